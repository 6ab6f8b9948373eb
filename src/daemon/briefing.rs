//! What the controller is told of a day, and what it tells of each measurement.

use std::sync::Arc;

use jiff::civil::Date;

use crate::domain::delivery::{AuditEntry, Clearing, StepRecord};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::settings::Condition;
use crate::domain::site::Site;

/// A day's latest revision, and what has been said of the day since.
#[derive(Clone)]
pub struct Brief {
    pub schedule: Arc<Schedule>,
    /// On the site that it was planned on.
    pub scenarios: ScenarioSet,
    /// As they are now held.
    pub conditions: Vec<Condition>,
    pub clearing: Option<Arc<Clearing>>,
}

/// All that the controller needs of the rest of the daemon.
#[derive(Clone)]
pub struct Briefing {
    /// As its file has it.
    pub site: Site,
    pub briefs: Vec<Brief>,
}

/// For the store.
#[derive(Debug, Clone)]
pub struct Observation {
    pub day: Date,
    pub entry: AuditEntry,
    /// If the measurement was taken: its step, and that step's record with it.
    pub step: Option<(usize, StepRecord)>,
}

impl Brief {
    /// Unless its own outranks it.
    pub fn take_clearing(&mut self, clearing: &Arc<Clearing>) {
        if self.clearing.as_ref().is_none_or(|own| clearing.outranks(own)) {
            self.clearing = Some(clearing.clone());
        }
    }
}

impl PartialEq for Brief {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.schedule, &other.schedule)
            && self.conditions == other.conditions
            && self.clearing == other.clearing
    }
}
