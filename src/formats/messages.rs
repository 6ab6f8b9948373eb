//! MQTT payloads. The schemas in `config/asyncapi.json` are generated from these types and their comments.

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
use crate::domain::schedule::{Flag, Schedule, Status};
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{likely_meant, listed, quoted};
use crate::domain::update::{Content, Update};
use crate::operation::settlement::Settlement;

/// The status after a stop, and the last will.
pub const OFFLINE: &str = r#"{"online":false,"ready":false}"#;
/// All that is read of a message on a scenario topic.
pub const SCENARIO_FIELDS: [&str; 5] = ["issued_at", "count", "weight", "series", "withdrawn"];
/// A longer `issued_at` is no time, and the receipt does not repeat it.
const MAX_STAMP_BYTES: usize = 64;
/// Serde repeats the offending text in full.
const MAX_REASON_CHARS: usize = 200;

/// One scenario of a forecast.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ScenarioMessage<'a> {
    /// When the forecast was made. The later stamp wins; one over five minutes ahead is refused.
    issued_at: Timestamp,
    /// The size of the batch. Without it, the message adds or replaces one scenario.
    #[serde(skip_serializing_if = "Option::is_none")]
    count: Option<usize>,
    /// Relative to the other scenarios; 1 by default.
    weight: f64,
    /// Each of the site's series: one value per step from local midnight, or one per hour.
    series: BTreeMap<&'a str, &'a [f64]>,
}

/// The answer to a scenario, a condition or cleared prices.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Receipt {
    /// As the message gave it; none if it could not be read.
    pub issued_at: Option<String>,
    /// True once the message is on disk, and for a repeat.
    pub accepted: bool,
    /// Why it was refused, and the fix.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// A revision's worst cases, for those who need no more of it.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct FlagsMessage<'a> {
    /// The schedule that these belong to.
    revision: u32,
    /// As in that schedule.
    flags: &'a [Flag],
}

/// Whether the next gate is covered, and what needs a person.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct StatusReport {
    /// False after a stop or a lost connection.
    pub online: bool,
    /// A checked plan exists for the next gate.
    pub ready: bool,
    /// At most ten seconds old while online.
    pub updated_at: Timestamp,
    /// When the next gate closes; none if the clock is outside the years that can be planned.
    pub next_gate_at: Option<Timestamp>,
    /// Entries of F since the process started.
    pub entries_solved: u64,
    /// The process that sent this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daemon: Option<Identity>,
    /// What needs a person.
    pub alarms: Vec<Alarm>,
    /// The days that are not over.
    pub days: Vec<DayReport>,
}

/// How far one delivery day has come.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DayReport {
    /// The delivery day, in the site's time zone.
    pub day: Date,
    /// When its market closes.
    pub gate_at: Timestamp,
    /// Scenarios of the batch that is arriving, if there is one; otherwise of the set in use.
    pub held: usize,
    /// The `count` of the batch that is arriving; otherwise the same as `held`.
    pub expected: usize,
    /// Scenarios being planned with.
    pub in_use: usize,
    /// Messages refused since the last start.
    pub refused: usize,
    /// The last one published.
    pub revision: Option<u32>,
    /// That revision's status.
    pub status: Option<Status>,
}

/// What a day cost.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct SettlementMessage {
    /// The site's name.
    pub site: String,
    /// The delivery day, in the site's time zone.
    pub day: Date,
    /// The unit of every cost.
    pub currency: String,
    #[serde(flatten)]
    pub settlement: Settlement,
}

impl SettlementMessage {
    pub fn new(site: &Site, day: Date, settlement: Settlement) -> Self {
        Self { site: site.name().into(), day, currency: site.currency().into(), settlement }
    }
}

/// The process that publishes for a site. Of two, the lesser goes on.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Identity {
    /// Of two daemons, the one that began first goes on.
    pub publishing_since: Timestamp,
    /// Its host's name and a random tag.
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
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Standby {
    /// Its host's name and a random tag.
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

pub fn flags(schedule: &Schedule) -> FlagsMessage<'_> {
    FlagsMessage { revision: schedule.revision, flags: &schedule.flags }
}

/// What a forecaster sends, as JSON that a test can spoil.
pub fn scenario(site: &Site, scenario: &Scenario, issued_at: Timestamp, count: Option<usize>) -> serde_json::Value {
    let all_series = site.series().iter().enumerate();
    let series = all_series.map(|(index, series)| (series.name.as_str(), scenario.profile().series(index))).collect();
    json!(ScenarioMessage { issued_at, count, weight: scenario.weight(), series })
}

/// The payload as text for [`Envelope::open`].
pub fn as_json_text(payload: &[u8]) -> Result<Cow<'_, str>> {
    const BYTE_ORDER_MARK: char = '\u{feff}';
    let text = std::str::from_utf8(payload).map_err(|error| bad_input!("the payload is not UTF-8 text: {error}"))?;
    let text = text.trim_start_matches(BYTE_ORDER_MARK);
    let may_need_quotes = text.contains("NaN") || text.contains("Infinity");
    Ok(if may_need_quotes { quote_non_finite(text).into() } else { text.into() })
}

/// Python writes `NaN` and `Infinity` into JSON. Quoting them lets the refusal name the series and step.
fn quote_non_finite(text: &str) -> String {
    let mut repaired = String::new();
    let mut rest = text;
    let mut in_string = false;
    let mut is_escaped = false;
    while let Some(character) = rest.chars().next() {
        let bare = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| !in_string && rest.starts_with(word));
        if let Some(word) = bare {
            repaired += &format!("\"{word}\"");
            rest = &rest[word.len()..];
            continue;
        }
        if character == '"' && !is_escaped {
            in_string = !in_string;
        }
        is_escaped = in_string && character == '\\' && !is_escaped;
        repaired.push(character);
        rest = &rest[character.len_utf8()..];
    }
    repaired
}

/// A message, read far enough to answer it.
///
/// It is read field by field, and not as a [`ScenarioMessage`], so that each refusal can say what to send instead.
pub struct Envelope<'a> {
    fields: BTreeMap<String, &'a RawValue>,
}

impl<'a> Envelope<'a> {
    pub fn open(text: &'a str) -> Result<Self> {
        let fields = serde_json::from_str(text).map_err(|error| {
            let reason: String = error.to_string().chars().take(MAX_REASON_CHARS).collect();
            bad_input!("the payload is not a JSON object: {reason}")
        })?;
        Ok(Self { fields })
    }

    /// `issued_at` as it was written, for the receipt to repeat.
    pub fn stamp(&self) -> Option<String> {
        let stamp: String = self.field("issued_at", "text").ok()??;
        (stamp.len() <= MAX_STAMP_BYTES).then_some(stamp)
    }

    /// What the message asks for the scenario `id`, checked against the site and the day.
    pub fn update(&self, site: &Site, day: &DeliveryDay, id: &str) -> Result<Update> {
        self.refuse_misspelt_fields(&SCENARIO_FIELDS)?;
        let issued_at = self.issued_at()?;
        let count = self.count()?;
        if self.field("withdrawn", "true, or leave it out")? == Some(true) {
            return Ok(Update { id: id.into(), issued_at, count: None, content: Content::Withdrawn });
        }
        let given = self.required_field("series", "an object with a list of values for each series")?;
        let values = site.series().iter().map(|series| values(series, day, &given)).collect::<Result<Vec<_>>>()?;
        let weight = self.field("weight", "a positive number")?.unwrap_or(1.0);
        let scenario = Scenario::new(id, weight, Profile::new(site, day, &values)?)?;
        Ok(Update { id: id.into(), issued_at, count, content: Content::Scenario(scenario) })
    }

    /// Senders may add fields of their own, but a misspelt `weight` or `count` must not pass for one.
    pub(super) fn refuse_misspelt_fields(&self, known: &[&str]) -> Result<()> {
        for name in self.fields.keys().filter(|name| !known.contains(&name.as_str())) {
            if let Some(meant) =
                likely_meant(name, known.iter().copied()).filter(|meant| !self.fields.contains_key(*meant))
            {
                return Err(bad_input!("the field {} is not known; should it be \"{meant}\"?", quoted(name)));
            }
        }
        Ok(())
    }

    pub(super) fn issued_at(&self) -> Result<Timestamp> {
        let issued_at = self.required_field("issued_at", "a time with its offset, such as \"2027-01-18T07:00:00Z\"")?;
        if issued_at < Timestamp::UNIX_EPOCH {
            return Err(bad_input!("issued_at is {issued_at}; give the time at which it was issued"));
        }
        Ok(issued_at)
    }

    /// Read as a float, so that `100.0` passes too.
    fn count(&self) -> Result<Option<usize>> {
        let Some(count) = self.field::<f64>("count", "the number of scenarios in the batch")? else { return Ok(None) };
        if count < 1.0 || count.fract() != 0.0 {
            return Err(bad_input!("count is {count}; give the number of scenarios in the batch, or leave it out"));
        }
        Ok(Some(count as usize))
    }

    /// None if it is absent or null. A refusal asks for what is `expected`.
    pub(super) fn field<T: Deserialize<'a>>(&self, name: &str, expected: &str) -> Result<Option<T>> {
        let Some(raw) = self.fields.get(name) else { return Ok(None) };
        serde_json::from_str(raw.get()).map_err(|_| bad_input!("{name} is {}; give {expected}", quoted(raw.get())))
    }

    pub(super) fn required_field<T: Deserialize<'a>>(&self, name: &str, expected: &str) -> Result<T> {
        self.field(name, expected)?.ok_or_else(|| bad_input!("{name} is missing; give {expected}"))
    }
}

/// One series' numbers, as many as were given.
fn values(series: &Series, day: &DeliveryDay, given: &BTreeMap<String, &RawValue>) -> Result<Vec<f64>> {
    let (name, raw) = series.names().find_map(|name| given.get_key_value(name)).ok_or_else(|| {
        let held = listed(given.keys().map(|name| quoted(name)));
        bad_input!("series {} is missing; the message has [{held}]", series.any_name())
    })?;
    let items: Vec<&RawValue> = serde_json::from_str(raw.get())
        .map_err(|_| bad_input!("series {name} is {}; give a list of numbers", quoted(raw.get())))?;
    let steps_per_value = series.steps_per_value(day, items.len())?;
    let number = |(index, item): (usize, &&RawValue)| {
        item.get().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
            let place = series.place(day, index * steps_per_value);
            let written = quoted(item.get().trim_matches('"'));
            bad_input!("{place}: {written} is not a finite number; give one, without quotes")
        })
    };
    items.iter().enumerate().map(number).collect()
}
