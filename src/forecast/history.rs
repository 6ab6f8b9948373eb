//! Scenarios from past forecast errors. Each scenario takes the errors of one past day d, in every series and step:
//!
//! ```text
//! value[k,t] = forecast[k,t] + (actual_d[k,t'] − forecast_d[k,t'])      t' is t's time on the wall clock
//! ```
//!
//! Whole days keep the errors' correlation over time and between series, with no model of either.

use jiff::Timestamp;
use jiff::civil::Time;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::timeline::Timeline;
use super::{Columns, DayValues, Forecast};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::site::Site;

/// Fewer days than this say little of the tails.
const MIN_DAYS: usize = 7;

pub struct History {
    /// Oldest first, and only those on which every series that has a history is complete.
    days: Vec<PastDay>,
    has_series: Vec<bool>,
    /// By series, whether it has been forecast or measured below zero.
    has_been_negative: Vec<bool>,
}

pub struct PastDay {
    pub day: DeliveryDay,
    /// The outcome less the forecast. Empty for a series without a history.
    errors: DayValues,
}

/// The columns of a series that has a history.
struct Record<'a> {
    series: usize,
    forecast: &'a Timeline,
    actual: &'a Timeline,
}

/// The same through one day, by step.
struct DayRecord {
    forecast: Vec<f64>,
    actual: Vec<f64>,
}

/// Of one series, over all days.
#[derive(Clone, Copy, Default)]
struct Sizes {
    forecasts: f64,
    outcomes: f64,
    has_negative: bool,
}

impl Sizes {
    fn add(&mut self, forecast: &[f64], actual: &[f64]) {
        self.forecasts += forecast.iter().map(|value| value.abs()).sum::<f64>();
        self.outcomes += actual.iter().map(|value| value.abs()).sum::<f64>();
        self.has_negative |= forecast.iter().chain(actual).any(|&value| value < 0.0);
    }
}

impl History {
    pub fn new(site: &Site, past: &Forecast) -> Result<Self> {
        let records: Vec<Record<'_>> =
            past.series.iter().enumerate().filter_map(|(series, columns)| Record::of(series, columns)).collect();
        let mut days = Vec::new();
        let mut sizes = vec![Sizes::default(); past.series.len()];
        for date in records.first().map(|record| record.actual.dates(site)).unwrap_or_default() {
            let Ok(day) = site.calendar().day(date) else { continue };
            let complete: Option<Vec<DayRecord>> = records.iter().map(|record| record.on(site, &day)).collect();
            let Some(complete) = complete else { continue };
            let mut errors = vec![Vec::new(); site.series().len()];
            for (record, given) in records.iter().zip(complete) {
                let DayRecord { forecast, actual } = record.accepted(site, &day, given)?;
                sizes[record.series].add(&forecast, &actual);
                errors[record.series] =
                    actual.iter().zip(forecast).map(|(actual, forecast)| actual - forecast).collect();
            }
            days.push(PastDay { day, errors });
        }
        for record in &records {
            let Sizes { forecasts, outcomes, .. } = sizes[record.series];
            site.service().files.check_bias(forecasts, outcomes).map_err(|error| error.at(&record.actual.source))?;
        }
        let has_history = |series: usize| records.iter().any(|record| record.series == series);
        let has_been_negative = sizes.iter().map(|sizes| sizes.has_negative).collect();
        Ok(Self { days, has_series: (0..past.series.len()).map(has_history).collect(), has_been_negative })
    }

    pub fn has_been_negative(&self, series: usize) -> bool {
        self.has_been_negative[series]
    }

    pub fn knows(&self, series: usize) -> bool {
        self.has_series[series]
    }

    /// The latest days that were over at `instant`, newest first. There is no other way to the days, so a backtest
    /// cannot look ahead.
    pub fn known_at(&self, instant: Timestamp, window_days: usize) -> Result<Vec<&PastDay>> {
        let mut known: Vec<&PastDay> = self.days.iter().rev().filter(|past| past.day.ends_at() <= instant).collect();
        if known.len() < MIN_DAYS {
            return Err(bad_input!(
                "the history has {} complete days of forecasts and outcomes that were over by the gate at {instant}; \
                 give at least {MIN_DAYS}",
                known.len()
            ));
        }
        known.truncate(window_days.max(1));
        Ok(known)
    }
}

impl<'a> Record<'a> {
    fn of(series: usize, columns: &'a Columns) -> Option<Self> {
        Some(Self { series, forecast: columns.central()?, actual: columns.actual.as_ref()? })
    }

    /// None if either column has a gap, or the forecast was made after the gate, which would flatter its errors.
    fn on(&self, site: &Site, day: &DeliveryDay) -> Option<DayRecord> {
        if self.forecast.late_issue(day).is_some() {
            return None;
        }
        Some(DayRecord { forecast: self.forecast.day(site, day).ok()?, actual: self.actual.day(site, day).ok()? })
    }

    /// A column in the wrong unit is refused here. It would otherwise pass as very large errors.
    fn accepted(&self, site: &Site, day: &DeliveryDay, given: DayRecord) -> Result<DayRecord> {
        let quantity = site.series()[self.series].quantity;
        Ok(DayRecord {
            forecast: self.forecast.accepted(site, day, quantity, given.forecast)?,
            actual: self.actual.accepted(site, day, quantity, given.actual)?,
        })
    }
}

/// Gives these series of each scenario one past day's errors. No day is used twice before all are.
pub fn add_errors(
    past: &[&PastDay],
    site: &Site,
    day: &DeliveryDay,
    series: &[usize],
    drawn: &mut [DayValues],
    random: &mut ChaCha8Rng,
) {
    let times = wall_clock(site, day);
    let mut shuffled = past.to_vec();
    shuffled.shuffle(random);
    for (scenario, past) in drawn.iter_mut().zip(shuffled.iter().cycle()) {
        // Where the clocks changed, a time that the past day skipped takes the next that it had.
        let past_times = wall_clock(site, &past.day);
        let past_step = |time: &Time| past_times.iter().position(|past| past >= time).unwrap_or(past_times.len() - 1);
        let past_steps: Vec<usize> = times.iter().map(past_step).collect();
        for &series in series {
            let is_generation =
                matches!(site.series()[series].quantity, Quantity::Generation { .. } | Quantity::PlantProfile);
            for (value, &past_step) in scenario[series].iter_mut().zip(&past_steps) {
                // Output that is forecast at zero stays there, or another season's sunrise would light up this night.
                if !is_generation || *value != 0.0 {
                    *value += past.errors[series][past_step];
                }
            }
        }
    }
}

/// When each step begins.
fn wall_clock(site: &Site, day: &DeliveryDay) -> Vec<Time> {
    (0..day.step_count()).map(|step| site.calendar().zone.to_datetime(day.step_start(step)).time()).collect()
}
