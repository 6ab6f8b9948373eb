//! What one step costs at each storage power `p`: a parametric LP, traced exactly from corner to corner.
//!
//! ```text
//! min  Σ penalty · pulled + buy · bought − sell · sold
//! with net demand + p + Σ ±pulled = trade + bought − sold,  and every limit of the grid
//! ```
//!
//! A limit becomes a row only once a solution has broken it.

use super::basis::sum_of_products;
use super::simplex::{Column, Simplex};
use crate::domain::error::{Result, failed};
use crate::domain::model::Market;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Limit;
use crate::problems::dispatch::step::{Action, Prices, Step};
use crate::solver::greater;

/// Storage powers closer than this are one point.
pub const SAME_MW: f64 = 1e-9;
const MAX_ROUNDS: usize = 100_000;
/// A shorter move of the storage power may be lost in rounding.
const LEAST_SHIFT_MW: f64 = 1e-13;
const STRIDES_PER_CHECK: usize = 32;

/// The terms on which a step is settled.
#[derive(Clone, Copy)]
pub struct Terms {
    pub prices: Prices,
    pub trade_mw: f64,
    /// Whether the imbalance limit may be overrun at a steep price.
    pub elastic: bool,
    /// How far every limit is widened.
    pub slack_mw: f64,
}

/// The best dispatch at one storage power, and a plane through its cost that lies below all others.
#[derive(Debug, Clone, Copy, Default)]
pub struct Point {
    pub power_mw: f64,
    /// Per hour: imbalance and penalties.
    pub cost: f64,
    pub exchange_mw: f64,
    pub sheds: bool,
    pub curtails: bool,
    /// Curtailing would not help even if it were free, so the least shedding is best at any price within the penalties.
    pub needs_no_curtailing: bool,
    /// Of the cost, per MW of storage power. In a trace it holds up to the next point.
    pub slope: f64,
    /// What one more MW of trade saves. In a trace it holds up to the next point.
    pub balance_price: f64,
}

#[derive(Clone)]
pub struct StepLp<'a> {
    dispatch: &'a Dispatch,
    step: &'a Step,
    prices: Prices,
    slack_mw: f64,
    simplex: Simplex,
    balance_row: usize,
    limits: Vec<Limit>,
    /// The levers that curtail. On a large grid they are few among many.
    curtailing: Vec<usize>,
    /// Beyond these, the balance row's dual prices the exchange limit, which does not move with the trade.
    balance_prices: (f64, f64),
}

impl Terms {
    /// The whole exchange at one price.
    pub fn flat(price: f64) -> Self {
        Self { prices: Prices::flat(price), trade_mw: 0.0, elastic: false, slack_mw: 0.0 }
    }
}

impl<'a> StepLp<'a> {
    /// The columns are the levers, the storage power, then imbalance bought and sold, within the limit and beyond.
    pub fn new(dispatch: &'a Dispatch, step: &'a Step, Terms { prices, trade_mw, elastic, slack_mw }: Terms) -> Self {
        let limit_mw = dispatch.market().max_trade_mw + slack_mw;
        let penalty = prices.overrun_penalty(dispatch.market());
        let bought_mw = trade_mw.max(0.0);
        let sold_mw = (-trade_mw).max(0.0);
        let surplus_mw = trade_mw - step.net_demand_mw;
        // No imbalance comes near this. A limit far beyond it would only cost digits.
        let levers_mw: f64 = step.levers.iter().map(|lever| lever.max_mw).sum();
        let reach_mw = 1.0 + surplus_mw.abs() + dispatch.storage_mw + levers_mw;
        let imbalance = |cost: f64, max_mw: f64| Column { cost, min: 0.0, max: max_mw.min(reach_mw).max(0.0) };
        let power = Column { cost: 0.0, min: -dispatch.storage_mw, max: dispatch.storage_mw };
        let shortfall = imbalance(prices.buy, limit_mw - bought_mw);
        let surplus = imbalance(-prices.sell, limit_mw - sold_mw);
        let shortfall_overrun = imbalance(prices.buy + penalty, if elastic { sold_mw } else { 0.0 });
        let surplus_overrun = imbalance(penalty - prices.sell, if elastic { bought_mw } else { 0.0 });
        // Each with its factor in the balance.
        let others =
            [(power, 1.0), (shortfall, -1.0), (surplus, 1.0), (shortfall_overrun, -1.0), (surplus_overrun, 1.0)];

        let levers = step.levers.iter().map(|lever| Column { cost: lever.penalty, min: 0.0, max: lever.max_mw });
        let mut simplex = Simplex::new(levers.chain(others.map(|(column, _)| column)), step.levers.len());
        let factors = step.levers.iter().map(|lever| lever.mw).chain(others.map(|(_, factor)| factor));
        let balance_row = simplex.add_row(surplus_mw, factors, surplus_mw);
        let beyond = |room_mw: f64| if room_mw > 0.0 { penalty } else { 0.0 };
        let balance_prices = (prices.sell - beyond(bought_mw), prices.buy + beyond(sold_mw));
        let curtailing = (0..step.levers.len()).filter(|&lever| step.levers[lever].action != Action::Shed).collect();
        Self { dispatch, step, prices, slack_mw, simplex, balance_row, limits: Vec::new(), curtailing, balance_prices }
    }

    fn power_column(&self) -> usize {
        self.step.levers.len()
    }

    /// How far each lever is pulled at the point last solved.
    pub fn pulled_mw(&self) -> &[f64] {
        &self.simplex.values()[..self.power_column()]
    }

    fn power_mw(&self) -> f64 {
        self.simplex.values()[self.power_column()]
    }

    /// Adds a row for the limit that is furthest exceeded. Says whether there was one.
    fn hold_broken_limit(&mut self) -> bool {
        let broken = self.dispatch.violation(self.step, self.pulled_mw(), &[self.power_mw()], &self.limits);
        let Some(limit) = broken else { return false };
        let row = self.dispatch.limit_row(self.step, limit);
        let factors = row.per_lever.iter().chain(&row.per_storage);
        let largest = factors.clone().fold(1.0, |largest, factor| greater(factor.abs(), largest));
        let min = (row.min - self.slack_mw) / largest;
        let max = (row.max + self.slack_mw) / largest;
        self.simplex.add_row(min, factors.map(|factor| factor / largest), max);
        self.limits.push(limit);
        true
    }

    /// The feasible point nearest to `power_mw`, looking no further than `min_mw` and `max_mw`.
    pub fn nearest(&mut self, mut power_mw: f64, mut min_mw: f64, mut max_mw: f64) -> Result<Option<Point>> {
        self.simplex.move_parameter(power_mw - self.power_mw());
        for _ in 0..MAX_ROUNDS {
            if let Err(infeasible) = self.simplex.solve()? {
                let Some(remedy_mw) = infeasible.remedy else { return Ok(None) };
                let shift_mw = remedy_mw.abs().max(LEAST_SHIFT_MW).copysign(remedy_mw);
                let next_mw = (power_mw + shift_mw).max(min_mw).min(max_mw);
                if next_mw == power_mw {
                    return Ok(None);
                }
                power_mw = next_mw;
                *if shift_mw > 0.0 { &mut min_mw } else { &mut max_mw } = power_mw;
                self.simplex.move_parameter(power_mw - self.power_mw());
            } else if !self.hold_broken_limit() && self.simplex.confirm()? {
                return Ok(Some(self.point(power_mw)));
            }
        }
        Err(failed!("the search for a feasible storage power did not end"))
    }

    fn point(&self, power_mw: f64) -> Point {
        let pulled_mw = self.pulled_mw();
        let curtailed_mw: f64 = self.curtailing.iter().map(|&lever| pulled_mw[lever]).sum();
        // The balance row's factors are the levers' changes of demand.
        let added_mw = sum_of_products(pulled_mw, self.simplex.factors(self.balance_row));
        let shed_mw = curtailed_mw - added_mw;
        let Prices { buy, .. } = self.prices;
        let is_useless = |&lever: &usize| {
            let penalty = self.step.levers[lever].penalty;
            self.simplex.marginal(lever) >= (penalty + buy) - 1e-9 * (penalty + buy.abs())
        };
        Point {
            power_mw,
            needs_no_curtailing: curtailed_mw <= SAME_MW && self.curtailing.iter().all(is_useless),
            cost: self.simplex.cost(),
            exchange_mw: self.step.net_demand_mw + power_mw + added_mw,
            sheds: shed_mw > SAME_MW,
            curtails: curtailed_mw > SAME_MW,
            slope: self.simplex.marginal(self.power_column()),
            balance_price: (-self.simplex.marginal(self.balance_row))
                .clamp(self.balance_prices.0, self.balance_prices.1),
        }
    }

    /// A point away from the ends of the feasible powers, if there is room. Towards an end only levers that hardly
    /// help are left, so the cost is steep and the LP ill-conditioned.
    fn inner_point(&mut self) -> Result<Option<Point>> {
        let rating_mw = self.dispatch.storage_mw;
        let near = self.nearest(0.0, -rating_mw, rating_mw)?;
        let Some(near_mw) = near.map(|near| near.power_mw).filter(|&near_mw| near_mw != 0.0) else { return Ok(near) };
        let end_mw = rating_mw.copysign(near_mw);
        let min_mw = near_mw.min(end_mw);
        let max_mw = near_mw.max(end_mw);
        let at_near = self.clone();
        if let Some(far) = self.nearest(end_mw, min_mw, max_mw)?
            && let Some(middle) = self.nearest(0.5 * (near_mw + far.power_mw), min_mw, max_mw)?
        {
            return Ok(Some(middle));
        }
        // The feasible powers are one point, up to rounding.
        *self = at_near;
        Ok(near)
    }

    /// The corners from `start`, where the LP is solved, to `end_mw` or as near to it as is feasible.
    /// Each has the slope and prices of the stretch that leads to it.
    fn walk(mut self, start: Point, end_mw: f64) -> Result<Vec<Point>> {
        let mut corners = Vec::new();
        let mut last = start;
        // The slope and the balance price, each times the way gone since the last corner.
        let mut cost_gained = 0.0;
        let mut balance_gained = 0.0;
        let mut gone_mw = 0.0;
        let mut needs_no_curtailing = !start.curtails;
        for round in 1..MAX_ROUNDS {
            let stride = self.simplex.stride(end_mw - self.power_mw());
            if stride.amount != 0.0 {
                self.simplex.move_parameter(stride.amount);
                if self.hold_broken_limit() {
                    self.simplex.move_parameter(-stride.amount);
                    continue;
                }
                let point = self.point(if stride.blocked.is_some() { self.power_mw() } else { end_mw });
                let is_one_stride = gone_mw == 0.0;
                gone_mw += stride.amount;
                cost_gained += stride.amount * point.slope;
                balance_gained += stride.amount * point.balance_price;
                needs_no_curtailing &= point.needs_no_curtailing;
                // Shorter stretches are joined to the next at their mean slope, so that none of their cost is lost.
                if gone_mw.abs() > SAME_MW {
                    let slope = if is_one_stride { point.slope } else { cost_gained / gone_mw };
                    let balance_price = if is_one_stride { point.balance_price } else { balance_gained / gone_mw };
                    let cost = last.cost + slope * (point.power_mw - last.power_mw);
                    last = Point { cost, slope, balance_price, needs_no_curtailing, ..point };
                    corners.push(last);
                    [cost_gained, balance_gained, gone_mw] = [0.0; 3];
                    needs_no_curtailing = !point.curtails;
                }
            }
            let goes_on = stride.blocked.map_or(Ok(false), |blocked| self.simplex.unblock(blocked))?;
            if round % STRIDES_PER_CHECK == 0 || (!goes_on && round > 1) {
                self.simplex.verify()?;
            }
            if !goes_on {
                return Ok(corners);
            }
        }
        Err(failed!("a step's cost could not be traced"))
    }

    fn trace(mut self) -> Result<Vec<Point>> {
        let Some(start) = self.inner_point()? else { return Ok(Vec::new()) };
        let rating_mw = self.dispatch.storage_mw;
        let below = self.clone().walk(start, -rating_mw)?;
        let above = self.walk(start, rating_mw)?;
        let points = below.iter().rev().chain([&start]).chain(&above);
        let stretches = below.iter().rev().chain(&above);
        let mut traced: Vec<Point> = Vec::with_capacity(below.len() + above.len() + 2);
        for (left, &Point { slope, balance_price, needs_no_curtailing, .. }) in points.zip(stretches) {
            let continues = |last: &Point| {
                (last.slope - slope).abs() <= 1e-11 * slope.abs()
                    && (last.balance_price - balance_price).abs() <= 1e-11 * balance_price.abs()
            };
            match traced.last_mut().filter(|last| continues(last)) {
                Some(last) => {
                    last.needs_no_curtailing &= needs_no_curtailing;
                    last.sheds |= left.sheds;
                    last.curtails |= left.curtails;
                }
                None => traced.push(Point { slope, balance_price, needs_no_curtailing, ..*left }),
            }
        }
        if traced.is_empty() {
            traced.push(start);
        }
        traced.push(*above.last().unwrap_or(&start));
        Ok(traced)
    }
}

/// The step's cost from the lowest feasible storage power to the highest, linear between the points.
/// At least two points, or none if no power is feasible.
pub fn trace(dispatch: &Dispatch, step: &Step, terms: Terms) -> Result<Vec<Point>> {
    let Terms { prices, trade_mw, .. } = terms;
    if prices.buy != prices.sell || !dispatch.is_plain(step, prices, trade_mw) {
        return StepLp::new(dispatch, step, terms).trace().or_else(|_| {
            let mut again = StepLp::new(dispatch, step, terms);
            again.simplex.is_careful = true;
            again.trace()
        });
    }
    let (slope, balance_price) = (prices.buy, prices.buy);
    let at = |power_mw: f64| {
        let exchange_mw = step.net_demand_mw + power_mw;
        let cost = prices.buy * (exchange_mw - trade_mw);
        Point {
            power_mw,
            cost,
            exchange_mw,
            sheds: false,
            curtails: false,
            needs_no_curtailing: true,
            slope,
            balance_price,
        }
    };
    Ok(vec![at(-dispatch.storage_mw), at(dispatch.storage_mw)])
}

/// The trace at the selling price, worked out from that at the buying price if both call for the same dispatch.
pub fn same_when_selling(buying: &[Point], prices: Prices, market: &Market) -> Option<Vec<Point>> {
    let (Prices { buy, sell, .. }, penalty) = (prices, market.shedding_penalty);
    let is_within_penalties = buy < 0.99 * penalty && sell > -market.curtailment_penalty;
    let repriced = |point: &Point| {
        let shed_per_mw = (point.slope - buy) / (penalty - buy);
        let (cost, slope) = (point.cost + (sell - buy) * point.exchange_mw, sell + (penalty - sell) * shed_per_mw);
        Point { cost, slope, balance_price: sell, ..*point }
    };
    (is_within_penalties && buying.iter().all(|point| point.needs_no_curtailing))
        .then(|| buying.iter().map(repriced).collect())
}

/// The piece of a trace that holds `power_mw`.
pub fn piece_at(trace: &[Point], power_mw: f64) -> (Point, Point) {
    let next = trace.partition_point(|point| point.power_mw <= power_mw).clamp(1, trace.len() - 1);
    (trace[next - 1], trace[next])
}

/// The exchange at a storage power on a piece of a trace.
pub fn exchange_on((left, right): (Point, Point), power_mw: f64) -> f64 {
    let width = right.power_mw - left.power_mw;
    let share = if width > 0.0 { ((power_mw - left.power_mw) / width).clamp(0.0, 1.0) } else { 0.0 };
    left.exchange_mw + share * (right.exchange_mw - left.exchange_mw)
}

/// The cost at a storage power within a trace.
pub fn cost_on(trace: &[Point], power_mw: f64) -> f64 {
    let (left, _) = piece_at(trace, power_mw);
    left.cost + left.slope * (power_mw - left.power_mw)
}

/// The mean slope between two storage powers within a trace.
pub fn slope_on(trace: &[Point], from_mw: f64, to_mw: f64) -> f64 {
    let first = trace.partition_point(|point| point.power_mw <= from_mw).clamp(1, trace.len() - 1) - 1;
    if trace[first + 1].power_mw >= to_mw || from_mw >= to_mw {
        return trace[first].slope;
    }
    let pieces = trace[first..].windows(2).take_while(|ends| ends[0].power_mw < to_mw);
    let gained = pieces.map(|ends| ends[0].slope * (ends[1].power_mw.min(to_mw) - ends[0].power_mw.max(from_mw)));
    gained.sum::<f64>() / (to_mw - from_mw)
}
