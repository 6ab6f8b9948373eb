//! `pdsr backtest`.

use std::path::{Path, PathBuf};

use jiff::ToSpan;
use jiff::civil::Date;

use super::output::{Output, money, note, table};
use super::progress::Progress;
use super::sources::{Resolved, Sources};
use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{counted, listed};
use crate::forecast::Forecast;
use crate::formats::files::write_atomically;
use crate::formats::schedule_files::pretty_json;
use crate::planner::backtest::{Backtest, Skipped, Summary, backtest};
use crate::views::page;

const MAX_DAYS: usize = 3660;
const SKIPS_SHOWN: usize = 5;

/// Plan past days from what was known at each gate, and settle the plans against what happened
#[derive(clap::Args)]
#[command(after_help = "\
The history has a forecast and an outcome of each series, as in wind_forecast and wind_actual.
The intraday dispatch is settled with the whole day known.

Examples:
  pdsr backtest site.toml history.csv --from 2024-03-01 --to 2024-12-27 --out evidence")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// One or more tables of past forecasts and outcomes
    #[arg(required = true)]
    history: Vec<PathBuf>,
    /// The first delivery day
    #[arg(long, value_name = "DAY")]
    from: Date,
    /// The last
    #[arg(long, value_name = "DAY")]
    to: Date,
    /// The number of scenarios for each day
    #[arg(long, short = 'n', default_value_t = 100)]
    count: usize,
    /// Write backtest.json and report.html into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    sources: Sources,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let dates = delivery_days(arguments.from, arguments.to)?;
    let site = Site::read(&arguments.site)?;
    let Resolved { mapping, recipe } = arguments.sources.resolve(&site, arguments.count)?;
    let past = mapping.read_files(&site, &arguments.history)?.forecast;
    check_outcomes(&site, &past)?;

    let progress = Progress::counting("Days", dates.len());
    let found = backtest(&site, &past, &recipe, &dates, &|| progress.advance())?;
    drop(progress);

    output.result(&found, || render(&found))?;
    if let Some(folder) = &arguments.out {
        write_files(folder, &found)?;
    }
    Ok(())
}

fn delivery_days(from: Date, to: Date) -> Result<Vec<Date>> {
    let dates: Vec<Date> = from.series(1.day()).take_while(|&date| date <= to).take(MAX_DAYS + 1).collect();
    if !(1..=MAX_DAYS).contains(&dates.len()) {
        return Err(bad_input!("--from is {from} and --to is {to}; give 1 to {MAX_DAYS} days, the earlier first"));
    }
    Ok(dates)
}

/// Refuses a history that has no outcomes, and names the series that have none.
fn check_outcomes(site: &Site, past: &Forecast) -> Result<()> {
    let mut lacking = Vec::new();
    for (series, columns) in site.series().iter().zip(&past.series) {
        if columns.actual.is_none() {
            lacking.push(&series.name);
        }
    }
    if lacking.len() == past.series.len() {
        let example = lacking[0];
        return Err(bad_input!(
            "the history has no outcomes; add columns such as \"{example}_actual\", or see --actual"
        ));
    }
    if !lacking.is_empty() {
        note(&format!("With no outcome in the history, these are settled at their forecast: {}.", listed(lacking)));
    }
    Ok(())
}

fn write_files(folder: &Path, found: &Backtest) -> Result<()> {
    write_atomically(&folder.join("backtest.json"), pretty_json(found)?.as_bytes())?;
    write_atomically(&folder.join("report.html"), page::backtest(found).as_bytes())?;
    note(&format!("Wrote backtest.json and report.html into {}", folder.display()));
    Ok(())
}

fn render(found: &Backtest) -> String {
    let days = &found.days;
    format!(
        "{} from {} to {}, with {} each. Savings are against planning on the mean forecast.\n\
         The intraday dispatch is settled with the whole day known.\n\n{}{}",
        counted(days.len(), "day"),
        days[0].day,
        days[days.len() - 1].day,
        counted(found.scenario_count, "scenario"),
        plans_table(&found.plans, &found.currency),
        days_left_out(&found.skipped),
    )
}

fn plans_table(plans: &[Summary], currency: &str) -> String {
    let cost = format!(">cost {currency}/day");
    let saving = format!(">saving {currency}/day");
    let headings =
        ["plan", &cost, ">95 % interval", &saving, ">95 % interval", ">shed MWh", ">curtailed MWh", ">storage MWh/day"];
    let row = |plan: &Summary| {
        [
            plan.name.into(),
            money(plan.cost_per_day),
            interval(plan.cost_interval),
            money(plan.saving_per_day),
            interval(plan.saving_interval),
            format!("{:.3}", plan.shed_mwh),
            format!("{:.3}", plan.curtailed_mwh),
            format!("{:.3}", plan.storage_mwh_per_day),
        ]
    };
    table(headings, plans.iter().map(row))
}

fn interval(ends: Option<[f64; 2]>) -> String {
    ends.map_or("–".into(), |[low, high]| format!("{} to {}", money(low), money(high)))
}

fn days_left_out(skipped: &[Skipped]) -> String {
    if skipped.is_empty() {
        return String::new();
    }
    let mut text = format!("\nLeft out: {}.\n", counted(skipped.len(), "day"));
    for Skipped { day, reason } in skipped.iter().take(SKIPS_SHOWN) {
        text += &format!("  {day}: {reason}\n");
    }
    text
}
