//! What one cell says: a number, a time, a zone, a unit or a heading. Nothing here knows of files or tables.

pub mod currencies;
pub mod headings;
pub mod instants;
pub mod numbers;
pub mod periods;
pub mod roles;
pub mod time_cells;
pub mod time_headings;
pub mod units;
pub mod words;
pub mod zones;
