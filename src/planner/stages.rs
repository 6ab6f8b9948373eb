//! One plan, from top to bottom.
//!
//! 1. **Stand in**: a checked decision made without F, so that there is one whatever happens next.
//! 2. **Reduce**: the paper's method. If time runs out, the stand-in takes its place.
//! 3. **Refine** against all scenarios, round to lots, and have the result checked.
//! 4. **Tighten** the limits that the AC check finds broken, and do 3 again.
//! 5. **Complete F**, if only a sample was clustered, and do 2 to 4 again for better representatives and flags.
//!
//! Every schedule comes from `summary::write`, which has it checked first.

use super::basis::Basis;
use super::context::Context;
use super::options::{Grade, Graded};
use super::stand_in::{self, Opening};
use super::tightening::Tightening;
use super::written::{Pass, Written};
use super::{reducing, refining, summary};
use crate::domain::error::{Error, Result};
use crate::domain::margin::Margin;
use crate::domain::schedule::{Ending, Schedule};
use crate::problems::Prepared;
use crate::reduction::matrix::Matrix;
use crate::reduction::pipeline::{Obstacle, Pipeline};
use crate::solver::Budget;

const LEAST_SAMPLE: usize = 12;
/// No stage runs out of time before this share of the plan's time has gone.
const EARLIEST_DEADLINE_SHARE: f64 = 0.1;
/// Refining without margins gets this share of the time that is left, if it is known that margins will be needed.
const UNTIGHTENED_SHARE: f64 = 0.3;

pub fn plan(context: &Context<'_>, matrix: &mut Matrix<Prepared>, limit: &Budget) -> Result<Graded, Obstacle> {
    let earliest_deadline = limit.share(EARLIEST_DEADLINE_SHARE);
    let scenario_count = context.keys.len();

    let opening = stand_in::open(context, matrix, limit)?;

    let sample_size = first_sample_size(context);
    let stored_margins = context.options.retrace.as_ref().map_or(&[][..], |stored| &stored.decision.margins);
    let mut pass = reduce_and_refine(context, matrix, &opening, sample_size, stored_margins)?;

    let first = &pass.written.schedule;
    let was_sampled = sample_size < scenario_count && first.reduction.clustered_count == sample_size;
    if was_sampled && context.options.interim {
        context.observer.interim(Grade::Reduced, first.clone());
        let second = reduce_and_refine(context, matrix, &opening, scenario_count, &first.decision.margins)?;
        let Written { schedule, shortfall } = &second.written;
        let is_less_safe = context.tightens() && shortfall.is_broken() && !pass.written.shortfall.is_broken();
        if is_fully_refined(schedule) && schedule.reduction.clustered_count > sample_size && !is_less_safe {
            pass = second;
        } else {
            pass.was_cut_short = second.was_cut_short || earliest_deadline.is_spent();
        }
    }

    // A stage is also stopped by a limit on nodes or rounds. If no deadline has passed, more time would not help it.
    let schedule = pass.written.schedule;
    let has_every_stage = schedule.reduction.spdd.is_some() && (is_fully_refined(&schedule) || !context.refines());
    let is_cut_short = pass.was_cut_short || (!has_every_stage && earliest_deadline.is_spent());
    Ok(Graded { grade: if is_cut_short { Grade::CutShort } else { Grade::Finished }, schedule })
}

/// Stages 2 to 4, with at most `most_clustered` scenarios in F. It starts from the `margins` that are known to be
/// needed.
fn reduce_and_refine(
    context: &Context<'_>,
    matrix: &mut Matrix<Prepared>,
    opening: &Opening,
    most_clustered: usize,
    margins: &[Margin],
) -> Result<Pass, Obstacle> {
    let Opening { reserve, limit, .. } = opening;
    let mut pipeline = Pipeline::new(context.problem, context.keys, context.scenarios, matrix, context.observer);
    let reduced = reducing::reduce(context, &mut pipeline, opening, most_clustered);
    let was_cut_short = pipeline.was_cut_short();
    let basis = match reduced {
        Ok(basis) => basis,
        Err(Obstacle::Error(Error::Stopped)) if !limit.is_cancelled() => match reserve.written() {
            Some(written) if limit.is_spent() => return Ok(Pass { written, was_cut_short }),
            // The time that is left is better spent on refining the stand-in than not at all.
            _ => stand_in::as_basis(context, opening)?,
        },
        Err(obstacle) => return Err(obstacle),
    };

    let mut tightening = Tightening { context, matrix, opening, basis: &basis };
    let with_margins = if margins.is_empty() { None } else { tightening.round(margins).ok() };
    let mut planned = match with_margins {
        Some(planned) => planned,
        None => without_margins(context, tightening.matrix, opening, &basis)?,
    };
    if context.tightens() && context.options.retrace.is_none() {
        planned = tightening.improve(planned)?;
    }
    Ok(Pass { written: planned.written, was_cut_short: was_cut_short || planned.was_cut_short })
}

/// Stage 3, or only its check.
fn without_margins(
    context: &Context<'_>,
    matrix: &mut Matrix<Prepared>,
    opening: &Opening,
    basis: &Basis,
) -> Result<Pass> {
    let Opening { reserve, work, limit, .. } = opening;
    let is_stand_in = basis.reduction.is_none();
    let check_unrefined = || reserve.renew(limit, |budget| summary::write(context, basis, None, budget));
    if !context.refines() || (is_stand_in && work.is_spent()) {
        return Ok(Pass { written: check_unrefined()?, was_cut_short: false });
    }

    if !is_stand_in && !context.problem.refines_without_matrix() && opening.needs_reserve {
        let Written { schedule, .. } = check_unrefined()?;
        if context.options.interim && schedule.reduction.spdd.is_some() {
            context.observer.interim(Grade::Reduced, schedule);
        }
    }
    let needs_margins = context.tightens() && reserve.written().is_some_and(|kept| kept.shortfall.is_broken());
    let work = if needs_margins { &work.share(UNTIGHTENED_SHARE) } else { work };
    let mut pipeline = Pipeline::new(context.problem, context.keys, context.scenarios, matrix, context.observer);
    let written = refining::refine(context, &mut pipeline, opening, basis, opening.mean.as_ref(), work)?;
    Ok(Pass { written, was_cut_short: pipeline.was_cut_short() })
}

/// Where F is slow and refining needs none of it, a sample is clustered first. It has twice the representatives, and
/// about as many entries as pricing two decisions takes.
fn first_sample_size(context: &Context<'_>) -> usize {
    let scenario_count = context.keys.len();
    if !context.refines() || !context.problem.refines_without_matrix() {
        return scenario_count;
    }
    let representative_count = context.planning().reduction.k.unwrap_or(0);
    LEAST_SAMPLE.max(representative_count.saturating_mul(2)).max((2 * scenario_count).isqrt())
}

fn is_fully_refined(schedule: &Schedule) -> bool {
    schedule.refinement.as_ref().is_some_and(|refinement| refinement.ended != Ending::Stopped)
}
