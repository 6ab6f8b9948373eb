//! Tables that have their times across, as exchanges' day tables do: a column for each hour or period, or
//! for each day.

use csv::StringRecord;

use super::records::Row;
use crate::domain::error::Result;
use crate::formats::notation::numbers::{is_blank, looks_like_a_number};
use crate::formats::notation::periods::{Period, seconds_if_whole_day};
use crate::formats::notation::time_cells::{as_clock, first_reading};
use crate::formats::notation::words::Vocabulary;

/// The hours of the day on which the clocks go forward.
const FEWEST_COLUMNS: usize = 23;
const DAYS: &str = "date";
const TIMES: &str = "time";
/// The columns of numbers that say something of a row. Others, such as its mean, are left behind.
const KEPT_NUMBERS: Vocabulary =
    Vocabulary("scenario member id weight probability quantile sequence date day datum fecha");

/// Each cell under a time becomes a row: the cells that are kept, the time, and that cell.
pub struct Across {
    kept: Vec<usize>,
    times: Vec<TimeColumn>,
    /// What a column of such times would be called.
    time_heading: &'static str,
}

struct TimeColumn {
    column: usize,
    label: String,
}

impl Across {
    /// None unless this header has a day's times. `first_row` is the one below it.
    pub fn of(header: &[String], first_row: &[String]) -> Option<Self> {
        Self::of_days(header, first_row).or_else(|| Self::of_hours(header, first_row))
    }

    /// With the hours or periods down its first column.
    fn of_days(header: &[String], first_row: &[String]) -> Option<Self> {
        let starts_a_day =
            |cell: &String| as_clock(cell).is_some() || Period::read(cell).is_some_and(|period| period.number <= 1);
        let is_day = |label: &String| !label.contains(':') && first_reading(label).is_some();
        let labels = header.iter().enumerate().skip(1).filter(|(_, label)| !label.is_empty());
        let days = labels.map(|(column, label)| is_day(label).then(|| TimeColumn { column, label: label.clone() }));
        let times: Vec<TimeColumn> =
            first_row.first().filter(|cell| starts_a_day(cell)).and_then(|_| days.collect())?;
        (!times.is_empty()).then(|| Self { kept: vec![0], times, time_heading: DAYS })
    }

    fn of_hours(header: &[String], first_row: &[String]) -> Option<Self> {
        if header.len() < FEWEST_COLUMNS {
            return None;
        }
        let those = |is_time: &dyn Fn(&str) -> bool| {
            let labels = header.iter().enumerate().filter(|(_, label)| is_time(label));
            let times: Vec<_> = labels.map(|(column, label)| TimeColumn { column, label: label.clone() }).collect();
            (times.len() >= FEWEST_COLUMNS).then_some(times)
        };
        let is_time =
            |label: &str| label.contains([':', '-']) && (as_clock(label).is_some() || first_reading(label).is_some());
        let numbered = those(&|label| Period::read(label).is_some());
        let numbered = numbered.and_then(|times| Some((heading_of_periods(&times)?, times)));
        let (time_heading, times) = numbered.or_else(|| Some((TIMES, those(&is_time)?)))?;
        let is_kept = |&column: &usize| {
            let has_numbers = first_row.get(column).is_some_and(|cell| looks_like_a_number(cell));
            let is_label =
                column < times[0].column && (header[column].is_empty() || KEPT_NUMBERS.is_in(&header[column]));
            times.binary_search_by_key(&column, |time| time.column).is_err() && (!has_numbers || is_label)
        };
        Some(Self { kept: (0..header.len()).filter(is_kept).collect(), times, time_heading })
    }

    /// Whether the row has a time of its own, so that the numbers above it count members and not hours.
    pub fn is_contradicted_by(&self, header: &[String], row: &[String]) -> bool {
        let has_time_of_day = |cell: &String| {
            as_clock(cell).is_some() || first_reading(cell).is_some_and(|stamp| !stamp.is_at_midnight())
        };
        let has_hours =
            self.kept.len() > 1 && header.iter().any(|heading| Vocabulary("hour period he").covers(heading));
        let mut kept = self.kept.iter().filter_map(|&column| row.get(column));
        ![DAYS, TIMES].contains(&self.time_heading) && (has_hours || kept.any(has_time_of_day))
    }

    pub fn header(&self, header: &[String]) -> Vec<String> {
        let kept = self.kept.iter().map(|&column| header[column].clone());
        kept.chain([self.time_heading.into(), "value".into()]).collect()
    }

    /// For the values, that of the first time. None for the times themselves.
    pub fn column_in_sheet(&self, column: usize) -> Option<usize> {
        self.kept.get(column).copied().or((column > self.kept.len()).then_some(self.times[0].column))
    }

    pub fn example(&self, row: &Row<'_>) -> StringRecord {
        self.turned(row, &self.times[0])
    }

    pub fn find_in<Found>(
        &self,
        row: &Row<'_>,
        find: &mut impl FnMut(&Row<'_>) -> Result<Option<Found>>,
    ) -> Result<Option<Found>> {
        // A day leaves blank the hours that it does not have.
        for time in self.times.iter().filter(|time| !is_blank(row.cell(time.column))) {
            if let Some(found) = find(&Row::new(row.line, &self.turned(row, time)))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn turned(&self, row: &Row<'_>, time: &TimeColumn) -> StringRecord {
        self.kept.iter().map(|&column| row.cell(column)).chain([time.label.as_str(), row.cell(time.column)]).collect()
    }
}

/// None unless they count up through a whole day.
fn heading_of_periods(times: &[TimeColumn]) -> Option<&'static str> {
    let periods: Vec<Period> = times.iter().filter_map(|time| Period::read(&time.label)).collect();
    let (first, last) = (periods.first()?.number, periods.last()?.number);
    let counts_up = periods.windows(2).all(|pair| (pair[0].number..=pair[0].number + 2).contains(&pair[1].number));
    if first > 1 || !counts_up {
        return None;
    }
    seconds_if_whole_day(last + 1 - first).map(|seconds| if seconds == 3600 { "hour" } else { "period" })
}
