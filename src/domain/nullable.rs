//! JSON has no infinity, and writes `null` for it. Stores hold schedules with such costs, so `null` is read as NaN.

use serde::{Deserialize, Deserializer};

fn or_nan(number: Option<f64>) -> f64 {
    number.unwrap_or(f64::NAN)
}

pub fn number<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    Option::deserialize(from).map(or_nan)
}

pub fn numbers<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
    Ok(Vec::deserialize(from)?.into_iter().map(or_nan).collect())
}

/// For a list of `[place, number]` pairs.
pub fn numbers_by_place<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<(usize, f64)>, D::Error> {
    Ok(Vec::deserialize(from)?.into_iter().map(|(place, number)| (place, or_nan(number))).collect())
}
