//! Saving the engine's changes, and loading its days again.

use jiff::civil::Date;
use rusqlite::params;

use super::{Fault, Store, codec, schema};
use crate::daemon::engine::{Change, Saved, SavedDay};
use crate::domain::calendar::DeliveryDay;
use crate::domain::review::Entry;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::domain::update::{Content, Update};

/// In the column `batch`, for an addition or a withdrawal.
const NO_BATCH: i64 = -1;

impl Store {
    /// `site` is the one that the held scenarios were checked against.
    pub fn save(&mut self, site: &Site, changes: &[Change]) -> Result<(), Fault> {
        let transaction = self.connection.unchecked_transaction()?;
        for change in changes {
            self.apply(site, change)?;
        }
        Ok(transaction.commit()?)
    }

    fn apply(&self, site: &Site, change: &Change) -> Result<(), Fault> {
        match change {
            Change::Hold { day, update } => self.insert_message(site, *day, update),
            Change::DropBefore { day, issued_at } => self.execute(
                "DELETE FROM message WHERE day = ? AND issued_at < ?",
                params![day.to_string(), codec::encode_instant(*issued_at)],
            ),
            Change::DropBatch { day, issued_at } => self.execute(
                "DELETE FROM message WHERE day = ? AND batch = ?",
                params![day.to_string(), codec::encode_instant(*issued_at)],
            ),
            Change::Act { day, entry } => self.execute(
                "INSERT INTO action VALUES (?, ?, ?)",
                params![day.to_string(), entry.id, codec::encode_json(entry)?],
            ),
            Change::Notice(held) => self.insert_notice(held),
            Change::ForgetNotice { id } => self.forget_notice(id),
            Change::Revision(revision) => self.insert_revision(revision),
            Change::Delivered { day, revision, at } => self.execute(
                "UPDATE revision SET delivered_at = ? WHERE day = ? AND number = ?",
                params![codec::encode_instant(*at), day.to_string(), revision],
            ),
            Change::Notes(notes) => self.write_notes(notes),
            Change::DayNotes { day, notes } => self.write_day_notes(*day, notes),
            Change::Clearing { day, clearing } => self.write_clearing(*day, clearing),
            Change::Observed(observation) => self.insert_observation(observation),
            Change::Expire { before } => self.delete_days_before(*before),
        }
    }

    fn insert_message(&self, site: &Site, date: Date, update: &Update) -> Result<(), Fault> {
        let issued_at = codec::encode_instant(update.issued_at);
        let batch = if update.count.is_some() { issued_at } else { NO_BATCH };
        let scenario = update.scenario().map(|scenario| codec::encode_scenario(site, scenario));
        self.execute(
            "INSERT OR REPLACE INTO message VALUES (?, ?, ?, ?, ?, ?)",
            params![date.to_string(), batch, update.id, issued_at, update.count, scenario],
        )
    }

    fn delete_days_before(&self, first_kept: Date) -> Result<(), Fault> {
        for table in schema::TABLES_BY_DAY {
            self.execute(&format!("DELETE FROM {table} WHERE day < ?"), [first_kept.to_string()])?;
        }
        Ok(())
    }

    /// The days from `first` on. Messages are read only from `first_open` on.
    pub fn load(&self, site: &Site, first: Date, first_open: Date) -> Result<Saved, Fault> {
        let query = "SELECT day FROM revision WHERE day >= ?1 UNION SELECT day FROM day_notes WHERE day >= ?1
                     UNION SELECT day FROM message WHERE day >= ?2";
        let mut statement = self.connection.prepare(query)?;
        let mut rows = statement.query([first.to_string(), first_open.to_string()])?;
        let mut saved = Saved::default();
        while let Some(row) = rows.next()? {
            let date: Date = row.get::<_, String>("day")?.parse().map_err(Fault::damaged)?;
            let updates = match site.calendar().day(date) {
                Ok(delivery) if date >= first_open => self.updates(site, &delivery)?,
                _ => Vec::new(),
            };
            let day = SavedDay {
                updates,
                actions: self.actions(date)?,
                latest: self.revision(date, None)?,
                notes: self.day_notes(date)?,
            };
            saved.days.insert(date, day);
        }
        saved.deliveries = self.deliveries_from(first)?;
        saved.notices = self.notices()?;
        saved.notes = self.notes()?;
        Ok(saved)
    }

    /// As `site` reads them, which need not be the site that accepted them.
    fn updates(&self, site: &Site, day: &DeliveryDay) -> Result<Vec<Update>, Fault> {
        let query = "SELECT id, issued_at, count, scenario FROM message WHERE day = ? ORDER BY batch, id";
        let mut statement = self.connection.prepare(query)?;
        let mut rows = statement.query([day.date().to_string()])?;
        let mut updates = Vec::new();
        while let Some(row) = rows.next()? {
            let id: String = row.get("id")?;
            let content = match row.get::<_, Option<Vec<u8>>>("scenario")? {
                None => Content::Withdrawn,
                Some(blob) => match codec::decode_scenario(&blob)?.read_on(site, day, &id) {
                    Ok(scenario) => Content::Scenario(scenario),
                    Err(reason) => Content::RefusedBySite(format!("scenario {}: {reason}", quoted(&id))),
                },
            };
            let issued_at = codec::decode_instant(row.get("issued_at")?);
            updates.push(Update { id, issued_at, count: row.get("count")?, content });
        }
        Ok(updates)
    }

    pub(super) fn actions(&self, date: Date) -> Result<Vec<Entry>, Fault> {
        let mut statement = self.connection.prepare("SELECT entry FROM action WHERE day = ? ORDER BY id")?;
        let blobs = statement.query_map([date.to_string()], |row| row.get::<_, Vec<u8>>("entry"))?;
        blobs.map(|blob| codec::decode_json(&blob?)).collect()
    }
}
