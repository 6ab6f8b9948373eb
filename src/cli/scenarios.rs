use std::path::PathBuf;

use jiff::civil::Date;
use serde_json::json;

use super::output::{self, Output, note};
use super::sources::Sources;
use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{counted, listed, quoted};
use crate::forecast::History;
use crate::formats::scenarios_csv;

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

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let (mapping, recipe) = arguments.sources.resolve(&site, arguments.count)?;
    let (forecast, mut unused) = mapping.read(&site, &arguments.forecasts)?;
    let history = if arguments.history.is_empty() {
        History::new(&site, &forecast)?
    } else {
        let (past, also_unused) = mapping.read(&site, &arguments.history)?;
        unused.extend(also_unused);
        let lacking = || {
            bad_input!(
                "the history has no series with both a forecast and an outcome, as in wind_forecast and wind_actual; see --actual"
            )
        };
        Some(History::new(&site, &past)?)
            .filter(|it| (0..site.series().len()).any(|series| it.knows(series)))
            .ok_or_else(lacking)?
    };
    let day = site.calendar().day(arguments.day.map_or_else(|| forecast.only_day(&site), Ok)?)?;
    let (set, mut notes) = forecast.draw(&history, &site, &day, &recipe)?;
    notes.extend(
        (!unused.is_empty()).then(|| format!("Columns not used: {}.", listed(unused.iter().map(|it| quoted(it))))),
    );
    note(&format!("{} for {}.\n{}", counted(set.count(), "scenario"), set.date(), notes.join("\n")));
    if !output.json {
        return output::write(|out| scenarios_csv::write(&set, out));
    }
    let scenario = |it: &crate::domain::scenario::Scenario| {
        let series = site
            .series()
            .iter()
            .enumerate()
            .map(|(index, series)| (series.name.clone(), json!(it.profile().series(index))));
        json!({"id": it.id(), "weight": it.weight(), "series": series.collect::<serde_json::Map<_, _>>()})
    };
    let scenarios: Vec<_> = set.scenarios().iter().map(scenario).collect();
    output.result(&json!({"day": set.date(), "notes": notes, "scenarios": scenarios}), String::new)
}
