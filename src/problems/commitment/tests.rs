use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::*;
use crate::domain::model::Model;
use crate::domain::schedule::{Ending, FlagKind};
use crate::domain::site::Site;
use crate::problems::amount::Amount;
use crate::synthetic::{self, Season};
use crate::testing::{self, DAY, assert_mentions, with_series};
use crate::{ScenarioSet, plan};

fn model_of(site: &Site) -> &Arc<CommitmentModel> {
    let Model::Commitment(model) = site.model() else { panic!("not a commitment site") };
    model
}

fn prepared(set: &ScenarioSet) -> (Commitment, Vec<Prepared>) {
    let problem = Commitment::new(model_of(set.site()), set.day());
    let scenarios = testing::prepare_all(&problem, set);
    (problem, scenarios)
}

fn own(problem: &Commitment, scenario: &Prepared) -> Vec<f64> {
    problem.solve_own(scenario, &Budget::unlimited()).unwrap().unwrap().decision
}

/// Three units with drawn ramps and minimum times, on a grid that may be congested, in a heavy and a light scenario.
fn drawn(random: &mut ChaCha8Rng) -> ScenarioSet {
    let site = testing::commitment_site();
    let mut settings = site.as_written().clone();
    let mut branches = site.grid().branches().to_vec();
    settings.generator.truncate(3);
    for unit in &mut settings.generator {
        [unit.ramp_up_mw_per_hour, unit.ramp_down_mw_per_hour] =
            [(); 2].map(|()| unit.min_mw * [1.0, 1.3, 9.0].choose(random).unwrap());
        [unit.min_up_hours, unit.min_down_hours] = [(); 2].map(|()| *[0.0, 2.0, 3.5, 30.0].choose(random).unwrap());
        unit.up_cost *= [0.5, 1.0, 40.0].choose(random).unwrap();
    }
    let (rating_share, stretch) = *[(1.0, 1.0), (1.0, 1.0), (0.3, 1.0), (1.0, 7.0)].choose(random).unwrap();
    for branch in &mut branches {
        branch.rating_mw = branch.rating_mw.map(|mw| mw * rating_share);
        branch.x_pu *= stretch;
    }
    let grid = Grid::new(100.0, site.grid().buses().to_vec(), branches).unwrap();
    let set =
        synthetic::scenarios(&Site::new(settings, grid, Vec::new()).unwrap(), DAY, Season::Winter, 2, random.random());
    let lightness = *[0.02, 0.5, 0.9].choose(random).unwrap();
    with_series(
        &set.unwrap(),
        "background",
        |index, step, old| if index == 1 && step > 9 && step < 14 { lightness * old } else { old },
    )
}

#[test]
fn entries_own_costs_and_cuts_agree_with_the_literal_model() {
    let seen: [AtomicUsize; 4] = Default::default();
    let [by_merit, by_lp, infeasible, congested] = &seen;
    (0..u64::from(testing::seeded(14).cases)).into_par_iter().for_each(|seed| {
        let set = drawn(&mut ChaCha8Rng::seed_from_u64(seed));
        let budget = Budget::unlimited();
        let (problem, scenarios) = prepared(&set);
        let decisions: Vec<Vec<f64>> = scenarios.iter().map(|scenario| own(&problem, scenario)).collect();
        let agree = |ours: f64, theirs: f64, share: f64| {
            assert!(
                ours == theirs || (ours - theirs).abs() <= share * theirs,
                "seed {seed}: {ours}, literally {theirs}"
            );
        };
        for (column, scenario) in scenarios.iter().enumerate() {
            let costs = problem.price(scenario, &[&decisions[0], &decisions[1]], &budget).unwrap();
            agree(costs[column], problem.literally(&[(scenario, 1.0)], None, 1e-5).unwrap(), 2e-5);
            for (row, decision) in decisions.iter().enumerate() {
                agree(costs[row], problem.literally(&[(scenario, 1.0)], Some(decision), 1e-8).unwrap(), 1e-7);
                assert_eq!(problem.interpret(&problem.describe(decision).published()).as_ref(), Ok(decision));
                let moved: Vec<f64> = decisions[1 - row].iter().zip(decision).map(|(to, from)| to - from).collect();
                let of_part = |part: &Part| {
                    part.cost + part.slopes.iter().map(|&(place, slope)| slope * moved[place]).sum::<f64>()
                };
                assert!(problem.parts(scenario, decision).iter().map(of_part).sum::<f64>() <= costs[1 - row] + 1e-4);
                let Some(cut) = problem.cut(scenario, decision, Recourse::Relaxed, &budget).unwrap() else {
                    let feasibility_cut = problem.shortfall(scenario, decision, &budget).unwrap().unwrap();
                    assert!(
                        costs[row].is_infinite() && feasibility_cut.cost + dot(&feasibility_cut.slopes, &moved) <= 1e-6
                    );
                    infeasible.fetch_add(1, Relaxed);
                    continue;
                };
                agree(cut.cost, costs[row], 1e-9);
                assert!(cut.cost + dot(&cut.slopes, &moved) <= costs[1 - row] + 1e-4, "seed {seed}");
                let priced = Priced { decision: decision.clone(), costs: vec![costs[row]] };
                problem.check(&[(scenario, 1.0)], priced, &|_| format!("seed {seed}"), &budget).unwrap();
                if merit::dispatch(&problem, scenario, decision).is_some() { by_merit } else { by_lp }
                    .fetch_add(1, Relaxed);
                congested.fetch_add(
                    (set.site().grid().branches()[0].x_pu > 0.1
                        || set.site().grid().branches()[0].rating_mw < Some(200.0))
                    .into(),
                    Relaxed,
                );
            }
        }
    });
    assert!(seen.iter().all(|count| count.load(Relaxed) >= 2), "a kind of entry is drawn too seldom: {seen:?}");
}

/// In one scenario the morning's load all but vanishes, below the least output of what the others would run.
fn with_a_collapse(site: &Site) -> ScenarioSet {
    let set = testing::day(site, Season::Winter, 5);
    with_series(&set, "background", |index, step, old| if index == 3 && (7..10).contains(&step) { 0.03 } else { old })
}

#[test]
fn a_set_with_infeasible_entries_is_planned_to_the_literal_optimum_and_flagged() {
    let set = with_a_collapse(&testing::commitment_site().with(|settings| settings.reduction.k = Some(1)).unwrap());
    let ((problem, scenarios), schedule) = (prepared(&set), plan(&set).unwrap());
    assert_eq!(
        problem.price(&scenarios[3], &[&own(&problem, &scenarios[0])], &Budget::unlimited()),
        Ok(vec![f64::INFINITY])
    );
    assert!(
        schedule.mean_forecast_cost.is_none()
            && schedule.reduction.representatives.iter().any(|chosen| chosen.id == "s0004")
    );
    let flag = schedule.flags.iter().find(|flag| flag.kinds.contains(&FlagKind::Infeasible)).unwrap();
    assert_mentions(format!("{} {}", flag.id, flag.cause), &["s0004 background is low from 07:00 to 10:00"]);
    let optimum =
        problem.literally(&scenarios.iter().map(|scenario| (scenario, 0.2)).collect::<Vec<_>>(), None, 1e-5).unwrap();
    assert!(schedule.lower_bound <= optimum + 1e-3 && (schedule.expected_cost - optimum).abs() <= 1.1e-4 * optimum);
    assert_eq!(schedule.refinement.unwrap().ended, Ending::Proven);
}

#[test]
fn risk_aversion_buys_a_lower_tail_with_a_true_bound() {
    let [neutral, averse] = [0.0, 0.8].map(|weight| {
        let site = testing::commitment_site().with(|settings| {
            settings.risk.cvar_alpha = 0.8;
            settings.risk.cvar_weight = weight;
            settings.solver.target_gap = 1e-3;
        });
        plan(&testing::day(&site.unwrap(), Season::Winter, 20)).unwrap()
    });
    let (objective, bound) = averse.risk.objective.zip(averse.risk.objective_bound).unwrap();
    assert!(averse.risk.cvar < neutral.risk.cvar && objective < 0.2 * neutral.expected_cost + 0.8 * neutral.risk.cvar);
    // The proof of a blend can stall short of the target. The schedule must then say how far it got.
    if objective - bound > 1e-3 * objective {
        assert_mentions(averse.warnings.concat(), &[&format!("proven only to within {:.2}", objective - bound)]);
    }
    assert!(
        bound <= 0.2 * neutral.expected_cost + 0.8 * neutral.risk.cvar && averse.lower_bound <= neutral.expected_cost
    );
}

#[derive(Clone)]
struct Claimed {
    decision: CommitmentDecision,
    operation: Operation,
    cost: f64,
}

#[test]
fn the_checker_finds_each_kind_of_breach() {
    let set = testing::day(&testing::commitment_site(), Season::Winter, 1);
    let ((problem, scenarios), budget) = (prepared(&set), Budget::unlimited());
    let decision = own(&problem, &scenarios[0]);
    let cost = problem.price(&scenarios[0], &[&decision], &budget).unwrap()[0];
    let operation = problem.operate(&scenarios[0], &decision, &budget).unwrap();
    let right = Claimed { decision: problem.describe(&decision), operation, cost };
    let finding = |site: &Site, spoil: &dyn Fn(&mut Claimed)| {
        let mut wrong = right.clone();
        spoil(&mut wrong);
        let angles = &problem.angles(problem.network().unwrap(), &scenarios[0], &wrong.operation);
        let claim = checker::Claim { decision: &wrong.decision, operation: &wrong.operation, angles, cost: wrong.cost };
        checker::check(model_of(site), set.day(), set.profiles()[0], &claim)
            .err()
            .map_or(String::new(), |error| error.to_string())
    };
    let site = set.site();
    assert_eq!(finding(site, &|_| {}), "");
    let short = finding(site, &|wrong| wrong.operation[2].output_mw[0] -= 0.01);
    assert_mentions(short, &["step 3", "the imbalance at bus 1"]);
    assert_mentions(finding(site, &|wrong| wrong.operation[2].output_mw[4] = 1.0), &["actual output of peaker"]);
    assert_mentions(finding(site, &|wrong| wrong.operation[5].output_mw[0] = 45.0), &["actual ramp of lignite"]);
    let overshed = finding(site, &|wrong| wrong.operation[0].shed.push(Amount { place: 1, mw: 50.0 }));
    assert_mentions(overshed, &["shedding at bus 2"]);
    assert_mentions(finding(site, &|wrong| wrong.cost -= 1.0), &["that was claimed"]);
    let blink = |wrong: &mut Claimed| {
        *wrong.decision.steps[1].generators.get_mut("peaker").unwrap() = crate::UnitState { on: true, output_mw: 8.0 };
        wrong.operation[1].output_mw[4] = 8.0;
    };
    let slow = site.with(|settings| settings.generator[4].min_up_hours = 1.5).unwrap();
    assert_mentions(finding(&slow, &blink), &["step 3", "since peaker last switched"]);
    let mut branches = site.grid().branches().to_vec();
    branches[0].rating_mw = Some(50.0);
    let weak = Site::new(
        site.as_written().clone(),
        Grid::new(100.0, site.grid().buses().to_vec(), branches).unwrap(),
        Vec::new(),
    );
    assert_mentions(finding(&weak.unwrap(), &|_| {}), &["the flow on branch 1–2"]);

    let mut blinking = right.clone();
    blink(&mut blinking);
    let refusal = Commitment::new(model_of(&slow), set.day()).interpret(&blinking.decision.published()).unwrap_err();
    assert_mentions(refusal, &["\"peaker\", step 3", "goes off after 1 h", "min_up_hours is 1.5"]);
}

#[test]
fn a_unit_that_could_never_start_and_keys_of_the_other_problem_are_refused() {
    let refusal =
        |change: fn(&mut crate::domain::settings::Settings)| testing::commitment_site().with(change).unwrap_err();
    assert_mentions(
        refusal(|settings| settings.site.step_minutes = 15),
        &["\"lignite\" could never start", "at least 180"],
    );
    assert_mentions(refusal(|settings| settings.generator[1].initial_mw = 5.0), &["generator[1].initial_mw"]);
    assert_mentions(refusal(|settings| settings.market.max_trade_mw = 5.0), &["no trade"]);
    assert_mentions(refusal(|settings| settings.site.problem = Default::default()), &["unit-commitment"]);
}
