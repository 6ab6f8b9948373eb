//! The evaluator for several storages.
//!
//! A storage cannot charge and discharge at once, so the cost of a decision in a scenario is a mixed-integer programme,
//! and too slow to solve for each entry of F. It is bracketed instead:
//!
//! ```text
//! bound from the relaxation's prices  ≤  least cost  ≤  cost of a one-way dispatch
//! ```
//!
//! The right side is reported as the cost, and its distance from the left as what is unproven. The two meet unless it
//! pays to *dissipate*: to lose energy by charging and discharging at once.
//!
//! | Module | Its job |
//! |---|---|
//! | [`programme`] | The relaxation, a linear programme. **It defines the symbols**, so read it first. |
//! | [`unit`](mod@unit) | The storages in it. |
//! | [`restricted`] | Only the levers and limits that matter. [`guess`] and [`probe`] choose the first ones. |
//! | [`interior`] | Solves it, and gives the bound. |
//! | [`directions`], [`replan`] | Lead a solution that dissipates to one that does not. |
//! | [`one_way`] | Makes that a dispatch, and prices it. |
//! | [`search`] | Takes a decision through all of these. |
//! | [`extensive`] | The best decision for several scenarios. |

mod directions;
mod extensive;
mod guess;
mod interior;
mod one_way;
mod probe;
mod programme;
mod replan;
mod restricted;
mod search;
#[cfg(test)]
mod tests;
mod tolerances;
mod unit;

use std::sync::Arc;

use self::extensive::{ExtensiveForm, Optimum};
use self::interior::Plane;
use self::probe::starting_programme;
use self::programme::Objective;
pub use self::programme::Selection;
use self::search::{Found, Wanted, search_one, search_side_by_side};
use self::tolerances::NEGLIGIBLE_MW;
use super::evaluator::{Branching, Case, Evaluator};
use super::operation::Operation;
use super::recent::Recent;
use super::surcharge::Directions;
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result, failed};
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted, dot};
use crate::solver::Budget;

/// How many decisions share a solve.
pub const LANES: usize = 4;
/// A cut is taken with at least this capacity, as at zero the slope is not unique and can come out needlessly steep.
/// Likewise, it is taken with this much energy to spare on the way to the day's end.
const LEAST_CUT_MWH: f64 = 1e-5;

/// The evaluator of one scenario.
#[derive(Default)]
pub struct Fleet {
    searched: Recent<Found>,
}

impl Evaluator for Fleet {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        _: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        Ok(solve(dispatch, scenarios, budget)?.map(|optimum| optimum.solved))
    }

    /// The capacities are the relaxation's. The trade is what the best one-way dispatch with them exchanges.
    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        let relaxed = solve_relaxed(case.dispatch, &[(case.scenario, 1.0)], Objective::Foresight, budget)?;
        let Some(mut own) = relaxed.map(|relaxed| relaxed.optimum.solved) else { return Ok(None) };
        let steps = case.steps();
        let restricted = starting_programme(case, &steps, Objective::Foresight, budget)?;
        let held = search_one(&restricted, &own.decision, Wanted::Dispatch, budget)?.found.dispatch;
        let held = held.ok_or_else(|| failed!("a scenario cannot follow its own capacities"))?;
        let limit_mw = case.dispatch.market().max_trade_mw;
        for (trade_mw, exchange_mw) in own.decision.iter_mut().zip(held.one_way.exchanges_mw) {
            *trade_mw = exchange_mw.clamp(-limit_mw, limit_mw);
        }
        Ok(Some(own))
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        if let [decision] = decisions {
            let found = self.searched(case, decision, budget);
            return vec![found.map(|found| found.whole_cost(&case.day_ahead_prices(), decision))];
        }
        price_in_lanes(case, decisions, budget).unwrap_or_else(|error| vec![Err(error); decisions.len()])
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let day_ahead_prices = case.day_ahead_prices();
        let with_day_ahead = |cost: f64, slopes: &[f64]| {
            let slopes = slopes.iter().zip(&day_ahead_prices).map(|(intraday, price)| intraday + price).collect();
            Cut::new(cost + dot(&day_ahead_prices, decision), slopes)
        };
        if recourse == Recourse::Held {
            let found = self.searched(case, decision, budget)?;
            return Ok(found.dispatch.as_ref().map(|held| with_day_ahead(held.one_way.cost, &held.slopes)));
        }
        let plane = bound_at(case, decision, Objective::Intraday, budget)?;
        Ok(Some(with_day_ahead(plane.at(decision), &plane.slopes)))
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let found = self.searched(case, decision, budget)?;
        let Some(held) = &found.dispatch else { return Ok(None) };
        Ok(Some(Operation {
            cost: found.whole_cost(&case.day_ahead_prices(), decision),
            unproven_cost: held.one_way.cost - found.bound.at(decision),
            steps: held.one_way.step_operations(&case.steps()),
            relaxation: None,
        }))
    }

    fn directions(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Directions> {
        let found = self.searched(case, decision, budget)?;
        Ok(found.dispatch.as_ref().map(|held| held.directions.clone()).unwrap_or_default())
    }
}

impl Fleet {
    fn searched(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Arc<Found>> {
        self.searched.get_or_make(decision, || {
            let steps = case.steps();
            let restricted = starting_programme(case, &steps, Objective::Intraday, budget)?;
            let found = search_one(&restricted, decision, Wanted::Dispatch, budget)?.found;
            confirmed(found, case, decision, budget)
        })
    }
}

/// The outer error ends all the decisions, and an inner one only its own.
fn price_in_lanes(case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<Result<f64>>> {
    let day_ahead_prices = case.day_ahead_prices();
    let steps = case.steps();
    let restricted = starting_programme(case, &steps, Objective::Intraday, budget)?;
    let mut costs = Vec::with_capacity(decisions.len());
    let mut add_costs = |batch: &[&[f64]], results: Vec<Result<Found>>| {
        for (decision, result) in batch.iter().zip(results) {
            let found = result.and_then(|found| confirmed(found, case, decision, budget));
            costs.push(found.map(|found| found.whole_cost(&day_ahead_prices, decision)));
        }
    };
    let (batches, rest) = decisions.as_chunks::<LANES>();
    for batch in batches {
        add_costs(batch, search_side_by_side(&restricted, *batch, Wanted::Dispatch, budget)?);
    }
    for &decision in rest {
        add_costs(&[decision], search_side_by_side(&restricted, [decision], Wanted::Dispatch, budget)?);
    }
    Ok(costs)
}

/// An overrun can also mean that keeping the limit costs more than `ρ`. So a decision counts as infeasible only if it
/// has a feasibility cut.
fn confirmed(found: Found, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Found> {
    if found.dispatch.is_none() && shortfall(case, decision, budget)?.is_none() {
        return Err(failed!("a limit can be kept, but only at a higher price than its overrun has"));
    }
    Ok(found)
}

/// A plane below the cost, which touches the relaxation at `decision`.
fn bound_at(case: Case<'_>, decision: &[f64], objective: Objective, budget: &Budget) -> Result<Plane> {
    let steps = case.steps();
    let restricted = starting_programme(case, &steps, objective, budget)?;
    let mut nudged = decision.to_vec();
    for (capacity_mwh, unit) in nudged[steps.len()..].iter_mut().zip(&restricted.programme.units) {
        *capacity_mwh = capacity_mwh.max(LEAST_CUT_MWH).min(unit.reachable_capacity_mwh(LEAST_CUT_MWH));
    }
    Ok(search_one(&restricted, &nudged, Wanted::Bound, budget)?.found.bound)
}

/// A feasibility cut: a plane below the least sum of overruns, in MW. None if the decision can be followed, at least
/// with dissipation.
pub fn shortfall(case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
    let plane = bound_at(case, decision, Objective::Overrun, budget)?;
    let hours = case.dispatch.hours();
    let cut = Cut::new(plane.at(decision) / hours, plane.slopes.iter().map(|slope| slope / hours).collect());
    Ok((cut.cost > NEGLIGIBLE_MW).then_some(cut))
}

/// The relaxation's bound and planes, with a decision that every scenario can follow without dissipation. None if no
/// decision suits them all.
pub fn solve(dispatch: &Dispatch, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Optimum>> {
    let Some(Relaxed { mut form, mut optimum }) = solve_relaxed(dispatch, scenarios, Objective::Intraday, budget)?
    else {
        return Ok(None);
    };
    optimum.solved.decision = form.followable_decision(&optimum, budget)?;
    Ok(Some(optimum))
}

/// The best decision if every storage keeps the directions that it has under `decision`.
pub fn polish(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    decision: &[f64],
    budget: &Budget,
) -> Result<Vec<f64>> {
    let mut form = ExtensiveForm::new(dispatch, scenarios, Objective::Intraday, budget)?;
    form.hold_directions_of(decision, budget)?;
    let optimum = form.solve(budget)?;
    form.followable_decision(&optimum, budget)
}

/// The relaxation over several scenarios, solved.
struct Relaxed<'a> {
    form: ExtensiveForm<'a>,
    optimum: Optimum,
}

/// None if no decision keeps the limits in every scenario.
fn solve_relaxed<'a>(
    dispatch: &'a Dispatch,
    scenarios: &[Weighted<'a, Prepared>],
    objective: Objective,
    budget: &Budget,
) -> Result<Option<Relaxed<'a>>> {
    let mut form = ExtensiveForm::new(dispatch, scenarios, objective, budget)?;
    let failure = match form.solve(budget) {
        Ok(optimum) if !optimum.has_overrun => return Ok(Some(Relaxed { form, optimum })),
        Ok(_) => failed!("the limits can be kept, but only at a higher price than an overrun has"),
        Err(Error::Stopped) => return Err(Error::Stopped),
        Err(error) => error,
    };
    if is_overrun_unavoidable(dispatch, scenarios, budget)? { Ok(None) } else { Err(failure) }
}

/// An overrun can cost so much that the rest of the day is lost in its rounding. So this is asked of the overruns
/// alone, with no prices and with equal probabilities.
fn is_overrun_unavoidable(dispatch: &Dispatch, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<bool> {
    let count = scenarios.len() as f64;
    let equally_likely: Vec<_> = scenarios.iter().map(|&(scenario, _)| (scenario, 1.0 / count)).collect();
    let least = ExtensiveForm::new(dispatch, &equally_likely, Objective::Overrun, budget)?.solve(budget)?;
    Ok(least.solved.bound > NEGLIGIBLE_MW * dispatch.hours() / count)
}

/// The relaxation's own optimum.
#[cfg(test)]
pub fn relax(dispatch: &Dispatch, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Optimum>> {
    Ok(solve_relaxed(dispatch, scenarios, Objective::Intraday, budget)?.map(|relaxed| relaxed.optimum))
}

/// The relaxation alone, for each decision.
#[cfg(feature = "bench")]
pub fn relaxed_costs(case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
    let steps = case.steps();
    let restricted = starting_programme(case, &steps, Objective::Intraday, budget)?;
    let day_ahead_prices = case.day_ahead_prices();
    let mut costs = Vec::new();
    for batch in decisions.chunks(LANES) {
        let lanes: [&[f64]; LANES] = std::array::from_fn(|lane| batch[lane % batch.len()]);
        for (decision, found) in batch.iter().zip(search_side_by_side(&restricted, lanes, Wanted::Bound, budget)?) {
            costs.push(found?.bound.at(decision) + dot(&day_ahead_prices, decision));
        }
    }
    Ok(costs)
}
