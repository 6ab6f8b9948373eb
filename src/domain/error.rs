//! The one error type, split by who can put things right.

use std::fmt::Display;

/// Why a call gave no result.
///
/// Only [`Planner`](crate::Planner) tells all of these apart. [`plan`](crate::plan) gives `Input` for
/// `Infeasible`, and `Failed` for `Blocked`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong. The message names the place, the value and the fix.
    #[error("{0}")]
    Input(String),
    /// The input is fine, but the work could not be done.
    #[error("{0}")]
    Failed(String),
    /// Time ran out, or the work was called off, before there was a result.
    #[error("stopped before there was a result; allow more time")]
    Stopped,
    /// The input is well formed, but no decision keeps the grid within its limits. The message names the scenarios.
    #[error("{0}")]
    Infeasible(String),
    /// A schedule was found, but did not pass the independent check.
    #[error("{0}")]
    Blocked(String),
    /// The planner's [`CancelToken`](crate::CancelToken) was used.
    #[error("cancelled before there was a result")]
    Cancelled,
}

/// An [`Error`] without its message, for a program to act on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Mend the input.
    Input,
    /// Leave out the scenarios that are named, or widen the site's limits.
    Infeasible,
    /// Allow more time.
    TimedOut,
    /// The caller asked for it.
    Cancelled,
    /// A solver's answer did not pass the independent check.
    Blocked,
    /// A solver or the system failed.
    Failed,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Input(_) => ErrorKind::Input,
            Self::Failed(_) => ErrorKind::Failed,
            Self::Stopped => ErrorKind::TimedOut,
            Self::Infeasible(_) => ErrorKind::Infeasible,
            Self::Blocked(_) => ErrorKind::Blocked,
            Self::Cancelled => ErrorKind::Cancelled,
        }
    }

    /// Puts a file, line or scenario in front of the message.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        match &mut self {
            Self::Input(message) | Self::Failed(message) | Self::Infeasible(message) | Self::Blocked(message) => {
                *message = format!("{place}: {message}");
            }
            Self::Stopped | Self::Cancelled => {}
        }
        self
    }

    /// As `Input`, `Failed` or `Stopped`, which are all that callers of `plan` match on.
    pub(crate) fn coarse(self) -> Self {
        match self {
            Self::Infeasible(message) => Self::Input(message),
            Self::Blocked(message) => Self::Failed(message),
            Self::Cancelled => Self::Stopped,
            Self::Input(_) | Self::Failed(_) | Self::Stopped => self,
        }
    }
}

/// A wrong setting, by its key, such as `storage[0].soc_initial`.
#[derive(Debug)]
pub struct KeyFault {
    pub key: String,
    pub message: String,
}

impl KeyFault {
    pub fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    pub fn in_grid_file(error: Error) -> Self {
        Self::new("network.file", error.to_string())
    }

    /// For where the key is in no file.
    pub fn into_error(self) -> Error {
        Error::Input(self.message).at(self.key)
    }
}

/// Builds an [`Error::Input`] from a format string.
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::domain::error::Error::Input(format!($($message)*)) };
}

/// Builds an [`Error::Failed`] from a format string.
macro_rules! failed {
    ($($message:tt)*) => { $crate::domain::error::Error::Failed(format!($($message)*)) };
}

pub(crate) use {bad_input, failed};
