//! Scenarios that have the given quantiles in every step, tied together by a Gaussian copula.
//!
//! Quantiles say how far a series may stray in one step, and nothing of how its errors hang together over time or with
//! other series'. So correlated *scores* z are drawn first, one for each series, and then turned into values:
//!
//! ```text
//! z_0     = L·n_0                             n_t ~ Normal(0, I), and L·Lᵀ = C, the correlations between series
//! z_{t+1} = φ·z_t + sqrt(1 − φ²)·L·n_{t+1}    φ = exp(−Δt / memory)
//! value   = Q_t(z_t)                          Q_t is piecewise linear through the points (Φ⁻¹(p), quantile at level p)
//! ```
//!
//! Every score is standard normal, as φ² + (1 − φ²) = 1, and Q_t never falls. So a value lies below the quantile at
//! level p when its score lies below Φ⁻¹(p), which has probability p. Q_t goes on straight beyond the outermost
//! quantiles, which makes the tails normal.

use std::f64::consts::SQRT_2;
use std::fmt;

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::{Columns, DayValues, Forecast, Quantile};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::plausibility::{crossing_noise, greatest_size};
use crate::domain::series::Series;
use crate::domain::settings::Implausible;
use crate::domain::site::Site;

/// Bisection finds a score within twice the first step of zero, to the last digit.
const FIRST_STEP: f64 = 5.0;
const HALVINGS: i32 = 60;
const MEDIAN_SCORE_ERROR: f64 = 1e-9;
/// An eigenvalue of C may lie this far below zero, by rounding.
const EIGENVALUE_TOLERANCE: f64 = 1e-8;

/// How errors hang together, which quantiles do not say.
#[derive(Debug, Clone)]
pub struct Dependence {
    /// The correlation between two steps falls to 1/e over this long.
    pub memory_hours: f64,
    /// Between the errors of any two series, but for `pairs` and for series that share a column.
    pub correlation: f64,
    /// Two series and their own correlation. Of a pair that is given twice, the last counts.
    pub pairs: Vec<NamedPair>,
}

/// The correlation of two series, by index.
#[derive(Debug, Clone)]
pub struct NamedPair {
    pub series: [usize; 2],
    pub correlation: f64,
}

pub struct Copula<'a> {
    /// The site's series that are drawn.
    series: &'a [usize],
    /// Q, by place in `series`, then step.
    marginals: Vec<Vec<Marginal>>,
    /// L.
    mixing: DMatrix<f64>,
    /// φ.
    persistence: f64,
    step_count: usize,
}

/// Q in one step, by two or more points in order of score.
struct Marginal {
    points: Vec<Point>,
}

#[derive(Clone, Copy)]
struct Point {
    score: f64,
    value: f64,
}

/// One quantile through the day.
struct Level<'a> {
    score: f64,
    source: &'a str,
    values: Vec<f64>,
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

impl<'a> Copula<'a> {
    /// Each of `series` must have a spread.
    pub fn new(
        forecast: &Forecast,
        site: &Site,
        day: &DeliveryDay,
        series: &'a [usize],
        dependence: &Dependence,
    ) -> Result<Self> {
        let of_series = |&series: &usize| marginals(&forecast.series[series], &site.series()[series], site, day);
        Ok(Self {
            series,
            marginals: series.iter().map(of_series).collect::<Result<_>>()?,
            mixing: mixing(forecast, series, dependence)?,
            persistence: (-site.step_hours() / dependence.memory_hours).exp(),
            step_count: day.step_count(),
        })
    }

    /// Replaces the values of its own series.
    pub fn draw_into(&self, scenario: &mut DayValues, random: &mut ChaCha8Rng) {
        let mut correlated_normals =
            || &self.mixing * DVector::from_fn(self.series.len(), |_, _| random.sample::<f64, _>(StandardNormal));
        let renewal = (1.0 - self.persistence * self.persistence).sqrt();
        let mut scores = correlated_normals();
        for step in 0..self.step_count {
            for ((&series, marginals), &score) in self.series.iter().zip(&self.marginals).zip(&scores) {
                scenario[series][step] = marginals[step].at(score);
            }
            scores = self.persistence * scores + renewal * correlated_normals();
        }
    }
}

impl Marginal {
    fn at(&self, score: f64) -> f64 {
        let upper = self.points.partition_point(|point| point.score < score).clamp(1, self.points.len() - 1);
        let low = self.points[upper - 1];
        let high = self.points[upper];
        low.value + (high.value - low.value) * (score - low.score) / (high.score - low.score)
    }

    /// Whether a central forecast lies beyond the outermost quantile on either side of the median.
    fn excludes(&self, forecast: f64, noise: f64) -> bool {
        let is_below = |lowest: &Point| lowest.score < -MEDIAN_SCORE_ERROR && forecast < lowest.value - noise;
        let is_above = |highest: &Point| highest.score > MEDIAN_SCORE_ERROR && forecast > highest.value + noise;
        self.points.first().is_some_and(is_below) || self.points.last().is_some_and(is_above)
    }

    /// Takes a point forecast for the median, as far as the quantiles beside it allow.
    fn add_median(&mut self, forecast: f64) {
        let place = self.points.partition_point(|point| point.score < 0.0);
        let least = self.points[..place].last().map_or(f64::MIN, |below| below.value);
        let most = self.points.get(place).map_or(f64::MAX, |above| above.value);
        self.points.insert(place, Point { score: 0.0, value: forecast.max(least).min(most) });
    }
}

/// Φ⁻¹, by bisection on `Φ(z) = erfc(−z/√2) / 2`. Another method differs in the last bits, and so now and then in the
/// last digit of a scenario that a seed gives.
fn score_of(level: f64) -> f64 {
    let mut score = 0.0;
    for halving in 0..HALVINGS {
        let is_below = 0.5 * libm::erfc(-score / SQRT_2) < level;
        let step = FIRST_STEP * 0.5f64.powi(halving);
        score += if is_below { step } else { -step };
    }
    score
}

/// Q, by step. Quantiles that cross by no more than noise are sorted.
fn marginals(columns: &Columns, series: &Series, site: &Site, day: &DeliveryDay) -> Result<Vec<Marginal>> {
    let mut levels = Vec::new();
    for Quantile { level, timeline } in &columns.quantiles {
        let values = timeline.accepted_day(site, day, series.quantity)?;
        levels.push(Level { score: score_of(*level), source: &timeline.source, values });
    }
    levels.sort_by(|a, b| a.score.total_cmp(&b.score));
    let noise = crossing_noise(series.quantity, greatest_size(levels.iter().flat_map(|level| &level.values)));
    let refuse = |reason: String| site.service().files.refuse(Implausible::CrossedQuantiles, reason);
    let mut marginals = Vec::new();
    for step in 0..day.step_count() {
        if let Some([low, high]) = levels.windows(2).find(|pair| pair[0].values[step] > pair[1].values[step] + noise) {
            refuse(format!(
                "{}: {} is above {}, {} against {}; quantiles must rise with their level, as nine outcomes in ten \
                 lie below P90",
                series.place(day, step),
                low.source,
                high.source,
                low.values[step],
                high.values[step],
            ))?;
        }
        let mut values: Vec<f64> = levels.iter().map(|level| level.values[step]).collect();
        values.sort_by(f64::total_cmp);
        let points = levels.iter().zip(values).map(|(level, value)| Point { score: level.score, value });
        marginals.push(Marginal { points: points.collect() });
    }
    let Some(point) = &columns.point else { return Ok(marginals) };
    let forecast = if columns.median().is_some() {
        point.day(site, day).unwrap_or_default()
    } else {
        point.accepted_day(site, day, series.quantity)?
    };
    let telling = || marginals.iter().zip(&forecast).filter(|(_, value)| value.abs() > noise);
    // A mean may lie outside now and then, where the quantiles are skewed.
    if 2 * telling().filter(|&(marginal, &value)| marginal.excludes(value, noise)).count() > telling().count() {
        refuse(format!("{} lies outside its quantiles for most of {}; give them one unit", point.source, day.date()))?;
    }
    if columns.median().is_none() {
        marginals.iter_mut().zip(forecast).for_each(|(marginal, value)| marginal.add_median(value));
    }
    Ok(marginals)
}

/// `L = V·sqrt(Λ)`, from `C = V·Λ·Vᵀ`. Unlike Cholesky's factor it exists where two series have a correlation of 1.
fn mixing(forecast: &Forecast, series: &[usize], dependence: &Dependence) -> Result<DMatrix<f64>> {
    let source = |series: usize| forecast.series[series].first_quantile().map(|timeline| &timeline.source);
    let correlation = |a: usize, b: usize| match dependence
        .pairs
        .iter()
        .rfind(|pair| a != b && (pair.series == [a, b] || pair.series == [b, a]))
    {
        Some(pair) => pair.correlation,
        None if source(a) == source(b) => 1.0,
        None => dependence.correlation,
    };
    let correlations = DMatrix::from_fn(series.len(), series.len(), |i, j| correlation(series[i], series[j]));
    let eigen = correlations.symmetric_eigen();
    if eigen.eigenvalues.min() < -EIGENVALUE_TOLERANCE {
        return Err(bad_input!(
            "the correlations contradict each other: no series can have them all; bring them nearer to 0"
        ));
    }
    Ok(eigen.eigenvectors * DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt())))
}
