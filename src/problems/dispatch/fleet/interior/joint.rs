//! The same method on many scenarios at once, with the first stage free.
//!
//! Scenarios touch only through the capacities and the trades. So each Newton step eliminates every scenario by itself,
//! which leaves one small dense system in the first stage (Birge and Qi, 1988):
//!
//! ```text
//! (its own springs + Σ probability · curvature of the scenario) · change = −(its prices + Σ probability · slope)
//! ```
//!
//! The time is linear in the scenarios.

use rayon::prelude::*;

use super::bound::{Bound, Corrector, Phase, Predictor, Reach, Stride};
use super::point::starting_product;
use super::{Interior, Solution, Surcharge};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::fleet::programme::Programme;
use crate::solver::{Budget, Lanes, dense, with_wide_vectors};

const MAX_ITERATIONS: usize = 200;
/// After this many iterations on the rows alone, once the gap is closed, near enough will do.
const MOST_LINGERING: usize = 5;
/// The scenarios' curvatures are summed in at most this many parts, whatever the number of threads.
const PARTS: usize = 16;
/// If rounding ends the progress within this many times the gap that was asked for, the point is still given.
const NEAR_ENOUGH: f64 = 1e3;

/// One number of the decision.
#[derive(Debug, Clone, Copy)]
pub struct FirstStage {
    pub min: f64,
    pub max: f64,
    /// In currency per unit.
    pub price: f64,
}

pub struct Member<'a> {
    pub programme: &'a Programme,
    pub probability: f64,
    /// By step and storage; or none.
    pub surcharges: &'a [Surcharge<1>],
}

pub struct Joint {
    pub decision: Vec<f64>,
    pub solutions: Vec<Solution>,
}

struct Scenario<'a> {
    interior: Interior<'a, 1>,
    probability: f64,
}

/// A number of the decision while it is solved for. One that has no range has no bounds, and does not move.
struct Variable {
    value: f64,
    price_per_hour: f64,
    bounds: Option<[Bound<1>; 2]>,
}

struct Solver<'a> {
    scenarios: Vec<Scenario<'a>>,
    /// The capacities, then the trades if they are free.
    variables: Vec<Variable>,
    trade_count: usize,
    curvature: Vec<Lanes<1>>,
    changes: Vec<Lanes<1>>,
    budget: &'a Budget,
}

/// `first_stage` is laid out as a decision. There must be at least one member.
pub fn solve_jointly(
    members: &[Member<'_>],
    first_stage: &[FirstStage],
    relative_gap: f64,
    budget: &Budget,
) -> Result<Joint> {
    let step_count = members[0].programme.steps.len();
    let mut decision = starting_decision(members, first_stage);
    let mut solver = Solver::new(members, first_stage, &decision, budget);
    solver.solve(relative_gap)?;
    let places = (step_count..first_stage.len()).chain(0..step_count);
    for (place, variable) in places.zip(&solver.variables) {
        decision[place] = variable.value.clamp(first_stage[place].min, first_stage[place].max);
    }
    let solutions = solver.scenarios.into_par_iter().map(|scenario| scenario.interior.solution(0)).collect();
    Ok(Joint { decision, solutions })
}

/// The mean net demand and half of each capacity, well inside their ranges.
fn starting_decision(members: &[Member<'_>], first_stage: &[FirstStage]) -> Vec<f64> {
    let start = |(place, range): (usize, &FirstStage)| {
        let net_demand_mw =
            |member: &Member<'_>| Some(-member.probability * member.programme.steps.get(place)?.targets_mw[0]);
        let margin = 0.1 * (range.max - range.min);
        let wanted = members.iter().map(net_demand_mw).sum::<Option<f64>>().unwrap_or(0.5 * (range.min + range.max));
        wanted.max(range.min + margin).min(range.max - margin)
    };
    first_stage.iter().enumerate().map(start).collect()
}

impl<'a> Solver<'a> {
    fn new(members: &[Member<'a>], first_stage: &[FirstStage], start: &[f64], budget: &'a Budget) -> Self {
        let first = members[0].programme;
        let step_count = first.steps.len();
        let has_trades = first_stage[..step_count].iter().any(|trade| trade.min < trade.max);
        let trade_count = if has_trades { step_count } else { 0 };
        let variable = |place: usize| {
            let FirstStage { min, max, price } = first_stage[place];
            let bound = |room: f64| Bound::centred(Lanes([room]), starting_product(first));
            Variable {
                value: start[place],
                price_per_hour: price / first.hours,
                bounds: (min < max).then(|| [start[place] - min, max - start[place]].map(bound)),
            }
        };
        let variables: Vec<Variable> = (step_count..first_stage.len()).chain(0..trade_count).map(variable).collect();
        let scenario = |member: &Member<'a>| {
            let mut interior = Interior::new(member.programme, [start]);
            interior.surcharges[..member.surcharges.len()].copy_from_slice(member.surcharges);
            Scenario { interior, probability: member.probability }
        };
        let scenarios = members.par_iter().map(scenario).collect();
        Self { scenarios, variables, trade_count, curvature: Vec::new(), changes: Vec::new(), budget }
    }

    fn own_bounds(&mut self) -> impl Iterator<Item = &mut Bound<1>> {
        self.variables.iter_mut().flat_map(|variable| variable.bounds.iter_mut().flatten())
    }

    fn mean(&self, of_scenario: impl Fn(&Interior<'_, 1>) -> f64) -> f64 {
        self.scenarios.iter().map(|scenario| scenario.probability * of_scenario(&scenario.interior)).sum()
    }

    fn solve(&mut self, relative_gap: f64) -> Result<()> {
        let plain_turnover = self.mean(|interior| interior.programme.turnover() / interior.programme.hours);
        let bound_count = self.mean(|interior| interior.point.bound_count()) + self.own_bounds().count() as f64;
        let mut lingered = 0;
        let mut stride = Stride::default();
        for iteration in 0.. {
            let products = self.advance(stride);
            let turnover_per_hour = plain_turnover + self.mean(|interior| interior.workspace.overrun_cost[0]);
            let is_within = |gap: f64| {
                products[0] <= gap * turnover_per_hour
                    && self.scenarios.iter().all(|scenario| scenario.interior.is_feasible(0, gap))
            };
            let is_stuck = iteration == MAX_ITERATIONS || lingered >= MOST_LINGERING;
            lingered += usize::from(products[0] <= relative_gap * turnover_per_hour);
            if is_within(relative_gap) || (is_stuck && is_within(NEAR_ENOUGH * relative_gap)) {
                break;
            }
            // A vast overrun closes the gap long before the rows are met, so lingering alone is no failure.
            if iteration == MAX_ITERATIONS || !products[0].is_finite() {
                return Err(failed!("the interior point did not settle on {} scenarios", self.scenarios.len()));
            }
            self.factor()?;
            let corrector = Corrector::after(
                self.find_direction(Predictor)?,
                stride,
                products,
                Lanes([relative_gap * turnover_per_hour]),
                bound_count,
            );
            stride = self.find_direction(corrector)?.stride();
        }
        Ok(())
    }

    /// Takes a step, and gives the sum of the products there.
    fn advance(&mut self, stride: Stride<1>) -> Lanes<1> {
        let own_products: f64 = self.own_bounds().map(|bound| bound.advance(stride)[0]).sum();
        for (variable, &change) in self.variables.iter_mut().zip(&self.changes) {
            variable.value += (stride.primal * change)[0];
        }
        let trades = &self.variables[self.variables.len() - self.trade_count..];
        let weighted = |Scenario { interior, probability }: &mut Scenario<'_>| {
            interior.trades_mw.iter_mut().zip(trades).for_each(|(trade_mw, variable)| trade_mw[0] = variable.value);
            interior.advance(stride)[0] * *probability
        };
        let products: Vec<f64> = self.scenarios.par_iter_mut().map(weighted).collect();
        Lanes([own_products + products.iter().sum::<f64>()])
    }

    fn factor(&mut self) -> Result<()> {
        let size = self.variables.len();
        let of_part = |part: &mut [Scenario<'_>]| {
            let mut curvature = vec![Lanes::ZERO; size * size];
            for Scenario { interior, probability } in part {
                self.budget.check()?;
                interior.factor();
                let capacities = interior.capacity_columns();
                interior.system.add_curvature(
                    interior.programme,
                    &capacities,
                    self.trade_count,
                    *probability,
                    &mut curvature,
                );
            }
            Ok(curvature)
        };
        let part_length = self.scenarios.len().div_ceil(PARTS);
        let parts = self.scenarios.par_chunks_mut(part_length).map(of_part).collect::<Result<Vec<_>>>()?;
        self.curvature = vec![Lanes::ZERO; size * size];
        for part in parts {
            self.curvature.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
        }
        for (place, variable) in self.variables.iter().enumerate() {
            // A spring too stiff to move holds a number that has no range.
            let stiffness =
                variable.bounds.map_or(Lanes([1e100]), |[lower, upper]| lower.stiffness() + upper.stiffness());
            self.curvature[place * size + place] += stiffness;
        }
        with_wide_vectors(
            #[inline(always)]
            || dense::factor(&mut self.curvature, size),
        );
        Ok(())
    }

    /// Each scenario is solved with the first stage held, for its slopes; and again once that has moved.
    fn find_direction(&mut self, phase: impl Phase<1>) -> Result<Reach<1>> {
        let slopes_of = |scenario: &mut Scenario<'_>| {
            self.budget.check()?;
            Ok(scenario.interior.slopes_after_step(phase))
        };
        let slopes = self.scenarios.par_iter_mut().map(slopes_of).collect::<Result<Vec<_>>>()?;
        let force = |variable: &Variable| {
            let price = Lanes([variable.price_per_hour]);
            variable.bounds.map_or(Lanes::ZERO, |[lower, upper]| phase.aimed(&lower, -phase.aimed(&upper, price)))
        };
        self.changes = self.variables.iter().map(force).collect();
        for (scenario, slopes) in self.scenarios.iter().zip(slopes) {
            self.changes.iter_mut().zip(slopes).for_each(|(force, slope)| force[0] -= scenario.probability * slope);
        }
        dense::solve(&self.curvature, &mut self.changes);
        let mut reach = Reach::default();
        for (variable, change) in self.variables.iter_mut().zip(&mut self.changes) {
            match &mut variable.bounds {
                Some([lower, upper]) => {
                    phase.follow(lower, *change, &mut reach);
                    phase.follow(upper, -*change, &mut reach);
                }
                None => *change = Lanes::ZERO,
            }
        }
        let moved = |scenario: &mut Scenario<'_>| scenario.interior.find_direction(phase, &self.changes);
        let reaches: Vec<Reach<1>> = self.scenarios.par_iter_mut().map(moved).collect();
        Ok(reaches
            .into_iter()
            .zip(&self.scenarios)
            .fold(reach, |all, (one, scenario)| all.join(one, scenario.probability)))
    }
}
