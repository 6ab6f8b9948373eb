//! What a site takes from its grid file: profiles, storages, and the reactive power of the generators that it replaces.
//!
//! All of it goes into the settings or the grid, so a stored or exported site needs nothing more of the file.

use std::collections::HashSet;

use super::{Format, Import};
use crate::domain::error::KeyFault;
use crate::domain::settings::{BusName, Network, ProblemKind, Settings};
use crate::domain::text::{listed, quoted};

/// The most that `mvar_per_mw` may be. A generator beyond it gives next to no active power, and so has no ratio.
const MAX_MVAR_PER_MW: f64 = 100.0;

impl Import {
    /// The buses must have been named. A unit commitment takes none of this, and refuses the keys itself.
    pub fn complete(&mut self, settings: &mut Settings) -> Result<(), KeyFault> {
        if settings.site.problem != ProblemKind::DistributionDispatch {
            return Ok(());
        }
        match self.format {
            Format::Matpower => refuse_keys_of_nets(&settings.network, "the grid file is a MATPOWER case")?,
            Format::Pandapower => {
                self.check_profile_column(&settings.network)?;
                self.add_storages(settings)?;
            }
            Format::Exported => {}
        }
        let with_series = self.places(settings.load.iter().filter(|load| load.series.is_some()).map(|load| &load.bus));
        let with_renewable = self.places(settings.renewable.iter().map(|plant| &plant.bus));
        self.release_profiles(|bus| with_series.contains(&bus), |bus| with_renewable.contains(&bus))
            .map_err(KeyFault::in_grid_file)?;
        for plant in settings.renewable.iter_mut().filter(|plant| plant.mvar_per_mw.is_none()) {
            plant.mvar_per_mw = self.place(&plant.bus).and_then(|bus| self.mvar_per_mw(bus));
        }
        Ok(())
    }

    fn place(&self, BusName(name): &BusName) -> Option<usize> {
        self.grid.bus_meant(name)
    }

    fn places<'a>(&self, names: impl Iterator<Item = &'a BusName>) -> HashSet<usize> {
        names.filter_map(|name| self.place(name)).collect()
    }

    /// Of all the generators at a bus together. None if it is zero.
    fn mvar_per_mw(&self, bus: usize) -> Option<f64> {
        let plants = || self.plants.iter().filter(|plant| plant.bus == bus);
        let output_mw: f64 = plants().map(|plant| plant.output_mw).sum();
        let ratio = plants().map(|plant| plant.output_mvar).sum::<f64>() / output_mw;
        (output_mw > 0.0 && ratio != 0.0 && ratio.abs() <= MAX_MVAR_PER_MW).then_some(ratio)
    }

    fn check_profile_column(&self, network: &Network) -> Result<(), KeyFault> {
        let equipment = self.grid.equipment();
        let is_unused = equipment.loads.is_empty() && equipment.plants.is_empty();
        let Some(column) = network.profiles.as_ref().filter(|_| is_unused) else { return Ok(()) };
        let message = format!(
            "no load or sgen in service names a profile in a column {}; remove the key, or choose among [{}]",
            quoted(column),
            listed(self.facts.text_columns.iter().filter(|other| *other != column).map(|other| quoted(other)))
        );
        Err(KeyFault::new("network.profiles", message))
    }

    /// A `[[storage]]` with the name of one of the net's takes its place.
    fn add_storages(&mut self, settings: &mut Settings) -> Result<(), KeyFault> {
        if !settings.network.storages {
            return Ok(());
        }
        if self.storages.is_empty() {
            self.warn("network.storages is set, but the grid file has no storage in service.".into());
        }
        let own_names: HashSet<String> = settings.storage.iter().map(|unit| unit.name.clone()).collect();
        for storage in self.storages.iter().filter(|storage| !own_names.contains(&storage.name)) {
            let unit = storage.owned.clone().map_err(|error| KeyFault::new("network.storages", error.to_string()))?;
            settings.storage.push(unit);
        }
        Ok(())
    }
}

/// For a grid that has neither profiles nor storages, for the `reason` given.
pub fn refuse_keys_of_nets(network: &Network, reason: &str) -> Result<(), KeyFault> {
    let refuse = |key: &str, tables: &str| {
        Err(KeyFault::new(key, format!("it needs a pandapower net, and {reason}; remove it, and add {tables} tables")))
    };
    if network.profiles.is_some() {
        return refuse("network.profiles", "[[load]] and [[renewable]]");
    }
    if network.storages { refuse("network.storages", "[[storage]]") } else { Ok(()) }
}
