//! What becomes known as a day is delivered.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::dispatch_table::DispatchRow;
use super::model::DispatchModel;
use super::series::Quantity;

/// No exchange that is metered comes near this many times `market.max_trade_mw`.
const UTMOST_EXCHANGE_FACTOR: f64 = 5.0;
/// As wide as a site allows the day-ahead price to be by default.
pub const IMBALANCE_PRICE: Quantity = Quantity::Price { min: -100_000.0, max: 100_000.0 };

/// Per MWh: what a shortfall is bought at, and a surplus sold at.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ImbalancePrices {
    pub buy: f64,
    pub sell: f64,
}

/// What the market made of one day. Each list goes by step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Clearing {
    pub issued_at: Timestamp,
    pub price: Vec<f64>,
    /// None if it is the schedule's.
    pub trade_mw: Option<Vec<f64>>,
    /// None in a step for which they are not known.
    pub imbalance_prices: Vec<Option<ImbalancePrices>>,
}

/// The grid at one instant.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Measurement {
    /// When it was measured, with an offset.
    pub at: Timestamp,
    /// Each of the site's series but the price: what plants could give and loads would draw, before any curtailing or
    /// shedding.
    pub series: BTreeMap<String, f64>,
    /// The energy in each storage, by its name.
    pub stored_mwh: BTreeMap<String, f64>,
    /// What is imported at the supply points; negative while exporting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exchange_mw: Option<f64>,
}

/// What each device should do until `valid_until`, unless later setpoints come.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Setpoints {
    /// That of the measurement which these answer.
    pub at: Timestamp,
    /// From then on, each device follows its own rules.
    pub valid_until: Timestamp,
    /// The delivery day, in the site's time zone.
    pub day: Date,
    /// Of the schedule that is being carried out.
    pub revision: u32,
    /// By how much the net demand of the next hours is expected to lie above its day-ahead forecast.
    pub outlook_mw: f64,
    /// The exchange to expect, then every storage and regulator. A plant or a load that is not listed is left alone.
    pub setpoints: Vec<Setpoint>,
    /// What had to be assumed, and any limit that cannot be kept.
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Setpoint {
    #[serde(flatten)]
    pub row: DispatchRow,
    /// In a sentence, for people.
    pub why: String,
}

/// A message on the measurement topic, and what came of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AuditEntry {
    pub received_at: Timestamp,
    /// As far as the site knows its names. None if it could not be taken.
    pub measurement: Option<Measurement>,
    /// How one that could not be taken began.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payload: Option<String>,
    pub setpoints: Option<Setpoints>,
    /// Why there are no setpoints.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// What has been measured and asked for in one step.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StepRecord {
    pub measured_at: Timestamp,
    pub series: BTreeMap<String, StepMean>,
    pub exchange_mw: Option<StepMean>,
    /// Each storage's latest.
    pub stored_mwh: BTreeMap<String, f64>,
    /// The exchange if no device had acted.
    pub net_demand_mw: Option<StepMean>,
    /// Of the shedding, curtailing and wear that were asked for.
    pub penalties_per_hour: Option<StepMean>,
}

/// By step, of those that have any.
pub type DayRecords = BTreeMap<usize, StepRecord>;

/// The mean of a step's readings. Each holds until the next, the first from the step's start, and the last to its end.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StepMean {
    pub mean: f64,
    latest: f64,
}

impl Clearing {
    /// The later stamp wins, and of equal ones the same whatever their order.
    pub fn outranks(&self, other: &Self) -> bool {
        let rank = |clearing: &Self| (clearing.issued_at, serde_json::json!(clearing).to_string());
        rank(self) > rank(other)
    }
}

impl StepMean {
    /// After a reading that is taken with this share of the step still to go.
    pub fn after(before: Option<Self>, value: f64, share_left: f64) -> Self {
        let mean = before.map_or(value, |before| before.mean + (value - before.latest) * share_left);
        Self { mean, latest: value }
    }
}

impl StepRecord {
    pub fn add(&mut self, measurement: &Measurement, share_left: f64) {
        self.measured_at = measurement.at;
        for (name, &value) in &measurement.series {
            self.series.insert(name.clone(), StepMean::after(self.series.get(name).copied(), value, share_left));
        }
        if let Some(exchange_mw) = measurement.exchange_mw {
            self.exchange_mw = Some(StepMean::after(self.exchange_mw, exchange_mw, share_left));
        }
        self.stored_mwh.extend(measurement.stored_mwh.clone());
    }
}

pub fn exchange_of(model: &DispatchModel) -> Quantity {
    Quantity::Exchange { max_mw: UTMOST_EXCHANGE_FACTOR * model.market.max_trade_mw }
}
