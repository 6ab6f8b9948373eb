//! The planner as a program embeds it: no file, no environment.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::civil::{Date, date};
use pdsr::two_stage::Size;
use pdsr::{
    CancelToken, Error, ErrorKind, GridBuilder, Planner, Progress, ScenarioSet, ScenarioValues, Schedule, Site,
    SiteBuilder, WarningKind,
};

use crate::support::{assert_mentions, project_file};

const DAY: Date = date(2027, 1, 19);
const ZONE: &str = "Europe/Brussels";

const CASE: &str = "mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 1.5 0.5 0 0 1 1 0 10 1 1.1 0.9; 3 1 0.1 0 0 0 1 1 0 10 1 1.1 0.9];
mpc.gen = [1 0 0 10 -10 1 10 1 10 0];
mpc.branch = [1 2 0.1 0.08 0 3 0 0 0 0 1 -360 360; 2 3 0.05 0.04 0 0 0 0 0 0 1 -360 360];";

const SITE_FILE: &str = r#"
site = { name = "valley", timezone = "Europe/Brussels" }
network = { file = "absent.m" }
renewable = [{ series = "wind", bus = 3, capacity_mw = 1.5 }]
load = [{ series = "town", bus = 2 }]
storage = [{ name = "battery", bus = 2, power_mw = 0.5, max_capacity_mwh = 2, capacity_price = 40, soc_min = 0.2 }]
market = { max_trade_mw = 4 }
"#;

fn grid() -> GridBuilder {
    let buses = GridBuilder::new(10.0).supply(1, 1.0).bus(2, 1.5, 0.5).bus(3, 0.1, 0.0);
    buses.line(1, 2, 0.1, 0.08, Some(3.0)).line(2, 3, 0.05, 0.04, None)
}

fn with_assets(builder: SiteBuilder) -> SiteBuilder {
    let assets = builder.renewable("wind", 3, 1.5).load("town", 2).storage("battery", 2, 0.5, 2.0, 40.0);
    assets.set("storage[0].soc_min", 0.2).set("market.max_trade_mw", 4)
}

fn valley() -> SiteBuilder {
    with_assets(SiteBuilder::new("valley", ZONE, grid()))
}

fn forecast(calm_from: u8) -> ScenarioValues {
    ScenarioValues::new(format!("s{calm_from:02}"))
        .series("wind", (0..24).map(|hour| if hour < calm_from { 1.2 } else { 0.1 }))
        .series("town", (0..24).map(|hour| if hour > 16 { 2.0 } else { 1.0 }))
        .series("price", (0..24).map(|hour| if (17..21).contains(&hour) { 190.0 } else { 70.0 }))
}

fn day_of(site: &Site) -> ScenarioSet {
    ScenarioSet::from_values(site, DAY, (4..16).map(forecast)).unwrap()
}

fn day() -> ScenarioSet {
    day_of(&valley().build().unwrap())
}

fn timeless(mut schedule: Schedule) -> Schedule {
    schedule.created_at = Default::default();
    schedule
}

fn kinds(schedule: &Schedule) -> Vec<WarningKind> {
    let messages: Vec<&String> = schedule.warning_details.iter().map(|warning| &warning.message).collect();
    assert_eq!(messages, schedule.warnings.iter().collect::<Vec<_>>());
    schedule.warning_details.iter().map(|warning| warning.kind).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, parts: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input, "{error}");
    assert_mentions(&error.to_string(), parts);
}

#[test]
fn a_site_built_in_memory_plans_as_its_files_do() {
    let from_files = timeless(pdsr::plan(&day_of(&Site::parse(SITE_FILE, CASE).unwrap())).unwrap());
    for builder in [valley(), with_assets(SiteBuilder::with_grid_text("valley", ZONE, CASE))] {
        assert_eq!(timeless(Planner::new().plan(&day_of(&builder.build().unwrap())).unwrap()), from_files);
    }
}

#[test]
fn a_unit_commitment_is_built_by_its_keys() {
    let mut builder = SiteBuilder::new("island", ZONE, grid()).load("town", 2).set("site.problem", "unit-commitment");
    builder = builder.set("generator[0].name", "diesel").set("generator[0].bus", 1).set("site.step_minutes", 60);
    let figures = [("min_mw", 0.0), ("max_mw", 3.0), ("energy_cost", 100.0), ("up_cost", 150.0), ("down_cost", 20.0)];
    for (key, value) in figures.into_iter().chain([("ramp_up_mw_per_hour", 9.0), ("ramp_down_mw_per_hour", 9.0)]) {
        builder = builder.set(&format!("generator[0].{key}"), value);
    }
    let set = ScenarioSet::from_values(&builder.build().unwrap(), DAY, [forecast(0)]).unwrap();
    // The town draws 31 MWh, and bus 3 a tenth of a MW all day.
    assert!((Planner::new().plan(&set).unwrap().expected_cost - 100.0 * (31.0 + 2.4)).abs() < 1e-6);
}

#[test]
fn a_new_scenario_costs_one_row_and_one_column_and_the_plan_equals_a_cold_one() {
    let mut set = day();
    let mut planner = Planner::new();
    let mut entries_for = |set: &ScenarioSet| {
        let before = planner.entries_solved();
        assert_eq!(timeless(planner.plan(set).unwrap()), timeless(pdsr::plan(set).unwrap()));
        planner.entries_solved() - before
    };
    assert_eq!(entries_for(&set), 12 * 12);
    set.insert(forecast(20)).unwrap();
    assert_eq!(entries_for(&set), 2 * 12 + 1);
    set.insert(forecast(20).weight(5.0)).unwrap();
    set.remove("s04").unwrap();
    assert_eq!((entries_for(&set), set.count()), (0, 12));
    set.insert(forecast(4)).unwrap();
    assert_eq!(entries_for(&set), 2 * 12 + 1, "a removed scenario's row and column are freed");
}

#[test]
fn each_option_does_what_its_key_does() {
    let plain = timeless(pdsr::plan(&day()).unwrap());
    let cases = [
        (Planner::new().representatives(Size::Count(7)), valley().set("reduction.k", 7)),
        (Planner::new().representatives(Size::Beta(1e6)), valley().set("reduction.beta", 1e6)),
        (Planner::new().refine(false), valley().set("solver.refine", false)),
        (Planner::new().target_gap(0.5).threads(3), valley().set("solver.target_gap", 0.5)),
        (Planner::new().risk(0.8, 0.5), valley().set("risk.cvar_alpha", 0.8).set("risk.cvar_weight", 0.5)),
    ];
    for (mut planner, site) in cases {
        let by_option = timeless(planner.plan(&day()).unwrap());
        assert_eq!(by_option, timeless(pdsr::plan(&day_of(&site.build().unwrap())).unwrap()), "{planner:?}");
        assert_ne!(by_option, plain, "{planner:?}");
    }
    assert_refused(Planner::new().representatives(Size::Count(0)).plan(&day()), &["reduction.k", "give 1 or more"]);
    assert_refused(Planner::new().time_limit(Duration::MAX).plan(&day()), &["solver.time_limit_seconds"]);
    assert_refused(Planner::new().target_gap(f64::NAN).plan(&day()), &["solver.target_gap", "NaN"]);
    assert_refused(Planner::new().threads(0).plan(&day()), &["threads is 0"]);
}

#[test]
fn progress_counts_every_entry_and_names_the_stages_in_order() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let listener = heard.clone();
    Planner::new().on_progress(move |progress| listener.lock().unwrap().push(progress)).plan(&day()).unwrap();
    let heard = heard.lock().unwrap();
    let finished_parts = heard.iter().filter_map(|progress| match *progress {
        Progress::Entries { done, total, .. } if done == total => Some(done),
        _ => None,
    });
    assert_eq!(finished_parts.sum::<usize>(), 12 * 12);
    let last = |is_wanted: fn(&Progress) -> bool| heard.iter().rposition(is_wanted).unwrap();
    let stages = [
        last(|progress| matches!(progress, Progress::OwnDecisions { .. })),
        last(|progress| matches!(progress, Progress::Entries { .. })),
        last(|progress| *progress == Progress::Clustering),
        last(|progress| *progress == Progress::SolvingReduced),
        last(|progress| matches!(progress, Progress::Refining { .. })),
        last(|progress| *progress == Progress::Checking),
    ];
    assert!(stages.is_sorted(), "{heard:?}");
}

/// A planner that uses the token once F is complete.
fn interrupted(token: &CancelToken, interrupt: fn(&CancelToken)) -> Planner {
    let token = token.clone();
    Planner::new().on_progress(move |progress| {
        if progress == Progress::Clustering {
            interrupt(&token);
        }
    })
}

#[test]
fn a_cancelled_plan_says_so_and_keeps_its_work() {
    let token = CancelToken::new();
    let mut planner = interrupted(&token, CancelToken::cancel);
    assert_eq!(planner.plan_cancellable(&day(), &token).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(timeless(planner.plan(&day()).unwrap()), timeless(pdsr::plan(&day()).unwrap()));
    assert_eq!(planner.entries_solved(), 12 * 12);
}

#[test]
fn a_plan_finished_early_is_checked_and_says_so() {
    let token = CancelToken::new();
    let early = interrupted(&token, CancelToken::finish_early).plan_cancellable(&day(), &token).unwrap();
    assert_eq!(kinds(&early), [WarningKind::StandIn]);
    assert!((pdsr::evaluate(&day(), &early.decision).unwrap().expected_cost - early.expected_cost).abs() < 1e-6);
}

#[test]
fn infeasible_scenarios_are_told_from_bad_input_except_by_plan() {
    // The town feeds in more than its line carries, and that cannot be curtailed.
    let overloading = forecast(0).series("town", [-9.0; 24]);
    let mut set = day();
    set.insert(overloading.clone()).unwrap();
    assert_eq!(kinds(&Planner::new().plan(&set).unwrap())[0], WarningKind::Unservable);

    let alone = ScenarioSet::from_values(set.site(), DAY, [overloading]).unwrap();
    let error = Planner::new().plan(&alone).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Infeasible);
    assert_eq!(pdsr::plan(&alone).unwrap_err(), Error::Input(error.to_string()));
}

#[test]
fn a_wrong_site_is_refused_by_its_key() {
    assert_refused(SiteBuilder::new("valley", ZONE, grid()).build(), &["market.max_trade_mw", "missing"]);
    assert_refused(valley().set("storage[0].soc_mn", 0.1).build(), &["storage[0]", "unknown key `soc_mn`"]);
    assert_refused(valley().set("storage[0].soc_min", 20).build(), &["storage[0].soc_min", "write 30 % as 0.3"]);
    assert_refused(valley().set("storage[2].name", "x").build(), &["storage[2].name", "the next index is 1"]);
    assert_refused(valley().set("network.v_min_pu", "low").build(), &["network.v_min_pu", "expected a number"]);
    assert_refused(valley().set("network.v_min_pu", f64::NAN).build(), &["network.v_min_pu", "NaN"]);
    assert_refused(valley().set("network.slack_pu", None::<f64>).build(), &["network.slack_pu", "give a number"]);
    for key in ["refine", "storage.soc_min", "market[0].lot_mw", "storage[x].name"] {
        assert_refused(valley().set(key, 1).build(), &[key, "is not a key"]);
    }
    assert_refused(valley().load("mill", 9).build(), &["load[1].bus", "no bus \"9\""]);
    let on = |grid: GridBuilder| with_assets(SiteBuilder::new("valley", ZONE, grid)).build();
    assert_refused(on(grid().line(3, 4, 0.1, 0.1, None)), &["add bus \"4\""]);
    assert_refused(on(grid().line(1, 3, 0.1, 0.1, None)), &["closes a loop"]);
    assert_refused(on(grid().bus(2, 0.0, 0.0)), &["bus 2 is listed twice"]);
    assert_refused(on(grid().bus(4, f64::NAN, 0.0)), &["bus 4", "NaN"]);
}

#[test]
fn a_wrong_scenario_is_refused_by_its_place_and_changes_nothing() {
    let mut set = day();
    assert_refused(set.insert(forecast(4).series("wind", [900.0; 24])), &["\"s04\"", "wind", "step 1", "kW"]);
    assert_refused(set.insert(forecast(4).series("wind", [0.5; 23])), &["\"s04\"", "23 values", "96 steps"]);
    assert_refused(set.insert(forecast(4).series("price", [f64::NAN; 96])), &["\"s04\"", "price", "NaN"]);
    assert_refused(set.insert(forecast(4).weight(0.0)), &["\"s04\"", "weight"]);
    assert_refused(set.insert(ScenarioValues::new("x").series("Wind", [0.0; 24])), &["wind is missing", "\"Wind\""]);
    assert_refused(set.remove("s99"), &["no scenario \"s99\""]);
    assert_eq!(pdsr::plan(&set).unwrap().inputs_digest, pdsr::plan(&day()).unwrap().inputs_digest);

    let of = |scenarios: Vec<ScenarioValues>| ScenarioSet::from_values(set.site(), DAY, scenarios);
    assert_refused(of(vec![]), &["0 scenarios"]);
    assert_refused(of(vec![forecast(4), forecast(4)]), &["two scenarios have the id \"s04\""]);
    assert_refused(of(vec![forecast(4)]).unwrap().remove("s04"), &["the only one left"]);
}

/// Runs itself again in a process that has the variable, as a test may not set one in its own.
#[test]
fn only_site_read_looks_at_the_environment() {
    const VARIABLE: &str = "PDSR_SITE__NAME";
    if std::env::var_os(VARIABLE).is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        again.args(["--exact", "library::only_site_read_looks_at_the_environment"]).env(VARIABLE, "other");
        return assert_mentions(&String::from_utf8_lossy(&again.output().unwrap().stdout), &["ok. 1 passed"]);
    }
    let file = project_file("config/feeder33.toml");
    assert_eq!(Site::read(&file).unwrap().name(), "other");
    assert_eq!(Site::read_without_overrides(&file).unwrap().name(), "feeder33");
    assert_eq!(Site::parse(SITE_FILE, CASE).unwrap().name(), "valley");
    assert_eq!(Planner::new().plan(&day()).unwrap().site, "valley");
}
