//! MQTT payloads. `config/asyncapi.json` describes each.

use std::borrow::Cow;
use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::alarms::Alarm;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{Profile, Scenario};
use crate::domain::schedule::{Schedule, Status};
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{likely_meant, listed, quoted};
use crate::domain::update::{Content, Update};

const FIELDS: [&str; 5] = ["issued_at", "count", "weight", "series", "withdrawn"];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Receipt {
    /// As the message gave it; none if it could not be read.
    pub issued_at: Option<String>,
    pub accepted: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct StatusReport {
    pub online: bool,
    pub ready: bool,
    pub updated_at: Timestamp,
    pub next_gate_at: Option<Timestamp>,
    pub entries_solved: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daemon: Option<Identity>,
    pub alarms: Vec<Alarm>,
    pub days: Vec<DayReport>,
}

/// The process that publishes for a site. Of two, the lesser goes on.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Identity {
    pub publishing_since: Timestamp,
    pub id: String,
}

/// As much of a status as tells who sent it.
#[derive(Deserialize)]
pub struct Presence {
    pub online: bool,
    /// None from a release that does not look out for other daemons.
    pub daemon: Option<Identity>,
}

/// From a daemon that is waiting for another to stop.
#[derive(Serialize, Deserialize)]
pub struct Standby {
    pub id: String,
}

/// As much of a schedule as tells it from any other.
#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct RevisionMark {
    pub day: Date,
    pub revision: u32,
    pub status: Status,
    created_at: Timestamp,
    inputs_digest: String,
}

impl RevisionMark {
    pub fn of(schedule: &Schedule) -> Self {
        let &Schedule { day, revision, status, created_at, .. } = schedule;
        Self { day, revision, status, created_at, inputs_digest: schedule.inputs_digest.clone() }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DayReport {
    pub day: Date,
    pub gate_at: Timestamp,
    /// Of the batch that is arriving, if there is one; otherwise of the set in use.
    pub held: usize,
    pub expected: usize,
    pub in_use: usize,
    pub refused: usize,
    pub revision: Option<u32>,
    pub status: Option<Status>,
}

pub const OFFLINE: &str = r#"{"online":false,"ready":false}"#;

pub fn flags(schedule: &Schedule) -> serde_json::Value {
    json!({"revision": schedule.revision, "flags": schedule.flags})
}

pub fn scenario(site: &Site, scenario: &Scenario, issued_at: Timestamp, count: Option<usize>) -> serde_json::Value {
    let values = |(index, series): (usize, &Series)| (series.name.clone(), scenario.profile().series(index));
    let series: BTreeMap<String, &[f64]> = site.series().iter().enumerate().map(values).collect();
    let mut message = json!({"issued_at": issued_at, "weight": scenario.weight(), "series": series});
    if let Some(count) = count {
        message["count"] = count.into();
    }
    message
}

/// A scenario message, read far enough to answer it.
pub struct Envelope<'a> {
    fields: BTreeMap<String, &'a RawValue>,
}

/// Python writes `NaN` and `Infinity` into JSON. Quoting them lets the refusal name the series and step.
pub fn as_json_text(payload: &[u8]) -> Result<Cow<'_, str>> {
    let text = std::str::from_utf8(payload).map_err(|error| bad_input!("the payload is not UTF-8 text: {error}"))?;
    let text = text.trim_start_matches('\u{feff}');
    if !text.contains("NaN") && !text.contains("Infinity") {
        return Ok(text.into());
    }
    let (mut repaired, mut rest, mut in_string, mut escaped) = (String::new(), text, false, false);
    while let Some(character) = rest.chars().next() {
        let bare = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| !in_string && rest.starts_with(word));
        match bare {
            Some(word) => repaired += &format!("\"{word}\""),
            None => repaired.push(character),
        }
        in_string ^= character == '"' && !escaped;
        escaped = in_string && character == '\\' && !escaped;
        rest = &rest[bare.map_or(character.len_utf8(), str::len)..];
    }
    Ok(repaired.into())
}

impl<'a> Envelope<'a> {
    pub fn open(text: &'a str) -> Result<Self> {
        let fields = serde_json::from_str(text);
        let fields = fields.map_err(|error| bad_input!("the payload is not a JSON object: {}", short(&error)))?;
        Ok(Self { fields })
    }

    /// For the receipt to repeat.
    pub fn stamp(&self) -> Option<String> {
        self.field::<String>("issued_at", "").ok().flatten().filter(|stamp| stamp.len() <= 64)
    }

    /// None if it is absent or null.
    fn field<T: Deserialize<'a>>(&self, name: &str, expected: &str) -> Result<Option<T>> {
        let Some(raw) = self.fields.get(name) else { return Ok(None) };
        serde_json::from_str(raw.get()).map_err(|_| bad_input!("{name} is {}; give {expected}", quoted(raw.get())))
    }

    pub fn update(&self, site: &Site, day: &DeliveryDay, id: &str) -> Result<Update> {
        // Forecasters may add fields of their own, but a misspelt `weight` or `count` must not pass for one.
        for name in self.fields.keys().filter(|name| !FIELDS.contains(&name.as_str())) {
            if let Some(meant) = likely_meant(name, FIELDS).filter(|meant| !self.fields.contains_key(*meant)) {
                return Err(bad_input!("the field {} is not known; should it be \"{meant}\"?", quoted(name)));
            }
        }
        let a_time = "a time with its offset, such as \"2027-01-18T07:00:00Z\"";
        let issued_at: Timestamp =
            self.field("issued_at", a_time)?.ok_or_else(|| bad_input!("issued_at is missing; give {a_time}"))?;
        if issued_at < Timestamp::UNIX_EPOCH {
            return Err(bad_input!("issued_at is {issued_at}; give the time at which the forecast was made"));
        }
        let count = self.field::<f64>("count", "the number of scenarios in the batch")?;
        if let Some(count) = count.filter(|count| *count < 1.0 || count.fract() != 0.0) {
            return Err(bad_input!("count is {count}; give the number of scenarios in the batch, or leave it out"));
        }
        if self.field("withdrawn", "true, or leave it out")? == Some(true) {
            return Ok(Update { id: id.into(), issued_at, count: None, content: Content::Withdrawn });
        }
        let a_map = "an object with a list of values for each series";
        let given: BTreeMap<String, &RawValue> =
            self.field("series", a_map)?.ok_or_else(|| bad_input!("series is missing; give {a_map}"))?;
        let values = site.series().iter().map(|series| values(series, day, &given)).collect::<Result<Vec<_>>>()?;
        let weight = self.field("weight", "a positive number")?.unwrap_or(1.0);
        let content = Content::Scenario(Scenario::new(id, weight, Profile::new(site, day, &values)?)?);
        Ok(Update { id: id.into(), issued_at, count: count.map(|count| count as usize), content })
    }
}

fn values(series: &Series, day: &DeliveryDay, given: &BTreeMap<String, &RawValue>) -> Result<Vec<f64>> {
    let name = &series.name;
    let raw = given.get(name).ok_or_else(|| {
        bad_input!("series {name} is missing; the message has [{}]", listed(given.keys().map(|name| quoted(name))))
    })?;
    let items: Vec<&RawValue> = serde_json::from_str(raw.get())
        .map_err(|_| bad_input!("series {name} is {}; give a list of numbers", quoted(raw.get())))?;
    let steps_per_value = series.steps_per_value(day, items.len())?;
    let number = |(index, item): (usize, &&RawValue)| {
        item.get().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
            let place = series.place(day, index * steps_per_value);
            bad_input!(
                "{place}: {} is not a finite number; give one, without quotes",
                quoted(item.get().trim_matches('"'))
            )
        })
    };
    items.iter().enumerate().map(number).collect()
}

/// Serde repeats the offending text in full.
fn short(error: &serde_json::Error) -> String {
    error.to_string().chars().take(200).collect()
}
