//! What the grid makes of setpoints, by AC power flow.

use crate::domain::dispatch_table::{DispatchRow, RowKind};
use crate::domain::scenario::Profile;
use crate::problems::amount::Amount;
use crate::problems::dispatch::operation::{Steered, StepOperation};
use crate::problems::dispatch::{Dispatch, ac_check};

impl Dispatch {
    /// The exchange while every device follows these rows. None if the power flow has no solution.
    pub fn true_exchange_mw(&self, profile: &Profile, step: usize, rows: &[DispatchRow]) -> Option<f64> {
        let row_of = |kind: RowKind, name: &str| rows.iter().find(|row| row.kind == kind && row.name == name);
        let layout = &self.model.system.layout;
        let mut done = StepOperation::default();
        for unit in self.storages() {
            let given_mw = row_of(RowKind::Storage, &unit.name).and_then(|row| row.mw).unwrap_or(0.0);
            done.charge_mw.push((-given_mw).max(0.0));
            done.discharge_mw.push(given_mw.max(0.0));
        }
        for (place, plant) in layout.renewables.iter().enumerate() {
            if let Some(&DispatchRow { mw: Some(mw), mvar: Some(mvar), .. }) = row_of(RowKind::Renewable, &plant.name) {
                done.curtailed.push(Amount { place, mw: (plant.offered_mw(profile, step) - mw).max(0.0) });
                done.steered.push(Steered { plant: place, mvar: mvar - plant.mvar_per_mw * mw });
            }
        }
        for (place, load) in layout.loads.iter().enumerate() {
            done.shed
                .extend(row_of(RowKind::Load, &load.name).and_then(|row| row.lost_mw).map(|mw| Amount { place, mw }));
        }
        let held = self.model.regulators.iter().map(|unit| row_of(RowKind::Regulator, &unit.name)?.v_pu);
        done.held_pu = held.collect::<Option<_>>().unwrap_or_default();
        ac_check::state_of(self, profile, step, &done).map(|state| state.import_mw)
    }
}
