//! Each flagged scenario in detail.

use std::collections::BTreeMap;

use serde::Serialize;

use super::dispatch::DispatchView;
use super::ensemble::net_demand_mw;
use super::fan::SeriesSpread;
use super::grid::GridView;
use super::{SERIES_SHOWN, rounded};
use crate::domain::detail::{AmountAt, Response, Unattended, UnitUse};
use crate::domain::grid::Grid;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::{Flag, Schedule};
use crate::domain::series::Series;
use crate::planner::Explained;
use crate::problems::Problem;

/// The map of voltage has a row for at most this many buses: those nearest to a limit.
const BUSES_SHOWN: usize = 72;
/// Any number of scenarios can be flagged as unservable, and a case takes some 50 kB.
const UNSERVABLE_SHOWN: usize = 20;

#[derive(Default)]
pub struct Cases<'a> {
    /// None for a flag that has no charts.
    pub by_flag: Vec<Option<Case<'a>>>,
    /// By name, each series that any case shows.
    pub spreads: BTreeMap<&'a str, SeriesSpread>,
}

/// Any one scenario of a revision, as its view has the flagged ones.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ScenarioView<'a> {
    /// It has no `kinds`.
    flag: &'a Flag,
    /// None if it has no charts.
    case: Option<Case<'a>>,
    /// By name, each series that the case shows.
    series: BTreeMap<&'a str, SeriesSpread>,
}

struct Shown<'a> {
    scenario: &'a Scenario,
    flag: &'a Flag,
    response: &'a Response,
}

/// A flagged scenario: its series, the grid if nobody acts, and the best response on the day.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Case<'a> {
    /// The unusual ones first.
    series: Vec<SeriesValues<'a>>,
    net_demand_mw: Vec<f64>,
    #[serde(flatten)]
    voltages: Voltages,
    /// By branch: its greatest flow, as a share of its rating. Spare ones follow the rest, on a day that closes one.
    most_loading: Vec<f64>,
    #[serde(flatten)]
    dispatch: DispatchView,
    generators: Vec<UnitUse>,
    shed_mw: Vec<f64>,
    curtailed_mw: Vec<f64>,
    /// Pairs of a bus and its amount.
    shed_mwh_by_bus: &'a [AmountAt],
    curtailed_mwh_by_bus: &'a [AmountAt],
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct SeriesValues<'a> {
    name: &'a str,
    values: Vec<f64>,
}

/// All empty if the model has no voltages.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct Voltages {
    /// By bus: the voltage that is nearest to a limit, or furthest beyond one.
    worst_voltage_pu: Vec<f64>,
    /// The buses whose band is not the grid's.
    own_bands: Vec<OwnBand>,
    /// The buses that have a row in `voltage_pu`.
    voltage_buses: Vec<usize>,
    /// By row, then by step.
    voltage_pu: Vec<Vec<f64>>,
}

/// The band of a bus that a regulator holds.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct OwnBand {
    bus: usize,
    min_pu: f64,
    max_pu: f64,
}

impl<'a> Cases<'a> {
    pub fn of(problem: &Problem, set: &'a ScenarioSet, schedule: &'a Schedule, grid: &GridView) -> Self {
        let mut cases = Self::default();
        let Ok(decision) = problem.interpret(&schedule.decision) else { return cases };
        for (rank, (flag, response)) in schedule.flags.iter().zip(&schedule.detail.responses).enumerate() {
            let has_charts = !flag.is_unservable() || rank < UNSERVABLE_SHOWN;
            let Some(scenario) = set.find(&flag.id).filter(|_| has_charts) else {
                cases.by_flag.push(None);
                continue;
            };
            let case = cases.draw(problem, set, grid, &decision, Shown { scenario, flag, response });
            cases.by_flag.push(case);
        }
        cases
    }

    /// Also adds the spreads of the series that it shows.
    fn draw(
        &mut self,
        problem: &Problem,
        set: &'a ScenarioSet,
        grid: &GridView,
        decision: &[f64],
        Shown { scenario, flag, response }: Shown<'a>,
    ) -> Option<Case<'a>> {
        let shown = series_to_show(set.site().series(), flag);
        self.add_spreads(set, &shown);
        let unattended = problem.unattended(scenario.profile(), decision).ok()?;
        Some(Case {
            series: shown.iter().map(|&series| SeriesValues::of(set, scenario, series)).collect(),
            net_demand_mw: rounded(&net_demand_mw(problem, set, scenario.profile())),
            voltages: Voltages::of(&unattended, grid),
            most_loading: rounded(&most_loading(&unattended, set.site().grid())),
            dispatch: DispatchView::of(&flag.id, response),
            generators: rounded_generators(response),
            shed_mw: rounded(&response.shed_mw),
            curtailed_mw: rounded(&response.curtailed_mw),
            shed_mwh_by_bus: &response.shed_mwh_by_bus,
            curtailed_mwh_by_bus: &response.curtailed_mwh_by_bus,
        })
    }

    fn add_spreads(&mut self, set: &'a ScenarioSet, shown: &[usize]) {
        for &series in shown {
            self.spreads.entry(&set.site().series()[series].name).or_insert_with(|| {
                let scenarios: Vec<&Scenario> = set.scenarios().iter().collect();
                SeriesSpread::of(set.site(), series, &scenarios, &set.probabilities())
            });
        }
    }
}

impl<'a> ScenarioView<'a> {
    pub fn of(set: &'a ScenarioSet, schedule: &Schedule, Explained { flag, response }: &'a Explained) -> Self {
        let problem = Problem::new(set.site(), set.day());
        let grid = GridView::of(set.site(), set.day());
        let mut cases = Cases::default();
        let case =
            problem.interpret(&schedule.decision).ok().zip(set.find(&flag.id)).and_then(|(decision, scenario)| {
                cases.draw(&problem, set, &grid, &decision, Shown { scenario, flag, response })
            });
        Self { flag, case, series: cases.spreads }
    }
}

impl<'a> SeriesValues<'a> {
    fn of(set: &'a ScenarioSet, scenario: &Scenario, series: usize) -> Self {
        Self { name: &set.site().series()[series].name, values: rounded(scenario.profile().series(series)) }
    }
}

impl Voltages {
    fn of(unattended: &Unattended, grid: &GridView) -> Self {
        let bus_count = unattended.voltage_pu.first().map_or(0, Vec::len);
        let worst_step = |bus: usize| {
            let beyond_pu = |step: &usize| unattended.beyond_band_pu(*step, bus);
            (0..unattended.voltage_pu.len()).max_by(|a, b| beyond_pu(a).total_cmp(&beyond_pu(b))).unwrap_or(0)
        };
        let worst_steps: Vec<usize> = (0..bus_count).map(worst_step).collect();
        let worst_pu: Vec<f64> = (0..bus_count).map(|bus| unattended.voltage_pu[worst_steps[bus]][bus]).collect();
        let own_band = |bus: usize| {
            let band = unattended.bands[worst_steps[bus]][bus];
            (band != grid.band()).then_some(OwnBand { bus, min_pu: band.min_pu, max_pu: band.max_pu })
        };

        let beyond_pu = |bus: &usize| unattended.beyond_band_pu(worst_steps[*bus], *bus);
        let mut buses: Vec<usize> = (0..bus_count).collect();
        buses.sort_by(|a, b| beyond_pu(b).total_cmp(&beyond_pu(a)));
        buses.truncate(BUSES_SHOWN);
        buses.sort_unstable();
        let by_step = |bus: usize| unattended.voltage_pu.iter().map(|by_bus| by_bus[bus]).collect::<Vec<_>>();
        Self {
            worst_voltage_pu: rounded(&worst_pu),
            own_bands: (0..bus_count).filter_map(own_band).collect(),
            voltage_pu: buses.iter().map(|&bus| rounded(&by_step(bus))).collect(),
            voltage_buses: buses,
        }
    }
}

/// The places of the flag's unusual series, in its order, and then of the others.
fn series_to_show(all: &[Series], flag: &Flag) -> Vec<usize> {
    let rank = |series: usize| flag.unusual.iter().position(|spell| spell.series == all[series].name);
    let mut shown: Vec<usize> = (0..all.len()).collect();
    shown.sort_by_key(|&series| rank(series).unwrap_or(usize::MAX));
    shown.truncate(SERIES_SHOWN);
    shown
}

fn most_loading(unattended: &Unattended, grid: &Grid) -> Vec<f64> {
    let loading = unattended.loading(grid);
    let of_branch = |branch: usize| loading.iter().map(|by_branch| by_branch[branch]).fold(0.0, f64::max);
    (0..loading.first().map_or(0, Vec::len)).map(of_branch).collect()
}

fn rounded_generators(response: &Response) -> Vec<UnitUse> {
    let round = |unit: &UnitUse| UnitUse { name: unit.name.clone(), output_mw: rounded(&unit.output_mw) };
    response.generators.iter().map(round).collect()
}
