//! The matrix F, once every entry is known.
//!
//! With `f(z, ξ)` the cost of both stages when decision z meets scenario ξ:
//!
//! ```text
//! z_i    = argmin_z f(z, ξ_i)      scenario i's own decision
//! F[i,j] = f(z_i, ξ_j)             infinite if z_i has no recourse in scenario j
//! ```

/// A row for each scenario's own decision, and a column for each scenario.
#[derive(Debug, Clone, PartialEq)]
pub struct Costs {
    count: usize,
    by_column: Vec<f64>,
}

impl Costs {
    /// `entry` is given the row, then the column.
    pub fn from_fn(count: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut by_column = Vec::with_capacity(count * count);
        for scenario in 0..count {
            by_column.extend((0..count).map(|decision| entry(decision, scenario)));
        }
        Self { count, by_column }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn get(&self, decision: usize, scenario: usize) -> f64 {
        self.by_column[scenario * self.count + decision]
    }

    /// What each decision costs in one scenario.
    pub fn column(&self, scenario: usize) -> &[f64] {
        &self.by_column[scenario * self.count..][..self.count]
    }
}
