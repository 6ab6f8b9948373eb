//! Decisions on the edge of what a scenario can follow.
//!
//! A best decision often lies on that edge, and a solver returns it only to within its own tolerance. So a decision
//! without a dispatch is tried again with some *slack*: every limit on power, and the capacity, is widened by the
//! least of a few tiny amounts that gives it one. All of them are well within what the checker allows.
//!
//! Slack only relaxes the problem, so a cut taken with it lies below the exact cost of every decision. No other
//! decision gets any, or a master would learn the widened edge and step over that one instead.

use super::Sweep;
use super::step_cost::{Battery, StepCost};
use super::value::FEASIBLE_MWH;
use crate::domain::error::Result;

/// In MW, and in MWh of capacity.
pub const WIDEST_SLACK: f64 = 2e-6;
/// In rising order, so that the cost leaves its value on the edge by about as little as the decision does.
const SLACKS: [f64; 4] = [0.0, 2e-8, 2e-7, WIDEST_SLACK];
/// Less than a sweep forgives, which sums the same energies in another order.
const ROUNDING_MWH: f64 = 0.5 * FEASIBLE_MWH;
/// No slack is tried for a day that lacks more energy than this.
const NEAR_MWH: f64 = 1e-3;

/// The least and the most energy that a step can store.
struct Reach {
    least_mwh: f64,
    most_mwh: f64,
}

impl Reach {
    /// Of a cost that is still against power.
    fn of(cost: &StepCost, battery: &Battery) -> Self {
        let highest_mw = cost.start + cost.parts.iter().map(|part| part.length).sum::<f64>();
        Self { least_mwh: battery.stored_mwh(cost.start), most_mwh: battery.stored_mwh(highest_mw) }
    }
}

impl Sweep<'_> {
    /// Sets each step's cost against power, with the least slack that gives the day a dispatch. False if none does.
    pub(super) fn load_with_least_slack(&mut self, decision: &[f64]) -> Result<bool> {
        for slack in SLACKS {
            self.slack = slack;
            let is_hopeless = match self.load(decision, false)? {
                Err(step) => self.trace_afresh(step, decision[step], false, WIDEST_SLACK)?.is_empty(),
                Ok(()) => {
                    let missing_mwh = self.missing_mwh(decision);
                    if missing_mwh <= ROUNDING_MWH {
                        return Ok(true);
                    }
                    missing_mwh > NEAR_MWH
                }
            };
            if is_hopeless {
                break;
            }
        }
        Ok(false)
    }

    /// The same for the relaxed recourse, which gets the slack that the exact one does. It can overrun some limits
    /// without, but at a steep price, which would lift a cut above the cost of this very decision.
    pub(super) fn load_relaxed(&mut self, decision: &[f64]) -> Result<bool> {
        let is_loaded = self.load(decision, true)?.is_ok();
        if is_loaded && !self.may_overrun() && self.missing_mwh(decision) <= ROUNDING_MWH {
            return Ok(true);
        }
        let without_slack = self.steps.clone();
        if self.load_with_least_slack(decision)? && self.slack > 0.0 {
            return Ok(self.load(decision, true)?.is_ok());
        }
        self.steps = without_slack;
        self.slack = 0.0;
        Ok(is_loaded)
    }

    #[cfg(test)]
    pub fn needs_no_slack(mut self, decision: &[f64]) -> bool {
        self.load_with_least_slack(decision).unwrap() && self.slack == 0.0
    }

    /// Whether a loaded step passes the imbalance limit at some storage power.
    fn may_overrun(&self) -> bool {
        self.steps.iter().zip(&self.curves.steps).any(|(cost, curve)| {
            let steep = 0.5 * curve.prices.overrun_penalty(self.dispatch.market());
            cost.parts.iter().any(|part| part.balance_price.abs() > steep)
        })
    }

    /// How much energy, over the whole day, the loaded steps force past the storage's bounds.
    fn missing_mwh(&self, decision: &[f64]) -> f64 {
        let mut stored = Reach { least_mwh: 0.0, most_mwh: 0.0 };
        let mut missing_mwh = 0.0;
        for (index, cost) in self.steps.iter().enumerate() {
            // The day ends where it began.
            let usable_mwh = if index + 1 == self.steps.len() { 0.0 } else { self.usable_mwh(decision) };
            let floor_mwh = self.battery.floor * usable_mwh;
            let ceiling_mwh = self.battery.ceiling * usable_mwh;
            let step = Reach::of(cost, &self.battery);
            let least_mwh = stored.least_mwh + step.least_mwh;
            let most_mwh = stored.most_mwh + step.most_mwh;
            missing_mwh += (floor_mwh - most_mwh).max(least_mwh - ceiling_mwh).max(0.0);
            let within = |energy_mwh: f64| energy_mwh.max(floor_mwh).min(ceiling_mwh);
            stored = Reach { least_mwh: within(least_mwh), most_mwh: within(most_mwh) };
        }
        missing_mwh
    }
}
