//! Times as people and spreadsheets write them.
//!
//! A time without an offset is on a wall clock, which repeats an hour in autumn and skips one in spring. [`read`] gives
//! all that a cell can stand for, and [`RepeatedHour`] chooses by the order of the rows.

use std::collections::HashSet;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DateOrder;
use crate::domain::text::quoted;

const UNAMBIGUOUS_DATES: [&str; 11] = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d-%b-%Y", "%b %d %Y", "%d %B %Y",
    "%B %d %Y", "%d-%b-%y",
];
const DAY_FIRST: [&str; 3] = ["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"];
const TIMES: [&str; 5] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", ""];
/// `%Y` also reads the 27 of `19.01.27`, as the year 27. That reading is left to `%y`.
const FIRST_FOUR_DIGIT_YEAR: i16 = 1000;

/// What a written time can stand for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Written {
    Once(Timestamp),
    /// A wall-clock time in the hour that autumn repeats.
    Twice {
        earlier: Timestamp,
        later: Timestamp,
    },
    /// A wall-clock time in the hour that spring skips.
    Never(DateTime),
}

impl Written {
    pub fn date(self, zone: &TimeZone) -> Date {
        match self {
            Self::Once(instant) | Self::Twice { earlier: instant, .. } => zone.to_datetime(instant).date(),
            Self::Never(wall) => wall.date(),
        }
    }
}

/// Tells the two readings of the hour that autumn repeats apart, by the order of one day's rows.
///
/// The first row with such a time is the earlier instant if the rows run forwards, and the later if they run backwards.
#[derive(Default)]
pub struct RepeatedHour {
    last: Option<Timestamp>,
    /// Of the times that have only one reading.
    last_certain: Option<Timestamp>,
    has_gone_forwards: bool,
    has_gone_backwards: bool,
    /// The repeated times so far, each by its earlier instant.
    met: HashSet<Timestamp>,
}

impl RepeatedHour {
    /// The next row's instant. None for a time that the clocks skip.
    pub fn resolve(&mut self, written: Written) -> Option<Timestamp> {
        let instant = match written {
            Written::Never(_) => return None,
            Written::Once(instant) => {
                self.has_gone_backwards |= self.last_certain.is_some_and(|last| instant < last);
                self.last_certain = Some(instant);
                instant
            }
            Written::Twice { earlier, later } => {
                let is_first_of_two = self.met.insert(earlier);
                let runs_forwards = self.last_certain.is_none_or(|last| last <= later);
                if is_first_of_two == runs_forwards { earlier } else { later }
            }
        };
        self.has_gone_forwards |= self.last.is_some_and(|last| instant > last);
        self.last = Some(instant);
        Some(instant)
    }

    /// Refuses a repeated time among rows that run in neither direction.
    pub fn check_order(&self) -> Result<()> {
        match self.met.iter().min() {
            Some(first) if self.has_gone_forwards && self.has_gone_backwards => Err(bad_input!(
                "the clocks repeat the hour from {first}, and the rows are not in order of time, so its two readings \
                 cannot be told apart; keep the rows in their first order, or give each time its offset"
            )),
            _ => Ok(()),
        }
    }
}

pub fn looks_like_a_date(cell: &str) -> bool {
    [DateOrder::DayFirst, DateOrder::MonthFirst]
        .into_iter()
        .any(|order| read(cell, &TimeZone::UTC, Some(order)).is_ok())
}

pub fn looks_like_a_clock(cell: &str) -> bool {
    cell.contains(':') && looks_like_a_date(&format!("2000-01-01 {cell}"))
}

/// What a date such as 19/01/2027 gives away.
pub fn order_of(cell: &str) -> Option<DateOrder> {
    let mut numbers = cell.splitn(3, ['/', '-']).map(|part| part.parse::<u8>().ok());
    let first = numbers.next()??;
    let second = numbers.next()??;
    match (first, second) {
        (13..=31, ..=12) => Some(DateOrder::DayFirst),
        (..=12, 13..=31) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// A time without an offset is on the wall clock of `zone`. Of an interval, the start is taken.
pub fn read(cell: &str, zone: &TimeZone, order: Option<DateOrder>) -> Result<Written> {
    let cell = interval_start(cell).unwrap_or(cell);
    if let Some(instant) = with_offset(cell) {
        return Ok(Written::Once(instant));
    }
    let wall = wall_clock(cell, order)?;
    let local = zone.to_ambiguous_timestamp(wall);
    if let AmbiguousOffset::Gap { .. } = local.offset() {
        return Ok(Written::Never(wall));
    }
    let earlier = local.earlier().map_err(|_| bad_input!("the time {} is out of range", quoted(cell)))?;
    match local.later() {
        Ok(later) if later != earlier => Ok(Written::Twice { earlier, later }),
        _ => Ok(Written::Once(earlier)),
    }
}

/// Of a cell such as `19.01.2027 13:15 - 19.01.2027 13:30`.
fn interval_start(cell: &str) -> Option<&str> {
    let (start, _end) = cell.split_once(" - ")?;
    start.contains(':').then_some(start)
}

fn with_offset(cell: &str) -> Option<Timestamp> {
    let iso_8601 = match cell.strip_suffix(" UTC") {
        Some(in_utc) => format!("{in_utc}Z"),
        None => cell.replace(" +", "+"),
    };
    iso_8601.parse().ok()
}

/// Tries every format that `order` allows, and refuses a cell that they read differently.
fn wall_clock(cell: &str, order: Option<DateOrder>) -> Result<DateTime> {
    if let Ok(iso) = cell.parse() {
        return Ok(iso);
    }
    let plain = cell.replace([',', '\u{a0}', '\u{202f}'], " ");
    let day_first = DAY_FIRST.iter().filter(|_| order != Some(DateOrder::MonthFirst));
    let month_first = MONTH_FIRST.iter().filter(|_| order != Some(DateOrder::DayFirst));
    let mut readings: Vec<DateTime> = (UNAMBIGUOUS_DATES.iter().chain(day_first).chain(month_first))
        .flat_map(|date| TIMES.map(|time| format!("{date} {time}")))
        .filter_map(|format| strtime::parse(format.trim_end(), &plain).and_then(|parts| parts.to_datetime()).ok())
        .filter(|reading| reading.year() >= FIRST_FOUR_DIGIT_YEAR)
        .collect();
    readings.dedup();
    match readings[..] {
        [only] => Ok(only),
        [first, second, ..] => Err(bad_input!(
            "the time {} could be on {} or on {}; set files.date_order to \"day-first\" or \"month-first\"",
            quoted(cell),
            first.date(),
            second.date()
        )),
        [] => Err(bad_input!("{} is not a date and time; write it like 2027-01-19T06:15:00+01:00", quoted(cell))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_brussels(cell: &str) -> Result<Written> {
        read(cell, &TimeZone::get("Europe/Brussels").unwrap(), None)
    }

    #[test]
    fn common_spellings_are_one_instant() {
        let spellings = [
            "2027-01-19T13:15:00+01:00",
            "2027-01-19 12:15:00Z",
            "2027-01-19 12:15:00 UTC",
            "2027-01-19 13:15",
            "19.01.2027 13:15",
            "19/01/2027 13:15:00",
            "1/19/2027 1:15 PM",
            "Jan 19, 2027 1:15 PM",
            "2027/01/19 13:15",
            "19.01.27 13:15",
            "1/19/27 13:15",
            "19.01.2027 13:15 - 19.01.2027 13:30",
        ];
        for cell in spellings {
            assert_eq!(in_brussels(cell).unwrap(), Written::Once("2027-01-19T12:15Z".parse().unwrap()), "{cell}");
        }
    }

    #[test]
    fn doubt_is_reported() {
        assert!(in_brussels("01/02/2027 00:00").unwrap_err().to_string().contains("2027-02-01 or on 2027-01-02"));
        assert!(matches!(in_brussels("2027-10-31 02:15"), Ok(Written::Twice { .. })));
        assert!(matches!(in_brussels("2027-03-28 02:15"), Ok(Written::Never(..))));
    }
}
