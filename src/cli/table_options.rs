//! The options that say how to read tables of values over time.

use std::path::PathBuf;
use std::str::FromStr;

use crate::domain::calendar::LONGEST_DAY_SECONDS;
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::settings::Implausible;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};
use crate::formats::files::name_of;
use crate::formats::meaning::declared::{BySeries, Declared, Filter, ForFile, fits};
use crate::formats::notation::time_headings::Edge;
use crate::formats::notation::units::Unit;
use crate::formats::notation::zones::{Setting, Zone};

const MAX_ROW_MINUTES: u32 = LONGEST_DAY_SECONDS as u32 / 60;

#[derive(clap::Args)]
pub struct TableOptions {
    /// Read a series from the column with this heading, and its quantiles beside it. SERIES may end in *
    #[arg(long, value_name = "SERIES=HEADING", value_parser = assignment::<String>)]
    column: Vec<(String, String)>,
    /// Read a series' outcome from the column with this heading
    #[arg(long, value_name = "SERIES=HEADING", value_parser = assignment::<String>)]
    actual: Vec<(String, String)>,
    /// In place of the heading's: kW, MW, kWh (per row), EUR/MWh, ct/kWh, or % or pu of capacity
    #[arg(long, value_name = "SERIES=UNIT", value_parser = assignment::<Unit>)]
    unit: Vec<(String, Unit)>,
    /// Multiply a series by this, such as a share of a national total, or an exchange rate
    #[arg(long, value_name = "SERIES=FACTOR", value_parser = assignment::<f64>)]
    scale: Vec<(String, f64)>,
    /// How long each row lasts [default: as far as the rows are apart, up to 60]
    #[arg(long, value_name = "SERIES=MINUTES", value_parser = assignment::<u32>)]
    resolution: Vec<(String, u32)>,
    /// The zone of times that name none, such as UTC, UTC+1 or Europe/Lisbon [default: the table's, or else the site's]
    #[arg(long, value_name = "[FILE=]ZONE", value_parser = |text: &str| for_file(text, zone))]
    zone: Vec<ForFile<Zone>>,
    /// Whether each time is the start or the end of its interval [default: as the table says, or else start]
    #[arg(long, value_name = "[FILE=]start|end", value_parser = |text: &str| for_file(text, edge))]
    stamps: Vec<ForFile<Edge>>,
    /// The column of the times that the values are for
    #[arg(long, value_name = "[FILE=]HEADING", value_parser = |text: &str| for_file(text, heading))]
    time: Vec<ForFile<String>>,
    /// The column of the times at which they were issued, or none to pass those over
    #[arg(long, value_name = "[FILE=]HEADING", value_parser = |text: &str| for_file(text, heading))]
    issued: Vec<ForFile<String>>,
    /// Keep only the rows with this value, such as Area=BE or Sequence=2
    #[arg(long = "where", value_name = "HEADING=VALUE", value_parser = assignment::<String>)]
    filter: Vec<(String, String)>,
    /// As files.accept: low-prices, out-of-range, crossed-quantiles or biased-history
    #[arg(long, value_name = "KIND", value_parser = implausible)]
    accept: Vec<Implausible>,
}

/// Reads `VALUE` or `FILE=VALUE`.
fn for_file<T>(text: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<ForFile<T>, String> {
    let (file, value) = text.rsplit_once('=').map_or((None, text), |(file, value)| (Some(file), value));
    Ok(ForFile { file: file.map(|file| name_of(file.trim().as_ref())), value: read(value.trim())? })
}

fn heading(text: &str) -> Result<String, String> {
    Ok(text.into())
}

fn zone(text: &str) -> Result<Zone, String> {
    let zone = Zone::named_in(text, Setting::AboutTime).or_else(|| Zone::of_stamp(text));
    zone.ok_or_else(|| "it is not a known zone; give one like UTC, UTC+1, CET or Europe/Brussels".into())
}

fn edge(text: &str) -> Result<Edge, String> {
    match text {
        "start" => Ok(Edge::Start),
        "end" => Ok(Edge::End),
        _ => Err("give start or end".into()),
    }
}

fn implausible(text: &str) -> Result<Implausible, String> {
    let kind = Implausible::ALL.into_iter().find(|kind| kind.name() == text);
    kind.ok_or_else(|| format!("give one of {}", listed(Implausible::ALL.map(Implausible::name))))
}

/// Reads `SERIES=VALUE`.
fn assignment<T: FromStr<Err: ToString>>(text: &str) -> Result<(String, T), String> {
    let (series, value) = text.split_once('=').ok_or("give a name, an equals sign and a value")?;
    Ok((series.trim().into(), value.trim().parse().map_err(|error: T::Err| error.to_string())?))
}

impl TableOptions {
    /// The site with what they accept.
    pub fn applied_to(&self, site: Site) -> Result<Site> {
        if self.accept.is_empty() { Ok(site) } else { site.with(|settings| settings.files.accept.extend(&self.accept)) }
    }

    /// Checks them against the series and the files that will be read.
    pub fn resolve(self, series: &[Series], files: &[PathBuf]) -> Result<Declared> {
        check_files(files, &self.zone)?;
        check_files(files, &self.stamps)?;
        check_files(files, &self.time)?;
        check_files(files, &self.issued)?;
        check_patterns(series, &self.column)?;
        check_patterns(series, &self.actual)?;
        check_patterns(series, &self.unit)?;
        check_patterns(series, &self.scale)?;
        check_patterns(series, &self.resolution)?;
        for (_, minutes) in &self.resolution {
            if !(1..=MAX_ROW_MINUTES).contains(minutes) {
                return Err(bad_input!("--resolution is {minutes}; give 1 to {MAX_ROW_MINUTES} minutes"));
            }
        }
        let filter = |(heading, value)| Filter { heading, value, is_used: false.into() };
        Ok(Declared {
            columns: self.column,
            actuals: self.actual,
            units: self.unit,
            scales: self.scale,
            resolutions: self.resolution,
            times: self.time,
            issues: self.issued,
            zones: self.zone,
            edges: self.stamps,
            filters: self.filter.into_iter().map(filter).collect(),
            has_flags: true,
        })
    }
}

fn check_files<T>(paths: &[PathBuf], values: &[ForFile<T>]) -> Result<()> {
    let names: Vec<String> = paths.iter().map(|path| name_of(path)).collect();
    let strangers = values.iter().filter(|given| !names.iter().any(|name| given.is_for(name)));
    match strangers.filter_map(|given| given.file.as_ref()).next() {
        Some(file) => Err(bad_input!("{} is not among the tables, which are {}", quoted(file), listed(names))),
        None => Ok(()),
    }
}

fn check_patterns<T>(all: &[Series], values: &BySeries<T>) -> Result<()> {
    for (pattern, _) in values {
        matching(all, pattern)?;
    }
    Ok(())
}

/// The series that a name, or a pattern ending in `*`, stands for: at least one.
pub fn matching(all: &[Series], pattern: &str) -> Result<Vec<usize>> {
    let found: Vec<usize> = (0..all.len()).filter(|&index| fits(pattern.trim(), &all[index].name)).collect();
    if found.is_empty() {
        let names = listed(all.iter().map(|series| &series.name));
        return Err(bad_input!("the site has no series {}; its series are {names}", quoted(pattern)));
    }
    Ok(found)
}
