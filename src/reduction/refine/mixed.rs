//! Refining where some of a decision's numbers are whole, as in a unit commitment.
//!
//! With z = (u, x) and u whole, the master is a MILP. Its bound is the lower bound, but it is slow to solve, so most
//! cuts are found with linear masters:
//!
//! ```text
//! 1. with u relaxed     add the cuts of parts, until the master respects them
//! 2. with u whole       solve the MILP, for a choice û and the bound
//! 3. with u = û         add cuts until x is optimal, or û is seen not to beat the best; then back to 2
//! ```
//!
//! A cut holds for every u, so what is learnt in 1 and 3 also raises the bound in 2.
//!
//! *Parts* are the terms p_t of a cheaper relaxation that splits into a sum, as by time step: `Σ_t p_t(z) ≤ f_s(z)`.
//! Each term gets cuts of its own. T terms with n cuts each say as much as nᵀ cuts on their sum, so far fewer rounds
//! are needed. Where the parts miss much of the cost, cuts are slow, so a small set is also solved in one piece.

use rayon::prelude::*;

use super::master::{Master, Proposal};
use super::{Refined, Refiner, SEARCH_SHARE, Shortcuts, StallWatch};
use crate::domain::error::Result;
use crate::reduction::problem::{Part, Recourse, Weighted};

/// Up to this many scenarios the problem is solved in one piece first, and up to this many, if the cuts stall.
const WHOLE_AT_ONCE: usize = 16;
const WHOLE_AT_LAST: usize = 150;

/// Step 1 ends after these rounds, or once the parts lie within this share of the allowed gap above the master.
const RELAXED_ROUNDS: usize = 60;
const RELAXED_SHARE: f64 = 0.1;
/// Steps 2 and 3 are solved to this share of the allowed gap.
const TOLERANCE_SHARE: f64 = 0.3;
/// While the gap is wide, step 2 is solved only to this share of it.
const SHARE_OF_WIDE_GAP: f64 = 0.01;
/// Choices of u in a row in which the gap may make no progress.
const PATIENCE: usize = 2;
const FIXED_ROUNDS: usize = 40;
/// Step 3 takes only the cuts of parts while they lie more than this share of its tolerance above the master.
const PARTS_FIRST_SHARE: f64 = 0.3;

impl<P: Shortcuts> Refiner<'_, P> {
    pub(super) fn refine_mixed(&self, state: &mut Refined) -> Result<()> {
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
        let scenarios = self.scenarios.iter().map(|&(scenario, _)| scenario);
        let weighted: Vec<Weighted<'_, P::Scenario>> = scenarios.zip(self.weights_at_best(state)).collect();
        // A search that runs out of time still has a decision and a bound, and there must be time to price it.
        if let Some(solved) = self.problem.solve(&weighted, &self.budget.share(SEARCH_SHARE))? {
            self.keep_if_better(state, &solved.decision)?;
            state.raise_bound(solved.bound);
        }
        self.end_round(state)
    }

    fn cut_and_branch(&self, state: &mut Refined) -> Result<()> {
        if self.is_proven(state) {
            return Ok(());
        }
        // The parts are summed with one set of weights throughout, which keeps them below the objective.
        let weights = self.weights_at_best(state);
        let Some(mut master) = self.master_with_first_cuts(state, &weights)? else { return Ok(()) };
        let mut watch = StallWatch::new(PATIENCE);
        while !watch.has_stalled() && !self.is_proven(state) {
            let tolerance = (TOLERANCE_SHARE * self.allowed_gap(state)).max(SHARE_OF_WIDE_GAP * state.gap());
            let choice = master.choose_integers(tolerance, self.budget)?;
            self.budget.check()?;
            state.raise_bound(choice.bound);
            self.end_round(state)?;

            self.refine_with_integers_of(&choice.decision, &mut master, &weights, state)?;
            master.drop_idle_cuts_beside_parts()?;
            watch.record(state.gap());
        }
        Ok(())
    }

    /// Step 1, from the cuts at the best decision. None if there are none to be had.
    fn master_with_first_cuts(&self, state: &Refined, weights: &[f64]) -> Result<Option<Master>> {
        let start = &state.best.decision;
        let parts = self.weighted_parts(start, weights);
        let mut master = self.new_master(parts.len())?;
        let Some(cuts) = self.optimality_cuts(start, Recourse::Relaxed)? else { return Ok(None) };
        master.add_optimality_cuts(start, &cuts.by_scenario, None)?;
        master.add_part_cuts(start, &parts, None)?;
        if !parts.is_empty() {
            for _ in 0..RELAXED_ROUNDS {
                let proposal = master.propose_anywhere(self.budget)?;
                if self.add_part_cuts(&mut master, &proposal, weights)? <= RELAXED_SHARE * self.allowed_gap(state) {
                    break;
                }
            }
        }
        master.drop_idle_cuts()?;
        Ok(Some(master))
    }

    /// Step 3.
    fn refine_with_integers_of(
        &self,
        choice: &[f64],
        master: &mut Master,
        weights: &[f64],
        state: &mut Refined,
    ) -> Result<()> {
        for _ in 0..FIXED_ROUNDS {
            let tolerance = TOLERANCE_SHARE * self.allowed_gap(state);
            let Some(proposal) = master.propose_with_integers(choice, self.budget)? else { break };
            if self.is_proven(state) || proposal.objective >= state.objective - tolerance {
                break;
            }
            // Parts are cheap, so they are exhausted before a cut on the whole cost is paid for.
            if self.add_part_cuts(master, &proposal, weights)? > PARTS_FIRST_SHARE * tolerance {
                continue;
            }
            self.evaluate_proposal(master, &proposal, Recourse::Relaxed, state)?;
            self.end_round(state)?;
        }
        Ok(())
    }

    /// Gives how far the parts lie above what the master expected of its proposal.
    fn add_part_cuts(&self, master: &mut Master, proposal: &Proposal, weights: &[f64]) -> Result<f64> {
        let parts = self.weighted_parts(&proposal.decision, weights);
        master.add_part_cuts(&proposal.decision, &parts, Some(proposal))?;
        Ok(if parts.is_empty() { 0.0 } else { parts.iter().map(|part| part.cost).sum::<f64>() - proposal.objective })
    }

    /// Each part's weighted sum over the scenarios.
    fn weighted_parts(&self, decision: &[f64], weights: &[f64]) -> Vec<Part> {
        let of_scenario = |(scenario, _): &Weighted<'_, P::Scenario>| self.problem.parts(scenario, decision);
        let by_scenario: Vec<Vec<Part>> = self.scenarios.par_iter().map(of_scenario).collect();
        let sum = |term: usize| {
            let mut cost = 0.0;
            let mut slopes = vec![0.0; decision.len()];
            for (parts, weight) in by_scenario.iter().zip(weights) {
                cost += weight * parts[term].cost;
                for &(place, slope) in &parts[term].slopes {
                    slopes[place] += weight * slope;
                }
            }
            Part { cost, slopes: slopes.into_iter().enumerate().filter(|(_, slope)| *slope != 0.0).collect() }
        };
        let term_count = by_scenario.iter().map(Vec::len).min().unwrap_or(0);
        (0..term_count).map(sum).collect()
    }
}
