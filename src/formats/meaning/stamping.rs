//! Places rows that go by stamps, which are the starts or the ends of their intervals.

use std::collections::{BTreeSet, HashMap, HashSet};

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::moment::{Moment, Span};
use crate::domain::calendar::{HOUR_SECONDS, LONGEST_DAY_SECONDS};
use crate::domain::error::Result;
use crate::formats::notation::instants::{Stamp, Written};
use crate::formats::notation::time_headings::Edge;
use crate::formats::table::{Row, Table};

const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// What the stamps of a whole table show, in the file's order and without repeats.
pub struct Survey {
    stamps: Vec<Stamp>,
    /// The rows of a date run up to a 00:00 of that same date, which then stands for its end.
    pub closes_days_with_00_00: bool,
}

/// The first and last stamps of a table that has whole days only if they are ends.
pub struct Doubt {
    pub first: DateTime,
    pub last: DateTime,
    pub row_seconds: i64,
}

impl Survey {
    pub fn of(table: &Table<'_>, moment: &Moment) -> Result<Self> {
        let mut seen = HashSet::new();
        let mut key = String::new();
        let mut stamps = Vec::new();
        table.for_each_row(|row| {
            write_key(&mut key, row, moment.columns());
            if !seen.contains(&key) {
                seen.insert(key.clone());
                // A row that cannot be read is refused, or passed over, when its values are.
                stamps.extend(moment.read(row).ok().map(|span| span.stamp));
            }
            Ok(())
        })?;
        let closes_a_day = |pair: &[Stamp]| {
            pair[0].wall.hour() == 23 && pair[1].is_at_midnight() && pair[0].wall.date() == pair[1].wall.date()
        };
        let runs_forwards =
            matches!(&stamps[..], [first, second, ..] if !first.is_at_midnight() && first.wall < second.wall);
        let closes_days_with_00_00 = moment.clock.is_some() && runs_forwards && stamps.windows(2).any(closes_a_day);
        Ok(Self { stamps, closes_days_with_00_00 })
    }

    /// Days that end with 24:00, and never begin with 00:00, are stamped by their ends.
    pub fn shows_ends(&self) -> bool {
        let midnights = || self.stamps.iter().filter(|stamp| stamp.is_at_midnight());
        self.closes_days_with_00_00 || (midnights().next().is_some() && midnights().all(|stamp| stamp.is_24_00))
    }

    fn instants(&self, clock: &TimeZone, edge: Edge) -> BTreeSet<Timestamp> {
        let earliest = |stamp: &Stamp| stamp.written(clock, edge).ok()?.instants().first().copied();
        self.stamps.iter().filter_map(earliest).collect()
    }

    /// By the site's day, how far apart the closest ends are, up to an hour. Markets change their resolution.
    pub fn row_seconds_by_day(&self, clock: &TimeZone, site: &TimeZone) -> HashMap<Date, i64> {
        let ends = self.instants(clock, Edge::End);
        let mut closest = HashMap::new();
        for (earlier, &end) in ends.iter().zip(ends.iter().skip(1)) {
            let seconds = closest.entry(day_ended_by(end, site)).or_insert(HOUR_SECONDS);
            *seconds = (end.as_second() - earlier.as_second()).clamp(1, *seconds);
        }
        closest
    }

    /// Some if the stamps run from one row past midnight to a midnight, on the site's clock and on their own. Whole
    /// days in UTC do so too where the clock is an hour ahead, so those with an offset that start then are spared.
    pub fn doubt(&self, clock: &TimeZone, site: &TimeZone) -> Option<Doubt> {
        let instants = self.instants(clock, Edge::Start);
        let (&first, &second, &last) = (instants.first()?, instants.iter().nth(1)?, instants.last()?);
        let row_seconds = second.as_second() - first.as_second();
        let before_first = first - SignedDuration::from_secs(row_seconds);
        let is_midnight = |instant: Timestamp, zone: &TimeZone| zone.to_datetime(instant).time() == Time::midnight();
        let walls = || self.stamps.iter().map(|stamp| stamp.wall);
        let doubt = Doubt { first: walls().min()?, last: walls().max()?, row_seconds };
        let is_in_whole_utc_days = self.stamps[0].zone.is_some() && is_midnight(first, &TimeZone::UTC);
        let looks_like_ends =
            is_midnight(before_first, site) && is_midnight(last, site) && doubt.last.time() == Time::midnight();
        (row_seconds <= HOUR_SECONDS && looks_like_ends && !is_in_whole_utc_days).then_some(doubt)
    }
}

pub fn day_ended_by(end: Timestamp, site: &TimeZone) -> Date {
    site.to_datetime(end - SECOND).date()
}

/// What a row has in these columns, to look up rows that are alike.
pub fn write_key(key: &mut String, row: &Row<'_>, columns: impl Iterator<Item = usize>) {
    key.clear();
    for column in columns {
        key.extend([row.cell(column), "\n"]);
    }
}

/// From a start to its end. None if the end says nothing sensible, as where the clocks go back to the start's time.
pub fn seconds_between(Span { stamp: start, end }: &Span, clock: &TimeZone) -> Option<i64> {
    let mut end = end.clone()?;
    // A day's last row may end at 00:00 of the same date.
    if end.is_at_midnight() && end.wall <= start.wall && end.wall.date() == start.wall.date() && !start.is_at_midnight()
    {
        end.wall = end.wall.tomorrow().ok()?;
    }
    let readings = |stamp: &Stamp, edge: Edge| stamp.written(clock, edge).map(Written::instants).unwrap_or_default();
    let (starts, ends) = (readings(start, Edge::Start), readings(&end, Edge::End));
    let spans = starts.iter().flat_map(|start| ends.iter().map(|end| end.as_second() - start.as_second()));
    let seconds = spans.filter(|&seconds| seconds > 0).min().filter(|&seconds| seconds <= LONGEST_DAY_SECONDS)?;
    // An end such as 00:59 is the last minute within the row.
    Some(if seconds % 300 == 240 && seconds > 300 { seconds + 60 } else { seconds })
}
