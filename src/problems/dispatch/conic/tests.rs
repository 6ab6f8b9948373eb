use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::{PowerFlowModel, Ratings};
use crate::domain::site::Site;
use crate::problems::SiteProblem;
use crate::problems::dispatch::tests::dispatch_for;
use crate::problems::dispatch::tests::random::Dice;
use crate::reduction::problem::{Keyed, Priced, Recourse, TwoStageProblem, dot};
use crate::solver::Budget;
use crate::synthetic::{GRID_FILE, SITE_FILE, Season};
use crate::testing::{self, assert_mentions};

fn conic(site: &Site) -> Site {
    let site = site.with(|settings| {
        settings.network.power_flow = PowerFlowModel::Socp;
        settings.site.step_minutes = 60;
    });
    site.unwrap()
}

fn hourly_day(season: Season, count: usize) -> ScenarioSet {
    let site = conic(&testing::site()).with(|settings| {
        settings.reduction.k = Some(2);
        settings.solver.target_gap = 1e-3;
    });
    testing::day(&site.unwrap(), season, count)
}

#[test]
fn where_the_cones_are_tight_a_plan_is_exact_and_matches_the_ac_power_flow() {
    let set = hourly_day(Season::Winter, 4);
    let schedule = crate::plan(&set).unwrap();
    let cone = schedule.cone.as_ref().unwrap();
    let ac = schedule.ac_check.as_ref().unwrap();
    assert!(schedule.exact && cone.inexact_count == 0 && schedule.gap_percent.unwrap() <= 0.1, "{schedule:?}");
    assert!(ac.voltage_error_pu < 1e-4 && ac.import_error_mw < 1e-4 && ac.v_min_pu.unwrap() > 0.9 - 1e-4, "{ac:?}");
    let evaluation = crate::evaluate(&set, &schedule.decision).unwrap();
    assert!(evaluation.exact && (evaluation.expected_cost - schedule.expected_cost).abs() < 0.01);
}

#[test]
fn at_negative_prices_the_cost_is_called_a_bound_and_the_lines_do_not_waste_all_that_may_be_bought() {
    let set = testing::with_series(&hourly_day(Season::Summer, 3), "price", |_, step, price| match step {
        10..15 => -150.0,
        _ => price.abs() + 5.0,
    });
    let schedule = crate::plan(&set).unwrap();
    let cone = schedule.cone.as_ref().unwrap();
    assert!(!schedule.exact && cone.inexact_count == 3 && cone.slack_mva > 0.01 && cone.repair_cost > 0.0, "{cone:?}");
    assert!(schedule.gap_percent.is_none() && schedule.ac_check.as_ref().unwrap().import_error_mw < 1.0);
    assert_mentions(&schedule.warnings[0], &["not exact", "lower bound"]);
    assert!(!crate::evaluate(&set, &schedule.decision).unwrap().exact);
}

/// The audit fails if a dispatch breaks a limit, or is called tight and differs from the AC power flow.
#[test]
fn on_random_grids_dispatches_pass_the_audit_and_cuts_lie_below_the_cost() {
    let budget = Budget::unlimited();
    let mut met = [0; 2];
    for seed in 0..u64::from(testing::seeded(60).cases) {
        let mut dice = Dice::new(seed);
        let site = conic(&dice.site(seed as usize % 3));
        let set = dice.day(&site, 1);
        let set =
            testing::with_series(&set, "price", |_, _, price| if seed % 2 == 0 { price.abs() + 5.0 } else { price });
        let dispatch = dispatch_for(&set);
        let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
        let Some(own) = dispatch.solve_own(&scenario, &budget).unwrap() else { continue };
        let priced = Priced::new(&dispatch, &[(&scenario, 1.0)], own.decision.clone(), &budget).unwrap();
        let tolerance = 1e-5 * (100.0 + own.bound.abs());
        assert!((priced.costs[0] - own.bound).abs() < tolerance, "seed {seed}: {priced:?}, {}", own.bound);
        let totals = dispatch.audit(&[(&scenario, 1.0)], &priced, &|_| format!("seed {seed}"), &budget).unwrap();
        met[usize::from(totals[0].is_exact())] += 1;

        let other = dice.decision(&dispatch.decision_ranges());
        let other: Vec<f64> = other.iter().zip(&own.decision).map(|(far, own)| 0.2 * far + 0.8 * own).collect();
        let Some(cut) = dispatch.cut(&scenario, &other, Recourse::Relaxed, &budget).unwrap() else { continue };
        let below = cut.cost + dot(&cut.slopes, &own.decision) - dot(&cut.slopes, &other);
        assert!(below <= priced.costs[0] + tolerance && cut.cost >= own.bound - tolerance, "seed {seed}");
    }
    assert!(met.iter().all(|&count| count >= 5), "inexact and exact: {met:?}");
}

/// Each term must cost something, or it would not bind, and the checker must pass the dispatch that keeps it.
#[test]
fn the_cones_keep_supply_limits_ratings_in_mva_wear_and_steering() {
    let grid = GRID_FILE.replacen("0.00293245  0     0 ", "0.00293245  0   3.3 ", 1);
    assert_ne!(grid, GRID_FILE);
    let cost = |tables: &str, change: fn(&mut crate::domain::settings::Settings)| {
        let site = Site::parse(&format!("{SITE_FILE}\n{tables}"), &grid).unwrap();
        let set = testing::day(&conic(&site).with(change).unwrap(), Season::Winter, 1);
        let budget = Budget::unlimited();
        let dispatch = dispatch_for(&set);
        let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
        let own = dispatch.solve_own(&scenario, &budget).unwrap().unwrap();
        let priced = Priced::new(&dispatch, &[(&scenario, 1.0)], own.decision, &budget).unwrap();
        assert!(dispatch.audit(&[(&scenario, 1.0)], &priced, &|_| tables.into(), &budget).unwrap()[0].is_exact());
        priced.costs[0]
    };
    let plain = cost("", |_| {});
    let in_mva = cost("", |settings| settings.network.ratings = Ratings::Mva);
    let steered = cost("", |settings| {
        settings.network.ratings = Ratings::Mva;
        settings.renewable[0].min_power_factor = Some(0.9);
    });
    assert!(in_mva > plain + 1.0 && steered < in_mva - 1.0, "{plain} {in_mva} {steered}");
    assert!(cost("[[supply]]\nbus = 1\nmax_import_mw = 2.5", |_| {}) > plain + 1.0);
    assert!(cost("", |settings| settings.storage[0].wear_cost = Some(30.0)) > plain + 1.0);
}
