//! A daemon that comes back after the cut-off reads what has waited for it before it issues the final.

use super::*;

/// With a provisional plan for five scenarios, started again at this time, and connected.
fn returned_at(time: &str) -> Bench {
    let mut bench = Bench::planned();
    bench.start_with(bench.engine.site().clone(), at(time));
    bench.turn();
    bench.engine.follow_feed(true, bench.now);
    bench.turn();
    bench
}

fn mentions_backlog(schedule: &Schedule) -> bool {
    has_warning(schedule, WarningKind::FeedUnread)
}

#[test]
fn a_batch_that_waited_at_the_broker_is_in_the_final_or_the_late_schedule() {
    for (time, status) in [("10:50", Status::Final), ("11:05", Status::Late)] {
        let mut bench = returned_at(time);
        let before = bench.last().revision;
        bench.send_part(&bench.forecast(DAY, 3, 2), 0..3, at("09:00"), true);
        bench.debounce_and_solve();
        let last = bench.last();
        assert_eq!((last.revision, last.status, last.scenario_count), (before + 1, status, 3));
        assert!(last.refinement.is_some() && !mentions_backlog(last));
    }
}

#[test]
fn a_solve_that_gives_nothing_holds_the_final_for_half_of_the_time_left() {
    let mut bench = returned_at("10:58");
    bench.send_part(&bench.forecast(DAY, 3, 2), 0..3, at("09:00"), true);
    bench.wait(2);
    bench.go_to(at("10:58:59"));
    assert_eq!((bench.last().status, bench.alarms()), (Status::Provisional, vec!["final-overdue"]));
    bench.go_to(at("10:59"));
    assert_eq!((bench.last().status, bench.last().scenario_count), (Status::Final, 5));
    assert_warns(bench.last(), 0, WarningKind::ScenariosMissing, &["leaves out 3 scenarios"]);
}

#[test]
fn a_broker_that_does_not_answer_is_waited_for_briefly_and_the_final_says_so() {
    for (start, final_at) in [("10:50", "10:50:20"), ("10:59:40", "10:59:45"), ("10:59:58", "10:59:58")] {
        let mut bench = Bench::planned();
        bench.start_with(bench.engine.site().clone(), at(start));
        bench.turn();
        while bench.last().status != Status::Final {
            bench.wait(1);
        }
        assert!(bench.now == at(final_at) && mentions_backlog(bench.last()), "{}", bench.now);
    }
}

#[test]
fn a_full_disk_shows_no_final_and_what_it_held_up_is_in_the_one_that_follows() {
    let mut bench = Bench::planned();
    bench.is_disk_full = true;
    bench.go_to(at("10:45"));
    let shown = &bench.engine.report(bench.now).days[0];
    assert_eq!((shown.revision, shown.status), (Some(bench.last().revision), Some(Status::Provisional)));
    assert_eq!(bench.alarms(), ["store", "final-overdue"]);

    bench.is_disk_full = false;
    bench.go_to(at("10:50"));
    bench.send_part(&bench.forecast(DAY, 3, 2), 0..3, at("10:40"), true);
    bench.debounce_and_solve();
    assert_eq!((bench.last().status, bench.last().scenario_count, bench.alarms()), (Status::Final, 3, vec![]));
}
