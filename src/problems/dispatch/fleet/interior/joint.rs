//! The same method on many scenarios at once, with the decision free:
//!
//! ```text
//! minimise  price·z + Σ probability · cost of the scenario under z        over  min ≤ z ≤ max
//! ```
//!
//! Scenarios touch only through `z`. So each iteration eliminates every scenario by itself, which gives its slope and
//! curvature ([`sensitivity`](super::sensitivity)) and leaves one small dense system (Birge and Qi, 1988):
//!
//! ```text
//! (κ_lower + κ_upper + Σ probability·curvature) · Δz
//!     = centring_lower − centring_upper − price/Δt − Σ probability·slope
//! ```
//!
//! That is the exact Newton direction of the whole programme, in a time that is linear in the scenarios.

use rayon::prelude::*;

use super::inequality::{Corrector, Inequality, Phase, Predictor, RatioTest, StepLength};
use super::point::RangeBounds;
use super::start::starting_product;
use super::system::Curvature;
use super::{Interior, RESTART_FACTOR, Solution};
use crate::domain::error::{Error, Result, failed};
use crate::problems::dispatch::fleet::programme::{BALANCE, Programme};
use crate::problems::dispatch::surcharge::Surcharge;
use crate::solver::{Budget, Lanes, dense, with_wide_vectors};

const MAX_ITERATIONS: usize = 200;
/// After this many iterations on the rows alone, once the gap is closed, near enough will do.
const MAX_ITERATIONS_AFTER_GAP: usize = 5;
/// If rounding ends the progress within this many times the gap that was asked for, the point is still given.
const NEAR_ENOUGH: f64 = 1e3;
/// The scenarios' curvatures are summed in at most this many parts, so that the sum is the same whatever the number of
/// threads.
const PARTS: usize = 16;
/// The decision starts at least this share of its range away from either end.
const STARTING_MARGIN: f64 = 0.1;
/// So much curvature holds a number that has no range in its place.
const FIXING_CURVATURE: f64 = 1e100;

/// One number of the decision.
#[derive(Debug, Clone, Copy)]
pub struct FirstStage {
    pub min: f64,
    pub max: f64,
    /// In currency per unit.
    pub price: f64,
}

pub struct WeightedProgramme<'a> {
    pub programme: &'a Programme,
    pub probability: f64,
    /// By step and storage; or none.
    pub surcharges: &'a [Surcharge],
}

pub struct JointSolution {
    pub decision: Vec<f64>,
    /// By scenario.
    pub solutions: Vec<Solution>,
}

struct Scenario<'a> {
    interior: Interior<'a, 1>,
    probability: f64,
}

/// A number of the decision while it is solved for.
struct Variable {
    value: f64,
    price_per_hour: f64,
    /// None if it has no range, and does not move.
    range: Option<RangeBounds<1>>,
}

struct Solver<'a> {
    scenarios: Vec<Scenario<'a>>,
    /// The capacities, then the trades if they are free.
    variables: Vec<Variable>,
    trade_count: usize,
    /// `Δz`, laid out as the variables.
    changes: Vec<Lanes<1>>,
    budget: &'a Budget,
}

/// `first_stage` is laid out as a decision. There must be at least one scenario.
pub fn solve_jointly(
    scenarios: &[WeightedProgramme<'_>],
    first_stage: &[FirstStage],
    relative_gap: f64,
    budget: &Budget,
) -> Result<JointSolution> {
    let step_count = scenarios[0].programme.steps.len();
    let mut decision = starting_decision(scenarios, first_stage);
    let mut solver = Solver::new(scenarios, first_stage, &decision, budget);
    match solver.solve(relative_gap) {
        Err(Error::Failed(_)) => {
            solver = Solver::new(scenarios, first_stage, &decision, budget);
            solver.restart();
            solver.solve(relative_gap)?;
        }
        ending => ending?,
    }
    let places = (step_count..first_stage.len()).chain(0..step_count);
    for (place, variable) in places.zip(&solver.variables) {
        decision[place] = variable.value.clamp(first_stage[place].min, first_stage[place].max);
    }
    let solutions = solver.scenarios.into_par_iter().map(|scenario| scenario.interior.solution(0)).collect();
    Ok(JointSolution { decision, solutions })
}

/// The mean net demand and half of each capacity, well inside their ranges.
fn starting_decision(scenarios: &[WeightedProgramme<'_>], first_stage: &[FirstStage]) -> Vec<f64> {
    let step_count = scenarios[0].programme.steps.len();
    let mean_net_demand_mw = |step: usize| {
        let weighted_mw = |scenario: &WeightedProgramme<'_>| {
            -scenario.probability * scenario.programme.steps[step].targets_mw[BALANCE]
        };
        scenarios.iter().map(weighted_mw).sum::<f64>()
    };
    let start = |(place, range): (usize, &FirstStage)| {
        let wanted = if place < step_count { mean_net_demand_mw(place) } else { 0.5 * (range.min + range.max) };
        let margin = STARTING_MARGIN * (range.max - range.min);
        wanted.max(range.min + margin).min(range.max - margin)
    };
    first_stage.iter().enumerate().map(start).collect()
}

impl<'a> Solver<'a> {
    fn new(scenarios: &[WeightedProgramme<'a>], first_stage: &[FirstStage], start: &[f64], budget: &'a Budget) -> Self {
        let first = scenarios[0].programme;
        let step_count = first.steps.len();
        let has_trades = first_stage[..step_count].iter().any(|trade| trade.min < trade.max);
        let trade_count = if has_trades { step_count } else { 0 };
        let product = starting_product(first);
        let variable = |place: usize| {
            let FirstStage { min, max, price } = first_stage[place];
            let value = start[place];
            let range = (min < max).then(|| RangeBounds::centred(value - min, max - value, product));
            Variable { value, price_per_hour: price / first.hours, range }
        };
        let variables = (step_count..first_stage.len()).chain(0..trade_count).map(variable).collect();
        let started = |scenario: &WeightedProgramme<'a>| {
            let mut interior = Interior::new(scenario.programme, [start]);
            interior.set_surcharges(0, scenario.surcharges);
            Scenario { interior, probability: scenario.probability }
        };
        let scenarios = scenarios.par_iter().map(started).collect();
        Self { scenarios, variables, trade_count, changes: Vec::new(), budget }
    }

    /// As [`Interior::restart`], before any step.
    fn restart(&mut self) {
        for scenario in &mut self.scenarios {
            scenario.interior.restart(0);
        }
        for bound in self.own_bounds() {
            bound.price = bound.price * RESTART_FACTOR;
        }
    }

    /// The bounds of the decision itself.
    fn own_bounds(&mut self) -> impl Iterator<Item = &mut Inequality<1>> {
        let ranges = self.variables.iter_mut().filter_map(|variable| variable.range.as_mut());
        ranges.flat_map(|range| [&mut range.lower, &mut range.upper])
    }

    fn mean(&self, of_scenario: impl Fn(&Interior<'_, 1>) -> f64) -> f64 {
        self.scenarios.iter().map(|scenario| scenario.probability * of_scenario(&scenario.interior)).sum()
    }

    fn solve(&mut self, relative_gap: f64) -> Result<()> {
        let plain_turnover = self.mean(|interior| interior.programme.turnover() / interior.programme.hours);
        let bound_count = self.mean(|interior| interior.point.bound_count()) + self.own_bounds().count() as f64;
        let mut iterations_after_gap = 0;
        let mut length = StepLength::default();
        for iteration in 0.. {
            let products = self.advance(length);
            let turnover_per_hour = plain_turnover + self.mean(|interior| interior.workspace.overrun_cost[0]);
            let enough = relative_gap * turnover_per_hour;
            let is_within = |gap: f64| {
                products <= gap * turnover_per_hour
                    && self.scenarios.iter().all(|scenario| scenario.interior.is_feasible(0, gap))
            };
            let has_stalled = iteration == MAX_ITERATIONS || iterations_after_gap >= MAX_ITERATIONS_AFTER_GAP;
            iterations_after_gap += usize::from(products <= enough);
            if is_within(relative_gap) || (has_stalled && is_within(NEAR_ENOUGH * relative_gap)) {
                break;
            }
            // A vast overrun closes the gap long before the rows are met, so iterating past that is no failure.
            if iteration == MAX_ITERATIONS || !products.is_finite() {
                return Err(failed!("the interior point did not converge on {} scenarios", self.scenarios.len()));
            }
            let factored = self.factor()?;
            let predicted = self.find_newton_direction(Predictor, &factored)?;
            let corrector = Corrector::after(predicted, length, Lanes([products]), Lanes([enough]), bound_count);
            length = self.find_newton_direction(corrector, &factored)?.step_length();
        }
        Ok(())
    }

    /// Moves along the last Newton direction, and gives the sum of the products there.
    fn advance(&mut self, length: StepLength<1>) -> f64 {
        let own_products: f64 = self.own_bounds().map(|bound| bound.advance(length)[0]).sum();
        for (variable, &change) in self.variables.iter_mut().zip(&self.changes) {
            variable.value += (length.primal * change)[0];
        }
        let trades = &self.variables[self.variables.len() - self.trade_count..];
        let weighted_products = |Scenario { interior, probability }: &mut Scenario<'_>| {
            for (trade_mw, variable) in interior.trades_mw.iter_mut().zip(trades) {
                trade_mw[0] = variable.value;
            }
            interior.advance(length)[0] * *probability
        };
        let products: Vec<f64> = self.scenarios.par_iter_mut().map(weighted_products).collect();
        own_products + products.iter().sum::<f64>()
    }

    /// Factors every scenario's system, and gives the factored matrix of `Δz`.
    fn factor(&mut self) -> Result<Vec<Lanes<1>>> {
        let size = self.variables.len();
        let sum_of_part = |part: &mut [Scenario<'_>]| {
            let mut sum = Curvature::zero(size);
            for Scenario { interior, probability } in part {
                self.budget.check()?;
                interior.factor_and_add_curvature(*probability, &mut sum);
            }
            Ok(sum)
        };
        let part_length = self.scenarios.len().div_ceil(PARTS);
        let parts = self.scenarios.par_chunks_mut(part_length).map(sum_of_part).collect::<Result<Vec<_>>>()?;
        let mut matrix = vec![Lanes::ZERO; size * size];
        for part in parts {
            for (sum, entry) in matrix.iter_mut().zip(part.entries) {
                *sum += entry;
            }
        }
        for (place, variable) in self.variables.iter().enumerate() {
            matrix[place * size + place] += match &variable.range {
                Some(range) => range.lower.curvature() + range.upper.curvature(),
                None => Lanes([FIXING_CURVATURE]),
            };
        }
        with_wide_vectors(
            #[inline(always)]
            || dense::factor(&mut matrix, size),
        );
        Ok(matrix)
    }

    /// Each scenario is solved with the decision held, for its slopes; and again once `Δz` is known.
    fn find_newton_direction(&mut self, phase: impl Phase<1>, factored: &[Lanes<1>]) -> Result<RatioTest<1>> {
        self.changes = self.rhs(phase)?;
        dense::solve(factored, &mut self.changes);
        let mut ratios = RatioTest::default();
        for (variable, change) in self.variables.iter_mut().zip(&mut self.changes) {
            match &mut variable.range {
                Some(range) => range.record(phase, *change, &mut ratios),
                None => *change = Lanes::ZERO,
            }
        }
        let follow = |scenario: &mut Scenario<'_>| scenario.interior.find_newton_direction(phase, &self.changes);
        let by_scenario: Vec<RatioTest<1>> = self.scenarios.par_iter_mut().map(follow).collect();
        for (scenario, of_scenario) in self.scenarios.iter().zip(by_scenario) {
            ratios = ratios.join(of_scenario, scenario.probability);
        }
        Ok(ratios)
    }

    fn rhs(&mut self, phase: impl Phase<1>) -> Result<Vec<Lanes<1>>> {
        let slopes_of = |scenario: &mut Scenario<'_>| {
            self.budget.check()?;
            Ok(scenario.interior.slopes_after_step(phase))
        };
        let slopes = self.scenarios.par_iter_mut().map(slopes_of).collect::<Result<Vec<_>>>()?;
        let own_rhs = |variable: &Variable| {
            variable.range.map_or(Lanes::ZERO, |range| range.rhs(phase, Lanes([variable.price_per_hour])))
        };
        let mut rhs: Vec<Lanes<1>> = self.variables.iter().map(own_rhs).collect();
        for (scenario, slopes) in self.scenarios.iter().zip(slopes) {
            for (sum, slope) in rhs.iter_mut().zip(slopes) {
                sum[0] -= scenario.probability * slope;
            }
        }
        Ok(rhs)
    }
}
