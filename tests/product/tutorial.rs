//! The tutorial's commands, run as they are written, and scenarios from nothing but a download of past prices.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::ToSpan;
use jiff::civil::date;
use serde_json::{Value, json};

use crate::support::broker::{Mosquitto, free_port};
use crate::support::{PDSR, Workspace, assert_mentions, project_file};

const STEPS_AN_HOUR: usize = 4;

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}\n")).skip(1).map(|block| block.split("```").next().unwrap()).collect()
}

/// Gives all that the commands print, on either stream.
fn run_in_a_shell(work: &Workspace, commands: &str) -> String {
    let broker = Mosquitto::start();
    assert_mentions(commands, &["127.0.0.1:1883"]);
    let commands = commands.replace("127.0.0.1:1883", &format!("127.0.0.1:{}", broker.port));
    let prologue = "set -euo pipefail\nexec 2>&1\ntrap 'jobs -p | xargs -r kill || true' EXIT";
    work.write("tutorial.sh", format!("{prologue}\n{commands}"));
    for folder in ["config", "examples"] {
        std::os::unix::fs::symlink(project_file(folder), work.path(folder)).unwrap();
    }
    let path = format!("{}:{}", Path::new(PDSR).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = work.command("timeout 170 bash tutorial.sh");
    shell.env("PATH", path).env("PDSR_WEB__LISTEN", format!("127.0.0.1:{}", free_port()));
    let output = shell.output().unwrap();
    let shown = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{shown}");
    shown
}

/// The second at which a setpoint comes depends on how long the plan took.
fn without_time_of_day(line: &str) -> &str {
    match line.split_once("  ") {
        Some((first, rest)) if first.parse::<jiff::civil::Time>().is_ok() => rest,
        _ => line,
    }
}

/// The figures in a column of a table that has a heading.
fn figures(table: &str, column: usize) -> Vec<f64> {
    table.lines().skip(1).map(|row| row.split(',').nth(column).unwrap().parse().unwrap()).collect()
}

/// By step, from the tutorial's download.
fn downloaded_prices(day_in_november: usize) -> Vec<f64> {
    let download = std::fs::read_to_string(project_file("examples/tutorial/prices.csv")).unwrap();
    let hours = download.lines().filter(|row| row.starts_with(&format!("Nov {day_in_november}, 2024")));
    hours.flat_map(|row| [row.rsplit(';').next().unwrap().parse().unwrap(); STEPS_AN_HOUR]).collect()
}

#[test]
fn the_tutorials_commands_end_with_a_schedule_setpoints_and_a_settlement() {
    let work = Workspace::new();
    let page = std::fs::read_to_string(project_file("docs/tutorial.md")).unwrap();
    let shown = run_in_a_shell(&work, &blocks(&page, "sh").concat());

    let printed: BTreeSet<&str> = shown.lines().map(without_time_of_day).collect();
    for line in blocks(&page, "text").into_iter().flat_map(str::lines) {
        assert!(printed.contains(without_time_of_day(line)), "the tutorial shows {line:?}, which is not in: {shown}");
    }

    // The scenarios have the prices of the days that were over by the gate, and the outcome those of the day itself.
    let prices = downloaded_prices(20);
    assert_eq!(figures(&work.read("my-site/outcome.csv"), 4), prices);
    let drawn = figures(&work.read("my-site/drawn.csv"), 4);
    for day in 5..=18 {
        let past = downloaded_prices(day);
        assert_eq!(drawn.chunks(96).filter(|&scenario| scenario == past).count(), 70 / 14, "{day} November");
    }

    let document = |name: &str| serde_json::from_str::<Value>(&work.read(name)).unwrap();
    let planned = document("my-site/plan/schedule.json");
    let published = document("my-site/published.json");
    assert_eq!((&published["day"], &published["status"]), (&json!("2024-11-20"), &json!("late")));
    assert_eq!((&published["storage"], &published["steps"]), (&planned["storage"], &planned["steps"]));

    // The settlement, worked out again from the orders, the meter and the download.
    let exchanges_mw = figures(&work.read("my-site/meter.csv"), 1);
    let mut trade_cost = 0.0;
    let mut imbalance_cost = 0.0;
    for (step, price) in prices.iter().enumerate() {
        let trade_mw = planned["steps"][step]["trade_mw"].as_f64().unwrap();
        let shortfall_mw = exchanges_mw[step] - trade_mw;
        trade_cost += trade_mw * price / STEPS_AN_HOUR as f64;
        imbalance_cost += (shortfall_mw + 0.3 * shortfall_mw.abs()) * price / STEPS_AN_HOUR as f64;
    }
    let storage_cost = 50.0 * planned["storage"][0]["capacity_mwh"].as_f64().unwrap();
    let total_cost = trade_cost + storage_cost + imbalance_cost;
    for (label, cost) in [
        ("Trade", trade_cost),
        ("Storage", storage_cost),
        ("Imbalance", imbalance_cost),
        ("Total", total_cost),
        ("operated by the policy", total_cost),
    ] {
        let rest = shown.lines().rev().find_map(|line| line.trim_start().strip_prefix(label)).unwrap();
        let printed: f64 = rest.split_whitespace().next().unwrap().replace(',', "").parse().unwrap();
        assert!((printed - cost).abs() < 0.01, "{label} is {printed}, and should be {cost}");
    }
}

/// A site with a forecast for this day, and hourly prices from 20 March to 5 April 2027, whose 28th has no 02:00. Each
/// price is 100 times its day of the month, plus its hour.
fn site_with_past_prices(day: &str) -> Workspace {
    let work = Workspace::new();
    work.run(&format!("pdsr init feeder33.m --out own --timezone Europe/Brussels --day {day}"));
    let first = date(2027, 3, 20).in_tz("Europe/Brussels").unwrap();
    let rows = (0..17 * 24 - 1).map(|hour| {
        let start = &first + hour.hours();
        format!("{},{}\n", start.timestamp(), 100 * i32::from(start.day()) + i32::from(start.hour()))
    });
    work.write("past.csv", format!("time,Spot\n{}", rows.collect::<String>()));
    work
}

const FROM_PAST: &str = "pdsr scenarios own/site.toml own/forecast.csv past.csv --column price=Spot --from-past price";

/// The hourly prices of the scenarios, by the day of the month that they come from.
fn prices_by_past_day(drawn: &Value) -> BTreeMap<u64, Vec<u64>> {
    let hourly = |scenario: &Value| {
        let steps = scenario["series"]["price"].as_array().unwrap().iter().step_by(STEPS_AN_HOUR);
        let prices: Vec<u64> = steps.map(|price| price.as_f64().unwrap() as u64).collect();
        (prices[0] / 100, prices)
    };
    drawn["scenarios"].as_array().unwrap().iter().map(hourly).collect()
}

#[test]
fn past_days_are_the_complete_ones_before_the_gate_and_keep_to_the_wall_clock() {
    let work = site_with_past_prices("2027-04-02");
    work.write("past.csv", work.read("past.csv").replace(",2510\n", ",\n"));
    let days = prices_by_past_day(&work.json(&format!("{FROM_PAST} --day 2027-04-02 -n 22")));
    assert_eq!(Vec::from_iter(days.keys().copied()), [20, 21, 22, 23, 24, 26, 27, 28, 29, 30, 31]);
    assert_eq!(days[&20], Vec::from_iter(2000..2024));
    assert_eq!(days[&28][..5], [2800, 2801, 2803, 2803, 2804]);
    let latest = prices_by_past_day(&work.json(&format!("{FROM_PAST} --day 2027-04-02 -n 22 --window 2")));
    assert_eq!(Vec::from_iter(latest.into_keys()), [30, 31]);

    let work = site_with_past_prices("2027-03-28");
    let days = prices_by_past_day(&work.json(&format!("{FROM_PAST} --day 2027-03-28 -n 7")));
    assert_eq!((days[&26].len(), &days[&26][..3]), (23, &[2600, 2601, 2603][..]));
}

#[test]
fn past_days_are_paired_with_the_members_of_an_ensemble() {
    let work = site_with_past_prices("2027-04-02");
    let rows = (0..24).map(|hour| format!("2027-04-02 {hour:02}:00,0.5,0.6,0.7\n"));
    let heading = "time,load_factor member01,load_factor member02,load_factor member03";
    work.write("own/forecast.csv", format!("{heading}\n{}", rows.collect::<String>()));
    let drawn = work.json(&format!("{FROM_PAST} --day 2027-04-02 -n 6"));
    assert_eq!(Vec::from_iter(prices_by_past_day(&drawn).into_keys()), [29, 30, 31]);
    assert_mentions(&drawn["notes"].to_string(), &["price from one of 3 past days, 2027-03-29 to 2027-03-31"]);
}

#[test]
fn past_days_are_refused_if_too_few_or_only_forecast() {
    let work = site_with_past_prices("2027-03-27");
    let too_few = work.complaint(2, &format!("{FROM_PAST} --day 2027-03-27"));
    assert_mentions(&too_few, &["past.csv", "6 complete days", "at least 7"]);
    assert_mentions(&work.complaint(2, FROM_PAST), &["--day"]);
    let no_past = "pdsr scenarios own/site.toml own/forecast.csv --from-past price --day 2027-03-27";
    assert_mentions(&work.complaint(2, no_past), &["price as it turned out", "--column price=HEADING"]);
}

#[test]
fn a_slip_with_the_day_or_the_heading_is_named_and_so_are_old_prices() {
    let work = site_with_past_prices("2027-06-01");
    assert_mentions(&work.run("pdsr check own/site.toml"), &["Series      load_factor, price"]);
    let drawn = work.json(&format!("{FROM_PAST} --day 2027-06-01 -n 7"));
    assert_mentions(&drawn["notes"].to_string(), &["the latest of those days is 57 days before 2027-06-01"]);
    let other_day = work.complaint(2, &format!("{FROM_PAST} --day 2027-06-02"));
    assert_mentions(&other_day, &["forecast.csv", "Give a file that has that day"]);
    let other_heading = work.complaint(2, &format!("{FROM_PAST} --day 2027-06-01 --column price=Belgien"));
    assert_mentions(&other_heading, &["past.csv", "a heading that --column names (\"Belgien\" for price)"]);
}
