//! One scenario's variables and rows.

use std::collections::HashSet;

use crate::domain::error::Result;
use crate::problems::amount::Amount;
use crate::problems::commitment::rules::Ramps;
use crate::problems::commitment::step::{Injection, Step};
use crate::problems::commitment::{Commitment, Prepared};
use crate::solver::{Budget, Expression, Model, Session, Solution, Variable, constraint};

/// Output is spilt at this many times the dearer penalty.
const SPILL_FACTOR: f64 = 10.0;
/// And at no less than this for a MW in a step, which is all that [`Aim::Spill`] counts.
const LEAST_SPILL_COST: f64 = 1.0;
const TOLERANCE_MW: f64 = 1e-7;

/// What a programme minimises. To *spill* output is to have it vanish at its unit, which no real dispatch can do.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Cost,
    /// The same without intraday ramps, and with spilling at a price, so that each step stands alone.
    CostByStep,
    /// The least that must be spilt for a dispatch to exist.
    Spill,
}

pub struct Block<'a> {
    pub scenario: &'a Prepared,
    pub steps: Vec<StepVariables>,
    /// The network's limits that have rows.
    held: HashSet<usize>,
}

#[derive(Default)]
pub struct StepVariables {
    pub units: Vec<Output>,
    /// In the order of the step's loads, and of its plants.
    pub shed: Vec<Variable>,
    pub curtailed: Vec<Variable>,
    /// Every variable of the step.
    actions: Vec<Action>,
}

#[derive(Clone, Copy)]
pub struct Output {
    pub kept: Variable,
    pub raised: Variable,
}

struct Action {
    injection: Injection,
    cost_per_mw: f64,
}

/// By place: what a decision costs before any [`Block`] adds to it.
///
/// That is its day-ahead cost, and that of regulating the whole plan down, of which what is kept earns its share back.
pub fn fixed_costs(problem: &Commitment) -> Vec<f64> {
    let mut costs = problem.day_ahead_costs.clone();
    for slot in problem.unit_steps() {
        costs[slot.places.output] += problem.hours() * slot.unit.down_cost;
    }
    costs
}

/// Solves until no limit of the grid is broken. None if there is no solution.
pub fn solve_within_limits(
    problem: &Commitment,
    session: &mut Session,
    blocks: &mut [Block<'_>],
    budget: &Budget,
) -> Result<Option<Solution>> {
    loop {
        let Some(solution) = session.solve(budget)?.into_solution() else { return Ok(None) };
        let mut has_grown = false;
        for block in &mut *blocks {
            has_grown |= block.add_broken_limits(problem, session, &solution)?;
        }
        if !has_grown {
            return Ok(Some(solution));
        }
    }
}

impl<'a> Block<'a> {
    pub fn add(model: &mut Model, problem: &Commitment, scenario: &'a Prepared, probability: f64, aim: Aim) -> Self {
        let expected_hours = if aim == Aim::Spill { 0.0 } else { probability * problem.hours() };
        let previous_mw = problem.units().iter().map(|unit| unit.initial_mw.into()).collect();
        let mut builder = Builder { model, problem, aim, expected_hours, previous_mw };
        let steps = scenario.steps.iter().map(|step| builder.add_step(step)).collect();
        Self { scenario, steps, held: HashSet::new() }
    }

    /// Adds each limit that the solution breaks, for every step in which it can bind. Says whether there was any.
    fn add_broken_limits(&mut self, problem: &Commitment, session: &mut Session, solution: &Solution) -> Result<bool> {
        let limits = &problem.network()?.limits;
        let steps = || self.scenario.steps.iter().zip(&self.steps);
        let mut broken = Vec::new();
        for (step, variables) in steps().filter(|(step, _)| !step.watched.is_empty()) {
            let fed = variables.fed(solution);
            for watched in &step.watched {
                let moved: f64 = fed.iter().map(|fed| limits[watched.limit].per_mw[fed.place] * fed.mw).sum();
                if (watched.idle + moved).abs() > watched.bound + TOLERANCE_MW && self.held.insert(watched.limit) {
                    broken.push(watched.limit);
                }
            }
        }
        for (step, variables) in steps() {
            for watched in step.watched.iter().filter(|watched| broken.contains(&watched.limit)) {
                let terms = variables.injections().map(|injection| injection.term(&limits[watched.limit]));
                session.add_row(-watched.bound - watched.idle, terms, watched.bound - watched.idle)?;
            }
        }
        Ok(!broken.is_empty())
    }
}

impl StepVariables {
    /// This step's share of the programme's cost.
    pub fn cost(&self, solution: &Solution) -> f64 {
        self.actions.iter().map(|action| action.cost_per_mw * solution.value(action.injection.variable)).sum()
    }

    fn injections(&self) -> impl Iterator<Item = Injection> {
        self.actions.iter().map(|action| action.injection)
    }

    /// What each variable feeds to its bus, where that is anything.
    fn fed(&self, solution: &Solution) -> Vec<Amount> {
        let all = self.injections().map(|injection| Amount { place: injection.bus, mw: injection.fed_mw(solution) });
        all.filter(|fed| fed.mw != 0.0).collect()
    }

    fn add(&mut self, model: &mut Model, bus: usize, sign: f64, max_mw: f64, cost_per_mw: f64) -> Variable {
        let variable = model.continuous(0.0, max_mw, cost_per_mw);
        self.actions.push(Action { injection: Injection { variable, bus, sign }, cost_per_mw });
        variable
    }
}

struct Builder<'a> {
    model: &'a mut Model,
    problem: &'a Commitment,
    aim: Aim,
    /// Turns a price per MWh into what a MW in one step adds to the aim.
    expected_hours: f64,
    /// By unit: its output in the step before.
    previous_mw: Vec<Expression>,
}

impl Builder<'_> {
    fn add_step(&mut self, step: &Step) -> StepVariables {
        let penalties = self.problem.model.penalties;
        let mut variables = StepVariables::default();
        for index in 0..self.problem.units().len() {
            self.add_unit(index, &mut variables);
        }
        for load in &step.loads {
            let cost_per_mw = self.expected_hours * penalties.shedding_penalty;
            let shed = variables.add(self.model, load.place, 1.0, load.mw, cost_per_mw);
            variables.shed.push(shed);
        }
        for plant in &step.plants {
            let cost_per_mw = self.expected_hours * penalties.curtailment_penalty;
            let curtailed = variables.add(self.model, self.problem.plant_bus(plant.place), -1.0, plant.mw, cost_per_mw);
            variables.curtailed.push(curtailed);
        }
        let supply: Expression = variables.injections().map(Injection::fed).sum();
        self.model.require(constraint!(supply == step.net_demand_mw));
        variables
    }

    fn add_unit(&mut self, index: usize, variables: &mut StepVariables) {
        let unit = &self.problem.units()[index];
        let bus = self.problem.model.generator_buses[index];
        let kept = variables.add(self.model, bus, 1.0, unit.max_mw, self.expected_hours * -unit.down_cost);
        let raised = variables.add(self.model, bus, 1.0, unit.max_mw, self.expected_hours * unit.up_cost);
        variables.units.push(Output { kept, raised });
        if self.aim != Aim::CostByStep {
            let ramps = Ramps::of(unit, self.problem.hours());
            let previous_mw = std::mem::replace(&mut self.previous_mw[index], kept + raised);
            self.model.require_within(kept + raised - previous_mw, -ramps.fall_mw, ramps.rise_mw);
        }
        if self.aim != Aim::Cost {
            let cost_per_mw = self.spill_cost();
            variables.add(self.model, bus, -1.0, unit.max_mw, cost_per_mw);
        }
    }

    fn spill_cost(&self) -> f64 {
        let penalties = self.problem.model.penalties;
        let dearer_penalty = penalties.shedding_penalty.max(penalties.curtailment_penalty);
        (self.expected_hours * SPILL_FACTOR * dearer_penalty).max(LEAST_SPILL_COST)
    }
}
