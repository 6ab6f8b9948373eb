//! A model living inside HiGHS: warm re-solves, bounds, duals and cancelling.

use std::collections::HashMap;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::Arc;

use good_lp::{SolverModel, Variable};
use highs_sys as sys;

use super::budget::Budget;
use super::model::{Model, check_number};
use super::solution::{Outcome, Solution};
use crate::domain::error::{Error, Result, failed};

// The callbacks in which HiGHS asks whether to stop.
const SIMPLEX_INTERRUPT: c_int = 1;
const INTERIOR_POINT_INTERRUPT: c_int = 2;
const BRANCH_AND_BOUND_INTERRUPT: c_int = 6;

/// How far to take a mixed-integer search. A limit on nodes, unlike one on time, gives the same answer every run.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    pub relative_gap: f64,
    pub absolute_gap: f64,
    pub max_nodes: i32,
}

pub struct Session {
    model: highs::Model,
    columns: Arc<HashMap<Variable, usize>>,
    has_integers: bool,
}

impl Model {
    /// Hands the model to HiGHS, where it can be solved, changed and solved again.
    pub fn load(self) -> Result<Session> {
        self.check_numbers()?;
        let mut problem = self.variables.minimise(self.cost).using(good_lp::highs);
        for row in self.rows {
            problem.add_constraint(row);
        }
        let model = problem.try_into_inner().map_err(|error| failed!("HiGHS refused a model: {error}"))?;
        let mut session = Session { model, columns: Arc::new(self.columns), has_integers: self.has_integers };
        // Work is shared out by rayon; left alone, HiGHS starts a pool for each calling thread.
        session.set_option("threads", 1)?;
        Ok(session)
    }
}

pub struct Bounds {
    pub variable: Variable,
    pub min: f64,
    pub max: f64,
}

impl Session {
    fn column(&self, variable: Variable) -> sys::HighsInt {
        self.columns[&variable] as sys::HighsInt
    }

    pub fn set_option(&mut self, name: &str, value: impl highs::HighsOptionValue) -> Result<()> {
        self.model.try_set_option(name, value).map_err(|_| failed!("HiGHS refused its option {name}"))
    }

    pub fn set_effort(&mut self, effort: Effort) -> Result<()> {
        self.set_option("mip_rel_gap", effort.relative_gap)?;
        self.set_option("mip_abs_gap", effort.absolute_gap)?;
        self.set_option("mip_max_nodes", effort.max_nodes)
    }

    pub fn set_bounds(&mut self, variable: Variable, min: f64, max: f64) -> Result<()> {
        check_bounds(min, max)?;
        let column = self.column(variable);
        // SAFETY: the model is alive, and the column is one of its own.
        accepted(unsafe { sys::Highs_changeColBounds(self.model.as_mut_ptr(), column, min, max) }, "new bounds")
    }

    /// The same for many variables in one call.
    pub fn set_all_bounds(&mut self, bounds: impl IntoIterator<Item = Bounds>) -> Result<()> {
        let mut columns = Vec::new();
        let mut mins = Vec::new();
        let mut maxes = Vec::new();
        for Bounds { variable, min, max } in bounds {
            check_bounds(min, max)?;
            columns.push(self.column(variable));
            mins.push(min);
            maxes.push(max);
        }
        let highs = self.model.as_mut_ptr();
        let count = columns.len() as sys::HighsInt;
        // SAFETY: the three arrays hold `count` items and outlive the call.
        let status =
            unsafe { sys::Highs_changeColsBoundsBySet(highs, count, columns.as_ptr(), mins.as_ptr(), maxes.as_ptr()) };
        accepted(status, "new bounds")
    }

    /// Makes these the model's only integers, or with `are_whole` false, leaves it without any.
    pub fn set_integers(&mut self, variables: &[Variable], are_whole: bool) -> Result<()> {
        let mut columns: Vec<sys::HighsInt> = variables.iter().map(|&variable| self.column(variable)).collect();
        columns.sort_unstable();
        columns.dedup();
        let kinds = vec![sys::VAR_TYPE_INTEGER; columns.len()];
        let count = if are_whole { columns.len() as sys::HighsInt } else { 0 };
        self.has_integers = count > 0;
        let highs = self.model.as_mut_ptr();
        // SAFETY: the model is alive, and both arrays hold at least `count` items.
        let status = unsafe {
            sys::Highs_clearIntegrality(highs);
            sys::Highs_changeColsIntegralityBySet(highs, count, columns.as_ptr(), kinds.as_ptr())
        };
        accepted(status, "to change its integers")
    }

    /// For a tight model, where branching is quicker than the sub-searches and restarts that HiGHS would try first.
    pub fn search_plainly(&mut self) -> Result<()> {
        for heuristic in ["feasibility_jump", "rins", "rens", "root_reduced_cost"] {
            self.set_option(&format!("mip_heuristic_run_{heuristic}"), false)?;
        }
        self.set_option("mip_allow_restart", false)
    }

    pub fn row_count(&self) -> usize {
        self.model.num_rows()
    }

    /// Appends `min ≤ Σ factor · variable ≤ max`. No variable may appear twice.
    pub fn add_row(&mut self, min: f64, terms: impl IntoIterator<Item = (Variable, f64)>, max: f64) -> Result<()> {
        check_bounds(min, max)?;
        let mut columns = Vec::new();
        let mut factors = Vec::new();
        for (variable, factor) in terms {
            if factor != 0.0 {
                check_number(factor)?;
                columns.push(self.column(variable));
                factors.push(factor);
            }
        }
        let count = columns.len() as sys::HighsInt;
        // SAFETY: both arrays hold `count` items and outlive the call.
        let status =
            unsafe { sys::Highs_addRow(self.model.as_mut_ptr(), min, max, count, columns.as_ptr(), factors.as_ptr()) };
        accepted(status, "a new row")
    }

    /// Removes rows by their position, given in ascending order. Later rows move up.
    pub fn delete_rows(&mut self, rows: &[usize]) -> Result<()> {
        let rows: Vec<sys::HighsInt> = rows.iter().map(|&row| row as sys::HighsInt).collect();
        // SAFETY: the array holds as many items as stated; HiGHS checks the positions.
        let status =
            unsafe { sys::Highs_deleteRowsBySet(self.model.as_mut_ptr(), rows.len() as sys::HighsInt, rows.as_ptr()) };
        accepted(status, "to delete rows")
    }

    /// Solves from the last basis, if there is one. Running out of budget with nothing in hand is [`Error::Stopped`].
    pub fn solve(&mut self, budget: &Budget) -> Result<Outcome> {
        match self.solve_once(budget) {
            // A warm basis can turn ill-conditioned; a cold start is the usual cure.
            Err(error) if error != Error::Stopped => {
                // SAFETY: the model is alive.
                unsafe { sys::Highs_clearSolver(self.model.as_mut_ptr()) };
                self.solve_once(budget)
            }
            outcome => outcome,
        }
    }

    fn solve_once(&mut self, budget: &Budget) -> Result<Outcome> {
        budget.check()?;
        self.set_option("time_limit", budget.remaining().map_or(f64::INFINITY, |left| left.as_secs_f64()))?;
        let highs = self.model.as_mut_ptr();
        // SAFETY: the model is alive. The callback runs only inside `Highs_run`, which `budget` outlives, and is
        // given a fresh pointer before every run.
        let status = unsafe {
            // The time limit would otherwise add up over re-solves.
            sys::Highs_zeroAllClocks(highs);
            sys::Highs_setCallback(highs, Some(interrupt_if_spent), std::ptr::from_ref(budget).cast_mut().cast());
            for kind in [SIMPLEX_INTERRUPT, INTERIOR_POINT_INTERRUPT, BRANCH_AND_BOUND_INTERRUPT] {
                sys::Highs_startCallback(highs, kind);
            }
            sys::Highs_run(highs);
            sys::Highs_getModelStatus(highs)
        };
        match status {
            sys::MODEL_STATUS_OPTIMAL => Ok(Outcome::Optimal(self.solution())),
            // Every model here has a bounded cost.
            sys::MODEL_STATUS_INFEASIBLE | sys::MODEL_STATUS_UNBOUNDED_OR_INFEASIBLE => Ok(Outcome::Infeasible),
            sys::MODEL_STATUS_REACHED_TIME_LIMIT
            | sys::MODEL_STATUS_REACHED_SOLUTION_LIMIT
            | sys::MODEL_STATUS_REACHED_INTERRUPT
            | sys::MODEL_STATUS_HIGHS_INTERRUPT => {
                // Without an incumbent HiGHS reports zeros, which look like an idle schedule.
                if self.has_integers && self.has_feasible_point() {
                    Ok(Outcome::Unproven(self.solution()))
                } else {
                    Err(Error::Stopped)
                }
            }
            other => Err(failed!("HiGHS ended with model status {other}")),
        }
    }

    fn has_feasible_point(&self) -> bool {
        let mut status = sys::SOLUTION_STATUS_NONE;
        // SAFETY: the name ends in NUL, and `status` outlives the call.
        unsafe { sys::Highs_getIntInfoValue(self.model.as_ptr(), c"primal_solution_status".as_ptr(), &mut status) };
        status == sys::SOLUTION_STATUS_FEASIBLE
    }

    fn info(&self, name: &CStr) -> f64 {
        let mut value = f64::NAN;
        // SAFETY: the name ends in NUL, and `value` outlives the call.
        unsafe { sys::Highs_getDoubleInfoValue(self.model.as_ptr(), name.as_ptr(), &mut value) };
        value
    }

    fn solution(&self) -> Solution {
        let mut values = vec![0.0; self.model.num_cols()];
        let mut reduced_costs = values.clone();
        let mut row_duals = vec![0.0; self.model.num_rows()];
        let row_values = null_mut();
        // SAFETY: each array has one place per column or row; HiGHS skips a null one.
        unsafe {
            sys::Highs_getSolution(
                self.model.as_ptr(),
                values.as_mut_ptr(),
                reduced_costs.as_mut_ptr(),
                row_values,
                row_duals.as_mut_ptr(),
            );
        }
        let cost = self.info(c"objective_function_value");
        let bound = if self.has_integers { self.info(c"mip_dual_bound").min(cost) } else { cost };
        Solution { cost, bound, values, reduced_costs, row_duals, columns: self.columns.clone() }
    }
}

unsafe extern "C" fn interrupt_if_spent(
    _kind: c_int,
    _message: *const c_char,
    _state: *const sys::HighsCallbackDataOut,
    reply: *mut sys::HighsCallbackDataIn,
    budget: *mut c_void,
) {
    // SAFETY: HiGHS passes its own reply, and the pointer that `solve_once` gave it.
    if let (Some(reply), Some(budget)) = unsafe { (reply.as_mut(), budget.cast::<Budget>().as_ref()) } {
        reply.user_interrupt = budget.is_spent().into();
    }
}

fn check_bounds(min: f64, max: f64) -> Result<()> {
    [min, max].into_iter().filter(|bound| !bound.is_infinite()).try_for_each(check_number)
}

fn accepted(status: sys::HighsInt, what: &str) -> Result<()> {
    if status == sys::STATUS_ERROR { Err(failed!("HiGHS refused {what}")) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::solver::{Expression, constraint};

    /// Market-split problems take branch and bound hours; the slack makes a first point easy to find.
    fn endless_search() -> Session {
        let mut model = Model::default();
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let picks: Vec<Variable> = (0..60).map(|_| model.binary(0.0)).collect();
        for _ in 0..7 {
            let sizes: Vec<f64> = picks.iter().map(|_| f64::from(random.random_range(0..100))).collect();
            let half = (sizes.iter().sum::<f64>() / 2.0).floor();
            let total: Expression = picks.iter().zip(&sizes).map(|(&pick, &size)| size * pick).sum();
            let slack = model.continuous(0.0, f64::INFINITY, 1.0);
            model.require(constraint!(total + slack == half));
        }
        model.load().unwrap()
    }

    #[test]
    fn a_model_is_solved_changed_and_found_infeasible() {
        let mut model = Model::default();
        let cheap = model.continuous(0.0, 2.0, 1.0);
        let dear = model.continuous(0.0, 5.0, 3.0);
        model.require(constraint!(cheap + dear >= 4.0));
        let mut session = model.load().unwrap();
        let solve = |session: &mut Session| session.solve(&Budget::unlimited()).unwrap().into_solution();
        assert_eq!(solve(&mut session).unwrap().cost, 8.0);
        session.set_bounds(cheap, 1.0, 1.0).unwrap();
        let fixed = solve(&mut session).unwrap();
        assert_eq!((fixed.cost, fixed.value(dear), fixed.reduced_cost(cheap)), (10.0, 3.0, -2.0));
        session.add_row(f64::NEG_INFINITY, [(dear, 1.0)], 2.0).unwrap();
        assert!(solve(&mut session).is_none());
    }

    #[test]
    fn a_nan_never_reaches_highs() {
        let mut model = Model::default();
        let x = model.continuous(0.0, 1.0, 1.0);
        model.require(constraint!(f64::NAN * x >= 0.5));
        assert!(model.load().is_err());
    }

    #[test]
    fn a_time_limit_ends_a_search_without_calling_it_optimal() {
        let outcome = endless_search().solve(&Budget::unlimited().at_most(Duration::from_millis(300)));
        assert!(matches!(outcome, Ok(Outcome::Unproven(_)) | Err(Error::Stopped)), "{outcome:?}");
    }

    #[test]
    fn cancelling_ends_a_search() {
        let budget = Budget::unlimited();
        let switch = budget.clone();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(300));
            switch.cancel();
        });
        let outcome = endless_search().solve(&budget);
        assert!(matches!(outcome, Ok(Outcome::Unproven(_)) | Err(Error::Stopped)), "{outcome:?}");
    }
}
