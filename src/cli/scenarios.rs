//! `pdsr scenarios`: draws scenarios around a forecast.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::civil::Date;
use serde::Serialize;

use super::output::{self, Output, note};
use super::sources::{Resolved, Sources};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{counted, listed, quoted};
use crate::forecast::{Drawn, History};
use crate::formats::scenarios_csv;
use crate::formats::series_csv::Contents;
use crate::{ScenarioSet, Site};

/// Make scenarios from a point forecast and its past errors, or from quantiles
#[derive(clap::Args)]
#[command(after_help = "\
A column is found by its series' name: wind, wind_forecast, wind_actual, wind P10, wind [kW].
The scenarios go to standard output as CSV.

Examples:
  pdsr scenarios site.toml tomorrow.csv --history past.csv | pdsr plan site.toml -
  pdsr scenarios site.toml quantiles.csv --memory 6 --correlation 'pv_*,pv_*=0.8' | pdsr send site.toml -
  pdsr scenarios site.toml load.csv prices.csv --day 2027-01-19 --column price=Belgien --unit 'load_*=kW'")]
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
    let site = Site::read(&arguments.site)?;
    let Resolved { mapping, recipe } = arguments.sources.resolve(&site, site.series(), arguments.count)?;
    let Contents { forecast, unused_headings: mut unused_columns } = mapping.read_files(&site, &arguments.forecasts)?;
    let history = if arguments.history.is_empty() {
        History::new(&site, &forecast)?
    } else {
        let Contents { forecast: past, unused_headings: also_unused } =
            mapping.read_files(&site, &arguments.history)?;
        unused_columns.extend(also_unused);
        let history = History::new(&site, &past)?;
        check_has_errors(&history, &site)?;
        history
    };
    let date = match arguments.day {
        Some(date) => date,
        None => forecast.only_day(&site)?,
    };
    let Drawn { set, mut notes } = forecast.scenarios(&history, &site, &site.calendar().day(date)?, &recipe)?;
    if !unused_columns.is_empty() {
        notes.push(format!("Columns not used: {}.", listed(unused_columns.iter().map(|heading| quoted(heading)))));
    }
    note(&format!("{} for {}.\n{}", counted(set.count(), "scenario"), set.date(), notes.join("\n")));
    if output.json {
        output.result(&document(&set, &notes), String::new)
    } else {
        output::write(|out| scenarios_csv::write(&set, out))
    }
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

fn document<'a>(set: &'a ScenarioSet, notes: &'a [String]) -> Document<'a> {
    let mut scenarios = Vec::new();
    for scenario in set.scenarios() {
        let mut values = BTreeMap::new();
        for (index, series) in set.site().series().iter().enumerate() {
            values.insert(series.name.as_str(), scenario.profile().series(index));
        }
        scenarios.push(ScenarioDocument { id: scenario.id(), series: values, weight: scenario.weight() });
    }
    Document { day: set.date(), notes, scenarios }
}
