//! What is fixed a day ahead. Each problem has a type of its own, and [`Decision`] is the published form of both.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::calendar::DeliveryDay;
use super::error::{Result, bad_input};
use super::margin::Margin;
use super::nullable;

/// What is fixed a day ahead.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Decision {
    /// The capacity to procure of each storage.
    #[serde(default)]
    pub storage: Vec<Procurement>,
    /// The day's steps, in order of time.
    pub steps: Vec<Step>,
    /// The margins that it was planned with, and is priced and dispatched with. Left out if there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub margins: Vec<Margin>,
}

/// The capacity to procure of one storage.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Procurement {
    /// The storage's name in the site file.
    pub name: String,
    /// The capacity, for the whole day.
    #[serde(deserialize_with = "nullable::number")]
    pub capacity_mwh: f64,
    /// True for a storage that the site owns: nothing is procured, and the capacity is only repeated. Left out if false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub owned: bool,
}

/// The decision for one step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Step {
    /// When the step begins.
    pub start: Timestamp,
    /// Positive buys, negative sells. None in a unit commitment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trade_mw: Option<f64>,
    /// In a unit commitment, each generator by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub generators: BTreeMap<String, UnitState>,
}

/// What is planned for one generator in one step.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct UnitState {
    /// Whether it runs.
    pub on: bool,
    /// Zero while it is off.
    #[serde(deserialize_with = "nullable::number")]
    pub output_mw: f64,
}

/// A decision as the type of its own problem.
#[derive(Debug, Clone, PartialEq)]
pub enum DayAhead {
    Dispatch(DispatchDecision),
    Commitment(CommitmentDecision),
}

/// What to trade, and how much storage to procure.
#[derive(Debug, Clone, PartialEq)]
pub struct DispatchDecision {
    pub storage: Vec<Procurement>,
    pub steps: Vec<TradeStep>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TradeStep {
    pub start: Timestamp,
    /// Positive buys, negative sells.
    pub trade_mw: f64,
}

/// Which generators run, and at what output.
#[derive(Debug, Clone, PartialEq)]
pub struct CommitmentDecision {
    pub steps: Vec<CommitmentStep>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct CommitmentStep {
    pub start: Timestamp,
    /// By name.
    pub generators: BTreeMap<String, UnitState>,
}

impl DispatchDecision {
    pub fn published(self) -> Decision {
        let publish =
            |step: TradeStep| Step { start: step.start, trade_mw: Some(step.trade_mw), generators: BTreeMap::new() };
        Decision { storage: self.storage, steps: self.steps.into_iter().map(publish).collect(), margins: Vec::new() }
    }
}

impl CommitmentDecision {
    pub fn published(self) -> Decision {
        let publish = |step: CommitmentStep| Step { start: step.start, trade_mw: None, generators: step.generators };
        Decision { storage: Vec::new(), steps: self.steps.into_iter().map(publish).collect(), margins: Vec::new() }
    }

    pub fn generator_names(&self) -> Vec<&String> {
        self.steps.iter().take(1).flat_map(|step| step.generators.keys()).collect()
    }
}

impl Decision {
    /// For a decision that the planner made. One from outside goes through its problem's `interpret` instead.
    pub(crate) fn typed(&self) -> DayAhead {
        let trade = |step: &Step| Some(TradeStep { start: step.start, trade_mw: step.trade_mw? });
        let commitment = |step: &Step| CommitmentStep { start: step.start, generators: step.generators.clone() };
        match self.steps.iter().map(trade).collect() {
            Some(steps) => DayAhead::Dispatch(DispatchDecision { storage: self.storage.clone(), steps }),
            None => DayAhead::Commitment(CommitmentDecision { steps: self.steps.iter().map(commitment).collect() }),
        }
    }

    /// Each step of the day once, matched by instant.
    pub(crate) fn in_order(&self, day: &DeliveryDay) -> Result<Vec<&Step>> {
        let mut steps = vec![None; day.step_count()];
        for step in &self.steps {
            let Some(index) = day.step_at(step.start) else {
                return Err(bad_input!("no step of {}, the scenarios' day, starts at {}", day.date(), step.start));
            };
            if steps[index].replace(step).is_some() {
                return Err(bad_input!("{} is given twice; keep one", day.step_label(index)));
            }
        }
        let present = |index: usize| steps[index].ok_or_else(|| bad_input!("{} is missing", day.step_label(index)));
        (0..day.step_count()).map(present).collect()
    }
}
