//! The shipped site, and larger ones made from it.

use crate::domain::error::{Result, failed};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::settings::{BusName, Storage};
use crate::formats::site_file;
use crate::synthetic::{self, GRID_FILE, SITE_FILE, Season};
use crate::{ScenarioSet, Site};

pub fn day(site: &Site, season: Season, count: usize) -> Result<ScenarioSet> {
    synthetic::scenarios(site, jiff::civil::date(2027, 1, 19), season, count, 1)
}

/// The lossless 33-bus feeder, with each bus's load spread along a short spur of further buses.
pub fn feeder(bus_count: usize) -> Result<Site> {
    let site = site_file::parse(SITE_FILE, GRID_FILE)?.with(|settings| settings.network.ac_correction = false)?;
    let (mut buses, mut branches) = (site.grid().buses().to_vec(), site.grid().branches().to_vec());
    let has_spur = |bus: &usize| site.layout().loads.iter().all(|load| load.bus != *bus);
    let (roots, extra): (Vec<usize>, _) = ((1..buses.len()).filter(has_spur).collect(), bus_count - buses.len());
    for (place, &root) in roots.iter().enumerate() {
        let length = extra / roots.len() + usize::from(place < extra % roots.len());
        buses[root].load_mw /= (length + 1) as f64;
        buses[root].load_mvar /= (length + 1) as f64;
        for hop in 0..length {
            let (from, to, r_pu) = (if hop == 0 { root } else { buses.len() - 1 }, buses.len(), 0.04 / length as f64);
            // Real loads differ in power factor, so no two relieve the grid alike.
            let load_mvar = buses[root].load_mvar * (1.0 + 0.2 * (to as f64).sin());
            buses.push(Bus { name: (to + 1).to_string(), load_mvar, ..buses[root].clone() });
            branches.push(Branch { from, to, r_pu, x_pu: 0.6 * r_pu, charging_pu: 0.0, ratio: 1.0, rating_mw: None });
        }
    }
    let grid = Grid::new(site.grid().base_mva(), buses, branches)?;
    Site::new(site.settings().clone(), grid, Vec::new()).map_err(|fault| failed!("{}", fault.message))
}

pub fn with_three_storages(site: &Site) -> Result<Site> {
    site.with(|settings| {
        for (bus, power_mw, capacity_price) in [("25", 0.5, 80.0), ("32", 0.2, 50.0)] {
            let (name, bus) = (format!("es_{bus}"), BusName(bus.into()));
            settings.storage.push(Storage { name, bus, power_mw, capacity_price, ..settings.storage[0].clone() });
        }
    })
}

/// The same power and capacity in all, spread over this many storages that differ in place, size and price.
pub fn with_fleet(site: &Site, count: usize) -> Result<Site> {
    site.with(|settings| {
        let unit = |index: usize| Storage {
            name: format!("es{index}"),
            bus: BusName((2 + 7 * index % 32).to_string()),
            power_mw: 1.2 / count as f64,
            max_capacity_mwh: (2.0 + (index % 3) as f64) / count as f64,
            capacity_price: 40.0 + 10.0 * (index % 5) as f64,
            ..settings.storage[0].clone()
        };
        settings.storage = (0..count).map(unit).collect();
    })
}
