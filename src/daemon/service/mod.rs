//! Carries out what the engine decides, in the order that keeps the promises: disk first, then the broker.

mod disk;
mod links;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

use self::disk::Disk;
pub use self::disk::load;
use super::clock::Clock;
use super::engine::{Action, Engine, Job, Task};
use super::interface::{Command, Counters, Refusal, Refused, Reply, Snapshot};
use super::mqtt::Ticket;
use super::publisher::Publisher;
use super::store::Store;
use super::watch::Watch;
use super::worker::{Report, Worker};
use crate::domain::review::Entry;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::{Receipt, StatusReport};
use crate::planner;
use crate::reduction::matrix::Addition;

/// The clock has jumped if it moves this much more or less than the time that passed.
const CLOCK_JUMP: SignedDuration = SignedDuration::from_secs(30);
/// Turns normally follow each other within a tenth of a second.
const STALL: Duration = Duration::from_secs(5);
const RETRY_RELOAD_EVERY: Duration = Duration::from_secs(5);

/// A message that is not acknowledged until what it changed is on disk.
struct Answer {
    ticket: Ticket,
    /// With the address that it is for.
    receipt: Option<(String, Receipt)>,
}

struct PendingReload {
    site: Site,
    due_at: Instant,
}

pub struct Service {
    engine: Engine,
    disk: Disk,
    watch: Watch,
    /// None unless this daemon is the one that publishes for the site.
    publisher: Option<Publisher>,
    worker: Worker,
    clock: Clock,
    answers: Vec<Answer>,
    /// Operators' actions, which are not confirmed until they are on disk.
    confirmations: Vec<(Reply<Entry>, Entry)>,
    reload: Option<PendingReload>,
    last_tick: (Instant, Timestamp),
    refusal_logged_at: Option<Instant>,
    refused: VecDeque<Refused>,
    /// Causes that every start finds anew, so they need not be stored.
    faults: BTreeMap<AlarmKind, Alarm>,
    logged_alarms: Vec<Alarm>,
    counters: Counters,
}

impl Service {
    pub fn new(engine: Engine, store: Store, watch: Watch, worker: Worker, clock: Clock) -> Self {
        Self {
            disk: Disk::new(store),
            last_tick: (Instant::now(), clock.now()),
            engine,
            watch,
            publisher: None,
            worker,
            clock,
            answers: Vec::new(),
            confirmations: Vec::new(),
            reload: None,
            refusal_logged_at: None,
            refused: VecDeque::new(),
            faults: BTreeMap::new(),
            logged_alarms: Vec::new(),
            counters: Counters::default(),
        }
    }

    pub fn site(&self) -> &Site {
        self.engine.site()
    }

    /// Raises an alarm of this kind, or with no cause, clears it.
    pub fn set_fault(&mut self, kind: AlarmKind, cause: Option<String>) {
        match cause {
            Some(cause) => self.faults.insert(kind, Alarm::new(kind, cause)),
            None => self.faults.remove(&kind),
        };
    }

    pub fn reconfigure(&mut self, site: Site) {
        self.reload = Some(PendingReload { site, due_at: Instant::now() });
    }

    /// A reply that nobody waits for any more is dropped.
    pub fn obey(&mut self, command: Command) {
        match command {
            Command::Preview { date, request, reply } => {
                drop(reply.send(self.engine.preview(date, request, self.clock.now())));
            }
            Command::Act { reply, .. } if self.engine.is_store_failing() => {
                drop(reply.send(Err(Refusal::Unavailable("nothing was done, as the store cannot be written".into()))));
            }
            Command::Act { date, request, operator, reply } => {
                match self.engine.act(date, request, &operator, self.clock.now()) {
                    Ok(entry) => self.confirmations.push((reply, entry)),
                    Err(refusal) => drop(reply.send(Err(refusal))),
                }
            }
        }
    }

    pub fn follow_worker(&mut self, report: Report) {
        match report {
            Report::Added(date, addition) => {
                if let Addition::Entries { costs, .. } = &addition {
                    self.engine.count_entries(costs.len());
                }
                self.disk.add_to_matrix(date, &addition);
            }
            Report::Planned(job, grade, schedule) => self.engine.planned(job, grade, *schedule),
            Report::Ended(job, date, planner, result) => {
                self.worker.cancel(job);
                self.worker.planners.extend(planner.map(|planner| (date, planner)));
                self.engine.job_ended(job, result, self.clock.now());
            }
        }
    }

    /// Does all that is due, and says how things stand.
    pub fn turn(&mut self) -> Snapshot {
        let now = self.clock.now();
        self.watch_clock(now);
        self.reload_if_due(now);
        self.take_role(now);
        self.worker.take_pulses().for_each(|job| self.engine.note_heartbeat(job, now));
        if self.disk.look_for_loss() {
            self.engine.note_store_lost(now);
            // For the outbox, which may have gone with it.
            self.engine.republish();
        }
        let mut schedules = Vec::new();
        for action in self.engine.advance(now, |site, changes| self.disk.save(site, changes)) {
            match action {
                Action::Publish(schedule) => schedules.push(schedule),
                Action::Start(job) => self.start(job),
                Action::Cancel(job) => self.worker.cancel(job),
                Action::DropMatrix { day: date } => {
                    self.worker.planners.remove(&date);
                    self.disk.trim_matrix(date, &Default::default());
                }
                Action::Retire { day: date } => self.publisher.iter().for_each(|publisher| publisher.retire(date)),
            }
        }
        self.disk.outbox.write(self.engine.site().calendar(), &schedules);
        let report = self.report(now);
        self.speak(&report, &schedules, now);
        if self.engine.is_saved() {
            self.confirmations.drain(..).for_each(|(reply, entry)| drop(reply.send(Ok(entry))));
        }
        let is_connected = self.publisher.as_ref().is_some_and(Publisher::is_connected);
        Snapshot {
            taken_at: Instant::now(),
            now,
            is_rehearsal: self.clock.is_rehearsal(),
            site: self.site().clone(),
            report,
            days: self.engine.day_states(now),
            refused: self.refused.iter().cloned().collect(),
            work: self.worker.work(),
            counters: Counters { is_connected, revisions: self.disk.revisions_saved, ..self.counters },
        }
    }

    /// Gates follow the wall clock wherever it goes. Days that a leap ahead closed are read back from the store.
    fn watch_clock(&mut self, now: Timestamp) {
        let (then, wall_then) = std::mem::replace(&mut self.last_tick, (Instant::now(), now));
        if then.elapsed() > STALL {
            self.engine.note_stall(now);
        }
        let jump = now.duration_since(wall_then) - SignedDuration::try_from(then.elapsed()).unwrap_or_default();
        if jump.abs() > CLOCK_JUMP && !self.clock.is_rehearsal() {
            self.engine.note_clock_jump(jump, now);
            if jump.is_negative() && self.reload.is_none() {
                self.reconfigure(self.site().clone());
            }
        }
    }

    /// The held messages are read again under the new site, so all of them must be on disk first.
    fn reload_if_due(&mut self, now: Timestamp) {
        let Some(PendingReload { site, .. }) = self.reload.take_if(|reload| Instant::now() >= reload.due_at) else {
            return;
        };
        let is_saved = self.engine.save(now, |site, changes| self.disk.save(site, changes));
        match is_saved.then(|| self.disk.load(&site, now)) {
            Some(Ok(saved)) => {
                self.set_fault(AlarmKind::Reload, None);
                return self.engine.reload(site, saved.days, now);
            }
            Some(Err(cause)) => {
                self.set_fault(AlarmKind::Reload, Some(format!("The old configuration stays in force, as {cause}")));
            }
            None => {}
        }
        self.reload = Some(PendingReload { site, due_at: Instant::now() + RETRY_RELOAD_EVERY });
    }

    fn start(&mut self, job: Job) {
        let (date, keys) = (job.scenarios.date(), planner::keys(&job.scenarios, &job.held));
        let planner = self.worker.planners.remove(&date).unwrap_or_else(|| self.disk.read_matrix(date, &keys));
        if let Task::Plan { .. } = job.task {
            tracing::debug!("planning {date} on {} scenarios", job.scenarios.count());
            self.disk.trim_matrix(date, &keys);
        }
        self.worker.start(job, planner, keys);
    }

    /// The engine's, with the alarms of all that surrounds it. Alarms that come and go are logged.
    fn report(&mut self, now: Timestamp) -> StatusReport {
        let mut report = self.engine.report(now);
        let of_broker = self.publisher.as_ref().map_or_else(|| self.watch.connection_alarms(), Publisher::alarms);
        let others = self.watch.rival_alarm().into_iter().chain(self.disk.alarms()).chain(of_broker);
        report.alarms.splice(..0, others.chain(self.faults.values().cloned()));

        let is_in =
            |alarms: &[Alarm], alarm: &Alarm| alarms.iter().any(|it| (it.kind, it.day) == (alarm.kind, alarm.day));
        for alarm in report.alarms.iter().filter(|alarm| !is_in(&self.logged_alarms, alarm)) {
            tracing::error!("alarm {}: {}", alarm.kind.name(), alarm.message);
        }
        for alarm in self.logged_alarms.iter().filter(|alarm| !is_in(&report.alarms, alarm)) {
            tracing::info!("alarm {} is over", alarm.kind.name());
        }
        self.logged_alarms.clone_from(&report.alarms);
        report
    }

    pub async fn stop(mut self) {
        self.worker.cancel_all();
        if let Some(publisher) = self.publisher {
            publisher.close().await;
        }
    }
}
