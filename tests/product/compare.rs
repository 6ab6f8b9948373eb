use serde_json::{Value, json};

use crate::support::browser::Browser;
use crate::support::forecast::{DAY, Forecast};
use crate::support::printout::Printout;
use crate::support::{Workspace, assert_mentions};

/// Each column and each row of the first table must be among the terms that have a meaning.
#[track_caller]
pub fn assert_opens_with_finding_and_explains_its_table(browser: &Browser, finding: &[&str]) {
    assert_mentions(browser.evaluate("document.querySelector('main section').innerText").as_str().unwrap(), finding);
    let unexplained = browser.evaluate(
        "[...document.querySelector('table').querySelectorAll('thead th:not(:first-child), tbody tr > :first-child')]
            .map((cell) => cell.textContent.trim())
            .filter((name) => ![...document.querySelectorAll('dt')].some(
                (term) => term.textContent === name && term.nextElementSibling.textContent))",
    );
    assert_eq!(unexplained, json!([]));
}

#[test]
fn the_table_agrees_with_plan_repeats_itself_and_is_drawn_in_the_report() {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(DAY, 0..16).csv());
    let shown = work.run("pdsr compare site.toml day.csv --k 3 --seeds 2 --out study");
    assert_mentions(
        &shown,
        &["16 scenarios reduced to 3", "HC-W", "Scenario effectiveness", "scan of β", "Gap in % for N = 4"],
    );
    assert_mentions(&shown, &["its κ is that of the representatives in its schedule"]);
    let found: Value = serde_json::from_str(&work.read("study/comparison.json")).unwrap();
    let costs = |found: &Value| -> Vec<f64> {
        found["methods"].as_array().unwrap().iter().map(|row| row["expected_cost"].as_f64().unwrap()).collect()
    };
    assert_eq!(costs(&found), costs(&work.json("pdsr compare site.toml day.csv --k 3 --seeds 2")));
    let schedule = work.json("pdsr plan site.toml day.csv --k 3");
    let planned =
        [&schedule["reduction"]["expected_cost"], &schedule["mean_forecast_cost"], &schedule["expected_cost"]];
    for (place, planned) in [0, 12, 13].into_iter().zip(planned) {
        assert!((costs(&found)[place] - planned.as_f64().unwrap()).abs() < 1e-3, "{}", found["methods"][place]);
    }
    assert!(costs(&found).iter().all(|&cost| Some(cost) >= found["lower_bound"].as_f64()));
    let worst_cases = found["worst_cases"].as_array().unwrap();
    let representatives = schedule["reduction"]["representatives"].as_array().unwrap();
    let captured = representatives.iter().filter(|chosen| worst_cases.contains(&chosen["id"])).count();
    assert_eq!(found["methods"][13]["worst_cases_captured"], captured);
    let counts: Vec<u64> =
        found["beta_sweep"].as_array().unwrap().iter().map(|point| point["k"].as_u64().unwrap()).collect();
    assert!(counts.is_sorted_by(|a, b| a >= b) && counts[0] > 6 && counts.last() == Some(&1), "{counts:?}");

    let browser = Browser::open(&format!("file://{}", work.path("study/report.html").display()));
    browser.sees(&[
        "16 scenarios reduced to 3",
        "PDSR refined",
        "The scan of β",
        "N = 16",
        "over their clusters",
        "load_24",
    ]);
    assert!(browser.evaluate("document.querySelectorAll('canvas').length").as_u64() >= Some(12));

    let finding: Vec<&str> = found["finding"].as_array().unwrap().iter().map(|text| text.as_str().unwrap()).collect();
    let saving = format!("{:.2} EUR", costs(&found)[12] - costs(&found)[13]);
    assert_mentions(finding[0], &["Over this day's 16 scenarios", &saving, "planning on the mean forecast"]);
    assert!(shown.starts_with(&finding.join("\n")), "{shown}");
    assert_opens_with_finding_and_explains_its_table(&browser, &finding);
    browser.sees(&["SPDD, the sum of problem-driven distances", "PDDBI, the problem-driven Davies–Bouldin index"]);
    browser.assert_readable("compare");
    let printout = Printout::of(&browser);
    printout.assert_fits_a4();
    assert_mentions(&printout.pages()[0], &["methods compared for Tue 2027-01-19", finding[0], "PDSR refined"]);
    assert_mentions(&printout.pages().concat(), &["What the methods do", "The scan of β", "N = 16"]);
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

#[test]
fn a_unit_commitment_is_compared_and_a_method_without_a_plan_shows_no_figures() {
    let work = Workspace::new();
    work.run("pdsr demo --commitment --count 3 --write .");
    let found = work.json("pdsr compare bus14.toml scenarios.csv --k 2 --seeds 1 --out study");
    // No input is known to make a method fail, so the report is given the row that it would have.
    let mut failed = found["methods"][2].clone();
    let written = failed.to_string();
    for field in ["expected_cost", "gap", "gap_percent", "gap_percent_range", "intraday_cost"] {
        failed[field] = Value::Null;
    }
    failed["failure"] = "it found no groups".into();
    work.write("study/report.html", work.read("study/report.html").replace(&written, &failed.to_string()));

    let browser = Browser::open(&format!("file://{}", work.path("study/report.html").display()));
    browser.sees(&["A run of GC gave no plan: it found no groups.", "Intraday cost"]);
    let row = browser.evaluate("document.querySelector('tbody tr:nth-child(3)').textContent");
    assert!(!row.as_str().unwrap().contains(|letter: char| letter.is_ascii_digit()), "{row}");
    assert_opens_with_finding_and_explains_its_table(&browser, &[found["finding"][0].as_str().unwrap()]);
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

#[test]
fn set_wide_ties_keep_each_own_cost_and_make_no_row_worse_for_the_set() {
    let work = Workspace::new();
    // At one price all day, many ways of using a free storage are equally good.
    let flat = |line: &str| {
        line.rsplit_once(',').map(|(rest, last)| format!("{rest},{}\n", if last == "price" { last } else { "100" }))
    };
    work.write("day.csv", Forecast::new(DAY, 0..6).csv().lines().filter_map(flat).collect::<String>());
    work.edit_site("capacity_price = 100.0", "capacity_price = 0.0");
    let rows = |options: &str| -> Vec<Vec<f64>> {
        serde_json::from_value(work.json(&format!("pdsr matrix site.toml day.csv{options}"))["costs"].take()).unwrap()
    };
    let alone = rows("");
    let together = rows(" --set-wide-ties");
    let gains: Vec<f64> =
        alone.iter().zip(&together).map(|(a, b)| a.iter().sum::<f64>() - b.iter().sum::<f64>()).collect();
    assert!(gains.iter().all(|&gain| gain >= 0.0) && gains.iter().any(|&gain| gain > 1.0), "{gains:?}");
    assert!((0..6).all(|own| (alone[own][own] - together[own][own]).abs() < 0.02));
    assert_mentions(&work.run("pdsr plan site.toml day.csv --set-wide-ties --no-refine"), &["Representatives"]);
}
