//! Live conditions: which are taken, which days they re-plan, and what they do to a final.

use serde_json::json;

use super::super::register::{MAX_SETTLED, MAX_STANDING};
use super::*;
use crate::daemon::interface::{Consequence, Effect};
use crate::domain::notice::NoticeRequest;
use crate::formats::condition_message::ConditionMessage;
use crate::planner::inputs_digest;
use crate::testing::assert_mentions;

const NEXT_DAY: Date = Date::constant(2027, 1, 20);

/// `fields` from noon to 18:00 on this day, by the site's clock.
fn afternoon(date: Date, mut fields: Value) -> Value {
    fields["from"] = format!("{date}T12:00:00+01:00").into();
    fields["to"] = format!("{date}T18:00:00+01:00").into();
    fields
}

fn derating(date: Date, power_mw: f64) -> Value {
    afternoon(date, json!({"storage": "es_13", "power_mw": power_mw}))
}

/// The storage's terms for all of [`DAY`].
fn terms(mut fields: Value) -> Value {
    fields["storage"] = "es_13".into();
    fields["from"] = "2027-01-19T00:00:00+01:00".into();
    fields["to"] = "2027-01-20T00:00:00+01:00".into();
    fields
}

fn withdrawal() -> Value {
    json!({"withdrawn": true})
}

fn replan() -> Act {
    Act::Replan { conditions: Vec::new() }
}

fn request(id: &str, mut fields: Value) -> NoticeRequest {
    fields["id"] = id.into();
    ConditionMessage::open(fields.to_string().as_bytes()).unwrap().into_request().unwrap()
}

fn names(set: &ScenarioSet) -> Vec<String> {
    set.site().conditions_on(set.day()).into_iter().filter_map(|condition| condition.name).collect()
}

impl Bench {
    /// Gives the reason if it is refused.
    fn offer(&mut self, id: &str, issued_at: Timestamp, mut fields: Value) -> Option<String> {
        fields["issued_at"] = json!(issued_at);
        let receipt = self.engine.receive_condition(id, Ok(fields.to_string().as_bytes()), self.now);
        assert_eq!(receipt.accepted, receipt.reason.is_none());
        receipt.reason
    }

    /// Stamped now, and expected to be accepted.
    fn announce(&mut self, id: &str, fields: Value) {
        assert_eq!(self.offer(id, self.now, fields), None);
        self.turn();
    }

    fn enter(&mut self, id: &str, fields: Value) -> Result<Timestamp, Refusal> {
        let entry = self.engine.change_condition(request(id, fields), "day shift", self.now);
        self.turn();
        entry.map(|entry| entry.notice.issued_at)
    }

    /// For the one day that it touches.
    fn preview_of(&mut self, id: &str, fields: Value) -> Consequence {
        let mut effect = self.engine.preview_condition(request(id, fields), self.now).unwrap();
        self.turn();
        assert_eq!(effect.days.len(), 1);
        effect.days.remove(0).consequence
    }

    fn planned_under(&self, date: Date) -> Vec<String> {
        names(&self.engine.days[&date].revision().unwrap().scenarios)
    }

    fn alarm(&self, kind: AlarmKind) -> Option<String> {
        self.engine.report(self.now).alarms.into_iter().find(|alarm| alarm.kind == kind).map(|alarm| alarm.message)
    }

    fn restart_after_saving(&mut self) {
        self.turn();
        self.restart(self.now);
    }

    /// With a finished plan for two scenarios.
    fn small() -> Self {
        let mut bench = Self::new();
        bench.send_batch(&bench.forecast(DAY, 2, 1));
        bench.debounce_and_solve();
        bench
    }
}

#[test]
fn a_condition_replans_only_its_own_day_and_is_stored_with_the_revision() {
    let mut bench = Bench::small();
    let usual = bench.last().clone();
    bench.send_batch(&bench.forecast(NEXT_DAY, 2, 1));
    bench.debounce_and_solve();
    let count = bench.published.len();

    bench.announce("dear", terms(json!({"capacity_price": 9000.0})));
    bench.debounce_and_solve();
    assert!(bench.published[count..].iter().all(|schedule| schedule.day == DAY));
    assert!(usual.decision.storage[0].capacity_mwh > 0.0 && bench.last().decision.storage[0].capacity_mwh == 0.0);
    let stored = bench.store.revision(DAY, None).unwrap().unwrap();
    assert_eq!(names(&stored.scenarios), ["dear"]);
    assert_eq!(inputs_digest(&stored.scenarios), bench.last().inputs_digest);

    bench.restart(at("08:30"));
    assert!(bench.job.is_none(), "both days have the plans that they need");
    bench.announce("dear", withdrawal());
    bench.debounce_and_solve();
    assert_eq!((&bench.last().inputs_digest, &bench.last().decision), (&usual.inputs_digest, &usual.decision));
}

#[test]
fn the_order_of_arrival_makes_no_difference() {
    let price = |price: f64| terms(json!({"capacity_price": price}));
    let messages = [
        ("a", at("07:00"), price(10.0)),
        ("a", at("07:30"), price(20.0)),
        ("a", at("07:30"), price(30.0)),
        ("b", at("07:10"), price(40.0)),
        ("c", at("07:40"), price(50.0)),
        ("c", at("07:40"), withdrawal()),
    ];
    let held_after = |order: [usize; 6]| {
        let mut bench = Bench::new();
        for (id, issued_at, fields) in order.map(|place| messages[place].clone()) {
            bench.offer(id, issued_at, fields);
            bench.restart_after_saving();
        }
        let day = bench.engine.site().calendar().day(DAY).unwrap();
        bench.engine.register.site_on(bench.engine.site(), &day, None).unwrap().conditions_on(&day)
    };
    let held = held_after([0, 1, 2, 3, 4, 5]);
    let names: Vec<_> = held.iter().map(|condition| condition.name.as_deref()).collect();
    assert_eq!(names, [Some("b"), Some("a")], "the later comes last, so that its terms win");
    assert!(held[1].capacity_price > Some(10.0));
    for order in [[5, 4, 3, 2, 1, 0], [2, 5, 0, 1, 4, 3]] {
        assert_eq!(held_after(order), held);
    }
}

#[test]
fn a_repeat_writes_nothing_and_a_new_condition_waits_for_the_disk() {
    let mut bench = Bench::new();
    bench.is_disk_full = true;
    bench.announce("service", derating(DAY, 0.0));
    assert!(!bench.engine.is_saved());
    bench.is_disk_full = false;
    bench.wait(1);
    assert_eq!(bench.offer("service", at("08:00"), derating(DAY, 0.0)), None);
    assert!(bench.engine.is_saved());
}

#[test]
fn a_refusal_names_the_condition_and_the_fix_and_loses_nothing() {
    let mut bench = Bench::new();
    bench.announce("held", derating(DAY, 0.1));
    let with = |name: &str, value: Value| {
        let mut fields = derating(DAY, 0.2);
        fields[name] = value;
        fields
    };
    let wrong = [
        (with("to", json!("2027-01-19T11:00:00+01:00")), vec!["to: it ends at", "give a later end"]),
        (with("to", json!("2026-01-19T11:00:00+01:00")), vec!["to: it ends at"]),
        (with("from", json!("2027-01-19T11:00")), vec!["from: ", "not a time with an offset"]),
        (with("from", json!("1900-01-01T00:00:00Z")), vec!["from: ", "outside the years"]),
        (with("to", Value::Null), vec!["to is missing"]),
        (with("storage", json!("es_99")), vec!["storage: the site has no storage \"es_99\"", "[es_13]"]),
        (with("power_mw", json!(-1)), vec!["power_mw: "]),
        (with("power_mw", json!("NaN")), vec!["power_mw: ", "expected a number"]),
        (with("power_kw", json!(5)), vec!["should it be \"power_mw\"?"]),
        (with("note", json!("x".repeat(20_000))), vec!["at most 16384"]),
        (afternoon(DAY, json!({"supply": 7, "max_import_mw": 1})), vec!["supply: bus 7 is no supply point"]),
        (afternoon(DAY, json!({"open": [7, 8]})), vec!["open is", "[[7, 8]]"]),
        (afternoon(DAY, json!({"open": [[7, 8]]})), vec!["2027-01-19", "is split", "close a branch"]),
        (afternoon(DAY, json!({"close": [[21, 8]]})), vec!["is meshed"]),
    ];
    for (fields, words) in wrong {
        let reason = bench.offer("held", at("08:01"), fields).unwrap();
        assert_mentions(&reason, &words);
        assert!(reason.starts_with("condition \"held\": ") || reason.contains("bytes"), "{reason}");
        assert!(!reason.contains("condition["), "{reason}");
    }
    assert_mentions(bench.offer("held", at("08:06"), withdrawal()).unwrap(), &["in the future"]);
    assert_mentions(bench.offer("held", at("07:00"), withdrawal()).unwrap(), &["08:00:00Z is held"]);
    assert_mentions(bench.offer("a/b", at("08:00"), withdrawal()).unwrap(), &["one level of a topic"]);
    assert!(bench.engine.is_saved());
    assert_eq!(bench.engine.register.standing("held").unwrap().condition.as_ref().unwrap().power_mw, Some(0.1));
}

#[test]
fn a_condition_that_another_depends_on_cannot_be_withdrawn() {
    let mut bench = Bench::new();
    bench.announce("tie", afternoon(DAY, json!({"open": [[7, 8]], "close": [[21, 8]]})));
    bench.wait(1);
    bench.announce("works", afternoon(DAY, json!({"open": [[7, 8]]})));
    bench.wait(1);
    let reason = bench.offer("tie", bench.now, withdrawal()).unwrap();
    assert_mentions(reason, &["condition \"tie\": ", "leave condition \"works\" invalid", "is split"]);
    bench.announce("works", withdrawal());
    bench.announce("tie", withdrawal());
}

#[test]
fn a_condition_that_a_new_site_refuses_is_kept_with_an_alarm_and_comes_back() {
    let mut bench = Bench::small();
    let site = bench.engine.site().clone();
    bench.announce("service", derating(DAY, 0.0));
    bench.announce("request", afternoon(DAY, json!({"supply": 1, "max_export_mw": 1})));
    let renamed = site.with(|settings| settings.storage[0].name = "battery".into()).unwrap();
    bench.reload(renamed.clone());
    bench.restart_with(renamed, at("08:10"));
    bench.debounce_and_solve();
    assert_mentions(bench.alarm(AlarmKind::ConditionRefused).unwrap(), &["\"service\"", "no storage \"es_13\""]);
    assert_eq!(bench.planned_under(DAY), ["request"]);
    bench.announce("later", afternoon(NEXT_DAY, json!({"storage": "battery", "power_mw": 0})));

    bench.announce("later", withdrawal());
    bench.reload(site);
    bench.debounce_and_solve();
    assert_eq!(bench.alarm(AlarmKind::ConditionRefused), None);
    assert_eq!(bench.planned_under(DAY), ["request", "service"]);
}

#[test]
fn a_final_is_not_changed_from_the_broker_but_says_what_it_lacks_until_an_operator_replans() {
    let mut bench = Bench::small();
    bench.go_to(at("10:46"));
    let last = bench.last().revision;
    bench.announce("service", derating(DAY, 0.0));
    bench.debounce_and_solve();
    bench.restart(at("10:50"));
    assert!(bench.job.is_none() && bench.last().revision == last);
    assert_mentions(bench.alarm(AlarmKind::ConditionUnplanned).unwrap(), &["lacks condition \"service\"", "again"]);

    bench.act(replan()).unwrap();
    assert_eq!(bench.alarm(AlarmKind::ConditionUnplanned), None);
    bench.announce("unseen", terms(json!({"soc_initial": 0.2})));
    bench.restart(at("10:51"));
    bench.debounce_and_solve();
    assert_eq!((bench.last().status, bench.last().revision), (Status::Final, last + 1));
    assert_eq!(bench.planned_under(DAY), ["service"]);
    assert_warns(bench.last(), 0, WarningKind::ConditionsChanged, &["lacks condition \"unseen\""]);
    assert!(!has_warning(bench.last(), WarningKind::SiteChanged));

    bench.go_to(at("11:00"));
    assert_mentions(bench.alarm(AlarmKind::ConditionUnplanned).unwrap(), &["\"unseen\"", "intraday"]);
    bench.announce("unseen", withdrawal());
    assert_eq!(bench.alarm(AlarmKind::ConditionUnplanned), None);
}

#[test]
fn the_plan_that_was_previewed_is_published_before_the_cut_off_and_as_a_correction_after_it() {
    let mut bench = Bench::small();
    let dear = || terms(json!({"capacity_price": 9000.0}));
    assert!(matches!(bench.preview_of("idle", derating(DAY, 5.0)), Consequence::Unchanged));
    assert!(matches!(bench.preview_of("later", derating(NEXT_DAY, 0.0)), Consequence::NotYetPlanned));
    assert!(matches!(bench.preview_of("dear", dear()), Consequence::BeingPlanned));
    let target = bench.job.as_ref().unwrap().target.as_ref().unwrap();
    assert_eq!(inputs_digest(target), bench.last().inputs_digest, "its F is kept");
    bench.debounce_and_solve();
    let Consequence::Replanned(Effect { before, after }) = bench.preview_of("dear", dear()) else { panic!("no plan") };
    assert!(after.expected_cost > before.expected_cost && bench.last().revision == before.revision);
    bench.enter("dear", dear()).unwrap();
    assert!(bench.job.is_none() && bench.last().decision == after.decision);

    bench.restart(at("10:50"));
    bench.preview_of("dear", withdrawal());
    bench.debounce_and_solve();
    let Consequence::Corrected(effect) = bench.preview_of("dear", withdrawal()) else { panic!("no correction") };
    bench.enter("dear", withdrawal()).unwrap();
    assert!(bench.job.is_none() && bench.last().revision == effect.before.revision + 1);
    assert_eq!((bench.last().status, &bench.last().decision), (Status::Final, &before.decision));

    bench.go_to(at("11:00"));
    assert!(matches!(bench.preview_of("dear", dear()), Consequence::Closed));
    bench.enter("dear", dear()).unwrap();
    assert!(bench.job.is_none() && bench.alarm(AlarmKind::ConditionUnplanned).is_some());
}

#[test]
fn an_operators_condition_that_misses_the_cut_off_follows_as_a_new_final() {
    let mut bench = Bench::small();
    bench.go_to(at("10:44:58"));
    bench.enter("dear", terms(json!({"capacity_price": 9000.0}))).unwrap();
    bench.go_to(at("10:45"));
    let first = bench.last().clone();
    assert_eq!((first.status, bench.planned_under(DAY).len()), (Status::Final, 0));
    assert_warns(&first, 0, WarningKind::ConditionsChanged, &["lacks condition \"dear\""]);
    bench.debounce_and_solve();
    assert_eq!((bench.last().status, bench.last().revision), (Status::Final, first.revision + 1));
    assert_eq!(bench.planned_under(DAY), ["dear"]);
}

#[test]
fn a_final_whose_scenarios_are_all_excluded_is_not_replanned_until_an_exclusion_is_undone() {
    let mut bench = Bench::small();
    // A third scenario lets both planned ones be excluded, but the cut-off comes before it is planned.
    bench.go_to(at("10:44:58"));
    let later = bench.forecast(DAY, 3, 2);
    bench.send_part(&later, 2..3, bench.now, false);
    for scenario in ["s0001", "s0002"] {
        bench.act(Act::Exclude { scenario: scenario.into() }).unwrap();
    }
    bench.go_to(at("10:46"));
    assert_eq!((bench.last().status, bench.last().scenario_count), (Status::Final, 2));

    let consequence = bench.preview_of("service", derating(DAY, 0.0));
    assert!(matches!(consequence, Consequence::NoPlan(reason) if reason.contains("undo an exclusion")));
    bench.announce("service", derating(DAY, 0.0));
    let Err(Refusal::Conflict(reason)) = bench.act(replan()) else { panic!("it cannot be carried out") };
    assert_mentions(reason, &["every scenario", "undo an exclusion"]);
    assert!(bench.alarm(AlarmKind::ConditionUnplanned).is_some());

    bench.act(Act::Undo { undoes: 1 }).unwrap();
    bench.debounce_and_solve();
    bench.act(replan()).unwrap();
    bench.debounce_and_solve();
    assert_eq!(bench.planned_under(DAY), ["service"]);
    assert_eq!(bench.alarm(AlarmKind::ConditionUnplanned), None);
}

#[test]
fn a_preview_that_cannot_be_planned_says_why_and_is_no_alarm() {
    let mut bench = Bench::small();
    bench.preview_of("service", derating(DAY, 0.0));
    bench.fail();
    let consequence = bench.preview_of("service", derating(DAY, 0.0));
    assert!(matches!(consequence, Consequence::NoPlan(reason) if reason.contains("blocked")));
    assert_eq!(bench.alarms(), Vec::<&str>::new());
    assert!(matches!(bench.preview_of("service", derating(DAY, 0.0)), Consequence::BeingPlanned));
}

#[test]
fn an_operator_replaces_only_what_was_seen_and_outranks_a_clock_that_is_ahead() {
    let mut bench = Bench::new();
    assert_eq!(bench.offer("service", at("08:04"), derating(DAY, 0.0)), None);
    let replacing = |seen: &str| afternoon(DAY, json!({"storage": "es_13", "power_mw": 0.1, "replaces": at(seen)}));
    assert!(matches!(bench.enter("service", derating(DAY, 0.1)), Err(Refusal::Conflict(why)) if why.contains("taken")));
    assert!(matches!(bench.enter("service", replacing("07:00")), Err(Refusal::Conflict(_))));
    assert!(matches!(bench.enter("other", withdrawal()), Err(Refusal::Invalid(why)) if why.contains("check the id")));
    assert_eq!(bench.enter("service", replacing("08:04")), Ok(at("08:04:01")));
}

#[test]
fn what_is_over_or_withdrawn_takes_no_room_and_expires() {
    let site = testing::site().with(|settings| settings.store.retention_days = 1).unwrap();
    let mut bench = Bench::of(site);
    for number in 0..MAX_STANDING {
        assert_eq!(bench.offer(&format!("c{number}"), at("07:00"), derating(DAY, 0.3)), None);
    }
    assert_mentions(bench.offer("more", at("07:00"), derating(NEXT_DAY, 0.3)).unwrap(), &["withdraw one first"]);
    for number in 0..=MAX_SETTLED {
        assert_eq!(bench.offer(&format!("w{number:05}"), at("07:00"), withdrawal()), None);
    }
    bench.restart_after_saving();
    assert!(bench.engine.register.latest("w00000").is_none() && bench.engine.register.latest("w00001").is_some());

    bench.go_to("2027-01-21T08:00:00Z".parse().unwrap());
    let coming = Date::constant(2027, 1, 22);
    bench.announce("more", derating(coming, 0.3));
    bench.send_batch(&bench.forecast(coming, 2, 1));
    bench.debounce_and_solve();
    assert_eq!(bench.engine.days[&coming].revision().unwrap().scenarios.site().conditions().count(), 1);
    assert!(bench.engine.register.latest("c0").is_none());
    assert_eq!(load(&bench.store, bench.engine.site(), bench.now).unwrap().notices.len(), 1);
}

#[test]
fn a_change_is_refused_once_it_would_do_something_other_than_its_preview_showed() {
    let changes: [fn(&mut Bench); 4] = [
        |bench| bench.send_part(&bench.forecast(DAY, 6, 2), 5..6, bench.now, false),
        |bench| bench.announce("offer", terms(json!({"capacity_price": 90}))),
        |bench| assert!(bench.act(Act::Exclude { scenario: "s0001".into() }).is_ok()),
        |bench| assert!(bench.act(Act::Release).is_ok()),
    ];
    for change in changes {
        let mut bench = Bench::planned();
        let previewed = |bench: &mut Bench| {
            let mut fields = derating(DAY, 0.0);
            let effect = bench.engine.preview_condition(request("service", fields.clone()), bench.now).unwrap();
            fields["basis"] = effect.basis.into();
            fields
        };
        let seen = previewed(&mut bench);
        change(&mut bench);
        assert!(matches!(bench.enter("service", seen), Err(Refusal::Conflict(_))));
        let fresh = previewed(&mut bench);
        bench.wait(5);
        assert!(bench.enter("service", fresh).is_ok());
    }
}
