//! Solves that are outdated, slow or cut short.

use super::*;
use crate::planner::inputs_digest;

#[test]
fn a_solve_whose_scenario_was_withdrawn_does_not_replace_the_right_plan() {
    for progress in [Grade::StandIn, Grade::Reduced] {
        let mut bench = Bench::planned();
        let right = bench.last().clone();
        bench.add_one();
        bench.solve_up_to(progress);
        bench.withdraw("s0006");
        assert_eq!(bench.last().inputs_digest, right.inputs_digest);

        // It ends before it has heard that it is cancelled.
        let job = bench.job.take().unwrap();
        bench.engine.planned(job.id, Grade::Finished, crate::plan(&job.scenarios).unwrap());
        bench.engine.job_ended(job.id, Ok(()), bench.now);
        bench.go_to(at("10:45"));
        assert_eq!((bench.last().status, &bench.last().decision), (Status::Final, &right.decision));
    }
}

#[test]
fn a_slow_stand_in_is_waited_for_as_long_as_it_shows_signs_of_life() {
    let mut bench = Bench::new();
    bench.go_to(at("10:50"));
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    for _ in 0..10 {
        bench.engine.note_heartbeat(bench.job.as_ref().unwrap().id, bench.now);
        bench.wait(30);
    }
    assert_eq!((bench.cancelled.len(), bench.alarms()), (0, vec!["planning-slow", "no-plan"]));
    bench.solve_up_to(Grade::StandIn);
    assert_eq!((bench.last().status, bench.alarms()), (Status::Final, vec![]));
}

#[test]
fn a_plan_that_was_cut_short_gets_twice_the_time_until_it_is_finished_or_the_cut_off_is_near() {
    let mut bench = Bench::new();
    let limit_seconds = |bench: &Bench| bench.job.as_ref().map(|job| job.limit.as_secs_f64());
    let usual = bench.engine.site().planning().time_limit.as_secs_f64();
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    bench.solve_up_to(Grade::CutShort);
    let revision = bench.last().revision;
    bench.restart(at("08:01"));
    assert_eq!(limit_seconds(&bench), Some(2.0 * usual));
    bench.solve_up_to(Grade::CutShort);
    assert_eq!(
        (limit_seconds(&bench), bench.last().revision),
        (Some(4.0 * usual), revision),
        "no better, so not issued"
    );
    bench.solve_up_to(Grade::Finished);
    assert_eq!((limit_seconds(&bench), bench.last().revision), (None, revision + 1));

    bench.go_to(at("10:44:55"));
    bench.send_batch(&bench.forecast(DAY, 3, 2));
    bench.solve_up_to(Grade::CutShort);
    assert_eq!(limit_seconds(&bench), None);
}

#[test]
fn an_improvement_gives_way_to_a_new_forecast() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    bench.solve_up_to(Grade::CutShort);
    let improvement = bench.job.as_ref().unwrap().id;
    bench.send_batch(&bench.forecast(DAY.tomorrow().unwrap(), 3, 2));
    assert_eq!(bench.cancelled, [improvement]);
}

#[test]
fn a_reload_cancels_the_running_solve_only_if_its_inputs_have_changed() {
    let mut bench = Bench::new();
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    let site = bench.engine.site().clone();
    bench.reload(site.clone());
    bench.reload(site.with(|settings| settings.daemon.stale_hours = 5.0).unwrap());
    assert!(bench.cancelled.is_empty());
    bench.reload(site.with(|settings| settings.market.max_trade_mw = 3.0).unwrap());
    assert_eq!(bench.cancelled.len(), 1);
    bench.debounce_and_solve();
    assert_eq!(bench.last().inputs_digest, inputs_digest(&bench.forecast(DAY, 4, 1)));
}
