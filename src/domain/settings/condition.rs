//! Something that holds for a while: an outage, a day's terms, a request from the grid above, or planned switching.

use std::ops::Range;

use jiff::Timestamp;
use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

use super::BusName;
use crate::domain::calendar::DeliveryDay;
use crate::domain::text::quoted;

/// It holds in every step that it overlaps. It names a storage, or a supply point, or branches to switch.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Condition {
    /// What flags and messages call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// When it begins, with an offset.
    #[serde(deserialize_with = "instant")]
    pub from: Timestamp,
    /// When it ends, with an offset.
    #[serde(deserialize_with = "instant")]
    pub to: Timestamp,
    /// The name of the storage that it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub storage: Option<String>,
    /// The storage's limit either way, 0 for an outage. The least limit wins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power_mw: Option<f64>,
    /// The storage's price on each day whose first step it overlaps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity_price: Option<f64>,
    /// The most that can be procured on those days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_capacity_mwh: Option<f64>,
    /// The share of the capacity that is charged as those days start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub soc_initial: Option<f64>,
    /// The share that must be charged as they end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub soc_final: Option<f64>,
    /// The bus of the supply point that it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub supply: Option<BusName>,
    /// The most that may be taken there. The least limit wins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_import_mw: Option<f64>,
    /// The most that may be fed back there. The least limit wins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_export_mw: Option<f64>,
    /// Branches to take out of service, each by its two buses.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub open: Vec<[BusName; 2]>,
    /// Branches to put into service, each by its two buses.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub close: Vec<[BusName; 2]>,
}

impl Condition {
    /// The steps of this day that it overlaps.
    pub fn steps_in(&self, day: &DeliveryDay) -> Range<usize> {
        day.steps_overlapping(self.from, self.to)
    }

    /// As much of it as falls on this day, if any does.
    pub fn part_on(&self, day: &DeliveryDay) -> Option<Self> {
        let from = self.from.max(day.step_start(0));
        let to = self.to.min(day.ends_at());
        (from < to).then(|| Self { from, to, ..self.clone() })
    }

    pub fn is_switching(&self) -> bool {
        !self.open.is_empty() || !self.close.is_empty()
    }

    /// What it sets, such as "storage es_13, power_mw 0".
    pub fn in_words(&self) -> String {
        let amounts = self.of_storage().into_iter().chain(self.of_supply());
        let mut parts: Vec<String> = amounts.filter_map(|(key, value)| Some(format!("{key} {}", value?))).collect();
        for (verb, pairs) in [("open", &self.open), ("close", &self.close)] {
            parts.extend(pairs.iter().map(|[one, other]| format!("{verb} {one}–{other}")));
        }
        let storage = self.storage.as_ref().map(|name| format!("storage {name}, "));
        let supply = self.supply.as_ref().map(|bus| format!("supply at bus {bus}, "));
        storage.or(supply).unwrap_or_default() + &parts.join(", ")
    }

    /// Each key that only a storage has, with its value.
    pub fn of_storage(&self) -> [(&'static str, Option<f64>); 5] {
        [
            ("power_mw", self.power_mw),
            ("capacity_price", self.capacity_price),
            ("max_capacity_mwh", self.max_capacity_mwh),
            ("soc_initial", self.soc_initial),
            ("soc_final", self.soc_final),
        ]
    }

    /// Likewise for a supply point.
    pub fn of_supply(&self) -> [(&'static str, Option<f64>); 2] {
        [("max_import_mw", self.max_import_mw), ("max_export_mw", self.max_export_mw)]
    }

    /// Its name in quotes, or else its `place` in the site file.
    pub fn label(&self, place: usize) -> String {
        self.name.as_ref().map_or(format!("condition[{place}]"), |name| format!("condition {}", quoted(name)))
    }
}

/// From a text, or from a TOML date and time without quotes.
fn instant<'de, D: Deserializer<'de>>(source: D) -> Result<Timestamp, D::Error> {
    let text = match toml::Value::deserialize(source)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    };
    text.trim().parse().map_err(|_| {
        let shown = quoted(&text);
        de::Error::custom(format!("{shown} is not a time with an offset; write it like \"2027-01-19T10:00:00+01:00\""))
    })
}
