//! Which columns have to do with time, and what kind of cells each has.

use crate::domain::error::{Result, bad_input};
use crate::formats::notation::instants::Stamp;
use crate::formats::notation::periods::{Period, length_seconds};
use crate::formats::notation::time_cells::{as_clock, first_reading, run_like_times};
use crate::formats::notation::time_headings::{HOUR, LENGTH, PERIOD, TimeHeading, ZONE};
use crate::formats::notation::units::Unit;
use crate::formats::notation::words::{Vocabulary, words};
use crate::formats::notation::zones::Zone;
use crate::formats::table::Table;

/// Hours that count from a forecast's issue, and not from midnight.
const LEADS: Vocabulary = Vocabulary("ahead lead horizon forecast");
/// Each takes a pass over the table.
const MAX_TIME_COLUMNS: usize = 30;
const OFFSET_HEADINGS: Vocabulary = Vocabulary("utc offset time zone");

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A date with a time of day, or an interval of two.
    Stamp,
    /// Every time in it is midnight.
    Date,
    Clock,
    /// The number of an hour of the day.
    Hour,
    /// The number of a period of the day, or of the hour.
    Period,
    /// How long the row lasts.
    Length,
    Zone,
}

#[derive(Clone, Copy)]
pub struct Candidate {
    pub column: usize,
    pub kind: Kind,
    pub says: TimeHeading,
    /// Its times are numbers, such as a spreadsheet's serial ones.
    is_numeric: bool,
}

/// Among the columns that are not `is_reserved` for something else. `is_picked` is one that the user has pointed to.
pub fn candidates(table: &Table<'_>, is_reserved: &[bool], is_picked: impl Fn(&str) -> bool) -> Result<Vec<Candidate>> {
    let example = table.example();
    let mut first_rows: Vec<Vec<String>> = Vec::new();
    table.find_in_rows(|row| {
        first_rows.push((0..is_reserved.len()).map(|column| row.cell(column).into()).collect());
        Ok((first_rows.len() == 3).then_some(()))
    })?;
    let runs_on =
        |column: usize| first_rows.len() == 3 && run_like_times([0, 1, 2].map(|row| &*first_rows[row][column]));
    let mut found = Vec::new();
    for (column, heading) in table.header().iter().enumerate().filter(|&(column, _)| !is_reserved[column]) {
        let says = TimeHeading::read(heading);
        let cell = example.cell(column);
        let is_over_times =
            is_picked(heading) || heading.is_empty() || (says.is_of_time && Unit::mentions(heading).is_empty());
        let is_numeric = Stamp::of_number(cell).is_some()
            && (is_over_times || runs_on(column) || (says.is_issue && cell.len() >= 10));
        let kind = if is_numeric { Some(Kind::Stamp) } else { kind_of(heading, cell) };
        found.extend(kind.map(|kind| Candidate { column, kind, says, is_numeric }));
    }
    // Beside times in text, a number under "Energy from the grid" is no serial date.
    if found.iter().any(|other| other.kind == Kind::Stamp && !other.is_numeric && !other.says.is_issue) {
        found.retain(|one| !one.is_numeric || one.says.is_issue || is_picked(&table.header()[one.column]));
    }
    if found.iter().filter(|one| matches!(one.kind, Kind::Stamp | Kind::Clock)).count() > MAX_TIME_COLUMNS {
        return Err(bad_input!("it has more than the limit of {MAX_TIME_COLUMNS} columns of times; remove some"));
    }
    let is_alone = found.len() == 1;
    for candidate in found.iter_mut().filter(|candidate| candidate.kind == Kind::Stamp && !is_alone) {
        if has_only_midnights(table, candidate.column)? {
            candidate.kind = Kind::Date;
        }
    }
    Ok(found)
}

fn kind_of(heading: &str, cell: &str) -> Option<Kind> {
    let is_clock = as_clock(cell).is_some();
    let says_length = LENGTH.is_in(heading) && !(is_clock && PERIOD.is_in(heading));
    if says_length && length_seconds(cell).is_some() {
        return Some(Kind::Length);
    }
    let says_zone = ZONE.is_in(heading) || (words(heading).len() > 1 && OFFSET_HEADINGS.covers(heading));
    let is_zone_by_itself = Vocabulary("utc cet cest").covers(cell) || cell.starts_with("Europe/");
    if (says_zone || is_zone_by_itself) && Zone::of_stamp(cell).is_some() {
        return Some(Kind::Zone);
    }
    if first_reading(cell).is_some() {
        return Some(Kind::Stamp);
    }
    if is_clock {
        return Some(Kind::Clock);
    }
    let period = Period::read(cell).filter(|_| !LEADS.is_in(heading) && Unit::mentions(heading).is_empty())?;
    if PERIOD.is_in(heading) && period.quarter.is_none() {
        return Some(Kind::Period);
    }
    let is_hour = HOUR.is_in(heading) || Vocabulary("time zeit uhrzeit").covers(heading) || period.quarter.is_some();
    is_hour.then_some(Kind::Hour)
}

fn has_only_midnights(table: &Table<'_>, column: usize) -> Result<bool> {
    let mut last = String::new();
    let other_time = table.find_in_rows(|row| {
        let cell = row.cell(column);
        if cell == last {
            return Ok(None);
        }
        cell.clone_into(&mut last);
        Ok(Stamp::of_number(cell).or_else(|| first_reading(cell)).filter(|stamp| !stamp.is_at_midnight()))
    });
    Ok(other_time?.is_none())
}
