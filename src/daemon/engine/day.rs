//! One delivery day: its scenarios, its plans, and the contract's table of revisions.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::actions::{Revision, SavedDay};
use super::ledger::{Arrival, Ledger, Selection};
use crate::domain::calendar::DeliveryDay;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::{Schedule, Status};
use crate::domain::site::Site;
use crate::domain::text::counted;
use crate::planner::{Grade, inputs_digest};

/// A stand-in is published only if nothing better follows within this long.
const STAND_IN_WAIT: SignedDuration = SignedDuration::from_secs(10);
/// A feed that never pauses is planned this often; sooner while there is no plan at all.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_secs(30);
const FIRST_WAIT: SignedDuration = SignedDuration::from_secs(5);

/// A set of scenarios to plan with.
#[derive(Clone)]
pub struct Inputs {
    pub scenarios: ScenarioSet,
    pub digest: String,
    pub batch: Option<Arrival>,
}

/// A checked schedule that has no revision number yet.
pub struct Plan {
    pub scenarios: ScenarioSet,
    pub schedule: Schedule,
    pub grade: Grade,
    pub made_at: Timestamp,
    pub is_published: bool,
}

pub struct Failure {
    pub digest: String,
    pub message: String,
    pub retry_at: Timestamp,
}

/// The sets that follow from the ledger.
#[derive(Default)]
pub struct Views {
    pub in_use: Option<Inputs>,
    pub at_cut_off: Option<Inputs>,
    pub expected_next: Option<Inputs>,
}

pub struct Day {
    pub delivery: DeliveryDay,
    pub ledger: Ledger,
    pub views: Views,
    are_views_current: bool,
    /// The first and the last change since the feed last settled.
    unsettled: Option<(Timestamp, Timestamp)>,
    /// For the set in use, or the one in use before it.
    pub current: Option<Plan>,
    /// For a batch that will be used only if it is still incomplete at the cut-off.
    pub standby: Option<Plan>,
    pub published: Option<Revision>,
    pub failure: Option<Failure>,
    /// The digest of the set for which F was last filled.
    pub filled: Option<String>,
    pub refused: usize,
    pub misfits: Option<(usize, String)>,
    pub has_matrix: bool,
}

impl Day {
    pub fn new(delivery: DeliveryDay, saved: SavedDay) -> Self {
        let mut ledger = Ledger::default();
        for update in saved.updates {
            // Each was accepted once. One that is refused now has been replaced by another.
            let _ = ledger.apply(update, usize::MAX / 4);
        }
        let current = saved.latest.as_ref().map(|latest| {
            let mut schedule = Schedule::clone(&latest.schedule);
            schedule.warnings.drain(..latest.feed_warning_count.min(schedule.warnings.len()));
            let (scenarios, made_at) = (latest.scenarios.clone(), schedule.created_at);
            Plan { scenarios, schedule, grade: latest.grade, made_at, is_published: true }
        });
        Self {
            delivery,
            ledger,
            views: Views::default(),
            are_views_current: false,
            unsettled: None,
            current,
            standby: None,
            published: saved.latest,
            failure: None,
            filled: None,
            refused: 0,
            misfits: saved.misfits,
            has_matrix: true,
        }
    }

    pub fn status(&self) -> Option<Status> {
        self.published.as_ref().map(|published| published.schedule.status)
    }

    /// New input no longer changes the schedule.
    pub fn is_closed(&self, now: Timestamp) -> bool {
        self.status().is_some_and(|status| status != Status::Provisional) || now >= self.delivery.ends_at()
    }

    /// A complete batch is settled at once.
    pub fn note_change(&mut self, now: Timestamp, completes_batch: bool) {
        self.are_views_current = false;
        self.unsettled = (!completes_batch).then(|| (self.unsettled.map_or(now, |(first, _)| first), now));
    }

    pub fn is_settled(&self) -> bool {
        self.unsettled.is_none()
    }

    pub fn note_job_started(&mut self, now: Timestamp) {
        self.unsettled = self.unsettled.map(|(_, last)| (now, last));
    }

    /// Brings the views up to date, and lets the feed settle once it has been quiet.
    pub fn refresh(&mut self, site: &Site, now: Timestamp) {
        if !std::mem::replace(&mut self.are_views_current, true) {
            let inputs = |Selection { scenarios, batch }| {
                let scenarios = ScenarioSet::new(site, self.delivery.clone(), scenarios).ok()?;
                Some(Inputs { digest: inputs_digest(&scenarios), scenarios, batch })
            };
            let in_use = inputs(self.ledger.in_use());
            let unless_same = |selection: Selection| match &in_use {
                Some(known) if known.batch == selection.batch => in_use.clone(),
                _ => inputs(selection),
            };
            let (at_cut_off, expected_next) =
                (unless_same(self.ledger.at_cut_off()), unless_same(self.ledger.expected_next()));
            self.views = Views { in_use, at_cut_off, expected_next };
        }
        let quiet = SignedDuration::from_secs_f64(site.settings().daemon.settle_seconds);
        self.unsettled = self.unsettled.filter(|&(_, last)| (last..last + quiet).contains(&now));
        let target = self.target(now).map(|inputs| inputs.digest.clone());
        if let Some(standby) = self.standby.take_if(|plan| Some(&plan.schedule.inputs_digest) == target.as_ref()) {
            self.current = Some(standby);
        }
    }

    /// Whether to plan now: the feed has settled, or waiting longer would cost too much of the time left.
    pub fn is_due(&self, now: Timestamp) -> bool {
        let Some((first, _)) = self.unsettled else { return true };
        let deadline =
            [self.delivery.cut_off_at(), self.delivery.gate_at()].into_iter().find(|&deadline| deadline > now);
        let wait = if self.current.is_none() && deadline.is_some() { FIRST_WAIT } else { LONGEST_WAIT };
        now.duration_since(first) >= deadline.map_or(wait, |deadline| wait.min(deadline.duration_since(now) / 4))
    }

    /// The set that the next revision should be made from.
    pub fn target(&self, now: Timestamp) -> Option<&Inputs> {
        if now < self.delivery.cut_off_at() { self.views.in_use.as_ref() } else { self.views.at_cut_off.as_ref() }
    }

    /// Keeps a plan unless one as good is held for the same inputs.
    pub fn offer(&mut self, plan: Plan, is_standby: bool) {
        let slot = if is_standby { &mut self.standby } else { &mut self.current };
        let is_as_good =
            |held: &Plan| held.schedule.inputs_digest == plan.schedule.inputs_digest && held.grade >= plan.grade;
        if !slot.as_ref().is_some_and(is_as_good) {
            *slot = Some(plan);
        }
    }

    /// The revision that is due now, if any. `is_improving`: a short job begun after the cut-off is still at work.
    pub fn next_revision(&mut self, now: Timestamp, is_improving: bool) -> Option<Revision> {
        let plan = self.current.as_ref().filter(|_| !self.is_closed(now))?;
        let (status, is_due) = if now < self.delivery.cut_off_at() {
            (
                Status::Provisional,
                !plan.is_published && (plan.grade > Grade::StandIn || now >= plan.made_at + STAND_IN_WAIT),
            )
        } else if now < self.delivery.gate_at() {
            (Status::Final, !is_improving)
        } else {
            // Nothing is gained by haste now, so the one late schedule takes in all that has arrived.
            let is_fresh = self.target(now).is_none_or(|target| target.digest == plan.schedule.inputs_digest);
            (
                Status::Late,
                !is_improving && (is_fresh || plan.made_at >= self.delivery.gate_at() || self.failure.is_some()),
            )
        };
        if !is_due {
            return None;
        }
        let mut warnings = self.feed_warnings(plan, now, status);
        let feed_warning_count = warnings.len();
        warnings.extend(plan.schedule.warnings.iter().cloned());
        let schedule = Schedule {
            revision: self.published.as_ref().map_or(1, |published| published.schedule.revision + 1),
            status,
            created_at: Timestamp::from_second(now.as_second()).unwrap_or(now),
            gate_at: self.delivery.gate_at(),
            warnings,
            ..plan.schedule.clone()
        };
        let (scenarios, grade) = (plan.scenarios.clone(), plan.grade);
        self.current.as_mut()?.is_published = true;
        self.published =
            Some(Revision { schedule: Arc::new(schedule), scenarios, grade, feed_warning_count, delivered_at: None });
        self.published.clone()
    }

    /// What the plan leaves out.
    fn feed_warnings(&self, plan: &Plan, now: Timestamp, status: Status) -> Vec<String> {
        let (target, mut warnings) = (self.target(now), Vec::new());
        if status == Status::Late {
            warnings.push(format!("This schedule was made after the gate closed at {}.", self.delivery.gate_at()));
        }
        if target.is_none_or(|target| target.digest != plan.schedule.inputs_digest) {
            let digests = |set: &ScenarioSet| set.scenarios().iter().map(Scenario::digest).collect::<HashSet<_>>();
            let (planned, wanted) =
                (digests(&plan.scenarios), target.map(|it| digests(&it.scenarios)).unwrap_or_default());
            let (missing, outdated) = (wanted.difference(&planned).count(), planned.difference(&wanted).count());
            let why = if self.failure.is_some() { "could not be planned" } else { "arrived too late to be planned" };
            warnings.extend(
                (missing > 0).then(|| format!("This schedule leaves out {} that {why}.", counted(missing, "scenario"))),
            );
            warnings.extend((outdated > 0).then(|| {
                format!("This schedule rests on {} since replaced or withdrawn.", counted(outdated, "scenario"))
            }));
            warnings.extend(
                (missing + outdated == 0)
                    .then(|| "The site has changed since this schedule was planned and checked.".into()),
            );
        }
        let used = target.and_then(|target| target.batch);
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
        if plan.grade == Grade::Reduced && status != Status::Provisional {
            warnings.push(format!(
                "Refining had not finished; the gap is at most {:.2} {}.",
                plan.schedule.gap, plan.schedule.currency
            ));
        }
        warnings
    }
}
