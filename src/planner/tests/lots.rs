//! Trades in whole lots, where the nearest lot is one that some scenario cannot follow.

use super::fleets::{fleet, with_one_hard_scenario};
use super::*;
use crate::domain::settings::{Evaluator, PowerFlowModel};

const LOT_MW: f64 = 0.1;

fn hourly(change: impl FnOnce(&mut Settings)) -> Site {
    site(|settings| settings.site.step_minutes = 60).with(change).unwrap()
}

fn conic(efficiency: f64) -> Site {
    hourly(|settings| {
        settings.network.power_flow = PowerFlowModel::Socp;
        settings.load[2].max_mw = Some(3.0);
        settings.storage[0].charge_efficiency = efficiency;
        settings.storage[0].discharge_efficiency = efficiency;
    })
}

/// The best trade is on the edge of what one scenario can follow, and the nearest lot is beyond it.
fn on_the_edge(site: &Site) -> ScenarioSet {
    let site = site.with(|settings| settings.load[2].max_mw = Some(3.0)).unwrap();
    let is_beyond = |set: &ScenarioSet| {
        let free = plan(&changed(set, |settings| settings.market.lot_mw = None)).unwrap();
        let problem = Problem::new(set.site(), set.day());
        let nearest = problem.nearest_lots(&problem.interpret(&free.decision).unwrap());
        evaluate(set, &problem.describe(&nearest)).unwrap().expected_cost.is_infinite()
    };
    let set = with_one_hard_scenario(&site, Some(LOT_MW));
    assert!(is_beyond(&set), "the nearest lots can be followed");
    set
}

#[track_caller]
fn assert_followed_in_lots(set: &ScenarioSet, schedule: &Schedule) {
    let reduction = &schedule.reduction;
    for (decision, cost) in
        [(&schedule.decision, schedule.expected_cost), (&reduction.decision, reduction.expected_cost)]
    {
        let mut lots = decision.steps.iter().map(|step| step.trade_mw.unwrap() / LOT_MW);
        assert!(lots.all(|count| (count - count.round()).abs() < 1e-9));
        assert_eq!(evaluate(set, decision).unwrap().expected_cost, cost);
    }
    assert!(schedule.is_finite() && schedule.scenario_count == set.count());
}

#[test]
fn the_stand_in_the_reduced_and_the_refined_schedule_are_each_in_lots_that_every_scenario_can_follow() {
    let on_highs = hourly(|settings| settings.solver.evaluator = Evaluator::Highs);
    for site in [testing::site(), fleet(3), on_highs, conic(1.0)] {
        let set = on_the_edge(&site);
        let mut schedules = every_plan(&set);
        assert!(schedules[0].reduction.spdd.is_none() && schedules.last().unwrap().refinement.is_some());
        schedules.push(plan(&changed(&set, |settings| settings.solver.refine = false)).unwrap());
        schedules.push(DayPlanner::default().plan(&set, &with_no_time(), &()).unwrap());
        schedules.iter().for_each(|schedule| assert_followed_in_lots(&set, schedule));
    }
}

#[test]
fn a_conic_trade_that_can_be_followed_only_by_wasting_energy_is_blocked_with_the_cause() {
    let error = plan(&with_one_hard_scenario(&conic(0.95), None)).unwrap_err();
    assert_mentions(error.to_string(), &["s0006", "charging and discharging", "lindistflow"]);
}

#[test]
fn a_comparison_rounds_each_method_within_what_can_be_followed() {
    let request = compare::Request { seeds: 1, in_full: false, set_wide_ties: false };
    let compare::Compared { comparison, .. } = compare::compare(&on_the_edge(&hourly(|_| {})), &request, &()).unwrap();
    let pdsr = comparison.methods.iter().find(|row| row.name == "PDSR").unwrap();
    assert!(pdsr.expected_cost.is_finite() && pdsr.expected_cost >= comparison.lower_bound);
}
