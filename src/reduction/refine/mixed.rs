//! Refining where some of a decision's numbers are whole.
//!
//! A mixed-integer master is slow, so most cuts are found by linear ones: first with the integers relaxed, and then
//! with them held at each choice that the mixed-integer master makes. Where the parts miss much, cuts
//! crawl, so a small set is also solved in one piece.

use rayon::prelude::*;

use super::master::{Master, Proposal};
use super::{Refined, Refiner, SEARCH_SHARE, Shortcuts};
use crate::domain::error::Result;
use crate::reduction::problem::{Part, Recourse, Weighted, probabilities};

const RELAXED_ROUNDS: usize = 60;
const HELD_ROUNDS: usize = 40;
/// Choices of the integers in which the gap may fail to close by a tenth.
const PATIENCE: usize = 2;
/// Up to this many scenarios the problem is solved in one piece first, and up to this many, if the cuts stall.
const WHOLE_AT_ONCE: usize = 16;
const WHOLE_AT_LAST: usize = 150;

impl<P: Shortcuts> Refiner<'_, P> {
    pub(super) fn descend_mixed(&self, state: &mut Refined) -> Result<()> {
        if self.scenarios.len() <= WHOLE_AT_ONCE {
            self.solve_whole(state)?;
        }
        self.cut_and_branch(state)?;
        if (WHOLE_AT_ONCE + 1..=WHOLE_AT_LAST).contains(&self.scenarios.len()) {
            self.solve_whole(state)?;
        }
        Ok(())
    }

    /// The problem's own solve, on every scenario.
    fn solve_whole(&self, state: &mut Refined) -> Result<()> {
        if self.is_proven(state) {
            return Ok(());
        }
        let weights = self.goal.blend.weights(&state.best.costs, &probabilities(self.scenarios));
        let weighted: Vec<_> =
            self.scenarios.iter().zip(weights).map(|(&(scenario, _), weight)| (scenario, weight)).collect();
        // A search that runs out of time still has a decision and a bound, and there must be time to price it.
        if let Some(solved) = self.problem.solve(&weighted, &self.budget.share(SEARCH_SHARE))? {
            self.offer(state, &solved.decision)?;
            state.bound = state.bound.max(solved.bound);
        }
        self.end_round(state)
    }

    fn cut_and_branch(&self, state: &mut Refined) -> Result<()> {
        if self.is_proven(state) {
            return Ok(());
        }
        let (start, probabilities) = (state.best.decision.clone(), probabilities(self.scenarios));
        // The blend is at least the mean under any one choice of tail, so these weights keep the parts below it.
        let weights = self.goal.blend.weights(&state.best.costs, &probabilities);
        let parts = self.parts(&start, &weights);
        let mut master = Master::new(self.problem.space(), self.scenarios.len(), self.goal.blend, parts.len())?;
        let Some((cuts, _)) = self.cuts(&start, Recourse::Relaxed)? else { return Ok(()) };
        master.learn(&start, &cuts, &probabilities, None)?;
        master.learn_parts(&start, &parts, None)?;
        for _ in (0..RELAXED_ROUNDS).filter(|_| !parts.is_empty()) {
            let proposal = master.propose_anywhere(self.budget)?;
            if self.learn_parts(&mut master, &proposal, &weights)? <= 0.1 * self.allowed_gap(state) {
                break;
            }
        }
        master.forget_idle_cuts()?;
        let (mut gap_to_beat, mut patience) = (f64::INFINITY, PATIENCE);
        while patience > 0 && !self.is_proven(state) {
            let gap = state.objective - state.bound;
            let (choice, bound) =
                master.choose_integers((0.3 * self.allowed_gap(state)).max(0.01 * gap), self.budget)?;
            self.budget.check()?;
            state.bound = state.bound.max(bound);
            self.end_round(state)?;
            self.perfect(&mut master, &choice, &weights, state)?;
            master.thin_out_whole_cuts()?;
            let gap = state.objective - state.bound;
            (gap_to_beat, patience) =
                if gap < 0.9 * gap_to_beat { (gap, PATIENCE) } else { (gap_to_beat, patience - 1) };
        }
        Ok(())
    }

    /// Solves for the other numbers, until that is done or this choice is seen not to beat the best.
    fn perfect(&self, master: &mut Master, choice: &[f64], weights: &[f64], state: &mut Refined) -> Result<()> {
        for _ in 0..HELD_ROUNDS {
            let tolerance = 0.3 * self.allowed_gap(state);
            let Some(proposal) = master.propose_with_integers(choice, self.budget)? else { break };
            if self.is_proven(state) || proposal.objective >= state.objective - tolerance {
                break;
            }
            // Parts are cheap, so they are exhausted before whole cuts are paid for.
            if self.learn_parts(master, &proposal, weights)? > 0.3 * tolerance {
                continue;
            }
            match self.cuts(&proposal.decision, Recourse::Relaxed)? {
                None => self.fence(master, &proposal.decision)?,
                Some((cuts, objective)) => {
                    master.learn(&proposal.decision, &cuts, &probabilities(self.scenarios), Some(&proposal))?;
                    if objective < state.objective {
                        self.offer(state, &proposal.decision)?;
                    }
                }
            }
            self.end_round(state)?;
        }
        Ok(())
    }

    /// Gives how far the parts lie above what the master expected of its proposal.
    fn learn_parts(&self, master: &mut Master, proposal: &Proposal, weights: &[f64]) -> Result<f64> {
        let parts = self.parts(&proposal.decision, weights);
        master.learn_parts(&proposal.decision, &parts, Some(proposal))?;
        Ok(if parts.is_empty() { 0.0 } else { parts.iter().map(|part| part.cost).sum::<f64>() - proposal.objective })
    }

    /// Each part's weighted sum over the scenarios.
    fn parts(&self, decision: &[f64], weights: &[f64]) -> Vec<Part> {
        let of_scenario = |(scenario, _): &Weighted<'_, P::Scenario>| self.problem.parts(scenario, decision);
        let all: Vec<Vec<Part>> = self.scenarios.par_iter().map(of_scenario).collect();
        let sum = |term: usize| {
            let (mut cost, mut slopes) = (0.0, vec![0.0; decision.len()]);
            for (parts, weight) in all.iter().zip(weights) {
                cost += weight * parts[term].cost;
                parts[term].slopes.iter().for_each(|&(place, slope)| slopes[place] += weight * slope);
            }
            Part { cost, slopes: slopes.into_iter().enumerate().filter(|(_, slope)| *slope != 0.0).collect() }
        };
        (0..all.iter().map(Vec::len).min().unwrap_or(0)).map(sum).collect()
    }
}
