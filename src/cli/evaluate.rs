//! `pdsr evaluate`: prices a given decision in every scenario.

use std::path::PathBuf;

use super::output::{Output, money, percent, table};
use crate::domain::error::Result;
use crate::domain::numbers::LEAST_MONEY_SHOWN;
use crate::domain::text::counted;
use crate::formats::files::name_of;
use crate::formats::schedule_files::read_decision;
use crate::{Evaluation, ScenarioSet, Site};

const DEAREST_SHOWN: usize = 20;

/// Price a schedule in every scenario
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr evaluate site.toml scenarios.csv tomorrow/schedule.json
  pdsr evaluate site.toml newer.csv tomorrow/schedule.json --json")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
    scenarios: PathBuf,
    /// The schedule: a table like schedule.csv, or JSON with `storage` and `steps`
    schedule: PathBuf,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let scenarios = ScenarioSet::read(&site, &arguments.scenarios)?;
    let decision = read_decision(&arguments.schedule, &site)?;
    let evaluation = crate::evaluate(&scenarios, &decision).map_err(|error| error.at(name_of(&arguments.schedule)))?;
    output.result(&evaluation, || {
        format!("{}\n{}", totals(&evaluation, site.currency()), dearest(&evaluation, site.currency()))
    })
}

fn totals(evaluation: &Evaluation, currency: &str) -> String {
    let mut rows = vec![
        ["Expected cost".into(), money(evaluation.expected_cost)],
        ["In the tail (CVaR)".into(), money(evaluation.cvar)],
    ];
    if evaluation.dispatch_gap >= LEAST_MONEY_SHOWN {
        rows.push(["Better dispatches could save at most".into(), money(evaluation.dispatch_gap)]);
    }
    let caveat =
        if evaluation.exact { "" } else { ". The conic model is not exact here, so every cost is only a lower bound." };
    format!(
        "Over {}, in {currency}{caveat}\n{}",
        counted(evaluation.scenarios.len(), "scenario"),
        table(["", ">"], rows)
    )
}

fn dearest(evaluation: &Evaluation, currency: &str) -> String {
    let mut scenarios: Vec<_> = evaluation.scenarios.iter().collect();
    scenarios.sort_by(|one, other| other.cost.total_cmp(&one.cost));
    let rows = scenarios
        .iter()
        .take(DEAREST_SHOWN)
        .map(|scenario| [scenario.id.clone(), percent(scenario.probability), money(scenario.cost)]);
    let count = scenarios.len();
    let scope =
        if count > DEAREST_SHOWN { format!(" ({DEAREST_SHOWN} of {count}; --json gives all)") } else { String::new() };
    format!("Dearest first{scope}\n{}", table(["scenario", ">probability", &format!(">cost {currency}")], rows))
}
