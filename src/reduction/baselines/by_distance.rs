//! The rivals that need only the distances d between scenarios, whose probabilities are γ.
//!
//! Alternating minimisation and forward selection are heuristics for the problem that PDSR solves exactly:
//!
//! ```text
//! minimise  D(R) = Σ_i γ_i·min_{r ∈ R} d(i,r)     over the sets R of K scenarios
//! ```
//!
//! D(R) is the least cost of moving all probability onto R: the transport distance between the two distributions.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::{STARTS, cheapest};
use crate::reduction::distance::Distances;
use crate::reduction::indices::{assign, spdd};

const MAX_ALTERNATIONS: usize = 100;

/// The member that is nearest to the others.
///
/// ```text
/// medoid(C) = argmin_{m ∈ C} Σ_{i ∈ C} γ_i·d(m,i)
/// ```
pub fn medoid(distances: &Distances, probabilities: &[f64], members: &[usize]) -> usize {
    let dispersion = |&candidate: &usize| -> f64 {
        members.iter().map(|&member| probabilities[member] * distances.row(candidate)[member]).sum()
    };
    cheapest(members.iter().copied(), dispersion).unwrap_or(0)
}

/// Alternating minimisation, after Bertsimas and Mundru. Neither step raises D, so it ends at a local optimum.
///
/// ```text
/// C_r ← the scenarios that are nearest to r,   r ← medoid(C_r),   until no r moves
/// ```
pub fn alternate(distances: &Distances, probabilities: &[f64], count: usize, seed: u64) -> Vec<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let from_a_start = |_| {
        let mut chosen = rand::seq::index::sample(&mut random, distances.count(), count).into_vec();
        for _ in 0..MAX_ALTERNATIONS {
            let clusters = assign(distances, probabilities, &chosen);
            let medoids: Vec<usize> =
                clusters.iter().map(|cluster| medoid(distances, probabilities, &cluster.members)).collect();
            if medoids == chosen {
                break;
            }
            chosen = medoids;
        }
        chosen
    };
    let cost = |chosen: &Vec<usize>| spdd(distances, probabilities, &assign(distances, probabilities, chosen));
    cheapest((0..STARTS).map(from_a_start), cost).unwrap_or_default()
}

/// Fast forward selection (Heitsch and Römisch). It is greedy, and never takes a choice back.
///
/// ```text
/// R ← R ∪ { argmin_{c ∉ R} D(R ∪ {c}) },   K times
/// ```
pub fn select_forward(distances: &Distances, probabilities: &[f64], count: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    let mut nearest = vec![f64::INFINITY; distances.count()];
    for _ in 0..count {
        let cost_with = |&candidate: &usize| -> f64 {
            let scenarios = distances.row(candidate).iter().zip(&nearest).zip(probabilities);
            scenarios.map(|((distance, &nearest), probability)| probability * distance.min(nearest)).sum()
        };
        let candidates = (0..distances.count()).filter(|scenario| !chosen.contains(scenario));
        let Some(next) = cheapest(candidates, cost_with) else { break };
        distances.bring_nearer(&mut nearest, next);
        chosen.push(next);
    }
    chosen
}

/// The worst scenario by each indicator I in turn, and round again if there are fewer indicators than K.
///
/// ```text
/// R ← R ∪ { argmax_{c ∉ R} I(c) }
/// ```
pub fn extremes(indicators: &[Vec<f64>], count: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    for values in indicators.iter().cycle().take(count) {
        let candidates = (0..values.len()).filter(|scenario| !chosen.contains(scenario));
        chosen.extend(cheapest(candidates, |&scenario| -values[scenario]));
    }
    chosen
}

/// A label for each scenario, by Ward's linkage. From single scenarios, it merges the two clusters that add least to
/// the sum of squared distances from their means, until K are left. Probabilities play no part.
///
/// ```text
/// added(A, B) = |A|·|B| / (|A| + |B|) · ‖mean(A) − mean(B)‖²
/// ```
pub fn ward(distances: &Distances, count: usize) -> Vec<usize> {
    let size = distances.count();
    let mut upper_triangle: Vec<f64> = (0..size).flat_map(|row| &distances.row(row)[row + 1..]).copied().collect();
    let hierarchy = kodama::linkage(&mut upper_triangle, size, kodama::Method::Ward);
    let mut labels: Vec<usize> = (0..size).collect();
    for (index, merge) in hierarchy.steps()[..size - count].iter().enumerate() {
        for label in &mut labels {
            if *label == merge.cluster1 || *label == merge.cluster2 {
                // kodama numbers the merged clusters after the single scenarios.
                *label = size + index;
            }
        }
    }
    labels
}
