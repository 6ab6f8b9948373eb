//! The rivals that take scenarios as points x_i in space. Each gives a label for each point.
//!
//! ```text
//! k-means             minimise  Σ_i min_k ‖x_i − c_k‖²                      over K centres c
//! Gaussian mixture    maximise  Σ_i log Σ_k π_k·Normal(y_i; μ_k, Σ_k)       over K weights, means and covariances
//! ```
//!
//! y_i is x_i's leading principal components. linfa solves both to a local optimum, by Lloyd's algorithm and by
//! expectation maximisation. A point's label is its nearest centre, or its likeliest Gaussian. Neither method weighs
//! the points by probability.

use linfa::DatasetBase;
use linfa::traits::{Fit, Predict};
use linfa_clustering::{GaussianMixtureModel, KMeans};
use nalgebra::DMatrix;
use ndarray::Array2;
use rand_xoshiro::Xoshiro256Plus;
use rand_xoshiro::rand_core::SeedableRng;

use super::STARTS;
use super::spectral::Eigenpairs;
use crate::domain::error::{Result, failed};

/// A mixture gets at most this many principal components: a full covariance needs more members than dimensions.
const MAX_COMPONENTS: usize = 10;
const MEMBERS_PER_COMPONENT: usize = 5;
const MAX_MIXTURE_ITERATIONS: u64 = 500;
/// Added to each covariance's diagonal, so that it can be inverted.
const REGULARISATION: f64 = 1e-3;

/// `count`, or the number of distinct points if that is less.
fn at_most_distinct(points: &[Vec<f64>], count: usize) -> usize {
    (0..points.len()).filter(|&place| !points[..place].contains(&points[place])).take(count).count()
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
    let dimensions = (points.len() / count / MEMBERS_PER_COMPONENT).clamp(1, MAX_COMPONENTS);
    let records = principal_components(points, dimensions);
    let method = GaussianMixtureModel::params_with_rng(count, Xoshiro256Plus::seed_from_u64(seed))
        .n_runs(STARTS as u64)
        .max_n_iterations(MAX_MIXTURE_ITERATIONS)
        .reg_covariance(REGULARISATION);
    let model =
        method.fit(&DatasetBase::from(records.view())).map_err(|error| failed!("the mixture failed: {error}"))?;
    Ok(model.predict(&records).to_vec())
}

/// A row for each point. The first component gets unit variance, so that the regularisation is on a known scale.
///
/// ```text
/// y_i[k] = u_k[i]·sqrt(N·λ_k / λ_1)      λ_k, u_k: the eigenpairs of X·Xᵀ, whose rows X are the centred points
/// ```
fn principal_components(points: &[Vec<f64>], dimensions: usize) -> Array2<f64> {
    let mut centred = DMatrix::from_fn(points.len(), points[0].len(), |row, column| points[row][column]);
    for mut column in centred.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
    }
    let Eigenpairs { values, vectors } = Eigenpairs::leading(&centred * centred.transpose(), dimensions);
    let scale = |column: usize| (points.len() as f64 * values[column].max(0.0) / values[0]).sqrt();
    Array2::from_shape_fn((points.len(), dimensions), |(row, column)| vectors[(row, column)] * scale(column))
}
