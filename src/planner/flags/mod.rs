//! The few scenarios that an operator should look at, and why.

mod bottlenecks;
mod cause;
mod consequence;
mod losses;
mod naming;
#[cfg(test)]
mod tests;
pub mod unservable;

use std::collections::HashSet;

use rayon::prelude::*;

use self::cause::Ensemble;
use self::consequence::Stress;
use self::losses::NOISE_MW;
use super::context::Context;
use crate::domain::detail::{Outcome, Response};
use crate::domain::error::Result;
use crate::domain::numbers::without_negative_zero;
use crate::domain::schedule::{Flag, FlagKind};
use crate::reduction::outliers::most_flags;
use crate::solver::Budget;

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
    let candidates = [
        Candidates { kind: FlagKind::Shedding, worst_first: shedding },
        Candidates { kind: FlagKind::Outlier, worst_first: outliers },
        Candidates { kind: FlagKind::Curtailment, worst_first: curtailing },
        Candidates { kind: FlagKind::Infeasible, worst_first: without_recourse },
        Candidates { kind: FlagKind::AcLimit, worst_first: beyond_ac },
    ];
    let chosen = choose(context, &candidates, outcomes);

    let ensemble = Ensemble::new(set);
    let expected_cost: f64 = outcomes.iter().map(|outcome| outcome.probability * outcome.cost).sum();
    let served_probability = 1.0 - unservable::probability(context.unservable);
    let explain = |&scenario: &usize| {
        let outcome = &outcomes[scenario];
        let profile = set.scenarios()[scenario].profile();
        let response = context.problem.respond(context.prepared(scenario), decision, budget)?;
        let lists = candidates.iter().filter(|list| list.worst_first.contains(&scenario));
        let kinds: Vec<FlagKind> = lists.map(|list| list.kind).collect();
        let stress = Stress::find(set, &context.problem.unattended(profile, decision)?, &response);
        let unusual = if kinds == [FlagKind::AcLimit] {
            // Nothing is lost, so the harm is whatever strains the grid.
            ensemble.unusual_in(profile, stress.step..stress.step + 1)
        } else {
            ensemble.unusual(profile, &response, &kinds)
        };
        let mut causes = Vec::new();
        if outcome.shed_mwh + outcome.curtailed_mwh > NOISE_MW {
            let found = context.problem.bottlenecks(context.prepared(scenario), decision, budget)?;
            causes = bottlenecks::in_words(set, &found);
        }
        if causes.is_empty() || !unusual.is_empty() {
            causes.insert(0, ensemble.in_words(&unusual));
        }
        let flag = Flag {
            id: outcome.id.clone(),
            probability: outcome.probability * served_probability,
            cost: outcome.cost,
            excess_cost: outcome.cost - expected_cost,
            shed_mwh: outcome.shed_mwh,
            curtailed_mwh: outcome.curtailed_mwh,
            cause: causes.join(" "),
            unusual,
            consequence: stress.in_words(set, &response, &kinds),
            kinds,
            bus: stress.bus.map(|bus| set.site().grid().buses()[bus].name.clone()),
            at: set.day().step_start(stress.step),
            voltage_pu: stress.voltage_pu,
            acknowledged: false,
        };
        Ok((flag, response))
    };
    let explained = chosen.par_iter().map(explain).collect::<Result<Vec<_>>>()?;
    let unservable = context.unservable.iter().map(|flag| (flag.clone(), Response::default()));
    let (flags, responses) = unservable.chain(explained).unzip();
    let candidate_count = candidates.iter().flat_map(|list| &list.worst_first).collect::<HashSet<_>>().len();
    let unlisted_count = candidate_count - chosen.len();
    Ok(Flagged { flags, responses, unlisted_count, shedding_probability, curtailment_probability })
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
/// the worst of another. Scenarios with the same values are listed once. Gives the dearest first.
fn choose(context: &Context<'_>, candidates: &[Candidates], outcomes: &[Outcome]) -> Vec<usize> {
    let of_rank = |rank: usize| candidates.iter().filter_map(move |list| list.worst_first.get(rank).copied());
    let mut seen = HashSet::new();
    let mut chosen: Vec<usize> = (0..most_flags(outcomes.len()))
        .flat_map(of_rank)
        .filter(|&scenario| seen.insert(context.set.scenarios()[scenario].profile().digest()))
        .take(context.planning().flags.max_count)
        .collect();
    chosen.sort_by(|&a, &b| outcomes[b].cost.total_cmp(&outcomes[a].cost));
    chosen
}
