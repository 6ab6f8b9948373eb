//! People are told while they can still act.

use super::*;
use crate::domain::error::failed;
use crate::testing::assert_mentions;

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
    bench.settle();
    bench.go_to(at("09:00"));
    assert_eq!(bench.alarms(), ["feed-stale"]);
    bench.send_part(&set, 0..2, at("09:00"), true);
    bench.settle();
    assert_eq!(bench.alarms(), ["feed-incomplete"]);
    bench.send_part(&set, 2..4, at("09:00"), true);
    assert_eq!(bench.alarms(), [""; 0]);
}

#[test]
fn a_blocked_plan_leaves_the_last_good_one_with_an_alarm_and_is_tried_again() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    bench.settle();
    let good = bench.last().clone();
    bench.send_batch(&bench.forecast(DAY, 5, 2));
    let blocked = Err(failed!("the independent check blocked a schedule"));
    bench.engine.job_ended(bench.job.take().unwrap().id, blocked, bench.now);
    bench.settle();
    assert_eq!(*bench.last(), good);
    assert_mentions(&bench.engine.report(bench.now).alarms[0].message, &["independent check"]);

    bench.go_to(at("08:01"));
    bench.settle();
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
    bench.settle();
    assert_eq!((bench.last().scenario_count, bench.alarms().len()), (4, 0));
}

#[test]
fn a_final_that_the_broker_does_not_confirm_is_an_alarm_before_the_gate() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 3, 1));
    bench.settle();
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
