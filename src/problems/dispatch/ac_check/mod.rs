//! Holds a dispatch against an AC power flow, with real taps and each step's switching.
//!
//! Each step's dispatch is applied to the demand, and the grid is solved both ways. The errors are the largest over
//! buses, steps and scenarios, but for that of the energy, which lets a day's errors cancel:
//!
//! ```text
//! energy error = | Σ_t (AC import_t − exchange_t) | / Σ_t | AC import_t |
//! ```
//!
//! [`worst_of`] runs whole days. [`Inspector::screen`] runs only the steps that are not proven to keep every limit.

mod oversteps;
mod replayed;
mod uncontrolled;

use rayon::prelude::*;

use self::replayed::Replayed;
use super::operation::{Operation, StepOperation, no_feasible_dispatch};
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::domain::model::{DaySupply, Topology};
use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::problems::ac_findings::AcFindings;
use crate::problems::power_flow::{Allowed, Demand, Enclosure, State};
use crate::solver::Budget;

/// How closely tight cones must agree with the AC power flow, in p.u. and in MW.
const TIGHT_PU: f64 = 1e-4;
const TIGHT_MW: f64 = 1e-3;
/// Keeps a day with no exchange from being divided by zero.
const LEAST_EXCHANGE_MW: f64 = 1e-9;

/// The limits of the real grid on one day, without any margin.
pub struct Inspector<'a> {
    dispatch: &'a Dispatch,
    supplies: Vec<DaySupply>,
    /// By state of switching, and then by the bus that a branch feeds.
    ratings_mva: Vec<Vec<f64>>,
}

/// The worst over these scenarios' best dispatches under the decision.
pub fn worst_of(dispatch: &Dispatch, scenarios: &[&Prepared], decision: &[f64], budget: &Budget) -> Result<AcCheck> {
    let of_scenario = |scenario: &&Prepared| {
        let operation = dispatch.operate(scenario, decision, budget)?.ok_or_else(no_feasible_dispatch)?;
        Ok(of_day(dispatch, &scenario.profile, &operation))
    };
    let checks = scenarios.par_iter().map(of_scenario).collect::<Result<Vec<_>>>()?;
    Ok(checks.into_iter().fold(replayed::of_nothing(dispatch), AcCheck::worse))
}

/// Fails unless the AC power flow finds the voltages and the exchange that the dispatch claims.
pub fn confirm_tight(dispatch: &Dispatch, profile: &Profile, operation: &Operation) -> Result<()> {
    let agrees = |check: AcCheck| check.voltage_error_pu <= TIGHT_PU && check.import_error_mw <= TIGHT_MW;
    for (index, done) in operation.steps.iter().enumerate() {
        if !Replayed::of(dispatch, profile, index, done).is_some_and(|replayed| agrees(replayed.check())) {
            let step = dispatch.day.step_label(index);
            return Err(failed!("{step}: the cones are tight, but the AC power flow differs"));
        }
    }
    Ok(())
}

/// One step of a dispatch by AC power flow. None if the grid cannot carry it.
pub fn state_of(dispatch: &Dispatch, profile: &Profile, index: usize, done: &StepOperation) -> Option<State> {
    Replayed::of(dispatch, profile, index, done).map(|replayed| replayed.exact)
}

fn of_day(dispatch: &Dispatch, profile: &Profile, operation: &Operation) -> AcCheck {
    let mut worst = AcCheck { scenario_count: 1, ..replayed::of_nothing(dispatch) };
    let mut missed_mw = 0.0;
    let mut exchanged_mw = 0.0;
    for (index, done) in operation.steps.iter().enumerate() {
        let Some(replayed) = Replayed::of(dispatch, profile, index, done) else {
            worst.unsolved_steps += 1;
            continue;
        };
        missed_mw = missed_mw + replayed.exact.import_mw - done.exchange_mw;
        exchanged_mw += replayed.exact.import_mw.abs();
        worst = worst.worse(replayed.check());
    }
    AcCheck { energy_error_percent: 100.0 * missed_mw.abs() / exchanged_mw.max(LEAST_EXCHANGE_MW), ..worst }
}

fn ratings_mva(topology: &Topology) -> Vec<f64> {
    let mut by_bus = vec![f64::INFINITY; topology.bands.len()];
    for link in &topology.links {
        by_bus[link.bus] = topology.grid.branches()[link.branch].rating_mw.unwrap_or(f64::INFINITY);
    }
    by_bus
}

impl<'a> Inspector<'a> {
    pub fn new(dispatch: &'a Dispatch) -> Self {
        Self {
            dispatch,
            supplies: dispatch.model.on(&dispatch.day).supplies,
            ratings_mva: dispatch.terms.topologies.iter().map(|topology| ratings_mva(topology)).collect(),
        }
    }

    /// Every limit that this dispatch oversteps.
    pub fn screen(&self, profile: &Profile, operation: &Operation) -> AcFindings {
        let dispatch = self.dispatch;
        let mut findings = AcFindings::default();
        let mut demand = Demand::default();
        let mut enclosure = Enclosure::default();
        for (index, done) in operation.steps.iter().enumerate() {
            replayed::fill_demand(&mut demand, dispatch, profile, index, done);
            if self.is_surely_within(index, &demand, &done.held_pu, &mut enclosure) {
                continue;
            }
            let mut worst =
                findings.check.take().unwrap_or(AcCheck { scenario_count: 1, ..replayed::of_nothing(dispatch) });
            if let Some(replayed) = Replayed::at(dispatch, index, done, demand.clone()) {
                worst = worst.worse(replayed.check());
                self.note_oversteps(&replayed, &mut findings);
            } else {
                worst.unsolved_steps += 1;
                findings.unsolved_step.get_or_insert(index);
            }
            findings.check = Some(worst);
        }
        findings
    }

    fn allowed(&self, step: usize) -> Allowed<'_> {
        let dispatch = self.dispatch;
        Allowed {
            bands: &dispatch.terms.topology(step).bands,
            ratings_mva: &self.ratings_mva[dispatch.terms.topology_of_step[step]],
            rates_current: dispatch.grid().equipment().ratings_are_currents,
        }
    }

    fn is_surely_within(&self, step: usize, demand: &Demand, held_pu: &[f64], enclosure: &mut Enclosure) -> bool {
        self.dispatch.network(step).power_flow.is_surely_within(&self.allowed(step), demand, held_pu, enclosure)
            && self.supplies.iter().all(|DaySupply { bus, limits }| {
                enclosure.imports_between(*bus, -limits[step].max_export_mw, limits[step].max_import_mw)
            })
    }
}
