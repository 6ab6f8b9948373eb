//! What the console shows of a plan beyond the schedule itself. It is stored with each revision, but not published.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Detail {
    /// In order of id.
    pub outcomes: Vec<Outcome>,
    pub sweep: Vec<SweepPoint>,
    /// One for each flag.
    pub responses: Vec<Response>,
}

/// How the schedule fares in one scenario.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub id: String,
    pub probability: f64,
    pub cost: f64,
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    /// The place of its representative; none if it was not clustered.
    pub cluster: Option<usize>,
}

/// The indices of the best clustering found with `k` representatives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SweepPoint {
    pub k: usize,
    pub spdd: f64,
    pub pddbi: Option<f64>,
}

/// The best intraday dispatch of one scenario, by step. Indicative, as it knows the whole day from the start.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    pub storages: Vec<StorageUse>,
    pub shed_mw: Vec<f64>,
    pub curtailed_mw: Vec<f64>,
    /// By the bus's place in the grid, where there is any.
    pub shed_mwh_by_bus: Vec<(usize, f64)>,
    pub curtailed_mwh_by_bus: Vec<(usize, f64)>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StorageUse {
    pub name: String,
    /// Negative while charging.
    pub output_mw: Vec<f64>,
    /// At the start of each step, and at the day's end.
    pub energy_mwh: Vec<f64>,
}

/// The grid in one scenario if no storage is used, no load shed and no output curtailed.
#[derive(Debug, Clone)]
pub struct Unattended {
    /// By step, then by bus.
    pub voltage_pu: Vec<Vec<f64>>,
    /// By step, then by branch: the flow as a share of the rating, or zero where there is none.
    pub loading: Vec<Vec<f64>>,
}
