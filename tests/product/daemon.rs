//! The daemon on a good day.

use serde_json::{Value, json};

use crate::support::daemon::{Rig, assert_same_plan};
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::messages::Subscriber;
use crate::support::{Workspace, assert_mentions, wait_for};

#[test]
fn a_batch_gives_a_retained_schedule_and_each_change_solves_only_what_is_new() {
    let (mut rig, mut forecast) = (Rig::new(), Forecast::new(DAY, 0..40));
    let (_daemon, mut feed) =
        (rig.start_daemon(MORNING), Subscriber::start(rig.broker.port, &["scenario/#", "status"]));
    feed.latest("status", |_| true);
    assert_eq!((rig.get("/healthz").0, rig.get("/readyz").0), (200, 503));
    rig.work.write("day.csv", forecast.csv());
    assert_mentions(
        &rig.work.run("pdsr send site.toml day.csv --issued-at 2027-01-18T07:00Z --strict"),
        &["accepted them all"],
    );
    let schedule = rig.subscriber.schedule(DAY, 40);
    assert_eq!(feed.latest("scenario/2027-01-19/s0039", |_| true)["count"], 40);
    assert_same_plan(&schedule, &rig.cold_plan(&forecast));

    let mut newcomer = Subscriber::start(rig.broker.port, &["#"]);
    assert_eq!(newcomer.schedule(DAY, 40), schedule);
    assert_eq!(newcomer.latest("flags/2027-01-19", |_| true)["revision"], schedule["revision"]);
    let status = newcomer.latest("status", |_| true);
    assert_eq!(
        (&status["entries_solved"], &status["ready"], &status["alarms"]),
        (&json!(1600), &json!(true), &json!([]))
    );
    assert_eq!(rig.get("/readyz").0, 200);
    assert_mentions(
        &rig.get("/metrics").1,
        &["pdsr_ready 1\n", "pdsr_entries_solved_total 1600\n", "pdsr_scenarios_held{day=\"2027-01-19\"} 40\n"],
    );
    let expiry = rig
        .work
        .run(&format!("mosquitto_sub -h 127.0.0.1 -p {} -V 5 -t test/feeder33/schedule/+ -C 1 -F %E", rig.broker.port));
    assert_eq!(expiry.trim().parse::<u32>().unwrap().div_ceil(3600), 15 + 24 + 7 * 24, "a week after the day");

    let solved_for = |rig: &mut Rig, count: usize| {
        rig.subscriber.schedule(DAY, count);
        rig.subscriber.latest("status", |_| true)["entries_solved"].clone()
    };
    rig.work.write("one.csv", Forecast::new(DAY, 40..41).csv());
    rig.work.run("pdsr send site.toml one.csv --add --issued-at 2027-01-18T07:10Z");
    assert_eq!(solved_for(&mut rig, 41), 1600 + 81);
    let mut heavier = Forecast::new(DAY, 3..4).messages("2027-01-18T07:20:00Z", false);
    heavier[0].1["weight"] = 5.into();
    rig.publish(&[
        heavier[0].clone(),
        ("scenario/2027-01-19/s0007".into(), json!({"issued_at": "2027-01-18T07:20:00Z", "withdrawn": true})),
    ]);
    assert_eq!(solved_for(&mut rig, 40), 1600 + 81);

    let replacement = Forecast { seeds: [("s0003".into(), 99)].into(), ..forecast.clone() };
    rig.publish(&replacement.messages("2027-01-18T07:30:00Z", false));
    forecast.seeds.extend([("s0040".into(), 40), ("s0003".into(), 99)]);
    forecast.seeds.remove("s0007");
    let cold = rig.cold_plan(&forecast);
    rig.subscriber.latest("schedule/2027-01-19", |schedule| schedule["inputs_digest"] == cold["inputs_digest"]);
    assert_same_plan(&rig.subscriber.schedule(DAY, 40), &cold);
    rig.subscriber.latest("status", |status| status["entries_solved"] == 1600 + 81 + 79);
}

#[test]
fn bad_and_stale_messages_get_receipts_and_the_rest_are_planned() {
    let mut rig = Rig::new();
    let last_week = Forecast::new("2027-01-12", 0..1).messages("2027-01-11T07:00:00Z", true);
    let _daemon = rig.start_daemon(MORNING);
    let mut messages = Forecast::new(DAY, 0..20).messages("2027-01-18T07:00:00Z", true);
    messages[4].1["series"]["pv_16"][7] = Value::Null;
    rig.publish(&[last_week, vec![("scenario/2027-01-19/empty".into(), Value::Null)], messages].concat());
    assert_mentions(&rig.subscriber.schedule(DAY, 19)["warnings"].to_string(), &["19 of 20"]);
    let mut reason = |address: &str| {
        rig.subscriber.latest(&format!("receipt/{address}"), |receipt| receipt["accepted"] == false)["reason"]
            .to_string()
    };
    assert_mentions(&reason("2027-01-19/s0004"), &["s0004", "pv_16", "step 8"]);
    assert_mentions(&reason("2027-01-12/s0000"), &["is over"]);
    assert!(rig.subscriber.heard().iter().all(|(topic, _)| !topic.ends_with("empty")));
    rig.subscriber.latest("status", |status| status["days"][0]["held"] == 19 && status["days"][0]["expected"] == 20);

    rig.work.write("day.csv", Forecast::new(DAY, 0..2).csv());
    let output = rig.work.ends_with(1, "pdsr send site.toml day.csv --issued-at 2027-01-19T07:00Z --strict");
    assert_mentions(&String::from_utf8_lossy(&output.stdout), &["refused 2", "in the future"]);
}

#[test]
fn a_100_step_day_is_planned_restarted_released_and_replayed() {
    let (mut rig, day) = (Rig::new(), "2027-10-31");
    let daemon = rig.start_daemon("2027-10-30T07:00:00Z");
    rig.publish(&Forecast::new(day, 0..9).messages("2027-10-30T06:00:00Z", true));
    let provisional = rig.subscriber.schedule(day, 9);
    drop(daemon);
    rig.subscriber.latest("status", |status| *status == json!({"online": false, "ready": false}));

    let _daemon = rig.start_daemon("2027-10-30T09:44:59Z");
    let released = rig.subscriber.latest("schedule/2027-10-31", |schedule| schedule["status"] == "final");
    assert_same_plan(&released, &provisional);
    assert_eq!(rig.subscriber.latest("status", |status| status["ready"] == true)["entries_solved"], 0);
    let stem = format!("state/outbox/{day}-r{:04}-final", released["revision"].as_u64().unwrap());
    assert_eq!(serde_json::from_str::<Value>(&rig.work.read(&format!("{stem}.json"))).unwrap(), released);
    let csv = rig.work.read(&format!("{stem}.csv"));
    for column in [0, 1] {
        assert_eq!(
            csv.lines().skip(1).map(|line| line.split(',').nth(column)).collect::<std::collections::HashSet<_>>().len(),
            100
        );
    }

    // A replay uses the stored site, whatever has become of the file.
    rig.work.edit_site("shedding_penalty = 1000.0", "shedding_penalty = 50.0");
    assert_eq!(rig.work.json("pdsr replay site.toml 2027-10-31 --revision 1")["differences"], json!([]));
    assert_mentions(&rig.work.run("pdsr replay site.toml 2027-10-31 --export audit"), &["same schedule"]);
    assert_mentions(&rig.work.run("pdsr plan audit/site.toml audit/scenarios.csv"), &["02:00+02:00", "02:00+01:00"]);
    assert_same_plan(&rig.work.json("pdsr plan audit/site.toml audit/scenarios.csv"), &released);
    assert_mentions(&rig.work.complaint(2, "pdsr replay site.toml 2027-10-31 --revision 9"), &["no revision 9"]);
}

#[test]
fn a_bad_reload_keeps_the_old_site_and_a_good_one_rebuilds_f() {
    let (mut rig, forecast) = (Rig::new(), Forecast::new(DAY, 0..8));
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&forecast.messages("2027-01-18T07:00:00Z", true));
    let before = rig.subscriber.schedule(DAY, 8);

    rig.work.edit_site("v_min_pu = 0.9 ", "v_min_pu = 93 ");
    daemon.signal("HUP");
    assert_mentions(&rig.subscriber.alarm("reload"), &["network.v_min_pu", "line 18"]);
    assert_eq!(rig.subscriber.schedule(DAY, 8), before);

    rig.work.edit_site("v_min_pu = 93 ", "v_min_pu = 0.93 ");
    daemon.signal("HUP");
    wait_for("a new plan", || Some(rig.subscriber.schedule(DAY, 8)).filter(|schedule| *schedule != before));
    assert_same_plan(&rig.subscriber.schedule(DAY, 8), &rig.cold_plan(&forecast));
    rig.subscriber.latest("status", |status| status["entries_solved"] == 128 && status["alarms"] == json!([]));
}

/// Three more storages for the shipped site.
fn add_storages(work: &Workspace) {
    let storage = |bus: usize| {
        format!(
            "\n[[storage]]\nname = 'es_{bus}'\nbus = {bus}\npower_mw = 0.2\nmax_capacity_mwh = 0.6\ncapacity_price = 40.0\n\
             charge_efficiency = 0.95\ndischarge_efficiency = 0.95\nsoc_min = 0.1\nsoc_max = 0.9\nsoc_initial = 0.5\n"
        )
    };
    work.write("site.toml", work.read("site.toml") + &[18, 25, 32].map(storage).concat());
}

/// Starts this many seconds before the cut-off, and gives the final schedule, which must come before the gate.
fn final_schedule(rig: &mut Rig, forecast: &Forecast, seconds_left: u32) -> Value {
    let _daemon = rig.start_daemon(&format!("2027-01-18T10:44:{:02}Z", 60 - seconds_left));
    rig.publish(&forecast.messages("2027-01-18T10:00:00Z", true));
    let schedule = rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| schedule["status"] == "final");
    assert!(schedule["created_at"].as_str() < schedule["gate_at"].as_str());
    assert_eq!(schedule["scenario_count"], forecast.seeds.len());
    schedule
}

#[test]
fn a_fleet_is_planned_through_the_gate_and_the_final_can_be_replayed() {
    let mut rig = Rig::new();
    add_storages(&rig.work);
    let schedule = final_schedule(&mut rig, &Forecast::new(DAY, 0..30), 20);
    assert_eq!((schedule["storage"].as_array().unwrap().len(), &schedule["fallback_count"]), (4, &json!(0)));
    assert_eq!(rig.work.json(&format!("pdsr replay site.toml {DAY}"))["identical"], true);
}

#[test]
fn the_conic_model_gives_a_final_before_the_gate() {
    let mut rig = Rig::new();
    rig.work.variables.push(("PDSR_NETWORK__POWER_FLOW", "socp".into()));
    let schedule = final_schedule(&mut rig, &Forecast::new(DAY, 0..3), 15);
    assert_eq!((&schedule["exact"], &schedule["cone"]["inexact_count"]), (&json!(true), &json!(0)));
}
