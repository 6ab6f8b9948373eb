//! The console and its reports say nothing that is not so.

use serde_json::json;

use super::desk::{AFTER_THE_GATE, Desk, FLAGGED};
use crate::support::forecast::DAY;
use crate::support::printout::Printout;
use crate::support::{assert_described, assert_mentions, wait_for};

const PROMISE: &str = "the final goes out at";

#[test]
fn without_the_broker_no_final_is_promised_and_one_that_was_delivered_late_says_so() {
    let mut desk = Desk::new();
    desk.browser.sees(&[PROMISE]);
    desk.rig.broker.kill();
    let away = "The broker is away, so nothing reaches the trader";
    desk.browser.sees(&["Planned, but cannot be sent", away, "What to do: Have the broker checked"]);
    assert!(!desk.browser.text().contains(PROMISE));
    desk.browser.assert_readable("broker-down");
    desk.browser.click("Release as final");
    desk.browser.click("Confirm");
    desk.browser.sees(&["Final, not yet delivered"]);

    desk.restart_at(AFTER_THE_GATE);
    desk.browser.sees(&["Final, but not delivered"]);
    desk.rig.broker.restart();
    desk.browser.sees(&["Final, but delivered after the gate", "What to do: Ask the trader"]);
    assert!(!desk.browser.text().contains("Yes, final"));

    // When the day is over, and its alarm with it, only the record knows.
    desk.restart_at("2027-01-20T08:00:00Z");
    desk.browser.sees(&["Final, but delivered after the gate", "The broker took it at 2027-01-18 12:05"]);
    desk.browser.click("History");
    desk.browser.sees(&["Delivery days", "final, but delivered after the gate"]);
}

#[test]
fn an_exclusion_shows_as_lapsed_as_soon_as_its_scenario_changes() {
    let mut desk = Desk::new();
    desk.colleague_excludes(FLAGGED);
    desk.browser.click("History");
    desk.browser.sees(&["In force"]);
    desk.send_one(FLAGGED, 9);
    desk.browser.sees(&["Lapsed: the scenario changed"]);
    desk.browser.click("Worst cases");
    desk.browser.sees(&["Excluded s0002", "Lapsed: the forecaster has changed this scenario"]);
    assert!(!desk.browser.text().contains("Undo"));
    desk.browser.click("Overview");
    desk.browser.sees(&["Lapsed, as the forecast changed: “Excluded s0002”"]);
}

#[test]
fn an_action_that_cannot_be_planned_is_held_up_and_then_missed() {
    let mut desk = Desk::new();
    desk.colleague_excludes(FLAGGED);
    desk.rig.subscriber.schedule(DAY, 5);
    let withdrawal = json!({"issued_at": "2027-01-18T07:30:00Z", "withdrawn": true});
    let topic = |seed: usize| (format!("scenario/{DAY}/s{seed:04}"), withdrawal.clone());
    desk.rig.publish(&(0..6).map(topic).collect::<Vec<_>>());
    desk.browser.sees(&["None of the scenarios of revision", "Held up, as there is no scenario to plan with"]);
    desk.colleague_acts(json!({"action": "undo", "undoes": 1}));
    desk.browser.click("History");
    desk.browser.sees(&["Undid action 1", "Held up, as there is no scenario"]);

    desk.restart_at("2027-01-20T08:00:00Z");
    desk.browser.sees(&["Never took effect", "In force", "never made final"]);
    assert!(!["Being planned", "Undone"].iter().any(|words| desk.browser.text().contains(words)));
    assert_described("day", &desk.record());
}

#[test]
fn the_report_of_a_replaced_final_says_so_and_has_the_actions_that_were_undone() {
    let desk = Desk::new();
    desk.colleague_acts(json!({"action": "exclude", "scenario": FLAGGED, "note": "meter fault"}));
    desk.colleague_acts(json!({"action": "undo", "undoes": 1, "note": "the meter was right"}));
    desk.colleague_acts(json!({"action": "release"}));
    desk.wait_until_planned();
    let replaced = desk.latest_revision();
    desk.colleague_excludes("s0001");
    desk.wait_until_planned();
    let browser = &desk.browser;
    browser.sees(&[&format!("Revision {},", replaced + 1), "Yes, final"]);
    browser.click("History");
    let words = format!("replaced by revision {}", replaced + 1);
    browser.sees(&[&format!("final, {words}")]);
    browser.click_on(&format!("//button[@aria-label = 'Report of revision {replaced}']"));
    let report = browser.downloads.path().join(format!("{DAY}-r{replaced}-report.html"));
    wait_for("the report", || report.exists().then_some(()));

    browser.go(&format!("file://{}", report.display()));
    browser.sees(&[&format!("This final was {words}"), "Do not trade on it"]);
    let pages = Printout::of(browser).pages();
    let footer = format!("REPLACED by revision {}", replaced + 1);
    assert!(pages.iter().all(|page| page.contains(&footer)));
    assert_mentions(&pages.concat(), &["Undone", "Undid action 1"]);
    assert!(!browser.text().contains("Yes, final"));
    browser.assert_readable("report-replaced");
    browser.click("History");
    browser.sees(&["1. Excluded s0002", "meter fault", "Undone", "2. Undid action 1", "the meter was right"]);
    browser.assert_readable("report-replaced-history");
}

#[test]
fn a_final_is_not_disowned_for_a_correction_that_never_reached_the_broker() {
    let mut desk = Desk::new();
    desk.colleague_acts(json!({"action": "release"}));
    desk.browser.sees(&["Yes, final"]);
    let delivered = desk.latest_revision();
    desk.rig.broker.kill();
    desk.colleague_excludes(FLAGGED);
    desk.browser.sees(&["Final, not yet delivered", &format!("took in time is revision {delivered}")]);
    desk.browser.click("History");
    desk.browser.click(&format!("Revision {delivered}"));
    desk.browser.sees(&["This final was replaced", "the market may hold this one"]);

    desk.rig
        .work
        .write("report.html", desk.rig.get(&format!("/api/days/{DAY}/revisions/{}/report.html", delivered + 1)).1);
    desk.browser.go(&format!("file://{}", desk.rig.work.path("report.html").display()));
    desk.browser.sees(&["Final, not yet delivered", "Check what the market was sent"]);
}
