//! What an evaluator does, which one a site gets, and HiGHS as the cover for a fast one.

use std::sync::atomic::Ordering;

use super::conic::Conic;
use super::fleet::{self, Directions, Fleet};
use super::general::Highs;
use super::operation::Operation;
use super::step::Step;
use super::sweep::{Curves, Sweep};
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result};
use crate::domain::model::DispatchModel;
use crate::domain::scenario::Profile;
use crate::domain::settings;
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::Budget;

/// With one storage, a few scenarios are solved together on HiGHS, which can also branch. Its time grows much faster
/// than the interior point's with each of these.
const MOST_SCENARIOS_FOR_HIGHS: usize = 16;
const MOST_STEPS_FOR_HIGHS: usize = 100;
const MOST_BUSES_FOR_HIGHS: usize = 200;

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

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>>;

    /// Each decision fails or not by itself, so that its cost never depends on the others.
    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>>;

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>>;

    /// The dispatch behind a price, if there is any.
    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>>;

    fn shortfall(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        fleet::shortfall(case, decision, budget)
    }

    /// The exact optimum if each number of the decision has the given price and there is no imbalance. None if the
    /// evaluator cannot say.
    fn own_at(&self, _case: Case<'_>, _prices: &[f64], _budget: &Budget) -> Result<Option<Solved>> {
        Ok(None)
    }

    /// The surcharges under which the relaxation gives that dispatch.
    fn directions(&self, _case: Case<'_>, _decision: &[f64], _budget: &Budget) -> Result<Directions> {
        Ok(Directions::default())
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Sweep,
    Fleet,
    Highs,
    Conic,
}

/// A fast evaluator. Whatever it fails on goes to HiGHS, and is counted.
struct Covered<Fast>(Fast);

impl Method {
    pub fn of(model: &DispatchModel) -> Self {
        match (model.is_conic(), model.system.evaluator, model.storages.len()) {
            (true, _, _) => Self::Conic,
            (_, settings::Evaluator::Highs, _) => Self::Highs,
            (_, _, 0 | 1) => Self::Sweep,
            _ => Self::Fleet,
        }
    }

    pub fn prepare(self, dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Box<dyn Evaluator>> {
        Ok(match self {
            Self::Sweep => {
                let swept = Curves::within(dispatch, profile, budget)
                    .map(|curves| Box::new(Covered(curves)) as Box<dyn Evaluator>);
                or_highs(dispatch, swept, || Ok(Box::new(Highs)))?
            }
            Self::Fleet => Box::new(Covered(Fleet::default())),
            Self::Highs => Box::new(Highs),
            Self::Conic => Box::new(Conic::default()),
        })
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

/// For an evaluator whose decisions all fail together.
pub fn each_or_all(costs: Result<Vec<f64>>, count: usize) -> Vec<Result<f64>> {
    costs.map_or_else(|error| vec![Err(error); count], |costs| costs.into_iter().map(Ok).collect())
}

fn or_highs<T>(dispatch: &Dispatch, answer: Result<T>, by_highs: impl FnOnce() -> Result<T>) -> Result<T> {
    let Err(Error::Failed(reason)) = &answer else { return answer };
    if dispatch.fallback_count.fetch_add(1, Ordering::Relaxed) == 0 {
        tracing::warn!("HiGHS takes over a solve, and any more like it: {reason}");
    } else {
        tracing::debug!("HiGHS takes over a solve: {reason}");
    }
    by_highs()
}

impl<Fast: Evaluator> Evaluator for Covered<Fast> {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        or_highs(dispatch, self.0.solve(dispatch, scenarios, branching, budget), || {
            Highs.solve(dispatch, scenarios, branching, budget)
        })
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        or_highs(case.dispatch, self.0.own(case, budget), || Highs.own(case, budget))
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        let covered = |(cost, &decision): (Result<f64>, &&[f64])| {
            or_highs(case.dispatch, cost, || Highs.price(case, &[decision], budget).remove(0))
        };
        self.0.price(case, decisions, budget).into_iter().zip(decisions).map(covered).collect()
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        or_highs(case.dispatch, self.0.cut(case, decision, recourse, budget), || {
            Highs.cut(case, decision, recourse, budget)
        })
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        or_highs(case.dispatch, self.0.operate(case, decision, budget), || Highs.operate(case, decision, budget))
    }

    fn own_at(&self, case: Case<'_>, prices: &[f64], budget: &Budget) -> Result<Option<Solved>> {
        or_highs(case.dispatch, self.0.own_at(case, prices, budget), || Highs.own_at(case, prices, budget))
    }

    fn directions(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Directions> {
        or_highs(case.dispatch, self.0.directions(case, decision, budget), || Highs.directions(case, decision, budget))
    }
}

impl Curves {
    fn sweep<'a>(&'a self, case: Case<'a>, budget: &Budget) -> Sweep<'a> {
        Sweep::new(case.dispatch, &case.scenario.profile, self).within(budget)
    }
}

impl Evaluator for Curves {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let is_small = scenarios.len() <= MOST_SCENARIOS_FOR_HIGHS
            && dispatch.step_count() <= MOST_STEPS_FOR_HIGHS
            && dispatch.site.grid().buses().len() <= MOST_BUSES_FOR_HIGHS;
        if is_small {
            Highs.solve(dispatch, scenarios, branching, budget)
        } else {
            Fleet::default().solve(dispatch, scenarios, branching, budget)
        }
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        self.sweep(case, budget).own()
    }

    fn own_at(&self, case: Case<'_>, prices: &[f64], budget: &Budget) -> Result<Option<Solved>> {
        self.sweep(case, budget).own_at(prices)
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        each_or_all(self.sweep(case, budget).price(decisions, budget), decisions.len())
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        self.sweep(case, budget).cut(decision, recourse)
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        self.sweep(case, budget).operate(decision)
    }
}
