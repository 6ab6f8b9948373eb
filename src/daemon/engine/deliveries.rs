//! The delivery day's side of the engine: it keeps what the market cleared and what was measured, briefs the controller,
//! and settles a day once it is over. All of it only with `control.enabled`.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

use super::Engine;
use super::actions::Action;
use super::admission::check_stamp;
use super::day::Day;
use super::saved::{Change, Delivery};
use crate::daemon::briefing::{Brief, Briefing, Observation};
use crate::domain::delivery::{Clearing, DayRecords};
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::delivery_messages;
use crate::formats::messages::{Envelope, Receipt, SettlementMessage};
use crate::formats::topics::parse_day;
use crate::operation::live::DayInDelivery;

const MOST_DAYS_CLEARED_AHEAD: i64 = 7;
/// While the store fails, measurements wait for it only until so many changes do.
const MOST_UNSAVED: usize = 20_000;

/// A message on `cleared/<day>`.
pub struct ReadClearing {
    /// As it was written.
    pub stamp: Option<String>,
    pub taken: Result<(Date, Clearing)>,
}

/// Imbalance prices come later, so a day is taken for as long as its topics are retained.
pub fn read_clearing(site: &Site, day: &str, payload: Result<&[u8], usize>, now: Timestamp) -> ReadClearing {
    let mut stamp = None;
    let mut read = || {
        let date = parse_day(day)?;
        let text = delivery_messages::text_of(payload)?;
        let envelope = Envelope::open(&text)?;
        stamp = envelope.stamp();
        let first = first_day_held(site, now);
        let last = site.calendar().date_of(now).saturating_add(MOST_DAYS_CLEARED_AHEAD.days());
        if !(first..=last).contains(&date) {
            return Err(bad_input!("cleared prices are taken for {first} to {last}, and not for {date}"));
        }
        let clearing = delivery_messages::clearing(&envelope, site, &site.calendar().day(date)?)?;
        check_stamp(clearing.issued_at, now)?;
        Ok((date, clearing))
    };
    let taken = read();
    ReadClearing { stamp, taken }
}

fn first_day_held(site: &Site, now: Timestamp) -> Date {
    site.calendar().date_of(now).saturating_sub(i64::from(site.service().mqtt.retain_days).days())
}

impl Engine {
    /// Takes a message from `cleared/<day>`. The receipt may be sent once [`Self::is_saved`].
    pub fn receive_clearing(&mut self, day: &str, payload: Result<&[u8], usize>, now: Timestamp) -> Receipt {
        let ReadClearing { stamp, taken } = read_clearing(&self.site, day, payload, now);
        let taken = taken.and_then(|(date, clearing)| self.hold_clearing(date, clearing));
        Receipt { issued_at: stamp, accepted: taken.is_ok(), reason: taken.err().map(|error| error.to_string()) }
    }

    fn hold_clearing(&mut self, date: Date, clearing: Clearing) -> Result<()> {
        let delivery = self.deliveries.entry(date).or_default();
        match &delivery.clearing {
            Some(held) if **held == clearing => Ok(()),
            Some(held) if held.outranks(&clearing) => {
                Err(bad_input!("prices issued at {} are held; give a correction a later issued_at", held.issued_at))
            }
            _ => {
                let clearing = Arc::new(clearing);
                delivery.clearing = Some(clearing.clone());
                self.settled.remove(&date);
                self.journal.push(Change::Clearing { day: date, clearing });
                Ok(())
            }
        }
    }

    /// The controller has dealt with a measurement.
    pub fn observe(&mut self, observation: Observation) {
        if let Some((step, record)) = &observation.step {
            self.deliveries.entry(observation.day).or_default().records.insert(*step, record.clone());
            self.settled.remove(&observation.day);
        }
        if self.journal.unsaved_count() < MOST_UNSAVED {
            self.journal.push(Change::Observed(observation.into()));
        }
    }

    /// For a controller that is starting.
    pub fn delivery_records(&self) -> BTreeMap<Date, DayRecords> {
        self.deliveries.iter().map(|(&date, delivery)| (date, delivery.records.clone())).collect()
    }

    /// Of each day with a schedule, from its gate on, so that its policy is ready long before it begins.
    pub fn briefing(&self, now: Timestamp) -> Briefing {
        let validity = self.site.service().control.validity();
        let is_near = |day: &&Day| now + validity >= day.delivery.gate_at() && now - validity < day.delivery.ends_at();
        let brief = |day: &Day| {
            let revision = day.revision().filter(|_| !day.is_closed_by_other_daemon())?;
            let site = day.site.as_ref().unwrap_or(revision.scenarios.site());
            Some(Brief {
                schedule: revision.schedule.clone(),
                scenarios: revision.scenarios.clone(),
                conditions: site.conditions_on(&day.delivery),
                clearing: self.deliveries.get(&day.delivery.date()).and_then(|delivery| delivery.clearing.clone()),
            })
        };
        Briefing { site: self.site.clone(), briefs: self.days.values().filter(is_near).filter_map(brief).collect() }
    }

    /// A day is settled again if it gets other prices. Without any it is not, as the figure would be a guess.
    pub(super) fn settle_past_days(&mut self, now: Timestamp) {
        let first = first_day_held(&self.site, now);
        self.deliveries.retain(|&date, _| date >= first);
        self.settled.retain(|&date| date >= first);
        for (&date, Delivery { clearing, records }) in &self.deliveries {
            let day =
                self.days.get(&date).filter(|day| now >= day.delivery.ends_at() && !day.is_closed_by_other_daemon());
            let is_due = !self.is_standing_by && clearing.is_some() && !records.is_empty();
            if let Some(revision) = day.and_then(Day::revision).filter(|_| is_due)
                && self.settled.insert(date)
                && let Ok(day) =
                    DayInDelivery::new(&revision.scenarios, &revision.schedule.decision, clearing.as_deref())
                && day.has_cleared()
            {
                let message = SettlementMessage::new(revision.scenarios.site(), date, day.settle(records, now));
                self.actions.push(Action::Settle(message.into()));
            }
        }
    }

    /// From `daemon.alarm_minutes` before a day with a schedule begins.
    pub(super) fn missing_clearing(&self, day: &Day, now: Timestamp) -> Option<Alarm> {
        let service = self.site.service();
        let date = day.delivery.date();
        let is_due = now + SignedDuration::from_mins(service.daemon.alarm_minutes.into()) >= day.delivery.step_start(0);
        let has_cleared = self.deliveries.get(&date).is_some_and(|delivery| delivery.clearing.is_some());
        (service.control.enabled && is_due && day.revision().is_some() && !has_cleared).then(|| {
            let cause = format!("No cleared prices have come for {date}, so setpoints rest on the mean forecast's");
            Alarm { day: Some(date), ..Alarm::new(AlarmKind::ClearedMissing, cause) }
        })
    }
}
