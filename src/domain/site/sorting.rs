//! Sorts the keys of a site file into the model, the planning settings and the service's.
//!
//! Each table is taken apart by name, with no `..`, so a new key does not compile until it is given a place.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::civil::Time;
use jiff::tz::TimeZone;

use super::Parts;
use crate::domain::calendar::Calendar;
use crate::domain::error::{KeyFault, Result, bad_input};
use crate::domain::grid::{Grid, Switching};
use crate::domain::model::{
    Band, CommitmentModel, Dated, DispatchModel, Entries, Layout, Limits, Margins, Market, Model, Penalties, Regulator,
    System, Topology, find_supply,
};
use crate::domain::planning::Planning;
use crate::domain::radial;
use crate::domain::series::Quantity;
use crate::domain::service::Service;
use crate::domain::settings::{self, BusName, Generator, Identity, Network, ProblemKind, Settings, Solver, Supply};
use crate::domain::text::{listed, quoted};

/// A DC power flow here inverts a dense matrix.
const MAX_MESHED_BUSES: usize = 1000;

/// The keys must be within their ranges.
pub fn sort(written: Settings, grid: Grid, grid_remarks: Vec<String>) -> Result<Parts, KeyFault> {
    let Settings {
        site: identity,
        network,
        renewable: renewables,
        load: loads,
        storage: storages,
        generator: generators,
        plants: grid_plants,
        supply: supplies,
        regulator: regulators,
        condition: conditions,
        market,
        reduction,
        risk,
        flags,
        solver,
        files,
        entsoe,
        mqtt,
        store,
        daemon,
        control,
        web,
        launcher,
    } = written.clone();
    // Reading the grid file has put its profiles into the grid, and its storages among the site's.
    let Network {
        file: _,
        profiles: _,
        storages: _,
        background_load,
        v_min_pu,
        v_max_pu,
        slack_pu,
        ac_correction,
        ac_tightening,
        power_flow,
        ratings,
    } = network;
    let Solver { refine, target_gap, gap_floor, time_limit_seconds, evaluator } = solver;
    let settings::Market {
        gate_closure,
        lead_minutes,
        price,
        min_price,
        max_price,
        max_trade_mw,
        imbalance_premium,
        imbalance_discount,
        min_imbalance_spread,
        lot_mw,
        curtailment_penalty,
        shedding_penalty,
    } = market;

    let calendar = calendar(&identity, &gate_closure, lead_minutes)?;
    let supply_mw = max_trade_mw + generators.iter().map(|unit| unit.max_mw).sum::<f64>();
    let penalties = Penalties { curtailment_penalty, shedding_penalty };
    let entries = Entries {
        renewables: &renewables,
        grid_plants: &grid_plants,
        loads: &loads,
        background: &background_load,
        penalties,
        supply_mw,
    };
    let mut system = System {
        layout: Layout::new(&grid, &entries)?,
        grid,
        step_minutes: identity.step_minutes,
        background_load,
        renewables,
        grid_plants,
        loads,
        evaluator,
        currency: identity.currency.clone(),
    };
    let model = match identity.problem {
        ProblemKind::DistributionDispatch => {
            let prices = Quantity::Price { min: min_price, max: max_price };
            let price_series = system.layout.add_series("market.price", &price, prices)?;
            let grid = &system.grid;
            let storage_buses = buses_of("storage", storages.iter().map(|unit| &unit.bus), grid)?;
            let links = radial::links(grid).map_err(KeyFault::in_grid_file)?;
            let regulators = Regulator::all(&regulators, grid, &links)?;
            let limits =
                Limits { band: Band { min_pu: v_min_pu, max_pu: v_max_pu }, slack_pu, regulators: &regulators };
            let topology = Topology::new(grid, Switching::default(), &limits).map_err(KeyFault::in_grid_file)?;
            topology.check_regulators(&regulators, max_trade_mw)?;
            let dated =
                conditions.into_iter().enumerate().map(|(index, given)| Dated::new(index, given, grid, &storages));
            let mut model = DispatchModel {
                price_series,
                storage_buses,
                supply_buses: supply_buses(&supplies, grid)?,
                conditions: dated.collect::<Result<_, _>>()?,
                topology: Arc::new(topology),
                switched: BTreeMap::new(),
                margins: Margins::default(),
                supplies,
                regulators,
                ratings,
                system,
                v_min_pu,
                v_max_pu,
                slack_pu,
                ac_correction,
                power_flow,
                market: Market {
                    max_trade_mw,
                    imbalance_premium,
                    imbalance_discount,
                    min_imbalance_spread,
                    curtailment_penalty,
                    shedding_penalty,
                },
                storages,
                lot_mw,
            };
            check_supply_voltages(&model)?;
            model.check_conditions(&calendar)?;
            Model::Dispatch(Arc::new(model))
        }
        ProblemKind::UnitCommitment => Model::Commitment(Arc::new(commitment(system, generators, penalties)?)),
    };
    let time_limit = Duration::from_secs_f64(time_limit_seconds);
    Ok(Parts {
        written,
        model,
        planning: Planning {
            identity,
            reduction,
            risk,
            flags,
            refine,
            target_gap,
            gap_floor,
            ac_tightening,
            time_limit,
        },
        service: Service { files, entsoe, mqtt, store, daemon, control, web, launcher },
        calendar,
        grid_remarks,
    })
}

fn calendar(identity: &Identity, gate_closure: &str, lead_minutes: u32) -> Result<Calendar, KeyFault> {
    let zone = TimeZone::get(&identity.timezone).ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
        let message =
            format!("{} is not a known zone; use a name like \"Europe/Brussels\"", quoted(&identity.timezone));
        KeyFault::new("site.timezone", message)
    })?;
    let time = Time::strptime("%H:%M", gate_closure).or_else(|_| Time::strptime("%H:%M:%S", gate_closure));
    let gate_closure = time.map_err(|_| {
        let message = format!("{} is not a time of day; write it like \"12:00\"", quoted(gate_closure));
        KeyFault::new("market.gate_closure", message)
    })?;
    Ok(Calendar { zone, step_minutes: identity.step_minutes, gate_closure, lead_minutes })
}

/// The bus of each entry of a list of tables, such as `[[storage]]`.
fn buses_of<'a>(table: &str, names: impl Iterator<Item = &'a BusName>, grid: &Grid) -> Result<Vec<usize>, KeyFault> {
    names.enumerate().map(|(index, name)| Layout::find_bus(grid, &format!("{table}[{index}].bus"), name)).collect()
}

fn supply_buses(supplies: &[Supply], grid: &Grid) -> Result<Vec<usize>, KeyFault> {
    let mut buses = Vec::new();
    for (index, supply) in supplies.iter().enumerate() {
        let key = format!("supply[{index}].bus");
        let bus = find_supply(grid, &key, &supply.bus)?;
        if buses.contains(&bus) {
            return Err(KeyFault::new(key, format!("bus {} already has a [[supply]]; keep one", supply.bus)));
        }
        buses.push(bus);
    }
    Ok(buses)
}

fn check_supply_voltages(model: &DispatchModel) -> Result<(), KeyFault> {
    for (index, bus) in model.system.grid.buses().iter().enumerate() {
        if let Some(held_pu) = model.supply_pu(index)
            && model.topology.regulator_above[index].is_none()
            && !(model.v_min_pu..=model.v_max_pu).contains(&held_pu)
        {
            let name = &bus.name;
            let message = format!("supply bus {name} holds {held_pu} p.u., outside the limits; set network.slack_pu");
            return Err(KeyFault::new("network.file", message));
        }
    }
    Ok(())
}

fn commitment(system: System, generators: Vec<Generator>, penalties: Penalties) -> Result<CommitmentModel, KeyFault> {
    if system.layout.series.is_empty() {
        return Err(KeyFault::new(
            "network.background_load",
            "nothing is uncertain; name a series here, or add a [[renewable]] or [[load]]",
        ));
    }
    let generator_buses = buses_of("generator", generators.iter().map(|unit| &unit.bus), &system.grid)?;
    check_meshed(&system.grid).map_err(KeyFault::in_grid_file)?;
    Ok(CommitmentModel { system, generators, penalties, generator_buses })
}

/// What a DC power flow needs.
fn check_meshed(grid: &Grid) -> Result<()> {
    let references: Vec<&String> =
        grid.buses().iter().filter(|bus| bus.supply_pu.is_some()).map(|bus| &bus.name).collect();
    if references.len() > 1 {
        return Err(bad_input!("buses {} are all reference buses; a unit commitment needs one", listed(references)));
    }
    let bus_count = grid.buses().len();
    if bus_count > MAX_MESHED_BUSES {
        return Err(bad_input!("the grid has {bus_count} buses; a unit commitment takes {MAX_MESHED_BUSES}"));
    }
    if let Some(branch) = grid.branches().iter().find(|branch| branch.x_pu.abs() < 1e-7) {
        let name = grid.branch_name(branch);
        return Err(bad_input!("branch {name} has no reactance; give it one, or merge its buses"));
    }
    radial::check_connected(grid)
}
