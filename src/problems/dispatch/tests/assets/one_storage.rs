//! The sweep.

use proptest::prelude::*;

use super::super::agree;
use super::binding::Tally;
use super::*;

const STORAGE_COUNTS: &[usize] = &[1, 1, 1, 1, 1, 1, 0];

#[test]
fn the_sweep_equals_highs_and_the_literal_model_wherever_a_key_binds() {
    let mut tally = Tally::default();
    let day_count = for_each_day(150, with_storages(STORAGE_COUNTS), |trial, dice| {
        let own = trial.own_or_any(dice)?;
        let decision = trial.away_from(&own, dice);
        let (swept, literal) = (trial.checked_price(&decision, 1e-9)?, trial.literal(Some(&decision)));
        prop_assert!(agree(swept, literal, 1e-7), "the sweep gives {swept}, the literal model {literal}");

        let crowd: Vec<Vec<f64>> = (0..19).map(|_| trial.away_from(&own, dice)).collect();
        let together: Vec<&[f64]> = [&decision].into_iter().chain(&crowd).map(Vec::as_slice).collect();
        let costs = trial.dispatch.price(&trial.scenario, &together, &Budget::unlimited())?;
        prop_assert_eq!(costs[0], swept, "priced among others");
        let solved = Trial::new(for_highs(&trial.set))?.price(&crowd[0])?;
        prop_assert!(agree(costs[1], solved, 2e-6), "the sweep gives {}, HiGHS {solved}", costs[1]);
        if swept.is_finite() {
            tally.add(trial, &decision, swept)?;
        }
        trial.has_no_fallback()
    });
    tally.assert_each_binds(day_count / 30);
}

#[test]
fn own_decisions_are_optimal() {
    for_each_day(80, with_storages(STORAGE_COUNTS), own_decision_is_optimal);
}

#[test]
fn every_cut_lies_below_the_true_cost() {
    for_each_day(150, with_storages(STORAGE_COUNTS), |trial, dice| cuts_lie_below(trial, dice, 20, 1e-7));
}

#[test]
fn with_an_ac_correction_the_sweep_still_equals_highs_and_passes_the_checker() {
    let corrected = |seed| changed(&with_storages(&[1])(seed), |keys| keys.network.ac_correction = true).unwrap();
    for_each_day(50, corrected, |trial, dice| {
        let decision = trial.away_from(&trial.own_or_any(dice)?, dice);
        let swept = trial.checked_price(&decision, 1e-9)?;
        let solved = Trial::new(for_highs(&trial.set))?.checked_price(&decision, 2e-6)?;
        prop_assert!(agree(swept, solved, 2e-6), "the sweep gives {swept}, HiGHS {solved}");
        trial.has_no_fallback()
    });
}

#[test]
fn a_plan_brackets_the_full_model() {
    let mut planned_count = 0;
    let day_count = for_each_day(16, to_plan(STORAGE_COUNTS, 3), |trial, _| {
        planned_count += u32::from(plan_brackets_the_literal_model(&trial.set, 1e-7)?);
        Ok(())
    });
    assert!(planned_count >= day_count / 3, "only {planned_count} days have a plan");
}
