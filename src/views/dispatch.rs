//! One scenario's dispatch, by asset.

use serde::Serialize;

use super::rounded;
use crate::domain::detail::{CostParts, Response, StorageUse, Trace};

/// What is done on the day in one scenario, by step. A revision from an earlier release has stored only the storages.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DispatchView {
    /// The scenario's.
    id: String,
    storages: Vec<StorageUse>,
    /// Imported.
    exchange_mw: Vec<f64>,
    /// By regulator.
    held_pu: Vec<Trace>,
    /// In MW. Only the plants or loads that have any, here and in the next two.
    curtailed_by_plant: Vec<Trace>,
    /// In Mvar into the grid, beyond those that follow the output.
    steered_by_plant: Vec<Trace>,
    /// In MW.
    shed_by_load: Vec<Trace>,
    costs: Option<CostParts>,
}

impl DispatchView {
    pub fn of(id: &str, response: &Response) -> Self {
        let round = |storage: &StorageUse| StorageUse {
            name: storage.name.clone(),
            output_mw: rounded(&storage.output_mw),
            energy_mwh: rounded(&storage.energy_mwh),
        };
        Self {
            id: id.into(),
            storages: response.storages.iter().map(round).collect(),
            exchange_mw: rounded(&response.exchange_mw),
            held_pu: visible(&response.held_pu),
            curtailed_by_plant: visible(&response.curtailed_by_plant),
            steered_by_plant: visible(&response.steered_by_plant),
            shed_by_load: visible(&response.shed_by_load),
            costs: response.costs,
        }
    }
}

/// Rounded, and without those of which that leaves nothing.
fn visible(traces: &[Trace]) -> Vec<Trace> {
    let all = traces.iter().map(|trace| Trace { name: trace.name.clone(), values: rounded(&trace.values) });
    all.filter(|trace| trace.values.iter().any(|&value| value != 0.0)).collect()
}
