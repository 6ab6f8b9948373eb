//! Quicker ways to a refined plan: a start without a proof, and refining in one piece on the interior point.

use super::evaluator::Branching;
use super::method::Method;
use super::{Dispatch, Prepared, fleet, lagrangian};
use crate::domain::error::Result;
use crate::reduction::problem::{Solved, Weighted};
use crate::reduction::refine::{Enough, Shortcuts, Whole};
use crate::solver::Budget;

/// Scenarios × steps × storages. One piece takes about 0.6 kB for each; a larger problem is refined by cuts, which
/// hold one scenario at a time.
const MOST_CELLS: usize = 2_500_000;
/// A step's own rows count as this many more storages.
const CELLS_PER_STEP: usize = 4;

impl Shortcuts for Dispatch {
    fn solve_for_start(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        self.solve_together(scenarios, Branching::IfInfeasible, budget)
    }

    fn when_whole(&self, scenario_count: usize) -> Whole {
        let fits = scenario_count * self.step_count() * (self.storages().len() + CELLS_PER_STEP) <= MOST_CELLS;
        match self.method {
            Method::Fleet if fits => Whole::First,
            Method::Sweep if fits => Whole::Last,
            _ => Whole::Never,
        }
    }

    fn solve_whole(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        enough: Option<Enough>,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let Some(relaxed) = fleet::solve(self, scenarios, budget)? else { return Ok(None) };
        let mut solved = relaxed.solved;
        if let Some(enough) = enough.filter(|enough| solved.bound < enough.bound) {
            let slopes: Vec<&[f64]> = relaxed.planes.iter().map(|plane| plane.slopes.as_slice()).collect();
            solved.bound = solved.bound.max(lagrangian::bound(self, scenarios, &slopes, enough, budget)?);
        }
        Ok(Some(solved))
    }

    fn polish(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        decision: &[f64],
        budget: &Budget,
    ) -> Result<Option<Vec<f64>>> {
        fleet::polish(self, scenarios, decision, budget).map(Some)
    }
}
