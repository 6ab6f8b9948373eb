//! Why the store did not do as asked, and what to do about it.

use std::path::Path;

use rusqlite::ErrorCode;

use crate::domain::error::{Error, bad_input, failed};
use crate::formats::alarms::{Alarm, AlarmKind};

#[derive(Debug, Clone, PartialEq)]
pub enum Fault {
    /// Another daemon has it.
    Locked,
    /// It is sound, but not for this daemon. The reason includes the fix.
    Refused(String),
    /// It does not hold what was written to it.
    Damaged(String),
    /// The disk is full, or failing, or not ours to write.
    Unavailable(String),
    /// Its database was swapped for another while it was open.
    Replaced,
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
    pub(super) fn damaged(reason: impl ToString) -> Self {
        Self::Damaged(reason.to_string())
    }

    /// What happened to the store in `dir`, as a clause.
    pub fn cause(&self, dir: &Path) -> String {
        let dir = dir.display();
        match self {
            Self::Locked => format!("another pdsr is already running on the store {dir}"),
            Self::Refused(reason) => format!("the store {dir} cannot be used: {reason}"),
            Self::Damaged(reason) => {
                format!("the database in the store {dir} is damaged ({reason}); it has been left as it is")
            }
            Self::Unavailable(reason) => format!("the store {dir} cannot be written or read ({reason})"),
            Self::Replaced => format!("the database in the store {dir} has been replaced by another"),
        }
    }

    fn action(&self) -> &'static str {
        match self {
            Self::Locked => "Stop it, or set another store.dir.",
            Self::Refused(_) => "Mend that, and restart the daemon.",
            Self::Damaged(_) => "Restore a backup, or move the folder aside and have the scenarios sent again.",
            Self::Unavailable(_) => AlarmKind::Store.action(),
            Self::Replaced => "Restart the daemon to use that one, or remove it.",
        }
    }

    /// Says what happened, and what to do.
    pub fn explain(&self, dir: &Path) -> Error {
        match self {
            Self::Refused(_) => bad_input!("{}", self.cause(dir)),
            _ => failed!("{}. {}", self.cause(dir), self.action()),
        }
    }

    /// `effect` is what the daemon cannot do for it, as the start of a sentence.
    pub fn alarm(&self, kind: AlarmKind, effect: &str, dir: &Path) -> Alarm {
        Alarm::with_action(kind, format!("{effect}, as {}", self.cause(dir)), self.action())
    }
}
