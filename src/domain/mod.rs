//! The things the product speaks of, as types that cannot be built invalid.

pub mod calendar;
mod demand;
pub mod detail;
pub mod digest;
pub mod error;
pub mod grid;
mod nullable;
pub mod radial;
pub mod review;
pub mod scenario;
pub mod schedule;
pub mod series;
pub mod settings;
mod settings_rules;
pub mod site;
pub mod text;
pub mod update;
