//! What LinDistFlow misses in one step, as fixed terms from an AC power flow.
//!
//! At a chosen operating point `d₀`, for the import, each squared voltage and each flow:
//!
//! ```text
//! corrected(d) = linear(d) + ( AC(d₀) − linear(d₀) )
//! ```
//!
//! That is exact at `d₀`, and still linear in the demand `d`. The point depends on the scenario alone, so the sweep's
//! curves and F stay valid. It has the storages idle. Where that breaks a limit, it has just enough done to relieve
//! the limit, since it is at the limit that the voltage must be right.

use super::Dispatch;
use super::step::{LimitRow, Step};
use crate::reduction::problem::dot;

/// Each pass relieves the limits under the terms of the one before.
const PASSES: usize = 2;
const MOST_LIMITS_RELIEVED: usize = 4;

/// What is done at the operating point.
struct Relief {
    /// By lever.
    pulled_mw: Vec<f64>,
    /// By storage.
    drawn_mw: Vec<f64>,
}

/// Leaves the step as it is if the grid cannot carry it at all; the AC check then says so.
pub fn apply(dispatch: &Dispatch, step: &mut Step) {
    for pass in 0..PASSES {
        let relief = Relief::of_broken_limits(dispatch, step);
        if pass > 0 && relief.is_idle() {
            return;
        }
        let demand = dispatch.demand_after(step, &relief.pulled_mw, &relief.drawn_mw);
        let Some(exact) = dispatch.network(step.index).power_flow.solve(&demand) else { return };
        let loss_mw = exact.import_mw - demand.total_mw();
        let feeder = &dispatch.network(step.index).feeder;
        let correction = feeder.flows(demand, &step.held_squared_pu(&relief.pulled_mw)).short_of(&exact, loss_mw);
        step.flows = feeder.flows(step.demand.clone(), &step.held_squared_pu(&[])).corrected(Some(&correction));
        step.net_demand_mw = step.demand.total_mw() + loss_mw;
        step.correction = Some(correction);
    }
}

impl Relief {
    /// Greedily, the worst limit first.
    fn of_broken_limits(dispatch: &Dispatch, step: &Step) -> Self {
        let mut relief =
            Self { pulled_mw: vec![0.0; step.levers.len()], drawn_mw: vec![0.0; dispatch.storages().len()] };
        let mut broken = dispatch.idle_violation(step);
        for _ in 0..MOST_LIMITS_RELIEVED {
            let Some(limit) = broken else { break };
            relief.extend_to(dispatch, step, &dispatch.limit_row(step, limit));
            broken = dispatch.violation(step, &relief.pulled_mw, &relief.drawn_mw, &[limit]);
        }
        relief
    }

    /// Brings one row within its range: by the storages first, and then by the levers that move it most.
    fn extend_to(&mut self, dispatch: &Dispatch, step: &Step, row: &LimitRow) {
        let value = dot(&row.per_lever, &self.pulled_mw) + dot(&row.per_storage, &self.drawn_mw);
        let mut needed = value.max(row.min).min(row.max) - value;
        let mut helpful: Vec<usize> =
            (0..self.pulled_mw.len()).filter(|&lever| row.per_lever[lever] * needed > 0.0).collect();
        helpful.sort_by(|&one, &other| row.per_lever[other].abs().total_cmp(&row.per_lever[one].abs()));
        let mut adjust = |amount_mw: &mut f64, per_mw: f64, min_mw: f64, max_mw: f64| {
            let moved_mw =
                if per_mw == 0.0 { 0.0 } else { (*amount_mw + needed / per_mw).clamp(min_mw, max_mw) - *amount_mw };
            *amount_mw += moved_mw;
            needed -= per_mw * moved_mw;
        };
        for ((drawn_mw, &per_mw), unit) in self.drawn_mw.iter_mut().zip(&row.per_storage).zip(dispatch.storages()) {
            let power_mw = unit.step_power_mw[step.index];
            adjust(drawn_mw, per_mw, -power_mw, power_mw);
        }
        for lever in helpful {
            adjust(&mut self.pulled_mw[lever], row.per_lever[lever], 0.0, step.levers[lever].max_mw);
        }
    }

    fn is_idle(&self) -> bool {
        self.pulled_mw.iter().chain(&self.drawn_mw).all(|&mw| mw == 0.0)
    }
}
