//! Quicker ways to a refined plan: a start without a proof, and refining in one piece on the interior point.

use super::evaluator::{Branching, Method};
use super::{Dispatch, Prepared, fleet, lagrangian};
use crate::domain::error::Result;
use crate::reduction::problem::{Solved, Weighted};
use crate::reduction::refine::{Enough, Shortcuts, Whole};
use crate::solver::Budget;

/// Scenarios × steps × storages, with a step's own rows counted as this many more storages. One piece takes about
/// 0.6 kB for each; a larger problem is refined by cuts, which hold one scenario at a time.
const MOST_CELLS: usize = 2_500_000;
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
        let Some(mut relaxed) = fleet::solve(self, scenarios, budget)? else { return Ok(None) };
        if let Some(enough) = enough.filter(|enough| relaxed.solved.bound < enough.bound) {
            let slopes: Vec<&[f64]> = relaxed.planes.iter().map(|plane| plane.slopes.as_slice()).collect();
            relaxed.solved.bound =
                relaxed.solved.bound.max(lagrangian::bound(self, scenarios, &slopes, enough, budget)?);
        }
        Ok(Some(relaxed.solved))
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
