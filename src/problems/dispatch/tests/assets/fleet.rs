//! The interior point.

use proptest::prelude::*;

use super::binding::Tally;
use super::*;

const STORAGE_COUNTS: &[usize] = &[2, 2, 2, 3];

fn noise(cost: f64) -> f64 {
    2e-6 * (1000.0 + cost.abs())
}

#[test]
fn a_cost_is_a_checked_dispatch_and_brackets_the_optimum_with_its_bound_wherever_a_key_binds() {
    let mut tally = Tally::default();
    let day_count = for_each_day(80, with_storages(STORAGE_COUNTS), |trial, dice| {
        let decision = trial.away_from(&trial.own_or_any(dice)?, dice);
        let optimum = trial.literal(Some(&decision));
        let Some(operation) = trial.dispatch.operate(&trial.scenario, &decision, &Budget::unlimited())? else {
            prop_assert!(optimum.is_infinite(), "called infeasible, but it costs {optimum}");
            return trial.has_no_fallback();
        };
        let cost = trial.checked_price(&decision, 2e-6)?;
        let (above, unproven) = (cost - optimum, operation.unproven_cost);
        let brackets = optimum.is_finite() && -noise(optimum) <= above && above <= unproven + noise(optimum);
        prop_assert!(brackets, "{above} above {optimum}, by at most {unproven}");
        tally.add(trial, &decision, cost)?;
        trial.has_no_fallback()
    });
    tally.assert_each_binds(day_count / 40);
}

#[test]
fn an_own_decision_brackets_the_optimum_with_its_bound_and_is_optimal_where_that_is_tight() {
    for_each_day(40, with_storages(STORAGE_COUNTS), |trial, _| {
        let optimum = trial.literal(None);
        let Some(own) = trial.dispatch.solve_own(&trial.scenario, &Budget::unlimited())? else {
            prop_assert!(optimum.is_infinite(), "no own decision, but the optimum is {optimum}");
            return trial.has_no_fallback();
        };
        let (bound, cost) = (own.bound, trial.checked_price(&own.decision, 2e-6)?);
        let brackets = cost.is_finite() && bound <= optimum + noise(optimum) && optimum <= cost + noise(cost);
        prop_assert!(brackets, "{bound} ≤ {optimum} ≤ {cost}");
        prop_assert!(bound < optimum - noise(optimum) || agree(cost, optimum, 1e-4), "{cost} against {optimum}");
        trial.has_no_fallback()
    });
}

/// With 30 storages, the Newton system is solved storage by storage.
#[test]
fn the_relaxation_equals_that_of_highs() {
    for_each_day(30, with_storages(&[2, 3, 7, 2, 30]), |trial, dice| {
        let by_highs = Trial::new(for_highs(&trial.set))?;
        let decision = trial.any_decision(dice);
        let [cut, expected] = [trial, &by_highs].map(|Trial { dispatch, scenario, .. }| {
            dispatch.cut(scenario, &decision, Recourse::Relaxed, &Budget::unlimited())
        });
        let [cost, expected] = [cut?, expected?].map(|cut| cut.map_or(f64::INFINITY, |cut| cut.cost));
        prop_assert!(expected.is_infinite() || agree(cost, expected, 2e-5), "{cost} against {expected}");
        trial.has_no_fallback()
    });
}

#[test]
fn every_cut_lies_below_the_true_cost() {
    for_each_day(40, with_storages(STORAGE_COUNTS), |trial, dice| cuts_lie_below(trial, dice, 3, 2e-5));
}

#[test]
fn with_an_ac_correction_a_dispatch_passes_the_checker() {
    let corrected = |seed| changed(&with_storages(&[2])(seed), |keys| keys.network.ac_correction = true).unwrap();
    for_each_day(20, corrected, |trial, dice| {
        trial.checked_price(&trial.away_from(&trial.own_or_any(dice)?, dice), 2e-6)?;
        trial.has_no_fallback()
    });
}

#[test]
fn a_plan_brackets_the_full_model() {
    let mut planned_count = 0;
    let day_count = for_each_day(12, to_plan(&[2], 2), |trial, _| {
        planned_count += u32::from(plan_brackets_the_literal_model(&trial.set, 2e-5)?);
        Ok(())
    });
    assert!(planned_count >= day_count / 3, "only {planned_count} days have a plan");
}
