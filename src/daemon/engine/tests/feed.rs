//! Which messages are taken, and which scenarios follow from them.

use jiff::ToSpan;
use proptest::prelude::*;
use serde_json::json;

use super::super::admission::MAX_DISTANT_DAYS;
use super::super::ledger::Ledger;
use super::*;
use crate::domain::model::Model;
use crate::domain::scenario::Scenario;
use crate::testing::assert_mentions;

fn message(bench: &Bench, issued_at: &str) -> Value {
    messages::scenario(bench.engine.site(), &bench.forecast(DAY, 1, 1).scenarios()[0], at(issued_at), None)
}

#[test]
fn a_bad_scenario_is_refused_by_name_and_the_rest_are_planned() {
    let mut bench = Bench::new();
    let set = bench.forecast(DAY, 20, 1);
    bench.send_part(&set, 0..19, at("07:00"), true);
    let mut short = messages::scenario(set.site(), &set.scenarios()[19], at("07:00"), Some(20));
    short["series"]["pv_16"].as_array_mut().unwrap().truncate(94);
    let receipt = bench.send("2027-01-19/s0020", &short);
    assert_eq!((receipt.accepted, receipt.issued_at.as_deref()), (false, Some("2027-01-18T07:00:00Z")));
    assert_mentions(receipt.reason.unwrap(), &["s0020", "pv_16", "94 values", "96 steps"]);

    bench.debounce_and_solve();
    assert_eq!(bench.last().scenario_count, 19);
    assert_warns(bench.last(), 0, WarningKind::BatchIncomplete, &["19 of 20"]);
    let day = &bench.engine.report(bench.now).days[0];
    assert_eq!((day.held, day.expected, day.refused), (19, 20, 1));
}

#[test]
fn a_bad_value_is_refused_with_its_series_and_step_and_solves_nothing() {
    let mut bench = Bench::new();
    let cases = [
        ("pv_16", "NaN", "finite"),
        ("pv_16", "-Infinity", "finite"),
        ("pv_16", "null", "finite"),
        ("pv_16", "1e999", "finite"),
        ("pv_16", "true", "finite"),
        ("pv_16", "[[[[1]]]]", "finite"),
        ("pv_16", "-0.5", "negative"),
        ("wind_10", "800", "kW"),
        ("load_10", "60", "kW"),
        ("background", "85", "factor"),
        ("price", "1e9", "max_price"),
    ];
    for (series, value, advice) in cases {
        let mut bad = message(&bench, "07:00");
        bad["series"][series][41] = "here".into();
        let receipt =
            bench.engine.receive("2027-01-19/a", Ok(bad.to_string().replace("\"here\"", value).as_bytes()), bench.now);
        assert_mentions(receipt.reason.unwrap(), &["scenario \"a\"", series, "step 42 (10:15+01:00)", advice]);
    }
    bench.go_to(at("08:05"));
    assert!(bench.job.is_none() && bench.ids_in_use().is_empty());
}

#[test]
fn a_bad_envelope_is_refused_with_the_fix() {
    let mut bench = Bench::new();
    let good = message(&bench, "07:00");
    let with = |field: &str, value: Value| {
        let mut changed = good.clone();
        changed[field] = value;
        changed
    };
    let cases = [
        ("2027-03-28/a", good.clone(), "96 values, but this day has 92 steps"),
        ("2027-01-11/a", good.clone(), "is over"),
        ("2031-01-19/a", good.clone(), "max_days_ahead"),
        ("19.01.2027/a", good.clone(), "YYYY-MM-DD"),
        ("2027-01-19", good.clone(), "<day>/<id>"),
        ("2027-01-19/a/b", good.clone(), "one level"),
        (&format!("2027-01-19/{}", "x".repeat(129)), good.clone(), "128 bytes"),
        ("2027-01-19/a", json!([1]), "JSON object"),
        ("2027-01-19/a", with("issued_at", Value::Null), "issued_at is missing"),
        ("2027-01-19/a", with("issued_at", "2027-01-18 07:00".into()), "with its offset"),
        ("2027-01-19/a", with("issued_at", "2027-01-18T08:06:00Z".into()), "in the future"),
        ("2027-01-19/a", with("count", 0.into()), "count is 0"),
        ("2027-01-19/a", with("count", 5001.into()), "max_scenarios_per_day"),
        ("2027-01-19/a", with("weight", (-1).into()), "1e-30 to 1e30"),
        ("2027-01-19/a", with("cuont", 5.into()), "should it be \"count\""),
        ("2027-01-19/a", with("series", json!({"price": [1]})), "wind_10 is missing"),
        ("2027-01-19/a", with("note", "x".repeat(1_100_000).into()), "max_message_bytes"),
    ];
    for (address, message, advice) in cases {
        assert_mentions(bench.send(address, &message).reason.unwrap_or_default(), &[advice]);
    }
    let nested = format!("{{\"issued_at\": {}", "[".repeat(200_000));
    assert!(!bench.engine.receive("2027-01-19/a", Ok(nested.as_bytes()), bench.now).accepted);
    assert!(
        bench.send("2027-01-19/a", &with("model", "ensemble 7".into())).accepted,
        "a field of the forecaster's own"
    );
}

#[test]
fn hourly_values_are_repeated_and_a_night_draw_is_clamped() {
    let mut bench = Bench::new();
    let mut hourly = message(&bench, "07:00");
    hourly["series"]["price"] = (0..24).map(|hour| 100 + hour).collect();
    hourly["series"]["pv_16"][0] = (-0.004).into();
    assert!(bench.send("2027-01-19/a", &hourly).accepted);
    let profile = &bench.engine.days[&DAY].ledger.profiles()[0];
    let Model::Dispatch(model) = bench.engine.site().model() else { panic!("not a dispatch site") };
    assert_eq!(profile.series(model.price_series)[3..9], [100.0, 101.0, 101.0, 101.0, 101.0, 102.0]);
    assert_eq!(profile.series(model.system.layout.renewables[1].series)[0], 0.0);
}

#[test]
fn old_issues_lose_duplicates_change_nothing_and_withdrawals_are_remembered() {
    let mut bench = Bench::new();
    let (old, new) = (bench.forecast(DAY, 4, 1), bench.forecast(DAY, 3, 2));
    bench.send_part(&new, 0..3, at("07:00"), true);
    bench.debounce_and_solve();
    let revisions = bench.published.len();
    let late = messages::scenario(old.site(), &old.scenarios()[3], at("06:00"), Some(4));
    assert_mentions(bench.send("2027-01-19/s0004", &late).reason.unwrap(), &["replaces it"]);
    bench.send_part(&new, 0..3, at("07:00"), true);
    bench.debounce_and_solve();
    assert_eq!((bench.published.len(), bench.last().scenario_count), (revisions, 3));

    assert!(bench.send("2027-01-19/x", &json!({"issued_at": at("07:30"), "withdrawn": true})).accepted);
    assert!(bench.send("2027-01-19/s0002", &json!({"issued_at": at("07:30"), "withdrawn": true})).accepted);
    bench.turn();
    bench.restart(at("08:10"));
    assert!(!bench.send("2027-01-19/x", &message(&bench, "07:20")).accepted);
    assert_eq!(bench.ids_in_use(), ["s0001", "s0003"]);
}

#[test]
fn the_older_set_stays_in_use_while_a_batch_arrives_and_f_is_filled_meanwhile() {
    let mut bench = Bench::new();
    let (old, new) = (bench.forecast(DAY, 3, 1), bench.forecast(DAY, 6, 2));
    bench.send_part(&old, 0..3, at("06:00"), true);
    bench.debounce_and_solve();
    bench.send_part(&new, 0..5, at("07:00"), true);
    let Some(Job { task: Task::Fill, scenarios, held, .. }) = &bench.job else { panic!("F is not being filled") };
    assert_eq!((scenarios.count(), held.len()), (5, 8));
    bench.debounce_and_solve();
    assert_eq!(bench.last().scenario_count, 3);
    bench.send_part(&new, 5..6, at("07:00"), true);
    bench.debounce_and_solve();
    let of_feed = bench.last().warnings.iter().filter(|warning| !warning.starts_with("By AC power flow")).count();
    assert_eq!((bench.last().scenario_count, of_feed), (6, 0));
}

#[test]
fn a_flood_is_held_within_the_limits() {
    let mut bench = Bench::of(testing::site().with(|settings| settings.daemon.max_scenarios_per_day = 10).unwrap());
    let mut flood = message(&bench, "07:00");
    let accepted = (0..50).filter(|id| bench.send(&format!("2027-01-19/a{id}"), &flood).accepted).count();
    assert_eq!(accepted, 10);
    flood["count"] = 10.into();
    for second in 0..50 {
        flood["issued_at"] = json!(at(&format!("07:01:{second:02}")));
        bench.send("2027-01-19/b", &flood);
    }
    bench.turn();
    bench.restart(at("08:00"));
    assert_eq!(bench.engine.days[&DAY].ledger.profiles().len(), 30);
    let days = DAY.series(1.day()).skip(10).take(40).filter(|day| bench.send(&format!("{day}/a"), &flood).accepted);
    assert_eq!(days.count(), MAX_DISTANT_DAYS);
    bench.send_batch(&bench.forecast(DAY, 4, 1));
    assert_eq!(bench.ids_in_use().len(), 4, "a good batch still gets through");
}

#[test]
fn a_withdrawal_makes_room_and_takes_none() {
    let mut bench = Bench::of(testing::site().with(|settings| settings.daemon.max_scenarios_per_day = 3).unwrap());
    bench.send_part(&bench.forecast(DAY, 3, 1), 0..3, at("07:00"), true);
    (0..10).for_each(|number| bench.withdraw(&format!("never-sent-{number}")));
    let addition = message(&bench, "08:00:01");
    let add = |bench: &mut Bench, id: &str| bench.send(&format!("{DAY}/{id}"), &addition).accepted;
    assert!(!add(&mut bench, "a"));
    bench.withdraw("s0001");
    bench.restart(at("08:01"));
    assert_eq!(["a", "b", "s0001", "s0002"].map(|id| add(&mut bench, id)), [true, false, false, true]);
}

#[test]
fn blanks_around_an_id_do_not_count_unless_the_store_holds_it_so() {
    let mut bench = Bench::new();
    for (id, stamp) in [("x", "07:00"), (" x", "07:01"), ("x\u{a0}", "07:02")] {
        assert!(bench.send(&format!("{DAY}/{id}"), &message(&bench, stamp)).accepted);
    }
    assert!(!bench.send(&format!("{DAY}/ "), &json!({"issued_at": at("07:00"), "withdrawn": true})).accepted);
    bench.turn();
    assert_eq!(bench.ids_in_use(), ["x"]);

    let content = Content::Scenario(Scenario::new(" y", 1.0, bench.forecast(DAY, 1, 1).profiles()[0].clone()).unwrap());
    let old = Update { id: " y".into(), issued_at: at("07:00"), count: None, content };
    bench.store.save(bench.engine.site(), &[Change::Hold { day: DAY, update: old }]).unwrap();
    bench.restart(at("08:01"));
    assert_eq!(bench.ids_in_use(), [" y", "x"]);
    bench.withdraw(" y");
    bench.withdraw(" x ");
    assert!(bench.ids_in_use().is_empty());
}

proptest! {
    #![proptest_config(testing::seeded(500))]

    #[test]
    fn the_order_of_arrival_does_not_matter(
        (drawn, shuffled) in prop::collection::vec((0..4usize, 0..4usize, 0..3usize, 0..5u8), 1..20)
            .prop_flat_map(|drawn| (Just(drawn.clone()), Just([drawn.clone(), drawn].concat()).prop_shuffle())),
    ) {
        static CONTENTS: std::sync::LazyLock<ScenarioSet> =
            std::sync::LazyLock::new(|| testing::day(&testing::site(), Season::Winter, 3));
        let outcome = |updates: Vec<(usize, usize, usize, u8)>| {
            let mut ledger = Ledger::default();
            for (id, stamp, content, kind) in updates {
                let scenario = Scenario::new(&id.to_string(), 1.0, CONTENTS.profiles()[content].clone()).unwrap();
                let content = if kind > 0 { Content::Scenario(scenario) } else { Content::Withdrawn };
                let (issued_at, count) = (at(&format!("0{stamp}:00")), (kind > 1).then_some(2 + stamp % 2));
                let _ = ledger.apply(Update { id: id.to_string(), issued_at, count, content }, 100);
            }
            [ledger.in_use(), ledger.at_cut_off()].map(|selection| {
                (selection.batch, selection.scenarios.iter().map(Scenario::digest).collect::<Vec<_>>())
            })
        };
        prop_assert_eq!(outcome(drawn), outcome(shuffled));
    }
}
