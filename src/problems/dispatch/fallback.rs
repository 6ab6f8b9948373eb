//! HiGHS takes over any solve that a fast evaluator fails on.

use std::sync::atomic::Ordering;

use super::evaluator::{Branching, Case, Evaluator};
use super::fleet;
use super::highs::Highs;
use super::operation::Operation;
use super::surcharge::Directions;
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result};
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::Budget;

pub struct WithFallback<Fast> {
    pub fast: Fast,
}

/// `answer`, unless that is a failure, which is then counted. A solve that was stopped stays stopped.
pub fn or_highs<T>(dispatch: &Dispatch, answer: Result<T>, by_highs: impl FnOnce() -> Result<T>) -> Result<T> {
    let Err(Error::Failed(reason)) = &answer else { return answer };
    if dispatch.fallback_count.fetch_add(1, Ordering::Relaxed) == 0 {
        tracing::warn!("HiGHS takes over a solve, and any more like it: {reason}");
    } else {
        tracing::debug!("HiGHS takes over a solve: {reason}");
    }
    by_highs()
}

impl<Fast: Evaluator> Evaluator for WithFallback<Fast> {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let answer = self.fast.solve(dispatch, scenarios, branching, budget);
        or_highs(dispatch, answer, || Highs.solve(dispatch, scenarios, branching, budget))
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        or_highs(case.dispatch, self.fast.own(case, budget), || Highs.own(case, budget))
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        let costs = self.fast.price(case, decisions, budget).into_iter().zip(decisions);
        costs
            .map(|(cost, &decision)| or_highs(case.dispatch, cost, || Highs.price(case, &[decision], budget).remove(0)))
            .collect()
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let answer = self.fast.cut(case, decision, recourse, budget);
        or_highs(case.dispatch, answer, || Highs.cut(case, decision, recourse, budget))
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        or_highs(case.dispatch, self.fast.operate(case, decision, budget), || Highs.operate(case, decision, budget))
    }

    /// The relaxation's, which all evaluators of LinDistFlow share, unless the fast one knows a cut of its own.
    fn shortfall(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        match self.fast.shortfall(case, decision, budget) {
            Ok(None) | Err(Error::Failed(_)) => fleet::shortfall(case, decision, budget),
            own => own,
        }
    }

    fn own_at(&self, case: Case<'_>, prices: &[f64], budget: &Budget) -> Result<Option<Solved>> {
        or_highs(case.dispatch, self.fast.own_at(case, prices, budget), || Highs.own_at(case, prices, budget))
    }

    fn directions(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Directions> {
        let answer = self.fast.directions(case, decision, budget);
        or_highs(case.dispatch, answer, || Highs.directions(case, decision, budget))
    }
}
