//! What the web server and the rest of the daemon pass to each other, so that neither knows the other.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;
use tokio::sync::oneshot;

use crate::domain::calendar::DeliveryDay;
use crate::domain::delivery::{AuditEntry, Clearing, DayRecords, Setpoints};
use crate::domain::error::Result;
use crate::domain::notice::{NoticeEntry, NoticeRequest};
use crate::domain::review::{Entry, Request, Review};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::StatusReport;
use crate::views::Headline;

/// A snapshot this old shows that the daemon's loop has stopped.
pub const STALLED_AFTER: Duration = Duration::from_secs(30);

/// How things stand. The daemon's loop takes one several times a second.
#[derive(Clone)]
pub struct Snapshot {
    pub taken_at: Instant,
    pub now: Timestamp,
    /// Whether `now` comes from a clock that is set to another time than the real one.
    pub is_rehearsal: bool,
    pub site: Site,
    pub report: StatusReport,
    pub days: Vec<DayState>,
    /// The latest, newest first.
    pub refused: Vec<Refused>,
    /// By id, why the site does not take a condition that is held.
    pub conditions_set_aside: BTreeMap<String, String>,
    pub work: Option<Work>,
    pub counters: Counters,
}

/// What the console needs of a day beyond its entry in the status.
#[derive(Clone, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DayState {
    pub day: Date,
    /// When the final goes out if nobody releases it earlier.
    pub cut_off_at: Timestamp,
    /// Of the newest scenario held.
    pub issued_at: Option<Timestamp>,
    /// The id of the latest action; zero if there is none.
    pub last_action: u32,
    /// Whether some action is in no revision yet.
    pub has_pending_action: bool,
    /// Whether the conditions have changed since its final or late schedule, and no correction is taking that in.
    pub lacks_conditions: bool,
    /// The conditions that the latest revision was planned without.
    pub unplanned_conditions: Vec<String>,
    /// Whether the broker has taken the latest revision.
    pub is_delivered: bool,
    /// Whether no further revision can come.
    pub is_closed: bool,
    /// What the next revision would have and the latest lacks, in sentences. A release drops all of it.
    pub outstanding: Vec<String>,
    /// Why that is not being planned, if something is in the way.
    pub held_up_by: Option<&'static str>,
    /// The ids of actions that the latest revision has in force, but whose scenarios have changed since.
    pub lapsed_actions: Vec<u32>,
}

/// A message that got a negative receipt.
#[derive(Clone, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Refused {
    pub at: Timestamp,
    /// `<day>/<id>`, `condition/<id>` or `cleared/<day>`.
    pub address: String,
    pub reason: String,
}

/// What the solver is doing. `total` is zero where that cannot be counted.
#[derive(Clone, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Work {
    pub day: Date,
    pub activity: String,
    pub done: usize,
    pub total: usize,
}

/// Since the process started.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    /// Scenario messages, as is `refused`.
    pub accepted: u64,
    pub refused: u64,
    pub revisions: u64,
    /// Measurements that got setpoints, and those that got none.
    pub answered: u64,
    pub unanswered: u64,
    pub is_connected: bool,
}

pub type Reply<T> = oneshot::Sender<Result<T, Refusal>>;

/// What the web server asks of the daemon's loop.
pub enum Command {
    Act {
        date: Date,
        request: Request,
        operator: String,
        reply: Reply<Entry>,
    },
    /// The reply is none while the effect is still being planned.
    Preview {
        date: Date,
        request: Request,
        reply: Reply<Option<ActionEffect>>,
    },
    ChangeCondition {
        request: NoticeRequest,
        operator: String,
        reply: Reply<NoticeEntry>,
    },
    PreviewCondition {
        request: NoticeRequest,
        reply: Reply<NoticeEffect>,
    },
}

/// The latest revision, and what an action would make of it.
pub struct Effect {
    pub before: Arc<Schedule>,
    pub after: Arc<Schedule>,
}

/// What an action would do.
pub struct ActionEffect {
    pub plans: Effect,
    /// A digest of the action and of all that its result depends on.
    pub basis: String,
    /// Of the values of the scenario that it is about.
    pub scenario_digest: Option<String>,
    /// As in [`DayState`].
    pub outstanding: Vec<String>,
}

/// What a change of a condition would do.
pub struct NoticeEffect {
    /// A digest of the change and of all that its results depend on.
    pub basis: String,
    pub days: Vec<TouchedDay>,
    /// It touches later days too.
    pub has_more_days: bool,
}

pub struct TouchedDay {
    pub delivery: DeliveryDay,
    /// Those that the new condition holds in, or the one that is withdrawn.
    pub steps: Range<usize>,
    pub consequence: Consequence,
}

pub enum Consequence {
    NotYetPlanned,
    Unchanged,
    BeingPlanned,
    /// A provisional revision would follow.
    Replanned(Effect),
    /// A new final would.
    Corrected(Effect),
    /// Why not.
    NoPlan(String),
    /// The schedule can no longer change.
    Closed,
}

/// What the store has of the live conditions.
pub struct ConditionRecord {
    /// Those that are not withdrawn.
    pub held: Vec<NoticeEntry>,
    /// The latest notices, newest first.
    pub log: Vec<NoticeEntry>,
}

/// Why a command is not carried out.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    /// The request makes no sense.
    Invalid(String),
    /// Things are no longer as the operator saw them.
    Conflict(String),
    /// It may succeed later.
    Unavailable(String),
}

/// One day's record.
pub struct History {
    /// Newest first.
    pub revisions: Vec<ListedRevision>,
    pub review: Review,
    /// The ids of the actions in force in the latest revision.
    pub in_force: Vec<u32>,
}

/// A revision's headline, and how its delivery went.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ListedRevision {
    #[serde(flatten)]
    pub headline: Headline,
    pub gate_at: Timestamp,
    /// When the broker took it. None if it did not, or had not by the time of the next revision.
    pub delivered_at: Option<Timestamp>,
    /// The id of the last action that it takes in.
    #[serde(skip)]
    pub last_action: u32,
}

/// A schedule with its detail, and the scenarios that it was planned with.
pub struct Revision {
    pub schedule: Arc<Schedule>,
    pub scenarios: ScenarioSet,
}

/// A day's latest revision, and how its delivery has gone.
pub struct DeliveryRecord {
    pub revision: Revision,
    pub clearing: Option<Arc<Clearing>>,
    pub records: DayRecords,
    /// The latest.
    pub setpoints: Option<Setpoints>,
}

#[derive(Serialize)]
pub struct NumberedEntry {
    pub number: i64,
    #[serde(flatten)]
    pub entry: AuditEntry,
}

/// What has been stored. Every call may wait for the disk.
pub trait Archive: Send + Sync {
    /// Each day's latest revision, newest day first.
    fn days(&self) -> Result<Vec<ListedRevision>>;
    fn history(&self, date: Date) -> Result<History>;
    /// Without its detail.
    fn schedule(&self, date: Date, revision: u32) -> Result<Option<Schedule>>;
    fn revision(&self, date: Date, revision: u32) -> Result<Option<Revision>>;
    fn conditions(&self) -> Result<ConditionRecord>;
    /// None if the day has no schedule.
    fn delivery(&self, date: Date) -> Result<Option<DeliveryRecord>>;
    /// At most `count`, in order, of those whose number is above `after`.
    fn measurements(&self, date: Date, after: i64, count: usize) -> Result<Vec<NumberedEntry>>;
}

impl NoticeEffect {
    pub fn is_ready(&self) -> bool {
        !self.days.iter().any(|day| matches!(day.consequence, Consequence::BeingPlanned))
    }
}

impl Snapshot {
    /// The status, which is offline if the loop has stalled since this was taken.
    pub fn current_status(&self) -> StatusReport {
        let mut report = self.report.clone();
        let age = self.taken_at.elapsed();
        if age >= STALLED_AFTER {
            report.online = false;
            report.ready = false;
            let cause = format!("The daemon has done nothing for {} s, so all else here is out of date", age.as_secs());
            report.alarms.insert(0, Alarm::new(AlarmKind::Stalled, cause));
        }
        report
    }
}

impl History {
    /// The number of the earliest revision that takes in this action.
    pub fn first_revision_with(&self, action_id: u32) -> Option<u32> {
        let ListedRevision { headline, .. } =
            self.revisions.iter().rfind(|revision| revision.last_action >= action_id)?;
        Some(headline.revision)
    }
}
