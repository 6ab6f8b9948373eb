//! The worked example of `docs/method.md`, number by number. The dispatch's own tests hold the sweep against HiGHS.

mod levers;
mod storage_terms;

use super::Sweep;
use super::battery::Battery;
use super::curves::Curves;
use super::dissipation::{DissipatingStep, Dissipation};
use super::step_cost::{Part, StepCost};
use super::value::{Buffers, ValueFunction};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::scenario::Profile;
use crate::domain::series::{Quantity, Series};
use crate::domain::settings::Settings;
use crate::domain::site::Site;
use crate::problems::dispatch::Dispatch;
use crate::reduction::problem::Recourse;
use crate::solver::Budget;

const SITE: &str = "
    site = { name = 'example', timezone = 'Europe/Brussels', step_minutes = 60 }
    network = { file = '', background_load = 'background', ac_correction = false }
    load = [{ series = 'load', bus = 1, max_mw = 9.0 }]

    [market]
    max_trade_mw = 10.0
    imbalance_premium = 0.2
    imbalance_discount = 0.2
    min_imbalance_spread = 0.0
    shedding_penalty = 1000.0

    [[storage]]
    name = 'battery'
    bus = 1
    power_mw = 1.0
    max_capacity_mwh = 2.0
    capacity_price = 10.0
    charge_efficiency = 0.8
    discharge_efficiency = 1.0
    soc_min = 0.0
    soc_initial = 0.0
    soc_max = 1.0
";
const HOURS: usize = 2;
const LOADS_MW: [f64; HOURS] = [0.5, 2.25];
const PRICES: [f64; HOURS] = [40.0, 100.0];
/// Two trades, and the capacity.
const DECISION: [f64; 3] = [1.0, 1.75, 0.6];

/// One load and the storage, behind a line rated at 2 MW, on a day that is cut off after two hours.
struct Example {
    dispatch: Dispatch,
    profile: Profile,
    curves: Curves,
}

impl Example {
    fn at(prices: [f64; HOURS]) -> Self {
        Self::with(prices, |_| {})
    }

    fn with(prices: [f64; HOURS], change: impl FnOnce(&mut Settings)) -> Self {
        let supply = Bus { name: "0".into(), supply_pu: Some(1.0), ..Bus::default() };
        let load = Bus { name: "1".into(), load_mw: 1.0, ..Bus::default() };
        let line =
            Branch { from: 0, to: 1, r_pu: 0.01, x_pu: 0.01, charging_pu: 0.0, ratio: 1.0, rating_mw: Some(2.0) };
        let grid = Grid::new(10.0, vec![supply, load], vec![line]).unwrap();
        let site = Site::new(toml::from_str(SITE).unwrap(), grid, Vec::new()).unwrap().with(change).unwrap();
        let day = site.calendar().day(crate::testing::DAY).unwrap();
        let values = |series: &Series| {
            let hours = match series.quantity {
                Quantity::Load { .. } => LOADS_MW,
                Quantity::Price { .. } => prices,
                _ => [1.0; HOURS],
            };
            hours.into_iter().cycle().take(day.step_count()).collect()
        };
        let given: Vec<Vec<f64>> = site.series().iter().map(values).collect();
        let profile = Profile::new(&site, &day, &given).unwrap();
        let dispatch = Dispatch::new(crate::testing::dispatch_model(&site), &day);
        let mut curves = Curves::new(&dispatch, &profile).unwrap();
        curves.steps.truncate(HOURS);
        curves.may_dissipate.truncate(HOURS);
        Self { dispatch, profile, curves }
    }

    fn sweep(&self) -> Sweep<'_> {
        Sweep::new(&self.dispatch, &self.profile, &self.curves)
    }

    fn cost_against_power(&self, hour: usize) -> StepCost {
        let mut cost = StepCost::default();
        self.curves.cost(hour, DECISION[hour], &mut cost);
        cost
    }

    fn cost_against_energy(&self, hour: usize) -> StepCost {
        let mut cost = self.cost_against_power(hour);
        cost.convert_to_energy(&self.sweep().battery);
        cost
    }
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() < 1e-9;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}

#[track_caller]
fn assert_parts(cost: &StepCost, lengths: &[f64], slopes: &[f64]) {
    assert_near(&cost.parts.iter().map(|part| part.length).collect::<Vec<_>>(), lengths);
    assert_near(&cost.parts.iter().map(|part| part.slope).collect::<Vec<_>>(), slopes);
}

#[test]
fn each_hour_has_the_cost_curve_of_the_worked_example() {
    let example = Example::at(PRICES);
    let first = example.cost_against_power(0);
    assert_near(&[first.start, first.cost_at_start], &[-1.0, -48.0]);
    assert_parts(&first, &[1.0, 0.5, 0.5], &[32.0, 32.0, 48.0]);
    assert_parts(&example.cost_against_energy(0), &[1.0, 0.4, 0.4], &[32.0, 40.0, 60.0]);

    let second = example.cost_against_power(1);
    assert_near(&[second.start, second.cost_at_start], &[-1.0, -40.0]);
    assert_parts(&second, &[0.5, 0.25, 0.25, 1.0], &[80.0, 120.0, 1000.0, 1000.0]);
    assert_parts(&example.cost_against_energy(1), &[0.5, 0.25, 0.25, 0.8], &[80.0, 120.0, 1000.0, 1250.0]);
}

#[test]
fn the_recursion_gives_the_value_functions_of_the_worked_example() {
    let example = Example::at(PRICES);
    let battery = example.sweep().battery;
    let mut function = ValueFunction::default();
    let after = |hour: usize, function: &mut ValueFunction| {
        function.advance(&example.cost_against_energy(hour), &mut Buffers::default());
        function.clip(battery.energy_bounds_after(hour, HOURS, DECISION[HOURS])).unwrap();
    };

    after(0, &mut function);
    assert_near(&[function.start_mwh, function.end_mwh, function.cost_at_start], &[0.0, 0.6, -16.0]);
    assert_near(&function.segments.iter().map(|segment| segment.length).collect::<Vec<_>>(), &[0.4, 0.2]);
    assert_near(&function.segments.iter().map(|segment| segment.slope).collect::<Vec<_>>(), &[40.0, 60.0]);

    after(1, &mut function);
    assert_near(&[function.start_mwh, function.end_mwh, function.cost_at_start], &[0.0, 0.0, 4.0]);
}

#[test]
fn the_worked_example_has_its_entry_dispatch_cut_and_own_decision() {
    let example = Example::at(PRICES);
    assert_near(&example.sweep().price(&[&DECISION], &Budget::unlimited()).unwrap(), &[225.0]);

    let operation = example.sweep().operate(&DECISION).unwrap().unwrap();
    let powers_mw: Vec<f64> = operation.steps.iter().map(|step| step.charge_mw[0] - step.discharge_mw[0]).collect();
    assert_near(&powers_mw, &[0.75, -0.6]);

    for recourse in [Recourse::Held, Recourse::Relaxed] {
        let cut = example.sweep().cut(&DECISION, recourse).unwrap().unwrap();
        assert_near(&[cut.cost], &[225.0]);
        assert_near(&cut.slopes, &[-8.0, 20.0, -10.0]);
    }

    let own = example.sweep().own().unwrap().unwrap();
    assert_near(&own.decision, &[1.5, 1.45, 0.8]);
    assert_near(&[own.bound], &[213.0]);
}

#[test]
fn a_negative_price_gives_the_worked_example_a_concave_kink() {
    assert!(!Example::at(PRICES).cost_against_energy(0).has_concave_kink());
    let first = Example::at([-40.0, 100.0]).cost_against_energy(0);
    assert_parts(&first, &[1.0, 0.4, 0.4], &[-48.0, -60.0, -40.0]);
    assert!(first.has_concave_kink());
}

#[test]
fn dissipation_is_limited_by_the_rating_and_by_each_bound_on_energy() {
    // Each MWh that is drawn earns 10.
    let part = Part { length: 1.0, slope: -10.0, balance_price: -10.0 };
    let cost = StepCost { start: -1.0, cost_at_start: 10.0, parts: vec![part; 2], discharging_count: 1 };
    let drawn_mwh = |floor: f64, ceiling: f64| {
        let battery = Battery { floor, ceiling, ..Example::at(PRICES).sweep().battery };
        let mut function = ValueFunction::default();
        DissipatingStep::take(&mut function, &cost, &battery, 1.0, Dissipation { rating_mw: 1.0, penalty: 1e5 });
        function.clip(battery.energy_bounds(0.0)).unwrap();
        function.cost_at_start / part.slope
    };
    // The three terms of `w_max`, at `e = e′ = 0`.
    assert_near(&[drawn_mwh(-0.5, 0.5)], &[2.0 / 1.8 - 1.0]);
    assert_near(&[drawn_mwh(-0.9, 0.1)], &[0.1 / 0.8 - 0.1]);
    assert_near(&[drawn_mwh(-0.2, 0.8)], &[0.2 / 0.8 - 0.2]);
}
