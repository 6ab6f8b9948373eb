//! A fuzz target for each parser, chosen by `PDSR_FUZZ_PARSER`. It is compiled into the library, to reach them.
//!
//! No input may panic or hang, and what is accepted must survive being written and read again.

#[path = "tables.rs"]
mod tables;

use std::path::Path;
use std::sync::LazyLock;

use crate::domain::error::Result;
use crate::domain::radial;
use crate::domain::review::Review;
use crate::domain::scenario::ScenarioSet;
use crate::formats::matrix_csv::LabelledCosts;
use crate::formats::messages::{self, Envelope};
use crate::formats::topics::Address;
use crate::formats::{delivery_messages, files, grid_file, review_request, scenario_table, schedule_files, site_file};
use crate::operation::live::DayInDelivery;
use crate::problems::Problem;
use crate::problems::power_flow::{Demand, PowerFlow};
use crate::reduction::cluster::{Size, cluster};
use crate::reduction::distance::Distances;
use crate::reduction::outliers::worst_cases;
use crate::solver::Budget;
use crate::synthetic::{self, GRID_FILE, SITE_FILE, Season};

struct Target {
    /// As `scripts/fuzz` lists it.
    name: &'static str,
    /// One valid input to start from.
    seed: fn() -> Vec<u8>,
    /// Parses an input, and puts what is accepted to use.
    run: fn(&[u8]) -> Result<()>,
}

static TARGETS: [Target; 20] = [
    Target { name: "site", seed: || site_seed().into(), run: site },
    Target { name: "grid", seed: || case_seed().into(), run: grid },
    Target { name: "net", seed: || net_seed().into(), run: grid },
    Target { name: "profiled", seed: || profiled_seed().into(), run: profiled },
    Target { name: "scenarios", seed: || scenarios_seed().into(), run: scenarios },
    Target { name: "series", seed: tables::series_seed, run: tables::series },
    Target { name: "long", seed: tables::long_seed, run: tables::series },
    Target { name: "day-table", seed: tables::day_table_seed, run: tables::series },
    Target { name: "json", seed: tables::json_seed, run: tables::series },
    Target { name: "xml", seed: || include_bytes!("../tests/data/prices.xml").into(), run: tables::series },
    Target {
        name: "parquet",
        seed: || include_bytes!("../tests/data/prices-local.parquet").into(),
        run: tables::series,
    },
    Target { name: "archive", seed: || tables::XLSX.into(), run: tables::series },
    Target { name: "xlsx", seed: tables::xlsx_seed, run: tables::xlsx },
    Target { name: "ods", seed: tables::ods_seed, run: tables::ods },
    Target { name: "orders", seed: orders_seed, run: schedule },
    Target { name: "matrix", seed: || matrix_seed().into(), run: matrix },
    Target { name: "action", seed: || action_seed().into(), run: action },
    Target { name: "schedule", seed: || schedule_seed().into(), run: schedule },
    Target { name: "message", seed: || message_seed().into(), run: message },
    Target { name: "delivery", seed: || delivery_seed().into(), run: delivery },
];

static CHOSEN: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("PDSR_FUZZ_PARSER").unwrap();
    TARGETS.iter().find(|target| target.name == name).expect("PDSR_FUZZ_PARSER names no target")
});

/// Two series in hourly steps on a day when the clocks go back, which keeps valid inputs short.
static SAMPLE: LazyLock<ScenarioSet> = LazyLock::new(|| {
    let site = site_file::parse(SITE_FILE, GRID_FILE).unwrap().with(|settings| {
        settings.site.step_minutes = 60;
        settings.load.clear();
        settings.network.background_load = Default::default();
        settings.renewable.truncate(1);
    });
    synthetic::scenarios(&site.unwrap(), jiff::civil::date(2027, 10, 31), Season::Summer, 1, 1).unwrap()
});

/// Puts one valid input into the folder `PDSR_FUZZ_CORPUS`.
pub fn write_seed() {
    let seed = (CHOSEN.seed)();
    if let Some(folder) = std::env::var_os("PDSR_FUZZ_CORPUS") {
        std::fs::write(Path::new(&folder).join("seed"), seed).unwrap();
    }
}

/// Gives the bytes to the chosen parser. A refusal is a good outcome.
pub fn run(bytes: &[u8]) {
    let _ = (CHOSEN.run)(bytes);
}

fn text_of(bytes: &[u8]) -> Result<String> {
    files::decode(bytes.into())
}

/// The shipped site without its comments, and with the keys that it only mentions set. `beta` would clash with `k`.
fn site_seed() -> String {
    SITE_FILE
        .lines()
        .filter_map(|line| line.trim_start_matches("# ").split('#').next())
        .filter(|line| line.contains(" = ") || line.starts_with('['))
        .filter(|line| !line.starts_with("beta"))
        .map(|line| format!("{}\n", line.trim()))
        .collect()
}

fn site(bytes: &[u8]) -> Result<()> {
    let site = site_file::parse(&text_of(bytes)?, GRID_FILE)?;
    Problem::new(&site, &site.calendar().day(SAMPLE.date())?);
    Ok(())
}

fn case_seed() -> String {
    format!("{GRID_FILE}[A, B] = idx_brch;\nk = sqrt(2)^-1;\nmpc.bus(2:3, [3, 4]) = mpc.bus(2:3, 3:4) .* k / (1 + A);")
}

fn net_seed() -> String {
    include_str!("../tests/data/net.json").into()
}

fn grid(bytes: &[u8]) -> Result<()> {
    let grid = grid_file::parse_profiled(&text_of(bytes)?, Some("profile"))?.radial()?.with_plants()?;
    let written = serde_json::to_string(&grid).unwrap();
    assert_eq!(serde_json::to_string(&grid_file::parse_profiled(&written, None).unwrap().grid).unwrap(), written);
    let flow = PowerFlow::new(&grid, &radial::links(&grid)?, |bus| grid.buses()[bus].supply_pu);
    flow.solve(&Demand::unloaded(&grid));
    Ok(())
}

fn profiled_seed() -> String {
    include_str!("../tests/data/ring.json").into()
}

/// The bytes are a net, from which the site takes all that it can.
fn profiled(bytes: &[u8]) -> Result<()> {
    const SITE: &str = r#"
        site = { name = "ring", timezone = "UTC", step_minutes = 60 }
        network = { file = "", profiles = "profile", storages = true, ratings = "mva" }
        renewable = [{ series = "sun", bus = 50, capacity_mw = 1 }]
        regulator = [{ bus = 30, min_pu = 1, max_pu = 1.04 }]
        condition = [{ from = 2027-10-31T08:00:00Z, to = 2027-10-31T12:00:00Z, open = [[30, 50]], close = [[40, 50]] }]
        market = { max_trade_mw = 20 }"#;
    let site = site_file::parse(SITE, &text_of(bytes)?)?;
    Problem::new(&site, &site.calendar().day(SAMPLE.date())?);
    Ok(())
}

fn as_csv(set: &ScenarioSet) -> String {
    String::from_utf8(scenario_table::to_bytes(set).unwrap()).unwrap()
}

fn scenarios_seed() -> String {
    as_csv(&SAMPLE).replacen("2027-10-31T05:00:00+01:00", "10/31/2027 5:00 AM", 1)
}

fn scenarios(bytes: &[u8]) -> Result<()> {
    let set = scenario_table::parse(SAMPLE.site(), &text_of(bytes)?)?;
    assert_eq!(scenario_table::parse(SAMPLE.site(), &as_csv(&set)).unwrap().digest(), set.digest());
    Ok(())
}

fn matrix_seed() -> String {
    "Title\ndecision;a;\"b\"\na;1.234,5;inf\nb;(2);3e2\n".into()
}

fn matrix(bytes: &[u8]) -> Result<()> {
    let LabelledCosts { ids, costs } = LabelledCosts::parse(&text_of(bytes)?, None)?;
    let distances = Distances::new(&costs, |_, _| 0.0);
    let probabilities = vec![1.0 / ids.len() as f64; ids.len()];
    assert!(cluster(&distances, &probabilities, Size::Automatic, &Budget::unlimited()).spdd.is_finite());
    worst_cases(&costs);
    Ok(())
}

fn action_seed() -> String {
    r#"{"action": "reweight", "revision": 1, "scenario": "s0001", "probability": 0.5, "note": "x"}"#.into()
}

fn action(bytes: &[u8]) -> Result<()> {
    let request = review_request::parse(text_of(bytes)?.as_bytes())?;
    let review = Review::default().with_action(request, "fuzz", Default::default(), &SAMPLE)?;
    assert!(review.apply(&SAMPLE).is_some());
    Ok(())
}

fn schedule_seed() -> String {
    serde_json::json!(crate::plan(&SAMPLE).unwrap().decision).to_string()
}

fn orders_seed() -> Vec<u8> {
    schedule_files::csv(SAMPLE.site().calendar(), &crate::plan(&SAMPLE).unwrap().decision).unwrap()
}

fn schedule(bytes: &[u8]) -> Result<()> {
    let decision = schedule_files::parse_planned(bytes.into(), Some(SAMPLE.site()))?.decision;
    Problem::new(SAMPLE.site(), SAMPLE.day()).interpret(&decision).map(drop)
}

fn message_seed() -> String {
    let payload = messages::scenario(SAMPLE.site(), &SAMPLE.scenarios()[0], Default::default(), Some(2));
    format!("2027-10-31/a\n{payload}")
}

/// The first line is the end of the topic.
fn message(bytes: &[u8]) -> Result<()> {
    let (topic_end, payload) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let topic_end = String::from_utf8_lossy(topic_end);
    let address = Address::parse(&topic_end)?;
    let text = messages::as_json_text(payload)?;
    let envelope = Envelope::open(&text)?;
    envelope.stamp();
    envelope.update(SAMPLE.site(), &SAMPLE.site().calendar().day(address.date)?, address.id).map(drop)
}

fn delivery_seed() -> String {
    let hourly = vec![1.5; SAMPLE.day().step_count() / SAMPLE.day().steps_per_hour()];
    let message = serde_json::json!({
        "issued_at": "2027-10-30T12:00:00Z", "price": hourly, "trade_mw": hourly, "imbalance_price": hourly,
        "at": "2027-10-31T01:30:00Z", "series": {"wind_10": 0.2, "load_16": null}, "stored_mwh": {"es_13": 0.4},
        "exchange_mw": 2,
    });
    message.to_string()
}

/// One object is read as cleared prices and as a measurement. If both are taken, there must be setpoints.
fn delivery(bytes: &[u8]) -> Result<()> {
    static DECISION: LazyLock<crate::Decision> = LazyLock::new(|| crate::plan(&SAMPLE).unwrap().decision);
    let text = delivery_messages::text_of(Ok(bytes))?;
    let envelope = Envelope::open(&text)?;
    let clearing = delivery_messages::clearing(&envelope, SAMPLE.site(), SAMPLE.day()).ok();
    let measurement = delivery_messages::measurement(&envelope, SAMPLE.site())?;
    if SAMPLE.site().calendar().date_of(measurement.at) == SAMPLE.date() {
        let day = DayInDelivery::new(&SAMPLE, &DECISION, clearing.as_ref()).unwrap();
        let valid_until = measurement.at + SAMPLE.site().service().control.validity();
        day.advise(&day.learn(&Budget::unlimited()).unwrap(), &Default::default(), &measurement, valid_until).unwrap();
    }
    Ok(())
}
