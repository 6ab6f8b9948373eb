//! The rows that every model of the dispatch shares: the trade, the storages, the levers and the imbalance.

use super::Dispatch;
use super::model::Outline;
use super::operation::Operation;
use crate::domain::settings::Storage;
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

pub struct StepVariables {
    /// Charging and discharging, by storage.
    pub storages: Vec<(Variable, Variable)>,
    pub levers: Vec<Variable>,
    pub exchange: Expression,
}

impl StepVariables {
    /// Charging and discharging, by storage.
    pub fn storage_mw(&self, units: &[Storage], solution: &Solution) -> (Vec<f64>, Vec<f64>) {
        let one_way = |(&(c, d), unit): (&(Variable, Variable), &Storage)| {
            let (charge, discharge) = (solution.value(c), solution.value(d));
            let both = if is_lossless(unit) { charge.min(discharge) } else { 0.0 };
            (charge - both, discharge - both)
        };
        self.storages.iter().zip(units).map(one_way).unzip()
    }
}

/// Without losses, charging and discharging at once is the same as their difference.
pub fn is_lossless(unit: &Storage) -> bool {
    unit.charge_efficiency * unit.discharge_efficiency == 1.0
}

pub struct Builder<'a> {
    dispatch: &'a Dispatch,
    model: Model,
    exclusivity: Exclusivity<'a>,
}

impl<'a> Builder<'a> {
    /// The model without the grid, the trades and capacities, and the recourse by scenario and step.
    pub fn build(
        dispatch: &'a Dispatch,
        outlines: &[Outline],
        exclusivity: Exclusivity<'a>,
    ) -> (Model, Vec<Variable>, Vec<Vec<StepVariables>>) {
        let mut builder = Self { dispatch, model: Model::default(), exclusivity };
        let (trades, capacities) = builder.day_ahead(outlines);
        let recourse = (outlines.iter().enumerate())
            .map(|(scenario, outline)| builder.intraday(scenario, outline, &trades, &capacities))
            .collect();
        (builder.model, [trades, capacities].concat(), recourse)
    }

    fn day_ahead(&mut self, outlines: &[Outline]) -> (Vec<Variable>, Vec<Variable>) {
        let (limit, hours) = (self.dispatch.market().max_trade_mw, self.dispatch.hours());
        let price =
            |step: usize| outlines.iter().map(|it| it.probability * it.steps[step].prices.day_ahead).sum::<f64>();
        let steps = 0..self.dispatch.step_count();
        let trades = steps.map(|step| self.model.continuous(-limit, limit, hours * price(step))).collect();
        let procure = |unit: &Storage| self.model.continuous(0.0, unit.max_capacity_mwh, unit.capacity_price);
        (trades, self.dispatch.storages().iter().map(procure).collect())
    }

    fn intraday(
        &mut self,
        scenario: usize,
        outline: &Outline,
        trades: &[Variable],
        capacities: &[Variable],
    ) -> Vec<StepVariables> {
        let by_storage: Vec<_> =
            capacities.iter().enumerate().map(|(unit, &it)| self.storage(scenario, outline, unit, it)).collect();
        let of_step = |(step, &trade): (usize, &Variable)| {
            self.balance(outline, step, trade, by_storage.iter().map(|flows| flows[step]).collect())
        };
        trades.iter().enumerate().map(of_step).collect()
    }

    fn storage(
        &mut self,
        scenario: usize,
        outline: &Outline,
        index: usize,
        capacity: Variable,
    ) -> Vec<(Variable, Variable)> {
        let (model, unit, hours) = (&mut self.model, &self.dispatch.storages()[index], self.dispatch.hours());
        let power = unit.power_mw;
        // Energy is counted from the level at which the day starts and ends.
        let (floor, ceiling) =
            ((unit.soc_min - unit.soc_initial) * capacity, (unit.soc_max - unit.soc_initial) * capacity);
        let (mut before, mut flows) = (Expression::default(), Vec::new());
        for step in 0..outline.steps.len() {
            let may_burn = outline.may_burn[step] && !is_lossless(unit);
            let (max_charge, max_discharge) = match self.exclusivity {
                Exclusivity::Held(operations) if may_burn => {
                    let held = &operations[scenario].steps[step];
                    if held.charge_mw[index] > held.discharge_mw[index] { (power, 0.0) } else { (0.0, power) }
                }
                _ => (power, power),
            };
            let (charge, discharge) =
                (model.continuous(0.0, max_charge, 0.0), model.continuous(0.0, max_discharge, 0.0));
            let (gained, spent) =
                (hours * unit.charge_efficiency * charge, hours / unit.discharge_efficiency * discharge);
            let reach = if step + 1 == outline.steps.len() { 0.0 } else { f64::INFINITY };
            let stored = model.continuous(-reach, reach, 0.0);
            model.require(constraint!(stored == before.clone() + gained.clone() - spent.clone()));
            if may_burn {
                // Stronger than bounds on the energy afterwards, as only one of the two can happen.
                model.require(constraint!(before.clone() + gained <= ceiling.clone()));
                model.require(constraint!(before - spent >= floor.clone()));
                if let Exclusivity::Binary = self.exclusivity {
                    let charging = model.binary(0.0);
                    model.require(constraint!(charge <= power * charging));
                    model.require(constraint!(discharge + power * charging <= power));
                } else {
                    model.require(constraint!(charge + discharge <= power));
                }
            } else {
                model.require(constraint!(stored <= ceiling.clone()));
                model.require(constraint!(stored >= floor.clone()));
            }
            before = stored.into();
            flows.push((charge, discharge));
        }
        flows
    }

    fn balance(
        &mut self,
        outline: &Outline,
        index: usize,
        trade: Variable,
        storages: Vec<(Variable, Variable)>,
    ) -> StepVariables {
        let (model, market, step) = (&mut self.model, self.dispatch.market(), &outline.steps[index]);
        let (scale, limit) = (outline.probability * self.dispatch.hours(), market.max_trade_mw);
        // Without levers nothing could hold the imbalance to its limit; `Outline::allow_for` sees that none need to.
        let max_imbalance = if outline.has_levers[index] { limit } else { 2.0 * limit };
        let mut imbalance = model.continuous(0.0, max_imbalance, scale * step.prices.buy)
            - model.continuous(0.0, max_imbalance, -scale * step.prices.sell);
        let mut need = step.net_demand_mw + storages.iter().map(|&(c, d)| c - d).sum::<Expression>();
        let mut levers = Vec::new();
        if outline.has_levers[index] {
            if let Exclusivity::Elastic = self.exclusivity {
                let penalty = step.prices.overrun_penalty(market);
                imbalance += model.continuous(0.0, limit, scale * (step.prices.buy + penalty));
                imbalance -= model.continuous(0.0, limit, -scale * (step.prices.sell - penalty));
            }
            for lever in &step.levers {
                let pulled = model.continuous(0.0, lever.max_mw, scale * lever.penalty);
                need.add_mul(lever.mw, pulled);
                levers.push(pulled);
            }
            let exchange = model.continuous(-limit, limit, 0.0);
            if !outline.has_losses {
                model.require(constraint!(exchange == need));
            }
            need = exchange.into();
        }
        model.require(constraint!(trade + imbalance == need.clone()));
        StepVariables { storages, levers, exchange: need }
    }
}
