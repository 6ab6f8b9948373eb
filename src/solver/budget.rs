//! How long work may go on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::domain::error::{Error, Result};

/// How long work may go on: a deadline, and switches that end it early. Clones have the same switches.
#[derive(Debug, Clone, Default)]
pub struct Budget {
    deadline: Option<Instant>,
    /// How long work may go on after it is hurried.
    grace: Duration,
    switches: Arc<Switches>,
}

#[derive(Debug, Default)]
struct Switches {
    cancelled: AtomicBool,
    hurried_at: OnceLock<Instant>,
    was_asked: AtomicBool,
}

impl Budget {
    /// Never spent.
    pub fn unlimited() -> Self {
        Self::default()
    }

    /// Ends after `limit`, if there is one.
    pub(crate) fn within(limit: Option<Duration>) -> Self {
        limit.map_or_else(Self::unlimited, |limit| Self::unlimited().at_most(limit))
    }

    /// The same budget, ending no later than `limit` from now.
    pub(crate) fn at_most(&self, limit: Duration) -> Self {
        let deadline = [self.deadline, Instant::now().checked_add(limit)].into_iter().flatten().min();
        Self { deadline, ..self.clone() }
    }

    /// A fraction of the time that is left.
    pub(crate) fn share(&self, fraction: f64) -> Self {
        self.remaining().map_or_else(|| self.clone(), |left| self.at_most(left.mul_f64(fraction)))
    }

    /// For work that must be finished whatever the time, unless it is cancelled.
    pub(crate) fn without_deadline(&self) -> Self {
        Self { deadline: None, ..self.clone() }
    }

    /// For finishing off: the same budget, ending this much later, whether by its deadline or by being hurried.
    pub(crate) fn with_grace(&self, grace: Duration) -> Self {
        Self { deadline: self.deadline.and_then(|deadline| deadline.checked_add(grace)), grace, ..self.clone() }
    }

    /// Brings every deadline forward to now, so that the best result so far is given.
    pub(crate) fn hurry(&self) {
        self.switches.hurried_at.get_or_init(Instant::now);
    }

    /// No result is wanted any more.
    pub(crate) fn cancel(&self) {
        self.switches.cancelled.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        // Read first, so that busy threads do not fight over the cache line.
        if !self.switches.was_asked.load(Ordering::Relaxed) {
            self.switches.was_asked.store(true, Ordering::Relaxed);
        }
        self.switches.cancelled.load(Ordering::Relaxed)
    }

    /// Whether the work has asked whether to stop since the last call. Work that never asks has hung.
    pub(crate) fn take_heartbeat(&self) -> bool {
        self.switches.was_asked.swap(false, Ordering::Relaxed)
    }

    /// The time until the deadline, if there is one.
    pub fn remaining(&self) -> Option<Duration> {
        let deadline = self.deadline?;
        let end = self.switches.hurried_at.get().map_or(deadline, |&hurried_at| deadline.min(hurried_at + self.grace));
        Some(end.saturating_duration_since(Instant::now()))
    }

    /// Whether to stop.
    pub fn is_spent(&self) -> bool {
        self.is_cancelled() || self.remaining() == Some(Duration::ZERO)
    }

    /// The same as an error, for use with `?`.
    ///
    /// # Errors
    /// [`Error::Stopped`] once it is spent.
    pub fn check(&self) -> Result<()> {
        if self.is_spent() { Err(Error::Stopped) } else { Ok(()) }
    }
}
