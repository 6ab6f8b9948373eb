//! Improves a decision against all scenarios by cutting planes, and proves how far from optimal it can be.
//!
//! Each round proposes the best decision that the cuts allow in a box around the best one so far. The same model
//! without the box is a lower bound, so the work can stop at any moment with a valid decision and an honest gap.

mod master;
mod mixed;
mod shortcuts;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::master::Master;
pub use self::shortcuts::{Enough, Shortcuts, Whole};
use super::problem::{Cut, Priced, Recourse, TwoStageProblem, Weighted, probabilities};
use super::risk::Blend;
use crate::domain::error::{Error, Result, failed};
use crate::domain::schedule::{Cause, Ending};
use crate::solver::Budget;

/// The box's first half-width, in units of each coordinate's scale.
const FIRST_RADIUS: f64 = 0.15;
/// Rounds in which the gap may fail to close by a tenth.
const PATIENCE: usize = 60;
const POLISH_ROUNDS: usize = 30;
const FENCES_PER_ROUND: usize = 8;
/// Where cuts have solved the relaxation, only a gap of this many times the target is worth a solve in one piece; or
/// any gap, with this few scenarios.
const WIDE_GAP: f64 = 10.0;
const FEW_SCENARIOS: usize = 50;
/// A search over the integers ends after this share of the time that is left, and refining then goes on.
pub const SEARCH_SHARE: f64 = 0.9;

#[derive(Debug, Clone, Copy)]
pub struct Goal {
    pub blend: Blend,
    /// As a share of the objective's size.
    pub target_gap: f64,
    /// In currency, for objectives near zero.
    pub gap_floor: f64,
}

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

impl Goal {
    pub fn allowed_gap(&self, objective: f64) -> f64 {
        (self.target_gap * objective.abs()).max(self.gap_floor)
    }
}

/// The bound, cleared of the solvers' rounding. None if it lies above a cost that was reached, and so is false.
pub fn held_against(bound: f64, reached: f64) -> Option<f64> {
    (bound <= reached + 0.01 + 1e-5 * reached.abs()).then_some(bound.min(reached))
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

/// The spread of each coordinate among the scenarios' own decisions, kept above a sliver of its range.
pub fn scales<P: TwoStageProblem>(problem: &P, decisions: &[&[f64]]) -> Vec<f64> {
    let count = decisions.len().max(1) as f64;
    let scale = |(coordinate, range): (usize, std::ops::RangeInclusive<f64>)| {
        let mean = decisions.iter().map(|decision| decision[coordinate]).sum::<f64>() / count;
        let variance = decisions.iter().map(|decision| (decision[coordinate] - mean).powi(2)).sum::<f64>() / count;
        variance.sqrt().max(1e-3 * (range.end() - range.start()))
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
    let mut master = Master::new(problem.space(), scenarios.len(), Blend::NEUTRAL, 0)?;
    master.learn(decision, &cuts, &probabilities(scenarios), None)?;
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
        budget.check().and_then(|()| problem.cut(scenario, decision, recourse, budget))
    };
    scenarios.par_iter().map(cut).collect()
}

/// The box grows when the model is right, and shrinks when it is wrong. It does not shrink to nothing: a bound needs
/// cuts from all around the optimum, about as far out as the tolerance.
fn resizing(gained: f64, promised: f64, tolerance: f64) -> f64 {
    if gained > 0.5 * promised || promised.max(-gained) < 0.1 * tolerance {
        1.5
    } else if -gained > 0.1 * promised.max(tolerance) {
        0.75
    } else {
        1.0
    }
}

impl<P: Shortcuts> Refiner<'_, P> {
    /// `start` must have a recourse in every scenario. The result is never worse, however the work ends.
    pub fn refine(&self, start: Priced, known_bound: f64) -> Refined {
        let objective = self.objective(&start.costs);
        let mut state = Refined {
            best: start,
            objective,
            bound: known_bound,
            rounds: 0,
            ended: Ending::Stopped,
            cause: None,
            error: None,
            is_relaxation_solved: false,
        };
        let is_continuous = self.problem.space().integers.is_empty();
        let result = if is_continuous { self.descend_continuous(&mut state) } else { self.descend_mixed(&mut state) };
        let bound = held_against(state.bound, state.objective);
        state.bound = bound.unwrap_or(state.bound);
        state.cause = match result {
            _ if bound.is_none() => Some(Cause::FalseBound),
            _ if self.is_proven(&state) => None,
            Err(Error::Stopped) => return state,
            Err(error) => {
                tracing::warn!("refining ended early: {error}");
                state.error = Some(error.to_string());
                Some(Cause::SolverError)
            }
            Ok(()) if state.is_relaxation_solved => Some(Cause::Relaxation),
            Ok(()) => Some(Cause::SlowProgress),
        };
        state.ended = if state.cause.is_some() { Ending::Stalled } else { Ending::Proven };
        state
    }

    /// First the relaxation, for the bound and a good decision. Then that decision is polished against exact costs.
    fn descend_continuous(&self, state: &mut Refined) -> Result<()> {
        let whole = self.problem.when_whole(self.scenarios.len());
        if whole == Whole::First {
            // Cuts can do the same work, so a failure here costs only time.
            self.relax_whole(state, false)
                .or_else(|error| if error == Error::Stopped { Err(error) } else { Ok(()) })?;
        }
        let mut by_cuts = if state.is_relaxation_solved { Ok(()) } else { self.descend(state, Recourse::Relaxed) };
        if whole == Whole::First {
            return by_cuts.and_then(|()| self.polish_whole(state));
        }
        by_cuts = by_cuts.and_then(|()| self.descend(state, Recourse::Held));
        if whole == Whole::Never || by_cuts == Err(Error::Stopped) {
            return by_cuts;
        }
        let is_wide = state.objective - state.bound > WIDE_GAP * self.allowed_gap(state);
        if is_wide || !state.is_relaxation_solved || self.scenarios.len() <= FEW_SCENARIOS {
            self.relax_whole(state, true)?;
        }
        by_cuts
    }

    fn end_round(&self, state: &mut Refined) -> Result<()> {
        state.rounds += 1;
        if (self.on_round)(state) { Ok(()) } else { Err(Error::Stopped) }
    }

    fn objective(&self, costs: &[f64]) -> f64 {
        self.goal.blend.objective(costs, &probabilities(self.scenarios))
    }

    fn allowed_gap(&self, state: &Refined) -> f64 {
        self.goal.allowed_gap(state.objective)
    }

    fn is_proven(&self, state: &Refined) -> bool {
        state.objective - state.bound <= self.allowed_gap(state)
    }

    /// How closely the relaxation is worth solving: as the target needs, or a small share of a gap that cannot close.
    fn tolerance(&self, state: &Refined, relaxed_objective: f64) -> f64 {
        let (allowed, not_tight) = (self.allowed_gap(state), (state.objective - relaxed_objective).max(0.0));
        (allowed - not_tight).max(0.1 * allowed).max(0.03 * not_tight)
    }

    /// One cut per scenario and the objective they add up to, or none if some scenario has no recourse.
    fn cuts(&self, decision: &[f64], recourse: Recourse) -> Result<Option<(Vec<Cut>, f64)>> {
        Ok(cuts_at(self.problem, self.scenarios, decision, recourse, self.budget)?.map(|cuts| {
            let objective = self.objective(&cuts.iter().map(|cut| cut.cost).collect::<Vec<_>>());
            (cuts, objective)
        }))
    }

    /// With relaxed cuts, solves the relaxation and raises the bound. With held cuts, polishes the best decision
    /// against exact costs, which pays where the relaxation is not tight.
    fn descend(&self, state: &mut Refined, recourse: Recourse) -> Result<()> {
        if self.is_proven(state) {
            return Ok(());
        }
        let (probabilities, is_relaxed) = (probabilities(self.scenarios), recourse == Recourse::Relaxed);
        let mut master = Master::new(self.problem.space(), self.scenarios.len(), self.goal.blend, 0)?;
        let mut centre = state.best.decision.clone();
        let Some((cuts, mut centre_objective)) = self.cuts(&centre, recourse)? else { return Ok(()) };
        master.learn(&centre, &cuts, &probabilities, None)?;
        let mut radius = FIRST_RADIUS * if is_relaxed { 1.0 } else { 0.2 };
        let (mut gap_to_beat, mut patience) = (f64::INFINITY, if is_relaxed { PATIENCE } else { POLISH_ROUNDS });
        let mut rounds_since_bound = 0;
        while patience > 0 && !self.is_proven(state) {
            let reach: Vec<f64> = self.scales.iter().map(|scale| scale * radius).collect();
            let proposal = master.propose_near(&centre, &reach, self.budget)?;
            let (promised, tolerance) =
                (centre_objective - proposal.objective, self.tolerance(state, centre_objective));
            rounds_since_bound += 1;
            // The bound costs a slow solve, and can be close only once the box promises little.
            let is_due = if promised < 0.6 * tolerance { 2 } else { 16 };
            // The state changes only by whole rounds, so that a run that was cut short can be repeated.
            let mut bound = state.bound;
            if is_relaxed && rounds_since_bound >= is_due {
                bound = bound.max(master.propose_anywhere(self.budget)?.objective);
                rounds_since_bound = 0;
            }
            let gap = if is_relaxed { centre_objective - bound } else { 10.0 * promised };
            if gap <= tolerance || state.objective - bound <= self.allowed_gap(state) {
                state.bound = bound;
                state.is_relaxation_solved |= is_relaxed;
                break;
            }
            patience -= 1;
            if is_relaxed && gap < 0.9 * gap_to_beat {
                (gap_to_beat, patience) = (gap, PATIENCE);
            }

            master.forget_idle_cuts()?;
            let mut gained = f64::NEG_INFINITY;
            if let Some((cuts, objective)) = self.cuts(&proposal.decision, recourse)? {
                master.learn(&proposal.decision, &cuts, &probabilities, Some(&proposal))?;
                gained = centre_objective - objective;
                // The exact cost is never below the relaxed one, so most proposals need no pricing.
                if objective < state.objective {
                    self.offer(state, &proposal.decision)?;
                }
                if gained > 0.0 {
                    (centre, centre_objective) = (proposal.decision, objective);
                }
            } else {
                self.fence(&mut master, &proposal.decision)?;
            }
            radius *= resizing(gained, promised, tolerance);
            state.bound = bound;
            self.end_round(state)?;
        }
        Ok(())
    }

    /// Keeps the master from a decision without recourse, by the scenarios that it fails worst.
    fn fence(&self, master: &mut Master, decision: &[f64]) -> Result<()> {
        let shortfalls = self.scenarios.par_iter().map(|(it, _)| self.problem.shortfall(it, decision, self.budget));
        let mut cuts: Vec<Cut> = shortfalls.filter_map(Result::transpose).collect::<Result<_>>()?;
        cuts.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        cuts.iter().take(FENCES_PER_ROUND).try_for_each(|cut| master.forbid(decision, cut))
    }

    fn offer(&self, state: &mut Refined, decision: &[f64]) -> Result<()> {
        let priced = Priced::new(self.problem, self.scenarios, decision.to_vec(), self.budget)?;
        let objective = self.objective(&priced.costs);
        if objective < state.objective {
            (state.best, state.objective) = (priced, objective);
        }
        Ok(())
    }
}
