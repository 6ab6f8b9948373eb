//! What one decision's search does after each solve.
//!
//! ```text
//! stage       gap     it ends when
//! Selecting   coarse  no lever or limit is missing. Only with many storages, where several rounds are likely.
//! Relaxing    fine    the same. That gives the bound; and the dispatch too, if nothing is dissipated.
//! Diving      coarse  every step that dissipates has a direction, and replanning saves no more.
//! Finishing   fine    the one-way dispatch keeps every limit, and no missing lever is worth a solve.
//! ```
//!
//! The bound is taken before there are any surcharges, so it is true. The dispatch is priced and held against the
//! limits by itself, so it is real. All that lies between is a heuristic, and decides only how close the two come.

use super::{Found, Held, Wanted};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::fleet::interior::{Plane, Solution};
use crate::problems::dispatch::fleet::one_way::OneWay;
use crate::problems::dispatch::fleet::programme::Programme;
use crate::problems::dispatch::fleet::replan::replan;
use crate::problems::dispatch::fleet::restricted::{Omissions, Restricted};
use crate::problems::dispatch::fleet::tolerances::{
    FEASIBLE_MW, FINE_GAP, FINE_NOISE, SAME_COST, SHARE_FOR_MISSING_LEVERS,
};
use crate::problems::dispatch::surcharge::Directions;

/// The gap while it is only directions, levers or limits that are being chosen.
const COARSE_GAP: f64 = 1e-4;
/// What a coarse solve leaves of no two-way use, as a share of a storage's power; and of no overrun.
const COARSE_NOISE: f64 = 0.02;
const COARSE_OVERRUN_MW: f64 = 0.02;
/// Replanned directions are taken only if they save this share of the turnover.
const WORTHWHILE_SAVING: f64 = 2e-6;
/// Missing levers are not worth another solve if they could save only this share of what is unproven anyway.
const SHARE_OF_UNPROVEN: f64 = 0.02;
/// The share of the way back to the first point after a change of many directions; and after one of few, or of the
/// rows.
const BACK_OFF: f64 = 0.03;
pub const SMALL_BACK_OFF: f64 = 0.005;
const MAX_REPLANS: usize = 3;
const MAX_SOLVES: usize = 80;
/// After this many solves, a larger programme no longer starts a new dive.
const MAX_SOLVES_BEFORE_DIVE: usize = MAX_SOLVES / 4;

#[derive(Clone, Copy)]
enum Stage {
    Selecting,
    Relaxing,
    Diving,
    Finishing,
}

pub enum Next {
    /// Solve again, from this share of the way back to the first point.
    Solve { back_off: f64 },
    /// Solve again, from [`Interior::restart`](crate::problems::dispatch::fleet::interior::Interior::restart).
    Restart,
    /// Add these, and solve again.
    Grow(Omissions),
    /// The search is over.
    Done(Box<Found>),
}

pub struct Search<'a> {
    pub decision: &'a [f64],
    pub directions: Directions,
    wanted: Wanted,
    stage: Stage,
    bound: Plane,
    solve_count: usize,
    replan_count: usize,
    /// Whether the last solve did not converge.
    has_jammed: bool,
}

impl<'a> Search<'a> {
    pub fn new(programme: &Programme, decision: &'a [f64], wanted: Wanted) -> Self {
        Self {
            decision,
            directions: Directions::default(),
            wanted,
            stage: if programme.has_many_storages() { Stage::Selecting } else { Stage::Relaxing },
            bound: Plane { constant: f64::NEG_INFINITY, slopes: Vec::new() },
            solve_count: 0,
            replan_count: 0,
            has_jammed: false,
        }
    }

    /// For the next solve, as a share of the turnover.
    pub fn gap(&self) -> f64 {
        match self.stage {
            Stage::Selecting | Stage::Diving => COARSE_GAP,
            Stage::Relaxing | Stage::Finishing => FINE_GAP,
        }
    }

    /// After a solve that did not converge, unless the one before did not either.
    pub fn start_afresh(&mut self) -> Result<Next> {
        if std::mem::replace(&mut self.has_jammed, true) {
            return Err(failed!("the interior point did not converge"));
        }
        Ok(Next::Restart)
    }

    pub fn review(&mut self, restricted: &Restricted<'_>, solution: Solution) -> Result<Next> {
        self.has_jammed = false;
        self.solve_count += 1;
        if self.solve_count > MAX_SOLVES {
            return Err(failed!("no one-way dispatch was found in {MAX_SOLVES} linear programmes"));
        }
        match self.stage {
            Stage::Selecting => Ok(self.review_selection(restricted, &solution)),
            Stage::Relaxing => self.review_relaxation(restricted, solution),
            Stage::Diving => Ok(self.review_dive(restricted, &solution)),
            Stage::Finishing => self.review_dispatch(restricted, solution),
        }
    }

    fn review_selection(&mut self, restricted: &Restricted<'_>, solution: &Solution) -> Next {
        let omissions = restricted.omissions(solution, self.decision, &solution.drawn_mw());
        if omissions.matter(COARSE_GAP * restricted.programme.turnover()) {
            return Next::Grow(omissions);
        }
        self.stage = Stage::Relaxing;
        Next::Solve { back_off: 0.0 }
    }

    fn review_relaxation(&mut self, restricted: &Restricted<'_>, solution: Solution) -> Result<Next> {
        let programme = &restricted.programme;
        let tolerance = SAME_COST * programme.turnover();
        let one_way = match self.wanted {
            Wanted::Bound => None,
            Wanted::Dispatch => {
                let one_way = OneWay::new(restricted, &solution, self.decision);
                self.is_as_good(&one_way, &solution, tolerance).then_some(one_way)
            }
        };
        let omissions = match &one_way {
            Some(one_way) => restricted.omissions(&solution, self.decision, &one_way.drawn_mw),
            None => restricted.omissions(&solution, self.decision, &solution.drawn_mw()),
        };
        if omissions.matter(SHARE_FOR_MISSING_LEVERS * tolerance) {
            return Ok(Next::Grow(omissions));
        }
        self.bound = solution.plane.lowered_by(omissions.saving);
        if self.wanted == Wanted::Bound || solution.worst_overrun_mw() > FEASIBLE_MW {
            return Ok(self.done(None));
        }
        if let Some(one_way) = one_way {
            return Ok(self.done_with(one_way, solution));
        }
        if self.directions.dive(programme, &solution, COARSE_NOISE) {
            self.stage = Stage::Diving;
            return Ok(Next::Solve { back_off: BACK_OFF });
        }
        self.stage = Stage::Finishing;
        self.review_dispatch(restricted, solution)
    }

    fn review_dive(&mut self, restricted: &Restricted<'_>, solution: &Solution) -> Next {
        let programme = &restricted.programme;
        let has_overrun = solution.worst_overrun_mw() > COARSE_OVERRUN_MW;
        // Replanned directions often break another limit. Found only at the end, that would mean a second dive.
        if has_overrun || self.replan_count > 0 {
            let omissions = restricted.omissions(solution, self.decision, &solution.drawn_mw());
            let takes_any = has_overrun && !omissions.is_faint;
            if omissions.matter(if takes_any { 0.0 } else { COARSE_GAP * programme.turnover() }) {
                return Next::Grow(omissions);
            }
        }
        let has_dived = self.directions.dive(programme, solution, COARSE_NOISE);
        let has_improved = self.replan_count < MAX_REPLANS && self.try_replanning(restricted, solution);
        if has_dived || has_improved {
            return Next::Solve { back_off: BACK_OFF };
        }
        self.stage = Stage::Finishing;
        Next::Solve { back_off: 0.0 }
    }

    /// Says whether it saved enough for its directions to be taken.
    fn try_replanning(&mut self, restricted: &Restricted<'_>, solution: &Solution) -> bool {
        self.replan_count += 1;
        let mut replanned = self.directions.clone();
        let drawn_mw = OneWay::new(restricted, solution, self.decision).drawn_mw;
        let saving = replan(restricted, self.decision, drawn_mw, &mut replanned);
        let is_worthwhile = saving > WORTHWHILE_SAVING * restricted.programme.turnover();
        if is_worthwhile {
            self.directions = replanned;
        }
        is_worthwhile
    }

    fn review_dispatch(&mut self, restricted: &Restricted<'_>, solution: Solution) -> Result<Next> {
        let tolerance = SAME_COST * restricted.programme.turnover();
        let one_way = OneWay::new(restricted, &solution, self.decision);
        let is_as_good = self.is_as_good(&one_way, &solution, tolerance);
        if !is_as_good && self.directions.dive(&restricted.programme, &solution, FINE_NOISE) {
            return Ok(Next::Solve { back_off: SMALL_BACK_OFF });
        }
        let omissions = restricted.omissions(&solution, self.decision, &one_way.drawn_mw);
        let unproven_cost = one_way.cost - self.bound.at(self.decision);
        let takes_any = !is_as_good && !omissions.is_faint;
        if omissions.matter(if takes_any { 0.0 } else { tolerance.max(SHARE_OF_UNPROVEN * unproven_cost) }) {
            if self.solve_count < MAX_SOLVES_BEFORE_DIVE {
                // The directions were chosen without what is missing.
                self.stage = Stage::Diving;
                self.replan_count = 0;
            }
            return Ok(Next::Grow(omissions));
        }
        if one_way.excess_mw > FEASIBLE_MW {
            return Err(failed!("the one-way dispatch is {:.2e} MW beyond a limit", one_way.excess_mw));
        }
        Ok(self.done_with(one_way, solution))
    }

    /// Whether netting the solution's two-way use has kept the limits, and cost no more than `tolerance`.
    fn is_as_good(&self, one_way: &OneWay, solution: &Solution, tolerance: f64) -> bool {
        one_way.excess_mw <= FEASIBLE_MW && one_way.cost <= solution.plane.at(self.decision) + tolerance
    }

    fn done_with(&self, one_way: OneWay, solution: Solution) -> Next {
        self.done(Some(Held { one_way, directions: self.directions.clone(), slopes: solution.plane.slopes }))
    }

    fn done(&self, dispatch: Option<Held>) -> Next {
        Next::Done(Box::new(Found { bound: self.bound.clone(), dispatch }))
    }
}
