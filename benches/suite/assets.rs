//! What wear, a regulator and ratings in MVA add to the time of a plan.

use super::measure::{Timed, fastest};
use super::table::{proof, row};
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::grid::Grid;
use crate::domain::model::Model;
use crate::domain::radial::Link;
use crate::domain::scenario::Profile;
use crate::domain::settings::{BusName, Ratings, Regulator};
use crate::problems::power_flow::Demand;
use crate::{ScenarioSet, Schedule, Site};

const WEAR_COST: f64 = 15.0;
/// Too narrow to lift the far end clear of its limit on the worst evenings.
const REGULATED_MIN_PU: f64 = 0.98;
const REGULATED_MAX_PU: f64 = 1.005;
/// For a branch that carries nothing.
const LEAST_RATING_MVA: f64 = 0.01;

pub fn run(name: &str, set: &ScenarioSet) -> Result<()> {
    println!("{name}, with and without wear, a regulator and ratings in MVA: {} scenarios", set.count());
    let equipped = set.for_site(equipped(set)?);
    let without = plan("without", set)?;
    let with = plan("with", &equipped)?;
    println!("  with them, a plan takes {:.2} times as long", with.seconds / without.seconds);
    Ok(())
}

fn plan(name: &str, set: &ScenarioSet) -> Result<Timed<Schedule>> {
    let plan = fastest(|| crate::plan(set))?;
    if plan.result.scenario_count != set.count() {
        return Err(failed!("{name} them, only {} scenarios were planned", plan.result.scenario_count));
    }
    row(&format!("{name}: {:.2}, {}", plan.result.expected_cost, proof(&plan.result)), plan.seconds);
    Ok(plan)
}

/// The regulator is on the first branch. Every branch is rated at the most that it carries in any scenario while nobody
/// acts, so each rating is reached, and those above the storage bind when it charges near a peak.
fn equipped(set: &ScenarioSet) -> Result<Site> {
    let site = set.site();
    let Model::Dispatch(model) = site.model() else {
        return Err(bad_input!("these rows time a dispatch, and the site is a unit commitment"));
    };
    let terms = model.on(set.day());
    let links = &terms.topology(0).links;
    let first = links.first().ok_or_else(|| bad_input!("these rows need a grid with a branch"))?;
    let mut settings = site.as_written().clone();
    settings.network.ratings = Ratings::Mva;
    settings.regulator = vec![Regulator {
        bus: BusName(site.grid().bus_number(first.bus)),
        min_pu: REGULATED_MIN_PU,
        max_pu: REGULATED_MAX_PU,
        range: None,
    }];
    for storage in &mut settings.storage {
        storage.wear_cost = Some(WEAR_COST);
    }
    Site::new(settings, rated_at_peaks(set, links)?, Vec::new()).map_err(|fault| failed!("{}", fault.message))
}

fn rated_at_peaks(set: &ScenarioSet, links: &[Link]) -> Result<Grid> {
    let grid = set.site().grid();
    let mut peaks_mva = vec![LEAST_RATING_MVA; grid.branches().len()];
    for profile in set.profiles() {
        for step in 0..set.day().step_count() {
            let Demand { mut mw, mut mvar } = demand(set, profile, step);
            for link in links.iter().rev() {
                peaks_mva[link.branch] = peaks_mva[link.branch].max(mw[link.bus].hypot(mvar[link.bus]));
                mw[link.parent] += mw[link.bus];
                mvar[link.parent] += mvar[link.bus];
            }
        }
    }
    let mut branches = grid.branches().to_vec();
    for (branch, peak_mva) in branches.iter_mut().zip(peaks_mva) {
        branch.rating_mw = Some(peak_mva);
    }
    grid.rebuilt(grid.buses().to_vec(), branches)
}

/// Of the loads, less the plants' output.
fn demand(set: &ScenarioSet, profile: &Profile, step: usize) -> Demand {
    let system = set.site().system();
    let bus_count = system.grid.buses().len();
    let mut demand = Demand { mw: vec![0.0; bus_count], mvar: vec![0.0; bus_count] };
    let moment = system.moment(set.day(), profile, step);
    for load in &system.layout.loads {
        let draw = load.draw(moment);
        demand.mw[load.bus] += draw.mw;
        demand.mvar[load.bus] += draw.mvar;
    }
    for plant in &system.layout.renewables {
        let output_mw = plant.offered_mw(profile, step);
        demand.mw[plant.bus] -= output_mw;
        demand.mvar[plant.bus] -= plant.mvar_per_mw * output_mw;
    }
    demand
}
