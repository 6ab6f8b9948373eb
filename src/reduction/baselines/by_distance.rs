//! The rivals that need only the distances between scenarios.

use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::STARTS;
use super::by_position::leading_eigenvectors;
use crate::reduction::distance::Distances;
use crate::reduction::indices::{assign, spdd};

const MAX_ALTERNATIONS: usize = 100;

/// The member that is nearest to the others, by probability.
pub fn medoid(distances: &Distances, probabilities: &[f64], members: &[usize]) -> usize {
    let spread =
        |candidate: usize| members.iter().map(|&it| probabilities[it] * distances.row(candidate)[it]).sum::<f64>();
    members.iter().map(|&it| (it, spread(it))).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(medoid, _)| medoid)
}

/// Assigns, then moves each representative to its cluster's medoid, until nothing moves (after Bertsimas and Mundru).
pub fn alternate(distances: &Distances, probabilities: &[f64], count: usize, seed: u64) -> Vec<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let from_a_start = |_| {
        let mut chosen = rand::seq::index::sample(&mut random, distances.count(), count).into_vec();
        for _ in 0..MAX_ALTERNATIONS {
            let clusters = assign(distances, probabilities, &chosen);
            let moved: Vec<usize> = clusters.iter().map(|it| medoid(distances, probabilities, &it.members)).collect();
            if std::mem::replace(&mut chosen, moved) == chosen {
                break;
            }
        }
        (spdd(distances, probabilities, &assign(distances, probabilities, &chosen)), chosen)
    };
    (0..STARTS).map(from_a_start).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, chosen)| chosen).unwrap_or_default()
}

/// Points whose k-means is the normalised spectral clustering of the graph of nearest neighbours.
pub fn embed(distances: &Distances, dimensions: usize) -> Vec<Vec<f64>> {
    let count = distances.count();
    let (neighbours, mut graph) = (count.isqrt().min(count / dimensions), DMatrix::<f64>::identity(count, count));
    for scenario in 0..count {
        let mut nearest: Vec<usize> = (0..count).collect();
        nearest.sort_by(|&a, &b| distances.row(scenario)[a].total_cmp(&distances.row(scenario)[b]));
        for &other in nearest.iter().take(neighbours.max(2)) {
            (graph[(scenario, other)], graph[(other, scenario)]) = (1.0, 1.0);
        }
    }
    let degrees = graph.column_sum();
    let normalised = DMatrix::from_fn(count, count, |i, j| graph[(i, j)] / (degrees[i] * degrees[j]).sqrt());
    let (_, vectors) = leading_eigenvectors(normalised, dimensions);
    vectors.row_iter().map(|row| row.iter().map(|it| it / row.norm().max(1e-12)).collect()).collect()
}

/// The worst by each indicator in turn, then the second worst, and so on.
pub fn worst(indicators: &[Vec<f64>], count: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    for values in indicators.iter().cycle().take(count) {
        let others = (0..values.len()).filter(|scenario| !chosen.contains(scenario));
        chosen.extend(others.min_by(|&a, &b| values[b].total_cmp(&values[a])));
    }
    chosen
}

/// A label for each scenario, from Ward's hierarchy cut at `count` clusters.
pub fn ward(distances: &Distances, count: usize) -> Vec<usize> {
    let size = distances.count();
    let mut condensed: Vec<f64> = (0..size).flat_map(|row| &distances.row(row)[row + 1..]).copied().collect();
    let mut labels: Vec<usize> = (0..size).collect();
    for (index, merge) in
        kodama::linkage(&mut condensed, size, kodama::Method::Ward).steps()[..size - count].iter().enumerate()
    {
        labels
            .iter_mut()
            .filter(|label| [merge.cluster1, merge.cluster2].contains(label))
            .for_each(|it| *it = size + index);
    }
    labels
}

/// Fast forward selection (Heitsch and Römisch): each next scenario is the one that most lowers the transport distance.
pub fn forward(distances: &Distances, probabilities: &[f64], count: usize) -> Vec<usize> {
    let (mut chosen, mut nearest) = (Vec::new(), vec![f64::INFINITY; distances.count()]);
    for _ in 0..count {
        let left = |candidate: usize| -> f64 {
            distances
                .row(candidate)
                .iter()
                .zip(&nearest)
                .zip(probabilities)
                .map(|((a, b), share)| share * a.min(*b))
                .sum()
        };
        let others = (0..distances.count()).filter(|it| !chosen.contains(it)).map(|it| (it, left(it)));
        let Some((next, _)) = others.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        nearest.iter_mut().zip(distances.row(next)).for_each(|(nearest, &distance)| *nearest = nearest.min(distance));
        chosen.push(next);
    }
    chosen
}
