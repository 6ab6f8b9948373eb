//! Bytes to `domain` and back: site files, grids, tables and MQTT payloads.

pub mod alarms;
pub mod condition_message;
pub mod delivery_messages;
pub mod dispatch_table;
pub mod files;
pub mod grid_file;
pub mod headings;
mod inert;
pub mod inputs_folder;
mod instants;
pub mod matrix_csv;
pub mod messages;
pub mod meter;
mod numbers;
pub mod operators_file;
mod overrides;
pub mod review_request;
mod row_limits;
pub mod scenarios_csv;
pub mod schedule_files;
pub mod series_csv;
#[cfg(test)]
mod series_tests;
pub mod site_file;
pub mod starter;
mod table;
#[cfg(test)]
mod tests;
pub mod topics;
