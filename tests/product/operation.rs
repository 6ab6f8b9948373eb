//! `simulate`, `settle` and `plan --operated-cost`.

use serde_json::{Value, json};

use crate::support::forecast::{DAY, Forecast};
use crate::support::{Workspace, assert_mentions};

const SIMULATE: &str = "pdsr simulate site.toml day.csv plan.json outcomes.csv";

fn planned(day: &str) -> (Workspace, Value) {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(day, 0..12).csv());
    work.write("outcomes.csv", Forecast::new(day, 20..23).csv());
    let schedule = work.json("pdsr plan site.toml day.csv --operated-cost");
    work.write("plan.json", schedule.to_string());
    (work, schedule)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_simulated_100_step_day_is_settled_from_its_own_meter_at_the_same_cost() {
    let (work, schedule) = planned("2027-10-31");
    assert!(number(&schedule["operated_cost"]) > number(&schedule["expected_cost"]));
    assert!(work.json("pdsr plan site.toml day.csv")["operated_cost"].is_null());
    let found = work.json(&format!("{SIMULATE} --dispatch done.csv"));
    let with_foresight = work.json("pdsr evaluate site.toml outcomes.csv plan.json");
    assert!((number(&found["foresight_cost"]) - number(&with_foresight["expected_cost"])).abs() < 1e-6);
    assert!(["foresight_cost", "operated_cost", "idle_cost"].map(|cost| number(&found[cost])).is_sorted());
    assert_eq!(work.json(&format!("{SIMULATE} --baseline"))["operated_cost"], found["baseline_cost"]);

    let done = work.read("done.csv");
    let exchanges = done.lines().filter(|row| row.starts_with("s0020,") && row.contains(",exchange,"));
    work.write(
        "meter.csv",
        format!("id,time,kind,name,exchange_mw,a,b,c,d\n{}", exchanges.collect::<Vec<_>>().join("\n")),
    );
    work.write("prices.csv", Forecast::new("2027-10-31", 20..21).csv());
    let settled = work.json("pdsr settle site.toml plan.json meter.csv prices.csv");
    let day = &found["scenarios"][0];
    let penalties = 1000.0 * number(&day["shed_mwh"]) + 280.0 * number(&day["curtailed_mwh"]);
    assert!((number(&settled["total_cost"]) + penalties - number(&day["cost"])).abs() < 1e-3, "{settled} and {day}");
    assert_eq!((&settled["step_count"], &settled["total_cost"]), (&json!(100), &settled["total_cost_by_rule"]));
}

/// Of the binary that is shipped, as the compiler optimises that otherwise than the unit tests. With no outlook, the
/// policy would be about as far from foresight as the baseline is.
#[test]
fn the_policy_is_much_nearer_to_foresight_than_the_baseline() {
    let work = Workspace::new();
    work.run("pdsr demo --write sample --count 160");
    let drawn = work.read("sample/scenarios.csv");
    let without = |ids: &str| drawn.split_inclusive('\n').filter(|row| !row.starts_with(ids)).collect::<String>();
    work.write("day.csv", without("s01"));
    work.write("outcomes.csv", without("s00"));
    work.write("plan.json", work.json("pdsr plan site.toml day.csv").to_string());
    let found = work.json(SIMULATE);
    let [lost, baseline_lost] = ["share", "baseline_share"].map(|share| 1.0 - number(&found[share]));
    assert!(lost < 0.2 && lost < 0.75 * baseline_lost, "{lost} against {baseline_lost}");
}

#[test]
fn simulate_refuses_another_day_and_a_site_without_a_policy_and_warns_of_outcomes_that_it_knows() {
    let (work, _) = planned(DAY);
    assert_mentions(
        &work.complaint(0, "pdsr simulate site.toml day.csv plan.json day.csv"),
        &["12 of the 12 outcomes"],
    );
    work.write("outcomes.csv", Forecast::new("2027-01-20", 0..1).csv());
    assert_mentions(&work.complaint(2, SIMULATE), &["outcomes.csv", "2027-01-20", DAY]);
    assert_mentions(
        &work.complaint(2, &format!("env PDSR_NETWORK__POWER_FLOW=socp {SIMULATE}")),
        &["network.power_flow"],
    );
}

#[test]
fn a_meter_is_settled_at_real_prices_and_by_the_rule_or_refused_with_the_cause() {
    let work = Workspace::new();
    let start = |step: usize| format!("{DAY}T{:02}:{:02}:00+01:00", step / 4, step % 4 * 15);
    let steps: Vec<Value> = (0..96).map(|step| json!({"start": start(step), "trade_mw": 2})).collect();
    let mut schedule = json!({"storage": [{"name": "es_13", "capacity_mwh": 0.5}], "steps": steps});
    work.write("plan.json", schedule.to_string());
    let meter = |headings: &str, cells: &str| {
        work.write(
            "meter.csv",
            format!(
                "time,{headings}\n{}",
                (0..96).map(|step| format!("{},{cells}\n", start(step))).collect::<String>()
            ),
        );
        "pdsr settle site.toml plan.json meter.csv"
    };
    let costs = |line: &str| {
        let settled = work.json(line);
        ["trade_cost", "capacity_cost", "imbalance_cost", "total_cost", "total_cost_by_rule"]
            .map(|cost| number(&settled[cost]))
    };
    assert_eq!(costs(meter("exchange_mw,price", "2.5,100")), [4800.0, 50.0, 1560.0, 6410.0, 6410.0]);
    assert_eq!(
        costs(meter("Exchange [kWh],price,imbalance_price", "625,100,-50")),
        [4800.0, 50.0, -600.0, 4250.0, 6410.0]
    );
    assert_mentions(
        &work.run("pdsr settle site.toml plan.json meter.csv"),
        &["4,250.00", "6,410.00", "In 96 of 96 steps"],
    );
    let two_prices = "exchange_mw,trade_mw,price,imbalance_buy_price,imbalance_sell_price";
    assert_eq!(costs(meter(two_prices, "0.5,1,100,200,20")), [2400.0, 50.0, -240.0, 2210.0, 1610.0]);

    for (headings, cells, words) in [
        ("flow,price", "2.5,100", "no table has exchange_mw"),
        ("exchange_mw,price_forecast", "2.5,100", "is a forecast"),
        ("exchange_mw,price", "2500,100", "divide by 1000"),
        ("exchange_mw,price", ",100", "has no value for step 1"),
        ("exchange_mw,price,imbalance_price", "2.5,100,", "has no value for step 1"),
        ("exchange_mw,price,imbalance_buy_price", "2.5,100,90", "or both"),
    ] {
        assert_mentions(&work.complaint(2, meter(headings, cells)), &[words]);
    }
    schedule["conditions"] = json!([{"from": start(0), "to": start(1), "storage": "es_13", "capacity_price": 10}]);
    work.write("plan.json", schedule.to_string());
    assert_eq!(costs(meter("exchange_mw,price", "2,100"))[1], 5.0);
}
