//! Branch and bound on the Lagrangian relaxation of "each scenario has one representative".
//!
//! With a price on serving each scenario, every candidate has a gain of its own, and the relaxed choice is simply the
//! best gains. Prices are raised by the volume algorithm (Barahona and Anbil).

use super::search::improve;
use super::{Choice, Instance};
use crate::solver::{Budget, lesser};

/// A choice within this share of its bound counts as optimal.
pub const TOLERANCE: f64 = 1e-7;
/// Distances that may be read in all. A count, unlike a time limit, gives the same answer in every run.
const WORK_LIMIT: usize = 6_000_000_000;
const ROOT_ROUNDS: usize = 600;
const NODE_ROUNDS: usize = 60;
/// The weight of the newest subgradient in the direction of ascent.
const FRESHNESS: f64 = 0.15;

#[derive(Clone)]
struct Node {
    open: Vec<usize>,
    free: Vec<usize>,
    prices: Vec<f64>,
    bound: f64,
}

/// The relaxed choice at some prices.
struct Relaxed {
    bound: f64,
    /// The free candidates with what each adds to the bound, best first. The first `taken` are chosen.
    ranked: Vec<(f64, usize)>,
    taken: usize,
}

struct Prover<'a> {
    instance: Instance<'a>,
    budget: &'a Budget,
    best: Choice,
    work: usize,
}

/// The best choice found, and a bound on the objective of any.
pub fn prove(instance: Instance<'_>, start: Choice, budget: &Budget) -> (Choice, f64) {
    let served_at = |scenario| {
        let row = instance.distances.row(scenario);
        start.representatives.iter().map(|&representative| row[representative]).fold(f64::INFINITY, f64::min)
    };
    let free: Vec<usize> = (0..instance.probabilities.len()).collect();
    let prices = free.iter().copied().map(served_at).collect();
    let root = Node { open: Vec::new(), free, prices, bound: instance.opening_cost * instance.min_count as f64 };
    let mut prover = Prover { instance, budget, best: start, work: 0 };
    let (mut waiting, mut rounds) = (vec![root], ROOT_ROUNDS);
    while !prover.is_spent()
        && let Some(node) = waiting.pop()
    {
        waiting.extend(prover.explore(node, rounds).into_iter().flatten());
        rounds = NODE_ROUNDS;
    }
    let unsettled = waiting.iter().map(|node| node.bound).filter(|&bound| bound < prover.cutoff());
    let bound = unsettled.fold(prover.best.objective, f64::min);
    (prover.best, bound)
}

impl Prover<'_> {
    fn is_spent(&self) -> bool {
        self.work > WORK_LIMIT || self.budget.is_spent()
    }

    fn cutoff(&self) -> f64 {
        self.best.objective * (1.0 - TOLERANCE)
    }

    /// Raises the node's bound, and gives its two children unless that settles it.
    fn explore(&mut self, mut node: Node, rounds: usize) -> Option<[Node; 2]> {
        let scenario_count = node.prices.len();
        let mut centre = self.relax(&node, &node.prices)?;
        let mut direction = self.shortfall(&node, &centre, &node.prices);
        let mut usage = vec![0.0; scenario_count];
        let (mut boldness, mut failures) = (0.5, 0);
        for _ in 0..rounds {
            node.bound = node.bound.max(centre.bound);
            let norm: f64 = direction.iter().zip(self.instance.probabilities).map(|(d, p)| p * d * d).sum();
            if node.bound >= self.cutoff() || norm < 1e-18 || self.is_spent() {
                break;
            }
            let stride = boldness * (self.best.objective - centre.bound) / norm;
            let prices: Vec<f64> = node.prices.iter().zip(&direction).map(|(price, d)| price + stride * d).collect();
            let trial = self.relax(&node, &prices)?;
            let shortfall = self.shortfall(&node, &trial, &prices);
            direction.iter_mut().zip(&shortfall).for_each(|(d, newest)| *d += FRESHNESS * (newest - *d));
            usage.iter_mut().for_each(|usage| *usage *= 1.0 - FRESHNESS / 3.0);
            trial.ranked[..trial.taken].iter().for_each(|&(_, candidate)| usage[candidate] += FRESHNESS / 3.0);
            if trial.bound > centre.bound {
                (boldness, failures) = (lesser(boldness * 1.3, 2.0), 0);
                self.offer(&node, &trial);
                self.fix_by_gain(&mut node, &trial);
                (node.prices, centre) = (prices, trial);
            } else {
                failures += 1;
                boldness *= if failures % 4 == 0 { 0.6 } else { 1.0 };
            }
        }
        let last = self.relax(&node, &node.prices)?;
        self.offer(&node, &last);
        node.bound = node.bound.max(last.bound);
        if node.bound >= self.cutoff() || node.open.len() == self.instance.max_count {
            return None;
        }
        let undecided = |candidate: usize| (usage[candidate] - 0.7f64).abs();
        let branch = node.free.iter().copied().min_by(|&a, &b| undecided(a).total_cmp(&undecided(b)))?;
        node.free.retain(|&candidate| candidate != branch);
        let mut with = node.clone();
        with.open.push(branch);
        Some([node, with])
    }

    /// None if the node leaves no way to choose the right number.
    fn relax(&mut self, node: &Node, prices: &[f64]) -> Option<Relaxed> {
        let Instance { distances, probabilities, min_count, max_count, opening_cost } = self.instance;
        let (fewest, most) = (min_count.saturating_sub(node.open.len()), max_count.checked_sub(node.open.len())?);
        if node.free.len() < fewest {
            return None;
        }
        self.work += (node.open.len() + node.free.len() + 32) * prices.len();
        let added_by = |candidate: usize| opening_cost + saving(distances.row(candidate), prices, probabilities);
        let mut ranked: Vec<(f64, usize)> = node.free.iter().map(|&free| (added_by(free), free)).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let taken = ranked.partition_point(|(added, _)| *added < 0.0).clamp(fewest, most);
        let bound = crate::reduction::problem::dot(prices, probabilities)
            + node.open.iter().copied().map(added_by).sum::<f64>()
            + ranked[..taken].iter().map(|(added, _)| added).sum::<f64>();
        Some(Relaxed { bound, ranked, taken })
    }

    /// For each scenario, one less the number of chosen candidates that would serve it at these prices.
    fn shortfall(&self, node: &Node, relaxed: &Relaxed, prices: &[f64]) -> Vec<f64> {
        let mut shortfall = vec![1.0; prices.len()];
        for candidate in relaxed.chosen(node) {
            for ((short, distance), price) in
                shortfall.iter_mut().zip(self.instance.distances.row(candidate)).zip(prices)
            {
                *short -= if distance < price { 1.0 } else { 0.0 };
            }
        }
        shortfall
    }

    fn offer(&mut self, node: &Node, relaxed: &Relaxed) {
        let choice = self.instance.choice(relaxed.chosen(node).collect());
        if choice.objective < self.cutoff() {
            self.best = improve(self.instance, choice.representatives, self.budget);
        }
    }

    /// Settles each candidate for which the other answer would lift the bound past the best choice.
    fn fix_by_gain(&self, node: &mut Node, relaxed: &Relaxed) {
        let room = self.cutoff() - relaxed.bound;
        let (taken, left) = relaxed.ranked.split_at(relaxed.taken);
        let count = node.open.len() + taken.len();
        let mut displaced = taken.last().map_or(f64::NEG_INFINITY, |&(added, _)| added);
        let mut substitute = left.first().map_or(f64::INFINITY, |&(added, _)| added);
        if count < self.instance.max_count {
            displaced = displaced.max(0.0);
        }
        if count > self.instance.min_count {
            substitute = substitute.min(0.0);
        }
        node.free.clear();
        for &(added, candidate) in taken {
            if substitute - added >= room { &mut node.open } else { &mut node.free }.push(candidate);
        }
        node.free.extend(left.iter().filter(|(added, _)| added - displaced < room).map(|&(_, candidate)| candidate));
    }
}

impl Relaxed {
    fn chosen<'a>(&'a self, node: &'a Node) -> impl Iterator<Item = usize> + 'a {
        node.open.iter().copied().chain(self.ranked[..self.taken].iter().map(|&(_, candidate)| candidate))
    }
}

/// What a candidate saves by serving each scenario that is nearer than its price; zero or negative.
fn saving(distances: &[f64], prices: &[f64], probabilities: &[f64]) -> f64 {
    // Separate running sums let the compiler use vector instructions.
    const LANES: usize = 8;
    let term = |distance: f64, price: f64, probability: f64| probability * lesser(distance - price, 0.0);
    let (d, p, w) = (distances.as_chunks::<LANES>(), prices.as_chunks::<LANES>(), probabilities.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for ((d, p), w) in d.0.iter().zip(p.0).zip(w.0) {
        for lane in 0..LANES {
            sums[lane] += term(d[lane], p[lane], w[lane]);
        }
    }
    sums.iter().sum::<f64>() + d.1.iter().zip(p.1).zip(w.1).map(|((&d, &p), &w)| term(d, p, w)).sum::<f64>()
}
