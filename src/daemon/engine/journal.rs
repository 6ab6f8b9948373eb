//! Changes on their way to the store, and whether the store takes them.

use jiff::{SignedDuration, Timestamp};

use super::saved::{Change, Notes};
use super::timing::is_within;
use crate::formats::alarms::Alarm;

const RETRY_EVERY: SignedDuration = SignedDuration::from_secs(1);

#[derive(Default)]
pub struct Journal {
    unsaved: Vec<Change>,
    failure: Option<FailedWrite>,
}

struct FailedWrite {
    alarm: Alarm,
    at: Timestamp,
}

impl Journal {
    pub fn push(&mut self, change: Change) {
        // Notes replace each other, so they do not pile up while the store fails.
        if let Change::Notes(_) = change {
            self.unsaved.retain(|earlier| !matches!(earlier, Change::Notes(_)));
        }
        self.unsaved.push(change);
    }

    pub fn alarm(&self) -> Option<&Alarm> {
        self.failure.as_ref().map(|failure| &failure.alarm)
    }

    pub fn unsaved_count(&self) -> usize {
        self.unsaved.len()
    }

    pub fn is_saved(&self) -> bool {
        self.unsaved.is_empty() && self.failure.is_none()
    }

    /// Writes all that waits. After a failure, `notes` are written as a test even if nothing else waits.
    pub fn flush(&mut self, notes: &Notes, write: impl FnOnce(&[Change]) -> Result<(), Alarm>, now: Timestamp) {
        match &self.failure {
            Some(failure) if is_within(RETRY_EVERY, failure.at, now) => return,
            Some(_) => self.push(Change::Notes(notes.clone())),
            None if self.unsaved.is_empty() => return,
            None => {}
        }
        self.failure = write(&self.unsaved).err().map(|alarm| FailedWrite { alarm, at: now });
        if self.failure.is_none() {
            self.unsaved.clear();
        }
    }

    /// Writes a change after all earlier ones, or not at all. Says whether it is on disk.
    pub fn commit(
        &mut self,
        change: Change,
        write: impl FnOnce(&[Change]) -> Result<(), Alarm>,
        now: Timestamp,
    ) -> bool {
        if self.is_saved() {
            self.failure = write(&[change]).err().map(|alarm| FailedWrite { alarm, at: now });
        }
        self.is_saved()
    }
}
