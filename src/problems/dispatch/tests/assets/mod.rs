//! Each evaluator against the literal model, on random sites with assets, contracts and conditions.
//!
//! A failure gives its seed and site. `PDSR_TEST_SEEDS=17` or `PDSR_TEST_SEEDS=100..200` runs only those seeds.

mod binding;
mod fleet;
mod highs;
mod one_storage;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use super::super::{Dispatch, Prepared};
use super::random::Dice;
use super::{agree, dispatch_for, literal, passes_the_checker, random_assets};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::settings::{Evaluator, Settings};
use crate::problems::SiteProblem;
use crate::reduction::problem::{Keyed, Recourse, TwoStageProblem, dot};
use crate::reduction::risk::Blend;
use crate::solver::Budget;
use crate::testing::seeded;

/// A test stops once this many seeds have failed.
const MOST_FAILURES: usize = 6;

type Drawn<T> = Result<T, TestCaseError>;

/// A random day, with its first scenario ready for the site's evaluator.
struct Trial {
    set: ScenarioSet,
    dispatch: Dispatch,
    scenario: Prepared,
}

fn chosen_seeds() -> Option<Range<u64>> {
    let text = std::env::var("PDSR_TEST_SEEDS").ok()?;
    let number = |text: &str| text.parse::<u64>().expect("PDSR_TEST_SEEDS is like 17 or 100..200");
    Some(text.split_once("..").map_or_else(|| number(&text)..number(&text) + 1, |(from, to)| number(from)..number(to)))
}

/// Holds `count` days to the property. Gives how many, or 0 for chosen seeds, which need not be typical.
fn for_each_day(
    count: u32,
    draw: impl Fn(u64) -> ScenarioSet,
    mut property: impl FnMut(&Trial, &mut Dice) -> TestCaseResult,
) -> u32 {
    let count = seeded(count).cases;
    let mut failures = Vec::new();
    for seed in chosen_seeds().unwrap_or(0..count.into()) {
        let set = draw(seed);
        let outcome = catch_unwind(AssertUnwindSafe(|| property(&Trial::new(set.clone())?, &mut Dice::new(!seed))));
        if let Err(reason) = outcome.unwrap_or_else(|_| Err(TestCaseError::fail("it panicked"))) {
            if failures.is_empty() {
                println!("Seed {seed}, on {}:\n{}", set.day().date(), site_in_words(&set));
            }
            failures.push(format!("PDSR_TEST_SEEDS={seed}: {reason}"));
        }
        if failures.len() == MOST_FAILURES {
            break;
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
    if chosen_seeds().is_some() { 0 } else { count }
}

fn site_in_words(set: &ScenarioSet) -> String {
    let keys = serde_json::to_value(set.site().as_written()).unwrap();
    let tables = ["network", "market", "renewable", "plants", "load", "storage", "supply", "regulator", "condition"];
    let lines = tables.map(|table| format!("{table}: {}\n", keys[table]));
    format!("{}grid: {}", lines.concat(), serde_json::to_string(set.site().grid()).unwrap())
}

/// The same scenarios under changed keys, which may leave series out. None if the site is then refused.
fn changed(set: &ScenarioSet, change: impl FnOnce(&mut Settings)) -> Option<ScenarioSet> {
    let site = set.site().with(change).ok()?;
    let place = |name: &str| set.site().series().iter().position(|series| series.name == name).unwrap();
    let copy = |scenario: &Scenario| {
        let given: Vec<Vec<f64>> =
            site.series().iter().map(|series| scenario.profile().series(place(&series.name)).to_vec()).collect();
        Scenario::new(scenario.id(), scenario.weight(), Profile::new(&site, set.day(), &given).unwrap()).unwrap()
    };
    Some(ScenarioSet::new(&site, set.day().clone(), set.scenarios().iter().map(copy).collect()).unwrap())
}

fn for_highs(set: &ScenarioSet) -> ScenarioSet {
    changed(set, |settings| settings.solver.evaluator = Evaluator::Highs).unwrap()
}

/// Days with one scenario, which take these numbers of storages in turn.
fn with_storages(counts: &'static [usize]) -> impl Fn(u64) -> ScenarioSet {
    |seed| random_assets::day(seed, counts[seed as usize % counts.len()], 1)
}

/// The same with several scenarios, two representatives, and every third day averse to risk.
fn to_plan(counts: &'static [usize], scenario_count: usize) -> impl Fn(u64) -> ScenarioSet {
    move |seed| {
        let set = random_assets::day(seed, counts[seed as usize % counts.len()], scenario_count);
        let for_planning = |settings: &mut Settings| {
            settings.reduction.k = Some(2);
            settings.risk.cvar_alpha = 0.6;
            settings.risk.cvar_weight = if seed % 3 == 2 { 0.5 } else { 0.0 };
        };
        changed(&set, for_planning).unwrap()
    }
}

impl Trial {
    fn new(set: ScenarioSet) -> Drawn<Self> {
        let dispatch = dispatch_for(&set);
        let scenario = dispatch.prepare(set.profiles()[0])?;
        Ok(Self { set, dispatch, scenario })
    }

    fn price(&self, decision: &[f64]) -> Drawn<f64> {
        Ok(self.dispatch.price(&self.scenario, &[decision], &Budget::unlimited())?[0])
    }

    fn literal(&self, decision: Option<&[f64]>) -> f64 {
        literal::optimum(&self.set, decision, Blend::NEUTRAL)
    }

    fn any_decision(&self, dice: &mut Dice) -> Vec<f64> {
        dice.decision(&self.dispatch.decision_ranges())
    }

    fn own_or_any(&self, dice: &mut Dice) -> Drawn<Vec<f64>> {
        let own = self.dispatch.solve_own(&self.scenario, &Budget::unlimited())?;
        Ok(own.map_or_else(|| self.any_decision(dice), |own| own.decision))
    }

    /// Some way from `start` towards a random decision.
    fn away_from(&self, start: &[f64], dice: &mut Dice) -> Vec<f64> {
        let share = dice.one_of(&[0.03, 0.3, 1.0]);
        self.any_decision(dice).iter().zip(start).map(|(far, near)| near + share * (far - near)).collect()
    }

    /// The price of a decision, once the dispatch behind it has passed the checker.
    fn checked_price(&self, decision: &[f64], tolerance: f64) -> Drawn<f64> {
        let cost = self.price(decision)?;
        let operation = self.dispatch.operate(&self.scenario, decision, &Budget::unlimited())?;
        let operated = operation.as_ref().map_or(f64::INFINITY, |operation| operation.cost);
        prop_assert!(agree(operated, cost, tolerance), "priced at {cost}, but the dispatch costs {operated}");
        if let Some(operation) = operation {
            passes_the_checker(&self.set, decision, &operation)?;
        }
        Ok(cost)
    }

    fn has_no_fallback(&self) -> TestCaseResult {
        prop_assert!(self.dispatch.fallback_count() == 0, "HiGHS had to take over");
        Ok(())
    }
}

/// For an evaluator that proves its answers.
fn own_decision_is_optimal(trial: &Trial, _: &mut Dice) -> TestCaseResult {
    let optimum = trial.literal(None);
    let Some(own) = trial.dispatch.solve_own(&trial.scenario, &Budget::unlimited())? else {
        prop_assert!(optimum.is_infinite(), "no own decision, but the optimum is {optimum}");
        return trial.has_no_fallback();
    };
    let cost = trial.checked_price(&own.decision, 2e-6)?;
    prop_assert!(agree(cost, optimum, 2e-5), "it costs {cost}, the optimum {optimum}");
    let bound = own.bound;
    prop_assert!(bound <= optimum + 2e-3 && agree(bound, optimum, 2e-5), "bound {bound}, optimum {optimum}");
    trial.has_no_fallback()
}

/// Holds one cut, and one feasibility cut, against the cost at `probe_count` other decisions.
fn cuts_lie_below(trial: &Trial, dice: &mut Dice, probe_count: usize, tolerance: f64) -> TestCaseResult {
    let Trial { dispatch, scenario, .. } = trial;
    let budget = Budget::unlimited();
    // A scenario's own decision sits on a kink in every step, where a careless slope is most likely to be wrong.
    let own = trial.own_or_any(dice)?;
    let point = if dice.chance(0.5) { own.clone() } else { trial.away_from(&own, dice) };
    if let Some(cut) = dispatch.shortfall(scenario, &point, &budget)?
        && trial.price(&own)?.is_finite()
    {
        let at_own = cut.cost + dot(&cut.slopes, &own) - dot(&cut.slopes, &point);
        prop_assert!(at_own <= 1e-5, "a feasibility cut is {at_own} at a decision that can be followed");
    }
    let Some(cut) = dispatch.cut(scenario, &point, Recourse::Relaxed, &budget)? else {
        prop_assert!(trial.price(&point)?.is_infinite(), "no cut at a decision that can be followed");
        return trial.has_no_fallback();
    };
    let step_count = dispatch.step_count();
    for _ in 0..probe_count {
        let mut other = trial.away_from(&point, dice);
        // A trade that stays put does not hide a wrong slope in a capacity.
        let kept_share = dice.one_of(&[0.0, 0.9, 1.0]);
        for step in (0..step_count).filter(|_| dice.chance(kept_share)) {
            other[step] = point[step];
        }
        let predicted = cut.cost + dot(&cut.slopes, &other) - dot(&cut.slopes, &point);
        let cost = trial.price(&other)?;
        prop_assert!(predicted <= cost + tolerance * (100.0 + cost.abs()), "the cut says {predicted} of {cost}");
    }
    trial.has_no_fallback()
}

/// Says whether there is a plan.
fn plan_brackets_the_literal_model(set: &ScenarioSet, tolerance: f64) -> Drawn<bool> {
    let risk = set.site().as_written().risk;
    let optimum = literal::optimum(set, None, Blend { alpha: risk.cvar_alpha, weight: risk.cvar_weight });
    if optimum.is_infinite() {
        let served_count = crate::plan(set).map_or(0, |schedule| schedule.scenario_count);
        prop_assert!(served_count < set.scenarios().len(), "a plan for a day that has none");
        return Ok(false);
    }
    let schedule = crate::plan(set)?;
    prop_assert_eq!(schedule.scenario_count, set.scenarios().len());
    let bound = schedule.risk.objective_bound.unwrap_or(schedule.lower_bound);
    let objective = schedule.objective();
    let noise = tolerance * (100.0 + optimum.abs());
    prop_assert!(bound <= optimum + noise && optimum <= objective + noise, "{bound} ≤ {optimum} ≤ {objective}");
    let refinement = schedule.refinement.unwrap();
    let is_explained = match refinement.cause {
        None | Some(crate::Cause::Relaxation) => true,
        // Under risk aversion no solve in one piece shows that the relaxation is solved. The decision must not suffer.
        Some(crate::Cause::SlowProgress) => risk.cvar_weight > 0.0 && agree(objective, optimum, 1e-4),
        Some(_) => false,
    };
    prop_assert!(is_explained, "{refinement:?} at {bound} ≤ {optimum} ≤ {objective}");
    Ok(true)
}
