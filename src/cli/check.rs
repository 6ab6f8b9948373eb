//! `pdsr check`: reads a site and its scenarios, and says what was understood.

use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::output::{Output, table};
use super::site_view;
use crate::domain::error::Result;
use crate::domain::text::counted;
use crate::formats::meaning::{Reading, read_back};
use crate::formats::scenario_table::{self, ScenarioFile};
use crate::{ScenarioSet, Site};

/// Validate a site and its scenarios, and read back what was understood
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr check site.toml
  pdsr check site.toml scenarios.csv")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
    scenarios: Option<PathBuf>,
}

#[derive(Serialize)]
struct SiteDocument<'a> {
    branches: usize,
    buses: usize,
    load_mw: f64,
    scenarios: Option<ScenariosDocument<'a>>,
    series: Vec<&'a str>,
    /// As a `Value`, which sorts its keys.
    settings: serde_json::Value,
    site: &'a str,
    warnings: &'a [String],
}

#[derive(Serialize)]
struct ScenariosDocument<'a> {
    count: usize,
    day: Date,
    gate_at: Timestamp,
    inputs_digest: String,
    readings: &'a [Reading],
    series: Vec<SeriesRange<'a>>,
    steps: usize,
}

/// Over all steps of all scenarios.
#[derive(Serialize)]
struct SeriesRange<'a> {
    max: f64,
    /// Weighted by probability.
    mean: f64,
    min: f64,
    name: &'a str,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let scenarios = arguments.scenarios.map(|path| scenario_table::read(&site, &path)).transpose()?;
    let document = SiteDocument {
        branches: site.grid().branches().len(),
        buses: site.grid().buses().len(),
        load_mw: site.grid().load_mw(),
        scenarios: scenarios.as_ref().map(scenarios_document),
        series: site.series().iter().map(|series| series.name.as_str()).collect(),
        settings: serde_json::json!(site.as_written()),
        site: site.name(),
        warnings: site.warnings(),
    };
    output
        .result(&document, || site_view::render(&site) + &scenarios.as_ref().map(render_scenarios).unwrap_or_default())
}

fn scenarios_document(ScenarioFile { set, readings }: &ScenarioFile) -> ScenariosDocument<'_> {
    ScenariosDocument {
        count: set.count(),
        day: set.date(),
        gate_at: set.day().gate_at(),
        inputs_digest: crate::planner::inputs_digest(set),
        readings,
        series: series_ranges(set),
        steps: set.day().step_count(),
    }
}

fn series_ranges(set: &ScenarioSet) -> Vec<SeriesRange<'_>> {
    let mean_profile = set.mean();
    let mut ranges = Vec::new();
    for (index, series) in set.site().series().iter().enumerate() {
        let values = || set.scenarios().iter().flat_map(|scenario| scenario.profile().series(index)).copied();
        ranges.push(SeriesRange {
            max: values().fold(f64::NEG_INFINITY, f64::max),
            mean: mean_profile.series(index).iter().sum::<f64>() / set.day().step_count() as f64,
            min: values().fold(f64::INFINITY, f64::min),
            name: &series.name,
        });
    }
    ranges
}

fn render_scenarios(ScenarioFile { set, readings }: &ScenarioFile) -> String {
    let rows = set.site().series().iter().zip(series_ranges(set)).map(|(series, range)| {
        [
            series.name.clone(),
            series.quantity.describe(set.site().currency()),
            format!("{:.3}", range.min),
            format!("{:.3}", range.mean),
            format!("{:.3}", range.max),
        ]
    });
    let is_weighted = set.scenarios().iter().any(|scenario| scenario.weight() != set.scenarios()[0].weight());
    format!(
        "\n{}\n\nThe file is valid: {} for {}, {} steps each, {}.\n{}",
        read_back(readings),
        counted(set.count(), "scenario"),
        set.date(),
        set.day().step_count(),
        if is_weighted { "weighted" } else { "equally likely" },
        table(["series", "read as", ">least", ">mean", ">greatest"], rows)
    )
}
