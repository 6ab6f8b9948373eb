//! The last stage of reading a table: whether its values can be meant. Each refusal names the key that lifts it.

use std::fmt;

use super::error::{Error, Result, bad_input};
use super::series::Quantity;
use super::settings::{Files, Implausible};

/// Per MWh, hardly a day has all its prices below this. Per kWh, hardly a price is above it.
const LOW_PRICE: f64 = 2.0;
/// No forecast is wrong by this factor over days on end, but a slip of units is.
const BIAS_FACTOR: f64 = 30.0;
/// Quantiles of separately fitted models cross by this share of the day's greatest value, or of a plant's capacity.
const CROSSING_SHARE_OF_PEAK: f64 = 0.02;
const CROSSING_SHARE_OF_CAPACITY: f64 = 0.01;

impl Files {
    /// Adds how to lift the refusal, unless that has been done.
    pub fn refuse(&self, kind: Implausible, reason: impl fmt::Display) -> Result<()> {
        if self.accept.contains(&kind) {
            return Ok(());
        }
        let to_do = match kind {
            Implausible::OutOfRange => "To take the nearest limit in its place",
            Implausible::LowPrices | Implausible::BiasedHistory => "If it is right",
            Implausible::CrossedQuantiles => "To sort them",
        };
        Err(bad_input!("{reason}. {to_do}, set files.accept = [\"{}\"]", kind.name()))
    }

    /// The value to plan with.
    pub fn accepted(&self, quantity: Quantity, value: f64) -> Result<f64> {
        quantity.accept(value).or_else(|refusal: Error| {
            if !value.is_finite() {
                return Err(refusal);
            }
            let limits = quantity.limits();
            self.refuse(Implausible::OutOfRange, refusal).map(|()| value.clamp(*limits.start(), *limits.end()))
        })
    }

    /// For a whole column whose unit is not stated, by its greatest value in size. A few low prices are no slip.
    pub fn check_price_level(&self, quantity: Quantity, greatest: f64, currency: &str) -> Result<()> {
        if !looks_per_kwh(quantity, greatest) {
            return Ok(());
        }
        let reason = format_args!(
            "no price is above {greatest} in size, so they could be in {currency}/kWh as well as in {currency}/MWh; \
             put the unit in the heading, as in \"price [{currency}/kWh]\""
        );
        self.refuse(Implausible::LowPrices, reason)
    }

    /// By the sums of their sizes over a whole history.
    pub fn check_bias(&self, forecasts: f64, outcomes: f64) -> Result<()> {
        let ratio = outcomes / forecasts;
        if forecasts == 0.0 || outcomes == 0.0 || (1.0 / BIAS_FACTOR..=BIAS_FACTOR).contains(&ratio) {
            return Ok(());
        }
        let reason = format_args!(
            "the outcomes are {ratio:.4} times the forecasts, as if one were in kW and the other in MW; put each \
             one's unit in its heading"
        );
        self.refuse(Implausible::BiasedHistory, reason)
    }
}

pub fn looks_per_kwh(quantity: Quantity, greatest: f64) -> bool {
    matches!(quantity, Quantity::Price { .. }) && greatest > 0.0 && greatest < LOW_PRICE
}

/// How far a quantile may lie above the next, on a day with this greatest value in size.
pub fn crossing_noise(quantity: Quantity, peak: f64) -> f64 {
    let capacity = match quantity {
        Quantity::Generation { capacity_mw } => capacity_mw,
        Quantity::PlantProfile => 1.0,
        _ => 0.0,
    };
    (CROSSING_SHARE_OF_PEAK * peak).max(CROSSING_SHARE_OF_CAPACITY * capacity)
}

pub fn greatest_size<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |greatest, value| value.abs().max(greatest))
}
