//! Whether a plan is finished, or more time would let the planner do more.

use super::fleets::fleet;
use super::proofs::glut;
use super::*;
use crate::domain::settings::{Evaluator, PowerFlowModel};
use crate::{Cause, RefinementSummary};

/// As the daemon asks, with a deadline that is never reached.
fn with_ample_time() -> Options {
    let budget = Budget::unlimited().at_most(Duration::from_secs(1_000_000));
    Options { budget, outlasts_time_limit: true, interim: true, scan: true, ..Options::default() }
}

fn graded(set: &ScenarioSet, options: &Options) -> Graded {
    DayPlanner::default().plan_graded(set, options, &()).unwrap()
}

fn hourly(change: impl FnOnce(&mut Settings)) -> Site {
    site(|settings| (settings.site.step_minutes, settings.reduction.k) = (60, Some(2))).with(change).unwrap()
}

fn winter(change: impl FnOnce(&mut Settings)) -> ScenarioSet {
    day(&hourly(change), Season::Winter, 5)
}

/// Each with how its refining ends.
fn every_kind_of_day() -> Vec<(ScenarioSet, Option<Ending>)> {
    let commitment = testing::commitment_site().with(|settings| settings.solver.target_gap = 0.01).unwrap();
    let feeding_in = |scenario, step, mw| if (scenario, step) == (1, 18) { -7.0 } else { mw };
    let proven = [
        winter(|_| {}),
        winter(|settings| settings.storage.clear()),
        winter(|settings| settings.network.ac_correction = true),
        winter(|settings| settings.solver.evaluator = Evaluator::Highs),
        winter(|settings| (settings.network.power_flow, settings.solver.target_gap) = (PowerFlowModel::Socp, 1e-3)),
        winter(|settings| (settings.risk.cvar_weight, settings.solver.target_gap) = (0.5, 1e-3)),
        winter(|settings| settings.reduction.k = None),
        with_series(&winter(|_| {}), "load_16", feeding_in),
        day(&hourly(|_| {}), Season::Winter, 1),
        day(&fleet(2), Season::Winter, 5),
        // A sample is clustered first.
        day(&fleet(2), Season::Winter, 40),
        day(&commitment, Season::Winter, 4),
    ];
    let stalled = [winter(|settings| settings.market.lot_mw = Some(0.25)), glut(&fleet(3), 5, 1, 400.0)];
    let unrefined = [winter(|_| {}), day(&fleet(2), Season::Winter, 14), day(&commitment, Season::Winter, 4)];
    let unrefined = unrefined.map(|set| (changed(&set, |settings| settings.solver.refine = false), None));
    let refined = proven
        .map(|set| (set, Some(Ending::Proven)))
        .into_iter()
        .chain(stalled.map(|set| (set, Some(Ending::Stalled))));
    refined.chain(unrefined).collect()
}

#[test]
fn every_kind_of_day_is_finished_with_enough_time_and_cut_short_with_none() {
    for (index, (set, ended)) in every_kind_of_day().into_iter().enumerate() {
        for interim in [true, false] {
            let Graded { grade, schedule } = graded(&set, &Options { interim, ..with_ample_time() });
            assert_eq!(
                (grade, schedule.refinement.map(|summary| summary.ended)),
                (Grade::Finished, ended),
                "day {index}"
            );
            assert_eq!(graded(&set, &Options { interim, ..with_no_time() }).grade, Grade::CutShort, "day {index}");
        }
    }
}

#[test]
fn a_plan_that_ends_on_a_limit_other_than_time_is_finished() {
    let set = glut(&hourly(|settings| settings.solver.target_gap = 1e-7), 5, 1, 400.0);
    let Graded { grade, schedule } = graded(&set, &with_ample_time());
    assert_eq!((grade, schedule.refinement.as_ref().unwrap().cause), (Grade::Finished, Some(Cause::Relaxation)));

    // Retracing stops refining after so many rounds, as a solver's limit on nodes can.
    let stopped = Some(RefinementSummary { rounds: 1, ended: Ending::Stopped, cause: None });
    let retrace = Some(Schedule { refinement: stopped.clone(), ..schedule });
    let Graded { grade, schedule } = graded(&set, &Options { retrace, ..with_ample_time() });
    assert_eq!((grade, schedule.refinement), (Grade::Finished, stopped));
}

/// Ends the time when the planner comes to an activity.
struct Hurrier<'a> {
    budget: &'a Budget,
    is_due: fn(Activity) -> bool,
}

impl Observer for Hurrier<'_> {}

impl ProgressObserver for Hurrier<'_> {
    fn busy(&self, activity: Activity) {
        if (self.is_due)(activity) {
            self.budget.hurry();
        }
    }
}

#[test]
fn a_plan_is_cut_short_at_whichever_stage_time_ends_and_is_finished_by_planning_again() {
    let stages: [fn(Activity) -> bool; 3] = [
        |activity| matches!(activity, Activity::Clustering),
        |activity| matches!(activity, Activity::SolvingReduced),
        |activity| matches!(activity, Activity::Refining { .. }),
    ];
    for set in [day(&hourly(|_| {}), Season::Winter, 12), day(&fleet(2), Season::Winter, 40)] {
        for is_due in stages {
            let (mut planner, options) = (DayPlanner::default(), with_ample_time());
            let hurried = planner.plan_graded(&set, &options, &Hurrier { budget: &options.budget, is_due }).unwrap();
            let again = planner.plan_graded(&set, &with_ample_time(), &()).unwrap();
            assert_eq!((hurried.grade, again.grade), (Grade::CutShort, Grade::Finished));
        }
    }
}

#[test]
fn the_sites_time_limit_cuts_a_plan_short_unless_the_budget_outlasts_it() {
    let set = day(&site(|settings| settings.solver.time_limit_seconds = 1e-3), Season::Winter, 30);
    let grade = |outlasts_time_limit| graded(&set, &Options { outlasts_time_limit, ..with_ample_time() }).grade;
    assert_eq!([grade(false), grade(true)], [Grade::CutShort, Grade::Finished]);
}
