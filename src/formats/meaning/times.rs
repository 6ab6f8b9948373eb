//! The interval of each row, and when it was issued.
//!
//! A zone is taken from the first of these that gives one: the cell, a flag for this file, the heading, the notes, the
//! publisher's convention, a flag for all files, and the site. Likewise whether a stamp is a start or an end.

use std::collections::HashMap;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::declared::{ForFile, NO_COLUMN, OfTimes};
use super::moment::{Moment, Span};
use super::notes::Notes;
use super::numbering::Numbering;
use super::publishers::Conventions;
use super::repeated_hour::RepeatedHour;
use super::stamping::{Doubt, Survey, day_ended_by, seconds_between, write_key};
use super::time_columns::TimeColumns;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::notation::instants::{Stamp, Written};
use crate::formats::notation::periods::length_seconds;
use crate::formats::notation::time_headings::{Edge, unknown_remark, zone_in};
use crate::formats::notation::words::Vocabulary;
use crate::formats::notation::zones::Zone;
use crate::formats::table::{Row, Table};

const HOUR_SECONDS: i64 = 3600;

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
    repeated_hours: HashMap<(Track, Option<Timestamp>, Date), RepeatedHour>,
    has_used_zone: bool,
}

enum Source {
    Starts { stamps: Moment, end: Option<Moment> },
    Ends { stamps: Moment, closes_days_with_00_00: bool, row_seconds_by_day: HashMap<Date, i64> },
    Numbers(Numbering),
}

enum Issues {
    Unknown,
    Noted(Timestamp),
    InRows { moment: Moment, zone: Result<Zone> },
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

impl Context<'_> {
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

    fn site_zone(&self) -> TimeZone {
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
        let Some(numbers) = columns.numbers.clone() else { return Ok(None) };
        let Ok(zone) = self.zone_under(&numbers.date.heading) else { return Ok(None) };
        let Some(numbering) = Numbering::new(self.table, numbers, None, self.given_seconds)? else { return Ok(None) };
        let example = self.table.example();
        let stamp = stamps.read(&example).and_then(|span| span.stamp.written(clock, Edge::Start));
        let (Ok(Written::Once(stamp)), Ok(Written::Once(start))) = (stamp, numbering.place(&example, &zone.clock))
        else {
            return Ok(None);
        };
        let apart = stamp.as_second() - start.as_second();
        let apart = if numbering.row_seconds < HOUR_SECONDS { apart.rem_euclid(HOUR_SECONDS) } else { apart };
        // A plain hour from 1 may also be the stamp's own, taken out as a feature.
        let is_telling = !numbering.columns.counts_hours || numbering.columns.date.says.edge.is_some();
        Ok([(0, Edge::Start), (numbering.row_seconds, Edge::End)]
            .into_iter()
            .find(|&(at, _)| is_telling && at == apart)
            .map(|(_, edge)| edge))
    }

    fn issues(&self, moment: Option<Moment>, zone_of_rows: &Result<Zone>) -> Issues {
        let zone_of = |heading: &str| zone_in(heading).map_or_else(|| zone_of_rows.clone(), Ok);
        let noted = self.issued.as_ref().filter(|_| self.declared.issue.is_none_or(|given| given.value != NO_COLUMN));
        match (moment, noted) {
            (Some(moment), _) => Issues::InRows { zone: zone_of(&moment.heading), moment },
            (None, Some(stamp)) => latest_reading(stamp, zone_of_rows).map_or(Issues::Unknown, Issues::Noted),
            (None, None) => Issues::Unknown,
        }
    }
}

impl Times {
    pub fn new(context: &Context<'_>, columns: TimeColumns) -> Result<Self> {
        let (source, zone) = match (columns.stamps.clone(), columns.numbers.clone()) {
            (Some(stamps), _) => {
                let zone = context.zone_under(&stamps.heading);
                let clock = zone.as_ref().map_or(TimeZone::UTC, |zone| zone.clock.clone());
                (context.source_of_stamps(stamps, &columns, &clock)?, zone)
            }
            (None, Some(numbers)) => {
                let zone = context.zone_under(&numbers.date.heading);
                let edge = context.stated_edge(numbers.date.says.edge);
                let of_column = columns.length.and_then(|column| length_seconds(context.table.example().cell(column)));
                let numbering = Numbering::new(context.table, numbers, edge, context.given_seconds.or(of_column))?;
                let numbering = numbering.ok_or_else(|| {
                    bad_input!(
                        "the periods do not make a whole day, so their length is not known; give all of the day's, or \
                         a column \"resolution\" with a length such as PT30M"
                    )
                })?;
                (Source::Numbers(numbering), zone)
            }
            (None, None) => return Err(context.table.no_column("time")),
        };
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
            (Some(date), _) => self.repeated_hours.entry((track, issued, date)).or_default().resolve(written),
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
            None => self.has_used_zone = self.zone.clone().map(|_| true)?,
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

/// Where a time of issue is in doubt, the later reading keeps a backtest from looking ahead.
fn latest_reading(stamp: &Stamp, zone: &Result<Zone>) -> Result<Timestamp> {
    let clock = stamp.zone.clone().map_or_else(|| zone.clone().map(|zone| zone.clock), Ok)?;
    clock.to_ambiguous_timestamp(stamp.wall).later().map_err(|_| bad_input!("the time {} is out of range", stamp.wall))
}

fn near_change(written: Written, clock: &TimeZone) -> Option<Date> {
    const DAY_AND_MORE: SignedDuration = SignedDuration::from_hours(26);
    let is_far = matches!(written, Written::Once(at) if clock.to_offset(at - DAY_AND_MORE) == clock.to_offset(at + DAY_AND_MORE));
    (!is_far).then(|| written.date(clock))
}
