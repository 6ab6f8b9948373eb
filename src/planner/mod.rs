//! Scenarios in, checked schedule out: for the library, the commands and the daemon alike.
//!
//! [`DayPlanner`] keeps F between plans. `stages.rs` is one plan from top to bottom.

mod ac_limits;
pub mod backtest;
mod basis;
pub mod compare;
mod context;
mod day_planner;
pub mod dispatches;
mod evaluation;
mod flags;
pub mod helpers;
mod inputs;
mod options;
mod proof;
mod reducing;
mod refining;
mod reserve;
mod stages;
mod stand_in;
mod summary;
#[cfg(test)]
mod tests;
mod tightening;
mod warnings;
mod written;

pub use self::day_planner::{DayPlanner, WholeMatrix};
pub use self::evaluation::{Evaluation, ScenarioCost, evaluate};
pub use self::flags::{Explained, explain_scenario};
pub use self::inputs::{inputs_digest, keys};
pub use self::options::{Grade, Graded, Observer, Options};
use crate::domain::error::{Error, Result};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
pub use crate::reduction::progress::Activity;

/// Plans one day as the site's settings say, and has the result checked. [`Planner`](crate::Planner) does the same
/// with options, progress and cancelling, and keeps its work for the next call.
///
/// # Errors
/// If no decision suits all the scenarios, if the independent check blocks the result, or if a solver fails.
pub fn plan(scenarios: &ScenarioSet) -> Result<Schedule> {
    DayPlanner::default().plan(scenarios, &Options::default(), &()).map_err(Error::coarse)
}
