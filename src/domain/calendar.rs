//! Delivery days, their steps and their gates, in the site's time zone.

use std::ops::Range;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::error::{Result, bad_input};

const YEARS: std::ops::RangeInclusive<i16> = 1971..=2200;
pub const HOUR_SECONDS: i64 = 3600;
/// That on which the clocks go back.
pub const LONGEST_DAY_SECONDS: i64 = 25 * HOUR_SECONDS;

/// How a site divides time.
#[derive(Debug, Clone)]
pub struct Calendar {
    pub zone: TimeZone,
    pub step_minutes: u32,
    pub gate_closure: Time,
    pub lead_minutes: u32,
}

/// One local calendar day, which has fewer or more steps when the clocks change.
#[derive(Debug, Clone)]
pub struct DeliveryDay {
    date: Date,
    zone: TimeZone,
    start: Timestamp,
    step_minutes: u32,
    step_count: usize,
    gate_at: Timestamp,
    cut_off_at: Timestamp,
}

impl Calendar {
    pub fn day(&self, date: Date) -> Result<DeliveryDay> {
        let out_of_range = || bad_input!("{date} is outside the years {} to {}", YEARS.start(), YEARS.end());
        if !YEARS.contains(&date.year()) {
            return Err(out_of_range());
        }
        // A time that the clocks skip or repeat resolves to the earlier reading: a gate is never met late.
        let gate = date
            .yesterday()
            .and_then(|eve| self.zone.to_ambiguous_timestamp(eve.to_datetime(self.gate_closure)).earlier());
        let midnight = |date: Date| date.to_zoned(self.zone.clone()).map(|zoned| zoned.timestamp());
        let (Ok(start), Ok(end), Ok(gate_at)) = (midnight(date), date.tomorrow().and_then(midnight), gate) else {
            return Err(out_of_range());
        };
        let minutes = end.duration_since(start).as_mins();
        if minutes == 0 || minutes % i64::from(self.step_minutes) != 0 {
            return Err(bad_input!(
                "{date} lasts {minutes} minutes here, which is not a whole number of {}-minute steps; \
                 use a shorter site.step_minutes",
                self.step_minutes
            ));
        }
        Ok(DeliveryDay {
            date,
            zone: self.zone.clone(),
            start,
            step_minutes: self.step_minutes,
            step_count: (minutes / i64::from(self.step_minutes)) as usize,
            gate_at,
            cut_off_at: gate_at - SignedDuration::from_mins(self.lead_minutes.into()),
        })
    }

    pub fn date_of(&self, instant: Timestamp) -> Date {
        self.zone.to_datetime(instant).date()
    }

    /// The delivery day whose gate comes first after `now`.
    pub fn next_gate_day(&self, now: Timestamp) -> Option<DeliveryDay> {
        let dates = self.date_of(now).series(jiff::Span::new().days(1)).take(4);
        dates.filter_map(|date| self.day(date).ok()).find(|day| day.gate_at > now)
    }

    /// Site time with its offset, which tells the two autumn 02:15s apart.
    pub fn local(&self, instant: Timestamp) -> String {
        instant.to_zoned(self.zone.clone()).strftime("%Y-%m-%dT%H:%M:%S%:z").to_string()
    }

    /// "from 18:00 to 20:00+01:00", with both offsets if the clocks change in between.
    pub fn spell(&self, from: Timestamp, until: Timestamp) -> String {
        let date = self.date_of(from);
        let from = clock_on(date, from, &self.zone);
        let until = clock_on(date, until, &self.zone);
        let (clock, offset) = from.split_at("00:00".len());
        format!("from {} to {until}", if until.ends_with(offset) { clock } else { &from })
    }
}

/// Refuses an instant on which no delivery day could fall.
pub fn check_year(instant: Timestamp) -> Result<()> {
    if YEARS.contains(&TimeZone::UTC.to_datetime(instant).year()) {
        return Ok(());
    }
    Err(bad_input!("{instant} is outside the years {} to {}", YEARS.start(), YEARS.end()))
}

/// "02:15+01:00". The end of `date` is 24:00, at the offset that the day ends with.
fn clock_on(date: Date, instant: Timestamp, zone: &TimeZone) -> String {
    if zone.to_datetime(instant).date() > date {
        (instant - SignedDuration::from_secs(1)).to_zoned(zone.clone()).strftime("24:00%:z").to_string()
    } else {
        instant.to_zoned(zone.clone()).strftime("%H:%M%:z").to_string()
    }
}

impl DeliveryDay {
    pub fn date(&self) -> Date {
        self.date
    }

    pub fn step_count(&self) -> usize {
        self.step_count
    }

    pub fn steps_per_hour(&self) -> usize {
        60 / self.step_minutes as usize
    }

    pub fn gate_at(&self) -> Timestamp {
        self.gate_at
    }

    pub fn cut_off_at(&self) -> Timestamp {
        self.cut_off_at
    }

    pub fn ends_at(&self) -> Timestamp {
        self.step_start(self.step_count)
    }

    pub fn step_start(&self, step: usize) -> Timestamp {
        self.start + SignedDuration::from_mins(step as i64 * i64::from(self.step_minutes))
    }

    /// The step that starts exactly at `instant`.
    pub fn step_at(&self, instant: Timestamp) -> Option<usize> {
        let step = usize::try_from(instant.duration_since(self.start).as_mins() / i64::from(self.step_minutes)).ok()?;
        (step < self.step_count && self.step_start(step) == instant).then_some(step)
    }

    /// The step that this instant lies in, or the nearest.
    pub fn step_holding(&self, instant: Timestamp) -> usize {
        let step = instant.duration_since(self.start).as_mins() / i64::from(self.step_minutes);
        usize::try_from(step).unwrap_or(0).min(self.step_count - 1)
    }

    /// From this instant to the end of its step.
    pub fn hours_left_of_step(&self, instant: Timestamp) -> f64 {
        self.step_start(self.step_holding(instant) + 1).duration_since(instant).as_secs_f64() / 3600.0
    }

    /// The steps that share some time with the span from one instant to a later one.
    pub fn steps_overlapping(&self, from: Timestamp, to: Timestamp) -> Range<usize> {
        let step_seconds = 60.0 * f64::from(self.step_minutes);
        let steps_until = |instant: Timestamp| instant.duration_since(self.start).as_secs_f64() / step_seconds;
        let within_day = |steps: f64| steps.clamp(0.0, self.step_count as f64) as usize;
        within_day(steps_until(from).floor())..within_day(steps_until(to).ceil())
    }

    /// The hour on the wall clock, 0 to 23.
    pub fn local_hour(&self, step: usize) -> usize {
        self.zone.to_datetime(self.step_start(step)).hour() as usize
    }

    pub fn local_hours(&self) -> Vec<usize> {
        (0..self.step_count).map(|step| self.local_hour(step)).collect()
    }

    /// What a clock shows as a step starts, and so "00:00+01:00" after the last. JSON has this; sentences have labels.
    pub fn clock_reading(&self, step: usize) -> String {
        self.step_start(step).to_zoned(self.zone.clone()).strftime("%H:%M%:z").to_string()
    }

    /// "02:15+01:00", or "24:00+01:00" for the step after the last.
    pub fn clock_label(&self, step: usize) -> String {
        clock_on(self.date, self.step_start(step), &self.zone)
    }

    /// "step 10 (02:15+01:00)", counting from 1.
    pub fn step_label(&self, step: usize) -> String {
        format!("step {} ({})", step + 1, self.clock_label(step))
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::{date, time};

    use super::*;

    fn calendar(zone: &str, gate_closure: Time) -> Calendar {
        Calendar { zone: TimeZone::get(zone).unwrap(), step_minutes: 15, gate_closure, lead_minutes: 15 }
    }

    #[test]
    fn clock_changes_give_92_and_100_steps() {
        let brussels = calendar("Europe/Brussels", time(12, 0, 0, 0));
        let steps = |date| brussels.day(date).unwrap().step_count();
        assert_eq!([steps(date(2027, 3, 28)), steps(date(2027, 3, 29)), steps(date(2027, 10, 31))], [92, 96, 100]);
        let long = brussels.day(date(2027, 10, 31)).unwrap();
        assert_eq!([long.clock_label(9), long.clock_label(13)], ["02:15+02:00", "02:15+01:00"]);
        assert_eq!(long.step_at(long.step_start(99)), Some(99));
        assert_eq!(long.step_at(long.ends_at()), None);
    }

    #[test]
    fn a_gate_follows_the_wall_clock_of_the_day_before() {
        let brussels = calendar("Europe/Brussels", time(12, 0, 0, 0));
        let gate = |date| brussels.day(date).unwrap().gate_at().to_string();
        assert_eq!(gate(date(2027, 3, 28)), "2027-03-27T11:00:00Z");
        assert_eq!(gate(date(2027, 3, 29)), "2027-03-28T10:00:00Z");
        assert_eq!(gate(date(2027, 11, 1)), "2027-10-31T11:00:00Z");
    }

    #[test]
    fn a_skipped_or_repeated_gate_time_takes_the_earlier_instant() {
        let at_night = calendar("Europe/Brussels", time(2, 30, 0, 0));
        assert_eq!(at_night.day(date(2027, 3, 29)).unwrap().gate_at().to_string(), "2027-03-28T00:30:00Z");
        assert_eq!(at_night.day(date(2027, 11, 1)).unwrap().gate_at().to_string(), "2027-10-31T00:30:00Z");
    }

    #[test]
    fn a_day_without_a_midnight_starts_when_it_can() {
        let santiago = calendar("America/Santiago", time(12, 0, 0, 0)).day(date(2024, 9, 8)).unwrap();
        assert_eq!((santiago.step_count(), santiago.clock_label(0).as_str()), (92, "01:00-03:00"));
    }

    #[test]
    fn a_day_ends_at_24_00_even_where_the_clocks_change_then() {
        for (zone, date, spell, end) in [
            ("Europe/Brussels", date(2027, 1, 19), "from 00:00 to 24:00+01:00", "24:00+01:00"),
            ("Europe/Brussels", date(2027, 3, 28), "from 00:00+01:00 to 24:00+02:00", "24:00+02:00"),
            ("America/Santiago", date(2024, 9, 7), "from 00:00 to 24:00-04:00", "24:00-04:00"),
        ] {
            let calendar = calendar(zone, time(12, 0, 0, 0));
            let day = calendar.day(date).unwrap();
            assert_eq!(
                [calendar.spell(day.step_start(0), day.ends_at()), day.clock_label(day.step_count())],
                [spell, end]
            );
        }
    }

    #[test]
    fn far_dates_are_refused() {
        assert!(calendar("UTC", time(12, 0, 0, 0)).day(Date::MAX).is_err());
    }
}
