//! Starting and cancelling solves, and taking their results. One runs at a time, on all cores.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::Engine;
use super::actions::{Action, Job, JobId, Task};
use super::catch_up::CatchUp;
use super::day::{Day, Phase};
use super::duties::{Need, Purpose};
use super::inputs::Inputs;
use super::plans::{FailedSolve, Plan};
use super::running::{Cancellation, RunningJob, Urgency};
use super::saved::{Change, Failure};
use crate::domain::error::{Error, Result, failed};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::planner::Grade;

/// A failed solve is tried again after a quarter of the time to the gate, within these bounds.
const LEAST_BACK_OFF: SignedDuration = SignedDuration::from_secs(1);
const MOST_BACK_OFF: SignedDuration = SignedDuration::from_secs(20);

/// The solve that should run next.
struct Waiting<'a> {
    urgency: Urgency,
    date: Date,
    need: Need<'a>,
}

impl Engine {
    pub(super) fn direct_jobs(&mut self, now: Timestamp) {
        if let Some(job) = self.job.as_ref().filter(|job| job.ignores_cancellation(now)) {
            self.job_ended(job.id, Err(failed!("a solve did not stop when told to, and was abandoned")), now);
        }
        let waiting = self.most_urgent_solve(now);
        if let Some(job) = &self.job {
            let urgency = waiting.map(|waiting| waiting.urgency);
            let gives_way = self.days.get(&job.date).is_none_or(|day| job.should_give_way(day, urgency, now));
            if self.is_standing_by || job.is_stuck(now) || gives_way {
                self.cancel_job(now);
            }
        } else if let Some(Waiting { date, need, .. }) = waiting {
            self.start_job(date, need.purpose, need.inputs.clone(), now);
        }
    }

    fn most_urgent_solve(&self, now: Timestamp) -> Option<Waiting<'_>> {
        if self.is_standing_by {
            return None;
        }
        let of_days = self.days.iter().filter_map(|(&date, day)| {
            let need = day.most_urgent_need(now)?;
            Some(Waiting { urgency: Urgency::of(need.purpose, day, now), date, need })
        });
        of_days.min_by_key(|waiting| waiting.urgency)
    }

    fn start_job(&mut self, date: Date, purpose: Purpose, inputs: Inputs, now: Timestamp) {
        let Some(day) = self.days.get_mut(&date) else { return };
        let usual_limit = SignedDuration::try_from(self.site.planning().time_limit).unwrap_or(SignedDuration::MAX);
        let limit = day.time_limit(&inputs, usual_limit, now);
        if purpose == Purpose::Revision
            && let Some(debounce) = &mut day.debounce
        {
            debounce.waiting_since = now;
        }
        let mut held = day.ledger.profiles();
        if day.phase != Phase::Collecting {
            // A newer batch may have replaced the scenarios of a final that is being corrected.
            held.extend(inputs.forecast.profiles().into_iter().cloned());
        }
        self.last_job_id += 1;
        let id = self.last_job_id;
        self.actions.push(Action::Start(Box::new(Job {
            id,
            scenarios: inputs.scenarios.clone(),
            held,
            target: day.target(now).filter(|_| purpose == Purpose::Preview).map(|target| target.scenarios.clone()),
            limit: limit.unsigned_abs(),
            task: task_for(purpose, day),
        })));
        self.job = Some(RunningJob {
            id,
            date,
            inputs,
            purpose,
            started_at: now,
            limit,
            grade: None,
            heartbeat_at: now,
            cancellation: None,
        });
    }

    pub(super) fn cancel_job(&mut self, now: Timestamp) {
        if let Some(job) = self.job.as_mut().filter(|job| !job.is_cancelled()) {
            job.cancellation = Some(Cancellation { at: now, was_stuck: job.is_stuck(now) });
            self.actions.push(Action::Cancel(job.id));
        }
    }

    /// After a reload. A correction is planned on the site of its final, so it goes on.
    pub(super) fn drop_work_for(&mut self, old_site: &Site, now: Timestamp) {
        let is_outdated = |inputs: &Inputs| inputs.differ_between(old_site, &self.site);
        let mut is_job_outdated = false;
        for (&date, day) in &mut self.days {
            if day.phase == Phase::Collecting {
                day.previews.retain(|inputs| !is_outdated(inputs));
                is_job_outdated |= self.job.as_ref().is_some_and(|job| job.date == date && is_outdated(&job.inputs));
            }
        }
        if is_job_outdated {
            self.cancel_job(now);
        }
    }

    /// A job has shown a sign of life.
    pub fn note_heartbeat(&mut self, id: JobId, now: Timestamp) {
        if let Some(job) = self.job.as_mut().filter(|job| job.id == id) {
            job.heartbeat_at = now;
        }
    }

    /// A job has a checked schedule.
    pub fn planned(&mut self, id: JobId, grade: Grade, schedule: Schedule) {
        let Some(job) = self.job.as_mut().filter(|job| job.id == id) else { return };
        let Some(day) = self.days.get_mut(&job.date) else { return };
        // A cancelled job's last schedule is half refined, and must not pass for a concluded one.
        let grade = if job.is_cancelled() { grade.min(Grade::Reduced) } else { grade };
        job.grade = Some(grade);
        day.plans.file(Plan::new(job.inputs.clone(), grade, job.started_at, schedule));
        // This plan has all that waited at the broker, so a feed that goes on changing delays the final no further.
        if matches!(day.catch_up, Some(CatchUp::Planning { read_at, .. }) if job.started_at >= read_at) {
            day.catch_up = Some(CatchUp::Over);
        }
    }

    pub fn job_ended(&mut self, id: JobId, mut result: Result<()>, now: Timestamp) {
        let Some(job) = self.job.take_if(|job| job.id == id) else { return };
        let Some(day) = self.days.get_mut(&job.date) else { return };
        if job.cancellation.is_some_and(|cancellation| cancellation.was_stuck) {
            result = Err(failed!("a solve ran far past its time limit, and was stopped"));
        }
        let notes_before = day.notes.clone();
        match result {
            Ok(()) | Err(Error::Stopped | Error::Cancelled) if job.is_cancelled() => {}
            // A plan meets whatever went wrong here again, and reports it.
            _ if job.purpose == Purpose::Fill => day.filled_digest = Some(job.inputs.digest),
            Ok(()) => {
                day.notes.failure.take_if(|failure| failure.digest == job.inputs.digest);
            }
            Err(error) => note_failure(day, &job, error.to_string(), now),
        }
        if day.notes != notes_before {
            self.journal.push(Change::DayNotes { day: job.date, notes: day.notes.clone() });
        }
    }
}

fn task_for(purpose: Purpose, day: &Day) -> Task {
    if purpose == Purpose::Fill {
        return Task::Fill;
    }
    Task::Plan {
        previous: day.revision().map(|revision| revision.schedule.decision.clone()),
        interim: purpose != Purpose::Preview && day.phase == Phase::Collecting,
    }
}

/// A failed preview concerns only the operator who asked for it. Any other failure is an alarm, and is tried again.
fn note_failure(day: &mut Day, job: &RunningJob, message: String, now: Timestamp) {
    let digest = &job.inputs.digest;
    let mut back_off = SignedDuration::ZERO;
    if job.purpose != Purpose::Preview || day.wants(digest, now) {
        let to_gate = day.delivery.gate_at().duration_since(now).abs();
        back_off = (to_gate / 4).clamp(LEAST_BACK_OFF, MOST_BACK_OFF);
        day.notes.failure = Some(Failure { digest: digest.clone(), message: message.clone() });
    }
    day.plans.note_failed_solve(digest, FailedSolve { message, at: now, back_off });
}
