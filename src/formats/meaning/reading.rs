//! What was understood of a series in one file, to be read back to the user.

use std::fmt;

use serde::Serialize;

use crate::domain::text::quoted;
use crate::formats::notation::time_headings::Edge;

const COLUMNS_SHOWN: usize = 4;

/// Field names are the JSON keys.
#[derive(Debug, Clone, Serialize)]
pub struct Reading {
    pub series: String,
    pub file: String,
    pub columns: Vec<String>,
    pub unit: String,
    pub zone: String,
    /// Whether a row's time is the start or the end of its interval.
    pub stamps: Edge,
    /// How long the rows last, the shortest first.
    pub resolution_minutes: Vec<f64>,
    /// Which rows were chosen, how hours are numbered, and what the columns hold.
    pub remarks: Vec<String>,
}

/// A command's JSON document, with a field for these.
#[derive(Serialize)]
pub struct WithReadings<'a, Document> {
    #[serde(flatten)]
    pub result: &'a Document,
    pub readings: &'a [Reading],
}

impl fmt::Display for Reading {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { series, file, columns, unit, zone, stamps, resolution_minutes, remarks } = self;
        let columns = match &columns[..] {
            [only] => format!("column {}", quoted(only)),
            [first, .., last] if columns.len() > COLUMNS_SHOWN => {
                format!("{} columns, {} to {}", columns.len(), quoted(first), quoted(last))
            }
            _ => format!("columns {}", columns.iter().map(|column| quoted(column)).collect::<Vec<_>>().join(", ")),
        };
        let edge = if *stamps == Edge::Start { "start" } else { "end" };
        let minutes = resolution_minutes.iter().map(f64::to_string).collect::<Vec<_>>().join(" or ");
        write!(out, "{series}: {file}, {columns}; {unit}; {zone}; {edge} of each {minutes} min")?;
        remarks.iter().try_for_each(|remark| write!(out, "; {remark}"))
    }
}

/// A title, and a line for each.
pub fn read_back(readings: &[Reading]) -> String {
    readings.iter().fold("Read as".into(), |text, reading| format!("{text}\n  {reading}"))
}
