//! The shipped site, and larger ones made from it.

use crate::domain::error::{Result, failed};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::settings::{BusName, Storage};
use crate::formats::site_file;
use crate::synthetic::{self, GRID_FILE, SITE_FILE, Season};
use crate::{ScenarioSet, Site};

/// Of a whole spur, however many buses it has.
const SPUR_R_PU: f64 = 0.04;
const SPUR_X_PER_R: f64 = 0.6;
/// Real loads differ in power factor, so that no two relieve the grid alike.
const MVAR_SCATTER: f64 = 0.2;

pub fn day(site: &Site, season: Season, count: usize) -> Result<ScenarioSet> {
    synthetic::scenarios(site, jiff::civil::date(2027, 1, 19), season, count, 1)
}

/// The lossless 33-bus feeder, with each bus's load spread along a short spur of further buses.
pub fn feeder(bus_count: usize) -> Result<Site> {
    let site = site_file::parse(SITE_FILE, GRID_FILE)?.with(|settings| settings.network.ac_correction = false)?;
    let mut buses = site.grid().buses().to_vec();
    let mut branches = site.grid().branches().to_vec();
    let has_no_series = |bus: &usize| site.layout().load_series().all(|load| load.bus != *bus);
    let roots: Vec<usize> = (1..buses.len()).filter(has_no_series).collect();
    let added_count = bus_count - buses.len();
    for (place, &root) in roots.iter().enumerate() {
        let length = added_count / roots.len() + usize::from(place < added_count % roots.len());
        add_spur(&mut buses, &mut branches, root, length);
    }
    let grid = Grid::new(site.grid().base_mva(), buses, branches)?;
    Site::new(site.as_written().clone(), grid, Vec::new()).map_err(|fault| failed!("{}", fault.message))
}

fn add_spur(buses: &mut Vec<Bus>, branches: &mut Vec<Branch>, root: usize, length: usize) {
    buses[root].load_mw /= (length + 1) as f64;
    buses[root].load_mvar /= (length + 1) as f64;
    let r_pu = SPUR_R_PU / length as f64;
    let mut from = root;
    for _ in 0..length {
        let to = buses.len();
        let load_mvar = buses[root].load_mvar * (1.0 + MVAR_SCATTER * (to as f64).sin());
        buses.push(Bus { name: (to + 1).to_string(), load_mvar, ..buses[root].clone() });
        let x_pu = SPUR_X_PER_R * r_pu;
        branches.push(Branch { from, to, r_pu, x_pu, charging_pu: 0.0, ratio: 1.0, rating_mw: None });
        from = to;
    }
}

pub fn with_three_storages(site: &Site) -> Result<Site> {
    site.with(|settings| {
        let first = settings.storage[0].clone();
        let at = |bus: &str| Storage { name: format!("es_{bus}"), bus: BusName(bus.into()), ..first.clone() };
        settings.storage.push(Storage { power_mw: 0.5, capacity_price: Some(80.0), ..at("25") });
        settings.storage.push(Storage { power_mw: 0.2, capacity_price: Some(50.0), ..at("32") });
    })
}

/// The same power and capacity in all, spread over this many storages that differ in place, size and price.
pub fn with_fleet(site: &Site, count: usize) -> Result<Site> {
    site.with(|settings| {
        let unit = |index: usize| Storage {
            name: format!("es{index}"),
            bus: BusName((2 + 7 * index % 32).to_string()),
            power_mw: 1.2 / count as f64,
            max_capacity_mwh: Some((2.0 + (index % 3) as f64) / count as f64),
            capacity_price: Some(40.0 + 10.0 * (index % 5) as f64),
            ..settings.storage[0].clone()
        };
        settings.storage = (0..count).map(unit).collect();
    })
}
