//! The day, revision and session on screen are those that the page names.

use serde_json::json;

use super::desk::{AFTER_THE_GATE, Desk, FIRST_ISSUE, FLAGGED, SECOND_ISSUE};
use crate::support::browser::{Browser, ENTER};
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{assert_mentions, wait_for};

const NEXT_DAY: &str = "2027-01-20";
const LATER_DAY: &str = "2027-01-21";

fn pick(browser: &Browser, day: &str) {
    browser.click_on(&format!("//select[@name = 'day']/option[@value = '{day}']"));
}

#[test]
fn it_opens_on_the_day_with_an_alarm_or_else_on_that_of_the_next_gate() {
    let mut rig = Rig::new();
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(LATER_DAY, 0..3).messages(FIRST_ISSUE, true));
    rig.subscriber.schedule(LATER_DAY, 3);
    let browser = Browser::open(&rig.url("/"));
    browser.sees(&["Is Tue 2027-01-19 covered?"]);

    rig.publish(&Forecast::new(LATER_DAY, 0..4).with_peak(SECOND_ISSUE, FLAGGED, -7.0));
    browser.sees(&["Is Tue 2027-01-19 covered?", "Go to the worst cases for Thu 2027-01-21"]);
    browser.go(&rig.url("/"));
    browser.sees(&["Is Thu 2027-01-21 covered?", "The next gate is for Tue 2027-01-19, which has no schedule yet"]);
    drop(daemon);
}

#[test]
fn the_picker_has_past_days_and_never_names_one_day_over_anothers_content() {
    let mut desk = Desk::new();
    desk.colleague_acts(json!({"action": "release"}));
    desk.rig.publish(&Forecast::new(NEXT_DAY, 0..3).messages(FIRST_ISSUE, true));
    desk.rig.subscriber.schedule(NEXT_DAY, 3);
    desk.browser.sees(&["Yes, final"]);
    desk.restart_at(AFTER_THE_GATE);
    desk.browser.go(&desk.rig.url("/"));
    desk.browser.sees(&["Is Wed 2027-01-20 covered?", "The gate has closed for Tue 2027-01-19"]);

    desk.restart_at("2027-01-20T08:00:00Z");
    desk.browser.click("History");
    desk.browser.sees(&["Revisions for Wed 2027-01-20"]);
    // While the daemon is stopped, the other day cannot load.
    desk.daemon.as_ref().unwrap().signal("STOP");
    pick(&desk.browser, DAY);
    desk.browser.stops_seeing("Revisions for");
    assert_eq!(desk.value_of("day"), DAY);
    desk.daemon.as_ref().unwrap().signal("CONT");
    desk.browser.sees(&["Revisions for Tue 2027-01-19", "Released as final"]);
    desk.browser.evaluate("history.back()");
    desk.browser.sees(&["Revisions for Wed 2027-01-20", "No operator has acted"]);
    assert_eq!(desk.value_of("day"), NEXT_DAY);
}

#[test]
fn a_copied_link_keeps_its_day_and_revision_while_the_page_moves_on() {
    let desk = Desk::new();
    let (browser, seen) = (&desk.browser, desk.latest_revision());
    browser.click("Worst cases");
    browser.sees(&["Dearest first"]);
    let copied = browser.evaluate("location.href").as_str().unwrap().to_owned();
    assert_mentions(&copied, &["screen=cases", "day=2027-01-19", &format!("revision={seen}")]);
    desk.colleague_acts(json!({"action": "acknowledge", "scenario": FLAGGED}));
    browser.sees(&["Seen"]);
    browser.evaluate("location.reload()");
    desk.colleague_acts(json!({"action": "undo", "undoes": 1}));
    browser.sees(&["Dearest first", "Open"]);
    assert!(!browser.text().contains("earlier revision"));

    browser.go("about:blank");
    browser.go(&copied);
    browser.sees(&[&format!("This is the earlier revision {seen}."), "This is not the latest revision."]);
    browser.click("Overview");
    browser.sees(&[&format!("Revision {seen},"), &format!("Replaced by revision {}", seen + 1)]);
    browser.click("Go to revision");
    browser.sees(&["Yes, provisionally"]);
}

#[test]
fn a_link_to_nothing_says_what_is_missing_and_leads_on() {
    let desk = Desk::new();
    let dead_ends = [
        ("day=2027-01-19&revision=99", "2027-01-19 has no revision \"99\""),
        ("day=tomorrow", "\"tomorrow\" is not a day"),
        ("day=2020-01-01", "No schedule is stored"),
        ("screen=cases&case=nobody", "has no scenario of this name"),
        ("screen=dispatch&scenario=nobody", "has no scenario of this name"),
        ("screen=nowhere", "There is no screen “nowhere”"),
    ];
    for (address, words) in dead_ends {
        desk.go(address);
        desk.browser.sees(&[words, "Sign out day shift"]);
        assert!(!desk.browser.text().contains("NOT LIVE"), "{address}");
    }
    desk.browser.assert_readable("dead-end");
    desk.browser.click("Go to the overview");
    desk.browser.sees(&["Yes, provisionally"]);
}

#[test]
fn signing_out_leaves_nothing_of_the_session_on_a_console_that_needs_a_credential() {
    let mut rig = Rig::new();
    rig.work.edit_site("# hosts = []", "hosts = [\"pdsr.example\"]");
    let (credential, _daemon) = (rig.add_operator("day shift"), rig.start_daemon(MORNING));
    let browser = Browser::open(&rig.url("/"));
    browser.sees(&["Operator's credential"]);
    browser.assert_readable("sign-in");
    browser.fill("credential", &format!("{credential}{ENTER}"));
    browser.sees(&["Is Tue 2027-01-19 covered?"]);
    browser.click("Sign out day shift");
    browser.sees(&["Operator's credential"]);
    assert!(!["day shift", "2027-01-19", "NOT LIVE"].iter().any(|words| browser.text().contains(words)));
}

#[test]
fn a_downloads_error_ends_with_its_cause_or_the_next_download() {
    const FAILED: &str = "schedule.csv failed";
    let mut desk = Desk::new();
    desk.browser.click("History");
    desk.browser.devtools("Network.enable", json!({}));
    desk.browser.devtools("Network.setBlockedURLs", json!({"urls": ["*schedule.csv"]}));
    desk.browser.click("CSV");
    desk.browser.sees(&[FAILED]);
    desk.browser.devtools("Network.setBlockedURLs", json!({"urls": []}));
    desk.browser.click("CSV");
    wait_for("the file", || desk.browser.downloads.path().read_dir().unwrap().next()?.ok());
    assert!(!desk.browser.text().contains(FAILED));

    desk.daemon = None;
    desk.browser.sees(&["NOT LIVE"]);
    desk.browser.click("CSV");
    desk.browser.sees(&[FAILED]);
    desk.browser.assert_readable("not-live");
    desk.restart_at(MORNING);
    assert!(!desk.browser.text().contains(FAILED));
}
