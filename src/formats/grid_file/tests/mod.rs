mod cases;
mod equipment;
mod nets;
mod profiles;
mod topology;

use serde_json::{Value, json};

use super::for_site::SiteGrid;
use super::*;
use crate::domain::radial;
use crate::domain::settings::{BusName, Settings};
use crate::domain::site::Site;
use crate::formats::site_file;
use crate::problems::power_flow::{Demand, PowerFlow};
use crate::testing::assert_mentions;

struct Flow {
    voltages_pu: Vec<f64>,
    import_mw: f64,
}

fn flow(import: &Import) -> Flow {
    flow_in(import.with_plants().unwrap())
}

fn flow_in(grid: Grid) -> Flow {
    let mut demand = Demand::unloaded(&grid);
    for (place, bus) in grid.buses().iter().enumerate() {
        demand.mw[place] += bus.load_mw;
        demand.mvar[place] += bus.load_mvar;
    }
    let equations = PowerFlow::new(&grid, &radial::links(&grid).unwrap(), |bus| grid.buses()[bus].supply_pu);
    let state = equations.solve(&demand).unwrap();
    Flow { voltages_pu: state.squared_pu.iter().map(|squared| squared.sqrt()).collect(), import_mw: state.import_mw }
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9);
    assert!(is_near && found.len() == expected.len(), "{found:?} for {expected:?}");
}

/// Written by `net.py` beside it.
const NET: &str = include_str!("../../../../tests/data/net.json");

/// Written by `ring.py` beside it.
const RING: &str = include_str!("../../../../tests/data/ring.json");

/// A site on that net. `network` has further keys of that table, and may go on with other tables.
fn ring_site_text(network: &str) -> String {
    format!(
        "[site]\nname = 'ring'\ntimezone = 'UTC'\nstep_minutes = 60\n[market]\nmax_trade_mw = 20\n\
         [network]\nfile = 'ring.json'\n{network}"
    )
}

fn ring_site(network: &str) -> Result<Site> {
    site_file::parse(&ring_site_text(network), RING)
}

/// In ohms and in kVA at a power factor of 0.8, as published cases are.
const IN_OHMS: &str = "function mpc = small
mpc.baseMVA = 20/2;
mpc.bus = [ 1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 500 0 0 0 1 1 0 40/sqrt(4) 1 1.1 0.9 ];
mpc.branch = [ 1 2 4 8 0 0 0 0 0 0 1 ];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, BR_R, BR_X] = idx_brch;
ohms = (mpc.bus(2, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);   % the base impedance
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, BR_R:BR_X) / ohms;
mpc.bus(:, QD) = mpc.bus(:, PD) * 10^-3 * sin(acos(0.8));
mpc.bus(:, PD) = -2^2 * mpc.bus(:, PD) ./ -5e3;
";

#[test]
fn the_statements_after_the_tables_convert_the_units() {
    let grid = parse(IN_OHMS).unwrap().grid;
    let bus = &grid.buses()[1];
    let branch = &grid.branches()[0];
    for (found, expected) in [(bus.load_mw, 0.4), (bus.load_mvar, 0.3), (branch.r_pu, 0.1), (branch.x_pu, 0.2)] {
        assert!((found - expected).abs() < 1e-12, "{found} for {expected}");
    }
}

#[test]
fn a_statement_that_is_not_understood_is_refused_with_its_line_and_why() {
    let nested = format!("x = {}1{}", "(".repeat(5000), ")".repeat(5000));
    let cases = [
        ("mpc.bus(:, PD) = mpc.bus(:, PD) / scale", "\"scale\" is not known"),
        ("mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, QD)", "number by number"),
        ("mpc.bus(3, PD) = 1", "no row or column 3"),
        ("mpc.bus(:, [PD QD]) = mpc.bus(:, PD)", "differ in size"),
        ("mpc.bus(mpc.bus(:, 1) > 1, PD) = 0", "not understood"),
        ("mpc.dcline = [1 2 1]", "mpc.dcline holds equipment that cannot be modelled"),
        ("if fixed", "assigns nothing"),
        ("x = sqrt(-1)", "not a number"),
        (&nested, "nested more than 40"),
    ];
    for (statement, reason) in cases {
        assert_mentions(parse(&format!("{IN_OHMS}{statement};\n")).unwrap_err(), &["line 12", reason]);
    }
}

#[test]
fn a_pandapower_net_has_the_voltages_and_import_that_pandapower_finds() {
    let import = parse(NET).unwrap();
    let grid = import.with_plants().unwrap();
    let state = flow(&import);
    let by_pandapower_3_5_6 = [1.02, 1.028274, 1.028274, 1.019887, 1.022186, 1.00267, 0.99, 0.961554];
    for (found, expected) in state.voltages_pu.iter().zip(by_pandapower_3_5_6) {
        assert!((found - expected).abs() < 1e-5, "{found} for {expected}");
    }
    assert!((state.import_mw - 11.106627).abs() < 1e-4, "{}", state.import_mw);
    let names: Vec<&str> = grid.buses().iter().map(|bus| bus.name.as_str()).collect();
    assert_eq!(names, ["Grid", "Town", "Town bar", "Mill", "Farm (4)", "Farm (5)", "Grid East", "Quarry"]);
    assert_mentions(
        import.notes.concat(),
        &["bus 8 (\"Ruin\")", "line 4 (\"Spare\")", "Switched open: line 2", "parallel branch: trafo 1"],
    );
    assert!(
        import.warnings().is_empty()
            && grid.branches().iter().any(|branch| branch.rating_mw.is_some_and(|mw| (mw - 16.0).abs() < 1e-9))
    );
}

/// The net with one cell of a table changed. The table and the column are made if there are none.
fn with_cell(table: &str, row: usize, column: &str, value: Value) -> Result<Import> {
    parse(&changed(NET, table, row, column, value)).and_then(Import::radial)
}

fn changed(net: &str, table: &str, row: usize, column: &str, value: Value) -> String {
    let mut net: Value = serde_json::from_str(net).unwrap();
    let blank = json!({"columns": [column], "index": [0], "data": [[null]]});
    let mut frame = net["_object"][table]["_object"].as_str().map_or(blank, |text| serde_json::from_str(text).unwrap());
    let columns = frame["columns"].as_array_mut().unwrap();
    let place = columns.iter().position(|name| name == column).unwrap_or(columns.len());
    if place == columns.len() {
        columns.push(column.into());
        frame["data"].as_array_mut().unwrap().iter_mut().for_each(|row| row.as_array_mut().unwrap().push(Value::Null));
    }
    frame["data"][row][place] = value;
    net["_object"][table] = json!({"_class": "DataFrame", "_object": frame.to_string()});
    net.to_string()
}

#[test]
fn what_a_net_holds_that_cannot_be_modelled_is_refused_or_warned_of_by_name() {
    let refused = [
        (with_cell("bus", 3, "vn_kv", json!(0.0)), "bus 3 (\"Mill\"): vn_kv is 0"),
        (with_cell("line", 4, "in_service", json!(true)), "closes a loop through buses"),
        (with_cell("trafo3w", 0, "in_service", json!(true)), "cannot be modelled: trafo3w 0"),
        (with_cell("load", 1, "p_mw", json!("five")), "load 1: p_mw is"),
        (with_cell("load", 1, "bus", json!(77)), "load 1: bus is 77"),
        (parse("{\"type\": \"FeatureCollection\"}"), "not a pandapower net"),
    ];
    for (result, expected) in refused {
        assert_mentions(result.unwrap_err(), &[expected]);
    }
    let warned = [
        (with_cell("switch", 0, "closed", json!(false)), "generation: bus Town bar, Mill"),
        (with_cell("load", 1, "const_z_p_percent", json!(30.0)), "whatever the voltage: load 1."),
        (with_cell("trafo", 2, "tap_changer_type", Value::Null), "ignored, as in pandapower: trafo 2."),
        (with_cell("controller", 0, "in_service", json!(true)), "Controllers are not run"),
    ];
    for (result, expected) in warned {
        assert_mentions(result.unwrap().warnings().concat(), &[expected]);
    }
}

#[test]
fn a_sites_plant_replaces_the_files_and_any_other_is_held_and_warned_of() {
    let mut settings = crate::testing::site().as_written().clone();
    let at_farm = |settings: &Settings| {
        let SiteGrid { grid, warnings } = parse(NET).unwrap().into_site_grid(settings).unwrap();
        (grid.buses()[4].fixed_mw - grid.buses()[4].shunt_mw, warnings.concat())
    };
    let (held_mw, warning) = at_farm(&settings);
    assert!((held_mw + 0.8).abs() < 1e-12 && warning.contains("bus Farm (4) are held"));
    settings.renewable[0].bus = BusName("Farm (4)".into());
    assert_eq!(at_farm(&settings), (0.0, String::new()));
}
