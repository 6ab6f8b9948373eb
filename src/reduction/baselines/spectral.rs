//! Eigenvectors, and the embedding for normalised spectral clustering (Ng, Jordan and Weiss).
//!
//! ```text
//! W[i,j] = 1 if either scenario is among the other's min(√N, N/K) nearest, itself included, and else 0
//! M[i,j] = W[i,j] / sqrt(degree_i·degree_j),    degree_i = Σ_j W[i,j]
//! y_i    = row i of M's K leading eigenvectors, scaled to length 1
//! ```
//!
//! If the graph W falls into K pieces, all y of one piece are the same point, and those of different pieces lie at
//! right angles. k-means on the y thus follows chains of near neighbours, whatever their shape.

use nalgebra::DMatrix;

use crate::reduction::distance::Distances;

/// A scenario is joined to itself and at least one other.
const MIN_NEIGHBOURS: usize = 2;
/// Keeps a row of zeros from being divided by zero.
const MIN_LENGTH: f64 = 1e-12;

pub struct Eigenpairs {
    /// Largest first.
    pub values: Vec<f64>,
    /// A column for each.
    pub vectors: DMatrix<f64>,
}

impl Eigenpairs {
    /// Of a symmetric matrix.
    pub fn leading(matrix: DMatrix<f64>, count: usize) -> Self {
        let eigen = matrix.symmetric_eigen();
        let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        order.truncate(count);
        Self {
            values: order.iter().map(|&place| eigen.eigenvalues[place]).collect(),
            vectors: eigen.eigenvectors.select_columns(&order),
        }
    }
}

/// y, by scenario.
pub fn embed(distances: &Distances, group_count: usize) -> Vec<Vec<f64>> {
    let count = distances.count();
    let neighbour_count = count.isqrt().min(count / group_count).max(MIN_NEIGHBOURS);
    let mut graph = DMatrix::<f64>::identity(count, count);
    for scenario in 0..count {
        let row = distances.row(scenario);
        let mut nearest_first: Vec<usize> = (0..count).collect();
        nearest_first.sort_by(|&a, &b| row[a].total_cmp(&row[b]));
        for &neighbour in nearest_first.iter().take(neighbour_count) {
            graph[(scenario, neighbour)] = 1.0;
            graph[(neighbour, scenario)] = 1.0;
        }
    }
    let degrees = graph.column_sum();
    let normalised = DMatrix::from_fn(count, count, |i, j| graph[(i, j)] / (degrees[i] * degrees[j]).sqrt());
    let vectors = Eigenpairs::leading(normalised, group_count).vectors;
    vectors.row_iter().map(|row| row.iter().map(|entry| entry / row.norm().max(MIN_LENGTH)).collect()).collect()
}
