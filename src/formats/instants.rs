//! Times as people and spreadsheets write them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;

const DATES: [&str; 12] = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d %b %Y",
    "%d-%b-%Y", "%b %d %Y", "%d %B %Y",
];
const TIMES: [&str; 5] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", ""];

/// What a written time can stand for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Written {
    Once(Timestamp),
    /// A wall-clock time in the hour that autumn repeats.
    Twice(Timestamp, Timestamp),
    /// A wall-clock time in the hour that spring skips.
    Never(DateTime),
}

/// A time without an offset is on the wall clock of `zone`.
pub fn read(cell: &str, zone: &TimeZone) -> Result<Written> {
    let with_offset = cell.strip_suffix(" UTC").map_or_else(|| cell.replace(" +", "+"), |utc| format!("{utc}Z"));
    if let Ok(instant) = with_offset.parse() {
        return Ok(Written::Once(instant));
    }
    let wall = wall_clock(cell)?;
    let local = zone.to_ambiguous_timestamp(wall);
    match (local.offset(), local.earlier(), local.later()) {
        (AmbiguousOffset::Gap { .. }, ..) => Ok(Written::Never(wall)),
        (AmbiguousOffset::Fold { .. }, Ok(first), Ok(second)) => Ok(Written::Twice(first, second)),
        (_, Ok(instant), _) => Ok(Written::Once(instant)),
        (_, Err(_), _) => Err(bad_input!("the time {} is out of range", quoted(cell))),
    }
}

fn wall_clock(cell: &str) -> Result<DateTime> {
    if let Ok(iso) = cell.parse() {
        return Ok(iso);
    }
    let plain = cell.replace([',', '\u{a0}', '\u{202f}'], " ");
    let mut readings: Vec<DateTime> = (DATES.iter().chain(&["%B %d %Y"]))
        .flat_map(|date| TIMES.map(|time| format!("{date} {time}")))
        .filter_map(|format| strtime::parse(format.trim_end(), &plain).and_then(|parts| parts.to_datetime()).ok())
        .filter(|reading| reading.year() >= 1000)
        .collect();
    readings.dedup();
    match readings[..] {
        [only] => Ok(only),
        [first, second, ..] => Err(bad_input!(
            "the time {} could be on {} or on {}; write dates as year-month-day",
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
        read(cell, &TimeZone::get("Europe/Brussels").unwrap())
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
        ];
        for cell in spellings {
            assert_eq!(in_brussels(cell).unwrap(), Written::Once("2027-01-19T12:15Z".parse().unwrap()), "{cell}");
        }
    }

    #[test]
    fn doubt_is_reported() {
        assert!(in_brussels("01/02/2027 00:00").unwrap_err().to_string().contains("2027-02-01 or on 2027-01-02"));
        assert!(in_brussels("19/01/27 00:00").is_err());
        assert!(matches!(in_brussels("2027-10-31 02:15"), Ok(Written::Twice(..))));
        assert!(matches!(in_brussels("2027-03-28 02:15"), Ok(Written::Never(..))));
    }
}
