//! A first site file for a grid, and a forecast to try it with.

use std::collections::{BTreeMap, HashSet};

use super::grid_file::{Import, Plant};
use super::headings::words;
use super::inert::inert;
use super::table;
use crate::domain::error::Result;
use crate::domain::grid::Grid;
use crate::domain::radial;
use crate::domain::scenario::ScenarioSet;

const V_MIN_PU: f64 = 0.9;
const V_MAX_PU: f64 = 1.1;
/// The invented storage has at most this share of the grid's peak power,
const STORAGE_SHARE_OF_PEAK: f64 = 0.1;
/// and at most this share of the lowest rating between it and its supply point.
const STORAGE_SHARE_OF_RATING: f64 = 0.2;
const STORAGE_HOURS: f64 = 2.0;
const TRADE_LIMIT_PER_PEAK: f64 = 2.0;
/// For a grid file with neither loads nor plants.
const MIN_PEAK_MW: f64 = 0.01;
const MIN_PLANT_MW: f64 = 1e-6;
const WATTS_PER_MW: f64 = 1e6;
/// How much of a bus's name goes into a series' name.
const MAX_BUS_NAME_CHARS: usize = 20;
const PERCENTILES: [usize; 3] = [10, 50, 90];

/// What the power flow on the file's own loads has shown.
pub struct Findings<'a> {
    pub weakest_bus: &'a str,
    pub v_min_pu: f64,
    pub v_max_pu: f64,
}

/// What the user has said of the site.
pub struct Naming<'a> {
    pub name: &'a str,
    pub timezone: &'a str,
    pub grid_file: &'a str,
}

pub fn site_text(import: &Import, found: &Findings<'_>, naming: &Naming<'_>) -> Result<String> {
    let peak_mw = peak_mw(import);
    let rating_mw = lowest_rating_mw(&import.grid, import.grid.bus_named(found.weakest_bus).unwrap_or(0))?;
    let power_mw = two_digits((STORAGE_SHARE_OF_PEAK * peak_mw).min(STORAGE_SHARE_OF_RATING * rating_mw));
    let caution = if found.v_min_pu < V_MIN_PU || found.v_max_pu > V_MAX_PU {
        "\n# The grid is outside these limits at the file's own loads, so expect shedding or curtailment."
    } else {
        ""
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
v_min_pu = {V_MIN_PU}  # CHECK
v_max_pu = {V_MAX_PU}  # CHECK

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
        name = toml_string(naming.name),
        timezone = toml_string(naming.timezone),
        grid_file = toml_string(naming.grid_file),
        v_min = found.v_min_pu,
        v_max = found.v_max_pu,
        renewables = renewable_tables(import),
        weakest = toml_bus(import, found.weakest_bus),
        capacity_mwh = STORAGE_HOURS * power_mw,
        trade_mw = two_digits(TRADE_LIMIT_PER_PEAK * peak_mw),
    ))
}

/// The most that may cross the supply points: all that the buses draw or feed in, or else all that the plants can give.
fn peak_mw(import: &Import) -> f64 {
    let fixed_mw: f64 = import.grid.buses().iter().map(|bus| bus.fixed_mw.abs() + (-bus.load_mw).max(0.0)).sum();
    let capacity_mw: f64 = import.plants.iter().map(|plant| plant.capacity_mw).sum();
    (import.grid.load_mw() + fixed_mw).max(capacity_mw).max(MIN_PEAK_MW)
}

/// On the path from a bus to its supply point. Infinite if no branch there has a rating.
fn lowest_rating_mw(grid: &Grid, bus: usize) -> Result<f64> {
    let links = radial::links(grid)?;
    let link_into = |bus: usize| links.iter().find(|link| link.bus == bus);
    let path = std::iter::successors(link_into(bus), |link| link_into(link.parent));
    Ok(path.filter_map(|link| grid.branches()[link.branch].rating_mw).fold(f64::INFINITY, f64::min))
}

/// The plants of one kind at one bus, which share a series.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PlantGroup {
    bus: usize,
    kind: &'static str,
}

impl PlantGroup {
    fn of(plant: &Plant) -> Self {
        let kind = match plant.kind.to_lowercase() {
            kind if kind.contains("pv") || kind.contains("solar") => "pv",
            kind if kind.contains("wind") || ["wp", "wt"].contains(&kind.as_str()) => "wind",
            _ => "plant",
        };
        Self { bus: plant.bus, kind }
    }
}

fn renewable_tables(import: &Import) -> String {
    let mut capacities_mw = BTreeMap::new();
    for plant in import.plants.iter().filter(|plant| plant.capacity_mw >= MIN_PLANT_MW) {
        *capacities_mw.entry(PlantGroup::of(plant)).or_insert(0.0) += plant.capacity_mw;
    }
    if capacities_mw.is_empty() {
        return "# [[renewable]]\n# series = \"pv\"\n# bus = 2\n# capacity_mw = 1.0\n\n".into();
    }
    let mut tables = String::new();
    let mut taken = HashSet::new();
    for (group, capacity_mw) in capacities_mw {
        let bus_name = &import.grid.buses()[group.bus].name;
        let mut series = series_name(group.kind, bus_name);
        while !taken.insert(series.clone()) {
            series += "_b";
        }
        tables += &format!(
            "[[renewable]]\nseries = {}\nbus = {}\ncapacity_mw = {:?}\n\n",
            toml_string(&series),
            toml_bus(import, bus_name),
            (capacity_mw * WATTS_PER_MW).round() / WATTS_PER_MW
        );
    }
    tables
}

/// `pv_7` for solar plants at "Bus 7".
fn series_name(kind: &str, bus_name: &str) -> String {
    let mut words = words(bus_name);
    words.retain(|word| word != "bus");
    let place: String = words.join("_").chars().take(MAX_BUS_NAME_CHARS).collect();
    format!("{kind}_{place}")
}

/// Rounded to two significant digits.
fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

fn toml_string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// A bus that is named by a number needs no quotes.
fn toml_bus(import: &Import, bus_name: &str) -> String {
    let name = import.unambiguous(bus_name);
    if name.parse::<i64>().is_ok_and(|number| number.to_string() == name) { name } else { toml_string(&name) }
}

/// The 10th, 50th and 90th percentile of each series of equally likely scenarios, as `pdsr scenarios` reads them.
pub fn quantiles(set: &ScenarioSet) -> Result<Vec<u8>> {
    let site = set.site();
    let mut header = vec!["time".to_owned()];
    for series in site.series() {
        header.extend(PERCENTILES.map(|percent| inert(&format!("{} P{percent}", series.name))));
    }
    let rows = (0..set.day().step_count()).map(|step| {
        let mut row = vec![site.calendar().local(set.day().step_start(step))];
        for series in 0..site.series().len() {
            let mut values: Vec<f64> = set.profiles().iter().map(|profile| profile.series(series)[step]).collect();
            values.sort_by(f64::total_cmp);
            row.extend(PERCENTILES.map(|percent| values[(values.len() - 1) * percent / 100].to_string()));
        }
        row
    });
    table::to_bytes(header, rows)
}
