//! Scenarios, F and schedules in SQLite. What a call has written is on disk when it returns: all of it, or none.

mod archive;
mod codec;
mod days;
mod fault;
mod matrix;
mod notes;
mod schema;
#[cfg(test)]
mod tests;

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

pub use self::archive::Reader;
pub use self::fault::Fault;
use crate::domain::text::quoted;

const DATABASE: &str = "pdsr.sqlite";
/// SQLite's write-ahead log, and its index.
const LOG: &str = "pdsr.sqlite-wal";
const LOG_INDEX: &str = "pdsr.sqlite-shm";
const LOCK: &str = "lock";
/// What [`Store::open_to_read`] is used for has not changed since this version.
const OLDEST_READABLE: usize = 1;

pub struct Store {
    connection: Connection,
    dir: PathBuf,
    /// Of the files as they were opened.
    inodes: Inodes,
    /// Held for as long as the store is open for writing.
    lock: Option<File>,
}

/// Creates the folder if there is none.
fn lock(dir: &Path) -> Result<File, Fault> {
    fs::DirBuilder::new().recursive(true).mode(0o750).create(dir)?;
    let lock = File::options().create(true).append(true).open(dir.join(LOCK))?;
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => Fault::Locked,
        TryLockError::Error(error) => error.into(),
    })?;
    Ok(lock)
}

#[derive(PartialEq)]
struct Inodes {
    database: Option<u64>,
    log: Option<u64>,
    lock: Option<u64>,
}

impl Inodes {
    fn of(dir: &Path) -> Self {
        let inode = |name: &str| fs::metadata(dir.join(name)).ok().map(|file| file.ino());
        Self { database: inode(DATABASE), log: inode(LOG), lock: inode(LOCK) }
    }
}

impl Store {
    /// Creates the store if there is none. A store is for one site, and is either live or for rehearsals.
    pub fn open(dir: &Path, site: &str, is_rehearsal: bool) -> Result<Self, Fault> {
        let lock = Some(lock(dir)?);
        let store = Self { connection: Self::connect(dir)?, dir: dir.into(), inodes: Inodes::of(dir), lock };
        store.claim(site, is_rehearsal)?;
        Ok(store)
    }

    fn connect(dir: &Path) -> Result<Connection, Fault> {
        let mut connection = Connection::open(dir.join(DATABASE))?;
        // Nothing is written until the file is known to be ours, and sound.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        schema::version(&connection, schema::MIGRATIONS)?;
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
        if verdict != "ok" {
            return Err(Fault::Damaged(verdict.replace('\n', " ")));
        }
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216;
             PRAGMA temp_store = MEMORY;",
        )?;
        schema::migrate(&mut connection, schema::MIGRATIONS)?;
        Ok(connection)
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

    /// Whether one of its files has been deleted, moved or replaced. Writes would go on succeeding, and be lost at exit.
    pub fn is_lost(&self) -> bool {
        Inodes::of(&self.dir) != self.inodes
    }

    /// Puts a lost database back, whole, from the connection that still has it open.
    pub fn restore(&mut self) -> Result<(), Fault> {
        let (database, copy) = (self.dir.join(DATABASE), self.dir.join("restoring.sqlite"));
        if Inodes::of(&self.dir).database.is_some_and(|inode| Some(inode) != self.inodes.database) {
            return Err(Fault::Replaced);
        }
        // The old lock may have gone with the folder, or may be in the way of the new one.
        self.lock = None;
        self.lock = Some(lock(&self.dir)?);
        let remove =
            |path: &Path| fs::remove_file(path).or_else(|error| if path.exists() { Err(error) } else { Ok(()) });
        remove(&copy)?;
        self.connection.execute("VACUUM INTO ?", [copy.to_string_lossy()])?;
        File::open(&copy)?.sync_all()?;
        // The old log would be played back into the copy.
        remove(&self.dir.join(LOG)).and_then(|()| remove(&self.dir.join(LOG_INDEX)))?;
        // Closing must not delete the log by its name, which is about to be the copy's.
        self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        fs::rename(&copy, &database)?;
        // If the rest fails, the next try must not take the copy for someone else's database.
        self.inodes = Inodes { database: Inodes::of(&self.dir).database, log: None, lock: None };
        File::open(&self.dir)?.sync_all()?;
        (self.connection, self.inodes) = (Self::connect(&self.dir)?, Inodes::of(&self.dir));
        Ok(())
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
