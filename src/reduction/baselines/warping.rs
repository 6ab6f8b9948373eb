//! k-means under dynamic time warping, which sees past a peak that comes a little early or late.
//!
//! The steps of two days a and b are matched in order, each at least once and at most `band` steps apart. The distance
//! is that of the best matching, and all series are warped together:
//!
//! ```text
//! W[i,j]    = ‖a_i − b_j‖² + min(W[i−1,j−1], W[i−1,j], W[i,j−1])     for |i − j| ≤ band, with W[0,0] = 0
//! DTW(a, b) = W[T,T]
//!
//! minimise  Σ_s γ_s·min_k DTW(c_k, x_s)     over K centres c
//! ```
//!
//! As in k-means, each scenario goes to its nearest centre and then each centre moves. It moves by barycentre averaging
//! (Petitjean and others): each of its steps becomes the mean of the members' steps that are matched with it. That is
//! the best centre for those matchings, so neither move raises the sum.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Features, Group, Representative, cheapest, partition};
use crate::reduction::distance::squared_euclidean;

/// Fewer than the other methods get, as each costs a hundred times as much.
const STARTS: usize = 3;
const MAX_ROUNDS: usize = 20;

/// A day step after step, each with all series. Elsewhere a day is series after series.
type Trajectory = Vec<f64>;

#[derive(Clone, Copy)]
pub struct Warp {
    pub step_count: usize,
    /// How many steps two matched ones may be apart.
    pub band: usize,
}

/// A step of each of two days, counted from 1.
#[derive(Clone, Copy)]
struct Match {
    i: usize,
    j: usize,
}

impl Warp {
    /// W, row after row.
    fn table(self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let width = a.len() / self.step_count;
        let side = self.step_count + 1;
        let mut table = vec![f64::INFINITY; side * side];
        table[0] = 0.0;
        for i in 1..side {
            for j in i.saturating_sub(self.band).max(1)..side.min(i + self.band + 1) {
                let here = squared_euclidean(&a[(i - 1) * width..][..width], &b[(j - 1) * width..][..width]);
                let before = table[(i - 1) * side + j - 1].min(table[(i - 1) * side + j]).min(table[i * side + j - 1]);
                table[i * side + j] = before + here;
            }
        }
        table
    }

    pub fn distance(self, a: &[f64], b: &[f64]) -> f64 {
        self.table(a, b).last().copied().unwrap_or(0.0)
    }

    /// The best matching, traced back from the end of the day.
    fn matching(self, a: &[f64], b: &[f64]) -> impl Iterator<Item = Match> {
        let table = self.table(a, b);
        let side = self.step_count + 1;
        let before = move |&Match { i, j }: &Match| {
            let ways = [Match { i: i - 1, j: j - 1 }, Match { i: i - 1, j }, Match { i, j: j - 1 }];
            cheapest(ways.into_iter(), |way| table[way.i * side + way.j]).filter(|way| way.i > 0 && way.j > 0)
        };
        std::iter::successors(Some(Match { i: self.step_count, j: self.step_count }), before)
    }
}

/// The scenarios that are to be clustered.
struct Days<'a> {
    warp: Warp,
    trajectories: Vec<Trajectory>,
    probabilities: &'a [f64],
}

struct WarpedCluster {
    centre: Trajectory,
    members: Vec<usize>,
    /// From the centre to each scenario.
    distances: Vec<f64>,
}

impl Days<'_> {
    fn distances_from(&self, centre: &[f64]) -> Vec<f64> {
        self.trajectories.par_iter().map(|day| self.warp.distance(centre, day)).collect()
    }

    /// k-means++: the first at random, and each next in proportion to its distance from those already drawn.
    fn first_centres(&self, count: usize, random: &mut ChaCha8Rng) -> Vec<Trajectory> {
        let mut centres = Vec::new();
        let mut weights = vec![1.0; self.trajectories.len()];
        while centres.len() < count {
            let mut weight_to_pass = random.random::<f64>() * weights.iter().sum::<f64>();
            let drawn = weights.iter().position(|weight| {
                weight_to_pass -= weight;
                weight_to_pass < 0.0
            });
            // Nothing is drawn if every scenario already lies on a centre.
            let Some(drawn) = drawn else { break };
            for (weight, distance) in weights.iter_mut().zip(self.distances_from(&self.trajectories[drawn])) {
                *weight = if centres.is_empty() { distance } else { distance.min(*weight) };
            }
            centres.push(self.trajectories[drawn].clone());
        }
        centres
    }

    fn barycentre(&self, centre: &[f64], members: &[usize]) -> Trajectory {
        let width = centre.len() / self.warp.step_count;
        let mut sums = vec![0.0; centre.len()];
        let mut weights = vec![0.0; self.warp.step_count];
        for &member in members {
            let day = &self.trajectories[member];
            let probability = self.probabilities[member];
            for Match { i, j } in self.warp.matching(centre, day) {
                for (sum, value) in sums[(i - 1) * width..][..width].iter_mut().zip(&day[(j - 1) * width..]) {
                    *sum += probability * value;
                }
                weights[i - 1] += probability;
            }
        }
        sums.iter().enumerate().map(|(place, sum)| sum / weights[place / width]).collect()
    }

    /// From one random start.
    fn cluster(&self, count: usize, random: &mut ChaCha8Rng) -> Vec<WarpedCluster> {
        let mut centres = self.first_centres(count, random);
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for _ in 0..MAX_ROUNDS {
            let distances: Vec<Vec<f64>> = centres.iter().map(|centre| self.distances_from(centre)).collect();
            let nearest_centre = |scenario: usize| cheapest(0..centres.len(), |&centre| distances[centre][scenario]);
            let labels: Vec<usize> = (0..self.trajectories.len()).filter_map(nearest_centre).collect();
            let regrouped = partition(&labels);
            let has_converged = regrouped == groups;
            groups = regrouped;
            centres = groups.par_iter().map(|members| self.barycentre(&centres[labels[members[0]]], members)).collect();
            if has_converged {
                break;
            }
        }
        let cluster = |(centre, members): (Trajectory, Vec<usize>)| WarpedCluster {
            distances: self.distances_from(&centre),
            centre,
            members,
        };
        centres.into_iter().zip(groups).map(cluster).collect()
    }

    /// The sum that is minimised.
    fn dispersion(&self, clusters: &[WarpedCluster]) -> f64 {
        clusters
            .iter()
            .flat_map(|cluster| {
                cluster.members.iter().map(|&member| self.probabilities[member] * cluster.distances[member])
            })
            .sum()
    }
}

/// Turns `row_count` rows, laid end to end, into their columns laid end to end.
fn transposed(values: &[f64], row_count: usize) -> Vec<f64> {
    let column_count = values.len() / row_count;
    (0..column_count).flat_map(|column| values.iter().skip(column).step_by(column_count)).copied().collect()
}

pub fn k_means(features: &Features<'_>, scaled: &[Vec<f64>], count: usize, seed: u64) -> Vec<Group> {
    let spreads = features.spreads();
    let step_count = features.step_count;
    let days = Days {
        warp: Warp { step_count, band: features.warp_steps },
        trajectories: scaled.iter().map(|values| transposed(values, spreads.len())).collect(),
        probabilities: features.probabilities,
    };
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let starts = (0..STARTS).map(|_| days.cluster(count, &mut random));
    let best = cheapest(starts, |clusters| days.dispersion(clusters)).unwrap_or_default();

    let in_own_units = |WarpedCluster { centre, members, distances }| {
        let by_series = transposed(&centre, step_count).into_iter().enumerate();
        let values = by_series.map(|(place, value)| value * spreads[place / step_count]).collect();
        Group { representative: Representative::Centre(values), members, distances }
    };
    best.into_iter().map(in_own_units).collect()
}
