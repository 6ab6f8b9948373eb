//! Plans one day again and again as its scenarios change, keeping F in between.

use std::collections::HashSet;
use std::sync::Arc;

use super::context::Context;
use super::flags::unservable;
use super::helpers::{Helped, Helpers};
use super::inputs::inputs_digest;
use super::options::{Graded, Observer, Options};
use super::{reducing, stages};
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Decision, Schedule};
use crate::domain::text::{listed, quoted};
use crate::problems::{Prepared, Problem};
use crate::reduction::addition::Addition;
use crate::reduction::costs::Costs;
use crate::reduction::matrix::Matrix;
use crate::reduction::pipeline::Obstacle;
use crate::reduction::problem::Keyed;
use crate::reduction::progress::ProgressObserver;
use crate::solver::Budget;

#[derive(Default)]
pub struct DayPlanner {
    pub(super) matrix: Matrix<Prepared>,
    helpers: Option<Arc<dyn Helpers>>,
}

/// The whole of F, and each scenario's own decision.
#[derive(Debug, PartialEq)]
pub struct WholeMatrix {
    pub costs: Costs,
    pub decisions: Vec<Decision>,
}

impl DayPlanner {
    /// Who is offered work from here on.
    pub fn set_helpers(&mut self, helpers: Option<Arc<dyn Helpers>>) {
        self.helpers = helpers;
    }

    pub fn unsolved_entries(&self, keys: &HashSet<Digest>) -> usize {
        self.matrix.unsolved(&keys.iter().copied().collect::<Vec<_>>()).entries
    }

    /// Takes back saved work on the scenarios that have these keys.
    pub fn restore(&mut self, addition: &Addition, keys: &HashSet<Digest>) {
        self.matrix.restore(addition, |key| keys.contains(&key));
    }

    /// Frees the rest of F.
    pub fn retain(&mut self, keys: &HashSet<Digest>) {
        self.matrix.retain(keys);
    }

    fn problem(&self, set: &ScenarioSet) -> Helped {
        Helped::new(Problem::new(set.site(), set.day()), self.helpers.clone())
    }

    /// Brings F up to date for these scenarios.
    pub fn fill(&mut self, set: &ScenarioSet, budget: &Budget, observer: &dyn ProgressObserver) -> Result<()> {
        let problem = self.problem(set);
        let keys = self.matrix.admit(&*problem, &set.profiles(), budget)?.keys;
        problem.offer_batch(set, &keys, &mut self.matrix, budget, observer);
        self.matrix.fill(&problem, &keys, budget, observer)
    }

    /// Refuses a set with an unservable scenario, which has no row.
    pub fn whole_matrix(
        &mut self,
        set: &ScenarioSet,
        set_wide_ties: bool,
        observer: &dyn ProgressObserver,
    ) -> Result<WholeMatrix> {
        let budget = Budget::unlimited();
        self.fill(set, &budget, observer)?;
        let problem = Problem::new(set.site(), set.day());
        let rows = reducing::rows_of(&mut self.matrix, &problem, set, set_wide_ties, &budget)?;
        let decisions = rows.decisions.iter().map(|decision| problem.describe(decision)).collect();
        Ok(WholeMatrix { costs: rows.costs, decisions })
    }

    pub fn plan(&mut self, set: &ScenarioSet, options: &Options, observer: &dyn Observer) -> Result<Schedule> {
        Ok(self.plan_graded(set, options, observer)?.schedule)
    }

    /// An unservable scenario shows only when it is solved. It is then flagged, and the rest are planned again.
    pub fn plan_graded(&mut self, set: &ScenarioSet, options: &Options, observer: &dyn Observer) -> Result<Graded> {
        let is_limited = options.retrace.is_none() && !options.outlasts_time_limit;
        let time_limit = set.site().planning().time_limit;
        let budget = if is_limited { options.budget.at_most(time_limit) } else { options.budget.clone() };
        let problem = self.problem(set);
        let inputs_digest = inputs_digest(set);
        let mut servable = set.clone();
        let mut unservable_flags = Vec::new();
        loop {
            let admitted = self.matrix.admit(&*problem, &servable.profiles(), &budget.without_deadline())?;
            let probabilities = servable.probabilities();
            let context = Context {
                set: &servable,
                problem: &problem,
                keys: &admitted.keys,
                scenarios: &admitted.weighted(&probabilities),
                probabilities: &probabilities,
                inputs_digest: &inputs_digest,
                unservable: &unservable_flags,
                options,
                observer,
            };
            match stages::plan(&context, &mut self.matrix, &budget) {
                Ok(graded) => return Ok(graded),
                Err(Obstacle::Error(error)) => return Err(error),
                Err(Obstacle::Irreconcilable(scenarios)) => return Err(irreconcilable(&servable, &scenarios)),
                Err(Obstacle::Unservable) => {}
            }
            let mut kept = servable.scenarios().to_vec();
            kept.retain(|scenario| !self.matrix.is_unservable(problem.key(scenario.profile())));
            if kept.is_empty() {
                return Err(unservable::refusal(&problem, set, set.scenarios(), &budget));
            }
            servable = ScenarioSet::new(set.site(), set.day().clone(), kept)?;
            unservable_flags = unservable::flags(&problem, set, &servable, &budget)?;
        }
    }
}

fn irreconcilable(set: &ScenarioSet, scenarios: &[usize]) -> Error {
    let ids = listed(scenarios.iter().map(|&scenario| quoted(set.scenarios()[scenario].id())));
    Error::Infeasible(format!(
        "no one decision suits all of the scenarios {ids}; check them, and the limits of the trade or the generators"
    ))
}
