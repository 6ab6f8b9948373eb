//! The status topic: whether the next gate is covered, and what needs a person.

use jiff::{SignedDuration, Timestamp};

use super::Engine;
use super::day::{Day, Phase};
use super::timing::whole_seconds;
use crate::daemon::interface::DayState;
use crate::domain::text::quoted;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::{DayReport, StatusReport};

/// For a cause that is an event, and so is over as soon as it is noticed.
const EVENT_ALARM_LASTS: SignedDuration = SignedDuration::from_hours(1);

impl Engine {
    fn open_days(&self, now: Timestamp) -> impl Iterator<Item = &Day> {
        self.days.values().filter(move |day| now < day.delivery.ends_at())
    }

    pub fn report(&self, now: Timestamp) -> StatusReport {
        let next = self.site.calendar().next_gate_day(now);
        let next_day = next.as_ref().and_then(|next| self.days.get(&next.date()));
        let is_covered = next_day.is_some_and(|day| day.published_plan().is_some() || day.is_closed_by_other_daemon());
        StatusReport {
            online: true,
            ready: !self.is_standing_by && is_covered,
            updated_at: whole_seconds(now),
            next_gate_at: next.map(|next| next.gate_at()),
            entries_solved: self.entries_solved,
            daemon: None,
            alarms: self.alarms(now),
            days: self.open_days(now).map(day_report).collect(),
        }
    }

    fn alarms(&self, now: Timestamp) -> Vec<Alarm> {
        let mut alarms = Vec::new();
        alarms.extend(self.journal.alarm().cloned());
        alarms.extend(self.lost_store(now));
        alarms.extend(self.jumped_clock(now));
        alarms.extend(self.job.as_ref().and_then(|job| job.alarm(now)));
        // The days are the other daemon's to answer for while this one stands by.
        if !self.is_standing_by {
            alarms.extend(self.condition_set_aside());
            alarms.extend(self.open_days(now).flat_map(|day| day.alarms(&self.site, now)));
            alarms.extend(self.open_days(now).filter_map(|day| self.missing_clearing(day, now)));
        }
        alarms
    }

    fn condition_set_aside(&self) -> Option<Alarm> {
        let set_aside = self.register.set_aside();
        let (id, reason) = set_aside.first_key_value()?;
        let others = match set_aside.len() - 1 {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let cause = format!("The site now refuses condition {}{others}, which no new plan has: {reason}", quoted(id));
        Some(Alarm::new(AlarmKind::ConditionRefused, cause))
    }

    /// Until the database has been written again, the alarm is that of a failing store.
    fn lost_store(&self, now: Timestamp) -> Option<Alarm> {
        let at = self.notes.store_lost_at.filter(|&at| is_recent(at, now) && !self.is_store_failing())?;
        let cause = format!("The store's files were deleted at {at:.0}. Its database has been written again in full");
        Some(Alarm::new(AlarmKind::StoreLost, cause))
    }

    fn jumped_clock(&self, now: Timestamp) -> Option<Alarm> {
        let jump = self.notes.clock_jump.filter(|jump| is_recent(jump.to, now))?;
        let cause = format!("The system clock jumped by {} s, to {:.0}", jump.seconds, jump.to);
        Some(Alarm::new(AlarmKind::ClockJump, cause))
    }

    /// What keeps every day from its next revision.
    fn held_up_by(&self) -> Option<&'static str> {
        if self.is_standing_by {
            return Some("another daemon publishes for this site");
        }
        self.is_store_failing().then_some("the store cannot be written")
    }

    pub fn day_states(&self, now: Timestamp) -> Vec<DayState> {
        let state = |day: &Day| DayState {
            day: day.delivery.date(),
            cut_off_at: day.delivery.cut_off_at(),
            issued_at: day.ledger.newest_issue(),
            last_action: day.review.last_id(),
            has_pending_action: day.has_pending_action(),
            lacks_conditions: day.lacking_conditions().is_some(),
            unplanned_conditions: day.unplanned.as_ref().map_or(Vec::new(), |unplanned| unplanned.lacking.clone()),
            is_delivered: day.revision().is_some_and(|revision| revision.delivered_at.is_some()),
            is_closed: day.phase == Phase::Closed,
            outstanding: day.outstanding(now),
            held_up_by: self.held_up_by().or(day.held_up_by(now)),
            lapsed_actions: day.lapsed_actions(now),
        };
        self.open_days(now).map(state).collect()
    }
}

fn is_recent(event_at: Timestamp, now: Timestamp) -> bool {
    now.duration_since(event_at).abs() < EVENT_ALARM_LASTS
}

fn day_report(day: &Day) -> DayReport {
    let in_use = day.candidates.in_use.inputs.as_ref().map_or(0, |inputs| inputs.scenarios.count());
    let arriving = day.ledger.arriving();
    DayReport {
        day: day.delivery.date(),
        gate_at: day.delivery.gate_at(),
        held: arriving.map_or(in_use, |batch| batch.held),
        expected: arriving.map_or(in_use, |batch| batch.expected),
        in_use,
        refused: day.refused_count,
        revision: day.revision().map(|revision| revision.schedule.revision),
        status: day.status(),
    }
}
