//! The methods that PDSR is compared with. They exist for `pdsr compare`; nothing is planned with them.
//!
//! Each divides the scenarios into at most K groups, and gives every group a representative. They differ in what they
//! see of a scenario, and in how they group:
//!
//! ```text
//! method          sees                                  groups by                    representative
//! PDSR            the problem-driven distance           the clustering MILP          a scenario
//! AM-W            the problem-driven distance           alternating minimisation     a scenario
//! GC              the problem-driven distance           spectral clustering          the medoid
//! WS              indicators of stress, and x           the extremes                 a scenario
//! HC-c            its own optimal cost, F[i,i]          Ward's linkage               the medoid
//! KM-pf           its power flows if nobody acts        k-means                      the nearest to the mean
//! G-M             x                                     a Gaussian mixture           the mean
//! KM-D            x                                     k-means under time warping   the barycentre
//! KM-E            x                                     k-means                      the mean
//! KD-E            x                                     the clustering MILP          a scenario
//! HC-W            x, each series sorted by size         Ward's linkage               the medoid
//! Fast forward    x                                     forward selection            a scenario
//! Mean forecast   x                                     one group of all             the mean
//! ```
//!
//! x is the scenario's values, scaled as in `features`, and all distances but the problem-driven one are Euclidean.
//! Each method's formulas stand with it, in `by_distance`, `by_position` or `warping`.

mod by_distance;
mod by_position;
mod features;
mod spectral;
#[cfg(test)]
mod tests;
mod warping;

use std::collections::BTreeMap;

pub use self::features::Features;
use super::cluster::{Size, cluster};
use super::distance::{Distances, euclidean};
use super::indices::{Cluster, assign};
use crate::domain::error::Result;
use crate::solver::Budget;

/// Each random method keeps the best of this many starts, as is usual.
const STARTS: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Pdsr,
    AlternatingMinimisation,
    GraphClustering,
    WorstStatistics,
    HierarchicalOnCost,
    KMeansOnFlows,
    GaussianMixture,
    KMeansWarped,
    KMeans,
    KMedoids,
    HierarchicalWasserstein,
    FastForward,
    MeanForecast,
}

/// What a method works on. Making it is the paper's preparation time.
pub enum Input {
    /// By scenario.
    Points(Vec<Vec<f64>>),
    Distances(Distances),
}

/// What is planned with in place of a group's members.
#[derive(Debug, Clone, PartialEq)]
pub enum Representative {
    Scenario(usize),
    /// The values of an invented scenario.
    Centre(Vec<f64>),
}

#[derive(Debug, Clone)]
pub struct Group {
    pub representative: Representative,
    pub members: Vec<usize>,
    /// From the group's middle to each scenario, by the method's own measure.
    pub distances: Vec<f64>,
}

impl Group {
    fn around(scenario: usize, members: Vec<usize>, distances: &Distances) -> Self {
        Self { representative: Representative::Scenario(scenario), members, distances: distances.row(scenario).into() }
    }

    /// The representative, unless it is invented.
    pub fn scenario(&self) -> Option<usize> {
        match self.representative {
            Representative::Scenario(scenario) => Some(scenario),
            Representative::Centre(_) => None,
        }
    }
}

impl Method {
    /// In the order of the paper's tables.
    pub const ALL: [Self; 13] = [
        Self::Pdsr,
        Self::AlternatingMinimisation,
        Self::GraphClustering,
        Self::WorstStatistics,
        Self::HierarchicalOnCost,
        Self::KMeansOnFlows,
        Self::GaussianMixture,
        Self::KMeansWarped,
        Self::KMeans,
        Self::KMedoids,
        Self::HierarchicalWasserstein,
        Self::FastForward,
        Self::MeanForecast,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pdsr => "PDSR",
            Self::AlternatingMinimisation => "AM-W",
            Self::GraphClustering => "GC",
            Self::WorstStatistics => "WS",
            Self::HierarchicalOnCost => "HC-c",
            Self::KMeansOnFlows => "KM-pf",
            Self::GaussianMixture => "G-M",
            Self::KMeansWarped => "KM-D",
            Self::KMeans => "KM-E",
            Self::KMedoids => "KD-E",
            Self::HierarchicalWasserstein => "HC-W",
            Self::FastForward => "Fast forward",
            Self::MeanForecast => "Mean forecast",
        }
    }

    /// Whether its groups depend on the seed.
    pub fn is_random(self) -> bool {
        matches!(
            self,
            Self::AlternatingMinimisation
                | Self::GraphClustering
                | Self::KMeansOnFlows
                | Self::GaussianMixture
                | Self::KMeansWarped
                | Self::KMeans
        )
    }

    pub fn needs_f(self) -> bool {
        matches!(self, Self::Pdsr | Self::AlternatingMinimisation | Self::GraphClustering)
    }

    pub fn prepare(self, features: &Features<'_>) -> Input {
        let problem_driven = features.problem_distances;
        match self {
            Self::Pdsr => Input::Distances(problem_driven.clone()),
            Self::AlternatingMinimisation | Self::GraphClustering => {
                Input::Distances(problem_driven.made_finite().unwrap_or_else(|| problem_driven.clone()))
            }
            Self::HierarchicalOnCost => {
                let on_a_line: Vec<Vec<f64>> = features.own_costs.iter().map(|&cost| vec![cost]).collect();
                Input::Distances(between(&on_a_line))
            }
            Self::WorstStatistics | Self::KMedoids | Self::FastForward => Input::Distances(between(&features.scaled())),
            // In one dimension, the 2-Wasserstein distance is the Euclidean one between sorted values.
            Self::HierarchicalWasserstein => Input::Distances(between(&features.scaled_and_sorted())),
            Self::KMeansOnFlows => Input::Points(features.flows_mw.to_vec()),
            Self::GaussianMixture | Self::KMeansWarped | Self::KMeans | Self::MeanForecast => {
                Input::Points(features.scaled())
            }
        }
    }

    /// At most `count` groups, unless PDSR needs more for scenarios that cannot share one. `input` must be this
    /// method's own, from [`Self::prepare`].
    pub fn group(self, features: &Features<'_>, input: &Input, count: usize, seed: u64) -> Result<Vec<Group>> {
        let count = count.min(features.values.len());
        match input {
            Input::Distances(distances) => self.group_by_distance(features, distances, count, seed),
            Input::Points(points) => self.group_by_position(features, points, count, seed),
        }
    }

    fn group_by_distance(
        self,
        features: &Features<'_>,
        distances: &Distances,
        count: usize,
        seed: u64,
    ) -> Result<Vec<Group>> {
        let probabilities = features.probabilities;
        let around = |chosen: Vec<usize>| -> Vec<Group> {
            let group = |cluster: Cluster| Group::around(cluster.representative, cluster.members, distances);
            assign(distances, probabilities, &chosen).into_iter().map(group).collect()
        };
        let with_medoids = |labels: Vec<usize>| -> Vec<Group> {
            let group = |members: Vec<usize>| {
                Group::around(by_distance::medoid(distances, probabilities, &members), members, distances)
            };
            partition(&labels).into_iter().map(group).collect()
        };
        Ok(match self {
            Self::AlternatingMinimisation => around(by_distance::alternate(distances, probabilities, count, seed)),
            Self::GraphClustering => {
                with_medoids(by_position::k_means(&spectral::embed(distances, count), count, seed)?)
            }
            Self::WorstStatistics => around(by_distance::extremes(&features.indicators, count)),
            Self::HierarchicalOnCost | Self::HierarchicalWasserstein => {
                with_medoids(by_distance::ward(distances, count))
            }
            Self::FastForward => around(by_distance::select_forward(distances, probabilities, count)),
            // PDSR and k-medoids.
            _ => around(cluster(distances, probabilities, Size::Count(count), &Budget::unlimited()).representatives()),
        })
    }

    fn group_by_position(
        self,
        features: &Features<'_>,
        points: &[Vec<f64>],
        count: usize,
        seed: u64,
    ) -> Result<Vec<Group>> {
        let labels = match self {
            Self::KMeansWarped => return Ok(warping::k_means(features, points, count, seed)),
            Self::GaussianMixture => by_position::gaussian_mixture(points, count, seed)?,
            Self::MeanForecast => vec![0; points.len()],
            // On the values or on the flows.
            _ => by_position::k_means(points, count, seed)?,
        };
        let group = |members: Vec<usize>| {
            let centre = features.mean_of(points, &members);
            let distances: Vec<f64> = points.iter().map(|point| euclidean(point, &centre)).collect();
            let nearest = members.iter().copied().min_by(|&a, &b| distances[a].total_cmp(&distances[b]));
            let representative = match nearest {
                // Mean flows cannot be planned with.
                Some(nearest) if self == Self::KMeansOnFlows => Representative::Scenario(nearest),
                _ => Representative::Centre(features.mean_of(&features.values, &members)),
            };
            Group { representative, members, distances }
        };
        Ok(partition(&labels).into_iter().map(group).collect())
    }
}

fn between(points: &[Vec<f64>]) -> Distances {
    Distances::from_fn(points.len(), |i, j| euclidean(&points[i], &points[j]))
}

/// The members under each label that is used.
fn partition(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut by_label = BTreeMap::<usize, Vec<usize>>::new();
    for (scenario, &label) in labels.iter().enumerate() {
        by_label.entry(label).or_default().push(scenario);
    }
    by_label.into_values().collect()
}

/// The groups without one, whose members each go to the nearest that remains.
pub fn without_group(groups: &[Group], dropped: usize) -> Vec<Group> {
    let mut kept = groups.to_vec();
    for member in kept.remove(dropped).members {
        if let Some(nearest) = kept.iter_mut().min_by(|a, b| a.distances[member].total_cmp(&b.distances[member])) {
            nearest.members.push(member);
        }
    }
    kept
}

/// The first of the candidates with the least cost, which is worked out once for each.
fn cheapest<T>(candidates: impl Iterator<Item = T>, cost: impl Fn(&T) -> f64) -> Option<T> {
    let mut best = None;
    let mut least = f64::INFINITY;
    for candidate in candidates {
        let cost = cost(&candidate);
        if best.is_none() || cost.total_cmp(&least).is_lt() {
            best = Some(candidate);
            least = cost;
        }
    }
    best
}
