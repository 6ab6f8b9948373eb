//! One column of values over time, at whatever resolution it has.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use jiff::civil::Date;

use crate::domain::calendar::{DeliveryDay, HOUR_SECONDS};
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::site::Site;

/// Rows further apart than this are taken for a gap, unless the resolution is declared.
const COARSEST_SECONDS: i64 = HOUR_SECONDS;

#[derive(Debug, Clone)]
pub struct Timeline {
    /// The file and column, for messages.
    pub source: String,
    /// By the start of the interval.
    pub rows: BTreeMap<Timestamp, Interval>,
    /// MWh per interval, and not MW.
    pub is_energy: bool,
    /// Its heading says that it is a forecast.
    pub is_called_forecast: bool,
    /// How long a row lasts, if the user has said so.
    pub declared_minutes: Option<u32>,
}

#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub value: f64,
    /// How long it lasts, if the table says so.
    pub seconds: Option<i64>,
    pub issue: Option<Issue>,
}

/// When a forecast was made. The greater of two is the better: one that came before its gate, and then the later.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Issue {
    pub is_in_time: bool,
    pub at: Timestamp,
}

impl Interval {
    /// Of two for the same time, that of the better issue. None if there is no such one, and they differ.
    pub fn or_better(self, other: Self) -> Option<Self> {
        match self.issue.zip(other.issue) {
            Some((own, theirs)) if own != theirs => Some(if own > theirs { self } else { other }),
            _ => (self.value == other.value).then_some(self),
        }
    }
}

impl Timeline {
    pub fn dates(&self, site: &Site) -> BTreeSet<Date> {
        self.rows.keys().map(|&instant| site.calendar().date_of(instant)).collect()
    }

    /// Whether it has a value for every step of that day.
    pub(super) fn covers(&self, site: &Site, date: Date) -> bool {
        site.calendar().day(date).and_then(|day| self.day(site, &day)).is_ok()
    }

    fn rows_of(&self, day: &DeliveryDay) -> impl Iterator<Item = (&Timestamp, &Interval)> {
        self.rows.range(day.step_start(0)..day.ends_at())
    }

    /// The mean over each step, as a power if the rows are energies.
    pub fn day(&self, site: &Site, day: &DeliveryDay) -> Result<Vec<f64>> {
        let row_seconds = self.row_seconds(day)?;
        let Some((_, first)) = self.rows_of(day).next() else { return Err(self.gap(site, day, 0, row_seconds)) };
        let of_step = |step: usize| {
            let mean = self.mean_over(day.step_start(step), day.step_start(step + 1), row_seconds);
            mean.ok_or_else(|| self.gap(site, day, step, first.seconds.unwrap_or(row_seconds)))
        };
        (0..day.step_count()).map(of_step).collect()
    }

    /// Refuses a value that this quantity cannot have.
    pub fn accepted_day(&self, site: &Site, day: &DeliveryDay, quantity: Quantity) -> Result<Vec<f64>> {
        self.accepted(site, day, quantity, self.day(site, day)?)
    }

    /// The same, given what [`Self::day`] gave.
    pub(super) fn accepted(
        &self,
        site: &Site,
        day: &DeliveryDay,
        quantity: Quantity,
        values: Vec<f64>,
    ) -> Result<Vec<f64>> {
        let accept = |(step, value)| {
            let accepted = site.service().files.accepted(quantity, value);
            accepted
                .map_err(|error| error.at(format_args!("{}, {}, {}", self.source, day.date(), day.step_label(step))))
        };
        values.into_iter().enumerate().map(accept).collect()
    }

    /// If some row of that day has no issue from before the gate, when it was issued.
    pub fn late_issue(&self, day: &DeliveryDay) -> Option<Timestamp> {
        self.rows_of(day).filter_map(|(_, row)| row.issue).find(|issue| !issue.is_in_time).map(|issue| issue.at)
    }

    /// In seconds, each length that a row is taken to have.
    pub fn row_lengths(&self, site: &Site) -> BTreeSet<i64> {
        let mut lengths = BTreeSet::new();
        for day in self.dates(site).into_iter().filter_map(|date| site.calendar().day(date).ok()) {
            // A single row, as at the edge of a download, shows no distance.
            let of_day = self
                .row_seconds(&day)
                .ok()
                .filter(|_| self.rows_of(&day).nth(1).is_some() || self.declared_minutes.is_some());
            lengths.extend(self.rows_of(&day).filter_map(|(_, row)| row.seconds.or(of_day)));
        }
        lengths
    }

    /// Whether it has fewer rows than that day has steps.
    pub fn is_coarser_than(&self, day: &DeliveryDay) -> bool {
        self.rows_of(day).count() < day.step_count()
    }

    /// How long a row lasts that does not say so itself. It is found day by day, as markets change theirs.
    fn row_seconds(&self, day: &DeliveryDay) -> Result<i64> {
        let starts: Vec<i64> = self.rows_of(day).map(|(start, _)| start.as_second()).collect();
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
        let already_running = self.rows.range(..=start).next_back();
        for (row_start, row) in already_running.into_iter().chain(self.rows.range(start..end)) {
            let seconds = row.seconds.unwrap_or(row_seconds);
            let value = if self.is_energy { row.value * HOUR_SECONDS as f64 / seconds as f64 } else { row.value };
            let until = (row_start.as_second() + seconds).min(end.as_second());
            if row_start.as_second() <= covered_until && until > covered_until {
                // The share comes first, so that a value that covers the whole step is kept to its last bit.
                mean += value * ((until - covered_until) as f64 / step_seconds);
                covered_until = until;
            }
        }
        (covered_until >= end.as_second()).then_some(mean)
    }

    fn gap(&self, site: &Site, day: &DeliveryDay, step: usize, row_seconds: i64) -> Error {
        let extent = match self.rows.keys().next().zip(self.rows.keys().next_back()) {
            Some((&first, &last)) => {
                format!("it runs from {} to {}", site.calendar().local(first), site.calendar().local(last))
            }
            None => "it is empty".into(),
        };
        let fix = if self.rows_of(day).next().is_none() {
            "Give a file that has that day, or choose a day that this one has".into()
        } else {
            format!("Give one every {} minutes, or declare a coarser --resolution", row_seconds / 60)
        };
        bad_input!("{} has no value for {} of {}; {extent}. {fix}", self.source, day.step_label(step), day.date())
    }
}
