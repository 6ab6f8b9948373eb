//! One scenario spelt out for people: the grid left alone, and what the dispatch does about it.

use std::collections::BTreeMap;

use super::operation::{StepOperation, no_feasible_dispatch};
use super::{Dispatch, Prepared, table};
use crate::domain::detail::{CostParts, Response, StorageUse, Trace, Unattended};
use crate::domain::dispatch_table::NOISE_MW;
use crate::domain::error::Result;
use crate::domain::grid::{Grid, Switching};
use crate::domain::model::{Band, DispatchModel, Topology};
use crate::domain::scenario::Profile;
use crate::domain::settings::Ratings;
use crate::problems::amount::{Amount, Forgone, response_of};
use crate::solver::Budget;

pub fn unattended(dispatch: &Dispatch, profile: &Profile) -> Unattended {
    let grid = dispatch.grid();
    let closes_any = dispatch.terms.topologies.iter().any(|topology| !topology.switching.closed.is_empty());
    let branch_count = grid.branches().len() + if closes_any { grid.equipment().spare_branches.len() } else { 0 };
    let mut unattended = Unattended::default();
    for step in 0..dispatch.step_count() {
        let flows = dispatch.step(profile, step).flows;
        let topology = dispatch.terms.topology(step);
        let places = places_of_closed_branches(grid, &topology.switching);
        let by_branch = |inflow: &dyn Fn(usize) -> f64| {
            let mut carried = vec![0.0; branch_count];
            for link in &topology.links {
                carried[places[link.branch]] = inflow(link.bus);
            }
            carried
        };
        unattended.flow_mw.push(by_branch(&|bus| flows.inflow_mw(bus)));
        if dispatch.model.ratings == Ratings::Mva {
            unattended.flow_mvar.push(by_branch(&|bus| flows.inflow_mvar(bus)));
        }
        unattended.voltage_pu.push(flows.voltages_pu());
        unattended.bands.push(bands(&dispatch.model, topology));
    }
    unattended
}

/// For each branch of the switched grid, its place among the usual branches and the spare ones after them.
fn places_of_closed_branches(usual: &Grid, switching: &Switching) -> Vec<usize> {
    let usual_count = usual.branches().len();
    let staying = (0..usual_count).filter(|place| !switching.opened.contains(place));
    staying.chain(switching.closed.iter().map(|spare| usual_count + spare)).collect()
}

/// The one voltage of a supply point is no limit that it could come near, so it gets the site's band.
fn bands(model: &DispatchModel, topology: &Topology) -> Vec<Band> {
    let is_given = |bus: usize| model.supply_pu(bus).is_some() && topology.regulator_above[bus].is_none();
    topology.bands.iter().enumerate().map(|(bus, &band)| if is_given(bus) { model.band() } else { band }).collect()
}

pub fn respond(dispatch: &Dispatch, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
    let operation = dispatch.operate(scenario, decision, budget)?.ok_or_else(no_feasible_dispatch)?;
    Ok(of_steps(dispatch, &scenario.profile, decision, &operation.steps))
}

impl Dispatch {
    /// Of the dispatch that [`Self::table`] gives. None if the scenario cannot follow the decision.
    pub fn confirmed_response(
        &self,
        scenario: &Prepared,
        decision: &[f64],
        budget: &Budget,
    ) -> Result<Option<Response>> {
        let confirmed = self.confirmed(scenario, decision, budget)?;
        Ok(confirmed.map(|confirmed| of_steps(self, &scenario.profile, decision, &confirmed.operation.steps)))
    }
}

fn of_steps(dispatch: &Dispatch, profile: &Profile, decision: &[f64], steps: &[StepOperation]) -> Response {
    let system = &dispatch.model.system;
    let at_bus = |shed: &Amount| Amount { place: system.layout.loads[shed.place].bus, mw: shed.mw };
    let shed_by_step: Vec<Vec<Amount>> = steps.iter().map(|step| step.shed.iter().map(at_bus).collect()).collect();
    let forgone = steps.iter().zip(&shed_by_step).map(|(step, shed)| Forgone { shed, curtailed: &step.curtailed });
    let plant_name = |place: usize| system.layout.renewables[place].name.clone();
    let load_name = |place: usize| system.layout.loads[place].name.clone();
    let regulator_name = |place: usize| dispatch.model.regulators[place].name.clone();
    Response {
        storages: storage_uses(dispatch, decision, steps),
        exchange_mw: steps.iter().map(|step| step.exchange_mw).collect(),
        held_pu: traces(steps, regulator_name, |step| step.held_pu.iter().copied().enumerate().collect()),
        curtailed_by_plant: traces(steps, plant_name, |step| table::by_place(&step.curtailed)),
        steered_by_plant: traces(steps, plant_name, steered_mvar),
        shed_by_load: traces(steps, load_name, |step| table::by_place(&step.shed)),
        costs: Some(cost_parts(dispatch, profile, decision, steps)),
        ..response_of(system, forgone)
    }
}

fn storage_uses(dispatch: &Dispatch, decision: &[f64], steps: &[StepOperation]) -> Vec<StorageUse> {
    let of_storage = |(storage, energy_mwh): (usize, Vec<f64>)| StorageUse {
        name: dispatch.storages()[storage].name.clone(),
        output_mw: steps.iter().map(|step| step.discharge_mw[storage] - step.charge_mw[storage]).collect(),
        energy_mwh,
    };
    dispatch.stored_mwh(decision, steps).into_iter().enumerate().map(of_storage).collect()
}

/// By the place of each plant that is steered.
fn steered_mvar(step: &StepOperation) -> BTreeMap<usize, f64> {
    let steered = table::plant_actions(step).into_iter().map(|(place, action)| (place, action.steered_mvar));
    steered.filter(|(_, mvar)| mvar.abs() >= NOISE_MW).collect()
}

/// One for each place that has a figure in some step. It is zero in the others.
fn traces(
    steps: &[StepOperation],
    name_of: impl Fn(usize) -> String,
    figures_of: impl Fn(&StepOperation) -> BTreeMap<usize, f64>,
) -> Vec<Trace> {
    let mut by_place = BTreeMap::new();
    for (index, step) in steps.iter().enumerate() {
        for (place, figure) in figures_of(step) {
            by_place.entry(place).or_insert_with(|| vec![0.0; steps.len()])[index] = figure;
        }
    }
    by_place.into_iter().map(|(place, values)| Trace { name: name_of(place), values }).collect()
}

fn cost_parts(dispatch: &Dispatch, profile: &Profile, decision: &[f64], steps: &[StepOperation]) -> CostParts {
    let layout = &dispatch.model.system.layout;
    let hours = dispatch.hours();
    let (trades_mw, capacities_mwh) = decision.split_at(steps.len());
    let mut parts = CostParts::default();
    for (unit, capacity_mwh) in dispatch.storages().iter().zip(capacities_mwh) {
        parts.capacity += unit.capacity_price * capacity_mwh;
    }
    for (index, (step, trade_mw)) in steps.iter().zip(trades_mw).enumerate() {
        let prices = dispatch.prices(profile, index);
        let imbalance_mw = step.exchange_mw - trade_mw;
        parts.trade += hours * trade_mw * prices.day_ahead;
        parts.imbalance += hours * imbalance_mw * if imbalance_mw > 0.0 { prices.buy } else { prices.sell };
        for (unit, discharge_mw) in dispatch.storages().iter().zip(&step.discharge_mw) {
            parts.wear += hours * discharge_mw * unit.wear_cost;
        }
        for curtailed in &step.curtailed {
            parts.curtailment += hours * curtailed.mw * layout.renewables[curtailed.place].curtailment_penalty;
        }
        for shed in &step.shed {
            parts.shedding += hours * shed.mw * layout.loads[shed.place].shedding_penalty;
        }
    }
    parts
}
