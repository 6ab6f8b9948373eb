//! What the console and the HTML report show: a revision as one JSON document, and the page that draws it.

mod case;
mod ensemble;
mod fan;
pub mod page;
#[cfg(test)]
mod tests;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;
use serde_json::{Value, json};

use self::fan::Fan;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Procurement, Schedule, Status};
use crate::planner::compare::Comparison;
use crate::problems::Problem;

/// A revision in a few figures.
#[derive(Debug, Serialize)]
pub struct Headline {
    pub day: Date,
    pub revision: u32,
    pub status: Status,
    pub created_at: Timestamp,
    pub currency: String,
    pub scenario_count: usize,
    pub storage: Vec<Procurement>,
    /// In a unit commitment, the steps that the generators are on, added up.
    pub committed_steps: Option<usize>,
    pub exact: bool,
    pub expected_cost: f64,
    pub cvar: f64,
    pub gap: f64,
    pub expected_shed_mwh: f64,
    pub shedding_probability: f64,
    pub unservable_probability: f64,
    pub expected_curtailed_mwh: f64,
    pub flag_count: usize,
}

impl Headline {
    pub fn of(schedule: &Schedule) -> Self {
        let states = || schedule.decision.steps.iter().flat_map(|step| step.generators.values());
        Self {
            day: schedule.day,
            revision: schedule.revision,
            status: schedule.status,
            created_at: schedule.created_at,
            currency: schedule.currency.clone(),
            scenario_count: schedule.scenario_count,
            storage: schedule.decision.storage.clone(),
            committed_steps: states().next().map(|_| states().filter(|state| state.on).count()),
            exact: schedule.exact,
            expected_cost: schedule.expected_cost,
            cvar: schedule.risk.cvar,
            gap: schedule.gap,
            expected_shed_mwh: schedule.expected_shed_mwh,
            shedding_probability: schedule.shedding_probability,
            unservable_probability: schedule.unservable_probability,
            expected_curtailed_mwh: schedule.expected_curtailed_mwh,
            flag_count: schedule.flags.len(),
        }
    }
}

/// Solves nothing: all that took a solver is in the schedule's detail.
pub fn view(set: &ScenarioSet, schedule: &Schedule, previous: Option<&Schedule>) -> Value {
    let (site, day) = (set.site(), set.day());
    let (grid, network) = (site.grid(), &site.settings().network);
    let problem = Problem::new(site, day);
    let (net_demand, uncontrolled) = ensemble::describe(&problem, set, schedule);
    let net_demand_of = |id: &str| set.find(id).map(|it| rounded(&ensemble::need_mw(&problem, set, it.profile())));
    let representatives = schedule.reduction.representatives.iter();
    let (cases, series) = case::all(&problem, set, schedule);
    let branch = |it: &crate::domain::grid::Branch| [it.from, it.to];
    json!({
        "schedule": schedule,
        "headline": Headline::of(schedule),
        "previous": previous.map(|it| json!({"headline": Headline::of(it), "steps": it.decision.steps, "flags": it.flags})),
        "generators": site.settings().generator.iter().map(|it| json!({"name": it.name, "max_mw": it.max_mw})).collect::<Vec<_>>(),
        "timezone": site.settings().site.timezone,
        "step_hours": site.step_hours(),
        "times": (0..=day.step_count()).map(|step| day.clock_reading(step)).collect::<Vec<_>>(),
        "net_demand_mw": net_demand,
        "uncontrolled": uncontrolled,
        "representatives_mw": representatives.map(|it| net_demand_of(&it.id)).collect::<Vec<_>>(),
        "outcomes": schedule.detail.outcomes,
        "sweep": schedule.detail.sweep,
        "grid": {
            "buses": grid.buses().iter().map(|bus| &bus.name).collect::<Vec<_>>(),
            "branches": grid.branches().iter().map(branch).collect::<Vec<_>>(),
            "supplies": (0..grid.buses().len()).filter(|&bus| site.supply_pu(bus).is_some()).collect::<Vec<_>>(),
            "storages": site.storage_buses(),
            "generators": site.generator_buses(),
            "plants": site.layout().renewables.iter().map(|plant| plant.bus).collect::<Vec<_>>(),
            "v_min_pu": network.v_min_pu,
            "v_max_pu": network.v_max_pu,
        },
        "series": series,
        "cases": cases,
    })
}

/// The refined plan's view, with a comparison and each representative among its cluster.
pub fn with_comparison(set: &ScenarioSet, schedule: &Schedule, comparison: &Comparison) -> Value {
    let cluster = |(place, id): (usize, &str)| {
        let members = schedule.detail.outcomes.iter().filter(|it| it.cluster == Some(place));
        let (members, weights): (Vec<_>, Vec<f64>) =
            members.filter_map(|it| Some((set.find(&it.id)?, it.probability))).unzip();
        let shares: Vec<f64> = weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect();
        let series = set.site().series().iter().enumerate().take(case::SERIES_SHOWN).map(|(index, series)| {
            let fan = Fan::of(&members.iter().map(|it| it.profile().series(index)).collect::<Vec<_>>(), &shares);
            let values = set.find(id).map(|it| rounded(it.profile().series(index)));
            json!({"name": series.name, "unit": series.quantity.unit(set.site().currency()), "fan": fan, "values": values})
        });
        json!({"id": id, "series": series.collect::<Vec<_>>()})
    };
    let mut document = view(set, schedule, None);
    document["comparison"] = json!(comparison);
    let ids = schedule.reduction.representatives.iter().map(|it| it.id.as_str());
    document["comparison"]["clusters"] = ids.enumerate().map(cluster).collect();
    document
}

/// Finer than a chart can show, and a third of the bytes.
fn rounded(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| (value * 1e4).round() / 1e4 + 0.0).collect()
}
