//! The methods that PDSR is compared with. They exist for `pdsr compare`; nothing is planned with them.

mod by_distance;
mod by_position;
#[cfg(test)]
mod tests;
mod warping;

use rayon::prelude::*;

use super::cluster::{Size, cluster};
use super::distance::{Distances, euclidean};
use super::indices::assign;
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

/// All that any method may know of the scenarios.
pub struct Evidence<'a> {
    pub probabilities: &'a [f64],
    /// By scenario: series after series.
    pub values: Vec<&'a [f64]>,
    pub step_count: usize,
    /// How many steps time may be warped by.
    pub warp_steps: usize,
    pub problem_distances: &'a Distances,
    pub own_costs: Vec<f64>,
    /// By scenario.
    pub flows: &'a [Vec<f64>],
    /// By indicator, then scenario. Higher is worse.
    pub indicators: Vec<Vec<f64>>,
}

/// What a method works on. Making it is the paper's preparation time.
pub enum Input {
    Points(Vec<Vec<f64>>),
    Distances(Distances),
}

#[derive(Debug, Clone, PartialEq)]
pub enum StandIn {
    Scenario(usize),
    /// The values of an invented scenario.
    Centre(Vec<f64>),
}

#[derive(Debug, Clone)]
pub struct Group {
    pub stand_in: StandIn,
    pub members: Vec<usize>,
    /// To each scenario, by the method's own measure.
    pub distances: Vec<f64>,
}

impl Evidence<'_> {
    fn mean_of(&self, points: &[impl AsRef<[f64]>], members: &[usize]) -> Vec<f64> {
        let total: f64 = members.iter().map(|&member| self.probabilities[member]).sum();
        let mut mean = vec![0.0; points[0].as_ref().len()];
        for &member in members {
            let share = self.probabilities[member] / total;
            mean.iter_mut().zip(points[member].as_ref()).for_each(|(sum, value)| *sum += share * value);
        }
        mean
    }

    fn everyone(&self) -> Vec<usize> {
        (0..self.values.len()).collect()
    }

    /// By series: its root-mean-square distance from the mean forecast, or 1 if it is the same in all scenarios.
    fn spreads(&self) -> Vec<f64> {
        let mean = self.mean_of(&self.values, &self.everyone());
        let of_series = |(series, mean): (usize, &[f64])| {
            let apart =
                |values: &[f64]| euclidean(&values[series * self.step_count..][..self.step_count], mean).powi(2);
            let variance: f64 = self.values.iter().zip(self.probabilities).map(|(it, share)| share * apart(it)).sum();
            Some((variance / self.step_count as f64).sqrt()).filter(|&spread| spread > 1e-9).unwrap_or(1.0)
        };
        mean.chunks(self.step_count).enumerate().map(of_series).collect()
    }

    /// So that no series counts for more because of its unit.
    fn scaled(&self) -> Vec<Vec<f64>> {
        let spreads = self.spreads();
        let scale =
            |values: &&[f64]| values.iter().enumerate().map(|(at, it)| it / spreads[at / self.step_count]).collect();
        self.values.par_iter().map(scale).collect()
    }
}

fn between(points: &[Vec<f64>]) -> Distances {
    Distances::from_fn(points.len(), |i, j| euclidean(&points[i], &points[j]))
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
        let names = [
            "PDSR",
            "AM-W",
            "GC",
            "WS",
            "HC-c",
            "KM-pf",
            "G-M",
            "KM-D",
            "KM-E",
            "KD-E",
            "HC-W",
            "Fast forward",
            "Mean forecast",
        ];
        names[self as usize]
    }

    pub fn is_random(self) -> bool {
        use Method::*;
        matches!(
            self,
            AlternatingMinimisation | GraphClustering | KMeansOnFlows | GaussianMixture | KMeansWarped | KMeans
        )
    }

    pub fn needs_f(self) -> bool {
        matches!(self, Self::Pdsr | Self::AlternatingMinimisation | Self::GraphClustering)
    }

    pub fn prepare(self, evidence: &Evidence<'_>) -> Input {
        let regrets = evidence.problem_distances;
        match self {
            Self::Pdsr => Input::Distances(regrets.clone()),
            _ if self.needs_f() => Input::Distances(regrets.made_finite().unwrap_or_else(|| regrets.clone())),
            Self::HierarchicalOnCost => {
                Input::Distances(between(&evidence.own_costs.iter().map(|&it| vec![it]).collect::<Vec<_>>()))
            }
            Self::KMeansOnFlows => Input::Points(evidence.flows.to_vec()),
            Self::WorstStatistics | Self::KMedoids | Self::FastForward => Input::Distances(between(&evidence.scaled())),
            Self::HierarchicalWasserstein => {
                // In one dimension, the 2-Wasserstein distance is the Euclidean one between sorted values.
                let mut sorted = evidence.scaled();
                sorted
                    .iter_mut()
                    .flat_map(|it| it.chunks_mut(evidence.step_count))
                    .for_each(|it| it.sort_by(f64::total_cmp));
                Input::Distances(between(&sorted))
            }
            _ => Input::Points(evidence.scaled()),
        }
    }

    /// At most `count` groups, unless PDSR needs more for scenarios that cannot share one.
    pub fn group(
        self,
        evidence: &Evidence<'_>,
        input: &Input,
        count: usize,
        seed: u64,
        budget: &Budget,
    ) -> Result<Vec<Group>> {
        let (probabilities, count) = (evidence.probabilities, count.min(evidence.values.len()));
        let distances = match input {
            Input::Distances(distances) => distances,
            Input::Points(points) => return self.group_points(evidence, points, count, seed),
        };
        let around = |chosen: Vec<usize>| {
            assign(distances, probabilities, &chosen).into_iter().map(|it| (it.representative, it.members)).collect()
        };
        let with_medoids = |labels: Vec<usize>| {
            partition(&labels).into_iter().map(|it| (by_distance::medoid(distances, probabilities, &it), it)).collect()
        };
        let found: Vec<(usize, Vec<usize>)> = match self {
            Self::AlternatingMinimisation => around(by_distance::alternate(distances, probabilities, count, seed)),
            Self::GraphClustering => {
                with_medoids(by_position::k_means(&by_distance::embed(distances, count), count, seed)?)
            }
            Self::WorstStatistics => around(by_distance::worst(&evidence.indicators, count)),
            Self::HierarchicalOnCost | Self::HierarchicalWasserstein => {
                with_medoids(by_distance::ward(distances, count))
            }
            Self::FastForward => around(by_distance::forward(distances, probabilities, count)),
            _ => around(cluster(distances, probabilities, Size::Count(count), budget).representatives()),
        };
        let group = |(chosen, members)| Group {
            stand_in: StandIn::Scenario(chosen),
            members,
            distances: distances.row(chosen).into(),
        };
        Ok(found.into_iter().map(group).collect())
    }

    fn group_points(self, evidence: &Evidence<'_>, points: &[Vec<f64>], count: usize, seed: u64) -> Result<Vec<Group>> {
        let labels = match self {
            Self::KMeansWarped => return Ok(warping::k_means(evidence, points, count, seed)),
            Self::GaussianMixture => by_position::gaussian_mixture(points, count, seed)?,
            Self::MeanForecast => vec![0; points.len()],
            _ => by_position::k_means(points, count, seed)?,
        };
        let group = |members: Vec<usize>| {
            let centre = evidence.mean_of(points, &members);
            let distances: Vec<f64> = points.iter().map(|point| euclidean(point, &centre)).collect();
            // Flows cannot be planned with, so there the nearest real scenario stands in.
            let nearest = members.iter().copied().min_by(|&a, &b| distances[a].total_cmp(&distances[b]));
            let stand_in = match nearest.filter(|_| self == Self::KMeansOnFlows) {
                Some(nearest) => StandIn::Scenario(nearest),
                None => StandIn::Centre(evidence.mean_of(&evidence.values, &members)),
            };
            Group { stand_in, members, distances }
        };
        Ok(partition(&labels).into_iter().map(group).collect())
    }
}

/// The members under each label that is used.
fn partition(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut groups = std::collections::BTreeMap::<usize, Vec<usize>>::new();
    labels.iter().enumerate().for_each(|(scenario, &label)| groups.entry(label).or_default().push(scenario));
    groups.into_values().collect()
}

/// The groups without one, whose members each go to the nearest that remains.
pub fn without(groups: &[Group], dropped: usize) -> Vec<Group> {
    let mut kept = groups.to_vec();
    for member in kept.remove(dropped).members {
        let nearest = kept.iter_mut().min_by(|a, b| a.distances[member].total_cmp(&b.distances[member]));
        nearest.into_iter().for_each(|group| group.members.push(member));
    }
    kept
}
