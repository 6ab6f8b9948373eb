//! The delivery day: setpoints through Mosquitto, their record, the settlement and the Today screen.

use jiff::{Timestamp, ToSpan};
use serde_json::{Value, json};

use crate::support::broker::{ROOT, publish};
use crate::support::browser::Browser;
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast};
use crate::support::messages::check_against_description;
use crate::support::{Process, assert_described, assert_mentions, wait_for};

const STAMP: &str = "2027-01-18T07:00:00Z";
/// Long enough for a test on a slow machine.
const VALID_SECONDS: i64 = 600;

/// With the final for [`DAY`] and its cleared prices in the store, and no daemon running.
fn cleared() -> Rig {
    let mut rig = Rig::new();
    rig.work.edit_site("# enabled = false", "enabled = true");
    rig.work.edit_site("# valid_seconds = 60", &format!("valid_seconds = {VALID_SECONDS}"));
    rig.work.edit_site("\ncapacity_price = 100.0", "\ncapacity_price = 1.0");
    let mut daemon = rig.start_daemon("2027-01-18T10:45:00Z");
    rig.publish(&Forecast::new(DAY, 0..6).messages(STAMP, true));
    rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| schedule["status"] == "final");
    clear(
        &mut rig,
        json!({"issued_at": STAMP, "price": (0..24).map(|hour| if hour == 9 { 600 } else { 100 }).collect::<Vec<_>>()}),
    );
    wait_for("the final to be delivered", || rig.get("/api/state").1.contains("\"is_delivered\":true").then_some(()));
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0));
    rig
}

fn clear(rig: &mut Rig, message: Value) {
    assert_eq!(check_against_description("cleared", &message), Ok(()));
    rig.publish(&[(format!("cleared/{DAY}"), message.clone())]);
    let receipt = rig
        .subscriber
        .latest(&format!("receipt/cleared/{DAY}"), |receipt| receipt["issued_at"] == message["issued_at"]);
    assert_eq!(receipt["accepted"], true, "{receipt}");
}

fn measurement(time: &str) -> Value {
    json!({
        "at": format!("{DAY}T{time}Z"),
        "series": {"wind_10": 0.3, "pv_16": 0.2, "pv_24": 0.2, "load_10": 0.2, "load_16": 0.2, "load_24": 0.7, "background": 0.7},
        "stored_mwh": {"es_13": 0.7},
        "exchange_mw": 2.3,
    })
}

fn setpoints_for(rig: &mut Rig, measurement: &Value) -> Value {
    assert_eq!(check_against_description("measurement", measurement), Ok(()));
    let before = rig.subscriber.heard().len();
    rig.publish(&[("measurement".into(), measurement.clone())]);
    wait_for("setpoints", || {
        let mut heard = rig.subscriber.heard()[before..].iter();
        heard
            .find(|(topic, answer)| topic == "setpoints" && answer["at"] == measurement["at"])
            .map(|(_, answer)| answer.clone())
    })
}

fn audit(rig: &Rig, count: usize) -> Vec<Value> {
    wait_for("the audit trail", || {
        let page: Value = serde_json::from_str(&rig.get(&format!("/api/days/{DAY}/measurements")).1).unwrap();
        page["measurements"].as_array().filter(|entries| entries.len() == count).cloned()
    })
}

#[test]
fn measurements_get_setpoints_that_expire_are_stored_and_carry_on_after_a_kill() {
    let mut rig = cleared();
    publish(rig.broker.port, &[("measurement".into(), measurement("08:00:00"))], true);
    let daemon = rig.start_daemon("2027-01-19T08:00:00Z");
    assert_mentions(&rig.subscriber.alarm("measurement-refused"), &["retained"]);
    publish(rig.broker.port, &[("measurement".into(), Value::Null)], true);
    rig.publish(&[("measurement".into(), measurement("07:50:00"))]);
    assert_mentions(&rig.subscriber.alarm("measurement-stale"), &["07:50:00"]);
    assert!(rig.subscriber.heard().iter().all(|(topic, _)| topic != "setpoints"));

    let listening =
        format!("mosquitto_sub -V 5 -p {} -t {ROOT}/status -t {ROOT}/setpoints -F %t:%r:%E", rig.broker.port);
    let properties = Process::start(&mut rig.work.command(&listening));
    properties.wait_for_log("status");
    setpoints_for(&mut rig, &measurement("07:55:00"));
    let first = setpoints_for(&mut rig, &measurement("08:00:01"));
    let valid_until = first["at"].as_str().unwrap().parse::<Timestamp>().unwrap() + VALID_SECONDS.seconds();
    assert_eq!((&first["valid_until"], &first["warnings"]), (&json!(valid_until), &json!([])));
    assert_eq!((&first["setpoints"][1]["name"], &first["setpoints"][1]["mw"]), (&json!("es_13"), &json!(0.4)));
    let expiry: i64 =
        wait_for("the expiry", || properties.log().split_once("setpoints:0:")?.1.lines().next()?.parse().ok());
    assert!((1..=VALID_SECONDS / 2).contains(&expiry), "half of its life was over: {expiry}");

    let entries = audit(&rig, 4);
    assert_mentions(entries[0]["reason"].as_str().unwrap(), &["retained"]);
    assert_eq!((&entries[3]["measurement"], &entries[3]["setpoints"]), (&measurement("08:00:01"), &first));
    drop(daemon);
    let _daemon = rig.start_daemon("2027-01-19T08:00:30Z");
    assert_eq!(setpoints_for(&mut rig, &measurement("08:00:01")), first);
}

#[test]
fn with_control_off_nothing_answers() {
    let mut rig = cleared();
    rig.work.edit_site("enabled = true", "enabled = false");
    let _daemon = rig.start_daemon("2027-01-19T08:00:00Z");
    let before = rig.subscriber.heard().len();
    rig.publish(&[("measurement".into(), measurement("08:00:00")), (format!("cleared/{DAY}"), json!({}))]);
    rig.publish(&Forecast::new("2027-01-20", 0..2).messages(STAMP, true));
    rig.subscriber.schedule("2027-01-20", 2);
    assert!(
        rig.subscriber.heard()[before..].iter().all(|(topic, _)| topic != "setpoints" && !topic.contains("cleared"))
    );
}

/// Another connection holds the database's lock, so the loop that plans tomorrow is stuck in a write.
#[test]
fn setpoints_come_while_the_rest_of_the_daemon_waits_for_its_store() {
    let mut rig = cleared();
    let _daemon = rig.start_daemon("2027-01-19T08:00:00Z");
    let lock = rusqlite::Connection::open(rig.work.path("state/pdsr.sqlite")).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    rig.publish(&Forecast::new("2027-01-20", 0..20).messages(STAMP, true));
    for second in 0..5 {
        setpoints_for(&mut rig, &measurement(&format!("08:00:0{second}")));
    }
    assert!(rig.subscriber.heard().iter().all(|(topic, _)| !topic.contains("2027-01-20")));
    drop(lock);
    rig.subscriber.schedule("2027-01-20", 20);
    audit(&rig, 5);
}

#[test]
fn the_daemon_settles_a_day_as_the_command_does_from_its_meter() {
    let mut rig = cleared();
    rig.work.edit_site(&format!("valid_seconds = {VALID_SECONDS}"), "valid_seconds = 3600");
    // The clock can only be moved by a restart, and each start takes the measurements of an hour either way.
    let midnight: Timestamp = "2027-01-18T23:00:00Z".parse().unwrap();
    for first in (0..96).step_by(6) {
        let _daemon = rig.start_daemon(&(midnight + (15 * first + 30).minutes()).to_string());
        for step in first..first + 6 {
            let mut measured = measurement("00:00:00");
            measured["at"] = json!(midnight + (15 * step).minutes());
            measured["exchange_mw"] = json!(1.0 + step as f64 / 32.0);
            setpoints_for(&mut rig, &measured);
        }
        audit(&rig, first as usize + 6);
    }
    let _daemon = rig.start_daemon("2027-01-20T08:00:00Z");
    let topic = format!("settlement/{DAY}");
    assert_eq!(rig.subscriber.latest(&topic, |_| true)["unmetered_step_count"], 0);
    clear(
        &mut rig,
        json!({"issued_at": "2027-01-20T07:00:00Z", "price": vec![90; 24], "trade_mw": vec![2; 24], "imbalance_price": vec![250; 96]}),
    );
    let settled = rig.subscriber.latest(&topic, |settled| settled["real_price_step_count"] == 96);
    assert_eq!((&settled["trade_cost"], &settled["imbalance_cost"]), (&json!(4320.0), &json!(2906.25)));
    rig.work.write("meter.csv", rig.get(&format!("/api/days/{DAY}/meter.csv")).1);
    rig.work.write("plan.json", rig.subscriber.latest(&format!("schedule/{DAY}"), |_| true).to_string());
    assert_eq!(rig.work.json("pdsr settle site.toml plan.json meter.csv"), settled);
}

#[test]
fn the_today_screen_says_what_is_asked_and_why_and_when_that_has_expired() {
    let mut rig = cleared();
    let daemon = rig.start_daemon("2027-01-19T08:00:00Z");
    let browser = Browser::open(&rig.url("/"));
    browser.click("Today");
    browser.sees(&["None in force", "No measurement has been answered", "Cost so far", "to 09:00+01:00"]);
    let mut congested = measurement("08:00:00");
    congested["series"]["load_16"] = json!(2.0);
    setpoints_for(&mut rig, &congested);
    browser.sees(&["In force", "Discharge 0.400 MW", "Shed ", "To keep the voltage at bus", "Exchange, measured"]);
    assert_described("delivery", &serde_json::from_str(&rig.get(&format!("/api/days/{DAY}/delivery")).1).unwrap());
    assert_eq!((browser.evaluate("document.querySelectorAll('canvas').length"), browser.errors()), (json!(2), vec![]));
    drop(daemon);
    let _daemon = rig.start_daemon("2027-01-19T09:00:00Z");
    browser.sees(&["None in force", "The last setpoints, which have expired", "No exchange was measured in 39 steps"]);
}
