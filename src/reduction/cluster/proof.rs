//! Proves a choice of representatives optimal, or finds a better one, by depth-first branch and bound.
//!
//! A node fixes some candidates in or out. Its bound is the Lagrangian L(λ) of `relaxation`, raised by the volume
//! algorithm (Barahona and Anbil), which is a subgradient ascent along a running average of the subgradients g:
//!
//! ```text
//! λ' = λ + θ·(best − L(λ)) / (Σ_i γ_i·ḡ_i²) · ḡ       best: the objective of the best choice known
//! ḡ  ← ḡ + 0.15·(g(λ') − ḡ)
//! λ  ← λ'  if L(λ') > L(λ)                            θ then grows; after some failures it shrinks
//! ```
//!
//! L is a true bound at any prices, so the ascent decides only how quick the proof is. A node whose bound reaches
//! `best` holds nothing better, and is closed. Any other is split on one candidate. Every choice lies in a closed node
//! or a waiting one, so the least bound of those that wait is true whenever the work stops.

use super::relaxation::{Candidates, Relaxed};
use super::search::improve;
use super::{Choice, Instance};
use crate::solver::{Budget, lesser};

/// A choice within this share of its bound counts as optimal.
pub const TOLERANCE: f64 = 1e-7;
/// Distances that may be read in all. A count, unlike a time limit, gives the same answer in every run.
const WORK_LIMIT: usize = 6_000_000_000;
/// The rest of a round is counted as reading this many rows of distances.
const OVERHEAD_ROWS: usize = 32;
/// Rounds of ascent. A child starts from its parent's prices, and so needs fewer.
const ROOT_ROUNDS: usize = 600;
const CHILD_ROUNDS: usize = 60;
/// The weight of the newest round in ḡ, and in how often a candidate has lately been chosen.
const NEWEST_IN_DIRECTION: f64 = 0.15;
const NEWEST_IN_USAGE: f64 = NEWEST_IN_DIRECTION / 3.0;
/// The ascent is over once the squared length of ḡ is below this.
const VANISHING_NORM: f64 = 1e-18;
/// A node is split on the candidate that has been chosen in nearest to this share of the latest rounds.
const BRANCHING_USAGE: f64 = 0.7;

/// The best choice found, and a bound on the objective of any.
pub struct Bounded {
    pub choice: Choice,
    pub bound: f64,
}

#[derive(Clone)]
struct Node {
    candidates: Candidates,
    /// λ, by scenario.
    prices: Vec<f64>,
    bound: f64,
}

/// θ.
struct StepFactor {
    value: f64,
    failures: usize,
}

struct Prover<'a> {
    instance: Instance<'a>,
    budget: &'a Budget,
    best: Choice,
    work: usize,
}

pub fn prove(instance: Instance<'_>, start: Choice, budget: &Budget) -> Bounded {
    let mut waiting = vec![Node::root(instance, &start)];
    let mut prover = Prover { instance, budget, best: start, work: 0 };
    let mut rounds = ROOT_ROUNDS;
    while !prover.is_spent()
        && let Some(node) = waiting.pop()
    {
        if let Some(children) = prover.explore(node, rounds) {
            waiting.extend(children);
        }
        rounds = CHILD_ROUNDS;
    }
    let unclosed_bounds = waiting.iter().map(|node| node.bound).filter(|&bound| bound < prover.cutoff());
    let bound = unclosed_bounds.fold(prover.best.objective, f64::min);
    Bounded { choice: prover.best, bound }
}

impl Node {
    /// Each scenario's first price is its distance from its representative in a good choice.
    fn root(instance: Instance<'_>, start: &Choice) -> Self {
        let price = |scenario: usize| {
            let row = instance.distances.row(scenario);
            start.representatives.iter().map(|&representative| row[representative]).fold(f64::INFINITY, f64::min)
        };
        Self {
            candidates: Candidates { open: Vec::new(), free: (0..instance.scenario_count()).collect() },
            prices: (0..instance.scenario_count()).map(price).collect(),
            bound: instance.opening_cost * instance.min_count as f64,
        }
    }

    /// One child without a candidate and one with it, which is explored first. None if no candidate is free.
    fn split(mut self, usage: &[f64]) -> Option<[Self; 2]> {
        let misses_by = |candidate: usize| (usage[candidate] - BRANCHING_USAGE).abs();
        let branch = self.candidates.free.iter().copied().min_by(|&a, &b| misses_by(a).total_cmp(&misses_by(b)))?;
        self.candidates.free.retain(|&candidate| candidate != branch);
        let mut with = self.clone();
        with.candidates.open.push(branch);
        Some([self, with])
    }
}

impl StepFactor {
    const FIRST: Self = Self { value: 0.5, failures: 0 };
    const MAX: f64 = 2.0;
    const GROWTH: f64 = 1.3;
    const SHRINKAGE: f64 = 0.6;
    const FAILURES_PER_SHRINKING: usize = 4;

    fn after_success(&mut self) {
        self.value = lesser(self.value * Self::GROWTH, Self::MAX);
        self.failures = 0;
    }

    fn after_failure(&mut self) {
        self.failures += 1;
        if self.failures.is_multiple_of(Self::FAILURES_PER_SHRINKING) {
            self.value *= Self::SHRINKAGE;
        }
    }
}

impl Prover<'_> {
    fn is_spent(&self) -> bool {
        self.work > WORK_LIMIT || self.budget.is_spent()
    }

    /// A bound this high closes a node.
    fn cutoff(&self) -> f64 {
        self.best.objective * (1.0 - TOLERANCE)
    }

    /// Raises the node's bound, and gives its two children unless that closes it.
    fn explore(&mut self, mut node: Node, rounds: usize) -> Option<[Node; 2]> {
        let usage = self.ascend(&mut node, rounds)?;
        let last = self.relax(&node.candidates, &node.prices)?;
        self.try_choice(&node.candidates, &last);
        node.bound = node.bound.max(last.bound);
        if node.bound >= self.cutoff() || node.candidates.open.len() == self.instance.max_count {
            return None;
        }
        node.split(&usage)
    }

    /// The volume algorithm. Gives how often each scenario has lately been chosen, or none if the node is empty.
    fn ascend(&mut self, node: &mut Node, rounds: usize) -> Option<Vec<f64>> {
        let instance = self.instance;
        let mut current = self.relax(&node.candidates, &node.prices)?;
        let mut direction = current.subgradient(instance, &node.candidates, &node.prices);
        let mut usage = vec![0.0; instance.scenario_count()];
        let mut factor = StepFactor::FIRST;
        for _ in 0..rounds {
            node.bound = node.bound.max(current.bound);
            let slopes = direction.iter().zip(instance.probabilities);
            let norm: f64 = slopes.map(|(slope, probability)| probability * slope * slope).sum();
            if node.bound >= self.cutoff() || norm < VANISHING_NORM || self.is_spent() {
                break;
            }
            let step = factor.value * (self.best.objective - current.bound) / norm;
            let prices: Vec<f64> =
                node.prices.iter().zip(&direction).map(|(price, slope)| price + step * slope).collect();
            let trial = self.relax(&node.candidates, &prices)?;

            for (slope, newest) in direction.iter_mut().zip(trial.subgradient(instance, &node.candidates, &prices)) {
                *slope += NEWEST_IN_DIRECTION * (newest - *slope);
            }
            for share in &mut usage {
                *share *= 1.0 - NEWEST_IN_USAGE;
            }
            for candidate in trial.taken() {
                usage[candidate] += NEWEST_IN_USAGE;
            }

            if trial.bound > current.bound {
                factor.after_success();
                self.try_choice(&node.candidates, &trial);
                trial.fix_candidates(instance, &mut node.candidates, self.cutoff());
                node.prices = prices;
                current = trial;
            } else {
                factor.after_failure();
            }
        }
        Some(usage)
    }

    /// Solves the relaxation, and counts the work.
    fn relax(&mut self, candidates: &Candidates, prices: &[f64]) -> Option<Relaxed> {
        let relaxed = Relaxed::solve(self.instance, candidates, prices)?;
        self.work += (candidates.open.len() + candidates.free.len() + OVERHEAD_ROWS) * prices.len();
        Some(relaxed)
    }

    /// The relaxation's representatives are a true choice too, and may beat the best.
    fn try_choice(&mut self, candidates: &Candidates, relaxed: &Relaxed) {
        let choice = self.instance.choice(relaxed.chosen(candidates).collect());
        if choice.objective < self.cutoff() {
            self.best = improve(self.instance, choice.representatives, self.budget);
        }
    }
}
