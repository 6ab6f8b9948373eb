//! A dispatch as the rows of a table.
//!
//! With `u` what is curtailed of a plant's offer or shed of a load, and `s` the Mvar that a plant is steered by:
//!
//! ```text
//! plant      mw = offered − u      mvar = mvar_per_mw · mw + s
//! load       mw = asked − u        mvar = asked Mvar − u · (the Mvar that go with a MW)
//! storage    mw = p⁻ − p⁺          stored_t = stored_t−1 + Δ · (η_c·p⁺ − p⁻/η_d)
//! ```

use std::collections::BTreeMap;

use super::operation::{Operation, StepOperation};
use super::{Dispatch, Prepared, ac_check, audit, decision};
use crate::domain::dispatch_table::{DispatchRow, DispatchStep, NOISE_MW, Power, ScenarioDispatch};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::amount::Amount;
use crate::reduction::problem::TwoStageProblem;
use crate::solver::Budget;

/// A dispatch that has passed the checker, with the cost that it was priced at.
pub(super) struct Confirmed {
    pub cost: f64,
    pub operation: Operation,
}

/// What is done to one plant in one step.
#[derive(Clone, Copy, Default)]
pub(super) struct PlantAction {
    pub curtailed_mw: f64,
    pub steered_mvar: f64,
}

impl Dispatch {
    /// The dispatch behind a decision's cost in one scenario. None if the scenario cannot follow the decision.
    pub(super) fn confirmed(
        &self,
        scenario: &Prepared,
        decision: &[f64],
        budget: &Budget,
    ) -> Result<Option<Confirmed>> {
        let cost = self.price(scenario, &[decision], budget)?[0];
        if !cost.is_finite() {
            return Ok(None);
        }
        let operation = self.operate(scenario, decision, budget)?;
        let operation = operation.ok_or_else(|| scenario.evaluator.no_dispatch(cost))?;
        let described = decision::describe(self, decision);
        let finding = audit::confirm(self, scenario, &described, &operation, cost);
        finding.map_err(|error| error.at("the independent check blocked a dispatch"))?;
        Ok(Some(Confirmed { cost, operation }))
    }

    /// Under this id. It has no steps, and an infinite cost, if the scenario cannot follow the decision.
    pub fn table(&self, id: &str, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<ScenarioDispatch> {
        let Some(Confirmed { cost, operation }) = self.confirmed(scenario, decision, budget)? else {
            return Ok(ScenarioDispatch { id: id.into(), cost: f64::INFINITY, steps: Vec::new() });
        };
        Ok(ScenarioDispatch { id: id.into(), cost, steps: self.rows(&scenario.profile, decision, &operation.steps) })
    }

    pub(super) fn rows(&self, profile: &Profile, decision: &[f64], steps: &[StepOperation]) -> Vec<DispatchStep> {
        let stored_mwh = self.stored_mwh(decision, steps);
        let of_step = |(index, done): (usize, &StepOperation)| {
            let after_mwh: Vec<f64> = stored_mwh.iter().map(|by_step| by_step[index + 1]).collect();
            DispatchStep { start: self.day.step_start(index), rows: self.step_rows(profile, index, done, &after_mwh) }
        };
        steps.iter().enumerate().map(of_step).collect()
    }

    /// `stored_mwh` has each storage's energy after the step.
    pub(super) fn step_rows(
        &self,
        profile: &Profile,
        index: usize,
        done: &StepOperation,
        stored_mwh: &[f64],
    ) -> Vec<DispatchRow> {
        let imported = Power { mw: done.exchange_mw, mvar: self.imported_mvar(profile, index, done) };
        let mut rows = vec![DispatchRow::exchange(imported)];
        for (storage, unit) in self.storages().iter().enumerate() {
            let given_mw = done.discharge_mw[storage] - done.charge_mw[storage];
            rows.push(DispatchRow::storage(&unit.name, given_mw, stored_mwh[storage]));
        }
        rows.extend(self.plant_rows(profile, index, done));
        rows.extend(self.load_rows(profile, index, done));
        let held = self.model.regulators.iter().zip(&done.held_pu);
        rows.extend(held.map(|(regulator, &held_pu)| DispatchRow::regulator(&regulator.name, held_pu)));
        rows
    }

    /// By storage: what it holds at the start of each step, and at the day's end.
    pub(super) fn stored_mwh(&self, decision: &[f64], steps: &[StepOperation]) -> Vec<Vec<f64>> {
        let capacities_mwh = &decision[self.step_count()..];
        let of_storage = |storage: usize| {
            let unit = &self.storages()[storage];
            let mut stored_mwh = vec![unit.soc_initial * capacities_mwh[storage]];
            for (index, done) in steps.iter().enumerate() {
                let gained_mw = done.charge_mw[storage] * unit.charge_efficiency
                    - done.discharge_mw[storage] / unit.discharge_efficiency;
                stored_mwh.push(stored_mwh[index] + self.hours() * gained_mw);
            }
            stored_mwh
        };
        (0..self.storages().len()).map(of_storage).collect()
    }

    /// No cost depends on the reactive losses, so where the model counts losses they come from an AC power flow.
    fn imported_mvar(&self, profile: &Profile, index: usize, done: &StepOperation) -> f64 {
        if let Some(exact) = self.counts_losses().then(|| ac_check::state_of(self, profile, index, done)).flatten() {
            return exact.import_mvar;
        }
        let step = self.linear_step(profile, index);
        self.demand_after(&step, &done.pulled_mw(&step), &done.drawn_mw()).mvar.iter().sum()
    }

    fn plant_rows(&self, profile: &Profile, index: usize, done: &StepOperation) -> impl Iterator<Item = DispatchRow> {
        plant_actions(done).into_iter().map(move |(place, action)| {
            let plant = &self.model.system.layout.renewables[place];
            let mw = plant.offered_mw(profile, index) - action.curtailed_mw;
            let given = Power { mw, mvar: plant.mvar_per_mw * mw + action.steered_mvar };
            DispatchRow::renewable(&plant.name, given, action.curtailed_mw)
        })
    }

    fn load_rows(&self, profile: &Profile, index: usize, done: &StepOperation) -> impl Iterator<Item = DispatchRow> {
        let system = &self.model.system;
        let moment = self.moment(profile, index);
        by_place(&done.shed).into_iter().map(move |(place, shed_mw)| {
            let load = &system.layout.loads[place];
            let asked = load.draw(moment);
            let drawn = Power { mw: asked.mw - shed_mw, mvar: asked.mvar - shed_mw * asked.shed_mvar_per_mw };
            DispatchRow::load(&load.name, drawn, shed_mw)
        })
    }
}

/// By place, the plants that are curtailed or steered by more than noise.
pub(super) fn plant_actions(done: &StepOperation) -> BTreeMap<usize, PlantAction> {
    let mut actions = BTreeMap::<usize, PlantAction>::new();
    for (place, curtailed_mw) in by_place(&done.curtailed) {
        actions.entry(place).or_default().curtailed_mw = curtailed_mw;
    }
    for steered in &done.steered {
        actions.entry(steered.plant).or_default().steered_mvar += steered.mvar;
    }
    actions.retain(|_, action| action.curtailed_mw > 0.0 || action.steered_mvar.abs() >= NOISE_MW);
    actions
}

/// The MW at each place that has more than noise.
pub(super) fn by_place(amounts: &[Amount]) -> BTreeMap<usize, f64> {
    let mut sums_mw = BTreeMap::new();
    for amount in amounts {
        *sums_mw.entry(amount.place).or_default() += amount.mw;
    }
    sums_mw.retain(|_, mw| *mw >= NOISE_MW);
    sums_mw
}
