//! The interior point against HiGHS and the literal model, on random grids.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::random::Dice;
use super::{agree, by_highs, dispatch_for, literal, passes_the_checker};
use crate::problems::SiteProblem;
use crate::problems::dispatch::{Dispatch, Prepared, fleet};
use crate::reduction::problem::{Keyed, Priced, Recourse, TwoStageProblem, dot};
use crate::reduction::refine::Shortcuts;
use crate::reduction::risk::Blend;
use crate::solver::Budget;
use crate::testing::{prepare_all, seeded};

fn noise(cost: f64) -> f64 {
    2e-6 * (1000.0 + cost.abs())
}

/// Some way from a scenario's own decision towards a random one, so that most can be followed and some cannot.
fn plausible(dice: &mut Dice, dispatch: &Dispatch, own: &[f64]) -> Vec<f64> {
    let share = dice.one_of(&[0.0, 0.05, 0.3, 1.0]);
    dice.decision(&dispatch.decision_ranges()).iter().zip(own).map(|(far, own)| own + share * (far - own)).collect()
}

fn own_or_random(dice: &mut Dice, dispatch: &Dispatch, scenario: &Prepared) -> Vec<f64> {
    let own = dispatch.solve_own(scenario, &Budget::unlimited()).unwrap();
    own.map_or_else(|| dice.decision(&dispatch.decision_ranges()), |own| own.decision)
}

#[derive(Default, Clone, Copy, Debug)]
struct Tally {
    proven: u32,
    unproven: u32,
    /// Of the unproven: the sum of how far each is above the optimum, as a share of how far it said it might be.
    used_up: f64,
    handed_over: u32,
}

#[test]
fn a_cost_is_a_checked_dispatch_and_brackets_the_optimum_with_its_bound() {
    let config = seeded(60);
    let tally = Cell::new(Tally::default());
    let property = |seed: u64| {
        let mut dice = Dice::new(seed);
        let storage_count = dice.one_of(&[2, 2, 2, 3]);
        let max_trade_mw = dice.one_of(&[0.5, 1.5, 20.0]);
        let site = dice.site(storage_count).with(|settings| settings.market.max_trade_mw = max_trade_mw).unwrap();
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
        let own = own_or_random(&mut dice, &dispatch, &scenario);
        let anywhere = dice.decision(&dispatch.decision_ranges());
        let decision = if dice.one_of(&[true, false]) { plausible(&mut dice, &dispatch, &own) } else { anywhere };
        let optimum = literal::optimum(&set, Some(&decision), Blend::NEUTRAL);
        let mut seen = tally.get();
        match dispatch.operate(&scenario, &decision, &Budget::unlimited()).unwrap() {
            None => prop_assert!(optimum.is_infinite(), "called infeasible, but it costs {optimum}"),
            Some(operation) => {
                prop_assert_eq!(passes_the_checker(&set, &decision, &operation).err(), None);
                let above = operation.cost - optimum;
                let brackets = -noise(optimum) <= above && above <= operation.unproven_cost + noise(optimum);
                // A decision on the very edge can be infeasible for the literal model, whose tolerance is tighter.
                prop_assert!(
                    brackets || decision == own,
                    "{above} above {optimum}, by at most {}",
                    operation.unproven_cost
                );
                if operation.unproven_cost > 10.0 * noise(optimum) {
                    seen.unproven += 1;
                    seen.used_up += above / operation.unproven_cost;
                } else {
                    seen.proven += 1;
                }
            }
        }
        seen.handed_over += u32::from(dispatch.fallback_count() > 0);
        tally.set(seen);
        Ok(())
    };
    TestRunner::new(config.clone()).run(&any::<u64>(), property).unwrap();
    let seen = tally.get();
    assert!(seen.proven.min(seen.unproven) >= config.cases / 10, "{seen:?}");
    assert!(seen.used_up <= 0.15 * f64::from(seen.unproven) && seen.handed_over <= config.cases / 10, "{seen:?}");
}

proptest! {
    #![proptest_config(seeded(30))]

    /// With 30 storages, the Newton system is solved storage by storage.
    #[test]
    fn the_relaxation_equals_that_of_highs_and_its_cut_lies_below_it(
        seed: u64,
        storage_count in prop::sample::select(&[2, 3, 7, 30][..]),
    ) {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let site = dice.site(storage_count);
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
        let general = by_highs(&dispatch, set.profiles()[0]);
        let Some(relaxed) = fleet::relax(&dispatch, &[(&scenario, 1.0)], &budget).unwrap() else { return Ok(()) };
        let [here, there] = [(); 2].map(|()| plausible(&mut dice, &dispatch, &relaxed.solved.decision));
        let by_highs = |decision: &[f64]| dispatch.by_warm_lp(&general, &[decision]).unwrap()[0];
        let cut = dispatch.cut(&scenario, &here, Recourse::Relaxed, &budget).unwrap().unwrap();
        let expected = by_highs(&here);
        prop_assert!(expected.is_infinite() || agree(cut.cost, expected, 2e-5), "{} against {expected}", cut.cost);
        let predicted = cut.cost + dot(&cut.slopes, &there) - dot(&cut.slopes, &here);
        let least = by_highs(&there);
        prop_assert!(predicted.max(relaxed.solved.bound) <= least + noise(predicted), "{predicted} against {least}");
        prop_assert_eq!(dispatch.fallback_count(), 0);
    }

    #[test]
    fn a_cost_does_not_depend_on_the_decisions_beside_it(
        seed: u64,
        storage_count in prop::sample::select(&[2, 3, 30][..]),
    ) {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let site = dice.site(storage_count).with(|settings| settings.market.max_trade_mw = 40.0).unwrap();
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let [one, other] = [(); 2].map(|()| dispatch.prepare(set.profiles()[0]).unwrap());
        let Some(own) = fleet::relax(&dispatch, &[(&one, 1.0)], &budget).unwrap() else { return Ok(()) };
        let decisions: Vec<Vec<f64>> = (0..4).map(|_| plausible(&mut dice, &dispatch, &own.solved.decision)).collect();
        let decisions: Vec<&[f64]> = decisions.iter().map(Vec::as_slice).collect();
        let together = dispatch.price(&one, &decisions, &budget).unwrap();
        let alone: Vec<f64> =
            decisions.iter().map(|decision| dispatch.price(&other, &[decision], &budget).unwrap()[0]).collect();
        prop_assert_eq!(together, alone);
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_plan_for_a_fleet_brackets_the_full_model(seed: u64, weight in prop::sample::select(&[0.0, 0.0, 1.0][..])) {
        let mut dice = Dice::new(seed);
        let site = dice.site(2).with(|settings| {
            settings.reduction.k = Some(2);
            settings.risk.cvar_alpha = 0.6;
            settings.risk.cvar_weight = weight;
        });
        let set = dice.day(&site.unwrap(), 2);
        let optimum = literal::optimum(&set, None, Blend { alpha: 0.6, weight });
        let Some(schedule) = crate::plan(&set).ok().filter(|schedule| schedule.scenario_count == 2) else {
            prop_assert!(optimum.is_infinite(), "{:?}", crate::plan(&set).err());
            return Ok(());
        };
        let bound = schedule.risk.objective_bound.unwrap_or(schedule.lower_bound);
        let objective = schedule.objective();
        let brackets = bound <= optimum + noise(optimum) && optimum <= objective + noise(optimum);
        prop_assert!(brackets, "{bound} ≤ {optimum} ≤ {objective}");
        let cause = schedule.refinement.unwrap().cause;
        prop_assert!(matches!(cause, None | Some(crate::Cause::Relaxation)), "{cause:?}");
        prop_assert_eq!(crate::evaluate(&set, &schedule.decision).unwrap().expected_cost, schedule.expected_cost);
    }
}

#[test]
fn a_shortfall_is_positive_where_it_is_taken_and_nowhere_that_can_be_followed() {
    let budget = Budget::unlimited();
    let mut cut_off_count = 0;
    for seed in 0..u64::from(seeded(150).cases) {
        let mut dice = Dice::new(seed);
        let site = dice.site(seed as usize % 4).with(|settings| settings.market.max_trade_mw = 0.3).unwrap();
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
        let decision = dice.decision(&dispatch.decision_ranges());
        let is_infeasible = |decision: &[f64]| dispatch.by_warm_lp(&scenario, &[decision]).unwrap()[0].is_infinite();
        let cut = fleet::shortfall(dispatch.case(&scenario), &decision, &budget).unwrap();
        assert_eq!(cut.is_some(), is_infeasible(&decision), "seed {seed}");
        let Some(cut) = cut else { continue };
        let Some(best) = fleet::relax(&dispatch, &[(&scenario, 1.0)], &budget).unwrap() else { continue };
        assert!(
            cut.cost + dot(&cut.slopes, &best.solved.decision) - dot(&cut.slopes, &decision) <= 1e-5,
            "seed {seed}"
        );
        cut_off_count += 1;
    }
    assert!(cut_off_count >= 5, "{cut_off_count}");
}

#[test]
fn a_limit_far_out_of_reach_is_found_infeasible_however_much_its_overrun_costs() {
    let budget = Budget::unlimited();
    let mut infeasible_count = 0;
    for seed in 0..u64::from(seeded(60).cases) {
        let mut dice = Dice::new(seed);
        let storage_count = dice.one_of(&[1, 2, 3]);
        let site = dice.site(storage_count).with(|settings| {
            settings.market.max_trade_mw = dice.one_of(&[0.01, 0.3, 20.0]);
            settings.market.shedding_penalty = dice.one_of(&[1000.0, 50_000.0]);
            settings.network.v_max_pu = dice.one_of(&[1.0, 1.002, 1.1]);
        });
        let site = site.unwrap();
        let set = dice.day(&site, 2);
        let dispatch = dispatch_for(&set);
        let prepared = prepare_all(&dispatch, &set);
        // An unlikely scenario's overrun has a steeper price still.
        let unlikely = dice.one_of(&[0.5, 1e-3, 1e-6]);
        let scenarios: Vec<_> = prepared.iter().zip([unlikely, 1.0 - unlikely]).collect();
        let relaxed = fleet::relax(&dispatch, &scenarios, &budget);
        if matches!(relaxed, Ok(Some(_))) {
            continue;
        }
        // A day that can be served may be left to HiGHS, and one that cannot may not.
        let is_infeasible = literal::optimum(&set, None, Blend::NEUTRAL).is_infinite();
        assert_eq!(relaxed.is_ok(), is_infeasible, "seed {seed}");
        infeasible_count += u32::from(is_infeasible);
    }
    assert!(infeasible_count >= 10, "{infeasible_count}");
}

#[test]
fn a_start_for_refining_can_be_followed_and_spares_the_proof() {
    let budget = Budget::unlimited();
    let mut spared_count = 0;
    for seed in 0..u64::from(seeded(25).cases) {
        let mut dice = Dice::new(seed);
        let site = dice.site(1);
        let set = dice.day(&site, 2);
        let dispatch = dispatch_for(&set);
        let prepared = prepare_all(&dispatch, &set);
        let scenarios: Vec<_> = prepared.iter().zip(set.probabilities()).collect();
        let start = dispatch.solve_for_start(&scenarios, &budget).unwrap();
        let proven = dispatch.solve(&scenarios, &budget).unwrap();
        assert_eq!(start.is_some(), proven.is_some(), "seed {seed}");
        let Some((start, proven)) = start.zip(proven) else { continue };
        assert!(Priced::new(&dispatch, &scenarios, start.decision, &budget).unwrap().is_feasible(), "seed {seed}");
        assert!(start.bound <= proven.bound, "seed {seed}");
        spared_count += u32::from(start.bound < proven.bound - noise(proven.bound));
    }
    assert!(spared_count >= 2, "{spared_count}");
}
