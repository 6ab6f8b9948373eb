//! Plans again with a margin on each limit that the AC check finds broken.
//!
//! A round keeps F and the representatives. It prices the basis under the margins, refines it and has it checked. So
//! its result depends on the basis and the margins alone, and a replay needs only the last round. The plan whose worst
//! limit is least overstepped is published, so a round that fails loses nothing.

use rayon::prelude::*;

use super::basis::Basis;
use super::context::Context;
use super::helpers::Helped;
use super::stand_in::Opening;
use super::written::{Pass, Written};
use super::{ac_limits, refining, summary};
use crate::domain::error::{Error, Result};
use crate::domain::margin::Margin;
use crate::domain::model::Margins;
use crate::domain::text::{listed, quoted};
use crate::problems::{Prepared, Problem};
use crate::reduction::matrix::Matrix;
use crate::reduction::pipeline::{Pipeline, ReductionFound};
use crate::reduction::problem::{Keyed, Priced, TwoStageProblem, Weighted};
use crate::reduction::refine::Shortcuts;
use crate::solver::Budget;

const MOST_ROUNDS: usize = 4;
/// How many of the scenarios that a decision fails join the representatives at once.
const MOST_ADDED: usize = 4;
/// Each is of the time that is left when it begins.
const FORESIGHT_SHARE: f64 = 0.15;
const REDUCED_SHARE: f64 = 0.4;

/// A plan without margins, as far as it is kept.
pub struct Tightening<'a> {
    pub context: &'a Context<'a>,
    pub matrix: &'a mut Matrix<Prepared>,
    pub opening: &'a Opening,
    pub basis: &'a Basis,
}

/// Why a round gave no plan.
pub enum Setback {
    NoTime,
    /// With the margins, these scenarios have no dispatch under any one decision. Empty if a band is left no voltage.
    TooTight(Vec<usize>),
    Failed(Error),
}

/// A scenario's own cost and the solver's bound on it, both times its probability.
struct Foresight {
    cost: f64,
    bound: f64,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        if matches!(error, Error::Stopped) { Self::NoTime } else { Self::Failed(error) }
    }
}

impl Tightening<'_> {
    /// Fails only if it is cancelled.
    pub fn improve(&mut self, first: Pass) -> Result<Pass> {
        let grid = self.context.set.site().grid();
        let mut margins = Margins::found_in(grid, &first.written.schedule.decision.margins)?;
        let mut shortfall = first.written.shortfall.clone();
        let mut best = first;
        let mut share = 1.0;
        let mut setback = None;
        for _ in 0..MOST_ROUNDS {
            let mut wider = margins.clone();
            for (&limit, lacking) in &shortfall.lacking {
                wider.widen(limit, share * lacking);
            }
            if !shortfall.is_broken() || wider == margins {
                break;
            }
            match self.round(&wider.published(grid)) {
                Ok(next) => {
                    margins = wider;
                    shortfall = next.written.shortfall.clone();
                    if shortfall.severity < best.written.shortfall.severity {
                        best = next;
                    }
                }
                Err(too_tight @ Setback::TooTight(_)) => {
                    share *= 0.5;
                    setback = Some(too_tight);
                }
                Err(last) => {
                    setback = Some(last);
                    break;
                }
            }
        }
        if self.opening.limit.is_cancelled() {
            return Err(Error::Stopped);
        }
        if let Some(setback) = setback.filter(|_| best.written.shortfall.is_broken()) {
            best.was_cut_short |= matches!(setback, Setback::NoTime);
            self.explain(&setback, &mut best.written);
        }
        Ok(best)
    }

    pub fn round(&mut self, margins: &[Margin]) -> Result<Pass, Setback> {
        let Opening { work, limit, reserve, mean, .. } = self.opening;
        work.check()?;
        let set = self.context.set.tightened(margins).map_err(|_| Setback::TooTight(Vec::new()))?;
        // Helpers hold the problem without margins.
        let problem = Helped::new(Problem::new(set.site(), set.day()), None);
        let admitted = Matrix::default().admit(&*problem, &set.profiles(), work)?;
        let scenarios = admitted.weighted(self.context.probabilities);
        let context =
            Context { set: &set, problem: &problem, keys: &admitted.keys, scenarios: &scenarios, ..*self.context };

        let mean = mean.as_ref().map(|mean| context.price(mean.decision.clone(), work)).transpose()?;
        let basis = rebased(&context, self.basis, mean.as_ref(), work)?;
        // Refining takes its scales from F, which is kept under the keys without margins.
        let mut pipeline = Pipeline::new(&problem, self.context.keys, &scenarios, self.matrix, context.observer);
        let written = if context.refines() {
            refining::refine(&context, &mut pipeline, self.opening, &basis, mean.as_ref(), work)?
        } else {
            reserve.renew(limit, |budget| summary::write(&context, &basis, None, budget))?
        };
        // With no time for the check, the reserve gives an earlier plan.
        if written.schedule.decision.margins != margins {
            return Err(Setback::NoTime);
        }
        Ok(Pass { written, was_cut_short: pipeline.was_cut_short() })
    }

    /// Adds to each warning of a broken limit why it was not tightened further.
    fn explain(&self, setback: &Setback, Written { schedule, .. }: &mut Written) {
        let reason = match setback {
            Setback::NoTime => "Time ran out while tightening it; solver.time_limit_seconds may be too short.".into(),
            Setback::TooTight(scenarios) if scenarios.is_empty() => "A wider one would fill a bus's whole band.".into(),
            Setback::TooTight(scenarios) => {
                let ids = scenarios.iter().map(|&scenario| quoted(self.context.set.scenarios()[scenario].id()));
                format!("A wider one would leave no dispatch in scenario {}.", listed(ids))
            }
            Setback::Failed(error) => format!("Planning with a wider one failed ({error})."),
        };
        let mut warnings = schedule.typed_warnings();
        for warning in warnings.iter_mut().filter(|warning| ac_limits::is_of_broken_limit(warning.kind)) {
            warning.message = format!("{} {reason}", warning.message);
        }
        schedule.set_warnings(warnings);
    }
}

/// The basis with every cost and bound under the margins of `context`.
fn rebased(context: &Context<'_>, basis: &Basis, mean: Option<&Priced>, budget: &Budget) -> Result<Basis, Setback> {
    // Refining needs only a start, and any that every scenario can follow will do.
    let kept = context.refines().then(|| context.price(basis.priced.decision.clone(), budget)).transpose()?;
    let priced = match kept.filter(Priced::is_feasible) {
        Some(kept) => kept,
        None => context.in_lots(solve_reduced(context, basis, budget)?, budget)?,
    };
    let had_foresight = basis.reduction.as_ref().is_some_and(|found| found.foresight_cost.is_some());
    let foresight = if had_foresight { foresight(context, &budget.share(FORESIGHT_SHARE)) } else { None };
    let lower_bound = match &foresight {
        Some(foresight) => foresight.bound,
        None => context.bound_from(&priced, budget)?,
    };
    let foresight_cost = foresight.map(|foresight| foresight.cost);
    Ok(Basis {
        method: basis.method,
        reduction: (basis.reduction.clone()).map(|found| ReductionFound {
            priced: priced.clone(),
            lower_bound,
            foresight_cost,
            ..found
        }),
        priced,
        lower_bound,
        mean_forecast_cost: mean.filter(|mean| mean.is_feasible()).map(|mean| context.expected_cost(mean)),
    })
}

/// For the representatives, or the mean forecast if there are none, with each scenario that their decision fails.
fn solve_reduced(context: &Context<'_>, basis: &Basis, budget: &Budget) -> Result<Priced, Setback> {
    let mean_forecast = context.problem.prepare_within(&context.set.mean(), budget)?;
    let mut chosen: Vec<Weighted<'_, Prepared>> = basis
        .clusters()
        .iter()
        .map(|cluster| (context.prepared(cluster.representative), cluster.probability))
        .collect();
    if chosen.is_empty() {
        chosen.push((&mean_forecast, 1.0));
    }
    let mut members: Vec<usize> = basis.clusters().iter().map(|cluster| cluster.representative).collect();
    loop {
        let solving_time = budget.share(REDUCED_SHARE);
        let Some(solved) = context.problem.solve_for_start(&chosen, &solving_time)? else {
            return Err(too_tight(context, members, budget));
        };
        let priced = context.price(solved.decision, budget)?;
        if priced.is_feasible() {
            return Ok(priced);
        }
        let failing: Vec<usize> =
            priced.infeasible_in().filter(|scenario| !members.contains(scenario)).take(MOST_ADDED).collect();
        if failing.is_empty() {
            return Err(too_tight(context, members, budget));
        }
        chosen.extend(failing.iter().map(|&scenario| context.scenarios[scenario]));
        members.extend(failing);
        let total: f64 = chosen.iter().map(|(_, probability)| probability).sum();
        for (_, probability) in &mut chosen {
            *probability /= total;
        }
    }
}

/// Names those of the scenarios that have no dispatch even by themselves, or else all of them.
fn too_tight(context: &Context<'_>, scenarios: Vec<usize>, budget: &Budget) -> Setback {
    let has_none =
        |&scenario: &usize| matches!(context.problem.solve_own(context.prepared(scenario), budget), Ok(None));
    let unservable: Vec<usize> = scenarios.iter().copied().filter(has_none).collect();
    Setback::TooTight(if unservable.is_empty() { scenarios } else { unservable })
}

/// Over all scenarios. None if there was no time.
fn foresight(context: &Context<'_>, budget: &Budget) -> Option<Foresight> {
    let of_scenario = |&(scenario, probability): &Weighted<'_, Prepared>| {
        budget.check().ok()?;
        let own = context.problem.solve_own(scenario, budget).ok()??;
        let cost = context.problem.price(scenario, &[&own.decision], budget).ok()?[0];
        Some(Foresight { cost: probability * cost, bound: probability * own.bound })
    };
    let shares: Vec<Foresight> = context.scenarios.par_iter().map(of_scenario).collect::<Option<_>>()?;
    Some(Foresight {
        cost: shares.iter().map(|share| share.cost).sum(),
        bound: shares.iter().map(|share| share.bound).sum(),
    })
}
