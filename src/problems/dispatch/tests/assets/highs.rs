//! HiGHS, which the fast evaluators fall back on.

use proptest::prelude::*;

use super::super::agree;
use super::{cuts_lie_below, for_each_day, for_highs, own_decision_is_optimal, with_storages};
use crate::domain::scenario::ScenarioSet;

fn day(seed: u64) -> ScenarioSet {
    for_highs(&with_storages(&[1, 2, 0, 1, 3])(seed))
}

#[test]
fn a_cost_is_the_literal_models_and_its_dispatch_passes_the_checker() {
    let mut followed_count = 0;
    let day_count = for_each_day(80, day, |trial, dice| {
        let decision = trial.any_decision(dice);
        let (cost, literal) = (trial.checked_price(&decision, 2e-6)?, trial.literal(Some(&decision)));
        prop_assert!(agree(cost, literal, 2e-6), "HiGHS gives {cost}, the literal model {literal}");
        followed_count += u32::from(cost.is_finite());
        Ok(())
    });
    assert!(followed_count >= day_count / 2, "only {followed_count} decisions could be followed");
}

#[test]
fn own_decisions_are_optimal() {
    for_each_day(30, day, own_decision_is_optimal);
}

#[test]
fn every_cut_lies_below_the_true_cost() {
    for_each_day(20, day, |trial, dice| cuts_lie_below(trial, dice, 2, 1e-7));
}
