//! The model on HiGHS. A limit of the grid becomes a row only once a solution breaks it.
//!
//! A unit's output is `kept + raised`: the part of its plan that is kept, and what comes on top. A fixed decision then
//! changes only bounds, and both directions need no binary, as regulating both ways at once never pays.

use std::collections::HashSet;

use super::step::{Operation, StepOperation};
use super::{Commitment, Prepared};
use crate::domain::error::Result;
use crate::reduction::problem::{Part, Solved, Weighted, dot};
use crate::solver::{Budget, Effort, Expression, Model, Session, Solution, Variable, constraint};

const OWN: Effort = Effort { relative_gap: 1e-5, absolute_gap: 1e-4, max_nodes: i32::MAX };
/// For several scenarios at once. The decision is priced exactly afterwards, so a proof here is worth little time.
const JOINT: Effort = Effort { relative_gap: 5e-5, absolute_gap: 1e-3, max_nodes: 2000 };
/// Output vanishes at this many times the dearer penalty.
const SPILL_FACTOR: f64 = 10.0;
const TOLERANCE_MW: f64 = 1e-7;

#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Cost,
    /// The same without intraday ramps, and with output that may vanish at a price, so that each step stands alone.
    CostByStep,
    /// The least output that would have to vanish at the units for a dispatch to exist.
    Spill,
}

/// One scenario's variables.
struct Block<'a> {
    scenario: &'a Prepared,
    steps: Vec<StepVariables>,
    held: HashSet<usize>,
}

struct StepVariables {
    /// By unit: kept and raised.
    units: Vec<[Variable; 2]>,
    shed: Vec<Variable>,
    curtailed: Vec<Variable>,
    /// Each variable with its bus, and the sign of what it injects.
    injections: Vec<(Variable, usize, f64)>,
    unit_costs: Vec<(Variable, f64)>,
}

impl<'a> Block<'a> {
    /// Leaves out the cost of regulating the whole plan down, of which what is kept earns its share back.
    fn add(model: &mut Model, problem: &Commitment, (scenario, probability): Weighted<'a, Prepared>, aim: Aim) -> Self {
        let (layout, market) = (problem.site.layout(), &problem.site.settings().market);
        let scale = if aim == Aim::Spill { 0.0 } else { probability * problem.hours() };
        let spill_cost = (scale * SPILL_FACTOR * market.shedding_penalty.max(market.curtailment_penalty)).max(1.0);
        let mut before: Vec<Expression> = problem.units().iter().map(|unit| unit.initial_mw.into()).collect();
        let mut steps = Vec::new();
        for step in &scenario.steps {
            let (mut units, mut injections, mut unit_costs) = (Vec::new(), Vec::new(), Vec::new());
            let mut inject = |model: &mut Model, bus: usize, sign: f64, max_mw: f64, unit_cost: f64| {
                let variable = model.continuous(0.0, max_mw, unit_cost);
                injections.push((variable, bus, sign));
                unit_costs.push((variable, unit_cost));
                variable
            };
            for ((unit, &bus), before) in problem.units().iter().zip(problem.site.generator_buses()).zip(&mut before) {
                let [kept, raised] =
                    [-unit.down_cost, unit.up_cost].map(|it| inject(model, bus, 1.0, unit.max_mw, scale * it));
                if aim != Aim::CostByStep {
                    let (fall_mw, rise_mw) = problem.ramps_mw(unit);
                    model.require_within(kept + raised - std::mem::replace(before, kept + raised), -fall_mw, rise_mw);
                }
                if aim != Aim::Cost {
                    inject(model, bus, -1.0, unit.max_mw, spill_cost);
                }
                units.push([kept, raised]);
            }
            let shed = step
                .loads_mw
                .iter()
                .map(|&(bus, mw)| inject(model, bus, 1.0, mw, scale * market.shedding_penalty))
                .collect();
            let curtail = |&(plant, mw): &(usize, f64)| {
                inject(model, layout.renewables[plant].bus, -1.0, mw, scale * market.curtailment_penalty)
            };
            let curtailed = step.plants_mw.iter().map(curtail).collect();
            let supply: Expression = injections.iter().map(|&(variable, _, sign)| sign * variable).sum();
            model.require(constraint!(supply == step.net_demand_mw));
            steps.push(StepVariables { units, shed, curtailed, injections, unit_costs });
        }
        Self { scenario, steps, held: HashSet::new() }
    }

    /// Adds each limit that the solution breaks, for every step in which it can bind. Says whether there was any.
    fn hold_breaches(&mut self, problem: &Commitment, session: &mut Session, solution: &Solution) -> Result<bool> {
        let (limits, mut broken) = (&problem.network()?.limits, Vec::new());
        let steps = || self.scenario.steps.iter().zip(&self.steps);
        for (step, variables) in steps().filter(|(step, _)| !step.watched.is_empty()) {
            let injected = variables.injections.iter().map(|&(it, bus, sign)| (bus, sign * solution.value(it)));
            let injected: Vec<(usize, f64)> = injected.filter(|(_, mw)| *mw != 0.0).collect();
            for it in &step.watched {
                let moved: f64 = injected.iter().map(|&(bus, mw)| limits[it.limit].per_mw[bus] * mw).sum();
                if (it.idle + moved).abs() > it.bound + TOLERANCE_MW && self.held.insert(it.limit) {
                    broken.push(it.limit);
                }
            }
        }
        for (step, variables) in steps() {
            for it in step.watched.iter().filter(|it| broken.contains(&it.limit)) {
                let terms =
                    variables.injections.iter().map(|&(own, bus, sign)| (own, sign * limits[it.limit].per_mw[bus]));
                session.add_row(-it.bound - it.idle, terms, it.bound - it.idle)?;
            }
        }
        Ok(!broken.is_empty())
    }
}

fn solve_within_limits(
    problem: &Commitment,
    session: &mut Session,
    blocks: &mut [Block<'_>],
    budget: &Budget,
) -> Result<Option<Solution>> {
    loop {
        let Some(solution) = session.solve(budget)?.into_solution() else { return Ok(None) };
        let breaches = blocks.iter_mut().map(|block| block.hold_breaches(problem, session, &solution));
        if !breaches.collect::<Result<Vec<bool>>>()?.contains(&true) {
            return Ok(Some(solution));
        }
    }
}

/// One scenario's linear programme, kept warm while decisions change.
pub struct Column<'a> {
    problem: &'a Commitment,
    session: Session,
    block: [Block<'a>; 1],
    /// What a decision costs by itself, by place.
    fixed_costs: Vec<f64>,
}

/// The day-ahead costs, and that of regulating the whole plan down.
fn fixed_costs(problem: &Commitment) -> Vec<f64> {
    let mut costs = problem.day_ahead_costs.clone();
    for (step, index, unit) in problem.unit_steps() {
        costs[problem.places(step, index).output] += problem.hours() * unit.down_cost;
    }
    costs
}

impl<'a> Column<'a> {
    pub fn new(problem: &'a Commitment, scenario: &'a Prepared, aim: Aim) -> Result<Self> {
        let mut model = Model::default();
        let block = [Block::add(&mut model, problem, (scenario, 1.0), aim)];
        let mut session = model.load()?;
        session.set_option("presolve", "off")?;
        let fixed_costs =
            fixed_costs(problem).into_iter().map(|cost| if aim == Aim::Spill { 0.0 } else { cost }).collect();
        Ok(Self { problem, session, block, fixed_costs })
    }

    /// The solution and the whole cost.
    fn solve(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<(Solution, f64)>> {
        let bounds = |(step, unit, _): (usize, usize, _)| {
            let ([kept, raised], room) =
                (self.block[0].steps[step].units[unit], self.problem.room(step, unit, decision));
            [(kept, room.floor_mw, room.planned_mw), (raised, 0.0, room.ceiling_mw - room.planned_mw)]
        };
        self.session.set_all_bounds(self.problem.unit_steps().flat_map(bounds))?;
        let solution = solve_within_limits(self.problem, &mut self.session, &mut self.block, budget)?;
        let fixed_cost = dot(&self.fixed_costs, decision);
        Ok(solution.map(|solution| {
            let cost = solution.cost + fixed_cost;
            (solution, cost)
        }))
    }

    pub fn price(&mut self, decision: &[f64], budget: &Budget) -> Result<f64> {
        Ok(self.solve(decision, budget)?.map_or(f64::INFINITY, |(_, cost)| cost))
    }

    /// A share of the cut for each step. Each is a cut by itself only where no ramp ties the steps together.
    pub fn cuts(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<Vec<Part>>> {
        let (problem, Some((solution, _))) = (self.problem, self.solve(decision, budget)?) else { return Ok(None) };
        let of_step = |(step, variables): (usize, &StepVariables)| {
            let own_places = problem.places(step, 0).on..problem.places(step + 1, 0).on;
            let intraday: f64 = variables.unit_costs.iter().map(|&(it, cost)| cost * solution.value(it)).sum();
            let cost = intraday + dot(&self.fixed_costs[own_places.clone()], &decision[own_places.clone()]);
            let mut slopes: Vec<(usize, f64)> = own_places.map(|place| (place, self.fixed_costs[place])).collect();
            for (index, unit) in problem.units().iter().enumerate() {
                // A positive reduced cost belongs to the lower bound, and a negative one to the upper.
                let ([kept, raised], places) =
                    (variables.units[index].map(|it| solution.reduced_cost(it)), problem.places(step, index));
                slopes.extend([
                    (places.on, kept.max(0.0) * unit.min_mw),
                    (places.output, kept.min(0.0) - raised.min(0.0)),
                ]);
                slopes.extend(problem.ceilings[step][index].iter().map(|&(place, mw)| (place, raised.min(0.0) * mw)));
            }
            Part { cost, slopes }
        };
        Ok(Some(self.block[0].steps.iter().enumerate().map(of_step).collect()))
    }

    pub fn operate(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let Some((solution, _)) = self.solve(decision, budget)? else { return Ok(None) };
        let used = |variables: &[Variable], amounts: &[(usize, f64)]| {
            let all = amounts.iter().zip(variables).map(|(&(place, _), &it)| (place, solution.value(it)));
            all.filter(|(_, mw)| *mw != 0.0).collect()
        };
        let [Block { scenario, steps, .. }] = &self.block;
        let operation = steps.iter().zip(&scenario.steps).map(|(variables, step)| StepOperation {
            output_mw: variables
                .units
                .iter()
                .map(|&[kept, raised]| solution.value(kept) + solution.value(raised))
                .collect(),
            shed_mw: used(&variables.shed, &step.loads_mw),
            curtailed_mw: used(&variables.curtailed, &step.plants_mw),
        });
        Ok(Some(operation.collect()))
    }
}

/// The best decision for the scenarios together.
pub fn solve(problem: &Commitment, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
    let (mut model, space, costs) = (Model::default(), problem.rules(), fixed_costs(problem));
    let decision = space.add_to(&mut model, |place| costs[place]);
    let mut blocks: Vec<Block<'_>> =
        scenarios.iter().map(|&it| Block::add(&mut model, problem, it, Aim::Cost)).collect();
    for (block, (step, index, unit)) in blocks.iter().flat_map(|block| problem.unit_steps().map(move |it| (block, it)))
    {
        let ([kept, raised], places) = (block.steps[step].units[index], problem.places(step, index));
        let ceiling: Expression = problem.ceilings[step][index].iter().map(|&(place, mw)| mw * decision[place]).sum();
        model.require(constraint!(kept >= unit.min_mw * decision[places.on]));
        model.require(constraint!(kept <= decision[places.output]));
        model.require(constraint!(raised + decision[places.output] <= ceiling));
    }
    let (mut session, integers) = (model.load()?, space.integers_among(&decision));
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
    session.set_all_bounds(integers.iter().map(|&it| (it, searched.value(it).round(), searched.value(it).round())))?;
    let rounded = solve_within_limits(problem, &mut session, &mut blocks, &budget.without_deadline())?;
    let mut values: Vec<f64> = decision.iter().map(|&it| rounded.as_ref().unwrap_or(&searched).value(it)).collect();
    problem.tidy(&mut values);
    Ok(Some(Solved { decision: values, bound: searched.bound }))
}
