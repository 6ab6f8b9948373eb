//! The dispatch behind a cost: the storage's power, the shedding and the curtailment in each step.
//!
//! The curves keep costs and not levers, so each step's LP is solved again at the power `p_t` of the best path. That is
//! also a check on the curves and the recursion, since it must give
//!
//! ```text
//! Σ Δ·(g_t(p_t) + c_W·max(−p_t, 0)) = V_T(φ·E)
//! ```

use super::Sweep;
use super::interval::Interval;
use super::step_lp::{ImbalanceLimit, StepLp, Terms};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::operation::{Operation, StepOperation};
use crate::problems::dispatch::step::Step;

/// How far rounding may have moved a storage power off the edge of what is feasible.
const ROUNDING_MW: f64 = 1e-6;
/// As a share of the day's turnover. No looser than the checker, so that HiGHS is asked before that would object.
const COST_AGREEMENT: f64 = 1e-6;

struct StepDispatch {
    power_mw: f64,
    /// By lever; empty if none is worth pulling.
    pulled_mw: Vec<f64>,
    cost_per_hour: f64,
}

impl Sweep<'_> {
    /// None if the decision has no dispatch.
    pub fn operate(mut self, decision: &[f64]) -> Result<Option<Operation>> {
        let Some(path) = self.best_path(decision)? else { return Ok(None) };
        let cost = path.cost + self.day_ahead_cost(decision);
        let storage_count = self.dispatch.storages().len();
        let mut steps = Vec::with_capacity(path.stored_mwh.len());
        let mut replayed_cost = self.day_ahead_cost(decision);
        // A day's cost can be near zero although its terms are not, so 1 MW in every step counts too.
        let mut turnover = 1.0 + (cost - self.battery.capacity_price * self.capacity_mwh(decision)).abs();
        for (index, (stored_mwh, &trade_mw)) in path.stored_mwh.into_iter().zip(decision).enumerate() {
            let step = self.dispatch.step(self.profile, index);
            let done = self.dispatch_step(&step, trade_mw, self.battery_in(index).power_mw(stored_mwh))?;
            replayed_cost += self.battery.hours * (done.cost_per_hour + self.battery.wear_per_hour(done.power_mw));
            turnover += self.battery.hours * step.prices.day_ahead.abs();
            let charge_mw = vec![done.power_mw.max(0.0); storage_count];
            let discharge_mw = vec![(-done.power_mw).max(0.0); storage_count];
            steps.push(StepOperation::new(&step, &done.pulled_mw, charge_mw, discharge_mw));
        }
        let agrees = (replayed_cost - cost).abs() <= COST_AGREEMENT * turnover;
        if !agrees {
            return Err(failed!("the steps cost {replayed_cost:.4}, but their curves gave {cost:.4}"));
        }
        Ok(Some(Operation { cost, unproven_cost: 0.0, steps, relaxation: None }))
    }

    fn dispatch_step(&self, step: &Step, trade_mw: f64, power_mw: f64) -> Result<StepDispatch> {
        let prices = step.prices;
        if self.dispatch.is_plain(step, prices, trade_mw) {
            let imbalance_mw = step.net_demand_mw + power_mw - trade_mw;
            let price = if imbalance_mw > 0.0 { prices.buy } else { prices.sell };
            return Ok(StepDispatch { power_mw, pulled_mw: Vec::new(), cost_per_hour: imbalance_mw * price });
        }
        self.budget.check()?;
        let terms = Terms { prices, trade_mw, imbalance_limit: ImbalanceLimit::Hard, slack_mw: self.slack };
        let mut lp = StepLp::new(self.dispatch, step, terms);
        let within_mw = Interval { min: power_mw - ROUNDING_MW, max: power_mw + ROUNDING_MW };
        let Some(point) = lp.solve_near(power_mw, within_mw)? else {
            return Err(failed!("the storage's path leaves what the grid allows"));
        };
        Ok(StepDispatch { power_mw: point.power_mw, pulled_mw: lp.pulled_mw().to_vec(), cost_per_hour: point.cost })
    }
}
