//! What the market cleared, what was measured, and the setpoints that were given.

use std::collections::BTreeMap;

use jiff::civil::Date;
use rusqlite::params;

use super::{Fault, Store, codec};
use crate::daemon::briefing::Observation;
use crate::daemon::engine::Delivery;
use crate::daemon::interface::NumberedEntry;
use crate::domain::delivery::{AuditEntry, Clearing, Setpoints};

impl Store {
    pub(super) fn write_clearing(&self, date: Date, clearing: &Clearing) -> Result<(), Fault> {
        self.execute(
            "INSERT OR REPLACE INTO clearing VALUES (?, ?)",
            params![date.to_string(), codec::encode_json(clearing)?],
        )
    }

    pub(super) fn insert_observation(&self, Observation { day, entry, step }: &Observation) -> Result<(), Fault> {
        let day = day.to_string();
        if let Some((step, record)) = step {
            self.execute(
                "INSERT OR REPLACE INTO step_record VALUES (?, ?, ?)",
                params![day, step, codec::encode_json(record)?],
            )?;
        }
        let is_answered = entry.setpoints.is_some();
        self.execute(
            "INSERT INTO measurement VALUES (NULL, ?, ?, ?)",
            params![day, is_answered, codec::encode_json(entry)?],
        )
    }

    pub(super) fn deliveries_from(&self, first: Date) -> Result<BTreeMap<Date, Delivery>, Fault> {
        let query = "SELECT day FROM clearing WHERE day >= ?1 UNION SELECT day FROM step_record WHERE day >= ?1";
        let mut statement = self.connection.prepare(query)?;
        let days = statement.query_map([first.to_string()], |row| row.get::<_, String>("day"))?;
        let with_delivery = |day: rusqlite::Result<String>| {
            let date: Date = day?.parse().map_err(Fault::damaged)?;
            Ok((date, self.delivery(date)?))
        };
        days.map(with_delivery).collect()
    }

    pub(super) fn delivery(&self, date: Date) -> Result<Delivery, Fault> {
        let clearing = self.json_row("SELECT json FROM clearing WHERE day = ?", [date.to_string()])?;
        let mut delivery = Delivery { clearing, records: BTreeMap::new() };
        let mut statement = self.connection.prepare("SELECT step, json FROM step_record WHERE day = ?")?;
        let mut rows = statement.query([date.to_string()])?;
        while let Some(row) = rows.next()? {
            delivery.records.insert(row.get("step")?, codec::decode_json(&row.get::<_, Vec<u8>>("json")?)?);
        }
        Ok(delivery)
    }

    pub(super) fn latest_setpoints(&self, date: Date) -> Result<Option<Setpoints>, Fault> {
        let query = "SELECT json FROM measurement WHERE day = ? AND is_answered = 1 ORDER BY number DESC LIMIT 1";
        Ok(self.json_row::<AuditEntry>(query, [date.to_string()])?.and_then(|entry| entry.setpoints))
    }

    /// At most `count`, in order, of those whose number is above `after`.
    pub(super) fn audit_entries(&self, date: Date, after: i64, count: usize) -> Result<Vec<NumberedEntry>, Fault> {
        let query = "SELECT number, json FROM measurement WHERE number IN
                     (SELECT number FROM measurement WHERE day = ? AND number > ? ORDER BY number LIMIT ?) ORDER BY number";
        let mut statement = self.connection.prepare(query)?;
        let mut rows = statement.query(params![date.to_string(), after, count])?;
        let mut entries = Vec::new();
        while let Some(row) = rows.next()? {
            let entry = codec::decode_json(&row.get::<_, Vec<u8>>("json")?)?;
            entries.push(NumberedEntry { number: row.get("number")?, entry });
        }
        Ok(entries)
    }
}
