//! What a solver answers.

use std::collections::HashMap;
use std::sync::Arc;

use good_lp::{Expression, IntoAffineExpression, Variable};

/// How a solve on HiGHS ended.
#[derive(Debug)]
pub enum Outcome {
    Optimal(Solution),
    /// A limit ended the search, with a feasible point in hand.
    Unproven(Solution),
    Infeasible,
}

#[derive(Debug)]
pub struct Solution {
    pub cost: f64,
    /// No feasible point costs less.
    pub bound: f64,
    /// By column, as are the reduced costs.
    pub(super) values: Vec<f64>,
    pub(super) reduced_costs: Vec<f64>,
    pub(super) row_duals: Vec<f64>,
    pub(super) columns: Arc<HashMap<Variable, usize>>,
}

impl Outcome {
    pub fn into_solution(self) -> Option<Solution> {
        match self {
            Self::Optimal(solution) | Self::Unproven(solution) => Some(solution),
            Self::Infeasible => None,
        }
    }
}

impl Solution {
    pub fn value(&self, variable: Variable) -> f64 {
        self.values[self.columns[&variable]]
    }

    /// The value of a linear expression.
    pub fn sum(&self, sum: &Expression) -> f64 {
        sum.constant() + sum.linear_coefficients().map(|(variable, factor)| factor * self.value(variable)).sum::<f64>()
    }

    /// How the cost moves with a fixed variable. Zero in a model with integers.
    pub fn reduced_cost(&self, variable: Variable) -> f64 {
        self.reduced_costs[self.columns[&variable]]
    }

    /// By row: how the cost moves with the row's bound. Empty for a model with cones.
    pub fn row_duals(&self) -> &[f64] {
        &self.row_duals
    }
}
