//! HiGHS doing the evaluators' work in the plain ways, for the benchmarks to time against.

use std::time::Duration;

use super::builder::Exclusivity;
use super::general::outline_for;
use super::model::{Outline, Programme};
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::reduction::problem::Weighted;
use crate::solver::{Budget, Effort, Solution};

/// HiGHS's defaults, and the paper's.
const USUAL: Effort = Effort { relative_gap: 1e-4, absolute_gap: 1e-6, max_nodes: i32::MAX };

fn cost(programme: &mut Programme<'_>) -> Result<f64> {
    Ok(programme.solve(&Budget::unlimited())?.map_or(f64::INFINITY, |solution| solution.cost))
}

impl Dispatch {
    /// Our own interior point on the same LP as [`Self::by_warm_lp`].
    pub fn relaxed_costs(&self, scenario: &Prepared, decisions: &[&[f64]]) -> Result<Vec<f64>> {
        super::fleet::relaxed_costs(self.case(scenario), decisions, &Budget::unlimited())
    }

    fn milp<'a>(&'a self, scenario: &Prepared, decision: Option<&[f64]>) -> Result<Programme<'a>> {
        let mut outline = outline_for(self, &scenario.profile, decision.as_slice());
        outline.may_burn.fill(true);
        let mut programme = Programme::new(self, vec![outline], Exclusivity::Binary)?;
        programme.session.set_effort(USUAL)?;
        programme.fix(decision.unwrap_or_default())?;
        Ok(programme)
    }

    /// The best that the same MILP has after `limit`. If that breaks a limit of the grid, it is added and the MILP
    /// starts again.
    pub fn by_milp_within(&self, scenario: &Prepared, decision: &[f64], limit: Duration) -> Result<Solution> {
        let mut programme = self.milp(scenario, Some(decision))?;
        loop {
            let solution = programme.session.solve(&Budget::unlimited().at_most(limit))?.into_solution();
            let solution = solution.ok_or_else(|| failed!("the MILP is infeasible"))?;
            if !programme.add_broken_limits(&solution)? {
                return Ok(solution);
            }
        }
    }

    /// A MILP built afresh, with a binary for each storage and step. Without a decision, the scenario's own.
    pub fn by_milp(&self, scenario: &Prepared, decision: Option<&[f64]>) -> Result<f64> {
        cost(&mut self.milp(scenario, decision)?)
    }

    /// The LP over all scenarios in one piece, by interior point without crossover, solved once. It has the rows of
    /// the grid that are likely to bind and no others, which can only make it faster.
    pub fn by_interior_point(&self, scenarios: &[Weighted<'_, Prepared>]) -> Result<f64> {
        let outlines =
            scenarios.iter().map(|(it, probability)| Outline::new(self, &it.profile, *probability)).collect();
        let mut session = Programme::new(self, outlines, Exclusivity::Relaxed)?.session;
        session.set_option("solver", "ipm")?;
        session.set_option("run_crossover", "off")?;
        let solution = session.solve(&Budget::unlimited())?.into_solution();
        solution.map(|solution| solution.cost).ok_or_else(|| failed!("the full problem is infeasible"))
    }
}
