//! A bound above the relaxation's, for one storage (Carøe and Schultz, 1999).
//!
//! Let each scenario `s` choose its own exchange `X` and capacity `E`, at prices of its own, `β` and `κ`. The sweep
//! solves that exactly, with no two-way use of the storage:
//!
//! ```text
//! D_s(β_s, κ_s) = min  Σ_t β_st · X_t + κ_s · E + penalties
//!
//! if   Δ · sell_st ≤ β_st ≤ Δ · buy_st,    Σ_s γ_s · β_st = Σ_s γ_s · Δ · π_st,    Σ_s γ_s · κ_s = capacity price
//! then Σ_s γ_s · D_s  ≤  Σ_s γ_s · C_s(x)   for every decision x
//! ```
//!
//! By the first condition, imbalance costs at least `β · (X − P)`. By the others, the common trade `P` then cancels
//! in the mean, and a common capacity costs what it did. The bound is concave in the prices, and what each scenario
//! takes is its slope. So the prices start as the relaxation's, and climb: one rises where its scenario takes more than
//! the others.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::{Dispatch, Prepared};
use crate::domain::error::Result;
use crate::reduction::problem::{Solved, Weighted, dot, probabilities};
use crate::reduction::refine::Enough;
use crate::solver::Budget;

/// The work is counted in sweeps of one scenario, so that every run finds the same bound.
const MOST_SWEEPS: usize = 4000;
const MOST_ROUNDS: usize = 120;
/// The weight of the newest slope in the direction of ascent, as in the volume algorithm.
const NEWEST_WEIGHT: f64 = 0.1;
/// The first step's length, as a share of Polyak's, and what that share is multiplied by after each step.
const FIRST_STEP_SHARE: f64 = 0.3;
const AFTER_SUCCESS: f64 = 1.2;
const AFTER_FAILURE: f64 = 0.98;
/// A direction with a smaller squared norm leads nowhere.
const LEAST_SQUARED_NORM: f64 = 1e-12;
/// The shift that restores a mean price is sought within this, by this many bisections.
const WIDEST_SHIFT: f64 = 1e9;
const BISECTIONS: usize = 80;
/// The length of the trial step that shows which part of a direction can be followed.
const TRIAL_LENGTH: f64 = 1e-3;

/// By scenario, and laid out as a decision: a price for each number, or an amount of it.
type Table = Vec<Vec<f64>>;

/// What one number's prices must keep to.
struct Condition {
    mean: f64,
    /// By scenario.
    ranges: Vec<RangeInclusive<f64>>,
}

/// The scenarios' optima at some prices.
struct Optima {
    bound: f64,
    amounts: Table,
}

struct Ascent<'a> {
    dispatch: &'a Dispatch,
    scenarios: &'a [Weighted<'a, Prepared>],
    probabilities: Vec<f64>,
    /// By place in a decision.
    conditions: Vec<Condition>,
}

/// `slopes` are those of each scenario's relaxed intraday cost, at the relaxation's optimum.
pub fn bound(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    slopes: &[&[f64]],
    enough: Enough,
    budget: &Budget,
) -> Result<f64> {
    let ascent = Ascent::new(dispatch, scenarios);
    let relaxed_prices = slopes.iter().map(|slopes| slopes.iter().map(|slope| -slope).collect()).collect();
    let mut best_prices = ascent.project(relaxed_prices);
    let Some(first) = ascent.optima(&best_prices, budget)? else { return Ok(f64::NEG_INFINITY) };
    let mut best_bound = first.bound;
    let mut direction = first.amounts;
    let mut step_share = FIRST_STEP_SHARE;
    for _ in 0..(MOST_SWEEPS / scenarios.len()).min(MOST_ROUNDS) {
        let feasible = ascent.feasible_part(&best_prices, &direction);
        let squared_norm = ascent.squared_norm(&feasible);
        if best_bound >= enough.bound || squared_norm < LEAST_SQUARED_NORM {
            break;
        }
        let length = step_share * (enough.reached - best_bound) / squared_norm;
        let prices = ascent.project(moved(&best_prices, &feasible, length));
        let Some(optima) = ascent.optima(&prices, budget)? else { break };
        direction = moved(&direction, &difference(&optima.amounts, &direction), NEWEST_WEIGHT);
        if optima.bound > best_bound {
            step_share *= AFTER_SUCCESS;
            best_bound = optima.bound;
            best_prices = prices;
        } else {
            step_share *= AFTER_FAILURE;
        }
    }
    Ok(best_bound)
}

/// `from + length · along`.
fn moved(from: &Table, along: &Table, length: f64) -> Table {
    let rows = from.iter().zip(along);
    rows.map(|(from, along)| from.iter().zip(along).map(|(from, along)| from + length * along).collect()).collect()
}

fn difference(table: &Table, less: &Table) -> Table {
    moved(table, less, -1.0)
}

impl Condition {
    fn of_trade(dispatch: &Dispatch, scenarios: &[Weighted<'_, Prepared>], step: usize) -> Self {
        let hours = dispatch.hours();
        let prices_in = |scenario: &Prepared| dispatch.prices(&scenario.profile, step);
        let weighted = scenarios.iter().map(|(scenario, weight)| weight * hours * prices_in(scenario).day_ahead);
        let by_scenario = scenarios.iter().map(|(scenario, _)| prices_in(scenario));
        Self {
            mean: weighted.sum(),
            ranges: by_scenario.map(|prices| hours * prices.sell..=hours * prices.buy).collect(),
        }
    }

    fn of_capacity(capacity_price: f64, scenario_count: usize) -> Self {
        Self { mean: capacity_price, ranges: vec![f64::NEG_INFINITY..=f64::INFINITY; scenario_count] }
    }

    fn within_range(&self, scenario: usize, price: f64) -> f64 {
        price.clamp(*self.ranges[scenario].start(), *self.ranges[scenario].end())
    }
}

impl<'a> Ascent<'a> {
    fn new(dispatch: &'a Dispatch, scenarios: &'a [Weighted<'a, Prepared>]) -> Self {
        let trades = (0..dispatch.step_count()).map(|step| Condition::of_trade(dispatch, scenarios, step));
        let capacities =
            dispatch.storages().iter().map(|unit| Condition::of_capacity(unit.capacity_price, scenarios.len()));
        let conditions = trades.chain(capacities).collect();
        Self { dispatch, scenarios, probabilities: probabilities(scenarios), conditions }
    }

    /// The nearest prices that keep the conditions: each number's are shifted alike, as far as their ranges allow.
    fn project(&self, mut prices: Table) -> Table {
        for (place, condition) in self.conditions.iter().enumerate() {
            let shift = shift_to_reach(condition.mean, |shift| {
                let rows = prices.iter().enumerate();
                let shifted = rows.map(|(scenario, row)| condition.within_range(scenario, row[place] + shift));
                shifted.zip(&self.probabilities).map(|(price, probability)| probability * price).sum()
            });
            for (scenario, row) in prices.iter_mut().enumerate() {
                row[place] = condition.within_range(scenario, row[place] + shift);
            }
        }
        prices
    }

    /// The part of a direction that the conditions let the prices follow.
    fn feasible_part(&self, prices: &Table, direction: &Table) -> Table {
        let followed = difference(&self.project(moved(prices, direction, TRIAL_LENGTH)), prices);
        // Scaled back to the direction's own length.
        moved(&followed, &followed, 1.0 / TRIAL_LENGTH - 1.0)
    }

    fn squared_norm(&self, direction: &Table) -> f64 {
        direction.iter().zip(&self.probabilities).map(|(row, probability)| probability * dot(row, row)).sum()
    }

    /// None if some scenario's evaluator cannot say.
    fn optima(&self, prices: &Table, budget: &Budget) -> Result<Option<Optima>> {
        let optima = self.scenarios.par_iter().zip(prices).map(|(&(scenario, _), prices)| {
            budget.check()?;
            scenario.evaluator.own_at(self.dispatch.case(scenario), prices, budget)
        });
        let Some(optima) = optima.collect::<Result<Option<Vec<Solved>>>>()? else { return Ok(None) };
        let bound = optima.iter().zip(&self.probabilities).map(|(own, probability)| probability * own.bound).sum();
        Ok(Some(Optima { bound, amounts: optima.into_iter().map(|own| own.decision).collect() }))
    }
}

/// The least shift at which `mean_after`, which never falls, reaches the target.
fn shift_to_reach(target: f64, mean_after: impl Fn(f64) -> f64) -> f64 {
    let mut low = -WIDEST_SHIFT;
    let mut high = WIDEST_SHIFT;
    for _ in 0..BISECTIONS {
        let shift = 0.5 * (low + high);
        if mean_after(shift) < target {
            low = shift;
        } else {
            high = shift;
        }
    }
    high
}
