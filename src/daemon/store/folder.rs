//! The store's files: the lock that keeps a second daemon out, and putting the database back if it is deleted.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::Path;

use super::{Fault, Store, set_checkpoint_on_close};

pub const DATABASE: &str = "pdsr.sqlite";
/// SQLite's write-ahead log, and its index.
pub const LOG: &str = "pdsr.sqlite-wal";
const LOG_INDEX: &str = "pdsr.sqlite-shm";
pub const LOCK: &str = "lock";
/// The database while it is being put back.
const COPY: &str = "restoring.sqlite";
/// The daemon's group may read the outbox, and nobody else.
const FOLDER_MODE: u32 = 0o750;

/// Which files the names stand for; none for a name that is missing.
#[derive(PartialEq)]
pub struct Inodes {
    database: Option<u64>,
    log: Option<u64>,
    lock: Option<u64>,
}

impl Inodes {
    pub fn of(dir: &Path) -> Self {
        let inode = |name: &str| fs::metadata(dir.join(name)).ok().map(|file| file.ino());
        Self { database: inode(DATABASE), log: inode(LOG), lock: inode(LOCK) }
    }
}

/// Creates the folder if there is none. The lock is held until the file is dropped.
pub fn lock(dir: &Path) -> Result<File, Fault> {
    fs::DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(dir)?;
    let lock = File::options().create(true).append(true).open(dir.join(LOCK))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Fault::Locked),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if path.exists() => Err(error),
        _ => Ok(()),
    }
}

impl Store {
    /// Whether one of its files has been deleted, moved or replaced. Writes would still succeed, and be lost at exit.
    pub fn is_lost(&self) -> bool {
        Inodes::of(&self.dir) != self.inodes
    }

    /// Puts a lost database back, whole, from the connection that still has it open.
    pub fn restore(&mut self) -> Result<(), Fault> {
        if Inodes::of(&self.dir).database.is_some_and(|inode| Some(inode) != self.inodes.database) {
            return Err(Fault::Replaced);
        }
        // The old lock may have gone with the folder, or may be in the way of the new one.
        self.lock = None;
        self.lock = Some(lock(&self.dir)?);

        let copy = self.dir.join(COPY);
        remove_if_present(&copy)?;
        self.connection.execute("VACUUM INTO ?", [copy.to_string_lossy()])?;
        File::open(&copy)?.sync_all()?;

        // The old log would be played back into the copy.
        remove_if_present(&self.dir.join(LOG))?;
        remove_if_present(&self.dir.join(LOG_INDEX))?;
        // Closing must not delete the log by its name, which is about to be the copy's.
        set_checkpoint_on_close(&self.connection, false)?;
        fs::rename(&copy, self.dir.join(DATABASE))?;
        // If the rest fails, the next try must not take the copy for someone else's database.
        self.inodes = Inodes { database: Inodes::of(&self.dir).database, log: None, lock: None };
        File::open(&self.dir)?.sync_all()?;

        let connection = Self::connect(&self.dir)?;
        self.inodes = Inodes::of(&self.dir);
        self.connection = connection;
        Ok(())
    }
}
