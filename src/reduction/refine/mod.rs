//! Improves a decision against all scenarios, and proves how far from optimal it can be: Benders decomposition.
//!
//! With f_s(z) the exact cost of decision z in scenario s, and ρ the mean or its blend with CVaR:
//!
//! ```text
//! minimise  ρ(f_1(z), …, f_N(z))   over the allowed z that have a recourse in every scenario
//! ```
//!
//! f_s need not be convex, as a recourse may have integers. So the problem gives a convex relaxation `r_s ≤ f_s`, and
//! at any decision ẑ one of two planes:
//!
//! ```text
//! optimality cut     r_s(z) ≥ r_s(ẑ) + g·(z − ẑ)      for all z; g is a subgradient
//! feasibility cut    0 ≥ v + h·(z − ẑ)                for all z with a recourse; v > 0 is what ẑ lacks
//! ```
//!
//! The *master problem* minimises ρ of the cuts gathered so far. Its solution is the next ẑ.
//!
//! **Why the bound is true.** Each optimality cut lies below r_s and so below f_s, ρ never falls when a cost rises, and
//! a feasibility cut removes no decision that has a recourse. So the master's optimum over all allowed z is at most the
//! true one, whichever cuts it holds. From the other side, a decision becomes the best only once it has been priced
//! exactly in every scenario. The work can thus stop after any round, with a usable decision and a true gap. That gap
//! need not close where the relaxation is not tight.
//!
//! `continuous` and `mixed` choose where to take cuts, for decisions without and with integers. `shortcuts` lets a
//! problem solve all scenarios in one piece where that is quicker.

mod continuous;
mod master;
mod mixed;
mod shortcuts;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use rayon::prelude::*;

use self::master::{Master, Proposal};
pub use self::shortcuts::{Enough, Shortcuts, Whole};
use super::problem::{Cut, Priced, Recourse, TwoStageProblem, Weighted, probabilities};
use super::risk::Blend;
use crate::domain::error::{Error, Result, failed};
use crate::domain::schedule::{Cause, Ending};
use crate::solver::Budget;

/// A search over the integers ends after this share of the time that is left, and refining then goes on.
pub const SEARCH_SHARE: f64 = 0.9;
/// Up to this many scenarios, a solve in one piece is cheap enough to try for any gain.
const FEW_SCENARIOS: usize = 50;
const FEASIBILITY_CUTS_PER_ROUND: usize = 8;
/// A gap has made progress once it is below this share of what it was at the last progress.
const PROGRESS_SHARE: f64 = 0.9;
/// Solvers' rounding may leave a bound above a cost by this much currency, and this share of the cost.
const ROUNDING_AMOUNT: f64 = 0.01;
const ROUNDING_SHARE: f64 = 1e-5;
/// A coordinate's scale is at least this share of its range.
const MIN_SCALE_SHARE: f64 = 1e-3;

/// What to minimise, and how closely.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
    pub blend: Blend,
    /// As a share of the objective's size.
    pub target_gap: f64,
    /// In currency, for objectives near zero.
    pub gap_floor: f64,
}

/// The state of the work after any round, and its result.
#[derive(Debug, Clone)]
pub struct Refined {
    pub best: Priced,
    pub objective: f64,
    /// No decision has a lower objective, unless the cause says that this is false.
    pub bound: f64,
    pub rounds: usize,
    pub ended: Ending,
    pub cause: Option<Cause>,
    /// What a solver said, if that is the cause.
    pub error: Option<String>,
    is_relaxation_solved: bool,
}

/// What is being refined, and how.
pub struct Refiner<'a, P: TwoStageProblem> {
    pub problem: &'a P,
    pub scenarios: &'a [Weighted<'a, P::Scenario>],
    /// How far each coordinate of a decision typically moves, as from [`scales`].
    pub scales: &'a [f64],
    pub goal: Goal,
    pub budget: &'a Budget,
    /// Hears the state after each round, and says whether to go on.
    pub on_round: &'a dyn Fn(&Refined) -> bool,
}

/// The optimality cuts at one decision.
struct OptimalityCuts {
    by_scenario: Vec<Cut>,
    /// ρ of their values there.
    objective: f64,
}

/// Tells when a gap has stopped closing.
struct StallWatch {
    /// How many rounds in a row may pass without progress.
    patience: usize,
    rounds_without_progress: usize,
    gap_to_beat: f64,
}

impl Goal {
    pub fn allowed_gap(&self, objective: f64) -> f64 {
        (self.target_gap * objective.abs()).max(self.gap_floor)
    }
}

impl Refined {
    fn gap(&self) -> f64 {
        self.objective - self.bound
    }

    fn raise_bound(&mut self, bound: f64) {
        self.bound = self.bound.max(bound);
    }
}

impl StallWatch {
    fn new(patience: usize) -> Self {
        Self { patience, rounds_without_progress: 0, gap_to_beat: f64::INFINITY }
    }

    fn record(&mut self, gap: f64) {
        if gap < PROGRESS_SHARE * self.gap_to_beat {
            self.gap_to_beat = gap;
            self.rounds_without_progress = 0;
        } else {
            self.rounds_without_progress += 1;
        }
    }

    fn has_stalled(&self) -> bool {
        self.rounds_without_progress >= self.patience
    }
}

/// The bound, cleared of the solvers' rounding. None if it lies above a cost that was reached, and so is false.
pub fn held_against(bound: f64, reached: f64) -> Option<f64> {
    (bound <= reached + ROUNDING_AMOUNT + ROUNDING_SHARE * reached.abs()).then_some(bound.min(reached))
}

/// The standard deviation of each coordinate among the scenarios' own decisions, kept above zero.
pub fn scales<P: TwoStageProblem>(problem: &P, decisions: &[&[f64]]) -> Vec<f64> {
    let count = decisions.len().max(1) as f64;
    let scale = |(coordinate, range): (usize, RangeInclusive<f64>)| {
        let mean = decisions.iter().map(|decision| decision[coordinate]).sum::<f64>() / count;
        let variance = decisions.iter().map(|decision| (decision[coordinate] - mean).powi(2)).sum::<f64>() / count;
        variance.sqrt().max(MIN_SCALE_SHARE * (range.end() - range.start()))
    };
    problem.space().ranges.into_iter().enumerate().map(scale).collect()
}

/// A true but loose bound on the expected cost, from the cuts at one decision.
pub fn bound_from<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[Weighted<'_, P::Scenario>],
    decision: &[f64],
    budget: &Budget,
) -> Result<f64> {
    let cuts = cuts_at(problem, scenarios, decision, Recourse::Relaxed, budget)?;
    let cuts = cuts.ok_or_else(|| failed!("a decision has a recourse, yet none in the relaxation"))?;
    let mut master = Master::new(problem.space(), probabilities(scenarios), Blend::NEUTRAL, 0)?;
    master.add_optimality_cuts(decision, &cuts, None)?;
    Ok(master.propose_anywhere(budget)?.objective)
}

/// One per scenario, or none if some scenario has no recourse.
fn cuts_at<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[Weighted<'_, P::Scenario>],
    decision: &[f64],
    recourse: Recourse,
    budget: &Budget,
) -> Result<Option<Vec<Cut>>> {
    let cut = |(scenario, _): &Weighted<'_, P::Scenario>| {
        budget.check()?;
        problem.cut(scenario, decision, recourse, budget)
    };
    scenarios.par_iter().map(cut).collect()
}

impl<P: Shortcuts> Refiner<'_, P> {
    /// `start` must have a recourse in every scenario. The result is never worse, however the work ends.
    pub fn refine(&self, start: Priced, known_bound: f64) -> Refined {
        let mut state = Refined {
            objective: self.objective(&start.costs),
            best: start,
            bound: known_bound,
            rounds: 0,
            ended: Ending::Stopped,
            cause: None,
            error: None,
            is_relaxation_solved: false,
        };
        let is_continuous = self.problem.space().integers.is_empty();
        let result = if is_continuous { self.refine_continuous(&mut state) } else { self.refine_mixed(&mut state) };
        self.conclude(state, result)
    }

    /// Says how the work ended, and why if the gap is still open.
    fn conclude(&self, mut state: Refined, result: Result<()>) -> Refined {
        let Some(bound) = held_against(state.bound, state.objective) else {
            return Refined { ended: Ending::Stalled, cause: Some(Cause::FalseBound), ..state };
        };
        state.bound = bound;
        if self.is_proven(&state) {
            return Refined { ended: Ending::Proven, ..state };
        }
        let cause = match result {
            Err(Error::Stopped) => return Refined { ended: Ending::Stopped, ..state },
            Err(error) => {
                tracing::warn!("refining ended early: {error}");
                state.error = Some(error.to_string());
                Cause::SolverError
            }
            Ok(()) if state.is_relaxation_solved => Cause::Relaxation,
            Ok(()) => Cause::SlowProgress,
        };
        Refined { ended: Ending::Stalled, cause: Some(cause), ..state }
    }

    fn end_round(&self, state: &mut Refined) -> Result<()> {
        state.rounds += 1;
        if (self.on_round)(state) { Ok(()) } else { Err(Error::Stopped) }
    }

    fn objective(&self, costs: &[f64]) -> f64 {
        self.goal.blend.objective(costs, &probabilities(self.scenarios))
    }

    /// The mean under these is the objective at the best decision, and at most the objective at any other.
    fn weights_at_best(&self, state: &Refined) -> Vec<f64> {
        self.goal.blend.weights(&state.best.costs, &probabilities(self.scenarios))
    }

    fn allowed_gap(&self, state: &Refined) -> f64 {
        self.goal.allowed_gap(state.objective)
    }

    fn is_proven(&self, state: &Refined) -> bool {
        state.gap() <= self.allowed_gap(state)
    }

    fn new_master(&self, part_count: usize) -> Result<Master> {
        Master::new(self.problem.space(), probabilities(self.scenarios), self.goal.blend, part_count)
    }

    /// None if some scenario has no recourse.
    fn optimality_cuts(&self, decision: &[f64], recourse: Recourse) -> Result<Option<OptimalityCuts>> {
        let Some(by_scenario) = cuts_at(self.problem, self.scenarios, decision, recourse, self.budget)? else {
            return Ok(None);
        };
        let costs: Vec<f64> = by_scenario.iter().map(|cut| cut.cost).collect();
        Ok(Some(OptimalityCuts { by_scenario, objective: self.objective(&costs) }))
    }

    /// Gives the master the cuts at its proposal, and keeps that if it is the best so far. Returns the objective by
    /// those cuts, which is infinite if they are feasibility cuts.
    fn evaluate_proposal(
        &self,
        master: &mut Master,
        proposal: &Proposal,
        recourse: Recourse,
        state: &mut Refined,
    ) -> Result<f64> {
        let Some(cuts) = self.optimality_cuts(&proposal.decision, recourse)? else {
            self.add_feasibility_cuts(master, &proposal.decision)?;
            return Ok(f64::INFINITY);
        };
        master.add_optimality_cuts(&proposal.decision, &cuts.by_scenario, Some(proposal))?;
        // The exact cost is never below the relaxed one, so most proposals need no pricing.
        if cuts.objective < state.objective {
            self.keep_if_better(state, &proposal.decision)?;
        }
        Ok(cuts.objective)
    }

    /// From the scenarios that the decision fails worst.
    fn add_feasibility_cuts(&self, master: &mut Master, decision: &[f64]) -> Result<()> {
        let shortfalls =
            self.scenarios.par_iter().map(|(scenario, _)| self.problem.shortfall(scenario, decision, self.budget));
        let mut cuts: Vec<Cut> = shortfalls.filter_map(Result::transpose).collect::<Result<_>>()?;
        cuts.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        for cut in cuts.iter().take(FEASIBILITY_CUTS_PER_ROUND) {
            master.add_feasibility_cut(decision, cut)?;
        }
        Ok(())
    }

    /// By its exact cost in every scenario.
    fn keep_if_better(&self, state: &mut Refined, decision: &[f64]) -> Result<()> {
        let priced = Priced::new(self.problem, self.scenarios, decision.to_vec(), self.budget)?;
        let objective = self.objective(&priced.costs);
        if objective < state.objective {
            state.best = priced;
            state.objective = objective;
        }
        Ok(())
    }
}
