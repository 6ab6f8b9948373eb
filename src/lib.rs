//! Day-ahead dispatch for a distribution grid, by problem-driven scenario reduction.
//!
//! Given a site and a day's forecast scenarios, [`plan`] says how much storage to procure and what to trade, and
//! proves how close to optimal that is. [`evaluate`] prices any decision. [`two_stage`] offers the method for other problems.
//!
//! ```no_run
//! let site = pdsr::Site::read("site.toml")?;
//! let scenarios = pdsr::ScenarioSet::read(&site, "scenarios.csv")?;
//! let schedule = pdsr::plan(&scenarios)?;
//! println!("{} {}, at most {} above the optimum", schedule.expected_cost, schedule.currency, schedule.gap);
//! # Ok::<(), pdsr::Error>(())
//! ```

#[cfg(feature = "bench")]
#[path = "../benches/suite/mod.rs"]
mod benchmarks;
mod cli;
mod daemon;
mod domain;
mod forecast;
mod formats;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
#[path = "../fuzz/parsers.rs"]
pub mod fuzzing;
mod planner;
mod problems;
mod reduction;
mod solver;
mod synthetic;
#[cfg(test)]
mod testing;
pub mod two_stage;
mod views;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub use benchmarks::main as run_benchmarks;
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use domain::error::Error;
pub use domain::scenario::ScenarioSet;
pub use domain::schedule::{
    AcCheck, Decision, Ending, Flag, FlagKind, Procurement, ReductionSummary, RefinementSummary, Representative,
    RiskSummary, Schedule, Status, Step, UnitState, Unusual,
};
pub use domain::site::Site;
pub use planner::{Evaluation, ScenarioCost, evaluate, plan};
