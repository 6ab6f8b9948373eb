//! What one step costs at each storage power: a parametric LP, traced exactly by intersecting tangents.

use super::simplex::Simplex;
use crate::domain::error::{Result, failed};
use crate::domain::settings::Market;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Limit;
use crate::problems::dispatch::step::{Action, Lever, Prices, Step};

/// Storage powers closer than this are one point.
pub const SAME_MW: f64 = 1e-9;
const MAX_POINTS: usize = 100_000;

/// The terms on which a step is settled.
#[derive(Clone, Copy)]
pub struct Terms {
    pub prices: Prices,
    pub trade_mw: f64,
    /// Whether the imbalance limit may be overrun at a steep price.
    pub elastic: bool,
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

pub struct StepLp<'a> {
    dispatch: &'a Dispatch,
    step: &'a Step,
    prices: Prices,
    simplex: Simplex,
    balance_row: usize,
    limits: Vec<Limit>,
    /// Beyond these, the balance row's dual prices the exchange limit, which does not move with the trade.
    balance_prices: (f64, f64),
}

impl Terms {
    /// The whole exchange at one price.
    pub fn flat(price: f64) -> Self {
        Self { prices: Prices::flat(price), trade_mw: 0.0, elastic: false }
    }
}

impl<'a> StepLp<'a> {
    /// The columns are the levers, the storage power, then imbalance bought and sold, within the limit and beyond.
    pub fn new(dispatch: &'a Dispatch, step: &'a Step, Terms { prices, trade_mw, elastic }: Terms) -> Self {
        let (limit, penalty) = (dispatch.market().max_trade_mw, prices.overrun_penalty(dispatch.market()));
        let (bought, sold) = (trade_mw.max(0.0), (-trade_mw).max(0.0));
        let overrun = if elastic { 1.0 } else { 0.0 };
        let others = [
            (0.0, 0.0, 0.0),
            (prices.buy, 0.0, limit - bought),
            (-prices.sell, 0.0, limit - sold),
            (prices.buy + penalty, 0.0, overrun * sold),
            (penalty - prices.sell, 0.0, overrun * bought),
        ];
        let mut simplex = Simplex::new(step.levers.iter().map(|it| (it.penalty, 0.0, it.max_mw)).chain(others));
        let factors: Vec<f64> = step.levers.iter().map(|lever| lever.mw).chain([1.0, -1.0, 1.0, -1.0, 1.0]).collect();
        let surplus = trade_mw - step.net_demand_mw;
        let balance_row = simplex.add_row(surplus, &factors, surplus);
        let beyond = |room: f64| if room > 0.0 { penalty } else { 0.0 };
        let balance_prices = (prices.sell - beyond(bought), prices.buy + beyond(sold));
        Self { dispatch, step, prices, simplex, balance_row, limits: Vec::new(), balance_prices }
    }

    fn power_column(&self) -> usize {
        self.step.levers.len()
    }

    /// How far each lever is pulled at the point last solved.
    pub fn pulled_mw(&self) -> &[f64] {
        &self.simplex.values()[..self.power_column()]
    }

    /// The feasible point nearest to `power_mw`, looking no further than `min_mw` and `max_mw`.
    pub fn nearest(&mut self, mut power_mw: f64, mut min_mw: f64, mut max_mw: f64) -> Result<Option<Point>> {
        let column = self.power_column();
        for _ in 0..MAX_POINTS {
            self.simplex.fix(column, power_mw);
            if let Err(infeasible) = self.simplex.solve()? {
                let Some(shift) = self.simplex.remedy(&infeasible, column) else { return Ok(None) };
                power_mw += shift;
                if !(min_mw..=max_mw).contains(&power_mw) {
                    return Ok(None);
                }
                *if shift > 0.0 { &mut min_mw } else { &mut max_mw } = power_mw;
                continue;
            }
            let Some(limit) = self.dispatch.violation(self.step, self.pulled_mw(), &[power_mw], &self.limits) else {
                return Ok(Some(self.point(power_mw)));
            };
            let row = self.dispatch.limit_row(self.step, limit);
            self.simplex.add_row(row.min, &[row.per_lever, row.per_storage].concat(), row.max);
            self.limits.push(limit);
        }
        Err(failed!("the search for a feasible storage power did not end"))
    }

    fn point(&self, power_mw: f64) -> Point {
        let (mut shed, mut curtailed) = (0.0, 0.0);
        for (lever, amount) in self.step.levers.iter().zip(self.pulled_mw()) {
            *if lever.action == Action::Shed { &mut shed } else { &mut curtailed } += amount;
        }
        let Prices { buy, .. } = self.prices;
        let is_useless = |(column, lever): (usize, &Lever)| {
            lever.action == Action::Shed
                || self.simplex.marginal(column) >= (lever.penalty + buy) - 1e-9 * (lever.penalty + buy.abs())
        };
        Point {
            power_mw,
            needs_no_curtailing: curtailed == 0.0 && self.step.levers.iter().enumerate().all(is_useless),
            cost: self.simplex.cost(),
            exchange_mw: self.step.net_demand_mw + power_mw - shed + curtailed,
            sheds: shed > SAME_MW,
            curtails: curtailed > SAME_MW,
            slope: self.simplex.marginal(self.power_column()),
            balance_price: (-self.simplex.marginal(self.balance_row))
                .clamp(self.balance_prices.0, self.balance_prices.1),
        }
    }

    fn trace(&mut self) -> Result<Vec<Point>> {
        let rating = self.dispatch.storage_mw;
        let Some(lowest) = self.nearest(-rating, -rating, rating)? else { return Ok(Vec::new()) };
        let highest = self.nearest(rating, lowest.power_mw, rating)?.unwrap_or(lowest);
        let (mut traced, mut left, mut ahead) = (Vec::<Point>::new(), lowest, vec![highest]);
        while let Some(&right) = ahead.last() {
            let width = right.power_mw - left.power_mw;
            // How far each end's tangent passes below the other end.
            let below_right = right.cost - left.cost - left.slope * width;
            let below_left = left.cost - right.cost + right.slope * width;
            let noise =
                1e-11 * (1.0 + left.cost.abs() + right.cost.abs() + (left.slope.abs() + right.slope.abs()) * width);
            let to_kink = width * below_left / (below_left + below_right);
            if below_left.min(below_right) > noise && to_kink.min(width - to_kink) > SAME_MW {
                let between = self.nearest(left.power_mw + to_kink, left.power_mw, right.power_mw)?;
                let between = between.filter(|_| ahead.len() + traced.len() < MAX_POINTS);
                ahead.push(between.ok_or_else(|| failed!("a step's cost could not be traced"))?);
                continue;
            }
            let Point { slope, balance_price, .. } = if below_right <= below_left { left } else { right };
            let continues = |last: &Point| {
                (last.slope - slope).abs() <= 1e-11 * slope.abs()
                    && (last.balance_price - balance_price).abs() <= 1e-11 * balance_price.abs()
            };
            match traced.last_mut().filter(|last| continues(last)) {
                Some(last) => last.needs_no_curtailing &= left.needs_no_curtailing,
                None => traced.push(Point { slope, balance_price, ..left }),
            }
            left = right;
            ahead.pop();
        }
        traced.push(left);
        Ok(traced)
    }
}

/// The step's cost from the lowest feasible storage power to the highest, linear between the points.
/// At least two points, or none if no power is feasible.
pub fn trace(dispatch: &Dispatch, step: &Step, terms: Terms) -> Result<Vec<Point>> {
    let Terms { prices, trade_mw, .. } = terms;
    if prices.buy != prices.sell || !dispatch.is_plain(step, prices, trade_mw) {
        return StepLp::new(dispatch, step, terms).trace();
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
