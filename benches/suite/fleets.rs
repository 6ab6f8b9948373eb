//! The rows for several storages.

use std::path::Path;
use std::time::Duration;

use super::measure::{fastest, mean, peak_mb, reset_peak_memory, timed};
use super::sites;
use super::table::{Peer, agree, proof, row, row_beside};
use super::workload::{Column, Workload};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::fleet::LANES;
use crate::reduction::problem::TwoStageProblem;
use crate::synthetic::Season;
use crate::{ScenarioSet, Site};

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
        let plan = timed(|| crate::plan(&set))?;
        row(&format!("{count} storages, {} MB, {}", peak_mb(), proof(&plan.result)), plan.seconds);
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
    let mut our_seconds = Vec::new();
    let mut their_seconds = Vec::new();
    for Column { scenario, .. } in workload.sampled_columns(COLUMNS) {
        let ours = fastest(|| workload.problem.relaxed_costs(scenario, rows))?;
        let theirs = fastest(|| workload.problem.by_warm_lp(scenario, rows))?;
        for (&cost, &expected) in ours.result.iter().zip(&theirs.result) {
            agree("an LP entry", cost, expected)?;
        }
        let cold = fastest(|| workload.problem.by_warm_lp(scenario, &rows[..1]))?;
        our_seconds.push(ours.seconds / rows.len() as f64);
        their_seconds.push((theirs.seconds - cold.seconds) / (rows.len() - 1) as f64);
    }
    let peer = Peer { name: "HiGHS, warm LP", seconds: mean(&their_seconds) };
    row_beside("an LP entry, one core", mean(&our_seconds), peer);
    Ok(())
}

/// Neither side proves its cost. So each one's cost must lie above the other's bound, and the difference is shown.
fn entry_with_dives(workload: &Workload<'_>) -> Result<()> {
    let rows = workload.rows();
    let rows = &rows[..ROWS.min(rows.len())];
    let mut our_seconds = Vec::new();
    let mut their_seconds = Vec::new();
    let mut extra_costs = Vec::new();
    for (turn, Column { scenario, .. }) in workload.sampled_columns(MILP_ENTRIES).enumerate() {
        let ours = fastest(|| workload.problem.price(scenario, rows, &workload.budget))?;
        let decision = (turn + 1) % rows.len();
        let cost = ours.result[decision];
        let theirs = workload.problem.by_milp_within(scenario, rows[decision], MILP_LIMIT)?;
        agree("an entry", cost, cost.max(theirs.solution.bound))?;
        let relaxed = workload.problem.relaxed_costs(scenario, &[rows[decision]])?[0];
        agree("an entry's bound", relaxed.max(theirs.solution.cost), theirs.solution.cost)?;
        our_seconds.push(ours.seconds / rows.len() as f64);
        their_seconds.push(theirs.seconds);
        extra_costs.push(cost - theirs.solution.cost);
    }
    let name = format!("HiGHS's MILP, at most {MILP_LIMIT:?}; ours cost {:+.2} more", mean(&extra_costs));
    let peer = Peer { name: &name, seconds: mean(&their_seconds) };
    row_beside("an entry with its dive, one core", mean(&our_seconds), peer);
    Ok(())
}

fn beside_one_storage(fleet: &ScenarioSet, single: &ScenarioSet) -> Result<()> {
    let several = timed(|| crate::plan(fleet))?;
    let schedule = &several.result;
    agree("the plan's cost", schedule.expected_cost, crate::evaluate(fleet, &schedule.decision)?.expected_cost)?;
    let one = fastest(|| crate::plan(single))?;
    let ratio = several.seconds / one.seconds;
    let name = format!("our own with one storage, {}: {ratio:.1} times as long", proof(&one.result));
    let work = format!("a whole plan, {}", proof(schedule));
    row_beside(&work, several.seconds, Peer { name: &name, seconds: one.seconds });
    Ok(())
}

/// The peer solves the relaxation alone, so its optimum is our bound.
fn beside_one_lp(workload: &Workload<'_>) -> Result<()> {
    reset_peak_memory();
    let ours = fastest(|| crate::plan(workload.set))?;
    let schedule = &ours.result;
    let work = format!("a whole plan, {}, {} MB", proof(schedule), peak_mb());
    let theirs = workload.one_lp(schedule)?;
    agree("the bound", schedule.lower_bound, theirs.solution.cost)?;
    let name = format!("HiGHS, one LP: {:.2} to our bound of {:.2}", theirs.solution.cost, schedule.lower_bound);
    row_beside(&work, ours.seconds, Peer { name: &name, seconds: theirs.seconds });
    Ok(())
}
