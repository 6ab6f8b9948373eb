//! What the engine has the store keep, and what it is given back after a restart.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::daemon::briefing::Observation;
use crate::domain::delivery::{Clearing, DayRecords};
use crate::domain::notice::NoticeEntry;
use crate::domain::review::Entry;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::update::Update;
use crate::planner::Grade;

/// One write to the store.
#[derive(Debug, Clone)]
pub enum Change {
    /// Keeps a message of the forecaster's.
    Hold { day: Date, update: Update },
    /// A complete batch replaces the updates issued before it.
    DropBefore { day: Date, issued_at: Timestamp },
    /// An incomplete batch makes room for others.
    DropBatch { day: Date, issued_at: Timestamp },
    /// Records an operator's action.
    Act { day: Date, entry: Entry },
    /// Keeps the latest word on a condition, and records it.
    Notice(HeldNotice),
    /// A condition that is withdrawn or over makes room for others.
    ForgetNotice { id: String },
    /// Adds a revision, whose number must be new.
    Revision(Revision),
    /// The broker has accepted a revision.
    Delivered { day: Date, revision: u32, at: Timestamp },
    /// Replaces the daemon's notes.
    Notes(Notes),
    /// Replaces one day's notes.
    DayNotes { day: Date, notes: DayNotes },
    /// Replaces what the market cleared for a day.
    Clearing { day: Date, clearing: Arc<Clearing> },
    /// Records a measurement and its setpoints.
    Observed(Box<Observation>),
    /// Deletes all that is kept for earlier days.
    Expire { before: Date },
}

/// The latest notice with its id.
#[derive(Debug, Clone, PartialEq)]
pub struct HeldNotice {
    pub entry: NoticeEntry,
    /// It expires with this day.
    pub kept_until: Date,
}

/// A published schedule, with what is needed to issue it again or to recompute it.
#[derive(Debug, Clone)]
pub struct Revision {
    pub schedule: Arc<Schedule>,
    pub scenarios: ScenarioSet,
    /// The same before operators changed it.
    pub forecast: ScenarioSet,
    /// The id of the last action that it takes in.
    pub last_action: u32,
    pub grade: Grade,
    /// The first so many warnings are the engine's, such as those about the feed. The rest are the planner's.
    pub feed_warning_count: usize,
    pub delivered_at: Option<Timestamp>,
}

/// Causes of alarms that belong to no day, and that a restart must not wipe.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Notes {
    /// When a daemon first ran on this store. No gate before that counts as missed.
    pub watching_since: Timestamp,
    pub clock_jump: Option<ClockJump>,
    /// When the store's folder was last found deleted.
    pub store_lost_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ClockJump {
    pub to: Timestamp,
    pub seconds: i64,
}

/// The causes of one day's alarms that follow from nothing else in the store.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct DayNotes {
    pub failure: Option<Failure>,
    pub foreign: Option<ForeignRevision>,
}

/// A solve that failed, and has not been made good.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    /// Of its inputs.
    pub digest: String,
    pub message: String,
}

/// The latest revision that another daemon published while this one stood by.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ForeignRevision {
    pub number: u32,
    /// It is final or late.
    pub ends_the_day: bool,
}

#[derive(Debug, Default)]
pub struct Saved {
    /// None until a daemon that keeps notes has run on the store.
    pub notes: Option<Notes>,
    pub notices: Vec<HeldNotice>,
    pub days: BTreeMap<Date, SavedDay>,
    pub deliveries: BTreeMap<Date, Delivery>,
}

/// What has become known of a day since its gate.
#[derive(Debug, Default)]
pub struct Delivery {
    pub clearing: Option<Arc<Clearing>>,
    pub records: DayRecords,
}

#[derive(Debug, Default)]
pub struct SavedDay {
    pub updates: Vec<Update>,
    pub actions: Vec<Entry>,
    pub latest: Option<Revision>,
    pub notes: DayNotes,
}
