//! What a comparison finds. Field names are the JSON keys; a gap is measured from `lower_bound`.

use serde::Serialize;

use crate::domain::schedule::percent_of;

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(Default, schemars::JsonSchema))]
pub struct Comparison {
    pub currency: String,
    pub scenario_count: usize,
    pub k: usize,
    pub seeds: u64,
    /// No decision has a lower expected cost. The last method comes within its own gap of this.
    pub lower_bound: f64,
    pub worst_cases: Vec<String>,
    pub methods: Vec<Row>,
    pub beta_sweep: Vec<BetaPoint>,
    pub curves: Vec<Curve>,
    /// What it all comes to, as paragraphs for people.
    pub finding: Vec<String>,
}

#[derive(Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Row {
    pub name: &'static str,
    pub expected_cost: f64,
    pub gap: f64,
    pub gap_percent: Option<f64>,
    /// The least and greatest over the seeds, for a random method.
    pub gap_percent_range: Option<[f64; 2]>,
    /// The paper's κ: the worst cases among the representatives.
    pub worst_cases_captured: usize,
    /// None in a unit commitment.
    pub storage_mwh: Option<f64>,
    pub penalty_cost: f64,
    /// Regulation and penalties, in a unit commitment.
    pub intraday_cost: Option<f64>,
    pub preparation_seconds: f64,
    pub clustering_seconds: f64,
    /// None for an invented scenario, such as a mean.
    pub representatives: Vec<Option<String>>,
    pub weights: Vec<f64>,
    /// By representative: how many points the gap rises without it.
    pub effectiveness_percent: Vec<Option<f64>>,
    /// Why a seed gave no clustering.
    pub failure: Option<String>,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct BetaPoint {
    pub beta: f64,
    pub k: usize,
    pub spdd: f64,
    pub pddbi: Option<f64>,
    pub normalised: Normalised,
}

/// Each from 0 at its least in the scan of β to 1 at its greatest.
#[derive(Debug, Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Normalised {
    pub spdd: Option<f64>,
    pub pddbi: Option<f64>,
    pub k_over_n: Option<f64>,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Curve {
    pub method: &'static str,
    /// The first so many, by id.
    pub scenario_count: usize,
    pub k: Vec<usize>,
    pub gap_percent: Vec<Option<f64>>,
}

impl Comparison {
    /// Before refining.
    pub fn pdsr(&self) -> &Row {
        &self.methods[0]
    }

    /// The rows between PDSR's and the refined one.
    pub fn rivals(&self) -> &[Row] {
        &self.methods[1..self.methods.len() - 1]
    }

    pub fn refined(&self) -> &Row {
        &self.methods[self.methods.len() - 1]
    }
}

impl Row {
    /// Whether any seed gave a clustering to plan on.
    pub fn has_plan(&self) -> bool {
        !self.expected_cost.is_nan()
    }
}

pub fn gap_percent(cost: f64, bound: f64) -> Option<f64> {
    percent_of(cost - bound, bound)
}
