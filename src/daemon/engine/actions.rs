//! What the engine asks others to do, and what it is given back after a restart.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;

use crate::domain::review::Entry;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::{Decision, Schedule};
use crate::domain::update::Update;
use crate::planner::Grade;

/// Nothing may be published until every change asked for before it is on disk.
#[derive(Debug)]
pub enum Action {
    Save(Change),
    Publish(Arc<Schedule>),
    Start(Job),
    Cancel(JobId),
    /// F is no longer needed for this day.
    DropMatrix(Date),
    /// The day's retained topics have expired.
    Retire(Date),
}

impl Action {
    pub(super) fn issue(revision: Revision) -> [Self; 2] {
        let schedule = revision.schedule.clone();
        [Self::Save(Change::Revision(revision)), Self::Publish(schedule)]
    }
}

#[derive(Debug, Clone)]
pub enum Change {
    Hold(Date, Update),
    /// A complete batch replaces the updates issued before it.
    DropBefore(Date, Timestamp),
    DropBatch(Date, Timestamp),
    Act(Date, Entry),
    Revision(Revision),
    Delivered {
        day: Date,
        revision: u32,
        at: Timestamp,
    },
    /// Deletes all of the days before this one.
    Expire(Date),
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
    /// The first so many warnings are about the feed; the rest are the planner's.
    pub feed_warning_count: usize,
    pub delivered_at: Option<Timestamp>,
}

#[derive(Debug, Default)]
pub struct SavedDay {
    pub updates: Vec<Update>,
    /// Held messages that the site, as it is now, refuses, and why one is refused.
    pub misfits: Option<(usize, String)>,
    pub actions: Vec<Entry>,
    pub latest: Option<Revision>,
}

pub type JobId = u64;

#[derive(Debug)]
pub struct Job {
    pub id: JobId,
    pub scenarios: ScenarioSet,
    /// Every scenario of the day that may still be planned with. The rest of F can go.
    pub held: Vec<Profile>,
    pub limit: Duration,
    pub task: Task,
}

#[derive(Debug)]
pub enum Task {
    Fill,
    Plan { previous: Option<Decision>, interim: bool },
}
