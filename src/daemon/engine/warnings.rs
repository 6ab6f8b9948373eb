//! What a revision must say beyond the planner's own warnings: what it leaves out, and what people have changed.

use std::collections::HashSet;

use jiff::Timestamp;

use super::day::{Day, Plan};
use super::ledger::Arrival;
use crate::domain::review::{Act, Entry};
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Status;
use crate::domain::text::{counted, listed, quoted};
use crate::planner::Grade;

impl Day {
    pub fn feed_warnings(&self, plan: &Plan, now: Timestamp, status: Status) -> Vec<String> {
        let mut warnings = Vec::new();
        if status == Status::Late {
            warnings.push(format!("This schedule was made after the gate closed at {}.", self.delivery.gate_at()));
        }
        warnings.extend(self.left_out(plan, now));
        let used = self.fed(now).and_then(|inputs| inputs.batch);
        if let Some(Arrival { issued_at, held, expected }) = used.filter(|batch| !batch.is_complete()) {
            warnings.push(format!(
                "The batch issued at {issued_at} is incomplete: {held} of {expected} scenarios arrived."
            ));
        }
        if let Some(Arrival { issued_at, held, expected }) = self.ledger.arriving().filter(|&batch| Some(batch) != used)
        {
            warnings.push(format!(
                "The newer batch issued at {issued_at} is left out: only {held} of {expected} scenarios arrived."
            ));
        }
        if plan.grade == Grade::Reduced
            && plan.schedule.refinement.is_none()
            && status != Status::Provisional
            && plan.schedule.exact
        {
            warnings.push(format!(
                "Refining had not finished; the gap is at most {:.2} {}.",
                plan.schedule.gap, plan.schedule.currency
            ));
        }
        if !self.is_reviewed(plan) {
            warnings.push("An operator's latest change is not in this schedule: it is still being planned.".into());
        }
        warnings
    }

    fn left_out(&self, plan: &Plan, now: Timestamp) -> Vec<String> {
        let fed = self.fed(now);
        if fed.is_some_and(|fed| fed.digest == plan.schedule.inputs_digest) {
            return Vec::new();
        }
        let digests = |set: &ScenarioSet| set.scenarios().iter().map(Scenario::digest).collect::<HashSet<_>>();
        let (planned, wanted) =
            (digests(&plan.inputs.forecast), fed.map(|it| digests(&it.forecast)).unwrap_or_default());
        let (missing, outdated) = (wanted.difference(&planned).count(), planned.difference(&wanted).count());
        let why = match (self.failure.is_some(), self.review.entries().iter().any(|entry| entry.act == Act::Release)) {
            (true, _) => "could not be planned",
            (false, true) => "had not been planned when it was released",
            (false, false) => "arrived too late to be planned",
        };
        let warnings = [
            (missing > 0, format!("This schedule leaves out {} that {why}.", counted(missing, "scenario"))),
            (
                outdated > 0,
                format!("This schedule rests on {} since replaced or withdrawn.", counted(outdated, "scenario")),
            ),
            (
                missing + outdated == 0 && self.is_reviewed(plan),
                "The site has changed since this schedule was planned and checked.".into(),
            ),
        ];
        warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }
}

/// A subscriber who reads only the warnings must still learn that this is not the forecaster's set.
pub fn of_review(in_force: &[Entry]) -> Option<String> {
    let change = |entry: &Entry| match &entry.act {
        Act::Exclude { scenario } => Some(format!("{} is excluded", quoted(scenario))),
        Act::Reweight { scenario, probability } => {
            Some(format!("{} is given {:.2} %", quoted(scenario), 100.0 * probability))
        }
        _ => None,
    };
    let changes: Vec<String> = in_force.iter().filter_map(change).collect();
    (!changes.is_empty()).then(|| format!("Operators have changed the forecast: {}.", listed(changes)))
}
