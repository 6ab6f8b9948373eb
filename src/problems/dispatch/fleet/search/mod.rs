//! Prices decisions in one scenario. Each decision's search is a series of solves of the relaxation, which [`stages`]
//! directs, and ends with
//!
//! ```text
//! bound(z)  ≤  least intraday cost under z  ≤  cost of the one-way dispatch that was found
//! ```
//!
//! Several searches share the lanes of one interior point, for as long as the same programme serves them. One that
//! needs more levers or limits goes on alone, on a copy.
//!
//! The work is counted and never timed, and each decision's search sees that decision alone. So a cost is the same
//! whichever command asks for it, and whichever other decisions share the lanes.

mod stages;

use self::stages::{Next, SMALL_BACK_OFF, Search};
use super::interior::{Interior, Plane, WarmStart};
use super::one_way::OneWay;
use super::restricted::{Omissions, Restricted};
use crate::domain::error::{Error, Result};
use crate::problems::dispatch::surcharge::Directions;
use crate::reduction::problem::dot;
use crate::solver::{Budget, Lanes};

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Bound,
    Dispatch,
}

/// What a search found. Costs are intraday.
pub struct Found {
    /// Below the cost of every decision.
    pub bound: Plane,
    /// None if it was not wanted, or if a limit is overrun even with dissipation.
    pub dispatch: Option<Held>,
}

/// A dispatch, with the directions that hold the relaxation to it.
pub struct Held {
    pub one_way: OneWay,
    pub directions: Directions,
    /// Of the cost in the decision, while the directions are held.
    pub slopes: Vec<f64>,
}

pub struct Finished<'a> {
    pub found: Found,
    /// The programme that the search ended on, if it needed more than it was given.
    pub larger: Option<Restricted<'a>>,
}

/// How a search left a programme.
enum Exit {
    Found(Box<Found>),
    Lacks { omissions: Omissions, warm_start: Box<WarmStart> },
}

impl Found {
    /// Of both stages. Infinite if there is no dispatch.
    pub fn whole_cost(&self, day_ahead_prices: &[f64], decision: &[f64]) -> f64 {
        self.dispatch.as_ref().map_or(f64::INFINITY, |held| held.one_way.cost + dot(day_ahead_prices, decision))
    }
}

/// One result for each decision.
pub fn search_side_by_side<const WIDTH: usize>(
    restricted: &Restricted<'_>,
    decisions: [&[f64]; WIDTH],
    wanted: Wanted,
    budget: &Budget,
) -> Result<Vec<Result<Found>>> {
    let mut searches = decisions.map(|decision| Search::new(&restricted.programme, decision, wanted));
    let exits = run(restricted, Interior::new(&restricted.programme, decisions), &mut searches, budget)?;
    let results = searches.into_iter().zip(exits);
    Ok(results.map(|(search, exit)| Ok(finish_alone(restricted, search, exit?, budget)?.found)).collect())
}

pub fn search_one<'a>(
    restricted: &Restricted<'a>,
    decision: &[f64],
    wanted: Wanted,
    budget: &Budget,
) -> Result<Finished<'a>> {
    let mut search = Search::new(&restricted.programme, decision, wanted);
    let exit = run_one(restricted, Interior::new(&restricted.programme, [decision]), &mut search, budget)?;
    finish_alone(restricted, search, exit, budget)
}

/// Grows a copy of the programme for as long as the search lacks something.
fn finish_alone<'a>(
    restricted: &Restricted<'a>,
    mut search: Search<'_>,
    mut exit: Exit,
    budget: &Budget,
) -> Result<Finished<'a>> {
    let mut larger = None;
    loop {
        match exit {
            Exit::Found(found) => return Ok(Finished { found: *found, larger }),
            Exit::Lacks { omissions, warm_start } => {
                let larger = larger.get_or_insert_with(|| restricted.clone());
                larger.include(&omissions);
                let mut interior = Interior::new(&larger.programme, [search.decision]);
                interior.resume(*warm_start, SMALL_BACK_OFF);
                exit = run_one(larger, interior, &mut search, budget)?;
            }
        }
    }
}

fn run_one(
    restricted: &Restricted<'_>,
    interior: Interior<'_, 1>,
    search: &mut Search<'_>,
    budget: &Budget,
) -> Result<Exit> {
    let [exit] = run(restricted, interior, std::array::from_mut(search), budget)?;
    exit
}

/// Takes each search as far as this programme allows.
fn run<const WIDTH: usize>(
    restricted: &Restricted<'_>,
    mut interior: Interior<'_, WIDTH>,
    searches: &mut [Search<'_>; WIDTH],
    budget: &Budget,
) -> Result<[Result<Exit>; WIDTH]> {
    let mut exits = [const { None }; WIDTH];
    while exits.iter().any(Option::is_none) {
        let mut gaps = [None; WIDTH];
        for (lane, search) in searches.iter().enumerate() {
            if exits[lane].is_none() {
                interior.set_surcharges(lane, &search.directions.surcharges);
                gaps[lane] = Some(search.gap());
            }
        }
        let has_converged = interior.solve(gaps, budget)?;
        let mut back_offs = Lanes::ZERO;
        for (lane, exit) in exits.iter_mut().enumerate().filter(|(_, exit)| exit.is_none()) {
            let next = if has_converged[lane] {
                searches[lane].review(restricted, interior.solution(lane))
            } else {
                searches[lane].start_afresh()
            };
            match next {
                Ok(Next::Solve { back_off }) => back_offs[lane] = back_off,
                Ok(Next::Restart) => interior.restart(lane),
                Ok(Next::Grow(omissions)) => {
                    *exit = Some(Ok(Exit::Lacks { omissions, warm_start: interior.warm_start(lane).into() }));
                }
                Ok(Next::Done(found)) => *exit = Some(Ok(Exit::Found(found))),
                Err(error) => *exit = Some(Err(error)),
            }
        }
        if back_offs != Lanes::ZERO {
            interior.back_off(back_offs);
        }
    }
    Ok(exits.map(|exit| exit.unwrap_or(Err(Error::Stopped))))
}
