//! Scenarios, conditions, F, schedules and measurements in SQLite. What a call has written is on disk when it returns:
//! all of it, or none.
//!
//! [`schema`] has the tables, and [`codec`] the values in them.

mod archive;
mod codec;
mod conditions;
mod days;
mod deliveries;
mod fault;
mod folder;
mod matrix;
mod notes;
mod revisions;
mod schema;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::path::{Path, PathBuf};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params, params};
use serde::de::DeserializeOwned;

pub use self::archive::Reader;
pub use self::fault::Fault;
use self::folder::{DATABASE, Inodes};
use crate::domain::text::quoted;

/// What [`Store::open_to_read`] is used for has not changed since this version.
const OLDEST_READABLE: usize = 1;
/// Every commit reaches the disk, readers do not block the writer, and the log shrinks back to 16 MiB.
const PRAGMAS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216;
                       PRAGMA temp_store = MEMORY;";

pub struct Store {
    connection: Connection,
    dir: PathBuf,
    /// Of the files as they were opened.
    inodes: Inodes,
    /// Held for as long as the store is open for writing.
    lock: Option<File>,
}

/// Whose a store is.
struct Owner {
    site: String,
    is_rehearsal: bool,
}

/// Whether closing the connection moves the write-ahead log into the database, and deletes it.
fn set_checkpoint_on_close(connection: &Connection, is_on: bool) -> Result<(), Fault> {
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, !is_on)?;
    Ok(())
}

impl Store {
    /// Creates the store if there is none. A store is for one site, and is either live or for rehearsals.
    pub fn open(dir: &Path, site: &str, is_rehearsal: bool) -> Result<Self, Fault> {
        let lock = Some(folder::lock(dir)?);
        let store = Self { connection: Self::connect(dir)?, dir: dir.into(), inodes: Inodes::of(dir), lock };
        store.claim(site, is_rehearsal)?;
        Ok(store)
    }

    /// Works beside a running daemon.
    pub fn open_to_read(dir: &Path) -> Result<Self, Fault> {
        if !dir.join(DATABASE).try_exists()? {
            return Err(Fault::Refused("it has no database; is store.dir the daemon's?".into()));
        }
        let connection = Connection::open_with_flags(dir.join(DATABASE), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        if schema::version(&connection, schema::MIGRATIONS)? < OLDEST_READABLE {
            return Err(Fault::Refused("it has an older format; start the daemon once to bring it up to date".into()));
        }
        Ok(Self { connection, dir: dir.into(), inodes: Inodes::of(dir), lock: None })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    fn connect(dir: &Path) -> Result<Connection, Fault> {
        let mut connection = Connection::open(dir.join(DATABASE))?;
        // Nothing is written until the file is known to be ours, and sound.
        set_checkpoint_on_close(&connection, false)?;
        schema::version(&connection, schema::MIGRATIONS)?;
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
        if verdict != "ok" {
            return Err(Fault::Damaged(verdict.replace('\n', " ")));
        }
        set_checkpoint_on_close(&connection, true)?;
        connection.execute_batch(PRAGMAS)?;
        schema::migrate(&mut connection, schema::MIGRATIONS)?;
        Ok(connection)
    }

    /// Becomes the owner of a new store, or is the owner already.
    fn claim(&self, site: &str, is_rehearsal: bool) -> Result<(), Fault> {
        let owner = self.connection.query_row("SELECT site, is_rehearsal FROM owner", [], |row| {
            Ok(Owner { site: row.get("site")?, is_rehearsal: row.get("is_rehearsal")? })
        });
        let Some(owner) = owner.optional()? else {
            return self.execute("INSERT INTO owner VALUES (?, ?)", params![site, is_rehearsal]);
        };
        let reason = if owner.site != site {
            format!("it belongs to the site {}", quoted(&owner.site))
        } else if is_rehearsal && !owner.is_rehearsal {
            "it is live, so --clock-start is refused on it".into()
        } else if !is_rehearsal && owner.is_rehearsal {
            "it holds a rehearsal, whose schedules must not go out as real ones".into()
        } else {
            return Ok(());
        };
        Err(Fault::Refused(format!("{reason}; set another store.dir, such as with PDSR_STORE__DIR")))
    }

    /// Within the transaction that is open, if one is.
    fn execute(&self, statement: &str, values: impl Params) -> Result<(), Fault> {
        self.connection.prepare_cached(statement)?.execute(values)?;
        Ok(())
    }

    /// The first row of a query whose one column is a blob of JSON.
    fn json_row<T: DeserializeOwned>(&self, query: &str, values: impl Params) -> Result<Option<T>, Fault> {
        let blob: Option<Vec<u8>> = self.connection.query_row(query, values, |row| row.get(0)).optional()?;
        blob.map(|blob| codec::decode_json(&blob)).transpose()
    }
}
