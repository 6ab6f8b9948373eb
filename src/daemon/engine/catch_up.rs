//! Scenarios wait at the broker while the daemon is down, cut off or unable to store them. A final that falls due just
//! then waits for them to be read and planned, for a bounded time.

use jiff::{SignedDuration, Timestamp};

use super::timing::is_within;

/// MQTT does not say when a backlog ends. It is taken to have ended after this long without a message.
const QUIET: SignedDuration = SignedDuration::from_secs(1);
/// Or after this long, if the feed never pauses.
const LONGEST_BACKLOG: SignedDuration = SignedDuration::from_secs(60);
/// A final waits this long for the broker and the backlog, or a quarter of the time to the gate.
const LONGEST_READING: SignedDuration = SignedDuration::from_secs(20);
/// It waits half of the time to the gate in all. A late schedule waits this long.
const LONGEST_LATE_WAIT: SignedDuration = SignedDuration::from_mins(15);

/// Whether the broker may hold scenarios that have not been read.
pub struct Backlog {
    is_possible: bool,
    link_down_since: Option<Timestamp>,
    /// Since when nothing has kept the daemon from reading.
    readable_since: Timestamp,
    last_message_at: Timestamp,
}

/// How far one day's wait has come.
#[derive(Clone, Copy, PartialEq)]
pub enum CatchUp {
    /// The backlog is coming in, or the broker is awaited.
    Reading { began_at: Timestamp },
    /// The reading ended at `read_at`, and what it brought is being planned.
    Planning { began_at: Timestamp, read_at: Timestamp },
    /// The day waits no more for this backlog.
    Over,
}

impl Backlog {
    /// Before the first connection.
    pub fn new(now: Timestamp) -> Self {
        Self { is_possible: true, link_down_since: Some(now), readable_since: now, last_message_at: now }
    }

    pub fn follow_link(&mut self, is_up: bool, now: Timestamp) {
        if !is_up || self.link_down_since.is_some() {
            self.note_blocked(now);
        }
        self.link_down_since = if is_up { None } else { self.link_down_since.or(Some(now)) };
    }

    /// Nothing could be read until now.
    pub fn note_blocked(&mut self, now: Timestamp) {
        self.is_possible = true;
        self.readable_since = now;
        self.last_message_at = now;
    }

    pub fn note_traffic(&mut self, now: Timestamp) {
        self.last_message_at = now;
    }

    pub fn refresh(&mut self, now: Timestamp) {
        let is_flowing =
            is_within(QUIET, self.last_message_at, now) && is_within(LONGEST_BACKLOG, self.readable_since, now);
        if self.link_down_since.is_none() && !is_flowing {
            self.is_possible = false;
        }
    }

    pub fn is_possible(&self) -> bool {
        self.is_possible
    }

    /// A broker that has been away for long is not waited for.
    fn is_worth_waiting_for(&self, now: Timestamp) -> bool {
        self.is_possible && self.link_down_since.is_none_or(|since| is_within(LONGEST_READING, since, now))
    }
}

fn longest_wait(began_at: Timestamp, gate_at: Timestamp) -> SignedDuration {
    if began_at < gate_at { gate_at.duration_since(began_at) / 2 } else { LONGEST_LATE_WAIT }
}

impl CatchUp {
    /// None unless the day is waiting for a plan.
    pub fn time_left_to_plan(self, gate_at: Timestamp, now: Timestamp) -> Option<SignedDuration> {
        let Self::Planning { began_at, .. } = self else { return None };
        Some(longest_wait(began_at, gate_at) - now.duration_since(began_at))
    }

    /// The stage that follows at `now`, for a day past its cut-off. `needs_plan`: its target is still to be solved.
    pub fn next(
        stage: Option<Self>,
        backlog: &Backlog,
        needs_plan: bool,
        gate_at: Timestamp,
        now: Timestamp,
    ) -> Option<Self> {
        let is_awaited = backlog.is_worth_waiting_for(now);
        let plan_or_end = |began_at, read_at| {
            let has_time = is_within(longest_wait(began_at, gate_at), began_at, now);
            if needs_plan && has_time { Self::Planning { began_at, read_at } } else { Self::Over }
        };
        match stage {
            None => is_awaited.then_some(Self::Reading { began_at: now }),
            Some(Self::Reading { began_at }) => {
                let longest_reading = LONGEST_READING.min(longest_wait(began_at, gate_at) / 2);
                let reads_on = is_awaited && is_within(longest_reading, began_at, now);
                if reads_on { stage } else { Some(plan_or_end(began_at, now)) }
            }
            Some(Self::Planning { began_at, read_at }) => Some(plan_or_end(began_at, read_at)),
            // Only a new backlog starts a new wait.
            Some(Self::Over) => is_awaited.then_some(Self::Over),
        }
    }
}
