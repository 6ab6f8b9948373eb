//! A schedule's files: JSON for programs, CSV for an exchange's order form, and ENTSO-E's document for a TSO.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::cells::Book;
use super::files::{MEGABYTE, decode, name_of, read_bytes, write_atomically};
use super::inert::inert;
use super::notation::words::normalised;
use super::schedule_document::Document;
use super::schedule_table::{self, CAPACITY_SUFFIX, ON_SUFFIX, OUTPUT_SUFFIX};
use super::table;
use crate::domain::calendar::Calendar;
use crate::domain::decision::{CommitmentDecision, DayAhead, Decision, DispatchDecision};
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::model::Model;
use crate::domain::numbers::without_negative_zero;
use crate::domain::schedule::Schedule;
use crate::domain::settings::Condition;
use crate::domain::site::Site;

const MAX_FILE_BYTES: u64 = 16 * MEGABYTE;
const SHAPE: &str = r#"{"storage": [{"name": …, "capacity_mwh": …}], "steps": [{"start": …, "trade_mw": …}]}"#;

impl Decision {
    /// Reads the `storage` and `steps` of a schedule, from a file or from standard input for `-`. It is JSON, or a
    /// table like `schedule.csv` whose times state their zone.
    ///
    /// # Errors
    /// Names the line and field of the first thing that is wrong.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read_planned(path.as_ref(), None).map(|planned| planned.decision)
    }
}

/// A decision, with the conditions that it was planned under if its schedule lists them.
pub struct Planned {
    pub decision: Decision,
    pub conditions: Option<Vec<Condition>>,
}

/// The site says how to read a table's times and numbers, and which of its own a name in another case stands for.
pub fn read_planned(path: &Path, site: Option<&Site>) -> Result<Planned> {
    parse_planned(read_bytes(path, MAX_FILE_BYTES)?, site).map_err(|error| error.at(name_of(path)))
}

pub fn read_decision(path: &Path, site: &Site) -> Result<Decision> {
    read_planned(path, Some(site)).map(|planned| planned.decision)
}

pub fn parse_planned(bytes: Vec<u8>, site: Option<&Site>) -> Result<Planned> {
    #[derive(Deserialize)]
    struct Listed {
        conditions: Option<Vec<Condition>>,
    }
    let is_json = |text: &String| text.trim_start().starts_with('{') || text.trim().is_empty();
    let mut planned = match decode(bytes.clone()).ok().filter(is_json) {
        Some(text) => Planned { decision: parse(&text)?, conditions: parse::<Listed>(&text)?.conditions },
        None => {
            let decision = Book::parse(bytes).and_then(|book| book.only(|sheet| schedule_table::parse(sheet, site)));
            let hint =
                |error: Error| bad_input!("{error}. A schedule is a table like schedule.csv, or JSON like {SHAPE}");
            Planned { decision: decision.map_err(hint)?, conditions: None }
        }
    };
    if let Some(site) = site {
        respell(&mut planned.decision, site);
    }
    Ok(planned)
}

/// A spreadsheet's user may change a heading's case, and another system how an accent is written.
fn respell(decision: &mut Decision, site: &Site) {
    let own: Vec<&String> = match site.model() {
        Model::Dispatch(model) => model.storages.iter().map(|unit| &unit.name).collect(),
        Model::Commitment(model) => model.generators.iter().map(|unit| &unit.name).collect(),
    };
    let respelt = |name: &String| {
        let mut alike = own.iter().filter(|own| normalised(own) == normalised(name));
        alike.next().filter(|_| alike.next().is_none()).map_or(name, |own| own).clone()
    };
    decision.storage.iter_mut().for_each(|unit| unit.name = respelt(&unit.name));
    for step in &mut decision.steps {
        let renamed: BTreeMap<_, _> = step.generators.iter().map(|(name, &state)| (respelt(name), state)).collect();
        if renamed.len() == step.generators.len() {
            step.generators = renamed;
        }
    }
}

#[cfg(test)]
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

/// Writes `<stem>.csv`, any document as `<stem>.xml`, and last of all `<stem>.json` into a folder. Gives their paths.
pub fn write(
    folder: &Path,
    stem: &str,
    calendar: &Calendar,
    schedule: &Schedule,
    document: Option<Document<'_>>,
) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    let mut write_as = |extension: &str, bytes: &[u8]| {
        let path = folder.join(format!("{stem}.{extension}"));
        write_atomically(&path, bytes).map(|()| paths.push(path))
    };
    write_as("csv", &csv(calendar, &schedule.decision)?)?;
    if let Some(document) = document {
        write_as("xml", &document.to_bytes()?)?;
    }
    write_as("json", pretty_json(schedule)?.as_bytes())?;
    Ok(paths)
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
    header.extend(procured().map(|storage| inert(&format!("{}{CAPACITY_SUFFIX}", storage.name))));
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
        header.extend([inert(&format!("{name}{ON_SUFFIX}")), inert(&format!("{name}{OUTPUT_SUFFIX}"))]);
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
    fn a_schedule_reads_back_from_its_table_also_as_a_spreadsheet_saves_it() {
        for site in [crate::testing::site(), crate::testing::commitment_site()] {
            let decision =
                crate::plan(&crate::testing::day(&site, crate::synthetic::Season::Winter, 1)).unwrap().decision;
            let table = |decision: &Decision| String::from_utf8(csv(site.calendar(), decision).unwrap()).unwrap();
            let clean = table(&decision);
            assert_eq!(table(&parse_planned(clean.clone().into(), None).unwrap().decision), clean);
            let saved =
                clean.replace(',', ";").replace('.', ",").replace("+01:00", "").replace("Z;", ";").to_uppercase();
            assert_eq!(table(&parse_planned(saved.into(), Some(&site)).unwrap().decision), clean);
        }
        for (text, expected) in [
            ("start_utc,buy_mw,sell_mw\n2027-01-19 05:00,0,-1", "line 2: \"sell_mw\" is -1"),
            ("start_utc,trade_mw,a_capacity_mwh\n2027-01-19 05:00,0,1\n2027-01-19 05:15,0,2", "2 MWh here but 1 above"),
            ("start,trade_mw\n2027-01-19 05:00,0", "no zone"),
        ] {
            crate::testing::assert_mentions(parse_planned(text.into(), None).err().unwrap(), &[expected]);
        }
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
