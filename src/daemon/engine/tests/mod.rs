//! The engine is told the time, so nothing here sleeps. Jobs are solved for real, when a test says so.

mod alarms;
mod appraisals;
mod catching_up;
mod conditions;
mod deliveries;
mod feed;
mod review;
mod revisions;
mod rivals;
mod simulation;
mod solves;
mod warnings;

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::*;
use crate::daemon::interface::Refusal;
use crate::daemon::service::load;
use crate::daemon::store::Store;
use crate::domain::error::Result;
use crate::domain::review::{Act, Request};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Schedule, Status};
use crate::domain::update::{Content, Update};
use crate::domain::warning::WarningKind;
use crate::formats::alarms::AlarmKind;
use crate::formats::messages::{self, Receipt, SettlementMessage};
use crate::planner::{DayPlanner, Grade, Observer, Options};
use crate::reduction::progress::ProgressObserver;
use crate::synthetic::{self, Season};
use crate::testing::{self, DAY};

/// An instant on the day before [`DAY`], whose cut-off is at 10:45 and gate at 11:00.
fn at(time: &str) -> Timestamp {
    format!("2027-01-18T{time}Z").parse().unwrap()
}

/// The warning at this place has this kind and these words, and both published lists say the same.
#[track_caller]
fn assert_warns(schedule: &Schedule, place: usize, kind: WarningKind, words: &[&str]) {
    let messages: Vec<String> = schedule.warning_details.iter().map(|warning| warning.message.clone()).collect();
    assert_eq!(messages, schedule.warnings);
    assert_eq!(schedule.warning_details[place].kind, kind, "{}", schedule.warnings[place]);
    testing::assert_mentions(&schedule.warnings[place], words);
}

fn has_warning(schedule: &Schedule, kind: WarningKind) -> bool {
    schedule.warning_details.iter().any(|warning| warning.kind == kind)
}

/// As the first release would have stored it.
fn without_kinds(mut change: Change) -> Change {
    if let Change::Revision(revision) = &mut change {
        Arc::make_mut(&mut revision.schedule).warning_details.clear();
    }
    change
}

#[derive(Default)]
struct Interims(Mutex<Vec<(Grade, Schedule)>>);

impl ProgressObserver for Interims {}

impl Observer for Interims {
    fn interim(&self, grade: Grade, schedule: Schedule) {
        self.0.lock().unwrap().push((grade, schedule));
    }
}

struct Bench {
    engine: Engine,
    store: Store,
    _dir: tempfile::TempDir,
    is_disk_full: bool,
    /// Whether a revision is stored with the kinds of its warnings.
    stores_kinds: bool,
    now: Timestamp,
    job: Option<Job>,
    appraisal: Option<AppraisalJob>,
    settlements: Vec<SettlementMessage>,
    cancelled: Vec<JobId>,
    published: Vec<Arc<Schedule>>,
    planner: RefCell<DayPlanner>,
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
        let now = at("08:00");
        let mut bench = Self {
            store: Store::open(dir.path(), site.name(), false).unwrap(),
            engine: Engine::new(site, Saved::default(), now),
            _dir: dir,
            is_disk_full: false,
            stores_kinds: true,
            now,
            job: None,
            appraisal: None,
            settlements: Vec::new(),
            cancelled: Vec::new(),
            published: Vec::new(),
            planner: RefCell::default(),
        };
        bench.engine.follow_feed(true, at("07:59"));
        bench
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
        let save = |site: &Site, changes: &[Change]| {
            if self.is_disk_full {
                return Err(Alarm::new(AlarmKind::Store, "The disk is full"));
            }
            let as_stored = |change: Change| if self.stores_kinds { change } else { without_kinds(change) };
            let changes: Vec<Change> = changes.iter().cloned().map(as_stored).collect();
            self.store.save(site, &changes).unwrap();
            Ok(())
        };
        for action in self.engine.advance(self.now, save) {
            match action {
                Action::Publish(schedule) => self.published.push(schedule),
                Action::Start(job) => self.job = Some(*job),
                Action::Cancel(job) => self.cancelled.push(job),
                Action::Appraise(job) => self.appraisal = Some(*job),
                Action::CancelAppraisal(id) => assert_eq!(self.appraisal.take().map(|job| job.id), Some(id)),
                Action::Settle(settlement) => self.settlements.push(*settlement),
                Action::DropMatrix { .. } | Action::Retire { .. } => {}
            }
        }
    }

    fn go_to(&mut self, now: Timestamp) {
        self.now = now;
        self.turn();
    }

    fn wait(&mut self, seconds: i64) {
        self.go_to(self.now + SignedDuration::from_secs(seconds));
    }

    /// Hands over the running job's plans up to this grade, which its last one gets if it can. Only then does it end.
    fn solve_up_to(&mut self, last: Grade) {
        let (job, interims) = (self.job.take().expect("no job is running"), Interims::default());
        if let (Task::Plan { previous, interim }, false) = (&job.task, self.cancelled.contains(&job.id)) {
            let options = Options { interim: *interim, previous: previous.clone(), ..Options::default() };
            let schedule = self.planner.borrow_mut().plan(&job.scenarios, &options, &interims).unwrap();
            interims.interim(last.max(Grade::CutShort), schedule);
        }
        for (grade, schedule) in interims.0.into_inner().unwrap().into_iter().filter(|(grade, _)| *grade <= last) {
            self.engine.planned(job.id, grade, schedule);
            self.turn();
        }
        if last >= Grade::CutShort {
            self.engine.job_ended(job.id, Ok(()), self.now);
            self.turn();
        } else {
            self.job = Some(job);
        }
    }

    /// Waits out the debounce, and finishes every job.
    fn debounce_and_solve(&mut self) {
        self.wait(2);
        while self.job.is_some() {
            self.solve_up_to(Grade::Finished);
        }
    }

    /// Only what the store holds survives. By `now`, the broker is known to hold nothing.
    fn restart(&mut self, now: Timestamp) {
        self.restart_with(self.engine.site().clone(), now);
    }

    fn restart_with(&mut self, site: Site, now: Timestamp) {
        self.start_with(site, now - SignedDuration::from_secs(1));
        self.engine.follow_feed(true, self.now);
        self.go_to(now);
    }

    /// As yet without a broker.
    fn start_with(&mut self, site: Site, now: Timestamp) {
        let saved = load(&self.store, &site, now).unwrap();
        self.appraisal = None;
        (self.engine, self.job, self.cancelled, self.now) = (Engine::new(site, saved, now), None, Vec::new(), now);
    }

    fn reload(&mut self, site: Site) {
        let saved = load(&self.store, &site, self.now).unwrap();
        self.engine.reload(site, saved.days, self.now);
        self.turn();
    }

    /// Adds a sixth scenario, and waits until a plan for it is being solved.
    fn add_one(&mut self) {
        self.send_part(&self.forecast(DAY, 6, 2), 5..6, self.now, false);
        self.solve_up_to(Grade::Finished);
        self.wait(2);
        assert!(matches!(self.job, Some(Job { task: Task::Plan { .. }, .. })));
    }

    fn withdraw(&mut self, id: &str) {
        let withdrawal = serde_json::json!({"issued_at": self.now, "withdrawn": true});
        assert_eq!(self.send(&format!("{DAY}/{id}"), &withdrawal).reason, None);
        self.turn();
    }

    fn request(&self, act: Act) -> Request {
        Request::bare(self.last().revision, act)
    }

    fn act(&mut self, act: Act) -> Result<u32, Refusal> {
        let entry = self.engine.act(DAY, self.request(act), "day shift", self.now);
        self.turn();
        entry.map(|entry| entry.id)
    }

    fn fail(&mut self) {
        let blocked = Err(crate::domain::error::failed!("the independent check blocked a schedule"));
        self.engine.job_ended(self.job.take().unwrap().id, blocked, self.now);
        self.turn();
    }

    /// With a finished plan for five scenarios.
    fn planned() -> Self {
        let mut bench = Self::new();
        bench.send_batch(&bench.forecast(DAY, 5, 1));
        bench.debounce_and_solve();
        bench
    }

    fn last(&self) -> &Schedule {
        self.published.last().expect("nothing is published")
    }

    fn alarms(&self) -> Vec<&'static str> {
        self.engine.report(self.now).alarms.iter().map(|alarm| alarm.kind.name()).collect()
    }

    fn ids_in_use(&self) -> Vec<String> {
        let in_use = self.engine.days.get(&DAY).and_then(|day| day.candidates.in_use.inputs.as_ref());
        in_use.iter().flat_map(|inputs| inputs.scenarios.scenarios()).map(|scenario| scenario.id().to_owned()).collect()
    }
}
