//! Prices decisions in one scenario: the linear programme for a bound, then a dive and replanning for a real dispatch.
//!
//! The work is counted and never timed, and each decision's search sees that decision alone. So a cost is the same
//! whichever command asks for it, and whichever other decisions share the lanes.

use super::day::{Day, Omissions};
use super::directions::Directions;
use super::interior::{Interior, Plane, Solution, WarmStart};
use super::one_way::OneWay;
use super::replan::replan;
use crate::domain::error::{Error, Result, failed};
use crate::solver::{Budget, Lanes};

/// The gap to which an answer is solved, as a share of the day's turnover.
pub const FINE_GAP: f64 = 2e-8;
/// The gap while it is only directions, levers or limits that are being chosen.
const COARSE_GAP: f64 = 1e-4;
/// Replanning that saves less than this share of the turnover is the last.
const WORTHWHILE: f64 = 2e-6;
/// A cost this close to its bound, or a saving this small, is not worth more work. As a share of the turnover.
pub const SAME_COST: f64 = 5e-7;
/// How far a limit may be exceeded: more than solvers leave a decision beyond an edge, and less than the check allows.
pub const FEASIBLE_MW: f64 = 2e-6;
/// Two-way use below this share of a storage's power is what a coarse or a fine solve leaves of none.
const COARSE_NOISE: f64 = 0.02;
pub const FINE_NOISE: f64 = 1e-6;
/// The share of the way back to the first point after a change of many directions; and after one of few, or of the
/// rows.
const BACK_OFF: f64 = 0.03;
const SMALL_BACK_OFF: f64 = 0.005;
const MAX_REPLANS: usize = 3;
const MAX_SOLVES: usize = 80;

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Bound,
    Dispatch,
}

/// What a search found. Costs are intraday.
pub struct Found {
    /// Below the cost of every decision.
    pub bound: Plane,
    /// None if it was not wanted, or if a limit is overrun even with two-way use.
    pub dispatch: Option<Held>,
}

pub struct Held {
    pub one_way: OneWay,
    pub directions: Directions,
    /// Of the cost, while the directions are held.
    pub slopes: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// The relaxation, roughly, to see early what the programme lacks.
    Scouting,
    Relaxing,
    Diving,
    Finishing,
}

enum Next {
    /// From this share of the way back to the first point.
    Solve {
        back_off: f64,
    },
    Grow(Omissions),
    Done(Box<Found>),
}

#[derive(Clone)]
struct Search<'a> {
    decision: &'a [f64],
    wanted: Wanted,
    stage: Stage,
    bound: Plane,
    directions: Directions,
    solves: usize,
    replans: usize,
}

/// How a search left a programme.
enum End {
    Found(Box<Found>),
    Lacks(Omissions, WarmStart),
}

/// One result for each decision. `grown` hears each larger programme that one of them needed.
pub fn search<const WIDTH: usize>(
    day: &Day<'_>,
    decisions: [&[f64]; WIDTH],
    wanted: Wanted,
    budget: &Budget,
    mut grown: impl FnMut(Day<'_>),
) -> Result<Vec<Result<Found>>> {
    let mut searches = decisions.map(|decision| Search::new(decision, wanted, day.programme.has_many_storages()));
    let ends = run(day, Interior::new(&day.programme, decisions), &mut searches, budget)?;
    // A decision that needs more than the others goes on alone.
    let finish = |(search, end): (Search<'_>, Result<End>)| {
        let mut alone = [search];
        let mut end = end?;
        let mut larger: Option<Day<'_>> = None;
        loop {
            match end {
                End::Found(found) => {
                    larger.into_iter().for_each(&mut grown);
                    return Ok(*found);
                }
                End::Lacks(omissions, progress) => {
                    let larger = larger.get_or_insert_with(|| day.clone());
                    larger.include(&omissions);
                    let mut interior = Interior::new(&larger.programme, [alone[0].decision]);
                    interior.resume(progress, SMALL_BACK_OFF);
                    let [next] = run(larger, interior, &mut alone, budget)?;
                    end = next?;
                }
            }
        }
    };
    Ok(searches.into_iter().zip(ends).map(finish).collect())
}

/// Takes each search as far as this programme allows.
fn run<const WIDTH: usize>(
    day: &Day<'_>,
    mut interior: Interior<'_, WIDTH>,
    searches: &mut [Search<'_>; WIDTH],
    budget: &Budget,
) -> Result<[Result<End>; WIDTH]> {
    let mut ends = [const { None }; WIDTH];
    while ends.iter().any(Option::is_none) {
        for (lane, search) in searches.iter().enumerate().filter(|(lane, _)| ends[*lane].is_none()) {
            interior.set_surcharges(lane, &search.directions.surcharges);
        }
        let gaps = std::array::from_fn(|lane| ends[lane].is_none().then(|| searches[lane].gap()));
        let has_arrived = interior.solve(gaps, budget)?;
        let mut shares = Lanes::ZERO;
        for (lane, end) in ends.iter_mut().enumerate().filter(|(_, end)| end.is_none()) {
            let next = has_arrived[lane].then(|| searches[lane].review(day, interior.solution(lane)));
            match next.unwrap_or_else(|| Err(failed!("the interior point did not settle"))) {
                Ok(Next::Solve { back_off }) => shares[lane] = back_off,
                Ok(Next::Grow(omissions)) => *end = Some(Ok(End::Lacks(omissions, interior.warm_start(lane)))),
                Ok(Next::Done(found)) => *end = Some(Ok(End::Found(found))),
                Err(error) => *end = Some(Err(error)),
            }
        }
        if shares != Lanes::ZERO {
            interior.back_off(shares);
        }
    }
    Ok(ends.map(|end| end.unwrap_or(Err(Error::Stopped))))
}

impl<'a> Search<'a> {
    fn new(decision: &'a [f64], wanted: Wanted, scouts: bool) -> Self {
        Self {
            decision,
            wanted,
            stage: if scouts { Stage::Scouting } else { Stage::Relaxing },
            bound: Plane { constant: f64::NEG_INFINITY, slopes: Vec::new() },
            directions: Directions::default(),
            solves: 0,
            replans: 0,
        }
    }

    fn gap(&self) -> f64 {
        match self.stage {
            Stage::Scouting | Stage::Diving => COARSE_GAP,
            Stage::Relaxing | Stage::Finishing => FINE_GAP,
        }
    }

    fn review(&mut self, day: &Day<'_>, solution: Solution) -> Result<Next> {
        self.solves += 1;
        if self.solves > MAX_SOLVES {
            return Err(failed!("no one-way dispatch was found in {MAX_SOLVES} linear programmes"));
        }
        match self.stage {
            Stage::Scouting => {
                let omissions = day.omissions(&solution, self.decision, &solution.drawn_mw());
                if omissions.matter(self.gap() * day.programme.turnover()) {
                    return Ok(Next::Grow(omissions));
                }
                self.stage = Stage::Relaxing;
                Ok(Next::Solve { back_off: 0.0 })
            }
            Stage::Relaxing => self.review_relaxation(day, solution),
            Stage::Diving => Ok(self.review_dive(day, &solution)),
            Stage::Finishing => self.review_dispatch(day, solution),
        }
    }

    /// Whether netting the two-way use has kept the limits, and cost nothing.
    fn is_dispatch(&self, day: &Day<'_>, solution: &Solution, one_way: &OneWay) -> bool {
        let most_cost = solution.plane.at(self.decision) + SAME_COST * day.programme.turnover();
        one_way.excess_mw <= FEASIBLE_MW && one_way.cost <= most_cost
    }

    fn review_relaxation(&mut self, day: &Day<'_>, solution: Solution) -> Result<Next> {
        let tolerance = SAME_COST * day.programme.turnover();
        let one_way = (self.wanted == Wanted::Dispatch)
            .then(|| OneWay::new(day, &solution, self.decision))
            .filter(|one_way| self.is_dispatch(day, &solution, one_way));
        let omissions = match &one_way {
            Some(one_way) => day.omissions(&solution, self.decision, &one_way.drawn_mw),
            None => day.omissions(&solution, self.decision, &solution.drawn_mw()),
        };
        if omissions.matter(0.1 * tolerance) {
            return Ok(Next::Grow(omissions));
        }
        self.bound = Plane { constant: solution.plane.constant - omissions.saving, ..solution.plane.clone() };
        if self.wanted == Wanted::Bound || solution.worst_overrun_mw() > FEASIBLE_MW {
            return Ok(self.done(None));
        }
        if let Some(one_way) = one_way {
            return Ok(self.done(Some((one_way, solution))));
        }
        self.stage = Stage::Diving;
        if self.directions.dive(&day.programme, &solution, COARSE_NOISE) {
            return Ok(Next::Solve { back_off: BACK_OFF });
        }
        self.stage = Stage::Finishing;
        self.review_dispatch(day, solution)
    }

    fn review_dive(&mut self, day: &Day<'_>, solution: &Solution) -> Next {
        let programme = &day.programme;
        let overruns = solution.worst_overrun_mw() > COARSE_NOISE;
        // Replanned directions often break another limit. Found only at the end, that would mean a second dive.
        if overruns || self.replans > 0 {
            let omissions = day.omissions(solution, self.decision, &solution.drawn_mw());
            if omissions.matter(if overruns { 0.0 } else { COARSE_GAP * programme.turnover() }) {
                return Next::Grow(omissions);
            }
        }
        let has_dived = self.directions.dive(programme, solution, COARSE_NOISE);
        let mut has_improved = false;
        if self.replans < MAX_REPLANS {
            let mut replanned = self.directions.clone();
            let drawn_mw = OneWay::new(day, solution, self.decision).drawn_mw;
            has_improved = replan(day, self.decision, drawn_mw, &mut replanned) > WORTHWHILE * programme.turnover();
            self.replans += 1;
            if has_improved {
                self.directions = replanned;
            }
        }
        if has_dived || has_improved {
            return Next::Solve { back_off: BACK_OFF };
        }
        self.stage = Stage::Finishing;
        Next::Solve { back_off: 0.0 }
    }

    fn review_dispatch(&mut self, day: &Day<'_>, solution: Solution) -> Result<Next> {
        let tolerance = SAME_COST * day.programme.turnover();
        let one_way = OneWay::new(day, &solution, self.decision);
        let is_dispatch = self.is_dispatch(day, &solution, &one_way);
        if !is_dispatch && self.directions.dive(&day.programme, &solution, FINE_NOISE) {
            return Ok(Next::Solve { back_off: SMALL_BACK_OFF });
        }
        let omissions = day.omissions(&solution, self.decision, &one_way.drawn_mw);
        // A saving that is small beside what is unproven anyway is not worth another solve.
        let unproven = one_way.cost - self.bound.at(self.decision);
        if omissions.matter(if is_dispatch { tolerance.max(0.02 * unproven) } else { 0.0 }) {
            if self.solves < MAX_SOLVES / 4 {
                // The directions were chosen without what is missing.
                self.stage = Stage::Diving;
                self.replans = 0;
            }
            return Ok(Next::Grow(omissions));
        }
        if one_way.excess_mw > FEASIBLE_MW {
            return Err(failed!("the one-way dispatch is {:.2e} MW beyond a limit", one_way.excess_mw));
        }
        Ok(self.done(Some((one_way, solution))))
    }

    fn done(&self, dispatch: Option<(OneWay, Solution)>) -> Next {
        let held = |(one_way, solution): (OneWay, Solution)| Held {
            one_way,
            directions: self.directions.clone(),
            slopes: solution.plane.slopes,
        };
        Next::Done(Box::new(Found { bound: self.bound.clone(), dispatch: dispatch.map(held) }))
    }
}
