//! Bytes to `domain` and back: site files, grids, tables and MQTT payloads.

pub mod files;
mod instants;
pub mod matpower;
pub mod matrix_csv;
pub mod messages;
mod numbers;
pub mod operators_file;
pub mod review_request;
pub mod scenarios_csv;
pub mod schedule_files;
pub mod site_file;
mod table;
#[cfg(test)]
mod tests;
pub mod topics;
