//! The variables and rows that HiGHS and the conic solver share: all of [the model](super) but the grid.
//!
//! Stored energy is counted from the level at which the day starts, so it lies between
//! `floor = (soc_min − soc_initial) · E` and `ceiling = (soc_max − soc_initial) · E`, and ends at
//! `(soc_final − soc_initial) · E`. Where dissipation could pay, a step has these rows in place of the bounds on `e_t`,
//! with `power` its limit in that step:
//!
//! ```text
//! e_t−1 + Δ · charge_efficiency · c_t     ≤ ceiling
//! e_t−1 − Δ · d_t / discharge_efficiency  ≥ floor
//!
//! c_t ≤ power · y_t,   d_t ≤ power · (1 − y_t),   y_t binary          or, relaxed:   c_t + d_t ≤ power
//! ```
//!
//! With only one of `c` and `d` above zero, the first two are those bounds. With both they are tighter, and so the
//! relaxation is closer to the true cost.

use super::Dispatch;
use super::block::Block;
use super::operation::{Operation, StepOperation};
use super::step::Step;
use crate::domain::model::DayStorage;
use crate::solver::{Expression, Model, Solution, Variable, constraint};

/// What keeps a storage from charging and discharging at once.
#[derive(Clone, Copy)]
pub enum Exclusivity<'a> {
    Binary,
    /// Only that both share the power rating.
    Relaxed,
    /// As `Relaxed`, and the imbalance limit may be overrun at a steep price, so that every trade has a cost.
    Elastic,
    /// Each storage keeps the direction it has in these dispatches, one per scenario.
    Held(&'a [Operation]),
}

/// A model without the grid.
pub struct Built {
    pub model: Model,
    /// The trades, then the capacities.
    pub decision: Vec<Variable>,
    /// By scenario, then step.
    pub recourse: Vec<Vec<StepVariables>>,
}

pub struct StepVariables {
    pub storages: Vec<StoragePower>,
    pub levers: Vec<Variable>,
    pub exchange: Expression,
}

/// One storage in one step.
#[derive(Clone, Copy)]
pub struct StoragePower {
    pub charge: Variable,
    pub discharge: Variable,
}

impl StoragePower {
    pub fn drawn(self) -> Expression {
        self.charge - self.discharge
    }

    pub fn drawn_mw(self, solution: &Solution) -> f64 {
        solution.value(self.charge) - solution.value(self.discharge)
    }

    pub fn two_way_mw(self, solution: &Solution) -> f64 {
        solution.value(self.charge).min(solution.value(self.discharge))
    }

    /// Its terms in a row that moves by `per_mw` for each MW that is drawn.
    pub fn terms(self, per_mw: f64) -> [(Variable, f64); 2] {
        [(self.charge, per_mw), (self.discharge, -per_mw)]
    }
}

impl StepVariables {
    pub fn pulled_mw(&self, solution: &Solution) -> Vec<f64> {
        self.levers.iter().map(|&lever| solution.value(lever)).collect()
    }

    pub fn drawn_mw(&self, solution: &Solution) -> Vec<f64> {
        self.storages.iter().map(|power| power.drawn_mw(solution)).collect()
    }

    /// With the storages as the solution has them, but for two-way use of a lossless one, which is netted.
    pub fn operation(
        &self,
        step: &Step,
        units: &[DayStorage],
        pulled_mw: &[f64],
        solution: &Solution,
    ) -> StepOperation {
        let mut charge_mw = Vec::with_capacity(units.len());
        let mut discharge_mw = Vec::with_capacity(units.len());
        for (power, unit) in self.storages.iter().zip(units) {
            let netted_mw = if is_lossless(unit) { power.two_way_mw(solution) } else { 0.0 };
            charge_mw.push(solution.value(power.charge) - netted_mw);
            discharge_mw.push(solution.value(power.discharge) - netted_mw);
        }
        StepOperation::new(step, pulled_mw, charge_mw, discharge_mw)
    }
}

/// Without losses, charging and discharging at once is the same as their difference.
pub fn is_lossless(unit: &DayStorage) -> bool {
    unit.charge_efficiency * unit.discharge_efficiency == 1.0
}

pub fn build(dispatch: &Dispatch, blocks: &[Block], exclusivity: Exclusivity<'_>) -> Built {
    let mut builder = Builder { dispatch, model: Model::default(), exclusivity };
    let trades = builder.add_trades(blocks);
    let capacities = builder.add_capacities();
    let mut recourse = Vec::with_capacity(blocks.len());
    for (scenario, block) in blocks.iter().enumerate() {
        recourse.push(builder.add_scenario(scenario, block, &trades, &capacities));
    }
    Built { model: builder.model, decision: [trades, capacities].concat(), recourse }
}

struct Builder<'a> {
    dispatch: &'a Dispatch,
    model: Model,
    exclusivity: Exclusivity<'a>,
}

impl Builder<'_> {
    fn add_trades(&mut self, blocks: &[Block]) -> Vec<Variable> {
        let limit_mw = self.dispatch.market().max_trade_mw;
        let add_trade = |step: usize| {
            let price: f64 = blocks.iter().map(|block| block.probability * block.steps[step].prices.day_ahead).sum();
            self.model.continuous(-limit_mw, limit_mw, self.dispatch.hours() * price)
        };
        (0..self.dispatch.step_count()).map(add_trade).collect()
    }

    fn add_capacities(&mut self) -> Vec<Variable> {
        let units = self.dispatch.storages().iter();
        units
            .map(|unit| self.model.continuous(unit.min_capacity_mwh, unit.max_capacity_mwh, unit.capacity_price))
            .collect()
    }

    fn add_scenario(
        &mut self,
        scenario: usize,
        block: &Block,
        trades: &[Variable],
        capacities: &[Variable],
    ) -> Vec<StepVariables> {
        let mut by_storage = Vec::with_capacity(capacities.len());
        for (storage, &capacity) in capacities.iter().enumerate() {
            by_storage.push(self.add_storage(scenario, block, storage, capacity));
        }
        let mut steps = Vec::with_capacity(trades.len());
        for (step, &trade) in trades.iter().enumerate() {
            let storages = by_storage.iter().map(|powers| powers[step]).collect();
            steps.push(self.add_balance(block, step, trade, storages));
        }
        steps
    }

    /// One storage's day in one scenario, by step.
    fn add_storage(&mut self, scenario: usize, block: &Block, storage: usize, capacity: Variable) -> Vec<StoragePower> {
        let unit = &self.dispatch.storages()[storage];
        let hours = self.dispatch.hours();
        let floor = (unit.soc_min - unit.soc_initial) * capacity;
        let ceiling = (unit.soc_max - unit.soc_initial) * capacity;
        let mut before = Expression::default();
        let mut powers = Vec::new();
        for step in 0..block.steps.len() {
            let may_dissipate = block.may_dissipate[step] && !is_lossless(unit);
            let held = match self.exclusivity {
                Exclusivity::Held(operations) if may_dissipate => Some(&operations[scenario].steps[step]),
                _ => None,
            };
            let power = self.add_power(block, storage, step, held);
            let gained = hours * unit.charge_efficiency * power.charge;
            let spent = hours / unit.discharge_efficiency * power.discharge;
            let is_last = step + 1 == block.steps.len();
            let stored = if is_last {
                self.add_end_state(unit, capacity)
            } else {
                self.model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0)
            };
            self.model.require(constraint!(stored == before.clone() + gained.clone() - spent.clone()));
            if may_dissipate {
                self.model.require(constraint!(before.clone() + gained <= ceiling.clone()));
                self.model.require(constraint!(before - spent >= floor.clone()));
                self.limit_two_way_use(power, unit.step_power_mw[step]);
            } else {
                self.model.require(constraint!(stored <= ceiling.clone()));
                self.model.require(constraint!(stored >= floor.clone()));
            }
            before = stored.into();
            powers.push(power);
        }
        powers
    }

    /// The energy after the last step.
    fn add_end_state(&mut self, unit: &DayStorage, capacity: Variable) -> Variable {
        if unit.soc_final == unit.soc_initial {
            return self.model.continuous(0.0, 0.0, 0.0);
        }
        let stored = self.model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0);
        self.model.require(constraint!(stored == (unit.soc_final - unit.soc_initial) * capacity));
        stored
    }

    /// In either direction, or only in the one that the storage has in `held`.
    fn add_power(&mut self, block: &Block, storage: usize, step: usize, held: Option<&StepOperation>) -> StoragePower {
        let unit = &self.dispatch.storages()[storage];
        let power_mw = unit.step_power_mw[step];
        let is_charging = held.map(|held| held.charge_mw[storage] > held.discharge_mw[storage]);
        let max_charge_mw = if is_charging == Some(false) { 0.0 } else { power_mw };
        let max_discharge_mw = if is_charging == Some(true) { 0.0 } else { power_mw };
        StoragePower {
            charge: self.model.continuous(0.0, max_charge_mw, 0.0),
            discharge: self.model.continuous(0.0, max_discharge_mw, self.expected_hours(block) * unit.wear_cost),
        }
    }

    fn limit_two_way_use(&mut self, StoragePower { charge, discharge }: StoragePower, power_mw: f64) {
        if let Exclusivity::Binary = self.exclusivity {
            let is_charging = self.model.binary(0.0);
            self.model.require(constraint!(charge <= power_mw * is_charging));
            self.model.require(constraint!(discharge + power_mw * is_charging <= power_mw));
        } else {
            self.model.require(constraint!(charge + discharge <= power_mw));
        }
    }

    /// One step's levers, exchange and imbalance.
    fn add_balance(
        &mut self,
        block: &Block,
        index: usize,
        trade: Variable,
        storages: Vec<StoragePower>,
    ) -> StepVariables {
        let step = &block.steps[index];
        let limit_mw = self.dispatch.market().max_trade_mw;
        let imbalance = self.add_imbalance(block, index);
        let mut demand = step.net_demand_mw + storages.iter().map(|power| power.drawn()).sum::<Expression>();
        let mut levers = Vec::new();
        let exchange: Expression = if block.has_levers[index] {
            for lever in &step.levers {
                let pulled = self.model.continuous(0.0, lever.max_mw, self.expected_hours(block) * lever.penalty);
                demand.add_mul(lever.mw, pulled);
                levers.push(pulled);
            }
            let limited = self.model.continuous(-limit_mw, limit_mw, 0.0);
            if !block.has_losses {
                self.model.require(constraint!(limited == demand));
            }
            limited.into()
        } else {
            demand
        };
        self.model.require(constraint!(trade + imbalance == exchange.clone()));
        StepVariables { storages, levers, exchange }
    }

    /// What is bought less what is sold.
    fn add_imbalance(&mut self, block: &Block, index: usize) -> Expression {
        let prices = block.steps[index].prices;
        let hours = self.expected_hours(block);
        let limit_mw = self.dispatch.market().max_trade_mw;
        // Without levers nothing could hold the imbalance to its limit; `Block::allow_for` sees that none need to.
        let max_mw = if block.has_levers[index] { limit_mw } else { 2.0 * limit_mw };
        let bought = self.model.continuous(0.0, max_mw, hours * prices.buy);
        let sold = self.model.continuous(0.0, max_mw, -hours * prices.sell);
        let mut imbalance = bought - sold;
        if block.has_levers[index] && matches!(self.exclusivity, Exclusivity::Elastic) {
            let penalty = self.dispatch.overrun_penalty(prices);
            imbalance += self.model.continuous(0.0, limit_mw, hours * (prices.buy + penalty));
            imbalance -= self.model.continuous(0.0, limit_mw, -hours * (prices.sell - penalty));
        }
        imbalance
    }

    /// Turns a price per MWh into the expected cost of a MW in one step.
    fn expected_hours(&self, block: &Block) -> f64 {
        block.probability * self.dispatch.hours()
    }
}
