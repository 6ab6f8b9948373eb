//! A step's cost `g(p)` at every feasible storage power, traced exactly from corner to corner.
//!
//! `p` enters the step's LP only on the right-hand side, so `g` is convex and piecewise linear:
//!
//! ```text
//! g(p) = g(p_i) + slope_i·(p − p_i)    for  p_i ≤ p ≤ p_{i+1},    slope_i ≤ slope_{i+1}
//! ```
//!
//! One basis is optimal from `p_i` to `p_{i+1}`, and one pivot leads to the next. So the LP is solved once, at a power
//! well inside the feasible range, and followed from there to both ends.

use super::interval::Interval;
use super::step_lp::{MAX_ROUNDS, Point, SAME_MW, StepLp, Terms};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::{LeverPenalties, Prices, Step};

const STRIDES_PER_CHECK: usize = 32;
/// Prices that differ by no more than this share are the same, and make no corner.
const SAME_PRICE: f64 = 1e-11;
/// Nearer to the shedding penalty than this share of it, a slope no longer tells how much is shed.
const CLEAR_OF_PENALTY: f64 = 0.99;

/// `g` from the lowest feasible storage power to the highest, linear between the points.
pub struct Trace {
    /// At least two, or none if no power is feasible.
    pub points: Vec<Point>,
}

/// Two neighbouring points of a trace.
#[derive(Clone, Copy)]
pub struct Chord {
    pub left: Point,
    pub right: Point,
}

impl Trace {
    pub fn new(dispatch: &Dispatch, step: &Step, terms: Terms) -> Result<Self> {
        if terms.prices.buy == terms.prices.sell && dispatch.is_plain(step, terms.prices, terms.trade_mw) {
            return Ok(Self::straight(step, terms));
        }
        let lp = || StepLp::new(dispatch, step, terms);
        follow(lp(), step.storage_mw).or_else(|_| {
            let mut careful = lp();
            careful.simplex.is_careful = true;
            follow(careful, step.storage_mw)
        })
    }

    /// At one price, and with no lever worth pulling, `g(p) = π·(d + p − P)` and needs no LP.
    fn straight(step: &Step, terms: Terms) -> Self {
        let price = terms.prices.buy;
        let at = |power_mw: f64| {
            let exchange_mw = step.net_demand_mw + power_mw;
            Point {
                power_mw,
                cost: price * (exchange_mw - terms.trade_mw),
                exchange_mw,
                sheds: false,
                curtails: false,
                needs_no_curtailing: true,
                slope: price,
                balance_price: price,
            }
        };
        Self { points: vec![at(-step.storage_mw), at(step.storage_mw)] }
    }

    /// From the trace at the buying price, that at the selling price, if both call for the same dispatch. They do if
    /// curtailing never helps and no lever pays for its own sake: then the least shedding is best at both. Only for
    /// a site with one penalty of each kind.
    pub fn repriced_for_selling(&self, prices: Prices, penalties: LeverPenalties) -> Option<Self> {
        let Prices { buy, sell, .. } = prices;
        let penalty = penalties.least_shedding;
        let is_within_penalties = buy < CLEAR_OF_PENALTY * penalty && sell > -penalties.least_curtailment;
        if !is_within_penalties || !self.points.iter().all(|point| point.needs_no_curtailing) {
            return None;
        }
        let repriced = |point: &Point| {
            // slope = price + (penalty − price) · shed_per_mw
            let shed_per_mw = (point.slope - buy) / (penalty - buy);
            Point {
                cost: point.cost + (sell - buy) * point.exchange_mw,
                slope: sell + (penalty - sell) * shed_per_mw,
                balance_price: sell,
                ..*point
            }
        };
        Some(Self { points: self.points.iter().map(repriced).collect() })
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// None if the trace is empty.
    pub fn powers_mw(&self) -> Option<Interval> {
        Some(Interval { min: self.points.first()?.power_mw, max: self.points.last()?.power_mw })
    }

    /// The place of the last point at or below this power; but neither end is passed.
    #[inline]
    fn place_before(&self, power_mw: f64) -> usize {
        self.points.partition_point(|point| point.power_mw <= power_mw).clamp(1, self.points.len() - 1) - 1
    }

    #[inline]
    pub fn chord_at(&self, power_mw: f64) -> Chord {
        let place = self.place_before(power_mw);
        Chord { left: self.points[place], right: self.points[place + 1] }
    }

    pub fn cost_at(&self, power_mw: f64) -> f64 {
        let left = self.chord_at(power_mw).left;
        left.cost + left.slope * (power_mw - left.power_mw)
    }

    pub fn mean_slope(&self, from_mw: f64, to_mw: f64) -> f64 {
        let first = self.place_before(from_mw);
        if self.points[first + 1].power_mw >= to_mw || from_mw >= to_mw {
            return self.points[first].slope;
        }
        let chords = self.points[first..].windows(2).take_while(|ends| ends[0].power_mw < to_mw);
        let rises = chords.map(|ends| ends[0].slope * (ends[1].power_mw.min(to_mw) - ends[0].power_mw.max(from_mw)));
        rises.sum::<f64>() / (to_mw - from_mw)
    }
}

impl Chord {
    #[inline]
    pub fn exchange_mw(&self, power_mw: f64) -> f64 {
        let Self { left, right } = self;
        let width_mw = right.power_mw - left.power_mw;
        let share = if width_mw > 0.0 { ((power_mw - left.power_mw) / width_mw).clamp(0.0, 1.0) } else { 0.0 };
        left.exchange_mw + share * (right.exchange_mw - left.exchange_mw)
    }
}

/// Follows the LP over all feasible powers within the storage's rating.
fn follow(mut lp: StepLp<'_>, rating_mw: f64) -> Result<Trace> {
    let Some(start) = solve_inside(&mut lp, rating_mw)? else { return Ok(Trace { points: Vec::new() }) };
    let below = walk(lp.clone(), start, -rating_mw)?;
    let above = walk(lp, start, rating_mw)?;
    Ok(join(&below, start, &above))
}

/// Solves at a power away from the ends of the feasible range, if there is room. Towards an end only levers that
/// hardly help are left, so the cost is steep and the LP ill-conditioned.
fn solve_inside(lp: &mut StepLp<'_>, rating_mw: f64) -> Result<Option<Point>> {
    let Some(near) = lp.solve_near(0.0, Interval { min: -rating_mw, max: rating_mw })? else { return Ok(None) };
    if near.power_mw == 0.0 {
        return Ok(Some(near));
    }
    // The storage cannot idle, so `near` is one end of the range. The other lies towards the rating.
    let end_mw = rating_mw.copysign(near.power_mw);
    let within_mw = Interval::between(near.power_mw, end_mw);
    let solved_at_near = lp.clone();
    if let Some(far) = lp.solve_near(end_mw, within_mw)?
        && let Some(middle) = lp.solve_near(0.5 * (near.power_mw + far.power_mw), within_mw)?
    {
        return Ok(Some(middle));
    }
    // The feasible powers are one point, up to rounding.
    *lp = solved_at_near;
    Ok(Some(near))
}

/// The corners from `start`, where the LP is solved, to `end_mw` or as near to it as is feasible.
/// Each has the slope and prices of the stretch that leads to it.
fn walk(mut lp: StepLp<'_>, start: Point, end_mw: f64) -> Result<Vec<Point>> {
    let mut corners = Vec::new();
    let mut stretch = Stretch::starting_at(start);
    for round in 1..MAX_ROUNDS {
        let stride = lp.simplex.stride(end_mw - lp.power_mw());
        if stride.amount != 0.0 {
            lp.simplex.move_parameter(stride.amount);
            if lp.add_broken_limit() {
                // The new row will end this stride sooner.
                lp.simplex.move_parameter(-stride.amount);
                continue;
            }
            let reached = lp.point(if stride.blocked.is_some() { lp.power_mw() } else { end_mw });
            if let Some(corner) = stretch.extend(stride.amount, reached) {
                corners.push(corner);
                stretch = Stretch::starting_at(corner);
            }
        }
        let goes_on = match stride.blocked {
            Some(blocked) => lp.simplex.unblock(blocked)?,
            None => false,
        };
        if round % STRIDES_PER_CHECK == 0 || (!goes_on && round > 1) {
            lp.simplex.verify()?;
        }
        if !goes_on {
            return Ok(corners);
        }
    }
    Err(failed!("a step's cost could not be traced"))
}

/// The strides since the last corner. One that is too short to make a corner is joined to the next at their mean
/// slope, so that none of its cost is lost.
struct Stretch {
    start: Point,
    /// Negative on the way down.
    length_mw: f64,
    /// Sums over the strides, weighted by their lengths.
    slope_sum: f64,
    balance_price_sum: f64,
    needs_no_curtailing: bool,
}

impl Stretch {
    fn starting_at(start: Point) -> Self {
        Self { start, length_mw: 0.0, slope_sum: 0.0, balance_price_sum: 0.0, needs_no_curtailing: !start.curtails }
    }

    /// Adds a stride, and gives the corner at its end if the stretch is then long enough.
    fn extend(&mut self, stride_mw: f64, reached: Point) -> Option<Point> {
        let is_one_stride = self.length_mw == 0.0;
        self.length_mw += stride_mw;
        self.slope_sum += stride_mw * reached.slope;
        self.balance_price_sum += stride_mw * reached.balance_price;
        self.needs_no_curtailing &= reached.needs_no_curtailing;
        let is_long_enough = self.length_mw.abs() > SAME_MW;
        if !is_long_enough {
            return None;
        }
        let slope = if is_one_stride { reached.slope } else { self.slope_sum / self.length_mw };
        let balance_price = if is_one_stride { reached.balance_price } else { self.balance_price_sum / self.length_mw };
        let cost = self.start.cost + slope * (reached.power_mw - self.start.power_mw);
        Some(Point { cost, slope, balance_price, needs_no_curtailing: self.needs_no_curtailing, ..reached })
    }
}

/// Puts two walks from `start` in order of rising power, gives each point the prices of the stretch on its right, and
/// drops those at which no price changes.
fn join(below: &[Point], start: Point, above: &[Point]) -> Trace {
    let left_ends = below.iter().rev().chain([&start]).chain(above);
    let stretches = below.iter().rev().chain(above);
    let is_same = |earlier: f64, price: f64| (earlier - price).abs() <= SAME_PRICE * price.abs();
    let mut points: Vec<Point> = Vec::with_capacity(below.len() + above.len() + 2);
    for (left, &Point { slope, balance_price, needs_no_curtailing, .. }) in left_ends.zip(stretches) {
        match points.last_mut() {
            Some(last) if is_same(last.slope, slope) && is_same(last.balance_price, balance_price) => {
                last.needs_no_curtailing &= needs_no_curtailing;
                last.sheds |= left.sheds;
                last.curtails |= left.curtails;
            }
            _ => points.push(Point { slope, balance_price, needs_no_curtailing, ..*left }),
        }
    }
    if points.is_empty() {
        points.push(start);
    }
    points.push(*above.last().unwrap_or(&start));
    Trace { points }
}
