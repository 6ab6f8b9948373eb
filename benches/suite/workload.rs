//! A day of a dispatch site, with each scenario prepared and its own decision found.

use std::sync::Arc;

use super::table::AGREEMENT;
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::model::Model;
use crate::problems::SiteProblem;
use crate::problems::dispatch::bench::LastSolve;
use crate::problems::dispatch::{Dispatch, Prepared};
use crate::reduction::matrix::{Admitted, Matrix};
use crate::reduction::problem::Weighted;
use crate::solver::Budget;
use crate::{ScenarioSet, Schedule, Site};

pub struct Workload<'a> {
    pub set: &'a ScenarioSet,
    pub problem: Dispatch,
    pub scenarios: Vec<Arc<Prepared>>,
    /// By scenario.
    pub decisions: Vec<Vec<f64>>,
    pub budget: Budget,
}

/// A column of F.
pub struct Column<'a> {
    pub index: usize,
    pub scenario: &'a Prepared,
}

pub fn dispatch_for(site: &Site, set: &ScenarioSet) -> Result<Dispatch> {
    match site.model() {
        Model::Dispatch(model) => Ok(Dispatch::new(model, set.day())),
        Model::Commitment(_) => Err(bad_input!("these rows time a dispatch, and the site is a unit commitment")),
    }
}

impl<'a> Workload<'a> {
    /// Also prints the heading of its rows.
    pub fn new(name: &str, set: &'a ScenarioSet) -> Result<Self> {
        let bus_count = set.site().grid().buses().len();
        println!("{name}: {} scenarios, {} steps, {bus_count} buses", set.count(), set.day().step_count());
        let problem = dispatch_for(set.site(), set)?;
        let budget = Budget::unlimited();
        let mut matrix = Matrix::default();
        let Admitted { keys, prepared: scenarios } = matrix.admit(&problem, &set.profiles(), &budget)?;
        matrix.solve_own(&problem, &keys, &budget, &())?;
        let decisions = keys.iter().map(|&key| matrix.own(key).map(|own| own.decision.clone())).collect::<Option<_>>();
        let decisions = decisions.ok_or_else(|| failed!("a scenario is infeasible"))?;
        Ok(Self { set, problem, scenarios, decisions, budget })
    }

    /// The decision of each row of F.
    pub fn rows(&self) -> Vec<&[f64]> {
        self.decisions.iter().map(Vec::as_slice).collect()
    }

    /// At most this many, evenly spaced.
    pub fn sampled_columns(&self, count: usize) -> impl Iterator<Item = Column<'_>> {
        let columns = self.scenarios.iter().enumerate().map(|(index, scenario)| Column { index, scenario });
        columns.step_by(self.scenarios.len().div_ceil(count))
    }

    /// HiGHS on all scenarios at once, with as many of the grid's limits as it takes to reach the schedule's bound.
    pub fn one_lp(&self, schedule: &Schedule) -> Result<LastSolve> {
        let weighted: Vec<Weighted<'_, Prepared>> =
            self.scenarios.iter().map(Arc::as_ref).zip(self.set.probabilities()).collect();
        let enough = schedule.lower_bound - AGREEMENT * schedule.lower_bound.abs();
        self.problem.by_interior_point(&weighted, &self.problem.interpret(&schedule.decision)?, enough)
    }
}
