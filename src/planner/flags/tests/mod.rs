mod causes;

use super::explain_scenario;
use crate::domain::schedule::{Flag, FlagKind};
use crate::solver::Budget;
use crate::synthetic::Season;
use crate::testing::{self, assert_mentions, with_series};
use crate::{ScenarioSet, plan};

/// A summer day on which nothing binds and every price is positive.
fn calm(count: usize) -> ScenarioSet {
    let site = testing::site().with(|settings| settings.solver.target_gap = 0.01).unwrap();
    with_series(&testing::day(&site, Season::Summer, count), "price", |_, _, price| 80.0 + 0.1 * price)
}

#[test]
fn a_planted_evening_peak_is_named_with_its_time_bus_and_loss() {
    let peak = |scenario, step, mw| if scenario == 7 && (72..80).contains(&step) { 2.5 } else { mw };
    let schedule = plan(&with_series(&calm(30), "load_16", peak)).unwrap();
    let flag = &schedule.flags[0];
    assert_eq!((flag.id.as_str(), flag.bus.as_deref().unwrap(), flag.kinds[0]), ("s0008", "18", FlagKind::Shedding));
    assert_mentions(&flag.cause, &["load_16 is high from 18:00 to 20:00+01:00: 2.50 MW against a usual"]);
    assert_mentions(&flag.consequence, &["bus 18 falls to 0.", &format!("{:.3} MWh of load", flag.shed_mwh)]);
    assert!((flag.unusual[0].from..flag.unusual[0].until).contains(&flag.at) && flag.voltage_pu < Some(0.9));
    assert!((flag.excess_cost - (flag.cost - schedule.expected_cost)).abs() < 1e-6);
    assert!((schedule.shedding_probability - 1.0 / 30.0).abs() < 1e-12);
}

#[test]
fn a_price_spike_is_an_outlier_that_harms_no_one() {
    let spike = |scenario, step, price| if scenario == 3 && (76..92).contains(&step) { 700.0 } else { price };
    let flag = plan(&with_series(&calm(30), "price", spike)).unwrap().flags.remove(0);
    assert_eq!((flag.id.as_str(), flag.kinds), ("s0004", vec![FlagKind::Outlier]));
    assert_mentions(flag.cause, &["price is high from 19:00 to 23:00+01:00: 700 EUR/MWh"]);
    assert_mentions(flag.consequence, &["Voltage holds", "nothing is shed"]);
}

#[test]
fn a_long_list_of_one_kind_leaves_room_for_another_and_the_rest_are_counted() {
    let set =
        with_series(
            &calm(40),
            "load_16",
            |scenario, step, mw| if scenario < 20 && step == 74 { 2.5 + 0.1 * scenario as f64 } else { mw },
        );
    let set = with_series(
        &set,
        "price",
        |scenario, step, price| if scenario == 30 && (44..60).contains(&step) { -400.0 } else { price },
    );
    let site = set.site().with(|settings| settings.flags.max_count = 3).unwrap();
    let schedule = plan(&ScenarioSet::new(&site, set.day().clone(), set.scenarios().to_vec()).unwrap()).unwrap();
    let kinds_of = |id: &str| schedule.flags.iter().find(|flag| flag.id == id).map(|flag| flag.kinds.clone()).unwrap();
    assert!(kinds_of("s0020").contains(&FlagKind::Shedding) && kinds_of("s0031").contains(&FlagKind::Curtailment));
    let curtailing = schedule.flags.iter().find(|flag| flag.id == "s0031").unwrap();
    assert_mentions(&curtailing.cause, &["price is low from 11:", "to 15:00+01:00: -400 EUR/MWh"]);
    assert!(schedule.flags.len() == 3 && schedule.unlisted_flag_count >= 18);
    assert!(schedule.flags.is_sorted_by(|a, b| a.cost >= b.cost));
}

/// Four scenarios shed, the more the later. The one that sheds least is the dearest, and the next dearest sheds nothing.
fn dear_but_mild() -> ScenarioSet {
    let peak = |scenario, step, mw| if scenario < 4 && step == 74 { 2.5 + 0.1 * scenario as f64 } else { mw };
    let dearer = |scenario, _, price: f64| match scenario {
        0 => 1.5 * price,
        4..20 => (1.0 + 0.024 * scenario as f64) * price,
        _ => price,
    };
    with_series(&with_series(&calm(20), "load_16", peak), "price", dearer)
}

#[test]
fn the_dearest_are_listed_whatever_their_kind_and_their_rank_in_it() {
    let schedule = plan(&dear_but_mild()).unwrap();
    let mut by_cost = schedule.detail.outcomes.clone();
    by_cost.sort_by(|a, b| b.cost.total_cmp(&a.cost));
    let listed: Vec<&str> = schedule.flags.iter().map(|flag| flag.id.as_str()).collect();
    assert_eq!(listed, ["s0001", &by_cost[1].id, "s0003", "s0004"]);
    assert_eq!(schedule.flags[0].kinds, [FlagKind::Shedding, FlagKind::AcLimit, FlagKind::Dearest]);
    assert_eq!(schedule.flags[1].kinds, [FlagKind::Dearest]);
    assert_eq!(schedule.unlisted_flag_count, 1);
}

#[test]
fn any_scenario_is_explained_afterwards_as_its_flag_was() {
    let set = dear_but_mild();
    let schedule = plan(&set).unwrap();
    let explain = |id| explain_scenario(&set, &schedule, id, &Budget::unlimited()).unwrap().flag;
    let flag = &schedule.flags[1];
    assert_eq!(&Flag { kinds: flag.kinds.clone(), ..explain(&flag.id) }, flag);
    assert_mentions(explain("s0020").cause, &["price is high"]);
    assert_mentions(explain("s0005").cause, &["price is low"]);
    assert_mentions(explain("s0002").consequence, &["of load is still shed"]);
}
