//! One scenario spelt out for people: the plan left alone, and what the dispatch does about it.

use super::network::mw_per_radian;
use super::step::{Step, StepOperation};
use super::{Commitment, Prepared};
use crate::domain::detail::{Response, Unattended, UnitUse};
use crate::domain::error::Result;
use crate::domain::grid::Branch;
use crate::domain::scenario::Profile;
use crate::problems::amount::{Forgone, response_of};
use crate::solver::Budget;

/// The units keep to their plan, and the reference bus makes up the rest.
pub fn unattended(problem: &Commitment, profile: &Profile, decision: &[f64]) -> Result<Unattended> {
    let network = problem.network()?;
    let grid = problem.grid();
    let mut unattended = Unattended::default();
    for step in 0..problem.day.step_count() {
        let output_mw = (0..problem.units().len()).map(|unit| decision[problem.places(step, unit).output]).collect();
        let planned = StepOperation { output_mw, ..StepOperation::default() };
        let injections_mw = Step::new(problem, network, profile, step).injections_after(problem, &planned);
        let angles = network.angles(&injections_mw);
        let flow_mw = |branch: &Branch| (angles[branch.from] - angles[branch.to]) * mw_per_radian(grid, branch);
        unattended.flow_mw.push(grid.branches().iter().map(flow_mw).collect());
        unattended.shortfall_mw.push(-injections_mw.iter().sum::<f64>());
    }
    Ok(unattended)
}

pub fn respond(problem: &Commitment, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
    let steps = problem.operate(scenario, decision, budget)?;
    let generators = problem.units().iter().enumerate().map(|(index, unit)| UnitUse {
        name: unit.name.clone(),
        output_mw: steps.iter().map(|step| step.output_mw[index]).collect(),
    });
    let forgone = steps.iter().map(|step| Forgone { shed: &step.shed, curtailed: &step.curtailed });
    Ok(Response { generators: generators.collect(), ..response_of(&problem.model.system, forgone) })
}
