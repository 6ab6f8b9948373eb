//! A store that the release wrote opens, is served whole, and is carried on from.
//!
//! It has three days. The 19th has a final and its correction, and the 21st a released final. The 20th is provisional,
//! with s7 added, s2 withdrawn, s5 excluded, s4 held at 40 %, and two scenarios of a newer batch of three.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{as_operator, get, parse, rig_with};
use crate::support::daemon::Rig;
use crate::support::{Workspace, assert_mentions};

const DAYS: [&str; 3] = ["2027-01-19", "2027-01-20", "2027-01-21"];
const OPEN_DAY: &str = DAYS[1];
/// After the recording ended, and before the first day's gate.
const RESTART: &str = "2027-01-18T10:50:00Z";
/// Half a cent.
const SAME_COST: f64 = 0.005;

/// Every old field has its old value. An object may have gained fields.
#[track_caller]
fn assert_keeps(old: &Value, new: &Value, place: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            for (name, value) in old {
                let Some(kept) = new.get(name) else { panic!("{place} has lost {name}") };
                assert_keeps(value, kept, &format!("{place}.{name}"));
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            assert_eq!(old.len(), new.len(), "the length of {place}");
            for (index, (value, kept)) in old.iter().zip(new).enumerate() {
                assert_keeps(value, kept, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

#[track_caller]
fn assert_keeps_file(work: &Workspace, recorded: &str, today: &str) {
    let old = work.read(recorded);
    match recorded.rsplit('.').next().unwrap() {
        "json" => assert_keeps(&parse(&old), &parse(today), recorded),
        "toml" => assert_keeps(&toml::from_str(&old).unwrap(), &toml::from_str(today).unwrap(), recorded),
        _ => assert_eq!(old, today, "{recorded}"),
    }
}

fn last_revision(rig: &Rig, day: &str) -> u64 {
    parse(&rig.work.read(&format!("served/{day}/schedule.json")))["revision"].as_u64().unwrap()
}

fn file_names(work: &Workspace, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(work.path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn every_revision_action_and_scenario_is_served_as_it_was() {
    let mut rig = rig_with("store");
    rig.work.run("cp -r state/outbox served/outbox");
    let _daemon = rig.start_daemon(RESTART);

    for day in DAYS {
        let last = last_revision(&rig, day);
        for revision in 1..=last {
            let (route, served) = (format!("/api/days/{day}/revisions/{revision}"), format!("served/{day}/{revision}"));
            assert_keeps_file(&rig.work, &format!("{served}/view.json"), &get(&rig, &route));
            for file in ["schedule.json", "schedule.csv", "scenarios.csv"] {
                assert_keeps_file(&rig.work, &format!("{served}/{file}"), &get(&rig, &format!("{route}/{file}")));
            }
            let schedule = parse(&rig.work.read(&format!("{served}/schedule.json")));
            assert_mentions(
                &get(&rig, &format!("{route}/report.html")),
                &[schedule["inputs_digest"].as_str().unwrap()],
            );
        }
        // A build with a changed model plans the open day again, which adds to its record.
        let mut record = parse(&get(&rig, &format!("/api/days/{day}")));
        record["revisions"]
            .as_array_mut()
            .unwrap()
            .retain(|headline| day != OPEN_DAY || headline["revision"].as_u64() <= Some(last));
        assert_keeps_file(&rig.work, &format!("served/{day}/day.json"), &record.to_string());
    }

    let [days_then, days_now] = [rig.work.read("served/days.json"), get(&rig, "/api/days")].map(|text| parse(&text));
    assert_eq!(days_now["days"][1]["day"], OPEN_DAY);
    for place in [0, 2] {
        let day = days_then["days"][place]["day"].as_str().unwrap();
        assert_keeps(&days_then["days"][place], &days_now["days"][place], day);
        // This broker is new, so it has these from today's daemon.
        for topic in ["schedule", "flags"] {
            let heard = rig.subscriber.latest(&format!("{topic}/{day}"), |_| true);
            assert_keeps_file(&rig.work, &format!("served/{day}/{topic}.json"), &heard.to_string());
        }
    }
    let heard = rig.subscriber.latest(&format!("schedule/{OPEN_DAY}"), |_| true);
    assert!(heard["revision"].as_u64() >= Some(last_revision(&rig, OPEN_DAY)));
    let route = format!("/api/days/{OPEN_DAY}/revisions/{}", heard["revision"]);
    assert_eq!(heard, parse(&get(&rig, &format!("{route}/schedule.json"))));

    for name in file_names(&rig.work, "served/outbox") {
        assert_eq!(rig.work.read(&format!("state/outbox/{name}")), rig.work.read(&format!("served/outbox/{name}")));
    }
    let status = rig.subscriber.latest("status", |status| status["ready"] == true);
    assert_eq!(status["alarms"], json!([]));
}

#[test]
fn every_revision_is_exported_and_replayed() {
    let mut rig = rig_with("store");
    let _daemon = rig.start_daemon(RESTART);
    for day in DAYS {
        for revision in 1..=last_revision(&rig, day) {
            let line = format!("pdsr replay site.toml {day} --revision {revision} --export audit --json");
            let output = rig.work.command(&line).output().unwrap();
            let replay: Value = serde_json::from_slice(&output.stdout)
                .unwrap_or_else(|_| panic!("{line}: {}", String::from_utf8_lossy(&output.stderr)));
            let recorded = format!("served/{day}/{revision}/export");
            for name in file_names(&rig.work, &recorded) {
                assert_keeps_file(&rig.work, &format!("{recorded}/{name}"), &rig.work.read(&format!("audit/{name}")));
            }

            // A later planner may find another schedule, but must agree on what this one costs and on its proof.
            let stored = parse(&rig.work.read("audit/schedule.json"));
            let priced = rig.work.json("pdsr evaluate audit/site.toml audit/scenarios.csv audit/schedule.json");
            let [then, now, replayed] =
                [&stored, &priced, &replay].map(|document| document["expected_cost"].as_f64().unwrap());
            assert!((now - then).abs() < SAME_COST, "{line}: {then} is now priced at {now}");
            assert!(replayed > stored["lower_bound"].as_f64().unwrap() - SAME_COST, "{line}: {replay}");
            if stored["refinement"].is_object() {
                let target_gap = 1e-4 * then;
                assert!(replayed < then + target_gap, "{line}: {replay}");
            }
        }
    }
}

/// The open day's refined schedule once it has this many scenarios, and their ids.
fn ids_in_use(rig: &mut Rig, count: usize) -> (Value, Vec<String>) {
    let schedule = rig.subscriber.schedule(OPEN_DAY, count);
    let csv = get(rig, &format!("/api/days/{OPEN_DAY}/revisions/{}/scenarios.csv", schedule["revision"]));
    let ids: BTreeSet<String> = csv.lines().skip(1).map(|row| row.split(',').next().unwrap().into()).collect();
    (schedule, ids.into_iter().collect())
}

#[test]
fn the_feed_and_the_operators_carry_on_where_they_were() {
    let mut rig = rig_with("store");
    let _daemon = rig.start_daemon(RESTART);
    let last = last_revision(&rig, OPEN_DAY);

    rig.work.ends_with(1, "pdsr send site.toml withdrawn.csv --add --issued-at 2027-01-18T07:15:00Z --strict");
    let refusal = rig.subscriber.latest(&format!("receipt/{OPEN_DAY}/s2"), |receipt| receipt["accepted"] == false);
    assert_mentions(refusal["reason"].as_str().unwrap(), &["withdraw"]);

    rig.work.run("pdsr send site.toml addition.csv --add --issued-at 2027-01-18T07:25:00Z --strict");
    let (schedule, ids) = ids_in_use(&mut rig, 6);
    assert_eq!(ids, ["s1", "s3", "s4", "s6", "s7", "s8"]);
    assert!(schedule["revision"].as_u64() > Some(last));
    let before = parse(&rig.work.read(&format!("served/{OPEN_DAY}/schedule.json")));
    assert_keeps(&before["review"], &schedule["review"], "the review");
    assert_eq!((&schedule["flags"][0]["id"], &schedule["flags"][0]["probability"]), (&json!("s4"), &json!(0.4)));

    // The new revision's site is today's reading of the file, so this holds the defaults of its keys.
    rig.work.run(&format!("pdsr replay site.toml {OPEN_DAY} --export audit"));
    // The one that has changed takes every message that it took.
    let released = format!("served/{OPEN_DAY}/1/export/site.toml");
    let raised = rig.work.read(&released).replace("max_message_bytes = 262144", "max_message_bytes = 1048576");
    rig.work.write(&released, raised);
    assert_keeps_file(&rig.work, &released, &rig.work.read("audit/site.toml"));

    rig.publish(&[(format!("scenario/{OPEN_DAY}/s13"), parse(&rig.work.read("last-of-batch.json")))]);
    assert_eq!(ids_in_use(&mut rig, 3).1, ["s11", "s12", "s13"]);

    // Taking the correction back gives the first final again.
    let (day, corrected) = (DAYS[0], last_revision(&rig, DAYS[0]));
    let undo = json!({"action": "undo", "revision": corrected, "undoes": 4}).to_string();
    let (code, action) = as_operator(&rig, "POST", &format!("/api/days/{day}/actions"), &undo);
    assert_eq!((code, &action["id"], &action["operator"]), (201, &json!(5), &json!("day shift")));
    let restored = rig.subscriber.schedule(day, 6);
    assert_eq!((&restored["status"], &restored["revision"]), (&json!("final"), &json!(corrected + 1)));
    let scenarios = get(&rig, &format!("/api/days/{day}/revisions/{}/scenarios.csv", corrected + 1));
    assert_keeps_file(&rig.work, &format!("served/{day}/{}/scenarios.csv", corrected - 1), &scenarios);
}

/// The release itself calls this store damaged. At noon s4 can follow a trade of up to 0.57 MW, and lots are 0.1 MW.
#[test]
fn a_store_with_a_null_cost_opens_and_a_sound_revision_follows() {
    let mut rig = rig_with("null-cost");
    let old = parse(&rig.work.read("schedule.json"));
    assert_eq!((&old["revision"], &old["reduction"]["expected_cost"]), (&json!(2), &Value::Null));
    let _daemon = rig.start_daemon("2027-01-18T08:30:00Z");

    let is_new = |schedule: &Value| schedule["revision"].as_u64() > Some(2) && schedule["refinement"].is_object();
    let sound = rig.subscriber.latest("schedule/2027-01-19", is_new);
    assert_eq!((&sound["scenario_count"], &sound["steps"][12]["trade_mw"]), (&json!(4), &json!(0.5)));
    assert!(sound["reduction"]["expected_cost"].is_number() && sound["reduction"]["gap"].is_number());
    // Each hour buys 0.5 MWh at 100. At noon the four scenarios add up to 0.9 MWh short at 130 and 0.93 MWh over at 70.
    let cost = 24.0 * 50.0 + (0.9 * 130.0 - 0.93 * 70.0) / 4.0;
    assert!((sound["expected_cost"].as_f64().unwrap() - cost).abs() < SAME_COST, "{}", sound["expected_cost"]);

    let kept = parse(&get(&rig, "/api/days/2027-01-19/revisions/2/schedule.json"));
    assert_eq!((&kept["steps"], &kept["expected_cost"]), (&old["steps"], &old["expected_cost"]));
    assert_eq!(parse(&get(&rig, "/api/days/2027-01-19"))["actions"][0]["state"], "in-force");
}
