//! Stage 1: the first checked decision, made without F so that there is something to publish whatever happens next.
//!
//! It is the mean forecast's decision or the one last published, whichever is cheaper over all scenarios.

use std::time::Instant;

use super::basis::Basis;
use super::context::Context;
use super::options::Grade;
use super::reserve::{GRACE, Reserve};
use super::summary;
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result};
use crate::domain::schedule::Method;
use crate::problems::Prepared;
use crate::reduction::matrix::Matrix;
use crate::reduction::pipeline::Obstacle;
use crate::reduction::problem::{Keyed, Priced, TwoStageProblem, Weighted};
use crate::reduction::refine::Shortcuts;
use crate::solver::Budget;

/// Checking a decision takes at most about this many times as long as pricing it.
const CHECK_PER_PRICING: u32 = 4;
/// How many of the scenarios that a decision fails join the mean forecast at once.
const MOST_ADDED: usize = 4;
/// Less probability than this is rounding.
const NO_PROBABILITY: f64 = 1e-9;

/// What the later stages start from.
pub struct Opening {
    /// The mean forecast's decision, whether or not every scenario can follow it.
    pub mean: Option<Priced>,
    /// None unless they all can.
    pub mean_forecast_cost: Option<f64>,
    /// From the cuts at that decision, if the stand-in has needed them.
    pub mean_bound: Option<f64>,
    stand_in: Option<StandIn>,
    /// Whether pricing and checking a decision could outlast the grace.
    pub is_slow: bool,
    /// Whether schedules are checked on the way: for that reason, or because the caller wants them.
    pub needs_reserve: bool,
    pub reserve: Reserve,
    /// It ends early enough for a last check to fit into `limit`.
    pub work: Budget,
    pub limit: Budget,
}

/// Every scenario can follow it.
#[derive(Clone)]
struct StandIn {
    method: Method,
    priced: Priced,
}

/// Takes whatever time it needs, unless it is cancelled.
pub fn open(context: &Context<'_>, matrix: &mut Matrix<Prepared>, limit: &Budget) -> Result<Opening, Obstacle> {
    let essential = limit.without_deadline();
    let began = Instant::now();
    let mean = plan_on_mean(context, matrix, &essential)?;
    if matrix.has_unservable(context.keys) {
        return Err(Obstacle::Unservable);
    }
    let pricing_time = began.elapsed();
    let mut kept_for_checking = CHECK_PER_PRICING * pricing_time;
    let is_slow = kept_for_checking > GRACE;
    let needs_reserve = is_slow || context.options.interim;
    let mean_forecast_cost = mean.as_ref().filter(|mean| mean.is_feasible()).map(|mean| context.expected_cost(mean));

    let mut stand_in = cheapest_at_hand(context, mean.as_ref(), &essential)?;
    if stand_in.is_none() && context.options.interim {
        stand_in = mended_mean(context, mean.as_ref(), &essential)?;
    }
    let reserve = Reserve::default();
    let mut mean_bound = None;
    if needs_reserve && let Some(stand_in) = &stand_in {
        let began = Instant::now();
        let basis = with_bound(context, stand_in.clone(), mean_forecast_cost, &essential)?;
        if mean.as_ref().is_some_and(|mean| mean.decision == basis.priced.decision) {
            mean_bound = Some(basis.lower_bound);
        }
        let schedule = reserve.renew(limit, |budget| summary::write(context, &basis, None, budget))?.schedule;
        kept_for_checking = (pricing_time + began.elapsed()).saturating_sub(GRACE);
        if context.options.interim {
            context.observer.interim(Grade::StandIn, schedule);
        }
    }
    let work = limit.remaining().map_or(limit.clone(), |left| limit.at_most(left.saturating_sub(kept_for_checking)));
    let limit = limit.clone();
    Ok(Opening { mean, mean_forecast_cost, mean_bound, stand_in, is_slow, needs_reserve, reserve, work, limit })
}

/// For when there is no time for F.
pub fn as_basis(context: &Context<'_>, opening: &Opening) -> Result<Basis> {
    let essential = opening.limit.without_deadline();
    let stand_in = match &opening.stand_in {
        Some(stand_in) => stand_in.clone(),
        None => mended_mean(context, opening.mean.as_ref(), &essential)?.ok_or(Error::Stopped)?,
    };
    with_bound(context, stand_in, opening.mean_forecast_cost, &essential)
}

fn with_bound(
    context: &Context<'_>,
    StandIn { method, priced }: StandIn,
    mean_forecast_cost: Option<f64>,
    budget: &Budget,
) -> Result<Basis> {
    let lower_bound = context.bound_from(&priced, budget)?;
    Ok(Basis { method, priced, lower_bound, mean_forecast_cost, reduction: None })
}

/// The mean forecast's decision. Scenarios in which it fails are tried alone, to see whether any decision would do.
fn plan_on_mean(context: &Context<'_>, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<Option<Priced>> {
    let problem = context.problem;
    let Some(solved) = problem.solve_own(&problem.prepare(&context.set.mean())?, budget)? else {
        find_unservable(context, matrix, budget)?;
        return Ok(None);
    };
    let priced = context.price(problem.nearest_lots(&solved.decision), budget)?;
    try_failing_alone(context, matrix, &priced, budget)?;
    Ok(Some(priced))
}

fn try_failing_alone(
    context: &Context<'_>,
    matrix: &mut Matrix<Prepared>,
    priced: &Priced,
    budget: &Budget,
) -> Result<()> {
    let failing: Vec<Digest> = priced.infeasible_in().map(|scenario| context.keys[scenario]).collect();
    matrix.solve_own(context.problem, &failing, budget, context.observer)
}

/// For when the unservable scenarios are likely enough to spoil the mean forecast too. Any decision fails in all of
/// them, so that of the first scenario to have one will do.
fn find_unservable(context: &Context<'_>, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<()> {
    for keys in context.keys.chunks(rayon::current_num_threads()) {
        matrix.solve_own(context.problem, keys, budget, context.observer)?;
        if let Some(own) = keys.iter().find_map(|&key| matrix.own(key)) {
            let priced = context.price(own.decision.clone(), budget)?;
            return try_failing_alone(context, matrix, &priced, budget);
        }
    }
    Ok(())
}

/// The mean forecast's decision or the one last published. None if neither suits every scenario.
fn cheapest_at_hand(context: &Context<'_>, mean: Option<&Priced>, budget: &Budget) -> Result<Option<StandIn>> {
    let mut candidates = Vec::new();
    if let Some(mean) = mean {
        candidates.push(StandIn { method: Method::MeanForecast, priced: mean.clone() });
    }
    let previous = match &context.options.retrace {
        Some(stored) => stored.reduction.is_by(Method::PreviousSchedule).then_some(&stored.reduction.decision),
        None => context.options.previous.as_ref(),
    };
    // It may not fit a site that has changed since.
    if let Some(Ok(decision)) = previous.map(|previous| context.problem.interpret(previous)) {
        let priced = context.price(context.problem.nearest_lots(&decision), budget)?;
        candidates.push(StandIn { method: Method::PreviousSchedule, priced });
    }
    let feasible = candidates.into_iter().filter(|candidate| candidate.priced.is_feasible());
    Ok(feasible.min_by(|a, b| context.expected_cost(&a.priced).total_cmp(&context.expected_cost(&b.priced))))
}

/// Solves for the mean forecast together with the scenarios that its decision fails, until it fails none. None if no
/// decision suits those.
fn mended_mean(context: &Context<'_>, mean: Option<&Priced>, budget: &Budget) -> Result<Option<StandIn>> {
    let mean_forecast = context.problem.prepare(&context.set.mean())?;
    let total = |chosen: &[Weighted<'_, Prepared>]| chosen.iter().map(|(_, probability)| probability).sum::<f64>();
    let mut failing: Vec<usize> = mean.map_or(vec![0], |mean| mean.infeasible_in().take(MOST_ADDED).collect());
    let mut added: Vec<usize> = Vec::new();
    while !failing.iter().any(|scenario| added.contains(scenario)) {
        added.append(&mut failing);
        let mut chosen: Vec<_> = added.iter().map(|&scenario| context.scenarios[scenario]).collect();
        let rest = 1.0 - total(&chosen);
        if mean.is_some() && rest > NO_PROBABILITY {
            chosen.push((&mean_forecast, rest));
        }
        let chosen_probability = total(&chosen);
        for (_, probability) in &mut chosen {
            *probability /= chosen_probability;
        }
        let Some(solved) = context.problem.solve_for_start(&chosen, budget)? else { break };
        let priced = context.price(solved.decision, budget)?;
        if priced.is_feasible() {
            return Ok(Some(StandIn { method: Method::MeanForecast, priced: context.in_lots(priced, budget)? }));
        }
        failing.extend(priced.infeasible_in().take(MOST_ADDED));
    }
    Ok(None)
}
