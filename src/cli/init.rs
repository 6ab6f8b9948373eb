use std::path::PathBuf;

use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

use super::network::survey;
use super::output::{Output, note};
use crate::domain::error::{Result, bad_input};
use crate::formats::files::{name_of, read_text, write_atomically};
use crate::formats::grid_file::{self, Import};
use crate::formats::starter::{self, Findings};
use crate::formats::{headings, scenarios_csv, site_file};
use crate::synthetic::{self, Season};

const SAMPLE_COUNT: usize = 100;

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
}

pub fn run(Arguments { grid, out, name, timezone }: Arguments, output: Output) -> Result<()> {
    let source = grid_file::Source::read(&grid)?;
    let read = source.parse().and_then(Import::radial).and_then(|import| Ok((survey(&import)?, import)));
    let grid_text = source.text;
    let (found, import) = read.map_err(|error| error.at(name_of(&grid)))?;
    let stem = headings::words(&grid.file_stem().unwrap_or_default().to_string_lossy()).join("_");
    let name = name.unwrap_or(if stem.is_empty() { "site".into() } else { stem });
    let timezone = timezone.or(TimeZone::system().iana_name().map(String::from)).unwrap_or("UTC".into());
    let copy = if grid_text.trim_start().starts_with('{') { "grid.json" } else { "grid.m" };
    let findings = Findings { weakest_bus: &found.v_min_bus, v_min_pu: found.v_min_pu, v_max_pu: found.v_max_pu };
    let site_text = starter::site(&import, &findings, [&name, &timezone, copy])?;
    let site = site_file::parse(&site_text, &grid_text)?;
    // Whatever the hour, this day's gate is still ahead, so the files can be sent to a live daemon.
    let date = site.calendar().date_of(Timestamp::now()).saturating_add(2.days());
    let sample = synthetic::scenarios(&site, date, Season::Winter, SAMPLE_COUNT, 1)?;
    let mut files = vec![
        (out.join("site.toml"), site_text.into_bytes()),
        (out.join("scenarios.csv"), scenarios_csv::to_bytes(&sample)?),
        (out.join("forecast.csv"), starter::quantiles(&sample)?),
    ];
    if read_text(&out.join(copy), grid_file::MAX_FILE_BYTES).as_ref() != Ok(&grid_text) {
        files.push((out.join(copy), grid_text.into_bytes()));
    }
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(bad_input!("{} exists already; move it aside, or give another folder with --out", path.display()));
    }
    files.iter().try_for_each(|(path, bytes)| write_atomically(path, bytes))?;
    site.warnings().iter().for_each(|warning| note(&format!("Warning: {warning}")));
    let [site, scenarios, forecast] = [0, 1, 2].map(|place| files[place].0.display().to_string());
    output.result(&serde_json::json!({"site": site, "scenarios": scenarios, "forecast": forecast, "day": date}), || {
        format!(
            "Wrote {site} in the zone {timezone}; go through its lines marked CHECK.\n\
             {scenarios} and {forecast} hold an invented {date}, and show the layouts for your own. Try:\n  \
             pdsr plan {site} {scenarios}\n  pdsr scenarios {site} {forecast} | pdsr plan {site} -\n"
        )
    })
}
