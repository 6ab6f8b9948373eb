//! Reads the store for the console, on connections of its own.

use std::path::PathBuf;

use jiff::civil::Date;
use rusqlite::{Row, params};

use super::{Fault, Store, codec};
use crate::daemon::engine::Delivery;
use crate::daemon::interface::{
    Archive, ConditionRecord, DeliveryRecord, History, ListedRevision, NumberedEntry, Revision,
};
use crate::domain::error::Result;
use crate::domain::review::Review;
use crate::domain::schedule::Schedule;
use crate::views::Headline;

/// Older revisions of a day can still be fetched by number.
const REVISIONS_LISTED: usize = 200;
const DAYS_LISTED: usize = 1000;

pub struct Reader {
    pub dir: PathBuf,
}

impl Reader {
    /// Does the work in one transaction, so that it sees the store as of one moment.
    fn read<T>(&self, work: impl FnOnce(&Store) -> Result<T, Fault>) -> Result<T> {
        let consistently = |store: Store| {
            let _snapshot = store.connection.unchecked_transaction()?;
            work(&store)
        };
        Store::open_to_read(&self.dir).and_then(consistently).map_err(|fault| fault.explain(&self.dir))
    }
}

fn schedule_in(row: &Row<'_>) -> Result<Schedule, Fault> {
    codec::decode_json(&row.get::<_, Vec<u8>>("schedule")?)
}

fn listed(row: &Row<'_>, schedule: &Schedule) -> Result<ListedRevision, Fault> {
    Ok(ListedRevision {
        headline: Headline::of(schedule),
        gate_at: schedule.gate_at,
        delivered_at: row.get::<_, Option<i64>>("delivered_at")?.map(codec::decode_instant),
        last_action: row.get("last_action")?,
    })
}

impl Archive for Reader {
    fn days(&self) -> Result<Vec<ListedRevision>> {
        self.read(|store| {
            let query = "SELECT schedule, delivered_at, last_action FROM revision
                         JOIN (SELECT day, max(number) AS number FROM revision GROUP BY day) USING (day, number)
                         ORDER BY day DESC LIMIT ?";
            let mut statement = store.connection.prepare(query)?;
            statement.query_and_then([DAYS_LISTED], |row| listed(row, &schedule_in(row)?))?.collect()
        })
    }

    fn history(&self, date: Date) -> Result<History> {
        self.read(|store| {
            let query = "SELECT schedule, delivered_at, last_action FROM revision WHERE day = ?
                         ORDER BY number DESC LIMIT ?";
            let mut statement = store.connection.prepare(query)?;
            let mut rows = statement.query(params![date.to_string(), REVISIONS_LISTED])?;
            let mut revisions = Vec::new();
            let mut in_force = Vec::new();
            while let Some(row) = rows.next()? {
                let schedule = schedule_in(row)?;
                let is_latest = revisions.is_empty();
                if is_latest {
                    in_force = schedule.review.iter().map(|entry| entry.id).collect();
                }
                revisions.push(listed(row, &schedule)?);
            }
            Ok(History { revisions, review: Review::new(store.actions(date)?), in_force })
        })
    }

    fn delivery(&self, date: Date) -> Result<Option<DeliveryRecord>> {
        self.read(|store| {
            let Some(latest) = store.revision(date, None)? else { return Ok(None) };
            let Delivery { clearing, records } = store.delivery(date)?;
            let revision = Revision { schedule: latest.schedule, scenarios: latest.scenarios };
            Ok(Some(DeliveryRecord { revision, clearing, records, setpoints: store.latest_setpoints(date)? }))
        })
    }

    fn measurements(&self, date: Date, after: i64, count: usize) -> Result<Vec<NumberedEntry>> {
        self.read(|store| store.audit_entries(date, after, count))
    }

    fn conditions(&self) -> Result<ConditionRecord> {
        self.read(Store::condition_record)
    }

    fn schedule(&self, date: Date, revision: u32) -> Result<Option<Schedule>> {
        self.read(|store| {
            let query = "SELECT schedule FROM revision WHERE day = ? AND number = ?";
            store.json_row(query, params![date.to_string(), revision])
        })
    }

    fn revision(&self, date: Date, revision: u32) -> Result<Option<Revision>> {
        self.read(|store| {
            Ok(store
                .revision(date, Some(revision))?
                .map(|found| Revision { schedule: found.schedule, scenarios: found.scenarios }))
        })
    }
}
