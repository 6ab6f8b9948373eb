//! pandapower's rules, and how a site names a net's buses.

use std::collections::BTreeSet;

use super::*;
use crate::domain::grid::Branch;

/// A net as rows of named cells. Indices count in tens, so that none is a place.
#[derive(Clone)]
struct Net {
    tables: Value,
}

impl Net {
    /// Grid (0) feeds Bar (10) by a transformer of 0.1 p.u., and Bar feeds Mill (20) by a line of 0.01 + 0.005j p.u.
    fn small() -> Self {
        Self { tables: json!({"sn_mva": 1, "version": "3.1.2"}) }
            .with("bus", json!({"name": "Grid", "vn_kv": 110}))
            .with("bus", json!({"name": "Bar", "vn_kv": 20}))
            .with("bus", json!({"name": "Mill", "vn_kv": 20}))
            .with("ext_grid", json!({"bus": 0}))
            .with("load", json!({"bus": 20, "p_mw": 0.5}))
            .with_line(10, 20)
            .with_transformer(0, 10)
    }

    fn with(mut self, table: &str, row: Value) -> Self {
        let rows = self.tables[table].as_array().into_iter().flatten().cloned().chain([row]);
        self.tables[table] = rows.collect();
        self
    }

    fn with_line(self, from: i64, to: i64) -> Self {
        self.with(
            "line",
            json!({"from_bus": from, "to_bus": to, "length_km": 10, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.2}),
        )
    }

    fn with_transformer(self, high: i64, low: i64) -> Self {
        let unit =
            json!({"hv_bus": high, "lv_bus": low, "sn_mva": 1, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 10});
        self.with("trafo", unit)
    }

    fn with_coupled_bus(self, name: &str, kv: f64, to: i64) -> Self {
        let index = 10 * self.tables["bus"].as_array().unwrap().len();
        self.with("bus", json!({"name": name, "vn_kv": kv}))
            .with("switch", json!({"et": "b", "bus": to, "element": index}))
    }

    /// In the table's last row.
    fn changed(mut self, table: &str, cells: Value) -> Self {
        let row = self.tables[table].as_array_mut().unwrap().last_mut().unwrap();
        row.as_object_mut().unwrap().extend(cells.as_object().unwrap().clone());
        self
    }

    fn set(mut self, key: &str, value: Value) -> Self {
        self.tables[key] = value;
        self
    }

    fn text(&self) -> String {
        let mut tables = self.tables.clone();
        for table in tables.as_object_mut().unwrap().values_mut() {
            let Some(rows) = table.as_array() else { continue };
            let columns: BTreeSet<&String> = rows.iter().flat_map(|row| row.as_object().unwrap().keys()).collect();
            let data: Vec<Vec<&Value>> =
                rows.iter().map(|row| columns.iter().map(|&column| &row[column]).collect()).collect();
            let index: Vec<usize> = (0..rows.len()).map(|place| 10 * place).collect();
            let frame = json!({"columns": columns, "index": index, "data": data});
            *table = json!({"_class": "DataFrame", "_object": frame.to_string()});
        }
        json!({"_object": tables}).to_string()
    }

    fn read(&self) -> Result<Import> {
        parse(&self.text())?.radial()
    }

    fn branch(&self, place: usize) -> Branch {
        self.read().unwrap().grid.branches()[place].clone()
    }

    /// With a plant at `bus`, as TOML spells it.
    fn site(&self, bus: &str) -> Result<Site> {
        let mut settings = crate::testing::site().as_written().clone();
        settings.load.clear();
        settings.storage.clear();
        settings.renewable.truncate(1);
        settings.renewable[0].bus = BusName("here".into());
        site_file::parse(&toml::to_string(&settings).unwrap().replace("\"here\"", bus), &self.text())
    }
}

#[test]
fn transformers_between_coupled_busbars_are_one_branch_and_their_supplies_one() {
    let net = Net::small().with_coupled_bus("Grid B", 110.0, 0).with_coupled_bus("Bar B", 20.0, 10);
    let net = net.with_transformer(30, 40).changed("trafo", json!({"sn_mva": 3})).with("ext_grid", json!({"bus": 30}));
    let import = net.read().unwrap();
    let merged = import.grid.branches().last().unwrap();
    assert_near(&[merged.x_pu, merged.rating_mw.unwrap()], &[0.025, 4.0]);
    assert_near(
        &[flow(&import).import_mw],
        &[flow(&Net::small().changed("trafo", json!({"parallel": 4})).read().unwrap()).import_mw],
    );
    assert_eq!(import.grid.buses().iter().filter(|bus| bus.supply_pu.is_some()).count(), 1);
    let refusal = net.changed("ext_grid", json!({"vm_pu": 1.02})).read().unwrap_err();
    assert_mentions(refusal, &["Grid and Grid B", "1 and 1.02 p.u."]);
    let at_one_bus = Net::small().with("ext_grid", json!({"bus": 0, "vm_pu": 1.02}));
    assert_mentions(at_one_bus.read().unwrap_err(), &["ext_grid 10: vm_pu is 1.02"]);
}

#[test]
fn a_switch_with_an_impedance_is_a_branch() {
    let net = Net::small().with_coupled_bus("Kiln", 20.0, 20).changed("switch", json!({"z_ohm": 4}));
    let net = net.with("switch", json!({"et": "b", "bus": 30, "element": 20, "z_ohm": 4}));
    let merged = net.set("user_pf_options", json!({"switch_rx_ratio": 0.75})).branch(0);
    assert_near(&[merged.r_pu, merged.x_pu], &[0.003, 0.004]);
}

#[test]
fn a_loop_is_refused_with_the_switches_that_would_open_it() {
    let ring = Net::small().with("bus", json!({"name": "Farm", "vn_kv": 20})).with_line(10, 30).with_line(20, 30);
    let ring = ring.with("switch", json!({"name": "Tie", "et": "l", "bus": 30, "element": 20}));
    assert_mentions(
        ring.read().unwrap_err(),
        &["Mill, Bar, Farm", "one of: switch 0 (\"Tie\") on line 20, line 0, line 10"],
    );
    assert_eq!(ring.changed("switch", json!({"closed": false})).read().unwrap().grid.branches().len(), 3);
}

#[test]
fn a_dead_section_is_left_out_with_what_is_on_it() {
    let net = Net::small().with("bus", json!({"name": "Farm", "vn_kv": 20})).with_line(10, 30);
    let net = net.with("sgen", json!({"bus": 20, "p_mw": 0.2})).with("sgen", json!({"bus": 30, "p_mw": 0.1}));
    let net = net.with("switch", json!({"et": "l", "bus": 10, "element": 0, "closed": false}));
    let grid = net.read().unwrap().with_plants().unwrap();
    assert_near(&[grid.load_mw(), grid.buses()[grid.bus_named("Farm").unwrap()].fixed_mw], &[0.0, -0.1]);
    assert_mentions(
        net.site("30").unwrap().warnings().concat(),
        &["0.500 MW of load and 0.200 MW of generation: bus Mill."],
    );
    assert_mentions(net.site("20").unwrap_err(), &["renewable[0].bus", "bus 20 (\"Mill\")", "no supply point reaches"]);
}

#[test]
fn a_tap_acts_only_with_a_neutral_a_side_and_a_changer() {
    let tap = json!({"tap_pos": 3, "tap_neutral": 1, "tap_side": "hv", "tap_step_percent": 2.5});
    let untyped = Net::small().changed("trafo", tap);
    let typed = untyped.clone().changed("trafo", json!({"tap_changer_type": "Ratio"}));
    let second = json!({"tap2_pos": 1, "tap2_neutral": 0, "tap2_side": "hv", "tap2_step_percent": 2});
    let ratios = [
        typed.clone(),
        typed.clone().changed("trafo", json!({"tap_neutral": null})),
        typed.clone().changed("trafo", second.clone()),
        typed.changed("trafo", second).changed("trafo", json!({"tap2_changer_type": "Ratio"})),
        untyped.clone(),
        untyped.set("version", json!("2.14.0")),
    ];
    assert_near(&ratios.map(|net| net.branch(1).ratio), &[1.05, 1.0, 1.05, 1.071, 1.0, 1.05]);
}

#[test]
fn a_standby_transformer_draws_its_iron_loss_at_its_tap() {
    let standby = Net::small().with_transformer(0, 10).changed("trafo", json!({"vn_hv_kv": 100, "pfe_kw": 1}));
    let standby = standby.with("switch", json!({"et": "t", "bus": 10, "element": 10, "closed": false}));
    let drawn_mw = |net: Net| net.read().unwrap().grid.buses()[0].shunt_mw;
    assert_near(&[drawn_mw(standby.clone())], &[0.00121]);
    assert_eq!(drawn_mw(standby.set("user_pf_options", json!({"neglect_open_switch_branches": true}))), 0.0);
}

#[test]
fn a_negative_short_circuit_voltage_is_a_negative_reactance() {
    let leg = Net::small().changed("trafo", json!({"vk_percent": -5, "vkr_percent": 3})).branch(1);
    assert_near(&[leg.r_pu, leg.x_pu], &[0.03, -0.04]);
}

#[test]
fn a_line_takes_its_base_from_its_first_bus_unless_it_joins_two_levels() {
    let with_mill_at = |kv: f64| Net::small().changed("bus", json!({"vn_kv": kv}));
    assert_near(&[with_mill_at(20.001).branch(0).r_pu], &[0.01]);
    assert!(with_mill_at(20.001).read().unwrap().warnings().is_empty());
    assert_mentions(with_mill_at(21.0).read().unwrap().warnings().concat(), &["unequal vn_kv", "line 0"]);
    assert_mentions(with_mill_at(0.4).read().unwrap_err(), &["line 0", "20 and 0.4 kV"]);
}

#[test]
fn saved_options_are_followed_or_warned_of() {
    let warm = Net::small().changed("line", json!({"temperature_degree_celsius": 70}));
    let considered = warm.clone().set("user_pf_options", json!({"consider_line_temperature": true}));
    let own_alpha = considered.clone().changed("line", json!({"alpha": 0.002}));
    assert_near(&[warm, considered, own_alpha].map(|net| net.branch(0).r_pu), &[0.01, 0.012, 0.011]);
    let options = json!({"enforce_p_lims": true, "distributed_slack": true, "tdpf": false, "numba": true});
    let net = Net::small().with("sgen", json!({"bus": 20, "p_mw": 2, "max_p_mw": 1, "scaling": 0.5}));
    let import = net.set("user_pf_options", options).read().unwrap();
    assert_eq!(import.plants[0].output_mw, 0.5);
    assert_mentions(import.warnings().concat(), &["not followed: \"distributed_slack\"."]);
}

#[test]
fn numpy_values_and_bare_blanks_are_read() {
    let net = Net::small().changed("line", json!({"c_nf_per_km": 100})).changed("bus", json!({"name": "\"NaN\\"}));
    let net = net.set("f_hz", json!({"_class": "int64", "_object": 60})).set("std_types", json!({"q_mm2": "blank"}));
    let net = net.set("sn_mva", json!({"_class": "float32", "_object": "2.0"}));
    let grid = parse(&net.text().replace("\"blank\"", "[NaN, -Infinity]")).unwrap().grid;
    assert_near(&[grid.base_mva(), grid.branches()[0].charging_pu], &[2.0, 0.024 * std::f64::consts::PI]);
    assert_eq!(grid.buses()[2].name, "\"NaN\\");
    assert_mentions(net.set("f_hz", json!("fifty")).read().unwrap_err(), &["f_hz", "fifty"]);
}

#[test]
fn motors_and_asymmetric_loads_are_loads() {
    let motor = json!({"bus": 10, "pn_mech_mw": 0.72, "loading_percent": 50, "efficiency_percent": 90, "cos_phi": 0.8});
    let phases = json!({"bus": 10, "p_a_mw": 0.1, "p_b_mw": 0.2, "p_c_mw": 0.3, "q_a_mvar": 0.2, "scaling": 0.5});
    let import = Net::small().with("motor", motor).with("asymmetric_load", phases).read().unwrap();
    assert_near(&[import.grid.buses()[1].load_mw, import.grid.buses()[1].load_mvar], &[0.7, 0.4]);
    assert_mentions(import.warnings().concat(), &["balanced", "asymmetric_load 0"]);
}

#[test]
fn a_site_names_a_bus_by_name_before_index_and_is_told_of_a_clash() {
    let net = Net::small().with_coupled_bus("Kiln", 20.0, 20).with_coupled_bus("10", 20.0, 30);
    let net = net.with("sgen", json!({"bus": 30, "p_mw": 0.2}));
    let bus_name = |bus: &str| {
        let site = net.site(bus).unwrap();
        site.grid().buses()[site.layout().renewables[0].bus].name.clone()
    };
    let given = ["'Kiln'", "30", "'index:30'", "10", "'name:10'", "'index:10'", "40"];
    assert_eq!(given.map(bus_name), ["Kiln", "Kiln", "Kiln", "10", "10", "Bar", "10"]);
    let warns_of_clash = |bus: &str| net.site(bus).unwrap().warnings().concat().contains("renewable[0].bus = ");
    assert_eq!(given.map(warns_of_clash), [false, false, false, true, false, false, false]);
    assert_eq!(["10", "Kiln"].map(|name| net.read().unwrap().unambiguous(name)), ["name:10", "Kiln"]);
    // By its index too, the site's plant replaces the file's.
    assert_eq!(net.site("30").unwrap().grid().buses()[3].fixed_mw, 0.0);
    assert_mentions(net.site("3").unwrap_err(), &["no bus \"3\""]);
}

#[test]
fn only_a_dispatch_is_warned_that_a_generator_does_not_control_its_voltage() {
    let net = Net::small().with("gen", json!({"bus": 20, "p_mw": 0.2})).with("storage", json!({"bus": 20, "p_mw": 0}));
    let warnings = |site: Site| net.read().unwrap().into_site_grid(site.as_written()).unwrap().warnings.concat();
    assert_mentions(warnings(crate::testing::site()), &["without voltage control: gen 0.", "storages are idle"]);
    let of_commitment = warnings(crate::testing::commitment_site());
    assert!(of_commitment.contains("storages are idle") && !of_commitment.contains("voltage control"));
}
