//! What a revision must say beyond the planner's own warnings: what it leaves out, and what people have changed.

use std::collections::HashSet;

use jiff::Timestamp;

use super::super::day::{Day, Phase};
use super::super::ledger::{Arrival, RefusedBySite};
use super::super::plans::Plan;
use super::super::unplanned::{Unplanned, under};
use crate::domain::digest::Digest;
use crate::domain::review::{Act, Entry};
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::{Schedule, Status};
use crate::domain::text::{counted, listed, quoted};
use crate::domain::warning::{Warning, WarningKind};
use crate::planner::{Grade, inputs_digest};

/// A revision that was stored without kinds is searched for this very text, so it must not be reworded.
const FEED_UNREAD: &str = "The broker may hold newer scenarios, which could not be read in time.";

impl Day {
    /// For a revision that is made from `plan`, and shows the operators' actions in `review`.
    pub(super) fn warnings(
        &self,
        plan: &Plan,
        status: Status,
        review: &[Entry],
        has_backlog: bool,
        now: Timestamp,
    ) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if status == Status::Late {
            let gate = plan.inputs.scenarios.site().calendar().local(self.delivery.gate_at());
            let message = format!("This schedule was made after the gate closed at {gate}.");
            warnings.push(WarningKind::AfterGate.saying(message));
        }
        warnings.extend(self.differences_from_feed(plan, now));
        warnings.extend(self.shortfalls_of_feed(now));
        if self.may_lack_backlog(status, has_backlog) {
            warnings.push(WarningKind::FeedUnread.saying(FEED_UNREAD));
        }
        warnings.extend(unfinished_refining(plan, status));
        if !plan.inputs.agree_with(&self.review) {
            let message = "An operator's latest change is not in this schedule: it had not been planned yet.";
            warnings.push(WarningKind::ReviewPending.saying(message));
        }
        warnings.extend(changes_by_operators(review));
        warnings
    }

    /// How the plan's inputs differ from those that are held.
    fn differences_from_feed(&self, plan: &Plan, now: Timestamp) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let current = self.current_candidate(now).inputs.as_ref();
        if current.is_some_and(|current| current.digest == plan.inputs.digest) {
            return warnings;
        }
        let planned = digests(&plan.inputs.forecast);
        let held = current.map(|current| digests(&current.forecast)).unwrap_or_default();
        let missing_count = held.difference(&planned).count();
        let outdated_count = planned.difference(&held).count();
        if missing_count > 0 {
            let missing = counted(missing_count, "scenario");
            let message = format!("This schedule leaves out {missing} that {}.", self.why_scenarios_are_missing());
            warnings.push(WarningKind::ScenariosMissing.saying(message));
        }
        if outdated_count > 0 {
            let outdated = counted(outdated_count, "scenario");
            let message = format!("This schedule rests on {outdated} since replaced or withdrawn.");
            warnings.push(WarningKind::ScenariosOutdated.saying(message));
        }
        let scenarios = &plan.inputs.scenarios;
        let mut differs_only_in_conditions = false;
        if let Some(site) = &self.site
            && let Some(unplanned) = Unplanned::between(scenarios, site)
        {
            warnings.push(WarningKind::ConditionsChanged.saying(format!("This schedule {}.", unplanned.in_words())));
            let with_them = under(scenarios, &site.conditions_on(scenarios.day())).ok();
            differs_only_in_conditions =
                with_them.zip(current).is_some_and(|(set, current)| inputs_digest(&set) == current.digest);
        }
        // With the same forecast and the same review, only the site can have changed the digest.
        if planned == held && plan.inputs.agree_with(&self.review) && !differs_only_in_conditions {
            let message = "The site has changed since this schedule was planned and checked.";
            warnings.push(WarningKind::SiteChanged.saying(message));
        }
        warnings
    }

    fn why_scenarios_are_missing(&self) -> &'static str {
        if self.notes.failure.is_some() {
            "could not be planned"
        } else if self.is_released() {
            "had not been planned when it was released"
        } else {
            "arrived too late to be planned"
        }
    }

    /// How the inputs that are held fall short of what the forecaster meant to send.
    fn shortfalls_of_feed(&self, now: Timestamp) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let current = self.current_candidate(now);
        if let Some(Arrival { issued_at, held, expected }) = current.batch.filter(|batch| !batch.is_complete()) {
            let message =
                format!("The batch issued at {issued_at} is incomplete: {held} of {expected} scenarios arrived.");
            warnings.push(WarningKind::BatchIncomplete.saying(message));
        }
        let newer = self.ledger.arriving().filter(|&batch| Some(batch) != current.batch);
        if let Some(Arrival { issued_at, held, expected }) = newer {
            warnings.push(WarningKind::BatchLeftOut.saying(format!(
                "The newer batch issued at {issued_at} is left out: only {held} of {expected} scenarios arrived."
            )));
        }
        if let Some(RefusedBySite { count, reason }) = &current.refused_by_site {
            let refused = counted(*count, "scenario");
            let message = format!("Since a change, the site refuses {refused} of the forecast. For one, {reason}.");
            warnings.push(WarningKind::ScenariosRefused.saying(message));
        }
        if let Some(foreign) = self.notes.foreign {
            warnings.push(WarningKind::SecondDaemon.saying(format!(
                "Another daemon published revision {}. What only it received is not planned here.",
                foreign.number
            )));
        }
        warnings
    }

    fn may_lack_backlog(&self, status: Status, has_backlog: bool) -> bool {
        match self.revision() {
            // A correction rests on the same scenarios as the final before it.
            Some(corrected) if self.phase == Phase::Correcting => warns_of_unread_feed(&corrected.schedule),
            _ => has_backlog && status != Status::Provisional,
        }
    }
}

fn digests(set: &ScenarioSet) -> HashSet<Digest> {
    set.scenarios().iter().map(Scenario::digest).collect()
}

fn warns_of_unread_feed(schedule: &Schedule) -> bool {
    schedule.typed_warnings().iter().any(|warning| match warning.kind {
        WarningKind::Other => warning.message == FEED_UNREAD,
        kind => kind == WarningKind::FeedUnread,
    })
}

/// A provisional revision needs no such warning, as the refined one follows it.
fn unfinished_refining(plan: &Plan, status: Status) -> Option<Warning> {
    let Schedule { refinement, exact, gap, currency, .. } = &*plan.schedule;
    if plan.grade != Grade::Reduced || refinement.is_some() || status == Status::Provisional || !exact {
        return None;
    }
    let message = format!("Refining had not finished; the gap is at most {gap:.2} {currency}.");
    Some(WarningKind::RefiningStopped.saying(message))
}

/// A subscriber who reads only the warnings must still learn that this is not the forecaster's set.
fn changes_by_operators(in_force: &[Entry]) -> Option<Warning> {
    let is_excluded = |id: &str| in_force.iter().any(|entry| entry.act == Act::Exclude { scenario: id.into() });
    let in_words = |entry: &Entry| match &entry.act {
        Act::Exclude { scenario } => Some(format!("{} is excluded", quoted(scenario))),
        Act::Reweight { scenario, probability } if !is_excluded(scenario) => {
            Some(format!("{} is given {:.2} %", quoted(scenario), 100.0 * probability))
        }
        _ => None,
    };
    let changes: Vec<String> = in_force.iter().filter_map(in_words).collect();
    if changes.is_empty() {
        return None;
    }
    Some(WarningKind::ReviewApplied.saying(format!("Operators have changed the forecast: {}.", listed(changes))))
}
