//! The one way in which the planner hands work to other processes.
//!
//! Work is only ever offered. What [`Helpers`] decline or leave unfinished is done here, with the same result.

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result, failed};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::problems::{Prepared, Problem};
use crate::reduction::addition::Addition;
use crate::reduction::matrix::Matrix;
use crate::reduction::problem::{Cut, Part, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::progress::{Activity, ProgressObserver};
use crate::reduction::refine::{Enough, Shortcuts, Whole};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// The share of the time for F that a batch is waited for.
const BATCH_SHARE: f64 = 0.5;

/// Other processes that hold the same problem. Those that are running, as MPI ranks are, take single tasks. Those that
/// must first be started, as by a launcher, take all that F lacks as one batch.
pub trait Helpers: Send + Sync {
    /// Waits for the answer. None, at once, if nobody is free; `task` is built only if somebody is.
    fn solve(&self, _scenario: &Profile, _task: &dyn Fn() -> Task, _budget: &Budget) -> Option<Result<Answer>> {
        None
    }

    /// The fewest unsolved entries that are worth a batch; none if no batches are taken.
    fn least_batch(&self) -> Option<usize> {
        None
    }

    /// Gives whatever was added to `known` in time, even after a failure.
    fn solve_batch(&self, _set: &ScenarioSet, _known: &[Addition], _budget: &Budget) -> Vec<Addition> {
        Vec::new()
    }
}

/// One solve in one scenario.
#[derive(Serialize, Deserialize)]
pub enum Task {
    SolveOwn,
    Price { decisions: Vec<Vec<f64>> },
    Cut { decision: Vec<f64>, is_held: bool },
    Shortfall { decision: Vec<f64> },
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Decision {
        decision: Vec<f64>,
        bound: f64,
    },
    Costs(Vec<f64>),
    Cut {
        cost: f64,
        slopes: Vec<f64>,
    },
    /// There is no such decision or cut.
    Nothing,
}

impl Task {
    /// What a helper does with it.
    #[cfg(feature = "mpi")]
    pub fn carry_out(&self, problem: &Problem, scenario: &Prepared, budget: &Budget) -> Result<Answer> {
        let of_cut = |Cut { cost, slopes }| Answer::Cut { cost, slopes };
        let answer = match self {
            Self::SolveOwn => problem
                .solve_own(scenario, budget)?
                .map(|Solved { decision, bound }| Answer::Decision { decision, bound }),
            Self::Price { decisions } => {
                let decisions: Vec<&[f64]> = decisions.iter().map(Vec::as_slice).collect();
                Some(Answer::Costs(problem.price(scenario, &decisions, budget)?))
            }
            Self::Cut { decision, is_held } => {
                let recourse = if *is_held { Recourse::Held } else { Recourse::Relaxed };
                problem.cut(scenario, decision, recourse, budget)?.map(of_cut)
            }
            Self::Shortfall { decision } => problem.shortfall(scenario, decision, budget)?.map(of_cut),
        };
        Ok(answer.unwrap_or(Answer::Nothing))
    }
}

impl Answer {
    fn into_decision(self) -> Result<Option<Solved>> {
        match self {
            Self::Decision { decision, bound } => Ok(Some(Solved { decision, bound })),
            Self::Nothing => Ok(None),
            _ => Err(wrong_answer()),
        }
    }

    fn into_costs(self) -> Result<Vec<f64>> {
        if let Self::Costs(costs) = self { Ok(costs) } else { Err(wrong_answer()) }
    }

    fn into_cut(self) -> Result<Option<Cut>> {
        match self {
            Self::Cut { cost, slopes } => Ok(Some(Cut { cost, slopes })),
            Self::Nothing => Ok(None),
            _ => Err(wrong_answer()),
        }
    }
}

fn wrong_answer() -> Error {
    failed!("a helper answered another task than it was given; run the same pdsr everywhere")
}

/// A problem whose work is offered to helpers first.
pub struct Helped {
    problem: Problem,
    helpers: Option<Arc<dyn Helpers>>,
}

impl Deref for Helped {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        &self.problem
    }
}

impl Helped {
    pub fn new(problem: Problem, helpers: Option<Arc<dyn Helpers>>) -> Self {
        Self { problem, helpers }
    }

    fn offer(&self, scenario: &Prepared, task: &dyn Fn() -> Task, budget: &Budget) -> Option<Result<Answer>> {
        self.helpers.as_ref()?.solve(scenario.profile(), task, budget)
    }

    /// `keys` are those of `set`, and `budget` is the whole time for F.
    pub fn offer_batch(
        &self,
        set: &ScenarioSet,
        keys: &[Digest],
        matrix: &mut Matrix<Prepared>,
        budget: &Budget,
        observer: &dyn ProgressObserver,
    ) {
        let Some(helpers) = &self.helpers else { return };
        if helpers.least_batch().is_none_or(|least| matrix.unsolved(keys).entries < least) {
            return;
        }
        observer.busy(Activity::WaitingForBatch);
        let wanted: HashSet<&Digest> = keys.iter().collect();
        for addition in helpers.solve_batch(set, &matrix.known(keys), &budget.share(BATCH_SHARE)) {
            matrix.restore(&addition, |key| wanted.contains(&key));
            observer.added(addition);
        }
    }
}

impl TwoStageProblem for Helped {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        self.problem.space()
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        self.problem.solve(scenarios, budget)
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        match self.offer(scenario, &|| Task::SolveOwn, budget) {
            Some(answer) => answer?.into_decision(),
            None => self.problem.solve_own(scenario, budget),
        }
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        let task = || Task::Price { decisions: decisions.iter().map(|decision| decision.to_vec()).collect() };
        match self.offer(scenario, &task, budget) {
            Some(answer) => answer?.into_costs(),
            None => self.problem.price(scenario, decisions, budget),
        }
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let task = || Task::Cut { decision: decision.to_vec(), is_held: recourse == Recourse::Held };
        match self.offer(scenario, &task, budget) {
            Some(answer) => answer?.into_cut(),
            None => self.problem.cut(scenario, decision, recourse, budget),
        }
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        match self.offer(scenario, &|| Task::Shortfall { decision: decision.to_vec() }, budget) {
            Some(answer) => answer?.into_cut(),
            None => self.problem.shortfall(scenario, decision, budget),
        }
    }

    fn parts(&self, scenario: &Prepared, decision: &[f64]) -> Vec<Part> {
        self.problem.parts(scenario, decision)
    }
}

impl Shortcuts for Helped {
    fn solve_for_start(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        self.problem.solve_for_start(scenarios, budget)
    }

    fn when_whole(&self, scenario_count: usize) -> Whole {
        self.problem.when_whole(scenario_count)
    }

    fn solve_whole(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        enough: Option<Enough>,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        self.problem.solve_whole(scenarios, enough, budget)
    }

    fn polish(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        decision: &[f64],
        budget: &Budget,
    ) -> Result<Option<Vec<f64>>> {
        self.problem.polish(scenarios, decision, budget)
    }
}
