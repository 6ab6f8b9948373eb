//! Someone else's problem, with each answer checked for shape, so that a slip in it is an error and not a panic.

use std::sync::OnceLock;

use super::problem::{Cut, Part, Recourse, Solved, TwoStageProblem, Weighted};
use super::refine::Shortcuts;
use super::space::Space;
use crate::domain::error::{Error, Result, bad_input};
use crate::solver::Budget;

pub struct Guarded<'a, P> {
    problem: &'a P,
    space: Space,
    /// Refining gives its best decision whatever goes wrong, so faults are also kept here.
    first_fault: OnceLock<Error>,
}

impl<'a, P: TwoStageProblem> Guarded<'a, P> {
    pub fn new(problem: &'a P) -> Result<Self> {
        let space = problem.space();
        let count = space.ranges.len();
        if let Some(place) = space.ranges.iter().position(|it| !(it.end() - it.start()).is_finite() || it.is_empty()) {
            return Err(bad_input!(
                "`space` gives place {place} the range {:?}; give a finite one",
                space.ranges[place]
            ));
        }
        let constrained = space.constraints.iter().flat_map(|(terms, _)| terms).map(|(place, _)| place);
        if let Some(place) = space.integers.iter().chain(constrained).find(|&&place| place >= count) {
            return Err(bad_input!("`space` names place {place}, but has only {count} ranges"));
        }
        Ok(Self { problem, space, first_fault: OnceLock::new() })
    }

    pub fn first_fault(&self) -> Result<()> {
        self.first_fault.get().cloned().map_or(Ok(()), Err)
    }

    fn kept<T>(&self, answer: Result<T>) -> Result<T> {
        answer.inspect_err(|error| drop((*error != Error::Stopped).then(|| self.first_fault.set(error.clone()))))
    }

    /// `parts` gives an answer's single number and its vector.
    fn shaped<T>(&self, method: &str, answer: Result<Option<T>>, parts: fn(&T) -> (f64, &[f64])) -> Result<Option<T>> {
        let count = self.space.ranges.len();
        self.kept(answer.and_then(|answer| match answer.as_ref().map(parts) {
            Some((_, vector)) if vector.len() != count => {
                Err(bad_input!("`{method}` gave {} numbers; a decision has {count}", vector.len()))
            }
            Some((number, vector)) if !number.is_finite() || vector.iter().any(|it| !it.is_finite()) => {
                Err(bad_input!("`{method}` gave a number that is not finite"))
            }
            _ => Ok(answer),
        }))
    }
}

impl<P: TwoStageProblem> TwoStageProblem for Guarded<'_, P> {
    type Scenario = P::Scenario;

    fn space(&self) -> Space {
        self.space.clone()
    }

    fn solve(&self, scenarios: &[Weighted<'_, P::Scenario>], budget: &Budget) -> Result<Option<Solved>> {
        self.shaped("solve", self.problem.solve(scenarios, budget), |it| (it.bound, &it.decision))
    }

    fn solve_own(&self, scenario: &P::Scenario, budget: &Budget) -> Result<Option<Solved>> {
        budget.check()?;
        self.shaped("solve_own", self.problem.solve_own(scenario, budget), |it| (it.bound, &it.decision))
    }

    fn price(&self, scenario: &P::Scenario, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        let costs = self.kept(budget.check().and_then(|()| self.problem.price(scenario, decisions, budget)))?;
        let is_sound = costs.len() == decisions.len() && costs.iter().all(|&cost| cost > f64::NEG_INFINITY);
        self.kept(
            is_sound.then_some(costs).ok_or_else(|| bad_input!("`price` must give each decision a cost, or infinity")),
        )
    }

    fn cut(
        &self,
        scenario: &P::Scenario,
        decision: &[f64],
        recourse: Recourse,
        budget: &Budget,
    ) -> Result<Option<Cut>> {
        self.shaped("cut", self.problem.cut(scenario, decision, recourse, budget), |it| (it.cost, &it.slopes))
    }

    fn shortfall(&self, scenario: &P::Scenario, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        self.shaped("shortfall", self.problem.shortfall(scenario, decision, budget), |it| (it.cost, &it.slopes))
    }

    fn parts(&self, scenario: &P::Scenario, decision: &[f64]) -> Vec<Part> {
        let parts = self.problem.parts(scenario, decision);
        match parts.iter().flat_map(|part| &part.slopes).find(|(place, _)| *place >= decision.len()) {
            Some((place, _)) => self
                .kept(Err(bad_input!("`parts` names place {place}, which is not in a decision")))
                .unwrap_or_default(),
            None => parts,
        }
    }
}

impl<P: TwoStageProblem> Shortcuts for Guarded<'_, P> {}
