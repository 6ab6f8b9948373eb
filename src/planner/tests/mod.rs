mod ac_limits;
mod finite;
mod fleets;
mod grades;
mod lots;
mod proofs;
mod unservable;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::domain::scenario::{Profile, Scenario};
use crate::domain::schedule::Ending;
use crate::domain::settings::Settings;
use crate::domain::site::Site;
use crate::problems::Problem;
use crate::reduction::progress::ProgressObserver;
use crate::solver::Budget;
use crate::synthetic::{self, Season};
use crate::testing::{self, assert_mentions, day, with_series};

const NOON: usize = 52;

fn site(change: impl FnOnce(&mut Settings)) -> Site {
    testing::site().with(change).unwrap()
}

/// Keeps the plans on the way.
#[derive(Default)]
struct Listener(Mutex<Vec<Schedule>>);

impl ProgressObserver for Listener {}

impl Observer for Listener {
    fn interim(&self, _: Grade, schedule: Schedule) {
        self.0.lock().unwrap().push(schedule);
    }
}

/// Every schedule that the daemon would be given, the last word last.
fn every_plan(set: &ScenarioSet) -> Vec<Schedule> {
    let listener = Listener::default();
    let last = DayPlanner::default().plan(set, &Options { interim: true, ..Options::default() }, &listener).unwrap();
    listener.0.into_inner().unwrap().into_iter().chain([last]).collect()
}

fn with_no_time() -> Options {
    Options { budget: Budget::unlimited().at_most(Duration::ZERO), ..Options::default() }
}

fn changed(set: &ScenarioSet, change: impl FnOnce(&mut Settings)) -> ScenarioSet {
    ScenarioSet::new(&set.site().with(change).unwrap(), set.day().clone(), set.scenarios().to_vec()).unwrap()
}

/// Without the moment it was made.
fn timeless(schedule: Schedule) -> Schedule {
    Schedule { created_at: Default::default(), ..schedule }
}

fn renamed(set: &ScenarioSet, members: &[usize]) -> ScenarioSet {
    let copy = |(place, &member): (usize, &usize)| {
        Scenario::new(&format!("c{place}"), 1.0, set.profiles()[member].clone()).unwrap()
    };
    ScenarioSet::new(set.site(), set.day().clone(), members.iter().enumerate().map(copy).collect()).unwrap()
}

/// A sunny day on which the feeder exports at noon, at this price all day.
fn surplus_at(price: f64) -> ScenarioSet {
    let set =
        with_series(&day(&site(|settings| settings.storage.clear()), Season::Summer, 3), "background", |_, _, _| 0.1);
    with_series(&set, "price", |_, _, _| price)
}

#[test]
fn a_surplus_is_exported_at_minus_100_and_curtailed_at_minus_400_and_the_plan_says_why() {
    let (mild, deep) = (plan(&surplus_at(-100.0)).unwrap(), plan(&surplus_at(-400.0)).unwrap());
    assert!(
        mild.decision.steps[NOON].trade_mw.unwrap() < -0.5
            && mild.expected_curtailed_mwh == 0.0
            && mild.warnings.is_empty()
    );
    assert!(deep.decision.steps[NOON].trade_mw.unwrap() > 0.0 && deep.expected_curtailed_mwh > 10.0);
    assert_mentions(
        &deep.warnings[0],
        &["3 scenarios, between 00:00+01:00 and 24:00+01:00", "curtailment penalty of 280"],
    );
}

#[test]
fn a_price_past_the_shedding_penalty_is_warned_of() {
    let set = with_series(&day(&testing::site(), Season::Winter, 2), "price", |scenario, step, old| {
        if (scenario, step) == (1, 72) { 800.0 } else { old }
    });
    assert_mentions(
        plan(&set).unwrap().warnings.concat(),
        &["1 scenario, between 18:00+01:00 and 18:15+01:00", "shed"],
    );
}

#[test]
fn the_trade_follows_need_at_a_negative_or_zero_price() {
    let set =
        day(&site(|settings| (settings.storage, settings.reduction.k) = (Vec::new(), Some(2))), Season::Summer, 9);
    let need = |profile: &Profile, step: usize| {
        let (layout, grid) = (set.site().layout(), set.site().grid());
        let value = |series: usize| profile.series(series)[step];
        let replaced: f64 = layout.load_series().map(|load| grid.buses()[load.bus].load_mw).sum();
        (grid.load_mw() - replaced) * value(layout.background_series.unwrap())
            + layout.load_series().map(|load| value(load.series)).sum::<f64>()
            - layout.renewables.iter().map(|plant| value(plant.series)).sum::<f64>()
    };
    let at_price = |price: f64| plan(&with_series(&set, "price", |_, _, _| price)).unwrap().decision.steps;
    for (step, (free, negative)) in at_price(0.0).iter().zip(at_price(-100.0)).enumerate() {
        assert!((free.trade_mw.unwrap() - need(&set.mean(), step)).abs() < 1e-9);
        let needs: Vec<f64> = set.profiles().iter().map(|profile| need(profile, step)).collect();
        assert!(
            needs.iter().any(|&need_mw| need_mw <= negative.trade_mw.unwrap() + 1e-9)
                && needs.iter().any(|&need_mw| need_mw >= negative.trade_mw.unwrap() - 1e-9)
        );
    }
}

#[test]
fn a_full_storage_earns_at_a_negative_price_only_by_taking_turns() {
    let full =
        site(|settings| (settings.storage[0].soc_initial, settings.storage[0].capacity_price) = (0.9, Some(0.0)));
    let at_minus_200 = |site: &Site| {
        plan(&with_series(&day(site, Season::Summer, 1), "price", |_, _, _| -200.0)).unwrap().expected_cost
    };
    let earned = at_minus_200(&site(|settings| settings.storage.clear())) - at_minus_200(&full);
    // 50 steps of charging at 0.4 MW, and 46 to give back what is stored, waste this much. Both at once would
    // waste more.
    let by_turns = 200.0 * 50.0 * 0.1 * (1.0 - 0.95 * 0.95);
    assert!((earned - by_turns).abs() < 1e-6, "{earned} against {by_turns}");
}

#[test]
fn a_storage_too_dear_and_no_storage_plan_alike() {
    let dear = plan(&day(&site(|settings| settings.storage[0].capacity_price = Some(1e5)), Season::Winter, 4)).unwrap();
    let none = plan(&day(&site(|settings| settings.storage.clear()), Season::Winter, 4)).unwrap();
    assert_eq!((dear.decision.storage[0].capacity_mwh, none.decision.storage.len()), (0.0, 0));
    assert!((dear.expected_cost - none.expected_cost).abs() < 1e-6 * none.expected_cost);
}

#[test]
fn few_distinct_scenarios_give_fewer_clusters_and_no_worst_case() {
    let set = day(&testing::site(), Season::Winter, 3);
    for (members, distinct) in [(&[0, 1, 2, 0, 1, 2, 0, 1, 2][..], 3), (&[0], 1), (&[1; 8], 1)] {
        let schedule = plan(&renamed(&set, members)).unwrap();
        let representatives = &schedule.reduction.representatives;
        // Without its correction, the site is beyond a limit by AC power flow whichever way it is clustered.
        let worst_count = schedule.flags.iter().filter(|flag| flag.kinds != [crate::FlagKind::AcLimit]).count();
        assert_eq!((representatives.len(), worst_count, schedule.reduction.spdd), (distinct, 0, Some(0.0)));
        assert!(
            (representatives.iter().map(|chosen| chosen.weight).sum::<f64>() - 1.0).abs() < 1e-12
                && schedule.gap < 1e-3
        );
    }
}

#[test]
fn a_planted_bad_day_is_flagged_and_the_costs_are_in_order() {
    let set = with_series(&day(&testing::site(), Season::Winter, 30), "background", |scenario, _, old| {
        if scenario == 7 { 1.35 * old } else { old }
    });
    let schedule = plan(&set).unwrap();
    let outliers = schedule.flags.iter().filter(|flag| flag.kinds.contains(&crate::FlagKind::Outlier));
    assert_eq!(outliers.map(|flag| flag.id.as_str()).collect::<Vec<_>>(), ["s0008"]);
    assert!(schedule.flags[0].shed_mwh > 0.0 && schedule.risk.cvar > schedule.expected_cost);
    let costs = [
        schedule.perfect_foresight_cost.unwrap(),
        schedule.lower_bound,
        schedule.expected_cost,
        schedule.reduction.expected_cost,
    ];
    assert!(
        costs.is_sorted()
            && schedule.expected_cost < schedule.mean_forecast_cost.unwrap()
            && schedule.gap_percent.unwrap() <= 0.01
    );
    for (decision, cost) in
        [(&schedule.decision, schedule.expected_cost), (&schedule.reduction.decision, schedule.reduction.expected_cost)]
    {
        assert_eq!(evaluate(&set, decision).unwrap().expected_cost, cost);
    }
}

#[test]
fn the_reduction_settings_take_effect() {
    let count = |change: &dyn Fn(&mut Settings)| {
        let site = site(|settings| {
            (settings.solver.refine, settings.reduction.k) = (false, None);
            change(settings);
        });
        plan(&day(&site, Season::Winter, 12)).unwrap().reduction.representatives.len()
    };
    assert_eq!(count(&|settings| settings.reduction.beta = Some(1e6)), 1);
    assert_eq!(count(&|settings| (settings.reduction.beta, settings.reduction.mu) = (Some(1e6), 1e5)), 12);
    assert!((2..=6).contains(&count(&|_| {})));
}

#[test]
fn the_ac_correction_buys_the_losses_and_keeps_the_true_voltage_and_without_it_the_plan_warns() {
    let [plain, corrected] = [false, true].map(|is_on| {
        let set = day(&site(|settings| settings.network.ac_correction = is_on), Season::Winter, 10);
        plan(&with_series(&set, "background", |scenario, _, old| if scenario == 7 { 1.2 * old } else { old })).unwrap()
    });
    let [before, after] = [&plain, &corrected].map(|schedule| schedule.ac_check.clone().unwrap());
    assert!(before.voltage_error_pu > 0.003 && before.energy_error_percent > 3.0, "{before:?}");
    assert!(
        after.voltage_error_pu < 0.002 && after.energy_error_percent < 0.5 && after.v_min_pu > Some(0.9 - 0.002),
        "{after:?}"
    );
    assert_mentions(plain.warnings.concat(), &["By AC power flow the voltage reaches 0.89", "ac_correction = true"]);
    assert!(corrected.warnings.is_empty() && corrected.expected_cost > 1.03 * plain.expected_cost);
}

#[test]
fn a_trade_in_lots_is_priced_as_rounded_and_the_bound_still_holds() {
    let [free, rounded] =
        [None, Some(0.25)].map(|lot_mw| day(&site(|settings| settings.market.lot_mw = lot_mw), Season::Winter, 10));
    let (best, schedule) = (plan(&free).unwrap(), plan(&rounded).unwrap());
    let mut trades =
        [&schedule.decision, &schedule.reduction.decision].into_iter().flat_map(|decision| &decision.steps);
    assert!(trades.all(|step| step.trade_mw.unwrap() % 0.25 == 0.0));
    assert_eq!(evaluate(&rounded, &schedule.decision).unwrap().expected_cost, schedule.expected_cost);
    assert!(schedule.lower_bound <= best.expected_cost && best.expected_cost < schedule.expected_cost);
    assert!(schedule.expected_cost <= schedule.reduction.expected_cost + 1e-9);
    assert_mentions(schedule.warnings.concat(), &["whole lots adds", "proven only to within"]);
    let refinement = schedule.refinement.unwrap();
    assert_eq!((refinement.ended, refinement.cause), (Ending::Stalled, Some(crate::Cause::Lots)));
}

#[test]
fn a_least_spread_makes_imbalance_cost_at_a_price_of_zero() {
    let cost_of_no_trade = |spread: f64| {
        let site = site(|settings| (settings.market.min_imbalance_spread, settings.storage) = (spread, Vec::new()));
        let set = with_series(&day(&site, Season::Summer, 1), "price", |_, _, _| 0.0);
        let mut decision = plan(&set).unwrap().decision;
        let traded_mwh: f64 =
            decision.steps.iter_mut().map(|step| 0.25 * step.trade_mw.replace(0.0).unwrap().abs()).sum();
        evaluate(&set, &decision).unwrap().expected_cost / traded_mwh
    };
    assert!(cost_of_no_trade(0.0).abs() < 1e-9 && (cost_of_no_trade(8.0) - 8.0).abs() < 1e-6);
}

#[test]
fn with_no_time_there_is_still_a_checked_schedule_that_says_so() {
    let set = day(&testing::site(), Season::Winter, 20);
    let options = Options { budget: Budget::unlimited().at_most(Duration::ZERO), ..Options::default() };
    let (hurried, proven) = (DayPlanner::default().plan(&set, &options, &()).unwrap(), plan(&set).unwrap());
    assert_mentions(&hurried.warnings[0], &["stand-in", "all 20"]);
    assert!(hurried.lower_bound <= proven.expected_cost && Some(hurried.expected_cost) == proven.mean_forecast_cost);
    let options = Options { previous: Some(proven.decision), ..options };
    assert_eq!(DayPlanner::default().plan(&set, &options, &()).unwrap().expected_cost, proven.expected_cost);
}

#[test]
fn a_sample_is_clustered_but_all_scenarios_are_priced_and_refined_on() {
    let set = day(&testing::site(), Season::Winter, 40);
    let mut template = plan(&set).unwrap();
    let optimum = template.expected_cost;
    (template.reduction.clustered_count, template.perfect_foresight_cost) = (12, None);
    let retrace = |template: &Schedule| {
        DayPlanner::default().plan(&set, &Options { retrace: Some(template.clone()), ..Options::default() }, &())
    };
    let sampled = retrace(&template).unwrap();
    assert_mentions(&sampled.warnings[0], &["sample of 12 of the 40"]);
    assert_eq!(evaluate(&set, &sampled.decision).unwrap().expected_cost, sampled.expected_cost);
    assert!(sampled.lower_bound <= optimum && sampled.gap_percent.unwrap() <= 0.01);

    template.refinement = Some(crate::RefinementSummary { rounds: 3, ended: Ending::Stopped, cause: None });
    let stopped = retrace(&template).unwrap();
    assert!(stopped.refinement == template.refinement && stopped.gap > sampled.gap);
    assert_mentions(&stopped.warnings[1], &["time ran out"]);
}

#[test]
fn the_number_of_threads_does_not_change_the_schedule() {
    let set = day(&site(|settings| settings.solver.target_gap = 1e-3), Season::Summer, 20);
    let with = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| timeless(plan(&set).unwrap()))
    };
    assert_eq!(with(1), with(5));
}

proptest! {
    #![proptest_config(testing::seeded(5))]

    #[test]
    fn f_and_the_schedule_equal_a_cold_build_whatever_came_before(
        history in prop::collection::vec((prop::collection::vec(0..10usize, 1..9), 0..4usize), 2..5),
        season in prop::sample::select(&[Season::Winter, Season::Summer][..]),
    ) {
        let mut planner = DayPlanner::default();
        for (members, variant) in history {
            let site = site(|settings| {
                (settings.reduction.k, settings.solver.target_gap) = (Some(2), 2e-3);
                match variant {
                    1 => settings.network.v_min_pu = 0.93,
                    2 => settings.market.imbalance_premium = 0.5,
                    _ => {}
                }
            });
            let set = renamed(&day(&site, season, 10), &members);
            let cold = DayPlanner::default().whole_matrix(&set, false, &()).unwrap();
            prop_assert_eq!(planner.whole_matrix(&set, false, &()).unwrap(), cold);
            prop_assert_eq!(
                timeless(planner.plan(&set, &Options::default(), &()).unwrap()),
                timeless(plan(&set).unwrap())
            );
        }
    }
}
