//! `pdsr scenarios`: draws scenarios around a forecast.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use jiff::civil::Date;
use serde::Serialize;

use super::output::{self, Output, note};
use super::sources::{Resolved, Sources};
use super::table_options::matching;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{counted, listed, quoted};
use crate::forecast::{Drawn, History, PastDays};
use crate::formats::meaning::{Reading, read_back};
use crate::formats::scenario_table;
use crate::formats::series_table::{Contents, SeriesReader};
use crate::{ScenarioSet, Site};

/// Make scenarios from a point forecast and its past errors, from quantiles, or from an ensemble
#[derive(clap::Args)]
#[command(after_help = "\
A column is found by its series' name: wind, wind_forecast, wind_actual, wind P10, wind member01, wind [kW].
A table may be CSV, xlsx, ods, Parquet, JSON or ENTSO-E's XML. Choose a sheet as in book.xlsx#Prices.
The scenarios go to standard output as CSV.

Examples:
  pdsr scenarios site.toml tomorrow.csv --history past.csv | pdsr plan site.toml -
  pdsr scenarios site.toml quantiles.csv --memory 6 --correlation 'pv_*,pv_*=0.8' | pdsr send site.toml -
  pdsr scenarios site.toml load.csv prices.csv --day 2027-01-19 --column price=Belgien --unit 'load_*=kW'
  pdsr scenarios site.toml load.csv last_month.csv --day 2027-01-19 --column price=Belgium --from-past price")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// One or more tables that together forecast every series
    #[arg(required = true)]
    forecasts: Vec<PathBuf>,
    /// A table of past forecasts and outcomes; may be repeated [default: the forecast's own files]
    #[arg(long, value_name = "FILE")]
    history: Vec<PathBuf>,
    /// The delivery day [default: the one that is forecast]
    #[arg(long)]
    day: Option<Date>,
    /// For a series that has no forecast: take its own latest 28 days before the gate, or --window, as an ensemble
    #[arg(long, value_name = "SERIES", requires = "day")]
    from_past: Vec<String>,
    /// The number of scenarios
    #[arg(long, short = 'n', default_value_t = 400)]
    count: usize,
    #[command(flatten)]
    sources: Sources,
}

#[derive(Serialize)]
struct Document<'a> {
    day: Date,
    notes: &'a [String],
    readings: &'a [Reading],
    scenarios: Vec<ScenarioDocument<'a>>,
}

#[derive(Serialize)]
struct ScenarioDocument<'a> {
    id: &'a str,
    /// By name, with a value for each step.
    series: BTreeMap<&'a str, &'a [f64]>,
    weight: f64,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = arguments.sources.tables.applied_to(Site::read(&arguments.site)?)?;
    let files = [&arguments.forecasts[..], &arguments.history].concat();
    let Resolved { declared, recipe } = arguments.sources.resolve(&site, site.series(), &files, arguments.count)?;
    let from_past = series_named(&site, &arguments.from_past)?;
    let reader = SeriesReader { site: &site, wanted: site.series(), declared: &declared, heeds_gate: true };
    let given = reader.read(&arguments.forecasts)?;
    let past = (!arguments.history.is_empty()).then(|| reader.read(&arguments.history)).transpose()?;
    declared.check_filters_were_used()?;
    let both = || std::iter::once(&given).chain(&past);
    let readings: Vec<Reading> = both().flat_map(Contents::readings).collect();
    // Before anything else is refused, as a misreading may be the cause.
    note(&read_back(&readings));
    let mut forecast = given.forecast.clone();
    let history = History::new(&site, past.as_ref().map_or(&forecast, |past| &past.forecast))?;
    if past.is_some() {
        check_has_errors(&history, &site)?;
    }
    let date = match arguments.day {
        Some(date) => date,
        None => forecast.only_day(&site)?,
    };
    let day = &site.calendar().day(date)?;
    let past_days = PastDays { site: &site, day, window_days: recipe.window_days };
    let past_notes = past_days.replace(&mut forecast, &from_past)?;
    let Drawn { set, mut notes } = forecast.scenarios(&history, &site, day, &recipe)?;
    notes.extend(past_notes);
    let unused_columns: Vec<&String> = both().flat_map(|contents| &contents.unused_headings).collect();
    if !unused_columns.is_empty() {
        notes.push(format!("Columns not used: {}.", listed(unused_columns.iter().map(|heading| quoted(heading)))));
    }
    note(&format!("{} for {}.\n{}", counted(set.count(), "scenario"), set.date(), notes.join("\n")));
    if output.json {
        output.result(&document(&set, &notes, &readings), String::new)
    } else {
        output::write(|out| scenario_table::write(&set, out))
    }
}

/// Each once, however many of the patterns fit it.
fn series_named(site: &Site, patterns: &[String]) -> Result<Vec<usize>> {
    let mut series = BTreeSet::new();
    for pattern in patterns {
        series.extend(matching(site.series(), pattern)?);
    }
    Ok(series.into_iter().collect())
}

fn check_has_errors(history: &History, site: &Site) -> Result<()> {
    if (0..site.series().len()).any(|series| history.knows(series)) {
        return Ok(());
    }
    Err(bad_input!(
        "the history has no series with both a forecast and an outcome, as in wind_forecast and wind_actual; \
         see --actual"
    ))
}

fn document<'a>(set: &'a ScenarioSet, notes: &'a [String], readings: &'a [Reading]) -> Document<'a> {
    let mut scenarios = Vec::new();
    for scenario in set.scenarios() {
        let mut values = BTreeMap::new();
        for (index, series) in set.site().series().iter().enumerate() {
            values.insert(series.name.as_str(), scenario.profile().series(index));
        }
        scenarios.push(ScenarioDocument { id: scenario.id(), series: values, weight: scenario.weight() });
    }
    Document { day: set.date(), notes, readings, scenarios }
}
