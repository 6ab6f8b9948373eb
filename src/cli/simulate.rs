//! `pdsr simulate`: operates given days step by step, as a control room would have to.

use std::collections::HashSet;
use std::path::PathBuf;

use super::output::{Output, money, note, percent, table};
use super::progress::Progress;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{counted, quoted};
use crate::formats::dispatch_table::{self, Form};
use crate::formats::files::{name_of, write_atomically_with};
use crate::formats::schedule_files::read_decision;
use crate::operation::Commitments;
use crate::operation::simulation::{PolicyKind, Request, Simulation, simulate};
use crate::{ScenarioSet, Site};

const BREACHES_SHOWN: usize = 5;

/// Operate a schedule through given days, step by step and without seeing ahead
#[derive(clap::Args)]
#[command(after_help = "\
The policy learns from SCENARIOS alone. Of an outcome it knows the prices, and all else only up to the present step.

Examples:
  pdsr simulate site.toml scenarios.csv tomorrow/schedule.json outcomes.csv
  pdsr simulate site.toml scenarios.csv tomorrow/schedule.json outcomes.csv --dispatch operated.csv")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The scenarios to learn from, as CSV
    scenarios: PathBuf,
    /// The schedule: a table like schedule.csv, or JSON with `storage` and `steps`
    schedule: PathBuf,
    /// The days to operate, as a file of scenarios for the same day
    outcomes: PathBuf,
    /// Write what was done into this file, as a dispatch table
    #[arg(long, value_name = "FILE")]
    dispatch: Option<PathBuf>,
    /// Operate with the baseline, which plans again each step on the mean forecast
    #[arg(long)]
    baseline: bool,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    Commitments::check_site(&site).map_err(|error| error.at(name_of(&arguments.site)))?;
    let scenarios = &ScenarioSet::read(&site, &arguments.scenarios)?;
    let decision = read_decision(&arguments.schedule, &site)?;
    let commitments =
        &Commitments::new(&site, scenarios.day(), &decision).map_err(|error| error.at(name_of(&arguments.schedule)))?;
    let outcomes = &ScenarioSet::read(&site, &arguments.outcomes)?;
    if outcomes.date() != scenarios.date() {
        let error =
            bad_input!("it is for {}; give outcomes of {}, the schedule's day", outcomes.date(), scenarios.date());
        return Err(error.at(name_of(&arguments.outcomes)));
    }
    note_known_outcomes(scenarios, outcomes);

    let policy = if arguments.baseline { PolicyKind::MeanForecast } else { PolicyKind::Scenarios };
    let request = Request { commitments, scenarios, outcomes, policy, keeps_dispatch: arguments.dispatch.is_some() };
    let progress = Progress::counting("Days", outcomes.count());
    let found = simulate(&request, &|| progress.advance())?;
    drop(progress);

    output.result(&found, || render(&found, policy, site.currency()))?;
    let Some(path) = &arguments.dispatch else { return Ok(()) };
    let dispatches = found.scenarios.into_iter().filter_map(|day| day.dispatch).map(Ok);
    write_atomically_with(path, |file| Ok(dispatch_table::write(Form::Csv, outcomes, dispatches, file)?))
}

fn note_known_outcomes(scenarios: &ScenarioSet, outcomes: &ScenarioSet) {
    let learnt: HashSet<_> = scenarios.profiles().iter().map(|profile| profile.digest()).collect();
    let known_count = outcomes.profiles().iter().filter(|profile| learnt.contains(&profile.digest())).count();
    if known_count > 0 {
        note(&format!(
            "The scenarios hold {known_count} of the {}, which flatters the policy; give days that it has not seen.",
            counted(outcomes.count(), "outcome")
        ));
    }
}

fn render(found: &Simulation, policy: PolicyKind, currency: &str) -> String {
    let row = |name: &str, cost: f64, share: Option<f64>, breach_count: usize| {
        let above = if found.foresight_cost.is_finite() { money(cost - found.foresight_cost) } else { "–".into() };
        [name.into(), money(cost), above, share.map_or("–".into(), percent), breach_count.to_string()]
    };
    let infeasible_count = found.scenarios.iter().filter(|day| !day.foresight_cost.is_finite()).count();
    let mut rows =
        vec![row("with the whole day known", found.foresight_cost, found.share.map(|_| 1.0), infeasible_count)];
    if policy == PolicyKind::Scenarios {
        rows.push(row("operated by the policy", found.operated_cost, found.share, found.breach_count));
    }
    let baseline = "planned again on the mean forecast";
    rows.push(row(baseline, found.baseline_cost, found.baseline_share, found.baseline_breach_count));
    rows.push(row("with the storages idle", found.idle_cost, found.share.map(|_| 0.0), found.idle_breach_count));
    let headings = ["", &format!(">cost {currency}"), ">above foresight", ">share", ">days with a breach"];
    let mut text = format!(
        "The mean of {}. The share is of what the storages save with the whole day known.\n\n{}",
        counted(found.scenarios.len(), "outcome"),
        table(headings, rows)
    );
    if found.breach_count > 0 {
        text += "\nA limit could not be kept on these days, and no cost is counted for that:\n";
    }
    let breaches = found.scenarios.iter().filter_map(|day| Some((&day.id, day.breach.as_ref()?)));
    for (id, breach) in breaches.take(BREACHES_SHOWN) {
        text += &format!("  {}: {breach}\n", quoted(id));
    }
    text
}
