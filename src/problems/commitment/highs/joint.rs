//! The best decision for some scenarios together, as one mixed-integer programme.

use super::block::{Aim, Block, Output, fixed_costs, solve_within_limits};
use crate::domain::error::Result;
use crate::problems::commitment::rules::{self, UnitStep};
use crate::problems::commitment::{Commitment, Prepared};
use crate::reduction::problem::{Solved, Weighted};
use crate::solver::{Bounds, Budget, Effort, Model, Variable, constraint};

const OWN: Effort = Effort { relative_gap: 1e-5, absolute_gap: 1e-4, max_nodes: i32::MAX };
/// For several scenarios at once. The decision is priced exactly afterwards, so a proof here is worth little time.
const JOINT: Effort = Effort { relative_gap: 5e-5, absolute_gap: 1e-3, max_nodes: 2000 };

pub fn solve(problem: &Commitment, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
    let mut model = Model::default();
    let space = rules::space(problem);
    let costs = fixed_costs(problem);
    let variables = space.add_to(&mut model, |place| costs[place]);
    let integers = space.integers_among(&variables);
    let mut blocks = Vec::with_capacity(scenarios.len());
    for &(scenario, probability) in scenarios {
        blocks.push(Block::add(&mut model, problem, scenario, probability, Aim::Cost));
    }
    for block in &blocks {
        tie_to_plan(&mut model, problem, block, &variables);
    }
    let mut session = model.load()?;

    // The relaxation finds most of the limits that bind, at a fraction of the cost.
    if solve_within_limits(problem, &mut session, &mut blocks, budget)?.is_none() {
        return Ok(None);
    }

    session.set_integers(&integers, true)?;
    session.set_effort(if scenarios.len() == 1 { OWN } else { JOINT })?;
    session.search_plainly()?;
    let Some(searched) = solve_within_limits(problem, &mut session, &mut blocks, budget)? else { return Ok(None) };

    // A unit that is on by a millionth would give output that rounding takes away, so the rest is solved again.
    session.set_integers(&integers, false)?;
    session.set_all_bounds(integers.iter().map(|&on| {
        let whole = searched.value(on).round();
        Bounds { variable: on, min: whole, max: whole }
    }))?;
    let rounded = solve_within_limits(problem, &mut session, &mut blocks, &budget.without_deadline())?;

    let solution = rounded.as_ref().unwrap_or(&searched);
    let mut decision: Vec<f64> = variables.iter().map(|&variable| solution.value(variable)).collect();
    problem.tidy(&mut decision);
    Ok(Some(Solved::new(decision, searched.bound)))
}

/// The rows that are only bounds once the decision is fixed.
fn tie_to_plan(model: &mut Model, problem: &Commitment, block: &Block<'_>, decision: &[Variable]) {
    for UnitStep { step, index, unit, places } in problem.unit_steps() {
        let Output { kept, raised } = block.steps[step].units[index];
        let planned = decision[places.output];
        model.require(constraint!(kept >= unit.min_mw * decision[places.on]));
        model.require(constraint!(kept <= planned));
        model.require(constraint!(raised + planned <= problem.ceilings[step][index].over(decision)));
    }
}
