//! What a site takes from a net, and how the series of its profiles are found in each kind of input.

use super::*;
use crate::ScenarioValues;
use crate::domain::scenario::ScenarioSet;
use crate::formats::cells::Book;
use crate::formats::meaning::declared::Declared;
use crate::formats::messages::Envelope;
use crate::formats::series_table::{Contents, SeriesReader};
use crate::formats::starter::{self, Findings, Naming};
use crate::formats::{inputs_folder, scenario_table};
use crate::synthetic::{GRID_FILE, Season};
use crate::testing::{self, DAY};

const PROFILES: &str = "profiles = 'profile'\n";
/// `town` has no suffix, and `farm` has both.
const GIVEN: [(&str, f64); 6] =
    [("PV1", 0.5), ("town", 0.8), ("farm", 0.1), ("farm_pload", 0.6), ("farm_qload", -0.3), ("price", 90.0)];
/// `PV1`, then `_pload` and `_qload` of each load, and the price.
const EXPECTED: [f64; 6] = [0.5, 0.8, 0.8, 0.6, -0.3, 90.0];

/// With the same cells in each hour of the day.
fn table(header: &str, cells: &str) -> String {
    (0..24).fold(format!("time,{header}\n"), |text, hour| text + &format!("{DAY}T{hour:02}:00:00Z,{cells}\n"))
}

fn first_values(profile: &crate::domain::scenario::Profile) -> Vec<f64> {
    profile.values().iter().copied().step_by(24).collect()
}

#[test]
fn elements_with_a_profile_leave_their_buses_and_the_others_stay() {
    let site = ring_site(PROFILES).unwrap();
    let names: Vec<&str> = site.series().iter().map(|series| series.name.as_str()).collect();
    assert_eq!(names, ["PV1", "town_pload", "town_qload", "farm_pload", "farm_qload", "price"]);
    let [east, west] = [4, 5].map(|bus| &site.grid().buses()[bus]);
    assert_near(&[east.load_mw, east.fixed_mw - east.shunt_mw], &[0.0, 0.0]);
    assert_near(&[west.load_mw, west.load_mvar, west.fixed_mw - west.shunt_mw], &[0.3, 0.1, -0.5]);
    let loads: Vec<_> = site.layout().loads.iter().map(|load| (load.name.as_str(), load.active.nominal)).collect();
    assert_eq!(loads, [("bus:50", 0.3), ("load:0", 2.0), ("load:1", 1.0)]);
    let plant = &site.layout().renewables[0];
    assert_eq!((plant.name.as_str(), plant.bus, plant.mw_per_unit), ("sgen:0", 4, 3.0));
    assert_near(&[plant.mvar_per_mw], &[-0.2]);
}

#[test]
fn a_sites_own_entries_replace_profiles_as_they_do_any_figures() {
    let entries = "[[load]]\nseries = 'mill'\nbus = 40\n[[renewable]]\nseries = 'sun'\nbus = 40\ncapacity_mw = 3\n";
    let [with, without] = [PROFILES, ""].map(|keys| ring_site(&format!("{keys}{entries}")).unwrap());
    let east = |site: &Site| serde_json::to_string(&site.grid().buses()[4]).unwrap();
    assert_eq!(east(&with), east(&without));
    let names: Vec<&str> = with.series().iter().map(|series| series.name.as_str()).collect();
    assert_eq!(names, ["sun", "mill", "farm_pload", "farm_qload", "price"]);
    for site in [with, without] {
        assert_near(&[site.as_written().renewable[0].mvar_per_mw.unwrap()], &[-0.2]);
    }
}

#[test]
fn a_plant_takes_a_reactive_ratio_only_where_it_has_none_and_replaces_one() {
    let ratio = |keys: &str| {
        let site = ring_site(&format!("[[renewable]]\nseries = 'sun'\ncapacity_mw = 3\n{keys}")).unwrap();
        site.as_written().renewable[0].mvar_per_mw
    };
    assert_eq!(["bus = 50", "bus = 50\nmvar_per_mw = 0", "bus = 20"].map(ratio), [Some(0.2), Some(0.0), None]);
}

#[test]
fn a_nets_storages_are_idle_or_owned() {
    let idle = ring_site(PROFILES).unwrap();
    assert!(idle.as_written().storage.is_empty());
    assert_mentions(idle.warnings().concat(), &["storages are idle", "network.storages = true", "storage 7"]);
    let owning = ring_site("storages = true").unwrap();
    let [unit] = &owning.as_written().storage[..] else { panic!() };
    assert_eq!((unit.name.as_str(), unit.bus.to_string().as_str()), ("storage:7", "East"));
    let figures = [unit.power_mw, unit.capacity_mwh.unwrap(), unit.charge_efficiency, unit.soc_min, unit.soc_initial];
    assert_near(&figures, &[0.4, 0.8, 0.9, 0.1, 0.1]);
    assert!(!owning.warnings().concat().contains("storage"));

    let with = |column: &str, value: Value, keys: &str| {
        site_file::parse(&ring_site_text(keys), &changed(RING, "storage", 0, column, value))
    };
    let in_percent = with("efficiency_percent", json!(92), "storages = true").unwrap();
    assert_eq!(in_percent.as_written().storage[0].discharge_efficiency, 0.92);
    assert_mentions(with("max_e_mwh", json!(0), "storages = true").unwrap_err(), &["storage 7: max_e_mwh is 0"]);
    let own = "storages = true\n[[storage]]\nname = 'storage:7'\nbus = 40\npower_mw = 1\ncapacity_mwh = 2";
    assert_eq!(with("max_e_mwh", json!(0), own).unwrap().as_written().storage.len(), 1);
}

#[test]
fn keys_that_the_grid_file_cannot_serve_are_refused_by_name() {
    assert_mentions(ring_site("profiles = 'shape'").unwrap_err(), &["line 9", "\"shape\"", "\"profile\""]);
    for (keys, key) in [(PROFILES, "network.profiles"), ("storages = true", "network.storages")] {
        assert_mentions(site_file::parse(&ring_site_text(keys), GRID_FILE).unwrap_err(), &[key, "MATPOWER"]);
    }
    let drawing = changed(RING, "sgen", 0, "p_mw", json!(-1));
    assert_mentions(site_file::parse(&ring_site_text(PROFILES), &drawing).unwrap_err(), &["sgen 0", "-1 MW"]);
}

#[test]
fn an_exported_site_is_the_same_site() {
    let tables = "storages = true\n[[regulator]]\nbus = 30\nmin_pu = 1\nmax_pu = 1.04\n[[renewable]]\nseries = 'sun'\n\
                  bus = 50\ncapacity_mw = 1\n[[condition]]\nfrom = 2027-01-19T08:00:00Z\nto = 2027-01-19T12:00:00Z\n\
                  open = [[30, 50]]\nclose = [[40, 50]]";
    let site = ring_site(&format!("{PROFILES}{tables}")).unwrap();
    let set = testing::day(&site, Season::Summer, 2);
    let folder = tempfile::tempdir().unwrap();
    inputs_folder::write(&set, folder.path()).unwrap();
    let again = Site::read_without_overrides(folder.path().join(inputs_folder::SITE_FILE)).unwrap();
    let digest = |site: &Site| testing::dispatch_model(site).digest("", set.day());
    assert!(digest(&again) == digest(&site) && again.grid().equipment() == site.grid().equipment());
    let scenarios = ScenarioSet::read(&again, folder.path().join(inputs_folder::SCENARIOS_FILE)).unwrap();
    assert_eq!(scenarios.digest(), set.digest());
}

#[test]
fn a_scenario_gives_a_load_profile_with_its_suffix_or_without() {
    let site = ring_site(PROFILES).unwrap();
    let day = site.calendar().day(DAY).unwrap();
    let readers = |given: &[(&str, f64)]| {
        let (names, cells): (Vec<&str>, Vec<String>) =
            given.iter().map(|(name, value)| (*name, value.to_string())).unzip();
        let text = table(&format!("scenario,{}", names.join(",")), &format!("a,{}", cells.join(",")));
        let built =
            given.iter().fold(ScenarioValues::new("a"), |values, &(name, value)| values.series(name, [value; 24]));
        let series: Value = given.iter().map(|&(name, value)| (name, vec![value; 24])).collect();
        let message = json!({"issued_at": "2027-01-18T07:00:00Z", "series": series}).to_string();
        let sent = Envelope::open(&message).unwrap().update(&site, &day, "a").and_then(|update| {
            let crate::domain::update::Content::Scenario(scenario) = update.content else { panic!() };
            ScenarioSet::new(&site, day.clone(), vec![scenario])
        });
        [scenario_table::parse(&site, &text), ScenarioSet::from_values(&site, DAY, [built]), sent]
    };
    for set in readers(&GIVEN) {
        assert_eq!(first_values(set.unwrap().profiles()[0]), EXPECTED);
    }
    let without_town: Vec<_> = GIVEN.into_iter().filter(|(name, _)| *name != "town").collect();
    for refused in readers(&without_town) {
        assert_mentions(refused.unwrap_err(), &["town_pload", " town"]);
    }
}

#[test]
fn a_forecast_takes_a_substitute_only_where_no_file_has_a_better_name() {
    let site = ring_site(PROFILES).unwrap();
    let declared = Declared {
        columns: vec![("town_pload".into(), "Stadt".into())],
        units: vec![("town_pload".into(), "%".parse().unwrap())],
        ..Declared::default()
    };
    let files = [
        table("PV1 [%],Stadt,farm,price", "50,80,0.1,90"),
        table("farm_pload", "0.6"),
        table("farm_qload [pu]", "-0.3"),
    ];
    for order in [[0, 1, 2], [2, 1, 0], [1, 0, 2]] {
        assert_near(&first_values_in(&site, &declared, &order.map(|file| &files[file])), &EXPECTED);
    }
}

fn first_values_in(site: &crate::Site, declared: &Declared, tables: &[&String]) -> Vec<f64> {
    let mut contents = Contents::empty(site.series().len());
    let reader = SeriesReader { site, wanted: site.series(), declared, heeds_gate: true };
    for text in tables {
        reader.add(&Book::parse(text.as_bytes().into()).unwrap(), "file", &mut contents).unwrap();
    }
    first_values(&contents.forecast.outcome(site, &site.calendar().day(DAY).unwrap()).unwrap())
}

#[test]
fn a_unit_tells_a_loads_reactive_power_from_its_active() {
    let site = ring_site("[[load]]\nbus = 40\nseries = 'mill'\nmvar_series = 'mill_mvar'").unwrap();
    let by_heading = Declared { columns: vec![("mill_mvar".into(), "Mill".into())], ..Declared::default() };
    let files = [
        (Declared::default(), table("mill,mill_mvar,price", "2,0.5,90")),
        (by_heading, table("Mill [kW],Mill [kvarh],price", "2000,500,90")),
    ];
    for (declared, text) in files {
        assert_near(&first_values_in(&site, &declared, &[&text]), &[2.0, 0.5, 90.0]);
    }
}

#[test]
fn a_first_site_has_what_the_net_knows() {
    let first_site = |net: &str| {
        let import = parse_profiled(net, Some(starter::PROFILE_COLUMN)).unwrap().radial().unwrap();
        let found = Findings { weakest_bus: "West", v_min_pu: 1.0, v_max_pu: 1.01 };
        let text =
            starter::site_text(&import, &found, &Naming { name: "ring", timezone: "UTC", grid_file: "ring.json" });
        site_file::parse(&text.unwrap(), net).unwrap()
    };
    let site = first_site(RING);
    let model = testing::dispatch_model(&site);
    assert_eq!((model.v_min_pu, model.v_max_pu, model.ratings), (0.95, 1.06, crate::domain::settings::Ratings::Mva));
    assert_eq!((model.regulators[0].name.as_str(), model.storages[0].name.as_str()), ("trafo:3", "storage:7"));
    let plants: Vec<&str> = site.layout().renewables.iter().map(|plant| plant.name.as_str()).collect();
    assert_eq!(plants, ["plant_west", "sgen:0"]);
    assert!(first_site(&changed(RING, "trafo", 0, "autoTap", json!(0))).as_written().regulator.is_empty());
}
