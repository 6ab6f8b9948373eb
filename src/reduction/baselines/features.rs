//! What the methods may know of the scenarios.
//!
//! Series come in MW, in factors and in prices. So that none counts for more because of its unit, each series k is
//! divided by its root-mean-square distance from the mean forecast, over the scenarios i and the T steps t:
//!
//! ```text
//! σ_k      = sqrt( Σ_i γ_i·Σ_t (ξ_i[k,t] − mean[k,t])² / T )
//! x_i[k,t] = ξ_i[k,t] / σ_k
//! ```

use rayon::prelude::*;

use crate::reduction::distance::{Distances, euclidean};

/// A series with a smaller σ is the same in all scenarios, and is left as it is.
const MIN_SPREAD: f64 = 1e-9;

pub struct Features<'a> {
    pub probabilities: &'a [f64],
    /// By scenario: series after series.
    pub values: Vec<&'a [f64]>,
    pub step_count: usize,
    /// How many steps time may be warped by.
    pub warp_steps: usize,
    pub problem_distances: &'a Distances,
    /// F's diagonal.
    pub own_costs: Vec<f64>,
    /// By scenario.
    pub flows_mw: &'a [Vec<f64>],
    /// By indicator, then scenario. Higher is worse.
    pub indicators: Vec<Vec<f64>>,
}

impl Features<'_> {
    /// Of the members' points, by probability.
    pub(super) fn mean_of(&self, points: &[impl AsRef<[f64]>], members: &[usize]) -> Vec<f64> {
        let total: f64 = members.iter().map(|&member| self.probabilities[member]).sum();
        let mut mean = vec![0.0; points[0].as_ref().len()];
        for &member in members {
            let share = self.probabilities[member] / total;
            for (sum, value) in mean.iter_mut().zip(points[member].as_ref()) {
                *sum += share * value;
            }
        }
        mean
    }

    /// σ, by series.
    pub(super) fn spreads(&self) -> Vec<f64> {
        let all: Vec<usize> = (0..self.values.len()).collect();
        let mean = self.mean_of(&self.values, &all);
        let of_series = |(series, mean): (usize, &[f64])| {
            let squared_distance =
                |values: &[f64]| euclidean(&values[series * self.step_count..][..self.step_count], mean).powi(2);
            let scenarios = self.values.iter().zip(self.probabilities);
            let variance: f64 = scenarios.map(|(values, probability)| probability * squared_distance(values)).sum();
            let spread = (variance / self.step_count as f64).sqrt();
            if spread > MIN_SPREAD { spread } else { 1.0 }
        };
        mean.chunks(self.step_count).enumerate().map(of_series).collect()
    }

    /// x, by scenario.
    pub(super) fn scaled(&self) -> Vec<Vec<f64>> {
        let spreads = self.spreads();
        let scale = |values: &&[f64]| {
            values.iter().enumerate().map(|(place, value)| value / spreads[place / self.step_count]).collect()
        };
        self.values.par_iter().map(scale).collect()
    }

    /// x with each series in order of size, which keeps its distribution and forgets its timing.
    pub(super) fn scaled_and_sorted(&self) -> Vec<Vec<f64>> {
        let mut scaled = self.scaled();
        for series in scaled.iter_mut().flat_map(|values| values.chunks_mut(self.step_count)) {
            series.sort_by(f64::total_cmp);
        }
        scaled
    }
}
