//! What the console shows of a plan beyond the schedule itself. It is stored with each revision, but not published.

use serde::{Deserialize, Serialize};

use super::grid::Grid;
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

/// The grid in one scenario if no storage is used, no unit regulated, no load shed and no output curtailed.
#[derive(Debug, Clone)]
pub struct Unattended {
    /// By step, then by bus; empty if the model has no voltages.
    pub voltage_pu: Vec<Vec<f64>>,
    /// By step, then by branch.
    pub flow_mw: Vec<Vec<f64>>,
    /// By step: what the planned output lacks; empty if a market makes that up.
    pub shortfall_mw: Vec<f64>,
}

impl Unattended {
    /// By step, then by branch: the flow as a share of the rating, or zero where there is none.
    pub fn loading(&self, grid: &Grid) -> Vec<Vec<f64>> {
        let of_step = |flows_mw: &Vec<f64>| {
            let branches = flows_mw.iter().zip(grid.branches());
            branches.map(|(flow_mw, branch)| flow_mw.abs() / branch.rating_mw.unwrap_or(f64::INFINITY)).collect()
        };
        self.flow_mw.iter().map(of_step).collect()
    }
}
