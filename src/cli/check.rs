//! `pdsr check`: reads a site and its scenarios, and says what was understood.

use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::output::{Output, table};
use crate::domain::error::Result;
use crate::domain::model::{CommitmentModel, DispatchModel, Model, System};
use crate::domain::settings::{Generator, Load, Renewable, Storage};
use crate::domain::text::counted;
use crate::formats::topics::Topics;
use crate::problems::evaluator_in_words;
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
    /// The scenarios as CSV, or - for standard input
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

/// A line of what is read back.
struct Fact {
    label: &'static str,
    text: String,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let scenarios = arguments.scenarios.map(|path| ScenarioSet::read(&site, path)).transpose()?;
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
    output.result(&document, || render_site(&site) + &scenarios.as_ref().map(render_scenarios).unwrap_or_default())
}

fn scenarios_document(set: &ScenarioSet) -> ScenariosDocument<'_> {
    ScenariosDocument {
        count: set.count(),
        day: set.date(),
        gate_at: set.day().gate_at(),
        inputs_digest: crate::planner::inputs_digest(set),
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

fn render_site(site: &Site) -> String {
    let mut facts = match site.model() {
        Model::Dispatch(model) => dispatch_facts(site, model),
        Model::Commitment(model) => commitment_facts(site, model),
    };
    facts.push(Fact { label: "Evaluator", text: evaluator_in_words(site.model()).into() });
    facts.push(Fact { label: "Listens to", text: Topics::new(site).all_scenarios() });
    facts.extend(site.warnings().iter().map(|warning| Fact { label: "Warning", text: warning.clone() }));
    let rows = facts.into_iter().map(|fact| [fact.label.into(), fact.text]);
    format!("Site {} is valid.\n{}", site.name(), table(["", ""], rows))
}

fn dispatch_facts(site: &Site, model: &DispatchModel) -> Vec<Fact> {
    let system = &model.system;
    let voltage_limits = format!("{} to {} p.u.", model.v_min_pu, model.v_max_pu);
    let mut facts = vec![grid(system, &voltage_limits), time(site), gate(site), trade(model), penalties(site)];
    facts.extend(system.renewables.iter().map(renewable));
    facts.extend(system.loads.iter().map(load));
    facts.extend(model.storages.iter().map(|unit| storage(unit, &system.currency)));
    facts
}

fn commitment_facts(site: &Site, model: &CommitmentModel) -> Vec<Fact> {
    let system = &model.system;
    let mut facts = vec![grid(system, "as a DC power flow"), time(site), gate(site), penalties(site)];
    facts.extend(system.renewables.iter().map(renewable));
    facts.extend(system.loads.iter().map(load));
    facts.extend(model.generators.iter().map(|unit| generator(unit, &system.currency)));
    facts
}

fn grid(System { grid, .. }: &System, how_modelled: &str) -> Fact {
    Fact {
        label: "Grid",
        text: format!("{} buses, {:.3} MW of load, {how_modelled}", grid.buses().len(), grid.load_mw()),
    }
}

fn time(site: &Site) -> Fact {
    let identity = &site.planning().identity;
    Fact { label: "Time", text: format!("{}-minute steps in {}", identity.step_minutes, identity.timezone) }
}

fn gate(site: &Site) -> Fact {
    // As it was written, which may be with or without seconds.
    let closure = &site.as_written().market.gate_closure;
    let lead_minutes = site.calendar().lead_minutes;
    Fact { label: "Gate", text: format!("{closure} the day before; the final schedule {lead_minutes} minutes earlier") }
}

fn trade(model: &DispatchModel) -> Fact {
    let price = &model.system.layout.series[model.price_series].name;
    Fact { label: "Trade", text: format!("up to {} MW either way, at the series {price}", model.market.max_trade_mw) }
}

fn penalties(site: &Site) -> Fact {
    let penalties = site.model().penalties();
    let currency = site.currency();
    let text = format!(
        "{} {currency}/MWh shed, {} {currency}/MWh curtailed",
        penalties.shedding_penalty, penalties.curtailment_penalty
    );
    Fact { label: "Penalties", text }
}

fn renewable(Renewable { series, bus, capacity_mw, .. }: &Renewable) -> Fact {
    Fact { label: "Renewable", text: format!("{series} at bus {bus}, {capacity_mw} MW") }
}

fn load(Load { series, bus, .. }: &Load) -> Fact {
    Fact { label: "Load", text: format!("{} at bus {bus}", series.as_deref().unwrap_or("the load")) }
}

fn storage(unit: &Storage, currency: &str) -> Fact {
    let Storage { name, bus, power_mw, .. } = unit;
    let max_capacity_mwh = unit.max_capacity_mwh.unwrap_or(0.0);
    let capacity_price = unit.capacity_price.unwrap_or(0.0);
    let size = format!("{power_mw} MW, up to {max_capacity_mwh} MWh");
    Fact { label: "Storage", text: format!("{name} at bus {bus}, {size} at {capacity_price} {currency}/MWh a day") }
}

fn generator(unit: &Generator, currency: &str) -> Fact {
    let Generator { name, bus, min_mw, max_mw, energy_cost, .. } = unit;
    let text = format!("{name} at bus {bus}, {min_mw} to {max_mw} MW at {energy_cost} {currency}/MWh");
    Fact { label: "Generator", text }
}

fn render_scenarios(set: &ScenarioSet) -> String {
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
        "\nThe file is valid: {} for {}, {} steps each, {}.\n{}",
        counted(set.count(), "scenario"),
        set.date(),
        set.day().step_count(),
        if is_weighted { "weighted" } else { "equally likely" },
        table(["series", "read as", ">least", ">mean", ">greatest"], rows)
    )
}
