//! One time in each row, from the columns that together give it.

use jiff::SignedDuration;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DateOrder;
use crate::domain::text::quoted;
use crate::formats::notation::instants::Stamp;
use crate::formats::notation::time_cells::{Interval, as_clock};
use crate::formats::notation::time_headings::TimeHeading;
use crate::formats::notation::words::Vocabulary;
use crate::formats::notation::zones::Zone;
use crate::formats::table::{Row, Table};

#[derive(Clone, Copy, PartialEq)]
pub enum DateSource {
    Column(usize),
    Parts { year: usize, month: usize, day: usize },
    Title(Date),
}

#[derive(Clone)]
pub struct Moment {
    /// With the time of day, unless there is a `clock`.
    pub date: DateSource,
    pub clock: Option<usize>,
    /// It names each row's zone.
    pub zone_column: Option<usize>,
    /// Of its columns together.
    pub heading: String,
    pub says: TimeHeading,
    pub order: Option<DateOrder>,
    /// In `05:00-06:00`, the second part is an end and no offset.
    pub has_tight_intervals: bool,
}

/// What a row says. It has an end if its cell is an interval.
pub struct Span {
    pub stamp: Stamp,
    pub end: Option<Stamp>,
}

impl DateSource {
    pub fn columns(self) -> Vec<usize> {
        match self {
            Self::Column(column) => vec![column],
            Self::Parts { year, month, day } => vec![year, month, day],
            Self::Title(_) => Vec::new(),
        }
    }
}

impl Moment {
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.date.columns().into_iter().chain(self.clock).chain(self.zone_column)
    }

    pub fn read(&self, row: &Row<'_>) -> Result<Span> {
        let mut span = match (self.clock, self.date) {
            (Some(clock), _) => {
                let cell = row.cell(clock);
                let clock = as_clock(cell)
                    .ok_or_else(|| bad_input!("{} is not a time of day; write it like 06:15", quoted(cell)))?;
                self.span_of(&format!("{} {clock}", self.date_in(row)?))?
            }
            (None, DateSource::Column(column)) => self.span_of(row.cell(column))?,
            (None, _) => Span { stamp: Stamp::on_wall(self.date_in(row)?.into()), end: None },
        };
        if let Some(cell) = self.zone_column.map(|column| row.cell(column)).filter(|_| span.stamp.zone.is_none()) {
            let zone = Zone::of_stamp(cell)
                .ok_or_else(|| bad_input!("{} is not a known zone; write it like UTC or +01:00", quoted(cell)))?;
            span.stamp.zone = Some(zone.clock);
        }
        Ok(span)
    }

    pub fn date_in(&self, row: &Row<'_>) -> Result<Date> {
        match self.date {
            DateSource::Column(column) => Ok(self.stamp_of(row.cell(column))?.wall.date()),
            DateSource::Parts { year, month, day } => {
                let text = format!("{}-{:0>2}-{:0>2}", row.cell(year), row.cell(month), row.cell(day));
                text.parse().map_err(|_| bad_input!("{} is not a year, a month and a day", quoted(&text)))
            }
            DateSource::Title(date) => Ok(date),
        }
    }

    fn stamp_of(&self, text: &str) -> Result<Stamp> {
        Stamp::of_number(text).map_or_else(|| Stamp::read(text, self.order), Ok)
    }

    fn span_of(&self, cell: &str) -> Result<Span> {
        let Interval { start, end } = match cell.rsplit_once('-').filter(|_| self.has_tight_intervals) {
            Some((start, end)) => Interval { start, end: Some(end) },
            None => Interval::of(cell),
        };
        let stamp = self.stamp_of(start)?;
        let on_same_day = |clock: &str| Stamp::read(&format!("{} {clock}", stamp.wall.date()), None).ok();
        let end = end.and_then(|end| on_same_day(end).or_else(|| self.stamp_of(end).ok()));
        Ok(Span { stamp, end })
    }
}

impl Span {
    /// In `13:15 - 13:30 (UTC)` the zone is that of both, unless it is only what the column's clock is called then.
    pub fn with_zone_of_end(mut self, clock: &TimeZone) -> Self {
        if let Some(Stamp { wall, zone: Some(zone), .. }) = self.end.as_ref().filter(|_| self.stamp.zone.is_none())
            && zone.to_timestamp(*wall).is_ok_and(|end| {
                let just_before = end.saturating_sub(SignedDuration::from_secs(1)).unwrap_or(end);
                ![end, just_before].map(|instant| clock.to_offset(instant)).contains(&zone.to_offset(end))
            })
        {
            self.stamp.zone = Some(zone.clone());
        }
        self
    }
}

pub fn date_parts(header: &[String]) -> Option<DateSource> {
    let called = |names: &'static str| header.iter().position(|heading| Vocabulary(names).covers(heading));
    Some(DateSource::Parts { year: called("year jahr")?, month: called("month monat")?, day: called("day tag")? })
}

/// An offset stays the same from row to row, so it cannot always be just after the time.
pub fn has_tight_intervals(table: &Table<'_>, column: usize) -> Result<bool> {
    let is_other = |cell: &str| cell.contains(':') && !may_be_tight_interval(cell);
    Ok(may_be_tight_interval(table.example().cell(column))
        && table.find_in_rows(|row| Ok(is_other(row.cell(column)).then_some(())))?.is_none())
}

/// Whether a cell such as `19.01.2027 05:00-06:00` ends in a time of day shortly after its own.
fn may_be_tight_interval(cell: &str) -> bool {
    let minutes = |text: &str| {
        let (hours, minutes) = text.split_once(':')?;
        Some(
            hours.parse::<i32>().ok().filter(|hours| (0..=24).contains(hours))? * 60
                + i32::from(minutes.parse::<u8>().ok()?),
        )
    };
    let length = || {
        let (start, end) = cell.rsplit_once('-')?;
        Some((minutes(end)? - minutes(start.rsplit([' ', 'T']).next()?)?).rem_euclid(24 * 60))
    };
    length().is_some_and(|length| (1..=60).contains(&length))
}
