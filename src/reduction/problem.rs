//! What the method needs of a problem.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::solver::Budget;

/// A decision, fixed before the scenario is known, and a recourse that is chosen afterwards.
///
/// A decision is a vector of numbers. Every cost is the whole cost, of both stages.
pub trait TwoStageProblem: Sync {
    type Scenario: Sync;
    /// Whatever is worth working out once per scenario.
    type Prepared: Send + Sync;

    /// Covers everything that a cost depends on, in the scenario and in the problem itself.
    fn key(&self, scenario: &Self::Scenario) -> Digest;

    fn prepare(&self, scenario: &Self::Scenario) -> Result<Self::Prepared>;

    /// The best decision for these scenarios together, or none if no decision is feasible in all of them.
    fn solve(&self, scenarios: &[Weighted<'_, Self::Prepared>], budget: &Budget) -> Result<Option<Solved>>;

    /// The best decision for one scenario. Ties must be broken by a rule that sees this scenario alone.
    fn solve_own(&self, scenario: &Self::Prepared, budget: &Budget) -> Result<Option<Solved>> {
        self.solve(&[(scenario, 1.0)], budget)
    }

    /// The exact cost of each decision in one scenario; infinite where there is no recourse.
    fn price(&self, scenario: &Self::Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>>;

    /// The range of each number in a decision.
    fn ranges(&self) -> Vec<RangeInclusive<f64>>;

    /// The cost at `decision` and its slopes, or none if there is no recourse.
    fn cut(
        &self,
        scenario: &Self::Prepared,
        decision: &[f64],
        recourse: Recourse,
        budget: &Budget,
    ) -> Result<Option<Cut>>;
}

/// A scenario and its probability.
pub type Weighted<'a, Prepared> = (&'a Prepared, f64);

#[derive(Debug, Clone, PartialEq)]
pub struct Solved {
    pub decision: Vec<f64>,
    /// No decision costs less in the scenarios that were solved for.
    pub bound: f64,
}

/// Which recourse a cut is taken from. A problem without integers in its recourse has only one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Recourse {
    /// A convex relaxation: the cut lies below the exact cost of every decision.
    Relaxed,
    /// The exact recourse with its integer choices held: the cut is right here and a guide nearby.
    Held,
}

#[derive(Debug, Clone)]
pub struct Cut {
    pub cost: f64,
    pub slopes: Vec<f64>,
}

/// A decision with its exact cost in each scenario.
#[derive(Debug, Clone)]
pub struct Priced {
    pub decision: Vec<f64>,
    pub costs: Vec<f64>,
}

impl Priced {
    pub fn new<P: TwoStageProblem>(
        problem: &P,
        scenarios: &[Weighted<'_, P::Prepared>],
        decision: Vec<f64>,
        budget: &Budget,
    ) -> Result<Self> {
        let price = |(scenario, _): &Weighted<'_, P::Prepared>| {
            budget.check()?;
            Ok(problem.price(scenario, &[&decision], budget)?[0])
        };
        let costs = scenarios.par_iter().map(price).collect::<Result<_>>()?;
        Ok(Self { decision, costs })
    }

    pub fn infeasible_in(&self) -> impl Iterator<Item = usize> {
        (0..self.costs.len()).filter(|&scenario| self.costs[scenario].is_infinite())
    }
}

pub fn probabilities<Prepared>(scenarios: &[Weighted<'_, Prepared>]) -> Vec<f64> {
    scenarios.iter().map(|(_, probability)| *probability).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
