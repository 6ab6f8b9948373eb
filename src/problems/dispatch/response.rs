//! One scenario spelt out for people: the grid left alone, and what the dispatch does about it.

use std::collections::BTreeMap;

use super::operation::StepOperation;
use super::{Dispatch, Prepared};
use crate::domain::detail::{Response, StorageUse, Unattended};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::domain::settings::Storage;
use crate::solver::Budget;

impl Dispatch {
    pub fn unattended(&self, profile: &Profile) -> Unattended {
        let (branches, links) = (self.site.grid().branches(), &self.site.layout().links);
        let of_step = |step: usize| {
            let (flows, mut loading) = (self.step(profile, step).flows, vec![0.0; branches.len()]);
            for link in links {
                let rating_mw = branches[link.branch].rating_mw.unwrap_or(f64::INFINITY);
                loading[link.branch] = flows.inflow_mw(link.bus).abs() / rating_mw;
            }
            (flows.voltages_pu(), loading)
        };
        let (voltage_pu, loading) = (0..self.step_count()).map(of_step).unzip();
        Unattended { voltage_pu, loading }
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
        let (mut shed, mut curtailed) = (BTreeMap::new(), BTreeMap::new());
        for step in &steps {
            step.shed_mw.iter().for_each(|&(bus, mw)| *shed.entry(bus).or_default() += hours * mw);
            for &(plant, mw) in &step.curtailed_mw {
                *curtailed.entry(self.site.layout().renewables[plant].bus).or_default() += hours * mw;
            }
        }
        let total = |amounts: &[(usize, f64)]| amounts.iter().map(|(_, mw)| mw).sum::<f64>() + 0.0;
        Ok(Response {
            storages: self.storages().iter().enumerate().map(storage).collect(),
            shed_mw: steps.iter().map(|step| total(&step.shed_mw)).collect(),
            curtailed_mw: steps.iter().map(|step| total(&step.curtailed_mw)).collect(),
            shed_mwh_by_bus: shed.into_iter().collect(),
            curtailed_mwh_by_bus: curtailed.into_iter().collect(),
        })
    }
}
