//! One step's cost under one decision: first `g(p)` against storage power, then `h(m)` against the energy stored.
//!
//! ```text
//! h(m) = Δ·(g(p) + c_W·max(−p, 0)),    so  h′ = g′/η_c  when charging,  and  h′ = (g′ − c_W)·η_d  when discharging
//! ```
//!
//! `g` is convex, so `h` is convex on each side of zero. Across zero it stays convex unless
//! `g′(0⁺)/η_c < (g′(0⁻) − c_W)·η_d`, which needs `g` to fall there: drawing more power earns money, and more than it
//! wears. That *concave kink* is where dissipation would pay.

use super::battery::Battery;
use super::step_lp::Point;

/// `g`, in MW and cost per hour, until [`Self::convert_to_energy`] makes it `h`, in MWh and cost.
#[derive(Debug, Clone, Default)]
pub struct StepCost {
    /// The lowest feasible `p`, or `m`.
    pub start: f64,
    pub cost_at_start: f64,
    /// From `start` upwards. None crosses zero.
    pub parts: Vec<Part>,
    /// How many of the parts lie below zero.
    pub discharging_count: usize,
}

/// A straight part of a step's cost.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub length: f64,
    /// Per MWh: at the grid in `g`, and in the storage in `h`.
    pub slope: f64,
    /// `y`: what one more MW of trade saves per hour, along this part.
    pub balance_price: f64,
}

/// A lower bound on a step's cost, in the energy `e` before it and `e′` after it:
///
/// ```text
/// constant + per_energy_before·e + per_energy_after·e′ + per_capacity·E − Δ·balance_price·(change of the trade)
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Plane {
    pub constant: f64,
    pub per_energy_before: f64,
    pub per_energy_after: f64,
    pub per_capacity: f64,
    pub balance_price: f64,
}

impl Plane {
    /// A weighted mean, with `share` of `other`. What lies above both planes lies above this.
    #[inline]
    pub fn mix(self, other: Self, share: f64) -> Self {
        let between = |own: f64, others: f64| own + share * (others - own);
        Self {
            constant: between(self.constant, other.constant),
            per_energy_before: between(self.per_energy_before, other.per_energy_before),
            per_energy_after: between(self.per_energy_after, other.per_energy_after),
            per_capacity: between(self.per_capacity, other.per_capacity),
            balance_price: between(self.balance_price, other.balance_price),
        }
    }
}

impl StepCost {
    /// To a single point.
    #[inline]
    pub fn reset(&mut self, start: f64, cost_at_start: f64) {
        self.start = start;
        self.cost_at_start = cost_at_start;
        self.parts.clear();
        self.discharging_count = 0;
    }

    /// Adds a part in order of slope among those of its side. All discharging parts must be added first.
    #[inline]
    pub fn push_sorted(&mut self, part: Part, is_charging: bool) {
        let first = if is_charging { self.discharging_count } else { 0 };
        let mut place = self.parts.len();
        self.parts.push(part);
        while place > first && self.parts[place - 1].slope > part.slope {
            self.parts.swap(place - 1, place);
            place -= 1;
        }
        self.discharging_count += usize::from(!is_charging);
    }

    /// There are at least two, in order of power, each with the slope to the next.
    pub fn set_from_points(&mut self, points: &[Point]) {
        self.reset(points[0].power_mw, points[0].cost);
        for ends in points.windows(2) {
            let Point { power_mw: from_mw, slope, balance_price, .. } = ends[0];
            let to_mw = ends[1].power_mw;
            if from_mw < 0.0 {
                self.push_sorted(Part { length: to_mw.min(0.0) - from_mw, slope, balance_price }, false);
            }
            if from_mw >= 0.0 || to_mw > 0.0 {
                self.push_sorted(Part { length: to_mw - from_mw.max(0.0), slope, balance_price }, true);
            }
        }
    }

    /// From `g` to `h`. `lanes.rs` does the same for several decisions at once, and must change with it.
    pub fn convert_to_energy(&mut self, battery: &Battery) {
        self.cost_at_start = battery.hours * (self.cost_at_start + battery.wear_per_hour(self.start));
        self.start = battery.stored_mwh(self.start);
        for (index, part) in self.parts.iter_mut().enumerate() {
            let is_charging = index >= self.discharging_count;
            part.length = part.length * battery.hours * battery.rate(is_charging);
            part.slope = battery.slope_in_storage(part.slope, is_charging);
        }
    }

    /// The highest feasible `p`, or `m`.
    #[inline]
    pub fn end(&self) -> f64 {
        self.start + self.parts.iter().map(|part| part.length).sum::<f64>()
    }

    /// For a curve that reaches zero.
    #[inline]
    pub fn cost_at_zero(&self) -> f64 {
        let discharging = &self.parts[..self.discharging_count];
        self.cost_at_start + discharging.iter().map(|part| part.length * part.slope).sum::<f64>()
    }

    /// For `g`, which is convex: whether drawing more power by dissipating it lowers the cost anywhere.
    pub fn rewards_dissipation(&self, battery: &Battery) -> bool {
        battery.can_dissipate() && self.parts.first().is_some_and(|part| part.slope < -battery.dissipation_cost())
    }

    #[inline]
    pub fn has_concave_kink(&self) -> bool {
        let (discharging, charging) = self.parts.split_at(self.discharging_count);
        discharging.last().zip(charging.first()).is_some_and(|(below, above)| above.slope < below.slope)
    }

    /// At a concave kink, keeps only the side that `stored_mwh` is on.
    pub fn hold_direction(&mut self, stored_mwh: f64) {
        if !self.has_concave_kink() {
            return;
        }
        if stored_mwh > 0.0 {
            self.cost_at_start = self.cost_at_zero();
            self.start = 0.0;
            self.parts.drain(..self.discharging_count);
            self.discharging_count = 0;
        } else {
            self.parts.truncate(self.discharging_count);
        }
    }

    /// The greatest convex curve below this one: neighbouring parts whose slopes fall are replaced by their chord.
    pub fn convex_envelope(&self) -> Self {
        let mut parts: Vec<Part> = Vec::with_capacity(self.parts.len());
        for mut part in self.parts.iter().copied().filter(|part| part.length > 0.0 || self.parts.len() == 1) {
            while let Some(before) = parts.pop_if(|before| before.slope > part.slope) {
                let length = before.length + part.length;
                let slope = (before.length * before.slope + part.length * part.slope) / length;
                part = Part { length, slope, ..part };
            }
            parts.push(part);
        }
        Self { parts, discharging_count: 0, ..*self }
    }

    /// For a convex `h`: the tangent `k + λ·(e′ − e)` with the slope `λ`, where `k` is the least of `h(m) − λ·m`.
    pub fn tangent(&self, slope: f64) -> Plane {
        let descents = self.parts.iter().map(|part| part.length * (part.slope - slope).min(0.0));
        Plane {
            constant: self.cost_at_start - slope * self.start + descents.sum::<f64>(),
            per_energy_before: -slope,
            per_energy_after: slope,
            per_capacity: 0.0,
            balance_price: self.balance_price_at(slope),
        }
    }

    /// For a convex curve: the balance price where it has this slope. At a corner it mixes those of the two parts
    /// just as the slope mixes theirs; either alone would not give a valid cut.
    pub fn balance_price_at(&self, slope: f64) -> f64 {
        let (below, above) = self.parts.split_at(self.parts.iter().take_while(|part| part.slope < slope).count());
        if let Some(below) = below.last()
            && let Some(above) = above.first()
        {
            let share = (slope - below.slope) / (above.slope - below.slope);
            return below.balance_price + share * (above.balance_price - below.balance_price);
        }
        below.last().or(above.first()).map_or(0.0, |outermost| outermost.balance_price)
    }
}
