//! A bound above the relaxation's, for one storage (Carøe and Schultz, 1999).
//!
//! Let each scenario choose its own trade and capacity, but at prices of its own: `β` for its exchange in each step,
//! and `κ` for capacity. The sweep solves that exactly, with no two-way use of the storage. If each `β` lies between
//! the scenario's two imbalance prices, and the prices average to what the first stage really pays,
//!
//! ```text
//! Σ probability · β = Σ probability · day-ahead price,    Σ probability · κ = capacity price
//! ```
//!
//! then any common decision costs at least the mean of those optima. Each optimum is a Lagrangian cut, with the prices
//! as its slope. The prices start as the relaxation's, and climb: one rises where its scenario takes more than the
//! others.

use rayon::prelude::*;

use super::step::Prices;
use super::{Dispatch, Prepared};
use crate::domain::error::Result;
use crate::reduction::problem::{Solved, Weighted, dot, probabilities};
use crate::reduction::refine::Enough;
use crate::solver::Budget;

/// The work is counted in sweeps of one scenario, so that every run finds the same bound.
const MOST_SWEEPS: usize = 4000;
const MOST_ROUNDS: usize = 120;
/// The weight of the newest slope in the direction of ascent, as in the volume algorithm.
const FRESHNESS: f64 = 0.1;
/// The first stride, as a share of Polyak's. It grows after a success, and shrinks after a failure.
const FIRST_BOLDNESS: f64 = 0.3;

/// By scenario, and laid out as a decision: a price for each number, or an amount of it.
type Table = Vec<Vec<f64>>;

/// What one number's price must keep to.
struct Rule {
    mean: f64,
    /// By scenario.
    ranges: Vec<std::ops::RangeInclusive<f64>>,
}

struct Ascent<'a> {
    dispatch: &'a Dispatch,
    scenarios: &'a [Weighted<'a, Prepared>],
    probabilities: Vec<f64>,
    rules: Vec<Rule>,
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
    let mut centre = ascent.allowed(slopes.iter().map(|slopes| slopes.iter().map(|slope| -slope).collect()).collect());
    let Some((mut best, mut direction)) = ascent.optima(&centre, budget)? else { return Ok(f64::NEG_INFINITY) };
    let mut boldness = FIRST_BOLDNESS;
    for _ in 0..(MOST_SWEEPS / scenarios.len()).min(MOST_ROUNDS) {
        let rise = ascent.usable(&centre, &direction);
        let steepness: f64 = (0..rise.len()).map(|row| ascent.probabilities[row] * dot(&rise[row], &rise[row])).sum();
        if best >= enough.bound || steepness < 1e-12 {
            break;
        }
        let trial = ascent.allowed(moved(&centre, &rise, boldness * (enough.reached - best) / steepness));
        let Some((value, amounts)) = ascent.optima(&trial, budget)? else { break };
        direction = moved(&direction, &moved(&amounts, &direction, -1.0), FRESHNESS);
        boldness *= if value > best { 1.2 } else { 0.98 };
        if value > best {
            best = value;
            centre = trial;
        }
    }
    Ok(best)
}

/// `from + share · along`.
fn moved(from: &Table, along: &Table, share: f64) -> Table {
    let row = |(from, along): (&Vec<f64>, &Vec<f64>)| {
        from.iter().zip(along).map(|(from, along)| from + share * along).collect()
    };
    from.iter().zip(along).map(row).collect()
}

impl<'a> Ascent<'a> {
    fn new(dispatch: &'a Dispatch, scenarios: &'a [Weighted<'a, Prepared>]) -> Self {
        let hours = dispatch.hours();
        let trade = |step: usize| {
            let prices = || {
                scenarios.iter().map(|(scenario, probability)| (dispatch.prices(&scenario.profile, step), probability))
            };
            Rule {
                mean: prices().map(|(prices, probability)| probability * hours * prices.day_ahead).sum(),
                ranges: prices().map(|(Prices { buy, sell, .. }, _)| hours * sell..=hours * buy).collect(),
            }
        };
        let capacities = dispatch.storages().iter().map(|unit| Rule {
            mean: unit.capacity_price,
            ranges: vec![f64::NEG_INFINITY..=f64::INFINITY; scenarios.len()],
        });
        let rules = (0..dispatch.step_count()).map(trade).chain(capacities).collect();
        Self { dispatch, scenarios, probabilities: probabilities(scenarios), rules }
    }

    /// The nearest prices that keep the rules: each number's are shifted alike, as far as their ranges allow.
    fn allowed(&self, mut prices: Table) -> Table {
        for (place, rule) in self.rules.iter().enumerate() {
            let shifted = |prices: &Table, row: usize, shift: f64| {
                (prices[row][place] + shift).clamp(*rule.ranges[row].start(), *rule.ranges[row].end())
            };
            let (mut low, mut high) = (-1e9, 1e9);
            for _ in 0..80 {
                let shift = 0.5 * (low + high);
                let mean: f64 =
                    (0..prices.len()).map(|row| self.probabilities[row] * shifted(&prices, row, shift)).sum();
                *if mean < rule.mean { &mut low } else { &mut high } = shift;
            }
            for row in 0..prices.len() {
                prices[row][place] = shifted(&prices, row, high);
            }
        }
        prices
    }

    /// The part of a direction that the rules let the prices follow.
    fn usable(&self, prices: &Table, direction: &Table) -> Table {
        const NUDGE: f64 = 1e-3;
        let followed = moved(&self.allowed(moved(prices, direction, NUDGE)), prices, -1.0);
        moved(&followed, &followed, 1.0 / NUDGE - 1.0)
    }

    /// The bound at these prices, and what each scenario takes. None if some scenario's evaluator cannot say.
    fn optima(&self, prices: &Table, budget: &Budget) -> Result<Option<(f64, Table)>> {
        let optimum = |(&(scenario, _), prices): (&Weighted<'_, Prepared>, &Vec<f64>)| {
            budget.check()?;
            scenario.evaluator.own_at(self.dispatch.case(scenario), prices, budget)
        };
        let optima: Option<Vec<Solved>> = self.scenarios.par_iter().zip(prices).map(optimum).collect::<Result<_>>()?;
        Ok(optima.map(|optima| {
            let bound = optima.iter().zip(&self.probabilities).map(|(own, probability)| probability * own.bound).sum();
            (bound, optima.into_iter().map(|own| own.decision).collect())
        }))
    }
}
