//! What LinDistFlow misses in one step, as fixed terms from an AC power flow.
//!
//! At a chosen operating point `d₀`, for the import, each squared voltage, each flow and each regulator's boost:
//!
//! ```text
//! corrected(d) = linear(d) + ( AC(d₀) − linear(d₀) )
//! ```
//!
//! That is exact at `d₀`, and still linear in the demand `d`. The point depends on the scenario alone, so the sweep's
//! curves and F stay valid. It has the storages idle. Where that breaks a limit, it has just enough done to relieve
//! the limit, since it is at the limit that the voltage must be right. That is done as a dispatch would, the cheapest
//! first: by taps, then reactive power, then the storages, and last by curtailing or shedding.

use super::Dispatch;
use super::feeder::{Breach, Limit};
use super::step::{Action, Lever, LimitRow, Step};
use crate::domain::settings::Ratings;
use crate::reduction::problem::dot;

/// Each pass relieves the limits under the terms of the one before.
const PASSES: usize = 2;
const MOST_LIMITS_RELIEVED: usize = 4;
/// A tap moves a whole zone, so a limit may have to be relieved twice.
const MOST_LIMITS_RELIEVED_WITH_FREE_LEVERS: usize = 8;
/// A limited quantity that moves less has not moved.
const ROUNDING: f64 = 1e-9;

/// What is done at the operating point.
struct Relief<'a> {
    dispatch: &'a Dispatch,
    step: &'a Step,
    /// By lever.
    pulled_mw: Vec<f64>,
    /// By storage.
    drawn_mw: Vec<f64>,
}

/// Leaves the step as it is if the grid cannot carry it at all; the AC check then says so.
pub fn apply(dispatch: &Dispatch, step: &mut Step) {
    let network = dispatch.network(step.index);
    for pass in 0..PASSES {
        let relief = Relief::of_broken_limits(dispatch, step);
        if pass > 0 && relief.is_idle() {
            return;
        }
        let demand = dispatch.demand_after(step, &relief.pulled_mw, &relief.drawn_mw);
        let asked_pu: Vec<f64> = step.held_squared_pu(&relief.pulled_mw).into_iter().map(f64::sqrt).collect();
        let Some(exact) = network.power_flow.solve_holding(&demand, &asked_pu) else { return };
        let loss_mw = exact.import_mw - demand.total_mw();
        // A regulator at the end of its range holds another voltage than was asked of it.
        let held: Vec<f64> = dispatch.model.regulators.iter().map(|unit| exact.squared_pu[unit.bus]).collect();
        let linear = network.feeder.flows(demand, &held);
        let mut correction = linear.short_of(&exact, loss_mw);
        if dispatch.model.ratings == Ratings::Mva {
            correction.inflow_mvar = linear.mvar_short_of(&exact);
        }
        step.flows = network.feeder.flows(step.demand.clone(), &step.held_squared_pu(&[])).corrected(Some(&correction));
        step.net_demand_mw = step.demand.total_mw() + loss_mw;
        step.correction = Some(correction);
    }
}

impl<'a> Relief<'a> {
    /// Greedily, the worst limit first.
    fn of_broken_limits(dispatch: &'a Dispatch, step: &'a Step) -> Self {
        let drawn_mw = vec![0.0; dispatch.storages().len()];
        let mut relief = Self { dispatch, step, pulled_mw: vec![0.0; step.levers.len()], drawn_mw };
        let has_free_levers = step.levers.last().is_some_and(Lever::is_free);
        let mut broken = dispatch.idle_violation(step);
        for _ in 0..if has_free_levers { MOST_LIMITS_RELIEVED_WITH_FREE_LEVERS } else { MOST_LIMITS_RELIEVED } {
            let Some(limit) = broken else { break };
            let row = dispatch.limit_row(step, limit);
            if has_free_levers {
                relief.pull_free(limit, &row, |action| matches!(action, Action::Raise { .. } | Action::Lower { .. }));
                relief.pull_free(limit, &row, |action| matches!(action, Action::Inject { .. } | Action::Absorb { .. }));
            }
            relief.pull_at_a_cost(&row);
            if has_free_levers {
                relief.steer_within_output();
            }
            broken = dispatch.violation(step, &relief.pulled_mw, &relief.drawn_mw, &[limit]);
        }
        relief
    }

    /// How far a row has to move to be within its range.
    fn needed(&self, row: &LimitRow) -> f64 {
        let value = dot(&row.per_lever, &self.pulled_mw) + dot(&row.per_storage, &self.drawn_mw);
        value.max(row.min).min(row.max) - value
    }

    /// Moves the free levers of one kind, the most effective first, until they would break another limit.
    fn pull_free(&mut self, limit: Limit, row: &LimitRow, is_of_kind: impl Fn(Action) -> bool) {
        let levers = &self.step.levers;
        let mut needed = self.needed(row);
        let acts = |&lever: &usize| is_of_kind(levers[lever].action) && row.per_lever[lever] != 0.0;
        let mut acting: Vec<usize> = (0..levers.len()).filter(acts).collect();
        if acting.is_empty() || needed.abs() < ROUNDING {
            return;
        }
        acting.sort_by(|&one, &other| row.per_lever[other].abs().total_cmp(&row.per_lever[one].abs()));
        // Shedding is the dearest cure, so a low voltage is raised even if a high one must then be curtailed.
        let is_raising = limit.is_voltage() && needed > 0.0;
        let mut moved_mw = self.pulled_mw.clone();
        for &lever in &acting {
            needed -= adjust(&mut moved_mw[lever], needed, row.per_lever[lever], 0.0, levers[lever].max_mw);
        }
        let share = self.harmless_share(&moved_mw, |other| !(is_raising && other.is_above && other.limit.is_voltage()));
        for lever in acting {
            self.pulled_mw[lever] += share * (moved_mw[lever] - self.pulled_mw[lever]);
        }
    }

    /// How much of the way to `moved_mw` breaks no limit that `matters`, or breaks it no further.
    fn harmless_share(&self, moved_mw: &[f64], matters: impl Fn(&Breach) -> bool) -> f64 {
        let Self { dispatch, step, pulled_mw, drawn_mw } = self;
        let mut breaches = dispatch.breaches(step, moved_mw, drawn_mw);
        breaches.retain(|breach| matters(breach) && !matches!(breach.limit, Limit::Steering { .. }));
        if breaches.is_empty() {
            return 1.0;
        }
        let before = dispatch.flows_after(step, pulled_mw, drawn_mw);
        let after = dispatch.flows_after(step, moved_mw, drawn_mw);
        let share_for = |breach: &Breach| {
            let rooms = [
                dispatch.room(step, breach.limit, &before, pulled_mw),
                dispatch.room(step, breach.limit, &after, moved_mw),
            ];
            let [had, has] = rooms.map(|room| if breach.is_above { room.up } else { -room.down });
            if had - has > ROUNDING { had.max(0.0) / (had - has) } else { 1.0 }
        };
        breaches.iter().map(share_for).fold(1.0, f64::min)
    }

    /// Brings one row within its range: by the storages first, and then by the levers that move it most for their cost.
    fn pull_at_a_cost(&mut self, row: &LimitRow) {
        let Self { dispatch, step, .. } = *self;
        let mut needed = self.needed(row);
        let helps = |&lever: &usize| row.per_lever[lever] * needed > 0.0 && !step.levers[lever].is_free();
        let mut helpful: Vec<usize> = (0..self.pulled_mw.len()).filter(helps).collect();
        let worth = |lever: usize| row.per_lever[lever].abs() / dearness(dispatch, &step.levers[lever]);
        helpful.sort_by(|&one, &other| worth(other).total_cmp(&worth(one)));
        for ((drawn_mw, &per_mw), unit) in self.drawn_mw.iter_mut().zip(&row.per_storage).zip(dispatch.storages()) {
            let power_mw = unit.step_power_mw[step.index];
            needed -= adjust(drawn_mw, needed, per_mw, -power_mw, power_mw);
        }
        for lever in helpful {
            needed -= adjust(&mut self.pulled_mw[lever], needed, row.per_lever[lever], 0.0, step.levers[lever].max_mw);
        }
    }

    /// A plant that is curtailed loses the same share of the reactive power that it can steer.
    fn steer_within_output(&mut self) {
        let mut kept_shares = vec![1.0; self.dispatch.model.system.layout.renewables.len()];
        for (lever, pulled_mw) in self.step.levers.iter().zip(&mut self.pulled_mw) {
            match lever.action {
                Action::Curtail { plant } => kept_shares[plant] = 1.0 - *pulled_mw / lever.max_mw,
                Action::Inject { plant } | Action::Absorb { plant } => {
                    *pulled_mw = pulled_mw.min(kept_shares[plant] * lever.max_mw);
                }
                _ => {}
            }
        }
    }

    fn is_idle(&self) -> bool {
        self.pulled_mw.iter().chain(&self.drawn_mw).all(|&mw| mw == 0.0)
    }
}

/// Moves an amount within its range to give what is `needed` of a row, and says how much it gave.
#[inline]
fn adjust(amount_mw: &mut f64, needed: f64, per_mw: f64, min_mw: f64, max_mw: f64) -> f64 {
    let moved_mw = if per_mw == 0.0 { 0.0 } else { (*amount_mw + needed / per_mw).clamp(min_mw, max_mw) - *amount_mw };
    *amount_mw += moved_mw;
    per_mw * moved_mw
}

/// A lever's penalty over the least of its kind. Either may be zero, so each is taken as 1 more.
#[inline]
fn dearness(dispatch: &Dispatch, lever: &Lever) -> f64 {
    let is_shedding = matches!(lever.action, Action::Shed { .. });
    let least = if is_shedding { dispatch.penalties.least_shedding } else { dispatch.penalties.least_curtailment };
    (1.0 + lever.penalty) / (1.0 + least)
}
