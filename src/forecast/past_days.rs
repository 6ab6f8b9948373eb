//! `pdsr scenarios --from-past`: a series that has no forecast gets its own latest days as an ensemble.

use jiff::civil::Time;

use super::{Columns, Forecast, Interval, Timeline};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;
use crate::domain::text::counted;

/// Fewer days than this leave out some day of the week.
const MIN_DAYS: usize = 7;
/// Older days are of another season, and at another level.
const USUAL_WINDOW_DAYS: usize = 28;
/// Past days that all lie further back are warned of.
const RECENT_DAYS: i32 = 14;

/// Which past days may stand for a delivery day.
pub struct PastDays<'a> {
    pub site: &'a Site,
    pub day: &'a DeliveryDay,
    pub window_days: Option<usize>,
}

impl PastDays<'_> {
    /// Puts members in place of all that `forecast` has of these series, and says so in a sentence for each. A member
    /// is the same past day in all of them.
    pub fn replace(&self, forecast: &mut Forecast, series: &[usize]) -> Result<Vec<String>> {
        if series.is_empty() {
            return Ok(Vec::new());
        }
        let records = series.iter().map(|&series| self.record_of(forecast, series)).collect::<Result<Vec<_>>>()?;
        let days = self.latest_in(&records)?;
        // Beside a real ensemble, the days take its members' ids, as members are paired by those.
        let ids: Vec<String> = match forecast.series.iter().find(|columns| !columns.members.is_empty()) {
            Some(ensemble) => ensemble.members.keys().cloned().collect(),
            None => days.iter().map(|past| past.date().to_string()).collect(),
        };
        let used = &days[..days.len().min(ids.len())];
        let mut notes = Vec::new();
        for (&series, record) in series.iter().zip(&records) {
            let mut columns = Columns::default();
            for (id, past) in ids.iter().zip(used.iter().cycle()) {
                columns.members.insert(id.clone(), self.moved(record, series, past)?);
            }
            forecast.series[series] = columns;
            notes.push(format!(
                "Each scenario takes {} from one of {}, {} to {}.",
                self.site.series()[series].name,
                counted(used.len(), "past day"),
                used[used.len() - 1].date(),
                used[0].date()
            ));
        }
        let age_days = (self.day.date() - used[0].date()).get_days();
        if age_days > RECENT_DAYS {
            notes.push(format!(
                "Warning: the latest of those days is {age_days} days before {}; give newer ones.",
                self.day.date()
            ));
        }
        Ok(notes)
    }

    fn record_of(&self, forecast: &Forecast, series: usize) -> Result<Timeline> {
        let name = &self.site.series()[series].name;
        forecast.series[series].outcome().cloned().ok_or_else(|| {
            bad_input!(
                "--from-past needs {name} as it turned out, and no table has that; add one, and point to its column \
                 with --column {name}=HEADING"
            )
        })
    }

    /// Those that were over by the gate and have no gap in any record, newest first.
    fn latest_in(&self, records: &[Timeline]) -> Result<Vec<DeliveryDay>> {
        let Self { site, day, window_days } = *self;
        let mut days: Vec<DeliveryDay> = (records[0].dates(site).into_iter().rev())
            .filter_map(|date| site.calendar().day(date).ok())
            .filter(|past| past.ends_at() <= day.gate_at())
            .filter(|past| records.iter().all(|record| record.day(site, past).is_ok()))
            .collect();
        if days.len() < MIN_DAYS {
            return Err(bad_input!(
                "{}: --from-past found {} over by the gate at {}; give at least {MIN_DAYS}",
                records[0].source,
                counted(days.len(), "complete day"),
                site.calendar().local(day.gate_at())
            ));
        }
        days.truncate(window_days.unwrap_or(USUAL_WINDOW_DAYS));
        Ok(days)
    }

    /// A past day's values, at the same times on the delivery day's wall clock.
    fn moved(&self, record: &Timeline, series: usize, past: &DeliveryDay) -> Result<Timeline> {
        let values = record.accepted_day(self.site, past, self.site.series()[series].quantity)?;
        let past_times: Vec<Time> = (0..past.step_count()).map(|step| self.wall_clock(past, step)).collect();
        let row = |step: usize| {
            // Where the clocks changed, a time that the past day skipped takes the next that it had.
            let time = self.wall_clock(self.day, step);
            let past_step = past_times.iter().position(|&past| past >= time).unwrap_or(values.len() - 1);
            let start = self.day.step_start(step);
            let seconds = self.day.step_start(step + 1).as_second() - start.as_second();
            (start, Interval { value: values[past_step], seconds: Some(seconds), issue: None })
        };
        Ok(Timeline {
            source: record.source.clone(),
            rows: (0..self.day.step_count()).map(row).collect(),
            is_energy: false,
            is_called_forecast: true,
            declared_minutes: None,
        })
    }

    fn wall_clock(&self, day: &DeliveryDay, step: usize) -> Time {
        self.site.calendar().zone.to_datetime(day.step_start(step)).time()
    }
}
