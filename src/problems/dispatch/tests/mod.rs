mod assets;
mod checking;
mod checking_terms;
mod fleet;
mod large_grids;
mod literal;
pub mod random;
pub mod random_assets;

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use self::random::Dice;
use super::checker::{Claim, check};
use super::sweep::{Curves, Sweep};
use super::*;
use crate::domain::scenario::ScenarioSet;
use crate::reduction::problem::dot;
use crate::reduction::risk::Blend;
use crate::testing;
use crate::testing::seeded;

pub fn dispatch_for(set: &ScenarioSet) -> Dispatch {
    Dispatch::new(testing::dispatch_model(set.site()), set.day())
}

fn by_highs(dispatch: &Dispatch, profile: &Profile) -> Prepared {
    let prepared = dispatch.prepare(profile).unwrap();
    assert_eq!(dispatch.fallback_count(), 0, "the sweep gave up");
    Prepared { evaluator: Box::new(highs::Highs), ..prepared }
}

/// The sweep where it applies, and otherwise HiGHS.
fn by_exact_evaluator(dispatch: &Dispatch, profile: &Profile) -> Prepared {
    if dispatch.storages().len() > 1 { by_highs(dispatch, profile) } else { dispatch.prepare(profile).unwrap() }
}

fn agree(a: f64, b: f64, tolerance: f64) -> bool {
    a == b || (a - b).abs() <= tolerance * (100.0 + b.abs())
}

fn passes_the_checker(set: &ScenarioSet, decision: &[f64], operation: &Operation) -> Result<Totals> {
    let decision = &dispatch_for(set).describe(decision);
    check(testing::dispatch_model(set.site()), set.day(), set.profiles()[0], &Claim { decision, operation })
}

/// Which of the cases that are easy to get wrong this dispatch meets.
fn situations(dispatch: &Dispatch, profile: &Profile, decision: &[f64], operation: &Operation) -> Vec<&'static str> {
    let curves = Curves::new(dispatch, profile).unwrap();
    let market = dispatch.market();
    let mut met = Vec::new();
    for (index, (done, curve)) in operation.steps.iter().zip(&curves.steps).enumerate() {
        let step = dispatch.step(profile, index);
        let at_limit = |mw: f64| mw.abs() > market.max_trade_mw - 1e-7;
        let broken = dispatch.violation(&step, &[], &[], &[]);
        let cases = [
            ("a voltage limit", matches!(broken, Some(feeder::Limit::Voltage(_)))),
            ("a line rating", matches!(broken, Some(feeder::Limit::Flow(_)))),
            ("the exchange limit", at_limit(done.exchange_mw)),
            ("the imbalance limit", at_limit(done.exchange_mw - decision[index])),
            ("shedding that pays", dispatch.shedding_pays(step.prices) && !done.shed.is_empty()),
            ("curtailing that pays", dispatch.curtailing_pays(step.prices) && !done.curtailed.is_empty()),
            ("shedding and curtailing at once", !done.shed.is_empty() && !done.curtailed.is_empty()),
            ("a mix that depends on the trade", curve.covered_trades_mw.min > curve.covered_trades_mw.max),
            ("an infeasible storage power", curve.lowest_mw > 1e-6 - dispatch.storage_mw),
            ("dissipation that would pay", curves.may_dissipate[index]),
        ];
        met.extend(cases.into_iter().filter(|(_, is_met)| *is_met).map(|(name, _)| name));
    }
    met.sort_unstable();
    met.dedup();
    met
}

#[test]
fn the_sweep_equals_highs_and_the_literal_model_wherever_a_limit_binds() {
    let config = seeded(150);
    let seen = std::cell::RefCell::new(BTreeMap::<&str, u32>::new());
    let property = |seed: u64| {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let storage_count = dice.one_of(&[0, 1, 1, 1, 1, 1]);
        let site = dice.site(storage_count);
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let profile = set.profiles()[0];
        let curves = Curves::new(&dispatch, profile).unwrap();
        let general = by_highs(&dispatch, profile);
        let sweep = || Sweep::new(&dispatch, profile, &curves);
        let decisions: Vec<Vec<f64>> = (0..3).map(|_| dice.decision(&dispatch.decision_ranges())).collect();
        let crowd: Vec<Vec<f64>> = (0..31).map(|_| dice.decision(&dispatch.decision_ranges())).collect();
        let decisions: Vec<&[f64]> = decisions.iter().map(Vec::as_slice).collect();
        let swept = sweep().price(&decisions, &budget).unwrap();
        let solved = dispatch.price(&general, &decisions, &budget).unwrap();
        let literal = literal::optimum(&set, Some(decisions[0]), Blend::NEUTRAL);
        prop_assert!(agree(swept[0], literal, 1e-7), "the sweep gives {}, the literal model {literal}", swept[0]);
        for ((&swept, solved), decision) in swept.iter().zip(solved).zip(decisions) {
            prop_assert!(agree(swept, solved, 2e-6), "the sweep gives {swept}, HiGHS {solved}");
            let in_company = [&[decision][..], &crowd.iter().map(Vec::as_slice).collect::<Vec<_>>()].concat();
            prop_assert_eq!(sweep().price(&in_company, &budget).unwrap()[0], swept, "priced among others");
            let Some(operation) = sweep().operate(decision).unwrap() else {
                prop_assert!(swept.is_infinite());
                *seen.borrow_mut().entry("no feasible dispatch").or_default() += 1;
                continue;
            };
            prop_assert!(agree(operation.cost, swept, 1e-9));
            prop_assert_eq!(passes_the_checker(&set, decision, &operation).err(), None);
            for situation in situations(&dispatch, profile, decision, &operation) {
                *seen.borrow_mut().entry(situation).or_default() += 1;
            }
        }
        Ok(())
    };
    TestRunner::new(config.clone()).run(&any::<u64>(), property).unwrap();
    let seen = seen.into_inner();
    assert!(seen.len() == 11 && seen.values().all(|&count| count >= config.cases / 10), "drawn too seldom: {seen:?}");
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn own_decisions_are_optimal(seed: u64, storage_count in prop::sample::select(&[0, 1, 1, 1, 1, 2][..])) {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let site = dice.site(storage_count);
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let profile = set.profiles()[0];
        let scenario = by_exact_evaluator(&dispatch, profile);
        let optimum = literal::optimum(&set, None, Blend::NEUTRAL);
        let Some(own) = dispatch.solve_own(&scenario, &budget).unwrap() else {
            prop_assert!(optimum.is_infinite());
            return Ok(());
        };
        let cost = dispatch.price(&scenario, &[&own.decision], &budget).unwrap()[0];
        prop_assert!(agree(cost, optimum, 2e-5), "it costs {cost}, the optimum {optimum}");
        prop_assert!(
            own.bound <= optimum + 2e-3 && agree(own.bound, optimum, 2e-5),
            "bound {}, optimum {optimum}",
            own.bound
        );
    }

    #[test]
    fn with_an_ac_correction_and_a_least_spread_the_sweep_still_equals_highs_and_passes_the_checker(seed: u64) {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let site = dice.site(1).with(|settings| {
            settings.network.ac_correction = true;
            settings.market.min_imbalance_spread = 20.0;
        });
        let site = site.unwrap();
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let profile = set.profiles()[0];
        let swept = dispatch.prepare(profile).unwrap();
        let decision = dice.decision(&dispatch.decision_ranges());
        let [ours, theirs] = [&swept, &by_highs(&dispatch, profile)]
            .map(|scenario| dispatch.price(scenario, &[&decision], &budget).unwrap()[0]);
        prop_assert!(agree(ours, theirs, 2e-6), "the sweep gives {ours}, HiGHS {theirs}");
        if let Some(operation) = dispatch.operate(&swept, &decision, &budget).unwrap() {
            prop_assert_eq!(passes_the_checker(&set, &decision, &operation).err(), None);
        }
    }

    #[test]
    fn several_storages_cost_what_the_literal_model_says(seed: u64, storage_count in 2..4usize) {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let site = dice.site(storage_count);
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let scenario = by_highs(&dispatch, set.profiles()[0]);
        let decision = dice.decision(&dispatch.decision_ranges());
        let operation = dispatch.operate(&scenario, &decision, &budget).unwrap();
        let cost = operation.as_ref().map_or(f64::INFINITY, |operation| operation.cost);
        let literal = literal::optimum(&set, Some(&decision), Blend::NEUTRAL);
        prop_assert!(agree(cost, literal, 2e-6), "it costs {cost}, the literal model {literal}");
        prop_assert_eq!(operation.and_then(|found| passes_the_checker(&set, &decision, &found).err()), None);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_cut_lies_below_the_true_cost(
        seed: u64,
        storage_count in prop::sample::select(&[0, 1, 1, 1, 1, 1, 1, 2][..]),
    ) {
        let mut dice = Dice::new(seed);
        let budget = Budget::unlimited();
        let site = dice.site(storage_count);
        let set = dice.day(&site, 1);
        let dispatch = dispatch_for(&set);
        let profile = set.profiles()[0];
        let scenario = by_exact_evaluator(&dispatch, profile);
        let general = by_highs(&dispatch, profile);
        // A scenario's own decision sits on a kink in every step, where a careless slope is most likely to be wrong.
        let own = dispatch.solve_own(&scenario, &budget).unwrap().filter(|_| dice.one_of(&[true, false]));
        let point = own.map_or_else(|| dice.decision(&dispatch.decision_ranges()), |own| own.decision);
        let cut_at = |scenario, decision: &[f64]| dispatch.cut(scenario, decision, Recourse::Relaxed, &budget).unwrap();
        let Some(cut) = cut_at(&scenario, &point) else { return Ok(()) };
        let exact = dispatch.price(&scenario, &[&point], &budget).unwrap()[0];
        if let Some(from_highs) = cut_at(&general, &point).filter(|_| exact.is_finite()) {
            // The sweep's is the tighter where dissipation would only get round a limit on discharging.
            prop_assert!(
                agree(cut.cost.min(from_highs.cost), from_highs.cost, 1e-6),
                "relaxed: {} by the sweep, {} by HiGHS",
                cut.cost,
                from_highs.cost
            );
            let held = dispatch.cut(&scenario, &point, Recourse::Held, &budget).unwrap().unwrap();
            prop_assert!(agree(held.cost, exact, 2e-6), "held: {}, exact: {exact}", held.cost);
        }
        for _ in 0..if storage_count <= 1 { 40 } else { 2 } {
            let far = dice.decision(&dispatch.decision_ranges());
            let share = dice.one_of(&[1e-3, 0.03, 0.3, 1.0]);
            let sparse = dice.one_of(&[&[1.0][..], &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]]);
            let shift: Vec<f64> =
                far.iter().zip(&point).map(|(far, at)| share * dice.one_of(sparse) * (far - at)).collect();
            let other: Vec<f64> = point.iter().zip(&shift).map(|(at, shift)| at + shift).collect();
            let predicted = cut.cost + dot(&cut.slopes, &shift);
            let cost = dispatch.price(&scenario, &[&other], &budget).unwrap()[0];
            prop_assert!(
                predicted <= cost + 1e-7 * (100.0 + cost.abs()),
                "the cut says {predicted} of a cost of {cost}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn a_plan_brackets_the_full_model_solved_in_one_piece(
        seed: u64,
        weight in prop::sample::select(&[0.0, 0.5, 1.0][..]),
    ) {
        let mut dice = Dice::new(seed);
        let storage_count = dice.one_of(&[0, 1, 1, 1]);
        let site = dice.site(storage_count).with(|settings| {
            settings.reduction.k = Some(2);
            settings.risk.cvar_alpha = 0.6;
            settings.risk.cvar_weight = weight;
        });
        let set = dice.day(&site.unwrap(), 4);
        let optimum = literal::optimum(&set, None, Blend { alpha: 0.6, weight });
        let Some(schedule) = crate::plan(&set).ok().filter(|schedule| schedule.scenario_count == 4) else {
            prop_assert!(optimum.is_infinite());
            return Ok(());
        };
        let (objective, bound) = schedule
            .risk
            .objective
            .zip(schedule.risk.objective_bound)
            .unwrap_or((schedule.expected_cost, schedule.lower_bound));
        let noise = 1e-7 * (100.0 + optimum.abs());
        prop_assert!(bound <= optimum + noise && optimum <= objective + noise, "{bound} ≤ {optimum} ≤ {objective}");
        prop_assert!(schedule.lower_bound <= literal::optimum(&set, None, Blend::NEUTRAL) + noise);
        let is_proven = schedule.refinement.unwrap().ended == crate::Ending::Proven;
        prop_assert!(agree(objective, optimum, if is_proven { 1e-4 } else { 2e-3 }), "{objective} against {optimum}");
    }
}
