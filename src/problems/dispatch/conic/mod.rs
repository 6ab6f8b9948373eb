//! The conic evaluator, on Clarabel: [the model](super) with losses, by [`branch_flow`] in place of LinDistFlow.
//!
//! Two things are relaxed, so that the programme is convex: a storage may charge and discharge at once, and a line may
//! lose more than its flow explains. Every cost is that of this relaxation:
//!
//! ```text
//! cost that is priced  ≤  true cost  ≤  cost with each storage's directions held,  if no cone is then slack
//! ```
//!
//! Holding the directions is called *repairing* the dispatch. A cost is the true one where the repair adds nothing and
//! leaves no slack in the cones.

mod branch_flow;
mod limits;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::sync::Arc;

use self::branch_flow::BranchFlow;
use super::block::Block;
use super::builder::{self, Built, Exclusivity, StepVariables};
use super::evaluator::{Branching, Case, Evaluator};
use super::exchanges::Exchanges;
use super::feeder::Correction;
use super::operation::{Operation, Relaxation, StepOperation, no_feasible_dispatch};
use super::recent::Recent;
use super::step::Step;
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result, failed};
use crate::domain::model::DayStorage;
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::{Budget, Solution};

/// An interior point leaves this much of what should be nothing.
const NOISE_MW: f64 = 1e-7;
/// A number of a decision that is this close to an end of its range is at that end.
const AT_END: f64 = 10.0 * NOISE_MW;
/// Less power than this in the opposite direction needs no repair.
const TWO_WAY_MW: f64 = 1e-6;

/// It has no feasibility cut, as what LinDistFlow rules out need not be ruled out here.
#[derive(Default)]
pub struct Conic {
    relaxations: Recent<Option<Optimum>>,
    repairs: Recent<Option<Optimum>>,
}

struct Optimum {
    decision: Vec<f64>,
    cut: Cut,
    bound: f64,
    /// By scenario. A storage may be used both ways.
    operations: Vec<Operation>,
}

/// One step of one scenario in the programme.
struct ConicStep<'a> {
    step: &'a Step,
    actions: &'a StepVariables,
    flow: BranchFlow,
}

impl Conic {
    fn relaxed(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Arc<Option<Optimum>>> {
        self.relaxations.get_or_make(decision, || solve_for(case, decision, Exclusivity::Relaxed, budget))
    }
}

impl Evaluator for Conic {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        _: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let blocks: Vec<Block> = scenarios
            .iter()
            .map(|&(scenario, probability)| Block::with_losses(dispatch, &scenario.profile, probability))
            .collect();
        let Some(mut found) = optimum(dispatch, &blocks, None, Exclusivity::Relaxed, budget)? else { return Ok(None) };
        let exchanges = Exchanges::new(dispatch, scenarios, found.operations.iter().map(Operation::exchanges_mw));
        exchanges.break_ties(&mut found.decision);
        Ok(Some(Solved::new(found.decision, found.bound)))
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        self.solve(case.dispatch, &[(case.scenario, 1.0)], Branching::IfUnproven, budget)
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        let cost = |decision: &&[f64]| {
            Ok(self.cut(case, decision, Recourse::Relaxed, budget)?.map_or(f64::INFINITY, |cut| cut.cost))
        };
        decisions.iter().map(cost).collect()
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], _: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let Some(relaxed) = &*self.relaxed(case, decision, budget)? else { return Ok(None) };
        Ok(Some(relaxed.cut.clone()))
    }

    /// If a storage is used both ways, each step keeps the direction in which its energy moved, and is solved again.
    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let Some(relaxed) = &*self.relaxed(case, decision, budget)? else { return Ok(None) };
        let mut netted = relaxed.operations[0].clone();
        if !remove_two_way_use(&mut netted, case.dispatch.storages()) {
            return Ok(Some(netted));
        }
        let repair = || solve_for(case, decision, Exclusivity::Held(&[netted]), budget);
        let Some(repaired) = &*self.repairs.get_or_make(decision, repair)? else { return Ok(None) };
        let mut operation = repaired.operations[0].clone();
        if let Some(relaxation) = &mut operation.relaxation {
            relaxation.cost = relaxed.cut.cost;
        }
        Ok(Some(operation))
    }

    /// The relaxation's cost can be finite where the repair finds no dispatch.
    fn no_dispatch(&self, cost: f64) -> Error {
        if !cost.is_finite() {
            return no_feasible_dispatch();
        }
        failed!(
            "the conic relaxation keeps the limits only by charging and discharging a storage at once; plan this day \
             with network.power_flow = \"lindistflow\""
        )
    }
}

/// Leaves each storage only the direction in which its energy moves. Says whether there was any two-way use.
fn remove_two_way_use(operation: &mut Operation, units: &[DayStorage]) -> bool {
    let mut was_two_way = false;
    for step in &mut operation.steps {
        for ((charge_mw, discharge_mw), unit) in step.charge_mw.iter_mut().zip(&mut step.discharge_mw).zip(units) {
            let round_trip = unit.charge_efficiency * unit.discharge_efficiency;
            let cycled_mw = charge_mw.min(*discharge_mw / round_trip);
            if cycled_mw > TWO_WAY_MW {
                *charge_mw -= cycled_mw;
                *discharge_mw -= cycled_mw * round_trip;
                was_two_way = true;
            }
        }
    }
    was_two_way
}

fn solve_for(
    case: Case<'_>,
    decision: &[f64],
    exclusivity: Exclusivity<'_>,
    budget: &Budget,
) -> Result<Option<Optimum>> {
    let block = Block::with_losses(case.dispatch, &case.scenario.profile, 1.0);
    optimum(case.dispatch, &[block], Some(decision), exclusivity, budget)
}

/// The decision is free unless one is given.
fn optimum(
    dispatch: &Dispatch,
    blocks: &[Block],
    given: Option<&[f64]>,
    exclusivity: Exclusivity<'_>,
    budget: &Budget,
) -> Result<Option<Optimum>> {
    let Built { mut model, decision: variables, recourse } = builder::build(dispatch, blocks, exclusivity);
    let mut steps = Vec::new();
    for (block, by_step) in blocks.iter().zip(&recourse) {
        for (step, actions) in block.steps.iter().zip(by_step) {
            budget.check()?;
            steps.push(ConicStep { step, actions, flow: BranchFlow::new(dispatch, &mut model, step, actions) });
        }
    }
    let fixed: Vec<_> = variables.iter().copied().zip(given.unwrap_or_default().iter().copied()).collect();
    let Some(solution) = model.solve_with_cones(&fixed, budget)? else { return Ok(None) };

    let decision = match given {
        Some(given) => given.to_vec(),
        None => {
            let ranges = variables.iter().zip(dispatch.decision_ranges());
            ranges.map(|(&variable, range)| snapped(solution.value(variable), range)).collect()
        }
    };
    Ok(Some(Optimum {
        decision,
        cut: Cut::new(solution.cost, variables.iter().map(|&variable| solution.reduced_cost(variable)).collect()),
        bound: solution.bound,
        operations: steps.chunks(dispatch.step_count()).map(|day| read_day(dispatch, day, &solution)).collect(),
    }))
}

/// An interior point never quite reaches the end of a range.
fn snapped(value: f64, range: RangeInclusive<f64>) -> f64 {
    let end = [*range.start(), *range.end()].into_iter().find(|end| (value - end).abs() < AT_END);
    end.unwrap_or(value.clamp(*range.start(), *range.end()))
}

/// One scenario's dispatch. Each step has what the cones add to LinDistFlow as its correction.
fn read_day(dispatch: &Dispatch, day: &[ConicStep<'_>], solution: &Solution) -> Operation {
    let mut steps = Vec::with_capacity(day.len());
    let mut slack_mva: f64 = 0.0;
    for ConicStep { step, actions, flow } in day {
        let without_noise = |mw: f64| if mw > NOISE_MW { mw } else { 0.0 };
        let pulled_mw: Vec<f64> = actions.pulled_mw(solution).into_iter().map(without_noise).collect();
        let lossless = actions.operation(step, dispatch.storages(), &pulled_mw, solution);
        let demand = dispatch.demand_after(step, &pulled_mw, &lossless.drawn_mw());
        let exchange_mw = solution.sum(&actions.exchange);
        let loss_mw = exchange_mw - demand.total_mw();
        let linear = dispatch.network(step.index).feeder.flows(demand, &[]);
        let state = flow.state(dispatch, solution, exchange_mw);
        let correction = Correction { inflow_mvar: linear.mvar_short_of(&state), ..linear.short_of(&state, loss_mw) };
        steps.push(StepOperation { exchange_mw, correction: Some(correction), ..lossless });
        slack_mva = slack_mva.max(flow.slack_mva(dispatch, solution));
    }
    let relaxation = Relaxation { cost: solution.cost, slack_mva };
    Operation { cost: solution.cost, unproven_cost: 0.0, steps, relaxation: Some(relaxation) }
}
