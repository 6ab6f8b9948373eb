//! The last checked schedule, which is given if there is no time to check a better one.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use super::written::Written;
use crate::domain::error::{Error, Result};
use crate::solver::Budget;

/// How long after the time limit, or Ctrl-C, a better schedule may still be checked.
pub const GRACE: Duration = Duration::from_millis(700);
/// Refining may spend one part in this many on renewing the reserve.
const WORK_PER_CHECK: u32 = 4;

#[derive(Default)]
pub struct Reserve {
    written: RefCell<Option<Written>>,
    /// When checking again is affordable.
    due_at: Cell<Option<Instant>>,
}

impl Reserve {
    pub fn written(&self) -> Option<Written> {
        self.written.borrow().clone()
    }

    /// Has `check` make a schedule. The first has all the time it needs, and later ones the limit and its grace.
    pub fn renew(&self, limit: &Budget, check: impl FnOnce(&Budget) -> Result<Written>) -> Result<Written> {
        let began = Instant::now();
        let is_first = self.written.borrow().is_none();
        let checked = check(&if is_first { limit.without_deadline() } else { limit.with_grace(GRACE) });
        if matches!(checked, Err(Error::Stopped)) && !limit.is_cancelled() {
            return self.written().ok_or(Error::Stopped);
        }
        self.due_at.set(Some(Instant::now() + WORK_PER_CHECK * began.elapsed()));
        let written = checked?;
        self.written.replace(Some(written.clone()));
        Ok(written)
    }

    /// Whether it holds a schedule that this objective beats, and enough work has been done since that was checked.
    pub fn is_worth_renewing(&self, objective: f64) -> bool {
        let is_due = self.due_at.get().is_some_and(|due_at| Instant::now() >= due_at);
        is_due && self.written.borrow().as_ref().is_some_and(|kept| objective < kept.schedule.objective())
    }
}
