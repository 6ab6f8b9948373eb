//! What a program that embeds the planner calls: sites and scenarios built in memory, and a planner with options.

mod grid;
mod planner;
mod progress;
mod scenarios;
mod site;

pub use self::grid::GridBuilder;
pub use self::planner::{CancelToken, Planner};
pub use self::progress::Progress;
pub use self::scenarios::ScenarioValues;
pub use self::site::SiteBuilder;
