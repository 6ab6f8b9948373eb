//! The best decision for several scenarios, from one linear programme over all of them: the *extensive form*.
//!
//! ```text
//! minimise  price·z + Σ probability · relaxed intraday cost under z        over  min ≤ z ≤ max
//! ```
//!
//! Each scenario's restricted programme grows until nothing that matters is missing. Its prices then give a plane
//! `constant + slopes·z` below its cost. Their sum is linear in `z`, and so is least at a corner of the ranges:
//!
//! ```text
//! bound = Σ probability·constant + Σ min(slope·min, slope·max)        slope = price + Σ probability·slopes
//! ```

use rayon::prelude::*;

use super::interior::{FirstStage, JointSolution, Plane, Solution, WeightedProgramme, solve_jointly};
use super::probe::starting_programme;
use super::programme::{Objective, Programme, Selection};
use super::restricted::Restricted;
use super::search::{Wanted, search_one};
use super::tolerances::{FEASIBLE_MW, FINE_GAP, FINE_NOISE, NEGLIGIBLE_MW, SAME_COST, SHARE_FOR_MISSING_LEVERS};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::evaluator::Case;
use crate::problems::dispatch::surcharge::Directions;
use crate::problems::dispatch::{Dispatch, Prepared};
use crate::reduction::problem::{Solved, TwoStageProblem, Weighted};
use crate::solver::Budget;

/// Of growing the programme, and again of diving.
const MAX_ROUNDS: usize = 30;
/// An overrun counts as if its scenario were at least this likely, but its price is raised by no more than this factor.
const LEAST_OVERRUN_WEIGHT: f64 = 0.1;
const MOST_OVERRUN_FACTOR: f64 = 1e6;

pub struct ExtensiveForm<'a> {
    dispatch: &'a Dispatch,
    objective: Objective,
    blocks: Vec<Block<'a>>,
}

/// One scenario's part of it. Its steps are large, and are worked out again whenever they are needed.
struct Block<'a> {
    case: Case<'a>,
    probability: f64,
    selections: Vec<Selection>,
    programme: Programme,
    /// Held while the decision is solved for.
    directions: Directions,
}

pub struct Optimum {
    /// Its bound is true unless directions are held.
    pub solved: Solved,
    /// By scenario: a plane below its intraday cost.
    pub planes: Vec<Plane>,
    pub has_overrun: bool,
    solutions: Vec<Solution>,
}

/// What one scenario makes of a joint solution.
struct Review {
    plane: Plane,
    has_grown: bool,
    /// The least cost of the decision: with every lever and limit, unless directions are held.
    cost: f64,
}

impl<'a> ExtensiveForm<'a> {
    pub fn new(
        dispatch: &'a Dispatch,
        scenarios: &[Weighted<'a, Prepared>],
        objective: Objective,
        budget: &Budget,
    ) -> Result<Self> {
        let block = |&(scenario, probability): &Weighted<'a, Prepared>| {
            let case = Case { dispatch, scenario };
            let steps = case.steps();
            let Restricted { selections, programme, .. } = starting_programme(case, &steps, objective, budget)?;
            let programme = with_steeper_overruns(programme, probability);
            Ok(Block { case, probability, selections, programme, directions: Directions::default() })
        };
        Ok(Self { dispatch, objective, blocks: scenarios.par_iter().map(block).collect::<Result<_>>()? })
    }

    /// Gives each scenario the directions of its dispatch under this decision.
    pub fn hold_directions_of(&mut self, decision: &[f64], budget: &Budget) -> Result<()> {
        self.blocks.par_iter_mut().try_for_each(|block| {
            block.directions = block.case.scenario.evaluator.directions(block.case, decision, budget)?;
            Ok(())
        })
    }

    /// Solves until what the programme leaves out could change the cost only by noise.
    pub fn solve(&mut self, budget: &Budget) -> Result<Optimum> {
        let first_stage = self.first_stage();
        let turnover: f64 = self.blocks.iter().map(|block| block.probability * block.programme.turnover()).sum();
        for _ in 0..MAX_ROUNDS {
            let programmes: Vec<_> = self.blocks.iter().map(Block::weighted_programme).collect();
            let JointSolution { mut decision, solutions } = solve_jointly(&programmes, &first_stage, FINE_GAP, budget)?;
            snap_to_ends(&mut decision, &first_stage);
            let has_overrun = solutions.iter().any(|solution| solution.worst_overrun_mw() > FEASIBLE_MW);
            let reviews = self.review(&solutions, &decision, budget)?;
            let cost = self.expected_cost(&first_stage, &decision, &reviews);
            let bound = self.bound(&first_stage, &reviews);
            let has_grown = reviews.iter().any(|review| review.has_grown);
            if !has_grown || (!has_overrun && cost - bound <= SAME_COST * turnover) {
                let planes = reviews.into_iter().map(|review| review.plane).collect();
                return Ok(Optimum { solved: Solved { decision, bound }, planes, has_overrun, solutions });
            }
        }
        Err(failed!("the programme over {} scenarios kept growing", self.blocks.len()))
    }

    /// The ranges and day-ahead prices. With foresight the trades are held at zero, and the whole exchange is imbalance
    /// at the day-ahead price.
    fn first_stage(&self) -> Vec<FirstStage> {
        let dispatch = self.dispatch;
        let has_costs = self.objective != Objective::Overrun;
        let limit_mw = if self.objective == Objective::Foresight { 0.0 } else { dispatch.market().max_trade_mw };
        let trade = |step: usize| {
            let weighted_price = |block: &Block<'_>| block.probability * block.programme.steps[step].prices.day_ahead;
            let expected_price: f64 = self.blocks.iter().map(weighted_price).sum();
            FirstStage { min: -limit_mw, max: limit_mw, price: dispatch.hours() * expected_price }
        };
        let capacities = dispatch.storages().iter().map(|unit| FirstStage {
            min: unit.min_capacity_mwh,
            max: unit.max_capacity_mwh,
            price: if has_costs { unit.capacity_price } else { 0.0 },
        });
        (0..dispatch.step_count()).map(trade).chain(capacities).collect()
    }

    fn review(&mut self, solutions: &[Solution], decision: &[f64], budget: &Budget) -> Result<Vec<Review>> {
        let blocks = self.blocks.par_iter_mut().zip(solutions);
        blocks.map(|(block, solution)| block.review(solution, decision, self.objective, budget)).collect()
    }

    fn expected_cost(&self, first_stage: &[FirstStage], decision: &[f64], reviews: &[Review]) -> f64 {
        let mut cost: f64 = first_stage.iter().zip(decision).map(|(range, value)| range.price * value).sum();
        for (block, review) in self.blocks.iter().zip(reviews) {
            cost += block.probability * review.cost;
        }
        cost
    }

    fn bound(&self, first_stage: &[FirstStage], reviews: &[Review]) -> f64 {
        let mut constant = 0.0;
        let mut slopes: Vec<f64> = first_stage.iter().map(|range| range.price).collect();
        for (block, review) in self.blocks.iter().zip(reviews) {
            constant += block.probability * review.plane.constant;
            for (sum, slope) in slopes.iter_mut().zip(&review.plane.slopes) {
                *sum += block.probability * slope;
            }
        }
        let least = first_stage.iter().zip(slopes).map(|(range, slope)| (slope * range.min).min(slope * range.max));
        constant + least.sum::<f64>()
    }

    /// The optimum's decision, unless some scenario can follow it only by dissipating. The dive is then made with the
    /// decision free, which draws it back from the relaxation's edge to the true one.
    pub fn followable_decision(&mut self, optimum: &Optimum, budget: &Budget) -> Result<Vec<f64>> {
        if self.can_follow(&optimum.solved.decision, budget)? {
            return Ok(optimum.solved.decision.clone());
        }
        let mut solved_again: Option<Optimum> = None;
        for _ in 0..MAX_ROUNDS {
            let last = solved_again.as_ref().unwrap_or(optimum);
            if !self.dive(&last.solutions) {
                if last.has_overrun {
                    break;
                }
                if solved_again.is_some() && self.can_follow(&last.solved.decision, budget)? {
                    return Ok(last.solved.decision.clone());
                }
            }
            solved_again = Some(self.solve(budget)?);
        }
        Err(failed!("no decision was found that every scenario can follow without wasting energy"))
    }

    /// Says whether any scenario's directions changed.
    fn dive(&mut self, solutions: &[Solution]) -> bool {
        let mut has_changed = false;
        for (block, solution) in self.blocks.iter_mut().zip(solutions) {
            has_changed |= block.directions.dive(&block.programme, solution, FINE_NOISE);
        }
        has_changed
    }

    fn can_follow(&self, decision: &[f64], budget: &Budget) -> Result<bool> {
        let price = |block: &Block<'_>| Ok(self.dispatch.price(block.case.scenario, &[decision], budget)?[0]);
        let costs = self.blocks.par_iter().map(price).collect::<Result<Vec<f64>>>()?;
        Ok(costs.iter().all(|cost| cost.is_finite()))
    }
}

impl Block<'_> {
    fn weighted_programme(&self) -> WeightedProgramme<'_> {
        let surcharges = &self.directions.surcharges;
        WeightedProgramme { programme: &self.programme, probability: self.probability, surcharges }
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
        let mut restricted =
            Restricted::new(self.case.dispatch, &steps, std::mem::take(&mut self.selections), objective);
        let omissions = restricted.omissions(solution, decision, &solution.drawn_mw());
        let tolerance = SHARE_FOR_MISSING_LEVERS * SAME_COST * restricted.programme.turnover();
        let has_grown = omissions.matter(tolerance) && restricted.include(&omissions);
        let mut cost = solution.plane.at(decision);
        if has_grown && self.directions.surcharges.is_empty() {
            let alone = search_one(&restricted, decision, Wanted::Bound, budget)?;
            cost = alone.found.bound.at(decision);
            restricted = alone.larger.unwrap_or(restricted);
        }
        self.selections = restricted.selections;
        self.programme = with_steeper_overruns(restricted.programme, self.probability);
        Ok(Review { plane: solution.plane.lowered_by(omissions.saving), has_grown, cost })
    }
}

/// An overrun must not pay even in an unlikely scenario.
fn with_steeper_overruns(mut programme: Programme, probability: f64) -> Programme {
    let factor = (LEAST_OVERRUN_WEIGHT / probability).clamp(1.0, MOST_OVERRUN_FACTOR);
    for step in &mut programme.steps {
        step.overrun_price *= factor;
    }
    programme
}

/// An interior point ends just inside a bound that it should be on.
fn snap_to_ends(decision: &mut [f64], first_stage: &[FirstStage]) {
    for (value, range) in decision.iter_mut().zip(first_stage) {
        if let Some(end) = [range.min, range.max].into_iter().find(|end| (*value - end).abs() < NEGLIGIBLE_MW) {
            *value = end;
        }
    }
}
