//! The whole model in one piece, with a variable for every flow and voltage and no shortcut.

use crate::domain::model::DispatchModel;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::reduction::risk::Blend;
use crate::solver::{Budget, Effort, Expression, Model, Variable, constraint};
use crate::testing;

const FREE: f64 = f64::INFINITY;

/// The least blend over the set, with the decision fixed if one is given. Infinite if there is none.
pub fn optimum(set: &ScenarioSet, fixed: Option<&[f64]>, blend: Blend) -> f64 {
    let site = testing::dispatch_model(set.site());
    let mut model = Model::default();
    let limit = site.market.max_trade_mw;
    let trades: Vec<Variable> = (0..set.day().step_count()).map(|_| model.continuous(-limit, limit, 0.0)).collect();
    let units = site.storages.iter();
    let capacities: Vec<Variable> =
        units.map(|unit| model.continuous(0.0, unit.max_capacity_mwh.unwrap(), unit.capacity_price.unwrap())).collect();
    for (&variable, &value) in trades.iter().chain(&capacities).zip(fixed.unwrap_or_default()) {
        model.require(constraint!(variable == value));
    }
    let threshold = model.continuous(-FREE, FREE, blend.weight);
    for (profile, probability) in set.profiles().into_iter().zip(set.probabilities()) {
        let spent = intraday(&mut model, site, profile, &trades, &capacities);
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

fn intraday(
    model: &mut Model,
    site: &DispatchModel,
    profile: &Profile,
    trades: &[Variable],
    capacities: &[Variable],
) -> Expression {
    let layout = &site.system.layout;
    let grid = &site.system.grid;
    let hours = site.system.step_hours();
    let market = &site.market;
    let limit = site.market.max_trade_mw;
    let mut stored: Vec<Expression> =
        site.storages.iter().zip(capacities).map(|(unit, &capacity)| unit.soc_initial * capacity).collect();
    let mut cost = Expression::default();
    for (step, &trade) in trades.iter().enumerate() {
        let price = profile.series(site.price_series)[step];
        let factor = profile.series(layout.background_series.unwrap())[step];
        let bought = model.continuous(0.0, limit, 0.0);
        let sold = model.continuous(0.0, limit, 0.0);
        cost += hours * price * (trade + bought - sold);
        let [dearer, cheaper] = [market.imbalance_premium, market.imbalance_discount]
            .map(|share| market.min_imbalance_spread.max(share * price.abs()));
        cost += hours * (dearer * bought + cheaper * sold);
        model.require(constraint!(trade + bought - sold <= limit));
        model.require(constraint!(trade + bought - sold >= -limit));

        // What each bus takes from its branches.
        let mut mw = Vec::<Expression>::new();
        let mut mvar = Vec::<Expression>::new();
        for (index, bus) in grid.buses().iter().enumerate() {
            let own_series = layout.load_series().find(|load| load.bus == index);
            let load = own_series.map_or(bus.load_mw * factor, |load| profile.series(load.series)[step]);
            let shed = model.continuous(0.0, load.max(0.0), 0.0);
            cost += hours * market.shedding_penalty * shed;
            mw.push(bus.fixed_mw + load - shed);
            let of_load = if bus.load_mw > 0.0 {
                bus.load_mvar / bus.load_mw * (load - shed)
            } else {
                (bus.load_mvar * factor).into()
            };
            mvar.push(of_load + bus.fixed_mvar);
        }
        for plant in &layout.renewables {
            let output = profile.series(plant.series)[step];
            let curtailed = model.continuous(0.0, output, 0.0);
            cost += hours * market.curtailment_penalty * curtailed;
            mw[plant.bus] += curtailed - output;
        }
        for (index, unit) in site.storages.iter().enumerate() {
            let charge = model.continuous(0.0, FREE, 0.0);
            let discharge = model.continuous(0.0, FREE, 0.0);
            let charging = model.binary(0.0);
            model.require(constraint!(charge <= unit.power_mw * charging));
            model.require(constraint!(discharge <= unit.power_mw * (1.0 - charging)));
            stored[index] += hours * (unit.charge_efficiency * charge - discharge / unit.discharge_efficiency);
            let (min, max) = if step + 1 == trades.len() {
                (unit.soc_initial, unit.soc_initial)
            } else {
                (unit.soc_min, unit.soc_max)
            };
            model.require(constraint!(stored[index].clone() >= min * capacities[index]));
            model.require(constraint!(stored[index].clone() <= max * capacities[index]));
            mw[site.storage_buses[index]] += charge - discharge;
        }
        let supplied = network(model, site, mw, mvar);
        model.require(constraint!(supplied == trade + bought - sold));
    }
    cost
}

/// Gives what all supply points deliver.
fn network(model: &mut Model, site: &DispatchModel, mut mw: Vec<Expression>, mut mvar: Vec<Expression>) -> Expression {
    let grid = &site.system.grid;
    let voltage = |bus| {
        let (min, max) = site.supply_pu(bus).map_or((site.v_min_pu, site.v_max_pu), |held| (held, held));
        model.continuous(min * min, max * max, 0.0)
    };
    let squared: Vec<Variable> = (0..mw.len()).map(voltage).collect();
    for branch in grid.branches() {
        let rating = branch.rating_mw.unwrap_or(FREE);
        let p = model.continuous(-rating, rating, 0.0);
        let q = model.continuous(-FREE, FREE, 0.0);
        let drop = 2.0 / grid.base_mva() * (branch.r_pu * p + branch.x_pu * q);
        model.require(constraint!(squared[branch.to] == squared[branch.from] / branch.ratio.powi(2) - drop));
        for (end, sign) in [(branch.from, 1.0), (branch.to, -1.0)] {
            mw[end] += sign * p;
            mvar[end] += sign * q - branch.charging_pu * grid.base_mva() / 2.0;
        }
    }
    let mut supplied = Expression::default();
    for (bus, (mw, mvar)) in mw.into_iter().zip(mvar).enumerate() {
        if site.supply_pu(bus).is_some() {
            supplied += mw;
        } else {
            model.require(constraint!(mw == 0));
            model.require(constraint!(mvar == 0));
        }
    }
    supplied
}
