//! From a grid file and a forecast to a schedule, and the evidence for it.

use jiff::ToSpan;
use jiff::civil::date;
use serde_json::{Value, json};

use crate::compare::assert_opens_with_finding_and_explains_its_table;
use crate::support::browser::Browser;
use crate::support::printout::Printout;
use crate::support::{Workspace, assert_mentions, project_file};

#[test]
fn a_pandapower_net_is_planned_straight_away_at_any_step_and_in_any_zone() {
    let work = Workspace::new();
    std::fs::copy(project_file("tests/data/net.json"), work.path("net.json")).unwrap();
    assert_mentions(&work.run("pdsr network net.json"), &["8 buses", "Grid and Grid East", "0.9615", "at bus Quarry"]);
    work.run("pdsr init net.json --out own --timezone Asia/Kathmandu");
    assert_mentions(&work.complaint(2, "pdsr init net.json --out own"), &["site.toml exists already"]);
    assert_eq!(work.json("pdsr plan own/site.toml own/scenarios.csv --no-refine")["scenario_count"], 100);
    for (minutes, steps) in [(30, 48), (60, 24)] {
        work.write(
            "own/coarse.toml",
            work.read("own/site.toml").replace("step_minutes = 15", &format!("step_minutes = {minutes}")),
        );
        work.write("drawn.csv", work.run("pdsr scenarios own/coarse.toml own/forecast.csv -n 12"));
        assert_eq!(work.read("drawn.csv"), work.run("pdsr scenarios own/coarse.toml own/forecast.csv -n 12"));
        assert_ne!(work.read("drawn.csv"), work.run("pdsr scenarios own/coarse.toml own/forecast.csv -n 12 --seed 2"));
        let schedule = work.json("pdsr plan own/coarse.toml drawn.csv");
        assert_eq!(schedule["steps"].as_array().unwrap().len(), steps);
        assert!(schedule["steps"][0]["start"].as_str().unwrap().ends_with("T18:15:00Z"));
        assert!(schedule["ac_check"]["loading_error_percent"].is_f64());
    }
}

#[test]
fn a_double_circuit_is_planned_and_what_was_left_out_is_in_every_result() {
    let work = Workspace::new();
    work.write(
        "double.m",
        "mpc.baseMVA = 10;
         mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 1 3 1 0 0 1 1 0 20; 3 1 0 0 0 0 1 1 0 20];
         mpc.branch = [1 2 0.02 0.04 0 5 0 0 0 0 1; 2 1 0.04 0.08 0 5 0 0 0 0 1];",
    );
    assert_eq!(work.json("pdsr network double.m")["branches"], 1);
    work.run("pdsr init double.m --out own --timezone UTC");
    work.write("drawn.csv", work.run("pdsr scenarios own/site.toml own/forecast.csv -n 4"));
    for command in ["network double.m", "check own/site.toml", "plan own/site.toml drawn.csv"] {
        let warnings = work.json(&format!("pdsr {command}"))["warnings"].to_string();
        assert_mentions(&warnings, &["no supply point reaches them", "bus 3."]);
    }
}

/// Hourly, from 1 February 2027 for 30 days. `spoil` may change the outcomes from an instant on.
fn history(spoil_from: Option<&str>) -> String {
    let series = [
        ("wind_10", 0.4),
        ("pv_16", 0.2),
        ("pv_24", 0.2),
        ("load_10", 0.3),
        ("load_16", 0.2),
        ("load_24", 0.5),
        ("background", 0.7),
        ("price", 90.0),
    ];
    let mut text = format!("time,{}\n", series.map(|(name, _)| format!("{name}_forecast,{name}_actual")).join(","));
    for (hour, start) in
        date(2027, 2, 1).in_tz("Europe/Brussels").unwrap().timestamp().series(1.hour()).take(30 * 24).enumerate()
    {
        let spoilt = if spoil_from.is_some_and(|from| start >= from.parse().unwrap()) { 1.2 } else { 1.0 };
        let cells = series.iter().enumerate().map(|(index, (_, mean))| {
            let forecast = mean * (1.0 + 0.4 * (hour as f64 * 0.2618).sin());
            format!(
                "{forecast:.4},{:.4}",
                spoilt * forecast * (1.0 + 0.2 * (hour as f64 * (0.05 + 0.013 * index as f64)).sin())
            )
        });
        text += &format!("{start},{}\n", cells.collect::<Vec<_>>().join(","));
    }
    text
}

#[test]
fn a_backtest_cannot_see_the_future() {
    let work = Workspace::new();
    let day_under = |spoil_from| {
        work.write("history.csv", history(spoil_from));
        work.json("pdsr backtest site.toml history.csv --from 2027-02-20 --to 2027-02-20 -n 18")["days"][0].take()
    };
    // The gate is at 11:00 UTC on the 19th. The last day that is over by then ends at 23:00 UTC on the 18th.
    let [plain, after_gate, before_gate] = [None, Some("2027-02-19T11:00Z"), Some("2027-02-18T22:00Z")].map(day_under);
    assert!(
        plain["expected_cost"] == after_gate["expected_cost"] && plain["expected_cost"] != before_gate["expected_cost"]
    );
    for plan in 0..3 {
        assert_eq!(plain["plans"][plan]["storage_mwh"], after_gate["plans"][plan]["storage_mwh"]);
        assert_ne!(plain["plans"][plan]["cost"], after_gate["plans"][plan]["cost"]);
    }

    // The settled cost is that of the schedule which the user could have made at the gate.
    work.write("history.csv", history(Some("2027-02-19T11:00Z")));
    work.write("known.csv", history(None).lines().take(1 + 18 * 24).collect::<Vec<_>>().join("\n"));
    work.write(
        "drawn.csv",
        work.run("pdsr scenarios site.toml history.csv --history known.csv --day 2027-02-20 -n 18"),
    );
    work.run("pdsr plan site.toml drawn.csv --out then");
    let table = work.read("history.csv");
    let rows = table.lines().skip(1 + 19 * 24).take(24).map(|line| format!("real,{line}\n"));
    work.write(
        "real.csv",
        format!("scenario,{}\n{}", table.lines().next().unwrap().replace("_actual", ""), rows.collect::<String>()),
    );
    let settled = &after_gate["plans"][0];
    assert_eq!(
        work.json("pdsr evaluate site.toml real.csv then/schedule.json")["expected_cost"],
        settled["foresight_cost"]
    );
    assert_eq!(
        work.json("pdsr simulate site.toml drawn.csv then/schedule.json real.csv")["operated_cost"],
        settled["cost"]
    );
}

#[test]
fn a_backtest_lists_what_it_left_out_and_draws_its_report() {
    let mut work = Workspace::new();
    work.variables.push(("PDSR_SOLVER__TARGET_GAP", "0.002".into()));
    work.write("history.csv", history(None));
    let shown = work.run("pdsr backtest site.toml history.csv --from 2027-02-08 --to 2027-02-23 -n 8 --out evidence");
    assert_mentions(
        &shown,
        &["15 days from 2027-02-09", "perfect-foresight", "Left out: 1 day", "has 6 complete days"],
    );
    let found: Value = serde_json::from_str(&work.read("evidence/backtest.json")).unwrap();
    for day in found["days"].as_array().unwrap() {
        let cost = |plan: usize| day["plans"][plan]["cost"].as_f64().unwrap();
        assert!((0..3).all(|plan| cost(3) <= cost(plan) + 1e-3), "{day}");
    }
    assert!(found["plans"][3]["saving_per_day"].as_f64() > Some(0.0) && found["plans"][3]["saving_interval"].is_null());
    let browser = Browser::open(&format!("file://{}", work.path("evidence/report.html").display()));
    browser.sees(&["15 days, each planned on 8 scenarios", "too few days", "Baseline", "2027-02-08"]);
    let finding: Vec<&str> = found["finding"].as_array().unwrap().iter().map(|text| text.as_str().unwrap()).collect();
    assert_mentions(&finding.concat(), &["Over 15 days, pdsr's plan cost", "too few days", "This leaves out 1 day."]);
    assert!(shown.starts_with(&finding.join("\n")), "{shown}");
    assert_opens_with_finding_and_explains_its_table(&browser, &finding);
    browser.assert_readable("backtest");
    let printout = Printout::of(&browser);
    printout.assert_fits_a4();
    assert_mentions(&printout.pages()[0], &["backtest from 2027-02-09 to 2027-02-23", finding[0], "Failed days"]);
    assert_mentions(&printout.pages().concat(), &["By month", "has 6 complete days"]);
    assert_eq!(
        (browser.evaluate("document.querySelectorAll('canvas').length"), browser.errors()),
        (json!(1), Vec::new())
    );
}

#[test]
fn a_backtest_settles_at_real_imbalance_prices_on_the_days_that_have_them() {
    let work = Workspace::new();
    work.write("history.csv", history(None));
    let hours = (0..24).map(|hour| format!("2027-02-20 {hour:02}:00,900\n"));
    work.write("imbalance.csv", format!("time,imbalance_price\n{}", hours.collect::<String>()));
    let found = work.json("pdsr backtest site.toml history.csv imbalance.csv --from 2027-02-20 --to 2027-02-21 -n 8");
    let [real, by_rule] = [0, 1].map(|day| &found["days"][day]["plans"][0]);
    assert_eq!((&found["real_price_day_count"], &by_rule["cost"]), (&json!(1), &by_rule["cost_by_rule"]));
    assert_ne!(real["cost"], real["cost_by_rule"]);
    assert!(real["foresight_cost"].as_f64() <= real["cost_by_rule"].as_f64());
}

#[test]
fn a_backtest_counts_and_shows_the_plans_that_failed() {
    let work = Workspace::new();
    let table = history(None);
    let column = table.lines().next().unwrap().split(',').position(|heading| heading == "load_16_actual").unwrap();
    let feeding_in = |row: &str| {
        let mut cells: Vec<&str> = row.split(',').collect();
        if row.starts_with("2027-02-21T12") {
            cells[column] = "-5";
        }
        cells.join(",") + "\n"
    };
    work.write("history.csv", table.lines().map(feeding_in).collect::<String>());
    let shown = work.run("pdsr backtest site.toml history.csv --from 2027-02-20 --to 2027-02-21 -n 8 --out evidence");
    assert_mentions(
        &shown,
        &["failed days", "2027-02-21, refined: step 53", "2027-02-21: the perfect-foresight plan failed"],
    );
    let found: Value = serde_json::from_str(&work.read("evidence/backtest.json")).unwrap();
    assert!(found["plans"].as_array().unwrap().iter().all(|plan| plan["failed_day_count"] == 1), "{found}");
    let browser = Browser::open(&format!("file://{}", work.path("evidence/report.html").display()));
    browser.sees(&["Plans that failed", "left out for all plans", "Over 1 day, pdsr's plan", "This leaves out 1 day."]);
    assert!(!browser.text().contains("counted, with no cost"), "a breach on a day that is left out is not counted");
    browser.assert_readable("backtest-failures");
}
