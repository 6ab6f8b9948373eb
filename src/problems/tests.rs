use super::*;
use crate::domain::settings::{Evaluator, PowerFlowModel, Settings, Storage};
use crate::domain::warning::WarningKind;
use crate::synthetic::Season;
use crate::testing::{self, assert_mentions};

#[test]
fn each_evaluator_is_named_for_the_sites_that_get_it() {
    let words = |site: Site, change: fn(&mut Settings)| evaluator_in_words(site.with(change).unwrap().model());
    let on_highs = |settings: &mut Settings| settings.solver.evaluator = Evaluator::Highs;
    let conic = |settings: &mut Settings| settings.network.power_flow = PowerFlowModel::Socp;
    let two_storages = |settings: &mut Settings| {
        settings.storage.push(Storage { name: "twin".into(), ..settings.storage[0].clone() });
    };
    assert_eq!(words(testing::site(), |_| {}), "the sweep (fast)");
    assert_mentions(words(testing::site(), two_storages), &["the interior point"]);
    assert_mentions(words(testing::site(), conic), &["the conic solver"]);
    assert_mentions(words(testing::commitment_site(), |_| {}), &["the merit order"]);
    for site in [testing::site(), testing::commitment_site()] {
        assert_eq!(words(site, on_highs), "HiGHS (slow beyond a few dozen scenarios)");
    }
}

#[test]
fn a_price_past_each_penalty_gives_a_warning_of_its_own_kind() {
    let set = testing::day(&testing::site(), Season::Winter, 1);
    let set = testing::with_series(&set, "price", |_, step, _| match step {
        4 => 900.0,
        8 => -400.0,
        _ => 80.0,
    });
    let warnings = Problem::new(set.site(), set.day()).typed_warnings(&set.profiles());
    let kinds: Vec<WarningKind> = warnings.iter().map(|warning| warning.kind).collect();
    assert_eq!(kinds, [WarningKind::SheddingPays, WarningKind::CurtailingPays]);
    assert_mentions(&warnings[0].message, &["In 1 scenario, between 01:00", "and 01:15"]);
}

#[test]
fn either_problem_settles_its_own_decision_at_its_price_and_refuses_the_others_scenario() {
    let budget = Budget::unlimited();
    let sets = [testing::site(), testing::commitment_site()].map(|site| testing::day(&site, Season::Winter, 1));
    let problems = sets.each_ref().map(|set| Problem::new(set.site(), set.day()));
    for (index, problem) in problems.iter().enumerate() {
        let scenario = problem.prepare(sets[index].profiles()[0]).unwrap();
        let own = problem.solve_own(&scenario, &budget).unwrap().unwrap().decision;
        let settled = problem.settle(&scenario, &problem.describe(&own), &budget).unwrap().unwrap();
        assert_eq!(problem.price(&scenario, &[&own], &budget).unwrap(), [settled.cost]);
        assert_mentions(problems[1 - index].solve_own(&scenario, &budget).unwrap_err(), &["for another problem"]);
    }
}
