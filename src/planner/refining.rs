//! Stage 3: improves a decision against all scenarios, and has the result checked in time.

use super::basis::{Basis, Improvement};
use super::context::Context;
use super::helpers::Helped;
use super::stand_in::Opening;
use super::summary;
use super::written::Written;
use crate::domain::error::Result;
use crate::domain::schedule::{Ending, RefinementSummary};
use crate::reduction::pipeline::{Pipeline, Refinement, Refining};
use crate::reduction::problem::Priced;
use crate::reduction::refine::Refined;
use crate::solver::Budget;

/// `mean` is the mean forecast's decision, and the start if it is cheaper than the basis's.
pub fn refine(
    context: &Context<'_>,
    pipeline: &mut Pipeline<'_, Helped>,
    opening: &Opening,
    basis: &Basis,
    mean: Option<&Priced>,
    work: &Budget,
) -> Result<Written> {
    let is_cheaper = |mean: &&Priced| context.expected_cost(mean) < context.expected_cost(&basis.priced);
    let start = mean.filter(is_cheaper).unwrap_or(&basis.priced);
    let check = |refined: &Refined, neutral: Option<&Refined>| {
        opening.reserve.renew(&opening.limit, |budget| {
            let improvement = improvement(context, basis, start, refined, neutral, budget)?;
            summary::write(context, basis, Some(&improvement), budget)
        })
    };
    // Where pricing is slow, Ctrl-C could leave no time to check the best decision.
    let keep_in_reserve = |state: &Refined| {
        let goal = context.goal();
        let is_last = goal.blend.is_neutral() && state.objective - state.bound <= goal.allowed_gap(state.objective);
        if opening.is_slow && !is_last && opening.reserve.is_worth_renewing(state.objective) {
            // A fault here is met again by the last check, which reports it.
            let _ = check(state, None);
        }
    };
    let stored = context.options.retrace.as_ref().and_then(|stored| stored.refinement.as_ref());
    let stopped_after = stored.filter(|summary| summary.ended == Ending::Stopped).map(|summary| summary.rounds);
    let what = Refining {
        start,
        lower_bound: basis.lower_bound,
        clustered: basis.clustered(),
        goal: context.goal(),
        max_rounds: stopped_after.unwrap_or(usize::MAX),
    };
    let Refinement { refined, neutral } = pipeline.refine(&what, &keep_in_reserve, work);
    check(&refined, neutral.as_ref())
}

/// Rounds the refined decision to lots, and keeps the start if that loses more than refining gained.
fn improvement(
    context: &Context<'_>,
    basis: &Basis,
    start: &Priced,
    refined: &Refined,
    neutral: Option<&Refined>,
    budget: &Budget,
) -> Result<Improvement> {
    let rounded = context.in_lots(refined.best.clone(), budget)?;
    let priced = if context.objective(&rounded) <= context.objective(start) { rounded } else { start.clone() };
    let is_risk_neutral = context.goal().blend.weight == 0.0;
    let mut lower_bound = if is_risk_neutral { refined.bound } else { basis.lower_bound };
    let mut summary = RefinementSummary { rounds: refined.rounds, ended: refined.ended, cause: refined.cause };
    if let Some(neutral) = neutral {
        lower_bound = neutral.bound;
        summary.rounds += neutral.rounds;
        if neutral.ended == Ending::Stopped {
            summary.ended = Ending::Stopped;
            summary.cause = None;
        }
    }
    Ok(Improvement {
        rounding_cost: context.objective(&priced) - refined.objective,
        priced,
        lower_bound,
        objective_bound: refined.bound,
        summary,
        solver_error: refined.error.clone(),
    })
}
