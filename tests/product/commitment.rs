//! A unit commitment, through the commands, the daemon and the console.

use serde_json::{Value, json};

use crate::support::browser::{Browser, ENTER};
use crate::support::daemon::Rig;
use crate::support::{Workspace, assert_mentions};

/// Writes `site.toml` and `day.csv`, and gives the day. In the last scenario, load all but vanishes for three hours.
fn write_day(work: &Workspace) -> String {
    let day = work.json("pdsr demo --commitment --count 6 --write .")["day"].as_str().unwrap().to_owned();
    work.write("site.toml", work.read("bus14.toml").replace("\"bus14\"", "\"feeder33\"").replace("k = 5", "k = 2"));
    let collapse = |line: &str| match line.rsplit_once(',') {
        Some((rest, _))
            if line.starts_with("s0006") && ["T07", "T08", "T09"].iter().any(|hour| line.contains(hour)) =>
        {
            format!("{rest},0.03\n")
        }
        _ => format!("{line}\n"),
    };
    work.write("day.csv", work.read("scenarios.csv").lines().map(collapse).collect::<String>());
    day
}

#[test]
fn every_command_works_with_infeasible_entries() {
    let work = Workspace::new();
    write_day(&work);
    assert_mentions(&work.run("pdsr check site.toml day.csv"), &["DC power flow", "lignite at bus 1"]);
    assert_mentions(
        &work.run("pdsr plan site.toml day.csv --out out"),
        &["Commitment", "peaker", "s0006: probability 16.67 %"],
    );
    assert!(work.read("out/schedule.csv").starts_with("start_utc,start_local,chp_on,chp_output_mw,"));
    let schedule: Value = serde_json::from_str(&work.read("out/schedule.json")).unwrap();
    let priced = work.json("pdsr evaluate site.toml day.csv out/schedule.json")["expected_cost"].as_f64().unwrap();
    assert!((priced - schedule["expected_cost"].as_f64().unwrap()).abs() < 1e-3);

    work.write("matrix.csv", work.run("pdsr matrix site.toml day.csv --decisions own"));
    assert!(work.read("matrix.csv").lines().nth(1).unwrap().ends_with(",inf"));
    let priced = work.json("pdsr evaluate site.toml day.csv own/s0001.json");
    assert!(
        priced["expected_cost"].is_null()
            && priced["scenarios"][5]["cost"].is_null()
            && priced["scenarios"][0]["cost"].is_f64()
    );
    assert_eq!(work.json("pdsr cluster matrix.csv --k 1")["representatives"][1]["members"], json!(["s0006"]));
    let compared = work.json("pdsr compare site.toml day.csv --seeds 1");
    assert!(
        compared["methods"]
            .as_array()
            .unwrap()
            .iter()
            .all(|row| row["gap"].as_f64() > Some(-0.01) && row["intraday_cost"].is_f64())
    );
}

#[test]
fn the_daemon_publishes_a_commitment_and_the_console_reviews_it() {
    let mut rig = Rig::new();
    let day = write_day(&rig.work);
    let morning = format!("{}T06:00:00Z", day.parse::<jiff::civil::Date>().unwrap().yesterday().unwrap());
    let (credential, _daemon) = (rig.add_operator("day shift"), rig.start_daemon(&morning));
    rig.work.run(&format!("pdsr send site.toml day.csv --issued-at {morning} --strict"));
    let schedule = rig.subscriber.schedule(&day, 6);
    assert!(schedule["steps"][0]["generators"]["lignite"]["on"] == true && schedule["steps"][0]["trade_mw"].is_null());
    assert_eq!(rig.work.json(&format!("pdsr replay site.toml {day}"))["differences"], json!([]));

    let browser = Browser::open(&rig.url("/#case=s0006"));
    let revision = format!("Revision {},", schedule["revision"]);
    browser.sees(&["What are we running?", "Commitment over forecast net demand", &revision]);
    browser.click("Worst cases");
    browser.sees(&["Rules out other plans", "short of demand", "on the day"]);
    browser.click("Exclude as bad data");
    browser.fill("credential", &format!("{credential}{ENTER}"));
    browser.sees(&["Generators on, added up"]);
    browser.click("Confirm");
    rig.subscriber.schedule(&day, 5);
    assert_eq!(browser.errors(), Vec::<Value>::new());
}
