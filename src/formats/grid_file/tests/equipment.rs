//! Spare branches, taps, and the names by which a site reaches them.

use std::collections::BTreeSet;

use super::*;
use crate::domain::grid::Switching;
use crate::testing::dispatch_model;
use crate::{GridBuilder, SiteBuilder};

const WHILE: &str = "[[condition]]\nfrom = 2027-01-19T08:00:00Z\nto = 2027-01-19T12:00:00Z\n";

fn ring(net: &str) -> Grid {
    parse(net).unwrap().radial().unwrap().with_plants().unwrap()
}

#[test]
fn a_case_keeps_its_sound_spare_branches_and_passes_over_the_rest() {
    let case = "mpc.baseMVA = 10;
        mpc.bus = [1 3 0 0 0 0 1 1 0 20; 9 1 0 0 0 0 1 1 0 20; 2 1 1 0 0 0 1 1 0 20; 3 1 1 0 0 0 1 1 0 20];
        mpc.branch = [1 2 0.1 0.1 0 0 0 0 0 0 1; 2 1 0.1 0.1 0 0 0 0 0 0 1; 2 3 0.1 0.1 0 0 0 0 0 0 1
            1 3 0.2 0.4 0 2 0 0 0 0 0; 3 1 0.2 0.4 0 2 0 0 0 0 0
            1 9 0.1 0.1 0 0 0 0 0 0 0; 1 77 0.1 0.1 0 0 0 0 0 0 0; 2 2 0.1 0.1 0 0 0 0 0 0 0
            2 3 0.1 0.1 0 -5 0 0 0 0 0; 2 3 0.1 0.1 0 0 0 0 20 0 0; 2 3 Inf 0.1 0 0 0 0 0 0 0];";
    let grid = ring(case);
    let [spare] = &grid.equipment().spare_branches[..] else { panic!("{grid:?}") };
    assert_eq!(grid.branch_name(&spare.branch), "1–3");
    assert_near(&[spare.branch.r_pu, spare.branch.x_pu, spare.branch.rating_mw.unwrap()], &[0.1, 0.2, 4.0]);
    assert_eq!(ring(&serde_json::to_string(&grid).unwrap()).equipment(), grid.equipment());
}

#[test]
fn a_net_that_is_switched_over_has_the_flow_that_pandapower_finds() {
    let grid = ring(RING);
    let pair = |names: [&str; 2]| names.map(|name| grid.bus_named(name).unwrap());
    let switching = Switching {
        opened: BTreeSet::from_iter(grid.branches_between(pair(["Bar B", "West"]))),
        closed: BTreeSet::from_iter(grid.spare_branches_between(pair(["West", "East"]))),
    };
    let by_pandapower_3_5_6 = [
        (grid.clone(), [1.01, 1.01, 1.007697, 1.007697, 1.012812, 1.001588], -0.357643),
        (grid.switched(&switching), [1.01, 1.01, 1.005874, 1.005874, 1.005873, 0.996704], -0.363255),
    ];
    for (grid, voltages_pu, import_mw) in by_pandapower_3_5_6 {
        let found = flow_in(grid);
        let is_near =
            found.voltages_pu.iter().zip(voltages_pu).all(|(found, expected)| (found - expected).abs() < 1e-5);
        assert!(is_near && (found.import_mw - import_mw).abs() < 1e-5, "{:?} {}", found.voltages_pu, found.import_mw);
    }
}

#[test]
fn closing_a_spare_gives_the_grid_of_a_file_that_has_it_closed() {
    // The last coupler, a transformer and the line to West.
    for (table, row, column) in [("switch", 1, "closed"), ("trafo", 1, "in_service"), ("line", 1, "in_service")] {
        let looped = changed(RING, "switch", 2, "closed", json!(true));
        let whole = parse(&looped).unwrap().grid;
        let opened = parse(&changed(&looped, table, row, column, json!(false))).unwrap().grid;
        let closed = opened.switched(&Switching { closed: [0].into(), ..Switching::default() });
        assert!(closed.branches().len() == whole.branches().len(), "{table}");
        assert!(closed.branches().iter().all(|branch| whole.branches().contains(branch)), "{table}");
        let shunts =
            |grid: &Grid| grid.buses().iter().flat_map(|bus| [bus.shunt_mw, bus.shunt_mvar]).collect::<Vec<_>>();
        assert_near(&shunts(&closed), &shunts(&whole));
    }
}

#[test]
fn opening_merged_transformers_takes_away_their_cores_and_what_circulates() {
    let grid = ring(&changed(RING, "trafo", 1, "tap_changer_type", json!("Ratio")));
    let opened = BTreeSet::from_iter(grid.branches_between([1, 3]));
    let switched = grid.switched(&Switching { opened, ..Switching::default() });
    assert!(grid.buses()[0].shunt_mvar.abs() > 1e-3);
    assert_near(&[0, 1, 2, 3].map(|bus| switched.buses()[bus].shunt_mvar), &[0.0; 4]);
}

#[test]
fn a_faulty_element_that_is_out_of_service_is_no_spare_and_no_reason_to_refuse() {
    let unit_off = changed(RING, "trafo", 1, "in_service", json!(false));
    let line_off = changed(RING, "line", 2, "in_service", json!(false));
    let faulty = [
        (changed(&unit_off, "trafo", 1, "vk_percent", json!(0)), 1),
        (changed(&unit_off, "trafo", 1, "vn_lv_kv", json!(0.4)), 1),
        (changed(&line_off, "line", 2, "length_km", json!("long")), 0),
        (changed(&line_off, "line", 2, "to_bus", json!(0)), 0),
    ];
    for (net, spare_count) in faulty {
        assert_eq!(ring(&net).equipment().spare_branches.len(), spare_count);
    }
}

#[test]
fn taps_are_factors_on_the_position_at_which_the_branch_was_imported() {
    let factors = |cells: &[(&str, Value)]| {
        let alone = changed(RING, "trafo", 1, "in_service", json!(false));
        let net = cells.iter().fold(alone, |net, (column, value)| changed(&net, "trafo", 0, column, value.clone()));
        ring(&net).equipment().transformers[0].tap_factors.clone()
    };
    let steps = |factor: fn(f64) -> f64| (-4..=4).map(|step| factor(0.0125 * f64::from(step))).collect::<Vec<_>>();
    let typed = ("tap_changer_type", json!("Ratio"));
    assert_near(&factors(&[]), &steps(|rise| 1.0 / (1.0 - rise)));
    assert_near(&factors(std::slice::from_ref(&typed)), &steps(|rise| 1.025 / (1.0 - rise)));
    assert_near(&factors(&[typed, ("tap_side", json!("lv"))]), &steps(|rise| (1.0 + rise) / 1.025));
    for unusable in [("tap_changer_type", json!("Ideal")), ("tap_max", json!(1e9)), ("tap_step_percent", json!(25))] {
        assert!(factors(&[unusable]).is_empty());
    }
}

#[test]
fn parallel_transformers_are_one_regulator_by_any_name_of_their_busbar() {
    for bus in ["20", "'Bar B'", "'index:30'"] {
        let site = ring_site(&format!("[[regulator]]\nbus = {bus}\nmin_pu = 1.0\nmax_pu = 1.04")).unwrap();
        let [regulator] = &dispatch_model(&site).regulators[..] else { panic!() };
        assert_eq!((regulator.name.as_str(), regulator.bus, regulator.tap_factors.len()), ("trafo:3", 2, 9));
    }
}

#[test]
fn a_condition_names_a_branch_by_the_indices_or_the_busbars_of_its_ends() {
    let states = |open: &str| {
        let site = ring_site(&format!("{WHILE}open = [{open}]\nclose = [[40, 'West']]")).unwrap();
        dispatch_model(&site).switched.keys().cloned().collect::<Vec<Switching>>()
    };
    assert!(states("[30, 50]").len() == 1 && states("[30, 50]") == states("['West', 'Bar A']"));
    let without_west = changed(RING, "bus", 5, "in_service", json!(false));
    let refusal = site_file::parse(&ring_site_text(&format!("{WHILE}open = [[30, 50]]")), &without_west).unwrap_err();
    assert_mentions(refusal, &["condition[0].open", "bus 50 (\"West\") is out of service"]);
    let ambiguous = changed(RING, "bus", 0, "name", json!("40"));
    let site =
        site_file::parse(&ring_site_text(&format!("{WHILE}supply = 40\nmax_import_mw = 1")), &ambiguous).unwrap();
    assert_mentions(site.warnings().concat(), &["another's index: condition[0].supply = 40"]);
}

#[test]
fn a_coupler_between_merged_transformers_cannot_be_opened() {
    let site = ring_site_text(&format!("{WHILE}open = [['Bar A', 'Bar B']]\nclose = [[40, 'West']]"));
    assert_mentions(site_file::parse(&site, RING).unwrap_err(), &["condition[0].open", "modelled as one"]);
    site_file::parse(&site, &changed(RING, "trafo", 1, "in_service", json!(false))).unwrap();
}

#[test]
fn a_site_built_in_memory_is_switched_over_a_spare_line() {
    let buses = GridBuilder::new(10.0).supply(1, 1.0).bus(2, 1.0, 0.2).bus(3, 1.0, 0.2);
    let grid = buses.line(1, 2, 0.01, 0.01, None).line(2, 3, 0.01, 0.01, None).spare_line(1, 3, 0.02, 0.02, Some(3.0));
    let from: jiff::Timestamp = "2027-01-19T08:00:00Z".parse().unwrap();
    let builder = (SiteBuilder::new("ring", "UTC", grid).set("market.max_trade_mw", 5))
        .owned_storage("own", 3, 0.5, 1.0)
        .regulator(2, 0.98, 1.02)
        .set("condition[0].from", from)
        .set("condition[0].to", "2027-01-19T12:00:00+01:00")
        .set("condition[0].open", [[2, 3]])
        .set("condition[0].close", [[1, 3]]);
    let site = builder.clone().build().unwrap();
    let model = dispatch_model(&site);
    assert_eq!(model.switched.values().next().unwrap().grid.branches()[1].rating_mw, Some(3.0));
    assert_eq!((model.storages[0].capacity_mwh, model.regulators[0].bus), (Some(1.0), 1));
    assert_mentions(builder.set("network.storages", true).build().unwrap_err(), &["network.storages", "pandapower"]);
}
