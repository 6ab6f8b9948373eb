//! How tight the proofs are.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};

use super::*;
use crate::Cause;
use crate::problems::dispatch::{Dispatch, fleet};

/// A generated summer day with its midday prices pushed down by this much.
pub fn glut(site: &Site, count: usize, seed: u64, depth: f64) -> ScenarioSet {
    let set = synthetic::scenarios(site, testing::DAY, Season::Summer, count, seed).unwrap();
    let is_midday = |step: usize| (11..16).contains(&(step * 24 / set.day().step_count()));
    with_series(&set, "price", |_, step, price| if is_midday(step) { (price - depth).max(-500.0) } else { price })
}

fn relaxed_optimum(set: &ScenarioSet) -> f64 {
    let dispatch = Dispatch::new(testing::dispatch_model(set.site()), set.day());
    let prepared = testing::prepare_all(&dispatch, set);
    let scenarios: Vec<_> = prepared.iter().zip(set.probabilities()).collect();
    fleet::relax(&dispatch, &scenarios, &Budget::unlimited()).unwrap().unwrap().solved.bound
}

#[test]
fn where_wasting_energy_would_pay_the_bound_rises_above_the_relaxation() {
    let set = glut(&site(|settings| settings.reduction.k = Some(2)), 5, 1, 400.0);
    let schedule = plan(&set).unwrap();
    let left_by_relaxation = schedule.expected_cost - relaxed_optimum(&set);
    assert!(
        left_by_relaxation > 0.5 && schedule.gap < 0.7 * left_by_relaxation,
        "{} of {left_by_relaxation}",
        schedule.gap
    );
}

/// Prints each day's gap and how it came about. The only cause allowed for one over 0.1 % is a relaxation that is
/// solved and not tight. `PDSR_SURVEY_DAYS=14..18` picks the days.
#[test]
#[ignore = "takes minutes; `make soak` runs it"]
fn survey_of_gaps_on_random_days() {
    let days = std::env::var("PDSR_SURVEY_DAYS").unwrap_or("0..500".into());
    let (first, end) = days.split_once("..").expect("PDSR_SURVEY_DAYS is a range, such as 14..18");
    let findings: Vec<Finding> = (first.parse().unwrap()..end.parse().unwrap()).map(survey).collect();
    let mut endings = BTreeMap::<&str, usize>::new();
    findings.iter().for_each(|finding| *endings.entry(&finding.ending).or_default() += 1);
    println!(
        "{endings:#?}\n{} solves went to HiGHS",
        findings.iter().map(|finding| finding.fallback_count).sum::<usize>()
    );
    let unexplained: Vec<u64> =
        findings.iter().filter(|finding| !finding.is_explained).map(|finding| finding.day).collect();
    assert_eq!(unexplained, [0; 0]);
}

struct Finding {
    day: u64,
    ending: String,
    fallback_count: usize,
    is_explained: bool,
}

fn survey(seed: u64) -> Finding {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let count = 50f64.powf(random.random_range(0.18..1.0)).round() as usize;
    let storage_count = [1, 1, 1, 2, 3][random.random_range(0..5)];
    let site = site(|settings| {
        settings.reduction.k = None;
        settings.network.v_min_pu = [0.9, 0.93, 0.95][random.random_range(0..3)];
        settings.network.v_max_pu = [1.1, 1.03, 1.01][random.random_range(0..3)];
        settings.storage[0].capacity_price = Some([10.0, 100.0, 250.0][random.random_range(0..3)]);
        for index in 1..storage_count {
            let bus = crate::domain::settings::BusName(random.random_range(2..34).to_string());
            settings.storage.push(crate::domain::settings::Storage {
                name: format!("es{index}"),
                bus,
                ..settings.storage[0].clone()
            });
        }
    });
    let set = match random.random_range(0..4) {
        0 => synthetic::scenarios(&site, testing::DAY, Season::Winter, count, seed).unwrap(),
        kind => glut(&site, count, seed, [0.0, 100.0, 400.0][kind - 1]),
    };
    let schedule = plan(&set).unwrap();
    let refinement = schedule.refinement.unwrap();
    let is_wide = schedule.gap_percent.is_some_and(|percent| percent > 0.1);
    let relaxed = if is_wide { relaxed_optimum(&set) } else { f64::NAN };
    let ending = format!(
        "{}, {:?}, {:?}{}",
        if storage_count > 1 { "several storages" } else { "one storage" },
        refinement.ended,
        refinement.cause,
        if is_wide { ", over 0.1 %" } else { "" }
    );
    let (cost, gap) = (schedule.expected_cost, schedule.gap);
    println!(
        "day {seed}: {count} scenarios, cost {cost:.2}, gap {gap:.2}, by the relaxation {:.2}: {ending}",
        cost - relaxed
    );
    let is_explained =
        !is_wide || (refinement.cause == Some(Cause::Relaxation) && schedule.lower_bound >= relaxed - 0.01);
    Finding { day: seed, ending, fallback_count: schedule.fallback_count, is_explained }
}
