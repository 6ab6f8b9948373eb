//! A step's rows and shortcuts against its flows, on random sites with every kind of lever and limit.

use std::collections::HashSet;
use std::mem::discriminant;

use super::{Action, Step};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::settings::{BusName, Condition, Ratings, Regulator, Supply};
use crate::domain::site::Site;
use crate::problems::dispatch::feeder::{Added, Limit};
use crate::problems::dispatch::operation::{Operation, StepOperation};
use crate::problems::dispatch::tests::dispatch_for;
use crate::problems::dispatch::tests::random::Dice;
use crate::problems::dispatch::{Dispatch, least_control};
use crate::testing;

const SITE_COUNT: u64 = 60;

/// With two storages, of which the first is derated in the afternoon.
fn random_day(dice: &mut Dice) -> ScenarioSet {
    let plain = dice.site(2);
    let day = dice.day(&plain, 1).day().clone();
    let bus = |index: usize| BusName(index.to_string());
    let site = plain.with(|settings| {
        settings.network.ac_correction = false;
        settings.network.ratings = dice.one_of(&[Ratings::Mw, Ratings::Mva]);
        // From the leaves up, so that no regulator comes after the one that feeds it.
        for index in (0..plain.grid().buses().len()).rev() {
            if dice.one_of(&[true, false, false]) {
                let range = Some(dice.one_of(&[0.02, 0.1]));
                settings.regulator.push(Regulator { bus: bus(index), min_pu: 0.96, max_pu: 1.04, range });
            }
        }
        for plant in &mut settings.renewable {
            plant.mvar_per_mw = Some(dice.between(-0.3, 0.3));
            plant.min_power_factor = dice.one_of(&[None, Some(0.9)]);
            plant.curtailable = Some(dice.one_of(&[true, true, false]));
        }
        let (max_import_mw, max_export_mw) = (dice.one_of(&[None, Some(1.5)]), Some(dice.between(0.0, 3.0)));
        settings.supply.push(Supply { bus: bus(0), max_import_mw, max_export_mw });
        let (from, to) = (day.step_start(12), day.step_start(18));
        let (storage, power_mw) = (Some("s0".into()), Some(0.05));
        settings.condition.push(Condition { from, to, storage, power_mw, ..Condition::default() });
    });
    dice.day(&site.unwrap(), 1)
}

fn for_each_step(mut test: impl FnMut(&mut Dice, &Dispatch, &Step)) {
    for seed in 0..SITE_COUNT {
        let mut dice = Dice::new(seed);
        let set = random_day(&mut dice);
        let dispatch = dispatch_for(&set);
        for index in 0..dispatch.step_count() {
            test(&mut dice, &dispatch, &dispatch.step(set.profiles()[0], index));
        }
    }
}

fn random_pulls(dice: &mut Dice, step: &Step) -> Vec<f64> {
    step.levers.iter().map(|lever| dice.between(0.0, lever.max_mw)).collect()
}

fn random_draws(dice: &mut Dice, dispatch: &Dispatch) -> Vec<f64> {
    dispatch.storages().iter().map(|unit| dice.between(-unit.power_mw, unit.power_mw)).collect()
}

#[test]
fn every_row_moves_as_the_flows_do_and_has_finite_ends() {
    let mut kinds = HashSet::new();
    for_each_step(|dice, dispatch, step| {
        let (pulled_mw, drawn_mw) = (random_pulls(dice, step), random_draws(dice, dispatch));
        let flows = dispatch.flows_after(step, &pulled_mw, &drawn_mw);
        dispatch.visit_limits(step, &flows, &pulled_mw, |limit, after| {
            kinds.insert(discriminant(&limit));
            let dot = crate::reduction::problem::dot;
            let effects = dispatch.effects(step, limit);
            let moved = dot(&effects.per_lever, &pulled_mw) + dot(&effects.per_storage, &drawn_mw);
            let before = dispatch.room(step, limit, &step.flows, &[]);
            let found = if after.up.is_finite() { before.up - after.up } else { before.down - after.down };
            assert!((moved - found).abs() < 1e-12, "{limit:?}: {moved} against {found}");

            let row = dispatch.limit_row(step, limit);
            let value = dot(&row.per_lever, &pulled_mw) + dot(&row.per_storage, &drawn_mw);
            assert!(row.min.is_finite() && row.max.is_finite() && row.min <= row.max);
            assert_eq!((row.min..=row.max).contains(&value), after.excess() <= 0.0, "{limit:?}");
        });
    });
    assert_eq!(kinds.len(), 6);
}

#[test]
fn a_step_is_clear_exactly_if_no_use_of_the_storages_breaks_a_limit() {
    let mut outcomes = HashSet::new();
    for_each_step(|_, dispatch, step| {
        let [one, other] = [0, 1].map(|storage| dispatch.storages()[storage].step_power_mw[step.index]);
        let corners = [[one, other], [one, -other], [-one, other], [-one, -other]];
        let holds = corners.iter().all(|drawn_mw| dispatch.violation(step, &[], drawn_mw, &[]).is_none());
        assert_eq!(dispatch.keeps_grid_limits(step), holds);
        outcomes.insert(holds);
    });
    assert_eq!(outcomes.len(), 2);
}

#[test]
fn the_screen_passes_no_breach_and_stops_little_else() {
    let (mut kept_count, mut passed_count) = (0, 0);
    for_each_step(|dice, dispatch, step| {
        let drawn_mw = random_draws(dice, dispatch);
        let mut added = vec![Added::<1>::default(); step.demand.mw.len()];
        for (&bus, mw) in dispatch.model.storage_buses.iter().zip(&drawn_mw) {
            added[bus].mw[0] += mw;
        }
        let [passes] = dispatch.holds([step], &mut added);
        let is_kept = dispatch.violation(step, &[], &drawn_mw, &[]).is_none();
        assert!(is_kept || !passes);
        kept_count += usize::from(is_kept);
        passed_count += usize::from(passes);
    });
    assert!(kept_count > 100 && 100 * passed_count >= 98 * kept_count, "{passed_count} of {kept_count}");
}

#[test]
fn an_operation_leads_back_to_its_flows_and_holds_each_regulator_within_its_band() {
    for_each_step(|dice, dispatch, step| {
        let pulled_mw = random_pulls(dice, step);
        let done = StepOperation::new(step, &pulled_mw, Vec::new(), Vec::new());
        assert!(done.held_pu.iter().all(|held_pu| (0.96..=1.04).contains(held_pu)));
        let [first, again] = [pulled_mw, done.pulled_mw(step)].map(|mw| dispatch.flows_after(step, &mw, &[]));
        for (bus, (one, other)) in first.voltages_pu().into_iter().zip(again.voltages_pu()).enumerate() {
            assert!((one - other).abs() < 1e-12 && (first.inflow_mvar(bus) - again.inflow_mvar(bus)).abs() < 1e-12);
        }
    });
}

/// A supply point, a transformer with taps of 1.5 %, and a line to a plant. Each lowers the squared voltage by 0.02 for
/// each MW or Mvar. The plant gives `output_mw(step)`.
fn behind_a_transformer(tables: &str, output_mw: impl Fn(usize) -> f64) -> (Dispatch, Profile) {
    let bus = |index: usize| Bus { name: index.to_string(), supply_pu: (index == 0).then_some(1.0), ..Bus::default() };
    let line =
        |to: usize| Branch { from: to - 1, to, r_pu: 0.01, x_pu: 0.01, charging_pu: 0.0, ratio: 1.0, rating_mw: None };
    let taps: Vec<f64> = (-4..=4).map(|tap| 1.0 + 0.015 * f64::from(tap)).collect();
    let transformer = serde_json::json!({"name": "trafo:0", "high_bus": 0, "low_bus": 1, "tap_factors": taps});
    let equipment = serde_json::from_value(serde_json::json!({"transformers": [transformer]})).unwrap();
    let grid = Grid::new(1.0, (0..3).map(bus).collect(), vec![line(1), line(2)]).unwrap();
    let text = format!(
        "site = {{ name = 'taps', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
         network = {{ file = '', v_min_pu = 0.95, v_max_pu = 1.05, ac_correction = false }}\n\
         market = {{ max_trade_mw = 20.0, curtailment_penalty = 280.0, shedding_penalty = 1000.0 }}\n\
         [[renewable]]\nseries = 'sun'\nbus = 2\ncapacity_mw = 9.0\n{tables}"
    );
    let site = Site::new(toml::from_str(&text).unwrap(), grid.with_equipment(equipment).unwrap(), Vec::new()).unwrap();
    let day = site.calendar().day(testing::DAY).unwrap();
    let given = vec![(0..24).map(output_mw).collect(); site.series().len()];
    (Dispatch::new(testing::dispatch_model(&site), &day), Profile::new(&site, &day, &given).unwrap())
}

#[test]
fn a_regulator_starts_on_the_real_tap_nearest_to_neutral_that_clears_the_step() {
    let regulator = "[[regulator]]\nbus = 1\nmin_pu = 0.95\nmax_pu = 1.05";
    let (dispatch, profile) = behind_a_transformer(regulator, |step| 0.2 * step as f64);
    let tap_in = |index: usize| {
        let step = dispatch.step(&profile, index);
        assert!(step.is_clear());
        let at_no_load = step.held_squared_pu(&[])[0] + 0.02 * step.net_demand_mw;
        let tap = (at_no_load.sqrt() - 1.0) / 0.015;
        assert!((tap - tap.round()).abs() < 1e-9);
        tap.round() as i32
    };
    assert_eq!([0, 5, 10, 12, 16, 20].map(tap_in), [0, 0, 0, -1, -2, -3]);
}

#[test]
fn steering_is_let_go_until_the_voltage_is_at_its_limit() {
    let (dispatch, profile) = behind_a_transformer("min_power_factor = 0.8", |step| if step == 1 { 3.0 } else { 1.0 });
    let absorbing = |index: usize| {
        let step = dispatch.step(&profile, index);
        let absorbs = |lever: &super::Lever| matches!(lever.action, Action::Absorb { .. });
        let pulled_mw: Vec<f64> =
            step.levers.iter().map(|lever| if absorbs(lever) { lever.max_mw } else { 0.0 }).collect();
        assert_eq!(dispatch.violation(&step, &pulled_mw, &[], &[]), None::<Limit>);
        StepOperation::new(&step, &pulled_mw, Vec::new(), Vec::new())
    };
    let mut operation =
        Operation { cost: 0.0, unproven_cost: 0.0, steps: (0..2).map(absorbing).collect(), relaxation: None };
    least_control::apply(&dispatch, &profile, &mut operation);
    assert!(operation.steps[0].steered.is_empty());
    // 1 + 0.04 · (3 + Q) = 1.05²
    assert!((operation.steps[1].steered[0].mvar + 0.4375).abs() < 1e-9);
}
