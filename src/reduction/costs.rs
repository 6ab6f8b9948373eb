//! A finished F.

/// `get(i, j)` is the whole cost of scenario i's own best decision in scenario j; infinite if it has no recourse there.
#[derive(Debug, Clone, PartialEq)]
pub struct Costs {
    count: usize,
    by_column: Vec<f64>,
}

impl Costs {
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

    pub fn column(&self, scenario: usize) -> &[f64] {
        &self.by_column[scenario * self.count..][..self.count]
    }
}
