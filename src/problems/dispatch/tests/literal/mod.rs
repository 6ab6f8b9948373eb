//! The whole model in one piece, with a variable for every flow and voltage and no shortcut.
//!
//! It reads the site's keys as they are written, and the grid as its file has it. So it also tests what the domain
//! makes of contracts and conditions. It knows neither real taps nor the AC correction.

mod injections;
mod network;
mod written;

use self::written::Written;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::settings::Storage;
use crate::reduction::risk::Blend;
use crate::solver::{Budget, Effort, Expression, Model, Variable, constraint};

const FREE: f64 = f64::INFINITY;

/// What is fixed a day ahead.
struct DayAhead {
    trades: Vec<Variable>,
    capacities: Vec<Variable>,
    /// On the day's terms.
    storages: Vec<Storage>,
}

/// One step of one scenario while its rows are written.
struct Balance<'a> {
    model: &'a mut Model,
    site: &'a Written<'a>,
    profile: &'a Profile,
    step: usize,
    /// By bus: what it takes from its branches.
    mw: Vec<Expression>,
    mvar: Vec<Expression>,
    cost_per_hour: Expression,
}

/// The least blend over the set, with the decision fixed if one is given. Infinite if there is none.
pub fn optimum(set: &ScenarioSet, fixed: Option<&[f64]>, blend: Blend) -> f64 {
    let site = &Written::new(set);
    let mut model = Model::default();
    let limit = site.keys.market.max_trade_mw;
    let trades: Vec<Variable> = (0..set.day().step_count()).map(|_| model.continuous(-limit, limit, 0.0)).collect();
    let storages: Vec<Storage> = site.keys.storage.iter().map(|unit| site.on_the_days_terms(unit)).collect();
    let capacity = |unit: &Storage| match unit.capacity_mwh {
        Some(owned) => model.continuous(owned, owned, 0.0),
        None => model.continuous(0.0, unit.max_capacity_mwh.unwrap(), unit.capacity_price.unwrap()),
    };
    let capacities: Vec<Variable> = storages.iter().map(capacity).collect();
    for (&variable, &value) in trades.iter().chain(&capacities).zip(fixed.unwrap_or_default()) {
        model.require(constraint!(variable == value));
    }
    let day_ahead = DayAhead { trades, capacities, storages };
    let threshold = model.continuous(-FREE, FREE, blend.weight);
    for (profile, probability) in set.profiles().into_iter().zip(set.probabilities()) {
        let spent = intraday(&mut model, site, profile, &day_ahead);
        let cost = model.continuous(-FREE, FREE, probability * (1.0 - blend.weight));
        let excess = model.continuous(0.0, FREE, probability * blend.weight / (1.0 - blend.alpha));
        model.require(constraint!(cost == spent));
        model.require(constraint!(excess >= cost - threshold));
    }
    let mut session = model.load().unwrap();
    session.set_effort(Effort { relative_gap: 1e-8, absolute_gap: 1e-6, max_nodes: i32::MAX }).unwrap();
    session.set_option("mip_feasibility_tolerance", 1e-8).unwrap();
    session.solve(&Budget::unlimited()).unwrap().into_solution().map_or(f64::INFINITY, |solution| solution.cost)
}

fn intraday(model: &mut Model, site: &Written<'_>, profile: &Profile, day_ahead: &DayAhead) -> Expression {
    let units = || day_ahead.storages.iter().zip(&day_ahead.capacities);
    let mut stored: Vec<Expression> = units().map(|(unit, &capacity)| unit.soc_initial * capacity).collect();
    let mut cost = Expression::default();
    for (step, &trade) in day_ahead.trades.iter().enumerate() {
        let buses = site.grid.buses();
        let mw = buses.iter().map(|bus| bus.fixed_mw.into()).collect();
        let mvar = buses.iter().map(|bus| bus.fixed_mvar.into()).collect();
        let mut balance = Balance { model, site, profile, step, mw, mvar, cost_per_hour: Expression::default() };
        let exchange = balance.add_exchange(trade);
        balance.add_loads();
        balance.add_plants();
        for ((unit, &capacity), stored) in units().zip(&mut stored) {
            *stored += site.hours() * balance.add_storage(unit);
            balance.model.require(constraint!(stored.clone() >= unit.soc_min * capacity));
            balance.model.require(constraint!(stored.clone() <= unit.soc_max * capacity));
        }
        let supplied = balance.add_network();
        cost += site.hours() * balance.cost_per_hour;
        model.require(constraint!(supplied == exchange));
    }
    for ((unit, &capacity), stored) in units().zip(stored) {
        model.require(constraint!(stored == unit.soc_final.unwrap() * capacity));
    }
    cost
}

impl Balance<'_> {
    fn value(&self, series: &str) -> f64 {
        self.profile.series(self.site.series(series))[self.step]
    }

    fn add_exchange(&mut self, trade: Variable) -> Expression {
        let market = &self.site.keys.market;
        let limit = market.max_trade_mw;
        let price = self.value(&market.price);
        let bought = self.model.continuous(0.0, limit, 0.0);
        let sold = self.model.continuous(0.0, limit, 0.0);
        let [dearer, cheaper] = [market.imbalance_premium, market.imbalance_discount]
            .map(|share| market.min_imbalance_spread.max(share * price.abs()));
        self.cost_per_hour += price * (trade + bought - sold) + dearer * bought + cheaper * sold;
        self.model.require_within(trade + bought - sold, -limit, limit);
        trade + bought - sold
    }

    /// Gives the energy that it gains per hour.
    fn add_storage(&mut self, unit: &Storage) -> Expression {
        let holding = self.site.conditions_in(self.step);
        let limits = holding.filter(|condition| condition.storage.as_ref() == Some(&unit.name));
        let power_mw = limits.filter_map(|condition| condition.power_mw).fold(unit.power_mw, f64::min);
        let charge = self.model.continuous(0.0, FREE, 0.0);
        let discharge = self.model.continuous(0.0, FREE, 0.0);
        let charging = self.model.binary(0.0);
        self.model.require(constraint!(charge <= power_mw * charging));
        self.model.require(constraint!(discharge <= power_mw * (1.0 - charging)));
        self.mw[self.site.bus(&unit.bus)] += charge - discharge;
        self.cost_per_hour += unit.wear_cost.unwrap_or(0.0) * discharge;
        unit.charge_efficiency * charge - discharge / unit.discharge_efficiency
    }
}
