//! The sweep against HiGHS on long, bushy and badly scaled trees, and on the edge of what a scenario can follow.

use std::cell::Cell;
use std::ops::RangeInclusive;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::random::Dice;
use super::{agree, by_highs, dispatch_for, passes_the_checker};
use crate::domain::error::Error;
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::series::Quantity;
use crate::domain::site::Site;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::sweep::{Curves, Sweep};
use crate::reduction::problem::{Recourse, TwoStageProblem, dot};
use crate::solver::Budget;
use crate::testing::{DAY, seeded};

/// The drop in squared voltage from 1 to 0.95 per unit.
const ALLOWED_DROP: f64 = 0.0975;

fn below(dice: &mut Dice, count: usize) -> usize {
    dice.between(0.0, count as f64) as usize
}

fn happens(dice: &mut Dice, probability: f64) -> bool {
    dice.between(0.0, 1.0) < probability
}

/// At most 1, and spread evenly over this many orders of magnitude.
fn magnitude(dice: &mut Dice, orders: f64) -> f64 {
    10f64.powf(-dice.between(0.0, orders))
}

fn buses(dice: &mut Dice, count: usize, total_mw: f64) -> Vec<Bus> {
    let orders = dice.one_of(&[0.5, 3.0, 8.0]);
    let has_one_power_factor = happens(dice, 0.4);
    let sizes: Vec<f64> = (0..count).map(|_| magnitude(dice, orders)).collect();
    let mw_per_size = total_mw / sizes.iter().sum::<f64>();
    let bus = |(index, size): (usize, &f64)| {
        let load_mw = if happens(dice, 0.15) { 0.0 } else { size * mw_per_size };
        let mvar_per_mw = if has_one_power_factor { 0.4 } else { dice.between(-0.2, 0.8) };
        // A reactor with a trace of active load, which makes shedding there worth a great deal per MW.
        let active_share = if happens(dice, 0.005) { magnitude(dice, 4.0) } else { 1.0 };
        Bus {
            name: index.to_string(),
            load_mw: load_mw * active_share,
            load_mvar: load_mw * mvar_per_mw,
            supply_pu: (index == 0).then_some(1.0),
            ..Bus::default()
        }
    };
    sizes.iter().enumerate().map(bus).collect()
}

/// Branch `i` feeds bus `i + 1` from an earlier bus.
fn branches(dice: &mut Dice, bus_count: usize) -> Vec<Branch> {
    let fork_probability = dice.one_of(&[0.01, 0.1, 0.4, 1.0]);
    let switch_probability = dice.one_of(&[0.0, 0.05, 0.4]);
    let orders = dice.one_of(&[0.5, 2.0, 6.0]);
    let has_one_cable_type = happens(dice, 0.4);
    let branch = |to: usize| {
        let from = if happens(dice, fork_probability) { below(dice, to) } else { to - 1 };
        let is_switch = happens(dice, switch_probability);
        let r_pu = if is_switch { 1e-4 * magnitude(dice, 7.0) } else { magnitude(dice, orders) };
        let x_pu = r_pu * if has_one_cable_type { 0.7 } else { dice.between(0.1, 3.0) };
        Branch { from, to, r_pu, x_pu, charging_pu: 0.0, ratio: 1.0, rating_mw: None }
    };
    (1..bus_count).map(branch).collect()
}

/// At full load, the worst drop in squared voltage is `depth` times what is allowed.
fn grid(dice: &mut Dice, bus_count: usize, total_mw: f64, depth: f64) -> Grid {
    let buses = buses(dice, bus_count, total_mw);
    let mut branches = branches(dice, bus_count);
    let mut inflow_mw: Vec<f64> = buses.iter().map(|bus| bus.load_mw).collect();
    let mut inflow_mvar: Vec<f64> = buses.iter().map(|bus| bus.load_mvar).collect();
    for branch in branches.iter().rev() {
        inflow_mw[branch.from] += inflow_mw[branch.to];
        inflow_mvar[branch.from] += inflow_mvar[branch.to];
    }
    let mut drops = vec![0.0; bus_count];
    for Branch { from, to, r_pu, x_pu, .. } in &branches {
        drops[*to] = drops[*from] + 2.0 * (r_pu * inflow_mw[*to] + x_pu * inflow_mvar[*to]);
    }
    let scale = depth * ALLOWED_DROP / drops.into_iter().fold(0.0, f64::max);
    let rated_probability = dice.one_of(&[0.0, 0.0, 0.02]);
    for branch in &mut branches {
        branch.r_pu *= scale;
        branch.x_pu *= scale;
        let rating_mw = inflow_mw[branch.to] * dice.between(0.6, 1.5);
        branch.rating_mw = (rating_mw > 0.0 && happens(dice, rated_probability)).then_some(rating_mw);
    }
    Grid::new(1.0, buses, branches).unwrap()
}

/// One scenario with one storage. Only a few hours are heavily loaded or sunny, which keeps HiGHS quick.
fn stressed_day(dice: &mut Dice, upper_limits_pu: &[f64]) -> ScenarioSet {
    let bus_count = dice.one_of(&[150, 500, 700]);
    let total_mw = dice.one_of(&[0.3, 5.0, 60.0]);
    let depth = dice.one_of(&[1.1, 2.0, 6.0]);
    let grid = grid(dice, bus_count, total_mw, depth);
    let power_mw = total_mw * dice.one_of(&[0.01, 0.05, 0.3]) / depth;
    let mut text = format!(
        "site = {{ name = 'large', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
         network = {{ file = '', background_load = 'background', v_min_pu = 0.95, v_max_pu = {:?} }}\n\
         market = {{ max_trade_mw = {:?}, curtailment_penalty = 280.0, shedding_penalty = 1000.0 }}\n\
         [[storage]]\nname = 'storage'\nbus = {}\npower_mw = {power_mw:?}\nmax_capacity_mwh = {:?}\n\
         capacity_price = 60.0\ncharge_efficiency = 0.95\ndischarge_efficiency = 0.95\n\
         soc_min = 0.1\nsoc_initial = 0.5\nsoc_max = 0.9\n",
        dice.one_of(upper_limits_pu),
        total_mw * dice.one_of(&[0.8, 4.0, 4.0]),
        below(dice, bus_count),
        4.0 * power_mw,
    );
    for plant in 0..dice.one_of(&[0, 2, 12]) {
        let bus = below(dice, bus_count);
        let capacity_mw = total_mw * magnitude(dice, 2.0);
        text += &format!("[[renewable]]\nseries = 'plant{plant}'\nbus = {bus}\ncapacity_mw = {capacity_mw:?}\n");
    }
    let site = Site::new(toml::from_str(&text).unwrap(), grid, Vec::new()).unwrap();
    only_scenario(&site, |quantity, hour| match quantity {
        Quantity::Generation { capacity_mw } if [12, 17].contains(&hour) => dice.between(0.0, capacity_mw),
        Quantity::LoadFactor if [8, 17, 18].contains(&hour) => dice.between(0.8, 1.1),
        Quantity::LoadFactor => dice.between(0.1, 0.3) / depth,
        Quantity::Price { .. } => dice.between(20.0, 300.0),
        _ => 0.0,
    })
}

fn only_scenario(site: &Site, mut value: impl FnMut(Quantity, usize) -> f64) -> ScenarioSet {
    let day = site.calendar().day(DAY).unwrap();
    let series = site.series().iter();
    let given: Vec<Vec<f64>> =
        series.map(|series| (0..day.step_count()).map(|hour| value(series.quantity, hour)).collect()).collect();
    let scenario = Scenario::new("only", 1.0, Profile::new(site, &day, &given).unwrap()).unwrap();
    ScenarioSet::new(site, day, vec![scenario]).unwrap()
}

/// The sweep alone, so that HiGHS cannot cover for it.
struct Swept<'a> {
    set: &'a ScenarioSet,
    dispatch: Dispatch,
    curves: Curves,
}

impl<'a> Swept<'a> {
    fn new(set: &'a ScenarioSet) -> Self {
        let dispatch = dispatch_for(set);
        let curves = Curves::new(&dispatch, set.profiles()[0]).unwrap();
        Self { set, dispatch, curves }
    }

    fn sweep(&self) -> Sweep<'_> {
        Sweep::new(&self.dispatch, self.set.profiles()[0], &self.curves)
    }

    fn price(&self, decision: &[f64]) -> f64 {
        self.sweep().price(&[decision], &Budget::unlimited()).unwrap()[0]
    }

    /// The price, once the dispatch, the checker and both kinds of cut have borne it out.
    fn confirmed_price(&self, decision: &[f64]) -> f64 {
        let cost = self.price(decision);
        let Some(operation) = self.sweep().operate(decision).unwrap() else {
            assert!(cost.is_infinite(), "priced at {cost} without a dispatch");
            return cost;
        };
        assert!(agree(operation.cost, cost, 1e-9), "operated at {}, priced at {cost}", operation.cost);
        assert_eq!(passes_the_checker(self.set, decision, &operation).err(), None);
        let held = self.sweep().cut(decision, Recourse::Held).unwrap().expect("no held cut");
        assert!(agree(held.cost, cost, 2e-6), "held at {}, priced at {cost}", held.cost);
        self.assert_cut_is_below(decision, decision);
        cost
    }

    /// The last decision on the way that has a dispatch without any slack, by bisection.
    fn edge_between(&self, feasible: &[f64], infeasible: &[f64]) -> Vec<f64> {
        let mut inside = 0.0;
        let mut outside = 1.0;
        for _ in 0..45 {
            let share = 0.5 * (inside + outside);
            let decision = part_way(feasible, infeasible, share);
            *if self.sweep().needs_no_slack(&decision) { &mut inside } else { &mut outside } = share;
        }
        part_way(feasible, infeasible, inside)
    }

    fn assert_cut_is_below(&self, taken_at: &[f64], other: &[f64]) {
        let cut = self.sweep().cut(taken_at, Recourse::Relaxed).unwrap().expect("no relaxed cut");
        let predicted = cut.cost + dot(&cut.slopes, other) - dot(&cut.slopes, taken_at);
        let cost = self.price(other);
        assert!(predicted <= cost + 1e-7 * (100.0 + cost.abs()), "the cut says {predicted} of a cost of {cost}");
    }
}

fn part_way(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

fn holds_on_a_large_grid(seed: u64, upper_limits_pu: &[f64]) {
    let mut dice = Dice::new(seed);
    let budget = Budget::unlimited();
    let set = stressed_day(&mut dice, upper_limits_pu);
    let swept = Swept::new(&set);
    let dispatch = &swept.dispatch;
    let general = by_highs(dispatch, set.profiles()[0]);

    // Every load can be shed and every plant curtailed, so the day is feasible.
    let own = swept.sweep().own().unwrap().expect("a feasible day was called infeasible");
    let own_cost = swept.confirmed_price(&own.decision);
    let optimum = dispatch.solve_own(&general, &budget).unwrap().unwrap().bound;
    assert!(agree(own_cost, optimum, 2e-5), "its own decision costs {own_cost}, the optimum {optimum}");
    assert!(agree(own.bound, optimum, 2e-5), "the bound is {}, the optimum {optimum}", own.bound);

    let far = dice.decision(&dispatch.decision_ranges());
    let decision = part_way(&own.decision, &far, dice.one_of(&[0.01, 0.3, 1.0]));
    let cost = swept.confirmed_price(&decision);
    let solved = dispatch.price(&general, &[&decision], &budget).unwrap()[0];
    assert!(agree(cost, solved, 2e-6), "the sweep gives {cost}, HiGHS {solved}");
    for share in [1e-3, 0.1, 1.0] {
        swept.assert_cut_is_below(&own.decision, &part_way(&own.decision, &decision, share));
        if cost.is_finite() {
            swept.assert_cut_is_below(&decision, &part_way(&decision, &own.decision, share));
        }
    }
}

/// A short feeder whose far end at times injects more than 1 MW, which cannot be curtailed. About that much is all
/// that the exchange, a rating or the voltage allows, so the storage must take the rest.
fn tight_day(dice: &mut Dice) -> ScenarioSet {
    let limited_by = dice.one_of(&["exchange", "rating", "voltage"]);
    let bus = |index: usize| Bus {
        name: index.to_string(),
        load_mw: 0.02,
        load_mvar: 0.01,
        supply_pu: (index == 0).then_some(1.0),
        ..Bus::default()
    };
    let branch = |to: usize| Branch {
        from: to - 1,
        to,
        r_pu: if limited_by == "voltage" { 0.017 } else { 0.005 },
        x_pu: 0.005,
        charging_pu: 0.0,
        ratio: 1.0,
        rating_mw: (limited_by == "rating" && to == 2).then_some(1.0),
    };
    let grid = Grid::new(1.0, (0..4).map(bus).collect(), (1..4).map(branch).collect()).unwrap();
    let text = format!(
        "site = {{ name = 'tight', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
         network = {{ file = '', background_load = 'background', v_min_pu = 0.95, v_max_pu = 1.05 }}\n\
         market = {{ max_trade_mw = {:?} }}\n\
         load = [{{ series = 'load', bus = 3, max_mw = 9.0 }}]\n\
         [[storage]]\nname = 'storage'\nbus = {}\npower_mw = 0.6\nmax_capacity_mwh = 4.0\n\
         capacity_price = {:?}\ncharge_efficiency = 0.95\ndischarge_efficiency = 0.9\n\
         soc_min = 0.1\nsoc_initial = 0.5\nsoc_max = 0.9\n",
        if limited_by == "exchange" { 1.0 } else { 1.5 },
        dice.one_of(&[2, 3]),
        dice.one_of(&[40.0, 3000.0]),
    );
    let site = Site::new(toml::from_str(&text).unwrap(), grid, Vec::new()).unwrap();
    let lowest_price = dice.one_of(&[20.0, -100.0]);
    only_scenario(&site, |quantity, hour| match quantity {
        Quantity::Load { .. } if (10..14).contains(&hour) => dice.between(-1.2, -1.0),
        Quantity::Load { .. } => dice.between(-0.9, 0.9),
        Quantity::Price { .. } => dice.between(lowest_price, 300.0),
        _ => 1.0,
    })
}

/// Goes from the scenario's own decision towards one that it cannot follow, and a little past the last that it can.
/// Says whether there was such an edge.
fn holds_on_the_edge(seed: u64) -> bool {
    let mut dice = Dice::new(seed);
    let set = tight_day(&mut dice);
    let swept = Swept::new(&set);
    let own = swept.sweep().own().unwrap().unwrap();
    let step_count = set.day().step_count();
    let mut far = dice.decision(&swept.dispatch.decision_ranges());
    if happens(&mut dice, 0.5) {
        far[..step_count].copy_from_slice(&own.decision[..step_count]);
        far[step_count] = 0.0;
    }
    if swept.price(&far).is_finite() {
        return false;
    }
    let direction: Vec<f64> = far.iter().zip(&own.decision).map(|(far, own)| far - own).collect();
    let edge = swept.edge_between(&own.decision, &far);
    let past_by = |distance: f64| -> Vec<f64> {
        let moved = edge.iter().zip(&direction).zip(swept.dispatch.decision_ranges());
        let within = |value: f64, range: RangeInclusive<f64>| value.clamp(*range.start(), *range.end());
        let sign = |way: f64| if way == 0.0 { 0.0 } else { way.signum() };
        moved.map(|((&value, &way), range)| within(value + distance * sign(way), range)).collect()
    };
    let on_edge = swept.confirmed_price(&edge);
    assert!(on_edge.is_finite(), "the edge itself is infeasible");
    // A bound on what a MW is worth over a day: five times the shedding penalty in every hour.
    let steepest = 24.0 * 5000.0;
    for distance in [1e-9, 1e-7, 1e-6] {
        let past = past_by(distance);
        let cost = swept.confirmed_price(&past);
        assert!((cost - on_edge).abs() <= steepest * (2.0 * distance + 2e-8), "{distance} past {on_edge} costs {cost}");
        swept.assert_cut_is_below(&past, &own.decision);
        swept.assert_cut_is_below(&past, &part_way(&edge, &own.decision, 1e-3));
    }
    true
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_sweep_equals_highs_on_large_and_badly_scaled_grids(seed: u64) {
        // At 1.0 the supply point itself is on the limit.
        holds_on_a_large_grid(seed, &[1.0, 1.02, 1.05]);
    }
}

/// Only about one grid in fifteen is awkward enough for a careless simplex, so these are always drawn.
#[test]
fn the_sweep_equals_highs_on_grids_that_are_known_to_be_awkward() {
    let endless_searches = [3, 22, 91];
    let cuts_above_the_cost = [87, 174];
    let costs_that_the_checker_refutes = [129, 221];
    let rows_too_coarse_for_highs = [16, 110];
    let seeds =
        [&endless_searches[..], &cuts_above_the_cost, &costs_that_the_checker_refutes, &rows_too_coarse_for_highs];
    for seed in seeds.concat() {
        holds_on_a_large_grid(seed, &[1.02, 1.05]);
    }
}

#[test]
fn a_decision_within_a_solvers_tolerance_of_the_edge_is_feasible_at_the_same_cost() {
    let config = seeded(150);
    let edges = Cell::new(0);
    let property = |seed: u64| {
        edges.set(edges.get() + u32::from(holds_on_the_edge(seed)));
        Ok(())
    };
    TestRunner::new(config.clone()).run(&any::<u64>(), property).unwrap();
    assert!(edges.get() >= config.cases / 2, "only {} edges were drawn", edges.get());
}

#[test]
fn every_part_of_the_sweep_stops_once_its_budget_is_spent() {
    let set = stressed_day(&mut Dice::new(1), &[1.05]);
    let swept = Swept::new(&set);
    let decision = swept.sweep().own().unwrap().unwrap().decision;
    let spent = Budget::unlimited();
    spent.cancel();
    assert_eq!(Curves::within(&swept.dispatch, set.profiles()[0], &spent).err(), Some(Error::Stopped));
    assert_eq!(swept.sweep().price(&[&decision], &spent).err(), Some(Error::Stopped));
    assert_eq!(swept.sweep().within(&spent).own().err(), Some(Error::Stopped));
    assert_eq!(swept.sweep().within(&spent).operate(&decision).err(), Some(Error::Stopped));
}
