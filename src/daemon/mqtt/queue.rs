//! Our own outbox. rumqttc can lose what it has queued when a connection ends, so nothing leaves here until the broker
//! has answered for it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::Outgoing;

/// Messages that may await an answer at once: below Mosquitto's window of 20.
pub const WINDOW: usize = 16;
/// Beyond this many unretained messages, the oldest is dropped.
const MAX_WAITING: usize = 20_000;

#[derive(Default)]
pub struct Queue {
    /// The latest on each retained topic, to be published again on every connection.
    retained: BTreeMap<String, Arc<Outgoing>>,
    /// Retained messages go first, so that a schedule never waits behind receipts.
    urgent: VecDeque<Arc<Outgoing>>,
    waiting: VecDeque<Arc<Outgoing>>,
    /// Oldest first, each with its packet id once rumqttc has given it one.
    in_flight: VecDeque<(Option<u16>, Arc<Outgoing>)>,
}

impl Queue {
    pub fn push(&mut self, message: Outgoing) {
        let message = Arc::new(message);
        if message.retain {
            self.urgent.retain(|queued| queued.topic != message.topic);
            self.retained.insert(message.topic.clone(), message.clone());
            self.urgent.push_back(message);
        } else {
            self.waiting.drain(..(self.waiting.len() + 1).saturating_sub(MAX_WAITING));
            self.waiting.push_back(message);
        }
    }

    pub fn forget(&mut self, topic: &str) {
        self.retained.remove(topic);
        self.urgent.retain(|queued| queued.topic != topic);
    }

    /// Queues the latest on a retained topic again.
    pub fn retry(&mut self, topic: &str) {
        if self.urgent.iter().all(|queued| queued.topic != topic) {
            self.urgent.extend(self.retained.get(topic).cloned());
        }
    }

    /// The broker may have lost everything.
    pub fn reconnected(&mut self) {
        let unanswered = self.in_flight.drain(..).rev().map(|(_, message)| message).filter(|message| !message.retain);
        unanswered.for_each(|message| self.waiting.push_front(message));
        self.urgent = self.retained.values().cloned().collect();
    }

    pub fn take_next(&mut self) -> Option<Arc<Outgoing>> {
        if self.in_flight.len() >= WINDOW {
            return None;
        }
        let message = self.urgent.pop_front().or_else(|| self.waiting.pop_front())?;
        self.in_flight.push_back((None, message.clone()));
        Some(message)
    }

    /// Takes back the message last taken, which was not sent after all.
    pub fn withdraw_last(&mut self) {
        self.in_flight.pop_back();
    }

    /// Ids are given in the order of sending.
    pub fn numbered(&mut self, packet_id: u16) {
        if let Some((id, _)) = self.in_flight.iter_mut().find(|(id, _)| id.is_none()) {
            *id = Some(packet_id);
        }
    }

    pub fn answered(&mut self, packet_id: u16) -> Option<Arc<Outgoing>> {
        let place = self.in_flight.iter().position(|(id, _)| *id == Some(packet_id))?;
        self.in_flight.remove(place).map(|(_, message)| message)
    }

    pub fn is_idle(&self) -> bool {
        self.urgent.is_empty() && self.waiting.is_empty() && self.in_flight.is_empty()
    }
}
