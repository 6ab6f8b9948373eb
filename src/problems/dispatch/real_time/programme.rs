//! One step's linear programme, for any number of storages.
//!
//! ```text
//! minimise  Σ c_k·u_k + π⁺·b − π⁻·s + Σ (each tranche's cost · its MW) + ρ · overruns
//!
//! balance   d + Σ p_j + Σ a_k·u_k = P + b − s
//! storages  p_j = Σ (its charging tranches) − Σ (its discharging tranches) + share_j · θ
//! market    0 ≤ b ≤ X − max(P, 0),    0 ≤ s ≤ X − max(−P, 0)
//! grid      every limit, which becomes a row once a solution has broken it
//! ```
//!
//! The symbols are those of [the model](super::super). `θ` is the fleet's power, set from outside. Without an overrun
//! price `ρ`, every limit is hard.

use crate::domain::error::{Result, failed};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Limit;
use crate::problems::dispatch::step::{LimitRow, Prices, Step};
use crate::problems::dispatch::sweep::simplex::{Column, Simplex, sum_of_products};

/// Only there to end a search that rounding has sent in circles.
const MAX_ROUNDS: usize = 100_000;
/// A programme that may overrun starts with columns for this many limits, and doubles them as it needs.
const FIRST_OVERRUN_COUNT: usize = 4;
/// Shortfall and surplus, and the overrun of each.
const MARKET_COLUMN_COUNT: usize = 4;

/// Some of one storage's power, in one direction and at one cost.
#[derive(Clone, Copy)]
pub struct StorageColumn {
    pub storage: usize,
    /// 1 for charging, −1 for discharging.
    pub sign: f64,
    pub column: Column,
}

/// All that a programme is built from.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub dispatch: &'a Dispatch,
    pub step: &'a Step,
    pub prices: Prices,
    pub trade_mw: f64,
    /// Shedding and curtailing cost at least this per MWh.
    pub least_penalty: f64,
    pub tranches: &'a [StorageColumn],
    /// By storage: its part of `θ`. Empty if that stays zero.
    pub shares: &'a [f64],
    /// `ρ`
    pub overrun_price: Option<f64>,
}

/// A limit of the grid that has become a row.
#[derive(Clone)]
pub struct HeldLimit {
    pub limit: Limit,
    /// Whether it was broken from above.
    pub is_upper: bool,
    /// Its largest factor is 1.
    pub row: LimitRow,
}

/// Its columns are the levers, the tranches, the market's, `θ`, and two overruns for each limit.
pub struct StepProgramme<'a> {
    terms: Terms<'a>,
    simplex: Simplex,
    limits: Vec<HeldLimit>,
    /// The variable that holds the balance's value. Those of `limits` follow it.
    balance: usize,
    /// How many limits there are overrun columns for.
    overrun_count: usize,
}

impl Terms<'_> {
    /// No row can be moved further than this.
    fn reach_mw(&self) -> f64 {
        let levers_mw: f64 = self.step.levers.iter().map(|lever| lever.max_mw).sum();
        1.0 + 2.0 * self.step.storage_mw + levers_mw
    }

    fn market_columns(&self) -> [Column; MARKET_COLUMN_COUNT] {
        let Prices { buy, sell, .. } = self.prices;
        let limit_mw = self.dispatch.market().max_trade_mw;
        // A bound far beyond any imbalance would only cost digits.
        let reach_mw = self.reach_mw() + (self.trade_mw - self.step.net_demand_mw).abs();
        let column = |cost: f64, max_mw: f64| Column { cost, min: 0.0, max: max_mw.clamp(0.0, reach_mw) };
        let overrun = |cost: f64| self.overrun_price.map_or(column(0.0, 0.0), |price| column(cost + price, reach_mw));
        let shortfall = column(buy, limit_mw - self.trade_mw.max(0.0));
        let surplus = column(-sell, limit_mw + self.trade_mw.min(0.0));
        [shortfall, surplus, overrun(buy), overrun(-sell)]
    }

    fn fleet_column(&self) -> usize {
        self.step.levers.len() + self.tranches.len() + MARKET_COLUMN_COUNT
    }
}

impl<'a> StepProgramme<'a> {
    /// It starts with the rows of these `limits`.
    pub fn new(terms: Terms<'a>, limits: Vec<HeldLimit>) -> Self {
        let Terms { step, tranches, .. } = terms;
        let overrun_count = terms.overrun_price.map_or(0, |_| FIRST_OVERRUN_COUNT.max(2 * limits.len()));
        let levers = step.levers.iter().map(|lever| {
            let cost = if lever.is_free() { 0.0 } else { lever.penalty.max(terms.least_penalty) };
            Column { cost, min: 0.0, max: lever.max_mw }
        });
        let fleet = Column { cost: 0.0, min: -step.storage_mw, max: step.storage_mw };
        let overrun = Column { cost: terms.overrun_price.unwrap_or(0.0), min: 0.0, max: terms.reach_mw() };
        let columns = (levers.chain(tranches.iter().map(|tranche| tranche.column)))
            .chain(terms.market_columns())
            .chain([fleet])
            .chain(std::iter::repeat_n(overrun, 2 * overrun_count));
        let mut simplex = Simplex::new(columns, terms.fleet_column());

        let factors = (step.levers.iter().map(|lever| lever.mw))
            .chain(tranches.iter().map(|tranche| tranche.sign))
            .chain([-1.0, 1.0, -1.0, 1.0])
            .chain([terms.shares.iter().sum()]);
        let surplus_mw = terms.trade_mw - step.net_demand_mw;
        let balance = simplex.add_row(surplus_mw, factors, surplus_mw);
        let mut programme = Self { terms, simplex, limits: Vec::new(), balance, overrun_count };
        for limit in limits {
            programme.add_row(limit);
        }
        programme
    }

    /// With the fleet at this power. False if no dispatch keeps the hard limits.
    pub fn solve(&mut self, fleet_mw: f64) -> Result<bool> {
        self.solve_as_it_is(fleet_mw).or_else(|_| {
            *self = Self::new(self.terms, Vec::new());
            self.simplex.is_careful = true;
            self.solve_as_it_is(fleet_mw)
        })
    }

    fn solve_as_it_is(&mut self, fleet_mw: f64) -> Result<bool> {
        for _ in 0..MAX_ROUNDS {
            let shift_mw = fleet_mw - self.fleet_mw();
            if shift_mw != 0.0 {
                self.simplex.move_parameter(shift_mw);
            }
            if self.simplex.solve()?.is_err() {
                return Ok(false);
            }
            if !self.add_broken_limit() && self.simplex.confirm()? {
                return Ok(true);
            }
        }
        Err(failed!("the search for a step's dispatch did not end"))
    }

    /// Adds a row for the limit that is furthest exceeded. Says whether there was one.
    fn add_broken_limit(&mut self) -> bool {
        let Terms { dispatch, step, .. } = self.terms;
        let pulled_mw = self.pulled_mw();
        if step.is_clear() && pulled_mw.iter().all(|&mw| mw == 0.0) {
            return false;
        }
        let drawn_mw = self.drawn_mw();
        let held: Vec<Limit> = self.limits.iter().map(|held| held.limit).collect();
        let Some(limit) = dispatch.violation(step, pulled_mw, &drawn_mw, &held) else { return false };
        let row = dispatch.limit_row(step, limit).scaled_down();
        let value = sum_of_products(&row.per_lever, pulled_mw) + sum_of_products(&row.per_storage, &drawn_mw);
        let broken = HeldLimit { limit, is_upper: value - row.max > row.min - value, row };
        if self.terms.overrun_price.is_some() && self.limits.len() == self.overrun_count {
            let is_careful = self.simplex.is_careful;
            *self = Self::new(self.terms, std::mem::take(&mut self.limits));
            self.simplex.is_careful = is_careful;
        }
        self.add_row(broken);
        true
    }

    fn add_row(&mut self, held: HeldLimit) {
        let Terms { step, tranches, shares, .. } = self.terms;
        let LimitRow { mut min, mut max, ref per_lever, ref per_storage } = held.row;
        let mut factors = per_lever.clone();
        factors.extend(tranches.iter().map(|tranche| tranche.sign * per_storage[tranche.storage]));
        factors.extend([0.0; MARKET_COLUMN_COUNT]);
        factors.push(shares.iter().zip(per_storage).map(|(share, factor)| share * factor).sum());
        // A plant's reactive range is the device's own, and is never given up.
        if self.terms.overrun_price.is_some() && !matches!(held.limit, Limit::Steering { .. }) {
            factors.resize(factors.len() + 2 * self.limits.len(), 0.0);
            factors.extend([1.0, -1.0]);
            // Of a limit that is out of reach, only the part that can be mended counts.
            let utmost = |sign: f64| {
                let levers = step.levers.iter().zip(per_lever);
                step.storage_mw + levers.map(|(lever, factor)| lever.max_mw * (sign * factor).max(0.0)).sum::<f64>()
            };
            min = min.min(utmost(1.0));
            max = max.max(-utmost(-1.0));
        }
        self.simplex.add_row(min, factors.into_iter(), max);
        self.limits.push(held);
    }

    fn fleet_mw(&self) -> f64 {
        self.simplex.values()[self.terms.fleet_column()]
    }

    /// Per hour.
    pub fn cost(&self) -> f64 {
        self.simplex.cost()
    }

    /// By lever.
    pub fn pulled_mw(&self) -> &[f64] {
        &self.simplex.values()[..self.terms.step.levers.len()]
    }

    /// By tranche.
    pub fn used_mw(&self) -> &[f64] {
        &self.simplex.values()[self.terms.step.levers.len()..][..self.terms.tranches.len()]
    }

    /// By storage.
    pub fn drawn_mw(&self) -> Vec<f64> {
        let mut drawn_mw: Vec<f64> = self.terms.shares.iter().map(|share| share * self.fleet_mw()).collect();
        drawn_mw.resize(self.terms.dispatch.storages().len(), 0.0);
        for (tranche, used_mw) in self.terms.tranches.iter().zip(self.used_mw()) {
            drawn_mw[tranche.storage] += tranche.sign * used_mw;
        }
        drawn_mw
    }

    /// What one more MW of exchange would cost, per MWh.
    pub fn balance_price(&self) -> f64 {
        -self.simplex.marginal(self.balance)
    }

    /// By limit: what it costs to raise its row by one, per MWh.
    pub fn limit_prices(&self) -> impl Iterator<Item = f64> {
        (1..=self.limits.len()).map(|row| -self.simplex.marginal(self.balance + row))
    }

    /// By storage: what it costs to draw one more MW at its bus, per MWh.
    pub fn local_prices(&self) -> Vec<f64> {
        let mut prices = vec![self.balance_price(); self.terms.dispatch.storages().len()];
        for (held, limit_price) in self.limits.iter().zip(self.limit_prices()) {
            for (price, factor) in prices.iter_mut().zip(&held.row.per_storage) {
                *price += limit_price * factor;
            }
        }
        prices
    }

    pub fn limits(&self) -> &[HeldLimit] {
        &self.limits
    }
}
