//! The paper's figures that try several values: the gap against K, and the indices against β.

use rayon::prelude::*;

use super::results::{BetaPoint, Curve, Normalised, gap_percent};
use super::study::Study;
use crate::domain::error::Result;
use crate::planner::{Activity, Observer};
use crate::reduction::baselines::Method;
use crate::reduction::cluster::{Size, cluster, scan_counts};
use crate::solver::Budget;

/// The values of K.
const COUNTS: [usize; 5] = [2, 4, 6, 8, 10];
const BETA_COUNT: i32 = 12;
/// The scan of β reaches this share beyond the values at which K changes.
const BETA_MARGIN: f64 = 0.1;
/// Keeps a figure that is the same at every β from being divided by zero.
const MIN_RANGE: f64 = 1e-12;

/// Each method's gap for several K, from its first seed.
pub fn gap_curves(study: &Study<'_>, bound: f64, observer: &dyn Observer) -> Result<Vec<Curve>> {
    let features = study.features();
    let scenario_count = study.set.count();
    let counts: Vec<usize> = COUNTS.into_iter().filter(|&count| count <= scenario_count).collect();
    let curve = |method: Method| {
        observer.busy(Activity::Comparing(method.name()));
        let input = method.prepare(&features);
        let gap = |&count: &usize| match method.group(&features, &input, count, 0) {
            Ok(groups) => Ok(gap_percent(study.expected_cost(&study.solve(&groups)?), bound)),
            Err(_) => Ok(None),
        };
        let gap_percent = counts.par_iter().map(gap).collect::<Result<_>>()?;
        Ok(Curve { method: method.name(), scenario_count, k: counts.clone(), gap_percent })
    };
    Method::ALL.into_iter().filter(|&method| method != Method::MeanForecast).map(curve).collect()
}

/// In equal ratios, from a β that buys about a dozen representatives to one that buys a single one.
///
/// ```text
/// one more than K pays   if   β < N·(SPDD(K) − SPDD(K + 1))
/// ```
pub fn scan_betas(study: &Study<'_>) -> Vec<BetaPoint> {
    let budget = Budget::unlimited();
    let by_count = scan_counts(&study.distances, &study.probabilities, 1, &budget);
    let gains = by_count.windows(2).map(|pair| study.set.count() as f64 * (pair[0].spdd - pair[1].spdd));
    let break_even_betas: Vec<f64> = gains.filter(|&gain| gain > 0.0).collect();
    let Some(first) = break_even_betas.first() else { return Vec::new() };
    let most = (1.0 + BETA_MARGIN) * first;
    let least = (1.0 - BETA_MARGIN) * break_even_betas[break_even_betas.len() - 1];
    let point = |index: i32| {
        let beta = least * (most / least).powf(f64::from(index) / f64::from(BETA_COUNT - 1));
        let found = cluster(&study.distances, &study.probabilities, Size::Beta(beta), &budget);
        let k = found.clusters.len();
        BetaPoint { beta, k, spdd: found.spdd, pddbi: found.pddbi, normalised: Normalised::default() }
    };
    let mut points: Vec<BetaPoint> = (0..BETA_COUNT).into_par_iter().map(point).collect();

    let spdd = normalised(&points, |point| Some(point.spdd));
    let pddbi = normalised(&points, |point| point.pddbi);
    let k_over_n = normalised(&points, |point| Some(point.k as f64));
    for (place, point) in points.iter_mut().enumerate() {
        point.normalised = Normalised { spdd: spdd[place], pddbi: pddbi[place], k_over_n: k_over_n[place] };
    }
    points
}

/// One figure of each point, from 0 at its least to 1 at its greatest.
fn normalised(points: &[BetaPoint], figure: fn(&BetaPoint) -> Option<f64>) -> Vec<Option<f64>> {
    let least = points.iter().filter_map(figure).fold(f64::INFINITY, f64::min);
    let most = points.iter().filter_map(figure).fold(f64::NEG_INFINITY, f64::max);
    let range = (most - least).max(MIN_RANGE);
    points.iter().map(|point| figure(point).map(|value| (value - least) / range)).collect()
}
