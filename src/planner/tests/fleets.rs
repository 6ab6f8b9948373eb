//! Plans with several storages, and on the edge of what can be followed.

use super::*;
use crate::domain::settings::{BusName, Storage};

pub fn fleet(count: usize) -> Site {
    site(|settings| {
        let first = settings.storage[0].clone();
        let unit = |index: usize| Storage {
            name: format!("es{index}"),
            bus: BusName((2 + 7 * index % 32).to_string()),
            power_mw: 1.2 / count as f64,
            max_capacity_mwh: Some((2.0 + (index % 3) as f64) / count as f64),
            capacity_price: Some(40.0 + 10.0 * (index % 5) as f64),
            ..first.clone()
        };
        settings.storage = (0..count).map(unit).collect();
        settings.site.step_minutes = 60;
        settings.reduction.k = Some(3);
    })
}

#[test]
fn the_largest_fleet_is_planned_and_proven() {
    let set = day(&fleet(500), Season::Winter, 3);
    let schedule = plan(&set).unwrap();
    assert_eq!((schedule.refinement.unwrap().ended, schedule.fallback_count), (Ending::Proven, 0));
    assert!(schedule.decision.storage.iter().filter(|unit| unit.capacity_mwh > 0.0).count() > 100);
    assert_eq!(evaluate(&set, &schedule.decision).unwrap().expected_cost, schedule.expected_cost);
}

#[test]
fn where_wasting_energy_would_pay_the_schedule_says_how_far_off_its_dispatches_may_be() {
    let set = with_series(&day(&fleet(3), Season::Summer, 5), "price", |_, _, price| price - 150.0);
    let schedule = plan(&set).unwrap();
    assert!(schedule.exact && schedule.dispatch_gap > 0.01 && schedule.dispatch_gap <= schedule.gap, "{schedule:?}");
    assert_mentions(schedule.warnings.concat(), &["checked dispatch", &format!("{:.2} EUR", schedule.dispatch_gap)]);
    let evaluation = evaluate(&set, &schedule.decision).unwrap();
    assert_eq!((evaluation.expected_cost, evaluation.dispatch_gap), (schedule.expected_cost, schedule.dispatch_gap));
    let WholeMatrix { costs, decisions } = DayPlanner::default().whole_matrix(&set, false, &()).unwrap();
    let row: Vec<f64> = (0..5).map(|scenario| costs.get(1, scenario)).collect();
    assert_eq!(
        row,
        evaluate(&set, &decisions[1]).unwrap().scenarios.iter().map(|priced| priced.cost).collect::<Vec<_>>()
    );
}

#[test]
fn a_proven_plan_comes_before_the_whole_of_f_and_each_can_be_retraced() {
    let set = day(&fleet(2), Season::Winter, 40);
    let listener = Listener::default();
    let last = DayPlanner::default().plan(&set, &Options { interim: true, ..Options::default() }, &listener).unwrap();
    let [stand_in, early] = <[Schedule; 2]>::try_from(listener.0.into_inner().unwrap()).unwrap();
    assert_eq!([&stand_in, &early, &last].map(|schedule| schedule.reduction.clustered_count), [0, 12, 40]);
    assert_eq!(early.refinement.as_ref().unwrap().ended, Ending::Proven);
    assert_eq!(timeless(plan(&set).unwrap()), timeless(early.clone()));
    for schedule in [stand_in, early, last] {
        let options = Options { retrace: Some(schedule.clone()), ..Options::default() };
        assert_eq!(timeless(DayPlanner::default().plan(&set, &options, &()).unwrap()), timeless(schedule));
    }
}

#[test]
fn a_plan_cut_short_keeps_the_bound_of_its_stand_in() {
    let mut kept_count = 0;
    for seed in 0..6 {
        let set = synthetic::scenarios(&fleet(2), testing::DAY, Season::Summer, 14, seed).unwrap();
        let hurried = Schedule { perfect_foresight_cost: None, refinement: None, ..plan(&set).unwrap() };
        let listener = Listener::default();
        let options = Options { retrace: Some(hurried), interim: true, ..Options::default() };
        let reduced = DayPlanner::default().plan(&set, &options, &listener).unwrap();
        let stand_in = listener.0.into_inner().unwrap().remove(0);
        assert!(reduced.lower_bound >= stand_in.lower_bound, "seed {seed}");
        kept_count += usize::from(reduced.lower_bound == stand_in.lower_bound);

        let replayed = DayPlanner::default().plan(&set, &Options { interim: false, ..options }, &()).unwrap();
        assert_eq!(timeless(replayed), timeless(reduced), "seed {seed}");
    }
    assert!(kept_count > 0);
}

/// In one unlikely scenario, a plant exports so much in the evening that the usual trade would pass the imbalance
/// limit.
pub fn with_one_hard_scenario(site: &Site, lot_mw: Option<f64>) -> ScenarioSet {
    let site = site.with(|settings| {
        settings.market.lot_mw = lot_mw;
        settings.market.max_trade_mw = 4.5;
        settings.reduction.k = Some(2);
    });
    let set = day(&site.unwrap(), Season::Winter, 6);
    let evening = |step: usize| (17..20).contains(&(step * 24 / set.day().step_count()));
    let set =
        with_series(&set, "background", |scenario, step, old| if scenario == 5 && evening(step) { 0.0 } else { old });
    let set =
        with_series(&set, "load_24", |scenario, step, old| if scenario == 5 && evening(step) { -2.93 } else { old });
    let mut scenarios = set.scenarios().to_vec();
    scenarios[5] = scenarios[5].with_weight(0.01);
    ScenarioSet::new(set.site(), set.day().clone(), scenarios).unwrap()
}

#[test]
fn a_best_decision_on_the_edge_of_what_one_scenario_can_follow_is_found_proven_and_rounded_inwards() {
    // With losses, the relaxation has an edge further out, which it reaches by wasting energy.
    for (site, efficiency) in [(testing::site(), 1.0), (testing::site(), 0.9), (fleet(3), 1.0), (fleet(3), 0.9)] {
        let site = site.with(|settings| {
            settings.load[2].max_mw = Some(3.0);
            for unit in &mut settings.storage {
                unit.charge_efficiency = efficiency;
                unit.discharge_efficiency = efficiency;
            }
        });
        let site = site.unwrap();
        let set = with_one_hard_scenario(&site, None);
        let best = plan(&set).unwrap();
        let cause = best.refinement.unwrap().cause;
        assert!(cause.is_none() || (efficiency < 1.0 && cause == Some(crate::Cause::Relaxation)), "{cause:?}");
        assert!(best.gap_percent.unwrap() < 0.2 && best.mean_forecast_cost.is_none(), "{:?}", best.gap_percent);
        let mut beyond = best.decision.clone();
        beyond.steps.iter_mut().for_each(|step| step.trade_mw = step.trade_mw.map(|mw| (mw + 0.01).min(4.5)));
        assert!(evaluate(&set, &beyond).unwrap().expected_cost.is_infinite(), "the decision is not on an edge");

        for lot_mw in [0.1, 0.35] {
            let in_lots = with_one_hard_scenario(&site, Some(lot_mw));
            let no_time = Options { budget: Budget::unlimited().at_most(Duration::ZERO), ..Options::default() };
            for schedule in [plan(&in_lots).unwrap(), DayPlanner::default().plan(&in_lots, &no_time, &()).unwrap()] {
                let lots = |step: &crate::Step| step.trade_mw.unwrap() / lot_mw;
                assert!(schedule.decision.steps.iter().all(|step| (lots(step) - lots(step).round()).abs() < 1e-9));
                assert_eq!(evaluate(&in_lots, &schedule.decision).unwrap().expected_cost, schedule.expected_cost);
                assert!(schedule.expected_cost.is_finite() && schedule.lower_bound <= best.expected_cost + 0.01);
            }
        }
    }
}
