//! The daemon's one source of time.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use jiff::Timestamp;

/// The system's clock, or one that runs on from a chosen instant. Clones tell the same time.
#[derive(Debug, Clone, Default)]
pub struct Clock {
    /// None for the system's clock.
    origin: Arc<Mutex<Option<Origin>>>,
}

/// When a rehearsal's clock was last set, and to what.
#[derive(Debug, Clone, Copy)]
struct Origin {
    set_at: Instant,
    set_to: Timestamp,
}

impl Clock {
    pub fn starting_at(instant: Timestamp) -> Self {
        let clock = Self::default();
        clock.set(instant);
        clock
    }

    pub fn set(&self, instant: Timestamp) {
        let origin = Origin { set_at: Instant::now(), set_to: instant };
        *self.origin.lock().unwrap_or_else(PoisonError::into_inner) = Some(origin);
    }

    fn origin(&self) -> Option<Origin> {
        *self.origin.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_rehearsal(&self) -> bool {
        self.origin().is_some()
    }

    pub fn now(&self) -> Timestamp {
        match self.origin() {
            None => Timestamp::now(),
            Some(Origin { set_at, set_to }) => set_to.saturating_add(set_at.elapsed()).unwrap_or(set_to),
        }
    }
}
