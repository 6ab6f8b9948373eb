//! Refining where no number of a decision need be whole: cutting planes in a trust region.
//!
//! Left to itself, a master with few cuts proposes far corners of the space, where cuts teach little about the optimum.
//! So a proposal is kept in a box around the *centre* c, the decision that the cuts have found cheapest. With m the
//! master's objective, r the objective by the cuts taken at a decision, and σ each coordinate's scale:
//!
//! ```text
//! ẑ         = argmin m(z)   subject to  |z_k − c_k| ≤ Δ·σ_k
//! predicted = r(c) − m(ẑ)
//! achieved  = r(c) − r(ẑ)       if that is positive, ẑ becomes the centre
//! ```
//!
//! The radius Δ grows where the prediction came true, and shrinks where ẑ was worse than the centre. m(ẑ) bounds only
//! what is in the box, so the bound comes from solving the same master without it, every few rounds.
//!
//! That solves the relaxation. Where it is not tight, the method is run again to *polish* the decision, with cuts from
//! the exact recourse with its integers held. Those are right only nearby, so no bound is taken from them.

use super::master::{Master, Proposal};
use super::{Enough, FEW_SCENARIOS, Refined, Refiner, Shortcuts, StallWatch, Whole};
use crate::domain::error::{Error, Result};
use crate::reduction::problem::Recourse;

/// Δ at the start of solving the relaxation, and of polishing.
const FIRST_RADIUS: f64 = 0.15;
const FIRST_POLISH_RADIUS: f64 = 0.2 * FIRST_RADIUS;
const GROWTH: f64 = 1.5;
const SHRINKAGE: f64 = 0.75;
/// Δ grows if this share of the prediction is achieved.
const GOOD_SHARE: f64 = 0.5;
/// Δ shrinks if the proposal loses this share of the prediction, or of the tolerance if that is more.
const BAD_SHARE: f64 = 0.1;
/// A prediction or a loss below this share of the tolerance is too small to matter.
const NEGLIGIBLE_SHARE: f64 = 0.1;

/// Rounds in a row in which the relaxation's gap may make no progress.
const PATIENCE: usize = 60;
/// The bound costs a slow solve, and can be close only once the prediction is below this share of the tolerance.
const NEAR_END_SHARE: f64 = 0.6;
const ROUNDS_PER_BOUND: usize = 16;
const ROUNDS_PER_BOUND_NEAR_END: usize = 2;
/// The tolerance is at least this share of the allowed gap, and this share of a gap that the relaxation cannot close.
const MIN_SHARE_OF_ALLOWED: f64 = 0.1;
const MIN_SHARE_OF_UNCLOSABLE: f64 = 0.03;

const POLISH_ROUNDS: usize = 30;
/// Polishing has no bound, and takes this many times the prediction for what is left to gain.
const GAIN_PER_PREDICTION: f64 = 10.0;
/// Once cuts have solved the relaxation, a solve in one piece is worth it for a gap of this many times the allowed one.
const WIDE_GAP: f64 = 10.0;

struct TrustRegion {
    master: Master,
    /// Which cuts the master holds.
    recourse: Recourse,
    centre: Vec<f64>,
    /// r(c).
    centre_objective: f64,
    /// Δ.
    radius: f64,
}

/// A proposal from within the box.
struct Trial {
    proposal: Proposal,
    predicted: f64,
    /// How near to its optimum r is worth bringing, in this round.
    tolerance: f64,
}

impl Trial {
    /// What Δ is multiplied by. It also grows where nothing of note is predicted or lost: a bound needs cuts from all
    /// around the optimum, about as far out as the tolerance.
    fn resizing(&self, achieved: f64) -> f64 {
        let lost = -achieved;
        if achieved > GOOD_SHARE * self.predicted || self.predicted.max(lost) < NEGLIGIBLE_SHARE * self.tolerance {
            GROWTH
        } else if lost > BAD_SHARE * self.predicted.max(self.tolerance) {
            SHRINKAGE
        } else {
            1.0
        }
    }
}

impl<P: Shortcuts> Refiner<'_, P> {
    /// First the relaxation, for the bound and a good decision. Then that decision is polished against exact costs.
    pub(super) fn refine_continuous(&self, state: &mut Refined) -> Result<()> {
        match self.problem.when_whole(self.scenarios.len()) {
            Whole::Never => self.by_cuts(state),
            Whole::First => self.in_one_piece(state),
            Whole::Last => self.by_cuts_then_in_one_piece(state),
        }
    }

    fn by_cuts(&self, state: &mut Refined) -> Result<()> {
        self.relax_by_cuts(state)?;
        self.polish_by_cuts(state)
    }

    fn in_one_piece(&self, state: &mut Refined) -> Result<()> {
        // Cuts can do the same work, so any other failure here costs only time.
        if self.relax_whole(state, None) == Err(Error::Stopped) {
            return Err(Error::Stopped);
        }
        if !state.is_relaxation_solved {
            self.relax_by_cuts(state)?;
        }
        self.polish_whole(state)
    }

    fn by_cuts_then_in_one_piece(&self, state: &mut Refined) -> Result<()> {
        // If the cuts fail, one piece may still close the gap, so their error is held back.
        let by_cuts = self.by_cuts(state);
        if by_cuts == Err(Error::Stopped) {
            return by_cuts;
        }
        let is_wide = state.gap() > WIDE_GAP * self.allowed_gap(state);
        if is_wide || !state.is_relaxation_solved || self.scenarios.len() <= FEW_SCENARIOS {
            let enough = Enough { reached: state.objective, bound: state.objective - self.allowed_gap(state) };
            self.relax_whole(state, Some(enough))?;
        }
        by_cuts
    }

    fn relax_by_cuts(&self, state: &mut Refined) -> Result<()> {
        let Some(mut region) = self.region_around_best(state, Recourse::Relaxed, FIRST_RADIUS)? else { return Ok(()) };
        let mut watch = StallWatch::new(PATIENCE);
        let mut rounds_since_bound = 0;
        while !watch.has_stalled() && !self.is_proven(state) {
            let trial = self.propose(&mut region, state)?;

            // The state changes only by whole rounds, so that a run that was cut short can be repeated.
            let mut bound = state.bound;
            let is_near_end = trial.predicted < NEAR_END_SHARE * trial.tolerance;
            rounds_since_bound += 1;
            if rounds_since_bound >= if is_near_end { ROUNDS_PER_BOUND_NEAR_END } else { ROUNDS_PER_BOUND } {
                bound = bound.max(region.master.propose_anywhere(self.budget)?.objective);
                rounds_since_bound = 0;
            }
            let relaxed_gap = region.centre_objective - bound;
            if relaxed_gap <= trial.tolerance || state.objective - bound <= self.allowed_gap(state) {
                state.bound = bound;
                state.is_relaxation_solved = true;
                break;
            }
            watch.record(relaxed_gap);

            self.take_step(&mut region, trial, state)?;
            state.bound = bound;
            self.end_round(state)?;
        }
        Ok(())
    }

    fn polish_by_cuts(&self, state: &mut Refined) -> Result<()> {
        let Some(mut region) = self.region_around_best(state, Recourse::Held, FIRST_POLISH_RADIUS)? else {
            return Ok(());
        };
        for _ in 0..POLISH_ROUNDS {
            if self.is_proven(state) {
                break;
            }
            let trial = self.propose(&mut region, state)?;
            if GAIN_PER_PREDICTION * trial.predicted <= trial.tolerance {
                break;
            }
            self.take_step(&mut region, trial, state)?;
            self.end_round(state)?;
        }
        Ok(())
    }

    /// None if there is nothing left to prove, or no cut to be had at the best decision.
    fn region_around_best(&self, state: &Refined, recourse: Recourse, radius: f64) -> Result<Option<TrustRegion>> {
        if self.is_proven(state) {
            return Ok(None);
        }
        let mut master = self.new_master(0)?;
        let centre = state.best.decision.clone();
        let Some(cuts) = self.optimality_cuts(&centre, recourse)? else { return Ok(None) };
        master.add_optimality_cuts(&centre, &cuts.by_scenario, None)?;
        Ok(Some(TrustRegion { master, recourse, centre, centre_objective: cuts.objective, radius }))
    }

    fn propose(&self, region: &mut TrustRegion, state: &Refined) -> Result<Trial> {
        let reach: Vec<f64> = self.scales.iter().map(|scale| scale * region.radius).collect();
        let proposal = region.master.propose_near(&region.centre, &reach, self.budget)?;
        // What the exact cost lies above the relaxed one is a part of the gap that no cut can close.
        let unclosable = (state.objective - region.centre_objective).max(0.0);
        let allowed = self.allowed_gap(state);
        let tolerance =
            (allowed - unclosable).max(MIN_SHARE_OF_ALLOWED * allowed).max(MIN_SHARE_OF_UNCLOSABLE * unclosable);
        Ok(Trial { predicted: region.centre_objective - proposal.objective, proposal, tolerance })
    }

    /// Takes cuts at the proposal, then resizes the box and perhaps moves it.
    fn take_step(&self, region: &mut TrustRegion, trial: Trial, state: &mut Refined) -> Result<()> {
        region.master.drop_idle_cuts()?;
        let objective = self.evaluate_proposal(&mut region.master, &trial.proposal, region.recourse, state)?;
        let achieved = region.centre_objective - objective;
        region.radius *= trial.resizing(achieved);
        if achieved > 0.0 {
            region.centre = trial.proposal.decision;
            region.centre_objective = objective;
        }
        Ok(())
    }
}
