//! How work on F and on a decision is reported while it goes on.

use std::fmt;

use super::addition::Addition;

/// The two steps of filling F. Their work can be counted beforehand.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stage {
    OwnDecisions,
    Entries,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::OwnDecisions => "Own decisions",
            Self::Entries => "Entries of F",
        }
    }
}

/// Work that cannot be counted beforehand.
#[derive(Debug, Clone, Copy)]
pub enum Activity {
    Preparing,
    WaitingForBatch,
    Clustering,
    SolvingReduced,
    Refining { rounds: usize, gap_percent: Option<f64> },
    Checking,
    Comparing(&'static str),
}

impl fmt::Display for Activity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Preparing => write!(out, "Preparing the scenarios"),
            Self::WaitingForBatch => write!(out, "Waiting for the launcher"),
            Self::Clustering => write!(out, "Clustering"),
            Self::SolvingReduced => write!(out, "Solving the reduced problem"),
            Self::Refining { rounds, gap_percent: None } => write!(out, "Refining: round {rounds}"),
            Self::Refining { rounds, gap_percent: Some(gap) } => {
                write!(out, "Refining: round {rounds}, gap {gap:.4} %")
            }
            Self::Checking => write!(out, "Checking the dispatch in every scenario"),
            Self::Comparing(what) => write!(out, "Trying {what}"),
        }
    }
}

/// Hears how the work goes. Called from any thread.
pub trait ProgressObserver: Sync {
    fn began(&self, _stage: Stage, _total: usize) {}
    /// `count` more are done.
    fn advanced(&self, _stage: Stage, _count: usize) {}
    fn busy(&self, _activity: Activity) {}
    /// Many own decisions or columns at once.
    fn added(&self, _addition: Addition) {}
    /// The same work, each own decision or column as soon as it is solved. `piece` copies it only if called.
    fn finished(&self, _piece: &dyn Fn() -> Addition) {}
}

impl ProgressObserver for () {}
