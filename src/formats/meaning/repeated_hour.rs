//! Tells the two readings of the hour that autumn repeats apart, by the order of one day's rows.

use std::collections::HashSet;

use jiff::Timestamp;

use crate::domain::error::{Result, bad_input};
use crate::formats::notation::instants::Written;

/// The first row with such a time is the earlier instant if the rows run forwards, and the later if they run backwards.
#[derive(Default)]
pub struct RepeatedHour {
    last: Option<Timestamp>,
    /// Of the times that have only one reading.
    last_certain: Option<Timestamp>,
    has_gone_forwards: bool,
    has_gone_backwards: bool,
    /// The readings of repeated times that rows have been given.
    taken: HashSet<Timestamp>,
}

impl RepeatedHour {
    /// The next row's instant. None for a time that the clocks skip.
    pub fn resolve(&mut self, written: Written) -> Option<Timestamp> {
        let instant = match written {
            Written::Never(_) => return None,
            Written::Once(instant) => {
                self.has_gone_backwards |= self.last_certain.is_some_and(|last| instant < last);
                self.last_certain = Some(instant);
                instant
            }
            Written::Twice { earlier, later } => {
                let runs_forwards = self.last_certain.is_none_or(|last| last <= later);
                let [first, second] = if runs_forwards { [earlier, later] } else { [later, earlier] };
                let instant = if self.taken.contains(&first) { second } else { first };
                self.taken.insert(instant);
                instant
            }
        };
        self.has_gone_forwards |= self.last.is_some_and(|last| instant > last);
        self.last = Some(instant);
        Some(instant)
    }

    /// Refuses a repeated time among rows that run in neither direction.
    pub fn check_order(&self) -> Result<()> {
        match self.taken.iter().min() {
            Some(first) if self.has_gone_forwards && self.has_gone_backwards => Err(bad_input!(
                "the clocks repeat the hour from {first}, and the rows are not in order of time, so its two readings \
                 cannot be told apart; keep the rows in their first order, or give each time its offset"
            )),
            _ => Ok(()),
        }
    }
}
