//! The policy on random grids with assets and conditions, and on the feeder's invented days.

mod live;
mod settlement;

use proptest::prelude::*;

use super::experience::even_sample;
use super::simulation::{OperatedDay, PolicyKind, Request, Simulation, foresight_cost, operate, simulate};
use super::*;
use crate::domain::dispatch_table::{DispatchStep, RowKind};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::problems::SiteProblem;
use crate::problems::dispatch::tests::{dispatch_for, random_assets};
use crate::reduction::problem::{Keyed, TwoStageProblem};
use crate::solver::Budget;
use crate::synthetic::{self, Season};
use crate::testing::{self, DAY, seeded};

/// The best one for the first scenario, if it can be served.
fn own_decision(set: &ScenarioSet) -> Option<Decision> {
    let dispatch = dispatch_for(set);
    let own = dispatch.solve_own(&dispatch.prepare(set.profiles()[0]).unwrap(), &Budget::unlimited()).unwrap()?;
    Some(dispatch.describe(&own.decision).published())
}

fn commitments_for(set: &ScenarioSet, decision: &Decision) -> Commitments {
    Commitments::new(set.site(), set.day(), decision).unwrap()
}

fn part(set: &ScenarioSet, range: std::ops::Range<usize>) -> ScenarioSet {
    ScenarioSet::new(set.site(), set.day().clone(), set.scenarios()[range].to_vec()).unwrap()
}

fn operated(commitments: &Commitments, learnt_from: &ScenarioSet, day: &Profile) -> OperatedDay {
    let experience = Experience::of_scenarios(commitments, learnt_from, &Budget::unlimited()).unwrap();
    operate(commitments, &experience, day, &Budget::unlimited()).unwrap()
}

fn rows(commitments: &Commitments, learnt_from: &ScenarioSet, day: &Profile) -> Vec<DispatchStep> {
    commitments.dispatch.rows_of(&operated(commitments, learnt_from, day).course, day, &commitments.decision)
}

/// As `early` before this step, and as `late` from then on. The prices are those of `early` throughout.
fn spliced(set: &ScenarioSet, early: &Profile, late: &Profile, first_late: usize) -> Profile {
    let step_count = set.day().step_count();
    let price_series = testing::dispatch_model(set.site()).price_series;
    let value = |place: usize| {
        let is_early = place % step_count < first_late || place / step_count == price_series;
        if is_early { early.values()[place] } else { late.values()[place] }
    };
    early.with_values((0..early.values().len()).map(value).collect())
}

fn simulated(site: &crate::Site, season: Season) -> Simulation {
    let scenarios = &testing::day(site, season, 60);
    let outcomes = &synthetic::scenarios(site, DAY, season, 30, 99).unwrap();
    let commitments = &commitments_for(scenarios, &crate::plan(scenarios).unwrap().decision);
    let request = Request { commitments, scenarios, outcomes, policy: PolicyKind::Scenarios, keeps_dispatch: false };
    simulate(&request, &|| ()).unwrap()
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn two_days_that_agree_up_to_a_step_get_the_same_decisions_up_to_that_step(
        seed: u64,
        storage_count in 1..5_usize,
        agreed_count in 1..23_usize,
    ) {
        let set = random_assets::day(seed, storage_count, 10);
        let Some(decision) = own_decision(&set) else { return Ok(()) };
        let commitments = commitments_for(&set, &decision);
        let [one, another] = [8, 9].map(|scenario| set.profiles()[scenario]);
        let other = spliced(&set, one, another, agreed_count);
        let [one, other] = [one, &other].map(|day| rows(&commitments, &part(&set, 0..8), day));
        prop_assert_eq!(&one[..agreed_count], &other[..agreed_count]);
        prop_assert_ne!(&one[agreed_count..], &other[agreed_count..]);
    }

    /// With no storage there is nothing to foresee, so the step's programme must find what the sweep does.
    #[test]
    fn without_storage_it_costs_what_foresight_does(seed: u64) {
        let set = random_assets::day(seed, 0, 3);
        let Some(decision) = own_decision(&set) else { return Ok(()) };
        let commitments = commitments_for(&set, &decision);
        for day in set.profiles() {
            let floor = foresight_cost(&commitments, day, &Budget::unlimited()).unwrap();
            let OperatedDay { cost, breach, .. } = operated(&commitments, &set, day);
            prop_assert_eq!(breach.is_some(), floor.is_infinite(), "{:?}", breach);
            prop_assert!(floor.is_infinite() || (cost - floor).abs() <= 1e-6 * (100.0 + floor.abs()), "{cost} against {floor}");
        }
    }
}

/// `operate` fails if the checker finds a breach that the policy did not report, or another cost.
#[test]
fn on_random_grids_it_passes_the_checker_and_never_beats_foresight() {
    let mut feasible_count = 0;
    let mut breach_count = 0;
    for seed in 0..u64::from(seeded(150).cases) {
        let set = random_assets::day(seed, [1, 1, 2, 3, 14][seed as usize % 5], 12);
        let Some(decision) = own_decision(&set) else { continue };
        let commitments = commitments_for(&set, &decision);
        for day in &set.profiles()[..3] {
            let OperatedDay { cost, breach, .. } = operated(&commitments, &part(&set, 3..12), day);
            let prepared = commitments.dispatch.prepare(day).unwrap();
            let relaxed = commitments.dispatch.by_warm_lp(&prepared, &[&commitments.decision]).unwrap()[0];
            assert!(
                breach.is_some() || cost >= relaxed - 1e-5 * (100.0 + cost.abs()),
                "seed {seed}: {cost} against {relaxed}"
            );
            feasible_count += usize::from(relaxed.is_finite());
            breach_count += usize::from(relaxed.is_finite() && breach.is_some());
        }
    }
    println!("{breach_count} of {feasible_count} days that foresight can serve have a breach");
    assert!(feasible_count > 200 && breach_count * 20 < feasible_count, "{breach_count} of {feasible_count}");
}

#[test]
fn sure_of_the_day_it_comes_near_foresight() {
    for season in [Season::Winter, Season::Summer] {
        let set = testing::day(&testing::site(), season, 6);
        let commitments = commitments_for(&set, &crate::plan(&set).unwrap().decision);
        for scenario in 0..set.count() {
            let day = set.profiles()[scenario];
            let floor = foresight_cost(&commitments, day, &Budget::unlimited()).unwrap();
            let OperatedDay { cost, breach, .. } = operated(&commitments, &part(&set, scenario..scenario + 1), day);
            assert!(breach.is_none() && (-1e-6..2.0).contains(&(cost - floor)), "{season:?}: {cost} against {floor}");
        }
    }
}

#[test]
fn it_beats_the_baseline_with_one_storage_and_with_three() {
    let three = testing::site().with(|settings| {
        for (name, bus, power_mw) in [("es_18", "18", 0.2), ("es_30", "30", 0.3)] {
            let mut unit = settings.storage[0].clone();
            (unit.name, unit.bus.0, unit.power_mw, unit.capacity_price) =
                (name.into(), bus.into(), power_mw, Some(30.0));
            settings.storage.push(unit);
        }
        settings.solver.target_gap = 0.002;
    });
    for (site, season) in
        [(testing::site(), Season::Winter), (testing::site(), Season::Summer), (three.unwrap(), Season::Winter)]
    {
        let found = simulated(&site, season);
        let costs = [found.foresight_cost, found.operated_cost, found.baseline_cost, found.idle_cost];
        assert!(costs.is_sorted_by(|cheaper, dearer| cheaper < dearer), "{season:?}: {costs:?}");
        assert!(found.share > Some(0.8) && found.breach_count == 0, "{season:?}: {:?}", found.share);
    }
}

/// The days are alike until the evening, when one in five has a peak that only the storage keeps from being shed.
#[test]
fn it_holds_energy_back_for_congestion_that_may_come() {
    let alike = part(&testing::day(&testing::site(), Season::Winter, 1), 0..1);
    let copies = (0..5).map(|copy| Scenario::new(&copy.to_string(), 1.0, alike.profiles()[0].clone()).unwrap());
    let calm = ScenarioSet::new(alike.site(), alike.day().clone(), copies.collect()).unwrap();
    let calm = testing::with_series(&calm, "background", |_, _, _| 0.5);
    let calm = testing::with_series(&calm, "price", |_, step, _| if (56..64).contains(&step) { 160.0 } else { 100.0 });
    let set = testing::with_series(
        &calm,
        "load_16",
        |day, step, mw| if day == 4 && (64..70).contains(&step) { 1.6 } else { mw },
    );
    let mut decision = own_decision(&set).unwrap();
    decision.storage[0].capacity_mwh = 0.8;
    let commitments = commitments_for(&set, &decision);
    let stored_before_peak_mwh = |learnt_from: &ScenarioSet| {
        let steps = rows(&commitments, learnt_from, set.profiles()[0]);
        steps[63].rows.iter().find(|row| row.kind == RowKind::Storage).unwrap().stored_mwh.unwrap()
    };
    let [unwarned_mwh, warned_mwh] = [&calm, &set].map(stored_before_peak_mwh);
    // It can hold 0.72 MWh, in cells of 0.02, and starts the day at 0.4.
    assert!(warned_mwh > 0.699 && unwarned_mwh < 0.401, "{warned_mwh} against {unwarned_mwh}");
}

#[test]
fn the_outlook_follows_a_lasting_error_and_ignores_one_that_does_not_last() {
    let set = testing::day(&testing::site(), Season::Winter, 200);
    let outlook_mw = |error: fn(usize, usize) -> f64| {
        let flat = ["wind_10", "pv_16", "pv_24", "load_10", "load_16", "background"]
            .iter()
            .fold(set.clone(), |set, name| testing::with_series(&set, name, |_, _, _| 0.2));
        let set = testing::with_series(&flat, "load_24", |day, step, _| 0.5 + error(day, step));
        let high = testing::with_series(&part(&flat, 0..1), "load_24", |_, step, _| if step == 0 { 0.7 } else { 0.5 });
        outlook::Outlook::fit(&set).outlook.at(high.profiles()[0], 0)
    };
    let lasting_mw = outlook_mw(|day, _| 0.1 * (day as f64).sin());
    let passing_mw = outlook_mw(|day, step| 0.1 * ((day * (step + 1)) as f64).sin());
    assert!((lasting_mw - 0.2).abs() < 0.005 && passing_mw.abs() < 0.02, "{lasting_mw} and {passing_mw}");
}

#[test]
fn a_reading_far_from_every_scenario_moves_the_outlook_by_no_more_than_is_plausible() {
    let set = testing::day(&testing::site(), Season::Winter, 50);
    let dawning = testing::with_series(&set, "pv_16", |day, step, _| {
        (0.2 + 0.1 * (day as f64).sin()) * if step == 0 { 1e-4 } else { 1.0 }
    });
    let outlook = outlook::Outlook::fit(&dawning).outlook;
    let outlook_mw = |reading_mw: f64| {
        outlook.at(testing::with_series(&part(&dawning, 0..1), "pv_16", |_, _, _| reading_mw).profiles()[0], 0)
    };
    let moved_mw = [0.01, 0.3].map(|reading_mw| outlook_mw(reading_mw) - outlook_mw(0.2e-4));
    assert!((moved_mw[0] + 0.1).abs() < 0.01 && (moved_mw[1] + 0.3).abs() < 0.01, "{moved_mw:?}");
}

#[test]
fn the_operated_cost_is_that_of_days_which_were_not_learnt_from() {
    let set = testing::day(&testing::site(), Season::Winter, 5);
    let schedule = crate::plan(&set).unwrap();
    let commitments = commitments_for(&set, &schedule.decision);
    let cost_unseen = |unseen: usize| {
        let mut others = set.scenarios().to_vec();
        let day = others.remove(unseen);
        operated(&commitments, &ScenarioSet::new(set.site(), set.day().clone(), others).unwrap(), day.profile()).cost
    };
    let by_hand = (0..5).map(cost_unseen).sum::<f64>() / 5.0;
    let appraisal = Appraisal::of(&schedule, &set, &Budget::unlimited()).unwrap().unwrap();
    assert!(
        (appraisal.operated_cost - by_hand).abs() < 1e-6 && by_hand > schedule.expected_cost + 1.0,
        "{appraisal:?}"
    );

    let copies = ["a", "b"].map(|id| Scenario::new(id, 1.0, set.profiles()[0].clone()).unwrap());
    let twins = ScenarioSet::new(set.site(), set.day().clone(), copies.into()).unwrap();
    assert_eq!(Appraisal::of(&schedule, &twins, &Budget::unlimited()), Ok(None));
}

#[test]
fn a_sample_keeps_the_probability_of_a_heavy_scenario() {
    let set = testing::day(&testing::site(), Season::Winter, 31);
    let weighted =
        set.scenarios().iter().enumerate().map(|(place, day)| day.with_weight(if place == 7 { 30.0 } else { 1.0 }));
    let sample =
        even_sample(&ScenarioSet::new(set.site(), set.day().clone(), weighted.collect()).unwrap(), 10).unwrap();
    assert_eq!((sample.count(), sample.find("s0008").map(Scenario::weight)), (6, Some(5.0)));
}
