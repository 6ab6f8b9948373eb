//! A parametric dual simplex for one step's LP, in which every variable has finite bounds:
//!
//! ```text
//! min c·z   with   min ≤ z ≤ max,   min ≤ A·z ≤ max,   and one column, the parameter, set from outside
//! ```
//!
//! A solution is optimal if each variable outside the basis rests on the bound that its reduced cost favours, and each
//! basic variable is within its bounds. With finite bounds the first holds from the start. Pivots keep it, while they
//! mend the second. Adding a row or moving the parameter keeps it too, so every solve starts from the last.
//!
//! A scenario needs hundreds of these solves, each a pivot or two from the last. A call to HiGHS costs a hundred times
//! as much as the pivots do.
//!
//! The rows of neighbouring buses are nearly parallel, so no pivot is trusted: `pivot` prefers large ones, and
//! `accuracy` holds every answer against `A` and `c` themselves.

mod accuracy;
mod basis;
mod pivot;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub use self::basis::sum_of_products;
use self::basis::{Basis, Move, USUAL_ROW_COUNT};
use super::interval::Interval;
use crate::domain::error::{Result, failed};
use crate::solver::greater;

/// How far beyond a bound still counts as within it. In MW, as rows are scaled to a largest factor of 1.
const FEASIBLE: f64 = 1e-10;
/// How far a variable may pass its bound in one stride, for the sake of a larger pivot.
const OVERSHOOT: f64 = 1e-11;
/// The same for a reduced cost, per MWh.
const PRICE_OVERSHOOT: f64 = 1e-9;
/// Ties are broken by up to this many times that, which is less than [`Simplex::confirm`] objects to.
const MAX_PERTURBATION: f64 = 5.0;
/// The parameter's range ends once at most this much is left. Over the rest the cost is all but vertical.
const NEGLIGIBLE_RANGE: f64 = 1e-8;
/// A solve that takes this many pivots may be cycling.
const STALLED_PIVOTS: usize = 40;
const MAX_PIVOTS: usize = 5000;

#[derive(Clone, Copy)]
pub struct Column {
    pub cost: f64,
    pub min: f64,
    pub max: f64,
}

/// The variables are the columns, then one per row for its value.
#[derive(Clone)]
pub struct Simplex {
    /// By column.
    costs: Vec<f64>,
    parameter: usize,
    /// No row's value can be larger.
    largest_row_value: f64,
    basis: Basis,
    /// These five go by variable.
    bounds: Vec<Interval>,
    values: Vec<f64>,
    reduced_costs: Vec<f64>,
    /// The way that it can move: 1 from its lower bound, −1 from its upper, and 0 if it is basic or fixed. A number, so
    /// that the loops over all levers need no branch.
    directions: Vec<f64>,
    /// How the variable that is about to leave the basis changes with each other.
    pivot_row: Vec<f64>,
    /// By place in the basis: the response to the last moves.
    rates: Vec<f64>,
    /// How often rounding has had to be undone.
    correction_count: usize,
    /// Whether the basis is worked out afresh after every pivot, which is slow but lets no rounding gather.
    pub is_careful: bool,
}

/// A variable that stays beyond its bound even with every other at its most helpful.
pub struct Infeasible {
    /// The least that the parameter must move to mend that. None if it has no bearing on the variable.
    pub remedy: Option<f64>,
}

/// A basic variable that must be kept from passing a bound, and so leaves the basis.
#[derive(Clone, Copy)]
pub struct Blocked {
    place: usize,
    /// 1 at the upper bound, −1 at the lower.
    side: f64,
}

/// How far the parameter can move before the basis must change.
pub struct Stride {
    pub amount: f64,
    /// None if it can go the whole way.
    pub blocked: Option<Blocked>,
}

impl Simplex {
    /// Each column starts at its cheaper bound, but the parameter at zero. Its bounds only say how far it may be moved.
    pub fn new(columns: impl Iterator<Item = Column> + Clone, parameter: usize) -> Self {
        let costs: Vec<f64> = columns.clone().map(|column| column.cost).collect();
        let capacity = costs.len() + USUAL_ROW_COUNT;
        let mut simplex = Self {
            parameter,
            largest_row_value: 1.0,
            basis: Basis::new(costs.len()),
            bounds: Vec::with_capacity(capacity),
            values: Vec::with_capacity(capacity),
            reduced_costs: Vec::with_capacity(capacity),
            directions: Vec::with_capacity(capacity),
            pivot_row: Vec::with_capacity(capacity),
            rates: Vec::new(),
            correction_count: 0,
            is_careful: false,
            costs,
        };
        for (variable, Column { cost, min, max }) in columns.enumerate() {
            simplex.largest_row_value += greater(min.abs(), max.abs());
            let bounds = if variable == parameter { Interval::ZERO } else { Interval { min, max } };
            let direction = if cost < 0.0 { -1.0 } else { 1.0 };
            simplex.bounds.push(bounds);
            simplex.values.push(if cost < 0.0 { bounds.max } else { bounds.min });
            simplex.reduced_costs.push(cost);
            simplex.directions.push(if bounds.min < bounds.max { direction } else { 0.0 });
        }
        simplex
    }

    /// Columns past the end of `factors` have none. Gives the variable that holds the row's value.
    pub fn add_row(&mut self, min: f64, factors: impl Iterator<Item = f64>, max: f64) -> usize {
        self.basis.add_row(factors);
        // A bound far out of reach would only magnify rounding.
        let min = min.max(-self.largest_row_value).min(max);
        let max = max.min(self.largest_row_value).max(min);
        self.values.push(self.row_value(self.basis.basic().len() - 1));
        self.bounds.push(Interval { min, max });
        self.reduced_costs.push(0.0);
        self.directions.push(0.0);
        self.bounds.len() - 1
    }

    /// The columns' values.
    pub fn values(&self) -> &[f64] {
        &self.values[..self.costs.len()]
    }

    /// Of the row whose value this variable holds.
    pub fn factors(&self, variable: usize) -> &[f64] {
        self.basis.factors(variable - self.costs.len())
    }

    pub fn cost(&self) -> f64 {
        sum_of_products(&self.costs, &self.values)
    }

    /// How the optimum moves with the parameter, or with the bound that a variable rests on.
    pub fn marginal(&self, variable: usize) -> f64 {
        self.reduced_costs[variable]
    }

    /// The basic variables follow, within their bounds or not.
    pub fn move_parameter(&mut self, amount: f64) {
        self.shift(&[Move { variable: self.parameter, amount }]);
    }

    /// Pivots until every variable is within its bounds. The result is in doubt until [`Self::confirm`] agrees.
    pub fn solve(&mut self) -> Result<Result<(), Infeasible>> {
        for pivot_count in 1..=MAX_PIVOTS {
            if pivot_count % STALLED_PIVOTS == 0 {
                self.break_ties(pivot_count);
            }
            let excesses = self.basis.basic().iter().map(|&variable| self.excess(variable)).enumerate();
            let worst = excesses.max_by(|(_, one), (_, other)| one.abs().total_cmp(&other.abs()));
            let Some((place, excess)) = worst.filter(|(_, excess)| excess.abs() > FEASIBLE) else { return Ok(Ok(())) };
            if let Err(infeasible) = self.repair(Blocked { place, side: excess.signum() }, excess.abs())?
                && self.confirm_values()?
            {
                return Ok(Err(infeasible));
            }
        }
        Err(failed!("a step's LP did not converge in {MAX_PIVOTS} pivots"))
    }

    /// How much of a move of the parameter by `amount` leaves the basic variables within their bounds. Of those that
    /// reach a bound at nearly the same point, the fastest blocks it, as that gives the largest pivot.
    pub fn stride(&mut self, amount: f64) -> Stride {
        self.basis.respond(&[Move { variable: self.parameter, amount: amount.signum() }], &mut self.rates);
        let room = |place: usize| {
            let variable = self.basis.basic()[place];
            let Interval { min, max } = self.bounds[variable];
            let value = self.values[variable];
            greater(if self.rates[place] > 0.0 { max - value } else { value - min }, 0.0)
        };
        let speed = |place: usize| self.rates[place].abs();
        let places = 0..self.rates.len();
        let furthest = places.clone().map(|place| (room(place) + OVERSHOOT) / speed(place)).fold(f64::MAX, f64::min);
        let reached = places.filter(|&place| furthest < amount.abs() && room(place) < furthest * speed(place));
        match reached.max_by(|&one, &other| speed(one).total_cmp(&speed(other))) {
            Some(place) => Stride {
                amount: (room(place) / speed(place)).copysign(amount),
                blocked: Some(Blocked { place, side: self.rates[place].signum() }),
            },
            None => Stride { amount, blocked: None },
        }
    }

    #[inline]
    fn row_value(&self, row: usize) -> f64 {
        sum_of_products(self.basis.factors(row), &self.values)
    }

    /// Positive above its upper bound, and negative below its lower.
    fn excess(&self, variable: usize) -> f64 {
        self.values[variable] - self.bounds[variable].nearest_to(self.values[variable])
    }

    /// The move that takes a resting variable to its other bound.
    #[inline]
    fn to_other_bound(&self, variable: usize) -> f64 {
        let Interval { min, max } = self.bounds[variable];
        (if self.directions[variable] > 0.0 { max } else { min }) - self.values[variable]
    }

    /// Moves variables that are not basic, and the basic ones with them.
    fn shift(&mut self, moves: &[Move]) {
        self.basis.respond(moves, &mut self.rates);
        for moved in moves {
            self.values[moved.variable] += moved.amount;
        }
        for (&variable, change) in self.basis.basic().iter().zip(&self.rates) {
            self.values[variable] += change;
        }
    }

    /// Takes resting variables to their other bounds.
    fn flip(&mut self, moves: &[Move]) {
        self.shift(moves);
        for &Move { variable, .. } in moves {
            // What rounding left of the way.
            self.values[variable] += self.to_other_bound(variable);
            self.directions[variable] = -self.directions[variable];
        }
    }

    /// All loads behind one rating cost the same to shed, and among such ties the pivots can cycle without gain.
    /// This sets the reduced costs slightly apart, differently for each `seed`.
    fn break_ties(&mut self, seed: usize) {
        let mut random = ChaCha8Rng::seed_from_u64(seed as u64);
        for (cost, direction) in self.reduced_costs.iter_mut().zip(&self.directions) {
            let without_overshoot = if direction * *cost < 0.0 { 0.0 } else { *cost };
            *cost = without_overshoot + direction * PRICE_OVERSHOOT * random.random_range(1.0..MAX_PERTURBATION);
        }
    }
}
