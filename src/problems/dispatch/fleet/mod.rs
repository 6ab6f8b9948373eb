//! The evaluator for several storages.
//!
//! With two-way use of storage allowed, a dispatch is a linear programme, which [`interior`] solves and whose prices
//! give a true bound. Where its solution does use a storage both ways, [`directions`] and [`replan`] lead it to a real
//! dispatch. So a cost is that of a dispatch that can be carried out, and comes with how far from the least it may be.

mod day;
mod directions;
mod interior;
mod one_way;
mod probe;
mod programme;
mod replan;
mod search;
mod together;

use std::sync::Arc;

use rayon::prelude::*;

use self::day::Day;
pub use self::directions::Directions;
use self::interior::Plane;
use self::programme::Objective;
pub use self::programme::Selection;
use self::search::{FEASIBLE_MW, Found, Wanted, search};
use self::together::{Optimum, Together};
use super::evaluator::{Branching, Case, Evaluator};
use super::operation::Operation;
use super::recent::Recent;
use super::step::Step;
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result, failed};
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted, dot};
use crate::solver::Budget;

/// How many decisions share a solve.
pub const LANES: usize = 4;
/// A cut is taken with at least this capacity, as at zero the slope is not unique and can come out needlessly steep.
const LEAST_CUT_MWH: f64 = 1e-5;

#[derive(Default)]
pub struct Fleet {
    searched: Recent<Found>,
}

/// The scenario's programme, with the levers and limits that most decisions need.
fn day_of<'a>(case: Case<'a>, steps: &'a [Step], objective: Objective, budget: &Budget) -> Result<Day<'a>> {
    let known = &case.scenario.selections;
    let selections = match known.get() {
        Some(selections) => selections,
        None => {
            let probed = probe::select(case.dispatch, steps, budget)?;
            known.get_or_init(|| probed)
        }
    };
    Ok(Day::new(case.dispatch, steps, selections.clone(), objective))
}

fn search_one(day: &Day<'_>, decision: &[f64], wanted: Wanted, budget: &Budget) -> Result<Found> {
    search(day, [decision], wanted, budget, |_| {})?.remove(0)
}

/// A plane below the cost, which touches the relaxation at `decision`.
fn bound_at(case: Case<'_>, decision: &[f64], objective: Objective, budget: &Budget) -> Result<Plane> {
    let steps = case.steps();
    let mut nudged = decision.to_vec();
    nudged[steps.len()..].iter_mut().for_each(|capacity_mwh| *capacity_mwh = capacity_mwh.max(LEAST_CUT_MWH));
    Ok(search_one(&day_of(case, &steps, objective, budget)?, &nudged, Wanted::Bound, budget)?.bound)
}

/// The least sum of overruns, in MW. None if the decision can be followed, at least with two-way use of storage.
pub fn shortfall(case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
    let plane = bound_at(case, decision, Objective::Overrun, budget)?;
    let hours = case.dispatch.hours();
    let cut = Cut::new(plane.at(decision) / hours, plane.slopes.iter().map(|slope| slope / hours).collect());
    Ok((cut.cost > 0.25 * FEASIBLE_MW).then_some(cut))
}

/// An overrun can also mean that mending it costs more than its steep price.
fn confirm_infeasible(case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<()> {
    let confirmed = shortfall(case, decision, budget)?;
    confirmed.map(drop).ok_or_else(|| failed!("a limit can be kept, but only at a higher price than its overrun has"))
}

/// The relaxation's own optimum.
#[cfg(test)]
pub fn relax(dispatch: &Dispatch, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Optimum>> {
    Ok(optimum(dispatch, scenarios, Objective::Intraday, budget)?.map(|(_, found)| found))
}

/// The relaxation's bound and planes, with a decision that every scenario can follow without two-way use. None if no
/// decision suits them all.
pub fn solve(dispatch: &Dispatch, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Optimum>> {
    let Some((mut together, mut found)) = optimum(dispatch, scenarios, Objective::Intraday, budget)? else {
        return Ok(None);
    };
    found.solved.decision = together.followable(&found, budget)?;
    Ok(Some(found))
}

fn optimum<'a>(
    dispatch: &'a Dispatch,
    scenarios: &[Weighted<'a, Prepared>],
    objective: Objective,
    budget: &Budget,
) -> Result<Option<(Together<'a>, Optimum)>> {
    let mut together = Together::new(dispatch, scenarios, objective, budget)?;
    let failure = match together.solve(budget) {
        Ok(found) if !found.overruns => return Ok(Some((together, found))),
        Ok(_) => failed!("the limits can be kept, but only at a higher price than an overrun has"),
        Err(Error::Stopped) => return Err(Error::Stopped),
        Err(error) => error,
    };
    // An overrun can cost so much that the rest of the day is lost in its rounding. So whether the limits can be kept is
    // asked of the overruns alone, with no prices and no probabilities.
    let alike: Vec<_> = scenarios.iter().map(|&(scenario, _)| (scenario, 1.0 / scenarios.len() as f64)).collect();
    let least = Together::new(dispatch, &alike, Objective::Overrun, budget)?.solve(budget)?;
    if least.solved.bound > 0.25 * FEASIBLE_MW * dispatch.hours() / scenarios.len() as f64 {
        return Ok(None);
    }
    Err(failure)
}

/// The best decision if every storage keeps the directions that it has under `decision`.
pub fn polish(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    decision: &[f64],
    budget: &Budget,
) -> Result<Vec<f64>> {
    let mut together = Together::new(dispatch, scenarios, Objective::Intraday, budget)?;
    together.shares.par_iter_mut().zip(scenarios).try_for_each(|(share, &(scenario, _))| {
        share.directions = scenario.evaluator.directions(Case { dispatch, scenario }, decision, budget)?;
        Ok(())
    })?;
    let found = together.solve(budget)?;
    together.followable(&found, budget)
}

impl Fleet {
    fn searched(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Arc<Found>> {
        self.searched.get_or_make(decision, || {
            let steps = case.steps();
            let found =
                search_one(&day_of(case, &steps, Objective::Intraday, budget)?, decision, Wanted::Dispatch, budget)?;
            if found.dispatch.is_none() {
                confirm_infeasible(case, decision, budget)?;
            }
            Ok(found)
        })
    }
}

impl Found {
    fn whole_cost(&self, day_ahead_prices: &[f64], decision: &[f64]) -> f64 {
        self.dispatch.as_ref().map_or(f64::INFINITY, |held| held.one_way.cost + dot(day_ahead_prices, decision))
    }
}

impl Evaluator for Fleet {
    fn directions(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Directions> {
        Ok(self
            .searched(case, decision, budget)?
            .dispatch
            .as_ref()
            .map(|held| held.directions.clone())
            .unwrap_or_default())
    }

    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        _: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        Ok(solve(dispatch, scenarios, budget)?.map(|found| found.solved))
    }

    /// The capacities are the relaxation's. The trade is what the best one-way dispatch with them exchanges.
    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        let Some((_, found)) = optimum(case.dispatch, &[(case.scenario, 1.0)], Objective::Foresight, budget)? else {
            return Ok(None);
        };
        let mut own = found.solved;
        let steps = case.steps();
        let day = day_of(case, &steps, Objective::Foresight, budget)?;
        let held = search_one(&day, &own.decision, Wanted::Dispatch, budget)?.dispatch;
        let held = held.ok_or_else(|| failed!("a scenario cannot follow its own capacities"))?;
        let limit_mw = case.dispatch.market().max_trade_mw;
        for (trade_mw, exchange_mw) in own.decision.iter_mut().zip(held.one_way.exchanges_mw) {
            *trade_mw = exchange_mw.clamp(-limit_mw, limit_mw);
        }
        Ok(Some(own))
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        let day_ahead_prices = case.day_ahead_prices();
        if let [decision] = decisions {
            return vec![
                self.searched(case, decision, budget).map(|found| found.whole_cost(&day_ahead_prices, decision)),
            ];
        }
        let steps = case.steps();
        let in_lanes = || {
            let day = day_of(case, &steps, Objective::Intraday, budget)?;
            let (batches, rest) = decisions.as_chunks::<LANES>();
            let mut found = Vec::with_capacity(decisions.len());
            let mut keep = |batch: &[&[f64]], results: Vec<Result<Found>>| {
                let cost = |(result, decision): (Result<Found>, &&[f64])| {
                    let result = result?;
                    if result.dispatch.is_none() {
                        confirm_infeasible(case, decision, budget)?;
                    }
                    Ok(result.whole_cost(&day_ahead_prices, decision))
                };
                found.extend(results.into_iter().zip(batch).map(cost));
            };
            for batch in batches {
                keep(batch, search(&day, *batch, Wanted::Dispatch, budget, |_| {})?);
            }
            for decision in rest {
                keep(&[decision], search(&day, [decision], Wanted::Dispatch, budget, |_| {})?);
            }
            Ok(found)
        };
        in_lanes().unwrap_or_else(|error| vec![Err(error); decisions.len()])
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let day_ahead_prices = case.day_ahead_prices();
        let whole = |cost: f64, slopes: &[f64]| {
            let slopes = slopes.iter().zip(&day_ahead_prices).map(|(intraday, price)| intraday + price).collect();
            Cut::new(cost + dot(&day_ahead_prices, decision), slopes)
        };
        if recourse == Recourse::Held {
            let found = self.searched(case, decision, budget)?;
            return Ok(found.dispatch.as_ref().map(|held| whole(held.one_way.cost, &held.slopes)));
        }
        let plane = bound_at(case, decision, Objective::Intraday, budget)?;
        Ok(Some(whole(plane.at(decision), &plane.slopes)))
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let found = self.searched(case, decision, budget)?;
        let Some(held) = &found.dispatch else { return Ok(None) };
        let cost = found.whole_cost(&case.day_ahead_prices(), decision);
        Ok(Some(Operation {
            cost,
            unproven_cost: held.one_way.cost - found.bound.at(decision),
            steps: held.one_way.spelt_out(&case.steps()),
            relaxation: None,
        }))
    }
}

/// The relaxation alone, for each decision.
#[cfg(feature = "bench")]
pub fn relaxed_costs(case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
    let steps = case.steps();
    let day = day_of(case, &steps, Objective::Intraday, budget)?;
    let day_ahead_prices = case.day_ahead_prices();
    let mut costs = Vec::new();
    for batch in decisions.chunks(LANES) {
        let lanes: [&[f64]; LANES] = std::array::from_fn(|lane| batch[lane % batch.len()]);
        for (found, decision) in search(&day, lanes, Wanted::Bound, budget, |_| {})?.into_iter().zip(batch) {
            costs.push(found?.bound.at(decision) + dot(&day_ahead_prices, decision));
        }
    }
    Ok(costs)
}
