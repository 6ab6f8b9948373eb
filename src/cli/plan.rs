use std::num::NonZeroUsize;
use std::path::PathBuf;

use tokio::signal::unix::SignalKind;

use super::job::{Job, Watcher};
use super::output::{Output, note};
use super::schedule_view;
use crate::domain::error::Result;
use crate::formats::files::write_atomically;
use crate::formats::schedule_files;
use crate::planner::{DayPlanner, Options};
use crate::solver::Budget;
use crate::views::{self, page};
use crate::{ScenarioSet, Site};

/// Plan one delivery day from a file of scenarios
#[derive(clap::Args)]
#[command(after_help = "\
Ctrl-C gives the best schedule found so far.

Examples:
  pdsr plan site.toml scenarios.csv
  pdsr plan site.toml scenarios.csv --out tomorrow      Also write the schedule, and a report to open in a browser
  pdsr plan site.toml - --k 10 --no-refine --json       The paper's method alone, from standard input")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The scenarios as CSV, or - for standard input
    scenarios: PathBuf,
    /// The number of representatives, in place of the site's choice
    #[arg(long)]
    k: Option<NonZeroUsize>,
    /// Stop at the reduced problem's schedule
    #[arg(long)]
    no_refine: bool,
    /// Break ties among a scenario's optimal decisions by the whole set, as the paper does
    #[arg(long)]
    set_wide_ties: bool,
    /// Give the best schedule found in about this long, in place of the site's limit
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<f64>,
    /// Write schedule.json, schedule.csv and report.html into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    job: Job,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    arguments
        .job
        .run(|| read(&arguments), |scenarios, planner, watcher| plan(&arguments, output, scenarios, planner, watcher))
}

fn read(arguments: &Arguments) -> Result<ScenarioSet> {
    let site = Site::read(&arguments.site)?.with(|settings| {
        settings.reduction.set_count(arguments.k);
        settings.solver.refine &= !arguments.no_refine;
        settings.solver.time_limit_seconds = arguments.time_limit.unwrap_or(settings.solver.time_limit_seconds);
    })?;
    ScenarioSet::read(&site, &arguments.scenarios)
}

fn plan(
    arguments: &Arguments,
    output: Output,
    scenarios: &ScenarioSet,
    planner: &mut DayPlanner,
    watcher: Watcher,
) -> Result<()> {
    let site = scenarios.site();
    let options =
        Options { scan: arguments.out.is_some(), set_wide_ties: arguments.set_wide_ties, ..Options::default() };
    hurry_on_interrupt(options.budget.clone())?;
    let schedule = planner.plan(scenarios, &options, &watcher)?;
    drop(watcher);
    // Printed first, so that a folder that cannot be written does not cost the result.
    output.result(&schedule, || schedule_view::render(site, &schedule))?;
    if let Some(folder) = &arguments.out {
        let [csv, json] = schedule_files::write(folder, "schedule", site.calendar(), &schedule)?;
        let report = folder.join("report.html");
        write_atomically(&report, page::report(&views::view(scenarios, &schedule, None)).as_bytes())?;
        note(&format!("Wrote {}, {} and {}", json.display(), csv.display(), report.display()));
    }
    Ok(())
}

fn hurry_on_interrupt(budget: Budget) -> Result<()> {
    let mut interrupts = super::listen_for(SignalKind::interrupt())?;
    tokio::spawn(async move {
        if interrupts.recv().await.is_some() {
            note("Checking the best schedule so far. Press Ctrl-C again to give up.");
            budget.hurry();
        }
        if interrupts.recv().await.is_some() {
            std::process::exit(1);
        }
    });
    Ok(())
}
