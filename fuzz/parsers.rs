//! A fuzz target for each parser, chosen by `PDSR_FUZZ_PARSER`. It is compiled into the library, to reach them.
//!
//! No input may panic or hang, and what is accepted must survive being written and read again.

use std::sync::LazyLock;

use crate::domain::error::Result;
use crate::domain::scenario::ScenarioSet;
use crate::formats::messages::{self, Envelope};
use crate::formats::{
    files, grid_file, matrix_csv, review_request, scenarios_csv, schedule_files, series_csv, site_file, topics,
};
use crate::problems::Problem;
use crate::problems::power_flow::{Demand, PowerFlow};
use crate::synthetic::{self, GRID_FILE, SITE_FILE, Season};

/// Two series in hourly steps on a day when the clocks go back, which keeps valid inputs short.
static SAMPLE: LazyLock<ScenarioSet> = LazyLock::new(|| {
    let site = site_file::parse(SITE_FILE, GRID_FILE).and_then(|site| {
        site.with(|settings| {
            (settings.site.step_minutes, settings.load, settings.network.background_load) =
                (60, Vec::new(), Default::default());
            settings.renewable.truncate(1);
        })
    });
    site.and_then(|site| synthetic::scenarios(&site, jiff::civil::date(2027, 10, 31), Season::Summer, 1, 1)).unwrap()
});
static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PDSR_FUZZ_PARSER").unwrap());

fn as_csv(set: &ScenarioSet) -> String {
    String::from_utf8(scenarios_csv::to_bytes(set).unwrap()).unwrap()
}

/// Puts one valid input into the folder `PDSR_FUZZ_CORPUS`.
pub fn write_seed() {
    let seed = match PARSER.as_str() {
        "site" => SITE_FILE
            .lines()
            .filter_map(|it| it.trim_start_matches("# ").split('#').next())
            .filter(|it| it.contains(" = ") || it.starts_with('['))
            .filter(|it| !it.starts_with("beta"))
            .map(|it| format!("{}\n", it.trim()))
            .collect(),
        "grid" => format!(
            "{GRID_FILE}[A, B] = idx_brch;\nk = sqrt(2)^-1;\nmpc.bus(2:3, [3, 4]) = mpc.bus(2:3, 3:4) .* k / (1 + A);"
        ),
        "net" => include_str!("../tests/data/net.json").into(),
        "series" => {
            "Date;Time;Wind 10 P10 [kW];wind_10 P90;price\n31/10/2027;2:00;1,5;0,3;-\n31/10/2027;2:00;2;0,4;7\n".into()
        }
        "scenarios" => as_csv(&SAMPLE).replacen("2027-10-31T05:00:00+01:00", "10/31/2027 5:00 AM", 1),
        "matrix" => "Title\ndecision;a;\"b\"\na;1.234,5;inf\nb;(2);3e2\n".into(),
        "action" => {
            r#"{"action": "reweight", "revision": 1, "scenario": "s0001", "probability": 0.5, "note": "x"}"#.into()
        }
        "schedule" => serde_json::json!(crate::plan(&SAMPLE).unwrap().decision).to_string(),
        _ => format!(
            "2027-10-31/a\n{}",
            messages::scenario(SAMPLE.site(), &SAMPLE.scenarios()[0], Default::default(), Some(2))
        ),
    };
    if let Some(folder) = std::env::var_os("PDSR_FUZZ_CORPUS") {
        std::fs::write(std::path::Path::new(&folder).join("seed"), seed).unwrap();
    }
}

/// Gives the bytes to the chosen parser. A refusal is a good outcome.
pub fn run(bytes: &[u8]) {
    let _ =
        if *PARSER == "message" { message(bytes) } else { files::decode(bytes.into()).and_then(|text| file(&text)) };
}

fn file(text: &str) -> Result<()> {
    match PARSER.as_str() {
        "site" => {
            let site = site_file::parse(text, GRID_FILE)?;
            Problem::new(&site, &site.calendar().day(SAMPLE.date())?);
        }
        "grid" | "net" => {
            let grid = grid_file::parse(text)?.radial()?.with_plants()?;
            let written = serde_json::to_string(&grid).unwrap();
            assert_eq!(serde_json::to_string(&grid_file::parse(&written).unwrap().grid).unwrap(), written);
            let flow = PowerFlow::new(&grid, &crate::domain::radial::links(&grid)?, |bus| grid.buses()[bus].supply_pu);
            flow.solve(&Demand::unloaded(&grid));
        }
        "scenarios" => {
            let set = scenarios_csv::parse(SAMPLE.site(), text)?;
            assert_eq!(scenarios_csv::parse(SAMPLE.site(), &as_csv(&set)).unwrap().digest(), set.digest());
        }
        "series" => {
            let mut forecast = crate::forecast::Forecast::empty(SAMPLE.site());
            series_csv::Mapping::default().parse(SAMPLE.site(), "fuzz", text, &mut forecast)?;
            forecast.series[0]
                .quantiles
                .iter()
                .try_for_each(|(_, it)| it.day(SAMPLE.site(), SAMPLE.day()).map(drop))?;
        }
        "action" => {
            let request = review_request::parse(text.as_bytes())?;
            let review =
                crate::domain::review::Review::default().with(request, ("fuzz", Default::default()), &SAMPLE)?;
            assert!(review.apply(&SAMPLE).is_some());
        }
        "matrix" => {
            let ((ids, costs), budget) = (matrix_csv::parse(text, None)?, crate::solver::Budget::unlimited());
            let distances = crate::reduction::distance::Distances::new(&costs, |_, _| 0.0);
            let (probabilities, size) =
                (vec![1.0 / ids.len() as f64; ids.len()], crate::reduction::cluster::Size::Automatic);
            assert!(crate::reduction::cluster::cluster(&distances, &probabilities, size, &budget).spdd.is_finite());
            crate::reduction::outliers::worst_cases(&costs);
        }
        _ => drop(Problem::new(SAMPLE.site(), SAMPLE.day()).interpret(&schedule_files::parse_decision(text)?)?),
    }
    Ok(())
}

/// The first line is the end of the topic.
fn message(bytes: &[u8]) -> Result<()> {
    let (address, payload) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let address = String::from_utf8_lossy(address);
    let ((date, id), text) = (topics::parse_address(&address)?, messages::as_json_text(payload)?);
    let envelope = Envelope::open(&text)?;
    envelope.stamp();
    envelope.update(SAMPLE.site(), &SAMPLE.site().calendar().day(date)?, id).map(drop)
}
