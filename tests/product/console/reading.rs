//! Every scenario can be found, and every screen read: on a phone, by keyboard, and in either theme.

use serde_json::{Value, json};

use super::desk::{Desk, FIRST_ISSUE, FLAGGED};
use crate::support::browser::{Browser, ENTER, PHONE_PX};
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast};
use crate::support::{assert_described, wait_for};

/// Those that the selector finds and that are not wholly within the window and each box that scrolls them.
fn cut_off(browser: &Browser, selector: &str) -> Value {
    browser.evaluate(&format!(
        "(found => found.length ? found : [document.body])([...document.querySelectorAll({selector:?})]).filter((element) => {{
            const box = element.getBoundingClientRect();
            const frame = (element.closest('.scroll') ?? document.documentElement).getBoundingClientRect();
            return element === document.body || box.left < frame.left - 1 || box.right > Math.min(frame.right, innerWidth) + 1
                || element.scrollWidth > element.clientWidth + 1;
        }}).map((element) => element.innerText)"
    ))
}

fn is_in_sight(browser: &Browser, selector: &str) -> bool {
    let script = format!(
        "(element => (({{x, y, width, height}}) => element.contains(document.elementFromPoint(x + width / 2, y + height / 2)))
            (element.getBoundingClientRect()))(document.querySelector({selector:?}))"
    );
    browser.evaluate(&script) == true
}

fn focused(browser: &Browser) -> String {
    browser.evaluate("`${document.activeElement.tagName} ${document.activeElement.innerText}`").as_str().unwrap().into()
}

#[test]
fn every_scenario_is_listed_sorted_found_and_opened() {
    let desk = Desk::with(Rig::new(), &Forecast::new(DAY, 0..52).with_peak(FIRST_ISSUE, FLAGGED, 2.5));
    let revision = format!("/api/days/{DAY}/revisions/{}", desk.latest_revision());
    let mut outcomes = desk.json(&revision)["outcomes"].as_array().unwrap().clone();
    outcomes.sort_by(|a, b| b["cost"].as_f64().unwrap().total_cmp(&a["cost"].as_f64().unwrap()));
    let by_cost: Vec<&str> = outcomes.iter().map(|outcome| outcome["id"].as_str().unwrap()).collect();
    let browser = &desk.browser;
    let lists = |ids: &[&str]| {
        let listed = || browser.evaluate("[...document.querySelectorAll('tbody a')].map((link) => link.innerText)");
        wait_for(&format!("{ids:?}"), || (listed() == json!(ids)).then_some(()));
    };
    browser.click("Worst cases");
    browser.sees(&["The dearest scenario that is not listed is"]);
    browser.click("List and sort all scenarios");
    lists(&by_cost[..50]);
    browser.click("Next");
    lists(&by_cost[50..]);
    browser.click("Name");
    browser.click("Name, rising");
    browser.fill("find", "S005");
    lists(&["s0051", "s0050"]);

    let cheapest = by_cost[51];
    browser.refill("find", cheapest);
    lists(&[cheapest]);
    browser.click(cheapest);
    browser.sees(&["Not among the worst cases", "Cause", "Against the other scenarios", "Voltage without action"]);
    browser.assert_readable("any-scenario");
    assert_described("scenario", &desk.json(&format!("{revision}/case?scenario={cheapest}")));
    browser.click("Exclude as bad data");
    browser.click("Confirm");
    browser.sees(&["It is excluded from revision"]);
}

#[test]
fn every_screen_is_readable_wide_and_narrow_light_and_dark() {
    let desk = Desk::new();
    let note = "Asked the forecaster by telephone, who confirms that the evening's peak at bus 16 is a faulty meter.";
    desk.colleague_acts(json!({"action": "exclude", "scenario": "s0001", "note": note}));
    let outage = json!({"id": "service", "storage": "es_13", "power_mw": 0, "note": note,
                        "from": "2027-01-19T10:00:00+01:00", "to": "2027-01-19T14:00:00+01:00"});
    assert_eq!(desk.colleague_posts("/api/conditions", &outage).0, 201);
    let browser = &desk.browser;
    let screens = [
        ("Conditions", "When, on that day"),
        ("Overview", "What changed"),
        ("Worst cases", "Voltage without action"),
        ("All scenarios", "1 to 5 of 5"),
        ("Dispatch", "Load shed"),
        ("Reduction", "SPDD"),
        ("History", "In force"),
    ];
    for (screen, words) in screens {
        browser.click(screen);
        browser.sees(&[words]);
        browser.assert_readable(screen);
        browser.show_at(PHONE_PX, "light");
        if ["Conditions", "Overview", "All scenarios", "History"].contains(&screen) {
            assert_eq!(cut_off(browser, "tbody td:not(.blank)"), json!([]), "{screen}");
        }
    }
    let note_width = browser.evaluate("document.querySelector('.note').getBoundingClientRect().width");
    assert!(note_width.as_f64() > Some(f64::from(PHONE_PX) / 2.0), "the audit log's notes are {note_width} px wide");
}

#[test]
fn on_a_phone_the_change_and_the_confirmation_are_in_sight_and_the_focus_is_never_lost() {
    let desk = Desk::new();
    let browser = &desk.browser;
    browser.emulate(
        "setDeviceMetricsOverride",
        json!({"width": PHONE_PX, "height": 560, "deviceScaleFactor": 1, "mobile": false}),
    );
    desk.go(&format!("screen=cases&case={FLAGGED}"));
    browser.press("Acknowledge", ENTER);
    browser.press("Confirm", ENTER);
    browser.sees(&["Seen", "It is acknowledged already."]);
    assert_eq!(focused(browser), "BUTTON Acknowledge…");
    assert!(browser.evaluate("scrollY").as_f64() > Some(0.0) && is_in_sight(browser, ".notice"));

    browser.press("Raise its probability", ENTER);
    browser.sees(&["You can confirm once the effect is shown."]);
    browser.fill("probability", &format!("30{ENTER}"));
    browser.sees(&["Expected curtailment"]);
    assert_eq!(cut_off(browser, "dialog td"), json!([]));
    assert!(is_in_sight(browser, "dialog .primary"));
    browser.click("Cancel");

    // This button leaves the page with its action.
    browser.press("Undo", ENTER);
    browser.press("Confirm", ENTER);
    browser.stops_seeing("Undo…");
    assert!(focused(browser).contains("Undid action 1"), "{}", focused(browser));
}
