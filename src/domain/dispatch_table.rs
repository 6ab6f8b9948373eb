//! A dispatch as rows: what the exchange, each storage, plant, load and regulator does in each step.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::numbers::without_negative_zero;

/// Less than a tenth of a watt is a solver's noise.
pub const NOISE_MW: f64 = 1e-7;
/// Figures have eight decimals, so that sums over a day, or over hundreds of assets, still hold to a few watts.
const PARTS_OF_ONE: f64 = 1e8;

/// One scenario's dispatch.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ScenarioDispatch {
    pub id: String,
    /// The whole cost, day-ahead and intraday. Infinite, `null` in JSON, if the scenario cannot follow the schedule.
    pub cost: f64,
    /// Empty if the scenario cannot follow the schedule.
    pub steps: Vec<DispatchStep>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DispatchStep {
    pub start: Timestamp,
    /// In the order of [`RowKind`], and then in the site's.
    pub rows: Vec<DispatchRow>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum RowKind {
    Exchange,
    Storage,
    Renewable,
    Load,
    Regulator,
}

/// What one asset does in one step. A figure that does not apply to its kind is left out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DispatchRow {
    pub kind: RowKind,
    /// Empty for the exchange.
    pub name: String,
    /// Imported by the exchange, given to the grid by a storage or a plant, or drawn by a load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mw: Option<f64>,
    /// In the same direction as `mw`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mvar: Option<f64>,
    /// In a storage, after the step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stored_mwh: Option<f64>,
    /// Curtailed of a plant, or shed of a load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_mw: Option<f64>,
    /// For a regulator to hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub v_pu: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Power {
    pub mw: f64,
    pub mvar: f64,
}

impl ScenarioDispatch {
    pub fn is_followed(&self) -> bool {
        self.cost.is_finite()
    }
}

impl RowKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Exchange => "exchange",
            Self::Storage => "storage",
            Self::Renewable => "renewable",
            Self::Load => "load",
            Self::Regulator => "regulator",
        }
    }
}

impl DispatchRow {
    pub fn exchange(imported: Power) -> Self {
        Self::with_power(RowKind::Exchange, "", imported)
    }

    pub fn storage(name: &str, given_mw: f64, stored_mwh: f64) -> Self {
        Self { mw: figure(given_mw), stored_mwh: figure(stored_mwh), ..Self::blank(RowKind::Storage, name) }
    }

    pub fn renewable(name: &str, given: Power, curtailed_mw: f64) -> Self {
        Self { lost_mw: figure(curtailed_mw), ..Self::with_power(RowKind::Renewable, name, given) }
    }

    pub fn load(name: &str, drawn: Power, shed_mw: f64) -> Self {
        Self { lost_mw: figure(shed_mw), ..Self::with_power(RowKind::Load, name, drawn) }
    }

    pub fn regulator(name: &str, held_pu: f64) -> Self {
        Self { v_pu: figure(held_pu), ..Self::blank(RowKind::Regulator, name) }
    }

    fn with_power(kind: RowKind, name: &str, power: Power) -> Self {
        Self { mw: figure(power.mw), mvar: figure(power.mvar), ..Self::blank(kind, name) }
    }

    fn blank(kind: RowKind, name: &str) -> Self {
        Self { kind, name: name.into(), mw: None, mvar: None, stored_mwh: None, lost_mw: None, v_pu: None }
    }
}

fn figure(value: f64) -> Option<f64> {
    let rounded = if value.abs() < NOISE_MW { 0.0 } else { (value * PARTS_OF_ONE).round() / PARTS_OF_ONE };
    Some(without_negative_zero(rounded))
}
