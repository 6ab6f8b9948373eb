use std::path::PathBuf;

use super::job::{Job, Watcher};
use super::output::{self, Output, note};
use crate::domain::error::Result;
use crate::formats::files::{file_name, write_atomically};
use crate::formats::matrix_csv;
use crate::formats::schedule_files::pretty_json;
use crate::planner::{DayPlanner, WholeMatrix};
use crate::{ScenarioSet, Site};

/// Print F as CSV: the cost of each scenario's own decision (rows) in every scenario (columns)
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr matrix site.toml scenarios.csv > matrix.csv
  pdsr matrix site.toml scenarios.csv --decisions own > matrix.csv
  mpirun -n 8 pdsr matrix site.toml scenarios.csv --save columns > matrix.csv")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
    scenarios: PathBuf,
    /// Break ties among a scenario's optimal decisions by the whole set, as the paper does
    #[arg(long)]
    set_wide_ties: bool,
    /// Write each scenario's own decision into this folder, as the schedule <id>.json
    #[arg(long, value_name = "DIR")]
    decisions: Option<PathBuf>,
    #[command(flatten)]
    job: Job,
}

#[derive(serde::Serialize)]
struct Document<'a> {
    ids: &'a [&'a str],
    /// False for a conic model, whose entries are not tested for tightness.
    exact: bool,
    /// A row per decision.
    costs: Vec<Vec<f64>>,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let read = || ScenarioSet::read(&Site::read(&arguments.site)?, &arguments.scenarios);
    arguments.job.run(read, |scenarios, planner, watcher| solve(&arguments, output, scenarios, planner, watcher))
}

fn solve(
    arguments: &Arguments,
    output: Output,
    scenarios: &ScenarioSet,
    planner: &mut DayPlanner,
    watcher: Watcher,
) -> Result<()> {
    let WholeMatrix { costs, decisions } = planner.whole_matrix(scenarios, arguments.set_wide_ties, &watcher)?;
    drop(watcher);
    let exact = !scenarios.site().model().is_conic();
    if !exact {
        note(
            "Each entry of a conic model is a lower bound. `pdsr evaluate` says whether a decision's costs are exact.",
        );
    }
    let ids: Vec<&str> = scenarios.scenarios().iter().map(|scenario| scenario.id()).collect();
    if let Some(folder) = &arguments.decisions {
        for (id, decision) in ids.iter().zip(&decisions) {
            write_atomically(&folder.join(file_name(id, "json")), pretty_json(decision)?.as_bytes())?;
        }
    }
    if !output.json {
        return output::write(|out| matrix_csv::write(&ids, &costs, out));
    }
    let row = |decision| (0..ids.len()).map(|scenario| costs.get(decision, scenario)).collect();
    output.result(&Document { ids: &ids, exact, costs: (0..ids.len()).map(row).collect() }, String::new)
}
