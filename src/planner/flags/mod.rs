//! The few scenarios that an operator should look at, and why.

mod bottlenecks;
mod cause;
mod consequence;
mod explain;
mod losses;
mod naming;
#[cfg(test)]
mod tests;
pub mod unservable;

use std::collections::HashSet;

use rayon::prelude::*;

use self::explain::Explainer;
use super::context::Context;
use crate::domain::detail::{Outcome, Response};
use crate::domain::error::{Result, bad_input};
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::{Flag, FlagKind, Schedule};
use crate::domain::text::quoted;
use crate::problems::Problem;
use crate::reduction::outliers::most_flags;
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

/// Of so many places in the list, one is kept for the dearest scenarios; to the nearest whole place.
const PLACES_PER_DEAREST: usize = 3;

pub struct Flagged {
    /// The unservable, then the dearest first.
    pub flags: Vec<Flag>,
    /// One for each flag.
    pub responses: Vec<Response>,
    /// How many more scenarios are of some kind.
    pub unlisted_count: usize,
    pub shedding_probability: f64,
    pub curtailment_probability: f64,
}

pub struct Explained {
    pub flag: Flag,
    /// The best response on the day.
    pub response: Response,
}

/// All scenarios of one kind.
struct Candidates {
    kind: FlagKind,
    worst_first: Vec<usize>,
}

/// `outliers`, `without_recourse` and `beyond_ac` are worst first.
pub fn flag(
    context: &Context<'_>,
    decision: &[f64],
    outcomes: &[Outcome],
    outliers: Vec<usize>,
    without_recourse: Vec<usize>,
    beyond_ac: Vec<usize>,
    budget: &Budget,
) -> Result<Flagged> {
    let set = context.set;
    let limits = &context.planning().flags;
    let shedding = beyond(limits.shed_mwh, outcomes, |outcome| outcome.shed_mwh);
    let curtailing = beyond(limits.curtailed_mwh, outcomes, |outcome| outcome.curtailed_mwh);
    let shedding_probability = probability_of(&shedding, outcomes);
    let curtailment_probability = probability_of(&curtailing, outcomes);
    let mut candidates = vec![
        Candidates { kind: FlagKind::Shedding, worst_first: shedding },
        Candidates { kind: FlagKind::Outlier, worst_first: outliers },
        Candidates { kind: FlagKind::Curtailment, worst_first: curtailing },
        Candidates { kind: FlagKind::Infeasible, worst_first: without_recourse },
        Candidates { kind: FlagKind::AcLimit, worst_first: beyond_ac },
    ];
    let mut chosen = worst_of_each_kind(context, &candidates);
    let dearest = dearest_to_list(context, &candidates, &chosen, outcomes);
    let passed_over = dearest.iter().copied().filter(|scenario| !chosen.contains(scenario)).collect();
    candidates.push(Candidates { kind: FlagKind::Dearest, worst_first: passed_over });
    chosen.retain(|scenario| !dearest.contains(scenario));
    chosen.splice(..0, dearest);
    chosen.truncate(limits.max_count);
    chosen.sort_by(|&a, &b| outcomes[b].cost.total_cmp(&outcomes[a].cost));

    let explainer =
        Explainer::new(set, context.problem, decision, outcomes, unservable::probability(context.unservable));
    let explain = |&scenario: &usize| {
        let kinds = candidates.iter().filter(|list| list.worst_first.contains(&scenario)).map(|list| list.kind);
        explainer.explain(context.prepared(scenario), &outcomes[scenario], kinds.collect(), budget)
    };
    let explained = chosen.par_iter().map(explain).collect::<Result<Vec<_>>>()?;
    let unservable = context.unservable.iter().map(|flag| (flag.clone(), Response::default()));
    let (flags, responses) = unservable.chain(explained.into_iter().map(|case| (case.flag, case.response))).unzip();
    let candidate_count = candidates.iter().flat_map(|list| &list.worst_first).collect::<HashSet<_>>().len();
    let unlisted_count = candidate_count - chosen.len();
    Ok(Flagged { flags, responses, unlisted_count, shedding_probability, curtailment_probability })
}

/// Any scenario of a schedule's set, told as a flag is. It has no kind, as the schedule need not flag it.
pub fn explain_scenario(set: &ScenarioSet, schedule: &Schedule, id: &str, budget: &Budget) -> Result<Explained> {
    let outcomes = &schedule.detail.outcomes;
    let (Some(scenario), Some(outcome)) = (set.find(id), outcomes.iter().find(|outcome| outcome.id == id)) else {
        return Err(bad_input!("scenario {} cannot be served; its flag in the schedule says why", quoted(id)));
    };
    let site = set.site().tightened(&schedule.decision.margins)?;
    let served: Vec<Scenario> = outcomes.iter().filter_map(|outcome| set.find(&outcome.id).cloned()).collect();
    let served = ScenarioSet::new(&site, set.day().clone(), served)?;
    let problem = Problem::new(&site, set.day());
    let decision = problem.interpret(&schedule.decision)?;
    let explainer = Explainer::new(&served, &problem, &decision, outcomes, schedule.unservable_probability);
    explainer.explain(&problem.prepare_within(scenario.profile(), budget)?, outcome, Vec::new(), budget)
}

/// The scenarios that lose more than the limit, worst first.
fn beyond(limit_mwh: f64, outcomes: &[Outcome], lost_mwh: fn(&Outcome) -> f64) -> Vec<usize> {
    let mut found: Vec<usize> = (0..outcomes.len()).filter(|&index| lost_mwh(&outcomes[index]) > limit_mwh).collect();
    found.sort_by(|&a, &b| lost_mwh(&outcomes[b]).total_cmp(&lost_mwh(&outcomes[a])));
    found
}

fn probability_of(scenarios: &[usize], outcomes: &[Outcome]) -> f64 {
    without_negative_zero(scenarios.iter().map(|&scenario| outcomes[scenario].probability).sum::<f64>().min(1.0))
}

/// The worst of each kind, then the second worst of each, and so on, so that a long list of one kind does not crowd out
/// the worst of another.
fn worst_of_each_kind(context: &Context<'_>, candidates: &[Candidates]) -> Vec<usize> {
    let of_rank = |rank: usize| candidates.iter().filter_map(move |list| list.worst_first.get(rank).copied());
    let in_turns = (0..most_flags(context.set.count())).flat_map(of_rank);
    distinct(context, in_turns).take(context.planning().flags.max_count).collect()
}

/// The few dearest, but for any that is of no kind and cheaper than all that are `chosen`. Each kind is ranked by its
/// own measure, so those lists can pass over them.
fn dearest_to_list(
    context: &Context<'_>,
    candidates: &[Candidates],
    chosen: &[usize],
    outcomes: &[Outcome],
) -> Vec<usize> {
    // A store may hold revisions that passed over them.
    let has_none = |stored: &Schedule| stored.flags.iter().all(|flag| !flag.kinds.contains(&FlagKind::Dearest));
    // A limit that only the AC check finds broken says nothing of cost, so it makes no scenario a worst case by that.
    let is_costless = |list: &Candidates| list.kind == FlagKind::AcLimit || list.worst_first.is_empty();
    if context.options.retrace.as_ref().is_some_and(has_none) || candidates.iter().all(is_costless) {
        return Vec::new();
    }
    let mut by_cost: Vec<usize> = (0..outcomes.len()).collect();
    // Of scenarios with the same values, the one that is listed already must come first.
    by_cost.sort_by_key(|scenario| !chosen.contains(scenario));
    by_cost.sort_by(|&a, &b| outcomes[b].cost.total_cmp(&outcomes[a].cost));
    let places = ((context.planning().flags.max_count + 1) / PLACES_PER_DEAREST).min(most_flags(outcomes.len()));
    let stands_out = |scenario: &usize| {
        candidates.iter().any(|list| list.worst_first.contains(scenario))
            || chosen.iter().any(|&listed| outcomes[listed].cost < outcomes[*scenario].cost)
    };
    distinct(context, by_cost.into_iter()).take(places).filter(stands_out).collect()
}

/// Of scenarios with the same values, only the first.
fn distinct(context: &Context<'_>, scenarios: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let mut seen = HashSet::new();
    scenarios.filter(move |&scenario| seen.insert(context.set.scenarios()[scenario].profile().digest()))
}
