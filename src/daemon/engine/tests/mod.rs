//! The engine is told the time, so nothing here sleeps. Jobs are solved for real, when a test says so.

mod alarms;
mod feed;
mod review;
mod revisions;

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::*;
use crate::daemon::store::Store;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Schedule, Status};
use crate::planner::{Grade, Observer, Options, Planner};
use crate::reduction::matrix::FillObserver;
use crate::synthetic::{self, Season};
use crate::testing::{self, DAY};

/// An instant on the day before [`DAY`], whose cut-off is at 10:45 and gate at 11:00.
fn at(time: &str) -> Timestamp {
    format!("2027-01-18T{time}Z").parse().unwrap()
}

#[derive(Default)]
struct Interims(Mutex<Vec<(Grade, Schedule)>>);

impl FillObserver for Interims {}

impl Observer for Interims {
    fn interim(&self, grade: Grade, schedule: Schedule) {
        self.0.lock().unwrap().push((grade, schedule));
    }
}

struct Bench {
    engine: Engine,
    store: Store,
    _dir: tempfile::TempDir,
    now: Timestamp,
    job: Option<Job>,
    cancelled: Vec<JobId>,
    published: Vec<Arc<Schedule>>,
    planner: RefCell<Planner>,
}

impl Bench {
    fn new() -> Self {
        // A loose target keeps the solves short.
        Self::of(
            testing::site()
                .with(|settings| (settings.reduction.k, settings.solver.target_gap) = (Some(2), 0.01))
                .unwrap(),
        )
    }

    fn of(site: Site) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let (store, (job, cancelled, published, planner)) =
            (Store::open(dir.path(), site.name(), false).unwrap(), Default::default());
        Self { engine: Engine::new(site), store, _dir: dir, now: at("08:00"), job, cancelled, published, planner }
    }

    fn forecast(&self, date: Date, count: usize, seed: u64) -> ScenarioSet {
        synthetic::scenarios(self.engine.site(), date, Season::Winter, count, seed).unwrap()
    }

    fn send(&mut self, address: &str, message: &Value) -> Receipt {
        self.engine.receive(address, Ok(message.to_string().as_bytes()), self.now)
    }

    /// Sends these members of a set, as a batch of the set's size or as additions, and expects them to be accepted.
    fn send_part(&mut self, set: &ScenarioSet, members: std::ops::Range<usize>, issued_at: Timestamp, is_batch: bool) {
        for scenario in &set.scenarios()[members] {
            let message = messages::scenario(set.site(), scenario, issued_at, is_batch.then_some(set.count()));
            assert_eq!(self.send(&format!("{}/{}", set.date(), scenario.id()), &message).reason, None);
        }
        self.turn();
    }

    fn send_batch(&mut self, set: &ScenarioSet) {
        self.send_part(set, 0..set.count(), self.now, true);
    }

    fn turn(&mut self) {
        for action in self.engine.advance(self.now) {
            match action {
                Action::Save(change) => self.store.save(self.engine.site(), &[change]).unwrap(),
                Action::Publish(schedule) => self.published.push(schedule),
                Action::Start(job) => self.job = Some(job),
                Action::Cancel(job) => self.cancelled.push(job),
                Action::DropMatrix(_) | Action::Retire(_) => {}
            }
        }
    }

    fn go_to(&mut self, now: Timestamp) {
        self.now = now;
        self.turn();
    }

    /// Hands over the running job's plans up to this grade. Only a finished job ends.
    fn solve_up_to(&mut self, last: Grade) {
        let (job, interims) = (self.job.take().expect("no job is running"), Interims::default());
        if let (Task::Plan { previous, interim }, false) = (&job.task, self.cancelled.contains(&job.id)) {
            let options = Options { interim: *interim, previous: previous.clone(), ..Options::default() };
            let schedule = self.planner.borrow_mut().plan(&job.scenarios, &options, &interims).unwrap();
            interims.interim(Grade::Finished, schedule);
        }
        for (grade, schedule) in interims.0.into_inner().unwrap().into_iter().filter(|(grade, _)| *grade <= last) {
            self.engine.planned(job.id, grade, schedule, self.now);
            self.turn();
        }
        if last == Grade::Finished {
            self.engine.job_ended(job.id, Ok(()), self.now);
            self.turn();
        } else {
            self.job = Some(job);
        }
    }

    /// Lets the feed fall quiet, and finishes every job.
    fn settle(&mut self) {
        self.go_to(self.now + SignedDuration::from_secs(2));
        while self.job.is_some() {
            self.solve_up_to(Grade::Finished);
        }
    }

    /// Only what the store holds survives.
    fn restart(&mut self, now: Timestamp) {
        self.restart_with(self.engine.site().clone(), now);
    }

    fn restart_with(&mut self, site: Site, now: Timestamp) {
        (self.engine, self.job, self.cancelled) = (Engine::new(site.clone()), None, Vec::new());
        crate::daemon::service::resume(&mut self.engine, &self.store, site, now).unwrap();
        self.go_to(now);
    }

    fn last(&self) -> &Schedule {
        self.published.last().expect("nothing is published")
    }

    fn alarms(&self) -> Vec<&'static str> {
        self.engine.report(self.now).alarms.iter().map(|alarm| alarm.kind).collect()
    }

    fn ids_in_use(&self) -> Vec<String> {
        let in_use = self.engine.days.get(&DAY).and_then(|day| day.views.in_use.as_ref());
        in_use.iter().flat_map(|it| it.scenarios.scenarios()).map(|it| it.id().to_owned()).collect()
    }
}
