//! The rivals that take scenarios as points in space. Each gives a label for each point.

use linfa::DatasetBase;
use linfa::traits::{Fit, Predict};
use linfa_clustering::{GaussianMixtureModel, KMeans};
use nalgebra::DMatrix;
use ndarray::Array2;
use rand_xoshiro::Xoshiro256Plus;
use rand_xoshiro::rand_core::SeedableRng;

use super::STARTS;
use crate::domain::error::{Result, failed};

/// A mixture gets at most this many principal components: a full covariance needs more members than dimensions.
const MAX_COMPONENTS: usize = 10;
const MEMBERS_PER_COMPONENT: usize = 5;

/// The largest eigenvalues of a symmetric matrix, and their vectors as columns.
pub fn leading_eigenvectors(matrix: DMatrix<f64>, count: usize) -> (Vec<f64>, DMatrix<f64>) {
    let eigen = matrix.symmetric_eigen();
    let mut order: Vec<usize> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    order.truncate(count);
    (order.iter().map(|&it| eigen.eigenvalues[it]).collect(), eigen.eigenvectors.select_columns(&order))
}

fn at_most_distinct(points: &[Vec<f64>], count: usize) -> usize {
    (0..points.len()).filter(|&at| !points[..at].contains(&points[at])).take(count).count()
}

pub fn k_means(points: &[Vec<f64>], count: usize, seed: u64) -> Result<Vec<usize>> {
    let count = at_most_distinct(points, count);
    if count == 1 {
        return Ok(vec![0; points.len()]);
    }
    let records = Array2::from_shape_fn((points.len(), points[0].len()), |(row, column)| points[row][column]);
    let method = KMeans::params_with_rng(count, Xoshiro256Plus::seed_from_u64(seed)).n_runs(STARTS);
    let model = method.fit(&DatasetBase::from(records.view())).map_err(|error| failed!("k-means failed: {error}"))?;
    Ok(model.predict(&records).to_vec())
}

pub fn gaussian_mixture(points: &[Vec<f64>], count: usize, seed: u64) -> Result<Vec<usize>> {
    let count = at_most_distinct(points, count);
    if count == 1 {
        return Ok(vec![0; points.len()]);
    }
    let mut centred = DMatrix::from_fn(points.len(), points[0].len(), |row, column| points[row][column]);
    centred.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
    let dimensions = (points.len() / count / MEMBERS_PER_COMPONENT).clamp(1, MAX_COMPONENTS);
    let (variances, vectors) = leading_eigenvectors(&centred * centred.transpose(), dimensions);
    // The first component gets unit variance, so that the regularisation is on a known scale.
    let scale = |column: usize| (points.len() as f64 * variances[column].max(0.0) / variances[0]).sqrt();
    let records =
        Array2::from_shape_fn((points.len(), dimensions), |(row, column)| vectors[(row, column)] * scale(column));
    let method = GaussianMixtureModel::params_with_rng(count, Xoshiro256Plus::seed_from_u64(seed));
    let method = method.n_runs(STARTS as u64).max_n_iterations(500).reg_covariance(1e-3);
    let model =
        method.fit(&DatasetBase::from(records.view())).map_err(|error| failed!("the mixture failed: {error}"))?;
    Ok(model.predict(&records).to_vec())
}
