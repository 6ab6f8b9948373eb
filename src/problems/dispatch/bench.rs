//! HiGHS doing the evaluators' work in the plain ways, for the benchmarks to time against.

use std::time::{Duration, Instant};

use super::block::Block;
use super::builder::Exclusivity;
use super::programme::Programme;
use super::{Dispatch, Prepared, fleet};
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
    let solution = programme.session.solve(budget)?.into_solution();
    let solution = solution.ok_or_else(|| failed!("the peer's problem is infeasible"))?;
    Ok(LastSolve { solution, seconds: began.elapsed().as_secs_f64() })
}

impl Dispatch {
    /// Our own interior point on the same LP as [`Self::by_warm_lp`].
    pub fn relaxed_costs(&self, scenario: &Prepared, decisions: &[&[f64]]) -> Result<Vec<f64>> {
        fleet::relaxed_costs(self.case(scenario), decisions, &Budget::unlimited())
    }

    /// A MILP built afresh, with a binary for each storage and step. Without a decision, the scenario's own.
    pub fn by_milp(&self, scenario: &Prepared, decision: Option<&[f64]>) -> Result<f64> {
        let block = Block::for_decisions(self, &scenario.profile, decision.as_slice());
        let solution = self.milp(block, decision)?.solve(&Budget::unlimited())?;
        Ok(solution.map_or(f64::INFINITY, |solution| solution.cost))
    }

    /// The best that the same MILP has after `limit`.
    pub fn by_milp_within(&self, scenario: &Prepared, decision: &[f64], limit: Duration) -> Result<LastSolve> {
        let mut programme = self.milp(self.needed_block(scenario, decision)?, Some(decision))?;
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
        let mut blocks = Vec::with_capacity(scenarios.len());
        for &(scenario, probability) in scenarios {
            blocks.push(Block { probability, ..self.needed_block(scenario, near)? });
        }
        loop {
            let mut programme = Programme::new(self, blocks, Exclusivity::Relaxed)?;
            programme.session.set_option("solver", "ipm")?;
            programme.session.set_option("run_crossover", "off")?;
            let solved = solve_once(&mut programme, &Budget::unlimited())?;
            if solved.solution.cost >= enough || !programme.add_broken_limits(&solved.solution)? {
                return Ok(solved);
            }
            blocks = programme.blocks;
        }
    }

    /// With the limits of the grid that the LP needs under this decision.
    fn needed_block(&self, scenario: &Prepared, decision: &[f64]) -> Result<Block> {
        let block = Block::for_decisions(self, &scenario.profile, &[decision]);
        let mut programme = Programme::new(self, vec![block], Exclusivity::Relaxed)?;
        programme.fix(decision)?;
        programme.solve(&Budget::unlimited())?;
        Ok(programme.blocks.remove(0))
    }

    fn milp(&self, mut block: Block, decision: Option<&[f64]>) -> Result<Programme<'_>> {
        block.may_dissipate.fill(true);
        let mut programme = Programme::new(self, vec![block], Exclusivity::Binary)?;
        programme.session.set_effort(USUAL)?;
        programme.fix(decision.unwrap_or_default())?;
        Ok(programme)
    }
}
