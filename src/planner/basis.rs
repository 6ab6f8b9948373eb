//! What the stages of a plan find, and a schedule is written from.

use crate::domain::schedule::{Method, RefinementSummary};
use crate::reduction::indices::Cluster;
use crate::reduction::pipeline::ReductionFound;
use crate::reduction::problem::Priced;

/// The decision before any refining, and where it came from.
pub struct Basis {
    pub method: Method,
    pub priced: Priced,
    /// On the expected cost. Negative infinity if a search was stopped before its first node.
    pub lower_bound: f64,
    /// None if the mean forecast's decision fails in some scenario.
    pub mean_forecast_cost: Option<f64>,
    /// None for a stand-in.
    pub reduction: Option<ReductionFound>,
}

/// What refining made of a basis.
pub struct Improvement {
    pub priced: Priced,
    /// On the expected cost.
    pub lower_bound: f64,
    /// On what was minimised, which with risk aversion is a blend.
    pub objective_bound: f64,
    /// What whole lots add to the refined objective.
    pub rounding_cost: f64,
    pub summary: RefinementSummary,
    pub solver_error: Option<String>,
}

impl Basis {
    pub fn clustered(&self) -> &[usize] {
        self.reduction.as_ref().map_or(&[], |reduction| &reduction.clustered)
    }

    pub fn clusters(&self) -> &[Cluster] {
        self.reduction.as_ref().map_or(&[], |reduction| &reduction.clusters)
    }
}
