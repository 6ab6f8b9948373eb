//! The live conditions, and the record of who said what about them.

use rusqlite::params;

use super::{Fault, Store, codec};
use crate::daemon::engine::HeldNotice;
use crate::daemon::interface::ConditionRecord;
use crate::domain::notice::NoticeEntry;

/// Of the log, the broker's entries are kept only while they are among the last so many. Operators' all stay.
const LOGGED_FROM_BROKER: i64 = 100_000;
/// All that can stand, and some that are over.
const CONDITIONS_LISTED: usize = 600;
const NOTICES_LISTED: usize = 200;

impl Store {
    pub(super) fn insert_notice(&self, HeldNotice { entry, kept_until }: &HeldNotice) -> Result<(), Fault> {
        let day = kept_until.to_string();
        let blob = codec::encode_json(entry)?;
        let ends_at = entry.notice.condition.as_ref().map(|condition| codec::encode_instant(condition.to));
        self.execute(
            "INSERT OR REPLACE INTO condition VALUES (?, ?, ?, ?)",
            params![entry.notice.id, day, ends_at, blob],
        )?;
        self.execute("INSERT INTO condition_log VALUES (NULL, ?, ?, ?)", params![day, entry.operator.is_some(), blob])?;
        let last_dropped = self.connection.last_insert_rowid() - LOGGED_FROM_BROKER;
        self.execute("DELETE FROM condition_log WHERE number = ? AND NOT is_by_operator", [last_dropped])
    }

    pub(super) fn forget_notice(&self, id: &str) -> Result<(), Fault> {
        self.execute("DELETE FROM condition WHERE id = ?", [id])
    }

    /// The latest for each id.
    pub(super) fn notices(&self) -> Result<Vec<HeldNotice>, Fault> {
        let mut statement = self.connection.prepare("SELECT day, entry FROM condition")?;
        let mut rows = statement.query([])?;
        let mut notices = Vec::new();
        while let Some(row) = rows.next()? {
            notices.push(HeldNotice {
                entry: codec::decode_json(&row.get::<_, Vec<u8>>("entry")?)?,
                kept_until: row.get::<_, String>("day")?.parse().map_err(Fault::damaged)?,
            });
        }
        Ok(notices)
    }

    pub(super) fn condition_record(&self) -> Result<ConditionRecord, Fault> {
        let held = "SELECT entry FROM condition WHERE ends_at IS NOT NULL ORDER BY ends_at DESC LIMIT ?";
        let log = "SELECT entry FROM condition_log ORDER BY number DESC LIMIT ?";
        Ok(ConditionRecord {
            held: self.notice_entries(held, CONDITIONS_LISTED)?,
            log: self.notice_entries(log, NOTICES_LISTED)?,
        })
    }

    fn notice_entries(&self, query: &str, limit: usize) -> Result<Vec<NoticeEntry>, Fault> {
        let mut statement = self.connection.prepare(query)?;
        let blobs = statement.query_map([limit], |row| row.get::<_, Vec<u8>>("entry"))?;
        blobs.map(|blob| codec::decode_json(&blob?)).collect()
    }
}
