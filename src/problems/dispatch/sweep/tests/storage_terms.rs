//! The worked example with wear, another end state, an outage and an owned capacity.

use super::{DECISION, Example, PRICES, assert_near};
use crate::domain::settings::{Condition, Settings};
use crate::problems::dispatch::sweep::battery::Battery;
use crate::problems::dispatch::sweep::dissipation::{DissipatingStep, Dissipation};
use crate::problems::dispatch::sweep::step_cost::{Part, StepCost};
use crate::problems::dispatch::sweep::value::ValueFunction;
use crate::reduction::problem::Recourse;
use crate::solver::Budget;
use crate::testing::DAY;

fn changed(change: impl FnOnce(&mut Settings)) -> Example {
    Example::with(PRICES, change)
}

fn price(example: &Example, decision: &[f64]) -> f64 {
    example.sweep().price(&[decision], &Budget::unlimited()).unwrap()[0]
}

/// By its price, its dispatch and both of its cuts.
#[track_caller]
fn assert_decision_costs(example: &Example, cost: f64, slopes: [f64; 3]) {
    assert_near(&[price(example, &DECISION)], &[cost]);
    assert_near(&[example.sweep().operate(&DECISION).unwrap().unwrap().cost], &[cost]);
    for recourse in [Recourse::Held, Recourse::Relaxed] {
        let cut = example.sweep().cut(&DECISION, recourse).unwrap().unwrap();
        assert_near(&[cut.cost], &[cost]);
        assert_near(&cut.slopes, &slopes);
    }
}

#[track_caller]
fn assert_own(example: &Example, decision: [f64; 3], cost: f64) {
    let own = example.sweep().own().unwrap().unwrap();
    assert_near(&own.decision, &decision);
    assert_near(&[own.bound], &[cost]);
}

#[test]
fn wear_is_paid_on_what_is_discharged_and_can_end_a_cycle_early() {
    let with_wear = |wear_cost: f64| changed(|settings| settings.storage[0].wear_cost = Some(wear_cost));
    assert_decision_costs(&with_wear(5.0), 228.0, [-8.0, 20.0, -5.0]);
    assert_own(&with_wear(5.0), [1.5, 1.45, 0.8], 217.0);
    // The last 0.1 MWh costs 60 and earns only 80 − 30.
    assert_decision_costs(&with_wear(30.0), 242.0, [-8.0, 10.0, 10.0]);
}

#[test]
fn dissipation_pays_for_its_wear_and_keeps_to_the_power_of_its_step() {
    // Each MWh that is drawn earns 10.
    let part = Part { length: 0.5, slope: -10.0, balance_price: -10.0 };
    let cost = StepCost { start: -0.5, cost_at_start: 5.0, parts: vec![part; 2], discharging_count: 1 };
    let battery = Battery { floor: -0.5, ceiling: 0.5, wear_cost: 1.0, ..Example::at(PRICES).sweep().battery };
    assert!(cost.rewards_dissipation(&battery));
    assert!(!cost.rewards_dissipation(&Battery { wear_cost: 3.0, ..battery }));
    assert!(!cost.rewards_dissipation(&battery.derated_to(0.0)));
    let mut function = ValueFunction::default();
    DissipatingStep::take(&mut function, &cost, &battery, 1.0, Dissipation { rating_mw: 0.5, penalty: 1e5 });
    function.clip(battery.final_bounds(1.0)).unwrap();
    // It charges 5/18 MWh and discharges 4/18.
    assert_near(&[function.cost_at_start], &[-10.0 / 18.0 + 4.0 / 18.0]);
}

#[test]
fn what_must_be_left_at_the_end_enters_the_slope_in_the_capacity() {
    let example = changed(|settings| settings.storage[0].soc_final = Some(0.5));
    // A further MWh of capacity costs 10 and is filled at 60, and half of it earns 120.
    assert_decision_costs(&example, 257.0, [-8.0, -20.0, 10.0]);
    // Just enough that nothing is shed.
    assert_own(&example, [1.125, 2.0, 0.5], 250.0);
}

#[test]
fn a_capacity_that_cannot_be_emptied_in_time_is_cut_off() {
    let example = changed(|settings| {
        let storage = &mut settings.storage[0];
        storage.max_capacity_mwh = Some(3.0);
        storage.soc_initial = 1.0;
        storage.soc_final = Some(0.0);
    });
    // Two hours at 1 MW empty 2 MWh, and each MWh earns more than its capacity costs.
    let own = example.sweep().own().unwrap().unwrap();
    assert!((2.0 - 2e-6..=2.0).contains(&own.decision[2]), "{:?}", own.decision);

    let too_large = [1.0, 1.75, 2.5];
    assert_eq!(price(&example, &too_large), f64::INFINITY);
    assert!(example.sweep().cut(&too_large, Recourse::Relaxed).unwrap().is_none());
    let cut = example.sweep().shortfall(&too_large).unwrap().unwrap();
    assert_near(&[cut.cost], &[0.5]);
    assert_near(&cut.slopes, &[0.0, 0.0, 1.0]);

    let on_the_edge = [1.0, 1.75, 2.0];
    assert!(example.sweep().shortfall(&on_the_edge).unwrap().is_none());
    let rounded_up = price(&example, &[1.0, 1.75, 2.0 + 5e-7]);
    assert!((rounded_up - price(&example, &on_the_edge)).abs() < 1e-4, "{rounded_up}");
}

#[test]
fn a_capacity_too_small_to_serve_a_load_that_cannot_be_shed_is_cut_off() {
    let example = changed(|settings| settings.load[0].sheddable = Some(false));
    let too_small = [1.0, 1.75, 0.1];
    assert_eq!(price(&example, &too_small), f64::INFINITY);
    let cut = example.sweep().shortfall(&too_small).unwrap().unwrap();
    assert_near(&[cut.cost], &[0.15]);
    assert_near(&cut.slopes, &[0.0, 0.0, -1.0]);
}

#[test]
fn a_storage_that_is_out_in_the_second_hour_is_worth_nothing() {
    let at = |hour: i8| DAY.at(hour, 0, 0, 0).in_tz("Europe/Brussels").unwrap().timestamp();
    let storage = Some("battery".into());
    let outage = Condition { from: at(1), to: at(2), storage, power_mw: Some(0.0), ..Condition::default() };
    let example = changed(|settings| settings.condition.push(outage));
    // 0.25 MW is shed.
    assert_decision_costs(&example, 485.0, [8.0, -20.0, 10.0]);
    assert_own(&example, [0.5, 2.0, 0.0], 470.0);
}

#[test]
fn an_owned_storage_keeps_its_capacity_and_pays_nothing_for_it() {
    let example = changed(|settings| {
        let storage = &mut settings.storage[0];
        storage.capacity_mwh = Some(0.6);
        storage.max_capacity_mwh = None;
        storage.capacity_price = None;
    });
    assert_decision_costs(&example, 219.0, [-8.0, 20.0, -20.0]);
    assert_own(&example, [1.25, 1.65, 0.6], 215.0);
}
