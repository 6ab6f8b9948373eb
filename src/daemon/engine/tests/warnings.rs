//! A warning's kind, through restarts and in a store that was written without kinds.

use super::*;
use crate::domain::warning::WarningKind::{BatchIncomplete, FeedUnread, GridFile, Other, RefiningStopped};

const OF_PLANNER: &str = "The grid file holds a shunt.";

fn kinds(schedule: &Schedule) -> Vec<WarningKind> {
    schedule.warning_details.iter().map(|warning| warning.kind).collect()
}

/// With a provisional revision that has one warning about the feed, and one of the planner's.
fn with_two_warnings(stores_kinds: bool) -> Bench {
    let mut bench = Bench::new();
    bench.stores_kinds = stores_kinds;
    bench.send_part(&bench.forecast(DAY, 4, 1), 0..3, at("07:00"), true);
    bench.solve_up_to(Grade::Finished);
    bench.wait(2);
    let job = bench.job.take().unwrap();
    let mut schedule = crate::plan(&job.scenarios).unwrap();
    schedule.set_warnings(vec![GridFile.saying(OF_PLANNER)]);
    bench.engine.planned(job.id, Grade::Finished, schedule);
    bench.engine.job_ended(job.id, Ok(()), bench.now);
    bench.turn();
    assert_eq!(kinds(bench.last()), [BatchIncomplete, GridFile]);
    bench
}

#[test]
fn a_restored_plan_keeps_the_planners_warnings_and_gets_those_of_the_feed_once() {
    for (stores_kinds, kind_of_planners) in [(true, GridFile), (false, Other)] {
        let mut bench = with_two_warnings(stores_kinds);
        let provisional = bench.last().clone();
        bench.restart(at("10:45"));
        assert_eq!(bench.last().status, Status::Final);
        assert_eq!(bench.last().warnings, provisional.warnings);
        assert_eq!(kinds(bench.last()), [BatchIncomplete, kind_of_planners]);
    }
}

#[test]
fn a_revision_stored_without_kinds_is_republished_as_it_was_and_causes_no_new_one() {
    let mut bench = with_two_warnings(false);
    let mut as_stored = serde_json::to_value(bench.last()).unwrap();
    as_stored.as_object_mut().unwrap().remove("warning_details").unwrap();
    bench.published.clear();
    bench.stores_kinds = true;
    bench.restart(at("09:00"));
    bench.wait(60);
    assert!(bench.job.is_none(), "nothing is solved again");
    assert_eq!(bench.published.len(), 1);
    assert_eq!(serde_json::to_value(bench.last()).unwrap(), as_stored);
}

#[test]
fn a_correction_repeats_that_the_feed_was_unread_even_if_the_final_was_stored_without_kinds() {
    for stores_kinds in [true, false] {
        let mut bench = with_two_warnings(stores_kinds);
        bench.start_with(bench.engine.site().clone(), at("10:50"));
        bench.turn();
        bench.wait(20);
        assert_eq!(bench.last().status, Status::Final);
        assert_eq!(kinds(bench.last())[..2], [BatchIncomplete, FeedUnread]);

        bench.restart(at("10:52"));
        let revision = bench.last().revision;
        bench.act(Act::Exclude { scenario: "s0001".into() }).unwrap();
        bench.debounce_and_solve();
        assert_eq!(bench.last().revision, revision + 1);
        assert_warns(bench.last(), 1, FeedUnread, &["could not be read in time"]);
        assert_warns(bench.last(), 2, WarningKind::ReviewApplied, &["\"s0001\" is excluded"]);
    }
}

#[test]
fn only_a_last_revision_says_that_refining_had_not_finished() {
    let mut bench = Bench::new();
    bench.go_to(at("10:44:50"));
    bench.send_batch(&bench.forecast(DAY, 5, 1));
    bench.solve_up_to(Grade::Reduced);
    assert!(!kinds(bench.last()).contains(&RefiningStopped));
    bench.go_to(at("10:45"));
    assert_warns(bench.last(), 0, RefiningStopped, &["the gap is at most"]);
}
