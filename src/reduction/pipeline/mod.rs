//! The method from F to a refined decision. The planner and `two_stage::reduce` both run it.
//!
//! [`Pipeline::reduce`] is the paper's method:
//!
//! 1. Fill F, for all scenarios or for as large a sample as time allows.
//! 2. Bound the optimum from below by foresight, `Σ p_i · F[i][i]`: no one decision beats each scenario's own.
//! 3. Cluster by the problem-driven distance.
//! 4. Solve the reduced problem, and price its decision in every scenario.
//!
//! [`Pipeline::refine`] then improves a decision against all scenarios, and raises the bound.

mod reducing;
mod refining;

pub use self::reducing::{Adaptations, Extent, Obstacle, Reducing, ReductionFound};
pub use self::refining::{Refinement, Refining};
use super::matrix::Matrix;
use super::problem::{TwoStageProblem, Weighted, probabilities};
use super::progress::ProgressObserver;
use crate::domain::digest::Digest;

pub struct Pipeline<'a, P: TwoStageProblem> {
    problem: &'a P,
    /// By scenario. Each has been admitted to `matrix`.
    keys: &'a [Digest],
    scenarios: &'a [Weighted<'a, P::Scenario>],
    probabilities: Vec<f64>,
    matrix: &'a mut Matrix<P::Scenario>,
    observer: &'a dyn ProgressObserver,
    was_cut_short: bool,
}

impl<'a, P: TwoStageProblem> Pipeline<'a, P> {
    pub fn new(
        problem: &'a P,
        keys: &'a [Digest],
        scenarios: &'a [Weighted<'a, P::Scenario>],
        matrix: &'a mut Matrix<P::Scenario>,
        observer: &'a dyn ProgressObserver,
    ) -> Self {
        let probabilities = probabilities(scenarios);
        Self { problem, keys, scenarios, probabilities, matrix, observer, was_cut_short: false }
    }

    /// Whether some stage was left unfinished for lack of time.
    pub fn was_cut_short(&self) -> bool {
        self.was_cut_short
    }

    fn keys_of(&self, scenarios: &[usize]) -> Vec<Digest> {
        scenarios.iter().map(|&scenario| self.keys[scenario]).collect()
    }
}
