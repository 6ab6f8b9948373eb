//! Tables as markets and forecasters give them, and the document that a TSO takes.

use serde_json::{Value, json};

use crate::support::{Workspace, assert_mentions, project_file};

const POWERS: [&str; 7] = ["wind_10", "pv_16", "pv_24", "load_10", "load_16", "load_24", "background"];

fn element<'a>(document: &'a str, name: &str) -> &'a str {
    document.split(&format!("<{name}>")).nth(1).unwrap().split('<').next().unwrap()
}

/// The day on which the clocks go back, in UTC, with each hour stamped by its end.
fn write_powers(work: &Workspace) {
    let start: jiff::Timestamp = "2027-10-30T22:00Z".parse().unwrap();
    let row = |hour: i64| {
        let end = start + jiff::SignedDuration::from_hours(hour);
        format!("{};0,3;0,5{}\n", end.strftime("%d.%m.%Y %H:%M"), ";0,2".repeat(POWERS.len() - 1))
    };
    let header = format!("time;wind_10 P10;wind_10 P90;{}\n", POWERS[1..].join(";"));
    work.write("powers.csv", header + &(1..=25).map(row).collect::<String>());
}

#[test]
fn downloads_become_a_schedule_document_whose_revision_rises() {
    let work = Workspace::new();
    write_powers(&work);
    std::fs::copy(project_file("tests/data/prices.xml"), work.path("prices.xml")).unwrap();
    let draw = "pdsr scenarios site.toml powers.csv prices.xml -n 3 --zone UTC --stamps powers.csv=end";
    let drawn = work.ends_with(0, draw);
    assert_mentions(
        &String::from_utf8_lossy(&drawn.stderr),
        &[
            "wind_10: powers.csv, columns \"wind_10 P10\", \"wind_10 P90\"; MW (assumed); UTC; end of each 60 min",
            "price: prices.xml, column \"price\"; EUR/MWh; each time's own offset; start of each 15 min; only where \
             \"sequence\" is \"1\"",
        ],
    );
    assert_eq!(work.json(draw)["readings"][0]["stamps"], "end");
    assert_mentions(&work.complaint(2, &format!("{draw} --where sequnce=2")), &["no table has a column \"sequnce\""]);
    assert_mentions(&work.complaint(2, &format!("{draw} --zone other.csv=CET")), &["not among the tables"]);
    work.write("drawn.csv", drawn.stdout);
    let checked = work.json("pdsr check site.toml drawn.csv")["scenarios"].take();
    assert_eq!(
        (&checked["series"][7]["min"], &checked["readings"][7]["resolution_minutes"]),
        (&json!(-4.0), &json!([15.0]))
    );

    let plan = "pdsr plan site.toml drawn.csv --out out";
    assert_mentions(&work.complaint(2, &format!("{plan} --document-revision 4")), &["[entsoe]"]);
    work.add_eic_codes();
    let schedule = work.json(plan);
    let first = work.read("out/schedule.xml");
    let quantities: Vec<f64> =
        first.split("<quantity>").skip(1).map(|rest| rest.split('<').next().unwrap().parse().unwrap()).collect();
    let steps = schedule["steps"].as_array().unwrap();
    assert_eq!((steps.len(), quantities.len()), (100, 200));
    for (place, step) in steps.iter().enumerate() {
        assert!((quantities[place] - quantities[100 + place] - step["trade_mw"].as_f64().unwrap()).abs() <= 5.0001e-4);
    }
    for (flags, revision) in [("", "2"), (" --document-revision 40", "40"), ("", "41")] {
        work.run(&format!("{plan}{flags}"));
        let document = work.read("out/schedule.xml");
        assert_eq!(
            [element(&document, "mRID"), element(&document, "revisionNumber")],
            [element(&first, "mRID"), revision]
        );
    }
    let cost = |file: &str| {
        work.json(&format!("pdsr evaluate site.toml drawn.csv out/{file}"))["expected_cost"].as_f64().unwrap()
    };
    assert!((cost("schedule.csv") - cost("schedule.json")).abs() < 0.01);
}

#[test]
fn a_backtest_uses_only_the_issues_that_came_before_each_gate() {
    let work = Workspace::new();
    let backtest = |issues: &[(&str, u32)]| -> Value {
        let mut table = format!("issued,time,{},price_forecast,price_actual\n", POWERS.join(","));
        for (day, hour) in (2..=12).flat_map(|day| (0..24).map(move |hour| (day, hour))) {
            for (clock, swing) in issues.iter().filter(|(clock, _)| day < 12 || *clock > "12:00") {
                let powers = ["0.2"; POWERS.len()].join(",");
                let prices = [50 + swing * (day * hour % 11), 50 + (day + hour) % 7];
                table += &format!(
                    "2027-02-{:02} {clock},2027-02-{day:02} {hour:02}:00,{powers},{},{}\n",
                    day - 1,
                    prices[0],
                    prices[1]
                );
            }
        }
        work.write("history.csv", table);
        work.json("pdsr backtest site.toml history.csv --from 2027-02-11 --to 2027-02-12 -n 4")
    };
    let all = backtest(&[("18:00", 9), ("09:00", 2), ("03:00", 5)]);
    assert_eq!(all["days"], backtest(&[("09:00", 2)])["days"]);
    assert_ne!(all["days"], backtest(&[("03:00", 5)])["days"]);
    assert_mentions(&all["skipped"].to_string(), &["2027-02-12", "no issue from before the gate"]);
    assert_mentions(&all["readings"][7].to_string(), &["the latest issue before each gate"]);
}

#[test]
fn a_damaged_file_is_refused_without_a_panic() {
    let work = Workspace::new();
    let sound = std::fs::read(project_file("tests/data/prices-local.parquet")).unwrap();
    for place in (4..600).step_by(3) {
        let mut bytes = sound.clone();
        bytes[place] ^= 0x55;
        work.write("prices.parquet", bytes);
        let complaint = work.complaint(2, "pdsr scenarios site.toml prices.parquet");
        assert!(!complaint.contains("panicked"), "{complaint}");
    }
}
