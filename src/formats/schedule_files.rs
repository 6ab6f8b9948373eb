//! A schedule as JSON, for programs, and as CSV, for an exchange's order form.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::files::{MEGABYTE, name_of, read_text, write_atomically};
use super::inert::inert;
use super::table;
use crate::domain::calendar::Calendar;
use crate::domain::decision::{CommitmentDecision, DayAhead, Decision, DispatchDecision};
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::numbers::without_negative_zero;
use crate::domain::schedule::Schedule;
use crate::domain::settings::Condition;

const MAX_FILE_BYTES: u64 = 16 * MEGABYTE;
const SHAPE: &str = r#"{"storage": [{"name": …, "capacity_mwh": …}], "steps": [{"start": …, "trade_mw": …}]}"#;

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

/// A decision, with the conditions that it was planned under if its schedule lists them.
pub struct Planned {
    pub decision: Decision,
    pub conditions: Option<Vec<Condition>>,
}

pub fn read_planned(path: &Path) -> Result<Planned> {
    #[derive(Deserialize)]
    struct Listed {
        conditions: Option<Vec<Condition>>,
    }
    let text = read_text(path, MAX_FILE_BYTES)?;
    let parse_both = || Ok(Planned { decision: parse(&text)?, conditions: parse::<Listed>(&text)?.conditions });
    parse_both().map_err(|error: Error| error.at(name_of(path)))
}

pub fn parse_decision(text: &str) -> Result<Decision> {
    parse(text)
}

fn parse<Part: DeserializeOwned>(text: &str) -> Result<Part> {
    let refusal = |reason: &dyn Display| bad_input!("{reason}; a schedule is JSON like {SHAPE}");
    let mut json = serde_json::Deserializer::from_str(text);
    let part = serde_path_to_error::deserialize(&mut json).map_err(|error| refusal(&error))?;
    json.end().map_err(|error| refusal(&error))?;
    Ok(part)
}

pub fn pretty_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string_pretty(value).map(|json| json + "\n").map_err(|error| failed!("cannot write JSON: {error}"))
}

/// Writes `<stem>.csv` and `<stem>.json` into a folder, and gives their paths in that order.
pub fn write(folder: &Path, stem: &str, calendar: &Calendar, schedule: &Schedule) -> Result<[PathBuf; 2]> {
    let csv_path = folder.join(format!("{stem}.csv"));
    let json_path = folder.join(format!("{stem}.json"));
    write_atomically(&csv_path, &csv(calendar, &schedule.decision)?)?;
    write_atomically(&json_path, pretty_json(schedule)?.as_bytes())?;
    Ok([csv_path, json_path])
}

/// A row per step.
pub fn csv(calendar: &Calendar, decision: &Decision) -> Result<Vec<u8>> {
    match decision.typed() {
        DayAhead::Dispatch(dispatch) => dispatch_csv(calendar, &dispatch),
        DayAhead::Commitment(commitment) => commitment_csv(calendar, &commitment),
    }
}

/// Each capacity to procure is repeated on every row, so that the file stands alone. An owned storage is no order.
fn dispatch_csv(calendar: &Calendar, decision: &DispatchDecision) -> Result<Vec<u8>> {
    let procured = || decision.storage.iter().filter(|storage| !storage.owned);
    let mut header = time_headings();
    header.extend(["buy_mw".into(), "sell_mw".into()]);
    header.extend(procured().map(|storage| inert(&format!("{}_capacity_mwh", storage.name))));
    let rows = decision.steps.iter().map(|step| {
        let mut row = time_cells(calendar, step.start);
        row.extend([positive_part(step.trade_mw), positive_part(-step.trade_mw)]);
        row.extend(procured().map(|storage| positive_part(storage.capacity_mwh)));
        row
    });
    table::to_bytes(header, rows)
}

fn commitment_csv(calendar: &Calendar, decision: &CommitmentDecision) -> Result<Vec<u8>> {
    let mut header = time_headings();
    for name in decision.generator_names() {
        header.extend([inert(&format!("{name}_on")), inert(&format!("{name}_output_mw"))]);
    }
    let rows = decision.steps.iter().map(|step| {
        let mut row = time_cells(calendar, step.start);
        for state in step.generators.values() {
            row.extend([u8::from(state.on).to_string(), positive_part(state.output_mw)]);
        }
        row
    });
    table::to_bytes(header, rows)
}

fn time_headings() -> Vec<String> {
    vec!["start_utc".into(), "start_local".into()]
}

fn time_cells(calendar: &Calendar, start: Timestamp) -> Vec<String> {
    vec![start.to_string(), calendar.local(start)]
}

/// To the watt, or the watt-hour.
fn positive_part(amount: f64) -> String {
    format!("{:.6}", without_negative_zero(amount.max(0.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The CSV of a schedule with one step, at 06:00 in the site's zone.
    fn csv_of(storage: &str, step: &str) -> String {
        let json = format!(r#"{{"storage": [{storage}], "steps": [{{"start": "2027-01-19T05:00:00Z", {step}}}]}}"#);
        String::from_utf8(csv(crate::testing::site().calendar(), &parse_decision(&json).unwrap()).unwrap()).unwrap()
    }

    #[test]
    fn a_dispatch_has_its_trade_by_direction_and_each_capacity_to_procure() {
        assert_eq!(
            csv_of(
                r#"{"name": "=es", "capacity_mwh": -0.0}, {"name": "ours", "capacity_mwh": 1, "owned": true}"#,
                r#""trade_mw": -1.5"#
            ),
            "start_utc,start_local,buy_mw,sell_mw,'=es_capacity_mwh\n\
             2027-01-19T05:00:00Z,2027-01-19T06:00:00+01:00,0.000000,1.500000,0.000000\n"
        );
    }

    #[test]
    fn a_commitment_has_two_columns_for_each_generator() {
        let generators = r#""generators": {"b": {"on": false, "output_mw": 0}, "a": {"on": true, "output_mw": 2}}"#;
        assert_eq!(
            csv_of("", generators),
            "start_utc,start_local,a_on,a_output_mw,b_on,b_output_mw\n\
             2027-01-19T05:00:00Z,2027-01-19T06:00:00+01:00,1,2.000000,0,0.000000\n"
        );
    }
}
