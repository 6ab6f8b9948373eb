//! What the console shows of a plan beyond the schedule itself. It is stored with each revision, but not published.

use serde::{Deserialize, Serialize};

use super::grid::{Branch, Grid};
use super::model::Band;
use super::nullable;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Detail {
    /// In order of id.
    pub outcomes: Vec<Outcome>,
    /// The scan over the number of representatives, if one was made.
    #[serde(rename = "sweep")]
    pub scan: Vec<ScanPoint>,
    /// One for each flag; empty for a scenario that no decision suits.
    pub responses: Vec<Response>,
}

/// How the schedule fares in one scenario.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Outcome {
    pub id: String,
    #[serde(deserialize_with = "nullable::number")]
    pub probability: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub cost: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub shed_mwh: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub curtailed_mwh: f64,
    /// The place of its representative; none if it was not clustered.
    pub cluster: Option<usize>,
}

/// A point of the scan over K: the indices of the best clustering found with `k` representatives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ScanPoint {
    pub k: usize,
    #[serde(deserialize_with = "nullable::number")]
    pub spdd: f64,
    pub pddbi: Option<f64>,
}

/// The place of a bus, and the MWh there. Stores and views hold it as a pair.
pub type AmountAt = (usize, f64);

/// The best intraday dispatch of one scenario, by step. Indicative, as it knows the whole day from the start.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    pub storages: Vec<StorageUse>,
    pub generators: Vec<UnitUse>,
    #[serde(deserialize_with = "nullable::numbers")]
    pub shed_mw: Vec<f64>,
    #[serde(deserialize_with = "nullable::numbers")]
    pub curtailed_mw: Vec<f64>,
    /// Only the buses that have any, here and in the next.
    #[serde(deserialize_with = "nullable::numbers_by_place")]
    pub shed_mwh_by_bus: Vec<AmountAt>,
    #[serde(deserialize_with = "nullable::numbers_by_place")]
    pub curtailed_mwh_by_bus: Vec<AmountAt>,
    /// Imported. This and all that follows is empty in a unit commitment, and in a revision from an earlier release.
    #[serde(deserialize_with = "nullable::numbers")]
    pub exchange_mw: Vec<f64>,
    /// By regulator.
    pub held_pu: Vec<Trace>,
    /// In MW. Only the plants or loads that have any, here and in the next two.
    pub curtailed_by_plant: Vec<Trace>,
    /// In Mvar into the grid, beyond those that follow the output.
    pub steered_by_plant: Vec<Trace>,
    /// In MW.
    pub shed_by_load: Vec<Trace>,
    pub costs: Option<CostParts>,
}

/// What one storage does, by step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct StorageUse {
    pub name: String,
    /// Negative while charging.
    #[serde(deserialize_with = "nullable::numbers")]
    pub output_mw: Vec<f64>,
    /// At the start of each step, and at the day's end.
    #[serde(deserialize_with = "nullable::numbers")]
    pub energy_mwh: Vec<f64>,
}

/// What one generator gives, by step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct UnitUse {
    pub name: String,
    #[serde(deserialize_with = "nullable::numbers")]
    pub output_mw: Vec<f64>,
}

/// One asset's figure, by step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Trace {
    /// As in the dispatch table.
    pub name: String,
    #[serde(deserialize_with = "nullable::numbers")]
    pub values: Vec<f64>,
}

/// What a scenario's cost is made of.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CostParts {
    /// At the day-ahead price.
    #[serde(deserialize_with = "nullable::number")]
    pub trade: f64,
    /// Of the storage that is procured.
    #[serde(deserialize_with = "nullable::number")]
    pub capacity: f64,
    /// What is bought on the day, less what is sold.
    #[serde(deserialize_with = "nullable::number")]
    pub imbalance: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub wear: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub curtailment: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub shedding: f64,
}

/// The grid in one scenario if no storage is used, no unit regulated, no load shed and no output curtailed or steered.
/// It is switched as planned, and each regulator holds the voltage that suits its buses best.
#[derive(Debug, Clone, Default)]
pub struct Unattended {
    /// By step, then by bus; empty if the model has no voltages.
    pub voltage_pu: Vec<Vec<f64>>,
    /// The band that each of those must keep. A supply point without a regulator has the site's.
    pub bands: Vec<Vec<Band>>,
    /// By step, then by branch, as [`branch_at`] counts them. The spare ones are there only on a day that closes one.
    pub flow_mw: Vec<Vec<f64>>,
    /// Likewise; empty unless ratings are in MVA.
    pub flow_mvar: Vec<Vec<f64>>,
    /// By step: what the planned output lacks; empty if a market makes that up.
    pub shortfall_mw: Vec<f64>,
}

/// The branches in service come first, and then the spare ones.
pub fn branch_at(grid: &Grid, place: usize) -> &Branch {
    match place.checked_sub(grid.branches().len()) {
        None => &grid.branches()[place],
        Some(spare) => &grid.equipment().spare_branches[spare].branch,
    }
}

impl Unattended {
    /// By step, then by branch: the flow as a share of the rating, or zero where there is none.
    pub fn loading(&self, grid: &Grid) -> Vec<Vec<f64>> {
        let share = |step: usize, branch: usize| {
            let mw = self.flow_mw[step][branch];
            let carried = self.flow_mvar.get(step).map_or(mw.abs(), |flows_mvar| mw.hypot(flows_mvar[branch]));
            carried / branch_at(grid, branch).rating_mw.unwrap_or(f64::INFINITY)
        };
        let of_step = |step: usize| (0..self.flow_mw[step].len()).map(|branch| share(step, branch)).collect();
        (0..self.flow_mw.len()).map(of_step).collect()
    }

    /// How far a voltage lies beyond the nearer end of its band; negative within it.
    pub fn beyond_band_pu(&self, step: usize, bus: usize) -> f64 {
        let voltage_pu = self.voltage_pu[step][bus];
        let band = self.bands[step][bus];
        (band.min_pu - voltage_pu).max(voltage_pu - band.max_pu)
    }
}
