//! A scenario's last few solves, as one decision is often cut, priced, checked and explained in turn.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::domain::error::Result;

/// The best decision so far, the one being tried, and one more.
const KEPT: usize = 3;

pub struct Recent<T> {
    /// The latest first.
    entries: Mutex<VecDeque<Entry<T>>>,
}

struct Entry<T> {
    decision: Vec<f64>,
    answer: Arc<T>,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self { entries: Mutex::default() }
    }
}

impl<T> Recent<T> {
    /// The lock is not held while `make` runs, so two threads may both make the same answer.
    pub fn get_or_make(&self, decision: &[f64], make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let known = self.lock().iter().find(|entry| entry.decision == decision).map(|entry| entry.answer.clone());
        let answer = match known {
            Some(answer) => answer,
            None => Arc::new(make()?),
        };
        let mut entries = self.lock();
        entries.retain(|entry| entry.decision != decision);
        entries.truncate(KEPT - 1);
        entries.push_front(Entry { decision: decision.to_vec(), answer: answer.clone() });
        Ok(answer)
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Entry<T>>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
