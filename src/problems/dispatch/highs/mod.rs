//! The general evaluator, on HiGHS. It serves any number of storages, slowly.
//!
//! ```text
//! relaxed cost ≤ exact cost,   with equality if the relaxed solution dissipates nothing
//! ```
//!
//! So the linear programme is solved first, warm from the last decision. Only if it dissipates is the mixed-integer
//! programme built, with a binary for each storage and step in which that can pay.

mod joint;

use super::block::Block;
use super::builder::Exclusivity;
use super::evaluator::{Branching, Case, Evaluator, each_or_all};
use super::operation::Operation;
use super::programme::Programme;
use super::{Dispatch, Prepared, fleet};
use crate::domain::error::Result;
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::{Budget, Effort, Solution};

/// For a cost. One that the nodes do not prove is given with how far off it may be.
const EXACT: Effort = Effort { relative_gap: 1e-6, absolute_gap: 1e-4, max_nodes: 2000 };
/// With more storages than this a node costs more, and no number of them that can be waited for would give a proof.
const MOST_STORAGES_FOR_A_PROOF: usize = 3;
const WITHOUT_PROOF: Effort = Effort { max_nodes: 20, ..EXACT };

fn exact_effort(dispatch: &Dispatch) -> Effort {
    if dispatch.storages().len() <= MOST_STORAGES_FOR_A_PROOF { EXACT } else { WITHOUT_PROOF }
}

pub struct Highs;

impl Evaluator for Highs {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        joint::solve(dispatch, scenarios, branching, budget)
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        joint::solve(case.dispatch, &[(case.scenario, 1.0)], Branching::IfUnproven, budget)
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        let costs = Column::new(case, decisions)
            .and_then(|mut column| decisions.iter().map(|decision| column.price(decision, budget)).collect());
        each_or_all(costs, decisions.len())
    }

    /// The slopes are the reduced costs of the decision's variables, once those are fixed.
    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let held;
        let exclusivity = match recourse {
            Recourse::Relaxed => Exclusivity::Elastic,
            Recourse::Held => {
                let Some(operation) = self.operate(case, decision, budget)? else { return Ok(None) };
                held = [operation];
                Exclusivity::Held(&held)
            }
        };
        let block = Block::for_decisions(case.dispatch, &case.scenario.profile, &[decision]);
        let mut programme = Programme::new(case.dispatch, vec![block], exclusivity)?;
        programme.fix(decision)?;
        let Some(solution) = programme.solve(budget)? else { return Ok(None) };
        let slopes = programme.decision.iter().map(|&variable| solution.reduced_cost(variable)).collect();
        Ok(Some(Cut::new(solution.cost, slopes)))
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        Column::new(case, &[decision])?.solve(decision, budget, |programme, solution| programme.operation(0, solution))
    }

    /// From the interior point, which can minimise the overruns alone.
    fn shortfall(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        fleet::shortfall(case, decision, budget)
    }
}

/// One scenario's programme, kept warm while it gives that scenario's column of F.
struct Column<'a> {
    dispatch: &'a Dispatch,
    relaxed: Programme<'a>,
}

impl<'a> Column<'a> {
    /// Only these decisions may be asked for afterwards.
    fn new(Case { dispatch, scenario }: Case<'a>, decisions: &[&[f64]]) -> Result<Self> {
        let block = Block::for_decisions(dispatch, &scenario.profile, decisions);
        Ok(Self { dispatch, relaxed: Programme::new(dispatch, vec![block], Exclusivity::Relaxed)? })
    }

    /// What `read` makes of the exact solution. None if there is no dispatch.
    fn solve<T>(
        &mut self,
        decision: &[f64],
        budget: &Budget,
        read: impl Fn(&Programme<'_>, &Solution) -> T,
    ) -> Result<Option<T>> {
        self.relaxed.fix(decision)?;
        let Some(solution) = self.relaxed.solve(budget)? else { return Ok(None) };
        if !self.relaxed.dissipates(&solution) {
            return Ok(Some(read(&self.relaxed, &solution)));
        }
        let mut exact = Programme::new(self.dispatch, self.relaxed.blocks.clone(), Exclusivity::Binary)?;
        exact.fix(decision)?;
        exact.session.set_effort(exact_effort(self.dispatch))?;
        let solution = exact.solve(budget)?;
        // A search that was cut short has not found the cost.
        budget.check()?;
        Ok(solution.map(|solution| read(&exact, &solution)))
    }

    fn price(&mut self, decision: &[f64], budget: &Budget) -> Result<f64> {
        Ok(self.solve(decision, budget, |_, solution| solution.cost)?.unwrap_or(f64::INFINITY))
    }
}

#[cfg(any(test, feature = "bench"))]
impl Dispatch {
    /// The relaxation alone, as one linear programme that is solved again for each decision.
    pub fn by_warm_lp(&self, scenario: &Prepared, decisions: &[&[f64]]) -> Result<Vec<f64>> {
        let mut programme = Column::new(self.case(scenario), decisions)?.relaxed;
        let cost = |decision: &&[f64]| {
            programme.fix(decision)?;
            Ok(programme.solve(&Budget::unlimited())?.map_or(f64::INFINITY, |solution| solution.cost))
        };
        decisions.iter().map(cost).collect()
    }
}
