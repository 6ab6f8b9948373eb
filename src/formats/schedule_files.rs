//! A schedule as JSON, for programs, and as CSV, for an exchange's order form.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::files::{MEGABYTE, name_of, read_text, write_atomically};
use super::table;
use crate::domain::calendar::Calendar;
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::schedule::{Decision, Schedule};

const MAX_FILE_BYTES: u64 = 16 * MEGABYTE;

impl Decision {
    /// Reads the `storage` and `steps` of a schedule in JSON, from a file or from standard input for `-`.
    ///
    /// # Errors
    /// Names the line and field of the first thing that is wrong.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        parse_decision(&read_text(path, MAX_FILE_BYTES)?).map_err(|error| error.at(name_of(path)))
    }
}

pub fn parse_decision(text: &str) -> Result<Decision> {
    let shape = r#"{"storage": [{"name": …, "capacity_mwh": …}], "steps": [{"start": …, "trade_mw": …}]}"#;
    let refusal = |reason: &dyn std::fmt::Display| bad_input!("{reason}; a schedule is JSON like {shape}");
    let mut json = serde_json::Deserializer::from_str(text);
    let decision = serde_path_to_error::deserialize(&mut json).map_err(|error| refusal(&error))?;
    json.end().map(|()| decision).map_err(|error| refusal(&error))
}

pub fn pretty_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string_pretty(value).map(|json| json + "\n").map_err(|error| failed!("cannot write JSON: {error}"))
}

/// A row per step. Each storage's capacity is repeated on every row, so that the file stands alone.
pub fn csv(calendar: &Calendar, decision: &Decision) -> Result<Vec<u8>> {
    let storages = decision.storage.iter().map(|unit| table::inert(&format!("{}_capacity_mwh", unit.name)));
    let header =
        ["start_utc", "start_local", "buy_mw", "sell_mw"].map(String::from).into_iter().chain(storages).collect();
    let amount = |value: f64| format!("{:.6}", value.max(0.0) + 0.0);
    let rows = decision.steps.iter().map(|step| {
        let row = [step.start.to_string(), calendar.local(step.start), amount(step.trade_mw), amount(-step.trade_mw)];
        row.into_iter().chain(decision.storage.iter().map(|unit| amount(unit.capacity_mwh))).collect()
    });
    let mut bytes = Vec::new();
    table::write(std::iter::once(header).chain(rows), &mut bytes)
        .map_err(|error| failed!("cannot write CSV: {error}"))?;
    Ok(bytes)
}

/// Writes `<stem>.csv` and `<stem>.json` into a folder, and gives their paths.
pub fn write(folder: &Path, stem: &str, calendar: &Calendar, schedule: &Schedule) -> Result<[PathBuf; 2]> {
    let paths = ["csv", "json"].map(|extension| folder.join(format!("{stem}.{extension}")));
    write_atomically(&paths[0], &csv(calendar, &schedule.decision)?)?;
    write_atomically(&paths[1], pretty_json(schedule)?.as_bytes())?;
    Ok(paths)
}
