use std::path::PathBuf;

use jiff::ToSpan;
use jiff::civil::Date;

use super::output::{Output, money, note, table};
use super::progress::Progress;
use super::sources::Sources;
use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{counted, listed};
use crate::formats::files::write_atomically;
use crate::formats::schedule_files::pretty_json;
use crate::planner::backtest::{Backtest, Summary, backtest};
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

pub fn run(Arguments { site, history, from, to, count, out, sources }: Arguments, output: Output) -> Result<()> {
    let dates: Vec<Date> = from.series(1.day()).take_while(|&date| date <= to).take(MAX_DAYS + 1).collect();
    if !(1..=MAX_DAYS).contains(&dates.len()) {
        return Err(bad_input!("--from is {from} and --to is {to}; give 1 to {MAX_DAYS} days, the earlier first"));
    }
    let site = Site::read(&site)?;
    let (mapping, recipe) = sources.resolve(&site, count)?;
    let (past, _) = mapping.read(&site, &history)?;
    let lacking: Vec<_> =
        site.series().iter().zip(&past.series).filter(|(_, it)| it.actual.is_none()).map(|(it, _)| &it.name).collect();
    if lacking.len() == past.series.len() {
        return Err(bad_input!(
            "the history has no outcomes; add columns such as \"{}_actual\", or see --actual",
            lacking[0]
        ));
    }
    if !lacking.is_empty() {
        note(&format!("With no outcome in the history, these are settled at their forecast: {}.", listed(lacking)));
    }
    let progress = Progress::counting("Days", dates.len());
    let found = backtest(&site, &past, &recipe, &dates, &|| progress.advance())?;
    drop(progress);
    output.result(&found, || render(&found))?;
    if let Some(folder) = out {
        write_atomically(&folder.join("backtest.json"), pretty_json(&found)?.as_bytes())?;
        write_atomically(&folder.join("report.html"), page::backtest(&serde_json::json!(found)).as_bytes())?;
        note(&format!("Wrote backtest.json and report.html into {}", folder.display()));
    }
    Ok(())
}

fn render(Backtest { currency, scenario_count, plans, days, skipped, .. }: &Backtest) -> String {
    let span = |interval: Option<[f64; 2]>| {
        interval.map_or("–".into(), |[low, high]| format!("{} to {}", money(low), money(high)))
    };
    let row = |it: &Summary| {
        let [shed, curtailed, storage] =
            [it.shed_mwh, it.curtailed_mwh, it.storage_mwh_per_day].map(|mwh| format!("{mwh:.3}"));
        [
            it.name.into(),
            money(it.cost_per_day),
            span(it.cost_interval),
            money(it.saving_per_day),
            span(it.saving_interval),
            shed,
            curtailed,
            storage,
        ]
    };
    let (cost, saving) = (format!(">cost {currency}/day"), format!(">saving {currency}/day"));
    let headings =
        ["plan", &cost, ">95 % interval", &saving, ">95 % interval", ">shed MWh", ">curtailed MWh", ">storage MWh/day"];
    let skips: String = skipped.iter().take(SKIPS_SHOWN).map(|it| format!("  {}: {}\n", it.day, it.reason)).collect();
    format!(
        "{} from {} to {}, with {} each. Savings are against planning on the mean forecast.\n\
         The intraday dispatch is settled with the whole day known.\n\n{}{}",
        counted(days.len(), "day"),
        days[0].day,
        days[days.len() - 1].day,
        counted(*scenario_count, "scenario"),
        table(headings, plans.iter().map(row)),
        if skipped.is_empty() {
            String::new()
        } else {
            format!("\nLeft out: {}.\n{skips}", counted(skipped.len(), "day"))
        },
    )
}
