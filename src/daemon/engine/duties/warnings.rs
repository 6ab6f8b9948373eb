//! What a revision must say beyond the planner's own warnings: what it leaves out, and what people have changed.

use std::collections::HashSet;

use jiff::Timestamp;

use super::super::day::{Day, Phase};
use super::super::ledger::{Arrival, Unfit};
use super::super::plans::Plan;
use crate::domain::review::{Act, Entry};
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Status;
use crate::domain::text::{counted, listed, quoted};
use crate::planner::Grade;

const UNREAD: &str = "The broker may hold newer scenarios, which could not be read in time.";

impl Day {
    pub(super) fn warnings(
        &self,
        plan: &Plan,
        status: Status,
        review: &[Entry],
        has_backlog: bool,
        now: Timestamp,
    ) -> Vec<String> {
        let mut warnings = Vec::new();
        if status == Status::Late {
            warnings.push(format!("This schedule was made after the gate closed at {}.", self.delivery.gate_at()));
        }
        warnings.extend(self.left_out(plan, now));
        warnings.extend(self.shortfalls_of_feed(now));
        let lacks_backlog = match self.revision().filter(|_| self.phase == Phase::Correcting) {
            // A correction rests on the same scenarios as the final before it.
            Some(earlier) => earlier.schedule.warnings.iter().any(|warning| warning == UNREAD),
            None => has_backlog && status != Status::Provisional,
        };
        warnings.extend(lacks_backlog.then(|| UNREAD.into()));
        let schedule = &plan.schedule;
        if plan.grade == Grade::Reduced
            && schedule.refinement.is_none()
            && status != Status::Provisional
            && schedule.exact
        {
            let (gap, currency) = (schedule.gap, &schedule.currency);
            warnings.push(format!("Refining had not finished; the gap is at most {gap:.2} {currency}."));
        }
        if !plan.inputs.follow(&self.review) {
            warnings.push("An operator's latest change is not in this schedule: it is still being planned.".into());
        }
        warnings.extend(of_review(review));
        warnings
    }

    fn shortfalls_of_feed(&self, now: Timestamp) -> impl Iterator<Item = String> {
        let fed = self.fed(now);
        let incomplete = fed.batch.filter(|batch| !batch.is_complete()).map(|Arrival { issued_at, held, expected }| {
            format!("The batch issued at {issued_at} is incomplete: {held} of {expected} scenarios arrived.")
        });
        let newer = self.ledger.arriving().filter(|&batch| Some(batch) != fed.batch);
        let newer = newer.map(|Arrival { issued_at, held, expected }| {
            format!("The newer batch issued at {issued_at} is left out: only {held} of {expected} scenarios arrived.")
        });
        let unfit = fed.unfit.as_ref().map(|Unfit { count, reason }| {
            format!(
                "Since a change, the site refuses {} of the forecast. For one, {reason}.",
                counted(*count, "scenario")
            )
        });
        let foreign = self.notes.foreign.map(|foreign| {
            format!("Another daemon published revision {}. What only it received is not planned here.", foreign.number)
        });
        [incomplete, newer, unfit, foreign].into_iter().flatten()
    }

    fn left_out(&self, plan: &Plan, now: Timestamp) -> Vec<String> {
        let fed = self.fed(now).inputs.as_ref();
        if fed.is_some_and(|fed| fed.digest == plan.inputs.digest) {
            return Vec::new();
        }
        let digests = |set: &ScenarioSet| set.scenarios().iter().map(Scenario::digest).collect::<HashSet<_>>();
        let (planned, wanted) =
            (digests(&plan.inputs.forecast), fed.map(|it| digests(&it.forecast)).unwrap_or_default());
        let (missing, outdated) = (wanted.difference(&planned).count(), planned.difference(&wanted).count());
        let why = match (self.notes.failure.is_some(), self.is_released()) {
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
                missing + outdated == 0 && plan.inputs.follow(&self.review),
                "The site has changed since this schedule was planned and checked.".into(),
            ),
        ];
        warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }
}

/// A subscriber who reads only the warnings must still learn that this is not the forecaster's set.
fn of_review(in_force: &[Entry]) -> Option<String> {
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
