//! Operators' actions, and the revisions that they lead to.

use super::*;
use crate::testing::with_series;

const FLAGGED: &str = "s0003";

fn exclude() -> Act {
    Act::Exclude { scenario: FLAGGED.into() }
}

impl Bench {
    /// A day on which one scenario of eight sheds load.
    fn with_a_flag(&mut self, peak_mw: f64) -> ScenarioSet {
        let peak = |scenario, step, mw| if scenario == 2 && step == 74 { peak_mw } else { mw };
        let set = with_series(&self.forecast(DAY, 8, 1), "load_16", peak);
        self.send_batch(&set);
        self.debounce_and_solve();
        set
    }

    /// The same, while a plan without that scenario is being solved for a preview.
    fn previewing() -> Self {
        let mut bench = Self::new();
        bench.with_a_flag(3.0);
        bench.engine.preview(DAY, bench.request(exclude()), bench.now).unwrap();
        bench.turn();
        bench
    }

    fn is_acknowledged(&self) -> bool {
        self.last().flags.iter().find(|flag| flag.id == FLAGGED).unwrap().acknowledged
    }
}

#[test]
fn an_acknowledgement_is_a_revision_and_lapses_only_when_its_scenario_changes() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    let before = bench.last().clone();
    bench.act(Act::Acknowledge { scenario: FLAGGED.into() }).unwrap();
    assert!(bench.job.is_none() && bench.is_acknowledged() && bench.last().revision == before.revision + 1);
    assert_eq!(bench.last().decision, before.decision);

    bench.restart(at("08:30"));
    bench.send_part(&bench.forecast(DAY, 9, 2), 8..9, bench.now, false);
    bench.debounce_and_solve();
    assert!(bench.last().scenario_count == 9 && bench.is_acknowledged());
    bench.with_a_flag(3.1);
    assert!(!bench.is_acknowledged() && bench.last().review.is_empty());
}

#[test]
fn the_plan_that_was_previewed_is_the_one_published_with_no_further_solve() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    let (request, count) = (bench.request(exclude()), bench.published.len());
    assert!(bench.engine.preview(DAY, request.clone(), bench.now).unwrap().is_none());
    bench.debounce_and_solve();
    let effect = bench.engine.preview(DAY, request, bench.now).unwrap().unwrap().plans;
    assert_eq!((effect.before.scenario_count, effect.after.scenario_count, bench.published.len()), (8, 7, count));
    bench.act(exclude()).unwrap();
    assert!(bench.job.is_none() && bench.last().decision == effect.after.decision);
}

#[test]
fn a_preview_gives_way_to_a_new_forecast() {
    let mut bench = Bench::previewing();
    let preview = bench.job.as_ref().unwrap().id;
    bench.send_batch(&bench.forecast(DAY, 5, 2));
    assert!(bench.cancelled.contains(&preview));
    bench.debounce_and_solve();
    assert_eq!(bench.last().scenario_count, 5);
}

#[test]
fn a_preview_outlasts_an_idle_reload_but_is_not_solved_for_a_site_that_is_gone() {
    let mut bench = Bench::previewing();
    let site = bench.engine.site().clone();
    bench.reload(site.clone());
    assert!(bench.job.is_some() && bench.cancelled.is_empty());

    bench.reload(site.with(|settings| settings.market.max_trade_mw = 3.0).unwrap());
    bench.solve_up_to(Grade::Finished);
    assert_eq!(bench.job.as_ref().unwrap().scenarios.count(), 8);
    bench.solve_up_to(Grade::Finished);
    assert!(bench.job.is_none());
}

#[test]
fn a_preview_that_a_withdrawal_makes_real_brings_no_exclusion_with_it() {
    let mut bench = Bench::previewing();
    bench.withdraw(FLAGGED);
    bench.withdraw("s0001");
    bench.solve_up_to(Grade::Finished);
    let revision = bench.engine.days[&DAY].revision().unwrap();
    assert_eq!((revision.scenarios.count(), revision.forecast.count()), (7, 7));
    assert_eq!(revision.schedule.review, []);
}

#[test]
fn a_release_is_of_the_revision_seen_and_a_correction_takes_in_no_new_input() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    let seen = bench.last().clone();
    bench.send_batch(&bench.forecast(DAY, 5, 2));
    bench.solve_up_to(Grade::StandIn);
    bench.act(Act::Release).unwrap();
    bench.debounce_and_solve();
    assert_eq!((bench.last().status, &bench.last().decision), (Status::Final, &seen.decision));
    assert_warns(bench.last(), 0, WarningKind::ScenariosMissing, &["leaves out 5 scenarios", "released"]);

    let excluded = bench.act(exclude()).unwrap();
    bench.restart(at("10:50"));
    bench.debounce_and_solve();
    assert_eq!((bench.last().status, bench.last().scenario_count), (Status::Final, 7));
    bench.restart(at("10:55"));
    bench.act(Act::Undo { undoes: excluded }).unwrap();
    bench.debounce_and_solve();
    assert_eq!((bench.last().revision, &bench.last().decision), (seen.revision + 3, &seen.decision));

    bench.go_to(at("11:00"));
    assert!(matches!(bench.act(exclude()), Err(Refusal::Conflict(reason)) if reason.contains("gate")));
}

#[test]
fn a_change_that_misses_the_cut_off_follows_as_a_new_final() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    bench.go_to(at("10:44:58"));
    bench.act(exclude()).unwrap();
    assert!(matches!(bench.act(Act::Release), Err(Refusal::Conflict(reason)) if reason.contains("being planned")));
    bench.go_to(at("10:45"));
    assert!(bench.last().status == Status::Final && bench.last().scenario_count == 8 && bench.last().review.is_empty());
    assert_warns(bench.last(), 0, WarningKind::ReviewPending, &["latest change is not in this schedule"]);
    bench.debounce_and_solve();
    assert_eq!((bench.last().status, bench.last().scenario_count, bench.last().review.len()), (Status::Final, 7, 1));
}

#[test]
fn a_correction_that_misses_the_gate_is_an_alarm_and_the_final_stands() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    bench.go_to(at("10:59"));
    let last = bench.last().revision;
    bench.act(exclude()).unwrap();
    bench.go_to(at("11:00"));
    bench.debounce_and_solve();
    assert!(bench.last().revision == last && bench.alarms().contains(&"correction-missed"));
}

impl Bench {
    /// As it is confirmed after its preview.
    fn previewed(&mut self, act: Act) -> Request {
        let request = self.request(act);
        self.engine.preview(DAY, request.clone(), self.now).unwrap();
        self.debounce_and_solve();
        let basis = self.engine.preview(DAY, request.clone(), self.now).unwrap().unwrap().basis;
        Request { basis: Some(basis), ..request }
    }

    fn confirm(&mut self, request: Request) -> Result<u32, Refusal> {
        self.engine.act(DAY, request, "day shift", self.now).map(|entry| entry.id)
    }

    fn outstanding(&self) -> Vec<String> {
        self.engine.day_states(self.now).remove(0).outstanding
    }
}

#[test]
fn a_confirmation_is_refused_after_any_change_that_no_revision_shows_yet() {
    let changes: [fn(&mut Bench); 3] = [
        |bench| assert!(bench.act(Act::Exclude { scenario: "s0001".into() }).is_ok()),
        |bench| bench.send_part(&bench.forecast(DAY, 9, 2), 8..9, bench.now, false),
        |bench| bench.withdraw("s0005"),
    ];
    for change in changes {
        let mut bench = Bench::new();
        bench.with_a_flag(3.0);
        let request = bench.previewed(exclude());
        bench.wait(1);
        change(&mut bench);
        assert_eq!(bench.last().revision, request.revision);
        let Err(Refusal::Conflict(reason)) = bench.confirm(request) else { panic!("it was taken") };
        testing::assert_mentions(reason, &["changed since the preview"]);
        bench.debounce_and_solve();
        let again = bench.previewed(exclude());
        assert!(bench.confirm(again).is_ok());
    }
}

#[test]
fn a_preview_confirms_no_other_action() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    let reweight = |probability| Act::Reweight { scenario: FLAGGED.into(), probability };
    let request = bench.previewed(reweight(0.2));
    assert!(matches!(bench.confirm(Request { act: reweight(0.25), ..request }), Err(Refusal::Conflict(_))));
}

#[test]
fn a_release_names_the_forecast_that_it_would_drop_and_is_refused_if_that_came_after_its_preview() {
    let mut bench = Bench::planned();
    let unwarned = bench.previewed(Act::Release);
    assert_eq!(bench.outstanding(), [""; 0]);
    bench.wait(1);
    let newer = bench.forecast(DAY, 7, 2);
    let issued_at = bench.now;
    bench.send_part(&newer, 0..3, issued_at, true);
    assert_eq!(bench.outstanding(), ["A newer forecast is arriving: 3 of its 7 scenarios are here."]);
    assert!(bench.confirm(unwarned.clone()).is_err());
    bench.send_part(&newer, 3..7, issued_at, true);
    assert!(bench.confirm(unwarned).is_err());

    let request = bench.request(Act::Release);
    let effect = bench.engine.preview(DAY, request.clone(), bench.now).unwrap().unwrap();
    assert_eq!(
        effect.outstanding,
        [format!("A newer forecast, of 7 scenarios, is not in revision {}.", request.revision)]
    );
    bench.confirm(Request { basis: Some(effect.basis), ..request }).unwrap();
    bench.turn();
    assert_eq!((bench.last().status, bench.last().scenario_count), (Status::Final, 5));
}

#[test]
fn an_exclusion_is_lapsed_as_soon_as_its_scenario_is_replaced_or_withdrawn() {
    let changes: [fn(&mut Bench); 2] =
        [|bench| bench.withdraw(FLAGGED), |bench| bench.send_part(&bench.forecast(DAY, 8, 2), 2..3, bench.now, false)];
    for change in changes {
        let mut bench = Bench::new();
        bench.with_a_flag(3.0);
        bench.act(exclude()).unwrap();
        bench.debounce_and_solve();
        assert_eq!(bench.last().review.len(), 1);
        change(&mut bench);
        let lapsed = bench.engine.day_states(bench.now).remove(0).lapsed_actions;
        assert_eq!(lapsed.len(), bench.last().review.len());
        bench.debounce_and_solve();
        assert!(bench.last().review.is_empty() && !has_warning(bench.last(), WarningKind::ReviewApplied));
    }
}

#[test]
fn a_scenario_that_is_excluded_is_not_said_to_have_the_probability_that_it_was_given() {
    let mut bench = Bench::new();
    bench.with_a_flag(3.0);
    for act in [Act::Reweight { scenario: FLAGGED.into(), probability: 0.2 }, exclude()] {
        bench.act(act).unwrap();
        bench.debounce_and_solve();
    }
    assert!(bench.last().warnings.contains(&"Operators have changed the forecast: \"s0003\" is excluded.".into()));
}
