//! The one error type, split by who can put things right.

use std::fmt::Display;

/// Why a call gave no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong. The message names the place, the value and the fix.
    #[error("{0}")]
    Input(String),
    /// The input is fine, but the work could not be done.
    #[error("{0}")]
    Failed(String),
    /// Time ran out, or the work was cancelled, before there was a result.
    #[error("stopped before there was a result; allow more time")]
    Stopped,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Puts a file, line or scenario in front of the message.
    pub(crate) fn at(self, place: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            Self::Failed(message) => Self::Failed(format!("{place}: {message}")),
            Self::Stopped => Self::Stopped,
        }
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
