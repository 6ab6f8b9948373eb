//! The paper's two indices of a clustering, which need no further solve.
//!
//! Cluster m has the members C_m and the representative r_m. With γ the probabilities and d the distances:
//!
//! ```text
//! D_m   = Σ_{i ∈ C_m} γ_i·d(r_m, i)                          the cluster's dispersion
//! S_m   = D_m / Σ_{i ∈ C_m} γ_i                              its spread: a member's mean distance
//!
//! SPDD  = Σ_m D_m
//! PDDBI = (1/K)·Σ_m max_{n ≠ m} (S_m + S_n) / d(r_m, r_n)
//! ```
//!
//! SPDD, the sum of problem-driven distances, is in currency, and is what clustering minimises. It can only fall as K
//! rises, so it cannot choose K alone. PDDBI, the problem-driven Davies–Bouldin index, can: it is low where clusters
//! are tight and far apart, and rises when a natural cluster is split.

use super::distance::Distances;

/// A representative and the scenarios it stands for, itself among them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Cluster {
    /// By its place among the scenarios.
    pub representative: usize,
    /// Likewise.
    pub members: Vec<usize>,
    /// Of the members together.
    pub probability: f64,
}

/// Puts each scenario with its nearest representative. Of equally near ones it takes itself, or else the first.
pub fn assign(distances: &Distances, probabilities: &[f64], representatives: &[usize]) -> Vec<Cluster> {
    let empty = |&representative| Cluster { representative, members: Vec::new(), probability: 0.0 };
    let mut clusters: Vec<Cluster> = representatives.iter().map(empty).collect();
    for (scenario, probability) in probabilities.iter().enumerate() {
        let row = distances.row(scenario);
        let is_nearer = |one: usize, other: usize| {
            row[one] < row[other] || (row[one] == row[other] && one == scenario && other != scenario)
        };
        let nearest = clusters
            .iter_mut()
            .reduce(|best, other| if is_nearer(other.representative, best.representative) { other } else { best });
        if let Some(cluster) = nearest {
            cluster.members.push(scenario);
            cluster.probability += probability;
        }
    }
    clusters
}

fn dispersion(distances: &Distances, probabilities: &[f64], cluster: &Cluster) -> f64 {
    let row = distances.row(cluster.representative);
    cluster.members.iter().map(|&member| probabilities[member] * row[member]).sum()
}

pub fn spdd(distances: &Distances, probabilities: &[f64], clusters: &[Cluster]) -> f64 {
    clusters.iter().map(|cluster| dispersion(distances, probabilities, cluster)).sum()
}

/// None for a single cluster, or where the index is not finite.
pub fn pddbi(distances: &Distances, probabilities: &[f64], clusters: &[Cluster]) -> Option<f64> {
    let spreads: Vec<f64> =
        clusters.iter().map(|cluster| dispersion(distances, probabilities, cluster) / cluster.probability).collect();
    let worst_overlap = |m: usize| {
        let row = distances.row(clusters[m].representative);
        let overlap = |n: usize| (spreads[m] + spreads[n]) / row[clusters[n].representative];
        (0..clusters.len()).filter(|&n| n != m).map(overlap).fold(0.0, f64::max)
    };
    let index = (0..clusters.len()).map(worst_overlap).sum::<f64>() / clusters.len() as f64;
    (clusters.len() > 1 && index.is_finite()).then_some(index)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reduction::costs::Costs;

    #[test]
    fn indices_of_points_on_a_line() {
        let points: [f64; 4] = [0.0, 2.0, 10.0, 14.0];
        let distances = Distances::new(&Costs::from_fn(4, |i, j| (points[i] - points[j]).abs() / 2.0), |_, _| 0.0);
        let probabilities = [0.25; 4];
        let clusters = assign(&distances, &probabilities, &[0, 2]);
        assert_eq!(clusters[1], Cluster { representative: 2, members: vec![2, 3], probability: 0.5 });
        assert_eq!(spdd(&distances, &probabilities, &clusters), 1.5);
        assert_eq!(pddbi(&distances, &probabilities, &clusters), Some((1.0 + 2.0) / 10.0));
        assert_eq!(pddbi(&distances, &probabilities, &assign(&distances, &probabilities, &[1])), None);
    }
}
