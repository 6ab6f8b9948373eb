//! Decisions on the edge of what a scenario can follow.
//!
//! A best decision often lies on that edge, and a solver returns it only to within its own tolerance. So a decision
//! without a dispatch is tried again with some *slack*: the limits of the grid and the market, and the capacity, are
//! widened by the least of a few tiny amounts that gives it one. All of them are well within what the checker allows.
//! The day may then end where it would with a capacity that much larger or smaller.
//!
//! Feasibility needs no costs. The energies that can be reached after a step are an interval, and the day has a
//! dispatch if none of these is empty:
//!
//! ```text
//! R_0 = {0},    R_t = (R_{t−1} + the m at which h_t is defined) ∩ [floor·E, ceiling·E],    φ·E ∈ R_T
//! ```
//!
//! Slack only relaxes the problem, so a cut taken with it lies below the exact cost of every decision. No other
//! decision gets any, or refining would learn the widened edge and step over that one instead.

use super::interval::Interval;
use super::step_lp::{ImbalanceLimit, Terms};
use super::value::FEASIBLE_MWH;
use super::{Loaded, Sweep};
use crate::domain::error::Result;

/// In MW, and in MWh of capacity.
pub const WIDEST_SLACK: f64 = 2e-6;
/// In rising order, so that the cost leaves its value on the edge by about as little as the decision does.
const SLACKS: [f64; 4] = [0.0, 2e-8, 2e-7, WIDEST_SLACK];
/// Less than the recursion forgives, which sums the same energies in another order.
pub const ROUNDING_MWH: f64 = 0.5 * FEASIBLE_MWH;
/// No slack is tried for a day that lacks more energy than this.
const NEAR_MWH: f64 = 1e-3;

impl Sweep<'_> {
    /// Sets each step to `g_t`, with the least slack that gives the day a dispatch. False if none does.
    pub(super) fn load_with_least_slack(&mut self, decision: &[f64]) -> Result<bool> {
        for slack in SLACKS {
            self.set_slack(slack);
            let is_beyond_slack = match self.load(decision, ImbalanceLimit::Hard)? {
                Loaded::InfeasibleAt(step) => {
                    let terms = self.terms(step, decision[step], ImbalanceLimit::Hard);
                    self.trace_afresh(step, Terms { slack_mw: WIDEST_SLACK, ..terms })?.is_empty()
                }
                Loaded::AllSteps => {
                    let missing_mwh = self.missing_mwh(decision);
                    if missing_mwh <= ROUNDING_MWH {
                        return Ok(true);
                    }
                    missing_mwh > NEAR_MWH
                }
            };
            if is_beyond_slack {
                break;
            }
        }
        Ok(false)
    }

    /// The same for the relaxed recourse, which gets the slack that the exact one does. It can overrun some limits
    /// without, but at a steep price, which would lift a cut above the cost of this very decision.
    pub(super) fn load_relaxed(&mut self, decision: &[f64]) -> Result<bool> {
        let is_loaded = self.load(decision, ImbalanceLimit::Elastic)? == Loaded::AllSteps;
        if is_loaded && !self.may_overrun() && self.missing_mwh(decision) <= ROUNDING_MWH {
            return Ok(true);
        }
        let without_slack = self.steps.clone();
        let is_feasible = self.load_with_least_slack(decision)?;
        if is_feasible && self.slack > 0.0 {
            return Ok(self.load(decision, ImbalanceLimit::Elastic)? == Loaded::AllSteps);
        }
        self.steps = without_slack;
        self.set_slack(0.0);
        // Dissipation might make room for the energy, but then no trade would give this capacity a dispatch.
        Ok(is_loaded && (is_feasible || self.missing_mwh(decision) <= ROUNDING_MWH))
    }

    #[cfg(test)]
    pub fn needs_no_slack(mut self, decision: &[f64]) -> bool {
        self.load_with_least_slack(decision).unwrap() && self.slack == 0.0
    }

    /// Whether a loaded step passes the imbalance limit at some storage power. That shows in its balance price, as the
    /// penalty for it is far above any other price.
    fn may_overrun(&self) -> bool {
        self.steps.iter().zip(&self.curves.steps).any(|(cost, curve)| {
            let half_penalty = 0.5 * self.dispatch.overrun_penalty(curve.prices);
            cost.parts.iter().any(|part| part.balance_price.abs() > half_penalty)
        })
    }

    /// How much energy, over the whole day, the loaded `g_t` force past the storage's bounds.
    fn missing_mwh(&self, decision: &[f64]) -> f64 {
        let capacity_mwh = self.capacity_mwh(decision);
        let mut reachable = Interval::ZERO;
        let mut missing_mwh = 0.0;
        for (index, cost) in self.steps.iter().enumerate() {
            let bounds = self.battery.energy_bounds_after(index, self.steps.len(), capacity_mwh);
            let least_mwh = reachable.min + self.battery.stored_mwh(cost.start);
            let most_mwh = reachable.max + self.battery.stored_mwh(cost.end());
            missing_mwh += (bounds.min - most_mwh).max(least_mwh - bounds.max).max(0.0);
            reachable = Interval { min: bounds.nearest_to(least_mwh), max: bounds.nearest_to(most_mwh) };
        }
        missing_mwh
    }
}
