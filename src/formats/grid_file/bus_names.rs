//! How a site file points to a bus of a pandapower net: by its name, or by the net's own index.
//!
//! A name comes before another bus's index. `"name:7"` and `"index:7"` say which is meant. The site then holds the
//! name alone, so that a stored or exported site needs no more than its grid.

use super::Import;
use crate::domain::error::KeyFault;
use crate::domain::settings::{BusName, Condition, Settings};
use crate::domain::text::{listed, quoted};

/// A bus in the file, which the grid may have left out.
#[derive(Debug)]
pub struct IndexedBus {
    pub index: i64,
    pub name: String,
}

/// A key of the site file that names a bus.
struct BusKey<'a> {
    /// Such as `storage[0].bus`.
    key: String,
    given: &'a mut String,
}

impl<'a> BusKey<'a> {
    fn new(table: &str, place: usize, name: &str, BusName(given): &'a mut BusName) -> Self {
        Self { key: format!("{table}[{place}].{name}"), given }
    }
}

fn bus_keys(settings: &mut Settings) -> Vec<BusKey<'_>> {
    let mut keys = keys_in("renewable", settings.renewable.iter_mut().map(|renewable| &mut renewable.bus));
    keys.extend(keys_in("load", settings.load.iter_mut().map(|load| &mut load.bus)));
    keys.extend(keys_in("storage", settings.storage.iter_mut().map(|storage| &mut storage.bus)));
    keys.extend(keys_in("generator", settings.generator.iter_mut().map(|generator| &mut generator.bus)));
    keys.extend(keys_in("supply", settings.supply.iter_mut().map(|supply| &mut supply.bus)));
    keys.extend(keys_in("regulator", settings.regulator.iter_mut().map(|regulator| &mut regulator.bus)));
    for (place, plants) in settings.plants.iter_mut().enumerate() {
        keys.extend(plants.bus.iter_mut().map(|bus| BusKey::new("plants", place, "bus", bus)));
    }
    for (place, Condition { supply, open, close, .. }) in settings.condition.iter_mut().enumerate() {
        keys.extend(supply.iter_mut().map(|bus| BusKey::new("condition", place, "supply", bus)));
        keys.extend(open.iter_mut().flatten().map(|bus| BusKey::new("condition", place, "open", bus)));
        keys.extend(close.iter_mut().flatten().map(|bus| BusKey::new("condition", place, "close", bus)));
    }
    keys
}

fn keys_in<'a>(table: &str, buses: impl Iterator<Item = &'a mut BusName>) -> Vec<BusKey<'a>> {
    buses.enumerate().map(|(place, bus)| BusKey::new(table, place, "bus", bus)).collect()
}

impl Import {
    /// Replaces each bus in the settings with its name in the grid. An unknown one stays, for the site to refuse.
    pub fn name_buses(&mut self, settings: &mut Settings) -> Result<(), KeyFault> {
        let mut ambiguous = Vec::new();
        for BusKey { key, given } in bus_keys(settings) {
            let Some(bus) = self.bus_meant(given) else { continue };
            if self.grid.bus_named(&bus.name).is_none() {
                let message = format!(
                    "bus {} ({}) is out of service, or no supply point reaches it; connect it, or choose another",
                    bus.index,
                    quoted(&bus.name)
                );
                return Err(KeyFault::new(key, message));
            }
            if self.is_ambiguous(given) {
                ambiguous.push(format!("{key} = {given}"));
            }
            given.clone_from(&bus.name);
        }
        if !ambiguous.is_empty() {
            self.warn(format!(
                "Taken as a bus's name, though it is also another's index: {}. Write \"name:…\" or \"index:…\" to say \
                 which is meant.",
                listed(ambiguous)
            ));
        }
        Ok(())
    }

    /// What a site file writes to mean the bus of this name, and no other.
    pub fn unambiguous(&self, name: &str) -> String {
        if self.is_ambiguous(name) { format!("name:{name}") } else { name.into() }
    }

    fn bus_meant(&self, given: &str) -> Option<&IndexedBus> {
        self.by_name(given)
            .or_else(|| self.by_name(given.strip_prefix("name:")?))
            .or_else(|| self.by_index(given.strip_prefix("index:").unwrap_or(given)))
    }

    fn is_ambiguous(&self, given: &str) -> bool {
        self.by_name(given).zip(self.by_index(given)).is_some_and(|(named, indexed)| named.index != indexed.index)
    }

    fn by_name(&self, name: &str) -> Option<&IndexedBus> {
        self.indexed_buses.iter().find(|bus| bus.name == name)
    }

    fn by_index(&self, text: &str) -> Option<&IndexedBus> {
        let index = text.parse().ok().filter(|index: &i64| index.to_string() == text)?;
        self.indexed_buses.iter().find(|bus| bus.index == index)
    }
}
