//! The blobs in the store. Each ends in a checksum, as SQLite does not notice a changed byte inside a value.

use std::collections::HashMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Fault;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::bad_input;
use crate::domain::grid::Grid;
use crate::domain::scenario::{Profile, Scenario};
use crate::domain::settings::Settings;
use crate::domain::site::Site;

fn seal(mut bytes: Vec<u8>) -> Vec<u8> {
    let Digest(checksum) = Digester::default().bytes(&bytes).finish();
    bytes.extend(checksum);
    bytes
}

fn unseal(blob: &[u8]) -> Result<&[u8], Fault> {
    let whole =
        blob.split_last_chunk().filter(|(bytes, checksum)| Digester::default().bytes(bytes).finish().0 == **checksum);
    whole.map(|(bytes, _)| bytes).ok_or_else(|| Fault::Damaged("a stored value does not match its checksum".into()))
}

fn number_bytes(numbers: &[f64]) -> impl Iterator<Item = u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes())
}

fn numbers_in(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()
}

fn unreadable(error: impl std::fmt::Display) -> Fault {
    Fault::Damaged(format!("a stored value cannot be read: {error}"))
}

pub fn from_numbers(numbers: &[f64]) -> Vec<u8> {
    seal(number_bytes(numbers).collect())
}

pub fn to_numbers(blob: &[u8]) -> Result<Vec<f64>, Fault> {
    unseal(blob).map(numbers_in)
}

pub fn from_digests(digests: impl IntoIterator<Item = Digest>) -> Vec<u8> {
    seal(digests.into_iter().flat_map(|digest| digest.0).collect())
}

pub fn to_digests(blob: &[u8]) -> Result<Vec<Digest>, Fault> {
    Ok(unseal(blob)?.as_chunks().0.iter().copied().map(Digest).collect())
}

pub fn from_json(value: &impl Serialize) -> Result<Vec<u8>, Fault> {
    serde_json::to_vec(value).map(seal).map_err(|error| Fault::Unavailable(error.to_string()))
}

pub fn to_json<T: DeserializeOwned>(blob: &[u8]) -> Result<T, Fault> {
    serde_json::from_slice(unseal(blob)?).map_err(unreadable)
}

pub fn from_site(site: &Site) -> Result<Vec<u8>, Fault> {
    from_json(&(site.settings(), site.grid(), site.warnings()))
}

pub fn to_site(blob: &[u8]) -> Result<Site, Fault> {
    let (settings, grid, warnings): (Settings, Grid, Vec<String>) = to_json(blob)?;
    Site::new(settings, grid, warnings).map_err(|fault| unreadable(format!("{}: {}", fault.key, fault.message)))
}

/// The names of the series as a line of JSON, the weight, then the values. By name, so that it outlives a changed site.
pub fn from_scenario(site: &Site, scenario: &Scenario) -> Vec<u8> {
    let names: Vec<&str> = site.series().iter().map(|series| series.name.as_str()).collect();
    let mut bytes = format!("{}\n", serde_json::json!(names)).into_bytes();
    bytes.extend(number_bytes(&[scenario.weight()]).chain(number_bytes(scenario.profile().values())));
    seal(bytes)
}

/// The inner error says why the site, as it is now, refuses the scenario.
pub fn to_scenario(
    blob: &[u8],
    site: &Site,
    day: &DeliveryDay,
    id: &str,
) -> Result<Result<Scenario, crate::Error>, Fault> {
    let mut parts = unseal(blob)?.splitn(2, |&byte| byte == b'\n');
    let names: Vec<String> = serde_json::from_slice(parts.next().unwrap_or_default()).map_err(unreadable)?;
    let numbers = numbers_in(parts.next().unwrap_or_default());
    let (&weight, values) = numbers.split_first().ok_or_else(|| unreadable("a scenario is empty"))?;
    let stored: HashMap<&String, &[f64]> =
        names.iter().zip(values.chunks((values.len() / names.len().max(1)).max(1))).collect();
    let of_series =
        |name: &String| stored.get(name).map(|it| it.to_vec()).ok_or_else(|| bad_input!("series {name} is missing"));
    let given: Result<Vec<Vec<f64>>, _> = site.series().iter().map(|series| of_series(&series.name)).collect();
    Ok(given.and_then(|given| Scenario::new(id, weight, Profile::new(site, day, &given)?)))
}
