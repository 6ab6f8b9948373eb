//! The solve that is running: what it is still good for, and whether it should be called off.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::actions::JobId;
use super::day::{Day, Phase};
use super::duties::Purpose;
use super::inputs::Inputs;
use super::timing::{is_shortly_before, is_within};
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::planner::Grade;

/// A job is overdue once it has outlived its limit by this much, and by as much again.
const LEAST_OVERRUN: SignedDuration = SignedDuration::from_secs(60);
/// A solver at work keeps asking whether to stop, which is its heartbeat. One that has not for this long has hung.
const HEARTBEAT_TIMEOUT: SignedDuration = SignedDuration::from_secs(60);
/// A cancelled job that has not ended after this long is left behind.
const ABANDON_AFTER: SignedDuration = SignedDuration::from_secs(5);
/// So that a feed that keeps changing still gets plans, a job whose inputs are outdated may go on. Without a plan, it
/// gets half of the time to the gate, within these bounds.
const LEAST_GRACE: SignedDuration = SignedDuration::from_secs(60);
const MOST_GRACE: SignedDuration = SignedDuration::from_secs(900);
/// With a stand-in, it gets this long in all.
const GRACE_WITH_STAND_IN: SignedDuration = SignedDuration::from_secs(10);

pub struct RunningJob {
    pub id: JobId,
    pub date: Date,
    pub inputs: Inputs,
    /// What it was started for.
    pub purpose: Purpose,
    pub started_at: Timestamp,
    pub limit: SignedDuration,
    /// Of the latest plan that it has handed in.
    pub grade: Option<Grade>,
    pub heartbeat_at: Timestamp,
    pub cancellation: Option<Cancellation>,
}

#[derive(Clone, Copy)]
pub struct Cancellation {
    pub at: Timestamp,
    /// The job had overrun, so its end counts as a failure.
    pub was_stuck: bool,
}

/// The least goes first: by purpose, then the nearest gate, with days whose gate has passed last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Urgency {
    purpose: Purpose,
    is_past_gate: bool,
    date: Date,
}

impl Urgency {
    pub fn of(purpose: Purpose, day: &Day, now: Timestamp) -> Self {
        Self { purpose, is_past_gate: now >= day.delivery.gate_at(), date: day.delivery.date() }
    }
}

impl RunningJob {
    pub fn is_cancelled(&self) -> bool {
        self.cancellation.is_some()
    }

    pub fn digest_for(&self, date: Date) -> Option<&str> {
        (self.date == date).then_some(&self.inputs.digest)
    }

    /// Whether the day's last revision waits for this job: it was begun for that revision after the cut-off, and is
    /// still within its limit.
    pub fn is_awaited_by(&self, day: &Day, now: Timestamp) -> bool {
        self.date == day.delivery.date()
            && self.purpose == Purpose::Revision
            && self.started_at >= day.delivery.cut_off_at()
            && !self.is_cancelled()
            && is_within(self.limit, self.started_at, now)
    }

    fn is_overdue(&self, now: Timestamp) -> bool {
        now.duration_since(self.started_at) > self.limit + self.limit.max(LEAST_OVERRUN)
    }

    /// A first checked plan takes as long as it takes, since beginning again would only lose the work.
    pub fn is_stuck(&self, now: Timestamp) -> bool {
        let owes_first_plan = self.grade.is_none() && self.purpose != Purpose::Fill;
        let is_alive = is_within(HEARTBEAT_TIMEOUT, self.heartbeat_at, now);
        self.is_overdue(now) && !(owes_first_plan && is_alive)
    }

    pub fn ignores_cancellation(&self, now: Timestamp) -> bool {
        self.cancellation.is_some_and(|cancellation| !is_within(ABANDON_AFTER, cancellation.at, now))
    }

    pub fn alarm(&self, now: Timestamp) -> Option<Alarm> {
        if self.purpose != Purpose::Revision || self.is_cancelled() || !self.is_overdue(now) {
            return None;
        }
        let seconds = self.limit.as_secs();
        let cause = format!("Planning {} is far past its {seconds} s with no checked plan, and goes on", self.date);
        Some(Alarm { day: Some(self.date), ..Alarm::new(AlarmKind::PlanningSlow, cause) })
    }

    /// `day` is the job's own, and `waiting` the most urgent need of any day.
    pub fn should_give_way(&self, day: &Day, waiting: Option<Urgency>, now: Timestamp) -> bool {
        match self.present_purpose(day, now) {
            Some(Purpose::Fill) => waiting.is_some_and(|waiting| waiting.purpose < Purpose::Fill),
            Some(purpose) => waiting.is_some_and(|waiting| waiting < Urgency::of(purpose, day, now)),
            None => self.should_give_way_as_outdated(day, waiting, now),
        }
    }

    /// What it is good for at present; none if its inputs are no longer asked for.
    fn present_purpose(&self, day: &Day, now: Timestamp) -> Option<Purpose> {
        let is_wanted = day.wants(&self.inputs.digest, now);
        match self.purpose {
            Purpose::Fill => (day.phase == Phase::Collecting).then_some(Purpose::Fill),
            Purpose::Improvement if is_wanted => Some(Purpose::Improvement),
            _ if is_wanted => Some(Purpose::Revision),
            _ => day.previews.iter().any(|inputs| inputs.digest == self.inputs.digest).then_some(Purpose::Preview),
        }
    }

    /// A job for an earlier target is still the nearest thing to a plan while the present target has none.
    fn should_give_way_as_outdated(&self, day: &Day, waiting: Option<Urgency>, now: Timestamp) -> bool {
        let is_nearest_to_a_plan = day.phase == Phase::Collecting
            && self.purpose != Purpose::Improvement
            && day.plans.was_ever_target(&self.inputs.digest)
            && day.target(now).is_some_and(|target| day.plans.get(&target.digest).is_none());
        if !is_nearest_to_a_plan {
            return true;
        }
        let Some(waiting) = waiting else { return false };
        let own = Urgency::of(Purpose::Revision, day, now);
        if waiting != own {
            return waiting < own;
        }
        // What waits is this day's new target.
        !self.is_awaited_by(day, now) && !is_within(self.grace(day, now), self.started_at, now)
    }

    /// How long from its start an outdated job may hold up its day's new target.
    fn grace(&self, day: &Day, now: Timestamp) -> SignedDuration {
        let is_near_cut_off = is_shortly_before(LEAST_GRACE, day.delivery.cut_off_at(), now);
        match self.grade {
            None => (day.delivery.gate_at().duration_since(self.started_at) / 2).clamp(LEAST_GRACE, MOST_GRACE),
            Some(Grade::StandIn) if !is_near_cut_off => GRACE_WITH_STAND_IN,
            Some(_) => SignedDuration::ZERO,
        }
    }
}
