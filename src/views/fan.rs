//! The spread of one quantity over the scenarios, step by step.

use serde::Serialize;

use super::rounded;

const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

/// By step: the value below which so many percent of the probability lie.
#[derive(Debug, Serialize)]
pub struct Fan {
    p05: Vec<f64>,
    p25: Vec<f64>,
    p50: Vec<f64>,
    p75: Vec<f64>,
    p95: Vec<f64>,
}

impl Fan {
    pub fn of(paths: &[&[f64]], probabilities: &[f64]) -> Self {
        let mut quantiles: [Vec<f64>; 5] = Default::default();
        for step in 0..paths.first().map_or(0, |path| path.len()) {
            let mut values: Vec<(f64, f64)> = paths.iter().map(|path| path[step]).zip(probabilities.to_vec()).collect();
            values.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut rank, mut reached) = (0, values[0].1);
            for (quantile, level) in quantiles.iter_mut().zip(LEVELS) {
                while reached < level - 1e-12 && rank + 1 < values.len() {
                    rank += 1;
                    reached += values[rank].1;
                }
                quantile.push(values[rank].0);
            }
        }
        let [p05, p25, p50, p75, p95] = quantiles.map(|values| rounded(&values));
        Self { p05, p25, p50, p75, p95 }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_follow_the_probability_and_not_the_count() {
        let fan = super::Fan::of(&[&[3.0], &[1.0], &[9.0], &[2.0]], &[0.1, 0.1, 0.6, 0.2]);
        assert_eq!([fan.p05, fan.p25, fan.p50, fan.p95].concat(), [1.0, 2.0, 9.0, 9.0]);
    }
}
