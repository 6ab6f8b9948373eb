//! One scenario spelt out for people: the grid left alone, and what the dispatch does about it.

use super::operation::{StepOperation, no_feasible_dispatch};
use super::{Dispatch, Prepared};
use crate::domain::detail::{Response, StorageUse, Unattended};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::amount::{Amount, Forgone, response_of};
use crate::solver::Budget;

pub fn unattended(dispatch: &Dispatch, profile: &Profile) -> Unattended {
    let mut unattended = Unattended { voltage_pu: Vec::new(), flow_mw: Vec::new(), shortfall_mw: Vec::new() };
    for step in 0..dispatch.step_count() {
        let flows = dispatch.step(profile, step).flows;
        let mut flow_mw = vec![0.0; dispatch.grid().branches().len()];
        for link in &dispatch.model.topology.links {
            flow_mw[link.branch] = flows.inflow_mw(link.bus);
        }
        unattended.voltage_pu.push(flows.voltages_pu());
        unattended.flow_mw.push(flow_mw);
    }
    unattended
}

pub fn respond(dispatch: &Dispatch, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
    let steps = dispatch.operate(scenario, decision, budget)?.ok_or_else(no_feasible_dispatch)?.steps;
    let capacities_mwh = decision[dispatch.step_count()..].iter().enumerate();
    let storages = capacities_mwh.map(|(storage, &capacity_mwh)| storage_use(dispatch, storage, capacity_mwh, &steps));
    let at_bus = |shed: &Amount| Amount { place: dispatch.model.system.layout.loads[shed.place].bus, mw: shed.mw };
    let shed_by_step: Vec<Vec<Amount>> = steps.iter().map(|step| step.shed.iter().map(at_bus).collect()).collect();
    let forgone = steps.iter().zip(&shed_by_step).map(|(step, shed)| Forgone { shed, curtailed: &step.curtailed });
    Ok(Response { storages: storages.collect(), ..response_of(&dispatch.model.system, forgone) })
}

fn storage_use(dispatch: &Dispatch, storage: usize, capacity_mwh: f64, steps: &[StepOperation]) -> StorageUse {
    let unit = &dispatch.storages()[storage];
    let mut stored_mwh = unit.soc_initial * capacity_mwh;
    let mut used = StorageUse { name: unit.name.clone(), output_mw: Vec::new(), energy_mwh: vec![stored_mwh] };
    for step in steps {
        let charge_mw = step.charge_mw[storage];
        let discharge_mw = step.discharge_mw[storage];
        let gained_mw = charge_mw * unit.charge_efficiency - discharge_mw / unit.discharge_efficiency;
        stored_mwh += dispatch.hours() * gained_mw;
        used.output_mw.push(discharge_mw - charge_mw);
        used.energy_mwh.push(stored_mwh);
    }
    used
}
