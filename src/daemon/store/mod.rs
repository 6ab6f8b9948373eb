//! Scenarios, F and schedules in SQLite. What a call has written is on disk when it returns: all of it, or none.

mod archive;
mod codec;
mod days;
mod matrix;
mod schema;
#[cfg(test)]
mod tests;

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension};

pub use self::archive::Reader;
use crate::domain::error::{Error, bad_input, failed};
use crate::domain::text::quoted;

const DATABASE: &str = "pdsr.sqlite";

/// Why the store did not do as asked.
#[derive(Debug, Clone, PartialEq)]
pub enum Fault {
    /// Another daemon has it.
    Locked,
    /// It is sound, but not for this daemon.
    Refused(String),
    Damaged(String),
    /// The disk is full, or failing, or not ours to write.
    Unavailable(String),
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) | None => Self::Damaged(error.to_string()),
            Some(_) => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

impl Fault {
    /// Says what happened to the store in `dir`, and what to do.
    pub fn explain(&self, dir: &Path) -> Error {
        let dir = dir.display();
        match self {
            Self::Locked => {
                failed!("another pdsr is already running on the store {dir}; stop it, or set another store.dir")
            }
            Self::Refused(reason) => bad_input!("the store {dir} cannot be used: {reason}"),
            Self::Damaged(reason) => failed!(
                "the database in the store {dir} is damaged ({reason}); it has been left as it is. Restore a backup, \
                 or move the folder aside and have the scenarios sent again"
            ),
            Self::Unavailable(reason) => {
                failed!(
                    "the store {dir} cannot be written or read ({reason}); free some disk space, or \
                     check its permissions"
                )
            }
        }
    }
}

pub struct Store {
    connection: Connection,
    dir: PathBuf,
    /// Held for as long as the store is open for writing.
    _lock: Option<File>,
}

impl Store {
    /// Creates the store if there is none. A store is for one site, and is either live or for rehearsals.
    pub fn open(dir: &Path, site: &str, is_rehearsal: bool) -> Result<Self, Fault> {
        fs::DirBuilder::new().recursive(true).mode(0o750).create(dir)?;
        let lock = File::options().create(true).append(true).open(dir.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Fault::Locked,
            TryLockError::Error(error) => error.into(),
        })?;
        let mut connection = Connection::open(dir.join(DATABASE))?;
        // Nothing is written until the file is known to be ours, and sound.
        connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        schema::version(&connection, schema::MIGRATIONS)?;
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
        if verdict != "ok" {
            return Err(Fault::Damaged(verdict.replace('\n', " ")));
        }
        connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216;
             PRAGMA temp_store = MEMORY;",
        )?;
        schema::migrate(&mut connection, schema::MIGRATIONS)?;
        let store = Self { connection, dir: dir.into(), _lock: Some(lock) };
        store.claim(site, is_rehearsal)?;
        Ok(store)
    }

    /// Works beside a running daemon.
    pub fn open_to_read(dir: &Path) -> Result<Self, Fault> {
        if !dir.join(DATABASE).try_exists()? {
            return Err(Fault::Refused("it has no database; is store.dir the daemon's?".into()));
        }
        let connection = Connection::open_with_flags(dir.join(DATABASE), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        if schema::version(&connection, schema::MIGRATIONS)? < schema::MIGRATIONS.len() {
            return Err(Fault::Refused("it has an older format; start the daemon once to bring it up to date".into()));
        }
        Ok(Self { connection, dir: dir.into(), _lock: None })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    fn claim(&self, site: &str, is_rehearsal: bool) -> Result<(), Fault> {
        let owner = self
            .connection
            .query_row("SELECT site, is_rehearsal FROM owner", [], |row| <(String, bool)>::try_from(row));
        let reason = match owner.optional()? {
            None => {
                return Ok(self
                    .connection
                    .execute("INSERT INTO owner VALUES (?, ?)", (site, is_rehearsal))
                    .map(drop)?);
            }
            Some((owner, _)) if owner != site => format!("it belongs to the site {}", quoted(&owner)),
            Some((_, false)) if is_rehearsal => "it is live, so --clock-start is refused on it".into(),
            Some((_, true)) if !is_rehearsal => {
                "it holds a rehearsal, whose schedules must not go out as real ones".into()
            }
            Some(_) => return Ok(()),
        };
        Err(Fault::Refused(format!("{reason}; set another store.dir, such as with PDSR_STORE__DIR")))
    }
}
