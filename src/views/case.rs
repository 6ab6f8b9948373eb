//! Each flagged scenario in detail.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::ensemble::need_mw;
use super::fan::Fan;
use super::rounded;
use crate::domain::detail::{Response, StorageUse, Unattended};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::{Flag, Schedule};
use crate::problems::Problem;

pub const SERIES_SHOWN: usize = 12;
/// The map of voltage has a row for at most this many buses: those nearest to a limit.
const BUSES_SHOWN: usize = 72;
/// Any number of scenarios can be flagged as unservable, and a case takes some 50 kB.
const UNSERVABLE_SHOWN: usize = 20;

/// A case or null for each flag, and by name the spread of each series that any of them shows.
pub fn all(problem: &Problem, set: &ScenarioSet, schedule: &Schedule) -> (Vec<Value>, BTreeMap<String, Value>) {
    let (site, profiles, probabilities) = (set.site(), set.profiles(), set.probabilities());
    let mut fans = BTreeMap::new();
    let Ok(decision) = problem.interpret(&schedule.decision) else { return Default::default() };
    let case = |(rank, (flag, response)): (usize, (&Flag, &Response))| {
        if flag.is_unservable() && rank >= UNSERVABLE_SHOWN {
            return Value::Null;
        }
        let Some(profile) = set.find(&flag.id).map(|scenario| scenario.profile()) else { return Value::Null };
        let mut shown: Vec<usize> = (0..site.series().len()).collect();
        let rank = |series: &usize| flag.unusual.iter().position(|it| it.series == site.series()[*series].name);
        shown.sort_by_key(|series| rank(series).unwrap_or(usize::MAX));
        shown.truncate(SERIES_SHOWN);
        for &index in &shown {
            let series = &site.series()[index];
            fans.entry(series.name.clone()).or_insert_with(|| {
                let paths: Vec<&[f64]> = profiles.iter().map(|profile| profile.series(index)).collect();
                json!({"unit": series.quantity.unit(site.currency()), "fan": Fan::of(&paths, &probabilities)})
            });
        }
        problem
            .unattended(profile, &decision)
            .map_or(Value::Null, |grid| describe(problem, set, profile, &shown, &grid, response))
    };
    (schedule.flags.iter().zip(&schedule.detail.responses).enumerate().map(case).collect(), fans)
}

fn describe(
    problem: &Problem,
    set: &ScenarioSet,
    profile: &Profile,
    shown: &[usize],
    grid: &Unattended,
    response: &Response,
) -> Value {
    let (site, network) = (set.site(), &set.site().settings().network);
    let of_bus = |bus: usize| grid.voltage_pu.iter().map(move |by_bus| by_bus[bus]);
    let beyond = |voltage_pu: f64| (network.v_min_pu - voltage_pu).max(voltage_pu - network.v_max_pu);
    let worst = |bus: usize| of_bus(bus).max_by(|a, b| beyond(*a).total_cmp(&beyond(*b))).unwrap_or(1.0);
    let worst_pu: Vec<f64> = (0..grid.voltage_pu.first().map_or(0, Vec::len)).map(worst).collect();
    let mut rows: Vec<usize> = (0..worst_pu.len()).collect();
    rows.sort_by(|&a, &b| beyond(worst_pu[b]).total_cmp(&beyond(worst_pu[a])));
    rows.truncate(BUSES_SHOWN);
    rows.sort_unstable();
    let loading = grid.loading(site.grid());
    let most_loading = |branch: usize| loading.iter().map(|by_branch| by_branch[branch]).fold(0.0, f64::max);
    let series = |&index: &usize| json!({"name": site.series()[index].name, "values": rounded(profile.series(index))});
    let storage = |it: &StorageUse| json!({"name": it.name, "output_mw": rounded(&it.output_mw), "energy_mwh": rounded(&it.energy_mwh)});
    json!({
        "series": shown.iter().map(series).collect::<Vec<_>>(),
        "net_demand_mw": rounded(&need_mw(problem, set, profile)),
        "worst_voltage_pu": rounded(&worst_pu),
        "most_loading": rounded(&(0..site.grid().branches().len()).map(most_loading).collect::<Vec<_>>()),
        "voltage_buses": rows,
        "voltage_pu": rows.iter().map(|&bus| rounded(&of_bus(bus).collect::<Vec<_>>())).collect::<Vec<_>>(),
        "storages": response.storages.iter().map(storage).collect::<Vec<_>>(),
        "generators": response.generators.iter().map(|it| json!({"name": it.name, "output_mw": rounded(&it.output_mw)})).collect::<Vec<_>>(),
        "shed_mw": rounded(&response.shed_mw),
        "curtailed_mw": rounded(&response.curtailed_mw),
        "shed_mwh_by_bus": response.shed_mwh_by_bus,
        "curtailed_mwh_by_bus": response.curtailed_mwh_by_bus,
    })
}
