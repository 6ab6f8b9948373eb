//! The paper's problem-driven distance: two scenarios are close if either's decision serves the other well.
//!
//! ```text
//! d(i,j) = (F[i,j] − F[j,j]) + (F[j,i] − F[i,i]) + μ·‖ξ_i − ξ_j‖
//! ```
//!
//! Each bracket is a *regret*: what one scenario loses by taking the other's decision in place of its own. Neither is
//! negative, as a scenario's own decision is its best, and their sum is symmetric. The triangle inequality need not
//! hold, so nothing that uses these distances may assume it.

use rayon::prelude::*;

use super::costs::Costs;

/// Infinity is replaced by this many times N times the widest finite distance.
const FORBIDDEN_MULTIPLE: f64 = 1e3;

/// Symmetric, zero on the diagonal, and infinite between scenarios that cannot share a cluster.
#[derive(Debug, Clone)]
pub struct Distances {
    count: usize,
    values: Vec<f64>,
}

impl Distances {
    /// `regulariser` is the term in μ.
    pub fn new(costs: &Costs, regulariser: impl Fn(usize, usize) -> f64 + Sync) -> Self {
        let count = costs.count();
        let own_costs: Vec<f64> = (0..count).map(|scenario| costs.get(scenario, scenario)).collect();
        let regret = |decision: usize, scenario: usize| costs.get(decision, scenario) - own_costs[scenario];
        // Solver noise can make a regret slightly negative.
        Self::from_fn(count, |i, j| (regret(i, j) + regret(j, i)).max(0.0) + regulariser(i, j))
    }

    /// `between` must be symmetric, and is not asked for the diagonal.
    pub fn from_fn(count: usize, between: impl Fn(usize, usize) -> f64 + Sync) -> Self {
        let mut values = vec![0.0; count * count];
        values.par_chunks_mut(count.max(1)).enumerate().for_each(|(i, row)| {
            for (j, distance) in row.iter_mut().enumerate() {
                if j != i {
                    *distance = between(i, j);
                }
            }
        });
        Self { count, values }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// From one scenario to each.
    pub fn row(&self, scenario: usize) -> &[f64] {
        &self.values[scenario * self.count..][..self.count]
    }

    /// The same with a large number for infinity, so that sums can be compared. None if all are finite.
    pub fn made_finite(&self) -> Option<Self> {
        if !self.values.iter().any(|distance| distance.is_infinite()) {
            return None;
        }
        let widest = self.values.iter().copied().filter(|distance| distance.is_finite()).fold(1.0, f64::max);
        let forbidden = widest * FORBIDDEN_MULTIPLE * self.count as f64;
        Some(Self { count: self.count, values: self.values.iter().map(|distance| distance.min(forbidden)).collect() })
    }

    /// Lowers each scenario's distance to its `nearest` representative, if this one is nearer.
    pub(super) fn bring_nearer(&self, nearest: &mut [f64], representative: usize) {
        for (nearest, &distance) in nearest.iter_mut().zip(self.row(representative)) {
            *nearest = nearest.min(distance);
        }
    }
}

pub fn euclidean(a: &[f64], b: &[f64]) -> f64 {
    squared_euclidean(a, b).sqrt()
}

#[inline]
pub(super) fn squared_euclidean(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_regrets_and_the_regulariser_add_up() {
        let costs = Costs::from_fn(2, |decision, scenario| [[10.0, 23.0], [14.0, 20.0]][decision][scenario]);
        let distances = Distances::new(&costs, |_, _| 0.5 * euclidean(&[0.0, 0.0], &[3.0, 4.0]));
        assert_eq!([distances.row(0), distances.row(1)], [[0.0, 9.5], [9.5, 0.0]]);
    }

    #[test]
    fn noise_is_clamped() {
        let costs = Costs::from_fn(2, |decision, scenario| if decision == scenario { 1.0 } else { 1.0 - 1e-9 });
        assert_eq!(Distances::new(&costs, |_, _| 0.0).row(0), [0.0, 0.0]);
    }
}
