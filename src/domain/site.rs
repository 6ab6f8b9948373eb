//! A site: its settings and its grid, checked against each other.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::civil::Time;
use jiff::tz::TimeZone;

use super::calendar::Calendar;
use super::error::bad_input;
use super::grid::Grid;
use super::radial::{self, Link};
use super::series::{Quantity, Series};
use super::settings::{Background, BusName, PowerFlowModel, ProblemKind, Settings};
use super::settings_rules;
use super::text::{listed, quoted};

const RESERVED_COLUMNS: [&str; 3] = ["scenario", "weight", "time"];
/// A DC power flow here inverts a dense matrix.
const MAX_MESHED_BUSES: usize = 1000;

/// A wrong setting, by its key, such as `storage[0].soc_initial`.
#[derive(Debug)]
pub struct KeyFault {
    pub key: String,
    pub message: String,
}

impl KeyFault {
    pub fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }
}

/// A series at a bus, both by index.
#[derive(Debug, Clone, Copy)]
pub struct Placed {
    pub series: usize,
    pub bus: usize,
}

/// Where the site's assets sit in its grid and in its scenarios.
#[derive(Debug)]
pub struct Layout {
    pub series: Vec<Series>,
    pub renewables: Vec<Placed>,
    pub loads: Vec<Placed>,
    pub storage_buses: Vec<usize>,
    pub generator_buses: Vec<usize>,
    pub background_series: Option<usize>,
    /// None in a unit commitment, which has no links either.
    pub price_series: Option<usize>,
    pub links: Vec<Link>,
}

/// A grid with its assets, its market and how to plan for it. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Site(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    settings: Settings,
    grid: Grid,
    calendar: Calendar,
    layout: Layout,
    warnings: Vec<String>,
}

impl Site {
    /// `warnings` say what the grid file held that is not modelled.
    pub(crate) fn new(settings: Settings, grid: Grid, warnings: Vec<String>) -> Result<Self, KeyFault> {
        settings_rules::check(&settings)?;
        check_supply_voltages(&settings, &grid)?;
        let (calendar, layout) = (calendar(&settings)?, layout(&settings, &grid)?);
        Ok(Self(Arc::new(Parts { settings, grid, calendar, layout, warnings })))
    }

    /// The same grid under changed settings.
    pub(crate) fn with(&self, change: impl FnOnce(&mut Settings)) -> super::error::Result<Self> {
        let mut settings = self.settings().clone();
        change(&mut settings);
        Self::new(settings, self.grid().clone(), self.0.warnings.clone())
            .map_err(|fault| bad_input!("{}: {}", fault.key, fault.message))
    }

    /// The site's name, which is part of its MQTT topics.
    pub fn name(&self) -> &str {
        &self.settings().site.name
    }

    pub(crate) fn currency(&self) -> &str {
        &self.settings().site.currency
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.0.grid
    }

    pub(crate) fn calendar(&self) -> &Calendar {
        &self.0.calendar
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.0.layout
    }

    pub(crate) fn series(&self) -> &[Series] {
        &self.0.layout.series
    }

    pub(crate) fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    pub(crate) fn step_hours(&self) -> f64 {
        f64::from(self.settings().site.step_minutes) / 60.0
    }

    pub(crate) fn is_conic(&self) -> bool {
        self.settings().network.power_flow == PowerFlowModel::Socp
    }

    /// For work that would pass a conic model's bounds off as costs.
    pub(crate) fn refuse_conic(&self, work: &str) -> super::error::Result<()> {
        if self.is_conic() {
            return Err(bad_input!(
                "network.power_flow: {work} needs exact costs, and \"socp\" may give only bounds; use \"lindistflow\""
            ));
        }
        Ok(())
    }

    /// The voltage held at `bus`, if it is a supply point.
    pub(crate) fn supply_pu(&self, bus: usize) -> Option<f64> {
        self.grid().buses()[bus].supply_pu.map(|in_file| self.settings().network.slack_pu.unwrap_or(in_file))
    }
}

fn check_supply_voltages(Settings { site, network, .. }: &Settings, grid: &Grid) -> Result<(), KeyFault> {
    for bus in grid.buses().iter().filter(|_| network.slack_pu.is_none() && site.problem != ProblemKind::UnitCommitment)
    {
        if let Some(held) = bus.supply_pu.filter(|held| !(network.v_min_pu..=network.v_max_pu).contains(held)) {
            let message =
                format!("supply bus {} holds {held} p.u., outside the limits; set network.slack_pu", bus.name);
            return Err(KeyFault::new("network.file", message));
        }
    }
    Ok(())
}

fn calendar(Settings { site, market, .. }: &Settings) -> Result<Calendar, KeyFault> {
    let zone = TimeZone::get(&site.timezone).ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
        let message = format!("{} is not a known zone; use a name like \"Europe/Brussels\"", quoted(&site.timezone));
        KeyFault::new("site.timezone", message)
    })?;
    let given = market.gate_closure.as_str();
    let gate_closure = Time::strptime("%H:%M", given).or_else(|_| Time::strptime("%H:%M:%S", given)).map_err(|_| {
        KeyFault::new("market.gate_closure", format!("{} is not a time of day; write it like \"12:00\"", quoted(given)))
    })?;
    Ok(Calendar { zone, step_minutes: site.step_minutes, gate_closure, lead_minutes: market.lead_minutes })
}

fn layout(settings: &Settings, grid: &Grid) -> Result<Layout, KeyFault> {
    let bus_at = |key: String, BusName(name): &BusName| {
        grid.bus_named(name).ok_or_else(|| {
            let known = listed(grid.buses().iter().map(|bus| &bus.name));
            KeyFault::new(key, format!("the grid has no bus {}; its buses are {known}", quoted(name)))
        })
    };
    let mut catalogue = Catalogue::default();
    let mut renewables = Vec::new();
    for (index, plant) in settings.renewable.iter().enumerate() {
        let quantity = Quantity::Generation { capacity_mw: plant.capacity_mw };
        let series = catalogue.add(format!("renewable[{index}].series"), &plant.series, quantity)?;
        renewables.push(Placed { series, bus: bus_at(format!("renewable[{index}].bus"), &plant.bus)? });
    }
    let supply_mw = settings.market.max_trade_mw + settings.generator.iter().map(|unit| unit.max_mw).sum::<f64>();
    let grid_load_mw = if grid.load_mw() > 0.0 { grid.load_mw() } else { supply_mw };
    let mut loads: Vec<Placed> = Vec::new();
    for (index, load) in settings.load.iter().enumerate() {
        let quantity = Quantity::Load { max_mw: load.max_mw.unwrap_or(10.0 * grid_load_mw) };
        let series = catalogue.add(format!("load[{index}].series"), &load.series, quantity)?;
        let bus = bus_at(format!("load[{index}].bus"), &load.bus)?;
        if loads.iter().any(|earlier| earlier.bus == bus) {
            let message = format!("bus {} already has a load series; add the two into one", load.bus.0);
            return Err(KeyFault::new(format!("load[{index}].bus"), message));
        }
        loads.push(Placed { series, bus });
    }
    let background_series = match &settings.network.background_load {
        Background::Series(name) => {
            Some(catalogue.add("network.background_load".into(), name, Quantity::LoadFactor)?)
        }
        Background::Hourly(_) => None,
    };
    let market = &settings.market;
    let price = Quantity::Price { min: market.min_price, max: market.max_price };
    let trades = settings.site.problem == ProblemKind::DistributionDispatch;
    let price_series = trades.then(|| catalogue.add("market.price".into(), &market.price, price)).transpose()?;
    if catalogue.series.is_empty() {
        return Err(KeyFault::new(
            "network.background_load",
            "nothing is uncertain; name a series here, or add a [[renewable]] or [[load]]",
        ));
    }
    let storage_buses = (settings.storage.iter().enumerate())
        .map(|(index, unit)| bus_at(format!("storage[{index}].bus"), &unit.bus))
        .collect::<Result<_, _>>()?;
    let generator_buses = (settings.generator.iter().enumerate())
        .map(|(index, unit)| bus_at(format!("generator[{index}].bus"), &unit.bus))
        .collect::<Result<_, _>>()?;
    let links = if trades { radial::links(grid) } else { check_meshed(grid).map(|()| Vec::new()) };
    let links = links.map_err(|error| KeyFault::new("network.file", error.to_string()))?;
    Ok(Layout {
        series: catalogue.series,
        renewables,
        loads,
        storage_buses,
        generator_buses,
        background_series,
        price_series,
        links,
    })
}

/// What a DC power flow needs.
fn check_meshed(grid: &Grid) -> super::error::Result<()> {
    let references: Vec<&String> =
        grid.buses().iter().filter(|bus| bus.supply_pu.is_some()).map(|bus| &bus.name).collect();
    if references.len() > 1 {
        return Err(bad_input!("buses {} are all reference buses; a unit commitment needs one", listed(references)));
    }
    if grid.buses().len() > MAX_MESHED_BUSES {
        return Err(bad_input!(
            "the grid has {} buses; a unit commitment takes {MAX_MESHED_BUSES}",
            grid.buses().len()
        ));
    }
    if let Some(branch) = grid.branches().iter().find(|branch| branch.x_pu.abs() < 1e-7) {
        return Err(bad_input!(
            "branch {} has no reactance; give it one, or merge its buses",
            grid.branch_name(branch)
        ));
    }
    radial::check_connected(grid)
}

#[derive(Default)]
struct Catalogue {
    series: Vec<Series>,
    by_lower_case: HashMap<String, usize>,
}

impl Catalogue {
    /// Twin assets may share a series. Letter case does not tell series apart, as it does not in a CSV header.
    fn add(&mut self, key: String, name: &str, quantity: Quantity) -> Result<usize, KeyFault> {
        if RESERVED_COLUMNS.contains(&name.to_lowercase().as_str()) {
            return Err(KeyFault::new(key, format!("{} is a column of its own; rename the series", quoted(name))));
        }
        let index = *self.by_lower_case.entry(name.to_lowercase()).or_insert(self.series.len());
        match self.series.get(index) {
            None => self.series.push(Series { name: name.into(), quantity }),
            Some(known) if known.name == name && known.quantity == quantity => {}
            Some(_) => {
                let message = format!("{} already names a series of another kind or size; rename one", quoted(name));
                return Err(KeyFault::new(key, message));
            }
        }
        Ok(index)
    }
}
