//! A problem whose solves for single scenarios go to whichever helper is free.

use serde::{Deserialize, Serialize};

use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::{Prepared, Problem};
use crate::reduction::problem::{Cut, Part, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::refine::{Enough, Shortcuts, Whole};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Helpers that each hold the same problem.
pub trait Crew: Send + Sync {
    /// Waits for a helper's answer. None, at once, if all of them are busy.
    fn ask(&self, profile: &Profile, task: &Task, budget: &Budget) -> Option<Result<Answer>>;
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Task {
    SolveOwn,
    Price { decisions: Vec<Vec<f64>> },
    Cut { decision: Vec<f64>, is_held: bool },
    Shortfall { decision: Vec<f64> },
}

/// A decision and its bound, slopes and their cost, or costs alone. None where nothing is feasible.
pub type Answer = Option<(Vec<f64>, f64)>;

impl Task {
    pub fn carry_out(&self, problem: &Problem, scenario: &Prepared, budget: &Budget) -> Result<Answer> {
        let of_cut = |cut: Cut| (cut.slopes, cut.cost);
        Ok(match self {
            Self::SolveOwn => problem.solve_own(scenario, budget)?.map(|own| (own.decision, own.bound)),
            Self::Price { decisions } => {
                Some((problem.price(scenario, &decisions.iter().map(Vec::as_slice).collect::<Vec<_>>(), budget)?, 0.0))
            }
            Self::Cut { decision, is_held } => {
                let recourse = if *is_held { Recourse::Held } else { Recourse::Relaxed };
                problem.cut(scenario, decision, recourse, budget)?.map(of_cut)
            }
            Self::Shortfall { decision } => problem.shortfall(scenario, decision, budget)?.map(of_cut),
        })
    }
}

pub struct Shared<'a> {
    pub problem: Problem,
    pub crew: Option<&'a dyn Crew>,
}

impl std::ops::Deref for Shared<'_> {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        &self.problem
    }
}

impl Shared<'_> {
    fn answer(&self, scenario: &Prepared, task: &Task, budget: &Budget) -> Result<Answer> {
        let helped = self.crew.and_then(|crew| crew.ask(scenario.profile(), task, budget));
        helped.unwrap_or_else(|| task.carry_out(&self.problem, scenario, budget))
    }

    fn plane(&self, scenario: &Prepared, task: &Task, budget: &Budget) -> Result<Option<Cut>> {
        Ok(self.answer(scenario, task, budget)?.map(|(slopes, cost)| Cut { cost, slopes }))
    }
}

impl TwoStageProblem for Shared<'_> {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        self.problem.space()
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        self.problem.solve(scenarios, budget)
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        Ok(self.answer(scenario, &Task::SolveOwn, budget)?.map(|(decision, bound)| Solved { decision, bound }))
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        // Copying the decisions would show beside the sweep.
        if self.crew.is_none() {
            return self.problem.price(scenario, decisions, budget);
        }
        let task = Task::Price { decisions: decisions.iter().map(|decision| decision.to_vec()).collect() };
        Ok(self.answer(scenario, &task, budget)?.unwrap_or_default().0)
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        self.plane(scenario, &Task::Cut { decision: decision.to_vec(), is_held: recourse == Recourse::Held }, budget)
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        self.plane(scenario, &Task::Shortfall { decision: decision.to_vec() }, budget)
    }

    fn parts(&self, scenario: &Prepared, decision: &[f64]) -> Vec<Part> {
        self.problem.parts(scenario, decision)
    }
}

impl Shortcuts for Shared<'_> {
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
