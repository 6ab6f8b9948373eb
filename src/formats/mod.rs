//! Bytes to `domain` and back: site files, grids, tables and MQTT payloads.
//!
//! A table is read in stages that every command shares: `cells`, `table`, `meaning`, and `domain::plausibility`.

pub mod alarms;
pub mod cells;
pub mod condition_message;
pub mod delivery_messages;
pub mod dispatch_table;
pub mod files;
pub mod grid_file;
mod inert;
pub mod inputs_folder;
pub mod matrix_csv;
pub mod meaning;
pub mod messages;
pub mod meter;
pub mod notation;
pub mod operators_file;
mod overrides;
pub mod review_request;
mod scenario_drafts;
pub mod scenario_table;
pub mod schedule_document;
pub mod schedule_files;
mod schedule_table;
mod series_rows;
pub mod series_table;
#[cfg(test)]
mod series_tests;
pub mod site_file;
pub mod starter;
mod table;
#[cfg(test)]
mod tests;
pub mod topics;
