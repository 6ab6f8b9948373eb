//! A parametric dual simplex for one step's LP, in which every variable has finite bounds:
//!
//! ```text
//! min c·x   with   min ≤ x ≤ max,   min ≤ A·x ≤ max,   and one column, the parameter, set from outside
//! ```
//!
//! A scenario needs hundreds of these solves, each a pivot or two from the last. A call to HiGHS costs a hundred times
//! as much as the pivots do.
//!
//! The rows of neighbouring buses are nearly parallel, so no pivot is trusted. Of nearly equal choices the largest
//! pivot is taken (Harris's ratio test); a variable that leaves the basis stays where it is, since pushing it onto its
//! bound through a small pivot would throw another far off; and every answer is held against `A` and `c` themselves.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::basis::{Basis, Move, add_scaled, sum_of_products};
use crate::domain::error::{Result, failed};
use crate::solver::{greater, lesser};

/// In MW: rows are scaled to a largest factor of 1.
const FEASIBLE: f64 = 1e-10;
/// How far a variable may pass its bound in one stride, for the sake of a larger pivot.
const OVERSHOOT: f64 = 1e-11;
/// The same for a reduced cost, per MWh.
const PRICE_OVERSHOOT: f64 = 1e-9;
/// A pivot of this size needs no search for a larger one.
const SAFE_PIVOT: f64 = 1e-2;
/// The parameter's range ends once at most this much is left. Over the rest the cost is all but vertical.
const NEGLIGIBLE_RANGE: f64 = 1e-8;
/// A solve that takes this many pivots may be going round in circles.
const STALLED_PIVOTS: usize = 40;
const MAX_PIVOTS: usize = 5000;
const MAX_CORRECTIONS: usize = 30;

#[derive(Clone, Copy)]
pub struct Column {
    pub cost: f64,
    pub min: f64,
    pub max: f64,
}

#[derive(Clone, Copy)]
struct Bounds {
    min: f64,
    max: f64,
}

/// The variables are the columns, then one per row for its value.
#[derive(Clone)]
pub struct Simplex {
    costs: Vec<f64>,
    parameter: usize,
    /// No row's value can be larger.
    span: f64,
    basis: Basis,
    /// These five go by variable.
    bounds: Vec<Bounds>,
    values: Vec<f64>,
    reduced_costs: Vec<f64>,
    /// 1 for a variable that rests at its lower bound, −1 at its upper, 0 if it is basic or cannot move.
    freedom: Vec<f64>,
    /// How the variable that is about to leave the basis changes with each other.
    pivot_row: Vec<f64>,
    /// By place in the basis: the response to the last moves.
    rates: Vec<f64>,
    corrections: usize,
    /// Whether the basis is worked out afresh after every pivot, which is slow but lets no rounding gather.
    pub is_careful: bool,
}

/// A variable that stays beyond its bound even with every other at its most helpful.
pub struct Infeasible {
    /// The least that the parameter must move to mend that. None if it has no bearing on the variable.
    pub remedy: Option<f64>,
}

/// A basic variable that must be kept from passing a bound.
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

/// A variable that can relieve a blocked one.
#[derive(Clone, Copy)]
struct Helper {
    variable: usize,
    /// Relief per unit, and its cost.
    pivot: f64,
    price: f64,
}

impl Simplex {
    /// The parameter starts at zero. Its bounds only say how far it may be moved.
    pub fn new(columns: impl Iterator<Item = Column> + Clone, parameter: usize) -> Self {
        let costs: Vec<f64> = columns.clone().map(|column| column.cost).collect();
        // With room for the usual few rows.
        let capacity = costs.len() + 4;
        let mut simplex = Self {
            parameter,
            span: 1.0,
            basis: Basis::new(costs.len()),
            bounds: Vec::with_capacity(capacity),
            values: Vec::with_capacity(capacity),
            reduced_costs: Vec::with_capacity(capacity),
            freedom: Vec::with_capacity(capacity),
            pivot_row: Vec::with_capacity(capacity),
            rates: Vec::new(),
            corrections: 0,
            is_careful: false,
            costs,
        };
        for (variable, Column { cost, min, max }) in columns.enumerate() {
            simplex.span += greater(min.abs(), max.abs());
            let bounds = if variable == parameter { Bounds { min: 0.0, max: 0.0 } } else { Bounds { min, max } };
            let side = if cost < 0.0 { 1.0 } else { -1.0 };
            simplex.bounds.push(bounds);
            simplex.values.push(if cost < 0.0 { bounds.max } else { bounds.min });
            simplex.reduced_costs.push(cost);
            simplex.freedom.push(if bounds.min < bounds.max { -side } else { 0.0 });
        }
        simplex
    }

    /// Columns past the end of `factors` have none. Gives the variable that holds the row's value.
    pub fn add_row(&mut self, min: f64, factors: impl Iterator<Item = f64>, max: f64) -> usize {
        self.basis.add_row(factors);
        // A bound far out of reach would only magnify rounding.
        let min = min.max(-self.span).min(max);
        let max = max.min(self.span).max(min);
        self.values.push(self.row_value(self.basis.basic().len() - 1));
        self.bounds.push(Bounds { min, max });
        self.reduced_costs.push(0.0);
        self.freedom.push(0.0);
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
        for pivots in 1..=MAX_PIVOTS {
            if pivots % STALLED_PIVOTS == 0 {
                self.break_ties(pivots);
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
        Err(failed!("a step's LP did not settle in {MAX_PIVOTS} pivots"))
    }

    /// Whether a solution holds against the LP itself. If not, it has been corrected and must be solved again.
    pub fn confirm(&mut self) -> Result<bool> {
        Ok(self.confirm_values()? && self.confirm_prices()?)
    }

    /// Fails unless the solution is still optimal after some strides.
    pub fn verify(&mut self) -> Result<()> {
        let is_sound =
            self.drift() <= NEGLIGIBLE_RANGE + self.allowed_drift() && self.reprice() <= 10.0 * self.allowed_gap();
        if is_sound { Ok(()) } else { Err(failed!("a step's LP is too ill-conditioned to trace")) }
    }

    /// How much of a move of the parameter by `amount` leaves the basic variables within their bounds.
    pub fn stride(&mut self, amount: f64) -> Stride {
        self.basis.respond(&[Move { variable: self.parameter, amount: amount.signum() }], &mut self.rates);
        let room = |place: usize| {
            let variable = self.basis.basic()[place];
            let Bounds { min, max } = self.bounds[variable];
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

    /// Changes the basis so that the parameter can go on. False if this is the end of its feasible range.
    pub fn unblock(&mut self, blocked: Blocked) -> Result<bool> {
        let noise = self.basis.express(blocked.place, &mut self.pivot_row)?;
        let Some(entering) = self.safest(blocked, noise) else { return Ok(false) };
        let enough = NEGLIGIBLE_RANGE * self.pivot_row[self.parameter].abs();
        let mut relief = 0.0;
        let goes_on = [entering].into_iter().chain(self.helpers(blocked, noise)).any(|helper| {
            relief += helper.pivot * self.way_across(helper.variable).abs();
            relief > enough
        });
        if goes_on {
            self.pivot(blocked, entering.variable, 0.0)?;
        }
        Ok(goes_on)
    }

    fn row_value(&self, row: usize) -> f64 {
        sum_of_products(self.basis.factors(row), &self.values)
    }

    fn excess(&self, variable: usize) -> f64 {
        let Bounds { min, max } = self.bounds[variable];
        self.values[variable] - self.values[variable].max(min).min(max)
    }

    /// The move that takes a resting variable to its other bound.
    fn way_across(&self, variable: usize) -> f64 {
        let Bounds { min, max } = self.bounds[variable];
        (if self.freedom[variable] > 0.0 { max } else { min }) - self.values[variable]
    }

    fn shift(&mut self, moves: &[Move]) {
        self.basis.respond(moves, &mut self.rates);
        moves.iter().for_each(|moved| self.values[moved.variable] += moved.amount);
        self.basis.basic().iter().zip(&self.rates).for_each(|(&variable, change)| self.values[variable] += change);
    }

    /// Takes resting variables to their other bounds.
    fn flip(&mut self, moves: &[Move]) {
        self.shift(moves);
        for &Move { variable, .. } in moves {
            self.values[variable] += self.way_across(variable);
            self.freedom[variable] = -self.freedom[variable];
        }
    }

    /// All loads behind one rating cost the same to shed, and among such ties the pivots can circle without gain.
    /// This sets the reduced costs apart by less than [`Self::confirm`] objects to, differently for each `seed`.
    fn break_ties(&mut self, seed: usize) {
        let mut dice = ChaCha8Rng::seed_from_u64(seed as u64);
        for (cost, free) in self.reduced_costs.iter_mut().zip(&self.freedom) {
            *cost = if free * *cost < 0.0 { 0.0 } else { *cost } + free * PRICE_OVERSHOOT * dice.random_range(1.0..5.0);
        }
    }

    fn helper(&self, variable: usize) -> Helper {
        let pivot = self.pivot_row[variable].abs();
        Helper { variable, pivot, price: greater(self.reduced_costs[variable] * self.freedom[variable], 0.0) / pivot }
    }

    fn helpers(&self, blocked: Blocked, noise: f64) -> impl Iterator<Item = Helper> {
        let effects = self.pivot_row.iter().zip(&self.freedom).map(move |(rate, free)| blocked.side * rate * free);
        effects.enumerate().filter(move |&(_, effect)| effect < -noise).map(|(variable, _)| self.helper(variable))
    }

    /// Of the helpers that are as good as cheapest, the one with the largest pivot.
    fn safest(&self, blocked: Blocked, noise: f64) -> Option<Helper> {
        let mut tolerated_price = f64::MAX;
        let mut close = Vec::new();
        let variables = self.pivot_row.iter().zip(&self.freedom).zip(&self.reduced_costs);
        for (variable, ((rate, free), cost)) in variables.enumerate() {
            let relief = -blocked.side * rate * free;
            // One test that nearly always fails, and no division: this runs at every corner, over every lever.
            if lesser(relief - noise, tolerated_price * relief - cost * free) > 0.0 {
                let helper = self.helper(variable);
                tolerated_price = lesser(tolerated_price, helper.price + PRICE_OVERSHOOT / helper.pivot);
                close.push(helper);
            }
        }
        close.retain(|helper| helper.price <= tolerated_price);
        close.into_iter().max_by(|one, other| one.pivot.total_cmp(&other.pivot))
    }

    /// Brings a variable to its bound by the cheapest means: each is used up in turn, and the last enters the basis.
    fn repair(&mut self, blocked: Blocked, mut excess: f64) -> Result<Result<(), Infeasible>> {
        let noise = self.basis.express(blocked.place, &mut self.pivot_row)?;
        // The bits of a float that is not negative sort as it does. Of equal prices, the larger pivot is safer.
        let rank = |helper: Helper| (Reverse(helper.price.to_bits()), helper.pivot.to_bits(), helper.variable);
        let mut ranked: BinaryHeap<_> = self.helpers(blocked, noise).map(rank).collect();
        let mut used_up = Vec::new();
        let last = loop {
            let Some((_, _, variable)) = ranked.pop() else {
                let rate = self.pivot_row[self.parameter];
                return Ok(Err(Infeasible { remedy: (rate.abs() > noise).then(|| -blocked.side * excess / rate) }));
            };
            let helper = self.helper(variable);
            let amount = self.way_across(variable);
            let relief = helper.pivot * amount.abs();
            if excess - relief <= 0.5 * FEASIBLE {
                excess = excess.min(relief);
                break helper;
            }
            excess -= relief;
            used_up.push(Move { variable, amount });
        };
        if !used_up.is_empty() {
            self.flip(&used_up);
        }
        let safer = (last.pivot < SAFE_PIVOT).then(|| self.safest(blocked, noise));
        let entering = safer.flatten().unwrap_or(last);
        self.pivot(blocked, entering.variable, self.freedom[entering.variable] * excess / entering.pivot).map(Ok)
    }

    /// `entering` moves by `amount`, and takes the blocked variable's place in the basis.
    fn pivot(&mut self, blocked: Blocked, entering: usize, amount: f64) -> Result<()> {
        self.basis.respond(&[Move { variable: entering, amount: 1.0 }], &mut self.rates);
        let agrees = self.rates[blocked.place] / self.pivot_row[entering] > 0.5;
        if !agrees {
            return Err(failed!("a step's LP has a pivot that is lost in rounding"));
        }
        self.values[entering] += amount;
        for (&variable, rate) in self.basis.basic().iter().zip(&self.rates) {
            self.values[variable] += amount * rate;
        }
        // A reduced cost that has overshot zero counts as zero, or a small pivot would magnify it.
        if self.reduced_costs[entering] * self.freedom[entering] > 0.0 {
            let price = self.reduced_costs[entering] / self.pivot_row[entering];
            add_scaled(&mut self.reduced_costs, -price, &self.pivot_row);
        }
        self.reduced_costs[entering] = 0.0;
        self.freedom[entering] = 0.0;
        let leaving = self.basis.basic()[blocked.place];
        let Bounds { min, max } = self.bounds[leaving];
        self.freedom[leaving] = if min < max { -blocked.side } else { 0.0 };
        self.basis.exchange(blocked.place, entering, &self.rates);
        if self.is_careful { self.basis.rebuild() } else { Ok(()) }
    }

    /// `max |A·x − s|`, or NaN if any is.
    fn drift(&self) -> f64 {
        let rows = self.values[self.costs.len()..].iter().enumerate();
        rows.map(|(row, value)| (self.row_value(row) - value).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    fn allowed_drift(&self) -> f64 {
        1e-11 + 1e-14 * self.span
    }

    /// Sets the reduced costs from the rows' prices, `d = c − y·A`, and gives the duality gap: the most that could be
    /// gained by moving the variables whose reduced costs have the wrong sign.
    fn reprice(&mut self) -> f64 {
        let (of_columns, of_rows) = self.reduced_costs.split_at_mut(self.costs.len());
        of_columns.copy_from_slice(&self.costs);
        for row in self.basis.tight_rows() {
            add_scaled(of_columns, -of_rows[row], self.basis.factors(row));
        }
        let variables = self.reduced_costs.iter().zip(&self.freedom).zip(&self.bounds);
        let wrong = variables.filter(|&((cost, free), _)| cost * free <= 0.0);
        wrong.map(|((cost, _), bounds)| cost.abs() * (bounds.max - bounds.min)).sum()
    }

    fn allowed_gap(&self) -> f64 {
        let prices: f64 = self.reduced_costs[self.costs.len()..].iter().map(|price| price.abs()).sum();
        self.span * (10.0 * PRICE_OVERSHOOT + 1e-12 * prices)
    }

    fn start_correction(&mut self) -> Result<()> {
        self.corrections += 1;
        if self.corrections > MAX_CORRECTIONS {
            return Err(failed!("a step's LP is too ill-conditioned to solve"));
        }
        self.basis.rebuild()
    }

    fn confirm_values(&mut self) -> Result<bool> {
        if self.drift() <= self.allowed_drift() {
            return Ok(true);
        }
        self.start_correction()?;
        let width = self.costs.len();
        let back = |row: usize| Move { variable: width + row, amount: self.values[width + row] - self.row_value(row) };
        let moves: Vec<Move> = self.basis.tight_rows().map(back).collect();
        for row in 0..self.basis.basic().len() {
            self.values[width + row] = self.row_value(row);
        }
        self.shift(&moves);
        Ok(false)
    }

    fn confirm_prices(&mut self) -> Result<bool> {
        if self.reprice() <= self.allowed_gap() {
            return Ok(true);
        }
        self.start_correction()?;
        self.basis.refine_prices(&mut self.reduced_costs);
        self.reprice();
        // Every variable has two bounds, so one of them always suits its reduced cost.
        let is_wrong = |&variable: &usize| self.reduced_costs[variable] * self.freedom[variable] < -PRICE_OVERSHOOT;
        let across = |variable: usize| Move { variable, amount: self.way_across(variable) };
        let moves: Vec<Move> = (0..self.values.len()).filter(is_wrong).map(across).collect();
        self.flip(&moves);
        Ok(false)
    }
}
