//! `pdsr network`: the AC power flow of a grid file as it stands.

use std::path::PathBuf;

use serde::Serialize;

use super::output::{Output, table};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Grid};
use crate::domain::numbers::without_negative_zero;
use crate::domain::radial::{self, Link};
use crate::formats::files::name_of;
use crate::formats::grid_file::{self, Import};
use crate::problems::power_flow::{Demand, PowerFlow, State};

/// Read a grid file, and run an AC power flow on it as it stands
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr network case33bw.m
  pdsr network my_net.json --json")]
pub struct Arguments {
    /// A MATPOWER case (.m or .mat) or a pandapower net in JSON
    file: PathBuf,
}

/// The AC power flow with the loads and the generation that the grid file gives.
#[derive(Serialize)]
pub struct BaseCase {
    buses: usize,
    branches: usize,
    supply_buses: Vec<String>,
    load_mw: f64,
    generation_mw: f64,
    import_mw: f64,
    /// With what shunts draw.
    losses_mw: f64,
    pub v_min_pu: f64,
    pub v_min_bus: String,
    pub v_max_pu: f64,
    v_max_bus: String,
    /// Of apparent power; none if no branch has a rating.
    max_loading_percent: Option<f64>,
    max_loading_branch: Option<String>,
    warnings: Vec<String>,
    notes: Vec<String>,
}

struct Loading<'a> {
    branch: &'a Branch,
    percent: f64,
}

pub fn run(Arguments { file }: Arguments, output: Output) -> Result<()> {
    let base_case = grid_file::read(&file, None)?.radial().and_then(BaseCase::solve);
    let base_case = base_case.map_err(|error| error.at(name_of(&file)))?;
    output.result(&base_case, || render(&base_case))
}

impl BaseCase {
    pub fn solve(import: Import) -> Result<Self> {
        let import = import.without_profiles()?;
        let grid = import.with_plants()?;
        let buses = grid.buses();
        let links = radial::links(&grid)?;
        let state = power_flow(&grid, &links)?;
        let squared_pu = &state.squared_pu;
        // Of buses with the same voltage, the first is named.
        let lowest = (0..buses.len()).min_by(|&one, &other| squared_pu[one].total_cmp(&squared_pu[other])).unwrap_or(0);
        let highest =
            (0..buses.len()).min_by(|&one, &other| squared_pu[other].total_cmp(&squared_pu[one])).unwrap_or(0);
        let loading = highest_loading(&grid, &links, &state);
        let consumed_mw: f64 = buses.iter().map(|bus| bus.load_mw + bus.fixed_mw - bus.shunt_mw).sum();
        Ok(Self {
            buses: buses.len(),
            branches: grid.branches().len(),
            supply_buses: buses.iter().filter(|bus| bus.supply_pu.is_some()).map(|bus| bus.name.clone()).collect(),
            load_mw: grid.load_mw(),
            generation_mw: without_negative_zero(import.plants.iter().map(|plant| plant.output_mw).sum()),
            import_mw: state.import_mw,
            losses_mw: state.import_mw - consumed_mw,
            v_min_pu: squared_pu[lowest].sqrt(),
            v_min_bus: buses[lowest].name.clone(),
            v_max_pu: squared_pu[highest].sqrt(),
            v_max_bus: buses[highest].name.clone(),
            max_loading_percent: loading.as_ref().map(|loading| loading.percent),
            max_loading_branch: loading.map(|loading| grid.branch_name(loading.branch)),
            warnings: import.warnings(),
            notes: import.notes.clone(),
        })
    }
}

fn power_flow(grid: &Grid, links: &[Link]) -> Result<State> {
    let mut demand = Demand::unloaded(grid);
    for (index, bus) in grid.buses().iter().enumerate() {
        demand.mw[index] += bus.load_mw;
        demand.mvar[index] += bus.load_mvar;
    }
    PowerFlow::new(grid, links, |bus| grid.buses()[bus].supply_pu).solve(&demand).ok_or_else(|| {
        bad_input!(
            "the grid cannot carry its {:.3} MW of load: the power flow has no solution; check that loads are in MW, \
             that impedances are per unit, and that no opened branch leaves a long way round for much load",
            grid.load_mw()
        )
    })
}

/// Among the branches that have a rating.
fn highest_loading<'a>(grid: &'a Grid, links: &[Link], state: &State) -> Option<Loading<'a>> {
    let loading = |link: &Link| {
        let branch = &grid.branches()[link.branch];
        Some(Loading { branch, percent: 100.0 * state.inflow_mva[link.bus] / branch.rating_mw? })
    };
    links.iter().filter_map(loading).max_by(|one, other| one.percent.total_cmp(&other.percent))
}

fn render(case: &BaseCase) -> String {
    let power = |label: &str, mw: f64| [label.into(), format!("{mw:.4} MW"), String::new()];
    let voltage = |label: &str, pu: f64, bus: &str| [label.into(), format!("{pu:.5} p.u."), format!("at bus {bus}")];
    let mut rows = vec![
        power("Load", case.load_mw),
        power("Generation", case.generation_mw),
        power("Losses", case.losses_mw),
        power("Import", case.import_mw),
        voltage("Lowest voltage", case.v_min_pu, &case.v_min_bus),
        voltage("Highest voltage", case.v_max_pu, &case.v_max_bus),
    ];
    if let Some(percent) = case.max_loading_percent
        && let Some(branch) = &case.max_loading_branch
    {
        rows.push(["Highest loading".into(), format!("{percent:.1} %"), format!("on branch {branch}")]);
    }
    let mut text = format!(
        "{} buses and {} branches, supplied at bus {}. By AC power flow:\n{}",
        case.buses,
        case.branches,
        case.supply_buses.join(" and "),
        table(["", ">", ""], rows),
    );
    text.extend(case.notes.iter().map(|note| format!("{note}\n")));
    text.extend(case.warnings.iter().map(|warning| format!("Warning: {warning}\n")));
    text
}
