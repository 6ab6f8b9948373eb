//! The paper's clustering MILP, solved by local search and proven by branch and bound.

#[cfg(any(test, feature = "bench"))]
pub mod literal;
mod proof;
mod search;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::distance::Distances;
use super::indices::{Cluster, assign, pddbi, spdd};
use crate::domain::detail::SweepPoint;
use crate::solver::Budget;

/// The largest K that the automatic choice tries.
const MAX_AUTOMATIC_COUNT: usize = 12;
/// SPDD has flattened where one more representative gains less than this share of the whole sweep's gain.
const FLAT_GAIN: f64 = 0.1;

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

fn indices_at(distances: &Distances, probabilities: &[f64], k: usize, budget: &Budget) -> SweepPoint {
    let choice = search::best_of_restarts(Instance::of_count(distances, probabilities, k), budget);
    let clusters = assign(distances, probabilities, &choice.representatives);
    SweepPoint { k, spdd: choice.objective, pddbi: pddbi(distances, probabilities, &clusters) }
}

/// The indices by local search for each K around `chosen`, as far as there is time and a clustering exists.
pub fn sweep(distances: &Distances, probabilities: &[f64], chosen: usize, budget: &Budget) -> Vec<SweepPoint> {
    let finite = distances.made_finite();
    let last = (chosen + 2).max(MAX_AUTOMATIC_COUNT).min(distances.count());
    let point = |k: usize| {
        budget.check().ok()?;
        let instance = Instance::of_count(finite.as_ref().unwrap_or(distances), probabilities, k);
        let clusters = assign(distances, probabilities, &search::best_of_restarts(instance, budget).representatives);
        let (spdd, pddbi) = (spdd(distances, probabilities, &clusters), pddbi(distances, probabilities, &clusters));
        (spdd.is_finite() && !budget.is_spent()).then_some(SweepPoint { k, spdd, pddbi })
    };
    (last.saturating_sub(MAX_AUTOMATIC_COUNT) + 1..=last).into_par_iter().filter_map(point).collect()
}

/// The lowest local minimum of PDDBI where SPDD has flattened.
fn automatic_count(Instance { distances, probabilities, .. }: Instance<'_>, budget: &Budget) -> usize {
    let largest = MAX_AUTOMATIC_COUNT.min(distances.count().div_ceil(2));
    let indices = (1..=largest + 1).map(|count| indices_at(distances, probabilities, count, budget));
    let (spdd, pddbi): (Vec<f64>, Vec<f64>) = indices.map(|it| (it.spdd, it.pddbi.unwrap_or(f64::INFINITY))).unzip();
    if let Some(exact) = spdd.iter().position(|&spdd| spdd == 0.0) {
        return exact + 1;
    }
    let flat = (1..largest).filter(|&at| spdd[at] - spdd[at + 1] <= FLAT_GAIN * (spdd[0] - spdd[largest]));
    let rank = |at: usize| (pddbi[at] > pddbi[at - 1].min(pddbi[at + 1]), pddbi[at].to_bits());
    flat.min_by_key(|&at| rank(at)).map_or(largest, |at| at + 1)
}
