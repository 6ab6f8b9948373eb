//! The causes of alarms that must outlast a restart.

use jiff::civil::Date;
use rusqlite::{Connection, OptionalExtension, params};

use super::{Fault, Store, codec};
use crate::daemon::engine::{DayNotes, Notes};

impl Store {
    pub(super) fn notes(&self) -> Result<Option<Notes>, Fault> {
        let blob = self.connection.query_row("SELECT json FROM daemon_notes", [], |row| row.get::<_, Vec<u8>>(0));
        blob.optional()?.map(|blob| codec::to_json(&blob)).transpose()
    }

    pub(super) fn day_notes(&self, date: Date) -> Result<DayNotes, Fault> {
        let query = "SELECT json FROM day_notes WHERE day = ?";
        let blob = self.connection.query_row(query, [date.to_string()], |row| row.get::<_, Vec<u8>>(0));
        blob.optional()?.map_or(Ok(DayNotes::default()), |blob| codec::to_json(&blob))
    }
}

/// This also tests whether the store can be written, so it must reach the disk even if nothing has changed.
pub fn write(database: &Connection, notes: &Notes) -> Result<(), Fault> {
    database.execute("DELETE FROM daemon_notes", [])?;
    database.execute("INSERT INTO daemon_notes VALUES (?)", [codec::from_json(notes)?])?;
    Ok(())
}

pub fn write_for_day(database: &Connection, date: Date, notes: &DayNotes) -> Result<(), Fault> {
    let values = params![date.to_string(), codec::from_json(notes)?];
    Ok(database.execute("INSERT OR REPLACE INTO day_notes VALUES (?, ?)", values).map(drop)?)
}
