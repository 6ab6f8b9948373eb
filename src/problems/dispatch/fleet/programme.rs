//! The *relaxation*: one scenario's dispatch as a linear programme, in which a storage may charge and discharge at
//! once. Every module of the fleet uses these symbols. They are a linear programme's, so `c`, `d`, `x`, `P`, `ρ` and
//! `π` do not mean what they do in the dispatch's model and in the sweep.
//!
//! ```text
//! t, s, i, j        a step of Δt hours, a storage, a row of a step, a column of a step
//! z = (trade, E)    the decision: each step's trade in MW, then each storage's capacity in MWh
//! c, d, p = c − d   a storage's charging, discharging and drawn power, MW
//! e[t]              its energy at the start of step t, counted from its level at the start of the day, MWh
//! x                 a column: imbalance bought, imbalance sold, or a lever (shedding, curtailing, steering, a tap), MW
//! a, f, b           a row's factor for a storage, its factor for a column, and its target
//! ρ                 the price of an overrun
//! σc, σd            surcharges on charging and discharging: zero until directions are chosen
//! y                 a row's price (its dual variable), per MWh
//! π = Σi a·y        the local price, which a storage pays for power
//! ```
//!
//! With `gain`, `drain`, `floor`, `ceiling`, `end` and `wear` from [`Unit`], and each step's `P` from [`StepPowers`]:
//!
//! ```text
//! minimise    Δt · Σt ( Σj cost·x + Σi ρ·overrun + Σs (σc·c + (σd + wear)·d) )
//!
//! balance     Σs p   + Σj f·x                    = b + trade       b = −net demand
//! each limit  Σs a·p + Σj f·x + slack − overrun  = b               slack, overrun ≥ 0
//! columns     0 ≤ x ≤ max
//! energy      e[t+1] = e[t] + gain·c − drain·d                     e[0] = 0,  e[T] = end·E
//! power       c + d ≤ P                                            c, d ≥ 0
//! headroom    e[t] + gain·c  ≤ ceiling·E                           charging alone would not overfill it
//! reserve     e[t] − drain·d ≥ floor·E                             discharging alone would not empty it
//! ```
//!
//! A real dispatch has `c·d = 0` and no overrun, and meets all of these. So without surcharges the optimum is never
//! above the true cost. Thanks to the overruns, every decision has an optimum.

use super::unit::{StepPowers, Unit};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::{Breach, Limit};
use crate::problems::dispatch::step::{Prices, Step};

/// The first row of a step is its balance. The limits follow.
pub const BALANCE: usize = 0;
pub const FIRST_LIMIT: usize = 1;

/// The first columns of a step are the imbalance bought and sold. The levers follow.
pub const BOUGHT: usize = 0;
pub const SOLD: usize = 1;
pub const FIRST_LEVER: usize = 2;

/// From this many storages on, which limits bind differs from one decision to the next, and whole stretches of a feeder
/// bind together.
const MANY_STORAGES: usize = 12;
/// The typical price is at least this, and at least this share of `ρ`, so that it gives a scale where prices are zero.
const LEAST_TYPICAL_PRICE: f64 = 0.1;
const LEAST_SHARE_OF_OVERRUN_PRICE: f64 = 1e-4;
/// Likewise for the power that a step moves.
const LEAST_MOVED_MW: f64 = 0.01;
/// What the imbalance columns allow beyond the most that a dispatch could need.
const SPARE_IMBALANCE_MW: f64 = 1.0;

/// What is minimised.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Objective {
    /// Imbalance and penalties, under a trade that is fixed.
    Intraday,
    /// The exchange at the day-ahead price, and penalties: the day is known, so the trade can follow.
    Foresight,
    /// The overruns alone, in MW.
    Overrun,
}

/// A quantity that must keep within a range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limited {
    Grid(Limit),
    Exchange,
    Imbalance,
}

/// One end of such a range. Each end is a row of its own.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Side {
    pub limited: Limited,
    pub is_upper: bool,
}

/// The levers and limits of one step that are in the programme, in the order of its columns and rows.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Selection {
    pub levers: Vec<usize>,
    pub limits: Vec<Side>,
}

#[derive(Debug, Clone, Copy)]
pub struct Column {
    /// Per MWh.
    pub cost: f64,
    pub max_mw: f64,
}

/// A row with a factor for every lever of its step, selected or not.
#[derive(Clone)]
pub struct Row {
    pub target_mw: f64,
    /// Imbalance sold has the opposite factor.
    pub per_bought: f64,
    pub per_lever: Vec<f64>,
    pub per_storage: Vec<f64>,
}

/// One step of the programme.
#[derive(Clone)]
pub struct StepRows {
    pub prices: Prices,
    /// `ρ`.
    pub overrun_price: f64,
    /// `b`, by row.
    pub targets_mw: Vec<f64>,
    /// `a`, row after row.
    pub per_storage: Vec<f64>,
    pub columns: Vec<Column>,
    /// `f`, column after column.
    pub per_column: Vec<f64>,
}

/// It holds no decision and no surcharges, so it serves them all.
#[derive(Clone)]
pub struct Programme {
    /// `Δt`.
    pub hours: f64,
    /// The size of a price, per MWh.
    pub typical_price: f64,
    pub units: Vec<Unit>,
    pub powers: StepPowers,
    pub steps: Vec<StepRows>,
}

impl Side {
    pub fn of(breach: &Breach) -> Self {
        Self { limited: Limited::Grid(breach.limit), is_upper: breach.is_above }
    }

    /// Whether it keeps a plant's reactive power within what its output allows.
    pub fn is_steering(self) -> bool {
        matches!(self.limited, Limited::Grid(Limit::Steering { .. }))
    }
}

impl Objective {
    fn prices(self, market: Prices) -> Prices {
        match self {
            Self::Intraday => market,
            Self::Foresight => Prices::flat(market.day_ahead),
            Self::Overrun => Prices::flat(0.0),
        }
    }

    /// What a lever with this penalty, or a storage with this wear, costs.
    pub fn cost(self, penalty: f64) -> f64 {
        if self == Self::Overrun { 0.0 } else { penalty }
    }
}

impl Row {
    pub fn balance(dispatch: &Dispatch, step: &Step) -> Self {
        Self {
            target_mw: -step.net_demand_mw,
            per_bought: -1.0,
            per_lever: step.levers.iter().map(|lever| lever.mw).collect(),
            per_storage: vec![1.0; dispatch.storages().len()],
        }
    }

    /// As an upper limit: a lower one has every sign turned.
    pub fn limit(dispatch: &Dispatch, step: &Step, side: Side) -> Self {
        let sign = if side.is_upper { 1.0 } else { -1.0 };
        let max_mw = dispatch.market().max_trade_mw;
        let mut row = match side.limited {
            Limited::Grid(limit) => {
                let row = dispatch.limit_row(step, limit);
                let target_mw = if side.is_upper { row.max } else { -row.min };
                Self { target_mw, per_bought: 0.0, per_lever: row.per_lever, per_storage: row.per_storage }
            }
            Limited::Exchange => {
                Self { target_mw: max_mw - sign * step.net_demand_mw, per_bought: 0.0, ..Self::balance(dispatch, step) }
            }
            Limited::Imbalance => Self {
                target_mw: max_mw,
                per_bought: sign,
                per_lever: vec![0.0; step.levers.len()],
                per_storage: vec![0.0; dispatch.storages().len()],
            },
        };
        for factor in row.per_lever.iter_mut().chain(&mut row.per_storage) {
            *factor *= sign;
        }
        row
    }
}

impl StepRows {
    pub fn new(dispatch: &Dispatch, step: &Step, rows: &[Row], levers: &[usize], objective: Objective) -> Self {
        let market = dispatch.market();
        let prices = objective.prices(step.prices);
        // More than any dispatch needs, so that the balance can always be met. The true limit is a row.
        let lever_mw: f64 = step.levers.iter().map(|lever| lever.mw.abs() * lever.max_mw).sum();
        let max_mw =
            SPARE_IMBALANCE_MW + market.max_trade_mw + step.net_demand_mw.abs() + dispatch.storage_mw + lever_mw;
        let mut columns = vec![Column { cost: prices.buy, max_mw }, Column { cost: -prices.sell, max_mw }];
        let mut per_column: Vec<f64> = rows.iter().map(|row| row.per_bought).collect();
        per_column.extend(rows.iter().map(|row| -row.per_bought));
        for &index in levers {
            let lever = &step.levers[index];
            columns.push(Column { cost: objective.cost(lever.penalty), max_mw: lever.max_mw });
            per_column.extend(rows.iter().map(|row| row.per_lever[index]));
        }
        Self {
            prices,
            overrun_price: if objective == Objective::Overrun { 1.0 } else { dispatch.overrun_penalty(step.prices) },
            targets_mw: rows.iter().map(|row| row.target_mw).collect(),
            per_storage: rows.iter().flat_map(|row| row.per_storage.iter().copied()).collect(),
            columns,
            per_column,
        }
    }

    #[inline(always)]
    pub fn row_count(&self) -> usize {
        self.targets_mw.len()
    }

    fn typical_price(&self) -> f64 {
        self.prices.buy.abs().max(self.prices.sell.abs()).max(LEAST_SHARE_OF_OVERRUN_PRICE * self.overrun_price)
    }

    /// Each column, with its factor in each row.
    #[inline(always)]
    pub fn columns_with_factors(&self) -> impl Iterator<Item = (&Column, &[f64])> {
        self.columns.iter().zip(self.per_column.chunks_exact(self.row_count()))
    }
}

impl Programme {
    pub fn new(dispatch: &Dispatch, steps: Vec<StepRows>, objective: Objective) -> Self {
        let hours = dispatch.hours();
        let storages = dispatch.storages();
        let mean_price = steps.iter().map(StepRows::typical_price).sum::<f64>() / steps.len() as f64;
        Self {
            hours,
            typical_price: mean_price.max(LEAST_TYPICAL_PRICE),
            units: storages
                .iter()
                .map(|storage| Unit::new(storage, hours, objective.cost(storage.wear_cost)))
                .collect(),
            powers: StepPowers::new(storages, steps.len()),
            steps,
        }
    }

    pub fn has_many_storages(&self) -> bool {
        self.units.len() >= MANY_STORAGES
    }

    pub fn row_count(&self) -> usize {
        self.steps.iter().map(StepRows::row_count).sum()
    }

    pub fn column_count(&self) -> usize {
        self.steps.iter().map(|step| step.columns.len()).sum()
    }

    /// The power of all storages together.
    pub fn storage_mw(&self) -> f64 {
        self.units.iter().map(|unit| unit.power_mw).sum()
    }

    /// The size of the day's cost, which unlike the cost itself is never near zero. Tolerances are shares of it.
    ///
    /// ```text
    /// turnover = Δt · typical price · Σt (|net demand| + Σs P)
    /// ```
    pub fn turnover(&self) -> f64 {
        let storage_mw = self.storage_mw();
        let moved_mw = |step: &StepRows| step.targets_mw[BALANCE].abs() + storage_mw + LEAST_MOVED_MW;
        self.hours * self.typical_price * self.steps.iter().map(moved_mw).sum::<f64>()
    }
}
