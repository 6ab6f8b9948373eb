//! A scenario's last few solves, as one decision is often cut, priced, checked and explained in turn.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use crate::domain::error::Result;

/// The best decision so far, the one being tried, and one more.
const KEPT: usize = 3;

pub struct Recent<T>(Mutex<VecDeque<Entry<T>>>);

struct Entry<T> {
    decision: Vec<f64>,
    answer: Arc<T>,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Recent<T> {
    pub fn get_or_make(&self, decision: &[f64], make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let entries = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = entries().iter().find(|entry| entry.decision == decision).map(|entry| entry.answer.clone());
        let answer = known.map_or_else(|| make().map(Arc::new), Ok)?;
        let mut entries = entries();
        entries.retain(|entry| entry.decision != decision);
        entries.truncate(KEPT - 1);
        entries.push_front(Entry { decision: decision.to_vec(), answer: answer.clone() });
        Ok(answer)
    }
}
