//! One step's cost as a piecewise-linear curve: first against storage power, then against the change of stored energy.

use super::step_lp::Point;
use crate::domain::settings::Storage;
use crate::problems::dispatch::Dispatch;

/// The site's one storage. A site without any has one with no power.
#[derive(Debug, Clone, Copy)]
pub struct Battery {
    pub power_mw: f64,
    pub hours: f64,
    /// MWh in the storage per MWh at the grid.
    pub charge_rate: f64,
    pub discharge_rate: f64,
    /// How far below and above its starting level the energy may go, per MWh of capacity.
    pub floor: f64,
    pub ceiling: f64,
    pub capacity_price: f64,
    pub max_capacity_mwh: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub length: f64,
    pub slope: f64,
    /// What one more MW of trade saves per hour, along this part.
    pub balance_price: f64,
}

/// A lower bound on a step's cost: `constant + before·e + after·e′ + per_capacity·E`, at the trade for which
/// it was made.
#[derive(Debug, Clone, Copy, Default)]
pub struct Plane {
    pub constant: f64,
    pub before: f64,
    pub after: f64,
    pub per_capacity: f64,
    pub balance_price: f64,
}

/// Convex on each side of zero.
#[derive(Debug, Clone, Default)]
pub struct StepCost {
    pub start: f64,
    pub value: f64,
    pub parts: Vec<Part>,
    /// How many of the parts lie below zero.
    pub discharging: usize,
}

impl Battery {
    pub fn new(dispatch: &Dispatch) -> Self {
        Self::of(dispatch.storages().first(), dispatch.hours())
    }

    pub fn of(unit: Option<&Storage>, hours: f64) -> Self {
        Self {
            power_mw: unit.map_or(0.0, |unit| unit.power_mw),
            hours,
            charge_rate: unit.map_or(1.0, |unit| unit.charge_efficiency),
            discharge_rate: unit.map_or(1.0, |unit| 1.0 / unit.discharge_efficiency),
            floor: unit.map_or(0.0, |unit| unit.soc_min - unit.soc_initial),
            ceiling: unit.map_or(0.0, |unit| unit.soc_max - unit.soc_initial),
            capacity_price: unit.map_or(0.0, |unit| unit.capacity_price),
            max_capacity_mwh: unit.map_or(0.0, |unit| unit.max_capacity_mwh),
        }
    }

    pub fn can_burn(&self) -> bool {
        self.power_mw > 0.0 && self.charge_rate < self.discharge_rate
    }

    pub fn rate(&self, is_charging: bool) -> f64 {
        if is_charging { self.charge_rate } else { self.discharge_rate }
    }

    pub fn stored_mwh(&self, power_mw: f64) -> f64 {
        power_mw * self.hours * self.rate(power_mw > 0.0)
    }

    pub fn power_mw(&self, stored_mwh: f64) -> f64 {
        (stored_mwh / self.hours / self.rate(stored_mwh > 0.0)).clamp(-self.power_mw, self.power_mw)
    }
}

impl StepCost {
    pub fn reset(&mut self, start: f64, value: f64) {
        (self.start, self.value, self.discharging) = (start, value, 0);
        self.parts.clear();
    }

    /// Adds a part in order of slope among those of its side. All discharging parts come first.
    #[inline]
    pub fn push_sorted(&mut self, part: Part, is_charging: bool) {
        let first = if is_charging { self.discharging } else { 0 };
        let mut place = self.parts.len();
        self.parts.push(part);
        while place > first && self.parts[place - 1].slope > part.slope {
            self.parts.swap(place - 1, place);
            place -= 1;
        }
        self.discharging += usize::from(!is_charging);
    }

    pub fn set_from_trace(&mut self, trace: &[Point]) {
        self.reset(trace[0].power_mw, trace[0].cost);
        for pair in trace.windows(2) {
            let (Point { power_mw: from, slope, balance_price, .. }, to) = (pair[0], pair[1].power_mw);
            if from < 0.0 {
                self.push_sorted(Part { length: to.min(0.0) - from, slope, balance_price }, false);
            }
            if from >= 0.0 || to > 0.0 {
                self.push_sorted(Part { length: to - from.max(0.0), slope, balance_price }, true);
            }
        }
    }

    /// From cost per hour against power, to cost against energy, with the storage used one way only.
    pub fn convert(&mut self, battery: &Battery) {
        (self.start, self.value) = (battery.stored_mwh(self.start), self.value * battery.hours);
        for (index, part) in self.parts.iter_mut().enumerate() {
            let rate = battery.rate(index >= self.discharging);
            (part.length, part.slope) = (part.length * battery.hours * rate, part.slope / rate);
        }
    }

    /// Whether there is a concave kink at zero, as where burning energy would pay.
    pub fn is_kinked(&self) -> bool {
        let (below, above) = self.parts.split_at(self.discharging);
        matches!((below.last(), above.first()), (Some(below), Some(above)) if above.slope < below.slope)
    }

    pub fn value_at_zero(&self) -> f64 {
        self.value + self.parts[..self.discharging].iter().map(|part| part.length * part.slope).sum::<f64>()
    }

    /// At a kink, keeps only the side that `stored_mwh` is on.
    pub fn hold_direction(&mut self, stored_mwh: f64) {
        if !self.is_kinked() {
            return;
        }
        if stored_mwh > 0.0 {
            (self.start, self.value) = (0.0, self.value_at_zero());
            self.parts.drain(..std::mem::take(&mut self.discharging));
        } else {
            self.parts.truncate(self.discharging);
        }
    }

    /// The greatest convex curve below this one.
    pub fn convex_envelope(&self) -> Self {
        let mut parts: Vec<Part> = Vec::with_capacity(self.parts.len());
        for mut part in self.parts.iter().copied().filter(|part| part.length > 0.0 || self.parts.len() == 1) {
            while let Some(before) = parts.pop_if(|before| before.slope > part.slope) {
                let length = before.length + part.length;
                part =
                    Part { length, slope: (before.length * before.slope + part.length * part.slope) / length, ..part };
            }
            parts.push(part);
        }
        Self { parts, discharging: 0, ..*self }
    }

    /// For a convex curve against energy: its tangent with this slope.
    pub fn plane_at(&self, slope: f64) -> Plane {
        let falling = self.parts.iter().map(|part| part.length * (part.slope - slope).min(0.0));
        let constant = self.value - slope * self.start + falling.sum::<f64>();
        Plane { constant, before: -slope, after: slope, per_capacity: 0.0, balance_price: self.balance_price_at(slope) }
    }

    /// For a convex curve: the balance price where it has this slope. At a corner it mixes those of the two parts
    /// just as the slope mixes theirs; either alone would not give a valid cut.
    pub fn balance_price_at(&self, slope: f64) -> f64 {
        let (below, above) = self.parts.split_at(self.parts.iter().take_while(|part| part.slope < slope).count());
        match (below.last(), above.first()) {
            (Some(below), Some(above)) => {
                let share = (slope - below.slope) / (above.slope - below.slope);
                below.balance_price + share * (above.balance_price - below.balance_price)
            }
            (Some(only), None) | (None, Some(only)) => only.balance_price,
            (None, None) => 0.0,
        }
    }
}
