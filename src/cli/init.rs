//! `pdsr init`: a folder to start from, for a grid of the user's own.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::demo::day_after_tomorrow;
use super::network::BaseCase;
use super::output::{Output, note};
use crate::domain::error::{Result, bad_input};
use crate::formats::files::{name_of, read_text, write_atomically};
use crate::formats::grid_file::{self, Import};
use crate::formats::notation::words::words;
use crate::formats::starter::{self, Findings};
use crate::formats::{scenario_table, site_file};
use crate::synthetic::{self, Season};

const SAMPLE_COUNT: usize = 100;
/// With more storages than this, a first plan is only quick with few scenarios.
const MANY_STORAGES: usize = 5;
const FLEET_SAMPLE_COUNT: usize = 10;
const SAMPLE_SEED: u64 = 1;
const SITE_FILE: &str = "site.toml";
const SCENARIOS_FILE: &str = "scenarios.csv";
const FORECAST_FILE: &str = "forecast.csv";

/// Write a first site file for a grid, with invented scenarios and a forecast to try it on
#[derive(clap::Args)]
#[command(after_help = "\
Nothing that exists is overwritten.

Examples:
  pdsr init my_net.json --out my-site --timezone Europe/Berlin
  pdsr plan my-site/site.toml my-site/scenarios.csv")]
pub struct Arguments {
    /// A MATPOWER case (.m or .mat) or a pandapower net in JSON
    grid: PathBuf,
    /// The folder for site.toml, scenarios.csv, forecast.csv and a copy of the grid
    #[arg(long, value_name = "DIR", default_value = ".")]
    out: PathBuf,
    /// The site's name [default: the grid file's]
    #[arg(long)]
    name: Option<String>,
    /// The market's time zone [default: this machine's]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<String>,
    /// The delivery day of the invented scenarios and forecast [default: the day after tomorrow]
    #[arg(long)]
    day: Option<Date>,
}

struct NewFile {
    path: PathBuf,
    bytes: Vec<u8>,
}

#[derive(Serialize)]
struct Written {
    day: Date,
    forecast: String,
    scenarios: String,
    site: String,
}

pub fn run(Arguments { grid, out, name, timezone, day }: Arguments, output: Output) -> Result<()> {
    let source = grid_file::Source::read(&grid)?;
    let read = |profile_column| source.parse(profile_column).and_then(Import::radial);
    let base_case = read(None).and_then(BaseCase::solve).map_err(|error| error.at(name_of(&grid)))?;
    let grid_text = &source.text;
    let grid_copy = if grid_text.trim_start().starts_with('{') { "grid.json" } else { "grid.m" };

    let name = name.unwrap_or_else(|| site_name_for(&grid));
    let timezone = timezone.unwrap_or_else(|| TimeZone::system().iana_name().unwrap_or("UTC").into());
    let findings =
        Findings { weakest_bus: &base_case.v_min_bus, v_min_pu: base_case.v_min_pu, v_max_pu: base_case.v_max_pu };
    let naming = starter::Naming { name: &name, timezone: &timezone, grid_file: grid_copy };
    let first_site = |profile_column| {
        let text = starter::site_text(&read(profile_column)?, &findings, &naming)?;
        site_file::parse(&text, grid_text).map(|site| (text, site))
    };
    let (site_text, site) = first_site(Some(starter::PROFILE_COLUMN)).or_else(|error| {
        first_site(None).inspect(|_| note(&format!("Warning: the grid file's profiles are not used: {error}")))
    })?;
    let count = if site.as_written().storage.len() > MANY_STORAGES { FLEET_SAMPLE_COUNT } else { SAMPLE_COUNT };
    let day = day.unwrap_or_else(|| day_after_tomorrow(&site));
    let sample = synthetic::scenarios(&site, day, Season::Winter, count, SAMPLE_SEED)?;

    let mut files = vec![
        NewFile { path: out.join(SITE_FILE), bytes: site_text.into_bytes() },
        NewFile { path: out.join(SCENARIOS_FILE), bytes: scenario_table::to_bytes(&sample)? },
        NewFile { path: out.join(FORECAST_FILE), bytes: starter::quantiles(&sample)? },
    ];
    let has_grid = read_text(&out.join(grid_copy), grid_file::MAX_FILE_BYTES).is_ok_and(|text| text == *grid_text);
    if !has_grid {
        files.push(NewFile { path: out.join(grid_copy), bytes: grid_text.as_bytes().to_vec() });
    }
    write_without_overwriting(&files)?;

    for warning in site.warnings() {
        note(&format!("Warning: {warning}"));
    }
    if site.as_written().network.profiles.is_some() {
        note(
            "Warning: no time series is read from the grid file. The invented ones scale each element's saved power, \
             and can be far from a real day's.",
        );
    }
    let shown = |file: &str| out.join(file).display().to_string();
    let written =
        Written { day, forecast: shown(FORECAST_FILE), scenarios: shown(SCENARIOS_FILE), site: shown(SITE_FILE) };
    output.result(&written, || render(&written, &timezone))
}

/// The words of the file's name, which can then be part of an MQTT topic.
fn site_name_for(grid: &Path) -> String {
    let name = words(&grid.file_stem().unwrap_or_default().to_string_lossy()).join("_");
    if name.is_empty() { "site".into() } else { name }
}

/// Writes none of them if any exists.
fn write_without_overwriting(files: &[NewFile]) -> Result<()> {
    if let Some(NewFile { path, .. }) = files.iter().find(|file| file.path.exists()) {
        return Err(bad_input!("{} exists already; move it aside, or give another folder with --out", path.display()));
    }
    files.iter().try_for_each(|file| write_atomically(&file.path, &file.bytes))
}

fn render(Written { day, forecast, scenarios, site }: &Written, timezone: &str) -> String {
    format!(
        "Wrote {site} in the zone {timezone}; go through its lines marked CHECK.\n\
         {scenarios} and {forecast} hold an invented {day}, and show the layouts for your own. Try:\n  \
         pdsr plan {site} {scenarios}\n  pdsr scenarios {site} {forecast} | pdsr plan {site} -\n"
    )
}
