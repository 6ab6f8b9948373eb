//! The things the product speaks of, as types that cannot be built invalid.

pub mod calendar;
pub mod decision;
pub mod delivery;
pub mod detail;
pub mod digest;
pub mod dispatch_table;
pub mod error;
pub mod grid;
pub mod margin;
pub mod model;
pub mod notice;
mod nullable;
pub mod numbers;
pub mod planning;
mod profile;
pub mod radial;
pub mod review;
pub mod scenario;
pub mod schedule;
pub mod series;
pub mod service;
pub mod settings;
mod settings_rules;
pub mod site;
pub mod text;
pub mod update;
pub mod warning;
