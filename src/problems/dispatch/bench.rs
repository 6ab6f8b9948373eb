//! HiGHS doing the evaluators' work in the plain ways, for the benchmarks to time against.

use std::time::{Duration, Instant};

use super::builder::Exclusivity;
use super::general::outline_for;
use super::model::{Outline, Programme};
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::reduction::problem::Weighted;
use crate::solver::{Budget, Effort, Solution};

/// HiGHS's defaults, and the paper's.
const USUAL: Effort = Effort { relative_gap: 1e-4, absolute_gap: 1e-6, max_nodes: i32::MAX };

/// A solve that breaks a limit of the grid starts again with that limit. Only the last is timed, as if HiGHS had been
/// told which limits matter.
pub struct LastSolve {
    pub solution: Solution,
    pub seconds: f64,
}

fn solve_once(programme: &mut Programme<'_>, budget: &Budget) -> Result<LastSolve> {
    let began = Instant::now();
    let solution =
        programme.session.solve(budget)?.into_solution().ok_or_else(|| failed!("the peer's problem is infeasible"))?;
    Ok(LastSolve { solution, seconds: began.elapsed().as_secs_f64() })
}

fn cost(programme: &mut Programme<'_>) -> Result<f64> {
    Ok(programme.solve(&Budget::unlimited())?.map_or(f64::INFINITY, |solution| solution.cost))
}

impl Dispatch {
    /// Our own interior point on the same LP as [`Self::by_warm_lp`].
    pub fn relaxed_costs(&self, scenario: &Prepared, decisions: &[&[f64]]) -> Result<Vec<f64>> {
        super::fleet::relaxed_costs(self.case(scenario), decisions, &Budget::unlimited())
    }

    /// With the limits of the grid that the LP needs under this decision.
    fn needed_outline(&self, scenario: &Prepared, decision: &[f64]) -> Result<Outline> {
        let outline = outline_for(self, &scenario.profile, &[decision]);
        let mut programme = Programme::new(self, vec![outline], Exclusivity::Relaxed)?;
        programme.fix(decision)?;
        cost(&mut programme)?;
        Ok(programme.outlines.remove(0))
    }

    fn milp<'a>(&'a self, mut outline: Outline, decision: Option<&[f64]>) -> Result<Programme<'a>> {
        outline.may_burn.fill(true);
        let mut programme = Programme::new(self, vec![outline], Exclusivity::Binary)?;
        programme.session.set_effort(USUAL)?;
        programme.fix(decision.unwrap_or_default())?;
        Ok(programme)
    }

    /// A MILP built afresh, with a binary for each storage and step. Without a decision, the scenario's own.
    pub fn by_milp(&self, scenario: &Prepared, decision: Option<&[f64]>) -> Result<f64> {
        cost(&mut self.milp(outline_for(self, &scenario.profile, decision.as_slice()), decision)?)
    }

    /// The best that the same MILP has after `limit`.
    pub fn by_milp_within(&self, scenario: &Prepared, decision: &[f64], limit: Duration) -> Result<LastSolve> {
        let mut programme = self.milp(self.needed_outline(scenario, decision)?, Some(decision))?;
        loop {
            let solved = solve_once(&mut programme, &Budget::unlimited().at_most(limit))?;
            if !programme.add_broken_limits(&solved.solution)? {
                return Ok(solved);
            }
        }
    }

    /// The LP over all scenarios in one piece, by interior point without crossover. It starts with the limits that the
    /// decision `near` its optimum needs, and gains no more once its cost reaches `enough`.
    pub fn by_interior_point(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        near: &[f64],
        enough: f64,
    ) -> Result<LastSolve> {
        let outline_of = |&(scenario, probability): &Weighted<'_, Prepared>| {
            let mut outline = self.needed_outline(scenario, near)?;
            outline.probability = probability;
            Ok(outline)
        };
        let mut outlines = scenarios.iter().map(outline_of).collect::<Result<_>>()?;
        loop {
            let mut programme = Programme::new(self, outlines, Exclusivity::Relaxed)?;
            programme.session.set_option("solver", "ipm")?;
            programme.session.set_option("run_crossover", "off")?;
            let solved = solve_once(&mut programme, &Budget::unlimited())?;
            if solved.solution.cost >= enough || !programme.add_broken_limits(&solved.solution)? {
                return Ok(solved);
            }
            outlines = programme.outlines;
        }
    }
}
