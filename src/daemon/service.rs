//! Carries out what the engine decides, in the order that keeps the promises: disk first, then the broker.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp, ToSpan};

use super::clock::Clock;
use super::desk::{Counters, Errand, Refusal, Refused, Reply, Snapshot};
use super::engine::{Action, Change, Engine, Job, Task};
use super::mqtt::{Incoming, LinkEvent, Ticket};
use super::outbox::Outbox;
use super::publisher::Publisher;
use super::store::{Fault, Store};
use super::worker::{Report, Worker};
use crate::domain::review::Entry;
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::formats::messages::{Alarm, Receipt, StatusReport};
use crate::planner::{self, Planner};
use crate::reduction::matrix::Addition;

const RETRY_STORE_EVERY: Duration = Duration::from_secs(1);
/// The clock has jumped if it moves this much more or less than the time that passed.
const CLOCK_JUMP: SignedDuration = SignedDuration::from_secs(30);
const CLOCK_ALARM_LASTS: Duration = Duration::from_secs(3600);
/// The log takes at most one refusal in this long; each still gets its receipt.
const LOG_REFUSALS_EVERY: Duration = Duration::from_secs(1);
/// The console shows this many.
const REFUSALS_KEPT: usize = 20;

/// What must not happen until the changes before it are on disk.
enum Deferred {
    Answer(Ticket, Option<(String, Receipt)>),
    Publish(Arc<Schedule>),
    Confirm(Reply<Entry>, Entry),
}

pub struct Service {
    pub publisher: Publisher,
    engine: Engine,
    store: Store,
    outbox: Outbox,
    worker: Worker,
    clock: Clock,
    unsaved: Vec<Change>,
    deferred: Vec<Deferred>,
    /// A site to start afresh with, once all is saved.
    resume_with: Option<Site>,
    retry_store_at: Option<Instant>,
    last_tick: (Instant, Timestamp),
    clock_jumped_at: Option<Instant>,
    refusal_logged_at: Option<Instant>,
    refused: VecDeque<Refused>,
    alarms: Vec<Alarm>,
    counters: Counters,
}

/// What the store holds that is still of use at `now`.
pub fn resume(engine: &mut Engine, store: &Store, site: Site, now: Timestamp) -> Result<(), Fault> {
    let today = site.calendar().date_of(now);
    let saved = store.load(&site, today.saturating_sub(i64::from(site.settings().mqtt.retain_days).days()), today)?;
    engine.resume(site, saved);
    Ok(())
}

impl Service {
    pub fn new(engine: Engine, store: Store, publisher: Publisher, worker: Worker, clock: Clock) -> Self {
        Self {
            outbox: Outbox::new(store.dir()),
            last_tick: (Instant::now(), clock.now()),
            publisher,
            engine,
            store,
            worker,
            clock,
            unsaved: Vec::new(),
            deferred: Vec::new(),
            resume_with: None,
            retry_store_at: None,
            clock_jumped_at: None,
            refusal_logged_at: None,
            refused: VecDeque::new(),
            alarms: Vec::new(),
            counters: Counters::default(),
        }
    }

    pub fn site(&self) -> &Site {
        self.engine.site()
    }

    /// While the store fails, scenarios are left with the broker.
    pub fn can_receive(&self) -> bool {
        self.retry_store_at.is_none()
    }

    pub fn set_fault(&mut self, kind: &'static str, message: Option<String>) {
        self.engine.set_fault(kind, message);
    }

    pub fn reconfigure(&mut self, site: Site) {
        self.resume_with = Some(site);
    }

    pub fn receive(&mut self, Incoming { topic, payload, ticket, .. }: Incoming) {
        // An empty payload only clears a retained message.
        let address = self.publisher.topics.scenario_address(&topic).filter(|_| payload != Ok(Vec::new()));
        let answer = address.map(|address| {
            let receipt = self.engine.receive(address, payload.as_deref().map_err(|size| *size), self.clock.now());
            *if receipt.accepted { &mut self.counters.accepted } else { &mut self.counters.refused } += 1;
            receipt.reason.iter().for_each(|reason| self.note_refusal(address, reason));
            (address.to_owned(), receipt)
        });
        self.deferred.push(Deferred::Answer(ticket, answer));
    }

    fn note_refusal(&mut self, address: &str, reason: &str) {
        if self.refusal_logged_at.is_none_or(|at| at.elapsed() >= LOG_REFUSALS_EVERY) {
            self.refusal_logged_at = Some(Instant::now());
            tracing::warn!("refused {}: {reason}", quoted(address));
        }
        let address = address.chars().take(200).collect();
        self.refused.push_front(Refused { at: self.clock.now(), address, reason: reason.into() });
        self.refused.truncate(REFUSALS_KEPT);
    }

    /// A reply that nobody waits for any more is dropped.
    pub fn run_errand(&mut self, errand: Errand) {
        match errand {
            Errand::Preview { date, request, reply } => {
                drop(reply.send(self.engine.preview(date, request, self.clock.now())));
            }
            Errand::Act { reply, .. } if !self.can_receive() => {
                drop(reply.send(Err(Refusal::Unavailable("nothing was done, as the store cannot be written".into()))));
            }
            Errand::Act { date, request, operator, reply } => {
                match self.engine.act(date, request, &operator, self.clock.now()) {
                    Ok(entry) => self.deferred.push(Deferred::Confirm(reply, entry)),
                    Err(refusal) => drop(reply.send(Err(refusal))),
                }
            }
        }
    }

    pub fn follow_link(&mut self, link: usize, event: LinkEvent) {
        if let Some((day, revision)) = self.publisher.follow(link, event) {
            self.engine.delivered(day, revision, self.clock.now());
        }
    }

    pub fn follow_worker(&mut self, report: Report) {
        match report {
            Report::Added(date, addition) => {
                if let Addition::Entries { costs, .. } = &addition {
                    self.engine.count_entries(costs.len());
                }
                let saved = self.store.add_to_matrix(date, &addition);
                self.note_matrix_fault(saved);
            }
            Report::Planned(job, grade, schedule) => self.engine.planned(job, grade, *schedule, self.clock.now()),
            Report::Ended(job, date, planner, result) => {
                self.worker.cancel(job);
                self.worker.planners.extend(planner.map(|planner| (date, planner)));
                self.engine.job_ended(job, result, self.clock.now());
            }
        }
    }

    /// F can always be solved again, so planning goes on without its copy.
    fn note_matrix_fault(&mut self, result: Result<(), Fault>) {
        let message = result.err().map(|fault| format!("F is not being kept: {}.", fault.explain(self.store.dir())));
        self.engine.set_fault("store-matrix", message);
    }

    /// Does all that is due, and says how things stand.
    pub fn turn(&mut self) -> Snapshot {
        let now = self.clock.now();
        self.watch_clock(now);
        self.act(now);
        if self.save()
            && let Some(site) = self.resume_with.take()
        {
            if let Err(fault) = resume(&mut self.engine, &self.store, site.clone(), now) {
                self.resume_with = Some(site);
                self.note_store_fault(&fault);
            }
            self.act(now);
            self.save();
        }
        self.counters.is_connected = self.publisher.is_connected();
        self.engine.set_fault("broker", self.publisher.connection_fault());
        self.engine.set_fault("broker-refused", self.publisher.refusal_fault());
        let mut report = self.engine.report(now);
        let has_schedule = self.deferred.iter().any(|deferred| matches!(deferred, Deferred::Publish(_)));
        report.ready &= self.unsaved.is_empty() || !has_schedule;
        self.log_alarms(&report);
        self.publisher.status(&report, has_schedule && self.unsaved.is_empty());
        if self.unsaved.is_empty() {
            self.release(now);
        }
        Snapshot {
            taken_at: Instant::now(),
            now,
            is_rehearsal: self.clock.is_rehearsal(),
            site: self.site().clone(),
            report,
            days: self.engine.day_states(now),
            refused: self.refused.iter().cloned().collect(),
            work: self.worker.work(),
            counters: self.counters,
        }
    }

    /// Gates follow the wall clock wherever it goes. Days that a leap ahead closed are read back from the store.
    fn watch_clock(&mut self, now: Timestamp) {
        let (then, wall_then) = std::mem::replace(&mut self.last_tick, (Instant::now(), now));
        let jump = now.duration_since(wall_then) - SignedDuration::try_from(then.elapsed()).unwrap_or_default();
        if jump.abs() > CLOCK_JUMP && !self.clock.is_rehearsal() {
            let message =
                format!("The system clock jumped by {} s, to {now:.0}. Check that it is right.", jump.as_secs());
            self.engine.set_fault("clock-jump", Some(message));
            self.clock_jumped_at = Some(Instant::now());
            if jump.is_negative() {
                self.resume_with.get_or_insert_with(|| self.engine.site().clone());
            }
        } else if self.clock_jumped_at.take_if(|at| at.elapsed() > CLOCK_ALARM_LASTS).is_some() {
            self.engine.set_fault("clock-jump", None);
        }
    }

    fn act(&mut self, now: Timestamp) {
        for action in self.engine.advance(now) {
            match action {
                Action::Save(change) => self.unsaved.push(change),
                Action::Publish(schedule) => self.deferred.push(Deferred::Publish(schedule)),
                Action::Start(job) => self.start(job),
                Action::Cancel(job) => self.worker.cancel(job),
                Action::DropMatrix(date) => {
                    self.worker.planners.remove(&date);
                    let trimmed = self.store.trim_matrix(date, &HashSet::new());
                    self.note_matrix_fault(trimmed);
                }
                Action::Retire(date) => self.publisher.retire(date),
            }
        }
    }

    fn start(&mut self, job: Job) {
        let (date, keys) = (job.scenarios.date(), planner::keys(&job.scenarios, &job.held));
        let planner = self.worker.planners.remove(&date).unwrap_or_else(|| {
            let mut planner = Planner::default();
            if let Err(fault) = self.store.read_matrix(date, |addition| planner.restore(&addition, &keys)) {
                tracing::error!("F for {date} will be solved again: {}", fault.explain(self.store.dir()));
            }
            planner
        });
        if let Task::Plan { .. } = job.task {
            tracing::debug!("planning {date} on {} scenarios", job.scenarios.count());
            let trimmed = self.store.trim_matrix(date, &keys);
            self.note_matrix_fault(trimmed);
        }
        self.worker.start(job, planner, keys);
    }

    /// Says whether everything is on disk.
    fn save(&mut self) -> bool {
        if self.retry_store_at.is_some_and(|at| Instant::now() < at) {
            return false;
        }
        if !self.unsaved.is_empty()
            && let Err(fault) = self.store.save(self.engine.site(), &self.unsaved)
        {
            self.note_store_fault(&fault);
            return false;
        }
        for change in self.unsaved.drain(..) {
            match change {
                Change::Expire(before) => self.outbox.expire(before),
                Change::Revision(revision) => {
                    let Schedule { day, revision, status, scenario_count, exact, expected_cost, gap, currency, .. } =
                        &*revision.schedule;
                    let proof = if *exact { format!("within {gap:.2} of the optimum") } else { "a lower bound".into() };
                    tracing::info!(
                        "{day}: revision {revision} is {}, on {scenario_count} scenarios, at \
                         {expected_cost:.2} {currency}, {proof}",
                        status.name()
                    );
                    self.counters.revisions += 1;
                }
                Change::Act(day, Entry { id, operator, act, .. }) => {
                    tracing::info!("{day}: action {id} by {}: {}", quoted(&operator), serde_json::json!(act));
                }
                _ => {}
            }
        }
        self.retry_store_at = None;
        self.engine.set_fault("store", None);
        true
    }

    fn note_store_fault(&mut self, fault: &Fault) {
        let message =
            format!("No scenario is taken and no schedule is published, as {}.", fault.explain(self.store.dir()));
        self.engine.set_fault("store", Some(message));
        self.retry_store_at = Some(Instant::now() + RETRY_STORE_EVERY);
    }

    fn release(&mut self, now: Timestamp) {
        for deferred in std::mem::take(&mut self.deferred) {
            match deferred {
                Deferred::Answer(ticket, answer) => {
                    answer.iter().for_each(|(address, receipt)| self.publisher.receipt(address, receipt));
                    self.publisher.intake.acknowledge(ticket);
                }
                Deferred::Confirm(reply, entry) => drop(reply.send(Ok(entry))),
                Deferred::Publish(schedule) => {
                    let written = self.outbox.write(self.engine.site().calendar(), &schedule);
                    self.engine.set_fault(
                        "outbox",
                        written.err().map(|error| format!("A revision is not in the outbox folder: {error}.")),
                    );
                    self.publisher.schedule(self.engine.site(), &schedule, now);
                }
            }
        }
    }

    fn log_alarms(&mut self, report: &StatusReport) {
        let is_in =
            |alarms: &[Alarm], alarm: &Alarm| alarms.iter().any(|it| (it.kind, it.day) == (alarm.kind, alarm.day));
        for alarm in report.alarms.iter().filter(|alarm| !is_in(&self.alarms, alarm)) {
            tracing::error!("alarm {}: {}", alarm.kind, alarm.message);
        }
        for alarm in self.alarms.iter().filter(|alarm| !is_in(&report.alarms, alarm)) {
            tracing::info!("alarm {} is over", alarm.kind);
        }
        self.alarms.clone_from(&report.alarms);
    }

    pub async fn stop(mut self) {
        self.worker.cancel_all();
        self.publisher.close().await;
    }
}
