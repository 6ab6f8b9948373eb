//! The deciding core: events and the time in, actions out. It has no socket, file or clock.

mod actions;
mod day;
mod jobs;
mod ledger;
mod report;
mod review;
#[cfg(test)]
mod tests;
mod warnings;

use std::collections::BTreeMap;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

pub use self::actions::{Action, Change, Job, JobId, Revision, SavedDay, Task};
use self::day::Day;
use self::jobs::Running;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::domain::update::Update;
use crate::formats::messages::{self, Envelope, Receipt};
use crate::formats::topics::parse_address;

/// Clocks differ a little. A stamp further ahead would outrank every correction until its time came.
const MAX_STAMP_AHEAD: SignedDuration = SignedDuration::from_mins(5);
/// Scenarios are held for at most this many days that are more than a week away.
const MAX_DISTANT_DAYS: usize = 16;

pub struct Engine {
    site: Site,
    days: BTreeMap<Date, Day>,
    job: Option<Running>,
    last_job: JobId,
    entries_solved: u64,
    /// Troubles that others have reported, by kind.
    faults: BTreeMap<&'static str, String>,
    expired_before: Option<Date>,
    actions: Vec<Action>,
}

/// When a day's retained topics expire.
pub fn retained_until(site: &Site, day: &DeliveryDay) -> Timestamp {
    day.ends_at() + SignedDuration::from_hours(24 * i64::from(site.settings().mqtt.retain_days))
}

impl Engine {
    pub fn new(site: Site) -> Self {
        let (days, faults, actions) = Default::default();
        Self { site, days, job: None, last_job: 0, entries_solved: 0, faults, expired_before: None, actions }
    }

    pub fn site(&self) -> &Site {
        &self.site
    }

    /// Starts afresh from what the store holds: at start-up, with a changed site, or after the clock has jumped.
    pub fn resume(&mut self, site: Site, saved: BTreeMap<Date, SavedDay>) {
        self.cancel_job();
        self.actions
            .extend(self.days.keys().filter(|date| !saved.contains_key(date)).map(|&date| Action::Retire(date)));
        let restore = |(date, saved)| Some((date, Day::new(site.calendar().day(date).ok()?, saved)));
        self.days = saved.into_iter().filter_map(restore).collect();
        let latest = self.days.values().filter_map(|day| day.published.as_ref());
        self.actions.extend(latest.map(|revision| Action::Publish(revision.schedule.clone())));
        self.site = site;
    }

    /// Takes a message from `scenario/<address>`: its payload, or the size of one too large to keep.
    /// The receipt may be sent once the changes asked for so far are on disk.
    pub fn receive(&mut self, address: &str, payload: Result<&[u8], usize>, now: Timestamp) -> Receipt {
        let mut issued_at = None;
        let mut take = || {
            let (date, id) = parse_address(address)?;
            let limit = self.site.settings().daemon.max_message_bytes;
            let too_large =
                |size| bad_input!("the message has {size} bytes; the limit is {limit} (daemon.max_message_bytes)");
            let payload = payload.and_then(|bytes| if bytes.len() > limit { Err(bytes.len()) } else { Ok(bytes) });
            let text = messages::as_json_text(payload.map_err(too_large)?)?;
            let envelope = Envelope::open(&text)?;
            issued_at = envelope.stamp();
            let delivery = self.admit_day(date, now)?;
            let update = envelope
                .update(&self.site, &delivery, id)
                .map_err(|error| error.at(format_args!("scenario {}", quoted(id))))?;
            self.accept(delivery, update, now)
        };
        let reason = take().err().map(|error| error.to_string());
        if reason.is_some()
            && let Some(day) = parse_address(address).ok().and_then(|(date, _)| self.days.get_mut(&date))
        {
            day.refused += 1;
        }
        Receipt { issued_at, accepted: reason.is_none(), reason }
    }

    fn admit_day(&self, date: Date, now: Timestamp) -> Result<DeliveryDay> {
        let (delivery, today) = (self.site.calendar().day(date)?, self.site.calendar().date_of(now));
        let limit = self.site.settings().daemon.max_days_ahead;
        if now >= delivery.ends_at() {
            return Err(bad_input!("the delivery day {date} is over; today is {today}"));
        }
        if date > today.saturating_add(i64::from(limit).days()) {
            return Err(bad_input!("{date} is more than {limit} days ahead (daemon.max_days_ahead); today is {today}"));
        }
        let distant = today.saturating_add(8.days());
        if date >= distant && !self.days.contains_key(&date) && self.days.range(distant..).count() >= MAX_DISTANT_DAYS {
            return Err(bad_input!(
                "scenarios are held for {MAX_DISTANT_DAYS} days over a week ahead, which is the \
                 limit; send {date} later"
            ));
        }
        Ok(delivery)
    }

    fn accept(&mut self, delivery: DeliveryDay, update: Update, now: Timestamp) -> Result<()> {
        let (date, issued_at) = (delivery.date(), update.issued_at);
        if issued_at > now + MAX_STAMP_AHEAD {
            return Err(bad_input!(
                "issued_at is {issued_at}, in the future: it is now {now:.0}; check the sender's clock and offset"
            ));
        }
        let day = self.days.entry(date).or_insert_with(|| Day::new(delivery, SavedDay::default()));
        if let Some(status) = day.status().filter(|_| day.is_closed(now) && !day.ledger.holds(&update)) {
            return Err(bad_input!(
                "the {} schedule for {date} is out, and new input no longer changes it",
                status.name()
            ));
        }
        let effect = day.ledger.apply(update.clone(), self.site.settings().daemon.max_scenarios_per_day)?;
        if effect.is_new {
            day.note_change(now, effect.completed);
            self.actions.push(Action::Save(Change::Hold(date, update)));
            self.actions.extend(effect.completed.then_some(Action::Save(Change::DropBefore(date, issued_at))));
            self.actions.extend(effect.dropped.into_iter().map(|batch| Action::Save(Change::DropBatch(date, batch))));
        }
        Ok(())
    }

    pub fn count_entries(&mut self, solved: usize) {
        self.entries_solved += solved as u64;
    }

    /// The broker has accepted a revision.
    pub fn delivered(&mut self, date: Date, revision: u32, now: Timestamp) {
        let published = self.days.get_mut(&date).and_then(|day| day.published.as_mut());
        if let Some(published) = published.filter(|it| it.schedule.revision == revision && it.delivered_at.is_none()) {
            published.delivered_at = Some(now);
            self.actions.push(Action::Save(Change::Delivered { day: date, revision, at: now }));
        }
    }

    /// Raises an alarm of this kind, or with no message, clears it.
    pub fn set_fault(&mut self, kind: &'static str, message: Option<String>) {
        match message {
            Some(message) => self.faults.insert(kind, message),
            None => self.faults.remove(kind),
        };
    }

    /// Everything that should be done by `now`. Called after each event, and a few times a second.
    pub fn advance(&mut self, now: Timestamp) -> Vec<Action> {
        self.turn_calendar(now);
        for (&date, day) in &mut self.days {
            day.refresh(&self.site, now);
            let is_improving = self.job.as_ref().is_some_and(|job| job.is_improving(day, now));
            self.actions.extend(day.next_revision(now, is_improving).into_iter().flat_map(Action::issue));
            if day.is_closed(now) && now >= day.delivery.gate_at() && std::mem::take(&mut day.has_matrix) {
                self.actions.push(Action::DropMatrix(date));
            }
        }
        self.direct_jobs(now);
        std::mem::take(&mut self.actions)
    }

    fn turn_calendar(&mut self, now: Timestamp) {
        let calendar = self.site.calendar();
        // A day that nobody has sent anything for must still be watched.
        if let Some(next) = calendar.next_gate_day(now).filter(|next| now >= self.alarms_from(next.gate_at())) {
            self.days.entry(next.date()).or_insert_with(|| Day::new(next, SavedDay::default()));
        }
        for day in self.days.values_mut().filter(|day| now >= day.delivery.ends_at()) {
            (day.ledger, day.views, day.current, day.standby, day.previews) = Default::default();
        }
        let retired = self.days.extract_if(.., |_, day| now >= retained_until(&self.site, &day.delivery));
        self.actions.extend(retired.flat_map(|(date, _)| [Action::DropMatrix(date), Action::Retire(date)]));
        // Counted from the newest day with a schedule, so that a clock that leaps ahead deletes nothing.
        let newest = self.days.iter().filter(|(_, day)| day.published.is_some()).map(|(&date, _)| date).next_back();
        let kept = i64::from(self.site.settings().store.retention_days).days();
        let before = newest.map(|newest| newest.min(calendar.date_of(now)).saturating_sub(kept));
        if before > self.expired_before {
            self.expired_before = before;
            self.actions.extend(before.map(|before| Action::Save(Change::Expire(before))));
        }
    }
}
