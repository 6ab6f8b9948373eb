//! What an evaluator does. [`method`](super::method) says which one a site gets.

use super::operation::{Operation, no_feasible_dispatch};
use super::step::Step;
use super::surcharge::Directions;
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result};
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::Budget;

/// One scenario of one problem.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub dispatch: &'a Dispatch,
    pub scenario: &'a Prepared,
}

/// When HiGHS branches on the storages' directions in a solve for several scenarios. That can take minutes and gain
/// cents. The other evaluators never do.
#[derive(Clone, Copy, PartialEq)]
pub enum Branching {
    IfUnproven,
    /// Only if the linear programmes gave no decision that every scenario can follow.
    IfInfeasible,
}

/// One way to solve the dispatch, with whatever it has worked out for one scenario. Costs are whole, of both stages.
pub trait Evaluator: Send + Sync {
    /// The best decision for several scenarios, of which this is the first.
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>>;

    /// The best decision for this scenario alone.
    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>>;

    /// This scenario's column of F. Each decision fails or not by itself, so that its cost never depends on the others.
    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>>;

    /// The cost at a decision, and its slopes there.
    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>>;

    /// The dispatch behind a price, if there is any.
    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>>;

    /// Why [`Self::operate`] gave no dispatch for a decision that was priced at this cost.
    fn no_dispatch(&self, _cost: f64) -> Error {
        no_feasible_dispatch()
    }

    /// A feasibility cut. None if the decision can be followed, or if the evaluator cannot say.
    fn shortfall(&self, _case: Case<'_>, _decision: &[f64], _budget: &Budget) -> Result<Option<Cut>> {
        Ok(None)
    }

    /// The exact optimum if each number of the decision has the given price and there is no imbalance. None if the
    /// evaluator cannot say.
    fn own_at(&self, _case: Case<'_>, _prices: &[f64], _budget: &Budget) -> Result<Option<Solved>> {
        Ok(None)
    }

    /// The surcharges on charging or discharging under which the relaxation gives the dispatch behind a price.
    fn directions(&self, _case: Case<'_>, _decision: &[f64], _budget: &Budget) -> Result<Directions> {
        Ok(Directions::default())
    }
}

impl Case<'_> {
    pub fn steps(&self) -> Vec<Step> {
        (0..self.dispatch.step_count()).map(|step| self.dispatch.step(&self.scenario.profile, step)).collect()
    }

    /// What one more of each number in a decision costs a day ahead.
    pub fn day_ahead_prices(&self) -> Vec<f64> {
        let dispatch = self.dispatch;
        let trade = |step: usize| dispatch.hours() * dispatch.prices(&self.scenario.profile, step).day_ahead;
        let capacities = dispatch.storages().iter().map(|unit| unit.capacity_price);
        (0..dispatch.step_count()).map(trade).chain(capacities).collect()
    }
}

/// The answer of [`Evaluator::price`] for an evaluator whose decisions all fail together.
pub fn each_or_all(costs: Result<Vec<f64>>, count: usize) -> Vec<Result<f64>> {
    match costs {
        Ok(costs) => costs.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error); count],
    }
}
