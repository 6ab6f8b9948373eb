//! Holds the model against an AC power flow.
//!
//! Each step's dispatch is applied to the demand, and the grid is solved both ways. The errors are the largest over
//! buses, steps and scenarios, but for that of the energy, which lets a day's errors cancel:
//!
//! ```text
//! energy error = | Σ_t (AC import_t − exchange_t) | / Σ_t | AC import_t |
//! ```

use rayon::prelude::*;

use super::operation::{Operation, StepOperation, no_feasible_dispatch};
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::solver::Budget;

/// How closely tight cones must agree with the AC power flow, in p.u. and in MW.
const TIGHT_PU: f64 = 1e-4;
const TIGHT_MW: f64 = 1e-3;
/// Keeps a day with no exchange from being divided by zero.
const LEAST_EXCHANGE_MW: f64 = 1e-9;

/// One scenario by AC power flow, with no storage used, no load shed and no output curtailed.
pub struct Uncontrolled {
    /// By step. Where the grid cannot carry a step, its net demand.
    pub import_mw: Vec<f64>,
    /// How far the voltage gets beyond a limit; none if the grid cannot carry some step.
    pub violation_pu: Option<f64>,
    /// Of the import, at the day-ahead price.
    pub trading_cost: f64,
}

/// One step of a dispatch by AC power flow.
struct Replayed {
    check: AcCheck,
    import_mw: f64,
}

/// The worst over these scenarios' best dispatches under the decision.
pub fn worst_of(dispatch: &Dispatch, scenarios: &[&Prepared], decision: &[f64], budget: &Budget) -> Result<AcCheck> {
    let of_scenario = |scenario: &&Prepared| {
        let operation = dispatch.operate(scenario, decision, budget)?.ok_or_else(no_feasible_dispatch)?;
        Ok(of_day(dispatch, &scenario.profile, &operation))
    };
    let checks = scenarios.par_iter().map(of_scenario).collect::<Result<Vec<_>>>()?;
    Ok(checks.into_iter().fold(of_nothing(dispatch), worse))
}

/// Fails unless the AC power flow finds the voltages and the exchange that the dispatch claims.
pub fn confirm_tight(dispatch: &Dispatch, profile: &Profile, operation: &Operation) -> Result<()> {
    let agrees =
        |Replayed { check, .. }: Replayed| check.voltage_error_pu <= TIGHT_PU && check.import_error_mw <= TIGHT_MW;
    for (index, done) in operation.steps.iter().enumerate() {
        if !replay(dispatch, profile, index, done).is_some_and(agrees) {
            let step = dispatch.day.step_label(index);
            return Err(failed!("{step}: the cones are tight, but the AC power flow differs"));
        }
    }
    Ok(())
}

fn of_day(dispatch: &Dispatch, profile: &Profile, operation: &Operation) -> AcCheck {
    let mut worst = AcCheck { scenario_count: 1, ..of_nothing(dispatch) };
    let mut missed_mw = 0.0;
    let mut exchanged_mw = 0.0;
    for (index, done) in operation.steps.iter().enumerate() {
        let Some(Replayed { check, import_mw }) = replay(dispatch, profile, index, done) else {
            worst.unsolved_steps += 1;
            continue;
        };
        missed_mw = missed_mw + import_mw - done.exchange_mw;
        exchanged_mw += import_mw.abs();
        worst = worse(worst, check);
    }
    AcCheck { energy_error_percent: 100.0 * missed_mw.abs() / exchanged_mw.max(LEAST_EXCHANGE_MW), ..worst }
}

/// None if the grid cannot carry the step.
fn replay(dispatch: &Dispatch, profile: &Profile, index: usize, done: &StepOperation) -> Option<Replayed> {
    let step = dispatch.linear_step(profile, index);
    let pulled_mw = done.pulled_mw(&step);
    let demand = dispatch.demand_after(&step, &pulled_mw, &done.drawn_mw());
    let exact = dispatch.network(index).power_flow.solve(&demand)?;
    let modelled = dispatch
        .network(index)
        .feeder
        .flows(demand, &step.held_squared_pu(&pulled_mw))
        .corrected(done.correction.as_ref());

    let mut check = AcCheck { import_error_mw: (exact.import_mw - done.exchange_mw).abs(), ..of_nothing(dispatch) };
    for (squared_pu, modelled_pu) in exact.squared_pu.iter().zip(modelled.voltages_pu()) {
        let voltage_pu = squared_pu.sqrt();
        check.voltage_error_pu = check.voltage_error_pu.max((voltage_pu - modelled_pu).abs());
        check.v_min_pu = least(check.v_min_pu, Some(voltage_pu));
        check.v_max_pu = greatest(check.v_max_pu, Some(voltage_pu));
    }
    let topology = &dispatch.network(index).topology;
    for link in &topology.links {
        let Some(rating_mw) = topology.grid.branches()[link.branch].rating_mw else { continue };
        let percent_per_mw = 100.0 / rating_mw;
        let error_percent = percent_per_mw * (exact.inflow_mw[link.bus] - modelled.inflow_mw(link.bus)).abs();
        let loading_percent = percent_per_mw * exact.inflow_mva[link.bus];
        check.loading_error_percent = greatest(check.loading_error_percent, Some(error_percent));
        check.max_loading_percent = greatest(check.max_loading_percent, Some(loading_percent));
    }
    Some(Replayed { check, import_mw: exact.import_mw })
}

fn of_nothing(dispatch: &Dispatch) -> AcCheck {
    AcCheck {
        corrected: dispatch.counts_losses(),
        scenario_count: 0,
        unsolved_steps: 0,
        voltage_error_pu: 0.0,
        v_min_pu: None,
        v_max_pu: None,
        loading_error_percent: None,
        max_loading_percent: None,
        import_error_mw: 0.0,
        energy_error_percent: 0.0,
    }
}

/// The counts added up, and the worse of each figure.
fn worse(one: AcCheck, other: AcCheck) -> AcCheck {
    AcCheck {
        corrected: one.corrected,
        scenario_count: one.scenario_count + other.scenario_count,
        unsolved_steps: one.unsolved_steps + other.unsolved_steps,
        voltage_error_pu: one.voltage_error_pu.max(other.voltage_error_pu),
        v_min_pu: least(one.v_min_pu, other.v_min_pu),
        v_max_pu: greatest(one.v_max_pu, other.v_max_pu),
        loading_error_percent: greatest(one.loading_error_percent, other.loading_error_percent),
        max_loading_percent: greatest(one.max_loading_percent, other.max_loading_percent),
        import_error_mw: one.import_error_mw.max(other.import_error_mw),
        energy_error_percent: one.energy_error_percent.max(other.energy_error_percent),
    }
}

fn least(one: Option<f64>, other: Option<f64>) -> Option<f64> {
    one.into_iter().chain(other).reduce(f64::min)
}

fn greatest(one: Option<f64>, other: Option<f64>) -> Option<f64> {
    one.into_iter().chain(other).reduce(f64::max)
}

impl Dispatch {
    pub fn uncontrolled(&self, profile: &Profile) -> Uncontrolled {
        let beyond_limits_pu = |squared_pu: &f64| {
            let voltage_pu = squared_pu.sqrt();
            (self.model.v_min_pu - voltage_pu).max(voltage_pu - self.model.v_max_pu)
        };
        let mut found = Uncontrolled { import_mw: Vec::new(), violation_pu: Some(0.0), trading_cost: 0.0 };
        for index in 0..self.step_count() {
            let step = self.linear_step(profile, index);
            let exact = self.network(index).power_flow.solve(&step.demand);
            found.violation_pu = match (found.violation_pu, &exact) {
                (Some(worst_pu), Some(exact)) => {
                    Some(exact.squared_pu.iter().map(beyond_limits_pu).fold(worst_pu, f64::max))
                }
                _ => None,
            };
            let import_mw = exact.map_or(step.net_demand_mw, |exact| exact.import_mw);
            found.trading_cost += self.hours() * step.prices.day_ahead * import_mw;
            found.import_mw.push(import_mw);
        }
        found
    }
}
