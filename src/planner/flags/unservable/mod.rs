//! The scenarios that no decision suits: which limit cannot be kept, where and when.

#[cfg(test)]
mod tests;
mod wording;

use std::ops::Range;
use std::time::Duration;

use rayon::prelude::*;

use self::wording::Breach;
use super::cause::Ensemble;
use crate::domain::error::{Error, Result};
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::{Flag, FlagKind};
use crate::domain::text::{counted, listed, quoted};
use crate::domain::warning::{Warning, WarningKind};
use crate::problems::Problem;
use crate::problems::unkept::Unkept;
use crate::solver::Budget;

/// For all solves that look for a limit. The first schedule waits for them, so they are given up after this.
const SEARCH_LIMIT: Duration = Duration::from_secs(20);
/// A warning gives the limit for this many scenarios, and leaves the rest to their flags.
const MOST_IN_WARNING: usize = 3;
const UNLOCATED: &str = "No dispatch keeps the grid within its limits, and it was not found which of them fails.";

/// The worst breach in a scenario, and the run of steps around it in which that kind of limit is broken.
struct Spell {
    worst: Unkept,
    steps: Range<usize>,
    /// Those outside it in which any limit is broken.
    other_step_count: usize,
}

impl Spell {
    fn find(problem: &Problem, scenario: &Scenario, budget: &Budget) -> Result<Option<Self>> {
        let unkept = match problem.unkept_limits(scenario.profile(), budget) {
            Err(Error::Stopped) if budget.is_cancelled() => return Err(Error::Stopped),
            Err(error) => {
                tracing::warn!("the limit that fails in scenario {} was not found: {error}", quoted(scenario.id()));
                return Ok(None);
            }
            Ok(unkept) => unkept,
        };
        // Of equals, the first.
        let Some(worst) = unkept.iter().min_by(|a, b| b.severity.total_cmp(&a.severity)).cloned() else {
            return Ok(None);
        };
        let is_broken = |step: &usize| unkept.iter().any(|limit| limit.step == *step && limit.kind == worst.kind);
        let first = (0..worst.step).rev().take_while(is_broken).last().unwrap_or(worst.step);
        let steps = first..first + (first..).take_while(is_broken).count();
        let mut others: Vec<usize> =
            unkept.iter().map(|limit| limit.step).filter(|step| !steps.contains(step)).collect();
        others.dedup();
        Ok(Some(Self { worst, steps, other_step_count: others.len() }))
    }

    fn in_words(&self, set: &ScenarioSet) -> String {
        let day = set.day();
        let Some(Breach { aim, closest, circumstances }) = Breach::of(&self.worst, set.site().model(), day) else {
            return UNLOCATED.into();
        };
        let when = set.site().calendar().spell(day.step_start(self.steps.start), day.step_start(self.steps.end));
        let others = match self.other_step_count {
            0 => String::new(),
            count => format!(" A limit also fails in {}.", counted(count, "other step")),
        };
        let limit = format!("No dispatch {aim} {when}: at best {closest} at {}.", day.clock_label(self.worst.step));
        [vec![limit], circumstances].concat().join(" ") + &others
    }
}

fn search_time(budget: &Budget) -> Budget {
    budget.without_deadline().at_most(SEARCH_LIMIT)
}

/// A flag for each scenario of `all` that is not in `served`, the likeliest first.
pub fn flags(problem: &Problem, all: &ScenarioSet, served: &ScenarioSet, budget: &Budget) -> Result<Vec<Flag>> {
    let weighted = all.scenarios().iter().zip(all.probabilities());
    let mut left_out: Vec<_> = weighted.filter(|(scenario, _)| served.find(scenario.id()).is_none()).collect();
    left_out.sort_by(|(_, probability), (_, other)| other.total_cmp(probability));
    let ensemble = Ensemble::new(served);
    let budget = search_time(budget);
    let flag = |&(scenario, probability): &(&Scenario, f64)| {
        let spell = Spell::find(problem, scenario, &budget)?;
        let steps = spell.as_ref().map_or(0..all.day().step_count(), |spell| spell.steps.clone());
        let unusual = ensemble.unusual_in(scenario.profile(), steps);
        let worst = spell.as_ref().map(|spell| &spell.worst);
        Ok(Flag {
            id: scenario.id().into(),
            kinds: vec![FlagKind::Unservable],
            probability,
            cost: 0.0,
            excess_cost: 0.0,
            shed_mwh: 0.0,
            curtailed_mwh: 0.0,
            cause: ensemble.in_words(&unusual),
            unusual,
            consequence: spell.as_ref().map_or(UNLOCATED.into(), |spell| spell.in_words(all)),
            bus: worst.map(|worst| all.site().grid().buses()[worst.bus].name.clone()),
            at: all.day().step_start(worst.map_or(0, |worst| worst.step)),
            voltage_pu: worst.and_then(|worst| worst.unattended_pu),
            acknowledged: false,
        })
    };
    left_out.par_iter().map(flag).collect()
}

pub fn probability(flags: &[Flag]) -> f64 {
    without_negative_zero(flags.iter().map(|flag| flag.probability).sum::<f64>().min(1.0))
}

pub fn warning(flags: &[Flag]) -> Option<Warning> {
    let limit = |flag: &Flag| format!(" Scenario {}: {}", quoted(&flag.id), flag.consequence);
    let share = match 100.0 * probability(flags) {
        ..0.01 => "under 0.01".to_owned(),
        percent => format!("{percent:.2}"),
    };
    (!flags.is_empty()).then(|| {
        WarningKind::Unservable.saying(format!(
            "Left out {}, with {share} % of the probability, in which no dispatch keeps the grid within its \
             limits: {}. Every cost and risk is taken over the rest alone.{}",
            counted(flags.len(), "scenario"),
            listed(flags.iter().map(|flag| quoted(&flag.id))),
            flags.iter().take(MOST_IN_WARNING).map(limit).collect::<String>(),
        ))
    })
}

/// For work that cannot do without these scenarios of the set. It gives the limit that fails in the first.
pub fn refusal(problem: &Problem, set: &ScenarioSet, scenarios: &[Scenario], budget: &Budget) -> Error {
    let limit = scenarios.first().and_then(|first| {
        let spell = Spell::find(problem, first, &search_time(budget)).ok()??;
        Some(format!(". Scenario {}: {}", quoted(first.id()), spell.in_words(set)))
    });
    Error::Infeasible(format!(
        "no dispatch keeps the grid within its limits in scenario {}, even with all the shedding and curtailing that \
         is allowed; check the voltage limits, the ratings, the contracts, the conditions and any fixed injections{}",
        listed(scenarios.iter().map(|scenario| quoted(scenario.id()))),
        limit.unwrap_or_default()
    ))
}
