//! No schedule leaves the planner with a number that JSON cannot hold.

use super::*;
use crate::domain::schedule::Method;
use crate::planner::basis::Basis;
use crate::planner::context::Context;
use crate::planner::helpers::Helped;
use crate::reduction::matrix::Matrix;

/// A plan's decision, written again as a stand-in that has no bound.
fn written_with(mean_forecast_cost: Option<f64>) -> Result<Schedule> {
    let set = day(&testing::site(), Season::Winter, 3);
    let budget = Budget::unlimited();
    let problem = Helped::new(Problem::new(set.site(), set.day()), None);
    let admitted = Matrix::default().admit(&*problem, &set.profiles(), &budget).unwrap();
    let context = Context {
        set: &set,
        problem: &problem,
        keys: &admitted.keys,
        scenarios: &admitted.weighted(&set.probabilities()),
        probabilities: &set.probabilities(),
        inputs_digest: "",
        unservable: &[],
        options: &Options::default(),
        observer: &(),
    };
    let priced = context.price(problem.interpret(&plan(&set).unwrap().decision).unwrap(), &budget).unwrap();
    let lower_bound = f64::NEG_INFINITY;
    let basis = Basis { method: Method::MeanForecast, priced, lower_bound, mean_forecast_cost, reduction: None };
    summary::write(&context, &basis, None, &budget).map(|written| written.schedule)
}

#[test]
fn a_missing_bound_becomes_a_true_one_and_any_other_infinite_figure_blocks_the_schedule() {
    let unbounded = written_with(None).unwrap();
    assert!(unbounded.is_finite() && unbounded.lower_bound < 0.0 && unbounded.gap > unbounded.expected_cost);
    let blocked = written_with(Some(f64::INFINITY)).unwrap_err();
    assert_eq!(blocked.kind(), crate::ErrorKind::Blocked);
    assert_mentions(blocked, &["infinite", "blocked"]);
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
