//! What the method needs of a problem:
//!
//! ```text
//! minimise over x in Space   Σ_s p_s · cost(x, s)
//! cost(x, s) = first-stage cost of x  +  the least cost of any recourse to x in scenario s
//! ```

use rayon::prelude::*;

use super::space::Space;
use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::solver::Budget;

/// A decision, fixed before the scenario is known, and a recourse that is chosen afterwards.
///
/// A decision is a vector of numbers. Every cost is the whole cost, of both stages, and is to be minimised. Methods are
/// called from several threads at once. Long work should end with [`Error::Stopped`](crate::Error::Stopped) once its
/// [`Budget`] is spent.
pub trait TwoStageProblem: Sync {
    /// One way that things could turn out.
    type Scenario: Send + Sync;

    /// The decisions that are allowed.
    fn space(&self) -> Space;

    /// The best decision for these scenarios together, or none if no decision has a recourse in all of them.
    fn solve(&self, scenarios: &[Weighted<'_, Self::Scenario>], budget: &Budget) -> Result<Option<Solved>>;

    /// The best decision for one scenario. Ties must be broken by a rule that sees this scenario alone.
    fn solve_own(&self, scenario: &Self::Scenario, budget: &Budget) -> Result<Option<Solved>> {
        self.solve(&[(scenario, 1.0)], budget)
    }

    /// The exact cost of each decision in one scenario; infinite where there is no recourse.
    fn price(&self, scenario: &Self::Scenario, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>>;

    /// The cost at `decision` and its slopes, or none if there is no recourse. Integers may be fractional here.
    fn cut(
        &self,
        scenario: &Self::Scenario,
        decision: &[f64],
        recourse: Recourse,
        budget: &Budget,
    ) -> Result<Option<Cut>>;

    /// Where `decision` has no recourse: a cut that is positive there, and at most zero wherever there is one.
    /// Without this, refining can only back away from such decisions, and may stall.
    fn shortfall(&self, _scenario: &Self::Scenario, _decision: &[f64], _budget: &Budget) -> Result<Option<Cut>> {
        Ok(None)
    }

    /// Cuts for the terms of a relaxation that splits into a sum, such as by time step: always the same terms, in the
    /// same order. Optional, but with many integers a proof is far quicker with it.
    fn parts(&self, _scenario: &Self::Scenario, _decision: &[f64]) -> Vec<Part> {
        Vec::new()
    }
}

/// A problem whose scenarios are known by content, so that F outlives one set of them.
pub trait Keyed: TwoStageProblem {
    type Source: Sync;

    /// Covers everything that a cost depends on, in the scenario and in the problem itself.
    fn key(&self, source: &Self::Source) -> Digest;

    /// Works out whatever is worth working out once per scenario.
    fn prepare(&self, source: &Self::Source) -> Result<Self::Scenario>;

    /// The same, where that can take long enough to be called off.
    fn prepare_within(&self, source: &Self::Source, budget: &Budget) -> Result<Self::Scenario> {
        budget.check().and_then(|()| self.prepare(source))
    }
}

/// A scenario and its probability.
pub type Weighted<'a, Scenario> = (&'a Scenario, f64);

/// The best decision that a solve found.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solved {
    /// A point of the problem's [`Space`].
    pub decision: Vec<f64>,
    /// No decision costs less in the scenarios that were solved for.
    pub bound: f64,
}

/// Which recourse a cut is taken from. A problem without integers in its recourse has only one, and ignores this.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Recourse {
    /// A convex relaxation: the cut lies below the exact cost of every decision.
    Relaxed,
    /// The exact recourse with its integer choices held: the cut is right here and a guide nearby.
    Held,
}

/// A plane that touches a convex function at one decision.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Cut {
    /// The value at that decision.
    pub cost: f64,
    /// One for each number in a decision.
    pub slopes: Vec<f64>,
}

/// A [`Cut`] for one term of a sum, which depends on few of a decision's numbers.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Part {
    /// The term's value at the decision.
    pub cost: f64,
    /// By place in the decision. Those for one place add up.
    pub slopes: Vec<(usize, f64)>,
}

impl Solved {
    /// For an exact solve, `bound` is the decision's own cost.
    pub fn new(decision: Vec<f64>, bound: f64) -> Self {
        Self { decision, bound }
    }
}

impl Cut {
    /// From the value and the slopes.
    pub fn new(cost: f64, slopes: Vec<f64>) -> Self {
        Self { cost, slopes }
    }

    pub(crate) fn of_parts(parts: &[Part], decision_length: usize) -> Self {
        let mut slopes = vec![0.0; decision_length];
        for &(place, slope) in parts.iter().flat_map(|part| &part.slopes) {
            slopes[place] += slope;
        }
        Self { cost: parts.iter().map(|part| part.cost).sum(), slopes }
    }
}

impl Part {
    /// From the value and the slopes that are not zero.
    pub fn new(cost: f64, slopes: Vec<(usize, f64)>) -> Self {
        Self { cost, slopes }
    }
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
        scenarios: &[Weighted<'_, P::Scenario>],
        decision: Vec<f64>,
        budget: &Budget,
    ) -> Result<Self> {
        let price = |(scenario, _): &Weighted<'_, P::Scenario>| {
            budget.check()?;
            Ok(problem.price(scenario, &[&decision], budget)?[0])
        };
        let costs = scenarios.par_iter().map(price).collect::<Result<_>>()?;
        Ok(Self { decision, costs })
    }

    pub fn is_feasible(&self) -> bool {
        self.infeasible_in().next().is_none()
    }

    pub fn infeasible_in(&self) -> impl Iterator<Item = usize> {
        (0..self.costs.len()).filter(|&scenario| self.costs[scenario].is_infinite())
    }
}

pub fn probabilities<Scenario>(scenarios: &[Weighted<'_, Scenario>]) -> Vec<f64> {
    scenarios.iter().map(|(_, probability)| *probability).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
