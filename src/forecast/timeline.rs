//! One column of values over time, at whatever resolution it has.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use jiff::civil::Date;

use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;

/// Rows further apart than this are taken for a gap, unless the resolution is declared.
const COARSEST_SECONDS: i64 = 3600;

#[derive(Debug, Clone)]
pub struct Timeline {
    /// The file and column, for messages.
    pub source: String,
    /// By the start of the interval.
    pub values: BTreeMap<Timestamp, f64>,
    /// MWh per interval, and not MW.
    pub is_energy: bool,
    pub declared_minutes: Option<u32>,
}

impl Timeline {
    pub fn dates(&self, site: &Site) -> BTreeSet<Date> {
        self.values.keys().map(|&instant| site.calendar().date_of(instant)).collect()
    }

    /// The mean over each step. The resolution is found day by day, as markets change theirs.
    pub fn day(&self, site: &Site, day: &DeliveryDay) -> Result<Vec<f64>> {
        let starts: Vec<i64> =
            self.values.range(day.step_start(0)..day.ends_at()).map(|(at, _)| at.as_second()).collect();
        let closest = starts.windows(2).map(|pair| pair[1] - pair[0]).fold(COARSEST_SECONDS, i64::min).max(1);
        let seconds = self.declared_minutes.map_or(closest, |minutes| 60 * i64::from(minutes));
        if seconds > closest && starts.len() > 1 && closest < COARSEST_SECONDS {
            return Err(bad_input!(
                "{}: rows are {} minutes apart, which is less than its --resolution",
                self.source,
                closest / 60
            ));
        }
        let of_step = |step: usize| {
            let (start, end) = (day.step_start(step), day.step_start(step + 1));
            let step_seconds = (end.as_second() - start.as_second()) as f64;
            let mut reached = start.as_second();
            let mut mean = 0.0;
            let earlier = self.values.range(..=start).next_back().filter(|_| !starts.is_empty());
            for (at, value) in earlier.into_iter().chain(self.values.range(start..end)) {
                let until = (at.as_second() + seconds).min(end.as_second());
                if at.as_second() <= reached && until > reached {
                    // The share comes first, so that a value that covers the whole step is kept to its last bit.
                    mean += value * ((until - reached) as f64 / step_seconds);
                    reached = until;
                }
            }
            if reached < end.as_second() {
                return Err(self.gap(site, day, step, seconds));
            }
            Ok(if self.is_energy { mean * 3600.0 / seconds as f64 } else { mean })
        };
        (0..day.step_count()).map(of_step).collect()
    }

    fn gap(&self, site: &Site, day: &DeliveryDay, step: usize, seconds: i64) -> crate::Error {
        let extent = self.values.keys().next().zip(self.values.keys().next_back());
        let extent = extent.map_or("it is empty".into(), |(first, last)| {
            format!("it runs from {} to {}", site.calendar().local(*first), site.calendar().local(*last))
        });
        bad_input!(
            "{} has no value for {} of {}; {extent}. Give one every {} minutes, or declare a coarser --resolution",
            self.source,
            day.step_label(step),
            day.date(),
            seconds / 60
        )
    }
}
