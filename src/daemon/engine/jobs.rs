//! Which solve runs, and when it is called off. One runs at a time, on all cores.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::actions::{Action, Job, JobId, Task};
use super::catch_up::CatchUp;
use super::day::{Day, Phase};
use super::duties::{Need, Purpose};
use super::inputs::Inputs;
use super::plans::{Plan, Setback};
use super::saved::{Change, Failure};
use super::{Engine, is_within};
use crate::domain::error::{Error, Result, failed};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::planner::Grade;

const fn seconds(count: i64) -> SignedDuration {
    SignedDuration::from_secs(count)
}

/// A job is overdue once it has outlived its limit by this much, and by as much again.
const OVERRUN: SignedDuration = seconds(60);
/// A solver at work keeps asking whether to stop. One that has not asked for this long has hung.
const SILENCE: SignedDuration = seconds(60);
/// A cancelled job that has not ended after this long is left behind.
const ABANDON_AFTER: SignedDuration = seconds(5);
const RETRY_AFTER: SignedDuration = seconds(20);
/// So that a feed that keeps changing still gets plans, a job whose inputs are outdated may go on: until its stand-in,
/// for half of the time to the gate within these bounds; and with a stand-in, for the grace.
const LEAST_PATIENCE: SignedDuration = seconds(60);
const MOST_PATIENCE: SignedDuration = seconds(900);
const OUTDATED_GRACE: SignedDuration = seconds(10);

pub struct Running {
    id: JobId,
    date: Date,
    inputs: Inputs,
    purpose: Purpose,
    started_at: Timestamp,
    limit: SignedDuration,
    best: Option<Grade>,
    pulse_at: Timestamp,
    cancelled_at: Option<Timestamp>,
    is_stuck: bool,
}

/// The least goes first: by purpose, then the nearest gate, with days whose gate has passed last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Urgency {
    purpose: Purpose,
    is_past_gate: bool,
    date: Date,
}

impl Urgency {
    fn of(purpose: Purpose, day: &Day, now: Timestamp) -> Self {
        Self { purpose, is_past_gate: now >= day.delivery.gate_at(), date: day.delivery.date() }
    }
}

impl Running {
    pub fn digest_for(&self, date: Date) -> Option<&str> {
        (self.date == date).then_some(&self.inputs.digest)
    }

    /// Whether this was begun after the day's cut-off to give its last revision, and is still within its limit.
    pub fn is_last_word(&self, day: &Day, now: Timestamp) -> bool {
        self.date == day.delivery.date()
            && self.purpose == Purpose::Revision
            && self.started_at >= day.delivery.cut_off_at()
            && self.cancelled_at.is_none()
            && is_within(self.limit, self.started_at, now)
    }

    fn is_overdue(&self, now: Timestamp) -> bool {
        now.duration_since(self.started_at) > self.limit + self.limit.max(OVERRUN)
    }

    /// A first checked plan takes as long as it takes, since beginning again would only lose the work.
    fn has_stuck(&self, now: Timestamp) -> bool {
        let owes_first_plan = self.best.is_none() && self.purpose != Purpose::Fill;
        self.is_overdue(now) && !(owes_first_plan && is_within(SILENCE, self.pulse_at, now))
    }

    pub fn alarm(&self, now: Timestamp) -> Option<Alarm> {
        (self.purpose == Purpose::Revision && self.cancelled_at.is_none() && self.is_overdue(now)).then(|| {
            let (date, limit) = (self.date, self.limit.as_secs());
            let cause = format!("Planning {date} is far past its {limit} s with no checked plan, and goes on");
            Alarm { day: Some(date), ..Alarm::new(AlarmKind::PlanningSlow, cause) }
        })
    }

    /// What it is good for by now; none if its inputs are no longer asked for.
    fn present_purpose(&self, day: &Day, now: Timestamp) -> Option<Purpose> {
        let is_wanted = day.wants(&self.inputs.digest, now);
        match self.purpose {
            Purpose::Fill => (day.phase == Phase::Collecting).then_some(Purpose::Fill),
            Purpose::Improvement if is_wanted => Some(Purpose::Improvement),
            _ if is_wanted => Some(Purpose::Revision),
            _ => day.previews.iter().any(|inputs| inputs.digest == self.inputs.digest).then_some(Purpose::Preview),
        }
    }

    /// `rival` is the most urgent need of any day.
    fn should_yield(&self, day: &Day, rival: Option<Urgency>, now: Timestamp) -> bool {
        match self.present_purpose(day, now) {
            Some(Purpose::Fill) => return rival.is_some_and(|rival| rival.purpose < Purpose::Fill),
            Some(purpose) => return rival.is_some_and(|rival| rival < Urgency::of(purpose, day, now)),
            None => {}
        }
        // Its inputs are outdated. It is still the nearest thing to a plan while the target has none.
        let is_nearest = day.phase == Phase::Collecting
            && self.purpose != Purpose::Improvement
            && day.plans.was_ever_target(&self.inputs.digest)
            && day.target(now).is_some_and(|target| day.plans.get(&target.digest).is_none());
        let own = Urgency::of(Purpose::Revision, day, now);
        match rival {
            _ if !is_nearest => true,
            Some(rival) if rival == own => {
                !self.is_last_word(day, now) && !is_within(self.patience(day, now), self.started_at, now)
            }
            rival => rival.is_some_and(|rival| rival < own),
        }
    }

    fn patience(&self, day: &Day, now: Timestamp) -> SignedDuration {
        let is_near_cut_off = is_within(LEAST_PATIENCE, day.delivery.cut_off_at() - LEAST_PATIENCE, now);
        match self.best {
            None => (day.delivery.gate_at().duration_since(self.started_at) / 2).clamp(LEAST_PATIENCE, MOST_PATIENCE),
            Some(Grade::StandIn) if !is_near_cut_off => OUTDATED_GRACE,
            Some(_) => SignedDuration::ZERO,
        }
    }
}

impl Engine {
    fn most_urgent_need(&self, now: Timestamp) -> Option<(Urgency, &Inputs)> {
        let needs = self.days.values().filter(|_| !self.is_standing_by).filter_map(|day| {
            let Need { purpose, inputs } = day.most_urgent_need(now)?;
            Some((Urgency::of(purpose, day, now), inputs))
        });
        needs.min_by(|(one, _), (other, _)| one.cmp(other))
    }

    pub(super) fn direct_jobs(&mut self, now: Timestamp) {
        let is_abandoned = |job: &&Running| job.cancelled_at.is_some_and(|at| !is_within(ABANDON_AFTER, at, now));
        if let Some(job) = self.job.as_ref().filter(is_abandoned) {
            self.job_ended(job.id, Err(failed!("a solve did not stop when told to, and was abandoned")), now);
        }
        match (&self.job, self.most_urgent_need(now)) {
            (None, None) => {}
            (None, Some((urgency, inputs))) => self.start(urgency.date, urgency.purpose, inputs.clone(), now),
            (Some(job), need) => {
                let day = self.days.get(&job.date).filter(|_| !self.is_standing_by);
                let rival = need.map(|(urgency, _)| urgency);
                if job.has_stuck(now) || day.is_none_or(|day| job.should_yield(day, rival, now)) {
                    self.cancel_job(now);
                }
            }
        }
    }

    fn start(&mut self, date: Date, purpose: Purpose, inputs: Inputs, now: Timestamp) {
        let Some(day) = self.days.get_mut(&date) else { return };
        let usual_limit = SignedDuration::from_secs_f64(self.site.settings().solver.time_limit_seconds);
        let limit = day.time_limit(&inputs, usual_limit, now);
        if let Some(flurry) = day.flurry.as_mut().filter(|_| purpose == Purpose::Revision) {
            flurry.first_at = now;
        }
        let previous = day.revision().map(|revision| revision.schedule.decision.clone());
        let task = match purpose {
            Purpose::Fill => Task::Fill,
            _ => Task::Plan { previous, interim: purpose != Purpose::Preview && day.phase == Phase::Collecting },
        };
        self.last_job += 1;
        let (id, scenarios, mut held) = (self.last_job, inputs.scenarios.clone(), day.ledger.profiles());
        // A newer batch may have replaced the scenarios of a final that is being corrected.
        held.extend(inputs.forecast.profiles().into_iter().filter(|_| day.phase != Phase::Collecting).cloned());
        self.actions.push(Action::Start(Job { id, scenarios, held, limit: limit.unsigned_abs(), task }));
        self.job = Some(Running {
            id,
            date,
            inputs,
            purpose,
            started_at: now,
            limit,
            best: None,
            pulse_at: now,
            cancelled_at: None,
            is_stuck: false,
        });
    }

    pub(super) fn cancel_job(&mut self, now: Timestamp) {
        if let Some(job) = self.job.as_mut().filter(|job| job.cancelled_at.is_none()) {
            (job.cancelled_at, job.is_stuck) = (Some(now), job.has_stuck(now));
            self.actions.push(Action::Cancel(job.id));
        }
    }

    /// After a reload. A correction is planned on the site of its final, so it goes on.
    pub(super) fn drop_work_for(&mut self, old_site: &Site, now: Timestamp) {
        let is_outdated = |inputs: &Inputs| inputs.tell_apart(old_site, &self.site);
        let mut is_job_outdated = false;
        for (&date, day) in self.days.iter_mut().filter(|(_, day)| day.phase == Phase::Collecting) {
            day.previews.retain(|inputs| !is_outdated(inputs));
            is_job_outdated |= self.job.as_ref().is_some_and(|job| job.date == date && is_outdated(&job.inputs));
        }
        if is_job_outdated {
            self.cancel_job(now);
        }
    }

    /// A job has shown a sign of life.
    pub fn note_pulse(&mut self, id: JobId, now: Timestamp) {
        if let Some(job) = self.job.as_mut().filter(|job| job.id == id) {
            job.pulse_at = now;
        }
    }

    /// A job has a checked schedule.
    pub fn planned(&mut self, id: JobId, grade: Grade, schedule: Schedule) {
        let Some(job) = self.job.as_mut().filter(|job| job.id == id) else { return };
        let Some(day) = self.days.get_mut(&job.date) else { return };
        // A cancelled job's last schedule is half refined, and must not pass for its last word.
        let grade = if job.cancelled_at.is_some() { grade.min(Grade::Reduced) } else { grade };
        job.best = Some(grade);
        day.plans.file(Plan { inputs: job.inputs.clone(), schedule: schedule.into(), grade, begun_at: job.started_at });
        // This plan has all that waited at the broker, so a feed that goes on changing delays the final no further.
        if matches!(day.catch_up, Some(CatchUp::Planning { since, .. }) if job.started_at >= since) {
            day.catch_up = Some(CatchUp::Over);
        }
    }

    pub fn job_ended(&mut self, id: JobId, result: Result<()>, now: Timestamp) {
        let Some(job) = self.job.take_if(|job| job.id == id) else { return };
        let Some(day) = self.days.get_mut(&job.date) else { return };
        let (digest, notes_before) = (job.inputs.digest, day.notes.clone());
        let result =
            if job.is_stuck { Err(failed!("a solve ran far past its time limit, and was stopped")) } else { result };
        match result {
            Ok(()) | Err(Error::Stopped) if job.cancelled_at.is_some() => {}
            // A plan meets whatever went wrong here again, and reports it.
            _ if job.purpose == Purpose::Fill => day.filled = Some(digest),
            Ok(()) => drop(day.notes.failure.take_if(|failure| failure.digest == digest)),
            Err(error) => {
                let (message, to_gate) = (error.to_string(), day.delivery.gate_at().duration_since(now).abs());
                let mut rest = SignedDuration::ZERO;
                if job.purpose != Purpose::Preview || day.wants(&digest, now) {
                    rest = (to_gate / 4).clamp(seconds(1), RETRY_AFTER);
                    day.notes.failure = Some(Failure { digest: digest.clone(), message: message.clone() });
                }
                day.plans.note_setback(&digest, Setback { message, at: now, rest });
            }
        }
        if day.notes != notes_before {
            self.journal.push(Change::DayNotes { day: job.date, notes: day.notes.clone() });
        }
    }
}
