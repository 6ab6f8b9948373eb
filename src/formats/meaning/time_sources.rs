//! Decides how a table's times are to be read: in which zone, and as starts, ends or numbers.
//!
//! A zone is taken from the first of these that gives one: the cell, a flag for this file, the heading, the notes, the
//! publisher's convention, a flag for all files, and the site. Likewise whether a stamp is a start or an end.

use std::collections::HashMap;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::declared::{ForFile, NO_COLUMN, OfTimes};
use super::moment::Moment;
use super::notes::Notes;
use super::numbering::Numbering;
use super::publishers::Conventions;
use super::stamping::{Doubt, Survey};
use super::time_columns::{NumberColumns, TimeColumns};
use crate::domain::calendar::HOUR_SECONDS;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::notation::instants::{Stamp, Written};
use crate::formats::notation::periods::length_seconds;
use crate::formats::notation::time_headings::{Edge, unknown_remark, zone_in};
use crate::formats::notation::words::Vocabulary;
use crate::formats::notation::zones::Zone;
use crate::formats::table::{Row, Table};

/// All that says how to read one table's times, but for their own columns.
pub struct Context<'a> {
    pub table: &'a Table<'a>,
    pub notes: &'a Notes,
    pub conventions: &'a Conventions,
    pub declared: OfTimes<'a>,
    /// None if there is no site, so that every time must state its zone.
    pub site_zone: Option<&'a TimeZone>,
    /// How long a row lasts, if the user or the notes say so.
    pub given_seconds: Option<i64>,
    pub issued: Option<Stamp>,
}

pub enum Source {
    Starts { stamps: Moment, end: Option<Moment> },
    Ends { stamps: Moment, closes_days_with_00_00: bool, row_seconds_by_day: HashMap<Date, i64> },
    Numbers(Numbering),
}

pub enum Issues {
    Unknown,
    Noted(Timestamp),
    InRows { moment: Moment, zone: Result<Zone> },
}

impl Context<'_> {
    /// With the zone of the cells that name none.
    pub fn source(&self, columns: &TimeColumns) -> Result<(Source, Result<Zone>)> {
        let (source, zone) = match (columns.stamps.clone(), columns.numbers.clone()) {
            (Some(stamps), _) => {
                let zone = self.zone_under(&stamps.heading);
                let clock = zone.as_ref().map_or(TimeZone::UTC, |zone| zone.clock.clone());
                (self.source_of_stamps(stamps, columns, &clock)?, zone)
            }
            (None, Some(numbers)) => {
                let zone = self.zone_under(&numbers.date.heading);
                let edge = self.stated_edge(numbers.date.says.edge);
                let of_column = columns.length.and_then(|column| length_seconds(self.table.example().cell(column)));
                let numbering = Numbering::new(self.table, numbers, edge, self.given_seconds.or(of_column))?;
                let numbering = numbering.ok_or_else(|| {
                    bad_input!(
                        "the periods do not make a whole day, so their length is not known; give all of the day's, or \
                         a column \"resolution\" with a length such as PT30M"
                    )
                })?;
                (Source::Numbers(numbering), zone)
            }
            (None, None) => return Err(self.table.no_column("time")),
        };
        Ok((source, zone))
    }

    fn zone_under(&self, heading: &str) -> Result<Zone> {
        let advice = || {
            format!(
                "name one like UTC or Europe/Brussels in the heading of the times{}",
                self.declared.or_give("--zone", "ZONE")
            )
        };
        let site = self.site_zone.map(Zone::of);
        let for_all = self.declared.zone.map(|given| given.value.clone());
        if let Some(zone) = self.declared.zone.and_then(ForFile::overriding).cloned().or_else(|| zone_in(heading)) {
            return Ok(zone);
        }
        if let Some(word) = unknown_remark(heading) {
            let own = site.filter(|site| site.is_abbreviated(&word));
            return own.or(for_all).ok_or_else(|| {
                bad_input!("{} in the heading {} is not a known zone; {}", quoted(&word), quoted(heading), advice())
            });
        }
        let noted = self
            .notes
            .zone()
            .or_else(|error| if for_all.is_some() { Ok(None) } else { Err(bad_input!("{error}; {}", advice())) })?;
        // A table in UTC may have its local times too.
        let is_local = Vocabulary("local ortszeit lokal").is_in(heading);
        let noted = noted.filter(|zone| !is_local || zone.name != "UTC");
        (noted.or(self.conventions.zone.clone()).or(for_all).or(site))
            .ok_or_else(|| bad_input!("the times have no zone; give each its offset, or {}", advice()))
    }

    fn stated_edge(&self, of_heading: Option<Edge>) -> Option<Edge> {
        let declared = self.declared.edge;
        (declared.and_then(ForFile::overriding).copied().or(of_heading).or(self.notes.edge()))
            .or(self.conventions.edge)
            .or(declared.map(|given| given.value))
    }

    pub fn site_zone(&self) -> TimeZone {
        self.site_zone.cloned().unwrap_or(TimeZone::UTC)
    }

    fn source_of_stamps(&self, stamps: Moment, columns: &TimeColumns, clock: &TimeZone) -> Result<Source> {
        let is_interval = stamps.read(&self.table.example()).is_ok_and(|span| span.end.is_some());
        let stated = match self.stated_edge(stamps.says.edge) {
            _ if is_interval || columns.end.is_some() => Some(Edge::Start),
            None => self.edge_by_numbers(&stamps, columns, clock)?,
            stated => stated,
        };
        if stated == Some(Edge::Start) {
            return Ok(Source::Starts { stamps, end: columns.end.clone() });
        }
        let survey = Survey::of(self.table, &stamps)?;
        if stated.is_some() || survey.shows_ends() {
            let row_seconds_by_day = survey.row_seconds_by_day(clock, &self.site_zone());
            return Ok(Source::Ends {
                stamps,
                closes_days_with_00_00: survey.closes_days_with_00_00,
                row_seconds_by_day,
            });
        }
        match survey.doubt(clock, &self.site_zone()) {
            Some(Doubt { first, last, row_seconds }) => Err(bad_input!(
                "the times run from {first} to {last}, which are whole days only if each is the end of its {} minutes, \
                 and not the start; say which by calling their column \"start\" or \"end\"{}",
                row_seconds / 60,
                self.declared.or_give("--stamps", "start or =end")
            )),
            None => Ok(Source::Starts { stamps, end: None }),
        }
    }

    /// Where a row has a period's number too, that shows what its stamp is. Zones differ by whole hours, so for periods
    /// of less than an hour it does so even if they count from the midnight of another zone than the site's.
    fn edge_by_numbers(&self, stamps: &Moment, columns: &TimeColumns, clock: &TimeZone) -> Result<Option<Edge>> {
        // A plain hour may also be the stamp's own, taken out for a model to learn from.
        let is_telling = |numbers: &NumberColumns| !numbers.counts_hours || numbers.date.says.edge.is_some();
        let Some(numbers) = columns.numbers.clone().filter(is_telling) else { return Ok(None) };
        let Ok(zone) = self.zone_under(&numbers.date.heading) else { return Ok(None) };
        let Some(numbering) = Numbering::new(self.table, numbers, None, self.given_seconds)? else { return Ok(None) };
        let seconds_apart = |row: &Row<'_>| {
            let stamp = stamps.read(row).and_then(|span| span.stamp.written(clock, Edge::Start));
            match (stamp, numbering.place(row, &zone.clock)) {
                (Ok(Written::Once(stamp)), Ok(Written::Once(start))) => Some(stamp.as_second() - start.as_second()),
                _ => None,
            }
        };
        let apart = self.table.find_in_rows(|row| Ok(seconds_apart(row)))?;
        let is_short = numbering.row_seconds < HOUR_SECONDS;
        match apart.map(|apart| if is_short { apart.rem_euclid(HOUR_SECONDS) } else { apart }) {
            Some(0) => Ok(Some(Edge::Start)),
            Some(apart) if apart == numbering.row_seconds => Ok(Some(Edge::End)),
            _ if Vocabulary("settlement").is_in(&numbering.columns.date.heading) => Err(bad_input!(
                "the times in {} are neither the starts nor the ends of the settlement periods beside them; call that \
                 column \"start\" or \"end\"{}",
                quoted(&stamps.heading),
                self.declared.or_give("--stamps", "start or =end")
            )),
            _ => Ok(None),
        }
    }

    pub fn issues(&self, moment: Option<Moment>, zone_of_rows: &Result<Zone>) -> Issues {
        let zone_of = |heading: &str| zone_in(heading).map_or_else(|| zone_of_rows.clone(), Ok);
        let noted = self.issued.as_ref().filter(|_| self.declared.issue.is_none_or(|given| given.value != NO_COLUMN));
        match (moment, noted) {
            (Some(moment), _) => Issues::InRows { zone: zone_of(&moment.heading), moment },
            (None, Some(stamp)) => latest_reading(stamp, zone_of_rows).map_or(Issues::Unknown, Issues::Noted),
            (None, None) => Issues::Unknown,
        }
    }
}

/// Where a time of issue is in doubt, the later reading keeps a backtest from looking ahead.
pub fn latest_reading(stamp: &Stamp, zone: &Result<Zone>) -> Result<Timestamp> {
    let clock = stamp.zone.clone().map_or_else(|| zone.clone().map(|zone| zone.clock), Ok)?;
    clock.to_ambiguous_timestamp(stamp.wall).later().map_err(|_| bad_input!("the time {} is out of range", stamp.wall))
}
