//! People are told while they can still act.

use super::*;
use crate::testing::{assert_mentions, with_series};

#[test]
fn a_silent_feed_is_an_alarm_well_before_the_gate() {
    let mut bench = Bench::new();
    let expected: [(&str, &[&str]); 4] = [
        ("08:59", &[]),
        ("09:00", &["feed-silent"]),
        ("10:45", &["feed-silent", "no-plan"]),
        ("11:00", &["gate-missed"]),
    ];
    for (moment, alarms) in expected {
        bench.go_to(at(moment));
        assert_eq!(bench.alarms(), alarms, "at {moment}");
        assert!(!bench.engine.report(bench.now).ready);
    }
}

#[test]
fn a_stale_or_incomplete_feed_is_an_alarm_until_it_is_put_right() {
    let mut bench = Bench::new();
    let set = bench.forecast(DAY, 4, 1);
    bench.send_part(&set, 0..4, "2027-01-17T06:00Z".parse().unwrap(), true);
    bench.debounce_and_solve();
    bench.go_to(at("09:00"));
    assert_eq!(bench.alarms(), ["feed-stale"]);
    bench.send_part(&set, 0..2, at("09:00"), true);
    bench.debounce_and_solve();
    assert_eq!(bench.alarms(), ["feed-incomplete"]);
    bench.send_part(&set, 2..4, at("09:00"), true);
    assert_eq!(bench.alarms(), [""; 0]);
}

#[test]
fn a_blocked_plan_leaves_the_last_good_one_with_an_alarm_and_is_tried_again() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    bench.debounce_and_solve();
    let good = bench.last().clone();
    bench.send_batch(&bench.forecast(DAY, 5, 2));
    bench.fail();
    bench.debounce_and_solve();
    assert_eq!(*bench.last(), good);
    assert_mentions(&bench.engine.report(bench.now).alarms[0].message, &["independent check"]);

    bench.go_to(at("08:01"));
    bench.debounce_and_solve();
    assert_eq!((bench.last().scenario_count, bench.alarms().len()), (5, 0));
}

#[test]
fn a_stuck_solve_is_cancelled_then_left_behind_then_tried_again() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    let stuck = bench.job.take().unwrap().id;
    bench.go_to(at("08:21"));
    assert_eq!(bench.cancelled, [stuck]);
    bench.go_to(at("08:22"));
    assert_eq!(bench.alarms(), ["planning-failed"]);
    bench.go_to(at("08:23"));
    bench.debounce_and_solve();
    assert_eq!((bench.last().scenario_count, bench.alarms().len()), (4, 0));
}

#[test]
fn a_final_that_the_broker_does_not_confirm_is_an_alarm_before_the_gate() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 3, 1));
    bench.debounce_and_solve();
    bench.go_to(at("10:45"));
    bench.go_to(at("10:46"));
    assert_eq!(bench.alarms(), ["not-delivered"]);
    bench.engine.delivered(DAY, bench.last().revision, bench.now);
    bench.go_to(at("11:30"));
    assert_eq!(bench.alarms(), [""; 0]);
}

#[test]
fn scenarios_that_a_changed_site_refuses_are_reported_and_kept() {
    let mut bench = Bench::new();
    let site = bench.engine.site().clone();
    bench.send_batch(&bench.forecast(DAY, 3, 1));
    bench.restart_with(site.with(|settings| settings.renewable[0].series = "wind_11".into()).unwrap(), at("08:01"));
    assert_mentions(&bench.engine.report(bench.now).alarms[0].message, &["3 scenarios", "wind_11"]);
    bench.restart_with(site, at("08:02"));
    assert_eq!(bench.ids_in_use().len(), 3);
}

#[test]
fn scenarios_that_a_changed_site_refuses_are_reported_even_if_others_fit() {
    let mut bench = Bench::new();
    bench.send_batch(&with_series(&bench.forecast(DAY, 4, 1), "price", |scenario, _, _| {
        100.0 + 100.0 * scenario as f64
    }));
    bench.debounce_and_solve();
    bench.reload(bench.engine.site().with(|settings| settings.market.max_price = 350.0).unwrap());
    bench.debounce_and_solve();
    assert_eq!((bench.alarms(), bench.last().scenario_count), (vec!["site-changed"], 3));
    assert_mentions(&bench.engine.report(bench.now).alarms[0].message, &["1 scenario", "s0004", "max_price"]);
    assert_warns(bench.last(), 0, WarningKind::ScenariosRefused, &["refuses 1 scenario", "s0004"]);
    bench.withdraw("s0004");
    assert_eq!(bench.alarms(), [""; 0]);
}

#[test]
fn a_batch_that_a_changed_site_refuses_whole_gives_way_to_part_of_a_new_one() {
    let mut bench = Bench::planned();
    bench.reload(bench.engine.site().with(|settings| settings.renewable[0].series = "wind_11".into()).unwrap());
    bench.send_part(&bench.forecast(DAY, 6, 2), 0..2, bench.now, true);
    assert_eq!((bench.ids_in_use().len(), bench.alarms()), (2, vec![]));
}

#[test]
fn a_missed_gate_is_an_alarm_after_a_reload_and_a_restart_and_if_the_daemon_was_down() {
    for last_seen_at in ["08:00", "11:00"] {
        let mut bench = Bench::new();
        bench.go_to(at(last_seen_at));
        bench.restart(at("11:10"));
        assert_eq!(bench.alarms(), ["gate-missed"]);
        bench.reload(bench.engine.site().clone());
        assert_eq!(bench.alarms(), ["gate-missed"]);
    }
    let mut newcomer = Bench::new();
    newcomer.restart(at("11:10"));
    assert_eq!(newcomer.alarms(), [""; 0], "a gate before the first start is not this daemon's");
}

#[test]
fn a_failure_outlasts_a_restart_and_clears_when_its_scenario_is_withdrawn() {
    let mut bench = Bench::planned();
    bench.add_one();
    bench.fail();
    bench.restart(at("08:01"));
    assert_eq!(bench.alarms(), ["planning-failed"]);
    bench.withdraw("s0006");
    assert_eq!(bench.alarms(), [""; 0]);
    bench.restart(at("08:02"));
    assert_eq!(bench.alarms(), [""; 0]);
}

#[test]
fn a_jump_of_the_clock_and_a_lost_store_are_alarms_for_an_hour_whatever_restarts() {
    let mut bench = Bench::planned();
    bench.engine.note_clock_jump(SignedDuration::from_secs(90), bench.now);
    bench.engine.note_store_lost(bench.now);
    bench.turn();
    bench.restart(at("08:59"));
    assert_eq!(bench.alarms(), ["store-lost", "clock-jump"]);
    bench.go_to(at("09:01"));
    assert_eq!(bench.alarms(), [""; 0]);
}

#[test]
fn a_scenario_that_no_decision_suits_is_an_alarm_until_it_is_acknowledged_or_excluded() {
    for act in [Act::Acknowledge { scenario: "s0002".into() }, Act::Exclude { scenario: "s0002".into() }] {
        let mut bench = Bench::new();
        let feeding_in = |scenario, step, mw| if scenario == 1 && step == 76 { -7.0 } else { mw };
        bench.send_batch(&with_series(&bench.forecast(DAY, 4, 1), "load_16", feeding_in));
        bench.debounce_and_solve();
        bench.restart(at("08:01"));
        assert_eq!(bench.alarms(), ["unservable"]);
        assert_mentions(&bench.engine.report(bench.now).alarms[0].message, &["\"s0002\"", "25.0 %", "voltage at bus"]);
        bench.act(act).unwrap();
        bench.debounce_and_solve();
        assert_eq!(bench.alarms(), [""; 0]);
    }
}
