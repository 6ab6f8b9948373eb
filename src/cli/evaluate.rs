use std::path::PathBuf;

use super::output::{Output, money, percent, table};
use crate::domain::error::Result;
use crate::domain::text::counted;
use crate::formats::files::name_of;
use crate::{Decision, Evaluation, ScenarioSet, Site};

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
    /// The scenarios as CSV, or - for standard input
    scenarios: PathBuf,
    /// The schedule as JSON; it needs only `storage` and `steps`
    schedule: PathBuf,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let (scenarios, decision) = (ScenarioSet::read(&site, &arguments.scenarios)?, Decision::read(&arguments.schedule)?);
    let evaluation = crate::evaluate(&scenarios, &decision).map_err(|error| error.at(name_of(&arguments.schedule)))?;
    output.result(&evaluation, || render(&site, &evaluation))
}

fn render(site: &Site, evaluation: &Evaluation) -> String {
    let (currency, count) = (site.currency(), evaluation.scenarios.len());
    let mut dearest: Vec<_> = evaluation.scenarios.iter().collect();
    dearest.sort_by(|a, b| b.cost.total_cmp(&a.cost));
    let rows = dearest.iter().take(DEAREST_SHOWN).map(|it| [it.id.clone(), percent(it.probability), money(it.cost)]);
    let totals = [("Expected cost", evaluation.expected_cost), ("In the tail (CVaR)", evaluation.cvar)];
    let unproven =
        (evaluation.dispatch_gap >= 0.005).then_some(("Better dispatches could save at most", evaluation.dispatch_gap));
    format!(
        "Over {}, in {currency}{}\n{}\nDearest first{}\n{}",
        counted(count, "scenario"),
        if evaluation.exact { "" } else { ". The conic model is not exact here, so every cost is only a lower bound." },
        table(["", ">"], totals.into_iter().chain(unproven).map(|(what, cost)| [what.into(), money(cost)])),
        if count > DEAREST_SHOWN { format!(" ({DEAREST_SHOWN} of {count}; --json gives all)") } else { String::new() },
        table(["scenario", ">probability", &format!(">cost {currency}")], rows)
    )
}
