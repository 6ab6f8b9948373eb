use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::domain::model::{Band, Boost};
use crate::domain::radial;
use crate::testing;

const BAND: Band = Band { min_pu: 0.95, max_pu: 1.05 };

/// A supply at 1.02 p.u., a transformer to bus 1, and a cable from each bus to the next.
fn chain(ratio: f64) -> Grid {
    let bus = |place: usize| Bus { name: place.to_string(), supply_pu: (place == 0).then_some(1.02), ..Bus::default() };
    let cable =
        |to: usize| Branch { from: to - 1, to, r_pu: 0.03, x_pu: 0.02, charging_pu: 0.02, ratio: 1.0, rating_mw: None };
    let transformer = Branch { r_pu: 0.002, x_pu: 0.05, charging_pu: 0.0, ratio, ..cable(1) };
    Grid::new(10.0, (0..4).map(bus).collect(), vec![transformer, cable(2), cable(3)]).unwrap()
}

fn equations(grid: &Grid, regulators: &[Regulator]) -> PowerFlow {
    PowerFlow::new(grid, &radial::links(grid).unwrap(), |bus| grid.buses()[bus].supply_pu).with_regulators(regulators)
}

fn regulator(bus: usize, tap_factors: &[f64]) -> Regulator {
    let boost = (bus > 0).then_some(Boost { min: -0.1, max: 0.1 });
    Regulator { name: String::new(), bus, band: BAND, boost, tap_factors: tap_factors.to_vec() }
}

fn drawn_at_the_end(grid: &Grid, mw: f64, mvar: f64) -> Demand {
    let mut demand = Demand::unloaded(grid);
    demand.mw[3] += mw;
    demand.mvar[3] += mvar;
    demand
}

#[test]
fn the_33_bus_feeder_has_its_published_losses_and_voltage_and_collapses_under_five_times_its_load() {
    let site = testing::site();
    let grid = site.grid();
    let power_flow = equations(grid, &[]);
    let solve = |factor: f64| {
        power_flow.solve(&Demand::of_buses(grid, |bus| factor * bus.load_mw, |bus| factor * bus.load_mvar))
    };
    let state = solve(1.0).unwrap();
    assert!((state.import_mw - 3.715 - 0.20268).abs() < 1e-4);
    assert!((state.import_mvar - 2.3 - 0.13514).abs() < 1e-4);
    assert_eq!([state.inflow_mw[0], state.inflow_mvar[0]], [state.import_mw, state.import_mvar]);
    assert!((state.squared_pu[17].sqrt() - 0.91309).abs() < 1e-5);
    assert!(solve(5.0).is_none());
}

#[test]
fn a_stepless_regulator_holds_its_voltage_as_far_as_its_boost_goes_and_a_supply_point_always() {
    let grid = chain(1.0);
    let demand = drawn_at_the_end(&grid, 4.0, 1.0);
    let squared_pu = |bus: usize, held_pu: f64| {
        equations(&grid, &[regulator(bus, &[])]).solve_holding(&demand, &[held_pu]).unwrap().squared_pu[bus]
    };
    assert_eq!([squared_pu(1, 1.04), squared_pu(0, 1.2)], [1.04f64.powi(2), 1.2f64.powi(2)]);
    let untapped = equations(&grid, &[]).solve(&demand).unwrap().squared_pu[1];
    assert!((squared_pu(1, 1.2) - untapped - 0.1).abs() < 1e-3 && (squared_pu(1, 0.8) - untapped + 0.1).abs() < 1e-3);
}

#[test]
fn real_taps_give_the_nearest_of_the_grids_that_have_each_tap_as_their_ratio() {
    let factors: Vec<f64> = (-4..=4).rev().map(|tap| 1.0 / (1.0 + 0.015 * f64::from(tap))).collect();
    let grid = chain(1.0);
    let regulated = equations(&grid, &[regulator(1, &factors)]);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..300 {
        let demand = drawn_at_the_end(&grid, random.random_range(-12.0..12.0), random.random_range(-3.0..3.0));
        let held_pu: f64 = random.random_range(0.93..1.11);
        let on_tap = |factor: &f64| equations(&chain(factor.recip()), &[]).solve(&demand).unwrap();
        let miss_pu = |state: &State| (state.squared_pu[1].sqrt() - held_pu).abs();
        let nearest = factors.iter().map(on_tap).min_by(|one, other| miss_pu(one).total_cmp(&miss_pu(other))).unwrap();
        let found = regulated.state_of(regulated.solve_on_real_taps(&demand, &[held_pu]).unwrap());
        assert!((found.squared_pu[3] - nearest.squared_pu[3]).abs() < 1e-7, "at {held_pu}");
        assert!((found.import_mw - nearest.import_mw).abs() < 1e-6);
    }
}

#[test]
fn the_last_cable_carries_its_load_at_the_terminal_and_more_current_below_nominal_voltage() {
    let grid = chain(1.0);
    let equations = equations(&grid, &[]);
    let solution = equations.solve_on_real_taps(&drawn_at_the_end(&grid, 0.0, 6.0), &[]).unwrap();
    let Loading { mva, current_mva } = equations.loading(&solution, 2);
    // The cable's charging is more than its reactive loss, so the far terminal carries most.
    assert!((mva - 6.0).abs() < 1e-6 && solution.squared_pu[3] < 0.96);
    assert!((current_mva - 6.0 / solution.squared_pu[3].sqrt()).abs() < 1e-6);
}

#[test]
fn what_is_proven_to_be_within_the_limits_is_and_little_else_is_left_to_solve() {
    let grid = chain(0.99);
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut enclosure = Enclosure::default();
    let [mut proven_count, mut within_count] = [0, 0];
    for case in 0..3000 {
        let regulators: Vec<Regulator> = (case % 4 < 3).then(|| regulator(case % 4, &[])).into_iter().collect();
        let equations = equations(&grid, &regulators);
        let supply = if case % 4 == 0 { BAND } else { Band { min_pu: 1.02, max_pu: 1.02 } };
        let allowed =
            Allowed { bands: &[supply, BAND, BAND, BAND], ratings_mva: &[7.0; 4], rates_current: case % 3 == 0 };
        let demand = drawn_at_the_end(&grid, random.random_range(-9.0..9.0), random.random_range(-3.0..3.0));
        let held_pu = [random.random_range(0.95..1.05)];
        let solution = equations.solve_on_real_taps(&demand, &held_pu).unwrap();
        let is_carried = |line: usize| {
            let loading = equations.loading(&solution, line);
            loading.mva <= 7.0 && (loading.current_mva <= 7.0 || !allowed.rates_current)
        };
        let is_within = (0..3).all(is_carried)
            && solution.squared_pu.iter().all(|squared_pu| (0.95..=1.05).contains(&squared_pu.sqrt()))
            && (-5.0..=6.0).contains(&solution.received.mw[0]);
        let is_proven = equations.is_surely_within(&allowed, &demand, &held_pu, &mut enclosure)
            && enclosure.imports_between(0, -5.0, 6.0);
        assert!(is_within || !is_proven, "case {case}");
        proven_count += usize::from(is_proven);
        within_count += usize::from(is_within);
    }
    assert!(within_count > 800 && 10 * proven_count > 9 * within_count, "{proven_count} of {within_count}");
}
