//! A function of the outlook, as straight lines between a few *knots*, and fitting one to the scenarios.
//!
//! With `φ_k` the function that is 1 at knot `k` and 0 at the others, the least-squares values at the knots are
//!
//! ```text
//! G⁻¹ · Σ_ω γ_ω·φ(x_ω)·y_ω,        G = Σ_ω γ_ω·φ(x_ω)·φ(x_ω)ᵀ
//! ```
//!
//! Averaging over each knot's neighbours would be simpler. But done in every step, it forgets how long an error lasts.

use nalgebra::DMatrix;

/// There are this many knots for each square root of the number of scenarios, and at least two.
const KNOTS_PER_ROOT: f64 = 0.45;
const SAME_OUTLOOK_MW: f64 = 1e-6;
/// Ties each knot to its neighbours by this much probability, so that one with none of its own still has a value.
const TIE: f64 = 1e-6;

/// Those of one step.
pub struct Knots {
    /// Rising, at quantiles of the scenarios' outlooks.
    outlooks_mw: Vec<f64>,
    /// By scenario.
    pub places: Vec<Place>,
    /// `G⁻¹`
    pub inverse: DMatrix<f64>,
}

/// Where an outlook lies among the knots. Beyond the outermost, it counts as that one.
#[derive(Clone, Copy)]
pub struct Place {
    pub below: usize,
    pub above: usize,
    pub share_above: f64,
}

impl Knots {
    /// Both lists go by scenario.
    pub fn new(outlooks_mw: &[f64], probabilities: &[f64]) -> Self {
        let mut sorted_mw = outlooks_mw.to_vec();
        sorted_mw.sort_by(f64::total_cmp);
        let count = ((KNOTS_PER_ROOT * (sorted_mw.len() as f64).sqrt()).round() as usize).max(2);
        // The outermost lie a quarter of a spacing from the ends.
        let quantile = |knot: usize| (knot as f64 + 0.25) / (count as f64 - 0.5);
        let mut knots_mw: Vec<f64> =
            (0..count).map(|knot| sorted_mw[(quantile(knot) * sorted_mw.len() as f64) as usize]).collect();
        knots_mw.dedup_by(|next_mw, kept_mw| *next_mw - *kept_mw < SAME_OUTLOOK_MW);

        let count = knots_mw.len();
        let mut knots = Self { outlooks_mw: knots_mw, places: Vec::new(), inverse: DMatrix::zeros(count, count) };
        knots.places = outlooks_mw.iter().map(|&outlook_mw| knots.place_of(outlook_mw)).collect();
        let mut gram = DMatrix::zeros(count, count);
        let mut add = |terms: [(usize, f64); 2], weight: f64| {
            for (row, one) in terms {
                for (column, other) in terms {
                    gram[(row, column)] += weight * one * other;
                }
            }
        };
        for (place, &probability) in knots.places.iter().zip(probabilities) {
            add(place.shares(), probability);
        }
        for knot in 1..count {
            add([(knot - 1, -1.0), (knot, 1.0)], TIE);
        }
        if let Some(factors) = gram.cholesky() {
            knots.inverse = factors.inverse();
        }
        knots
    }

    pub fn count(&self) -> usize {
        self.outlooks_mw.len()
    }

    pub fn place_of(&self, outlook_mw: f64) -> Place {
        let passed = self.outlooks_mw.partition_point(|&knot_mw| knot_mw <= outlook_mw);
        let below = passed.saturating_sub(1);
        let above = passed.min(self.count() - 1);
        let width_mw = self.outlooks_mw[above] - self.outlooks_mw[below];
        let share_above = if below == above { 0.0 } else { (outlook_mw - self.outlooks_mw[below]) / width_mw };
        Place { below, above, share_above }
    }
}

impl Place {
    /// Each of its two knots, with its `φ`.
    pub fn shares(self) -> [(usize, f64); 2] {
        [(self.below, 1.0 - self.share_above), (self.above, self.share_above)]
    }
}
