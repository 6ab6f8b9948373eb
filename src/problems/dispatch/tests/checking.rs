//! The checker is given dispatches that are wrong in one way each.

use super::super::operation::Operation;
use super::super::*;
use super::{dispatch_for, passes_the_checker};
use crate::domain::scenario::ScenarioSet;
use crate::domain::site::Site;
use crate::problems::amount::Amount;
use crate::synthetic::Season;
use crate::testing::{self, assert_mentions, with_series};

/// A day so heavy that load is shed, its own decision, and the dispatch under it.
fn heavy_day(site: &Site) -> (ScenarioSet, Vec<f64>, Operation) {
    let set = with_series(&testing::day(site, Season::Winter, 1), "background", |_, _, factor| 1.3 * factor);
    let dispatch = dispatch_for(&set);
    let budget = Budget::unlimited();
    let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
    let decision = dispatch.solve_own(&scenario, &budget).unwrap().unwrap().decision;
    let operation = dispatch.operate(&scenario, &decision, &budget).unwrap().unwrap();
    (set, decision, operation)
}

#[test]
fn each_kind_of_breach_is_found() {
    let (set, decision, right) = heavy_day(&testing::site());
    assert!(passes_the_checker(&set, &decision, &right).unwrap().shed_mwh > 0.1);
    let finding = |spoil: &dyn Fn(&mut Operation)| {
        let mut wrong = right.clone();
        spoil(&mut wrong);
        passes_the_checker(&set, &decision, &wrong).unwrap_err()
    };
    let idle = right.steps.iter().rposition(|step| step.charge_mw[0] + step.discharge_mw[0] == 0.0).unwrap();
    let shedding = right.steps.iter().position(|step| !step.shed.is_empty()).unwrap();

    assert_mentions(
        finding(&|wrong| wrong.steps[3].exchange_mw += 0.004),
        &["step 4 (00:45+01:00)", "exchange", "0.004"],
    );
    assert_mentions(finding(&|wrong| wrong.steps[idle].charge_mw[0] = 0.004), &["the energy in es_13"]);
    let both_ways = |wrong: &mut Operation| {
        wrong.steps[idle].charge_mw[0] = 0.1;
        wrong.steps[idle].discharge_mw[0] = 0.1 * 0.95 * 0.95;
    };
    assert_mentions(finding(&both_ways), &["two-way use of es_13"]);
    let unshed = |wrong: &mut Operation| {
        let step = &mut wrong.steps[shedding];
        step.exchange_mw += step.shed.drain(..).map(|shed| shed.mw).sum::<f64>();
    };
    assert_mentions(finding(&unshed), &["the voltage at bus"]);
    assert_mentions(finding(&|wrong| wrong.steps[0].shed.push(Amount { place: 0, mw: 5.0 })), &["shedding at bus 2"]);
    assert_mentions(
        finding(&|wrong| wrong.steps[0].curtailed.push(Amount { place: 1, mw: 0.1 })),
        &["curtailing of pv_16"],
    );
    assert_mentions(finding(&|wrong| wrong.cost -= 0.1), &["that was claimed"]);
    assert_mentions(finding(&|wrong| wrong.cost = f64::NAN), &["that was claimed"]);
    assert_mentions(finding(&|wrong| wrong.steps[5].exchange_mw = f64::NAN), &["step 6"]);
    assert_mentions(finding(&|wrong| wrong.steps.truncate(95)), &["every step"]);
    let zeros = operation::StepOperation { charge_mw: vec![0.0], discharge_mw: vec![0.0], ..Default::default() };
    assert_mentions(finding(&|wrong| wrong.steps.fill(zeros.clone())), &["step 1 ", "exchange"]);
}

#[test]
fn a_dispatch_that_ignores_a_rating_is_found() {
    let (set, decision, operation) = heavy_day(&testing::site());
    let rated =
        crate::synthetic::GRID_FILE.replacen("0     0     0     0     0     0      1", "0  3.5  0  0  0  0  1", 1);
    let site = crate::formats::site_file::parse(crate::synthetic::SITE_FILE, &rated).unwrap();
    let site = site.with(|settings| settings.network.ac_correction = false).unwrap();
    let set = ScenarioSet::new(&site, set.day().clone(), set.scenarios().to_vec()).unwrap();
    assert_mentions(passes_the_checker(&set, &decision, &operation).unwrap_err(), &["the flow on branch 1–2"]);
}

#[test]
fn an_evaluator_that_is_wrong_about_the_grid_is_blocked() {
    let site = testing::site();
    let budget = Budget::unlimited();
    let (set, decision, _) = heavy_day(&site);
    let lax = site.with(|settings| settings.network.v_min_pu = 0.8).unwrap();
    let networks = Dispatch::new(testing::dispatch_model(&lax), set.day()).networks;
    let dispatch = Dispatch { networks, ..dispatch_for(&set) };
    let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
    let priced = Priced::new(&dispatch, &[(&scenario, 1.0)], decision, &budget).unwrap();
    let blocked = dispatch.check(&[(&scenario, 1.0)], priced, &|_| "in s1".into(), &budget).err().unwrap();
    assert_mentions(blocked, &["in s1", "the voltage at bus"]);
}

#[test]
fn a_price_that_is_not_the_dispatchs_is_blocked() {
    let site = testing::site();
    let budget = Budget::unlimited();
    let (set, decision, _) = heavy_day(&site);
    let dispatch = dispatch_for(&set);
    let scenario = dispatch.prepare(set.profiles()[0]).unwrap();
    let blocked =
        dispatch.check(&[(&scenario, 1.0)], Priced { decision, costs: vec![0.0] }, &|_| "in s1".into(), &budget);
    assert_mentions(blocked.err().unwrap(), &["was priced at 0.0000"]);
}
