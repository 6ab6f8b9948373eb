//! Scenarios for the shipped site, as a forecaster would write them.

use std::collections::BTreeMap;

use jiff::civil::Date;
use jiff::{ToSpan, Zoned};
use serde_json::{Value, json};

pub const DAY: &str = "2027-01-19";
/// Three hours before the gate of [`DAY`].
pub const MORNING: &str = "2027-01-18T08:00:00Z";

const SERIES: [(&str, f64, f64); 8] = [
    ("wind_10", 0.3, 0.25),
    ("pv_16", 0.2, 0.15),
    ("pv_24", 0.2, 0.15),
    ("load_10", 0.25, 0.05),
    ("load_16", 0.15, 0.05),
    ("load_24", 0.55, 0.1),
    ("background", 0.85, 0.15),
    ("price", 120.0, 60.0),
];

/// By id, the seed of each scenario's values.
#[derive(Clone)]
pub struct Forecast {
    pub day: String,
    pub seeds: BTreeMap<String, usize>,
}

impl Forecast {
    pub fn new(day: &str, seeds: std::ops::Range<usize>) -> Self {
        Self { day: day.into(), seeds: seeds.map(|seed| (format!("s{seed:04}"), seed)).collect() }
    }

    fn starts(&self) -> Vec<Zoned> {
        let date: Date = self.day.parse().unwrap();
        let all = std::iter::successors(date.in_tz("Europe/Brussels").ok(), |start| Some(start + 15.minutes()));
        all.take_while(|start| start.date() == date).collect()
    }

    fn value(seed: usize, series: usize, step: usize) -> f64 {
        let (seed, (_, mean, swing)) = ((seed * SERIES.len() + series) as f64, SERIES[series]);
        let wave = 0.6 * (step as f64 / 9.0 + 0.5 * seed.sin()).sin() + 0.4 * (step as f64 * 0.31 + 1.7 * seed).cos();
        ((mean + swing * wave) * 1e4).round() / 1e4
    }

    pub fn csv(&self) -> String {
        let mut text = format!("scenario,time,{}\n", SERIES.map(|series| series.0).join(","));
        let starts: Vec<String> = self.starts().iter().map(|start| start.strftime("%FT%T%:z").to_string()).collect();
        for (id, &seed) in &self.seeds {
            for (step, start) in starts.iter().enumerate() {
                let values: Vec<String> =
                    (0..SERIES.len()).map(|series| Self::value(seed, series, step).to_string()).collect();
                text += &format!("{id},{start},{}\n", values.join(","));
            }
        }
        text
    }

    /// Topics below `<prefix>/<site>/`, with their payloads.
    pub fn messages(&self, issued_at: &str, is_batch: bool) -> Vec<(String, Value)> {
        let steps = self.starts().len();
        let message = |(id, &seed): (&String, &usize)| {
            let values = |series: usize| (0..steps).map(|step| Self::value(seed, series, step)).collect::<Vec<_>>();
            let series: BTreeMap<_, _> = (0..SERIES.len()).map(|series| (SERIES[series].0, values(series))).collect();
            let mut payload = json!({"issued_at": issued_at, "series": series});
            if is_batch {
                payload["count"] = self.seeds.len().into();
            }
            (format!("scenario/{}/{id}", self.day), payload)
        };
        self.seeds.iter().map(message).collect()
    }

    /// A batch in which the scenario `id` has an evening peak of this size at the feeder's far end.
    pub fn with_peak(&self, issued_at: &str, id: &str, peak_mw: f64) -> Vec<(String, Value)> {
        let mut messages = self.messages(issued_at, true);
        let (_, planted) = messages.iter_mut().find(|(topic, _)| topic.ends_with(id)).unwrap();
        (76..84).for_each(|step| planted["series"]["load_16"][step] = peak_mw.into());
        messages
    }
}
