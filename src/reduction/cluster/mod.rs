//! The paper's clustering MILP, solved by local search and proven by branch and bound.

#[cfg(any(test, feature = "bench"))]
pub mod literal;
mod proof;
mod search;
#[cfg(test)]
mod tests;

use super::distance::Distances;
use super::indices::{Cluster, assign, pddbi, spdd};
use crate::solver::Budget;

/// The largest K that the automatic choice tries.
const MAX_AUTOMATIC_COUNT: usize = 12;
/// SPDD has flattened where one more representative gains less than this share of the whole sweep's gain.
const FLAT_GAIN: f64 = 0.1;

/// How the number of representatives is set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Size {
    Count(usize),
    /// Minimise `SPDD + β·K/N`.
    Beta(f64),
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

/// Choose between `min_count` and `max_count` representatives, at `opening_cost` each.
#[derive(Clone, Copy)]
struct Instance<'a> {
    distances: &'a Distances,
    probabilities: &'a [f64],
    min_count: usize,
    max_count: usize,
    opening_cost: f64,
}

#[derive(Debug, Clone)]
struct Choice {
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

    fn choice(&self, mut representatives: Vec<usize>) -> Choice {
        representatives.sort_unstable();
        let mut nearest = vec![f64::INFINITY; self.probabilities.len()];
        for &representative in &representatives {
            let row = self.distances.row(representative);
            nearest.iter_mut().zip(row).for_each(|(nearest, &distance)| *nearest = nearest.min(distance));
        }
        let opening = self.opening_cost * representatives.len() as f64;
        Choice { representatives, objective: super::problem::dot(&nearest, self.probabilities) + opening }
    }
}

/// There is always an answer. If the budget or a fixed amount of work runs out, it is the bound that suffers.
pub fn cluster(distances: &Distances, probabilities: &[f64], size: Size, budget: &Budget) -> Clustering {
    let finite = distances.made_finite();
    let of_count = |count| Instance::of_count(finite.as_ref().unwrap_or(distances), probabilities, count);
    let scenario_count = distances.count();
    let mut instance = match size {
        Size::Count(count) => of_count(count),
        Size::Beta(beta) => {
            Instance { max_count: scenario_count, opening_cost: beta / scenario_count as f64, ..of_count(1) }
        }
        Size::Automatic => of_count(automatic_count(of_count(1), budget)),
    };
    loop {
        let (choice, bound) = proof::prove(instance, search::best_of_restarts(instance, budget), budget);
        let count = choice.representatives.len();
        let clusters = assign(distances, probabilities, &without_idle(distances, choice.representatives));
        let spdd = spdd(distances, probabilities, &clusters);
        if spdd.is_finite() || count == scenario_count {
            let bound = (bound - instance.opening_cost * clusters.len() as f64).clamp(0.0, spdd);
            return Clustering { spdd, bound, pddbi: pddbi(distances, probabilities, &clusters), clusters };
        }
        instance = of_count(count + 1);
    }
}

/// Drops each representative whose members are all as well served by another.
fn without_idle(distances: &Distances, mut representatives: Vec<usize>) -> Vec<usize> {
    for place in (0..representatives.len()).rev() {
        let candidate = representatives[place];
        let is_served_without = |scenario: usize| {
            let row = distances.row(scenario);
            representatives.iter().any(|&other| other != candidate && row[other] <= row[candidate])
        };
        if is_served_without(candidate) && (0..distances.count()).all(is_served_without) {
            representatives.remove(place);
        }
    }
    representatives
}

/// The lowest local minimum of PDDBI where SPDD has flattened.
fn automatic_count(Instance { distances, probabilities, .. }: Instance<'_>, budget: &Budget) -> usize {
    let largest = MAX_AUTOMATIC_COUNT.min(distances.count().div_ceil(2));
    let indices_at = |count| {
        let choice = search::best_of_restarts(Instance::of_count(distances, probabilities, count), budget);
        let clusters = assign(distances, probabilities, &choice.representatives);
        (choice.objective, pddbi(distances, probabilities, &clusters).unwrap_or(f64::INFINITY))
    };
    let (spdd, pddbi): (Vec<f64>, Vec<f64>) = (1..=largest + 1).map(indices_at).unzip();
    if let Some(exact) = spdd.iter().position(|&spdd| spdd == 0.0) {
        return exact + 1;
    }
    let flat = (1..largest).filter(|&at| spdd[at] - spdd[at + 1] <= FLAT_GAIN * (spdd[0] - spdd[largest]));
    let rank = |at: usize| (pddbi[at] > pddbi[at - 1].min(pddbi[at + 1]), pddbi[at].to_bits());
    flat.min_by_key(|&at| rank(at)).map_or(largest, |at| at + 1)
}
