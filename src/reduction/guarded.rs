//! Someone else's problem, with each answer checked for shape, so that a slip in it is an error and not a panic.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use super::problem::{Cut, Keyed, Part, Recourse, Solved, TwoStageProblem, Weighted};
use super::refine::Shortcuts;
use super::space::Space;
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result, bad_input};
use crate::solver::Budget;

pub struct Guarded<'a, P> {
    problem: &'a P,
    space: Space,
    /// Refining gives its best decision whatever goes wrong, so faults are also kept here.
    first_fault: OnceLock<Error>,
}

/// Its content cannot be digested, so it is known by its place in the caller's list.
pub struct Numbered<'a, Scenario> {
    pub place: usize,
    pub scenario: &'a Scenario,
}

impl<'a, P: TwoStageProblem> Guarded<'a, P> {
    pub fn new(problem: &'a P) -> Result<Self> {
        let space = problem.space();
        let count = space.ranges.len();
        let is_unusable = |range: &RangeInclusive<f64>| !(range.end() - range.start()).is_finite() || range.is_empty();
        if let Some(place) = space.ranges.iter().position(is_unusable) {
            return Err(bad_input!(
                "`space` gives place {place} the range {:?}; give a finite one",
                space.ranges[place]
            ));
        }
        let constrained = space.constraints.iter().flat_map(|constraint| &constraint.terms).map(|(place, _)| place);
        if let Some(place) = space.integers.iter().chain(constrained).find(|&&place| place >= count) {
            return Err(bad_input!("`space` names place {place}, but has only {count} ranges"));
        }
        Ok(Self { problem, space, first_fault: OnceLock::new() })
    }

    pub fn first_fault(&self) -> Result<()> {
        self.first_fault.get().cloned().map_or(Ok(()), Err)
    }

    fn note(&self, error: &Error) {
        if *error != Error::Stopped {
            self.first_fault.get_or_init(|| error.clone());
        }
    }

    /// An answer is a number, and a vector as long as a decision.
    fn check_shape(&self, method: &str, number: f64, vector: &[f64]) -> Result<()> {
        let count = self.space.ranges.len();
        if vector.len() != count {
            return Err(bad_input!("`{method}` gave {} numbers; a decision has {count}", vector.len()));
        }
        if !number.is_finite() || vector.iter().any(|number| !number.is_finite()) {
            return Err(bad_input!("`{method}` gave a number that is not finite"));
        }
        Ok(())
    }

    fn checked<T>(&self, answer: Result<T>, check: impl FnOnce(&T) -> Result<()>) -> Result<T> {
        answer.and_then(|answer| check(&answer).map(|()| answer)).inspect_err(|error| self.note(error))
    }

    fn checked_solve(&self, method: &str, answer: Result<Option<Solved>>) -> Result<Option<Solved>> {
        let check = |solved: &Solved| self.check_shape(method, solved.bound, &solved.decision);
        self.checked(answer, |solved| solved.iter().try_for_each(check))
    }

    fn checked_cut(&self, method: &str, answer: Result<Option<Cut>>) -> Result<Option<Cut>> {
        self.checked(answer, |cut| cut.iter().try_for_each(|cut| self.check_shape(method, cut.cost, &cut.slopes)))
    }
}

impl<'a, P: TwoStageProblem> TwoStageProblem for Guarded<'a, P> {
    type Scenario = &'a P::Scenario;

    fn space(&self) -> Space {
        self.space.clone()
    }

    fn solve(&self, scenarios: &[Weighted<'_, Self::Scenario>], budget: &Budget) -> Result<Option<Solved>> {
        let scenarios: Vec<_> = scenarios.iter().map(|&(&scenario, probability)| (scenario, probability)).collect();
        self.checked_solve("solve", self.problem.solve(&scenarios, budget))
    }

    fn solve_own(&self, scenario: &Self::Scenario, budget: &Budget) -> Result<Option<Solved>> {
        self.checked_solve("solve_own", self.problem.solve_own(scenario, budget))
    }

    fn price(&self, scenario: &Self::Scenario, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        budget.check()?;
        self.checked(self.problem.price(scenario, decisions, budget), |costs| {
            let is_sound = costs.len() == decisions.len() && costs.iter().all(|&cost| cost > f64::NEG_INFINITY);
            if is_sound { Ok(()) } else { Err(bad_input!("`price` must give each decision a cost, or infinity")) }
        })
    }

    fn cut(
        &self,
        scenario: &Self::Scenario,
        decision: &[f64],
        recourse: Recourse,
        budget: &Budget,
    ) -> Result<Option<Cut>> {
        self.checked_cut("cut", self.problem.cut(scenario, decision, recourse, budget))
    }

    fn shortfall(&self, scenario: &Self::Scenario, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        self.checked_cut("shortfall", self.problem.shortfall(scenario, decision, budget))
    }

    fn parts(&self, scenario: &Self::Scenario, decision: &[f64]) -> Vec<Part> {
        let parts = self.problem.parts(scenario, decision);
        let mut places = parts.iter().flat_map(|part| &part.slopes).map(|&(place, _)| place);
        if let Some(place) = places.find(|&place| place >= decision.len()) {
            self.note(&bad_input!("`parts` names place {place}, which is not in a decision"));
            return Vec::new();
        }
        parts
    }
}

impl<'a, P: TwoStageProblem> Keyed for Guarded<'a, P> {
    type Source = Numbered<'a, P::Scenario>;

    fn key(&self, numbered: &Self::Source) -> Digest {
        Digest((numbered.place as u128).to_le_bytes())
    }

    fn prepare(&self, numbered: &Self::Source) -> Result<Self::Scenario> {
        Ok(numbered.scenario)
    }
}

impl<P: TwoStageProblem> Shortcuts for Guarded<'_, P> {}
