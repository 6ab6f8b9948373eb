//! Nothing is published that the operator did not mean.

use serde_json::{Value, json};

use super::desk::{Desk, FIRST_ISSUE, FLAGGED, SECOND_ISSUE};
use crate::support::browser::ENTER;
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast};
use crate::support::{assert_mentions, wait_for};

const REFUSED: &str = "Nothing was done, as things had changed";
const AFRESH: &str = "This is the effect as things stand now";

#[test]
fn a_probability_is_read_as_it_was_typed_and_said_back_in_words() {
    let mut batch = Forecast::new(DAY, 0..6).with_peak(FIRST_ISSUE, FLAGGED, 2.5);
    batch[2].1["weight"] = (5.0 / 99.0).into();
    let mut desk = Desk::with(Rig::new(), &batch);
    let browser = &desk.browser;
    desk.go(&format!("screen=cases&case={FLAGGED}"));
    browser.click("Raise its probability");
    let advice = "Give more than 1.0 %, and at most 99 %.";
    let answers = [
        ("0", &format!("0 % is refused. {advice} To plan without this scenario, exclude it.")[..]),
        ("0.05", &format!("0.05 % is refused. {advice}")),
        ("2,5,1", "“2,5,1” is not a number in %"),
        ("2,5", "2.5 %: two point five per cent, or about one day in 40."),
    ];
    for (typed, answer) in answers {
        browser.refill("probability", &format!("{typed}{ENTER}"));
        browser.sees(&[answer]);
    }
    browser.sees(&["Expected cost"]);
    browser.fill("probability", ENTER);
    browser.sees(&["Expected cost"]);
    assert_eq!(desk.record()["actions"], json!([]), "Enter in a field only previews");
    browser.assert_readable("dialog-probability");
    browser.click("Confirm 2.5");
    let schedule = desk.rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| schedule["review"][0].is_object());
    assert_eq!(schedule["review"][0]["probability"], 0.025);
}

#[test]
fn numbers_are_read_in_each_way_that_people_write_them_or_refused_as_doubtful() {
    let desk = Desk::new();
    let read = |typed: &str, usual: &str| {
        let reading = format!("readNumber({}, {{unit: 'MW', usual: '{usual}'}})", json!(typed));
        desk.browser.evaluate(&format!("import('./console/numbers.js').then(({{readNumber}}) => {reading})"))
    };
    let clear = [
        ("2,5", 2.5),
        (" +2.5 mw ", 2.5),
        (",5", 0.5),
        ("0,125", 0.125),
        ("1.125", 1.125),
        ("１２，５", 12.5),
        ("1\u{202f}234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567.0),
    ];
    for (typed, value) in clear {
        assert_eq!(read(typed, "units")["value"].as_f64(), Some(value), "{typed}");
    }
    for typed in ["1,125", "2 5", "1.2.3", "1,23,4", "1.234.5", "-1", "1e3", "0x10", "2 kW", ".", "Infinity"] {
        assert_eq!(read(typed, "units")["value"], Value::Null, "{typed}");
    }
    assert_eq!(read("2,125", "percentage")["value"], 2.125);
    assert_mentions(read("1.500", "thousands")["fault"].as_str().unwrap(), &["either 1500 or 1.5."]);
    let spelled = "import('./console/numbers.js').then(({spelled}) => [0.05, 25, 1340.5, 1e-7].map(spelled))";
    let words = [
        "zero point zero five",
        "twenty-five",
        "one thousand three hundred forty point five",
        "zero point zero zero zero zero zero zero one",
    ];
    assert_eq!(desk.browser.evaluate(spelled), json!(words));
}

#[test]
fn a_confirmation_after_any_change_is_refused_and_gives_a_fresh_preview_with_the_note_kept() {
    let mut desk = Desk::new();
    desk.go(&format!("screen=cases&case={FLAGGED}"));
    desk.browser.click("Exclude as bad data");
    desk.browser.fill("note", "meter fault");
    desk.browser.sees(&["Scenarios\t6\t5"]);

    // No revision shows this yet, so only the preview's basis can tell.
    let seen = desk.latest_revision();
    desk.send_one("s0009", 9);
    assert_eq!(desk.latest_revision(), seen);
    desk.browser.click("Confirm");
    desk.browser.sees(&[REFUSED, AFRESH, "Scenarios\t6\t6", "A newer forecast, of 7 scenarios"]);
    assert_eq!(desk.browser.evaluate("document.activeElement.className"), "refusal");
    desk.browser.assert_readable("dialog-refused");

    desk.colleague_excludes("s0000");
    desk.browser.click("Confirm");
    desk.browser.sees(&[REFUSED, AFRESH, "Scenarios\t6\t5"]);

    desk.rig.publish(&Forecast::new(DAY, 1..9).with_peak("2027-01-18T07:45:00Z", FLAGGED, 2.6));
    let latest = desk.rig.subscriber.schedule(DAY, 8)["revision"].clone();
    desk.browser.click("Confirm");
    desk.browser.sees(&[AFRESH, "Scenarios\t8\t7", &format!("revision {latest}"), "s0002 has other values"]);
    assert_eq!(desk.record()["actions"].as_array().unwrap().len(), 1);

    assert_eq!(desk.value_of("note"), "meter fault");
    let previewed = desk.browser.text().replace(',', "");
    desk.browser.click("Confirm");
    let published = desk.rig.subscriber.refined(DAY, 7);
    assert_mentions(&previewed, &[&format!("{:.2} EUR", published["expected_cost"].as_f64().unwrap())]);
    assert_eq!(published["review"][0]["note"], "meter fault");
}

#[test]
fn a_condition_is_read_as_it_was_typed_and_bound_to_its_preview() {
    let mut desk = Desk::new();
    desk.browser.click("Conditions");
    desk.browser.click("Storage terms for a day");
    desk.browser.fill("id", "offer");
    desk.browser.fill("note", "by phone");
    desk.browser.fill("capacity_price", "1.200");
    desk.browser.fill("soc_initial", &format!("95{ENTER}"));
    desk.browser.sees(&["can be read in two ways", "95 % is refused. This storage holds 10 % to 90 %."]);
    desk.browser.refill("capacity_price", "12,5");
    desk.browser.refill("soc_initial", &format!("32,5{ENTER}"));
    desk.browser.sees(&["twelve point five EUR a megawatt-hour", "capacity at 12.5 EUR/MWh", "Scenarios\t6\t6"]);

    desk.send_one("s0009", 9);
    desk.browser.click("Confirm");
    desk.browser.sees(&[REFUSED, AFRESH, "Scenarios\t6\t7"]);
    assert_eq!(desk.json("/api/conditions")["log"], json!([]));
    desk.browser.assert_readable("conditions-editor");
    desk.browser.click("Confirm");
    desk.browser.sees(&["Condition offer is saved"]);
    let held = desk.json("/api/conditions")["conditions"][0].take();
    let terms = &held["condition"];
    assert_eq!(json!([terms["capacity_price"], terms["soc_initial"], held["note"]]), json!([12.5, 0.325, "by phone"]));

    desk.browser.click("Withdraw");
    desk.browser.sees(&["What follows", "Confirm"]);
    let mut change = json!({"id": "offer", "replaces": held["issued_at"], "storage": "es_13", "capacity_price": 30});
    (change["from"], change["to"]) = (terms["from"].clone(), terms["to"].clone());
    assert_eq!(desk.colleague_posts("/api/conditions", &change).0, 201);
    desk.browser.click("Confirm");
    desk.browser.sees(&[REFUSED, "night shift has changed it meanwhile"]);
    desk.browser.click("Withdraw that version");
    desk.browser.click("Show the effect");
    desk.browser.click("Confirm");
    desk.browser.sees(&["None is held"]);
}

#[test]
fn a_release_drops_a_newer_forecast_only_if_the_operator_says_so() {
    let mut desk = Desk::new();
    let seen = desk.latest_revision();
    desk.browser.click("Release as final");
    desk.browser.sees(&["Chance of shedding"]);
    desk.send_one("s0009", 9);
    desk.browser.click("Confirm");
    let warning = format!("A newer forecast, of 7 scenarios, is not in revision {seen}.");
    desk.browser.sees(&[REFUSED, &warning, "leaves that out of the final for good", "Tick “Release without it” first"]);
    desk.browser.click_on("//button[. = 'Confirm']");
    desk.browser.assert_readable("dialog-release");
    assert_eq!(desk.record()["actions"], json!([]));

    desk.browser.click_on("//input[@name = 'accept']");
    desk.browser.click("Confirm");
    let released = desk.rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| schedule["status"] == "final");
    assert_mentions(&released["warnings"].to_string(), &["leaves out 1 scenario"]);
}

#[test]
fn a_release_does_not_pass_to_a_revision_that_was_not_seen_even_by_a_double_click() {
    let mut desk = Desk::new();
    desk.browser.click("Release as final");
    desk.browser.sees(&["Chance of shedding"]);
    desk.rig.publish(&Forecast::new(DAY, 10..17).messages(SECOND_ISSUE, true));
    let latest = desk.rig.subscriber.schedule(DAY, 7)["revision"].clone();
    desk.browser.sees(&[&format!("Revision {latest} has come since this effect was worked out")]);
    desk.browser.click("Confirm");
    desk.browser.sees(&[REFUSED, AFRESH, &format!("Release revision {latest} as final")]);
    let second_click = "document.querySelector('.primary').dispatchEvent(new MouseEvent('click', {detail: 2}))";
    desk.browser.evaluate(second_click);
    desk.browser.sees(&[REFUSED]);
    desk.browser.click("Cancel");
    wait_for("the dialog to close", || {
        (desk.browser.evaluate("document.querySelector('dialog').open") == false).then_some(())
    });
    assert_eq!(desk.record()["actions"], json!([]));
}

#[test]
fn a_slip_of_the_unit_or_a_name_that_is_taken_is_refused_in_the_forms_own_words() {
    let desk = Desk::new();
    let outage = json!({"id": "service", "storage": "es_13", "power_mw": 0,
                        "from": "2027-01-19T10:00:00+01:00", "to": "2027-01-19T14:00:00+01:00"});
    assert_eq!(desk.colleague_posts("/api/conditions", &outage).0, 201);
    desk.browser.click("Conditions");
    desk.browser.click("Storage outage");
    desk.browser.fill("id", "service");
    let answers = [
        ("200", "200 MW is refused. This storage has 0.4 MW"),
        ("1,500", "Write either 1500 or 1.5."),
        ("0,2", "A condition has this name already"),
    ];
    for (typed, answer) in answers {
        desk.browser.refill("power_mw", &format!("{typed}{ENTER}"));
        desk.browser.sees(&[answer]);
    }
}
