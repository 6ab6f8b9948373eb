//! What a problem's own structure can do for refining, beyond cuts.

use super::{FEW_SCENARIOS, Refined, Refiner};
use crate::domain::error::Result;
use crate::reduction::problem::{Solved, TwoStageProblem, Weighted, probabilities};
use crate::solver::Budget;

/// The share of the tail's weights that is left as plain probability, so that no scenario's limits lose all force.
const PLAIN_SHARE: f64 = 1e-3;
const POLISH_ROUNDS: usize = 4;

/// When the relaxation is worth solving over all scenarios in one piece.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Whole {
    Never,
    /// It is quicker than cuts.
    First,
    /// Only where cuts leave a gap.
    Last,
}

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

#[derive(Debug, Clone, Copy)]
pub struct Enough {
    /// What some decision costs.
    pub reached: f64,
    /// A bound that would prove it.
    pub bound: f64,
}

impl<P: Shortcuts> Refiner<'_, P> {
    /// The blend is at least the mean under these weights, and equal to it, or nearly, at the best decision.
    fn reweighted(&self, state: &Refined) -> Vec<Weighted<'_, P::Scenario>> {
        let tail_weights = self.goal.blend.weights(&state.best.costs, &probabilities(self.scenarios));
        let weighted = self.scenarios.iter().zip(tail_weights);
        weighted.map(|(&(scenario, plain), tail)| (scenario, tail + PLAIN_SHARE * (plain - tail))).collect()
    }

    /// With `tighten`, the problem may go on to raise the bound above the relaxation's.
    pub(super) fn relax_whole(&self, state: &mut Refined, tighten: bool) -> Result<()> {
        if self.is_proven(state) {
            return Ok(());
        }
        let enough = Enough { reached: state.objective, bound: state.objective - self.allowed_gap(state) };
        if let Some(solved) =
            self.problem.solve_whole(&self.reweighted(state), tighten.then_some(enough), self.budget)?
        {
            self.offer(state, &solved.decision)?;
            state.bound = state.bound.max(solved.bound);
            state.is_relaxation_solved |= self.goal.blend.weight == 0.0;
        }
        self.end_round(state)
    }

    /// Goes on while a round gains a tenth of the gap. Among many scenarios, what suits one's choices cancels out.
    pub(super) fn polish_whole(&self, state: &mut Refined) -> Result<()> {
        for _ in 0..POLISH_ROUNDS {
            let before = state.objective;
            if self.is_proven(state) || self.scenarios.len() > FEW_SCENARIOS {
                break;
            }
            let Some(decision) = self.problem.polish(&self.reweighted(state), &state.best.decision, self.budget)?
            else {
                break;
            };
            self.offer(state, &decision)?;
            self.end_round(state)?;
            if before - state.objective < 0.1 * (before - state.bound) {
                break;
            }
        }
        Ok(())
    }
}
