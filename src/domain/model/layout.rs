//! Where the loads and renewables sit in the grid, and which series a scenario must give.

use std::collections::HashMap;

use crate::domain::error::KeyFault;
use crate::domain::grid::Grid;
use crate::domain::series::{Quantity, Series};
use crate::domain::settings::{Background, BusName, Load, Renewable};
use crate::domain::text::{listed, quoted};

const RESERVED_COLUMNS: [&str; 3] = ["scenario", "weight", "time"];
/// A load without a `max_mw` may be this many times the whole grid's.
const MAX_LOAD_MULTIPLE: f64 = 10.0;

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
    pub renewables: Vec<Placed>,
    pub loads: Vec<Placed>,
    pub background_series: Option<usize>,
    by_lower_case: HashMap<String, usize>,
}

impl Layout {
    /// `supply_mw` stands for the grid's load if its file gives none.
    pub fn new(
        grid: &Grid,
        renewables: &[Renewable],
        loads: &[Load],
        background: &Background,
        supply_mw: f64,
    ) -> Result<Self, KeyFault> {
        let mut layout = Self::default();
        for (index, plant) in renewables.iter().enumerate() {
            let quantity = Quantity::Generation { capacity_mw: plant.capacity_mw };
            let series = layout.add_series(&format!("renewable[{index}].series"), &plant.series, quantity)?;
            let bus = Self::find_bus(grid, &format!("renewable[{index}].bus"), &plant.bus)?;
            layout.renewables.push(Placed { series, bus });
        }
        let grid_load_mw = if grid.load_mw() > 0.0 { grid.load_mw() } else { supply_mw };
        for (index, load) in loads.iter().enumerate() {
            let quantity = Quantity::Load { max_mw: load.max_mw.unwrap_or(MAX_LOAD_MULTIPLE * grid_load_mw) };
            let series = layout.add_series(&format!("load[{index}].series"), &load.series, quantity)?;
            let bus_key = format!("load[{index}].bus");
            let bus = Self::find_bus(grid, &bus_key, &load.bus)?;
            if layout.loads.iter().any(|earlier| earlier.bus == bus) {
                let message = format!("bus {} already has a load series; add the two into one", load.bus);
                return Err(KeyFault::new(bus_key, message));
            }
            layout.loads.push(Placed { series, bus });
        }
        if let Background::Series(name) = background {
            layout.background_series =
                Some(layout.add_series("network.background_load", name, Quantity::LoadFactor)?);
        }
        Ok(layout)
    }

    pub fn find_bus(grid: &Grid, key: &str, BusName(name): &BusName) -> Result<usize, KeyFault> {
        grid.bus_named(name).ok_or_else(|| {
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
