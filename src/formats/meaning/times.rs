//! The interval of each row, and when it was issued.

use std::collections::HashMap;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::moment::{Moment, Span};
use super::numbering::Numbering;
use super::repeated_hour::RepeatedHour;
use super::stamping::{day_ended_by, seconds_between, write_key};
use super::time_columns::TimeColumns;
use super::time_sources::{Context, Issues, Source, latest_reading};
use crate::domain::calendar::HOUR_SECONDS;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::notation::instants::{Stamp, Written};
use crate::formats::notation::periods::length_seconds;
use crate::formats::notation::time_headings::Edge;
use crate::formats::notation::zones::Zone;
use crate::formats::table::Row;

#[derive(Debug, Clone, Copy)]
pub struct When {
    pub start: Timestamp,
    /// None if only the distance to other rows can tell.
    pub seconds: Option<i64>,
    pub issued: Option<Timestamp>,
}

/// Rows that follow each other in time: those of one series, scenario and so on.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Track {
    pub group: usize,
    pub member: usize,
}

/// The rows whose order tells a repeated hour apart.
#[derive(PartialEq, Eq, Hash)]
struct TrackDay {
    track: Track,
    issued: Option<Timestamp>,
    date: Date,
}

pub struct Times {
    source: Source,
    /// For cells that name none. It is an error only when such a cell is read.
    zone: Result<Zone>,
    site_zone: TimeZone,
    length_column: Option<usize>,
    given_seconds: Option<i64>,
    issues: Issues,
    /// Those that [`Placed`] depends on.
    columns: Vec<usize>,
    /// By their cells. Every scenario repeats the same times, which are slow to read.
    known: HashMap<String, Placed>,
    key: String,
    repeated_hours: HashMap<TrackDay, RepeatedHour>,
    has_used_zone: bool,
}

#[derive(Clone, Copy)]
struct Placed {
    written: Written,
    seconds: Option<i64>,
    issued: Option<Timestamp>,
    /// Its date, if the clocks change within a day of it.
    near_change: Option<Date>,
}

/// How the times were understood.
pub struct Understood {
    pub zone: String,
    pub edge: Edge,
    pub remark: Option<String>,
}

impl Times {
    pub fn new(context: &Context<'_>, columns: TimeColumns) -> Result<Self> {
        let (source, zone) = context.source(&columns)?;
        let issues = context.issues(columns.issued, &zone);
        let mut read: Vec<usize> = match &source {
            Source::Starts { stamps, end } => stamps.columns().chain(end.iter().flat_map(Moment::columns)).collect(),
            Source::Ends { stamps, .. } => stamps.columns().collect(),
            Source::Numbers(Numbering { columns, .. }) => {
                columns.date.columns().chain([columns.number]).chain(columns.part).collect()
            }
        };
        read.extend(columns.length);
        if let Issues::InRows { moment, .. } = &issues {
            read.extend(moment.columns());
        }
        Ok(Self {
            source,
            zone,
            site_zone: context.site_zone(),
            length_column: columns.length,
            given_seconds: context.given_seconds,
            issues,
            columns: read,
            known: HashMap::new(),
            key: String::new(),
            repeated_hours: HashMap::new(),
            has_used_zone: false,
        })
    }

    /// Those that are read.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// A row's time as it is written, for a message.
    pub fn text(&self, row: &Row<'_>) -> String {
        let own_count = match &self.source {
            Source::Starts { stamps, .. } | Source::Ends { stamps, .. } => stamps.columns().count(),
            Source::Numbers(numbering) => numbering.columns.date.columns().count() + 1,
        };
        self.columns[..own_count].iter().map(|&column| row.cell(column)).collect::<Vec<_>>().join(" ").trim().into()
    }

    /// For a row that [`Self::read`] gives no time for.
    pub fn skipped(&self, row: &Row<'_>) -> Error {
        bad_input!("the clocks skip {}; are these times in UTC, or in another zone?", quoted(&self.text(row)))
    }

    /// Rows must be given in the file's order. None for a time that the clocks skip.
    pub fn read(&mut self, row: &Row<'_>, track: Track) -> Result<Option<When>> {
        write_key(&mut self.key, row, self.columns.iter().copied());
        let Placed { written, seconds, issued, near_change } = match self.known.get(&self.key) {
            Some(&placed) => placed,
            None => {
                let placed = self.place(row)?;
                *self.known.entry(self.key.clone()).or_insert(placed)
            }
        };
        let instant = match (near_change, written) {
            (Some(date), _) => {
                self.repeated_hours.entry(TrackDay { track, issued, date }).or_default().resolve(written)
            }
            (None, Written::Once(instant)) => Some(instant),
            (None, _) => None,
        };
        Ok(instant.map(|instant| match &self.source {
            Source::Ends { row_seconds_by_day, .. } => {
                let of_day = || row_seconds_by_day.get(&day_ended_by(instant, &self.site_zone)).copied();
                let seconds = seconds.or_else(of_day).unwrap_or(HOUR_SECONDS);
                When { start: instant - SignedDuration::from_secs(seconds), seconds: Some(seconds), issued }
            }
            _ => When { start: instant, seconds, issued },
        }))
    }

    fn place(&mut self, row: &Row<'_>) -> Result<Placed> {
        let mut clock = self.zone.as_ref().map_or(TimeZone::UTC, |zone| zone.clock.clone());
        let mut seconds = self.length_column.and_then(|column| length_seconds(row.cell(column))).or(self.given_seconds);
        let (written, own_zone) = match &self.source {
            Source::Starts { stamps, end } => {
                let mut span = stamps.read(row)?.with_zone_of_end(&clock);
                span.end = span.end.or_else(|| end.as_ref()?.read(row).ok().map(|end| end_like(end, &span.stamp)));
                seconds = seconds_between(&span, &clock).or(seconds);
                (span.stamp.written(&clock, Edge::Start)?, span.stamp.zone)
            }
            Source::Ends { stamps, closes_days_with_00_00, .. } => {
                let mut stamp = stamps.read(row)?.stamp;
                if *closes_days_with_00_00 && stamp.is_at_midnight() && !stamp.is_24_00 {
                    stamp.wall = stamp.wall.saturating_add(SignedDuration::from_hours(24));
                }
                (stamp.written(&clock, Edge::End)?, stamp.zone)
            }
            Source::Numbers(numbering) => {
                seconds = Some(numbering.row_seconds);
                (numbering.place(row, &clock)?, None)
            }
        };
        match own_zone {
            Some(own) => clock = own,
            None => {
                self.zone.as_ref().map_err(Clone::clone)?;
                self.has_used_zone = true;
            }
        }
        let issued = match &self.issues {
            Issues::Unknown => None,
            &Issues::Noted(instant) => Some(instant),
            // An outcome has no time of issue.
            Issues::InRows { moment, .. } if moment.columns().all(|column| row.cell(column).is_empty()) => None,
            Issues::InRows { moment, zone } => Some(latest_reading(&moment.read(row)?.stamp, zone)?),
        };
        Ok(Placed { written, seconds, issued, near_change: near_change(written, &clock) })
    }

    /// For when all rows have been read.
    pub fn finish(&self) -> Result<Understood> {
        let mut faults: Vec<_> =
            self.repeated_hours.values().filter_map(|repeated| repeated.check_order().err()).collect();
        faults.sort_by_key(ToString::to_string);
        if let Some(fault) = faults.into_iter().next() {
            return Err(fault);
        }
        let zone =
            self.zone.as_ref().ok().filter(|_| self.has_used_zone).map_or("each time's own offset", |zone| &zone.name);
        let (edge, remark) = match &self.source {
            Source::Starts { .. } => (Edge::Start, None),
            Source::Ends { .. } => (Edge::End, None),
            Source::Numbers(Numbering { first, columns, .. }) => {
                let counted = if columns.counts_hours { "hour" } else { "period" };
                (
                    if *first == 0 { Edge::Start } else { Edge::End },
                    Some(format!("{counted} {first} starts at midnight")),
                )
            }
        };
        Ok(Understood { zone: zone.into(), edge, remark })
    }
}

/// An end that names no zone is on its start's clock.
fn end_like(end: Span, start: &Stamp) -> Stamp {
    Stamp { zone: end.stamp.zone.clone().or(start.zone.clone()), ..end.stamp }
}

fn near_change(written: Written, clock: &TimeZone) -> Option<Date> {
    const DAY_AND_MORE: SignedDuration = SignedDuration::from_hours(26);
    let has_one_offset = |at: Timestamp| clock.to_offset(at - DAY_AND_MORE) == clock.to_offset(at + DAY_AND_MORE);
    let is_far = matches!(written, Written::Once(at) if has_one_offset(at));
    (!is_far).then(|| written.date(clock))
}
