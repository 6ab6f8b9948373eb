//! One delivery day: its scenarios, its plans, and the contract's table of revisions.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::actions::{Revision, SavedDay};
use super::ledger::{Arrival, Ledger, Selection};
use super::review::Preview;
use super::warnings;
use crate::domain::calendar::DeliveryDay;
use crate::domain::review::{Act, Entry, Review};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Schedule, Status};
use crate::domain::site::Site;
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
    /// The same before `adjustments`.
    pub forecast: ScenarioSet,
    pub adjustments: Vec<Entry>,
    pub digest: String,
    pub batch: Option<Arrival>,
}

/// A checked schedule that has no revision number yet.
pub struct Plan {
    pub inputs: Inputs,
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
    /// The forecast of the final revision, under the review as it is now.
    pub corrected: Option<Inputs>,
}

pub struct Day {
    pub delivery: DeliveryDay,
    pub ledger: Ledger,
    pub review: Review,
    pub previews: Vec<Preview>,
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

impl Inputs {
    /// None if the review leaves no scenario.
    pub fn new(forecast: ScenarioSet, review: &Review, batch: Option<Arrival>) -> Option<Self> {
        let (scenarios, adjustments) = (review.apply(&forecast)?, review.adjustments(&forecast));
        Some(Self { digest: inputs_digest(&scenarios), scenarios, forecast, adjustments, batch })
    }
}

impl Plan {
    fn of(revision: &Revision) -> Self {
        let mut schedule = Schedule::clone(&revision.schedule);
        schedule.warnings.drain(..revision.feed_warning_count.min(schedule.warnings.len()));
        let inputs = Inputs {
            scenarios: revision.scenarios.clone(),
            forecast: revision.forecast.clone(),
            adjustments: schedule.review.iter().filter(|entry| entry.act.adjusts()).cloned().collect(),
            digest: schedule.inputs_digest.clone(),
            batch: None,
        };
        Self { inputs, grade: revision.grade, made_at: schedule.created_at, schedule, is_published: true }
    }
}

impl Day {
    pub fn new(delivery: DeliveryDay, saved: SavedDay) -> Self {
        let mut ledger = Ledger::default();
        for update in saved.updates {
            // Each was accepted once. One that is refused now has been replaced by another.
            let _ = ledger.apply(update, usize::MAX / 4);
        }
        Self {
            delivery,
            ledger,
            review: Review::new(saved.actions),
            previews: Vec::new(),
            views: Views::default(),
            are_views_current: false,
            unsettled: None,
            current: saved.latest.as_ref().map(Plan::of),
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

    pub fn is_final(&self) -> bool {
        self.status() == Some(Status::Final)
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
                Inputs::new(ScenarioSet::new(site, self.delivery.clone(), scenarios).ok()?, &self.review, batch)
            };
            let in_use = inputs(self.ledger.in_use());
            let unless_same = |selection: Selection| match &in_use {
                Some(known) if known.batch == selection.batch => in_use.clone(),
                _ => inputs(selection),
            };
            let (at_cut_off, expected_next) =
                (unless_same(self.ledger.at_cut_off()), unless_same(self.ledger.expected_next()));
            let corrected = self.published.as_ref().filter(|_| self.is_final());
            let corrected = corrected.and_then(|it| Inputs::new(it.forecast.clone(), &self.review, None));
            self.views = Views { in_use, at_cut_off, expected_next, corrected };
        }
        let quiet = SignedDuration::from_secs_f64(site.settings().daemon.settle_seconds);
        self.unsettled = self.unsettled.filter(|&(_, last)| (last..last + quiet).contains(&now));
        if now >= self.delivery.gate_at() {
            self.previews.clear();
        }
        if let Some(target) = self.target(now).cloned() {
            self.adopt(target);
        }
    }

    /// Takes up a plan that was made ahead for these inputs.
    fn adopt(&mut self, target: Inputs) {
        let standby =
            self.standby.take_if(|plan| plan.inputs.digest == target.digest && self.views.corrected.is_none());
        let previews = self.previews.extract_if(.., |preview| preview.inputs.digest == target.digest);
        let ready: Vec<Plan> = standby.into_iter().chain(previews.filter_map(|it| it.outcome?.ok())).collect();
        ready.into_iter().for_each(|plan| self.offer(plan, false));
        // Another forecast and other actions can come to the same set, as when an excluded scenario is withdrawn.
        if let Some(plan) = self.current.as_mut().filter(|plan| plan.inputs.digest == target.digest) {
            plan.inputs = target;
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

    /// The set that follows from what the forecaster has sent.
    pub fn fed(&self, now: Timestamp) -> Option<&Inputs> {
        if now < self.delivery.cut_off_at() { self.views.in_use.as_ref() } else { self.views.at_cut_off.as_ref() }
    }

    /// The set that the next revision should be made from.
    pub fn target(&self, now: Timestamp) -> Option<&Inputs> {
        if self.is_final() { self.views.corrected.as_ref() } else { self.fed(now) }
    }

    /// That set as the forecaster gave it.
    pub fn forecast(&self, now: Timestamp) -> Option<&ScenarioSet> {
        self.target(now).map(|inputs| &inputs.forecast)
    }

    pub fn finished_plan(&self, digest: &str) -> Option<&Plan> {
        let previewed = self.previews.iter().filter_map(|preview| preview.outcome.as_ref()?.as_ref().ok());
        let mut plans = self.current.iter().chain(&self.standby).chain(previewed);
        plans.find(|plan| plan.grade == Grade::Finished && plan.schedule.inputs_digest == digest)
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

    pub fn set_review(&mut self, review: Review) {
        (self.review, self.are_views_current) = (review, false);
    }

    /// Whether an operator has acted, and no revision shows it yet.
    pub fn has_pending_action(&self) -> bool {
        self.review.last_id() > self.published.as_ref().map_or(0, |published| published.last_action)
    }

    pub fn is_correcting(&self, now: Timestamp) -> bool {
        self.is_final() && now < self.delivery.gate_at() && self.has_pending_action()
    }

    /// Whether the plan was made with the exclusions and probabilities that are now in force.
    pub fn is_reviewed(&self, plan: &Plan) -> bool {
        let acts = |entries: &[Entry]| entries.iter().map(|entry| entry.act.clone()).collect::<Vec<_>>();
        acts(&plan.inputs.adjustments) == acts(&self.review.adjustments(&plan.inputs.forecast))
    }

    /// The revision that is due now, if any. `is_improving`: a short job begun after the cut-off is still at work.
    pub fn next_revision(&mut self, now: Timestamp, is_improving: bool) -> Option<Revision> {
        let plan = self.current.as_ref().filter(|_| !self.is_closed(now) || self.is_correcting(now))?;
        let answers_action = self.has_pending_action() && self.is_reviewed(plan);
        let (status, is_due) = if self.is_final() {
            (Status::Final, answers_action)
        } else if now < self.delivery.cut_off_at() {
            let is_ripe = plan.grade > Grade::StandIn || now >= plan.made_at + STAND_IN_WAIT;
            (Status::Provisional, if plan.is_published { answers_action } else { is_ripe })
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
        if is_due { self.publish(now, status) } else { None }
    }

    /// Issues the latest revision again as the final one, whatever has been planned since.
    pub fn release(&mut self, now: Timestamp) -> Option<Revision> {
        self.current = self.published.as_ref().map(Plan::of);
        self.publish(now, Status::Final)
    }

    fn publish(&mut self, now: Timestamp, status: Status) -> Option<Revision> {
        let (plan, earlier) = (self.current.as_ref()?, self.published.as_ref());
        let (mut review, mut last_action) = (self.review.in_force(&plan.inputs.forecast), self.review.last_id());
        if !self.is_reviewed(plan) {
            review.retain(|entry| !entry.act.adjusts());
            review.extend(plan.inputs.adjustments.iter().cloned());
            last_action = earlier.map_or(0, |earlier| earlier.last_action);
        }
        let mut warnings = self.feed_warnings(plan, now, status);
        warnings.extend(warnings::of_review(&review));
        let feed_warning_count = warnings.len();
        warnings.extend(plan.schedule.warnings.iter().cloned());
        let mut schedule = Schedule {
            revision: earlier.map_or(1, |earlier| earlier.schedule.revision + 1),
            status,
            created_at: Timestamp::from_second(now.as_second()).unwrap_or(now),
            gate_at: self.delivery.gate_at(),
            warnings,
            review,
            ..plan.schedule.clone()
        };
        for flag in &mut schedule.flags {
            let acknowledgement = Act::Acknowledge { scenario: flag.id.clone() };
            flag.acknowledged = schedule.review.iter().any(|entry| entry.act == acknowledgement);
        }
        self.published = Some(Revision {
            schedule: Arc::new(schedule),
            scenarios: plan.inputs.scenarios.clone(),
            forecast: plan.inputs.forecast.clone(),
            last_action,
            grade: plan.grade,
            feed_warning_count,
            delivered_at: None,
        });
        self.current.as_mut()?.is_published = true;
        self.are_views_current &= status != Status::Final;
        self.published.clone()
    }
}
