//! Carries out what the engine decides, in the order that keeps the promises: disk first, then the broker.

mod disk;
mod links;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

use self::disk::Disk;
pub use self::disk::load;
use self::links::Unacknowledged;
use super::clock::Clock;
use super::control::Control;
use super::engine::{Action, Engine, Job, Task};
use super::interface::{Command, Counters, Refusal, Refused, Reply, Snapshot};
use super::publisher::Publisher;
use super::store::Store;
use super::watch::Watch;
use super::worker::{Report, Worker};
use crate::domain::error::Error;
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::StatusReport;
use crate::planner;
use crate::reduction::addition::Addition;

/// The clock has jumped if it moves this much more or less than the time that passed.
const CLOCK_JUMP: SignedDuration = SignedDuration::from_secs(30);
/// Turns normally follow each other within a tenth of a second.
const STALL: Duration = Duration::from_secs(5);
const RETRY_RELOAD_EVERY: Duration = Duration::from_secs(5);

/// Tells an operator of success, which must wait until the change is on disk.
type Confirmation = Box<dyn FnOnce() + Send>;

/// When a turn began, by the clock that never jumps and by the one that gates follow.
struct TurnTime {
    steady: Instant,
    wall: Timestamp,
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
    /// None unless it also gives setpoints.
    control: Option<Control>,
    worker: Worker,
    clock: Clock,
    unacknowledged: Vec<Unacknowledged>,
    unconfirmed: Vec<Confirmation>,
    reload: Option<PendingReload>,
    last_turn: TurnTime,
    refusal_logged_at: Option<Instant>,
    /// The latest refusals, newest first.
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
            last_turn: TurnTime { steady: Instant::now(), wall: clock.now() },
            engine,
            watch,
            publisher: None,
            control: None,
            worker,
            clock,
            unacknowledged: Vec::new(),
            unconfirmed: Vec::new(),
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

    pub fn obey(&mut self, command: Command) {
        let now = self.clock.now();
        match command {
            Command::Preview { date, request, reply } => send_reply(reply, self.engine.preview(date, request, now)),
            Command::PreviewCondition { request, reply } => {
                send_reply(reply, self.engine.preview_condition(request, now))
            }
            Command::Act { date, request, operator, reply } => {
                self.change(reply, |engine| engine.act(date, request, &operator, now));
            }
            Command::ChangeCondition { request, operator, reply } => {
                self.change(reply, |engine| engine.change_condition(request, &operator, now));
            }
        }
    }

    fn change<T: Send + 'static>(&mut self, reply: Reply<T>, make: impl FnOnce(&mut Engine) -> Result<T, Refusal>) {
        if self.engine.is_store_failing() {
            let refusal = Refusal::Unavailable("nothing was done, as the store cannot be written".into());
            return send_reply(reply, Err(refusal));
        }
        match make(&mut self.engine) {
            Ok(entry) => self.unconfirmed.push(Box::new(|| send_reply(reply, Ok(entry)))),
            Err(refusal) => send_reply(reply, Err(refusal)),
        }
    }

    pub fn follow_worker(&mut self, report: Report) {
        match report {
            Report::Added { date, addition } => {
                if let Addition::Entries { costs, .. } = &addition {
                    self.engine.count_entries(costs.len());
                }
                self.disk.add_to_matrix(date, &addition);
            }
            Report::Planned { job, grade, schedule } => self.engine.planned(job, grade, *schedule),
            Report::Ended { job, date, planner, result } => {
                self.worker.cancel(job);
                if let Some(planner) = planner {
                    self.worker.planners.insert(date, planner);
                }
                self.engine.job_ended(job, result, self.clock.now());
            }
            Report::Appraised { job, result } => {
                self.worker.cancel(job);
                if let Err(error) = &result
                    && !matches!(error, Error::Stopped | Error::Cancelled)
                {
                    tracing::warn!("a schedule goes without its operated cost: {error}");
                }
                self.engine.appraisal_ended(job, result.ok().flatten());
            }
        }
    }

    /// Does all that is due, and says how things stand.
    pub fn turn(&mut self) -> Snapshot {
        let now = self.clock.now();
        self.look_for_events(now);
        let actions = self.engine.advance(now, |site, changes| self.disk.save(site, changes));
        self.direct_control(now);
        let schedules = self.carry_out(actions);
        self.disk.outbox.write(self.engine.site(), &schedules);
        let report = self.report(now);
        self.log_changed_alarms(&report.alarms);
        self.send_to_broker(&report, &schedules, now);
        self.confirm_saved_actions();
        self.snapshot(report, now)
    }

    /// Those that do not wake the loop by themselves.
    fn look_for_events(&mut self, now: Timestamp) {
        self.watch_clock(now);
        self.take_observations();
        self.reload_if_due(now);
        self.take_role(now);
        for job in self.worker.take_heartbeats() {
            self.engine.note_heartbeat(job, now);
        }
        if self.disk.look_for_loss() {
            self.engine.note_store_lost(now);
            // For the outbox, which may have gone with it.
            self.engine.republish();
        }
    }

    /// Gives back the schedules to publish, since those go to the outbox first, and to the broker after the status.
    fn carry_out(&mut self, actions: Vec<Action>) -> Vec<Arc<Schedule>> {
        let mut schedules = Vec::new();
        for action in actions {
            match action {
                Action::Publish(schedule) => schedules.push(schedule),
                Action::Start(job) => self.start_job(*job),
                Action::Appraise(job) => self.worker.appraise(*job),
                Action::Cancel(job) | Action::CancelAppraisal(job) => self.worker.cancel(job),
                Action::Settle(settlement) => {
                    if let Some(publisher) = &self.publisher {
                        publisher.send_settlement(self.engine.site(), &settlement, self.clock.now());
                    }
                }
                Action::DropMatrix { day } => {
                    self.worker.planners.remove(&day);
                    self.disk.trim_matrix(day, &HashSet::new());
                }
                Action::Retire { day } => {
                    if let Some(publisher) = &self.publisher {
                        publisher.retire(day);
                    }
                }
            }
        }
        schedules
    }

    fn confirm_saved_actions(&mut self) {
        if self.engine.is_saved() {
            self.unconfirmed.drain(..).for_each(|confirm| confirm());
        }
    }

    fn snapshot(&self, report: StatusReport, now: Timestamp) -> Snapshot {
        let is_connected = self.publisher.as_ref().is_some_and(Publisher::is_connected);
        Snapshot {
            taken_at: Instant::now(),
            now,
            is_rehearsal: self.clock.is_rehearsal(),
            site: self.site().clone(),
            report,
            days: self.engine.day_states(now),
            refused: self.refused.iter().cloned().collect(),
            conditions_set_aside: self.engine.conditions_set_aside().clone(),
            work: self.worker.work(),
            counters: Counters { is_connected, revisions: self.disk.revisions_saved, ..self.counters },
        }
    }

    /// Gates follow the wall clock wherever it goes. Days that a leap ahead closed are read back from the store.
    fn watch_clock(&mut self, now: Timestamp) {
        let last_turn = std::mem::replace(&mut self.last_turn, TurnTime { steady: Instant::now(), wall: now });
        let elapsed = last_turn.steady.elapsed();
        if elapsed > STALL {
            self.engine.note_stall(now);
        }
        let jump = now.duration_since(last_turn.wall) - SignedDuration::try_from(elapsed).unwrap_or_default();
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
        if self.engine.save(now, |site, changes| self.disk.save(site, changes)) {
            match self.disk.load(&site, now) {
                Ok(saved) => {
                    self.set_fault(AlarmKind::Reload, None);
                    self.engine.reload(site, saved.days, now);
                    return;
                }
                Err(cause) => {
                    let cause = format!("The old configuration stays in force, as {cause}");
                    self.set_fault(AlarmKind::Reload, Some(cause));
                }
            }
        }
        self.reload = Some(PendingReload { site, due_at: Instant::now() + RETRY_RELOAD_EVERY });
    }

    fn start_job(&mut self, job: Job) {
        let date = job.scenarios.date();
        let sets = job.target.iter().chain([&job.scenarios]);
        let keys: HashSet<_> = sets.flat_map(|set| planner::keys(set, &job.held)).collect();
        let planner = self.worker.planners.remove(&date).unwrap_or_else(|| self.disk.read_matrix(date, &keys));
        if let Task::Plan { .. } = job.task {
            tracing::debug!("planning {date} on {} scenarios", job.scenarios.count());
            self.disk.trim_matrix(date, &keys);
        }
        self.worker.start(job, planner, keys);
    }

    /// The engine's, with the alarms of all that surrounds it put first.
    fn report(&self, now: Timestamp) -> StatusReport {
        let mut alarms = Vec::new();
        alarms.extend(self.watch.rival_alarm());
        alarms.extend(self.disk.alarms());
        alarms.extend(match &self.publisher {
            Some(publisher) => publisher.alarms(),
            None => self.watch.connection_alarms(),
        });
        for alarm in self.control.iter().flat_map(Control::alarms) {
            // One alarm says that the broker is away.
            if alarm.kind != AlarmKind::Broker || alarms.iter().all(|other| other.kind != alarm.kind) {
                alarms.push(alarm);
            }
        }
        alarms.extend(self.faults.values().cloned());
        let report = self.engine.report(now);
        alarms.extend(report.alarms);
        StatusReport { alarms, ..report }
    }

    /// An alarm is known by its kind and its day, so one whose wording changes is not logged again.
    fn log_changed_alarms(&mut self, alarms: &[Alarm]) {
        let is_among = |others: &[Alarm], alarm: &Alarm| {
            others.iter().any(|other| other.kind == alarm.kind && other.day == alarm.day)
        };
        for raised in alarms.iter().filter(|alarm| !is_among(&self.logged_alarms, alarm)) {
            tracing::error!("alarm {}: {}", raised.kind.name(), raised.message);
        }
        for cleared in self.logged_alarms.iter().filter(|alarm| !is_among(alarms, alarm)) {
            tracing::info!("alarm {} is over", cleared.kind.name());
        }
        alarms.clone_into(&mut self.logged_alarms);
    }

    pub async fn stop(mut self) {
        self.worker.cancel_all();
        self.take_observations();
        self.control = None;
        self.engine.save(self.clock.now(), |site, changes| self.disk.save(site, changes));
        if let Some(publisher) = self.publisher {
            publisher.close().await;
        }
    }
}

/// The operator may have stopped waiting, which changes nothing here.
fn send_reply<T>(reply: Reply<T>, answer: Result<T, Refusal>) {
    let _ = reply.send(answer);
}
