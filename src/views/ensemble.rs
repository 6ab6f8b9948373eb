//! All scenarios with nobody acting: the fan of net demand, and the paper's figure of violations and cost by cluster.

use serde_json::{Value, json};

use super::fan::Fan;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::schedule::Schedule;
use crate::problems::Problem;

/// An AC power flow is run for at most this many scenarios times buses. A larger set is thinned evenly.
const MAX_AC_WORK: usize = 50_000;

/// What the trade or the generators must cover, with the grid's losses if the plan has them too.
pub fn need_mw(problem: &Problem, set: &ScenarioSet, profile: &Profile) -> Vec<f64> {
    match problem {
        Problem::Dispatch(dispatch) if set.site().settings().network.ac_correction => {
            dispatch.uncontrolled(profile).import_mw
        }
        _ => set.site().system().net_demand_mw(set.day(), profile),
    }
}

fn fan_of(paths: &[impl AsRef<[f64]>], scenarios: &[&Scenario]) -> Fan {
    let total: f64 = scenarios.iter().map(|it| it.weight()).sum();
    Fan::of(
        &paths.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
        &scenarios.iter().map(|it| it.weight() / total).collect::<Vec<_>>(),
    )
}

/// The fan, and for each cluster the spread of its voltage violation and of its trading cost.
pub fn describe(problem: &Problem, set: &ScenarioSet, schedule: &Schedule) -> (Fan, Vec<Value>) {
    let all: Vec<&Scenario> = set.scenarios().iter().collect();
    let lossless = || {
        fan_of(
            &all.iter().map(|it| set.site().system().net_demand_mw(set.day(), it.profile())).collect::<Vec<_>>(),
            &all,
        )
    };
    let Problem::Dispatch(dispatch) = problem else { return (lossless(), Vec::new()) };
    let stride = (set.count() * set.site().grid().buses().len()).div_ceil(MAX_AC_WORK);
    let outcomes = schedule.detail.outcomes.iter().step_by(stride);
    let (clusters, sample): (Vec<Option<usize>>, Vec<&Scenario>) =
        outcomes.filter_map(|it| Some((it.cluster, set.find(&it.id)?))).unzip();
    let found: Vec<_> = sample.iter().map(|it| dispatch.uncontrolled(it.profile())).collect();
    let of_cluster = |place: usize| {
        let members = || (0..sample.len()).filter(|&it| clusters[it] == Some(place));
        let solved = members().filter_map(|it| Some(([found[it].violation_pu?, found[it].trading_cost], sample[it])));
        let (pairs, scenarios): (Vec<[f64; 2]>, Vec<&Scenario>) = solved.unzip();
        json!({"spread": fan_of(&pairs, &scenarios), "collapsed": members().count() - pairs.len()})
    };
    let fan = match set.site().settings().network.ac_correction {
        true => fan_of(&found.iter().map(|it| &it.import_mw).collect::<Vec<_>>(), &sample),
        false => lossless(),
    };
    (fan, (0..schedule.reduction.representatives.len()).map(of_cluster).collect())
}
