//! One history: everything around the engine, and the passing of time.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::super::*;
use super::disk::Disk;
use super::events::{Event, next_moment};
use super::model::{Edition, Inputs, Message, Model, Said, Wanted};
use super::rules::{Facts, Rule, Rules, Solved};
use super::sites::{self, CONDITION, CUT_OFF, EDITIONS, GATE};
use super::solver::{Pace, Solve, Step};
use crate::domain::review::{Act, Request};

const MESSAGES_PER_TURN: usize = 4;
/// Incomplete batches stay below what the engine would drop.
const MOST_SHORT_BATCHES: usize = 3;
const SHORTEST_TICK: SignedDuration = SignedDuration::from_millis(400);
const LONGEST_TICK: SignedDuration = SignedDuration::from_secs(20);
/// Enough for a hung solve to be left behind, and then two slow ones to end.
const CALM_AFTER_SLOW_SOLVES: SignedDuration = SignedDuration::from_secs(450);
const CALM_AFTER_QUICK_SOLVES: SignedDuration = SignedDuration::from_secs(30);

/// The broker keeps a message until the daemon has it on disk.
#[derive(Default)]
struct Broker {
    is_down: bool,
    queue: VecDeque<Message>,
    /// So many at the front of the queue have been handed over.
    read_count: usize,
    /// So many at its front were sent while the daemon could not read.
    backlog_count: usize,
    /// The revision that it has been offered and has not confirmed.
    offered: Option<u32>,
}

#[derive(Default)]
pub struct World {
    now: Timestamp,
    is_traced: bool,
    /// None while the daemon is down.
    engine: Option<Engine>,
    disk: Disk,
    broker: Broker,
    solve: Option<Solve>,
    pace: Pace,
    was_ever_slow: bool,
    /// The site file as it is on disk.
    edition: Edition,
    is_reload_pending: bool,
    last_stamp: u32,
    rest_of_batch: Option<Message>,
    short_batch_count: usize,
    model: Model,
    /// The model's, as of the last turn.
    wanted: Wanted,
    /// So much of what the model has been told is on disk.
    saved_count: usize,
    was_saved: bool,
    rules: Rules,
    /// When the last event was, and when anything last moved.
    disturbed_at: Timestamp,
    active_at: Timestamp,
    is_well_since: Option<Timestamp>,
    returned_at: Option<Timestamp>,
    failed: Option<Inputs>,
    delivered_at: Option<Timestamp>,
}

impl World {
    pub fn live(seed: u32, is_traced: bool) -> Rules {
        let mut random = ChaCha8Rng::seed_from_u64(seed.into());
        let now = *CUT_OFF - SignedDuration::from_secs(2 << random.random_range(0..11));
        let mut world = Self { now, is_traced, ..Self::default() };
        world.apply(Event::Crash);
        if random.random_bool(0.8) {
            world.apply(Event::batch(&mut random));
        }
        for _ in 0..random.random_range(2..24) {
            world.wait_until(next_moment(world.now, &mut random));
            // Most troubles are over soon.
            let event = world.trouble().filter(|_| random.random_bool(0.35));
            world.apply(event.unwrap_or_else(|| Event::draw(&mut random)));
        }
        world.wait_until(next_moment(world.now, &mut random));
        while let Some(event) = world.trouble() {
            world.apply(event);
        }
        world.wait_until((world.now + world.calm_after()).max(*GATE));
        world.rules
    }

    /// The event that ends one of the present troubles.
    fn trouble(&self) -> Option<Event> {
        let troubles = [
            (matches!(self.pace, Pace::Failing | Pace::Hung), Event::Pace(Pace::Quick)),
            (self.broker.is_down, Event::BrokerLoss),
            (self.disk.is_full, Event::FullDisk),
            (self.engine.is_none(), Event::Crash),
        ];
        troubles.into_iter().find_map(|(is_present, end)| is_present.then_some(end))
    }

    fn calm_after(&self) -> SignedDuration {
        if self.was_ever_slow { CALM_AFTER_SLOW_SOLVES } else { CALM_AFTER_QUICK_SOLVES }
    }

    fn trace(&self, what: std::fmt::Arguments<'_>) {
        if self.is_traced {
            println!("{:.3} {what}", self.now);
        }
    }

    /// Turns come thick just after something has happened, and then ever more seldom.
    fn wait_until(&mut self, end: Timestamp) {
        while self.now < end {
            let tick = self.now.duration_since(self.active_at).clamp(SHORTEST_TICK, LONGEST_TICK);
            let landmarks = [*CUT_OFF, *GATE - SignedDuration::from_secs(2), *GATE];
            let moments = landmarks.into_iter().chain(self.solve.as_ref().and_then(Solve::next_at));
            self.now = moments.filter(|&at| at > self.now).fold(end.min(self.now + tick), Timestamp::min);
            self.follow_broker();
            self.follow_solver();
            self.turn();
        }
    }

    fn apply(&mut self, event: Event) {
        self.trace(format_args!("{event:?}"));
        let was_away = self.engine.as_ref().is_none_or(Engine::is_store_failing);
        let is_idle_reload = matches!(event, Event::Reload(edition) if edition == self.model.edition);
        match event {
            Event::Batch { sent, ref contents }
                if sent < contents.len() && self.short_batch_count == MOST_SHORT_BATCHES => {}
            Event::Batch { contents, sent } => self.send_batch(&contents, sent),
            Event::RestOfBatch => self.broker.queue.extend(self.rest_of_batch.take()),
            Event::Addition(id, content) => self.send_single(id, Some(content)),
            Event::Withdrawal(id) => self.send_single(id, None),
            Event::ManyWithdrawals => (100..120).for_each(|id| self.send_single(id, None)),
            Event::Condition(content) => self.send_single(CONDITION, content),
            Event::Reload(edition) => (self.edition, self.is_reload_pending) = (edition, true),
            Event::Pace(pace) => (self.pace, self.was_ever_slow) = (pace, self.was_ever_slow || pace != Pace::Quick),
            Event::Crash if self.engine.is_some() => self.crash(),
            Event::Crash => self.start(),
            Event::FullDisk => self.disk.is_full ^= true,
            Event::BrokerLoss => {
                self.broker.is_down ^= true;
                self.engine.iter_mut().for_each(|engine| engine.follow_feed(!self.broker.is_down, self.now));
            }
            review => self.review(&review),
        }
        let is_well = self.engine.is_some() && !self.disk.is_full && !self.broker.is_down;
        self.is_well_since = self.is_well_since.or(Some(self.now)).filter(|_| is_well);
        let has_returned = was_away && self.is_well_since == Some(self.now) && !self.was_ever_slow;
        self.returned_at = has_returned.then_some(self.now);
        (self.disturbed_at, self.active_at) = (self.now, self.now);
        if self.broker.is_down || self.engine.as_ref().is_none_or(Engine::is_store_failing) {
            self.broker.backlog_count = self.broker.queue.len();
        }
        let has_cancelled = self.turn();
        self.rules.require(Rule::AnIdleReloadCancelsNothing, !(is_idle_reload && has_cancelled && !was_away));
    }

    fn send_batch(&mut self, contents: &[u8], sent: usize) {
        self.last_stamp += 1;
        let (stamp, count) = (self.last_stamp, Some(contents.len()));
        let mut members =
            (0..).zip(contents).map(|(id, &content)| Message { id, stamp, count, content: Some(content) });
        self.broker.queue.extend(members.by_ref().take(sent));
        self.rest_of_batch = members.next();
        self.short_batch_count += usize::from(self.rest_of_batch.is_some());
    }

    fn send_single(&mut self, id: u8, content: Option<u8>) {
        self.last_stamp += 1;
        self.broker.queue.push_back(Message { id, stamp: self.last_stamp, count: None, content });
    }

    fn crash(&mut self) {
        (self.engine, self.solve, self.broker.offered, self.broker.read_count) = (None, None, None, 0);
        self.model.said.truncate(self.saved_count);
        self.delivered_at = self.disk.revisions.last().and_then(|revision| revision.delivered_at);
        self.failed.take_if(|_| !self.was_saved);
    }

    fn start(&mut self) {
        let site = EDITIONS[self.edition].clone();
        let mut engine = Engine::new(site.clone(), self.disk.load(&site), self.now);
        engine.follow_feed(!self.broker.is_down, self.now);
        (self.engine, self.model.edition, self.is_reload_pending) = (Some(engine), self.edition, false);
    }

    fn review(&mut self, event: &Event) {
        let engine = self.engine.as_mut().filter(|engine| !engine.is_store_failing());
        let (Some(engine), Some(latest)) = (engine, self.rules.latest()) else { return };
        let set = &self.rules.source(latest).inputs.set;
        let place = if let Event::Exclude(place) | Event::Preview(place) | Event::Acknowledge(place) = event {
            *place
        } else {
            0
        };
        let (&id, &content) = set.iter().nth(place % set.len()).unwrap();
        let action = self.model.action_count() as u32 + 1;
        let (act, said) = match *event {
            Event::Acknowledge(_) => (Act::Acknowledge { scenario: id.to_string() }, Said::Acknowledgement),
            Event::Undo(undoes) => (Act::Undo { undoes }, Said::Undo { action: undoes }),
            Event::Replan => (Act::Replan { conditions: Vec::new() }, Said::Replan(self.model.request())),
            Event::Release => (Act::Release, Said::Release),
            _ => (Act::Exclude { scenario: id.to_string() }, Said::Exclusion { action, id, content }),
        };
        let request = Request::bare(latest.revision, act);
        if let Event::Preview(_) = event {
            drop(engine.preview(DAY, request, self.now));
        } else if engine.act(DAY, request, "day shift", self.now).is_ok() {
            self.model.said.push(said);
        }
    }

    fn follow_broker(&mut self) {
        let Some(engine) = self.engine.as_mut().filter(|_| !self.broker.is_down) else { return };
        if let Some(revision) = self.broker.offered.take() {
            engine.delivered(DAY, revision, self.now);
            self.delivered_at.get_or_insert(self.now);
        }
        let count = if engine.is_store_failing() { 0 } else { MESSAGES_PER_TURN };
        for message in self.broker.queue.iter().skip(self.broker.read_count).take(count) {
            let payload = sites::payload(message);
            let receipt = match message.id {
                CONDITION => engine.receive_condition("request", Ok(payload.as_bytes()), self.now),
                id => engine.receive(&format!("2027-01-19/{id}"), Ok(payload.as_bytes()), self.now),
            };
            self.model.said.extend(receipt.accepted.then_some(Said::Message(*message)));
            let is_full = receipt.reason.is_some_and(|reason| reason.contains("max_scenarios_per_day"));
            self.rules.require(Rule::WithdrawalsTakeNoRoom, !is_full);
            (self.broker.read_count, self.active_at) = (self.broker.read_count + 1, self.now);
        }
    }

    fn follow_solver(&mut self) {
        let (Some(engine), Some(solve)) = (&mut self.engine, &mut self.solve) else { return };
        if solve.pace != Pace::Hung {
            engine.note_heartbeat(solve.job.id, self.now);
        }
        while let Some(step) = solve.step(self.now) {
            if self.is_traced {
                println!("{:.3}   job {}: {step:?}", self.now, solve.job.id);
            }
            self.active_at = self.now;
            match step {
                Step::Plan(grade) => {
                    engine.planned(solve.job.id, grade, solve.schedule(grade, self.rules.solved.len()));
                    let grade = if solve.is_cancelled { grade.min(Grade::Reduced) } else { grade };
                    self.rules.solved.push(Solved { inputs: solve.inputs.clone(), grade });
                    self.failed = None;
                }
                Step::End(result) => {
                    let is_for_a_revision = matches!(solve.job.task, Task::Plan { interim: true, .. });
                    if is_for_a_revision && solve.pace == Pace::Failing && !solve.is_cancelled {
                        self.failed = Some(solve.inputs.clone());
                    }
                    engine.job_ended(solve.job.id, result, self.now);
                    self.solve = None;
                    return;
                }
            }
        }
    }

    /// As the service does. Says whether a job was cancelled.
    fn turn(&mut self) -> bool {
        let Some(engine) = &mut self.engine else { return false };
        if engine.is_saved() && std::mem::take(&mut self.is_reload_pending) {
            let site = &EDITIONS[self.edition];
            engine.reload(site.clone(), self.disk.load(site).days, self.now);
            (self.model.edition, self.active_at) = (self.edition, self.now);
        }
        let actions = engine.advance(self.now, |_, changes| self.disk.save(changes));
        let (report, mut published, mut has_cancelled) = (engine.report(self.now), Vec::new(), false);
        self.was_saved = engine.is_saved();
        if self.was_saved {
            let read_count = std::mem::take(&mut self.broker.read_count);
            self.broker.queue.drain(..read_count);
            self.broker.backlog_count = self.broker.backlog_count.saturating_sub(read_count);
            self.saved_count = self.model.said.len();
        }
        for action in actions {
            match action {
                Action::Publish(schedule) => published.push(schedule),
                Action::Start(job) => {
                    let solve = Solve::start(*job, self.pace, self.now);
                    self.trace(format_args!(
                        "  job {} gets {:.1?} for {:?}",
                        solve.job.id, solve.job.limit, solve.inputs
                    ));
                    self.solve = Some(solve);
                }
                Action::Cancel(job) => {
                    self.trace(format_args!("  job {job} is cancelled"));
                    self.solve.iter_mut().filter(|solve| solve.job.id == job).for_each(|solve| solve.cancel(self.now));
                    has_cancelled = true;
                }
                Action::Appraise(_) | Action::CancelAppraisal(_) | Action::Settle(_) => {}
                Action::DropMatrix { .. } | Action::Retire { .. } => {}
            }
        }
        for schedule in &published {
            let Schedule { revision, status, warnings, .. } = &**schedule;
            let inputs = &self.rules.source(schedule).inputs;
            self.trace(format_args!("  revision {revision} is {status:?}, on {inputs:?} {warnings:?}"));
            self.delivered_at.take_if(|_| self.rules.latest().is_none_or(|latest| latest.revision != *revision));
            // Its correction can only now be planned.
            if *status == Status::Final && has_warning(schedule, WarningKind::ReviewPending) {
                self.disturbed_at = self.now;
            }
            (self.broker.offered, self.active_at) = (Some(*revision), self.now);
        }
        self.check(&published, &report);
        has_cancelled
    }

    fn check(&mut self, published: &[Arc<Schedule>], report: &messages::StatusReport) {
        // It can change only with what is said, the site, or the cut-off.
        if self.now == self.active_at || self.now == *CUT_OFF {
            self.wanted = self.model.wanted(self.now >= *CUT_OFF);
        }
        self.failed.take_if(|failed| Some(&*failed) != self.wanted.inputs.as_ref());
        let facts = Facts {
            now: self.now,
            model: &self.model,
            wanted: &self.wanted,
            disk: &self.disk,
            pace: self.pace,
            has_backlog: self.broker.backlog_count > self.broker.read_count,
            is_well_since: self.is_well_since,
            returned_at: self.returned_at,
            is_calm: self.trouble().is_none() && self.now >= self.disturbed_at + self.calm_after(),
            has_failed: self.failed.is_some(),
            delivered_at: self.delivered_at,
        };
        let known = self.rules.breaches.len();
        published.iter().for_each(|schedule| self.rules.check_published(schedule, &facts));
        self.rules.check_status(report, &facts);
        if self.rules.breaches.len() > known {
            self.trace(format_args!(
                "BROKEN: {:?}, with {:?} and {:?}",
                self.rules.breaches, self.wanted, report.alarms
            ));
        }
    }
}
