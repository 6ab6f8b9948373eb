//! The service's dealings with the broker: what it hears, whether it may publish, and what it sends.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::Service;
use crate::daemon::control::Control;
use crate::daemon::interface::Refused;
use crate::daemon::mqtt::{Incoming, Ticket};
use crate::daemon::publisher::{Heard, Publisher};
use crate::daemon::rivals::{Overwritten, Role};
use crate::domain::schedule::Schedule;
use crate::domain::text::quoted;
use crate::formats::messages::{Receipt, StatusReport};

/// The log takes at most one refusal in this long; each still gets its receipt.
const LOG_REFUSALS_EVERY: Duration = Duration::from_secs(1);
/// The console shows this many.
const REFUSALS_KEPT: usize = 20;
/// An address is the sender's own text, so the console gets only so many characters of it.
const ADDRESS_SHOWN: usize = 200;

/// A message that is not acknowledged until what it changed is on disk.
pub struct Unacknowledged {
    ticket: Ticket,
    /// None if it was on none of the topics that get a receipt.
    answer: Option<Answer>,
}

struct Answer {
    /// `<day>/<id>`, `condition/<id>` or `cleared/<day>`.
    address: String,
    receipt: Receipt,
}

impl Service {
    /// Waits for word from the broker, and takes it in. Can be cancelled without loss.
    pub async fn listen(&mut self) {
        // While the store fails, scenarios are left with the broker.
        let can_receive = !self.engine.is_store_failing();
        let publisher = async {
            match &mut self.publisher {
                Some(publisher) => publisher.listen(can_receive).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            all_heard = publisher => {
                for heard in all_heard {
                    self.hear(heard);
                }
            }
            () = self.watch.listen() => {}
        }
    }

    fn hear(&mut self, heard: Heard) {
        match heard {
            Heard::Message(message) => self.receive(message),
            Heard::Feed { is_up } => self.engine.follow_feed(is_up, self.clock.now()),
            Heard::Delivered(mark) => self.engine.delivered(mark.day, mark.revision, self.clock.now()),
        }
    }

    fn receive(&mut self, Incoming { topic, payload, ticket, .. }: Incoming) {
        let Some(publisher) = &self.publisher else { return };
        let payload = payload.as_deref().map_err(|&size| size);
        // An empty payload only clears a retained message.
        let answer = if payload.is_ok_and(<[u8]>::is_empty) {
            None
        } else if let Some(id) = publisher.topics.condition_id(&topic) {
            Some(self.answer_condition(id, payload))
        } else if let Some(day) = publisher.topics.cleared_day(&topic) {
            // A session from when control was on may still bring them.
            self.site().service().control.enabled.then(|| self.answer_clearing(day, payload))
        } else {
            publisher.topics.scenario_address(&topic).map(|address| self.answer(address, payload))
        };
        self.unacknowledged.push(Unacknowledged { ticket, answer });
    }

    fn answer(&mut self, address: &str, payload: Result<&[u8], usize>) -> Answer {
        let receipt = self.engine.receive(address, payload, self.clock.now());
        match &receipt.reason {
            None => self.counters.accepted += 1,
            Some(reason) => {
                self.counters.refused += 1;
                self.note_refusal(address, reason);
            }
        }
        Answer { address: address.into(), receipt }
    }

    fn answer_condition(&mut self, id: &str, payload: Result<&[u8], usize>) -> Answer {
        let receipt = self.engine.receive_condition(id, payload, self.clock.now());
        self.answer_with(format!("condition/{id}"), receipt)
    }

    fn answer_clearing(&mut self, day: &str, payload: Result<&[u8], usize>) -> Answer {
        let receipt = self.engine.receive_clearing(day, payload, self.clock.now());
        self.answer_with(format!("cleared/{day}"), receipt)
    }

    fn answer_with(&mut self, address: String, receipt: Receipt) -> Answer {
        if let Some(reason) = &receipt.reason {
            self.note_refusal(&address, reason);
        }
        Answer { address, receipt }
    }

    fn note_refusal(&mut self, address: &str, reason: &str) {
        if self.refusal_logged_at.is_none_or(|at| at.elapsed() >= LOG_REFUSALS_EVERY) {
            self.refusal_logged_at = Some(Instant::now());
            tracing::warn!("refused {}: {reason}", quoted(address));
        }
        let address = address.chars().take(ADDRESS_SHOWN).collect();
        self.refused.push_front(Refused { at: self.clock.now(), address, reason: reason.into() });
        self.refused.truncate(REFUSALS_KEPT);
    }

    /// Opens or closes the connections for scenarios and schedules, as the watch for other daemons allows.
    pub(super) fn take_role(&mut self, now: Timestamp) {
        let role = self.watch.role();
        self.engine.stand_by(role == Role::StandingBy, now);
        if role == Role::StandingBy {
            for mark in self.watch.take_revisions() {
                self.engine.note_revision_at_broker(&mark, now);
            }
        }
        if let Some(publisher) = self.publisher.take_if(|_| role != Role::Publishing) {
            publisher.abort();
            // Their tickets are for connections that are gone. The broker keeps the messages.
            self.unacknowledged.clear();
            self.engine.follow_feed(false, now);
        }
        if role == Role::Publishing && self.publisher.is_none() {
            self.publisher = Some(Publisher::open(self.engine.site(), self.watch.broker()));
            self.engine.republish();
        }
        self.repair_overwritten_topics();
        if self.publisher.as_ref().is_some_and(Publisher::has_unread) {
            self.engine.note_traffic(now);
        }
    }

    pub(super) fn take_observations(&mut self) {
        while let Some(observation) = self.control.as_mut().and_then(Control::take_observation) {
            let is_answered = observation.entry.setpoints.is_some();
            self.counters.answered += u64::from(is_answered);
            self.counters.unanswered += u64::from(!is_answered);
            self.engine.observe(observation);
        }
    }

    /// Only the daemon that publishes for the site gives setpoints.
    pub(super) fn direct_control(&mut self, now: Timestamp) {
        if self.publisher.is_none() || !self.site().service().control.enabled {
            self.control = None;
        } else if let Some(control) = &self.control {
            control.brief(self.engine.briefing(now));
        } else {
            let records = self.engine.delivery_records();
            self.control =
                Some(Control::start(self.engine.briefing(now), records, self.watch.broker(), self.clock.clone()));
        }
    }

    fn repair_overwritten_topics(&mut self) {
        let Some(overwritten) = self.watch.take_overwritten() else { return };
        let Some(publisher) = &mut self.publisher else { return };
        publisher.repeat_status();
        if overwritten == Overwritten::Everything {
            self.engine.republish();
        }
    }

    /// The status, then the schedules, then the receipts for all that is on disk.
    pub(super) fn send_to_broker(&mut self, report: &StatusReport, schedules: &[Arc<Schedule>], now: Timestamp) {
        let Some(publisher) = &mut self.publisher else { return };
        if publisher.may_announce() && self.control.as_ref().is_none_or(Control::has_started) {
            let daemon = Some(self.watch.announce());
            publisher.send_status(StatusReport { daemon, ..report.clone() }, !schedules.is_empty());
        }
        for schedule in schedules {
            publisher.send_schedule(self.engine.site(), schedule, now);
        }
        if self.engine.is_saved() {
            for Unacknowledged { ticket, answer } in self.unacknowledged.drain(..) {
                if let Some(Answer { address, receipt }) = answer {
                    publisher.send_receipt(&address, &receipt);
                }
                publisher.acknowledge(ticket);
            }
        }
    }
}
