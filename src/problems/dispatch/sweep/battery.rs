//! The storage as the sweep sees it: how power at the grid becomes stored energy, what that wears, and the bounds.
//!
//! ```text
//! m = Δ·p·η_c  when charging (p > 0),     m = Δ·p/η_d  when discharging,     |p| ≤ p_max
//! floor·E ≤ e ≤ ceiling·E,     floor = soc_min − soc_initial,     ceiling = soc_max − soc_initial
//! e_T = φ·E,                   φ = soc_final − soc_initial
//! wear = Δ·c_W·max(−p, 0)
//! ```
//!
//! One signed power cannot charge and discharge at once, so no binary variable is needed to forbid that.

use super::interval::Interval;
use crate::domain::model::DayStorage;
use crate::solver::greater;

#[derive(Debug, Clone, Copy)]
pub struct Battery {
    /// `p_max`. A step may allow less, which its cost curve knows.
    pub rating_mw: f64,
    /// `Δ`
    pub hours: f64,
    /// `η_c`: MWh stored per MWh drawn from the grid.
    pub stored_per_drawn: f64,
    /// `1/η_d`: MWh taken from the storage per MWh given to the grid.
    pub spent_per_given: f64,
    /// How far below and above its starting level the energy may go, per MWh of capacity.
    pub floor: f64,
    pub ceiling: f64,
    /// `φ`: how far above its starting level the day must end, per MWh of capacity.
    pub final_gain: f64,
    /// `c_W`, per MWh given to the grid.
    pub wear_cost: f64,
    /// `c_E`
    pub capacity_price: f64,
    /// One point if the storage is owned.
    pub capacities_mwh: Interval,
    /// The bounds also allow what a capacity that differs by this much would.
    pub slack_mwh: f64,
}

impl Battery {
    /// A site without storage is swept as if it had one with no power.
    pub fn new(storage: Option<&DayStorage>, hours: f64) -> Self {
        Self {
            rating_mw: storage.map_or(0.0, |storage| storage.power_mw),
            hours,
            stored_per_drawn: storage.map_or(1.0, |storage| storage.charge_efficiency),
            spent_per_given: storage.map_or(1.0, |storage| 1.0 / storage.discharge_efficiency),
            floor: storage.map_or(0.0, |storage| storage.soc_min - storage.soc_initial),
            ceiling: storage.map_or(0.0, |storage| storage.soc_max - storage.soc_initial),
            capacity_price: storage.map_or(0.0, |storage| storage.capacity_price),
            final_gain: storage.map_or(0.0, |storage| storage.soc_final - storage.soc_initial),
            wear_cost: storage.map_or(0.0, |storage| storage.wear_cost),
            capacities_mwh: storage.map_or(Interval::ZERO, |storage| Interval {
                min: storage.min_capacity_mwh,
                max: storage.max_capacity_mwh,
            }),
            slack_mwh: 0.0,
        }
    }

    /// In a step that allows only this power.
    pub fn derated_to(&self, rating_mw: f64) -> Self {
        Self { rating_mw, ..*self }
    }

    /// Whether charging and discharging at once would lose energy.
    pub fn can_dissipate(&self) -> bool {
        self.rating_mw > 0.0 && self.stored_per_drawn < self.spent_per_given
    }

    /// `ω = c_W/(1/η_d − η_c)`. A step that draws `w` and stores `m`, one way or both, wears by `ω·(η_c·w − m)`.
    pub fn wear_per_lost_mwh(&self) -> f64 {
        if self.wear_cost == 0.0 { 0.0 } else { self.wear_cost / (self.spent_per_given - self.stored_per_drawn) }
    }

    /// `ω·η_c`: the wear of drawing a MWh only to dissipate it. That pays only where `g` falls more steeply.
    pub fn dissipation_cost(&self) -> f64 {
        self.wear_per_lost_mwh() * self.stored_per_drawn
    }

    #[inline]
    pub fn wear_per_hour(&self, power_mw: f64) -> f64 {
        self.wear_cost * greater(-power_mw, 0.0)
    }

    /// The slope of `h`, from that of `g`.
    #[inline]
    pub fn slope_in_storage(&self, slope_at_grid: f64, is_charging: bool) -> f64 {
        (slope_at_grid - if is_charging { 0.0 } else { self.wear_cost }) / self.rate(is_charging)
    }

    /// MWh in the storage per MWh at the grid.
    #[inline]
    pub fn rate(&self, is_charging: bool) -> f64 {
        if is_charging { self.stored_per_drawn } else { self.spent_per_given }
    }

    /// `m` from `p`.
    #[inline]
    pub fn stored_mwh(&self, power_mw: f64) -> f64 {
        power_mw * self.hours * self.rate(power_mw > 0.0)
    }

    /// `p` from `m`.
    #[inline]
    pub fn power_mw(&self, stored_mwh: f64) -> f64 {
        (stored_mwh / self.hours / self.rate(stored_mwh > 0.0)).clamp(-self.rating_mw, self.rating_mw)
    }

    #[inline]
    pub fn with_slack_mwh(&self, capacity_mwh: f64) -> f64 {
        capacity_mwh + self.slack_mwh
    }

    #[inline]
    pub fn energy_bounds(&self, capacity_mwh: f64) -> Interval {
        let widened_mwh = self.with_slack_mwh(capacity_mwh);
        Interval { min: self.floor * widened_mwh, max: self.ceiling * widened_mwh }
    }

    /// Where the day must end: the one point `φ·E`, unless there is slack.
    pub fn final_bounds(&self, capacity_mwh: f64) -> Interval {
        let narrowed_mwh = (capacity_mwh - self.slack_mwh).max(0.0);
        Interval::between(self.final_gain * narrowed_mwh, self.final_gain * self.with_slack_mwh(capacity_mwh))
    }

    #[inline]
    pub fn energy_bounds_after(&self, step: usize, step_count: usize, capacity_mwh: f64) -> Interval {
        if step + 1 == step_count { self.final_bounds(capacity_mwh) } else { self.energy_bounds(capacity_mwh) }
    }
}
