//! States a linear, mixed-integer or conic minimisation in good_lp's algebra.

use std::collections::HashMap;
use std::sync::Arc;

use good_lp::{Constraint, Expression, IntoAffineExpression, ProblemVariables, SolverModel, Variable, variable};

use super::session::Session;
use crate::domain::error::{Result, failed};

/// HiGHS takes larger numbers for infinity, and calls a model with a NaN in it optimal.
const LARGEST: f64 = 1e15;

#[derive(Default)]
pub struct Model {
    pub(super) variables: ProblemVariables,
    pub(super) columns: HashMap<Variable, usize>,
    pub(super) cost: Expression,
    pub(super) rows: Vec<Constraint>,
    pub(super) cones: Vec<Vec<Expression>>,
    has_integers: bool,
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
        sum.linear_coefficients().for_each(|(_, factor)| self.inspect(factor));
    }

    pub(super) fn check_numbers(&self) -> Result<()> {
        self.bad_number.map_or(Ok(()), check_number)
    }

    fn inspect(&mut self, number: f64) {
        self.bad_number = self.bad_number.or(check_number(number).err().map(|_| number));
    }

    /// Hands the model to HiGHS, where it can be solved, changed and solved again.
    pub fn load(self) -> Result<Session> {
        self.check_numbers()?;
        let mut problem = self.variables.minimise(self.cost).using(good_lp::highs);
        for row in self.rows {
            problem.add_constraint(row);
        }
        let model = problem.try_into_inner().map_err(|error| failed!("HiGHS refused a model: {error}"))?;
        Session::new(model, Arc::new(self.columns), self.has_integers)
    }
}

pub(super) fn check_number(number: f64) -> Result<()> {
    if number.abs() <= LARGEST { Ok(()) } else { Err(failed!("a model holds {number}, which cannot be solved with")) }
}
