//! Solves a model with second-order cones, on Clarabel.
//!
//! Clarabel knows no bounds on variables, only this form, in which `K` is a product of cones:
//!
//! ```text
//! minimise cᵀx   subject to   b − A·x ∈ K
//!
//! zero cone           s = 0             fixed variables and equations
//! non-negative cone   s ≥ 0             bounds and inequalities
//! second-order cone   s₀ ≥ ‖s₁ … sₙ‖    one for each `Model::require_cone`
//! ```
//!
//! The dual maximises `−bᵀz`. So its value is a lower bound on the cost, and the cost moves by `−z` with the constant
//! of a row. For the row that fixes a variable, that is the variable's reduced cost.

use std::collections::HashMap;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use good_lp::{Expression, IntoAffineExpression, Variable};

use super::budget::Budget;
use super::model::Model;
use super::solution::Solution;
use crate::domain::error::{Error, Result, failed};

/// Clarabel aims at 1e-8. Where it can get no further, this is still far inside what the checker allows.
const REDUCED_TOLERANCE: f64 = 1e-6;
/// Clarabel cannot be interrupted while it orders and factors, which takes seconds from this size on.
const MANY_CONES: usize = 10_000;
const CHECK_BUDGET_EVERY: Duration = Duration::from_millis(20);

/// `A` as a list of entries, `b` and `K`.
#[derive(Default)]
struct ConicForm {
    entry_rows: Vec<usize>,
    entry_columns: Vec<usize>,
    entry_factors: Vec<f64>,
    constants: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// Later rows belong to the cone that is still being filled.
    rows_in_cones: usize,
}

struct ColumnBounds {
    column: usize,
    min: f64,
    max: f64,
}

impl ConicForm {
    /// Adds the row `constant − factor · x[column]`.
    fn push_bound(&mut self, constant: f64, factor: f64, column: usize) {
        self.push_entry(column, factor);
        self.constants.push(constant);
    }

    /// Adds the row `sign · sum`.
    fn push_sum(&mut self, sign: f64, sum: &Expression, columns: &HashMap<Variable, usize>) {
        for (variable, factor) in sum.linear_coefficients() {
            self.push_entry(columns[&variable], -sign * factor);
        }
        self.constants.push(sign * sum.constant());
    }

    /// Into the row whose constant comes next.
    fn push_entry(&mut self, column: usize, factor: f64) {
        if factor != 0.0 {
            self.entry_rows.push(self.constants.len());
            self.entry_columns.push(column);
            self.entry_factors.push(factor);
        }
    }

    /// Puts the rows since the last cone into one more.
    fn close_cone(&mut self, cone_of_size: fn(usize) -> SupportedConeT<f64>) {
        self.cones.push(cone_of_size(self.constants.len() - self.rows_in_cones));
        self.rows_in_cones = self.constants.len();
    }

    fn minimise(self, unit_costs: &[f64], budget: Budget) -> Result<DefaultSolution<f64>> {
        let column_count = unit_costs.len();
        let factors = CscMatrix::new_from_triplets(
            self.constants.len(),
            column_count,
            self.entry_rows,
            self.entry_columns,
            self.entry_factors,
        );
        let settings = DefaultSettings {
            verbose: false,
            reduced_tol_feas: REDUCED_TOLERANCE,
            reduced_tol_gap_rel: REDUCED_TOLERANCE,
            ..DefaultSettings::default()
        };
        let quadratic_costs = CscMatrix::zeros((column_count, column_count));
        let mut solver =
            DefaultSolver::new(&quadratic_costs, unit_costs, &factors, &self.constants, &self.cones, settings)
                .map_err(|error| failed!("Clarabel refused a model: {error}"))?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| budget.is_spent());
        solver.solve();
        Ok(solver.solution)
    }
}

impl Model {
    /// With some variables `fixed`, whose reduced costs the solution then has. None if the model is infeasible.
    pub fn solve_with_cones(self, fixed: &[(Variable, f64)], budget: &Budget) -> Result<Option<Solution>> {
        if self.cones.len() < MANY_CONES {
            self.solve_on_this_thread(fixed, budget)
        } else {
            self.solve_on_own_thread(fixed, budget)
        }
    }

    /// Returns as soon as the budget is spent. The thread is then left behind, to end at its next iteration.
    fn solve_on_own_thread(self, fixed: &[(Variable, f64)], budget: &Budget) -> Result<Option<Solution>> {
        let (sender, receiver) = mpsc::channel();
        let fixed = fixed.to_vec();
        let own_budget = budget.clone();
        let solve = move || drop(sender.send(self.solve_on_this_thread(&fixed, &own_budget)));
        std::thread::Builder::new().spawn(solve).map_err(|error| failed!("cannot start a solve: {error}"))?;
        loop {
            match receiver.recv_timeout(CHECK_BUDGET_EVERY) {
                Ok(solved) => return solved,
                Err(RecvTimeoutError::Timeout) => budget.check()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(failed!("Clarabel panicked; the log has the details"));
                }
            }
        }
    }

    fn solve_on_this_thread(self, fixed: &[(Variable, f64)], budget: &Budget) -> Result<Option<Solution>> {
        self.check_numbers()?;
        let found = self.conic_form(fixed).minimise(&self.unit_costs(), budget.clone())?;
        tracing::trace!("Clarabel: {:?} in {} iterations, {:.3} s", found.status, found.iterations, found.solve_time);
        match found.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => {}
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => return Ok(None),
            SolverStatus::CallbackTerminated => return Err(Error::Stopped),
            status => return Err(failed!("Clarabel ended with {status:?}; look for extreme impedances in the grid")),
        }
        let mut reduced_costs = vec![0.0; self.columns.len()];
        for ((variable, _), dual) in fixed.iter().zip(&found.z) {
            reduced_costs[self.columns[variable]] = -dual;
        }
        Ok(Some(Solution {
            cost: found.obj_val,
            bound: found.obj_val_dual.min(found.obj_val),
            values: found.x,
            reduced_costs,
            row_duals: Vec::new(),
            columns: self.columns.into(),
        }))
    }

    /// `c`, by column.
    fn unit_costs(&self) -> Vec<f64> {
        let mut unit_costs = vec![0.0; self.columns.len()];
        for (variable, cost) in (&self.cost).linear_coefficients() {
            unit_costs[self.columns[&variable]] = cost;
        }
        unit_costs
    }

    /// The rows for `fixed` come first, so that their duals do.
    fn conic_form(&self, fixed: &[(Variable, f64)]) -> ConicForm {
        let columns = &self.columns;
        let bounds = self.bounds_except_on(fixed);
        let mut form = ConicForm::default();

        for (variable, value) in fixed {
            form.push_bound(*value, 1.0, columns[variable]);
        }
        for held in bounds.iter().filter(|bounds| bounds.min == bounds.max) {
            form.push_bound(held.min, 1.0, held.column);
        }
        for equation in self.rows.iter().filter(|row| row.is_equality()) {
            form.push_sum(-1.0, equation.expression(), columns);
        }
        form.close_cone(SupportedConeT::ZeroConeT);

        for free in bounds.iter().filter(|bounds| bounds.min != bounds.max) {
            if free.min.is_finite() {
                form.push_bound(-free.min, -1.0, free.column);
            }
            if free.max.is_finite() {
                form.push_bound(free.max, 1.0, free.column);
            }
        }
        // good_lp keeps every inequality as `expression ≤ 0`.
        for inequality in self.rows.iter().filter(|row| !row.is_equality()) {
            form.push_sum(-1.0, inequality.expression(), columns);
        }
        form.close_cone(SupportedConeT::NonnegativeConeT);

        for cone in &self.cones {
            for sum in cone {
                form.push_sum(1.0, sum, columns);
            }
            form.close_cone(SupportedConeT::SecondOrderConeT);
        }
        form
    }

    /// A fixed variable loses its bounds, which could otherwise take a share of its dual.
    fn bounds_except_on(&self, fixed: &[(Variable, f64)]) -> Vec<ColumnBounds> {
        let mut bounds = Vec::with_capacity(self.columns.len());
        for (column, (_, definition)) in self.variables.iter_variables_with_def().enumerate() {
            bounds.push(ColumnBounds { column, min: definition.get_min(), max: definition.get_max() });
        }
        for (variable, _) in fixed {
            let column = self.columns[variable];
            bounds[column] = ColumnBounds { column, min: f64::NEG_INFINITY, max: f64::INFINITY };
        }
        bounds
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::constraint;

    #[test]
    fn every_kind_of_row_holds_and_a_fixed_variable_has_its_reduced_cost() {
        let mut model = Model::default();
        let length = model.continuous(0.0, f64::INFINITY, 1.0);
        let fixed = model.continuous(0.0, 3.0, 0.0);
        let held = model.continuous(2.0, 2.0, 0.0);
        let at_least = model.continuous(f64::NEG_INFINITY, 9.0, 0.0);
        let total = model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0);
        model.require(constraint!(at_least >= 2.0));
        model.require(constraint!(total == held + at_least));
        model.require_cone([length, fixed, total].map(Expression::from));
        let solution = model.solve_with_cones(&[(fixed, 3.0)], &Budget::unlimited()).unwrap().unwrap();
        // ‖(3, 4)‖ is 5, and rises by 3/5 with its first part.
        assert!((solution.cost - 5.0).abs() < 1e-6 && solution.bound <= solution.cost, "{solution:?}");
        assert!((solution.reduced_cost(fixed) - 0.6).abs() < 1e-4, "{solution:?}");
    }
}
