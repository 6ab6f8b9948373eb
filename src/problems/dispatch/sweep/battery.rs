//! The storage as the sweep sees it: how power at the grid becomes stored energy, and that energy's bounds.
//!
//! ```text
//! m = Δ·p·η_c  when charging (p > 0),     m = Δ·p/η_d  when discharging,     |p| ≤ p_max
//! floor·E ≤ e ≤ ceiling·E,     floor = soc_min − soc_initial,     ceiling = soc_max − soc_initial
//! ```
//!
//! One signed power cannot charge and discharge at once, so no binary variable is needed to forbid that.

use super::interval::Interval;
use crate::domain::model::DayStorage;

#[derive(Debug, Clone, Copy)]
pub struct Battery {
    /// `p_max`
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
    /// `c_E`
    pub capacity_price: f64,
    pub max_capacity_mwh: f64,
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
            max_capacity_mwh: storage.map_or(0.0, |storage| storage.max_capacity_mwh),
        }
    }

    /// Whether charging and discharging at once would lose energy.
    pub fn can_dissipate(&self) -> bool {
        self.rating_mw > 0.0 && self.stored_per_drawn < self.spent_per_given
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
    pub fn energy_bounds(&self, capacity_mwh: f64) -> Interval {
        Interval { min: self.floor * capacity_mwh, max: self.ceiling * capacity_mwh }
    }

    /// The day ends at the level where it began, so after the last step both bounds are zero.
    #[inline]
    pub fn energy_bounds_after(&self, step: usize, step_count: usize, capacity_mwh: f64) -> Interval {
        self.energy_bounds(if step + 1 == step_count { 0.0 } else { capacity_mwh })
    }
}
