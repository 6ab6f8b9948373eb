//! The sweep: the exact cost of a decision in one scenario, for at most one storage, by dynamic programming.
//!
//! A decision is a trade `P_t` for each step `t = 1 … T` of `Δ` hours, then a storage capacity `E`. It costs
//!
//! ```text
//! F = Σ Δ·π_t·P_t + c_E·E + min Σ h_t(e_t − e_{t−1})    with  floor·E ≤ e_t ≤ ceiling·E,  e_0 = 0,  e_T = φ·E
//!
//! π_t, c_E     the day-ahead price, and the price of capacity
//! φ            soc_final − soc_initial
//! p, g_t(p)    the storage's power, positive when charging, and the step's least intraday cost per hour with it
//! m, h_t(m)    the energy stored in a step, and the step's least intraday cost with it, wear included
//! e_t, V_t(e)  the energy after step t, counted from its starting level, and the least cost of getting there
//! ```
//!
//! Steps are coupled only by `e`, and `g`, `h` and `V` are all piecewise linear, so the minimum is found exactly, with
//! no grid of energy levels and no integer programming. `docs/method.md` has the same symbols and a worked example.
//!
//! | What is wanted | Where |
//! |---|---|
//! | `g_t` at one power, at all powers, and for all trades | `step_lp`, `trace`, `curves`, `ladder`, `regime`; on `simplex` |
//! | `h_t` | `battery`, `step_cost` |
//! | `V_t` | `recursion`, `value`, `convolution`; `lanes` for several decisions at once |
//! | `F`, and the dispatch behind it | `price`, `operate`; `edge` where a decision is barely feasible |
//! | The slopes of `F` | `cut`, `dual`, `dissipation`; `shortfall` where it is infinite |
//! | The decision with the least `F` | `own`, `capacity` |
//! | The path of one storage among several | `alone` |

pub mod alone;
mod battery;
mod capacity;
mod convolution;
mod curves;
mod cut;
mod dissipation;
mod dual;
mod edge;
mod interval;
mod ladder;
mod lanes;
mod operate;
mod own;
mod price;
mod recursion;
mod regime;
mod shortfall;
pub mod simplex;
mod step_cost;
mod step_lp;
#[cfg(test)]
mod tests;
mod trace;
mod value;

use self::battery::Battery;
pub use self::curves::Curves;
use self::recursion::{Recursion, StoragePath};
use self::step_cost::StepCost;
use self::step_lp::{ImbalanceLimit, Terms};
use self::trace::Trace;
use super::Dispatch;
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::solver::Budget;

/// One scenario, ready to be swept.
pub struct Sweep<'a> {
    dispatch: &'a Dispatch,
    profile: &'a Profile,
    curves: &'a Curves,
    battery: Battery,
    /// `g_t` or `h_t`, for the decision that was loaded last.
    steps: Vec<StepCost>,
    recursion: Recursion,
    budget: Budget,
    /// How far the limits of the loaded steps are widened, in MW. The battery has as many MWh.
    slack: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Loaded {
    AllSteps,
    /// The first step that is infeasible whatever the storage does.
    InfeasibleAt(usize),
}

impl<'a> Sweep<'a> {
    pub fn new(dispatch: &'a Dispatch, profile: &'a Profile, curves: &'a Curves) -> Self {
        Self {
            dispatch,
            profile,
            curves,
            battery: Battery::new(dispatch.storages().first(), dispatch.hours()),
            steps: vec![StepCost::default(); curves.steps.len()],
            recursion: Recursion::default(),
            budget: Budget::unlimited(),
            slack: 0.0,
        }
    }

    /// The work then ends within one step's LP, or one pass over the day, of this budget being spent.
    pub fn within(self, budget: &Budget) -> Self {
        Self { budget: budget.clone(), ..self }
    }

    /// `E`, which is zero on a site without storage.
    fn capacity_mwh(&self, decision: &[f64]) -> f64 {
        decision.get(self.steps.len()).copied().unwrap_or(0.0)
    }

    fn set_slack(&mut self, slack: f64) {
        self.slack = slack;
        self.battery.slack_mwh = slack;
    }

    /// With the power that this step allows.
    fn battery_in(&self, step: usize) -> Battery {
        self.battery.derated_to(self.dispatch.storages().first().map_or(0.0, |storage| storage.step_power_mw[step]))
    }

    /// `Σ Δ·π_t·P_t + c_E·E`
    fn day_ahead_cost(&self, decision: &[f64]) -> f64 {
        let trades = self.curves.steps.iter().zip(decision);
        let per_hour: f64 = trades.map(|(curve, trade_mw)| curve.prices.day_ahead * trade_mw).sum();
        per_hour * self.battery.hours + self.battery.capacity_price * self.capacity_mwh(decision)
    }

    /// From the step's LP, where the scenario's curves do not serve.
    fn trace_afresh(&self, step: usize, terms: Terms) -> Result<Trace> {
        self.budget.check()?;
        Trace::new(self.dispatch, &self.dispatch.step(self.profile, step), terms)
    }

    /// At the step's own prices, and with the present slack.
    fn terms(&self, step: usize, trade_mw: f64, imbalance_limit: ImbalanceLimit) -> Terms {
        Terms { prices: self.curves.steps[step].prices, trade_mw, imbalance_limit, slack_mw: self.slack }
    }

    /// Sets each step to `g_t`.
    fn load(&mut self, decision: &[f64], imbalance_limit: ImbalanceLimit) -> Result<Loaded> {
        for (step, &trade_mw) in decision.iter().enumerate().take(self.steps.len()) {
            if self.slack == 0.0 && self.curves.steps[step].covers(trade_mw) {
                self.curves.cost(step, trade_mw, &mut self.steps[step]);
            } else {
                let trace = self.trace_afresh(step, self.terms(step, trade_mw, imbalance_limit))?;
                if trace.is_empty() {
                    return Ok(Loaded::InfeasibleAt(step));
                }
                self.steps[step].set_from_points(&trace.points);
            }
        }
        Ok(Loaded::AllSteps)
    }

    /// Sets each step to `h_t`. False if the decision has no dispatch.
    fn load_exact(&mut self, decision: &[f64]) -> Result<bool> {
        let is_feasible = self.load_with_least_slack(decision)?;
        for step in &mut self.steps {
            step.convert_to_energy(&self.battery);
        }
        Ok(is_feasible)
    }

    /// None if the decision has no dispatch. Leaves each step at `h_t`.
    fn best_path(&mut self, decision: &[f64]) -> Result<Option<StoragePath>> {
        if !self.load_exact(decision)? {
            return Ok(None);
        }
        let capacity_mwh = self.capacity_mwh(decision);
        Ok(self.recursion.path(&self.battery, &self.steps, capacity_mwh))
    }
}
