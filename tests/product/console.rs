//! The console and the report, in a browser.

mod addresses;
mod desk;
mod publishing;
mod reading;
mod standing;

use serde_json::{Value, json};

use crate::support::browser::{ARROW_RIGHT, Browser, ENTER, ESCAPE, PHONE_PX};
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::messages::is_finished;
use crate::support::{Workspace, assert_mentions, wait_for};

const LONG_DAY: &str = "2027-10-31";
const ID: &str = "<img src=x onerror=\"document.title='ran'\">&amp;";
const NOTE: &str = "</script><script>document.title='ran'</script> <b>cold</b> & 'dear'";

fn assert_stayed_text(browser: &Browser) {
    assert_eq!(
        browser.evaluate("[document.title == 'ran', document.querySelectorAll('img, body script').length]"),
        json!([false, 0])
    );
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

#[test]
fn a_100_step_day_is_reviewed_from_flag_to_final() {
    let (mut rig, mut forecast) = (Rig::new(), Forecast::new(LONG_DAY, 0..19));
    forecast.seeds.insert(ID.into(), 50);
    rig.work.add_eic_codes();
    let (credential, daemon) = (rig.add_operator("day shift"), rig.start_daemon("2027-10-30T07:00:00Z"));
    let browser = Browser::open(&rig.url("/"));
    browser.sees(&["Is Sun 2027-10-31 covered?", "Not yet", "Gate closes in 2 h 5", "at 12:00+02:00"]);
    rig.publish(&forecast.with_peak("2027-10-30T06:00:00Z", ID, 2.5));
    rig.publish(&[(format!("scenario/{LONG_DAY}/short"), json!({"issued_at": "2027-10-30T06:00:00Z", "series": {}}))]);
    let (first, topic) = (rig.subscriber.schedule(LONG_DAY, 20), format!("schedule/{LONG_DAY}"));
    let after = |actions: u64| first["revision"].as_u64().unwrap() + actions;
    let checked = format!("Revision {}, checked in 20", after(0));
    browser.sees(&["Yes, provisionally", &checked, "20 of 20", "series wind_10 is missing"]);
    browser.click("Review");
    browser.sees(&[ID, "load_16 is high from 18:00 to 20:00+01:00", "bus 18 falls to", "indicative"]);

    browser.click("Acknowledge");
    browser.sees(&["Refused: acting needs an operator's credential"]);
    browser.fill("credential", &format!("pdsr_wrong{ENTER}"));
    browser.sees(&["This credential is not known"]);
    assert_mentions(&rig.get(&format!("/api/days/{LONG_DAY}")).1, &["\"actions\":[]"]);
    browser.fill("credential", &format!("{credential}{ENTER}"));
    browser.fill("note", NOTE);
    browser.click("Confirm");
    let flags = rig.subscriber.latest(&format!("flags/{LONG_DAY}"), |flags| flags["revision"] == after(1));
    assert_eq!((&flags["flags"][0]["id"], &flags["flags"][0]["acknowledged"]), (&json!(ID), &json!(true)));
    browser.sees(&["Seen", NOTE, "day shift, 2027-10-30 09:0"]);

    browser.click("Raise its probability");
    browser.fill("probability", &format!("20{ENTER}"));
    browser.sees(&["Storage es_13", "Expected load shed", "+15.0 points"]);
    let previewed = browser.text().replace(',', "");
    assert_eq!(rig.subscriber.latest(&topic, |_| true)["revision"], after(1), "a preview publishes nothing");
    browser.click("Confirm");
    let heavier = rig
        .subscriber
        .latest(&topic, |schedule| schedule["revision"].as_u64() > Some(after(1)) && is_finished(schedule));
    assert_mentions(&previewed, &[&format!("{:.2} EUR", heavier["expected_cost"].as_f64().unwrap())]);
    assert!((heavier["flags"][0]["probability"].as_f64().unwrap() - 0.2).abs() < 1e-9);

    browser.sees(&["to 20 %\nday shift"]);
    browser.click("Exclude as bad data");
    browser.click("Confirm");
    assert_mentions(&rig.subscriber.schedule(LONG_DAY, 19)["warnings"].to_string(), &["is excluded"]);
    assert_eq!(rig.subscriber.latest("status", |_| true)["entries_solved"], 400);

    drop(daemon);
    browser.sees(&["NOT LIVE", "may be out of date"]);
    let _daemon = rig.start_daemon("2027-10-30T08:00:00Z");
    browser.stops_seeing("NOT LIVE");
    browser.click("History");
    browser.sees(&[&format!("Excluded {ID}"), NOTE, &format!("{} → {}", after(1), after(2))]);
    browser.sees(&[&format!(" → {}", heavier["revision"].as_u64().unwrap() + 1)]);
    for undone in ["Undid action 3", "Undid action 2"] {
        browser.click("Undo");
        browser.click("Confirm");
        browser.sees(&[&format!("{undone}\tday shift")]);
        browser.stops_seeing("Being planned");
    }
    let restored = rig.subscriber.latest(&topic, |schedule| {
        schedule["review"].as_array().is_some_and(|review| review.len() == 1) && is_finished(schedule)
    });
    let seen = restored["revision"].as_u64().unwrap();
    let last = seen + 1;
    assert_eq!((&restored["steps"], &restored["flags"][0]["acknowledged"]), (&first["steps"], &json!(true)));
    assert_eq!(rig.subscriber.latest("status", |_| true)["entries_solved"], 0);

    browser.click("Overview");
    browser.sees(&[&format!("Revision {seen},")]);
    browser.type_in("//pdsr-chart", &ARROW_RIGHT.repeat(10));
    browser.sees(&["02:15+02:00 · Trade"]);
    browser.type_in("//pdsr-chart", &ARROW_RIGHT.repeat(4));
    browser.sees(&["02:15+01:00 · Trade"]);
    browser.press("Release as final", ENTER);
    browser.sees(&[&format!("Release revision {seen} as final")]);
    browser.press("Confirm", ESCAPE);
    browser.press("Release as final", ENTER);
    browser.press("Confirm", ENTER);
    let released = rig.subscriber.latest(&topic, |schedule| schedule["status"] == "final");
    assert_eq!((&released["revision"], &released["steps"]), (&json!(last), &restored["steps"]));
    browser.sees(&["Yes, final"]);

    browser.click("History");
    browser.click("CSV");
    let csv = wait_for("the download", || {
        std::fs::read_to_string(browser.downloads.path().join(format!("2027-10-31-r{last}-schedule.csv"))).ok()
    });
    assert_eq!(csv, rig.work.read(&format!("state/outbox/2027-10-31-r{last:04}-final.csv")));
    browser.click("ENTSO-E");
    let document = wait_for("the document", || {
        std::fs::read_to_string(browser.downloads.path().join(format!("2027-10-31-r{last}-schedule.xml"))).ok()
    });
    assert_eq!(document, rig.work.read(&format!("state/outbox/2027-10-31-r{last:04}-final.xml")));
    assert_mentions(&document, &[&format!("<revisionNumber>{last}<"), "<position>100<"]);
    assert_stayed_text(&browser);
    browser.click("Report");
    let report = browser.downloads.path().join(format!("2027-10-31-r{last}-report.html"));
    wait_for("the report", || report.exists().then_some(()));
    browser.go(&format!("file://{}#screen=history", report.display()));
    browser.sees(&[NOTE, "Released as final"]);
    assert_stayed_text(&browser);
}

#[test]
fn a_scenario_that_cannot_be_served_comes_first_and_is_acknowledged_and_excluded() {
    let mut rig = Rig::new();
    let (credential, _daemon) = (rig.add_operator("day shift"), rig.start_daemon(MORNING));
    let mut messages = Forecast::new(DAY, 0..4).with_peak("2027-01-18T07:00:00Z", "s0002", -7.0);
    messages[2].1["weight"] = 27.into();
    rig.publish(&messages);
    let (schedule, topic) = (rig.subscriber.schedule(DAY, 3), format!("schedule/{DAY}"));
    let limit = "No dispatch keeps the voltage at bus 16 below 1.1 p.u. from 19:00 to 21:00+01:00";
    assert_eq!(schedule["flags"][0]["kinds"], json!(["unservable"]));
    assert_mentions(&schedule["warnings"].to_string(), &[limit]);

    let browser = Browser::open(&rig.url("/"));
    browser.click("Sign in");
    browser.fill("credential", &format!("{credential}{ENTER}"));
    let revision = format!("Revision {},", schedule["revision"]);
    browser.sees(&["Sign out", &revision, "90.0 % risk that limits cannot be kept", limit, "load shed\nunknown"]);
    assert!(!browser.text().contains("No load is shed"));
    browser.click("Worst cases");
    browser.sees(&[
        "Cannot be served · 90.0 %",
        "no schedule covers this scenario",
        "load_16 is low",
        "Voltage without",
    ]);
    browser.click("Acknowledge");
    browser.click("Confirm");
    rig.subscriber.latest(&topic, |schedule| schedule["flags"][0]["acknowledged"] == true);
    browser.sees(&["Seen"]);
    browser.click("Exclude as bad data");
    browser.sees(&["Chance of a day that cannot be served\t90.0 %\t0.0 %"]);
    browser.click("Confirm");
    let excluded = rig.subscriber.latest(&topic, |schedule| schedule.get("unservable_probability").is_none());
    assert_eq!((&excluded["scenario_count"], &excluded["steps"]), (&json!(3), &schedule["steps"]));
    assert_stayed_text(&browser);
}

#[test]
fn the_report_draws_every_screen_offline_on_a_phone_and_in_the_dark() {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(DAY, 0..12).csv().replace("s0003", "</script><img src=x>"));
    work.edit_site("v_min_pu = 0.9 ", "v_min_pu = 0.93 ");
    let schedule = work.json("pdsr plan site.toml day.csv --out tomorrow");
    let browser = Browser::open(&format!("file://{}", work.path("tomorrow/report.html").display()));
    let background = || browser.evaluate("getComputedStyle(document.body).backgroundColor");
    let light = background();
    browser.show_at(PHONE_PX, "dark");
    assert_ne!(background(), light);
    let storage = format!("{:.3} MWh", schedule["storage"][0]["capacity_mwh"].as_f64().unwrap());
    let screens = [
        ("Overview", storage.as_str(), 1),
        ("Worst cases", schedule["flags"][0]["consequence"].as_str().unwrap(), 5),
        ("All scenarios", "1 to 12 of 12", 0),
        ("Reduction", "SPDD", 4),
        ("History", "Revision 1", 0),
    ];
    for (screen, text, charts) in screens {
        browser.click(screen);
        browser.sees(&[text]);
        wait_for("the charts", || {
            (browser.evaluate("document.querySelectorAll('canvas').length").as_u64() >= Some(charts)).then_some(())
        });
        browser.assert_readable(&format!("report-{screen}"));
    }
    assert_stayed_text(&browser);
}

#[test]
fn a_schedule_with_null_for_its_costs_is_drawn_with_those_unknown() {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(DAY, 0..12).csv());
    work.edit_site("v_min_pu = 0.9 ", "v_min_pu = 0.93 ");
    work.run("pdsr plan site.toml day.csv --out tomorrow");
    let report = work.read("tomorrow/report.html");
    let written = report.split_once("id=\"document\">").unwrap().1.split_once("</script>").unwrap().0;
    let mut view: Value = serde_json::from_str(written).unwrap();
    view["before_drafts"] = json!({"headline": view["headline"], "steps": view["schedule"]["steps"], "flags": []});
    let costs = "/schedule/expected_cost /schedule/gap /schedule/risk/cvar /schedule/reduction/expected_cost \
                 /schedule/flags/0/cost /schedule/flags/0/excess_cost /headline/expected_cost /outcomes/0/cost";
    for cost in costs.split(' ') {
        *view.pointer_mut(cost).unwrap() = Value::Null;
    }
    work.write("stored.html", report.replace(written, &view.to_string()));
    let browser = Browser::open(&format!("file://{}", work.path("stored.html").display()));
    for (screen, text) in [
        ("Overview", "At worst the day costs unknown"),
        ("Worst cases", "unknown, against an expected unknown"),
        ("All scenarios", "\tunknown\tunknown\t"),
        ("Reduction", "would cost an unknown amount"),
        ("History", "\tunknown\t"),
    ] {
        browser.click(screen);
        browser.sees(&[text]);
        assert!(!["NaN", "undefined", "Infinity"].iter().any(|word| browser.text().contains(word)), "{screen}");
    }
    assert_stayed_text(&browser);
}

#[cfg(feature = "demo")]
#[test]
fn the_demo_delivers_a_day_and_stays_up_with_a_credential_that_works() {
    let mut demo = crate::support::Process::start(&mut Workspace::new().command("pdsr demo --count 20 --port 0"));
    let printed = |label: &str| {
        wait_for(label, || demo.log().lines().find_map(|line| Some(line.trim().strip_prefix(label)?.trim().to_owned())))
    };
    let browser = Browser::open(&printed("Console"));
    assert_mentions(&demo.log(), &["es_13 ", "is settled at"]);
    browser.click("Today");
    browser.sees(&["In force", "es_13", "Cost so far", "Settlement of 36 steps"]);
    browser.click("Overview");
    browser.sees(&["Revision 3,", "Operated cost"]);
    browser.click("Release as final");
    browser.fill("credential", &format!("{}{ENTER}", printed("Credential")));
    browser.click("Confirm");
    browser.sees(&["Yes, final"]);
    assert!(!browser.text().contains("Alarm") && !demo.log().contains("alarm"));
    demo.signal("INT");
    assert_eq!(demo.exit_code(), Some(0));
}
