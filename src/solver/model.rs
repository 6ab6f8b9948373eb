//! States a linear, mixed-integer or conic minimisation in good_lp's algebra.
//!
//! ```text
//! minimise     Σ unit_cost · x
//! subject to   min ≤ x ≤ max, or x ∈ {0, 1}     `continuous`, `binary`
//!              linear equations, inequalities   `require`, `require_within`
//!              sum₀ ≥ ‖sum₁ … sumₙ‖             `require_cone`
//! ```

use std::collections::HashMap;

use good_lp::{Constraint, Expression, IntoAffineExpression, ProblemVariables, Variable, variable};

use crate::domain::error::{Result, failed};

/// HiGHS takes larger numbers for infinity, and calls a model with a NaN in it optimal.
const LARGEST: f64 = 1e15;

#[derive(Default)]
pub struct Model {
    pub(super) variables: ProblemVariables,
    /// Each variable's position, in the order that they were added.
    pub(super) columns: HashMap<Variable, usize>,
    pub(super) cost: Expression,
    pub(super) rows: Vec<Constraint>,
    pub(super) cones: Vec<Vec<Expression>>,
    pub(super) has_integers: bool,
    /// The first that no solver can take. It is reported on solving, so that stating a model cannot fail.
    bad_number: Option<f64>,
}

impl Model {
    /// A variable between two bounds, either of which may be infinite.
    pub fn continuous(&mut self, min: f64, max: f64, unit_cost: f64) -> Variable {
        for number in [min, max].into_iter().filter(|bound| !bound.is_infinite()).chain([unit_cost]) {
            self.inspect(number);
        }
        self.add(variable().min(min).max(max), unit_cost)
    }

    pub fn binary(&mut self, unit_cost: f64) -> Variable {
        self.inspect(unit_cost);
        self.has_integers = true;
        self.add(variable().binary(), unit_cost)
    }

    fn add(&mut self, definition: good_lp::VariableDefinition, unit_cost: f64) -> Variable {
        let variable = self.variables.add(definition);
        self.columns.insert(variable, self.columns.len());
        self.cost.add_mul(unit_cost, variable);
        variable
    }

    pub fn require(&mut self, row: Constraint) {
        self.inspect_sum(row.expression());
        self.rows.push(row);
    }

    /// The first sum is at least the Euclidean norm of the others. Such a model is for `solve_with_cones`.
    pub fn require_cone(&mut self, sums: impl IntoIterator<Item = Expression>) {
        let cone = sums.into_iter().inspect(|sum| self.inspect_sum(sum)).collect();
        self.cones.push(cone);
    }

    /// Either end may be infinite.
    pub fn require_within(&mut self, sum: Expression, min: f64, max: f64) {
        if min == max {
            return self.require(sum.eq(min));
        }
        if min != f64::NEG_INFINITY {
            self.require(sum.clone().geq(min));
        }
        if max != f64::INFINITY {
            self.require(sum.leq(max));
        }
    }

    fn inspect_sum(&mut self, sum: &Expression) {
        self.inspect(sum.constant());
        for (_, factor) in sum.linear_coefficients() {
            self.inspect(factor);
        }
    }

    fn inspect(&mut self, number: f64) {
        if self.bad_number.is_none() && check_number(number).is_err() {
            self.bad_number = Some(number);
        }
    }

    pub(super) fn check_numbers(&self) -> Result<()> {
        self.bad_number.map_or(Ok(()), check_number)
    }
}

pub(super) fn check_number(number: f64) -> Result<()> {
    if number.abs() <= LARGEST { Ok(()) } else { Err(failed!("a model holds {number}, which cannot be solved with")) }
}
