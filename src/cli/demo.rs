use std::path::{Path, PathBuf};

use jiff::{Timestamp, ToSpan};

use super::output::Output;
use crate::ScenarioSet;
use crate::domain::error::Result;
use crate::formats::files::write_atomically;
use crate::formats::{scenarios_csv, site_file};
use crate::synthetic::{self, COMMITMENT_GRID_FILE, COMMITMENT_SITE_FILE, GRID_FILE, SITE_FILE, Season};

/// Watch a day being planned: broker, feed, daemon and console in one process, on loopback
#[derive(clap::Args)]
#[command(after_help = "\
The site is the paper's 33-bus feeder. The scenarios are invented, for the day after tomorrow.
That day is played up to its gate. The next is then left open in the console until Ctrl-C.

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

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let texts =
        if arguments.commitment { [COMMITMENT_SITE_FILE, COMMITMENT_GRID_FILE] } else { [SITE_FILE, GRID_FILE] };
    let site = site_file::parse(texts[0], texts[1])?;
    // Whatever the hour, this day's gate is still ahead, so the files can be sent to a live daemon.
    let date = site.calendar().date_of(Timestamp::now()).saturating_add(2.days());
    let season = if arguments.summer { Season::Summer } else { Season::Winter };
    let invent = |date, seed| synthetic::scenarios(&site, date, season, arguments.count.into(), seed);
    let scenarios = invent(date, arguments.seed)?;
    match &arguments.write {
        Some(folder) => write(folder, texts, &scenarios, output),
        #[cfg(feature = "demo")]
        None => {
            let stays_up = !arguments.once && !output.json;
            let next =
                stays_up.then(|| invent(date.saturating_add(1.day()), arguments.seed.wrapping_add(1))).transpose()?;
            super::block_on(super::rehearsal::rehearse(&scenarios, next.as_ref(), arguments.port, output))
        }
        #[cfg(not(feature = "demo"))]
        None => Err(crate::domain::error::failed!(
            "this pdsr was built without the `demo` feature, so it has no broker; --write still works"
        )),
    }
}

fn write(folder: &Path, texts: [&str; 2], scenarios: &ScenarioSet, output: Output) -> Result<()> {
    let name = scenarios.site().name();
    let [site, grid, table] =
        [&format!("{name}.toml"), &format!("{name}.m"), "scenarios.csv"].map(|it| folder.join(it));
    for (path, text) in [&site, &grid].into_iter().zip(texts) {
        // A site that has been edited since is the user's.
        if !path.exists() {
            write_atomically(path, text.as_bytes())?;
        }
    }
    write_atomically(&table, &scenarios_csv::to_bytes(scenarios)?)?;
    let (site, table) = (site.display().to_string(), table.display().to_string());
    let document = serde_json::json!({"site": site, "scenarios": table, "day": scenarios.date()});
    output.result(&document, || {
        format!(
            "Wrote a site and {} scenarios for {}. Try:\n  pdsr plan {site} {table}\n",
            scenarios.count(),
            scenarios.date()
        )
    })
}
