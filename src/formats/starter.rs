//! A first site file for a grid, and a forecast to try it with.

use std::collections::{BTreeMap, HashSet};

use super::grid_file::{Import, NetFacts, Plant};
use super::inert::inert;
use super::notation::words::words;
use super::table;
use crate::domain::error::Result;
use crate::domain::grid::Grid;
use crate::domain::model::Band;
use crate::domain::radial;
use crate::domain::scenario::ScenarioSet;

/// Where SimBench names each element's profile.
pub const PROFILE_COLUMN: &str = "profile";
const USUAL_BAND: Band = Band { min_pu: 0.9, max_pu: 1.1 };
const MIN_BAND_PU: f64 = 0.04;
/// As many as a site may have.
const MAX_REGULATORS: usize = 200;
const MAX_STORAGES: usize = 500;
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
    let band = voltage_band(import);
    let caution = if found.v_min_pu < band.min_pu || found.v_max_pu > band.max_pu {
        "\n# That is outside these limits, so expect the plan to move taps, curtail or shed."
    } else {
        ""
    };
    let equipment = import.grid.equipment();
    let has_profiles = !equipment.loads.is_empty() || !equipment.plants.is_empty();
    let has_storages = (1..=MAX_STORAGES).contains(&import.storages.len())
        && import.storages.iter().all(|storage| storage.owned.is_ok());
    let mut from_file = if has_profiles {
        format!(
            "profiles = \"{PROFILE_COLUMN}\"  # this column names each element's series; one with none stays as in the file\n"
        )
    } else {
        "background_load = \"load_factor\"  # a series that scales all of the file's loads; 1 is as in the file\n"
            .into()
    };
    if has_storages {
        from_file += "storages = true  # CHECK: plan the file's storages as the site's own; without it they are idle\n";
    }
    let mut tables = renewable_tables(import, has_profiles);
    if !has_profiles {
        tables += &load_example(import, found.weakest_bus);
    }
    tables += &regulator_tables(import, band)?;
    if !has_storages {
        tables += &invented_storage(import, found.weakest_bus)?;
    }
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
{from_file}ratings = "mva"  # a branch's rating bounds its active and reactive power together
ac_correction = true  # plan with the grid's losses
# At the file's own loads the voltage runs from {v_min:.3} to {v_max:.3} p.u.{caution}
v_min_pu = {min_pu:?}  # CHECK
v_max_pu = {max_pu:?}  # CHECK

{tables}[market]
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
        min_pu = band.min_pu,
        max_pu = band.max_pu,
        trade_mw = two_digits(TRADE_LIMIT_PER_PEAK * peak_mw(import)),
    ))
}

/// The narrowest that the file gives any bus, if that has room for the supply points and is more than a setpoint.
fn voltage_band(import: &Import) -> Band {
    let NetFacts { v_min_pu, v_max_pu, .. } = import.facts;
    let band = Band { min_pu: v_min_pu.unwrap_or(USUAL_BAND.min_pu), max_pu: v_max_pu.unwrap_or(USUAL_BAND.max_pu) };
    let mut held = import.grid.buses().iter().filter_map(|bus| bus.supply_pu).chain([1.0]);
    let has_room = held.all(|pu| (band.min_pu..=band.max_pu).contains(&pu));
    if has_room && band.max_pu - band.min_pu >= MIN_BAND_PU { band } else { USUAL_BAND }
}

fn load_example(import: &Import, bus_name: &str) -> String {
    format!(
        "# A load with a forecast of its own, in MW. It replaces the grid file's load at its bus.\n\
         # [[load]]\n# series = \"factory\"\n# bus = {}\n\n",
        toml_bus(import, bus_name)
    )
}

/// One for each transformer whose taps move under load, and finely enough for the band, at the bus that it feeds.
fn regulator_tables(import: &Import, band: Band) -> Result<String> {
    let links = radial::links(&import.grid)?;
    let mut tables = Vec::new();
    for unit in &import.grid.equipment().transformers {
        let widest_step = unit.tap_factors.windows(2).map(|pair| pair[1] / pair[0] - 1.0).reduce(f64::max);
        let is_fine = widest_step.is_some_and(|step| step * band.max_pu < band.max_pu - band.min_pu);
        if is_fine
            && import.facts.on_load_changers.contains(&unit.name)
            && let Some(link) = links.iter().find(|link| unit.joins(link.parent, link.bus))
        {
            tables.push(format!(
                "[[regulator]]  # CHECK: the plan sets the taps of {}, and keeps this bus within this band\n\
                 bus = {}\nmin_pu = {:?}\nmax_pu = {:?}\n\n",
                unit.name,
                toml_bus(import, &import.grid.buses()[link.bus].name),
                band.min_pu,
                band.max_pu
            ));
        }
    }
    tables.truncate(MAX_REGULATORS);
    Ok(tables.concat())
}

fn invented_storage(import: &Import, bus_name: &str) -> Result<String> {
    let rating_mw = lowest_rating_mw(&import.grid, import.grid.bus_named(bus_name).unwrap_or(0))?;
    let power_mw = two_digits((STORAGE_SHARE_OF_PEAK * peak_mw(import)).min(STORAGE_SHARE_OF_RATING * rating_mw));
    Ok(format!(
        r#"# CHECK: an invented storage, where the voltage is lowest. Change it, or remove it.
[[storage]]
name = "battery"
bus = {bus}
power_mw = {power_mw:?}
max_capacity_mwh = {capacity_mwh:?}  # the most that can be procured
capacity_price = 50.0  # per MWh of capacity per day

"#,
        bus = toml_bus(import, bus_name),
        capacity_mwh = STORAGE_HOURS * power_mw,
    ))
}

/// The most that may cross the supply points: all that the buses draw or feed in, or else all that the plants can give.
fn peak_mw(import: &Import) -> f64 {
    let fixed_mw: f64 = import.grid.buses().iter().map(|bus| bus.fixed_mw.abs() + (-bus.load_mw).max(0.0)).sum();
    let profiled_mw = import.grid.equipment().plants.iter().map(|plant| plant.mw);
    let capacity_mw: f64 = import.plants.iter().map(|plant| plant.capacity_mw).chain(profiled_mw).sum();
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

/// None at a bus where a plant follows a profile, as the table would replace that one too.
fn renewable_tables(import: &Import, has_profiles: bool) -> String {
    let profiled: HashSet<usize> = import.grid.equipment().plants.iter().map(|plant| plant.bus).collect();
    let mut capacities_mw = BTreeMap::new();
    for plant in
        import.plants.iter().filter(|plant| plant.capacity_mw >= MIN_PLANT_MW && !profiled.contains(&plant.bus))
    {
        *capacities_mw.entry(PlantGroup::of(plant)).or_insert(0.0) += plant.capacity_mw;
    }
    if capacities_mw.is_empty() && has_profiles {
        return String::new();
    }
    let mut tables = String::from(
        "# One table per plant, with a series of its own. It replaces the grid file's generators at its bus.\n",
    );
    if capacities_mw.is_empty() {
        return tables + "# [[renewable]]\n# series = \"pv\"\n# bus = 2\n# capacity_mw = 1.0\n\n";
    }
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
