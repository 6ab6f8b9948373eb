//! Day-ahead dispatch for a distribution grid, by problem-driven scenario reduction.
//!
//! Given a site and a day's forecast scenarios, [`plan`] says how much storage to procure and what to trade, and
//! proves how close to optimal that is. [`evaluate`] prices any decision. [`two_stage`] offers the method for other
//! problems.
//!
//! ```
//! # let folder = tempfile::tempdir().unwrap();
//! # let scenario_file = folder.path().join("scenarios.csv");
//! # let mut rows = String::from("scenario,time,wind_10,pv_16,pv_24,load_10,load_16,load_24,background,price\n");
//! # for (id, wind_mw) in [("calm", 0.1), ("windy", 0.8)] {
//! #     (0..24).for_each(|hour| rows += &format!("{id},2027-01-19 {hour:02}:00,{wind_mw},0,0,0.2,0.2,0.4,0.6,90\n"));
//! # }
//! # std::fs::write(&scenario_file, rows).unwrap();
//! let site = pdsr::Site::read("config/feeder33.toml")?;
//! let scenarios = pdsr::ScenarioSet::read(&site, scenario_file)?;
//! let schedule = pdsr::plan(&scenarios)?;
//! println!("{} {}, at most {} above the optimum", schedule.expected_cost, schedule.currency, schedule.gap);
//!
//! let priced = pdsr::evaluate(&scenarios, &schedule.decision)?;
//! assert!((priced.expected_cost - schedule.expected_cost).abs() < 0.01);
//! # Ok::<(), pdsr::Error>(())
//! ```
//!
//! # Embedding the planner
//!
//! A [`Planner`] takes options, reports [`Progress`], can be cancelled, and keeps its work between calls. Sites and
//! scenarios can be built in memory, with [`SiteBuilder`] and [`ScenarioValues`]. Errors and warnings have a kind:
//! [`ErrorKind`] and [`WarningKind`]. Only [`Site::read`] looks at `PDSR_` variables.
//!
//! ```
#![doc = include_str!("../examples/embedded.rs")]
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
mod library;
mod operation;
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
pub use domain::error::{Error, ErrorKind};
pub use domain::margin::Margin;
pub use domain::scenario::ScenarioSet;
pub use domain::schedule::{
    AcCheck, Cause, ConeCheck, Decision, Ending, Flag, FlagKind, Procurement, ReductionSummary, RefinementSummary,
    Representative, RiskSummary, Schedule, Status, Step, UnitState, Unusual,
};
pub use domain::site::Site;
pub use domain::warning::{Warning, WarningKind};
pub use library::{CancelToken, GridBuilder, Planner, Progress, ScenarioValues, SiteBuilder};
pub use planner::{Evaluation, ScenarioCost, evaluate, plan};
