//! The promise and the table of revisions, as rules on what the engine publishes and reports.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::super::has_warning;
use super::disk::Disk;
use super::model::{Inputs, Model, Wanted};
use super::sites::{CUT_OFF, GATE};
use super::solver::{PLANNERS_WARNING, Pace};
use crate::domain::schedule::{Schedule, Status};
use crate::domain::warning::{Warning, WarningKind};
use crate::formats::messages::StatusReport;
use crate::planner::Grade;
use crate::testing::DAY;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    OneNumberHasOneContent,
    OnlyWhatIsSavedIsShown,
    StatusFollowsTheTable,
    ACorrectionTakesInOnlyTheOperators,
    ARightScheduleIsNotReplacedByAWrongOne,
    AWrongScheduleSaysSo,
    UnreadScenariosAreWarnedOf,
    WarningsAgreeWithTheirKinds,
    NoWarningIsLostOrRepeated,
    AReturningDaemonCatchesUp,
    TheFinalIsOnTime,
    CalmBringsTheRightSchedule,
    APlanCutShortIsImproved,
    AMissingFinalIsAnAlarm,
    AnUndeliveredFinalIsAnAlarm,
    AMissedCorrectionIsAnAlarm,
    AConditionThatAFinalLacksIsAnAlarm,
    AFailureIsAnAlarm,
    AFailureClearsWithItsCause,
    RefusedScenariosAreAnAlarm,
    AnIdleReloadCancelsNothing,
    WithdrawalsTakeNoRoom,
}

/// What the histories must reach often enough for the rules to mean something.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Final,
    Release,
    Correction,
    Late,
    CaughtUp,
    Improved,
    RefusedScenarios,
    Failure,
    ConditionLacking,
    Replanned,
}

impl Outcome {
    pub const ALL: [Self; 10] = {
        use Outcome::*;
        [Final, Release, Correction, Late, CaughtUp, Improved, RefusedScenarios, Failure, ConditionLacking, Replanned]
    };
}

/// What the world knows, and the engine may not.
pub struct Facts<'a> {
    pub now: Timestamp,
    pub model: &'a Model,
    pub wanted: &'a Wanted,
    pub disk: &'a Disk,
    pub pace: Pace,
    /// The broker holds messages that were sent while the daemon could not read.
    pub has_backlog: bool,
    /// Since when the daemon has been up, with its disk and its broker.
    pub is_well_since: Option<Timestamp>,
    /// When it came back from a stop or a full disk, if it was well and quick from then on and nothing else happened.
    pub returned_at: Option<Timestamp>,
    /// It has been well, and left alone, for longer than any solve takes.
    pub is_calm: bool,
    /// The latest solve of the wanted inputs failed.
    pub has_failed: bool,
    /// When the broker confirmed the latest revision, as far as the daemon can know.
    pub delivered_at: Option<Timestamp>,
}

pub struct Solved {
    pub inputs: Inputs,
    pub grade: Grade,
}

#[derive(Default)]
pub struct Rules {
    pub breaches: BTreeSet<Rule>,
    pub outcomes: BTreeSet<Outcome>,
    /// Every plan that the solver has made, by its number.
    pub solved: Vec<Solved>,
    published: Vec<Arc<Schedule>>,
    /// How many actions there had been when the latest revision was published.
    action_count: usize,
}

/// The kinds of warning that a history can bring about, each with words that its message must hold.
const WORDS_BY_KIND: [(WarningKind, &str); 13] = [
    (WarningKind::AfterGate, "after the gate"),
    (WarningKind::ScenariosMissing, "schedule leaves out"),
    (WarningKind::ScenariosOutdated, "rests on"),
    (WarningKind::SiteChanged, "site has changed"),
    (WarningKind::ConditionsChanged, "condition \"request\""),
    (WarningKind::BatchIncomplete, "is incomplete"),
    (WarningKind::BatchLeftOut, "is left out"),
    (WarningKind::ScenariosRefused, "site refuses"),
    (WarningKind::FeedUnread, "not be read"),
    (WarningKind::RefiningStopped, "had not finished"),
    (WarningKind::ReviewPending, "had not been planned yet"),
    (WarningKind::ReviewApplied, "Operators have changed"),
    (PLANNERS_WARNING, "grid file"),
];

/// A schedule that is not made from the wanted inputs must have one of these.
const ADMISSIONS: [WarningKind; 5] = [
    WarningKind::ScenariosMissing,
    WarningKind::ScenariosOutdated,
    WarningKind::SiteChanged,
    WarningKind::ConditionsChanged,
    WarningKind::ReviewPending,
];

impl Rules {
    pub fn require(&mut self, rule: Rule, holds: bool) {
        self.breaches.extend((!holds).then_some(rule));
    }

    fn note(&mut self, outcome: Outcome, is_reached: bool) {
        self.outcomes.extend(is_reached.then_some(outcome));
    }

    pub fn latest(&self) -> Option<&Arc<Schedule>> {
        self.published.last()
    }

    pub fn source(&self, schedule: &Schedule) -> &Solved {
        &self.solved[schedule.fallback_count]
    }

    fn is_right(&self, schedule: &Schedule, facts: &Facts<'_>) -> bool {
        Some(&self.source(schedule).inputs) == facts.wanted.inputs.as_ref()
    }

    pub fn check_published(&mut self, schedule: &Arc<Schedule>, facts: &Facts<'_>) {
        let saved = facts.disk.revisions.get(schedule.revision as usize - 1);
        self.require(Rule::OnlyWhatIsSavedIsShown, saved.is_some_and(|saved| saved.schedule == *schedule));
        let earlier = self.latest().cloned();
        if schedule.revision as usize != self.published.len() + 1 {
            return self.require(Rule::OneNumberHasOneContent, earlier.as_ref() == Some(schedule));
        }
        let (now, is_released) = (facts.now, facts.model.is_released());
        let is_allowed = match (earlier.as_ref().map(|earlier| earlier.status), schedule.status) {
            (None | Some(Status::Provisional), Status::Provisional) => now < *CUT_OFF && !is_released,
            (None | Some(Status::Provisional), Status::Final) => (now >= *CUT_OFF || is_released) && now < *GATE,
            (None | Some(Status::Provisional), Status::Late) => now >= *GATE,
            (Some(Status::Final), Status::Final) => now < *GATE && facts.model.action_count() > self.action_count,
            _ => false,
        };
        self.require(Rule::StatusFollowsTheTable, is_allowed);
        self.check_warnings(schedule);
        match earlier.as_deref() {
            Some(earlier) if earlier.status == Status::Final => self.check_correction(earlier, schedule, facts),
            earlier => self.check_inputs(earlier, schedule, facts),
        }
        self.note(Outcome::Final, schedule.status == Status::Final);
        self.note(Outcome::Release, schedule.status == Status::Final && now < *CUT_OFF);
        self.note(Outcome::Late, schedule.status == Status::Late);
        if !has_warning(schedule, WarningKind::ReviewPending) {
            self.action_count = facts.model.action_count();
        }
        self.published.push(schedule.clone());
    }

    fn check_warnings(&mut self, schedule: &Schedule) {
        let details = &schedule.warning_details;
        let has_its_words = |warning: &Warning| {
            WORDS_BY_KIND.iter().any(|&(kind, words)| kind == warning.kind && warning.message.contains(words))
        };
        let are_same_texts = details.iter().map(|warning| &warning.message).eq(&schedule.warnings);
        self.require(Rule::WarningsAgreeWithTheirKinds, are_same_texts && details.iter().all(has_its_words));
        let kinds: HashSet<WarningKind> = details.iter().map(|warning| warning.kind).collect();
        self.require(
            Rule::NoWarningIsLostOrRepeated,
            kinds.len() == details.len() && kinds.contains(&PLANNERS_WARNING),
        );
    }

    fn check_correction(&mut self, earlier: &Schedule, schedule: &Schedule, facts: &Facts<'_>) {
        let (before, after) = (&self.source(earlier).inputs.set, &self.source(schedule).inputs.set);
        let touched = facts.model.ids_ever_excluded();
        let is_same =
            before.keys().chain(after.keys()).all(|id| touched.contains(id) || before.get(id) == after.get(id));
        let is_reviewed = facts.model.without_excluded(after) == *after;
        let (old_request, request) = (self.source(earlier).inputs.request, self.source(schedule).inputs.request);
        let is_as_asked = request == facts.model.replanned_request().unwrap_or(old_request);
        self.require(Rule::ACorrectionTakesInOnlyTheOperators, is_same && is_reviewed && is_as_asked);
        self.note(Outcome::Replanned, request != old_request);
        self.note(Outcome::Correction, true);
    }

    fn check_inputs(&mut self, earlier: Option<&Schedule>, schedule: &Schedule, facts: &Facts<'_>) {
        let (is_right, was_right) =
            (self.is_right(schedule, facts), earlier.is_some_and(|earlier| self.is_right(earlier, facts)));
        self.require(Rule::ARightScheduleIsNotReplacedByAWrongOne, is_right || !was_right);
        let admits_it = ADMISSIONS.into_iter().any(|kind| has_warning(schedule, kind));
        self.require(Rule::AWrongScheduleSaysSo, is_right || admits_it);
        let was_cut_short = earlier.is_some_and(|earlier| self.source(earlier).grade == Grade::CutShort);
        self.note(Outcome::Improved, was_right && was_cut_short && self.source(schedule).grade == Grade::Finished);
        if schedule.status == Status::Provisional {
            return;
        }
        let warns_of_backlog = has_warning(schedule, WarningKind::FeedUnread);
        self.require(Rule::UnreadScenariosAreWarnedOf, !facts.has_backlog || warns_of_backlog);
        let had_time = |at: Timestamp| at >= *CUT_OFF && !(*GATE - SignedDuration::from_secs(30)..*GATE).contains(&at);
        if facts.returned_at.is_some_and(had_time) && !facts.model.is_released() {
            let is_caught_up = !facts.has_backlog && (is_right || facts.wanted.inputs.is_none());
            self.require(Rule::AReturningDaemonCatchesUp, is_caught_up);
            self.note(Outcome::CaughtUp, earlier.is_some() && is_right && !was_right);
        }
    }

    pub fn check_status(&mut self, report: &StatusReport, facts: &Facts<'_>) {
        let shown = report.days.iter().find(|day| day.day == DAY).and_then(|day| day.revision);
        self.require(Rule::OnlyWhatIsSavedIsShown, shown.unwrap_or(0) as usize == facts.disk.revisions.len());
        let is_raised = |kind: &str| report.alarms.iter().any(|alarm| alarm.kind.name() == kind);
        match self.latest().cloned() {
            Some(latest) if latest.status == Status::Final => self.check_final(&latest, &is_raised, facts),
            Some(latest) if latest.status == Status::Late => {
                self.require(Rule::AMissingFinalIsAnAlarm, is_raised("gate-missed"));
            }
            latest => {
                self.check_progress(latest.as_deref(), facts);
                self.check_alarms(latest.as_deref(), &is_raised, facts);
            }
        }
    }

    fn check_final(&mut self, latest: &Schedule, is_raised: &dyn Fn(&str) -> bool, facts: &Facts<'_>) {
        let set = &self.source(latest).inputs.set;
        let reviewed = facts.model.without_excluded(set);
        let lacks_an_exclusion = reviewed != *set && !reviewed.is_empty();
        let (planned, held) = (self.source(latest).inputs.request, facts.model.request());
        let replanned = facts.model.replanned_request();
        let is_being_replanned = facts.now < *GATE && replanned == Some(held);
        let is_lacking = planned != held && !is_being_replanned;
        self.require(Rule::AConditionThatAFinalLacksIsAnAlarm, is_lacking == is_raised("condition-unplanned"));
        self.note(Outcome::ConditionLacking, is_lacking);
        let lacks_a_correction = lacks_an_exclusion || replanned.is_some_and(|asked| asked != planned);
        if facts.now < *GATE {
            return self.require(Rule::CalmBringsTheRightSchedule, !(facts.is_calm && lacks_a_correction));
        }
        self.require(Rule::AMissedCorrectionIsAnAlarm, !lacks_a_correction || is_raised("correction-missed"));
        let was_in_time = facts.delivered_at.is_some_and(|at| at < *GATE);
        self.require(Rule::AnUndeliveredFinalIsAnAlarm, was_in_time != is_raised("not-delivered"));
    }

    /// While there is neither a final nor a late schedule.
    fn check_progress(&mut self, provisional: Option<&Schedule>, facts: &Facts<'_>) {
        let was_well_by = |moment: Timestamp, seconds| {
            facts.is_well_since.is_some_and(|since| since + SignedDuration::from_secs(seconds) <= moment)
        };
        let is_overdue =
            (facts.now >= *CUT_OFF && was_well_by(*CUT_OFF, 60)) || (facts.now >= *GATE && was_well_by(*GATE, 3));
        self.require(Rule::TheFinalIsOnTime, provisional.is_none() || !is_overdue);
        if facts.is_calm && facts.wanted.inputs.is_some() {
            let right = provisional.filter(|schedule| facts.now < *CUT_OFF && self.is_right(schedule, facts));
            let grade = right.map(|schedule| self.source(schedule).grade);
            self.require(Rule::CalmBringsTheRightSchedule, grade.is_some());
            self.require(
                Rule::APlanCutShortIsImproved,
                facts.pace == Pace::SlowToStart || grade != Some(Grade::CutShort),
            );
        }
    }

    /// Likewise.
    fn check_alarms(&mut self, provisional: Option<&Schedule>, is_raised: &dyn Fn(&str) -> bool, facts: &Facts<'_>) {
        if facts.now >= *GATE {
            self.require(Rule::AMissingFinalIsAnAlarm, is_raised("gate-missed"));
        } else if facts.now >= *CUT_OFF {
            self.require(Rule::AMissingFinalIsAnAlarm, is_raised("no-plan") || is_raised("final-overdue"));
        }
        self.require(Rule::RefusedScenariosAreAnAlarm, facts.wanted.has_refused_scenarios == is_raised("site-changed"));
        self.note(Outcome::RefusedScenarios, facts.wanted.has_refused_scenarios && facts.wanted.inputs.is_some());
        self.note(Outcome::Failure, facts.has_failed);
        if !is_raised("planning-failed") {
            return self.require(Rule::AFailureIsAnAlarm, !facts.has_failed);
        }
        let is_done =
            |schedule: &Schedule| self.is_right(schedule, facts) && self.source(schedule).grade == Grade::Finished;
        let is_needless = facts.wanted.inputs.is_none() || provisional.is_some_and(is_done);
        self.require(Rule::AFailureClearsWithItsCause, !is_needless || facts.model.wanted(true) != *facts.wanted);
    }
}
