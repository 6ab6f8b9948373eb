//! What lists and previews show of a revision.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::domain::decision::Decision;
use crate::domain::schedule::{Procurement, Schedule, Status};

/// A revision in a few figures. They mean what they do in its schedule.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Headline {
    pub day: Date,
    pub revision: u32,
    pub status: Status,
    pub created_at: Timestamp,
    pub currency: String,
    pub scenario_count: usize,
    pub storage: Vec<Procurement>,
    /// In a unit commitment, the steps that the generators are on, added up.
    pub committed_steps: Option<usize>,
    pub exact: bool,
    pub expected_cost: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operated_cost: Option<f64>,
    pub cvar: f64,
    pub gap: f64,
    pub expected_shed_mwh: f64,
    pub shedding_probability: f64,
    pub unservable_probability: f64,
    pub expected_curtailed_mwh: f64,
    pub flag_count: usize,
}

impl Headline {
    pub fn of(schedule: &Schedule) -> Self {
        Self {
            day: schedule.day,
            revision: schedule.revision,
            status: schedule.status,
            created_at: schedule.created_at,
            currency: schedule.currency.clone(),
            scenario_count: schedule.scenario_count,
            storage: schedule.decision.storage.clone(),
            committed_steps: committed_steps(&schedule.decision),
            exact: schedule.exact,
            expected_cost: schedule.expected_cost,
            operated_cost: schedule.operated_cost,
            cvar: schedule.risk.cvar,
            gap: schedule.gap,
            expected_shed_mwh: schedule.expected_shed_mwh,
            shedding_probability: schedule.shedding_probability,
            unservable_probability: schedule.unservable_probability,
            expected_curtailed_mwh: schedule.expected_curtailed_mwh,
            flag_count: schedule.flags.len(),
        }
    }
}

/// None where there are no generators to commit.
fn committed_steps(decision: &Decision) -> Option<usize> {
    let mut states = decision.steps.iter().flat_map(|step| step.generators.values()).peekable();
    states.peek()?;
    Some(states.filter(|state| state.on).count())
}
