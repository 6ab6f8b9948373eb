//! The AC check of a plan, and the margins that it leads to, on a grid of three buses.

use super::*;
use crate::domain::grid::{Branch, Bus, Equipment, Grid, Transformer};
use crate::domain::model::Band;
use crate::testing::{DAY, dispatch_model};
use crate::{FlagKind, Margin, WarningKind};

const PEAK_HOUR: usize = 18;
const STORAGE: &str = "[[storage]]\nname = 'es'\nbus = 'end'\npower_mw = 0.5\ncapacity_mwh = 1.0\n";
const REGULATOR: &str = "[[regulator]]\nbus = 'busbar'\nmin_pu = 0.95\nmax_pu = 1.05\n";
const TIGHTENING: &str = "ac_tightening = true\n";

/// A transformer with nine taps of 1.5 %, and a weak line to a load of 1 MW and 0.3 Mvar.
fn grid(rating_mw: Option<f64>, ratings_are_currents: bool) -> Grid {
    let bus = |name: &str| Bus { name: name.into(), ..Bus::default() };
    let buses = vec![
        Bus { supply_pu: Some(1.0), ..bus("supply") },
        bus("busbar"),
        Bus { load_mw: 1.0, load_mvar: 0.3, ..bus("end") },
    ];
    let line = Branch { from: 1, to: 2, r_pu: 0.08, x_pu: 0.04, charging_pu: 0.0, ratio: 1.0, rating_mw };
    let transformer = Branch { from: 0, to: 1, r_pu: 0.002, x_pu: 0.05, rating_mw: None, ..line };
    let tap_factors = (-4..=4).rev().map(|tap| 1.0 / (1.0 + 0.015 * f64::from(tap))).collect();
    let transformers = vec![Transformer { name: "trafo:0".into(), high_bus: 0, low_bus: 1, tap_factors }];
    let equipment = Equipment { transformers, ratings_are_currents, ..Equipment::default() };
    Grid::new(10.0, buses, vec![transformer, line]).unwrap().with_equipment(equipment).unwrap()
}

/// `keys` go on from `[network]`.
fn site_on(grid: Grid, keys: &str) -> Site {
    let text = format!(
        "[site]\nname = 'three'\ntimezone = 'Europe/Brussels'\nstep_minutes = 60\n\
         [market]\ngate_closure = '12:00'\nprice = 'price'\nmax_trade_mw = 30.0\n\
         [reduction]\nk = 1\n\
         [network]\nfile = ''\nbackground_load = 'load'\n{keys}"
    );
    Site::new(toml::from_str(&text).unwrap(), grid, Vec::new()).unwrap()
}

/// A scenario for each peak. The load is otherwise 1 MW, and any plant gives `pv_mw` around noon.
fn peaks(site: &Site, peaks_mw: &[f64], pv_mw: f64) -> ScenarioSet {
    let day = site.calendar().day(DAY).unwrap();
    let scenario = |(place, &peak_mw): (usize, &f64)| {
        let value = |name: &str, hour: usize| match name {
            "load" if hour == PEAK_HOUR => peak_mw,
            "load" => 1.0,
            "pv" => pv_mw * (1.0 - (hour as f64 - 12.0).abs() / 5.0).max(0.0),
            _ => 80.0 + hour as f64,
        };
        let given: Vec<Vec<f64>> =
            site.series().iter().map(|series| (0..24).map(|hour| value(&series.name, hour)).collect()).collect();
        Scenario::new(&format!("s{place}"), 1.0, Profile::new(site, &day, &given).unwrap()).unwrap()
    };
    ScenarioSet::new(site, day.clone(), peaks_mw.iter().enumerate().map(scenario).collect()).unwrap()
}

/// At 10 MW the linear model holds the end at 0.9 p.u., by shedding.
fn sagging(keys: &str) -> ScenarioSet {
    peaks(&site_on(grid(None, false), keys), &[2.0, 2.1, 2.2, 10.0], 0.0)
}

fn warning(schedule: &Schedule, kind: WarningKind) -> &str {
    let found = schedule.warning_details.iter().find(|warning| warning.kind == kind);
    &found.unwrap_or_else(|| panic!("no {kind:?} in {:?}", schedule.warnings)).message
}

fn flagged(schedule: &Schedule) -> Option<&crate::Flag> {
    schedule.flags.iter().find(|flag| flag.kinds.contains(&FlagKind::AcLimit))
}

#[track_caller]
fn assert_kept(schedule: &Schedule) {
    let is_of_ac = |message: &String| message.contains("AC power flow");
    assert!(!schedule.warnings.iter().any(is_of_ac) && flagged(schedule).is_none(), "{:?}", schedule.warnings);
}

#[test]
fn a_scenario_that_no_one_would_look_at_is_run_if_it_can_reach_a_limit_and_only_then() {
    // The linear model keeps the limit in both of the last two, with nothing shed.
    let site = site_on(grid(None, false), "");
    let schedule = plan(&peaks(&site, &[2.0, 2.1, 2.2, 2.3, 2.4, 8.6, 8.7], 0.0)).unwrap();
    assert_eq!((schedule.ac_check.as_ref().unwrap().scenario_count, schedule.expected_shed_mwh), (3, 0.0));
    assert_mentions(
        warning(&schedule, WarningKind::AcVoltage),
        &["reaches 0.89", "bus end at 18:00+01:00", "limit of 0.9.", "\"s6\", the worst of 2", "ac_correction = true"],
    );
    assert!(schedule.decision.margins.is_empty());
}

#[test]
fn a_broken_voltage_is_tightened_and_the_schedule_is_priced_and_retraced_with_its_margin() {
    for tables in ["", STORAGE, "[solver]\nrefine = false\n", &[STORAGE, &STORAGE.replace("'es'", "'two'")].concat()] {
        let loose = plan(&sagging(tables)).unwrap();
        assert_eq!(flagged(&loose).unwrap().id, "s3");
        let set = sagging(&[TIGHTENING, tables].concat());
        let schedule = plan(&set).unwrap();
        assert_kept(&schedule);
        let [Margin::MinVoltage { bus, by_pu }] = &schedule.decision.margins[..] else { panic!("{schedule:?}") };
        let missed_pu = 0.9 - loose.ac_check.unwrap().v_min_pu.unwrap();
        assert!(bus == "end" && (by_pu - missed_pu).abs() < 2e-5, "{by_pu} for {missed_pu}");
        assert!(schedule.expected_cost > loose.expected_cost && schedule.lower_bound > loose.lower_bound);
        assert!(schedule.perfect_foresight_cost > loose.perfect_foresight_cost);
        assert_eq!(schedule.inputs_digest, inputs_digest(&set));

        let read = crate::formats::schedule_files::parse_decision(&serde_json::to_string(&schedule).unwrap()).unwrap();
        assert!((evaluate(&set, &read).unwrap().expected_cost - schedule.expected_cost).abs() < 1e-6);
        let options = Options { retrace: Some(schedule.clone()), ..Options::default() };
        assert_eq!(timeless(DayPlanner::default().plan(&set, &options, &()).unwrap()), timeless(schedule));
    }
}

#[test]
fn tightening_follows_the_correction_unless_the_key_is_given() {
    // The correction has the storage idle, so it misses the losses of charging and discharging 4 MW.
    let tables = "[[supply]]\nbus = 'supply'\nmax_import_mw = 4.0\n\
                  [[storage]]\nname = 'es'\nbus = 'end'\npower_mw = 4.0\ncapacity_mwh = 20.0\n";
    let planned = |key: &str| {
        let site = site_on(grid(None, false), &format!("ac_correction = true\n{key}{tables}"));
        plan(&peaks(&site, &[2.0], 0.0)).unwrap()
    };
    let loose = planned("ac_tightening = false\n");
    assert_mentions(
        warning(&loose, WarningKind::AcSupply),
        &["the import reaches 4.1", "bus supply", "limit of 4 MW", "network.ac_tightening = true"],
    );
    let schedule = planned("");
    assert_kept(&schedule);
    assert!(matches!(schedule.decision.margins[..], [Margin::Import { by_mw: 0.1..0.2, .. }]));
}

#[test]
fn a_rating_in_mw_is_flagged_with_its_cure_and_one_in_mva_is_kept_by_power_or_by_current() {
    let planned = |keys: &str, is_current: bool| {
        plan(&peaks(&site_on(grid(Some(5.0), is_current), keys), &[2.0, 2.1, 6.0], 0.0)).unwrap()
    };
    let in_mw = planned("", false);
    let words = ["branch busbar–end carries 11", "% of its rating in MVA at 18:00+01:00", "ratings = \"mva\""];
    assert_mentions(warning(&in_mw, WarningKind::AcLoading), &words);
    assert_mentions(&flagged(&in_mw).unwrap().consequence, &words);

    let [by_power, by_current] = [false, true].map(|is_current| {
        let schedule = planned(&format!("{TIGHTENING}ratings = 'mva'\n"), is_current);
        assert_kept(&schedule);
        schedule.ac_check.unwrap().max_loading_percent.unwrap()
    });
    assert!(
        (98.5..101.0).contains(&by_power) && (96.0..by_power - 0.5).contains(&by_current),
        "{by_power} {by_current}"
    );
}

#[test]
fn a_margin_that_leaves_a_scenario_no_dispatch_does_not_lose_the_plan() {
    let firm = "[[load]]\nbus = 'end'\nsheddable = false\n";
    let planned =
        |key: &str| plan(&peaks(&site_on(grid(None, false), &[key, firm].concat()), &[2.0, 8.7], 0.0)).unwrap();
    let schedule = planned(TIGHTENING);
    assert_eq!((schedule.scenario_count, &schedule.decision), (2, &planned("").decision));
    assert_eq!(flagged(&schedule).unwrap().id, "s1");
    assert_mentions(warning(&schedule, WarningKind::AcVoltage), &["would leave no dispatch in scenario \"s1\""]);
}

/// Ends the time at the first check.
struct Hurrier<'a>(&'a Budget);

impl Observer for Hurrier<'_> {}

impl ProgressObserver for Hurrier<'_> {
    fn busy(&self, activity: Activity) {
        if matches!(activity, Activity::Checking) {
            self.0.hurry();
        }
    }
}

#[test]
fn with_no_time_left_to_tighten_the_plan_says_so_and_is_cut_short() {
    let options = Options::default();
    let graded = DayPlanner::default().plan_graded(&sagging(TIGHTENING), &options, &Hurrier(&options.budget)).unwrap();
    assert!(graded.grade == Grade::CutShort && graded.schedule.decision.margins.is_empty());
    assert_mentions(warning(&graded.schedule, WarningKind::AcVoltage), &["Time ran out while tightening"]);
}

#[test]
fn real_taps_and_steering_each_save_curtailment_and_hold_the_true_band() {
    let curtailed_mwh = |steering: &str, regulator: &str| {
        let keys = format!(
            "ac_correction = true\nv_min_pu = 0.95\nv_max_pu = 1.05\n\
             [[renewable]]\nseries = 'pv'\nbus = 'end'\ncapacity_mw = 20.0\n{steering}{regulator}"
        );
        let schedule = plan(&peaks(&site_on(grid(None, false), &keys), &[2.0, 6.0], 16.0)).unwrap();
        assert_kept(&schedule);
        let check = schedule.ac_check.unwrap();
        assert!(check.v_min_pu >= Some(0.948) && check.v_max_pu <= Some(1.052), "{check:?}");
        assert!(check.import_error_mw < 0.16, "{check:?}");
        schedule.expected_curtailed_mwh
    };
    let steering = "min_power_factor = 0.98\n";
    let [neither, taps, steered, both] = [["", ""], ["", REGULATOR], [steering, ""], [steering, REGULATOR]]
        .map(|[one, other]| curtailed_mwh(one, other));
    assert!(both < taps.min(steered) && taps.max(steered) < 0.8 * neither, "{neither} {taps} {steered} {both}");
}

#[test]
fn the_room_for_rounding_is_half_the_widest_tap_that_can_hold_the_band() {
    let site = site_on(grid(None, false), REGULATOR);
    // The top two taps give 1.047 and 1.064 p.u.
    let step = 0.955 / 0.94 - 1.0;
    let [_, busbar, end] = dispatch_model(&site).topology.planned_bands[..] else { panic!() };
    let is_near = |band: Band, min_pu: f64, max_pu: f64| (band.min_pu - min_pu).hypot(band.max_pu - max_pu) < 1e-12;
    assert!(is_near(busbar, 0.95 * (1.0 + step / 2.0), 1.05 * (1.0 - step / 2.0)));
    let shift = step * 1.05 * 1.05;
    assert!(is_near(end, (0.81 + shift).sqrt(), (1.21 - shift).sqrt()));

    let lower = site_on(grid(None, false), &REGULATOR.replace("1.05", "0.99"));
    let busbar = dispatch_model(&lower).topology.planned_bands[1];
    assert!(is_near(busbar, 0.95 * 1.0075, 0.99 * 0.9925));
}

#[test]
fn the_check_follows_the_switching_of_each_step() {
    let switching = format!(
        "[[condition]]\nfrom = '{DAY}T16:00+01:00'\nto = '{DAY}T20:00+01:00'\nopen = [[9, 10]]\nclose = [[12, 22]]\n"
    );
    let site = Site::parse(&format!("{}\n{switching}", synthetic::SITE_FILE), synthetic::GRID_FILE).unwrap();
    let site = site.with(|settings| (settings.site.step_minutes, settings.storage) = (60, Vec::new())).unwrap();
    let check = plan(&day(&site, Season::Winter, 1)).unwrap().ac_check.unwrap();
    assert!(check.voltage_error_pu < 2e-4 && check.import_error_mw < 2e-3, "{check:?}");
}

#[test]
fn margins_from_outside_are_refused_by_place_with_the_cure() {
    let site = site_on(grid(Some(5.0), false), "");
    let low = |bus: &str, by_pu: f64| Margin::MinVoltage { bus: bus.into(), by_pu };
    let rating = Margin::Rating { bus: "supply".into(), other_bus: "end".into(), by_percent: 1.0 };
    let cases: [(Vec<Margin>, &[&str]); 7] = [
        (vec![low("nowhere", 0.01)], &["margins[0]", "no bus \"nowhere\"", "plan again"]),
        (vec![low("end", -0.01)], &["-0.01", "give 0 to"]),
        (vec![low("end", f64::NAN)], &["NaN"]),
        (vec![low("end", 0.3)], &["bus \"end\" no voltage"]),
        (vec![low("end", 0.01), low("end", 0.02)], &["margins[1]", "keep one"]),
        (vec![rating], &["no branch joins"]),
        (vec![Margin::Export { bus: "end".into(), by_mw: 0.1 }], &["no supply point"]),
    ];
    for (margins, words) in cases {
        assert_mentions(site.tightened(&margins).unwrap_err(), words);
    }
    assert_mentions(testing::commitment_site().tightened(&[low("1", 0.01)]).unwrap_err(), &["unit commitment"]);
    let asked = testing::commitment_site().with(|settings| settings.network.ac_tightening = Some(true));
    assert_mentions(asked.unwrap_err(), &["network.ac_tightening"]);
}
