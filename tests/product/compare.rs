use serde_json::Value;

use crate::support::browser::Browser;
use crate::support::forecast::{DAY, Forecast};
use crate::support::{Workspace, assert_mentions};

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
