//! Times as people and spreadsheets write them.
//!
//! A time without an offset is on a wall clock, which repeats an hour in autumn and skips one in spring. A [`Stamp`] is
//! what a cell says, and [`Written`] all that this can stand for in a zone.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::numbers::looks_like_a_number;
use super::time_headings::Edge;
use super::words::Vocabulary;
use super::zones::Zone;
use crate::domain::calendar::check_year;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::settings::DateOrder;
use crate::domain::text::quoted;

const UNAMBIGUOUS_DATES: [&str; 11] = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d-%b-%Y", "%b %d %Y", "%d %B %Y",
    "%B %d %Y", "%d-%b-%y",
];
const DAY_FIRST: [&str; 3] = ["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"];
const TIMES: [&str; 6] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%I %p", ""];
/// `%Y` also reads the 27 of `19.01.27`, as the year 27. That reading is left to `%y`.
const FIRST_FOUR_DIGIT_YEAR: i16 = 1000;
const WEEKDAYS: Vocabulary =
    Vocabulary("mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday");
pub const MAX_STAMP_BYTES: usize = 80;
/// A spreadsheet counts days from here. These serial numbers are the years 1971 to 2199.
const SERIAL_EPOCH: DateTime = jiff::civil::datetime(1899, 12, 30, 0, 0, 0, 0);
const SERIAL_DAYS: std::ops::Range<f64> = 25_934.0..109_575.0;
const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// A date and time as a cell gives it.
#[derive(Debug, Clone)]
pub struct Stamp {
    pub wall: DateTime,
    /// If the cell names one, or an offset.
    pub zone: Option<TimeZone>,
    /// It was written as 24:00 of the day before.
    pub is_24_00: bool,
}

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
    /// The earlier first.
    pub fn instants(self) -> Vec<Timestamp> {
        match self {
            Self::Once(instant) => vec![instant],
            Self::Twice { earlier, later } => vec![earlier, later],
            Self::Never(_) => Vec::new(),
        }
    }

    pub fn date(self, zone: &TimeZone) -> Date {
        match self {
            Self::Once(instant) | Self::Twice { earlier: instant, .. } => zone.to_datetime(instant).date(),
            Self::Never(wall) => wall.date(),
        }
    }
}

impl Stamp {
    /// Of text. A number is a time only where a heading says so: see [`Self::of_number`].
    pub fn read(cell: &str, order: Option<DateOrder>) -> Result<Self> {
        if cell.len() > MAX_STAMP_BYTES || !cell.contains(['-', '/', '.', ' ', 'T']) || cell.parse::<f64>().is_ok() {
            return Err(not_a_time(cell));
        }
        if let Some(stamp) = Self::of_iso_8601(cell) {
            return Ok(stamp);
        }
        let plain = plainly(cell);
        let (text, zone) = without_zone(&plain);
        let at_midnight = [" 24:00", "T24:00"].into_iter().find(|mark| text.contains(mark));
        let Some(mark) = at_midnight else {
            return Ok(Self { wall: wall_clock(text, cell, order)?, zone, is_24_00: false });
        };
        let wall = wall_clock(&text.replacen(mark, " 00:00", 1), cell, order)?;
        Ok(Self { wall: wall.tomorrow().map_err(|_| not_a_time(cell))?, zone, is_24_00: true })
    }

    fn of_iso_8601(cell: &str) -> Option<Self> {
        let pieces = Pieces::parse(cell).ok()?;
        let named = || pieces.to_time_zone().ok();
        let zone = pieces.to_numeric_offset().map_or_else(named, |offset| Some(Some(TimeZone::fixed(offset))))?;
        Some(Self { wall: pieces.date().to_datetime(pieces.time().unwrap_or_default()), zone, is_24_00: false })
    }

    /// A spreadsheet's serial number, digits such as `202701190615`, or Unix time in seconds or finer.
    pub fn of_number(cell: &str) -> Option<Self> {
        let number: f64 = cell.replace(',', ".").parse().ok()?;
        if SERIAL_DAYS.contains(&number) {
            // To the minute, as such numbers are saved with few decimals.
            let since_epoch = SignedDuration::from_mins((number * 1440.0).round() as i64);
            return SERIAL_EPOCH.checked_add(since_epoch).ok().map(Self::on_wall);
        }
        let digits = cell.strip_suffix(".0").unwrap_or(cell);
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        if digits.starts_with("20")
            && [8, 10, 12, 14].contains(&digits.len())
            && let Ok(wall) = format!("{}T{:0<6}", &digits[..8], &digits[8..]).parse()
        {
            return Some(Self::on_wall(wall));
        }
        let seconds = [10, 13, 16, 19].contains(&digits.len()).then(|| digits[..10].parse().ok())??;
        let wall = TimeZone::UTC.to_datetime(Timestamp::from_second(seconds).ok()?);
        Some(Self { wall, zone: Some(TimeZone::UTC), is_24_00: false })
    }

    pub fn on_wall(wall: DateTime) -> Self {
        Self { wall, zone: None, is_24_00: false }
    }

    pub fn is_at_midnight(&self) -> bool {
        self.wall.time() == Time::midnight()
    }

    /// On the wall clock of `zone`, unless it names its own.
    ///
    /// An interval that ends as the clocks change may be stamped by the clock before the change or by that after it. So
    /// an end also has the readings of the second before it.
    pub fn written(&self, zone: &TimeZone, edge: Edge) -> Result<Written> {
        let zone = self.zone.as_ref().unwrap_or(zone);
        let wall = if edge == Edge::End { after_last_moment(self.wall) } else { self.wall };
        let mut readings = readings_of(wall, zone)?;
        if edge == Edge::End {
            let just_before = readings_of(wall.saturating_sub(SECOND), zone)?;
            readings.extend(just_before.into_iter().filter_map(|instant| instant.checked_add(SECOND).ok()));
        }
        Ok(match (readings.iter().min(), readings.iter().max()) {
            (Some(&earlier), Some(&later)) if earlier < later => Written::Twice { earlier, later },
            (Some(&only), _) => Written::Once(only),
            _ => Written::Never(self.wall),
        })
    }
}

/// An end such as 00:14:59 or 00:59:59.999 is the last moment within its row.
fn after_last_moment(wall: DateTime) -> DateTime {
    let whole_minute = wall.date().at(wall.hour(), wall.minute(), 0, 0);
    let is_last = wall.second() == 59 && wall.minute() % 5 == 4;
    if is_last { whole_minute.saturating_add(SignedDuration::from_mins(1)) } else { wall }
}

fn readings_of(wall: DateTime, zone: &TimeZone) -> Result<Vec<Timestamp>> {
    let offsets = match zone.to_ambiguous_timestamp(wall).offset() {
        AmbiguousOffset::Unambiguous { offset } => vec![offset],
        AmbiguousOffset::Fold { before, after } => vec![before, after],
        AmbiguousOffset::Gap { .. } => Vec::new(),
    };
    let instants =
        offsets.into_iter().map(|offset| offset.to_timestamp(wall).ok().filter(|&at| check_year(at).is_ok()));
    instants.collect::<Option<_>>().ok_or_else(|| bad_input!("the time {wall} is out of range; is its year right?"))
}

pub fn not_a_time(cell: &str) -> Error {
    let cause = if looks_like_a_number(cell) { ", nor a spreadsheet's serial date in plain digits" } else { "" };
    bad_input!("{} is not a date and time{cause}; write it like 2027-01-19T06:15:00+01:00", quoted(cell))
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

/// Without a weekday, with `13h15` as `13:15`, and without the marks of a repeated hour, which the rows' order tells.
fn plainly(cell: &str) -> String {
    let spaced =
        cell.replace(['\u{a0}', '\u{202f}'], " ").replace(" - ", " ").replace(" 2A:", " 2:").replace(" 2B:", " 2:");
    let mut words: Vec<String> = spaced.split(' ').map(String::from).collect();
    if words.first().is_some_and(|first| WEEKDAYS.covers(first)) {
        words.remove(0);
    }
    words.pop_if(|last| ["Uhr", "DST"].contains(&last.as_str()));
    if let [_, .., clock] = &mut words[..]
        && let Some((hours, minutes)) = clock.split_once(['h', '.'])
        && hours.parse::<u8>().is_ok()
        && minutes.len() == 2
    {
        *clock = format!("{hours}:{minutes}");
    }
    words.join(" ")
}

/// Splits off what follows the time of day, such as `(CEST)`, `UTC` or `+01:00`.
fn without_zone(text: &str) -> (&str, Option<TimeZone>) {
    let Some(colon) = text.find(':') else { return (text, None) };
    let clock_bytes = text[colon..].find(|character: char| !character.is_ascii_digit() && !":.".contains(character));
    let mut end = clock_bytes.map_or(text.len(), |bytes| colon + bytes);
    if text.get(end..end + 3).is_some_and(|half| [" am", " pm"].iter().any(|known| known.eq_ignore_ascii_case(half))) {
        end += 3;
    }
    match Zone::of_stamp(text[end..].trim_matches([' ', '(', ')', '[', ']'])) {
        Some(zone) => (&text[..end], Some(zone.clock)),
        None => (text, None),
    }
}

/// Tries every format that `order` allows, and refuses a cell that they read differently.
fn wall_clock(text: &str, cell: &str, order: Option<DateOrder>) -> Result<DateTime> {
    if let Some(Stamp { wall, zone: None, .. }) = Stamp::of_iso_8601(text) {
        return Ok(wall);
    }
    let plain = text.replace(',', " ");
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
        [] => Err(not_a_time(cell)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::notation::time_cells::Interval;

    fn in_brussels(cell: &str) -> Result<Written> {
        let stamp = Stamp::of_number(cell).map_or_else(|| Stamp::read(Interval::of(cell).start, None), Ok)?;
        stamp.written(&TimeZone::get("Europe/Brussels").unwrap(), Edge::Start)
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
            "2027-01-19T12:15Z/2027-01-19T12:30Z",
            "19/01/2027 14:15:00 (CEST)",
            "19.01.2027 07:15 -05:00",
            "2027-01-19T14:15[Europe/Athens]",
            "Jan 19, 2027 12:15 PM GMT",
            "46406.55208",
            "Tue, 19 Jan 2027 12:15:00 GMT",
            "19/01/2027 13h15",
            "19.1.2027 13.15",
            "46406,5521",
            "202701191315",
            "1800360900",
            "1800360900000",
        ];
        for cell in spellings {
            assert_eq!(in_brussels(cell).unwrap(), Written::Once("2027-01-19T12:15Z".parse().unwrap()), "{cell}");
        }
    }

    #[test]
    fn doubt_is_reported() {
        assert!(in_brussels("01/02/2027 00:00").unwrap_err().to_string().contains("2027-02-01 or on 2027-01-02"));
        assert!(matches!(in_brussels("2027-10-31 02:15"), Ok(Written::Twice { .. })));
        assert_eq!(in_brussels("19.01.2027 24:00"), in_brussels("2027-01-20"));
        assert!(matches!(in_brussels("2027-03-28 02:15"), Ok(Written::Never(..))));
    }
}
