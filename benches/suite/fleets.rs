//! The rows for several storages.

use std::path::Path;
use std::time::Duration;

use super::rows::{Workload, agree, fastest, peak_mb, reset_peak_memory, row, timed};
use super::sites;
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::fleet::LANES;
use crate::reduction::problem::TwoStageProblem;
use crate::synthetic::Season;
use crate::{ScenarioSet, Schedule, Site};

/// Each side is timed on this many columns of this many rows, in turns, so that both meet the same load on the machine.
const COLUMNS: usize = 8;
const ROWS: usize = 40;
/// The MILP gets this many entries, and this long for each. One that it does not prove in time counts as that long.
const MILP_ENTRIES: usize = 3;
const MILP_LIMIT: Duration = Duration::from_secs(10);

/// On the days in `data`, if there is such a folder, and otherwise on generated ones.
pub fn run(data: Option<&Path>) -> Result<()> {
    let Some(data) = data else { return generated() };
    let read = |folder: &str| {
        let folder = data.join(folder);
        ScenarioSet::read(&Site::read(folder.join("site.toml"))?, folder.join("scenarios.csv"))
    };
    for season in ["winter", "summer"] {
        let three = read(&format!("benchmarks/three-{season}-400"))?;
        lp_entry(&Workload::new(&format!("three-{season}-400"), &three)?)?;
        beside_one_storage(&three, &read(&format!("cases/{season}-400"))?)?;
    }
    for name in ["rural-5", "rural-90"] {
        let set = read(&format!("fleet-cases/{name}"))?;
        let workload = Workload::new(name, &set)?;
        lp_entry(&workload)?;
        if name == "rural-5" {
            entry_with_dives(&workload)?;
        }
        beside_one_lp(&workload)?;
    }
    Ok(())
}

fn generated() -> Result<()> {
    let three = sites::with_three_storages(&sites::feeder(69)?)?;
    for season in [Season::Winter, Season::Summer] {
        let set = sites::day(&three, season, 400)?;
        let workload = Workload::new(&format!("three storages, {season:?}"), &set)?;
        lp_entry(&workload)?;
        entry_with_dives(&workload)?;
        beside_one_storage(&set, &sites::day(&sites::feeder(33)?, season, 400)?)?;
    }
    Ok(())
}

/// Whole plans as the storages grow in number and shrink in size.
pub fn scale() -> Result<()> {
    for count in [5, 30, 125, 250, 500] {
        let set = sites::day(&sites::with_fleet(&sites::feeder(33)?, count)?, Season::Winter, 4)?;
        reset_peak_memory();
        let (schedule, seconds) = timed(|| crate::plan(&set))?;
        row(&format!("{count} storages, {} MB, {}", peak_mb(), proof(&schedule)), seconds, None);
    }
    Ok(())
}

/// What either side does once for a scenario is left out: our choice of rows, which the best of three skips, and
/// HiGHS's model and cold solve.
fn lp_entry(workload: &Workload<'_>) -> Result<()> {
    let rows = workload.rows();
    if rows.len() < LANES {
        return Err(failed!("an LP entry is timed on {LANES} scenarios or more, and this day has {}", rows.len()));
    }
    let rows = &rows[..ROWS.min(rows.len() / LANES * LANES)];
    let (mut ours, mut theirs) = (0.0, 0.0);
    let mut column_count = 0.0;
    for (_, scenario) in workload.sampled(COLUMNS) {
        let (costs, seconds) = fastest(|| workload.problem.relaxed_costs(scenario, rows))?;
        let (expected, peer_seconds) = fastest(|| workload.problem.by_warm_lp(scenario, rows))?;
        costs.into_iter().zip(expected).try_for_each(|(cost, expected)| agree("an LP entry", cost, expected))?;
        let (_, cold_seconds) = fastest(|| workload.problem.by_warm_lp(scenario, &rows[..1]))?;
        ours += seconds / rows.len() as f64;
        theirs += (peer_seconds - cold_seconds) / (rows.len() - 1) as f64;
        column_count += 1.0;
    }
    row("an LP entry, one core", ours / column_count, Some(("HiGHS, warm LP", theirs / column_count)));
    Ok(())
}

/// Neither side proves its cost. So each one's cost must lie above the other's bound, and the difference is shown.
fn entry_with_dives(workload: &Workload<'_>) -> Result<()> {
    let rows = workload.rows();
    let rows = &rows[..ROWS.min(rows.len())];
    let (mut ours, mut theirs, mut dearer) = (0.0, 0.0, 0.0);
    let columns: Vec<_> = workload.sampled(MILP_ENTRIES).collect();
    for (index, &(_, scenario)) in columns.iter().enumerate() {
        let (costs, seconds) = fastest(|| workload.problem.price(scenario, rows, &workload.budget))?;
        let decision = (index + 1) % rows.len();
        let peer = workload.problem.by_milp_within(scenario, rows[decision], MILP_LIMIT)?;
        let found = peer.solution;
        agree("an entry", costs[decision], costs[decision].max(found.bound))?;
        let relaxed = workload.problem.relaxed_costs(scenario, &[rows[decision]])?[0];
        agree("an entry's bound", relaxed.max(found.cost), found.cost)?;
        ours += seconds / rows.len() as f64;
        theirs += peer.seconds;
        dearer += costs[decision] - found.cost;
    }
    let count = columns.len() as f64;
    let peer = format!("HiGHS's MILP, at most {MILP_LIMIT:?}; ours cost {:+.2} more", dearer / count);
    row("an entry with its dive, one core", ours / count, Some((&peer, theirs / count)));
    Ok(())
}

fn proof(schedule: &Schedule) -> String {
    format!("within {:.4} %", schedule.gap_percent.unwrap_or(f64::NAN))
}

fn beside_one_storage(fleet: &ScenarioSet, single: &ScenarioSet) -> Result<()> {
    let (schedule, ours) = timed(|| crate::plan(fleet))?;
    agree("the plan's cost", schedule.expected_cost, crate::evaluate(fleet, &schedule.decision)?.expected_cost)?;
    let (other, theirs) = fastest(|| crate::plan(single))?;
    let peer = format!("our own with one storage, {}: {:.1} times as long", proof(&other), ours / theirs);
    row(&format!("a whole plan, {}", proof(&schedule)), ours, Some((&peer, theirs)));
    Ok(())
}

/// The peer solves the relaxation alone, so its optimum is our bound.
fn beside_one_lp(workload: &Workload<'_>) -> Result<()> {
    reset_peak_memory();
    let (schedule, ours) = fastest(|| crate::plan(workload.set))?;
    let work = format!("a whole plan, {}, {} MB", proof(&schedule), peak_mb());
    let peer = workload.one_lp(&schedule)?;
    agree("the bound", schedule.lower_bound, peer.solution.cost)?;
    let name = format!("HiGHS, one LP: {:.2} to our bound of {:.2}", peer.solution.cost, schedule.lower_bound);
    row(&work, ours, Some((&name, peer.seconds)));
    Ok(())
}
