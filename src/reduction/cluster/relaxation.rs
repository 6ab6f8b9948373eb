//! The Lagrangian bound on the clustering MILP.
//!
//! The rows `Σ_j v_ij = 1` are dropped, and a price λ_i is put on breaking each: `γ_i·λ_i·(1 − Σ_j v_ij)` joins the
//! objective. The rows `v_jj = u_j` are dropped at no price. A representative then serves exactly the scenarios that
//! lie nearer than their price, whatever the others do, and so the problem splits by candidate:
//!
//! ```text
//! ρ_j  = β/N + Σ_i γ_i·min(d(i,j) − λ_i, 0)        candidate j's reduced cost
//! L(λ) = Σ_i γ_i·λ_i + min_u Σ_j ρ_j·u_j           over the u that choose an allowed number
//! ```
//!
//! The minimum takes the lowest reduced costs, so it needs only a sort. The added term is zero for every true
//! clustering, and each of those is among the solutions minimised over. So L(λ) is a lower bound at any prices.

use super::Instance;
use crate::reduction::problem::dot;
use crate::solver::lesser;

/// What is decided in one branch. A scenario that is in neither list is ruled out as a representative.
#[derive(Clone)]
pub struct Candidates {
    /// These are representatives.
    pub open: Vec<usize>,
    /// These may be.
    pub free: Vec<usize>,
}

struct Ranked {
    scenario: usize,
    reduced_cost: f64,
}

/// The solution of the relaxation at some prices.
pub struct Relaxed {
    /// L(λ).
    pub bound: f64,
    /// The free candidates, lowest reduced cost first.
    ranked: Vec<Ranked>,
    /// This many of the first are chosen.
    taken_count: usize,
}

impl Relaxed {
    /// None if the candidates leave no way to choose an allowed number.
    pub fn solve(instance: Instance<'_>, candidates: &Candidates, prices: &[f64]) -> Option<Self> {
        let Instance { distances, probabilities, min_count, max_count, opening_cost } = instance;
        let Candidates { open, free } = candidates;
        let fewest = min_count.saturating_sub(open.len());
        let most = max_count.checked_sub(open.len())?;
        if free.len() < fewest {
            return None;
        }
        let reduced_cost = |scenario: usize| opening_cost + saving(distances.row(scenario), prices, probabilities);
        let mut ranked: Vec<Ranked> =
            free.iter().map(|&scenario| Ranked { scenario, reduced_cost: reduced_cost(scenario) }).collect();
        ranked.sort_unstable_by(|a, b| a.reduced_cost.total_cmp(&b.reduced_cost).then(a.scenario.cmp(&b.scenario)));
        let taken_count = ranked.partition_point(|candidate| candidate.reduced_cost < 0.0).clamp(fewest, most);
        let bound = dot(prices, probabilities)
            + open.iter().copied().map(reduced_cost).sum::<f64>()
            + ranked[..taken_count].iter().map(|candidate| candidate.reduced_cost).sum::<f64>();
        Some(Self { bound, ranked, taken_count })
    }

    /// The free candidates that are chosen.
    pub fn taken(&self) -> impl Iterator<Item = usize> {
        self.ranked[..self.taken_count].iter().map(|candidate| candidate.scenario)
    }

    /// Those, after the open ones.
    pub fn chosen(&self, candidates: &Candidates) -> impl Iterator<Item = usize> {
        candidates.open.iter().copied().chain(self.taken())
    }

    /// `1 − Σ_j v_ij` for each scenario: L rises with the price of one that nobody serves, and falls with the price of
    /// one that is served twice.
    pub fn subgradient(&self, instance: Instance<'_>, candidates: &Candidates, prices: &[f64]) -> Vec<f64> {
        let mut subgradient = vec![1.0; prices.len()];
        for chosen in self.chosen(candidates) {
            for ((slope, distance), price) in subgradient.iter_mut().zip(instance.distances.row(chosen)).zip(prices) {
                *slope -= if distance < price { 1.0 } else { 0.0 };
            }
        }
        subgradient
    }

    /// Reduced-cost fixing: decides each free candidate for which the other answer would lift the bound to `cutoff`.
    ///
    /// ```text
    /// without a chosen j    L + ρ_substitute − ρ_j      the best of the others takes its place
    /// with another j        L + ρ_j − ρ_displaced       the worst of the chosen makes way
    /// ```
    pub fn fix_candidates(&self, instance: Instance<'_>, candidates: &mut Candidates, cutoff: f64) {
        let room = cutoff - self.bound;
        let (taken, others) = self.ranked.split_at(self.taken_count);
        let mut displaced = taken.last().map_or(f64::NEG_INFINITY, |candidate| candidate.reduced_cost);
        let mut substitute = others.first().map_or(f64::INFINITY, |candidate| candidate.reduced_cost);
        // Where the number may change, nobody need make way or take the place.
        let count = candidates.open.len() + taken.len();
        if count < instance.max_count {
            displaced = displaced.max(0.0);
        }
        if count > instance.min_count {
            substitute = substitute.min(0.0);
        }
        candidates.free.clear();
        for candidate in taken {
            if substitute - candidate.reduced_cost >= room {
                candidates.open.push(candidate.scenario);
            } else {
                candidates.free.push(candidate.scenario);
            }
        }
        let still_possible = others.iter().filter(|candidate| candidate.reduced_cost - displaced < room);
        candidates.free.extend(still_possible.map(|candidate| candidate.scenario));
    }
}

/// `Σ_i γ_i·min(d_i − λ_i, 0)`. The proof spends most of its time here.
fn saving(distances: &[f64], prices: &[f64], probabilities: &[f64]) -> f64 {
    // Separate running sums let the compiler use vector instructions.
    const LANES: usize = 8;
    let term = |distance: f64, price: f64, probability: f64| probability * lesser(distance - price, 0.0);
    let (distance_chunks, last_distances) = distances.as_chunks::<LANES>();
    let (price_chunks, last_prices) = prices.as_chunks::<LANES>();
    let (probability_chunks, last_probabilities) = probabilities.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for ((distances, prices), probabilities) in distance_chunks.iter().zip(price_chunks).zip(probability_chunks) {
        for lane in 0..LANES {
            sums[lane] += term(distances[lane], prices[lane], probabilities[lane]);
        }
    }
    let last = last_distances.iter().zip(last_prices).zip(last_probabilities);
    let last_sum: f64 = last.map(|((&distance, &price), &probability)| term(distance, price, probability)).sum();
    sums.iter().sum::<f64>() + last_sum
}
