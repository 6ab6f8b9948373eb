//! The spread of one quantity over the scenarios, step by step.
//!
//! With `x[s]` the value of scenario `s` in a step and `p[s]` its probability, the quantile at level `a` is
//!
//! ```text
//! q(a) = the least x[s] for which the sum of p[r] over all r with x[r] ≤ x[s] is at least a
//! ```
//!
//! So it is always some scenario's own value, and one pass over the sorted values finds every level.

use serde::Serialize;

use super::rounded;
use crate::domain::scenario::Scenario;
use crate::domain::site::Site;

const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// Probabilities that add up to a level exactly may fall short of it by rounding.
const LEVEL_TOLERANCE: f64 = 1e-12;

/// By step: the value below which so many percent of the probability lie.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Fan {
    p05: Vec<f64>,
    p25: Vec<f64>,
    p50: Vec<f64>,
    p75: Vec<f64>,
    p95: Vec<f64>,
}

/// The fan of one of the site's series.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct SeriesSpread {
    unit: String,
    fan: Fan,
}

struct Sample {
    value: f64,
    probability: f64,
}

impl Fan {
    /// `paths` has the values of each scenario, by step.
    pub fn of(paths: &[impl AsRef<[f64]>], probabilities: &[f64]) -> Self {
        let mut by_level: [Vec<f64>; LEVELS.len()] = Default::default();
        for step in 0..paths.first().map_or(0, |path| path.as_ref().len()) {
            let scenarios = paths.iter().zip(probabilities);
            let samples = scenarios.map(|(path, &probability)| Sample { value: path.as_ref()[step], probability });
            for (by_step, quantile) in by_level.iter_mut().zip(quantiles(samples.collect())) {
                by_step.push(quantile);
            }
        }
        let [p05, p25, p50, p75, p95] = by_level.map(|by_step| rounded(&by_step));
        Self { p05, p25, p50, p75, p95 }
    }

    /// For weights that need not add up to one.
    pub fn weighted(paths: &[impl AsRef<[f64]>], weights: &[f64]) -> Self {
        Self::of(paths, &shares(weights))
    }
}

impl SeriesSpread {
    pub fn of(site: &Site, series: usize, scenarios: &[&Scenario], probabilities: &[f64]) -> Self {
        let paths: Vec<&[f64]> = scenarios.iter().map(|scenario| scenario.profile().series(series)).collect();
        Self { unit: site.series()[series].quantity.unit(site.currency()), fan: Fan::of(&paths, probabilities) }
    }
}

/// Each weight as a share of their sum.
pub fn shares(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

fn quantiles(mut samples: Vec<Sample>) -> [f64; LEVELS.len()] {
    samples.sort_by(|a, b| a.value.total_cmp(&b.value));
    let mut rank = 0;
    let mut reached = samples[0].probability;
    LEVELS.map(|level| {
        while reached < level - LEVEL_TOLERANCE && rank + 1 < samples.len() {
            rank += 1;
            reached += samples[rank].probability;
        }
        samples[rank].value
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_follow_the_probability_and_not_the_count() {
        let fan = super::Fan::of(&[[3.0], [1.0], [9.0], [2.0]], &[0.1, 0.1, 0.6, 0.2]);
        assert_eq!([fan.p05, fan.p25, fan.p50, fan.p95].concat(), [1.0, 2.0, 9.0, 9.0]);
    }
}
