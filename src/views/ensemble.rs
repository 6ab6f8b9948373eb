//! All scenarios with nobody acting: the fan of net demand, and the paper's figure of violations and cost by cluster.

use serde::Serialize;

use super::fan::Fan;
use crate::domain::model::Model;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::schedule::Schedule;
use crate::problems::Problem;
use crate::problems::dispatch::Dispatch;

/// An AC power flow is run for at most this many scenarios times buses. A larger set is thinned evenly.
const MAX_AC_WORK: usize = 50_000;

pub struct Ensemble {
    pub net_demand_mw: Fan,
    /// By representative.
    pub clusters: Vec<UncontrolledCluster>,
}

/// What an AC power flow finds in the members of one cluster if nobody acts.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct UncontrolledCluster {
    /// In place of steps it has two figures: how far the voltage gets beyond a limit, and the cost of the import.
    spread: Fan,
    /// How many members are left out, as the power flow has no solution in some step.
    collapsed: usize,
}

/// The AC power flow of one scenario.
struct PowerFlow {
    cluster: Option<usize>,
    weight: f64,
    import_mw: Vec<f64>,
    /// None if some step has no solution.
    violation_pu: Option<f64>,
    trading_cost: f64,
}

impl Ensemble {
    pub fn of(problem: &Problem, set: &ScenarioSet, schedule: &Schedule) -> Self {
        let Problem::Dispatch(dispatch) = problem else {
            return Self { net_demand_mw: lossless_fan(set), clusters: Vec::new() };
        };
        let flows = sample_power_flows(dispatch, set, schedule);
        let clusters = 0..schedule.reduction.representatives.len();
        Self {
            net_demand_mw: if is_planned_with_losses(set) { import_fan(&flows) } else { lossless_fan(set) },
            clusters: clusters.map(|cluster| UncontrolledCluster::of(&flows, cluster)).collect(),
        }
    }
}

impl UncontrolledCluster {
    fn of(flows: &[PowerFlow], cluster: usize) -> Self {
        let mut figures = Vec::new();
        let mut weights = Vec::new();
        let mut collapsed = 0;
        for flow in flows.iter().filter(|flow| flow.cluster == Some(cluster)) {
            if let Some(violation_pu) = flow.violation_pu {
                figures.push([violation_pu, flow.trading_cost]);
                weights.push(flow.weight);
            } else {
                collapsed += 1;
            }
        }
        Self { spread: Fan::weighted(&figures, &weights), collapsed }
    }
}

/// What the trade or the generators must cover, with the grid's losses if the plan has them too.
pub fn net_demand_mw(problem: &Problem, set: &ScenarioSet, profile: &Profile) -> Vec<f64> {
    match problem {
        Problem::Dispatch(dispatch) if is_planned_with_losses(set) => dispatch.uncontrolled(profile).import_mw,
        _ => set.site().system().net_demand_mw(set.day(), profile),
    }
}

fn is_planned_with_losses(set: &ScenarioSet) -> bool {
    matches!(set.site().model(), Model::Dispatch(model) if model.ac_correction)
}

fn sample_power_flows(dispatch: &Dispatch, set: &ScenarioSet, schedule: &Schedule) -> Vec<PowerFlow> {
    let stride = (set.count() * set.site().grid().buses().len()).div_ceil(MAX_AC_WORK);
    let mut flows = Vec::new();
    for outcome in schedule.detail.outcomes.iter().step_by(stride) {
        let Some(scenario) = set.find(&outcome.id) else { continue };
        let found = dispatch.uncontrolled(scenario.profile());
        flows.push(PowerFlow {
            cluster: outcome.cluster,
            weight: scenario.weight(),
            import_mw: found.import_mw,
            violation_pu: found.violation_pu,
            trading_cost: found.trading_cost,
        });
    }
    flows
}

fn import_fan(flows: &[PowerFlow]) -> Fan {
    let paths: Vec<&[f64]> = flows.iter().map(|flow| flow.import_mw.as_slice()).collect();
    let weights: Vec<f64> = flows.iter().map(|flow| flow.weight).collect();
    Fan::weighted(&paths, &weights)
}

fn lossless_fan(set: &ScenarioSet) -> Fan {
    let net_demand_of = |scenario: &Scenario| set.site().system().net_demand_mw(set.day(), scenario.profile());
    let paths: Vec<Vec<f64>> = set.scenarios().iter().map(net_demand_of).collect();
    let weights: Vec<f64> = set.scenarios().iter().map(Scenario::weight).collect();
    Fan::weighted(&paths, &weights)
}
