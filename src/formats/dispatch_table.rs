//! The dispatch table, as CSV or JSON. It is written a scenario at a time, as it can have millions of rows.

use std::io::{self, BufWriter, Write};

use serde_json::json;

use super::inert::inert;
use super::table;
use crate::domain::calendar::Calendar;
use crate::domain::dispatch_table::{DispatchRow, ScenarioDispatch};
use crate::domain::error::{Error, Result, failed};
use crate::domain::scenario::ScenarioSet;

const HEADER: [&str; 9] = ["scenario", "time", "kind", "name", "mw", "mvar", "stored_mwh", "lost_mw", "v_pu"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    Csv,
    /// `{"site", "day", "currency", "scenarios": [ScenarioDispatch, …]}`, with a line for each scenario.
    Json,
}

/// Why a table stops short.
#[derive(Debug)]
pub enum Interruption {
    Dispatch(Error),
    Output(io::Error),
}

impl From<io::Error> for Interruption {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl From<Interruption> for Error {
    fn from(interruption: Interruption) -> Self {
        match interruption {
            Interruption::Dispatch(error) => error,
            Interruption::Output(error) => failed!("cannot write the dispatch: {error}"),
        }
    }
}

/// Stops at the first failure, and then leaves JSON unclosed, so that no reader takes a part for the whole.
pub fn write(
    form: Form,
    set: &ScenarioSet,
    dispatches: impl Iterator<Item = Result<ScenarioDispatch>>,
    out: impl Write,
) -> Result<(), Interruption> {
    match form {
        Form::Csv => write_csv(set.site().calendar(), dispatches, out),
        Form::Json => write_json(set, dispatches, BufWriter::new(out)),
    }
}

fn write_csv(
    calendar: &Calendar,
    dispatches: impl Iterator<Item = Result<ScenarioDispatch>>,
    out: impl Write,
) -> Result<(), Interruption> {
    let mut failure = None;
    let found = dispatches.map_while(|dispatch| dispatch.map_err(|error| failure = Some(error)).ok());
    table::write(HEADER.map(Into::into).into(), found.flat_map(|dispatch| lines(calendar, dispatch)), out)?;
    failure.map_or(Ok(()), |error| Err(Interruption::Dispatch(error)))
}

fn lines(calendar: &Calendar, dispatch: ScenarioDispatch) -> impl Iterator<Item = Vec<String>> {
    let id = inert(&dispatch.id);
    dispatch.steps.into_iter().flat_map(move |step| {
        let labels = [id.clone(), calendar.local(step.start)];
        step.rows.into_iter().map(move |row| labels.iter().cloned().chain(cells(&row)).collect())
    })
}

fn cells(row: &DispatchRow) -> impl Iterator<Item = String> + use<> {
    let figures = [row.mw, row.mvar, row.stored_mwh, row.lost_mw, row.v_pu];
    let figures = figures.map(|figure| figure.map_or(String::new(), |number| number.to_string()));
    [row.kind.name().into(), inert(&row.name)].into_iter().chain(figures)
}

fn write_json(
    set: &ScenarioSet,
    dispatches: impl Iterator<Item = Result<ScenarioDispatch>>,
    mut out: impl Write,
) -> Result<(), Interruption> {
    let site = json!(set.site().name());
    let currency = json!(set.site().currency());
    write!(out, r#"{{"site":{site},"day":"{}","currency":{currency},"scenarios":["#, set.date())?;
    for (place, dispatch) in dispatches.enumerate() {
        let dispatch = dispatch.map_err(Interruption::Dispatch)?;
        out.write_all(if place == 0 { b"\n" } else { b",\n" })?;
        serde_json::to_writer(&mut out, &dispatch).map_err(io::Error::from)?;
    }
    out.write_all(b"\n]}\n")?;
    Ok(out.flush()?)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::domain::dispatch_table::{DispatchStep, Power};
    use crate::synthetic::Season;
    use crate::testing;

    fn one_step() -> ScenarioDispatch {
        let rows = vec![
            DispatchRow::exchange(Power { mw: 1.234_567_891_2, mvar: -0.0 }),
            DispatchRow::storage("=es", -3e-9, 0.25),
            DispatchRow::renewable("wind, west", Power { mw: 0.5, mvar: -0.1 }, 0.0),
            DispatchRow::load("bus:7", Power { mw: 0.2, mvar: 0.1 }, 2e-7),
            DispatchRow::regulator("trafo:0", 1.02),
        ];
        let steps = vec![DispatchStep { start: "2027-01-19T05:00:00Z".parse().unwrap(), rows }];
        ScenarioDispatch { id: "@a".into(), cost: 12.5, steps }
    }

    fn written(form: Form, dispatches: Vec<Result<ScenarioDispatch>>) -> (String, Result<()>) {
        let set = testing::day(&testing::site(), Season::Winter, 1);
        let mut bytes = Vec::new();
        let ending = write(form, &set, dispatches.into_iter(), &mut bytes).map_err(Error::from);
        (String::from_utf8(bytes).unwrap(), ending)
    }

    #[test]
    fn the_csv_has_empty_cells_plain_decimals_and_inert_names() {
        let expected = "scenario,time,kind,name,mw,mvar,stored_mwh,lost_mw,v_pu\n\
             '@a,2027-01-19T06:00:00+01:00,exchange,,1.23456789,0,,,\n\
             '@a,2027-01-19T06:00:00+01:00,storage,'=es,0,,0.25,,\n\
             '@a,2027-01-19T06:00:00+01:00,renewable,\"wind, west\",0.5,-0.1,,0,\n\
             '@a,2027-01-19T06:00:00+01:00,load,bus:7,0.2,0.1,,0.0000002,\n\
             '@a,2027-01-19T06:00:00+01:00,regulator,trafo:0,,,,,1.02\n";
        assert_eq!(written(Form::Csv, vec![Ok(one_step())]), (expected.into(), Ok(())));
    }

    #[test]
    fn the_json_has_names_as_typed_and_only_the_figures_that_apply() {
        let unfollowed = ScenarioDispatch { id: "b".into(), cost: f64::INFINITY, steps: Vec::new() };
        let (text, _) = written(Form::Json, vec![Ok(one_step()), Ok(unfollowed)]);
        let document: Value = serde_json::from_str(&text).unwrap();
        let storage = &document["scenarios"][0]["steps"][0]["rows"][1];
        assert_eq!(*storage, json!({"kind": "storage", "name": "=es", "mw": 0.0, "stored_mwh": 0.25}));
        assert_eq!(document["scenarios"][1], json!({"id": "b", "cost": null, "steps": []}));
    }

    #[test]
    fn a_failure_ends_the_table_and_is_passed_on() {
        let failing = || vec![Ok(one_step()), Err(Error::Stopped), Ok(one_step())];
        let (csv, ending) = written(Form::Csv, failing());
        assert_eq!((csv.lines().count(), ending), (6, Err(Error::Stopped)));
        let (json, ending) = written(Form::Json, failing());
        assert_eq!(ending, Err(Error::Stopped));
        assert!(serde_json::from_str::<Value>(&json).is_err());
    }
}
