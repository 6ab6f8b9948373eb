//! One scenario spelt out for people: the grid left alone, and what the dispatch does about it.

use super::operation::StepOperation;
use super::{Dispatch, Prepared};
use crate::domain::detail::{Response, StorageUse, Unattended};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::domain::settings::Storage;
use crate::solver::Budget;

impl Dispatch {
    pub fn unattended(&self, profile: &Profile) -> Unattended {
        let of_step = |step: usize| {
            let (flows, mut flow_mw) = (self.step(profile, step).flows, vec![0.0; self.site.grid().branches().len()]);
            self.site.links().iter().for_each(|link| flow_mw[link.branch] = flows.inflow_mw(link.bus));
            (flows.voltages_pu(), flow_mw)
        };
        let (voltage_pu, flow_mw) = (0..self.step_count()).map(of_step).unzip();
        Unattended { voltage_pu, flow_mw, shortfall_mw: Vec::new() }
    }

    pub fn respond(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
        let operation = self.operate(scenario, decision, budget)?;
        let (steps, hours) = (operation.ok_or_else(|| failed!("there is no feasible dispatch"))?.steps, self.hours());
        let storage = |(index, unit): (usize, &Storage)| {
            let mut energy_mwh = vec![unit.soc_initial * decision[self.step_count() + index]];
            for (step, StepOperation { charge_mw, discharge_mw, .. }) in steps.iter().enumerate() {
                let net_mw =
                    charge_mw[index] * unit.charge_efficiency - discharge_mw[index] / unit.discharge_efficiency;
                energy_mwh.push(energy_mwh[step] + hours * net_mw);
            }
            let output_mw = steps.iter().map(|step| step.discharge_mw[index] - step.charge_mw[index]).collect();
            StorageUse { name: unit.name.clone(), output_mw, energy_mwh }
        };
        let losses = steps.iter().map(|step| (step.shed_mw.as_slice(), step.curtailed_mw.as_slice()));
        let storages = self.storages().iter().enumerate().map(storage).collect();
        Ok(Response { storages, ..Response::of_losses(&self.site, losses) })
    }
}
