//! Scenarios that have the given quantiles in every step, tied together by a Gaussian copula.

use std::fmt;

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::Forecast;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;

/// How errors hang together, which quantiles do not say.
#[derive(Debug, Clone)]
pub struct Dependence {
    /// The correlation between two steps falls to 1/e over this long.
    pub memory_hours: f64,
    /// Between the errors of any two series, but for `pairs` and for series that share a column.
    pub correlation: f64,
    pub pairs: Vec<([usize; 2], f64)>,
}

impl fmt::Display for Dependence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let but = if self.pairs.is_empty() { "" } else { " but the pairs named" };
        write!(
            out,
            "with a memory of {} h and a correlation of {} between series{but}",
            self.memory_hours, self.correlation
        )
    }
}

/// The standard normal quantile, by bisection.
fn score_of(level: f64) -> f64 {
    let is_below = |score: f64| 0.5 * libm::erfc(-score / std::f64::consts::SQRT_2) < level;
    (0..60).fold(0.0, |score, halving| score + if is_below(score) { 5.0 } else { -5.0 } * 0.5f64.powi(halving))
}

/// One step's quantiles by their normal scores, in order. Between them it is linear in the score, and beyond them normal.
struct Marginal(Vec<(f64, f64)>);

impl Marginal {
    fn at(&self, score: f64) -> f64 {
        let upper = self.0.partition_point(|(known, _)| *known < score).clamp(1, self.0.len() - 1);
        let ((low_score, low), (high_score, high)) = (self.0[upper - 1], self.0[upper]);
        low + (high - low) * (score - low_score) / (high_score - low_score)
    }
}

fn marginals(forecast: &Forecast, site: &Site, day: &DeliveryDay, series: usize) -> Result<Vec<Marginal>> {
    let (columns, own) = (&forecast.series[series], &site.series()[series]);
    let mut levels: Vec<_> = columns
        .quantiles
        .iter()
        .map(|(level, it)| Ok((score_of(*level), it, it.day(site, day)?)))
        .collect::<Result<_>>()?;
    levels.sort_by(|a, b| a.0.total_cmp(&b.0));
    let has_median = columns.quantiles.iter().any(|(level, _)| *level == 0.5);
    let points = columns.point.as_ref().filter(|_| !has_median).map(|it| it.day(site, day)).transpose()?;
    let of_step = |step: usize| {
        if let Some([low, high]) = levels.windows(2).find(|pair| pair[0].2[step] > pair[1].2[step] + 1e-9) {
            let (place, values) = (own.place(day, step), format!("{} against {}", low.2[step], high.2[step]));
            return Err(bad_input!(
                "{place}: {} is above {}, {values}; quantiles must rise with their level",
                low.1.source,
                high.1.source
            ));
        }
        let mut known: Vec<(f64, f64)> = levels.iter().map(|(score, _, values)| (*score, values[step])).collect();
        if let Some(points) = &points {
            // The point forecast stands in for the median, as far as its neighbours allow.
            let place = known.partition_point(|(score, _)| *score < 0.0);
            let within = points[step]
                .max(place.checked_sub(1).map_or(f64::MIN, |it| known[it].1))
                .min(known.get(place).map_or(f64::MAX, |it| it.1));
            known.insert(place, (0.0, within));
        }
        Ok(Marginal(known))
    };
    (0..day.step_count()).map(of_step).collect()
}

/// A matrix that turns independent normals into ones with these correlations.
fn mixing(forecast: &Forecast, series: &[usize], dependence: &Dependence) -> Result<DMatrix<f64>> {
    let source = |series: usize| &forecast.series[series].quantiles[0].1.source;
    let between = |a: usize, b: usize| {
        let named = dependence.pairs.iter().rfind(|(pair, _)| a != b && (*pair == [a, b] || *pair == [b, a]));
        named.map_or(if source(a) == source(b) { 1.0 } else { dependence.correlation }, |(_, it)| *it)
    };
    let eigen = DMatrix::from_fn(series.len(), series.len(), |i, j| between(series[i], series[j])).symmetric_eigen();
    if eigen.eigenvalues.min() < -1e-8 {
        return Err(bad_input!(
            "the correlations contradict each other: no series can have them all; bring them nearer to 0"
        ));
    }
    Ok(eigen.eigenvectors * DMatrix::from_diagonal(&eigen.eigenvalues.map(|it| it.max(0.0).sqrt())))
}

/// Replaces these series in each scenario.
pub fn draw(
    forecast: &Forecast,
    site: &Site,
    day: &DeliveryDay,
    (series, dependence): (&[usize], &Dependence),
    drawn: &mut [Vec<Vec<f64>>],
    random: &mut ChaCha8Rng,
) -> Result<()> {
    let marginals = series.iter().map(|&series| marginals(forecast, site, day, series)).collect::<Result<Vec<_>>>()?;
    let (mixing, kept) = (mixing(forecast, series, dependence)?, (-site.step_hours() / dependence.memory_hours).exp());
    let mut shock = || &mixing * DVector::from_fn(series.len(), |_, _| random.sample::<f64, _>(StandardNormal));
    for scenario in drawn {
        let mut scores = shock();
        for step in 0..day.step_count() {
            for ((&series, marginals), &score) in series.iter().zip(&marginals).zip(&scores) {
                scenario[series][step] = marginals[step].at(score);
            }
            scores = kept * scores + (1.0 - kept * kept).sqrt() * shock();
        }
    }
    Ok(())
}
