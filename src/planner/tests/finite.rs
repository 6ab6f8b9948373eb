//! No schedule leaves the planner with a number that JSON cannot hold.

use super::summary::{Basis, Findings};
use super::*;

/// The mean forecast's decision, written as a schedule with these findings.
fn written_with(findings: &Findings) -> Result<Schedule> {
    let (set, budget) = (day(&testing::site(), Season::Winter, 3), Budget::unlimited());
    let (problem, options) = (Shared { problem: Problem::new(set.site(), set.day()), crew: None }, Options::default());
    let mut matrix = Matrix::default();
    let admitted = matrix.admit(&*problem, &set.profiles(), &budget).unwrap();
    let run = Run::new(&set, &problem, &admitted, ("", &[]), &options, &());
    let priced = run.plan_on_mean(&mut matrix, &budget).unwrap().unwrap();
    run.unrefined(&Basis::stand_in("mean-forecast", priced), findings, &budget)
}

#[test]
fn a_missing_bound_becomes_a_true_one_and_any_other_infinite_figure_blocks_the_schedule() {
    let unbounded = written_with(&Findings::new(None)).unwrap();
    assert!(unbounded.is_finite() && unbounded.lower_bound < 0.0 && unbounded.gap > unbounded.expected_cost);
    assert_mentions(written_with(&Findings::new(Some(f64::INFINITY))).unwrap_err(), &["infinite", "blocked"]);
}

#[test]
fn a_number_that_does_not_read_back_is_found_wherever_it_is() {
    let schedule = plan(&day(&testing::site(), Season::Winter, 3)).unwrap();
    assert!(schedule.is_finite());
    let places: [fn(&mut Schedule) -> &mut f64; 4] = [
        |schedule| &mut schedule.reduction.expected_cost,
        |schedule| schedule.mean_forecast_cost.as_mut().unwrap(),
        |schedule| schedule.decision.steps[5].trade_mw.as_mut().unwrap(),
        |schedule| &mut Arc::make_mut(&mut schedule.detail).outcomes[1].cost,
    ];
    for (place, number) in places.iter().flat_map(|place| [(place, f64::INFINITY), (place, f64::NAN)]) {
        let mut spoilt = schedule.clone();
        *place(&mut spoilt) = number;
        assert!(!spoilt.is_finite());
    }
}
