//! The benchmarks. Each row times the product and its peer in the same run, and fails if their answers differ.

mod assets;
mod commitment;
mod dispatch;
mod fleets;
mod measure;
mod operation;
mod sites;
mod table;
mod workload;

use std::path::PathBuf;

use clap::Parser;

use self::measure::{peak_mb, reset_peak_memory, timed};
use self::table::{proof, shown};
use self::workload::Workload;
use crate::domain::error::Result;
use crate::domain::model::Model;
use crate::formats::site_file;
use crate::synthetic::{COMMITMENT_GRID_FILE, COMMITMENT_SITE_FILE, Season};
use crate::{ScenarioSet, Site};

const WINTER_DAY: &str = "a congested winter day";

/// Times pdsr against HiGHS: on a generated winter and summer day, or on the site and scenarios given
#[derive(Parser)]
struct Arguments {
    #[arg(requires = "scenarios")]
    site: Option<PathBuf>,
    scenarios: Option<PathBuf>,
    /// Also solve the full problem in one piece, which takes minutes
    #[arg(long)]
    full: bool,
    /// Leave out the literal clustering MILP, which takes a minute or more
    #[arg(long)]
    quick: bool,
    /// Instead, time whole plans of up to 4,000 scenarios, and entries of F on up to 1,000 buses
    #[arg(long)]
    scale: bool,
    /// Only the rows for several storages; with --scale, whole plans for up to 500 of them
    #[arg(long)]
    fleets: bool,
    /// Only a plan with and without wear, a regulator and ratings in MVA: of the winter day, or of the day given
    #[arg(long)]
    assets: bool,
    /// Only the rows for the delivery day: of the winter day, or of the day given
    #[arg(long)]
    operation: bool,
    /// A folder with the named days of the manual's table for several storages, in place of generated ones
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// Runs the benchmarks that this process's command line asks for.
pub fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if arguments.fleets {
        return if arguments.scale { fleets::scale() } else { fleets::run(arguments.data.as_deref()) };
    }
    if arguments.scale {
        return scale();
    }
    if let Some((site, scenarios)) = arguments.site.as_ref().zip(arguments.scenarios.as_ref()) {
        let name = scenarios.display().to_string();
        let set = ScenarioSet::read(&Site::read(site)?, scenarios)?;
        return if arguments.assets { assets::run(&name, &set) } else { day(&name, &set, &arguments) };
    }
    let winter = sites::day(&sites::feeder(33)?, Season::Winter, 400)?;
    if arguments.operation {
        return day(WINTER_DAY, &winter, &arguments);
    }
    assets::run(WINTER_DAY, &winter)?;
    if arguments.assets {
        return Ok(());
    }
    day(WINTER_DAY, &winter, &arguments)?;
    day("a summer day with negative prices", &sites::day(&sites::feeder(33)?, Season::Summer, 400)?, &arguments)?;
    fleets::run(arguments.data.as_deref())?;
    let site = site_file::parse(COMMITMENT_SITE_FILE, COMMITMENT_GRID_FILE)?;
    day("unit commitment", &sites::day(&site, Season::Winter, 400)?, &arguments)
}

fn day(name: &str, set: &ScenarioSet, arguments: &Arguments) -> Result<()> {
    if let Model::Commitment(model) = set.site().model() {
        commitment::run(name, model, set)?;
        return plan_alone(set);
    }
    let workload = Workload::new(name, set)?;
    workload.operation()?;
    if arguments.operation {
        return Ok(());
    }
    workload.entries()?;
    workload.conic_entry()?;
    workload.own_decisions()?;
    workload.one_more_scenario_and_threads()?;
    workload.clustering(!arguments.quick)?;
    workload.whole_plan(arguments.full)
}

fn scale() -> Result<()> {
    let site = sites::feeder(33)?.with(|settings| settings.reduction.k = Some(10))?;
    for buses in [33, 100, 1000] {
        let set = sites::day(&sites::feeder(buses)?, Season::Winter, 400)?;
        plan_alone(&set)?;
        Workload::new("the same", &set)?.entry_alone()?;
    }
    for count in [1000, 2000, 4000] {
        plan_alone(&sites::day(&site, Season::Winter, count)?)?;
    }
    Ok(())
}

fn plan_alone(set: &ScenarioSet) -> Result<()> {
    reset_peak_memory();
    let plan = timed(|| crate::plan(set))?;
    let reduction = &plan.result.reduction;
    println!(
        "a whole plan of {} scenarios on {} buses: {}, {} MB, {}; {} clustered into {}, SPDD within {:.2} %",
        set.count(),
        set.site().grid().buses().len(),
        shown(plan.seconds),
        peak_mb(),
        proof(&plan.result),
        reduction.clustered_count,
        reduction.representatives.len(),
        reduction.spdd.zip(reduction.spdd_bound).map_or(f64::NAN, |(spdd, bound)| 100.0 * (spdd - bound) / spdd),
    );
    Ok(())
}
