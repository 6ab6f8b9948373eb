//! One step's linear programme: its least cost per hour `g(p)` when the storage draws `p`.
//!
//! ```text
//! g(p) = min  Σ c_k·u_k + π⁺·b − π⁻·s
//!
//! balance   x = d + p + Σ a_k·u_k = P + b − s
//! levers    0 ≤ u_k ≤ the load at a bus, the output of a plant, or the reach of steering or of a regulator
//! market    0 ≤ b ≤ X − max(P, 0),    0 ≤ s ≤ X − max(−P, 0)
//! grid      every limit, which under LinDistFlow is linear in u and p
//! ```
//!
//! `d` is the net demand, `x` the exchange and `P` the trade. Lever `k` sheds load (`a_k = −1`) or curtails output
//! (`a_k = 1`), at its own penalty `c_k`. Steering and regulators have `a_k = c_k = 0`. A shortfall `b` is bought at
//! `π⁺`, and a surplus `s` is sold at `π⁻`. Their bounds keep both the exchange and the imbalance within `X`. As
//! `π⁺ ≥ π⁻`, buying and selling at once never pays.
//!
//! A limit of the grid becomes a row only once a solution has broken it. A solution that breaks none is optimal with
//! all of them, since rows can only raise the cost.

use super::interval::Interval;
use super::simplex::{Column, Simplex, sum_of_products};
use crate::domain::error::{Result, failed};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Limit;
use crate::problems::dispatch::step::{Action, Prices, Step};
use crate::solver::greater;

/// Powers closer than this are the same.
pub const SAME_MW: f64 = 1e-9;
/// Only there to end a search that rounding has sent in circles.
pub const MAX_ROUNDS: usize = 100_000;
/// A shorter move of the storage power may be lost in rounding.
const LEAST_SHIFT_MW: f64 = 1e-13;
/// The relative error that a reduced cost may have.
const PRICE_ROUNDING: f64 = 1e-9;

/// What a step's LP takes from the market and the decision.
#[derive(Clone, Copy)]
pub struct Terms {
    pub prices: Prices,
    pub trade_mw: f64,
    pub imbalance_limit: ImbalanceLimit,
    /// How far every limit is widened.
    pub slack_mw: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ImbalanceLimit {
    Hard,
    /// It may be overrun at a steep price, as far as the limit on the exchange allows.
    Elastic,
}

/// The best dispatch at one storage power, and a plane through its cost that lies below all others.
#[derive(Debug, Clone, Copy, Default)]
pub struct Point {
    /// `p`
    pub power_mw: f64,
    /// `g(p)`
    pub cost: f64,
    /// `x`
    pub exchange_mw: f64,
    pub sheds: bool,
    pub curtails: bool,
    /// Curtailing would not help even if it were free, so the least shedding is best at any price within the penalties.
    pub needs_no_curtailing: bool,
    /// `∂g/∂p`. In a trace it holds up to the next point.
    pub slope: f64,
    /// `y = −∂g/∂P`, what one more MW of trade saves. In a trace it holds up to the next point.
    pub balance_price: f64,
}

#[derive(Clone)]
pub struct StepLp<'a> {
    dispatch: &'a Dispatch,
    step: &'a Step,
    prices: Prices,
    slack_mw: f64,
    /// Its columns are the levers, then those of [`power_and_imbalance`]. Its parameter is the storage power.
    pub simplex: Simplex,
    balance_row: usize,
    /// The limits of the grid that are rows so far.
    limits: Vec<Limit>,
    /// On a large grid these are few among many.
    curtailing_levers: Vec<usize>,
    /// Beyond these, the balance row's dual prices the exchange limit, which does not move with the trade.
    balance_prices: Interval,
}

/// A column, and its factor in the balance row `Σ a_k·u_k + p − b + s = P − d`.
#[derive(Clone, Copy)]
struct BalanceTerm {
    column: Column,
    factor: f64,
}

impl Terms {
    /// The whole exchange at one price.
    pub fn flat(price: f64) -> Self {
        Self { prices: Prices::flat(price), trade_mw: 0.0, imbalance_limit: ImbalanceLimit::Hard, slack_mw: 0.0 }
    }

    fn bought_mw(&self) -> f64 {
        self.trade_mw.max(0.0)
    }

    fn sold_mw(&self) -> f64 {
        (-self.trade_mw).max(0.0)
    }
}

/// The columns that follow the levers: `p`, `b` and `s`, then more of `b` and `s` beyond the imbalance limit.
fn power_and_imbalance(dispatch: &Dispatch, step: &Step, terms: Terms) -> [BalanceTerm; 5] {
    let prices = terms.prices;
    let rating_mw = step.storage_mw;
    let limit_mw = dispatch.market().max_trade_mw + terms.slack_mw;
    let penalty = dispatch.overrun_penalty(prices);

    // No imbalance comes near this. A limit far beyond it would only cost digits.
    let levers_mw: f64 = step.levers.iter().map(|lever| lever.max_mw).sum();
    let reach_mw = 1.0 + (terms.trade_mw - step.net_demand_mw).abs() + rating_mw + levers_mw;
    let imbalance = |cost: f64, max_mw: f64| Column { cost, min: 0.0, max: max_mw.min(reach_mw).max(0.0) };
    let buying = |price: f64, max_mw: f64| BalanceTerm { column: imbalance(price, max_mw), factor: -1.0 };
    let selling = |cost: f64, max_mw: f64| BalanceTerm { column: imbalance(cost, max_mw), factor: 1.0 };
    let if_elastic = |room_mw: f64| if terms.imbalance_limit == ImbalanceLimit::Elastic { room_mw } else { 0.0 };

    let power = BalanceTerm { column: Column { cost: 0.0, min: -rating_mw, max: rating_mw }, factor: 1.0 };
    let shortfall = buying(prices.buy, limit_mw - terms.bought_mw());
    let surplus = selling(-prices.sell, limit_mw - terms.sold_mw());
    // Buying back what was sold ahead can pass the imbalance limit while the exchange keeps its own, and vice versa.
    let shortfall_overrun = buying(prices.buy + penalty, if_elastic(terms.sold_mw()));
    let surplus_overrun = selling(penalty - prices.sell, if_elastic(terms.bought_mw()));
    [power, shortfall, surplus, shortfall_overrun, surplus_overrun]
}

/// From what the last MW of surplus can earn to what the last MW of shortfall can cost.
fn balance_prices(dispatch: &Dispatch, terms: Terms) -> Interval {
    let penalty = dispatch.overrun_penalty(terms.prices);
    let overrun_price = |room_mw: f64| if room_mw > 0.0 { penalty } else { 0.0 };
    Interval {
        min: terms.prices.sell - overrun_price(terms.bought_mw()),
        max: terms.prices.buy + overrun_price(terms.sold_mw()),
    }
}

impl<'a> StepLp<'a> {
    /// With the balance as its only row, and the storage idle.
    pub fn new(dispatch: &'a Dispatch, step: &'a Step, terms: Terms) -> Self {
        let levers = step.levers.iter().map(|lever| BalanceTerm {
            column: Column { cost: lever.penalty, min: 0.0, max: lever.max_mw },
            factor: lever.mw,
        });
        let balance = levers.chain(power_and_imbalance(dispatch, step, terms));
        let surplus_mw = terms.trade_mw - step.net_demand_mw;
        let mut simplex = Simplex::new(balance.clone().map(|term| term.column), step.levers.len());
        let balance_row = simplex.add_row(surplus_mw, balance.map(|term| term.factor), surplus_mw);
        let curtails = |&lever: &usize| matches!(step.levers[lever].action, Action::Curtail { .. });
        Self {
            dispatch,
            step,
            prices: terms.prices,
            slack_mw: terms.slack_mw,
            simplex,
            balance_row,
            limits: Vec::new(),
            curtailing_levers: (0..step.levers.len()).filter(curtails).collect(),
            balance_prices: balance_prices(dispatch, terms),
        }
    }

    #[inline]
    fn power_column(&self) -> usize {
        self.step.levers.len()
    }

    /// `u`, at the point last solved.
    #[inline]
    pub fn pulled_mw(&self) -> &[f64] {
        &self.simplex.values()[..self.power_column()]
    }

    #[inline]
    pub fn power_mw(&self) -> f64 {
        self.simplex.values()[self.power_column()]
    }

    /// Adds a row for the limit that is furthest exceeded. Says whether there was one.
    pub fn add_broken_limit(&mut self) -> bool {
        let broken = self.dispatch.violation(self.step, self.pulled_mw(), &[self.power_mw()], &self.limits);
        let Some(limit) = broken else { return false };
        let row = self.dispatch.limit_row(self.step, limit);
        let factors = row.per_lever.iter().chain(&row.per_storage);
        // The simplex's tolerances are for rows whose largest factor is 1.
        let largest = factors.clone().fold(1.0, |largest, factor| greater(factor.abs(), largest));
        let min = (row.min - self.slack_mw) / largest;
        let max = (row.max + self.slack_mw) / largest;
        self.simplex.add_row(min, factors.map(|factor| factor / largest), max);
        self.limits.push(limit);
        true
    }

    /// Solves at the feasible power that is nearest to `power_mw`. None if there is none `within_mw`.
    pub fn solve_near(&mut self, mut power_mw: f64, mut within_mw: Interval) -> Result<Option<Point>> {
        self.simplex.move_parameter(power_mw - self.power_mw());
        for _ in 0..MAX_ROUNDS {
            if let Err(infeasible) = self.simplex.solve()? {
                let Some(remedy_mw) = infeasible.remedy else { return Ok(None) };
                let shift_mw = remedy_mw.abs().max(LEAST_SHIFT_MW).copysign(remedy_mw);
                let next_mw = within_mw.nearest_to(power_mw + shift_mw);
                if next_mw == power_mw {
                    return Ok(None);
                }
                power_mw = next_mw;
                // The powers that were passed are infeasible, so the search never turns back.
                if shift_mw > 0.0 {
                    within_mw.min = power_mw;
                } else {
                    within_mw.max = power_mw;
                }
                self.simplex.move_parameter(power_mw - self.power_mw());
            } else if !self.add_broken_limit() && self.simplex.confirm()? {
                return Ok(Some(self.point(power_mw)));
            }
        }
        Err(failed!("the search for a feasible storage power did not end"))
    }

    /// The present solution. `power_mw` is the storage's power without the rounding that its moves have gathered.
    pub fn point(&self, power_mw: f64) -> Point {
        let pulled_mw = self.pulled_mw();
        let curtailed_mw: f64 = self.curtailing_levers.iter().map(|&lever| pulled_mw[lever]).sum();
        // `Σ a_k·u_k`
        let added_demand_mw = sum_of_products(pulled_mw, self.simplex.factors(self.balance_row));
        let shed_mw = curtailed_mw - added_demand_mw;
        let balance_dual = -self.simplex.marginal(self.balance_row);
        Point {
            power_mw,
            cost: self.simplex.cost(),
            exchange_mw: self.step.net_demand_mw + power_mw + added_demand_mw,
            sheds: shed_mw > SAME_MW,
            curtails: curtailed_mw > SAME_MW,
            needs_no_curtailing: curtailed_mw <= SAME_MW
                && self.curtailing_levers.iter().all(|&lever| self.relieves_no_limit(lever)),
            slope: self.simplex.marginal(self.power_column()),
            balance_price: balance_dual.clamp(self.balance_prices.min, self.balance_prices.max),
        }
    }

    /// Curtailing a MW costs its penalty and the MW bought in its place. Its reduced cost is less only if it helps.
    fn relieves_no_limit(&self, curtailing_lever: usize) -> bool {
        let penalty = self.step.levers[curtailing_lever].penalty;
        let buy = self.prices.buy;
        self.simplex.marginal(curtailing_lever) >= (penalty + buy) - PRICE_ROUNDING * (penalty + buy.abs())
    }
}
