//! A first site file for a grid, and a forecast to try it with.

use std::collections::{BTreeMap, HashSet};

use super::grid_file::Import;
use super::headings::words;
use super::table;
use crate::domain::error::{Result, failed};
use crate::domain::radial;
use crate::domain::scenario::ScenarioSet;

/// What the power flow on the file's own loads has shown.
pub struct Findings<'a> {
    pub weakest_bus: &'a str,
    pub v_min_pu: f64,
    pub v_max_pu: f64,
}

/// Two significant digits.
fn tidy(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

fn text(value: &str) -> String {
    toml::Value::from(value).to_string()
}

fn bus(name: &str) -> String {
    if name.parse::<i64>().is_ok_and(|number| number.to_string() == name) { name.into() } else { text(name) }
}

fn renewables(import: &Import) -> String {
    let mut capacities = BTreeMap::new();
    for plant in import.plants.iter().filter(|plant| plant.capacity_mw >= 1e-6) {
        let kind = match plant.kind.to_lowercase() {
            kind if kind.contains("pv") || kind.contains("solar") => "pv",
            kind if kind.contains("wind") || ["wp", "wt"].contains(&kind.as_str()) => "wind",
            _ => "plant",
        };
        *capacities.entry((plant.bus, kind)).or_insert(0.0) += plant.capacity_mw;
    }
    let mut taken = HashSet::new();
    let table = |(&(place, kind), capacity_mw): (&(usize, &str), &f64)| {
        let name = &import.grid.buses()[place].name;
        let own: String = words(name)
            .into_iter()
            .filter(|word| word != "bus")
            .collect::<Vec<_>>()
            .join("_")
            .chars()
            .take(20)
            .collect();
        let series = (0..)
            .map(|twin| format!("{kind}_{own}{}", "_b".repeat(twin)))
            .find(|it| taken.insert(it.clone()))
            .unwrap_or_default();
        format!(
            "[[renewable]]\nseries = {}\nbus = {}\ncapacity_mw = {:?}\n\n",
            text(&series),
            bus(&import.unambiguous(name)),
            (capacity_mw * 1e6).round() / 1e6
        )
    };
    match capacities.iter().map(table).collect::<String>() {
        none if none.is_empty() => "# [[renewable]]\n# series = \"pv\"\n# bus = 2\n# capacity_mw = 1.0\n\n".into(),
        tables => tables,
    }
}

pub fn site(import: &Import, found: &Findings<'_>, [name, timezone, grid_file]: [&str; 3]) -> Result<String> {
    let (grid, links) = (&import.grid, radial::links(&import.grid)?);
    let weakest = grid.bus_named(found.weakest_bus).unwrap_or(0);
    let path = std::iter::successors(links.iter().find(|it| it.bus == weakest), |link| {
        links.iter().find(|it| it.bus == link.parent)
    });
    let narrowest_mw = path.filter_map(|link| grid.branches()[link.branch].rating_mw).fold(f64::INFINITY, f64::min);
    let fixed_mw: f64 = grid.buses().iter().map(|bus| bus.fixed_mw.abs() + (-bus.load_mw).max(0.0)).sum();
    let largest_mw =
        (grid.load_mw() + fixed_mw).max(import.plants.iter().map(|plant| plant.capacity_mw).sum()).max(0.01);
    let power_mw = tidy((0.1 * largest_mw).min(0.2 * narrowest_mw));
    let caution = match found.v_min_pu < 0.9 || found.v_max_pu > 1.1 {
        true => "\n# The grid is outside these limits at the file's own loads, so expect shedding or curtailment.",
        false => "",
    };
    Ok(format!(
        r#"# A first site for this grid. Check each line marked CHECK: those are guesses.
# Power is in MW, energy in MWh, and prices are per MWh. `pdsr demo --write DIR` gives a site with every key explained.

[site]
name = {name}  # part of every MQTT topic
timezone = {timezone}  # CHECK: the delivery day is this zone's calendar day
step_minutes = 15  # CHECK: the market's step, such as 15, 30 or 60
currency = "EUR"  # CHECK: a label only

[network]
file = {grid_file}
background_load = "load_factor"  # a series that scales all of the file's loads; 1 is as in the file
ac_correction = true  # plan with the grid's losses
# At the file's own loads the voltage runs from {v_min:.3} to {v_max:.3} p.u.{caution}
v_min_pu = 0.9  # CHECK
v_max_pu = 1.1  # CHECK

# One table per plant, with a series of its own. It replaces the grid file's generators at its bus.
{renewables}# A load with a forecast of its own, in MW. It replaces the grid file's load at its bus.
# [[load]]
# series = "factory"
# bus = {weakest}

# CHECK: an invented storage, where the voltage is lowest. Change it, or remove it.
[[storage]]
name = "battery"
bus = {weakest}
power_mw = {power_mw:?}
max_capacity_mwh = {capacity_mwh:?}  # the most that can be procured
capacity_price = 50.0  # per MWh of capacity per day

[market]
gate_closure = "12:00"  # CHECK: local time on the day before delivery
price = "price"  # the series of day-ahead prices
max_trade_mw = {trade_mw:?}  # CHECK: limits the trade, the imbalance and their sum
imbalance_premium = 0.3  # CHECK: a shortfall costs this share of the price more
imbalance_discount = 0.3  # CHECK: a surplus earns this share less
min_imbalance_spread = 5.0  # and either costs at least this much per MWh
# lot_mw = 0.1  # round the trade to the exchange's lot
curtailment_penalty = 280.0  # CHECK: per MWh curtailed
shedding_penalty = 1000.0  # CHECK: per MWh of load shed

[mqtt]
url = "mqtt://127.0.0.1:1883"  # CHECK
"#,
        name = text(name),
        timezone = text(timezone),
        grid_file = text(grid_file),
        v_min = found.v_min_pu,
        v_max = found.v_max_pu,
        renewables = renewables(import),
        weakest = bus(&import.unambiguous(found.weakest_bus)),
        capacity_mwh = 2.0 * power_mw,
        trade_mw = tidy(2.0 * largest_mw),
    ))
}

/// The 10th, 50th and 90th percentile of each series of equally likely scenarios, as `pdsr scenarios` reads them.
pub fn quantiles(set: &ScenarioSet) -> Result<Vec<u8>> {
    let (site, levels) = (set.site(), [10, 50, 90]);
    let headings =
        site.series().iter().flat_map(|series| levels.map(|level| table::inert(&format!("{} P{level}", series.name))));
    let row = |step: usize| {
        let of_series = |series: usize| {
            let mut values: Vec<f64> = set.profiles().iter().map(|profile| profile.series(series)[step]).collect();
            values.sort_by(f64::total_cmp);
            levels.map(|level| values[(values.len() - 1) * level / 100].to_string())
        };
        std::iter::once(site.calendar().local(set.day().step_start(step)))
            .chain((0..site.series().len()).flat_map(of_series))
            .collect()
    };
    let (header, mut bytes) = (std::iter::once("time".to_owned()).chain(headings).collect(), Vec::new());
    table::write(std::iter::once(header).chain((0..set.day().step_count()).map(row)), &mut bytes)
        .map_err(|error| failed!("cannot write CSV: {error}"))?;
    Ok(bytes)
}
