//! What a caller asks of a plan beyond the site's settings, and what it hears back.

use crate::domain::schedule::{Decision, Schedule};
use crate::reduction::progress::ProgressObserver;
use crate::solver::Budget;

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub budget: Budget,
    /// Whether the budget alone ends the work, even if `solver.time_limit_seconds` is shorter.
    pub outlasts_time_limit: bool,
    /// Whether to check and report the plans on the way.
    pub interim: bool,
    /// Whether to try other numbers of representatives too, for the console to show.
    pub scan: bool,
    /// Whether to apply the paper's rule for ties, under which each row of F depends on the whole set.
    pub set_wide_ties: bool,
    /// The decision last published for this day, which may be the best stand-in.
    pub previous: Option<Decision>,
    /// A stored schedule to rebuild. Each stage goes exactly as far as it went then, whatever the time.
    pub retrace: Option<Schedule>,
}

/// How far a checked plan has come. Later is better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// Made without F, so that there is something to publish whatever happens next.
    StandIn,
    /// The reduced problem's schedule while refining goes on, or a refined one while F is being completed.
    Reduced,
    /// The planner's last word, but more time would have let it do more.
    CutShort,
    Finished,
}

/// A checked schedule, and how far it has come.
pub struct Graded {
    pub grade: Grade,
    pub schedule: Schedule,
}

pub trait Observer: ProgressObserver {
    /// A checked schedule on the way to the finished one.
    fn interim(&self, _grade: Grade, _schedule: Schedule) {}
}

impl Observer for () {}
