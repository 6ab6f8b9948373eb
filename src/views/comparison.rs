//! What the report of `pdsr compare` shows beyond a revision.

use serde::Serialize;

use super::fan::{SeriesSpread, shares};
use super::{SERIES_SHOWN, rounded};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::series::Series;
use crate::planner::compare::Comparison;

/// What `pdsr compare` finds, and PDSR's representatives among their clusters.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ComparisonView<'a> {
    #[serde(flatten)]
    comparison: &'a Comparison,
    clusters: Vec<ClusterView<'a>>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct ClusterView<'a> {
    /// The representative's.
    id: &'a str,
    series: Vec<ClusterSeries<'a>>,
}

/// One series over the members of a cluster.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct ClusterSeries<'a> {
    name: &'a str,
    #[serde(flatten)]
    spread: SeriesSpread,
    /// The representative's own; none if it is not among the scenarios.
    values: Option<Vec<f64>>,
}

impl<'a> ComparisonView<'a> {
    pub fn of(set: &'a ScenarioSet, schedule: &'a Schedule, comparison: &'a Comparison) -> Self {
        let clusters = 0..schedule.reduction.representatives.len();
        Self { comparison, clusters: clusters.map(|cluster| ClusterView::of(set, schedule, cluster)).collect() }
    }
}

impl<'a> ClusterView<'a> {
    fn of(set: &'a ScenarioSet, schedule: &'a Schedule, cluster: usize) -> Self {
        let id = &schedule.reduction.representatives[cluster].id;
        let mut members = Vec::new();
        let mut weights = Vec::new();
        for outcome in schedule.detail.outcomes.iter().filter(|outcome| outcome.cluster == Some(cluster)) {
            if let Some(scenario) = set.find(&outcome.id) {
                members.push(scenario);
                weights.push(outcome.probability);
            }
        }
        let probabilities = shares(&weights);
        let describe = |(index, series): (usize, &'a Series)| ClusterSeries {
            name: &series.name,
            spread: SeriesSpread::of(set.site(), index, &members, &probabilities),
            values: set.find(id).map(|representative| rounded(representative.profile().series(index))),
        };
        Self { id, series: set.site().series().iter().enumerate().take(SERIES_SHOWN).map(describe).collect() }
    }
}
