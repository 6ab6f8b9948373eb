//! `pdsr demo`: invents a day for a built-in site, and either rehearses it or writes it out.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use serde::Serialize;

use super::output::Output;
use crate::domain::error::Result;
use crate::domain::text::counted;
use crate::formats::files::write_atomically;
use crate::formats::{scenario_table, site_file};
use crate::synthetic::{self, COMMITMENT_GRID_FILE, COMMITMENT_SITE_FILE, GRID_FILE, SITE_FILE, Season};
use crate::{ScenarioSet, Site};

/// Watch a day being planned and delivered: broker, feed, daemon and console in one process, on loopback
#[derive(clap::Args)]
#[command(after_help = "\
The site is the paper's 33-bus feeder. The scenarios are invented, for the day after tomorrow.
That day is planned, delivered against a simulated grid, and settled. The demo then stays in the next morning, with a
day being delivered and another to review in the console, until Ctrl-C.

Examples:
  pdsr demo
  pdsr demo --summer --count 1000
  pdsr demo --write sample      Write the site and scenarios, to try the other commands on")]
pub struct Arguments {
    /// A summer day with negative prices, in place of a congested winter day
    #[arg(long)]
    summer: bool,
    /// Unit commitment on the 14-bus system, in place of the feeder
    #[arg(long)]
    commitment: bool,
    /// The number of scenarios
    #[arg(long, default_value_t = 400, value_parser = clap::value_parser!(u16).range(1..=4999))]
    count: u16,
    /// Another seed gives other scenarios
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// End with the first day's final schedule, as --json does too
    #[arg(long)]
    once: bool,
    /// The console's port on loopback [default: 8080, or any free one]
    #[arg(long)]
    port: Option<u16>,
    /// Only write the site, its grid and scenarios.csv into this folder
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
}

/// The files of a built-in site.
struct SiteTexts {
    site: &'static str,
    grid: &'static str,
}

#[derive(Serialize)]
struct Written {
    day: Date,
    scenarios: String,
    site: String,
}

impl Arguments {
    fn season(&self) -> Season {
        if self.summer { Season::Summer } else { Season::Winter }
    }

    fn invent(&self, site: &Site, date: Date, seed: u64) -> Result<ScenarioSet> {
        synthetic::scenarios(site, date, self.season(), self.count.into(), seed)
    }
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let texts = if arguments.commitment {
        SiteTexts { site: COMMITMENT_SITE_FILE, grid: COMMITMENT_GRID_FILE }
    } else {
        SiteTexts { site: SITE_FILE, grid: GRID_FILE }
    };
    let site = site_file::parse(texts.site, texts.grid)?;
    let scenarios = arguments.invent(&site, day_after_tomorrow(&site), arguments.seed)?;
    match &arguments.write {
        Some(folder) => write(folder, &texts, &scenarios, output),
        None => rehearse(&arguments, &scenarios, output),
    }
}

/// Whatever the hour, this day's gate is still ahead, so its scenarios can be sent to a live daemon.
pub fn day_after_tomorrow(site: &Site) -> Date {
    site.calendar().date_of(Timestamp::now()).saturating_add(2.days())
}

#[cfg(feature = "demo")]
fn rehearse(arguments: &Arguments, first: &ScenarioSet, output: Output) -> Result<()> {
    use super::rehearsal::Sequel;

    let site = first.site();
    let date = |days: u8| first.date().saturating_add(i64::from(days).days());
    let forecast = |days: u8| arguments.invent(site, date(days), arguments.seed.wrapping_add(days.into()));
    // From other seeds than any forecast.
    let outcome =
        |days: u8| synthetic::scenarios(site, date(days), arguments.season(), 1, !arguments.seed ^ u64::from(days));
    let sequel = if arguments.once || output.json {
        None
    } else {
        let outcomes = if arguments.commitment { None } else { Some([outcome(0)?, outcome(1)?]) };
        Some(Sequel { forecasts: [forecast(1)?, forecast(2)?], outcomes })
    };
    super::block_on(super::rehearsal::rehearse(first, sequel.as_ref(), arguments.port, output))
}

#[cfg(not(feature = "demo"))]
fn rehearse(_: &Arguments, _: &ScenarioSet, _: Output) -> Result<()> {
    Err(crate::domain::error::failed!(
        "this pdsr was built without the `demo` feature, so it has no broker; --write still works"
    ))
}

fn write(folder: &Path, texts: &SiteTexts, set: &ScenarioSet, output: Output) -> Result<()> {
    let name = set.site().name();
    let site_path = folder.join(format!("{name}.toml"));
    let scenarios_path = folder.join("scenarios.csv");
    write_unless_present(&site_path, texts.site)?;
    write_unless_present(&folder.join(format!("{name}.m")), texts.grid)?;
    write_atomically(&scenarios_path, &scenario_table::to_bytes(set)?)?;
    let written = Written {
        day: set.date(),
        scenarios: scenarios_path.display().to_string(),
        site: site_path.display().to_string(),
    };
    let Written { day, scenarios, site } = &written;
    output.result(&written, || {
        format!(
            "Wrote a site and {} for {day}. Try:\n  pdsr plan {site} {scenarios}\n",
            counted(set.count(), "scenario")
        )
    })
}

/// The user may have edited what an earlier run wrote.
fn write_unless_present(path: &Path, text: &str) -> Result<()> {
    if path.exists() { Ok(()) } else { write_atomically(path, text.as_bytes()) }
}
