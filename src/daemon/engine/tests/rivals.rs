//! A daemon that stands by for another, and then takes over.

use super::*;

/// It has a provisional plan of its own, and has heard revision 7 of the other.
fn taking_over_after(status: Status) -> Bench {
    let mut bench = Bench::planned();
    let foreign = Schedule { revision: 7, status, ..bench.last().clone() };
    bench.published.clear();
    bench.engine.stand_by(true, bench.now);
    bench.engine.note_revision_at_broker(&RevisionMark::of(&foreign), bench.now);
    bench.go_to(at("10:46"));
    assert!(bench.published.is_empty() && !bench.engine.report(bench.now).ready);
    bench.restart(at("10:47"));
    bench
}

#[test]
fn the_other_daemons_revision_numbers_are_not_used_again() {
    let bench = taking_over_after(Status::Provisional);
    assert_eq!((bench.published.len(), bench.last().revision, bench.last().status), (1, 8, Status::Final));
    assert_warns(bench.last(), 0, WarningKind::SecondDaemon, &["Another daemon published revision 7"]);
}

#[test]
fn the_other_daemons_final_stands() {
    let mut bench = taking_over_after(Status::Final);
    assert_eq!(bench.alarms(), ["second-daemon"]);
    bench.go_to(at("11:00"));
    assert!(bench.published.is_empty() && bench.alarms().is_empty());
}

#[test]
fn a_daemons_own_revision_is_not_taken_for_anothers() {
    let mut bench = Bench::planned();
    bench.go_to(at("10:45"));
    bench.engine.note_revision_at_broker(&RevisionMark::of(&bench.last().clone()), bench.now);
    bench.turn();
    assert_eq!(bench.alarms(), [""; 0]);
}
