//! A scenario as far as its rows have been read.

use crate::domain::calendar::{DeliveryDay, HOUR_SECONDS};
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{Profile, Scenario, check_weight};
use crate::domain::site::Site;
use crate::domain::text::quoted;

const NO_LINE: u32 = 0;

pub struct Draft {
    id: String,
    weight: Option<f64>,
    /// Empty until its first row.
    series: Vec<SeriesDraft>,
}

#[derive(Clone)]
struct SeriesDraft {
    /// By step, the line of its row.
    lines: Vec<u32>,
    /// NaN where there is none.
    values: Vec<f64>,
    /// They are MWh per row.
    is_energy: bool,
    /// How long the rows say that they last.
    seconds: Option<i64>,
}

impl Draft {
    pub fn new(id: &str) -> Self {
        Self { id: id.into(), weight: None, series: Vec::new() }
    }

    /// Notes the line that has this series in this step. Gives the earlier one if there is one.
    pub fn enter(&mut self, site: &Site, day: &DeliveryDay, series: usize, step: usize, line: u64) -> Result<(), u64> {
        if self.series.is_empty() {
            let steps = day.step_count();
            let empty = SeriesDraft {
                lines: vec![NO_LINE; steps],
                values: vec![f64::NAN; steps],
                is_energy: false,
                seconds: None,
            };
            self.series = vec![empty; site.series().len()];
        }
        match std::mem::replace(&mut self.series[series].lines[step], u32::try_from(line).unwrap_or(u32::MAX)) {
            NO_LINE => Ok(()),
            earlier => Err(earlier.into()),
        }
    }

    /// For a step that has been entered.
    pub fn set_value(
        &mut self,
        series: usize,
        step: usize,
        value: f64,
        is_energy: bool,
        seconds: Option<i64>,
    ) -> Result<()> {
        let draft = &mut self.series[series];
        if is_energy != draft.is_energy && draft.values.iter().any(|value| !value.is_nan()) {
            return Err(bad_input!("a series has power in some rows and energy in others; give it one unit"));
        }
        draft.values[step] = value;
        draft.is_energy = is_energy;
        draft.seconds = seconds.or(draft.seconds);
        Ok(())
    }

    pub fn set_weight(&mut self, weight: f64) -> Result<()> {
        check_weight(weight)?;
        match self.weight.replace(weight) {
            Some(earlier) if earlier != weight => {
                Err(bad_input!("the weight is {weight} here but {earlier} on an earlier line; give it one weight"))
            }
            _ => Ok(()),
        }
    }

    pub fn has_weight(&self) -> bool {
        self.weight.is_some()
    }

    /// An hour if the series has a value at the start of each and nowhere else, or else a step.
    pub fn row_seconds(&self, day: &DeliveryDay, series: usize) -> i64 {
        let per_hour = day.steps_per_hour();
        let is_hourly = self.series.get(series).is_some_and(|draft| {
            draft.values.iter().enumerate().all(|(step, value)| value.is_nan() != (step % per_hour == 0))
        });
        if is_hourly { HOUR_SECONDS } else { HOUR_SECONDS / per_hour as i64 }
    }

    /// For a message. A step without a row is placed by the nearest row before it, or else after it.
    fn place(&self, series: usize, step: usize, place_of_line: &dyn Fn(u64) -> String) -> String {
        let lines = self.series.get(series).map_or(&[][..], |draft| &draft.lines);
        let (until, after) = lines.split_at((step + 1).min(lines.len()));
        let line = until.iter().rev().chain(after).find(|&&line| line != NO_LINE);
        let scenario = format!("scenario {}", quoted(&self.id));
        line.map_or(scenario.clone(), |&line| format!("{}: {scenario}", place_of_line(line.into())))
    }

    pub fn finish(
        self,
        site: &Site,
        day: &DeliveryDay,
        is_weighted: bool,
        place_of_line: &dyn Fn(u64) -> String,
    ) -> Result<Scenario> {
        let mut given = Vec::new();
        for (index, (series, draft)) in site.series().iter().zip(&self.series).enumerate() {
            let place =
                |step: usize| format!("{}: {}", self.place(index, step, place_of_line), series.place(day, step));
            let row_seconds = self.row_seconds(day, index);
            let is_hourly = row_seconds == HOUR_SECONDS && day.steps_per_hour() > 1;
            if let Some(step) = draft.values.iter().position(|value| value.is_nan()).filter(|_| !is_hourly) {
                return Err(bad_input!(
                    "{} has no {}: the series has {} values, but this day has {} steps; give one value per step, or \
                     one at the start of each hour",
                    place(step),
                    if draft.lines[step] == NO_LINE { "row" } else { "value" },
                    draft.values.iter().filter(|value| !value.is_nan()).count(),
                    day.step_count()
                ));
            }
            // An energy belongs to its own row, even where only the first row of each hour has one.
            let hours = draft.seconds.unwrap_or(row_seconds) as f64 / HOUR_SECONDS as f64;
            let accept = |(step, &value): (usize, &f64)| {
                let value = if draft.is_energy { value / hours } else { value };
                site.service().files.accepted(series.quantity, value).map_err(|error| error.at(place(step)))
            };
            given.push(
                draft
                    .values
                    .iter()
                    .enumerate()
                    .filter(|(_, value)| !value.is_nan())
                    .map(accept)
                    .collect::<Result<_>>()?,
            );
        }
        if is_weighted && self.weight.is_none() {
            return Err(bad_input!(
                "{}: the weight is empty; give every scenario one, or none",
                self.place(0, 0, place_of_line)
            ));
        }
        Scenario::new(&self.id, self.weight.unwrap_or(1.0), Profile::new(site, day, &given)?)
    }
}
