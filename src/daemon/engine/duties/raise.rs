//! The alarms of one day. Each follows from what the store holds, so it outlasts a restart and ends with its cause.

use jiff::{SignedDuration, Timestamp};

use super::super::alarms_from;
use super::super::day::{Day, Phase};
use super::super::ledger::{Arrival, Unfit};
use crate::domain::schedule::Status;
use crate::domain::site::Site;
use crate::domain::text::{counted, quoted};
use crate::formats::alarms::{Alarm, AlarmKind};

/// The broker normally confirms a schedule within milliseconds.
const DELIVERY_WAIT: SignedDuration = SignedDuration::from_secs(10);

impl Day {
    pub fn alarms(&self, site: &Site, now: Timestamp) -> Vec<Alarm> {
        let (date, gate_at) = (self.delivery.date(), self.delivery.gate_at());
        let gate = site.calendar().local(gate_at);
        let alarms = if self.is_ceded() {
            let cause =
                format!("Another daemon has published the last schedule for {date}, so this one publishes none");
            let action = "Check that one, and the other daemon's store if it needs correcting.";
            vec![(now < gate_at).then(|| Alarm::with_action(AlarmKind::SecondDaemon, cause, action))]
        } else {
            let is_feed_due = (alarms_from(site, gate_at)..gate_at).contains(&now);
            vec![
                self.unservable(),
                self.missed_correction(&gate, now),
                self.failure(),
                self.unfit(now),
                is_feed_due.then(|| self.silent_or_stale_feed(site, &gate, now)).flatten(),
                is_feed_due.then(|| self.incomplete_batch()).flatten(),
                self.missing_final(&gate, now),
                self.undelivered_final(&gate, now),
            ]
        };
        alarms.into_iter().flatten().map(|alarm| Alarm { day: Some(date), ..alarm }).collect()
    }

    fn unservable(&self) -> Option<Alarm> {
        let flags = self.revision()?.schedule.flags.iter();
        let mut open = flags.filter(|flag| flag.is_unservable() && !flag.acknowledged);
        let (first, others) = (open.next()?, open.count());
        let others = if others > 0 { format!(", nor {others} more") } else { String::new() };
        let cause = format!(
            "No schedule for {} can serve scenario {}, which has a probability of {:.1} %{others}. {}",
            self.delivery.date(),
            quoted(&first.id),
            100.0 * first.probability,
            first.consequence.trim_end_matches('.')
        );
        Some(Alarm::new(AlarmKind::Unservable, cause))
    }

    fn missed_correction(&self, gate: &str, now: Timestamp) -> Option<Alarm> {
        let date = self.delivery.date();
        (self.status() == Some(Status::Final) && self.has_pending_action() && now >= self.delivery.gate_at()).then(
            || {
                let cause = format!("An operator's last change to {date} was not planned by {gate}; the final stands");
                Alarm::new(AlarmKind::CorrectionMissed, cause)
            },
        )
    }

    fn failure(&self) -> Option<Alarm> {
        let (date, message) = (self.delivery.date(), &self.notes.failure.as_ref()?.message);
        let cause = format!("Planning {date} failed, and will be tried again: {message}");
        Some(Alarm::new(AlarmKind::PlanningFailed, cause))
    }

    fn unfit(&self, now: Timestamp) -> Option<Alarm> {
        let Unfit { count, reason } = self.fed(now).unfit.as_ref().filter(|_| self.phase == Phase::Collecting)?;
        let (held, date) = (counted(*count, "scenario"), self.delivery.date());
        Some(Alarm::new(
            AlarmKind::SiteChanged,
            format!("The site now refuses {held} held for {date}. For one, {reason}"),
        ))
    }

    fn silent_or_stale_feed(&self, site: &Site, gate: &str, now: Timestamp) -> Option<Alarm> {
        let date = self.delivery.date();
        let Some(issued_at) = self.ledger.newest_issue().filter(|_| self.candidates.in_use.inputs.is_some()) else {
            let cause = format!("No scenario is held for {date}, whose gate closes at {gate}");
            return Some(Alarm::new(AlarmKind::FeedSilent, cause));
        };
        let stale_after = SignedDuration::from_secs_f64(3600.0 * site.settings().daemon.stale_hours);
        (now.duration_since(issued_at) > stale_after).then(|| {
            let cause = format!("The newest forecast for {date} is stale: it was issued at {issued_at}");
            Alarm::new(AlarmKind::FeedStale, cause)
        })
    }

    /// A batch is not incomplete while it is still streaming in.
    fn incomplete_batch(&self) -> Option<Alarm> {
        let Arrival { issued_at, held, expected } = self.ledger.arriving().filter(|_| self.flurry.is_none())?;
        let date = self.delivery.date();
        let cause =
            format!("The batch for {date} issued at {issued_at} is incomplete: {held} of {expected} scenarios arrived");
        Some(Alarm::new(AlarmKind::FeedIncomplete, cause))
    }

    fn missing_final(&self, gate: &str, now: Timestamp) -> Option<Alarm> {
        if self.status() == Some(Status::Final) || now < self.delivery.cut_off_at() {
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
        let revision = self.revision().filter(|revision| revision.schedule.status == Status::Final)?;
        let (date, gate_at) = (self.delivery.date(), self.delivery.gate_at());
        match revision.delivered_at {
            None if now >= gate_at.min(revision.schedule.created_at + DELIVERY_WAIT) => {
                let cause = format!("The broker has not confirmed the final schedule for {date}, due by {gate}");
                Some(Alarm::new(AlarmKind::NotDelivered, cause))
            }
            Some(at) if at >= gate_at => {
                let cause = format!("The final schedule for {date} was not delivered before the gate closed at {gate}");
                Some(Alarm::with_action(AlarmKind::NotDelivered, cause, "Check what the market was sent."))
            }
            _ => None,
        }
    }
}
