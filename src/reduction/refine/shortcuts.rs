//! What a problem's own structure can do for refining, beyond cuts: solving all scenarios in one piece.
//!
//! Such a solve minimises a weighted mean, and knows nothing of CVaR. It is given these weights:
//!
//! ```text
//! q = (1 − ε)·(the weights of the best decision's tail) + ε·γ
//!
//! Σ_s q_s·f_s(z) ≤ ρ(f(z))    for every z, and all but equal at the best one
//! ```
//!
//! The inequality holds for the weights of any tail and for the probabilities γ, as `risk` shows, and so for their mix.
//! A bound on this mean is therefore a bound on the objective, but only without risk aversion is it the relaxation's.

use super::{FEW_SCENARIOS, Refined, Refiner};
use crate::domain::error::Result;
use crate::reduction::problem::{Solved, TwoStageProblem, Weighted};
use crate::solver::Budget;

/// ε, so that no scenario has a weight of zero, under which its limits would lose all force.
const PLAIN_SHARE: f64 = 1e-3;
const POLISH_ROUNDS: usize = 4;
/// Polishing goes on while a round gains this share of the gap.
const MIN_POLISH_GAIN: f64 = 0.1;

/// When the relaxation is worth solving over all scenarios in one piece.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Whole {
    /// It is too large, or the problem has no way to.
    Never,
    /// It is quicker than cuts.
    First,
    /// Only where cuts leave a gap.
    Last,
}

/// Each is optional: with the defaults, refining works by cuts alone.
pub trait Shortcuts: TwoStageProblem {
    /// As [`TwoStageProblem::solve`], for a decision that will be refined, and so is worth no long proof.
    fn solve_for_start(&self, scenarios: &[Weighted<'_, Self::Scenario>], budget: &Budget) -> Result<Option<Solved>> {
        self.solve(scenarios, budget)
    }

    fn when_whole(&self, _scenario_count: usize) -> Whole {
        Whole::Never
    }

    /// The relaxation's optimum, and a bound on the exact one that is no lower. That bound may be raised by further
    /// work, which is of no use past `enough`.
    fn solve_whole(
        &self,
        _scenarios: &[Weighted<'_, Self::Scenario>],
        _enough: Option<Enough>,
        _budget: &Budget,
    ) -> Result<Option<Solved>> {
        Ok(None)
    }

    /// The best decision if the recourse keeps the integer choices that it has under this one.
    fn polish(
        &self,
        _scenarios: &[Weighted<'_, Self::Scenario>],
        _decision: &[f64],
        _budget: &Budget,
    ) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }
}

/// How far a bound is worth raising.
#[derive(Debug, Clone, Copy)]
pub struct Enough {
    /// What some decision costs.
    pub reached: f64,
    /// A bound that would prove it.
    pub bound: f64,
}

impl<P: Shortcuts> Refiner<'_, P> {
    /// The scenarios with the weights q.
    fn reweighted(&self, state: &Refined) -> Vec<Weighted<'_, P::Scenario>> {
        let scenarios = self.scenarios.iter().zip(self.weights_at_best(state));
        scenarios.map(|(&(scenario, plain), at_best)| (scenario, at_best + PLAIN_SHARE * (plain - at_best))).collect()
    }

    /// With `enough`, the problem may go on to raise the bound above the relaxation's.
    pub(super) fn relax_whole(&self, state: &mut Refined, enough: Option<Enough>) -> Result<()> {
        if self.is_proven(state) {
            return Ok(());
        }
        if let Some(solved) = self.problem.solve_whole(&self.reweighted(state), enough, self.budget)? {
            self.keep_if_better(state, &solved.decision)?;
            state.raise_bound(solved.bound);
            state.is_relaxation_solved |= self.goal.blend.is_neutral();
        }
        self.end_round(state)
    }

    pub(super) fn polish_whole(&self, state: &mut Refined) -> Result<()> {
        // Among many scenarios, what suits one's integer choices cancels out.
        if self.scenarios.len() > FEW_SCENARIOS {
            return Ok(());
        }
        for _ in 0..POLISH_ROUNDS {
            if self.is_proven(state) {
                break;
            }
            let before = state.objective;
            let polished = self.problem.polish(&self.reweighted(state), &state.best.decision, self.budget)?;
            let Some(decision) = polished else { break };
            self.keep_if_better(state, &decision)?;
            self.end_round(state)?;
            if before - state.objective < MIN_POLISH_GAIN * (before - state.bound) {
                break;
            }
        }
        Ok(())
    }
}
