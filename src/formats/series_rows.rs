//! The rows of one column, where a table may have several for one time: of several issues, or at several resolutions.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use crate::domain::error::{Result, bad_input};
use crate::forecast::Interval;

/// A coarse row is the mean of the fine ones within it if it is this near, as all are rounded.
const ROUNDING: f64 = 0.011;

#[derive(Default)]
pub struct Rows {
    /// By start and length.
    by_span: BTreeMap<(Timestamp, Option<i64>), Placed>,
}

struct Placed {
    interval: Interval,
    line: u64,
}

/// Two values for one interval, of which neither is from a better issue.
pub struct Clash {
    pub start: Timestamp,
    pub earlier: f64,
    pub later: f64,
    pub earlier_line: u64,
}

impl Rows {
    pub fn insert(&mut self, start: Timestamp, interval: Interval, line: u64) -> Result<(), Clash> {
        let held = self.by_span.entry((start, interval.seconds)).or_insert(Placed { interval, line });
        let clash = Clash { start, earlier: held.interval.value, later: interval.value, earlier_line: held.line };
        let better = held.interval.or_better(interval).ok_or(clash)?;
        if better.issue != held.interval.issue {
            *held = Placed { interval: better, line };
        }
        Ok(())
    }

    /// A declared resolution chooses among the table's, or else replaces it. Of rows that still overlap, those of the
    /// better issue are kept, or else the finer ones if the coarse row is only their mean.
    pub fn without_overlaps(
        self,
        declared_minutes: Option<u32>,
        is_energy: bool,
    ) -> Result<BTreeMap<Timestamp, Interval>> {
        let mut rows: Vec<(Timestamp, Interval)> =
            self.by_span.into_iter().map(|((start, _), row)| (start, row.interval)).collect();
        if let Some(declared) = declared_minutes.map(|minutes| 60 * i64::from(minutes)) {
            if rows.iter().any(|(_, row)| row.seconds == Some(declared)) {
                rows.retain(|(_, row)| row.seconds.is_none_or(|seconds| seconds == declared));
            }
            rows.iter_mut().for_each(|(_, row)| row.seconds = None);
        }
        let end_of = |(start, row): &(Timestamp, Interval)| start.as_second() + row.seconds.unwrap_or(1);
        if rows.iter().zip(rows.iter().skip(1)).all(|(row, (next, _))| end_of(row) <= next.as_second()) {
            return Ok(rows.into_iter().collect());
        }
        rows.sort_by_key(|(_, row)| row.seconds);
        let mut kept: BTreeMap<Timestamp, Interval> = BTreeMap::new();
        for (start, coarse) in rows {
            let end = start + SignedDuration::from_secs(coarse.seconds.unwrap_or(1));
            let reaches_in = |&(earlier, row): &(&Timestamp, &Interval)| {
                earlier.as_second() + row.seconds.unwrap_or(0) > start.as_second()
            };
            let running = kept.range(..start).next_back().filter(reaches_in);
            let fine: Vec<(Timestamp, Interval)> =
                running.into_iter().chain(kept.range(start..end)).map(|(&at, &row)| (at, row)).collect();
            let is_better =
                |one: &Interval, other: &Interval| one.issue.zip(other.issue).is_some_and(|(one, other)| one > other);
            if fine.iter().all(|(_, row)| is_better(&coarse, row)) {
                for (at, _) in fine {
                    kept.remove(&at);
                }
                kept.insert(start, coarse);
            } else if !fine.iter().any(|(_, row)| is_better(row, &coarse)) && !sums_up(coarse, &fine, is_energy) {
                let (other_start, other) = fine[0];
                let minutes = |row: Interval| row.seconds.map_or("some".into(), |seconds| (seconds / 60).to_string());
                return Err(bad_input!(
                    "it has {} for {} minutes from {start}, and {} for {} minutes from {other_start}; keep one",
                    coarse.value,
                    minutes(coarse),
                    other.value,
                    minutes(other)
                ));
            }
        }
        Ok(kept)
    }
}

fn sums_up(coarse: Interval, fine: &[(Timestamp, Interval)], is_energy: bool) -> bool {
    let total: f64 = fine.iter().map(|(_, row)| row.value).sum();
    let seconds: Option<i64> = fine.iter().map(|(_, row)| row.seconds).sum();
    let summed = if is_energy { total } else { total / fine.len() as f64 };
    seconds == coarse.seconds && (summed - coarse.value).abs() <= ROUNDING.min(0.01 * coarse.value.abs().max(1e-9))
}
