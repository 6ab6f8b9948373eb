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
use crate::forecast::{Forecast, ImbalanceRecord};
use crate::formats::files::write_atomically;
use crate::formats::meaning::WithReadings;
use crate::formats::schedule_files::pretty_json;
use crate::formats::series_table::SeriesReader;
use crate::planner::backtest::{Backtest, Failure, Past, Skipped, Summary, backtest};
use crate::views::page;

const MAX_DAYS: usize = 3660;
const LINES_SHOWN: usize = 5;

/// Plan past days from what was known at each gate, and settle the plans against what happened
#[derive(clap::Args)]
#[command(after_help = "\
The history has a forecast and an outcome of each series, as in wind_forecast and wind_actual.
Each day is operated step by step, and settled at its imbalance_price if the history has that, or
imbalance_buy_price and imbalance_sell_price.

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
    let site = arguments.sources.tables.applied_to(Site::read(&arguments.site)?)?;
    let series = [site.series(), &ImbalanceRecord::series()].concat();
    let Resolved { declared, recipe } =
        arguments.sources.resolve(&site, &series, &arguments.history, arguments.count)?;
    let reader = SeriesReader { site: &site, wanted: &series, declared: &declared, heeds_gate: true };
    let contents = reader.read(&arguments.history)?;
    declared.check_filters_were_used()?;
    let readings = contents.readings();
    note(&contents.summary());
    let mut forecast = contents.forecast;
    let imbalance = ImbalanceRecord::of(&forecast.series.split_off(site.series().len()))?;
    check_outcomes(&site, &forecast)?;
    let past = Past { forecast, imbalance };

    let progress = Progress::counting("Days", dates.len());
    let found = backtest(&site, &past, &recipe, &dates, &|| progress.advance())?;
    drop(progress);

    let document = WithReadings { result: &found, readings: &readings };
    output.result(&document, || render(&found))?;
    if let Some(folder) = &arguments.out {
        write_files(folder, &document)?;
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

fn write_files(folder: &Path, document: &WithReadings<'_, Backtest>) -> Result<()> {
    write_atomically(&folder.join("backtest.json"), pretty_json(document)?.as_bytes())?;
    write_atomically(&folder.join("report.html"), page::backtest(document.result).as_bytes())?;
    note(&format!("Wrote backtest.json and report.html into {}", folder.display()));
    Ok(())
}

fn render(found: &Backtest) -> String {
    let days = &found.days;
    let title = format!(
        "{} from {} to {}, with {} each. Costs are in {} a day.\n",
        counted(days.len(), "day"),
        days[0].day,
        days[days.len() - 1].day,
        counted(found.scenario_count, "scenario"),
        found.currency,
    );
    let finding = found.finding.join("\n") + "\n";
    let sections = [finding, title + &plans_table(found), explanation(found), failures(found), days_left_out(found)];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

fn plans_table(found: &Backtest) -> String {
    let row = |plan: &Summary| {
        [
            plan.name.to_string(),
            money(plan.cost_per_day),
            money(plan.cost_by_rule_per_day),
            money(plan.foresight_cost_per_day),
            money(plan.saving_per_day),
            interval(plan.saving_interval),
            format!("{:.3}", plan.shed_mwh),
            format!("{:.3}", plan.curtailed_mwh),
            format!("{:.3}", plan.storage_mwh_per_day),
            plan.failed_day_count.to_string(),
        ]
    };
    let headings = [
        "plan",
        ">cost",
        ">by rule",
        ">floor",
        ">saving",
        ">95 % interval",
        ">shed MWh",
        ">curtailed MWh",
        ">storage MWh",
        ">failed days",
    ];
    table(headings, found.plans.iter().chain(&found.baseline).map(row))
}

fn explanation(found: &Backtest) -> String {
    if found.baseline.is_none() {
        return "The refined plan is pdsr's. Savings are against the mean-forecast plan.\n".into();
    }
    format!(
        "The refined plan is pdsr's. The first three are operated step by step by the policy.\n\
         The baseline plans and operates on the mean forecast.\n\
         The cost is at real imbalance prices on {}, and \"by rule\" at the site's premium and discount on all.\n\
         The floor is that with each day known at midnight. Savings are against the mean-forecast plan.\n",
        counted(found.real_price_day_count, "day")
    )
}

fn interval(ends: Option<[f64; 2]>) -> String {
    ends.map_or("–".into(), |[low, high]| format!("{} to {}", money(low), money(high)))
}

/// Those that have a cost. The others are among the days that are left out.
fn failures(found: &Backtest) -> String {
    let breaches = found.failures.iter().filter(|failure| !failure.is_left_out);
    let lines = breaches.map(|Failure { day, plan, reason, .. }| format!("{day}, {plan}: {reason}")).collect();
    first_few("Limits that were broken, at no cost in the table", lines)
}

fn days_left_out(found: &Backtest) -> String {
    let lines = found.skipped.iter().map(|Skipped { day, reason }| format!("{day}: {reason}")).collect();
    first_few(&format!("Left out: {}", counted(found.skipped.len(), "day")), lines)
}

fn first_few(title: &str, lines: Vec<String>) -> String {
    if lines.is_empty() {
        return String::new();
    }
    let mut text = format!("{title}.\n");
    for line in lines.iter().take(LINES_SHOWN) {
        text += &format!("  {line}\n");
    }
    if lines.len() > LINES_SHOWN {
        text += &format!("  and {} more, which --json lists\n", lines.len() - LINES_SHOWN);
    }
    text
}
