//! How a day's latest revision lags behind what is held, for an operator who is about to rely on it.

use jiff::Timestamp;

use super::day::{Day, Phase};
use super::ledger::Arrival;
use super::saved::Revision;
use crate::domain::text::counted;
use crate::planner::Grade;

impl Day {
    /// What the next revision would have and the latest lacks, in sentences.
    pub fn outstanding(&self, now: Timestamp) -> Vec<String> {
        let Some(latest) = self.revision().filter(|_| self.phase != Phase::Closed) else { return Vec::new() };
        let number = latest.schedule.revision;
        let mut sentences = Vec::new();
        if self.has_pending_action() {
            sentences.push(format!("An operator's action is not in revision {number}."));
        }
        if self.phase != Phase::Collecting {
            return sentences;
        }
        sentences.extend(self.newer_scenarios(latest, now));
        sentences.extend(self.unplanned.iter().map(|unplanned| format!("Revision {number} {}.", unplanned.in_words())));
        if sentences.is_empty() && self.target(now).is_some_and(|target| target.digest != latest.schedule.inputs_digest)
        {
            sentences.push(format!("The site has changed since revision {number} was planned."));
        }
        if let Some(Arrival { held, expected, .. }) = self.ledger.arriving() {
            sentences.push(format!("A newer forecast is arriving: {held} of its {expected} scenarios are here."));
        }
        if sentences.is_empty() && latest.grade < Grade::CutShort {
            sentences.push(format!("Revision {number} is a first plan, and a refined one is to follow."));
        }
        sentences
    }

    fn newer_scenarios(&self, latest: &Revision, now: Timestamp) -> Option<String> {
        let number = latest.schedule.revision;
        let Some(target) = self.target(now) else {
            return Some(format!("None of the scenarios of revision {number} is in use any more."));
        };
        let is_newer =
            target.digest != latest.schedule.inputs_digest && target.forecast.digest() != latest.forecast.digest();
        let size = counted(target.forecast.count(), "scenario");
        is_newer.then(|| format!("A newer forecast, of {size}, is not in revision {number}."))
    }

    /// What keeps the next revision from being planned, of the day's own.
    pub fn held_up_by(&self, now: Timestamp) -> Option<&'static str> {
        if self.phase != Phase::Closed && self.target(now).is_none() {
            return Some("there is no scenario to plan with");
        }
        self.notes.failure.as_ref().map(|_| "planning fails")
    }

    /// The actions that the latest revision has in force, and whose scenarios the forecaster has changed since.
    pub fn lapsed_actions(&self, now: Timestamp) -> Vec<u32> {
        let Some(latest) = self.revision().filter(|_| self.phase == Phase::Collecting) else { return Vec::new() };
        let in_force = self.target(now).map_or(Vec::new(), |target| self.review.in_force(&target.forecast));
        let undone = self.review.undone();
        let shown = latest.schedule.review.iter().filter(|entry| entry.act.scenario().is_some()).map(|entry| entry.id);
        shown.filter(|id| !undone.contains(id) && in_force.iter().all(|entry| entry.id != *id)).collect()
    }
}
