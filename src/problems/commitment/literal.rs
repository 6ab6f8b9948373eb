//! The paper's appendix B row for row, with every binary and no shortcut: the peer for tests and benchmarks.
//!
//! It is [the model](super) with a variable for each angle and flow, a binary for each direction of regulation, and
//! no start or stop variables. With `change_t = u_t − u_t−1`, these rows take their place:
//!
//! ```text
//! switching cost_t ≥ startup · change_t          u_k ≥ change_t        for each later k within min_up_hours
//! switching cost_t ≥ −shutdown · change_t        u_k ≤ 1 + change_t    for each later k within min_down_hours
//! ```

use super::network::{MAX_ANGLE, mw_per_radian};
use super::step::Step;
use super::{Commitment, Prepared};
use crate::domain::error::Result;
use crate::domain::settings::Generator;
use crate::reduction::problem::Weighted;
use crate::solver::{Budget, Effort, Expression, Model, Variable, constraint};

struct Literal<'a> {
    problem: &'a Commitment,
    model: Model,
}

/// One unit's, by step.
struct Plan {
    on: Vec<Variable>,
    output: Vec<Variable>,
}

impl Commitment {
    /// The least expected cost, of the decision if one is given. Infinite if there is no dispatch.
    pub fn literally(&self, scenarios: &[Weighted<'_, Prepared>], decision: Option<&[f64]>, gap: f64) -> Result<f64> {
        let mut literal = Literal { problem: self, model: Model::default() };
        let plans: Vec<Plan> = self.units().iter().map(|unit| literal.add_plan(unit)).collect();
        for &(scenario, probability) in scenarios {
            literal.add_scenario(&plans, scenario, probability * self.hours());
        }
        let mut session = literal.model.load()?;
        session.set_effort(Effort { relative_gap: gap, absolute_gap: 1e-6, max_nodes: i32::MAX })?;
        if let Some(decision) = decision {
            let mut fix = |variable, place: usize| session.set_bounds(variable, decision[place], decision[place]);
            for slot in self.unit_steps() {
                fix(plans[slot.index].on[slot.step], slot.places.on)?;
                fix(plans[slot.index].output[slot.step], slot.places.output)?;
            }
        }
        Ok(session.solve(&Budget::unlimited())?.into_solution().map_or(f64::INFINITY, |solution| solution.cost))
    }
}

impl Literal<'_> {
    fn add_plan(&mut self, unit: &Generator) -> Plan {
        let hours = self.problem.hours();
        let model = &mut self.model;
        let states: Vec<Variable> =
            (0..self.problem.day.step_count()).map(|_| model.binary(unit.no_load_cost * hours)).collect();
        let mut before = Expression::from(f64::from(unit.initial_mw > 0.0));
        for (step, &on) in states.iter().enumerate() {
            let change = on - before;
            let switching_cost = model.continuous(0.0, f64::INFINITY, 1.0);
            model.require(constraint!(switching_cost >= unit.startup_cost * change.clone()));
            model.require(constraint!(switching_cost >= -unit.shutdown_cost * change.clone()));
            for (ahead, &later) in states[step..].iter().enumerate().skip(1) {
                if (ahead as f64) * hours < unit.min_up_hours {
                    model.require(constraint!(later >= change.clone()));
                }
                if (ahead as f64) * hours < unit.min_down_hours {
                    model.require(constraint!(later <= 1.0 + change.clone()));
                }
            }
            before = on.into();
        }
        Plan { output: self.add_outputs(unit, &states, unit.energy_cost * hours), on: states }
    }

    /// By step, within the unit's limits and ramps.
    fn add_outputs(&mut self, unit: &Generator, states: &[Variable], cost_per_mw: f64) -> Vec<Variable> {
        let fall_mw = unit.ramp_down_mw_per_hour * self.problem.hours();
        let rise_mw = unit.ramp_up_mw_per_hour * self.problem.hours();
        let mut before = Expression::from(unit.initial_mw);
        let mut outputs = Vec::new();
        for &on in states {
            let output = self.model.continuous(0.0, f64::INFINITY, cost_per_mw);
            self.model.require(constraint!(output >= unit.min_mw * on));
            self.model.require(constraint!(output <= unit.max_mw * on));
            self.model.require_within(output - before, -fall_mw, rise_mw);
            before = output.into();
            outputs.push(output);
        }
        outputs
    }

    /// `expected_hours` turns a price per MWh into the expected cost of a MW in one step.
    fn add_scenario(&mut self, plans: &[Plan], scenario: &Prepared, expected_hours: f64) {
        // By step, then bus.
        let mut supply: Vec<Vec<Expression>> =
            scenario.steps.iter().map(|step| step.injection_mw.iter().map(|&mw| mw.into()).collect()).collect();
        for ((unit, plan), &bus) in self.problem.units().iter().zip(plans).zip(&self.problem.model.generator_buses) {
            for (step, actual) in self.add_outputs(unit, &plan.on, 0.0).into_iter().enumerate() {
                self.add_regulation(unit, plan.output[step], actual, expected_hours);
                supply[step][bus] += actual;
            }
        }
        for (step, mut supply) in scenario.steps.iter().zip(supply) {
            self.add_shedding_and_curtailing(step, &mut supply, expected_hours);
            self.add_grid(supply);
        }
    }

    fn add_regulation(&mut self, unit: &Generator, planned: Variable, actual: Variable, expected_hours: f64) {
        let up = self.model.continuous(0.0, f64::INFINITY, expected_hours * unit.up_cost);
        let down = self.model.continuous(0.0, f64::INFINITY, expected_hours * unit.down_cost);
        let is_raised = self.model.binary(0.0);
        self.model.require(constraint!(actual == planned + up - down));
        self.model.require(constraint!(up <= unit.max_mw * is_raised));
        self.model.require(constraint!(down + unit.max_mw * is_raised <= unit.max_mw));
    }

    fn add_shedding_and_curtailing(&mut self, step: &Step, supply: &mut [Expression], expected_hours: f64) {
        let penalties = self.problem.model.penalties;
        for load in &step.loads {
            supply[load.place] += self.model.continuous(0.0, load.mw, expected_hours * penalties.shedding_penalty);
        }
        for plant in &step.plants {
            let curtailed = self.model.continuous(0.0, plant.mw, expected_hours * penalties.curtailment_penalty);
            supply[self.problem.plant_bus(plant.place)] -= curtailed;
        }
    }

    /// One step's angles and flows, and the balance at each bus.
    fn add_grid(&mut self, mut supply: Vec<Expression>) {
        let grid = self.problem.grid();
        let widest = grid.buses().iter().map(|bus| if bus.supply_pu.is_some() { 0.0 } else { MAX_ANGLE });
        let angles: Vec<Variable> = widest.map(|widest| self.model.continuous(-widest, widest, 0.0)).collect();
        for branch in grid.branches() {
            let rating_mw = branch.rating_mw.unwrap_or(f64::INFINITY);
            let flow = self.model.continuous(-rating_mw, rating_mw, 0.0);
            let across = angles[branch.from] - angles[branch.to];
            self.model.require(constraint!(flow == mw_per_radian(grid, branch) * across));
            supply[branch.from] -= flow;
            supply[branch.to] += flow;
        }
        for balance in supply {
            self.model.require(constraint!(balance == 0.0));
        }
    }
}
