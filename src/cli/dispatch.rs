//! `pdsr dispatch`: prints what is done on the day, in each scenario, to follow a given decision.

use std::path::PathBuf;

use super::output::{self, Output};
use crate::domain::dispatch_table::ScenarioDispatch;
use crate::domain::error::Result;
use crate::formats::dispatch_table::{self, Form, Interruption};
use crate::formats::files::name_of;
use crate::formats::schedule_files::read_decision;
use crate::planner::dispatches::{Dispatches, cannot_follow};
use crate::solver::Budget;
use crate::{ScenarioSet, Site};

/// Print the dispatch behind a schedule's costs, as CSV
#[derive(clap::Args)]
#[command(after_help = "\
Every step has a row for the exchange, each storage and each regulator. A plant has one where it is curtailed or
steered, and a load where it is shed. A scenario that cannot follow the schedule has no rows, and the exit status is 2.

Examples:
  pdsr dispatch site.toml scenarios.csv tomorrow/schedule.json > dispatch.csv
  pdsr dispatch site.toml scenarios.csv tomorrow/schedule.json --scenario s0017 --json")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
    scenarios: PathBuf,
    /// The schedule: a table like schedule.csv, or JSON with `storage` and `steps`
    schedule: PathBuf,
    /// Only the scenario with this id
    #[arg(long, value_name = "ID")]
    scenario: Option<String>,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    Dispatches::check_site(&site).map_err(|error| error.at(name_of(&arguments.site)))?;
    let set = ScenarioSet::read(&site, &arguments.scenarios)?;
    let chosen = arguments.scenario.as_ref().map(|id| Dispatches::find(&set, id)).transpose();
    let chosen = chosen.map_err(|error| error.at(name_of(&arguments.scenarios)))?;
    let selected = chosen.map_or(set.scenarios(), std::slice::from_ref);
    let decision = read_decision(&arguments.schedule, &site)?;
    let dispatches = Dispatches::new(&set, &decision).map_err(|error| error.at(name_of(&arguments.schedule)))?;

    let budget = Budget::unlimited();
    let mut unfollowed = Vec::new();
    let note_if_unfollowed = |found: &Result<ScenarioDispatch>| {
        unfollowed.extend(found.iter().filter(|dispatch| !dispatch.is_followed()).map(|dispatch| dispatch.id.clone()));
    };
    let found = dispatches.of_each(selected, &budget).inspect(note_if_unfollowed);
    let mut ending = Ok(());
    output::write(|out| {
        match dispatch_table::write(if output.json { Form::Json } else { Form::Csv }, &set, found, out) {
            Ok(()) => {}
            Err(Interruption::Dispatch(error)) => ending = Err(error),
            Err(Interruption::Output(error)) => return Err(error),
        }
        Ok(())
    })?;
    ending?;
    if unfollowed.is_empty() { Ok(()) } else { Err(cannot_follow(&unfollowed).at(name_of(&arguments.schedule))) }
}
