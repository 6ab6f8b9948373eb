//! Runs each job on threads of its own, so that one that panics or never ends costs that job alone.

use std::collections::{HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use jiff::civil::Date;
use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::watch;

use super::engine::{Job, JobId, Task};
use super::interface::Work;
use super::launcher;
use crate::domain::digest::Digest;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::planner::{Activity, Grade, Graded, Observer, Options, Planner};
use crate::reduction::matrix::{Addition, FillObserver, Stage};
use crate::solver::{Budget, release_memory};

pub enum Report {
    Added(Date, Addition),
    Planned(JobId, Grade, Box<Schedule>),
    /// F comes back with the result, unless the job panicked.
    Ended(JobId, Date, Option<Planner>, Result<()>),
}

pub struct Worker {
    reports: UnboundedSender<Report>,
    running: HashMap<JobId, (Budget, Progress)>,
    /// By day, between jobs.
    pub planners: HashMap<Date, Planner>,
}

type Progress = Arc<watch::Sender<Work>>;

struct Reporter {
    progress: Progress,
    job: JobId,
    date: Date,
    scenarios: ScenarioSet,
    reports: UnboundedSender<Report>,
}

impl Reporter {
    fn send(&self, report: Report) {
        // Nobody listens once the daemon is stopping.
        let _ = self.reports.send(report);
    }
}

impl FillObserver for Reporter {
    fn began(&self, stage: Stage, total: usize) {
        self.progress.send_replace(Work { day: self.date, activity: stage.name().into(), done: 0, total });
    }

    fn advanced(&self, _: Stage, done: usize) {
        self.progress.send_modify(|work| work.done += done);
    }

    fn added(&self, addition: Addition) {
        self.send(Report::Added(self.date, addition));
    }

    fn fetch(&self, unsolved: usize, known: &dyn Fn() -> [Addition; 2], budget: &Budget) -> Vec<Addition> {
        let settings = &self.scenarios.site().settings().launcher;
        if settings.command.is_empty() || unsolved < settings.min_entries {
            return Vec::new();
        }
        self.progress.send_replace(Work {
            day: self.date,
            activity: "Waiting for the launcher".into(),
            done: 0,
            total: 0,
        });
        launcher::fetch(&self.scenarios, &known(), budget)
    }
}

impl Observer for Reporter {
    fn busy(&self, activity: Activity) {
        self.progress.send_replace(Work { day: self.date, activity: activity.to_string(), done: 0, total: 0 });
    }

    fn interim(&self, grade: Grade, schedule: Schedule) {
        self.send(Report::Planned(self.job, grade, schedule.into()));
    }
}

impl Worker {
    pub fn new(reports: UnboundedSender<Report>) -> Self {
        Self { reports, running: HashMap::new(), planners: HashMap::new() }
    }

    /// `keys` are those of the job's held scenarios.
    pub fn start(&mut self, job: Job, mut planner: Planner, keys: HashSet<Digest>) {
        let budget = Budget::unlimited().at_most(job.limit);
        self.spawn(job.id, job.scenarios.clone(), budget.clone(), move |reporter| {
            planner.retain(&keys);
            let result = match job.task {
                Task::Fill => planner.fill(&job.scenarios, &budget, reporter).map(drop),
                Task::Plan { previous, interim } => {
                    let options = Options {
                        budget,
                        outlasts_time_limit: true,
                        interim,
                        sweep: true,
                        previous,
                        ..Options::default()
                    };
                    let planned = planner.plan_graded(&job.scenarios, &options, reporter);
                    planned.map(|Graded { grade, schedule }| reporter.interim(grade, schedule))
                }
            };
            (planner, result)
        });
    }

    fn spawn(
        &mut self,
        job: JobId,
        scenarios: ScenarioSet,
        budget: Budget,
        work: impl FnOnce(&Reporter) -> (Planner, Result<()>) + Send + 'static,
    ) {
        let date = scenarios.date();
        let starting = Work { day: date, activity: "Preparing the scenarios".into(), done: 0, total: 0 };
        let progress = Progress::new(watch::Sender::new(starting));
        self.running.insert(job, (budget, progress.clone()));
        let reporter = Reporter { progress, job, date, scenarios, reports: self.reports.clone() };
        let run = move || {
            let (planner, result) = match catch_unwind(AssertUnwindSafe(|| work(&reporter))) {
                Ok((planner, result)) => (Some(planner), result),
                Err(_) => (None, Err(failed!("a solve panicked; the log has the details"))),
            };
            reporter.send(Report::Ended(job, date, planner, result));
            release_memory();
        };
        // The pool's threads end by themselves once the work is done.
        match rayon::ThreadPoolBuilder::new().thread_name(move |index| format!("solve-{job}-{index}")).build() {
            Ok(pool) => pool.spawn(run),
            Err(error) => {
                drop(self.reports.send(Report::Ended(job, date, None, Err(failed!("cannot start a solve: {error}")))))
            }
        }
    }

    /// Does nothing to a job that has ended, but forget it.
    pub fn cancel(&mut self, job: JobId) {
        self.running.remove(&job).iter().for_each(|(budget, _)| budget.cancel());
    }

    pub fn cancel_all(&mut self) {
        self.running.drain().for_each(|(_, (budget, _))| budget.cancel());
    }

    /// The jobs that have shown a sign of life since the last call.
    pub fn take_pulses(&self) -> impl Iterator<Item = JobId> {
        self.running.iter().filter(|(_, (budget, _))| budget.take_pulse()).map(|(&job, _)| job)
    }

    pub fn work(&self) -> Option<Work> {
        self.running.values().next().map(|(_, progress)| progress.borrow().clone())
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;
    use crate::synthetic::Season;
    use crate::testing::{self, assert_mentions};

    #[test]
    fn a_panic_or_a_hang_does_not_keep_the_next_job_from_running() {
        let (sender, mut reports) = tokio::sync::mpsc::unbounded_channel();
        let mut worker = Worker::new(sender);
        let set = testing::day(&testing::site(), Season::Winter, 1);
        let gate = std::sync::Arc::new(std::sync::RwLock::new(()));
        let (_closed, waiting) = (gate.write().unwrap(), gate.clone());
        worker.spawn(1, set.clone(), Budget::unlimited(), move |_| {
            rayon::broadcast(|_| drop(waiting.read()));
            (Planner::default(), Ok(()))
        });
        worker.spawn(2, set.clone(), Budget::unlimited(), |_| {
            (0..8).into_par_iter().for_each(|index| assert!(index < 5, "on purpose"));
            (Planner::default(), Ok(()))
        });
        let Some(Report::Ended(2, _, None, Err(error))) = reports.blocking_recv() else {
            panic!("no report of the panic")
        };
        assert_mentions(error, &["panicked"]);
        worker.spawn(3, set, Budget::unlimited(), |_| {
            (Planner::default(), (0..8).into_par_iter().try_for_each(|_| Ok(())))
        });
        assert!(matches!(reports.blocking_recv(), Some(Report::Ended(3, _, Some(_), Ok(())))));
    }
}
