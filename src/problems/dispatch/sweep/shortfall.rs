//! A feasibility cut for a capacity with which the day has no dispatch, whatever the trades.
//!
//! The grid and the limit on the exchange keep each step's `m` within some `[m⁻, m⁺]`. With `lower_t·E` and `upper_t·E`
//! for the bounds on `e_t`, the day needs, for all times `i < j`,
//!
//! ```text
//! (lower_i − upper_j)·E + Σ from i to j of m⁻ ≤ 0          the storage can take what it must
//! (lower_j − upper_i)·E − Σ from i to j of m⁺ ≤ 0          and give what it must
//! ```
//!
//! The one that is furthest from holding is the cut. The relaxation's own feasibility cut can miss it, as a storage
//! that dissipates takes in power without filling up.

use super::edge::ROUNDING_MWH;
use super::step_lp::ImbalanceLimit;
use super::{Loaded, Sweep};
use crate::domain::error::Result;
use crate::reduction::problem::Cut;

/// An energy as a straight line in the capacity, at the decision's capacity.
#[derive(Clone, Copy, Default)]
struct Energy {
    mwh: f64,
    per_capacity: f64,
}

impl Energy {
    fn less(self, other: Self) -> Self {
        Self { mwh: self.mwh - other.mwh, per_capacity: self.per_capacity - other.per_capacity }
    }

    fn or_higher(self, other: Self) -> Self {
        if other.mwh > self.mwh { other } else { self }
    }

    fn or_lower(self, other: Self) -> Self {
        if other.mwh < self.mwh { other } else { self }
    }
}

impl Sweep<'_> {
    /// None if the capacity is not at fault.
    pub fn shortfall(mut self, decision: &[f64]) -> Result<Option<Cut>> {
        let step_count = self.steps.len();
        if decision.len() == step_count || self.load(decision, ImbalanceLimit::Elastic)? != Loaded::AllSteps {
            return Ok(None);
        }
        let battery = &self.battery;
        let capacity_mwh = self.capacity_mwh(decision);
        let bound = |per_capacity: f64| Energy { mwh: per_capacity * capacity_mwh, per_capacity };
        // The ends of what can be reached.
        let mut least = Energy::default();
        let mut most = Energy::default();
        let mut missing = Energy::default();
        for (index, cost) in self.steps.iter().enumerate() {
            let is_last = index + 1 == step_count;
            let lower = bound(if is_last { battery.final_gain } else { battery.floor });
            let upper = bound(if is_last { battery.final_gain } else { battery.ceiling });
            least.mwh += battery.stored_mwh(cost.start);
            most.mwh += battery.stored_mwh(cost.end());
            missing = missing.or_higher(least.less(upper)).or_higher(lower.less(most));
            least = least.or_higher(lower);
            most = most.or_lower(upper);
        }
        // In MW, as the relaxation's cuts are.
        let mut slopes = vec![0.0; decision.len()];
        slopes[step_count] = missing.per_capacity / battery.hours;
        Ok((missing.mwh > ROUNDING_MWH).then(|| Cut::new(missing.mwh / battery.hours, slopes)))
    }
}
