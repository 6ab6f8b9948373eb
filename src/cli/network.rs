use std::path::PathBuf;

use serde::Serialize;

use super::output::{Output, table};
use crate::domain::error::{Result, bad_input};
use crate::domain::radial;
use crate::formats::files::name_of;
use crate::formats::grid_file::{self, Import};
use crate::problems::power_flow::{Demand, PowerFlow};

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

#[derive(Serialize)]
pub struct Survey {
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

pub fn survey(import: &Import) -> Result<Survey> {
    let grid = import.with_plants()?;
    let (buses, links, mut demand) = (grid.buses(), radial::links(&grid)?, Demand::unloaded(&grid));
    for (place, bus) in buses.iter().enumerate() {
        (demand.mw[place], demand.mvar[place]) = (demand.mw[place] + bus.load_mw, demand.mvar[place] + bus.load_mvar);
    }
    let state = PowerFlow::new(&grid, &links, |bus| buses[bus].supply_pu).solve(&demand).ok_or_else(|| {
        bad_input!(
            "the grid cannot carry its {:.3} MW of load: the power flow has no solution; check that loads are in MW and \
             impedances per unit",
            grid.load_mw()
        )
    })?;
    let by_voltage = |sign: f64| {
        (0..buses.len())
            .min_by(|&a, &b| (sign * state.squared_pu[a]).total_cmp(&(sign * state.squared_pu[b])))
            .unwrap_or(0)
    };
    let loadings = links.iter().map(|link| (&grid.branches()[link.branch], state.inflow_mva[link.bus]));
    let fullest = loadings
        .filter_map(|(branch, mva)| Some((100.0 * mva / branch.rating_mw?, branch)))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    Ok(Survey {
        buses: buses.len(),
        branches: grid.branches().len(),
        supply_buses: buses.iter().filter(|bus| bus.supply_pu.is_some()).map(|bus| bus.name.clone()).collect(),
        load_mw: grid.load_mw(),
        generation_mw: import.plants.iter().map(|plant| plant.output_mw).sum::<f64>() + 0.0,
        import_mw: state.import_mw,
        losses_mw: state.import_mw - buses.iter().map(|bus| bus.load_mw + bus.fixed_mw - bus.shunt_mw).sum::<f64>(),
        v_min_pu: state.squared_pu[by_voltage(1.0)].sqrt(),
        v_min_bus: buses[by_voltage(1.0)].name.clone(),
        v_max_pu: state.squared_pu[by_voltage(-1.0)].sqrt(),
        v_max_bus: buses[by_voltage(-1.0)].name.clone(),
        max_loading_percent: fullest.map(|(percent, _)| percent),
        max_loading_branch: fullest.map(|(_, branch)| grid.branch_name(branch)),
        warnings: import.warnings.clone(),
        notes: import.notes.clone(),
    })
}

pub fn run(Arguments { file }: Arguments, output: Output) -> Result<()> {
    let found = grid_file::read(&file)?.radial().and_then(|import| survey(&import));
    let found = found.map_err(|error| error.at(name_of(&file)))?;
    output.result(&found, || {
        let power = [
            ("Load", found.load_mw),
            ("Generation", found.generation_mw),
            ("Losses", found.losses_mw),
            ("Import", found.import_mw),
        ];
        let voltages = [
            ("Lowest voltage", found.v_min_pu, &found.v_min_bus),
            ("Highest voltage", found.v_max_pu, &found.v_max_bus),
        ];
        let loading = found.max_loading_percent.zip(found.max_loading_branch.clone());
        let rows = (power.into_iter().map(|(what, mw)| [what.into(), format!("{mw:.4} MW"), String::new()]))
            .chain(voltages.map(|(what, pu, bus)| [what.into(), format!("{pu:.5} p.u."), format!("at bus {bus}")]))
            .chain(loading.map(|(percent, branch)| {
                ["Highest loading".into(), format!("{percent:.1} %"), format!("on branch {branch}")]
            }));
        let remarks = found
            .notes
            .iter()
            .map(|it| format!("{it}\n"))
            .chain(found.warnings.iter().map(|it| format!("Warning: {it}\n")));
        format!(
            "{} buses and {} branches, supplied at bus {}. By AC power flow:\n{}{}",
            found.buses,
            found.branches,
            found.supply_buses.join(" and "),
            table(["", ">", ""], rows),
            remarks.collect::<String>()
        )
    })
}
