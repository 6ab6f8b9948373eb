//! The dispatch as a linear or mixed-integer programme on HiGHS, for any number of scenarios and storages.
//!
//! To the rows of [`builder`] it adds the limits of the grid, by row generation:
//!
//! ```text
//! repeat:  solve;  in each step, add the row of the limit that the solution breaks most;  until it breaks none
//! ```
//!
//! Leaving rows out can only lower the optimum. So a solution that breaks no limit is optimal for the whole model.

use super::Dispatch;
use super::block::Block;
use super::builder::{self, Built, Exclusivity, StepVariables, is_lossless};
use super::feeder::Limit;
use super::operation::Operation;
use crate::domain::error::Result;
use crate::solver::{Budget, Session, Solution, Variable};

/// Less power than this in the opposite direction is solver noise.
const TWO_WAY_MW: f64 = 1e-8;

pub struct Programme<'a> {
    dispatch: &'a Dispatch,
    /// By scenario. Each records the limits that it gains, so that a later programme can start with them.
    pub blocks: Vec<Block>,
    pub session: Session,
    /// The trades, then the capacities.
    pub decision: Vec<Variable>,
    /// By scenario, then step.
    recourse: Vec<Vec<StepVariables>>,
}

#[derive(Clone, Copy)]
struct Position {
    scenario: usize,
    step: usize,
}

impl<'a> Programme<'a> {
    pub fn new(dispatch: &'a Dispatch, blocks: Vec<Block>, exclusivity: Exclusivity<'_>) -> Result<Self> {
        let Built { model, decision, recourse } = builder::build(dispatch, &blocks, exclusivity);
        let mut programme = Self { dispatch, blocks, session: model.load()?, decision, recourse };
        for position in programme.steps_with_levers() {
            for limit in programme.blocks[position.scenario].limits[position.step].clone() {
                programme.add_limit(position, limit)?;
            }
        }
        Ok(programme)
    }

    /// No limit can bind in any other step.
    fn steps_with_levers(&self) -> Vec<Position> {
        let mut positions = Vec::new();
        for (scenario, block) in self.blocks.iter().enumerate() {
            let steps = (0..block.steps.len()).filter(|&step| block.has_levers[step]);
            positions.extend(steps.map(|step| Position { scenario, step }));
        }
        positions
    }

    fn add_limit(&mut self, Position { scenario, step }: Position, limit: Limit) -> Result<()> {
        let row = self.dispatch.limit_row(&self.blocks[scenario].steps[step], limit);
        let variables = &self.recourse[scenario][step];
        let levers = variables.levers.iter().copied().zip(row.per_lever);
        let storages = variables.storages.iter().zip(row.per_storage).flat_map(|(power, per_mw)| power.terms(per_mw));
        self.session.add_row(row.min, levers.chain(storages), row.max)
    }

    pub fn fix(&mut self, decision: &[f64]) -> Result<()> {
        for (&variable, &value) in self.decision.iter().zip(decision) {
            self.session.set_bounds(variable, value, value)?;
        }
        Ok(())
    }

    /// Solves until no limit of the grid is broken. None if there is no feasible dispatch.
    pub fn solve(&mut self, budget: &Budget) -> Result<Option<Solution>> {
        loop {
            let Some(solution) = self.session.solve(budget)?.into_solution() else { return Ok(None) };
            if !self.add_broken_limits(&solution)? {
                return Ok(Some(solution));
            }
        }
    }

    /// Says whether there were any.
    pub fn add_broken_limits(&mut self, solution: &Solution) -> Result<bool> {
        let mut has_grown = false;
        for position in self.steps_with_levers() {
            let Position { scenario, step } = position;
            let block = &mut self.blocks[scenario];
            let pulled_mw = self.recourse[scenario][step].pulled_mw(solution);
            let drawn_mw = self.recourse[scenario][step].drawn_mw(solution);
            let broken = self.dispatch.violation(&block.steps[step], &pulled_mw, &drawn_mw, &block.limits[step]);
            if let Some(limit) = broken {
                block.limits[step].push(limit);
                self.add_limit(position, limit)?;
                has_grown = true;
            }
        }
        Ok(has_grown)
    }

    /// Whether a storage with losses charges and discharges at once.
    pub fn dissipates(&self, solution: &Solution) -> bool {
        let steps = self.recourse.iter().flatten();
        let mut uses = steps.flat_map(|step| step.storages.iter().zip(self.dispatch.storages()));
        uses.any(|(power, unit)| !is_lossless(unit) && power.two_way_mw(solution) > TWO_WAY_MW)
    }

    /// One scenario's dispatch. It carries the cost of the whole programme.
    pub fn operation(&self, scenario: usize, solution: &Solution) -> Operation {
        let steps = self.blocks[scenario].steps.iter().zip(&self.recourse[scenario]).map(|(step, variables)| {
            variables.operation(step, self.dispatch.storages(), &variables.pulled_mw(solution), solution)
        });
        Operation {
            cost: solution.cost,
            unproven_cost: solution.cost - solution.bound,
            steps: steps.collect(),
            relaxation: None,
        }
    }
}
