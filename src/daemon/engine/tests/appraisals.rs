use super::*;
use crate::operation::Appraisal;

impl Bench {
    fn end_appraisal(&mut self, operated_cost: Option<f64>) {
        let id = self.appraisal.take().expect("no appraisal is running").id;
        self.engine.appraisal_ended(
            id,
            operated_cost.map(|operated_cost| Appraisal { operated_cost, breach_probability: 0.0 }),
        );
        self.turn();
    }
}

#[test]
fn the_operated_cost_follows_its_schedule_and_does_not_outdate_what_an_operator_saw() {
    let mut bench = Bench::planned();
    let seen = bench.last().clone();
    assert_eq!(seen.operated_cost, None);
    bench.end_appraisal(Some(12.5));
    assert_eq!(*bench.last(), Schedule { revision: seen.revision + 1, operated_cost: Some(12.5), ..seen.clone() });
    assert!(bench.appraisal.is_none());

    let release = |revision: u32| Request::bare(revision, Act::Release);
    assert!(matches!(
        bench.engine.act(DAY, release(seen.revision - 1), "day shift", bench.now),
        Err(Refusal::Conflict(_))
    ));
    bench.engine.act(DAY, release(seen.revision), "day shift", bench.now).unwrap();
    bench.turn();
    assert_eq!((bench.last().status, bench.last().operated_cost), (Status::Final, Some(12.5)));
}

#[test]
fn neither_a_solve_nor_the_final_waits_for_it() {
    let mut bench = Bench::planned();
    let dropped = bench.appraisal.as_ref().unwrap().id;
    bench.send_batch(&bench.forecast(DAY, 4, 2));
    assert!(bench.appraisal.is_none() && bench.job.is_some());
    bench.debounce_and_solve();
    bench.engine.appraisal_ended(dropped, Some(Appraisal { operated_cost: 1.0, breach_probability: 0.0 }));
    assert!(bench.appraisal.is_some());
    bench.go_to(at("10:45"));
    assert_eq!(
        (bench.last().status, bench.last().operated_cost, bench.last().scenario_count),
        (Status::Final, None, 4)
    );
    assert!(bench.appraisal.is_none());
}

#[test]
fn one_that_fails_is_not_tried_again_and_after_a_restart_it_waits_for_the_final() {
    let mut bench = Bench::planned();
    let revision = bench.last().revision;
    bench.end_appraisal(None);
    assert!(bench.appraisal.is_none() && bench.alarms().is_empty());
    bench.restart(at("09:00"));
    bench.end_appraisal(Some(12.5));
    assert_eq!((bench.last().revision, bench.last().operated_cost), (revision, None));
    bench.go_to(at("10:45"));
    assert_eq!((bench.last().status, bench.last().operated_cost), (Status::Final, Some(12.5)));
}

#[test]
fn a_correction_has_it_if_its_preview_had_time() {
    let mut bench = Bench::planned();
    bench.go_to(at("10:45"));
    let exclusion = Act::Exclude { scenario: "s0002".into() };
    bench.engine.preview(DAY, bench.request(exclusion.clone()), bench.now).unwrap();
    bench.debounce_and_solve();
    bench.end_appraisal(Some(7.0));
    bench.act(exclusion).unwrap();
    assert_eq!((bench.last().scenario_count, bench.last().operated_cost), (4, Some(7.0)));
}
