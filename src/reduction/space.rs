//! The decisions that a problem allows.
//!
//! ```text
//! Z = { z :  min_k ≤ z_k ≤ max_k,   z_k whole for some k,   low_r ≤ Σ_k a_rk·z_k ≤ high_r }
//! ```

use std::ops::RangeInclusive;

use crate::solver::{Expression, Model, Variable};

/// A sum over a decision, and the range that it must lie in.
#[derive(Debug, Clone)]
pub(crate) struct Constraint {
    /// Each a place in the decision and its factor, as [`Space::require`] takes them.
    pub terms: Vec<(usize, f64)>,
    range: RangeInclusive<f64>,
}

/// A range for each number in a decision, and perhaps whole numbers and linear constraints.
#[derive(Debug, Clone)]
pub struct Space {
    pub(crate) ranges: Vec<RangeInclusive<f64>>,
    pub(crate) integers: Vec<usize>,
    pub(crate) constraints: Vec<Constraint>,
}

impl Space {
    /// Every range must be finite.
    pub fn new(ranges: impl IntoIterator<Item = RangeInclusive<f64>>) -> Self {
        Self { ranges: ranges.into_iter().collect(), integers: Vec::new(), constraints: Vec::new() }
    }

    /// The number at this place in a decision must be whole.
    pub fn require_integer(&mut self, place: usize) {
        self.integers.push(place);
    }

    /// The sum of `factor · decision[place]` over `terms` must lie in `range`, either end of which may be infinite.
    pub fn require(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, range: RangeInclusive<f64>) {
        self.constraints.push(Constraint { terms: terms.into_iter().collect(), range });
    }

    /// Adds the decision to a model, with its integers relaxed.
    pub(crate) fn add_to(&self, model: &mut Model, unit_cost: impl Fn(usize) -> f64) -> Vec<Variable> {
        let variable = |(place, range): (usize, &RangeInclusive<f64>)| {
            model.continuous(*range.start(), *range.end(), unit_cost(place))
        };
        let decision: Vec<Variable> = self.ranges.iter().enumerate().map(variable).collect();
        for Constraint { terms, range } in &self.constraints {
            let sum: Expression = terms.iter().map(|&(place, factor)| factor * decision[place]).sum();
            model.require_within(sum, *range.start(), *range.end());
        }
        decision
    }

    /// Of the variables that [`Self::add_to`] gave, those that must be whole.
    pub(crate) fn integers_among(&self, decision: &[Variable]) -> Vec<Variable> {
        self.integers.iter().map(|&place| decision[place]).collect()
    }
}
