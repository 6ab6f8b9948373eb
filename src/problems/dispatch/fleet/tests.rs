//! Days that are hard for an interior point: those with no interior, and those with many levers that cost nothing.

use super::*;
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::{BusName, Condition, Regulator, Renewable, Storage, Supply};
use crate::problems::SiteProblem;
use crate::problems::dispatch::checker::{Claim, check};
use crate::problems::dispatch::tests::dispatch_for;
use crate::problems::dispatch::tests::random::Dice;
use crate::testing::{self, prepare_all, seeded};

/// Two scenarios. Nearly every storage has wear, an end of its own and an outage; and some need all their power all
/// day to reach that end.
fn day_without_interior(dice: &mut Dice) -> ScenarioSet {
    let storage_count = dice.one_of(&[2, 2, 3, 14]);
    let plain = dice.site(storage_count);
    let set = dice.day(&plain, 2);
    let day = set.day();
    let site = plain.with(|settings| {
        settings.market.max_trade_mw = 20.0;
        for unit in &mut settings.storage {
            unit.power_mw *= 0.5 / storage_count as f64;
            unit.wear_cost = Some(dice.one_of(&[0.0, 20.0, 300.0]));
            let end = dice.one_of(&[unit.soc_min, unit.soc_initial, 0.6, unit.soc_max]);
            unit.soc_final = Some(end);
            let (first, after) = dice.one_of(&[(0, 5), (3, 4), (6, 18), (20, day.step_count()), (0, day.step_count())]);
            let power_mw = unit.power_mw * dice.one_of(&[0.0, 0.0, 0.0, 0.3, 1.0]);
            settings.condition.push(Condition {
                from: day.step_start(first),
                to: if after == day.step_count() { day.ends_at() } else { day.step_start(after) },
                storage: Some(unit.name.clone()),
                power_mw: Some(power_mw),
                ..Condition::default()
            });
            let whole_mwh =
                unit.power_mw * day.step_count() as f64 - (unit.power_mw - power_mw) * (after - first) as f64;
            let rate = if end > unit.soc_initial { unit.charge_efficiency } else { 1.0 / unit.discharge_efficiency };
            let reachable_mwh = rate * whole_mwh / (end - unit.soc_initial).abs();
            // A site is refused if a day of 24 hours would be too short.
            if day.step_count() <= 24 && (0.01..100.0).contains(&reachable_mwh) && dice.one_of(&[true, false]) {
                unit.capacity_mwh = Some(reachable_mwh * dice.one_of(&[0.2, 1.0]));
                unit.max_capacity_mwh = None;
                unit.capacity_price = None;
            }
        }
    });
    on_site(&site.unwrap(), &set)
}

fn on_site(site: &crate::Site, set: &ScenarioSet) -> ScenarioSet {
    ScenarioSet::new(site, set.day().clone(), set.scenarios().to_vec()).unwrap()
}

/// A plant that steers at every bus of the shipped feeder, which a tap changer and they together cannot always keep in
/// its band.
fn day_with_free_levers(dice: &mut Dice) -> ScenarioSet {
    let site = testing::site().with(|settings| {
        settings.site.step_minutes = 60;
        settings.market.max_trade_mw = 20.0;
        settings.network.v_min_pu = 0.95;
        settings.network.v_max_pu = dice.one_of(&[1.01, 1.03]);
        let capacity_mw = dice.one_of(&[0.3, 0.8]);
        let plant = |bus: usize| Renewable {
            series: format!("plant_{bus}"),
            bus: BusName(bus.to_string()),
            capacity_mw,
            min_power_factor: Some(dice.one_of(&[0.9, 0.95, 0.99])),
            ..settings.renewable[0].clone()
        };
        settings.renewable = (2..=33).map(plant).collect();
        settings.regulator.push(Regulator { bus: BusName("2".into()), min_pu: 0.98, max_pu: 1.02, range: None });
        let mut second = settings.storage[0].clone();
        second.name = "second".into();
        second.bus = BusName("31".into());
        settings.storage.push(second);
    });
    dice.day(&site.unwrap(), 2)
}

/// Four plants at every bus, any of which may be curtailed to keep one limit on the export.
fn day_with_alike_levers(dice: &mut Dice) -> ScenarioSet {
    let site = testing::site().with(|settings| {
        settings.site.step_minutes = 60;
        settings.market.max_trade_mw = 50.0;
        settings.network.v_max_pu = 1.5;
        let plant = |place: usize| Renewable {
            series: format!("plant_{place}"),
            bus: BusName((2 + place / 4).to_string()),
            capacity_mw: 0.2,
            ..settings.renewable[0].clone()
        };
        settings.renewable = (0..128).map(plant).collect();
        let max_export_mw = Some(dice.between(5.0, 12.0));
        settings.supply.push(Supply { bus: BusName("1".into()), max_import_mw: None, max_export_mw });
        let unit = |name: &str| Storage {
            name: name.into(),
            power_mw: 2.0,
            max_capacity_mwh: Some(8.0),
            ..settings.storage[0].clone()
        };
        settings.storage = ["first", "second", "third"].map(unit).into();
    });
    dice.day(&site.unwrap(), 2)
}

fn expect_close(what: &str, found: f64, expected: f64) -> Result<()> {
    let is_close = (found - expected).abs() <= 2e-6 * (1000.0 + expected.abs());
    if is_close { Ok(()) } else { Err(failed!("{what} is {found} against {expected}")) }
}

/// Holds the joint solve, cuts and dispatches against HiGHS and the checker. Says whether the day can be served.
fn hold_against_highs(set: &ScenarioSet, dice: &mut Dice) -> Result<bool> {
    let budget = Budget::unlimited();
    let dispatch = dispatch_for(set);
    let prepared = prepare_all(&dispatch, set);
    let scenarios: Vec<_> = prepared.iter().zip([0.5, 0.5]).collect();
    let Some(Optimum { solved: best, .. }) = relax(&dispatch, &scenarios, &budget)? else { return Ok(false) };
    let ranges = dispatch.decision_ranges();
    let mut largest = dice.decision(&ranges);
    for (place, (value, range)) in largest.iter_mut().zip(&ranges).enumerate() {
        *value = if place < dispatch.step_count() { 0.1 * *value } else { *range.end() };
    }
    let mut mean_cost = 0.0;
    for scenario in &prepared {
        let case = dispatch.case(scenario);
        let decisions = [best.decision.as_slice(), &largest];
        let costs = dispatch.by_warm_lp(scenario, &decisions)?;
        mean_cost += 0.5 * costs[0];
        for (decision, cost) in decisions.into_iter().zip(costs).filter(|(_, cost)| cost.is_finite()) {
            let cut = Fleet::default().cut(case, decision, Recourse::Relaxed, &budget)?.unwrap();
            expect_close("the cut", cut.cost, cost)?;
            let operation = Fleet::default().operate(case, decision, &budget)?.ok_or_else(|| failed!("no dispatch"))?;
            expect_close("the dispatch's bound", operation.cost - operation.unproven_cost, cost)?;
            let claim = Claim { decision: &dispatch.describe(decision), operation: &operation };
            check(testing::dispatch_model(set.site()), set.day(), &scenario.profile, &claim)?;
        }
    }
    expect_close("the joint bound", best.bound, mean_cost).map(|()| true)
}

fn assert_solved_unaided(cases: u32, draw: impl Fn(&mut Dice) -> ScenarioSet) {
    let cases = seeded(cases).cases;
    let mut served_count = 0;
    let mut faults = Vec::new();
    for seed in 0..cases {
        let mut dice = Dice::new(seed.into());
        match hold_against_highs(&draw(&mut dice), &mut dice) {
            Ok(is_served) => served_count += u32::from(is_served),
            Err(error) => faults.push(format!("seed {seed}: {error}")),
        }
    }
    assert!(faults.is_empty() && served_count >= cases / 2, "{served_count} of {cases} served; {faults:#?}");
}

#[test]
fn outages_and_ends_that_take_all_the_power_are_solved_unaided() {
    assert_solved_unaided(40, day_without_interior);
}

#[test]
fn a_plant_that_steers_at_every_bus_is_solved_unaided() {
    assert_solved_unaided(3, day_with_free_levers);
}

#[test]
fn over_a_hundred_plants_behind_one_export_limit_are_solved_unaided() {
    assert_solved_unaided(16, day_with_alike_levers);
}
