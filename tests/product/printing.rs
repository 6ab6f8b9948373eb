//! A schedule's report and the console, on paper.

use serde_json::{Value, json};

use crate::support::browser::{Browser, DESK_PX, PHONE_PX};
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::printout::Printout;
use crate::support::{Workspace, assert_mentions};

const LONG_DAY: &str = "2027-10-31";
/// Chromium prints a chart as lines and text, so its labels show that it was drawn.
const TIME_AXIS: &str = "20:00 22:00 24:00";
const CONDITION: &str = r#"
[[condition]]
name = "inverter service"
from = "2027-10-31T10:00:00+01:00"
to = "2027-10-31T14:00:00+01:00"
storage = "es_13"
power_mw = 0.0
"#;

/// Plans a day of 100 steps under a condition, with one scenario that sheds load, and opens its report at a tab.
fn open_report(work: &Workspace, screen: &str) -> Browser {
    const LOAD_16: usize = 6;
    let with_peak = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        if line.starts_with("s0002,2027-10-31T18") {
            cells[LOAD_16] = "2.5";
        }
        cells.join(",") + "\n"
    };
    work.write("day.csv", Forecast::new(LONG_DAY, 0..8).csv().lines().map(with_peak).collect::<String>());
    work.write("site.toml", work.read("site.toml") + CONDITION);
    work.run("pdsr plan site.toml day.csv --out out");
    Browser::open(&format!("file://{}#screen={screen}", work.path("out/report.html").display()))
}

fn page_with<'a>(pages: &'a [String], text: &str) -> &'a str {
    pages.iter().find(|page| page.contains(text)).unwrap_or_else(|| panic!("{text:?} is not in: {pages:?}"))
}

#[test]
fn a_report_prints_whole_on_a4_from_any_tab() {
    let work = Workspace::new();
    let browser = open_report(&work, "reduction");
    let printout = Printout::of(&browser);
    printout.assert_fits_a4();

    let pages = printout.pages();
    assert_mentions(&pages[0], &["provisional", "What are we buying?", "What could go wrong?", "Expected cost"]);
    assert_mentions(&pages[0], &[TIME_AXIS]);
    for page in &pages {
        assert_mentions(page, &["feeder33: schedule for Sun 2027-10-31, revision 1"]);
        assert!(!["Overview", "Print", "Dark", "as a table"].iter().any(|control| page.contains(control)), "{page}");
    }
    assert_mentions(&pages.concat(), &["inverter service", "Who did what", "s0002 in detail"]);
    assert_mentions(page_with(&pages, "Worst cases"), &["s0002", "load_16 is high", "Consequence"]);

    let schedule: Value = serde_json::from_str(&work.read("out/schedule.json")).unwrap();
    let trade = page_with(&pages, "Day-ahead trade in all 100 steps");
    for step in schedule["steps"].as_array().unwrap() {
        let start: jiff::Timestamp = step["start"].as_str().unwrap().parse().unwrap();
        let time = start.in_tz("Europe/Brussels").unwrap().strftime("%R%:z");
        let row = trade.split_once(&format!("{time} ")).unwrap_or_else(|| panic!("{time} is not in: {trade}")).1;
        let traded_mw: Vec<f64> = row.split(' ').take(2).map(|cell| cell.parse().unwrap()).collect();
        assert!((traded_mw[0] - traded_mw[1] - step["trade_mw"].as_f64().unwrap()).abs() < 6e-4, "{time}");
    }
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

#[test]
fn a_dark_phone_prints_what_a_light_desk_does_and_is_left_as_it_was() {
    let work = Workspace::new();
    let browser = open_report(&work, "overview");
    browser.show_at(DESK_PX, "light");
    let from_desk = Printout::of(&browser);
    browser.show_at(PHONE_PX, "light");
    browser.click("Dark");
    browser.evaluate("scrollTo(0, 300)");
    let look = "[document.body.innerText, getComputedStyle(document.body).color, scrollY,
        [...document.querySelectorAll('canvas')].map((canvas) => canvas.toDataURL())]";
    let before = browser.evaluate(look);

    let from_phone = Printout::of(&browser);
    assert_eq!(from_phone.pages(), from_desk.pages());
    assert!(from_phone.pixels() == from_desk.pixels());
    assert!(browser.evaluate(look) == before);
}

#[test]
fn the_print_button_has_every_chart_drawn_sharp_before_the_pages_are_taken() {
    let work = Workspace::new();
    let browser = open_report(&work, "overview");
    // A headless browser has no dialog. Like the real one, this lets nothing else run between the event and its look.
    browser.evaluate(
        "void (window.print = () => {
            dispatchEvent(new Event('beforeprint'));
            window.areReady = [...document.querySelectorAll('#paper canvas')].map((canvas) =>
                canvas.width === 3 * canvas.clientWidth
                && canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean));
            dispatchEvent(new Event('afterprint'));
        })",
    );
    browser.click("Print");
    assert_eq!(browser.evaluate("[areReady.length >= 4, areReady.every(Boolean)]"), json!([true, true]));
}

#[test]
fn the_console_prints_its_open_screen_with_what_was_scrolled_out_of_sight() {
    let mut rig = Rig::new();
    let _daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..3).messages("2027-01-18T07:00:00Z", true));
    rig.subscriber.refined(DAY, 3);
    let browser = Browser::open(&rig.url("/"));
    browser.sees(&["All 96 steps as a table"]);
    browser.click("Dark");
    browser.evaluate("document.querySelector('details:has(table)').open = true");

    let printout = Printout::of(&browser);
    printout.assert_fits_a4();
    let pages = printout.pages();
    assert_mentions(&pages[0], &["feeder33", DAY, "What are we buying?", TIME_AXIS]);
    assert!(!["Sign in", "History", "Release as final"].iter().any(|control| pages.concat().contains(control)));
    assert!(!pages[0].contains("23:45+01:00"));
    assert_mentions(page_with(&pages, "23:45+01:00"), &["From Buy Sell"]);
    assert_eq!(browser.errors(), Vec::<Value>::new());
}
