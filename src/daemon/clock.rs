//! The daemon's one source of time.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use jiff::Timestamp;

/// The system's clock, or one that runs on from a chosen instant. Clones tell the same time.
#[derive(Debug, Clone, Default)]
pub struct Clock(Arc<Mutex<Option<(Timestamp, Instant)>>>);

impl Clock {
    pub fn starting_at(instant: Timestamp) -> Self {
        let clock = Self::default();
        clock.set(instant);
        clock
    }

    pub fn set(&self, instant: Timestamp) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((instant, Instant::now()));
    }

    fn origin(&self) -> Option<(Timestamp, Instant)> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_rehearsal(&self) -> bool {
        self.origin().is_some()
    }

    pub fn now(&self) -> Timestamp {
        self.origin()
            .map_or_else(Timestamp::now, |(start, since)| start.saturating_add(since.elapsed()).unwrap_or(start))
    }
}
