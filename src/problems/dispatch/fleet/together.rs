//! The best decision for several scenarios, from one linear programme over all of them.

use rayon::prelude::*;

use super::day::Day;
use super::directions::Directions;
use super::interior::{FirstStage, JointSolution, Plane, Solution, WeightedProgramme, solve_jointly};
use super::programme::{Objective, Programme, Selection};
use super::search::{FEASIBLE_MW, FINE_GAP, FINE_NOISE, SAME_COST, Wanted, search};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::evaluator::Case;
use crate::problems::dispatch::{Dispatch, Prepared};
use crate::reduction::problem::{Solved, TwoStageProblem, Weighted, dot};
use crate::solver::Budget;

const MAX_ROUNDS: usize = 30;
/// An overrun counts as if its scenario were at least this likely.
const LEAST_OVERRUN_WEIGHT: f64 = 0.1;

/// One scenario's share of the programme.
pub struct Share<'a> {
    case: Case<'a>,
    probability: f64,
    selections: Vec<Selection>,
    programme: Programme,
    /// Held while the decision is solved for.
    pub directions: Directions,
}

pub struct Together<'a> {
    dispatch: &'a Dispatch,
    objective: Objective,
    pub shares: Vec<Share<'a>>,
}

pub struct Optimum {
    /// Its bound is true unless directions are held.
    pub solved: Solved,
    /// By scenario: a plane below its intraday cost.
    pub planes: Vec<Plane>,
    pub overruns: bool,
    solutions: Vec<Solution>,
}

/// What one scenario makes of a joint solution.
struct Review {
    plane: Plane,
    has_grown: bool,
    /// The least cost of the decision, with every lever and limit.
    cost: f64,
}

impl<'a> Together<'a> {
    pub fn new(
        dispatch: &'a Dispatch,
        scenarios: &[Weighted<'a, Prepared>],
        objective: Objective,
        budget: &Budget,
    ) -> Result<Self> {
        let share = |&(scenario, probability): &Weighted<'a, Prepared>| {
            let case = Case { dispatch, scenario };
            let steps = case.steps();
            let Day { selections, programme, .. } = super::day_of(case, &steps, objective, budget)?;
            Ok(Share {
                case,
                probability,
                selections,
                programme: steeper(programme, probability),
                directions: Directions::default(),
            })
        };
        Ok(Self { dispatch, objective, shares: scenarios.par_iter().map(share).collect::<Result<_>>()? })
    }

    /// The ranges and day-ahead prices.
    fn first_stage(&self) -> Vec<FirstStage> {
        let dispatch = self.dispatch;
        let has_costs = self.objective != Objective::Overrun;
        let limit_mw = if self.objective == Objective::Foresight { 0.0 } else { dispatch.market().max_trade_mw };
        let trade = |step: usize| {
            let expected = |share: &Share<'_>| share.probability * share.programme.steps[step].prices.day_ahead;
            FirstStage {
                min: -limit_mw,
                max: limit_mw,
                price: dispatch.hours() * self.shares.iter().map(expected).sum::<f64>(),
            }
        };
        let capacities = dispatch.storages().iter().map(|unit| FirstStage {
            min: 0.0,
            max: unit.max_capacity_mwh,
            price: if has_costs { unit.capacity_price } else { 0.0 },
        });
        (0..dispatch.step_count()).map(trade).chain(capacities).collect()
    }

    /// Solves until what the programme leaves out could change the cost only by noise.
    pub fn solve(&mut self, budget: &Budget) -> Result<Optimum> {
        let first_stage = self.first_stage();
        let turnover: f64 = self.shares.iter().map(|share| share.probability * share.programme.turnover()).sum();
        let tolerance = SAME_COST * turnover;
        for _ in 0..MAX_ROUNDS {
            let members: Vec<WeightedProgramme<'_>> = self.shares.iter().map(Share::as_member).collect();
            let JointSolution { mut decision, solutions } = solve_jointly(&members, &first_stage, FINE_GAP, budget)?;
            tidy(&mut decision, &first_stage);
            let overruns = solutions.iter().any(|solution| solution.worst_overrun_mw() > FEASIBLE_MW);
            let objective = self.objective;
            let review =
                |(share, solution): (&mut Share<'_>, &Solution)| share.review(solution, &decision, objective, budget);
            let reviews = self.shares.par_iter_mut().zip(&solutions).map(review).collect::<Result<Vec<_>>>()?;

            let mut slopes: Vec<f64> = first_stage.iter().map(|number| number.price).collect();
            let mut cost = dot(&slopes, &decision);
            let mut bound = 0.0;
            for (Share { probability, .. }, review) in self.shares.iter().zip(&reviews) {
                cost += probability * review.cost;
                bound += probability * review.plane.constant;
                slopes.iter_mut().zip(&review.plane.slopes).for_each(|(sum, slope)| *sum += probability * slope);
            }
            bound += first_stage
                .iter()
                .zip(slopes)
                .map(|(range, slope)| (slope * range.min).min(slope * range.max))
                .sum::<f64>();
            if !reviews.iter().any(|review| review.has_grown) || (!overruns && cost - bound <= tolerance) {
                let planes = reviews.into_iter().map(|review| review.plane).collect();
                return Ok(Optimum { solved: Solved { decision, bound }, planes, overruns, solutions });
            }
        }
        Err(failed!("the programme over {} scenarios kept growing", self.shares.len()))
    }

    fn can_follow(&self, decision: &[f64], budget: &Budget) -> Result<bool> {
        let price = |share: &Share<'_>| Ok(self.dispatch.price(share.case.scenario, &[decision], budget)?[0]);
        Ok(self.shares.par_iter().map(price).collect::<Result<Vec<f64>>>()?.iter().all(|cost| cost.is_finite()))
    }

    /// The decision that was found, unless some scenario can follow it only by wasting energy. The dive is then made
    /// with the decision free, which draws it back from the relaxation's edge to the true one.
    pub fn followable(&mut self, found: &Optimum, budget: &Budget) -> Result<Vec<f64>> {
        let mut latest = None;
        for _ in 0..MAX_ROUNDS {
            let last: &Optimum = latest.as_ref().unwrap_or(found);
            let is_first = latest.is_none();
            if is_first && self.can_follow(&last.solved.decision, budget)? {
                return Ok(last.solved.decision.clone());
            }
            let dive = |(share, solution): (&mut Share<'_>, &Solution)| {
                share.directions.dive(&share.programme, solution, FINE_NOISE)
            };
            let dive_count =
                self.shares.iter_mut().zip(&last.solutions).map(dive).filter(|&has_dived| has_dived).count();
            if dive_count == 0 && last.overruns {
                break;
            }
            if dive_count == 0 && !is_first && self.can_follow(&last.solved.decision, budget)? {
                return Ok(last.solved.decision.clone());
            }
            latest = Some(self.solve(budget)?);
        }
        Err(failed!("no decision was found that every scenario can follow without wasting energy"))
    }
}

impl Share<'_> {
    fn as_member(&self) -> WeightedProgramme<'_> {
        WeightedProgramme {
            programme: &self.programme,
            probability: self.probability,
            surcharges: &self.directions.surcharges,
        }
    }

    /// Adds what the joint solution lacked, and then what the scenario needs if it is solved alone under that decision.
    fn review(
        &mut self,
        solution: &Solution,
        decision: &[f64],
        objective: Objective,
        budget: &Budget,
    ) -> Result<Review> {
        budget.check()?;
        let steps = self.case.steps();
        let mut day = Day::new(self.case.dispatch, &steps, std::mem::take(&mut self.selections), objective);
        let omissions = day.omissions(solution, decision, &solution.drawn_mw());
        let plane = Plane { constant: solution.plane.constant - omissions.saving, ..solution.plane.clone() };
        let has_grown = omissions.matter(0.1 * SAME_COST * day.programme.turnover()) && day.include(&omissions);
        let mut cost = solution.plane.at(decision);
        let mut larger = None;
        if has_grown && self.directions.surcharges.is_empty() {
            let keep = |day: Day<'_>| larger = Some((day.selections, day.programme));
            cost = search(&day, [decision], Wanted::Bound, budget, keep)?.remove(0)?.bound.at(decision);
        }
        let (selections, programme) = larger.unwrap_or((day.selections, day.programme));
        self.selections = selections;
        self.programme = steeper(programme, self.probability);
        Ok(Review { plane, has_grown, cost })
    }
}

/// An overrun must not pay even in an unlikely scenario.
fn steeper(mut programme: Programme, probability: f64) -> Programme {
    programme
        .steps
        .iter_mut()
        .for_each(|step| step.overrun_price *= (LEAST_OVERRUN_WEIGHT / probability).clamp(1.0, 1e6));
    programme
}

/// An interior point ends a hair inside a bound that it should be on.
fn tidy(decision: &mut [f64], first_stage: &[FirstStage]) {
    for (value, range) in decision.iter_mut().zip(first_stage) {
        let end = [range.min, range.max].into_iter().find(|end| (*value - end).abs() < 0.25 * FEASIBLE_MW);
        *value = end.unwrap_or(*value);
    }
}
