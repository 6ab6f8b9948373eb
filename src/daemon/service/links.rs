//! The service's dealings with the broker: what it hears, whether it may speak, and what it says.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::{Answer, Service};
use crate::daemon::interface::Refused;
use crate::daemon::mqtt::Incoming;
use crate::daemon::publisher::{Heard, Publisher};
use crate::daemon::rivals::{Overwritten, Role};
use crate::domain::schedule::Schedule;
use crate::domain::text::quoted;
use crate::formats::messages::StatusReport;

/// The log takes at most one refusal in this long; each still gets its receipt.
const LOG_REFUSALS_EVERY: Duration = Duration::from_secs(1);
/// The console shows this many.
const REFUSALS_KEPT: usize = 20;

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
            heard = publisher => heard.into_iter().for_each(|heard| self.hear(heard)),
            () = self.watch.listen() => {}
        }
    }

    fn hear(&mut self, heard: Heard) {
        match heard {
            Heard::Scenario(message) => self.receive(message),
            Heard::Feed { is_up } => self.engine.follow_feed(is_up, self.clock.now()),
            Heard::Delivered(mark) => self.engine.delivered(mark.day, mark.revision, self.clock.now()),
        }
    }

    fn receive(&mut self, Incoming { topic, payload, ticket, .. }: Incoming) {
        let Some(publisher) = &self.publisher else { return };
        // An empty payload only clears a retained message.
        let address = publisher.topics.scenario_address(&topic).filter(|_| payload != Ok(Vec::new()));
        let receipt = address.map(|address| {
            let receipt = self.engine.receive(address, payload.as_deref().map_err(|size| *size), self.clock.now());
            *if receipt.accepted { &mut self.counters.accepted } else { &mut self.counters.refused } += 1;
            receipt.reason.iter().for_each(|reason| self.note_refusal(address, reason));
            (address.to_owned(), receipt)
        });
        self.answers.push(Answer { ticket, receipt });
    }

    fn note_refusal(&mut self, address: &str, reason: &str) {
        if self.refusal_logged_at.is_none_or(|at| at.elapsed() >= LOG_REFUSALS_EVERY) {
            self.refusal_logged_at = Some(Instant::now());
            tracing::warn!("refused {}: {reason}", quoted(address));
        }
        let address = address.chars().take(200).collect();
        self.refused.push_front(Refused { at: self.clock.now(), address, reason: reason.into() });
        self.refused.truncate(REFUSALS_KEPT);
    }

    /// Opens or closes the connections for scenarios and schedules, as the watch for other daemons allows.
    pub(super) fn take_role(&mut self, now: Timestamp) {
        let role = self.watch.role();
        self.engine.stand_by(role == Role::StandingBy, now);
        if role == Role::StandingBy {
            self.watch.take_revisions().for_each(|mark| self.engine.note_revision_at_broker(&mark, now));
        }
        if let Some(publisher) = self.publisher.take_if(|_| role != Role::Publishing) {
            publisher.abort();
            // Their tickets are for connections that are gone. The broker keeps the messages.
            self.answers.clear();
            self.engine.follow_feed(false, now);
        }
        if role == Role::Publishing && self.publisher.is_none() {
            self.publisher = Some(Publisher::open(self.engine.site(), self.watch.broker()));
            self.engine.republish();
        }
        let (overwritten, Some(publisher)) = (self.watch.take_overwritten(), &mut self.publisher) else { return };
        if overwritten.is_some() {
            publisher.repeat_status();
        }
        if overwritten == Some(Overwritten::Everything) {
            self.engine.republish();
        }
        if publisher.has_unread() {
            self.engine.note_traffic(now);
        }
    }

    pub(super) fn speak(&mut self, report: &StatusReport, schedules: &[Arc<Schedule>], now: Timestamp) {
        let Some(publisher) = &mut self.publisher else { return };
        if publisher.may_announce() {
            let daemon = Some(self.watch.announce());
            publisher.status(StatusReport { daemon, ..report.clone() }, !schedules.is_empty());
        }
        schedules.iter().for_each(|schedule| publisher.schedule(self.engine.site(), schedule, now));
        if self.engine.is_saved() {
            for Answer { ticket, receipt } in self.answers.drain(..) {
                receipt.iter().for_each(|(address, receipt)| publisher.receipt(address, receipt));
                publisher.acknowledge(ticket);
            }
        }
    }
}
