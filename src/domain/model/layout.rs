//! Where the loads and renewables sit in the grid, on what terms, and which series a scenario must give.

use std::collections::HashMap;

use super::injections::{Consumer, Factor, Penalties, Plant, Reactive, Scaled};
use crate::domain::error::KeyFault;
use crate::domain::grid::Grid;
use crate::domain::series::{Quantity, Series};
use crate::domain::settings::{Background, BusName, GridPlants, Load, Renewable};
use crate::domain::text::{listed, quoted};

const RESERVED_COLUMNS: [&str; 3] = ["scenario", "weight", "time"];
/// A load without a `max_mw` may be this many times the whole grid's.
const MAX_LOAD_MULTIPLE: f64 = 10.0;
const PROFILES_KEY: &str = "network.profiles";
/// The site's own tables have a limit of their own.
const MAX_SERIES_WITH_PROFILES: usize = 4000;

/// A series at a bus, both by index.
#[derive(Debug, Clone, Copy)]
pub struct Placed {
    pub series: usize,
    pub bus: usize,
}

#[derive(Debug, Default)]
pub struct Layout {
    /// In the order of a scenario's values.
    pub series: Vec<Series>,
    /// The site's `[[renewable]]` tables in their order, then the grid file's plants that follow a profile.
    pub renewables: Vec<Plant>,
    /// One for each bus that has a load of its own, in the grid's order, then the loads that follow a profile.
    pub loads: Vec<Consumer>,
    pub background_series: Option<usize>,
    by_lower_case: HashMap<String, usize>,
}

/// What a site file says of its loads and plants.
pub struct Entries<'a> {
    pub renewables: &'a [Renewable],
    pub grid_plants: &'a [GridPlants],
    pub loads: &'a [Load],
    pub background: &'a Background,
    /// For those without terms of their own.
    pub penalties: Penalties,
    /// Stands for the grid's load if its file gives none.
    pub supply_mw: f64,
}

impl Layout {
    pub fn new(grid: &Grid, entries: &Entries<'_>) -> Result<Self, KeyFault> {
        let mut layout = Self::default();
        layout.add_renewables(grid, entries)?;
        layout.add_grid_plants(grid, entries)?;
        layout.add_loads(grid, entries)?;
        if layout.series.len() > MAX_SERIES_WITH_PROFILES {
            let message = format!(
                "the site would have {} series; the limit is {MAX_SERIES_WITH_PROFILES}, so let elements share profiles",
                layout.series.len()
            );
            return Err(KeyFault::new(PROFILES_KEY, message));
        }
        if let Background::Series(name) = entries.background {
            layout.background_series =
                Some(layout.add_series("network.background_load", name, Quantity::LoadFactor)?);
        }
        Ok(layout)
    }

    fn add_renewables(&mut self, grid: &Grid, entries: &Entries<'_>) -> Result<(), KeyFault> {
        for (index, entry) in entries.renewables.iter().enumerate() {
            let quantity = Quantity::Generation { capacity_mw: entry.capacity_mw };
            let series = self.add_series(&format!("renewable[{index}].series"), &entry.series, quantity)?;
            let bus = Self::find_bus(grid, &format!("renewable[{index}].bus"), &entry.bus)?;
            let mut plant = Plant::new(entry.series.clone(), bus, series, 1.0, entries.penalties);
            plant.agree(entry.terms());
            self.renewables.push(plant);
        }
        self.tell_twins_apart(grid);
        Ok(())
    }

    /// Plants that share a series are named `<series>@<bus>`.
    fn tell_twins_apart(&mut self, grid: &Grid) {
        let mut plant_counts = vec![0; self.series.len()];
        for plant in &self.renewables {
            plant_counts[plant.series] += 1;
        }
        for twin in self.renewables.iter_mut().filter(|plant| plant_counts[plant.series] > 1) {
            twin.name = format!("{}@{}", twin.name, grid.bus_number(twin.bus));
        }
    }

    /// A table with a bus comes after one for all plants, and so wins.
    fn add_grid_plants(&mut self, grid: &Grid, entries: &Entries<'_>) -> Result<(), KeyFault> {
        let first = self.renewables.len();
        for element in &grid.equipment().plants {
            let series = self.add_series(PROFILES_KEY, &element.profile, Quantity::PlantProfile)?;
            let plant = Plant::new(element.name.clone(), element.bus, series, element.mw, entries.penalties);
            self.renewables.push(Plant { mvar_per_mw: element.mvar / element.mw, ..plant });
        }
        let mut tables: Vec<_> = entries.grid_plants.iter().enumerate().collect();
        tables.sort_by_key(|(_, table)| table.bus.is_some());
        for (index, table) in tables {
            let key = format!("plants[{index}].bus");
            let bus = table.bus.as_ref().map(|name| Self::find_bus(grid, &key, name)).transpose()?;
            let is_meant = |plant: &&mut Plant| bus.is_none_or(|bus| bus == plant.bus);
            let mut meant = self.renewables[first..].iter_mut().filter(is_meant).peekable();
            if meant.peek().is_none() {
                let message = "no plant of the grid file follows a profile there; set network.profiles, choose \
                               another bus, or give these terms in the plant's [[renewable]]";
                return Err(KeyFault::new(key, message));
            }
            for plant in meant {
                plant.agree(table.terms());
            }
        }
        Ok(())
    }

    fn add_loads(&mut self, grid: &Grid, entries: &Entries<'_>) -> Result<(), KeyFault> {
        let mut by_bus: Vec<Consumer> =
            (0..grid.buses().len()).map(|bus| Consumer::of_bus(grid, bus, entries.penalties)).collect();
        let mut entry_at: Vec<Option<&Load>> = vec![None; by_bus.len()];
        let grid_load_mw = if grid.load_mw() > 0.0 { grid.load_mw() } else { entries.supply_mw };
        for (index, entry) in entries.loads.iter().enumerate() {
            let key = |name: &str| format!("load[{index}].{name}");
            let max_mw = entry.max_mw.unwrap_or(MAX_LOAD_MULTIPLE * grid_load_mw);
            let mut own_series = |name: &str, series: &Option<String>, quantity: Quantity| {
                let place = series.as_ref().map(|series| self.add_series(&key(name), series, quantity)).transpose()?;
                Ok(place.map(|series| Scaled { nominal: 1.0, by: Factor::Series(series) }))
            };
            let active = own_series("series", &entry.series, Quantity::Load { max_mw })?;
            let reactive = own_series("mvar_series", &entry.mvar_series, Quantity::ReactiveLoad { max_mvar: max_mw })?;
            let bus = Self::find_bus(grid, &key("bus"), &entry.bus)?;
            if let Some(earlier) = entry_at[bus].replace(entry) {
                let message = match earlier.series.as_ref().and(entry.series.as_ref()) {
                    Some(_) => format!("bus {} already has a load series; add the two into one", entry.bus),
                    None => format!("bus {} already has a [[load]]; put its keys into one table", entry.bus),
                };
                return Err(KeyFault::new(key("bus"), message));
            }
            let load = &mut by_bus[bus];
            load.name = entry.series.clone().unwrap_or_else(|| load.name.clone());
            load.active = active.unwrap_or(load.active);
            load.reactive = reactive.map_or(load.reactive, Reactive::Own);
            let is_profiled = grid.equipment().loads.iter().any(|element| element.bus == bus);
            if is_profiled && reactive.is_some() {
                let message = format!("the load at bus {} follows a profile; give a series as well", entry.bus);
                return Err(KeyFault::new(key("mvar_series"), message));
            }
            if !is_profiled && load.is_nothing() {
                let message = format!("bus {} has no load; give it a series, or choose another bus", entry.bus);
                return Err(KeyFault::new(key("bus"), message));
            }
        }
        self.loads = by_bus.into_iter().filter(|load| !load.is_nothing()).collect();
        self.tell_twin_loads_apart(grid);
        self.add_profiled_loads(grid, entries.penalties)?;
        for load in &mut self.loads {
            if let Some(entry) = entry_at[load.bus] {
                load.shedding_penalty = entry.shedding_penalty.unwrap_or(load.shedding_penalty);
                load.is_sheddable = entry.sheddable.unwrap_or(true);
            }
        }
        Ok(())
    }

    /// As with plants, those that share a series are named `<series>@<bus>`.
    fn tell_twin_loads_apart(&mut self, grid: &Grid) {
        let mut load_counts = vec![0; self.series.len()];
        for load in self.load_series() {
            load_counts[load.series] += 1;
        }
        for load in &mut self.loads {
            if matches!(load.active.by, Factor::Series(series) if load_counts[series] > 1) {
                load.name = format!("{}@{}", load.name, grid.bus_number(load.bus));
            }
        }
    }

    /// The active power follows `<profile>_pload` or `<profile>`, and the reactive `<profile>_qload` or the same.
    fn add_profiled_loads(&mut self, grid: &Grid, penalties: Penalties) -> Result<(), KeyFault> {
        for element in &grid.equipment().loads {
            let names = ["_qload", "_pload", ""].map(|suffix| format!("{}{suffix}", element.profile));
            let mut follow = |nominal: f64, names: &[String]| {
                let series = self.add_series(PROFILES_KEY, &names[0], Quantity::LoadProfile)?;
                self.series[series].substitutes = names[1..].to_vec();
                Ok(Scaled { nominal, by: Factor::Series(series) })
            };
            let active = follow(element.mw, &names[1..])?;
            let reactive = Reactive::Own(follow(element.mvar, &names)?);
            let name = element.name.clone();
            self.loads.push(Consumer { name, active, reactive, ..Consumer::of_bus(grid, element.bus, penalties) });
        }
        Ok(())
    }

    /// The series that loads follow, each with its load's bus.
    pub fn load_series(&self) -> impl Iterator<Item = Placed> {
        self.loads.iter().filter_map(|load| match load.active.by {
            Factor::Series(series) => Some(Placed { series, bus: load.bus }),
            Factor::Background => None,
        })
    }

    pub fn find_bus(grid: &Grid, key: &str, BusName(name): &BusName) -> Result<usize, KeyFault> {
        grid.bus_meant(name).ok_or_else(|| {
            let known = listed(grid.buses().iter().map(|bus| &bus.name));
            KeyFault::new(key, format!("the grid has no bus {}; its buses are {known}", quoted(name)))
        })
    }

    /// Twin assets may share a series. Letter case does not tell series apart, as it does not in a CSV header.
    pub fn add_series(&mut self, key: &str, name: &str, quantity: Quantity) -> Result<usize, KeyFault> {
        let lower_case = name.to_lowercase();
        if RESERVED_COLUMNS.contains(&lower_case.as_str()) {
            return Err(KeyFault::new(key, format!("{} is a column of its own; rename the series", quoted(name))));
        }
        let index = *self.by_lower_case.entry(lower_case).or_insert(self.series.len());
        match self.series.get(index) {
            None => self.series.push(Series { name: name.into(), quantity, substitutes: Vec::new() }),
            Some(known) if known.name == name && known.quantity == quantity => {}
            Some(_) => {
                let message = format!("{} already names a series of another kind or size; rename one", quoted(name));
                return Err(KeyFault::new(key, message));
            }
        }
        Ok(index)
    }
}
