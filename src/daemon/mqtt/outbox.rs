//! Messages to be published. Nothing leaves here until the broker has answered for it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use super::Outgoing;

/// Beyond this many unretained messages, the oldest is dropped.
const MAX_WAITING: usize = 20_000;

#[derive(Default)]
pub struct Outbox {
    /// The latest on each retained topic, to be published again on every connection.
    retained: BTreeMap<String, Arc<Outgoing>>,
    /// Retained messages go first, so that a schedule never waits behind receipts.
    urgent: VecDeque<Arc<Outgoing>>,
    waiting: VecDeque<Arc<Outgoing>>,
    /// Sent and not yet answered, oldest first.
    in_flight: VecDeque<InFlight>,
    /// Retained topics that the broker has refused, until they are tried again.
    refused: BTreeSet<String>,
}

struct InFlight {
    packet_id: u16,
    message: Arc<Outgoing>,
}

impl Outbox {
    pub fn push(&mut self, message: Outgoing) {
        let message = Arc::new(message);
        if message.retain {
            self.urgent.retain(|queued| queued.topic != message.topic);
            self.refused.remove(&message.topic);
            self.retained.insert(message.topic.clone(), message.clone());
            self.urgent.push_back(message);
        } else {
            while self.waiting.len() >= MAX_WAITING {
                self.waiting.pop_front();
            }
            self.waiting.push_back(message);
        }
    }

    pub fn forget(&mut self, topic: &str) {
        self.retained.remove(topic);
        self.urgent.retain(|queued| queued.topic != topic);
    }

    /// Sets a retained message aside, to be tried again later. Any other is given up.
    pub fn note_refusal(&mut self, message: &Arc<Outgoing>) {
        if self.retained.get(&message.topic).is_some_and(|latest| Arc::ptr_eq(latest, message)) {
            self.refused.insert(message.topic.clone());
        }
    }

    pub fn retry_refused(&mut self) {
        for topic in std::mem::take(&mut self.refused) {
            if self.urgent.iter().all(|queued| queued.topic != topic) {
                self.urgent.extend(self.retained.get(&topic).cloned());
            }
        }
    }

    /// For a new connection, before which the broker may have lost everything.
    pub fn requeue(&mut self) {
        for InFlight { message, .. } in self.in_flight.drain(..).rev() {
            if !message.retain {
                self.waiting.push_front(message);
            }
        }
        self.urgent = self.retained.values().filter(|kept| !self.refused.contains(&kept.topic)).cloned().collect();
    }

    /// The next to be sent, unless `window` messages await an answer already.
    pub fn take_next(&mut self, window: usize) -> Option<Arc<Outgoing>> {
        if self.in_flight.len() >= window {
            return None;
        }
        // Setpoints that waited out an outage must not be followed.
        let has_expired = |message: &mut Arc<Outgoing>| message.expires_at.is_some_and(|at| at <= Instant::now());
        while self.waiting.pop_front_if(has_expired).is_some() {}
        self.urgent.pop_front().or_else(|| self.waiting.pop_front())
    }

    pub fn sent(&mut self, packet_id: u16, message: Arc<Outgoing>) {
        self.in_flight.push_back(InFlight { packet_id, message });
    }

    pub fn answered(&mut self, packet_id: u16) -> Option<Arc<Outgoing>> {
        let place = self.in_flight.iter().position(|sent| sent.packet_id == packet_id)?;
        self.in_flight.remove(place).map(|sent| sent.message)
    }

    pub fn take_oldest_in_flight(&mut self) -> Option<Arc<Outgoing>> {
        self.in_flight.pop_front().map(|sent| sent.message)
    }

    pub fn is_in_flight(&self, packet_id: u16) -> bool {
        self.in_flight.iter().any(|sent| sent.packet_id == packet_id)
    }

    pub fn is_idle(&self) -> bool {
        self.urgent.is_empty() && self.waiting.is_empty() && self.in_flight.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_message_that_expired_while_it_waited_is_not_sent() {
        let mut outbox = Outbox::default();
        for (topic, life) in [("expired", Duration::ZERO), ("valid", Duration::from_secs(3600))] {
            outbox.push(Outgoing { expires_at: Some(Instant::now() + life), ..Outgoing::new(topic.into(), &1) });
        }
        assert_eq!(outbox.take_next(1).unwrap().topic, "valid");
    }
}
