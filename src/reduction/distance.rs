//! The paper's problem-driven distance.

use rayon::prelude::*;

use super::costs::Costs;

/// Symmetric, zero on the diagonal, and infinite between scenarios that cannot share a cluster.
#[derive(Debug, Clone)]
pub struct Distances {
    count: usize,
    values: Vec<f64>,
}

impl Distances {
    /// What each of two scenarios loses by using the other's decision. Both directions count, as one alone is not
    /// symmetric. `apart` is the paper's μ‖ξᵢ − ξⱼ‖ term.
    pub fn new(costs: &Costs, apart: impl Fn(usize, usize) -> f64 + Sync) -> Self {
        let count = costs.count();
        let own: Vec<f64> = (0..count).map(|scenario| costs.get(scenario, scenario)).collect();
        // Solver noise can make the regret slightly negative.
        Self::from_fn(count, |i, j| ((costs.get(i, j) - own[j]) + (costs.get(j, i) - own[i])).max(0.0) + apart(i, j))
    }

    pub fn from_fn(count: usize, between: impl Fn(usize, usize) -> f64 + Sync) -> Self {
        let mut values = vec![0.0; count * count];
        values.par_chunks_mut(count.max(1)).enumerate().for_each(|(i, row)| {
            row.iter_mut().enumerate().filter(|(j, _)| *j != i).for_each(|(j, distance)| *distance = between(i, j));
        });
        Self { count, values }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn row(&self, scenario: usize) -> &[f64] {
        &self.values[scenario * self.count..][..self.count]
    }

    /// The same with a large number for infinity, so that sums can be compared. None if all are finite.
    pub fn made_finite(&self) -> Option<Self> {
        self.values.iter().any(|distance| distance.is_infinite()).then(|| {
            let widest = self.values.iter().copied().filter(|distance| distance.is_finite()).fold(1.0, f64::max);
            let forbidden = widest * 1e3 * self.count as f64;
            Self { count: self.count, values: self.values.iter().map(|distance| distance.min(forbidden)).collect() }
        })
    }
}

pub fn euclidean(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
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
