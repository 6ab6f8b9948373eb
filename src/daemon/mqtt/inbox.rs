//! Messages that wait to be read, up to a number of bytes.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio::sync::mpsc::UnboundedSender;

use super::Incoming;

/// What may wait to be read before the broker is made to wait. This holds the largest batch whole.
pub const INBOX_BYTES: usize = 72 << 20;
/// What a message is counted as, besides its topic and payload.
const OVERHEAD_BYTES: usize = 256;

pub struct Inbox {
    messages: UnboundedSender<Incoming>,
    /// A permit for each byte that is free.
    room: Arc<Semaphore>,
    /// One that has come and has no room yet. Nothing more is read meanwhile.
    held: Option<Incoming>,
}

impl Inbox {
    pub fn new(messages: UnboundedSender<Incoming>) -> Self {
        Self { messages, room: Semaphore::new(INBOX_BYTES).into(), held: None }
    }

    pub fn is_full(&self) -> bool {
        self.held.is_some()
    }

    /// Only while it is not full.
    pub fn put(&mut self, message: Incoming) {
        match self.room.clone().try_acquire_many_owned(counted_bytes(&message)) {
            // A closed inbox leaves the message unacknowledged, for the broker to keep.
            Ok(room) => drop(self.messages.send(Incoming { _room: Some(room), ..message })),
            Err(_) => self.held = Some(message),
        }
    }

    /// Waits until it is no longer full, or is closed. Can be cancelled without loss.
    pub async fn make_room(&mut self) {
        let bytes = self.held.as_ref().map_or(0, counted_bytes);
        let room = tokio::select! {
            room = self.room.clone().acquire_many_owned(bytes) => room.ok(),
            () = self.messages.closed() => None,
        };
        if let Some(message) = self.held.take() {
            let _ = self.messages.send(Incoming { _room: room, ..message });
        }
    }
}

/// Never more than the whole inbox, so that any message fits into an empty one.
fn counted_bytes(message: &Incoming) -> u32 {
    (OVERHEAD_BYTES + message.topic.len() + message.payload.as_ref().map_or(0, Vec::len)).min(INBOX_BYTES) as u32
}
