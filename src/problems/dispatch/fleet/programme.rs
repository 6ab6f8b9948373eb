//! One scenario's dispatch as a linear programme, with only the levers and limits that have been found to matter.
//!
//! In each step, a storage draws `p = charge − discharge`, each column `x` lies between zero and its maximum, and
//!
//! ```text
//! balance:     Σ p + Σ factor·x                             = trade − net demand
//! each limit:  Σ factor·p + Σ factor·x + slack − overrun    = room
//! ```
//!
//! An overrun has a steep price, so every decision has a cost, and that cost is never above the true one.

use crate::domain::settings::Storage;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::{Breach, Limit};
use crate::problems::dispatch::step::{Prices, Step};

/// The first columns of a step are the imbalance bought and sold. The levers follow.
pub const BOUGHT: usize = 0;
pub const SOLD: usize = 1;
pub const FIRST_LEVER: usize = 2;

/// A storage, with its energy counted from the level at which the day starts and ends.
#[derive(Debug, Clone, Copy)]
pub struct Unit {
    pub power_mw: f64,
    /// MWh put into the storage by a step of charging at 1 MW.
    pub gain: f64,
    /// MWh taken out of it by a step of discharging at 1 MW.
    pub drain: f64,
    /// How far below and above its starting level the energy may go, per MWh of capacity.
    pub floor: f64,
    pub ceiling: f64,
}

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

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limited {
    Grid(Limit),
    Exchange,
    Imbalance,
}

/// One end of the range that a quantity must keep.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Side {
    pub limited: Limited,
    pub is_upper: bool,
}

/// What the programme holds of one step.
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
    pub per_bought: f64,
    pub per_lever: Vec<f64>,
    pub per_storage: Vec<f64>,
}

/// The balance, then the limits.
#[derive(Clone)]
pub struct StepRows {
    pub prices: Prices,
    pub overrun_price: f64,
    /// By row. The balance's is without the trade.
    pub targets_mw: Vec<f64>,
    /// Row after row.
    pub per_storage: Vec<f64>,
    pub columns: Vec<Column>,
    /// Column after column.
    pub per_column: Vec<f64>,
}

#[derive(Clone)]
pub struct Programme {
    pub hours: f64,
    /// The size of a price, per MWh.
    pub typical_price: f64,
    pub units: Vec<Unit>,
    pub steps: Vec<StepRows>,
}

impl Unit {
    pub fn new(storage: &Storage, hours: f64) -> Self {
        Self {
            power_mw: storage.power_mw,
            gain: hours * storage.charge_efficiency,
            drain: hours / storage.discharge_efficiency,
            floor: storage.soc_min - storage.soc_initial,
            ceiling: storage.soc_max - storage.soc_initial,
        }
    }

    /// MW drawn beyond what one-way use would need, per MW discharged while charging.
    pub fn waste(&self) -> f64 {
        self.drain / self.gain - 1.0
    }
}

impl Side {
    pub fn of(breach: &Breach) -> Self {
        Self { limited: Limited::Grid(breach.limit), is_upper: breach.is_above }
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
        row.per_lever.iter_mut().chain(&mut row.per_storage).for_each(|factor| *factor *= sign);
        row
    }
}

impl StepRows {
    pub fn new(dispatch: &Dispatch, step: &Step, rows: &[Row], levers: &[usize], objective: Objective) -> Self {
        let market = dispatch.market();
        let prices = objective.prices(step.prices);
        // More than any dispatch needs, so that the balance can always be met. The true limit is a row.
        let lever_mw: f64 = step.levers.iter().map(|lever| lever.mw.abs() * lever.max_mw).sum();
        let max_mw = 1.0 + market.max_trade_mw + step.net_demand_mw.abs() + dispatch.storage_mw + lever_mw;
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
            overrun_price: if objective == Objective::Overrun { 1.0 } else { step.prices.overrun_penalty(market) },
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

    /// Each column, with its factor in each row.
    #[inline(always)]
    pub fn columns_with_factors(&self) -> impl Iterator<Item = (&Column, &[f64])> {
        self.columns.iter().zip(self.per_column.chunks_exact(self.row_count()))
    }
}

impl Programme {
    pub fn new(dispatch: &Dispatch, steps: Vec<StepRows>) -> Self {
        let hours = dispatch.hours();
        let size = |step: &StepRows| step.prices.buy.abs().max(step.prices.sell.abs()).max(1e-4 * step.overrun_price);
        let mean = steps.iter().map(size).sum::<f64>() / steps.len() as f64;
        Self {
            hours,
            typical_price: mean.max(0.1),
            units: dispatch.storages().iter().map(|storage| Unit::new(storage, hours)).collect(),
            steps,
        }
    }

    /// Which limits bind then differs from one decision to the next, and whole stretches of a feeder bind together.
    pub fn has_many_storages(&self) -> bool {
        self.units.len() >= 12
    }

    pub fn row_count(&self) -> usize {
        self.steps.iter().map(StepRows::row_count).sum()
    }

    pub fn column_count(&self) -> usize {
        self.steps.iter().map(|step| step.columns.len()).sum()
    }

    /// The size of the day's cost, which unlike the cost itself is never near zero.
    pub fn turnover(&self) -> f64 {
        let storage_mw: f64 = self.units.iter().map(|unit| unit.power_mw).sum();
        let moved_mw: f64 = self.steps.iter().map(|step| step.targets_mw[0].abs() + storage_mw + 0.01).sum();
        self.hours * self.typical_price * moved_mw
    }
}
