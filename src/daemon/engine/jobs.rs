//! Which solve runs, for how long, and when it is called off. One runs at a time, on all cores.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::Engine;
use super::actions::{Action, Job, JobId, Task};
use super::day::{Day, Failure, Inputs, Plan};
use crate::domain::error::{Error, Result, failed};
use crate::domain::schedule::Schedule;
use crate::planner::Grade;

const fn seconds(count: i64) -> SignedDuration {
    SignedDuration::from_secs(count)
}

/// A plan aims to be checked this long before the cut-off.
const MARGIN: SignedDuration = seconds(3);
/// For a first plan between the cut-off and the gate, and for one after the gate.
const URGENT_LIMIT: SignedDuration = seconds(10);
const LATE_LIMIT: SignedDuration = seconds(60);
/// A job that outlives its limit by this much, or by as much again, is taken to be stuck.
const OVERRUN: SignedDuration = seconds(60);
/// A cancelled job that has not ended after this long is left behind.
const ABANDON_AFTER: SignedDuration = seconds(5);
const RETRY_AFTER: SignedDuration = seconds(20);
/// A job whose inputs are outdated may go on this long, so that a feed that keeps changing still gets plans.
const OUTDATED_GRACE: SignedDuration = seconds(10);

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Current,
    Standby,
    Preview,
    Fill,
}

pub struct Running {
    id: JobId,
    date: Date,
    inputs: Inputs,
    purpose: Purpose,
    started_at: Timestamp,
    limit: SignedDuration,
    best: Option<Grade>,
    cancelled_at: Option<Timestamp>,
    is_stuck: bool,
}

impl Running {
    /// Whether this was begun after the day's cut-off, and may still better what it has found.
    pub fn is_improving(&self, day: &Day, now: Timestamp) -> bool {
        self.date == day.delivery.date()
            && self.purpose == Purpose::Current
            && self.started_at >= day.delivery.cut_off_at()
            && now < self.started_at + self.limit
    }
}

/// The set that this day most needs solved for this purpose.
fn need(day: &Day, purpose: Purpose, now: Timestamp) -> Option<&Inputs> {
    let inputs = match purpose {
        Purpose::Current => day.target(now).filter(|_| day.is_due(now)),
        Purpose::Standby => day.views.at_cut_off.as_ref().filter(|_| day.is_due(now)),
        Purpose::Preview => day.previews.iter().find(|it| it.outcome.is_none()).map(|preview| &preview.inputs),
        Purpose::Fill => day.views.expected_next.as_ref().filter(|it| day.filled.as_ref() != Some(&it.digest)),
    };
    let has_just_failed =
        |inputs: &Inputs| day.failure.as_ref().is_some_and(|it| it.digest == inputs.digest && now < it.retry_at);
    let is_open =
        !day.is_closed(now) || purpose == Purpose::Preview || (purpose == Purpose::Current && day.is_correcting(now));
    inputs.filter(|inputs| is_open && day.finished_plan(&inputs.digest).is_none() && !has_just_failed(inputs))
}

impl Engine {
    /// Plans before previews, and those before fills; then the nearest gate first, and days whose gate has passed last.
    fn most_needed(&self, now: Timestamp) -> Option<(Date, Purpose, Inputs)> {
        let needs = self.days.iter().flat_map(|(&date, day)| {
            let purposes = [Purpose::Current, Purpose::Standby, Purpose::Preview, Purpose::Fill].into_iter();
            purposes.filter_map(move |purpose| Some((day, date, purpose, need(day, purpose, now)?)))
        });
        let first = needs.min_by_key(|(day, _, purpose, _)| {
            (*purpose == Purpose::Fill, *purpose == Purpose::Preview, day.delivery.gate_at() <= now)
        });
        first.map(|(_, date, purpose, inputs)| (date, purpose, inputs.clone()))
    }

    pub(super) fn direct_jobs(&mut self, now: Timestamp) {
        if let Some(job) = self.job.as_ref().filter(|job| job.cancelled_at.is_some_and(|at| now >= at + ABANDON_AFTER))
        {
            self.job_ended(job.id, Err(failed!("a solve did not stop when told to, and was abandoned")), now);
        }
        let wanted = self.most_needed(now);
        let Some(job) = &self.job else {
            return wanted.into_iter().for_each(|(date, purpose, inputs)| self.start(date, purpose, inputs, now));
        };
        let is_stuck = now.duration_since(job.started_at) > job.limit + job.limit.max(OVERRUN);
        if job.cancelled_at.is_none() && (is_stuck || self.should_yield(job, wanted, now)) {
            self.actions.push(Action::Cancel(job.id));
            self.job.iter_mut().for_each(|job| (job.cancelled_at, job.is_stuck) = (Some(now), is_stuck));
        }
    }

    fn should_yield(&self, job: &Running, wanted: Option<(Date, Purpose, Inputs)>, now: Timestamp) -> bool {
        let is_asked_for = |day: &Day| {
            let needs = [Purpose::Current, Purpose::Preview].map(|purpose| need(day, purpose, now));
            needs.into_iter().flatten().any(|inputs| inputs.digest == job.inputs.digest)
        };
        let Some(day) = self.days.get(&job.date).filter(|day| !day.is_closed(now) || is_asked_for(day)) else {
            return true;
        };
        let Some((date, purpose, inputs)) = wanted.filter(|(_, purpose, _)| *purpose != Purpose::Fill) else {
            return false;
        };
        if job.purpose == Purpose::Fill || purpose == Purpose::Preview {
            return job.purpose == Purpose::Fill;
        }
        if job.purpose == Purpose::Preview {
            return inputs.digest != job.inputs.digest;
        }
        if date != job.date {
            return date < job.date || day.delivery.gate_at() <= now;
        }
        let is_near = day.delivery.cut_off_at().duration_since(now) < OVERRUN && now < day.delivery.cut_off_at();
        let patience = match job.best {
            None => OVERRUN,
            Some(Grade::StandIn) if !is_near => OUTDATED_GRACE,
            Some(_) => SignedDuration::ZERO,
        };
        // After the cut-off the first plan is the final one, so the job that will give it is not interrupted.
        inputs.digest != job.inputs.digest
            && !job.is_improving(day, now)
            && now.duration_since(job.started_at) >= patience
    }

    fn start(&mut self, date: Date, purpose: Purpose, inputs: Inputs, now: Timestamp) {
        let Some(day) = self.days.get_mut(&date) else { return };
        let (to_cut_off, to_gate) =
            (day.delivery.cut_off_at().duration_since(now), day.delivery.gate_at().duration_since(now));
        let available = match (to_cut_off.is_positive(), to_gate.is_positive()) {
            (true, _) => to_cut_off - MARGIN.min(to_cut_off / 5),
            (false, true) => URGENT_LIMIT.min(to_gate / 2),
            (false, false) => LATE_LIMIT,
        };
        let limit = available.min(SignedDuration::from_secs_f64(self.site.settings().solver.time_limit_seconds));
        let task = if purpose == Purpose::Fill {
            Task::Fill
        } else {
            if purpose != Purpose::Preview {
                day.note_job_started(now);
            }
            let previous = day.published.as_ref().map(|published| published.schedule.decision.clone());
            Task::Plan { previous, interim: purpose != Purpose::Preview && !day.is_final() }
        };
        self.last_job += 1;
        let (id, scenarios, mut held) = (self.last_job, inputs.scenarios.clone(), day.ledger.profiles());
        // A newer batch may have replaced the scenarios of a final that is being corrected.
        held.extend(inputs.forecast.profiles().into_iter().filter(|_| day.is_final()).cloned());
        self.actions.push(Action::Start(Job { id, scenarios, held, limit: limit.unsigned_abs(), task }));
        self.job = Some(Running {
            id,
            date,
            inputs,
            purpose,
            started_at: now,
            limit,
            best: None,
            cancelled_at: None,
            is_stuck: false,
        });
    }

    pub(super) fn cancel_job(&mut self) {
        self.actions.extend(self.job.take().map(|job| Action::Cancel(job.id)));
    }

    /// A job has a checked schedule.
    pub fn planned(&mut self, id: JobId, grade: Grade, schedule: Schedule, now: Timestamp) {
        // A cancelled job's last schedule is half refined, and must not pass for the finished one.
        let is_wanted = |job: &&mut Running| job.id == id && (job.cancelled_at.is_none() || grade < Grade::Finished);
        let Some(job) = self.job.as_mut().filter(is_wanted) else { return };
        job.best = Some(grade);
        let plan = Plan { inputs: job.inputs.clone(), schedule, grade, made_at: now, is_published: false };
        let Some(day) = self.days.get_mut(&job.date) else { return };
        let is_target = day.target(now).is_some_and(|target| target.digest == job.inputs.digest);
        if job.purpose == Purpose::Preview && !is_target {
            day.settle_preview(&job.inputs.digest, Ok(plan));
        } else if !day.is_final() || (is_target && grade == Grade::Finished && day.is_correcting(now)) {
            day.offer(plan, job.purpose == Purpose::Standby && !is_target);
        }
    }

    pub fn job_ended(&mut self, id: JobId, result: Result<()>, now: Timestamp) {
        let Some(job) = self.job.take_if(|job| job.id == id) else { return };
        let Some(day) = self.days.get_mut(&job.date) else { return };
        let result =
            if job.is_stuck { Err(failed!("a solve ran far past its time limit, and was stopped")) } else { result };
        match (result, job.purpose) {
            (Ok(()) | Err(Error::Stopped), _) if job.cancelled_at.is_some() => {}
            // A plan meets whatever went wrong here again, and reports it.
            (_, Purpose::Fill) => day.filled = Some(job.inputs.digest),
            (Err(error), Purpose::Preview) => day.settle_preview(&job.inputs.digest, Err(error.to_string())),
            (Ok(()), Purpose::Preview) => {}
            (Ok(()), _) => day.failure = None,
            (Err(error), _) => {
                let retry_at =
                    now + RETRY_AFTER.min(day.delivery.gate_at().duration_since(now).abs() / 4).max(seconds(1));
                day.failure = Some(Failure { digest: job.inputs.digest, message: error.to_string(), retry_at });
            }
        }
    }
}
