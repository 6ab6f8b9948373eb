//! The causes of alarms that must outlast a restart.

use jiff::civil::Date;
use rusqlite::params;

use super::{Fault, Store, codec};
use crate::daemon::engine::{DayNotes, Notes};

impl Store {
    pub(super) fn notes(&self) -> Result<Option<Notes>, Fault> {
        self.json_row("SELECT json FROM daemon_notes", [])
    }

    pub(super) fn day_notes(&self, date: Date) -> Result<DayNotes, Fault> {
        Ok(self.json_row("SELECT json FROM day_notes WHERE day = ?", [date.to_string()])?.unwrap_or_default())
    }

    /// This also tests whether the store can be written, so it must reach the disk even if nothing has changed.
    pub(super) fn write_notes(&self, notes: &Notes) -> Result<(), Fault> {
        self.execute("DELETE FROM daemon_notes", [])?;
        self.execute("INSERT INTO daemon_notes VALUES (?)", [codec::encode_json(notes)?])
    }

    pub(super) fn write_day_notes(&self, date: Date, notes: &DayNotes) -> Result<(), Fault> {
        let blob = codec::encode_json(notes)?;
        self.execute("INSERT OR REPLACE INTO day_notes VALUES (?, ?)", params![date.to_string(), blob])
    }
}
