//! The few scenarios that an operator should look at, and why.

mod cause;
mod consequence;
#[cfg(test)]
mod tests;
pub mod unservable;

use std::collections::HashSet;

use rayon::prelude::*;

use self::cause::Ensemble;
use super::run::Run;
use crate::domain::detail::{Outcome, Response};
use crate::domain::error::Result;
use crate::domain::schedule::{Flag, FlagKind};
use crate::reduction::outliers::most_flags;
use crate::solver::Budget;

pub struct Flagged {
    /// Those that no decision suits, then the dearest first.
    pub flags: Vec<Flag>,
    pub responses: Vec<Response>,
    /// How many more scenarios are of some kind.
    pub unlisted_count: usize,
    pub shedding_probability: f64,
    pub curtailment_probability: f64,
}

impl Run<'_> {
    /// `outliers` and `without_recourse` are worst first.
    pub fn flag(
        &self,
        decision: &[f64],
        outcomes: &[Outcome],
        (outliers, without_recourse): (Vec<usize>, &[usize]),
        budget: &Budget,
    ) -> Result<Flagged> {
        let limits = &self.set.site().settings().flags;
        let past = |limit_mwh: f64, amount: fn(&Outcome) -> f64| {
            let mut found: Vec<usize> = (0..outcomes.len()).filter(|&it| amount(&outcomes[it]) > limit_mwh).collect();
            found.sort_by(|&a, &b| amount(&outcomes[b]).total_cmp(&amount(&outcomes[a])));
            found
        };
        let kinds = [
            (FlagKind::Shedding, past(limits.shed_mwh, |it| it.shed_mwh)),
            (FlagKind::Outlier, outliers),
            (FlagKind::Curtailment, past(limits.curtailed_mwh, |it| it.curtailed_mwh)),
            (FlagKind::Infeasible, without_recourse.to_vec()),
        ];
        // The kinds take turns, so that a long list of one does not crowd out the worst of another.
        let turns = (0..most_flags(outcomes.len())).flat_map(|rank| kinds.iter().filter_map(move |it| it.1.get(rank)));
        let (profiles, mut seen) = (self.set.profiles(), HashSet::new());
        let mut chosen: Vec<usize> =
            turns.copied().filter(|&it| seen.insert(profiles[it].digest())).take(limits.max_count).collect();
        chosen.sort_by(|&a, &b| outcomes[b].cost.total_cmp(&outcomes[a].cost));

        let (ensemble, expected_cost) =
            (Ensemble::new(self.set), outcomes.iter().map(|it| it.probability * it.cost).sum::<f64>());
        let served_probability = 1.0 - unservable::probability(self.unservable);
        let explain = |&scenario: &usize| {
            let Outcome { id, probability, cost, shed_mwh, curtailed_mwh, .. } = outcomes[scenario].clone();
            let response = self.problem.respond(self.scenarios[scenario].0, decision, budget)?;
            let kinds: Vec<FlagKind> =
                kinds.iter().filter(|(_, members)| members.contains(&scenario)).map(|it| it.0).collect();
            let unusual = ensemble.unusual(profiles[scenario], &response, &kinds);
            let stress =
                consequence::Stress::find(self.set, &self.problem.unattended(profiles[scenario], decision)?, &response);
            let flag = Flag {
                id,
                probability: probability * served_probability,
                cost,
                excess_cost: cost - expected_cost,
                shed_mwh,
                curtailed_mwh,
                cause: ensemble.in_words(&unusual),
                unusual,
                consequence: stress.in_words(self.set, &response, &kinds),
                kinds,
                bus: stress.bus.map(|bus| self.set.site().grid().buses()[bus].name.clone()),
                at: self.set.day().step_start(stress.step),
                voltage_pu: stress.voltage_pu,
                acknowledged: false,
            };
            Ok((flag, response))
        };
        let unservable = self.unservable.iter().map(|flag| (flag.clone(), Response::default()));
        let (flags, responses) = unservable.chain(chosen.par_iter().map(explain).collect::<Result<Vec<_>>>()?).unzip();
        let probability = |members: &[usize]| members.iter().map(|&it| outcomes[it].probability).sum::<f64>().min(1.0);
        Ok(Flagged {
            flags,
            responses,
            unlisted_count: kinds.iter().flat_map(|it| &it.1).collect::<HashSet<_>>().len() - chosen.len(),
            shedding_probability: probability(&kinds[0].1) + 0.0,
            curtailment_probability: probability(&kinds[2].1) + 0.0,
        })
    }
}
