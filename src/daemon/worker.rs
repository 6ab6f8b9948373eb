//! Runs each job on threads of its own, so that one that panics or never ends costs that job alone.

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use jiff::civil::Date;
use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::watch;

use super::engine::{AppraisalJob, Job, JobId, Task};
use super::interface::Work;
use super::launcher::Launcher;
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result, failed};
use crate::domain::schedule::Schedule;
use crate::operation::Appraisal;
use crate::planner::{DayPlanner, Grade, Graded, Observer, Options};
use crate::reduction::addition::Addition;
use crate::reduction::progress::{Activity, ProgressObserver, Stage};
use crate::solver::{Budget, release_memory};

pub enum Report {
    Added {
        date: Date,
        addition: Addition,
    },
    Planned {
        job: JobId,
        grade: Grade,
        schedule: Box<Schedule>,
    },
    /// F comes back with the result, unless the job panicked.
    Ended {
        job: JobId,
        date: Date,
        planner: Option<DayPlanner>,
        result: Result<()>,
    },
    Appraised {
        job: JobId,
        result: Result<Option<Appraisal>>,
    },
}

pub struct Worker {
    reports: UnboundedSender<Report>,
    running: HashMap<JobId, Running>,
    appraisals: HashMap<JobId, Budget>,
    /// By day, between jobs.
    pub planners: HashMap<Date, DayPlanner>,
}

struct Running {
    date: Date,
    budget: Budget,
    progress: watch::Receiver<Progress>,
}

/// `total` is zero where the work cannot be counted.
struct Progress {
    activity: String,
    done: usize,
    total: usize,
}

impl Progress {
    fn beginning(activity: impl ToString, total: usize) -> Self {
        Self { activity: activity.to_string(), done: 0, total }
    }
}

/// F goes back to the worker with the result.
struct Finished {
    planner: DayPlanner,
    result: Result<()>,
}

/// Passes on what the planner says of one job.
struct Reporter {
    job: JobId,
    date: Date,
    progress: watch::Sender<Progress>,
    reports: UnboundedSender<Report>,
}

impl Reporter {
    fn send(&self, report: Report) {
        // Nobody listens once the daemon is stopping.
        let _ = self.reports.send(report);
    }

    fn end(&self, planner: Option<DayPlanner>, result: Result<()>) {
        self.send(Report::Ended { job: self.job, date: self.date, planner, result });
    }
}

impl ProgressObserver for Reporter {
    fn began(&self, stage: Stage, total: usize) {
        self.progress.send_replace(Progress::beginning(stage.name(), total));
    }

    fn advanced(&self, _: Stage, count: usize) {
        self.progress.send_modify(|progress| progress.done += count);
    }

    fn busy(&self, activity: Activity) {
        self.progress.send_replace(Progress::beginning(activity, 0));
    }

    fn added(&self, addition: Addition) {
        self.send(Report::Added { date: self.date, addition });
    }
}

impl Observer for Reporter {
    fn interim(&self, grade: Grade, schedule: Schedule) {
        self.send(Report::Planned { job: self.job, grade, schedule: schedule.into() });
    }
}

impl Worker {
    pub fn new(reports: UnboundedSender<Report>) -> Self {
        Self { reports, running: HashMap::new(), appraisals: HashMap::new(), planners: HashMap::new() }
    }

    /// `keys` are those of the job's held scenarios.
    pub fn start(&mut self, job: Job, mut planner: DayPlanner, keys: HashSet<Digest>) {
        let budget = Budget::unlimited().at_most(job.limit);
        self.spawn(job.id, job.scenarios.date(), budget.clone(), move |reporter| {
            planner.retain(&keys);
            planner.set_helpers(Launcher::of(job.scenarios.site()));
            let result = match job.task {
                Task::Fill => planner.fill(&job.scenarios, &budget, reporter),
                Task::Plan { previous, interim } => {
                    let options = Options {
                        budget,
                        outlasts_time_limit: true,
                        interim,
                        scan: true,
                        previous,
                        ..Options::default()
                    };
                    let planned = planner.plan_graded(&job.scenarios, &options, reporter);
                    planned.map(|Graded { grade, schedule }| reporter.interim(grade, schedule))
                }
            };
            Finished { planner, result }
        });
    }

    /// It is not counted as work: no schedule waits for it.
    pub fn appraise(&mut self, AppraisalJob { id, scenarios, schedule }: AppraisalJob) {
        let budget = Budget::unlimited().at_most(scenarios.site().planning().time_limit);
        self.appraisals.insert(id, budget.clone());
        let reports = self.reports.clone();
        let end = move |result| drop(reports.send(Report::Appraised { job: id, result }));
        match pool_for(id) {
            Ok(pool) => pool.spawn(move || {
                let appraised = catch_unwind(AssertUnwindSafe(|| Appraisal::of(&schedule, &scenarios, &budget)));
                end(appraised.unwrap_or_else(|_| Err(panicked())));
                release_memory();
            }),
            Err(error) => end(Err(error)),
        }
    }

    fn spawn(
        &mut self,
        job: JobId,
        date: Date,
        budget: Budget,
        work: impl FnOnce(&Reporter) -> Finished + Send + 'static,
    ) {
        let progress = watch::Sender::new(Progress::beginning(Activity::Preparing, 0));
        self.running.insert(job, Running { date, budget, progress: progress.subscribe() });
        let reporter = Reporter { job, date, progress, reports: self.reports.clone() };
        let pool = match pool_for(job) {
            Ok(pool) => pool,
            Err(error) => return reporter.end(None, Err(error)),
        };
        // The pool's threads end by themselves once the work is done.
        pool.spawn(move || {
            match catch_unwind(AssertUnwindSafe(|| work(&reporter))) {
                Ok(Finished { planner, result }) => reporter.end(Some(planner), result),
                Err(_) => reporter.end(None, Err(panicked())),
            }
            release_memory();
        });
    }

    /// Does nothing to a job that has ended, but forget it.
    pub fn cancel(&mut self, job: JobId) {
        if let Some(running) = self.running.remove(&job) {
            running.budget.cancel();
        }
        if let Some(budget) = self.appraisals.remove(&job) {
            budget.cancel();
        }
    }

    pub fn cancel_all(&mut self) {
        self.appraisals.drain().for_each(|(_, budget)| budget.cancel());
        for (_, running) in self.running.drain() {
            running.budget.cancel();
        }
    }

    /// The jobs that have shown a sign of life since the last call.
    pub fn take_heartbeats(&self) -> impl Iterator<Item = JobId> {
        self.running.iter().filter(|(_, running)| running.budget.take_heartbeat()).map(|(&job, _)| job)
    }

    pub fn work(&self) -> Option<Work> {
        let running = self.running.values().next()?;
        let Progress { activity, done, total } = &*running.progress.borrow();
        Some(Work { day: running.date, activity: activity.clone(), done: *done, total: *total })
    }
}

fn pool_for(job: JobId) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().thread_name(move |index| format!("solve-{job}-{index}")).build();
    pool.map_err(|error| failed!("cannot start a solve: {error}"))
}

fn panicked() -> Error {
    failed!("a solve panicked; the log has the details")
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;
    use crate::testing::{self, assert_mentions};

    #[test]
    fn a_panic_or_a_hang_does_not_keep_the_next_job_from_running() {
        let (sender, mut reports) = tokio::sync::mpsc::unbounded_channel();
        let mut worker = Worker::new(sender);
        let gate = std::sync::Arc::new(std::sync::RwLock::new(()));
        let _closed = gate.write().unwrap();
        let waiting = gate.clone();
        worker.spawn(1, testing::DAY, Budget::unlimited(), move |_| {
            rayon::broadcast(|_| drop(waiting.read()));
            Finished { planner: DayPlanner::default(), result: Ok(()) }
        });
        worker.spawn(2, testing::DAY, Budget::unlimited(), |_| {
            (0..8).into_par_iter().for_each(|index| assert!(index < 5, "on purpose"));
            Finished { planner: DayPlanner::default(), result: Ok(()) }
        });
        let Some(Report::Ended { job: 2, planner: None, result: Err(error), .. }) = reports.blocking_recv() else {
            panic!("no report of the panic")
        };
        assert_mentions(error, &["panicked"]);
        worker.spawn(3, testing::DAY, Budget::unlimited(), |_| Finished {
            planner: DayPlanner::default(),
            result: (0..8).into_par_iter().try_for_each(|_| Ok(())),
        });
        assert!(matches!(
            reports.blocking_recv(),
            Some(Report::Ended { job: 3, planner: Some(_), result: Ok(()), .. })
        ));
    }
}
