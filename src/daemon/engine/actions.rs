//! What the engine asks others to do.

use std::sync::Arc;
use std::time::Duration;

use jiff::civil::Date;

use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::{Decision, Schedule};
use crate::formats::messages::SettlementMessage;

#[derive(Debug)]
pub enum Action {
    /// It is on disk already.
    Publish(Arc<Schedule>),
    Start(Box<Job>),
    Cancel(JobId),
    Appraise(Box<AppraisalJob>),
    /// Nothing waits for it to end.
    CancelAppraisal(JobId),
    /// A day is over, and this is what it cost.
    Settle(Box<SettlementMessage>),
    /// F is no longer needed for this day.
    DropMatrix {
        day: Date,
    },
    /// The day's retained topics have expired.
    Retire {
        day: Date,
    },
}

pub type JobId = u64;

/// A solve for the worker to run.
#[derive(Debug)]
pub struct Job {
    pub id: JobId,
    pub scenarios: ScenarioSet,
    /// Every scenario of the day that may still be planned with. The rest of F can go.
    pub held: Vec<Profile>,
    /// For a preview, the day's target. Its F stays too, though a condition may give it another site.
    pub target: Option<ScenarioSet>,
    pub limit: Duration,
    pub task: Task,
}

/// A schedule to work out the `operated_cost` of.
#[derive(Debug)]
pub struct AppraisalJob {
    pub id: JobId,
    pub scenarios: ScenarioSet,
    pub schedule: Arc<Schedule>,
}

#[derive(Debug)]
pub enum Task {
    /// Solves the entries of F that are missing, and no more.
    Fill,
    Plan {
        /// The latest revision's, for a stand-in.
        previous: Option<Decision>,
        /// Whether the stand-in and the reduced schedule are handed in as they come, ahead of the last one.
        interim: bool,
    },
}
