//! The conic evaluator, on Clarabel.
//!
//! Every cost is that of a convex relaxation, and so a lower bound. It is the true cost where the dispatch that comes
//! with it, once repaired, costs no more and leaves no slack in the cones.

mod branch_flow;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::branch_flow::BranchFlow;
use super::builder::{Builder, Exclusivity, StepVariables};
use super::evaluator::{Branching, Case, Evaluator};
use super::model::Outline;
use super::need::Need;
use super::operation::{Operation, Relaxation, StepOperation};
use super::recent::Recent;
use super::step::Step;
use super::{Dispatch, Prepared};
use crate::domain::error::Result;
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::{Budget, Solution};

/// An interior point leaves this much of what should be nothing.
const NOISE_MW: f64 = 1e-7;
const TWO_WAY_MW: f64 = 1e-6;

struct Optimum {
    decision: Vec<f64>,
    cut: Cut,
    bound: f64,
    /// By scenario. A storage may be used both ways.
    operations: Vec<Operation>,
}

#[derive(Default)]
pub struct Conic {
    relaxations: Recent<Option<Optimum>>,
    repairs: Recent<Option<Optimum>>,
}

fn solve_for(
    case: Case<'_>,
    decision: &[f64],
    exclusivity: Exclusivity<'_>,
    budget: &Budget,
) -> Result<Option<Optimum>> {
    let outline = Outline::with_losses(case.dispatch, &case.scenario.profile, 1.0);
    optimum(case.dispatch, &[outline], decision, exclusivity, budget)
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
        let outline =
            |&(scenario, share): &Weighted<'_, Prepared>| Outline::with_losses(dispatch, &scenario.profile, share);
        let outlines: Vec<Outline> = scenarios.iter().map(outline).collect();
        Ok(optimum(dispatch, &outlines, &[], Exclusivity::Relaxed, budget)?.map(|mut found| {
            let mut need = Need::new(dispatch.step_count());
            for (outline, operation) in outlines.iter().zip(&found.operations) {
                need.add(outline.probability, operation, |step| outline.prices(step));
            }
            need.follow(&mut found.decision, dispatch.market().max_trade_mw);
            Solved { decision: found.decision, bound: found.bound }
        }))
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
        Ok(Option::as_ref(&*self.relaxed(case, decision, budget)?).map(|found| found.cut.clone()))
    }

    /// What LinDistFlow rules out need not be ruled out here.
    fn shortfall(&self, _: Case<'_>, _: &[f64], _: &Budget) -> Result<Option<Cut>> {
        Ok(None)
    }

    /// If a storage is used both ways, each step keeps the direction in which its energy moved, and is solved again.
    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let relaxed = self.relaxed(case, decision, budget)?;
        let Some(relaxed) = relaxed.as_ref() else { return Ok(None) };
        let (mut operation, mut is_two_way) = (relaxed.operations[0].clone(), false);
        for StepOperation { charge_mw, discharge_mw, .. } in &mut operation.steps {
            for ((charge, discharge), unit) in charge_mw.iter_mut().zip(discharge_mw).zip(case.dispatch.storages()) {
                let round_trip = unit.charge_efficiency * unit.discharge_efficiency;
                let wasted = charge.min(*discharge / round_trip);
                if wasted > TWO_WAY_MW {
                    (*charge, *discharge, is_two_way) = (*charge - wasted, *discharge - wasted * round_trip, true);
                }
            }
        }
        if !is_two_way {
            return Ok(Some(operation));
        }
        let repaired = self
            .repairs
            .get_or_make(decision, || solve_for(case, decision, Exclusivity::Held(&[operation]), budget))?;
        Ok(Option::as_ref(&repaired).and_then(|found| found.operations.last().cloned()).map(|operation| Operation {
            relaxation: operation.relaxation.map(|it| Relaxation { cost: relaxed.cut.cost, ..it }),
            ..operation
        }))
    }
}

/// The decision is free if `given` is empty.
fn optimum(
    dispatch: &Dispatch,
    outlines: &[Outline],
    given: &[f64],
    exclusivity: Exclusivity<'_>,
    budget: &Budget,
) -> Result<Option<Optimum>> {
    let (mut model, decision, recourse) = Builder::build(dispatch, outlines, exclusivity);
    let steps = || outlines.iter().zip(&recourse).flat_map(|(outline, actions)| outline.steps.iter().zip(actions));
    let flow_of = |(step, actions)| budget.check().map(|()| BranchFlow::new(dispatch, &mut model, step, actions));
    let flows = steps().map(flow_of).collect::<Result<Vec<_>>>()?;
    let fixed: Vec<_> = decision.iter().copied().zip(given.iter().copied()).collect();
    let Some(solution) = model.solve_with_cones(&fixed, budget)? else { return Ok(None) };

    let done: Vec<_> = steps().zip(&flows).map(|(step, flow)| read(dispatch, step, flow, &solution)).collect();
    let operation = |steps: &[(StepOperation, f64)]| Operation {
        cost: solution.cost,
        unproven_cost: 0.0,
        steps: steps.iter().map(|(step, _)| step.clone()).collect(),
        relaxation: Some(Relaxation {
            cost: solution.cost,
            slack_mva: steps.iter().map(|it| it.1).fold(0.0, f64::max),
        }),
    };
    let chosen = decision.iter().zip(dispatch.decision_ranges()).map(|(&variable, range)| {
        let value = solution.value(variable);
        let end = [*range.start(), *range.end()].into_iter().find(|end| (value - end).abs() < 10.0 * NOISE_MW);
        end.unwrap_or(value.clamp(*range.start(), *range.end()))
    });
    Ok(Some(Optimum {
        decision: if given.is_empty() { chosen.collect() } else { given.to_vec() },
        cut: Cut::new(solution.cost, decision.iter().map(|&variable| solution.reduced_cost(variable)).collect()),
        bound: solution.bound,
        operations: done.chunks(dispatch.step_count()).map(operation).collect(),
    }))
}

/// A step's dispatch, with what the cones add to LinDistFlow as its correction; and their slack.
fn read(
    dispatch: &Dispatch,
    (step, actions): (&Step, &StepVariables),
    flow: &BranchFlow,
    solution: &Solution,
) -> (StepOperation, f64) {
    let amount = |variable| Some(solution.value(variable)).filter(|&mw| mw > NOISE_MW).unwrap_or(0.0);
    let pulled_mw: Vec<f64> = actions.levers.iter().map(|&lever| amount(lever)).collect();
    let (charge_mw, discharge_mw) = actions.storage_mw(dispatch.storages(), solution);
    let drawn_mw: Vec<f64> =
        charge_mw.iter().zip(&discharge_mw).map(|(charge, discharge)| charge - discharge).collect();
    let (demand, exchange_mw) = (dispatch.demand_after(step, &pulled_mw, &drawn_mw), solution.sum(&actions.exchange));
    let ((state, slack_mva), loss_mw) =
        (flow.read(dispatch, solution, exchange_mw), exchange_mw - demand.mw.iter().sum::<f64>());
    let correction = Some(dispatch.feeder.flows(demand).short_of(&state, loss_mw));
    (
        StepOperation { exchange_mw, correction, ..StepOperation::new(step, &pulled_mw, charge_mw, discharge_mw) },
        slack_mva,
    )
}
