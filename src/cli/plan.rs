use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tokio::signal::unix::SignalKind;

use super::job::{Job, Watcher};
use super::output::{Output, note};
use super::schedule_view;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::Scenario;
use crate::domain::text::listed;
use crate::formats::dispatch_table::{self, Form};
use crate::formats::files::{name_of, write_atomically, write_atomically_with};
use crate::formats::schedule_document::{Document, MAX_REVISION};
use crate::formats::schedule_files;
use crate::operation::{Appraisal, Commitments};
use crate::planner::dispatches::Dispatches;
use crate::planner::{DayPlanner, Options};
use crate::solver::Budget;
use crate::views::{self, DispatchView, WrittenDispatch, page};
use crate::{ScenarioSet, Schedule, Site};

const DISPATCH_FILE: &str = "dispatch.csv";

/// Plan one delivery day from a file of scenarios
#[derive(clap::Args)]
#[command(after_help = "\
Ctrl-C gives the best schedule found so far.

Examples:
  pdsr plan site.toml scenarios.csv
  pdsr plan site.toml scenarios.csv --out tomorrow      Also write the schedule, its dispatch and a report
  pdsr plan site.toml - --k 10 --no-refine --json       The paper's method alone, from standard input")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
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
    /// Also estimate what the day costs when it is operated step by step, without foresight
    #[arg(long)]
    operated_cost: bool,
    /// Write schedule.json, schedule.csv, dispatch.csv and report.html into this folder, and schedule.xml for a site
    /// with EIC codes
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The revision number of schedule.xml [default: one more than that of the day's in DIR, or else 1]
    #[arg(long, value_name = "N", requires = "out")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_REVISION)))]
    document_revision: Option<u32>,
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
    if arguments.operated_cost {
        Commitments::check_site(&site).map_err(|error| error.at("--operated-cost").at(name_of(&arguments.site)))?;
    }
    if arguments.document_revision.is_some() && site.service().entsoe.is_none() {
        return Err(bad_input!("--document-revision: {} has no [entsoe] table; add one", name_of(&arguments.site)));
    }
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
    let mut schedule = planner.plan(scenarios, &options, &watcher)?;
    drop(watcher);
    if arguments.operated_cost {
        // The schedule is worth having without it.
        match Appraisal::of(&schedule, scenarios, &options.budget) {
            Ok(Some(appraisal)) => schedule = appraisal.added_to(&schedule),
            Ok(None) => note("There is no operated cost, as that takes two different scenarios or more."),
            Err(error) => note(&format!("There is no operated cost: {error}")),
        }
    }
    // Printed first, so that a folder that cannot be written does not cost the result.
    output.result(&schedule, || schedule_view::render(site, &schedule))?;
    arguments
        .out
        .as_ref()
        .map_or(Ok(()), |folder| write_folder(folder, scenarios, &schedule, arguments.document_revision))
}

fn write_folder(folder: &Path, scenarios: &ScenarioSet, schedule: &Schedule, revision: Option<u32>) -> Result<()> {
    let document = document_for(folder, scenarios.site(), schedule, revision);
    let paths = schedule_files::write(folder, "schedule", scenarios.site().calendar(), schedule, document)?;
    let has_table = Dispatches::check_site(scenarios.site()).is_ok();
    let dispatches = has_table.then(|| Dispatches::new(scenarios, &schedule.decision)).transpose()?;
    let written = dispatches.as_ref().map(|dispatches| for_report(dispatches, scenarios, schedule)).transpose()?;
    let report = folder.join("report.html");
    write_atomically(&report, page::report(&views::view(scenarios, schedule, None).with_dispatch(written)).as_bytes())?;
    note(&format!("Wrote {} and {}", listed(paths.iter().rev().map(|path| path.display())), report.display()));
    // Last, as it solves every scenario once more.
    if let Some(dispatches) = dispatches {
        let table = folder.join(DISPATCH_FILE);
        let budget = Budget::unlimited();
        let found = dispatches.of_each(scenarios.scenarios(), &budget);
        write_atomically_with(&table, |file| Ok(dispatch_table::write(Form::Csv, scenarios, found, file)?))?;
        note(&format!("Wrote {}", table.display()));
    }
    Ok(())
}

/// A receiver takes a new revision only under a higher number, and `plan` has no store that counts them.
fn document_for<'a>(folder: &Path, site: &'a Site, schedule: &Schedule, revision: Option<u32>) -> Option<Document<'a>> {
    let mut document = Document::of(site, schedule)?;
    let earlier =
        std::fs::read_to_string(folder.join("schedule.xml")).ok().and_then(|text| document.revision_in(&text));
    document.revision = revision.or(earlier.map(|earlier| earlier.min(MAX_REVISION - 1) + 1)).unwrap_or(1);
    Some(document)
}

fn for_report(dispatches: &Dispatches, set: &ScenarioSet, schedule: &Schedule) -> Result<WrittenDispatch<'static>> {
    let shown = |scenario: &Scenario| {
        Ok(DispatchView::of(scenario.id(), &dispatches.response(scenario, &Budget::unlimited())?))
    };
    let representatives = schedule.reduction.representatives.par_iter().filter_map(|chosen| set.find(&chosen.id));
    Ok(WrittenDispatch { file: DISPATCH_FILE, representatives: representatives.map(shown).collect::<Result<_>>()? })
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
