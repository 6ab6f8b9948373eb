//! One scenario's linear programme, kept warm while it gives that scenario's column of F.

use super::block::{Aim, Block, Output, fixed_costs, solve_within_limits};
use crate::domain::error::Result;
use crate::problems::amount::Amount;
use crate::problems::commitment::step::{Operation, StepOperation};
use crate::problems::commitment::{Commitment, Prepared};
use crate::reduction::problem::{Part, dot};
use crate::solver::{Bounds, Budget, Model, Session, Solution, Variable};

pub struct Column<'a> {
    problem: &'a Commitment,
    session: Session,
    block: Block<'a>,
    /// By place in a decision.
    fixed_costs: Vec<f64>,
}

impl<'a> Column<'a> {
    pub fn new(problem: &'a Commitment, scenario: &'a Prepared, aim: Aim) -> Result<Self> {
        let mut model = Model::default();
        let block = Block::add(&mut model, problem, scenario, 1.0, aim);
        let mut session = model.load()?;
        session.set_option("presolve", "off")?;
        let mut fixed_costs = fixed_costs(problem);
        if aim == Aim::Spill {
            fixed_costs.fill(0.0);
        }
        Ok(Self { problem, session, block, fixed_costs })
    }

    /// Of both stages; infinite if there is no dispatch.
    pub fn price(&mut self, decision: &[f64], budget: &Budget) -> Result<f64> {
        let solution = self.solve(decision, budget)?;
        Ok(solution.map_or(f64::INFINITY, |solution| solution.cost + dot(&self.fixed_costs, decision)))
    }

    /// A share of the cut for each step. Each is a cut by itself only where no ramp ties the steps together.
    pub fn cuts(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<Vec<Part>>> {
        let Some(solution) = self.solve(decision, budget)? else { return Ok(None) };
        Ok(Some((0..self.block.steps.len()).map(|step| self.cut_of_step(step, decision, &solution)).collect()))
    }

    pub fn operate(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let Some(solution) = self.solve(decision, budget)? else { return Ok(None) };
        let output_mw = |output: &Output| solution.value(output.kept) + solution.value(output.raised);
        let steps = self.block.steps.iter().zip(&self.block.scenario.steps).map(|(variables, step)| StepOperation {
            output_mw: variables.units.iter().map(output_mw).collect(),
            shed: taken(&step.loads, &variables.shed, &solution),
            curtailed: taken(&step.plants, &variables.curtailed, &solution),
        });
        Ok(Some(steps.collect()))
    }

    fn solve(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<Solution>> {
        let bounds = self.problem.unit_steps().flat_map(|slot| {
            let Output { kept, raised } = self.block.steps[slot.step].units[slot.index];
            let room = self.problem.room(slot.step, slot.index, decision);
            [
                Bounds { variable: kept, min: room.floor_mw, max: room.planned_mw },
                Bounds { variable: raised, min: 0.0, max: room.ceiling_mw - room.planned_mw },
            ]
        });
        self.session.set_all_bounds(bounds)?;
        solve_within_limits(self.problem, &mut self.session, std::slice::from_mut(&mut self.block), budget)
    }

    fn cut_of_step(&self, step: usize, decision: &[f64], solution: &Solution) -> Part {
        let variables = &self.block.steps[step];
        let own = self.problem.places_of_step(step);
        let cost = variables.cost(solution) + dot(&self.fixed_costs[own.clone()], &decision[own.clone()]);
        let mut slopes: Vec<_> = own.map(|place| (place, self.fixed_costs[place])).collect();
        for (index, (unit, output)) in self.problem.units().iter().zip(&variables.units).enumerate() {
            // A positive reduced cost belongs to a variable's lower bound, and a negative one to its upper.
            let of_floor = solution.reduced_cost(output.kept).max(0.0);
            let of_plan = solution.reduced_cost(output.kept).min(0.0);
            let of_headroom = solution.reduced_cost(output.raised).min(0.0);
            let places = self.problem.places(step, index);
            slopes.push((places.on, of_floor * unit.min_mw));
            slopes.push((places.output, of_plan - of_headroom));
            slopes.extend(self.problem.ceilings[step][index].scaled(of_headroom));
        }
        Part::new(cost, slopes)
    }
}

/// How much the solution takes of each of these amounts, where it takes any.
fn taken(available: &[Amount], variables: &[Variable], solution: &Solution) -> Vec<Amount> {
    let all = available.iter().zip(variables);
    let all = all.map(|(amount, &variable)| Amount { place: amount.place, mw: solution.value(variable) });
    all.filter(|amount| amount.mw != 0.0).collect()
}
