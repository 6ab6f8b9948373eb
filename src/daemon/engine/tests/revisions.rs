//! The table of revisions, row by row, with and without restarts.

use super::*;
use crate::domain::schedule::Method;
use crate::planner::inputs_digest;
use crate::testing::assert_mentions;

fn history(bench: &Bench) -> Vec<(u32, Status)> {
    bench.published.iter().map(|schedule| (schedule.revision, schedule.status)).collect()
}

#[test]
fn provisional_revisions_lead_to_a_final_that_new_input_does_not_change() {
    let mut bench = Bench::new();
    let set = bench.forecast(DAY, 5, 1);
    bench.send_batch(&set);
    bench.solve_up_to(Grade::Reduced);
    assert_eq!(history(&bench), [(1, Status::Provisional)], "the reduced schedule is not held back");
    assert!(bench.last().refinement.is_none() && bench.engine.report(bench.now).ready);
    bench.debounce_and_solve();
    bench.go_to(at("10:44:59"));
    assert_eq!(history(&bench), [(1, Status::Provisional), (2, Status::Provisional)]);

    bench.go_to(at("10:45"));
    assert_eq!((bench.last().revision, bench.last().status, bench.last().created_at), (3, Status::Final, at("10:45")));
    assert_eq!(bench.last().decision, bench.published[1].decision);
    let newer = messages::scenario(set.site(), &set.scenarios()[0], at("10:45"), None);
    assert_mentions(bench.send("2027-01-19/new", &newer).reason.unwrap(), &["final"]);
    bench.send_part(&set, 0..1, at("08:00"), true);
    bench.go_to(at("11:30"));
    assert!(bench.published.len() == 3 && bench.job.is_none());
}

#[test]
fn a_batch_a_moment_before_the_cut_off_does_not_delay_the_final() {
    let mut bench = Bench::planned();
    bench.go_to(at("10:44:59"));
    bench.send_batch(&bench.forecast(DAY, 400, 2));
    assert!(bench.job.as_ref().unwrap().limit.as_secs_f64() < 1.0);
    bench.go_to(at("10:45"));
    assert_eq!((bench.last().status, bench.last().scenario_count), (Status::Final, 5));
    assert_warns(bench.last(), 0, WarningKind::ScenariosMissing, &["leaves out 400 scenarios"]);
    assert_warns(bench.last(), 1, WarningKind::ScenariosOutdated, &["rests on 5 scenarios"]);
    assert_eq!(bench.cancelled, [bench.job.unwrap().id]);
}

#[test]
fn a_stand_in_goes_out_only_if_nothing_better_comes() {
    for (moment, status) in [("10:44:00", Status::Provisional), ("10:44:55", Status::Final)] {
        let mut bench = Bench::new();
        bench.go_to(at(moment));
        bench.send_batch(&bench.forecast(DAY, 5, 1));
        bench.solve_up_to(Grade::StandIn);
        assert!(bench.published.is_empty());
        bench.go_to(at(moment) + SignedDuration::from_secs(10));
        assert_eq!(bench.last().status, status);
        assert!(bench.last().reduction.is_by(Method::MeanForecast));
        assert_mentions(&bench.last().warnings[0], &["stand-in"]);
        assert!(
            bench.last().lower_bound.is_finite()
                && bench.last().decision.steps.iter().all(|step| step.trade_mw.unwrap() > 1.0)
        );
    }
}

#[test]
fn nine_tenths_of_a_batch_will_do_at_the_cut_off() {
    for (arrived, used, kind, words) in [
        (9, 9, WarningKind::BatchIncomplete, "is incomplete: 9 of 10"),
        (8, 5, WarningKind::BatchLeftOut, "left out: only 8 of 10"),
    ] {
        let mut bench = Bench::planned();
        bench.send_part(&bench.forecast(DAY, 10, 2), 0..arrived, at("08:00:01"), true);
        bench.debounce_and_solve();
        assert_eq!(bench.last().scenario_count, 5);
        bench.go_to(at("10:45"));
        assert_eq!((bench.last().status, bench.last().scenario_count), (Status::Final, used));
        assert_warns(bench.last(), 0, kind, &[words]);
    }
}

#[test]
fn a_first_plan_after_the_cut_off_is_final_and_after_the_gate_is_late() {
    for (moment, status) in [("10:50", Status::Final), ("11:00", Status::Late), ("23:30", Status::Late)] {
        let mut bench = Bench::new();
        bench.go_to(at(moment));
        assert!(bench.published.is_empty(), "never zeros passed off as a plan");
        bench.send_batch(&bench.forecast(DAY, 4, 1));
        bench.debounce_and_solve();
        assert_eq!(history(&bench), [(1, status)]);
        assert!(bench.last().refinement.is_some());
        assert_eq!(has_warning(bench.last(), WarningKind::AfterGate), status == Status::Late);
    }
}

#[test]
fn a_first_plan_after_the_cut_off_does_not_wait_for_a_slow_solve() {
    let mut bench = Bench::new();
    bench.go_to(at("10:59:56"));
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    bench.solve_up_to(Grade::StandIn);
    bench.go_to(at("10:59:58"));
    assert_eq!(history(&bench), [(1, Status::Final)]);
}

#[test]
fn a_restart_follows_the_table() {
    for (moment, status) in [("09:00", None), ("10:50", Some(Status::Final)), ("11:05", Some(Status::Late))] {
        let mut bench = Bench::planned();
        let before = bench.last().clone();
        bench.published.clear();
        bench.restart(at(moment));
        assert_eq!(*bench.published[0], before);
        assert_eq!(history(&bench)[1..], Vec::from_iter(status.map(|status| (before.revision + 1, status))));
        assert!(bench.job.is_none(), "nothing is solved again");
    }
}

#[test]
fn a_final_that_was_saved_but_not_sent_goes_out_unchanged_with_an_alarm() {
    let mut bench = Bench::planned();
    bench.go_to(at("10:45"));
    let saved = bench.published.pop().unwrap();
    bench.restart(at("11:10"));
    bench.engine.delivered(DAY, saved.revision, bench.now);
    bench.turn();
    assert_eq!(bench.published.last(), Some(&saved));
    bench.restart(at("11:20"));
    assert_eq!(bench.alarms(), ["not-delivered"]);
}

#[test]
fn a_changed_site_is_planned_afresh_and_an_old_plan_says_so() {
    for finishes in [true, false] {
        let mut bench = Bench::planned();
        let site = bench.engine.site().with(|settings| settings.market.max_trade_mw = 3.0).unwrap();
        bench.restart_with(site, at("10:44"));
        if finishes {
            bench.debounce_and_solve();
        }
        bench.go_to(at("10:45"));
        assert_eq!(bench.last().inputs_digest == inputs_digest(&bench.forecast(DAY, 5, 1)), finishes);
        assert_eq!(bench.last().warnings.iter().any(|warning| warning.contains("site has changed")), !finishes);
        assert_eq!(has_warning(bench.last(), WarningKind::SiteChanged), !finishes);
    }
}

#[test]
fn several_days_are_planned_nearest_gate_first_and_closed_day_after_day() {
    let mut bench = Bench::new();
    let days = [jiff::civil::date(2027, 3, 29), jiff::civil::date(2027, 3, 28), jiff::civil::date(2027, 3, 27)];
    bench.go_to("2027-03-26T08:00Z".parse().unwrap());
    days.iter().for_each(|&day| bench.send_batch(&bench.forecast(day, 3, 1)));
    bench.debounce_and_solve();
    assert_eq!(bench.published.iter().step_by(2).map(|schedule| schedule.day).rev().collect::<Vec<_>>(), days);
    let mut finals = Vec::new();
    for quarter in 1..300 {
        bench.published.clear();
        bench.go_to("2027-03-26T08:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_mins(15 * quarter));
        finals.extend(
            bench
                .published
                .iter()
                .map(|schedule| (schedule.status, schedule.created_at.to_string(), schedule.decision.steps.len())),
        );
    }
    let expected = [("26T10:45", 96), ("27T10:45", 92), ("28T09:45", 96)];
    assert_eq!(finals, expected.map(|(time, steps)| (Status::Final, format!("2027-03-{time}:00Z"), steps)));
}

#[test]
fn a_clock_set_back_does_not_reopen_a_final() {
    let mut bench = Bench::planned();
    bench.go_to(at("10:45"));
    let count = bench.published.len();
    bench.go_to(at("09:00"));
    bench.go_to(at("10:46"));
    assert_eq!((bench.published.len(), bench.last().status), (count, Status::Final));
}

#[test]
fn a_clock_that_leaps_years_ahead_deletes_nothing() {
    let mut bench = Bench::planned();
    bench.go_to("2031-01-01T00:00Z".parse().unwrap());
    bench.restart(at("10:45"));
    assert_eq!((bench.last().status, bench.ids_in_use().len()), (Status::Final, 5));
}

#[test]
fn a_feed_that_never_pauses_is_still_planned() {
    let mut bench = Bench::new();
    let set = bench.forecast(DAY, 14, 1);
    for member in 0..14 {
        bench.now += SignedDuration::from_millis(500);
        bench.send_part(&set, member..member + 1, at("07:00"), false);
        while bench.job.is_some() {
            bench.solve_up_to(Grade::Finished);
        }
    }
    assert_eq!(bench.last().scenario_count, 11);
}
