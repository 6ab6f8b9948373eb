//! What the web server and the rest of the daemon pass to each other, so that neither knows the other.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;
use tokio::sync::oneshot;

use crate::domain::error::Result;
use crate::domain::review::{Entry, Request, Review};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::messages::StatusReport;
use crate::views::Headline;

/// How things stand. The daemon's loop takes one several times a second.
#[derive(Clone)]
pub struct Snapshot {
    pub taken_at: Instant,
    pub now: Timestamp,
    pub is_rehearsal: bool,
    pub site: Site,
    pub report: StatusReport,
    pub days: Vec<DayState>,
    /// The latest, newest first.
    pub refused: Vec<Refused>,
    pub work: Option<Work>,
    pub counters: Counters,
}

/// What the console needs of a day beyond its entry in the status.
#[derive(Clone, Serialize)]
pub struct DayState {
    pub day: Date,
    pub cut_off_at: Timestamp,
    /// Of the newest scenario held.
    pub issued_at: Option<Timestamp>,
    pub last_action: u32,
    pub has_pending_action: bool,
    pub is_delivered: bool,
}

/// A scenario message that got a negative receipt.
#[derive(Clone, Serialize)]
pub struct Refused {
    pub at: Timestamp,
    /// `<day>/<id>`.
    pub address: String,
    pub reason: String,
}

/// What the solver is doing. `total` is zero where that cannot be counted.
#[derive(Clone, Serialize)]
pub struct Work {
    pub day: Date,
    pub activity: String,
    pub done: usize,
    pub total: usize,
}

/// Since the process started.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    pub accepted: u64,
    pub refused: u64,
    pub revisions: u64,
    pub is_connected: bool,
}

pub type Reply<T> = oneshot::Sender<Result<T, Refusal>>;

pub enum Command {
    Act { date: Date, request: Request, operator: String, reply: Reply<Entry> },
    Preview { date: Date, request: Request, reply: Reply<Option<Effect>> },
}

/// The latest revision, and what an action would make of it.
pub struct Effect {
    pub before: Arc<Schedule>,
    pub after: Arc<Schedule>,
}

#[derive(Debug, PartialEq)]
pub enum Refusal {
    Invalid(String),
    /// Things are no longer as the operator saw them.
    Conflict(String),
    Unavailable(String),
}

/// One day's record.
pub struct History {
    /// Newest first, each with the id of the last action that it takes in.
    pub revisions: Vec<(Headline, u32)>,
    pub review: Review,
    /// The ids of the actions in force in the latest revision.
    pub in_force: Vec<u32>,
}

/// What has been stored. Every call may wait for the disk.
pub trait Archive: Send + Sync {
    /// Each day's latest revision, newest day first.
    fn days(&self) -> Result<Vec<Headline>>;
    fn history(&self, date: Date) -> Result<History>;
    fn schedule(&self, date: Date, revision: u32) -> Result<Option<Schedule>>;
    fn revision(&self, date: Date, revision: u32) -> Result<Option<(Arc<Schedule>, ScenarioSet)>>;
}
