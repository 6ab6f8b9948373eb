//! Places rows that go by a date and the number of an hour or period.
//!
//! On a day when the clocks change there are two ways to number. Some count on from midnight, to 23 or to 25. Others
//! follow the clock: they skip a number or repeat one, and end at 24. Each day's highest number shows which it is.

use std::collections::HashMap;

use jiff::SignedDuration;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::time_columns::NumberColumns;
use crate::domain::calendar::{HOUR_SECONDS, check_year};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::notation::instants::{Stamp, Written};
use crate::formats::notation::periods::{Period, seconds_if_whole_day};
use crate::formats::notation::time_headings::Edge;
use crate::formats::table::{Row, Table};

pub struct Numbering {
    pub columns: NumberColumns,
    /// The number of a day's first row: 0 or 1.
    pub first: u16,
    /// What one number stands for.
    number_seconds: i64,
    /// Less than that if an hour has parts.
    pub row_seconds: i64,
    days: HashMap<Date, Day>,
}

#[derive(Default, Clone, Copy)]
struct Day {
    highest: u16,
    last: u16,
    /// Some call the repeated hour 25, and put it in its place: 1, 2, 25, 3. This is then the 2.
    before_25: Option<u16>,
    has_25_in_place: bool,
}

/// What all rows show.
#[derive(Default)]
struct Survey {
    days: HashMap<Date, Day>,
    has_zero: bool,
    highest_part: u16,
}

impl Survey {
    fn of(table: &Table<'_>, columns: &NumberColumns) -> Result<Self> {
        let mut survey = Self::default();
        // Dates are slow to read, and come in runs.
        let mut last_cells = None;
        let mut date = None;
        table.for_each_row(|row| {
            let cells: Vec<String> = columns.date.columns().map(|column| row.cell(column).into()).collect();
            if last_cells.as_ref() != Some(&cells) {
                last_cells = Some(cells);
                date = columns.date.date_in(row).ok();
            }
            if let Some((date, period)) = date.zip(Period::read(row.cell(columns.number))) {
                let part = columns.part.and_then(|column| Period::read(row.cell(column))).map(|part| part.number);
                survey.highest_part = survey.highest_part.max(period.quarter.map(|_| 4).or(part).unwrap_or(0));
                survey.has_zero |= period.number == 0;
                survey.days.entry(date).or_default().add(period.number);
            }
            Ok(())
        })?;
        Ok(survey)
    }
}

impl Day {
    fn add(&mut self, number: u16) {
        if number == 25 && self.last != 25 {
            self.before_25 = Some(self.last);
        }
        self.has_25_in_place |=
            self.last == 25 && self.before_25.is_some_and(|before| before < 24 && number == before + 1 && before > 0);
        self.highest = self.highest.max(number);
        self.last = number;
    }
}

impl Numbering {
    /// `edge` is what hours are named for, if that is said. None if the length of a period is not known.
    pub fn new(
        table: &Table<'_>,
        mut columns: NumberColumns,
        edge: Option<Edge>,
        given_seconds: Option<i64>,
    ) -> Result<Option<Self>> {
        let mut survey = Survey::of(table, &columns)?;
        // Beside the hour, a period that counts through the whole day says all.
        if let Some(period) = columns.part.filter(|_| survey.highest_part > 12) {
            columns = NumberColumns { number: period, counts_hours: false, part: None, ..columns };
            survey = Survey::of(table, &columns)?;
        }
        let first = match edge.filter(|_| columns.counts_hours) {
            Some(edge) => u16::from(edge == Edge::End),
            None => u16::from(!survey.has_zero),
        };
        let highest = survey.days.values().map(|day| day.highest).max().unwrap_or(0);
        let of_periods = || given_seconds.or(seconds_if_whole_day(highest + 1 - first));
        let Some(number_seconds) = (if columns.counts_hours { Some(HOUR_SECONDS) } else { of_periods() }) else {
            return Ok(None);
        };
        let row_seconds = number_seconds / i64::from(survey.highest_part.max(1));
        Ok(Some(Self { columns, first, number_seconds, row_seconds, days: survey.days }))
    }

    /// When the row starts.
    pub fn place(&self, row: &Row<'_>, clock: &TimeZone) -> Result<Written> {
        let date = self.columns.date.date_in(row)?;
        let cell = row.cell(self.columns.number);
        let outside =
            || bad_input!("{date} has no hour or period {}; number them from {} up", quoted(cell), self.first);
        let period = Period::read(cell).filter(|period| period.number >= self.first).ok_or_else(outside)?;
        let part = match self.columns.part.map(|column| row.cell(column)) {
            Some(cell) => Period::read(cell)
                .map(|part| part.number)
                .filter(|&part| part > 0)
                .ok_or_else(|| bad_input!("{} is not a part of an hour; number them from 1 up", quoted(cell)))?,
            None => period.quarter.unwrap_or(1),
        };
        let day = self.days.get(&date).copied().unwrap_or_default();
        let in_place_of_25 = day.before_25.filter(|_| self.columns.counts_hours && day.has_25_in_place);
        let (number, is_second) = match in_place_of_25 {
            Some(before) if period.number == 25 => (before, Some(true)),
            _ => (period.number, period.is_second),
        };
        let seconds =
            i64::from(number.saturating_sub(self.first)) * self.number_seconds + i64::from(part - 1) * self.row_seconds;
        let since_midnight = SignedDuration::from_secs(seconds);

        let midnight_of = |date: Date| date.to_zoned(clock.clone()).map(|midnight| midnight.timestamp());
        let (Ok(start), Ok(end)) = (midnight_of(date), date.tomorrow().and_then(midnight_of)) else {
            return Err(outside());
        };
        let day_seconds = end.as_second() - start.as_second();
        let numbered_seconds = i64::from(day.highest + 1 - self.first) * self.number_seconds;
        let follows_clock = in_place_of_25.is_some()
            || if self.columns.counts_hours {
                numbered_seconds != day_seconds
            } else {
                numbered_seconds == 24 * HOUR_SECONDS
            };
        if seconds >= if follows_clock { 24 * HOUR_SECONDS } else { day_seconds } {
            return Err(outside());
        }
        if !follows_clock {
            let instant = start + since_midnight;
            return check_year(instant).map(|()| Written::Once(instant));
        }
        let on_wall = Stamp::on_wall(date.at(0, 0, 0, 0).saturating_add(since_midnight)).written(clock, Edge::Start)?;
        Ok(match (on_wall, is_second) {
            (Written::Twice { earlier, later }, Some(is_second)) => {
                Written::Once(if is_second { later } else { earlier })
            }
            (written, _) => written,
        })
    }
}
