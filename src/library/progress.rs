//! What a planner is doing, as its caller hears of it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::planner::Observer;
use crate::reduction::progress::{Activity, ProgressObserver, Stage};

/// What a [`Planner`](crate::Planner) is doing. A stage can come more than once, and F may be filled in several parts,
/// each with a `total` of its own.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// Finding the best decision for each new scenario by itself.
    #[non_exhaustive]
    OwnDecisions {
        /// How many are solved.
        done: usize,
        /// How many this part has.
        total: usize,
    },
    /// Pricing those decisions in the other scenarios.
    #[non_exhaustive]
    Entries {
        /// How many entries of F are solved.
        done: usize,
        /// How many this part has.
        total: usize,
    },
    /// Choosing the representatives.
    Clustering,
    /// Finding the best decision for the representatives.
    SolvingReduced,
    /// Improving the decision against all scenarios.
    #[non_exhaustive]
    Refining {
        /// How many decisions have been tried.
        rounds: usize,
        /// The proven distance from the optimum; none if the cost is near zero.
        gap_percent: Option<f64>,
    },
    /// Having the dispatch in every scenario checked independently.
    Checking,
}

pub type Callback = dyn Fn(Progress) + Send + Sync;

/// Turns what the planner's threads report into calls of the callback, one at a time.
pub struct Relay<'a> {
    callback: Option<&'a Callback>,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    done: usize,
    total: usize,
    /// In all parts together.
    entries_solved: usize,
}

impl<'a> Relay<'a> {
    pub fn new(callback: Option<&'a Callback>) -> Self {
        Self { callback, counts: Mutex::default() }
    }

    pub fn entries_solved(&self) -> usize {
        self.counts().entries_solved
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tell(&self, progress: Progress) {
        if let Some(callback) = self.callback {
            callback(progress);
        }
    }

    fn tell_count(&self, stage: Stage, &Counts { done, total, .. }: &Counts) {
        self.tell(match stage {
            Stage::OwnDecisions => Progress::OwnDecisions { done, total },
            Stage::Entries => Progress::Entries { done, total },
        });
    }
}

impl ProgressObserver for Relay<'_> {
    fn began(&self, stage: Stage, total: usize) {
        let mut counts = self.counts();
        counts.done = 0;
        counts.total = total;
        if total > 0 {
            self.tell_count(stage, &counts);
        }
    }

    fn advanced(&self, stage: Stage, count: usize) {
        let mut counts = self.counts();
        counts.done += count;
        if stage == Stage::Entries {
            counts.entries_solved += count;
        }
        self.tell_count(stage, &counts);
    }

    fn busy(&self, activity: Activity) {
        self.tell(match activity {
            Activity::Clustering => Progress::Clustering,
            Activity::SolvingReduced => Progress::SolvingReduced,
            Activity::Refining { rounds, gap_percent } => Progress::Refining { rounds, gap_percent },
            Activity::Checking => Progress::Checking,
            Activity::Preparing | Activity::WaitingForBatch | Activity::Comparing(_) => return,
        });
    }
}

impl Observer for Relay<'_> {}
