//! From today's forecast errors so far, the error of the net demand in the next hours: the *outlook*, in MW.
//!
//! A series' error `ε` is its value less the scenarios' mean. For each series and step `t`, a ridge regression over the
//! scenarios predicts the coming errors from those that are known:
//!
//! ```text
//! target    y_t = Σ_{τ>t} w_τ·ε_τ / Σ w_τ,      w_τ = exp(−(τ − t)·Δ / HORIZON_HOURS)
//! features  ε_t, and the mean of ε over the last half hour, hour, four hours, and since midnight
//! outlook   x_t = Σ over the series of (MW of net demand per unit) · ŷ_t
//! ```
//!
//! A scenario's own outlook comes from the regression without it. Otherwise it would know some of its own future, and
//! the policy would trust the outlook more than it deserves.
//!
//! Where the scenarios hardly differ, as a solar plant's at dawn, the coefficients are huge, and a small error of a meter
//! would be too. So today's `ŷ_t` goes no further than the scenarios' targets do, or than `ε_t` itself.

use nalgebra::{DMatrix, DVector};

use crate::domain::scenario::{Profile, ScenarioSet};

const HORIZON_HOURS: f64 = 3.0;
/// How far back each feature averages. The first is the step itself.
const MEMORY_HOURS: [f64; FEATURES] = [0.0, 0.5, 1.0, 4.0, 25.0];
const FEATURES: usize = 5;
/// As a share of a feature's variance, divided by the number of scenarios.
const RIDGE: f64 = 0.5;
/// A series that varies by less than this is the same in every scenario.
const LEAST_VARIANCE: f64 = 1e-16;
/// A scenario that alone decides its own fit cannot be predicted from the others.
const MOST_LEVERAGE: f64 = 0.99;

type Features = [f64; FEATURES];

pub struct Outlook {
    mean: Profile,
    step_hours: f64,
    series: Vec<SeriesModel>,
}

struct SeriesModel {
    place: usize,
    mw_per_unit: f64,
    steps: Vec<StepModel>,
}

struct StepModel {
    /// In MW of net demand per unit of each feature.
    coefficients: Features,
    /// Of the scenarios' targets.
    least_mw: f64,
    most_mw: f64,
}

pub struct Fitted {
    pub outlook: Outlook,
    /// By step, then scenario.
    pub of_scenarios_mw: Vec<Vec<f64>>,
}

/// One scenario in one regression.
struct Sample {
    probability: f64,
    features: Features,
    target: f64,
}

impl Outlook {
    pub fn fit(set: &ScenarioSet) -> Fitted {
        let mut outlook = Self { mean: set.mean(), step_hours: set.site().step_hours(), series: Vec::new() };
        let mut of_scenarios_mw = vec![vec![0.0; set.count()]; set.day().step_count()];
        for (place, mw_per_unit) in set.site().system().demand_per_unit().into_iter().enumerate() {
            if mw_per_unit != 0.0 {
                let model = outlook.fit_series(set, place, mw_per_unit, &mut of_scenarios_mw);
                outlook.series.push(model);
            }
        }
        Fitted { outlook, of_scenarios_mw }
    }

    /// Adds this series' part to the scenarios' outlooks.
    fn fit_series(
        &self,
        set: &ScenarioSet,
        place: usize,
        mw_per_unit: f64,
        outlooks_mw: &mut [Vec<f64>],
    ) -> SeriesModel {
        let probabilities = set.probabilities();
        let errors: Vec<Vec<f64>> =
            set.profiles().into_iter().map(|profile| self.errors(profile, place, outlooks_mw.len())).collect();
        let targets: Vec<Vec<f64>> = errors.iter().map(|errors| self.targets(errors)).collect();
        let of_step = |(step, outlooks_mw): (usize, &mut Vec<f64>)| {
            let sample = |scenario: usize| Sample {
                probability: probabilities[scenario],
                features: self.features(&errors[scenario][..=step]),
                target: mw_per_unit * targets[scenario][step],
            };
            let samples: Vec<Sample> = (0..set.count()).map(sample).collect();
            let targets_mw = || samples.iter().map(|sample| sample.target);
            StepModel {
                coefficients: regress(&samples, outlooks_mw),
                least_mw: targets_mw().fold(0.0, f64::min),
                most_mw: targets_mw().fold(0.0, f64::max),
            }
        };
        SeriesModel { place, mw_per_unit, steps: outlooks_mw.iter_mut().enumerate().map(of_step).collect() }
    }

    /// Reads `today` up to and including this step.
    pub fn at(&self, today: &Profile, step: usize) -> f64 {
        let of_series = |model: &SeriesModel| {
            let features = self.features(&self.errors(today, model.place, step + 1));
            let StepModel { coefficients, least_mw, most_mw } = model.steps[step];
            let fitted_mw: f64 = features.iter().zip(coefficients).map(|(feature, per_unit)| feature * per_unit).sum();
            let present_mw = model.mw_per_unit * features[0];
            fitted_mw.max(least_mw.min(present_mw)).min(most_mw.max(present_mw))
        };
        self.series.iter().map(of_series).sum()
    }

    fn errors(&self, profile: &Profile, series: usize, step_count: usize) -> Vec<f64> {
        let values = profile.series(series)[..step_count].iter();
        values.zip(self.mean.series(series)).map(|(value, mean)| value - mean).collect()
    }

    /// From the errors that are known, the latest last.
    fn features(&self, errors: &[f64]) -> Features {
        MEMORY_HOURS.map(|hours| {
            let count = ((hours / self.step_hours) as usize).clamp(1, errors.len());
            errors[errors.len() - count..].iter().sum::<f64>() / count as f64
        })
    }

    /// `y_t`, which is zero in the last step.
    fn targets(&self, errors: &[f64]) -> Vec<f64> {
        let fading = libm::exp(-self.step_hours / HORIZON_HOURS);
        let mut targets = vec![0.0; errors.len()];
        let mut sum = 0.0;
        let mut weight = 0.0;
        for step in (1..errors.len()).rev() {
            sum = errors[step] + fading * sum;
            weight = 1.0 + fading * weight;
            targets[step - 1] = sum / weight;
        }
        targets
    }
}

/// Gives the coefficients, and adds to each sample's prediction the one that is made without it:
///
/// ```text
/// (ŷ − h·y) / (1 − h),     h = γ · fᵀ(Σ γ·f·fᵀ + ridge)⁻¹f
/// ```
fn regress(samples: &[Sample], predictions: &mut [f64]) -> Features {
    // Not matrices of a fixed size: Rust 1.95 unrolls the sums over those, and its vectoriser then gets them wrong.
    let features = DMatrix::from_fn(FEATURES, samples.len(), |feature, sample| samples[sample].features[feature]);
    let mut moments = DMatrix::zeros(FEATURES, FEATURES);
    let mut with_target = DVector::zeros(FEATURES);
    for (sample, features) in samples.iter().zip(features.column_iter()) {
        moments.ger(sample.probability, &features, &features, 1.0);
        with_target.axpy(sample.probability * sample.target, &features, 1.0);
    }
    let variance = moments.trace() / FEATURES as f64;
    if variance < LEAST_VARIANCE {
        return [0.0; FEATURES];
    }
    let ridge = RIDGE * variance * samples.iter().map(|sample| sample.probability.powi(2)).sum::<f64>();
    moments.set_diagonal(&moments.diagonal().add_scalar(ridge));
    let Some(factors) = moments.cholesky() else { return [0.0; FEATURES] };
    let solved = factors.solve(&features);
    let coefficients = factors.solve(&with_target);
    for (place, (sample, prediction)) in samples.iter().zip(predictions).enumerate() {
        let features = features.column(place);
        let leverage = sample.probability * features.dot(&solved.column(place));
        if leverage < MOST_LEVERAGE {
            *prediction += (coefficients.dot(&features) - leverage * sample.target) / (1.0 - leverage);
        }
    }
    std::array::from_fn(|feature| coefficients[feature])
}
