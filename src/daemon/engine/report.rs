//! The status topic: whether the next gate is covered, and what needs a person.

use jiff::{SignedDuration, Timestamp};

use super::Engine;
use super::day::Day;
use crate::daemon::desk::DayState;
use crate::domain::schedule::Status;
use crate::domain::text::counted;
use crate::formats::messages::{Alarm, DayReport, StatusReport};

/// The broker normally confirms a schedule within milliseconds.
const DELIVERY_WAIT: SignedDuration = SignedDuration::from_secs(10);

impl Engine {
    pub fn report(&self, now: Timestamp) -> StatusReport {
        let next = self.site.calendar().next_gate_day(now);
        let open = || self.days.values().filter(|day| now < day.delivery.ends_at());
        let faults = self.faults.iter().map(|(&kind, message)| Alarm { kind, day: None, message: message.clone() });
        StatusReport {
            online: true,
            ready: next
                .as_ref()
                .and_then(|next| self.days.get(&next.date()))
                .is_some_and(|day| day.published.is_some()),
            updated_at: Timestamp::from_second(now.as_second()).unwrap_or(now),
            next_gate_at: next.map(|next| next.gate_at()),
            entries_solved: self.entries_solved,
            alarms: faults.chain(open().flat_map(|day| self.alarms(day, now))).collect(),
            days: open().map(day_report).collect(),
        }
    }

    pub fn day_states(&self, now: Timestamp) -> Vec<DayState> {
        let state = |day: &Day| DayState {
            day: day.delivery.date(),
            cut_off_at: day.delivery.cut_off_at(),
            issued_at: day.ledger.newest_issue(),
            last_action: day.review.last_id(),
            has_pending_action: day.has_pending_action(),
            is_delivered: day.published.as_ref().is_some_and(|published| published.delivered_at.is_some()),
        };
        self.days.values().filter(|day| now < day.delivery.ends_at()).map(state).collect()
    }

    pub(super) fn alarms_from(&self, gate_at: Timestamp) -> Timestamp {
        let settings = self.site.settings();
        gate_at - SignedDuration::from_mins(settings.daemon.alarm_minutes.max(settings.market.lead_minutes).into())
    }

    fn alarms(&self, day: &Day, now: Timestamp) -> Vec<Alarm> {
        let (date, gate_at) = (day.delivery.date(), day.delivery.gate_at());
        let (gate, mut alarms) = (self.site.calendar().local(gate_at), Vec::new());
        let mut raise = |kind, message: String| alarms.push(Alarm { kind, day: Some(date), message });
        if day.is_final() && day.has_pending_action() && now >= gate_at {
            let message = format!("An operator's last change to {date} was not planned by {gate}; the final stands.");
            raise("correction-missed", message);
        }
        if !day.is_closed(now) || day.is_correcting(now) {
            if let Some(failure) = &day.failure {
                raise(
                    "planning-failed",
                    format!("Planning {date} failed, and will be tried again: {}.", failure.message),
                );
            }
            if let Some((count, reason)) = day.misfits.as_ref().filter(|_| day.views.in_use.is_none()) {
                let held = counted(*count, "scenario");
                raise(
                    "site-changed",
                    format!("The site now refuses {held} held for {date}; send new ones. For one: {reason}."),
                );
            }
        }
        if (self.alarms_from(gate_at)..gate_at).contains(&now) {
            let stale_after = SignedDuration::from_secs_f64(3600.0 * self.site.settings().daemon.stale_hours);
            match day.ledger.newest_issue().filter(|_| day.views.in_use.is_some()) {
                None => raise(
                    "feed-silent",
                    format!("No scenario is held for {date}, whose gate closes at {gate}. Check the forecaster."),
                ),
                Some(issued_at) if now.duration_since(issued_at) > stale_after => {
                    raise(
                        "feed-stale",
                        format!(
                            "The newest forecast for {date} is stale: it was issued at {issued_at}. \
                             Check the forecaster."
                        ),
                    );
                }
                Some(_) => {}
            }
            // A batch is not incomplete while it is still streaming in.
            if let Some(batch) = day.ledger.arriving().filter(|_| day.is_settled()) {
                let (held, expected, issued_at) = (batch.held, batch.expected, batch.issued_at);
                raise(
                    "feed-incomplete",
                    format!(
                        "The batch for {date} issued at {issued_at} is incomplete: {held} of \
                         {expected} scenarios arrived."
                    ),
                );
            }
        }
        match (&day.published, day.status()) {
            (Some(published), Some(Status::Final)) => {
                let is_overdue = now >= gate_at.min(published.schedule.created_at + DELIVERY_WAIT);
                match published.delivered_at {
                    None if is_overdue => raise(
                        "not-delivered",
                        format!(
                            "The broker has not confirmed the final schedule for {date}, due by {gate}. Send it \
                             from the outbox folder."
                        ),
                    ),
                    Some(at) if at >= gate_at => raise(
                        "not-delivered",
                        format!("The final schedule for {date} was not delivered before the gate closed at {gate}."),
                    ),
                    _ => {}
                }
            }
            _ if now >= gate_at => {
                raise("gate-missed", format!("The gate for {date} closed at {gate} without a final schedule."))
            }
            _ if now >= day.delivery.cut_off_at() => {
                raise("no-plan", format!("There is no schedule for {date} yet, and its gate closes at {gate}."))
            }
            _ => {}
        }
        alarms
    }
}

fn day_report(day: &Day) -> DayReport {
    let in_use = day.views.in_use.as_ref().map_or(0, |inputs| inputs.scenarios.count());
    let (held, expected) = day.ledger.arriving().map_or((in_use, in_use), |batch| (batch.held, batch.expected));
    DayReport {
        day: day.delivery.date(),
        gate_at: day.delivery.gate_at(),
        held,
        expected,
        in_use,
        refused: day.refused,
        revision: day.published.as_ref().map(|published| published.schedule.revision),
        status: day.status(),
    }
}
