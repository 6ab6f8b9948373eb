//! One column of values over time, at whatever resolution it has.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use jiff::civil::Date;

use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::site::Site;

const HOUR_SECONDS: i64 = 3600;
/// Rows further apart than this are taken for a gap, unless the resolution is declared.
const COARSEST_SECONDS: i64 = HOUR_SECONDS;

#[derive(Debug, Clone)]
pub struct Timeline {
    /// The file and column, for messages.
    pub source: String,
    /// By the start of the interval.
    pub values: BTreeMap<Timestamp, f64>,
    /// MWh per interval, and not MW.
    pub is_energy: bool,
    /// Its heading says that it is a forecast.
    pub is_called_forecast: bool,
    /// How long a row lasts, if the user has said so.
    pub declared_minutes: Option<u32>,
}

impl Timeline {
    pub fn dates(&self, site: &Site) -> BTreeSet<Date> {
        self.values.keys().map(|&instant| site.calendar().date_of(instant)).collect()
    }

    /// Whether it has a value for every step of that day.
    pub(super) fn covers(&self, site: &Site, date: Date) -> bool {
        site.calendar().day(date).and_then(|day| self.day(site, &day)).is_ok()
    }

    /// The mean over each step, as a power if the rows are energies.
    pub fn day(&self, site: &Site, day: &DeliveryDay) -> Result<Vec<f64>> {
        let starts: Vec<i64> =
            self.values.range(day.step_start(0)..day.ends_at()).map(|(start, _)| start.as_second()).collect();
        let row_seconds = self.row_seconds(&starts)?;
        if starts.is_empty() {
            return Err(self.gap(site, day, 0, row_seconds));
        }
        let of_step = |step: usize| {
            let mean = self.mean_over(day.step_start(step), day.step_start(step + 1), row_seconds);
            let mean = mean.ok_or_else(|| self.gap(site, day, step, row_seconds))?;
            Ok(if self.is_energy { mean * HOUR_SECONDS as f64 / row_seconds as f64 } else { mean })
        };
        (0..day.step_count()).map(of_step).collect()
    }

    /// Refuses a value that this quantity cannot have.
    pub fn accepted_day(&self, site: &Site, day: &DeliveryDay, quantity: Quantity) -> Result<Vec<f64>> {
        let accept = |(step, value)| {
            quantity.accept(value).map_err(|error| error.at(format!("{}, {}", self.source, day.step_label(step))))
        };
        self.day(site, day)?.into_iter().enumerate().map(accept).collect()
    }

    /// Whether it has fewer rows than that day has steps.
    pub fn is_coarser_than(&self, day: &DeliveryDay) -> bool {
        self.values.range(day.step_start(0)..day.ends_at()).count() < day.step_count()
    }

    /// How long a row lasts, given when one day's rows start. It is found day by day, as markets change theirs.
    fn row_seconds(&self, starts: &[i64]) -> Result<i64> {
        let closest = starts.windows(2).map(|pair| pair[1] - pair[0]).fold(COARSEST_SECONDS, i64::min).max(1);
        let seconds = self.declared_minutes.map_or(closest, |minutes| 60 * i64::from(minutes));
        if seconds > closest && closest < COARSEST_SECONDS {
            return Err(bad_input!(
                "{}: rows are {} minutes apart, which is less than its --resolution",
                self.source,
                closest / 60
            ));
        }
        Ok(seconds)
    }

    /// None if the rows leave a gap.
    fn mean_over(&self, start: Timestamp, end: Timestamp, row_seconds: i64) -> Option<f64> {
        let step_seconds = (end.as_second() - start.as_second()) as f64;
        let mut covered_until = start.as_second();
        let mut mean = 0.0;
        let already_running = self.values.range(..=start).next_back();
        for (row_start, value) in already_running.into_iter().chain(self.values.range(start..end)) {
            let until = (row_start.as_second() + row_seconds).min(end.as_second());
            if row_start.as_second() <= covered_until && until > covered_until {
                // The share comes first, so that a value that covers the whole step is kept to its last bit.
                mean += value * ((until - covered_until) as f64 / step_seconds);
                covered_until = until;
            }
        }
        (covered_until >= end.as_second()).then_some(mean)
    }

    fn gap(&self, site: &Site, day: &DeliveryDay, step: usize, row_seconds: i64) -> Error {
        let extent = match self.values.keys().next().zip(self.values.keys().next_back()) {
            Some((&first, &last)) => {
                format!("it runs from {} to {}", site.calendar().local(first), site.calendar().local(last))
            }
            None => "it is empty".into(),
        };
        bad_input!(
            "{} has no value for {} of {}; {extent}. Give one every {} minutes, or declare a coarser --resolution",
            self.source,
            day.step_label(step),
            day.date(),
            row_seconds / 60
        )
    }
}
