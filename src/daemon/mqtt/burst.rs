//! Notices when a burst of messages is over.
//!
//! Once 1,000 packets wait for a slow reader, Mosquitto on its defaults stops sending it more. It keeps the messages in
//! the session, as if sent, and sends them only on the next connection. Nothing tells the reader. So a burst of that
//! size is followed by a new connection, as soon as all of it is acknowledged and a ping is answered with no
//! message before it.

use std::time::Duration;

pub const CHECK_EVERY: Duration = Duration::from_millis(100);
const MOSQUITTO_QUEUE: usize = 1000;

/// Counts only messages that are to be acknowledged.
#[derive(Default)]
pub struct Burst {
    /// Since the last burst ended.
    messages: usize,
    unacknowledged: usize,
    phase: Phase,
}

#[derive(Default, PartialEq)]
enum Phase {
    #[default]
    Over,
    Flowing,
    /// Nothing has come since the last check.
    Quiet,
    /// Nothing has come since a ping was sent.
    Pinged,
}

impl Burst {
    pub fn received(&mut self) {
        self.messages += 1;
        self.unacknowledged += 1;
        self.phase = Phase::Flowing;
    }

    pub fn acknowledged(&mut self) {
        self.unacknowledged = self.unacknowledged.saturating_sub(1);
    }

    pub fn needs_checking(&self) -> bool {
        self.unacknowledged == 0 && matches!(self.phase, Phase::Flowing | Phase::Quiet)
    }

    /// Called every [`CHECK_EVERY`]. Says whether to ping, which is once a whole period has brought nothing.
    pub fn check(&mut self) -> bool {
        self.phase = if self.phase == Phase::Flowing { Phase::Quiet } else { Phase::Pinged };
        self.phase == Phase::Pinged
    }

    /// Says whether a burst has ended of which the broker may have held some back.
    pub fn ping_answered(&mut self) -> bool {
        if self.phase != Phase::Pinged {
            return false;
        }
        let was_large = self.messages >= MOSQUITTO_QUEUE;
        *self = Self::default();
        was_large
    }
}
