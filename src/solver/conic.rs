//! Solves a model with second-order cones, on Clarabel.

use std::collections::HashMap;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use good_lp::{Expression, IntoAffineExpression, Variable};

use super::budget::Budget;
use super::model::Model;
use super::session::Solution;
use crate::domain::error::{Error, Result, failed};

/// Clarabel aims at 1e-8. Where it can get no further, this is still far inside what the checker allows.
const ACCEPTABLE: f64 = 1e-6;
const MANY_CONES: usize = 10_000;

/// In Clarabel's form: `constants − factors · x` lies in the cones.
#[derive(Default)]
struct Rows {
    rows: Vec<usize>,
    columns: Vec<usize>,
    factors: Vec<f64>,
    constants: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    count_in_cones: usize,
}

impl Rows {
    fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, constant: f64) {
        for (column, factor) in terms.into_iter().filter(|(_, factor)| *factor != 0.0) {
            self.rows.push(self.constants.len());
            self.columns.push(column);
            self.factors.push(factor);
        }
        self.constants.push(constant);
    }

    fn push_scaled(&mut self, sum: &Expression, sign: f64, columns: &HashMap<Variable, usize>) {
        let terms = sum.linear_coefficients().map(|(variable, factor)| (columns[&variable], -sign * factor));
        self.push(terms, sign * sum.constant());
    }

    /// Puts the rows since the last cone into one more.
    fn close(&mut self, cone: fn(usize) -> SupportedConeT<f64>) {
        self.cones.push(cone(self.constants.len() - self.count_in_cones));
        self.count_in_cones = self.constants.len();
    }
}

impl Model {
    /// With some variables `fixed`, whose reduced costs the solution then has. None if the model is infeasible.
    pub fn solve_with_cones(self, fixed: &[(Variable, f64)], budget: &Budget) -> Result<Option<Solution>> {
        if self.cones.len() < MANY_CONES {
            return self.solve_here(fixed, budget);
        }
        // Clarabel cannot be interrupted while it orders and factors, which takes seconds at this size. So it works on
        // a thread of its own, which is left behind to end at its next iteration.
        let (sender, receiver) = mpsc::channel();
        let (fixed, own_budget) = (fixed.to_vec(), budget.clone());
        let solve = move || drop(sender.send(self.solve_here(&fixed, &own_budget)));
        std::thread::Builder::new().spawn(solve).map_err(|error| failed!("cannot start a solve: {error}"))?;
        loop {
            match receiver.recv_timeout(Duration::from_millis(20)) {
                Ok(solved) => return solved,
                Err(RecvTimeoutError::Timeout) => budget.check()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(failed!("Clarabel panicked; the log has the details"));
                }
            }
        }
    }

    fn solve_here(self, fixed: &[(Variable, f64)], budget: &Budget) -> Result<Option<Solution>> {
        self.check_numbers()?;
        let (rows, count) = (self.conic_rows(fixed), self.columns.len());
        let mut unit_costs = vec![0.0; count];
        (&self.cost).linear_coefficients().for_each(|(variable, cost)| unit_costs[self.columns[&variable]] = cost);
        let factors = CscMatrix::new_from_triplets(rows.constants.len(), count, rows.rows, rows.columns, rows.factors);
        let settings = DefaultSettings {
            verbose: false,
            reduced_tol_feas: ACCEPTABLE,
            reduced_tol_gap_rel: ACCEPTABLE,
            ..DefaultSettings::default()
        };
        let no_squares = CscMatrix::zeros((count, count));
        let mut solver = DefaultSolver::new(&no_squares, &unit_costs, &factors, &rows.constants, &rows.cones, settings)
            .map_err(|error| failed!("Clarabel refused a model: {error}"))?;
        let budget = budget.clone();
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| budget.is_spent());
        solver.solve();
        let found = solver.solution;
        tracing::trace!("Clarabel: {:?} in {} iterations, {:.3} s", found.status, found.iterations, found.solve_time);
        match found.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => {}
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => return Ok(None),
            SolverStatus::CallbackTerminated => return Err(Error::Stopped),
            status => return Err(failed!("Clarabel ended with {status:?}; look for extreme impedances in the grid")),
        }
        let mut reduced_costs = vec![0.0; count];
        fixed.iter().zip(&found.z).for_each(|((variable, _), dual)| reduced_costs[self.columns[variable]] = -dual);
        Ok(Some(Solution {
            cost: found.obj_val,
            bound: found.obj_val_dual.min(found.obj_val),
            values: found.x,
            reduced_costs,
            row_duals: Vec::new(),
            columns: self.columns.into(),
        }))
    }

    /// Those that fix variables come first.
    fn conic_rows(&self, fixed: &[(Variable, f64)]) -> Rows {
        let (mut rows, columns) = (Rows::default(), &self.columns);
        let mut bounds: Vec<_> =
            self.variables.iter_variables_with_def().map(|(_, it)| (it.get_min(), it.get_max())).collect();
        for (variable, value) in fixed {
            rows.push([(columns[variable], 1.0)], *value);
            bounds[columns[variable]] = (f64::NEG_INFINITY, f64::INFINITY);
        }
        let (held, free): (Vec<_>, Vec<_>) = bounds.into_iter().enumerate().partition(|(_, (min, max))| min == max);
        let (equal, at_most): (Vec<_>, Vec<_>) = self.rows.iter().partition(|row| row.is_equality());
        held.into_iter().for_each(|(column, (value, _))| rows.push([(column, 1.0)], value));
        equal.into_iter().for_each(|row| rows.push_scaled(row.expression(), -1.0, columns));
        rows.close(SupportedConeT::ZeroConeT);
        for (column, (min, max)) in free {
            let ends = [(-1.0, -min), (1.0, max)].into_iter().filter(|(_, end)| end.is_finite());
            ends.for_each(|(sign, end)| rows.push([(column, sign)], end));
        }
        at_most.into_iter().for_each(|row| rows.push_scaled(row.expression(), -1.0, columns));
        rows.close(SupportedConeT::NonnegativeConeT);
        for cone in &self.cones {
            cone.iter().for_each(|sum| rows.push_scaled(sum, 1.0, columns));
            rows.close(SupportedConeT::SecondOrderConeT);
        }
        rows
    }
}
