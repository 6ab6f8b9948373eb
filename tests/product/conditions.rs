//! Conditions that arrive while the daemon runs: from Mosquitto, through the API and in the console.

use serde_json::{Value, json};

use crate::support::broker::publish;
use crate::support::browser::{Browser, ENTER};
use crate::support::daemon::{Rig, assert_same_plan};
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::messages::{check_against_description, is_finished};
use crate::support::{Process, assert_described, assert_mentions, http, wait_for};

const NEXT_DAY: &str = "2027-01-20";
const STAMP: &str = "2027-01-18T07:00:00Z";
const SCENARIOS: usize = 3;

fn planned() -> (Rig, Process) {
    let mut rig = Rig::new();
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..SCENARIOS).messages(STAMP, true));
    rig.subscriber.schedule(DAY, SCENARIOS);
    (rig, daemon)
}

/// The storage is out for all of [`DAY`].
fn outage() -> Value {
    json!({"from": "2027-01-18T22:00:00+01:00", "to": "2027-01-20T00:00:00+01:00", "storage": "es_13", "power_mw": 0})
}

fn with(mut fields: Value, name: &str, value: impl Into<Value>) -> Value {
    fields[name] = value.into();
    fields
}

/// Sends it retained, and gives its receipt.
fn send(rig: &mut Rig, id: &str, issued_at: &str, fields: Value) -> Value {
    let topic = format!("condition/{id}");
    let payload = with(fields, "issued_at", issued_at);
    assert_eq!(check_against_description(&topic, &payload), Ok(()));
    publish(rig.broker.port, &[(topic.clone(), payload)], true);
    rig.subscriber.latest(&format!("receipt/{topic}"), |receipt| receipt["issued_at"] == issued_at)
}

/// The refined schedule for [`DAY`] that was planned under exactly these conditions.
fn schedule_under(rig: &mut Rig, names: &[&str]) -> Value {
    rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| {
        let listed = schedule["conditions"].as_array().into_iter().flatten().map(|condition| &condition["name"]);
        listed.eq(names) && is_finished(schedule)
    })
}

fn post(rig: &Rig, route: &str, credential: &str, body: &Value) -> (u16, Value) {
    let login = format!("Bearer {credential}");
    let (code, text) = http::request("POST", &rig.url(route), &[("Authorization", &login)], &body.to_string());
    (code, serde_json::from_str(&text).unwrap())
}

fn list(rig: &Rig) -> Value {
    serde_json::from_str(&rig.get("/api/conditions").1).unwrap()
}

#[test]
fn one_from_the_broker_replans_only_its_day_outlasts_a_restart_and_replays() {
    let (mut rig, daemon) = planned();
    let usual = schedule_under(&mut rig, &[]);
    rig.publish(&Forecast::new(NEXT_DAY, 0..SCENARIOS).messages(STAMP, true));
    let untouched = rig.subscriber.schedule(NEXT_DAY, SCENARIOS);

    let refused = send(&mut rig, "service", "2027-01-18T07:01:00Z", with(outage(), "storage", "es_31"));
    assert_mentions(refused["reason"].as_str().unwrap(), &["condition \"service\": storage", "[es_13]"]);
    assert_eq!(send(&mut rig, "service", "2027-01-18T07:02:00Z", outage())["accepted"], true);
    let limited = schedule_under(&mut rig, &["service"]);
    assert!(limited["expected_cost"].as_f64() > usual["expected_cost"].as_f64());
    assert_eq!(limited["conditions"][0]["from"], "2027-01-18T23:00:00Z");
    let entries = 3 * SCENARIOS * SCENARIOS;
    rig.subscriber.latest("status", |status| status["entries_solved"] == entries);

    assert_eq!(rig.work.json("pdsr replay site.toml 2027-01-19 --export audit")["identical"], true);
    let again = rig.work.json("pdsr plan audit/site.toml audit/scenarios.csv");
    assert_same_plan(&again, &limited);
    assert_eq!(again["conditions"], limited["conditions"]);

    // Only the store has it now.
    publish(rig.broker.port, &[("condition/service".into(), Value::Null)], true);
    drop(daemon);
    let _daemon = rig.start_daemon("2027-01-18T08:30:00Z");
    assert_eq!(list(&rig)["conditions"][0]["source"], "broker");
    assert_eq!(send(&mut rig, "service", "2027-01-18T08:00:00Z", json!({"withdrawn": true}))["accepted"], true);
    let restored = schedule_under(&mut rig, &[]);
    assert_same_plan(&restored, &usual);
    let stale = send(&mut rig, "service", "2027-01-18T07:02:00Z", outage());
    assert_mentions(stale["reason"].as_str().unwrap(), &["was withdrawn at 2027-01-18T08:00:00Z"]);
    assert_eq!(rig.subscriber.schedule(NEXT_DAY, SCENARIOS), untouched);
}

#[test]
fn a_reload_sets_aside_one_that_the_site_no_longer_takes() {
    let mut rig = Rig::new();
    publish(rig.broker.port, &[("condition/service".into(), with(outage(), "issued_at", STAMP))], true);
    let daemon = rig.start_daemon(MORNING);
    rig.subscriber.latest("receipt/condition/service", |receipt| receipt["accepted"] == true);
    rig.work.edit_site("name = \"es_13\"", "name = \"battery\"");
    daemon.signal("HUP");
    assert_mentions(&rig.subscriber.alarm("condition-refused"), &["service", "no storage", "Replace or withdraw"]);
    wait_for("its state", || (list(&rig)["conditions"][0]["state"] == "set-aside").then_some(()));
    rig.work.edit_site("name = \"battery\"", "name = \"es_13\"");
    daemon.signal("HUP");
    wait_for("its return", || (list(&rig)["conditions"][0]["state"] == "coming").then_some(()));
}

#[test]
fn the_api_previews_records_and_refuses() {
    let (mut rig, _daemon) = planned();
    let credential = rig.add_operator("day shift");
    let request = with(outage(), "id", "service");
    for route in ["/api/conditions", "/api/conditions/preview"] {
        assert_eq!(post(&rig, route, "pdsr_wrong", &request).0, 401);
        let headers = [("Authorization", &*format!("Bearer {credential}")), ("Sec-Fetch-Site", "cross-site")];
        assert_eq!(http::request("POST", &rig.url(route), &headers, &request.to_string()).0, 403);
        let wrong = [
            (outage(), 400, "id is missing"),
            (with(request.clone(), "to", "2027-01-18T21:00:00+01:00"), 400, "give a later end"),
            (with(request.clone(), "replaces", STAMP), 409, "decide again"),
            (with(request.clone(), "note", "x".repeat(20_000)), 413, "16384 bytes"),
        ];
        for (body, code, words) in wrong {
            let (given, answer) = post(&rig, route, &credential, &body);
            assert_mentions(&format!("{given} {answer}"), &[&format!("{code} "), words]);
        }
    }
    let (_, preview) = wait_for("the preview", || {
        Some(post(&rig, "/api/conditions/preview", &credential, &request)).filter(|(code, _)| *code != 202)
    });
    assert_described("condition_preview", &preview);
    let days = preview["days"].as_array().unwrap();
    let touched: Vec<Value> = days.iter().map(|day| json!([day["day"], day["step_count"], day["outcome"]])).collect();
    assert_eq!(touched, [json!(["2027-01-18", 8, "closed"]), json!([DAY, 96, "replanned"])]);
    assert_eq!(list(&rig)["log"], json!([]));

    // The preview has left the day's own F as it was: one more scenario adds a row and a column.
    let entries = 2 * SCENARIOS * SCENARIOS + 2 * SCENARIOS + 1;
    rig.publish(&Forecast::new(DAY, 9..10).messages("2027-01-18T07:30:00Z", false));
    rig.subscriber.schedule(DAY, SCENARIOS + 1);
    assert_eq!(rig.subscriber.latest("status", |_| true)["entries_solved"], entries);

    let (code, entry) = post(&rig, "/api/conditions", &credential, &with(request, "note", "cell fault"));
    assert_eq!((code, &entry["operator"]), (201, &json!("day shift")));
    assert_described("notice", &entry);
    schedule_under(&mut rig, &["service"]);
    let listed = list(&rig);
    assert_described("conditions", &listed);
    assert_eq!((&listed["log"], &listed["conditions"][0]["note"]), (&json!([entry]), &json!("cell fault")));
}

/// A field for a time takes keys in the order of the browser's language, so it is given its value whole.
fn set(browser: &Browser, field: &str, value: &str) {
    let script =
        "((field, value) => field && [field.value = value, field.dispatchEvent(new Event('input', {bubbles: true}))])";
    let found = format!("document.querySelector('[name={field}]')");
    wait_for(field, || browser.evaluate(&format!("{script}({found}, {})", json!(value))).as_array().map(drop));
}

#[test]
fn an_operator_enters_previews_and_withdraws_them_in_the_console() {
    const NAME: &str = "<img src=x> works";
    let (mut rig, _daemon) = planned();
    let credential = rig.add_operator("day shift");
    let browser = Browser::open(&rig.url("/#screen=conditions"));
    browser.click("Planned switching");
    browser.fill("credential", &format!("{credential}{ENTER}"));
    browser.sees(&["Sign out day shift"]);
    browser.fill("id", NAME);
    set(&browser, "from", "2027-01-19T10:05");
    set(&browser, "to", "2027-01-19T12:00");
    set(&browser, "open", r#"["7","8"]"#);
    browser.click("Show the effect");
    browser.sees(&["the grid is split", "close a branch"]);
    set(&browser, "close", r#"["21","8"]"#);
    browser.click("Show the effect");
    browser.sees(&["8 steps, from 10:00+01:00 to 12:00+01:00", "A new provisional revision", "Expected cost"]);
    browser.click("Confirm");
    assert_eq!(schedule_under(&mut rig, &[NAME])["conditions"][0]["from"], "2027-01-19T09:05:00Z");
    browser.sees(&[NAME, "Switching: open 7–8; close 21–8", "day shift\tComing"]);
    browser.click("Withdraw");
    browser.click("Confirm");
    browser.sees(&["None is held", "Withdrawn"]);
    schedule_under(&mut rig, &[]);

    browser.click("Storage terms for a day");
    browser.fill("id", "half empty");
    browser.fill("soc_initial", &format!("25{ENTER}"));
    browser.sees(&["96 steps, from 00:00+01:00 to the day's end", "Expected cost"]);
    let previewed = browser.text().replace(',', "");
    browser.click("Confirm");
    let seen = schedule_under(&mut rig, &["half empty"]);
    assert_eq!(seen["conditions"][0]["soc_initial"], 0.25);
    assert_mentions(&previewed, &[&format!("{:.2} EUR", seen["expected_cost"].as_f64().unwrap())]);

    let release = json!({"action": "release", "revision": seen["revision"]});
    assert_eq!(post(&rig, &format!("/api/days/{DAY}/actions"), &credential, &release).0, 201);
    send(&mut rig, "service", STAMP, with(outage(), "power_mw", 0.2));
    browser.sees(&["lacks condition \"service\"", "Not in the schedule for 2027-01-19"]);
    browser.click("Plan the final again");
    browser.click("Confirm");
    assert_eq!(schedule_under(&mut rig, &["service", "half empty"])["status"], "final");
    wait_for("the alarm to clear", || (!browser.text().contains("Alarm")).then_some(()));

    browser.click("Change");
    set(&browser, "power_mw", "0.1");
    browser.click("Show the effect");
    browser.sees(&["A new final follows", "Too late"]);
    browser.click("Confirm");
    let corrected = schedule_under(&mut rig, &["half empty", "service"]);
    assert_eq!((&corrected["status"], &corrected["conditions"][1]["power_mw"]), (&json!("final"), &json!(0.1)));
    assert_eq!(rig.work.json("pdsr replay site.toml 2027-01-19")["identical"], true);
    assert_eq!(browser.evaluate("document.querySelectorAll('img').length"), 0);
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

#[test]
fn a_time_that_the_clocks_repeat_or_skip_is_read_in_the_sites_zone() {
    let mut rig = Rig::new();
    let _daemon = rig.start_daemon(MORNING);
    let browser = Browser::open(&rig.url("/"));
    let instants = browser.evaluate(
        "import('./console/condition-words.js').then(({instantOf}) => [['2027-10-31T02:30', 'first'], \
         ['2027-10-31T02:30', 'last'], ['2027-03-28T02:30', 'last'], ['2027-03-28T03:00', 'first']] \
         .map(([reading, which]) => instantOf(reading, 'Europe/Brussels', which).slice(11)))",
    );
    assert_eq!(instants, json!(["02:30:00+02:00", "02:30:00+01:00", "02:30:00+01:00", "03:00:00+02:00"]));
}
