use std::path::PathBuf;

use serde_json::{Value, json};

use super::output::{Output, table};
use crate::domain::error::Result;
use crate::domain::settings::Evaluator;
use crate::domain::text::counted;
use crate::formats::topics::Topics;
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

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let scenarios = arguments.scenarios.map(|path| ScenarioSet::read(&site, path)).transpose()?;
    let document = json!({
        "site": site.name(),
        "buses": site.grid().buses().len(),
        "branches": site.grid().branches().len(),
        "load_mw": site.grid().load_mw(),
        "series": site.series().iter().map(|series| &series.name).collect::<Vec<_>>(),
        "settings": site.settings(),
        "warnings": site.warnings(),
        "scenarios": scenarios.as_ref().map(scenarios_document),
    });
    output.result(&document, || render_site(&site) + &scenarios.as_ref().map(render_scenarios).unwrap_or_default())
}

/// The least, the expected and the greatest value of a series.
fn range(set: &ScenarioSet, series: usize) -> [f64; 3] {
    let values = || set.scenarios().iter().flat_map(|scenario| scenario.profile().series(series)).copied();
    let mean = set.mean().series(series).iter().sum::<f64>() / set.day().step_count() as f64;
    [values().fold(f64::INFINITY, f64::min), mean, values().fold(f64::NEG_INFINITY, f64::max)]
}

fn scenarios_document(set: &ScenarioSet) -> Value {
    let series = set.site().series().iter().enumerate().map(|(index, series)| {
        let [min, mean, max] = range(set, index);
        json!({"name": series.name, "min": min, "mean": mean, "max": max})
    });
    json!({
        "day": set.date(),
        "count": set.count(),
        "steps": set.day().step_count(),
        "gate_at": set.day().gate_at(),
        "inputs_digest": crate::planner::inputs_digest(set),
        "series": series.collect::<Vec<_>>(),
    })
}

fn render_site(site: &Site) -> String {
    let (settings, grid) = (site.settings(), site.grid());
    let (market, network, currency) = (&settings.market, &settings.network, site.currency());
    let mut facts = vec![
        (
            "Grid",
            format!(
                "{} buses, {:.3} MW of load, {} to {} p.u.",
                grid.buses().len(),
                grid.load_mw(),
                network.v_min_pu,
                network.v_max_pu
            ),
        ),
        ("Time", format!("{}-minute steps in {}", settings.site.step_minutes, settings.site.timezone)),
        (
            "Gate",
            format!(
                "{} the day before; the final schedule {} minutes earlier",
                market.gate_closure, market.lead_minutes
            ),
        ),
        ("Trade", format!("up to {} MW either way, at the series {}", market.max_trade_mw, market.price)),
        (
            "Penalties",
            format!(
                "{} {currency}/MWh shed, {} {currency}/MWh curtailed",
                market.shedding_penalty, market.curtailment_penalty
            ),
        ),
    ];
    facts.extend(
        settings
            .renewable
            .iter()
            .map(|it| ("Renewable", format!("{} at bus {}, {} MW", it.series, it.bus.0, it.capacity_mw))),
    );
    facts.extend(settings.load.iter().map(|it| ("Load", format!("{} at bus {}", it.series, it.bus.0))));
    facts.extend(settings.storage.iter().map(|it| {
        let size = format!(
            "{} MW, up to {} MWh at {} {currency}/MWh a day",
            it.power_mw, it.max_capacity_mwh, it.capacity_price
        );
        ("Storage", format!("{} at bus {}, {size}", it.name, it.bus.0))
    }));
    facts.extend(settings.generator.iter().map(|it| {
        let (name, bus, cost) = (&it.name, &it.bus.0, it.energy_cost);
        ("Generator", format!("{name} at bus {bus}, {} to {} MW at {cost} {currency}/MWh", it.min_mw, it.max_mw))
    }));
    let sweeps = settings.storage.len() <= 1 && settings.solver.evaluator == Evaluator::Auto;
    facts.push((
        "Evaluator",
        if sweeps { "the sweep (fast)" } else { "HiGHS (slow beyond a few dozen scenarios)" }.into(),
    ));
    if !settings.generator.is_empty() {
        facts.retain(|(what, _)| !["Trade", "Evaluator"].contains(what));
        facts[0].1 = format!("{} buses, {:.3} MW of load, as a DC power flow", grid.buses().len(), grid.load_mw());
    }
    facts.push(("Listens to", Topics::new(site).all_scenarios()));
    facts.extend(site.warnings().iter().map(|warning| ("Warning", warning.clone())));
    format!(
        "Site {} is valid.\n{}",
        site.name(),
        table(["", ""], facts.into_iter().map(|(what, fact)| [what.into(), fact]))
    )
}

fn render_scenarios(set: &ScenarioSet) -> String {
    let rows = set.site().series().iter().enumerate().map(|(index, series)| {
        let [min, mean, max] = range(set, index).map(|value| format!("{value:.3}"));
        [series.name.clone(), series.quantity.describe(set.site().currency()), min, mean, max]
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
