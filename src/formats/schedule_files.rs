//! A schedule as JSON, for programs, and as CSV, for an exchange's order form.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::files::{MEGABYTE, name_of, read_text, write_atomically};
use super::table;
use crate::domain::calendar::Calendar;
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::schedule::{Decision, Schedule, Step};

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
    let amount = |value: f64| format!("{:.6}", value.max(0.0) + 0.0);
    let cells = |step: &Step| {
        let mut cells =
            vec![("start_utc".to_owned(), step.start.to_string()), ("start_local".into(), calendar.local(step.start))];
        cells.extend(
            step.trade_mw.iter().flat_map(|mw| [("buy_mw".into(), amount(*mw)), ("sell_mw".into(), amount(-mw))]),
        );
        cells.extend(
            decision.storage.iter().map(|unit| (format!("{}_capacity_mwh", unit.name), amount(unit.capacity_mwh))),
        );
        for (name, state) in &step.generators {
            cells.extend([
                (format!("{name}_on"), u8::from(state.on).to_string()),
                (format!("{name}_output_mw"), amount(state.output_mw)),
            ]);
        }
        cells
    };
    let header = decision.steps.iter().take(1).flat_map(cells).map(|(name, _)| table::inert(&name)).collect();
    let rows = decision.steps.iter().map(|step| cells(step).into_iter().map(|(_, cell)| cell).collect());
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
