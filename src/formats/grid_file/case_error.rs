//! Why a MATPOWER case is refused. The line is kept apart, as a MAT-file's lines are not ones that the user has seen.

use crate::domain::error::Error;

pub type CaseResult<T> = Result<T, CaseError>;

pub struct CaseError {
    line: Option<usize>,
    reason: Error,
}

impl CaseError {
    pub fn on_line(line: usize, reason: Error) -> Self {
        Self { line: Some(line), reason }
    }

    pub fn with_line(self) -> Error {
        match self.line {
            Some(line) => self.reason.at(format_args!("line {line}")),
            None => self.reason,
        }
    }

    pub fn without_line(self) -> Error {
        self.reason
    }
}

impl From<Error> for CaseError {
    fn from(reason: Error) -> Self {
        Self { line: None, reason }
    }
}
