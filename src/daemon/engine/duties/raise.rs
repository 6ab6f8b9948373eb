//! The alarms of one day.
//!
//! # How to add an alarm
//!
//! An alarm is never switched on or off. It is worked out afresh for every status, from state that the store holds, so
//! it outlasts a restart and ends with its cause. The status topic, the log, the console, the metrics and systemd all
//! show that one list.
//!
//! 1. In `formats/alarms.rs`, add an [`AlarmKind`], with its published name and what the operator should do.
//! 2. Here, write a method of [`Day`] that gives the alarm while its cause holds, and list it in [`Day::alarms`].
//! 3. If the cause is an event that leaves no trace in the day, keep it in [`DayNotes`](super::super::DayNotes), in a
//!    field with a default, and queue a `Change::DayNotes` wherever it changes.
//! 4. Add a row to the table of alarms in `docs/operations.md`, and a test to `engine/tests/alarms.rs` that raises
//!    it, restarts the daemon, and clears it.
//!
//! An alarm that belongs to no day is listed in `engine/report.rs`, and one about the broker or the disk in
//! `Service::report`.

use jiff::{SignedDuration, Timestamp};

use super::super::day::{Day, Phase};
use super::super::inputs::Inputs;
use super::super::ledger::{Arrival, RefusedBySite};
use super::super::timing::feed_due_at;
use super::super::unplanned::Unplanned;
use crate::domain::site::Site;
use crate::domain::text::{counted, quoted};
use crate::formats::alarms::{Alarm, AlarmKind};

/// The broker normally confirms a schedule within milliseconds.
const DELIVERY_WAIT: SignedDuration = SignedDuration::from_secs(10);
const SECONDS_PER_HOUR: f64 = 3600.0;
const ASK_THE_TRADER: &str = "Ask the trader what the market was sent, and have any difference traded intraday.";

impl Day {
    pub fn alarms(&self, site: &Site, now: Timestamp) -> Vec<Alarm> {
        let local_gate = site.calendar().local(self.delivery.gate_at());
        let mut alarms = Vec::new();
        if self.is_closed_by_other_daemon() {
            alarms.extend(self.foreign_final(now));
        } else {
            alarms.extend(self.unservable());
            alarms.extend(self.missed_correction(&local_gate, now));
            alarms.extend(self.unplanned_conditions(now));
            alarms.extend(self.refused_conditions());
            alarms.extend(self.failed_planning());
            alarms.extend(self.changed_site(now));
            if now >= feed_due_at(site, &self.delivery) && now < self.delivery.gate_at() {
                alarms.extend(self.silent_or_stale_feed(site, &local_gate, now));
                alarms.extend(self.incomplete_batch());
            }
            alarms.extend(self.missing_final(&local_gate, now));
            alarms.extend(self.undelivered_final(&local_gate, now));
        }
        for alarm in &mut alarms {
            alarm.day = Some(self.delivery.date());
        }
        alarms
    }

    fn foreign_final(&self, now: Timestamp) -> Option<Alarm> {
        if now >= self.delivery.gate_at() {
            return None;
        }
        let date = self.delivery.date();
        let cause = format!("Another daemon has published the last schedule for {date}, so this one publishes none");
        let action = "Check that one, and the other daemon's store if it needs correcting.";
        Some(Alarm::with_action(AlarmKind::SecondDaemon, cause, action))
    }

    fn unservable(&self) -> Option<Alarm> {
        let flags = &self.revision()?.schedule.flags;
        let mut unacknowledged = flags.iter().filter(|flag| flag.is_unservable() && !flag.acknowledged);
        let likeliest = unacknowledged.next()?;
        let others = match unacknowledged.count() {
            0 => String::new(),
            count => format!(", nor {count} more"),
        };
        let cause = format!(
            "No schedule for {} can serve scenario {}, which has a probability of {:.1} %{others}. {}",
            self.delivery.date(),
            quoted(&likeliest.id),
            100.0 * likeliest.probability,
            likeliest.consequence.trim_end_matches('.')
        );
        Some(Alarm::new(AlarmKind::Unservable, cause))
    }

    fn missed_correction(&self, gate: &str, now: Timestamp) -> Option<Alarm> {
        if self.final_revision().is_none() || !self.has_pending_action() || now < self.delivery.gate_at() {
            return None;
        }
        let date = self.delivery.date();
        let cause = format!("An operator's last change to {date} was not planned by {gate}; the final stands");
        Some(Alarm::new(AlarmKind::CorrectionMissed, cause))
    }

    /// What the day's last schedule lacks, unless a correction with all of it is being planned.
    pub fn lacking_conditions(&self) -> Option<&Unplanned> {
        let unplanned = self.unplanned.as_ref().filter(|_| self.phase != Phase::Collecting)?;
        let correction = self.candidates.corrected.as_ref().filter(|_| self.phase == Phase::Correcting);
        let is_complete = |(inputs, site): (&Inputs, &Site)| Unplanned::between(&inputs.scenarios, site).is_none();
        (!correction.zip(self.site.as_ref()).is_some_and(is_complete)).then_some(unplanned)
    }

    fn unplanned_conditions(&self, now: Timestamp) -> Option<Alarm> {
        let unplanned = self.lacking_conditions().filter(|unplanned| now < unplanned.until)?;
        let status = self.status()?.name();
        let cause = format!("The {status} schedule for {} {}", self.delivery.date(), unplanned.in_words());
        Some(if self.phase == Phase::Closed {
            Alarm::with_action(AlarmKind::ConditionUnplanned, cause, "The gate has closed, so allow for it intraday.")
        } else {
            Alarm::new(AlarmKind::ConditionUnplanned, cause)
        })
    }

    fn refused_conditions(&self) -> Option<Alarm> {
        let reason = self.conditions_refused.as_ref()?;
        let cause = format!("{} is planned without its live conditions: {reason}", self.delivery.date());
        Some(Alarm::new(AlarmKind::ConditionRefused, cause))
    }

    fn failed_planning(&self) -> Option<Alarm> {
        let message = &self.notes.failure.as_ref()?.message;
        let cause = format!("Planning {} failed, and will be tried again: {message}", self.delivery.date());
        Some(Alarm::new(AlarmKind::PlanningFailed, cause))
    }

    fn changed_site(&self, now: Timestamp) -> Option<Alarm> {
        if self.phase != Phase::Collecting {
            return None;
        }
        let RefusedBySite { count, reason } = self.current_candidate(now).refused_by_site.as_ref()?;
        let refused = counted(*count, "scenario");
        let cause = format!("The site now refuses {refused} held for {}. For one, {reason}", self.delivery.date());
        Some(Alarm::new(AlarmKind::SiteChanged, cause))
    }

    fn silent_or_stale_feed(&self, site: &Site, gate: &str, now: Timestamp) -> Option<Alarm> {
        let date = self.delivery.date();
        let Some(issued_at) = self.ledger.newest_issue().filter(|_| self.candidates.in_use.inputs.is_some()) else {
            let cause = format!("No scenario is held for {date}, whose gate closes at {gate}");
            return Some(Alarm::new(AlarmKind::FeedSilent, cause));
        };
        let stale_after = SignedDuration::from_secs_f64(SECONDS_PER_HOUR * site.service().daemon.stale_hours);
        if now.duration_since(issued_at) <= stale_after {
            return None;
        }
        let cause = format!("The newest forecast for {date} is stale: it was issued at {issued_at}");
        Some(Alarm::new(AlarmKind::FeedStale, cause))
    }

    fn incomplete_batch(&self) -> Option<Alarm> {
        // The batch may still be streaming in.
        if self.debounce.is_some() {
            return None;
        }
        let Arrival { issued_at, held, expected } = self.ledger.arriving()?;
        let date = self.delivery.date();
        let cause =
            format!("The batch for {date} issued at {issued_at} is incomplete: {held} of {expected} scenarios arrived");
        Some(Alarm::new(AlarmKind::FeedIncomplete, cause))
    }

    fn missing_final(&self, gate: &str, now: Timestamp) -> Option<Alarm> {
        if self.final_revision().is_some() || now < self.delivery.cut_off_at() {
            return None;
        }
        let date = self.delivery.date();
        Some(if now >= self.delivery.gate_at() {
            Alarm::new(AlarmKind::GateMissed, format!("The gate for {date} closed at {gate} without a final schedule"))
        } else if self.published.is_none() {
            Alarm::new(AlarmKind::NoPlan, format!("There is no schedule for {date} yet, and its gate closes at {gate}"))
        } else {
            let cause = format!("The schedule for {date} is still provisional, and its gate closes at {gate}");
            Alarm::new(AlarmKind::FinalOverdue, cause)
        })
    }

    fn undelivered_final(&self, gate: &str, now: Timestamp) -> Option<Alarm> {
        let revision = self.final_revision()?;
        let date = self.delivery.date();
        let gate_at = self.delivery.gate_at();
        match revision.delivered_at {
            None if now >= gate_at.min(revision.schedule.created_at + DELIVERY_WAIT) => {
                let cause = format!("The broker has not confirmed the final schedule for {date}, due by {gate}");
                let action = if now < gate_at { AlarmKind::NotDelivered.action() } else { ASK_THE_TRADER };
                Some(Alarm::with_action(AlarmKind::NotDelivered, cause, action))
            }
            Some(delivered_at) if delivered_at >= gate_at => {
                let cause = format!("The final schedule for {date} was not delivered before the gate closed at {gate}");
                Some(Alarm::with_action(AlarmKind::NotDelivered, cause, ASK_THE_TRADER))
            }
            _ => None,
        }
    }
}
