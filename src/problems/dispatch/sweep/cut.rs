//! A cut: the cost of a decision, and its slope in each trade and in the capacity.
//!
//! ```text
//! ∂F/∂P_t = Δ·(π_t − y_t)          ∂F/∂E = c_E + ∂V_T(φ·E)/∂E
//! ```
//!
//! `y_t` is the price of the step's power balance. It and the slope in `E` come from the day's dual, which needs every
//! step to be convex. There are two ways to make them so:
//!
//! - *Held.* A step with a concave kink keeps the direction that it has on the best path. The cut is exact at this
//!   decision, and only a guide elsewhere.
//! - *Relaxed.* The storage may dissipate energy, and the imbalance limit may be overrun at a steep price. That only
//!   allows more, so the cut lies below the exact cost of every decision.

use super::Sweep;
use super::dissipation::Dissipation;
use crate::domain::error::Result;
use crate::reduction::problem::{Cut, Recourse};

impl Sweep<'_> {
    /// None if the decision has no such recourse.
    pub fn cut(mut self, decision: &[f64], recourse: Recourse) -> Result<Option<Cut>> {
        let mut dissipates = vec![false; self.steps.len()];
        if recourse == Recourse::Held {
            let Some(path) = self.best_path(decision)? else { return Ok(None) };
            path.hold_directions(&mut self.steps);
        } else {
            if !self.load_relaxed(decision)? {
                return Ok(None);
            }
            for (step, dissipates) in dissipates.iter_mut().enumerate() {
                let battery = self.battery_in(step);
                *dissipates = self.steps[step].rewards_dissipation(&battery);
                if !*dissipates {
                    self.steps[step].convert_to_energy(&battery);
                }
            }
        }

        let capacity_mwh = self.capacity_mwh(decision);
        let dispatch = self.dispatch;
        let dissipation_in = |step: usize| {
            dissipates[step].then(|| Dissipation {
                rating_mw: dispatch.storages()[0].step_power_mw[step],
                penalty: dispatch.overrun_penalty(self.curves.steps[step].prices),
            })
        };
        let Some(dual) = self.recursion.dual(&self.battery, &self.steps, capacity_mwh, dissipation_in) else {
            return Ok(None);
        };

        let steps = self.curves.steps.iter().zip(dual.balance_prices);
        let trade_slopes =
            steps.map(|(curve, balance_price)| self.battery.hours * (curve.prices.day_ahead - balance_price));
        let capacity_slope = dual.capacity_slope + self.battery.capacity_price;
        // Without storage, a decision has no capacity.
        let slopes = trade_slopes.chain([capacity_slope]).take(decision.len()).collect();
        Ok(Some(Cut { cost: dual.cost + self.day_ahead_cost(decision), slopes }))
    }
}
