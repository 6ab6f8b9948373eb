//! The evaluator for at most one storage: the sweep for one scenario, and a linear programme for several at once.

use super::evaluator::{Branching, Case, Evaluator, each_or_all};
use super::fleet::Fleet;
use super::highs::Highs;
use super::operation::Operation;
use super::sweep::{Curves, Sweep};
use super::{Dispatch, Prepared};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::Budget;

/// A few scenarios are solved together on HiGHS, which can also branch. Its time grows much faster than the interior
/// point's with each of these.
const MOST_SCENARIOS_FOR_HIGHS: usize = 16;
const MOST_STEPS_FOR_HIGHS: usize = 100;
const MOST_BUSES_FOR_HIGHS: usize = 200;

pub struct OneStorage {
    curves: Curves,
}

impl OneStorage {
    pub fn new(dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Self> {
        Ok(Self { curves: Curves::within(dispatch, profile, budget)? })
    }

    fn sweep<'a>(&'a self, case: Case<'a>, budget: &Budget) -> Sweep<'a> {
        Sweep::new(case.dispatch, &case.scenario.profile, &self.curves).within(budget)
    }
}

impl Evaluator for OneStorage {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let is_small = scenarios.len() <= MOST_SCENARIOS_FOR_HIGHS
            && dispatch.step_count() <= MOST_STEPS_FOR_HIGHS
            && dispatch.grid().buses().len() <= MOST_BUSES_FOR_HIGHS;
        if is_small {
            Highs.solve(dispatch, scenarios, branching, budget)
        } else {
            Fleet::default().solve(dispatch, scenarios, branching, budget)
        }
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        self.sweep(case, budget).own()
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

    fn shortfall(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        self.sweep(case, budget).shortfall(decision)
    }

    fn own_at(&self, case: Case<'_>, prices: &[f64], budget: &Budget) -> Result<Option<Solved>> {
        self.sweep(case, budget).own_at(prices)
    }
}
