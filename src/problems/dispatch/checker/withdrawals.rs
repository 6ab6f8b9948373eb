//! What each bus takes in one step, with every load and plant held to its contract.
//!
//! ```text
//! load     0 ≤ shed ≤ what it asks for, or 0 if it may not be shed
//! plant    0 ≤ curtailed ≤ what it offers, or 0 if it may not be curtailed
//!          Q = mvar_per_mw · P + steered,      |steered| ≤ tan φ · P,      with P its output after curtailing
//! ```

use super::super::operation::StepOperation;
use super::{Checker, Withdrawals, between};
use crate::domain::error::Result;
use crate::domain::model::{Factor, Reactive, Scaled};
use crate::domain::settings::Background;
use crate::problems::amount::Amount;

/// All that is listed for one load or plant.
fn total_at(place: usize, amounts: &[Amount]) -> f64 {
    amounts.iter().filter(|amount| amount.place == place).map(|amount| amount.mw).sum()
}

impl Checker<'_> {
    pub(super) fn withdrawals(&self, index: usize, step: &StepOperation) -> Result<Withdrawals> {
        let grid = &self.terms.topology(index).grid;
        let mut taken = Withdrawals {
            mw: grid.buses().iter().map(|bus| bus.fixed_mw).collect(),
            mvar: grid.buses().iter().map(|bus| bus.fixed_mvar).collect(),
        };
        for branch in grid.branches() {
            taken.mvar[branch.from] -= branch.charging_pu * grid.base_mva() / 2.0;
            taken.mvar[branch.to] -= branch.charging_pu * grid.base_mva() / 2.0;
        }
        self.add_loads(index, step, &mut taken)?;
        self.add_plants(index, step, &mut taken)?;
        for (storage, unit) in self.terms.storages.iter().enumerate() {
            taken.mw[unit.bus] += step.charge_mw[storage] - step.discharge_mw[storage];
        }
        Ok(taken)
    }

    fn add_loads(&self, index: usize, step: &StepOperation, taken: &mut Withdrawals) -> Result<()> {
        let system = &self.model.system;
        let value_of = |series: usize| self.profile.series(series)[index];
        let background = match &system.background_load {
            Background::Hourly(factors) => factors[self.day.local_hour(index)],
            Background::Series(_) => system.layout.background_series.map_or(f64::NAN, value_of),
        };
        let scaled = |Scaled { nominal, by }| match by {
            Factor::Background => nominal * background,
            Factor::Series(series) => nominal * value_of(series),
        };
        let mut shed_by_load = vec![0.0; system.layout.loads.len()];
        for shed in &step.shed {
            shed_by_load[shed.place] += shed.mw;
        }
        for (load, shed_mw) in system.layout.loads.iter().zip(shed_by_load) {
            let asked_mw = scaled(load.active);
            if shed_mw != 0.0 {
                let bus = &system.grid.buses()[load.bus].name;
                let sheddable_mw = if load.is_sheddable { asked_mw.max(0.0) } else { 0.0 };
                between(format_args!("shedding at bus {bus} ({})", load.name), shed_mw, 0.0, sheddable_mw)?;
            }
            let served_mw = asked_mw - shed_mw;
            taken.mw[load.bus] += served_mw;
            taken.mvar[load.bus] += match load.reactive {
                Reactive::PerMw(ratio) => ratio * served_mw,
                Reactive::Own(mvar) if asked_mw > 0.0 => scaled(mvar) * served_mw / asked_mw,
                Reactive::Own(mvar) | Reactive::Unsheddable(mvar) => scaled(mvar),
            };
        }
        Ok(())
    }

    fn add_plants(&self, index: usize, step: &StepOperation, taken: &mut Withdrawals) -> Result<()> {
        for (place, plant) in self.model.system.layout.renewables.iter().enumerate() {
            let name = &plant.name;
            let offered_mw = plant.mw_per_unit * self.profile.series(plant.series)[index];
            let curtailed_mw = total_at(place, &step.curtailed);
            let curtailable_mw = if plant.is_curtailable { offered_mw.max(0.0) } else { 0.0 };
            between(format_args!("curtailing of {name}"), curtailed_mw, 0.0, curtailable_mw)?;

            let output_mw = offered_mw - curtailed_mw;
            let at_plant = step.steered.iter().filter(|steered| steered.plant == place);
            let steered_mvar: f64 = at_plant.map(|steered| steered.mvar).sum();
            let free_mvar = plant.steerable_mvar_per_mw * output_mw.max(0.0);
            between(format_args!("the steered reactive power of {name}"), steered_mvar, -free_mvar, free_mvar)?;
            taken.mw[plant.bus] -= output_mw;
            taken.mvar[plant.bus] -= plant.mvar_per_mw * output_mw + steered_mvar;
        }
        Ok(())
    }
}
