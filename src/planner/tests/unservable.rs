//! Scenarios that no decision suits.

use super::fleets::fleet;
use super::*;
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::schedule::{Flag, FlagKind};
use crate::domain::settings::{Evaluator, PowerFlowModel};

const EVENING: std::ops::Range<usize> = 18..20;

fn hourly(site: &Site) -> Site {
    let change = |settings: &mut Settings| {
        settings.site.step_minutes = 60;
        settings.solver.target_gap = 0.01;
        settings.load.iter_mut().for_each(|load| load.max_mw = Some(1000.0));
    };
    site.with(change).unwrap()
}

fn with_grid(site: &Site, change: impl FnOnce(&mut [Bus], &mut [Branch])) -> Site {
    let (mut buses, mut branches) = (site.grid().buses().to_vec(), site.grid().branches().to_vec());
    change(&mut buses, &mut branches);
    let grid = Grid::new(site.grid().base_mva(), buses, branches).unwrap();
    Site::new(site.as_written().clone(), grid, Vec::new()).unwrap()
}

/// Four scenarios. The third has 90 % of the probability, and in these steps a load that feeds in, which cannot be
/// curtailed.
fn feeding_in(site: &Site, series: &str, steps: std::ops::Range<usize>, mw: f64) -> ScenarioSet {
    let planted = |scenario, step, old| if scenario == 2 && steps.contains(&step) { -mw } else { old };
    let mut scenarios = with_series(&day(site, Season::Winter, 4), series, planted).scenarios().to_vec();
    scenarios[2] = scenarios[2].with_weight(27.0 * scenarios[0].weight());
    ScenarioSet::new(site, site.calendar().day(testing::DAY).unwrap(), scenarios).unwrap()
}

/// The flag, once it is seen to be in every schedule on the way, and in one made with no time.
#[track_caller]
fn flagged(set: &ScenarioSet) -> Flag {
    let mut schedules = every_plan(set);
    assert_eq!(schedules[0].reduction.method, "mean-forecast");
    schedules.push(DayPlanner::default().plan(set, &with_no_time(), &()).unwrap());
    for schedule in &schedules {
        let flag = &schedule.flags[0];
        assert_eq!((flag.id.as_str(), &flag.kinds[..]), ("s0003", &[FlagKind::Unservable][..]));
        assert!((flag.probability - 0.9).abs() < 1e-12 && schedule.unservable_probability == flag.probability);
        assert!(schedule.flags[1..].iter().all(|other| (other.probability - 0.1 / 3.0).abs() < 1e-12));
        assert_eq!((schedule.scenario_count, schedule.detail.responses.len()), (3, schedule.flags.len()));
        assert_mentions(&schedule.warnings[0], &["Left out 1 scenario", "90.00 %", "\"s0003\"", &flag.consequence]);
    }
    schedules[0].flags[0].clone()
}

/// The figure that follows "at best".
fn at_best(flag: &Flag) -> f64 {
    flag.consequence.split_once("at best").unwrap().1.split(' ').find_map(|word| word.parse().ok()).unwrap()
}

fn can_be_served(set: &ScenarioSet) -> bool {
    plan(set).unwrap().unservable_probability == 0.0
}

#[test]
fn a_likely_scenario_with_too_high_a_voltage_is_flagged_first_by_every_evaluator() {
    let one = |change: fn(&mut Settings)| hourly(&site(change));
    let sites = [
        one(|_| {}),
        one(|settings| settings.network.ac_correction = true),
        one(|settings| settings.solver.evaluator = Evaluator::Highs),
        one(|settings| settings.network.power_flow = PowerFlowModel::Socp),
        hourly(&fleet(3)),
    ];
    for site in sites {
        let set = feeding_in(&site, "load_16", EVENING, 7.0);
        let flag = flagged(&set);
        assert_mentions(&flag.consequence, &["voltage at bus 16 below 1.1 p.u. from 18:00 to 20:00+01:00"]);
        assert_mentions(&flag.cause, &["load_16 is low from 18:00 to 20:00+01:00: -7.00 MW"]);
        assert!(flag.bus.as_deref() == Some("16") && EVENING.contains(&set.day().step_at(flag.at).unwrap()));
        assert!(1.1 < at_best(&flag) && Some(at_best(&flag)) < flag.voltage_pu, "{flag:?}");
    }
}

#[test]
fn the_best_voltage_that_is_named_is_the_limit_at_which_the_scenario_can_be_served() {
    let site = hourly(&site(|settings| settings.storage.clear()));
    let set = feeding_in(&site, "load_16", EVENING, 5.0);
    let best_pu = at_best(&flagged(&set));
    let served_at = |limit_pu: f64| can_be_served(&changed(&set, |settings| settings.network.v_max_pu = limit_pu));
    assert!(served_at(best_pu + 1e-4) && !served_at(best_pu - 1e-4));
}

#[test]
fn a_low_voltage_a_rating_and_the_exchange_are_each_named() {
    let site = hourly(&site(|settings| settings.storage.clear()));
    // Reactive demand at a bus with no load cannot be shed.
    let reactive = with_grid(&site, |buses, _| (buses[17].load_mw, buses[17].load_mvar) = (0.0, 0.3));
    let all_day = |scenario, _, old| if scenario == 2 { 9.0 } else { old };
    let low = flagged(&with_series(&feeding_in(&reactive, "load_24", 0..0, 0.0), "background", all_day));
    assert_mentions(low.consequence, &["voltage at bus 18 above 0.9 p.u. from 00:00 to 24:00+01:00"]);
    assert_mentions(low.cause, &["background is high"]);

    let rated = with_grid(&site, |_, branches| branches[22].rating_mw = Some(2.0));
    let overload = flagged(&feeding_in(&rated, "load_24", EVENING, 4.0));
    assert_mentions(&overload.consequence, &["branch 23–24 within its rating of 2.000 MW from 18:00 to 20:00"]);
    assert!((3.0..4.0).contains(&at_best(&overload)), "{overload:?}");

    let set = changed(&feeding_in(&site, "load_24", EVENING, 11.0), |settings| settings.network.v_max_pu = 1.3);
    let export = flagged(&set);
    assert_mentions(&export.consequence, &["export at bus 1 within the 6 MW of market.max_trade_mw from 18:00"]);
    let served_at = |limit_mw: f64| can_be_served(&changed(&set, |settings| settings.market.max_trade_mw = limit_mw));
    assert!(served_at(at_best(&export) + 1e-3) && !served_at(at_best(&export) - 1e-3));
}

#[test]
fn a_limit_that_fails_only_once_the_storage_is_full_is_found() {
    let site = hourly(&site(|settings| settings.storage[0].bus = crate::domain::settings::BusName("24".into())));
    // Bus 25 draws nothing, so 0.3 MW is too much for the branch, and the storage can take 0.4 MW for a while.
    let site = with_grid(&site, |buses, branches| {
        buses[24].load_mw = 0.0;
        branches[22].rating_mw = Some(2.0);
    });
    assert!(can_be_served(&feeding_in(&site, "load_24", EVENING, 2.3)));
    let set = feeding_in(&site, "load_24", 12..18, 2.3);
    let flag = flagged(&set);
    assert_mentions(&flag.consequence, &["branch 23–24 within its rating of 2.000 MW"]);
    assert!((12..18).contains(&set.day().step_at(flag.at).unwrap()) && at_best(&flag) > 2.0, "{flag:?}");
}

#[test]
fn a_unit_commitment_names_the_generator_the_bus_or_the_branch() {
    let site = hourly(&testing::commitment_site());
    // Lignite starts the day at 100 MW, and falls by 55 MW an hour at most.
    let no_demand = |scenario, step, old| if (scenario, step) == (2, 0) { 0.0 } else { old };
    let set = feeding_in(&site, "load_10", 0..1, 0.0);
    let set = ["background", "load_12", "load_14"].iter().fold(set, |set, name| with_series(&set, name, no_demand));
    let stuck = flagged(&set);
    assert_mentions(&stuck.consequence, &["generator lignite at bus 1 down to the demand from 00:00 to 01:00+01:00"]);
    assert_eq!((at_best(&stuck), stuck.voltage_pu), (45.0, None));

    let surplus = flagged(&feeding_in(&site, "load_10", EVENING, 600.0));
    assert_mentions(surplus.consequence, &["demand for what is fed in at bus 10 from 18:00 to 20:00+01:00"]);

    let overload = flagged(&feeding_in(&site, "load_14", EVENING, 190.0));
    assert_mentions(overload.consequence, &["14 within its rating of", "from 18:00 to 20:00+01:00"]);
}

#[test]
fn every_unservable_scenario_is_listed_beyond_the_cap_and_with_none_left_the_refusal_names_the_limit() {
    let site = hourly(&site(|settings| settings.flags.max_count = 1));
    let spoilt = |count: usize| {
        let planted = |scenario, step, old| match (scenario, step) {
            (_, 18) if scenario < count => -7.0,
            (29, 18) => 2.5,
            _ => old,
        };
        with_series(&day(&site, Season::Winter, 30), "load_16", planted)
    };
    let schedule = plan(&spoilt(25)).unwrap();
    let kinds: Vec<FlagKind> = schedule.flags.iter().map(|flag| flag.kinds[0]).collect();
    assert_eq!(kinds, [vec![FlagKind::Unservable; 25], vec![FlagKind::Shedding]].concat());
    assert!((schedule.unservable_probability - 25.0 / 30.0).abs() < 1e-12);
    assert_mentions(
        plan(&spoilt(30)).unwrap_err(),
        &["no dispatch", "and 22 more", "bus 16 below 1.1 p.u. from 18:00"],
    );

    let served = serde_json::json!(plan(&spoilt(0)).unwrap());
    assert!(served.get("unservable_probability").is_none());
    assert_eq!(serde_json::from_value::<Schedule>(served).unwrap().unservable_probability, 0.0);
}
