//! Chooses the representatives: the paper's clustering MILP, which is a facility location problem.
//!
//! With γ the probabilities and d the distances, u_j says that scenario j is a representative, and v_ij that it stands
//! for scenario i:
//!
//! ```text
//! minimise    Σ_i Σ_j γ_i·d(i,j)·v_ij  +  (β/N)·Σ_j u_j         SPDD + β·K/N
//! subject to  Σ_j v_ij = 1                                      each scenario has one representative
//!             v_ij ≤ u_j,  v_jj = u_j                           which is a chosen one, and stands for itself
//!             Σ_j u_j = K                                       if K is given, and then β = 0
//!             u, v ∈ {0, 1}
//! ```
//!
//! Once u is fixed, each scenario does best with its nearest representative, so only the set of representatives has to
//! be searched for. `search` finds a good set quickly. `proof` shows by branch and bound that it is optimal, or finds a
//! better one. `literal` gives the N² binaries to HiGHS as they stand, and the tests hold the two ways equal.

#[cfg(any(test, feature = "bench"))]
pub mod literal;
mod proof;
mod relaxation;
mod search;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::distance::Distances;
use super::indices::{Cluster, assign, pddbi, spdd};
use super::problem::dot;
use crate::domain::detail::ScanPoint;
use crate::solver::Budget;

/// The largest K that the automatic choice takes.
const MAX_AUTOMATIC_COUNT: usize = 12;
/// SPDD has flattened where one more representative gains less than this share of the gain over all K that are tried.
const FLAT_GAIN: f64 = 0.1;
/// A scan tries this many values of K, and reaches at least this far past the chosen one.
const SCAN_LENGTH: usize = MAX_AUTOMATIC_COUNT;
const SCAN_PAST_CHOSEN: usize = 2;

/// How the number of representatives is set.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Size {
    /// This many; fewer if more would add nothing, and more if some scenarios cannot share a cluster.
    Count(usize),
    /// Minimise `SPDD + β·K/N`.
    Beta(f64),
    /// A local minimum of PDDBI where SPDD has flattened.
    Automatic,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Clustering {
    /// In order of representative. Fewer than asked if more would add nothing; more if some cannot share a cluster.
    pub clusters: Vec<Cluster>,
    pub spdd: f64,
    /// No choice of as many representatives has a lower SPDD.
    pub bound: f64,
    pub pddbi: Option<f64>,
}

/// Both forms of the MILP as one: choose between `min_count` and `max_count` representatives, at `opening_cost` each.
#[derive(Clone, Copy)]
struct Instance<'a> {
    /// All finite.
    distances: &'a Distances,
    probabilities: &'a [f64],
    min_count: usize,
    max_count: usize,
    /// β/N.
    opening_cost: f64,
}

/// A solution of the MILP.
#[derive(Debug, Clone)]
struct Choice {
    /// Ascending.
    representatives: Vec<usize>,
    objective: f64,
}

impl Clustering {
    pub fn representatives(&self) -> Vec<usize> {
        self.clusters.iter().map(|cluster| cluster.representative).collect()
    }

    pub fn is_proven(&self) -> bool {
        self.spdd - self.bound <= proof::TOLERANCE * self.spdd
    }
}

impl<'a> Instance<'a> {
    fn of_count(distances: &'a Distances, probabilities: &'a [f64], count: usize) -> Self {
        let count = count.clamp(1, distances.count());
        Self { distances, probabilities, min_count: count, max_count: count, opening_cost: 0.0 }
    }

    fn of_beta(distances: &'a Distances, probabilities: &'a [f64], beta: f64) -> Self {
        let max_count = distances.count();
        Self { distances, probabilities, min_count: 1, max_count, opening_cost: beta / max_count as f64 }
    }

    fn scenario_count(&self) -> usize {
        self.probabilities.len()
    }

    /// These representatives, with their objective.
    fn choice(&self, mut representatives: Vec<usize>) -> Choice {
        representatives.sort_unstable();
        let mut nearest = vec![f64::INFINITY; self.scenario_count()];
        for &representative in &representatives {
            self.distances.bring_nearer(&mut nearest, representative);
        }
        let opening = self.opening_cost * representatives.len() as f64;
        Choice { representatives, objective: dot(&nearest, self.probabilities) + opening }
    }
}

/// There is always an answer. If the budget or a fixed amount of work runs out, it is the bound that suffers.
pub fn cluster(distances: &Distances, probabilities: &[f64], size: Size, budget: &Budget) -> Clustering {
    let made_finite = distances.made_finite();
    let finite = made_finite.as_ref().unwrap_or(distances);
    let mut instance = match size {
        Size::Count(count) => Instance::of_count(finite, probabilities, count),
        Size::Beta(beta) => Instance::of_beta(finite, probabilities, beta),
        Size::Automatic => Instance::of_count(finite, probabilities, automatic_count(finite, probabilities, budget)),
    };
    loop {
        let proof::Bounded { choice, bound } =
            proof::prove(instance, search::best_of_restarts(instance, budget), budget);
        let count = choice.representatives.len();
        let clusters = assign(distances, probabilities, &without_redundant(distances, choice.representatives));
        let spdd = spdd(distances, probabilities, &clusters);
        if spdd.is_finite() || count == distances.count() {
            let bound = (bound - instance.opening_cost * clusters.len() as f64).clamp(0.0, spdd);
            return Clustering { spdd, bound, pddbi: pddbi(distances, probabilities, &clusters), clusters };
        }
        // Some scenario can join none of these representatives.
        instance = Instance::of_count(finite, probabilities, count + 1);
    }
}

/// Drops each representative whose members are all as well served by another.
fn without_redundant(distances: &Distances, mut representatives: Vec<usize>) -> Vec<usize> {
    for place in (0..representatives.len()).rev() {
        let candidate = representatives[place];
        let is_served_without = |scenario: usize| {
            let row = distances.row(scenario);
            representatives.iter().any(|&other| other != candidate && row[other] <= row[candidate])
        };
        // The candidate itself is the likeliest to need it, so that is asked first.
        if is_served_without(candidate) && (0..distances.count()).all(is_served_without) {
            representatives.remove(place);
        }
    }
    representatives
}

/// The indices for each K around `chosen`, as far as there is time and a clustering exists. Nothing is proven.
pub fn scan_counts(distances: &Distances, probabilities: &[f64], chosen: usize, budget: &Budget) -> Vec<ScanPoint> {
    let made_finite = distances.made_finite();
    let finite = made_finite.as_ref().unwrap_or(distances);
    let last = (chosen + SCAN_PAST_CHOSEN).max(SCAN_LENGTH).min(distances.count());
    let first = last.saturating_sub(SCAN_LENGTH) + 1;
    let point = |k: usize| {
        budget.check().ok()?;
        let choice = search::best_of_restarts(Instance::of_count(finite, probabilities, k), budget);
        let clusters = assign(distances, probabilities, &choice.representatives);
        let spdd = spdd(distances, probabilities, &clusters);
        let pddbi = pddbi(distances, probabilities, &clusters);
        (spdd.is_finite() && !budget.is_spent()).then_some(ScanPoint { k, spdd, pddbi })
    };
    (first..=last).into_par_iter().filter_map(point).collect()
}

/// Of the K at which SPDD has flattened, the one with the lowest PDDBI, a local minimum before any other.
fn automatic_count(distances: &Distances, probabilities: &[f64], budget: &Budget) -> usize {
    let largest = MAX_AUTOMATIC_COUNT.min(distances.count().div_ceil(2));
    let point = |k: usize| {
        let choice = search::best_of_restarts(Instance::of_count(distances, probabilities, k), budget);
        let clusters = assign(distances, probabilities, &choice.representatives);
        ScanPoint { k, spdd: choice.objective, pddbi: pddbi(distances, probabilities, &clusters) }
    };
    // Each K is judged beside its neighbours, so one more is tried than may be taken.
    let points: Vec<ScanPoint> = (1..=largest + 1).map(point).collect();
    if let Some(exact) = points.iter().find(|point| point.spdd == 0.0) {
        return exact.k;
    }
    let spdd_at = |k: usize| points[k - 1].spdd;
    let pddbi_at = |k: usize| points[k - 1].pddbi.unwrap_or(f64::INFINITY);
    let whole_gain = spdd_at(1) - spdd_at(largest + 1);
    let has_flattened = |&k: &usize| spdd_at(k) - spdd_at(k + 1) <= FLAT_GAIN * whole_gain;
    let is_local_minimum = |k: usize| pddbi_at(k) <= pddbi_at(k - 1).min(pddbi_at(k + 1));
    let best_first = |&a: &usize, &b: &usize| {
        is_local_minimum(b).cmp(&is_local_minimum(a)).then(pddbi_at(a).total_cmp(&pddbi_at(b)))
    };
    (2..=largest).filter(has_flattened).min_by(best_first).unwrap_or(largest)
}
