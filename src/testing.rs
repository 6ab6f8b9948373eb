//! Shared by the unit tests.

use std::sync::Arc;

use jiff::civil::{Date, date};
use proptest::test_runner::{Config, RngSeed};

use crate::domain::model::{DispatchModel, Model};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::site::Site;
use crate::formats::site_file;
use crate::reduction::problem::Keyed;
use crate::synthetic::{self, Season};

pub const DAY: Date = date(2027, 1, 19);

/// The same cases in every run. `PDSR_TEST_EFFORT=50` runs fifty times as many.
pub fn seeded(cases: u32) -> Config {
    let effort: u32 = std::env::var("PDSR_TEST_EFFORT").ok().and_then(|effort| effort.parse().ok()).unwrap_or(1);
    Config {
        cases: cases * effort,
        rng_seed: RngSeed::Fixed(33),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..Config::default()
    }
}

/// The site in `config/`, but lossless as in the paper, so that answers can be worked out by hand.
pub fn site() -> Site {
    site_file::parse(synthetic::SITE_FILE, synthetic::GRID_FILE)
        .unwrap()
        .with(|settings| settings.network.ac_correction = false)
        .unwrap()
}

/// The unit commitment in `config/`.
pub fn commitment_site() -> Site {
    site_file::parse(synthetic::COMMITMENT_SITE_FILE, synthetic::COMMITMENT_GRID_FILE).unwrap()
}

pub fn dispatch_model(site: &Site) -> &Arc<DispatchModel> {
    let Model::Dispatch(model) = site.model() else { panic!("not a dispatch site") };
    model
}

pub fn day(site: &Site, season: Season, count: usize) -> ScenarioSet {
    synthetic::scenarios(site, DAY, season, count, 1).unwrap()
}

/// The same scenarios with each value of one series replaced by `value(scenario, step, old)`.
pub fn with_series(set: &ScenarioSet, name: &str, value: impl Fn(usize, usize, f64) -> f64) -> ScenarioSet {
    let site = set.site();
    let changed = |(index, scenario): (usize, &Scenario)| {
        let of_series = |(place, series): (usize, &crate::domain::series::Series)| {
            let values = scenario.profile().series(place).iter().enumerate();
            values.map(|(step, &old)| if series.name == name { value(index, step, old) } else { old }).collect()
        };
        let given: Vec<Vec<f64>> = site.series().iter().enumerate().map(of_series).collect();
        Scenario::new(scenario.id(), scenario.weight(), Profile::new(site, set.day(), &given).unwrap()).unwrap()
    };
    ScenarioSet::new(site, set.day().clone(), set.scenarios().iter().enumerate().map(changed).collect()).unwrap()
}

pub fn prepare_all<P: Keyed<Source = Profile>>(problem: &P, set: &ScenarioSet) -> Vec<P::Scenario> {
    set.profiles().into_iter().map(|profile| problem.prepare(profile).unwrap()).collect()
}

#[track_caller]
pub fn assert_mentions(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    parts.iter().for_each(|part| assert!(message.contains(part), "{part:?} is not in: {message}"));
}
