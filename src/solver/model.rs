//! States a linear or mixed-integer minimisation in good_lp's algebra.

use std::collections::HashMap;
use std::sync::Arc;

use good_lp::{Constraint, Expression, IntoAffineExpression, ProblemVariables, SolverModel, Variable, variable};

use super::session::Session;
use crate::domain::error::{Result, failed};

/// HiGHS takes larger numbers for infinity, and calls a model with a NaN in it optimal.
const LARGEST: f64 = 1e15;

#[derive(Default)]
pub struct Model {
    variables: ProblemVariables,
    columns: HashMap<Variable, usize>,
    cost: Expression,
    rows: Vec<Constraint>,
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
        let expression = row.expression();
        self.inspect(expression.constant());
        expression.linear_coefficients().for_each(|(_, factor)| self.inspect(factor));
        self.rows.push(row);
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

    fn inspect(&mut self, number: f64) {
        self.bad_number = self.bad_number.or(check_number(number).err().map(|_| number));
    }

    /// Hands the model to HiGHS, where it can be solved, changed and solved again.
    pub fn load(self) -> Result<Session> {
        self.bad_number.map_or(Ok(()), check_number)?;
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
