//! The values in the store. Each blob ends in a checksum, as SQLite does not notice a changed byte inside a value.

use std::collections::HashMap;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Fault;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::{Error, bad_input};
use crate::domain::grid::Grid;
use crate::domain::scenario::{Profile, Scenario};
use crate::domain::settings::Settings;
use crate::domain::site::Site;

fn checksum(bytes: &[u8]) -> Digest {
    Digester::default().bytes(bytes).finish()
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    let Digest(sum) = checksum(&bytes);
    bytes.extend(sum);
    bytes
}

/// The blob without its checksum.
fn verified(blob: &[u8]) -> Result<&[u8], Fault> {
    match blob.split_last_chunk() {
        Some((bytes, &sum)) if checksum(bytes) == Digest(sum) => Ok(bytes),
        _ => Err(Fault::damaged("a stored value does not match its checksum")),
    }
}

fn unreadable(error: impl std::fmt::Display) -> Fault {
    Fault::Damaged(format!("a stored value cannot be read: {error}"))
}

fn bytes_of(numbers: &[f64]) -> impl Iterator<Item = u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes())
}

fn numbers_in(bytes: &[u8]) -> Vec<f64> {
    let (chunks, _rest) = bytes.as_chunks();
    chunks.iter().copied().map(f64::from_le_bytes).collect()
}

/// Nanoseconds since 1970.
pub fn encode_instant(instant: Timestamp) -> i64 {
    i64::try_from(instant.as_nanosecond()).unwrap_or(i64::MAX)
}

pub fn decode_instant(nanoseconds: i64) -> Timestamp {
    Timestamp::from_nanosecond(nanoseconds.into()).unwrap_or_default()
}

pub fn encode_numbers(numbers: &[f64]) -> Vec<u8> {
    with_checksum(bytes_of(numbers).collect())
}

pub fn decode_numbers(blob: &[u8]) -> Result<Vec<f64>, Fault> {
    verified(blob).map(numbers_in)
}

pub fn encode_digests(digests: impl IntoIterator<Item = Digest>) -> Vec<u8> {
    with_checksum(digests.into_iter().flat_map(|Digest(bytes)| bytes).collect())
}

pub fn decode_digests(blob: &[u8]) -> Result<Vec<Digest>, Fault> {
    let (chunks, _rest) = verified(blob)?.as_chunks();
    Ok(chunks.iter().copied().map(Digest).collect())
}

pub fn encode_json(value: &impl Serialize) -> Result<Vec<u8>, Fault> {
    serde_json::to_vec(value).map(with_checksum).map_err(|error| Fault::Unavailable(error.to_string()))
}

pub fn decode_json<T: DeserializeOwned>(blob: &[u8]) -> Result<T, Fault> {
    serde_json::from_slice(verified(blob)?).map_err(unreadable)
}

/// A JSON array of three, which serde writes from a tuple: the settings, the grid, and the remarks on its file.
pub fn encode_site(site: &Site) -> Result<Vec<u8>, Fault> {
    encode_json(&(site.as_written(), site.grid(), site.warnings()))
}

pub fn decode_site(blob: &[u8]) -> Result<Site, Fault> {
    let (settings, grid, grid_remarks): (Settings, Grid, Vec<String>) = decode_json(blob)?;
    Site::new(settings, grid, grid_remarks).map_err(|fault| unreadable(fault.into_error()))
}

/// A scenario's values under the names of their series, so that it outlives a changed site.
pub struct StoredScenario {
    weight: f64,
    values_by_series: HashMap<String, Vec<f64>>,
}

/// The names of the series as a line of JSON, then the weight, then the values of each series in turn.
pub fn encode_scenario(site: &Site, scenario: &Scenario) -> Vec<u8> {
    let names: Vec<&str> = site.series().iter().map(|series| series.name.as_str()).collect();
    let mut bytes = format!("{}\n", serde_json::json!(names)).into_bytes();
    bytes.extend(bytes_of(&[scenario.weight()]));
    bytes.extend(bytes_of(scenario.profile().values()));
    with_checksum(bytes)
}

pub fn decode_scenario(blob: &[u8]) -> Result<StoredScenario, Fault> {
    let mut parts = verified(blob)?.splitn(2, |&byte| byte == b'\n');
    let names: Vec<String> = serde_json::from_slice(parts.next().unwrap_or_default()).map_err(unreadable)?;
    let numbers = numbers_in(parts.next().unwrap_or_default());
    let (&weight, values) = numbers.split_first().ok_or_else(|| unreadable("a scenario is empty"))?;
    let step_count = values.len() / names.len().max(1);
    let of_each_series = values.chunks(step_count.max(1)).map(<[f64]>::to_vec);
    Ok(StoredScenario { weight, values_by_series: names.into_iter().zip(of_each_series).collect() })
}

impl StoredScenario {
    /// The error says why this site refuses the scenario.
    pub fn read_on(&self, site: &Site, day: &DeliveryDay, id: &str) -> Result<Scenario, Error> {
        let mut values = Vec::new();
        for series in site.series() {
            let name = &series.name;
            let stored = self.values_by_series.get(name).ok_or_else(|| bad_input!("series {name} is missing"))?;
            values.push(stored.clone());
        }
        Scenario::new(id, self.weight, Profile::new(site, day, &values)?)
    }
}
