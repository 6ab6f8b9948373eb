//! How a site file points to a bus of a pandapower net: by its name, or by the net's own index.
//!
//! A name comes before another bus's index. `"name:7"` and `"index:7"` say which is meant. The site then holds the
//! name alone, so that a stored or exported site needs no more than its grid.

use super::Import;
use crate::domain::settings::{BusName, Settings};
use crate::domain::site::KeyFault;
use crate::domain::text::{listed, quoted};

/// A bus in the file, which the grid may have left out.
#[derive(Debug)]
pub struct IndexedBus {
    pub index: i64,
    pub name: String,
}

impl Import {
    /// Replaces each bus in the settings with its name in the grid. An unknown one stays, for the site to refuse.
    pub fn name_buses(&mut self, settings: &mut Settings) -> Result<(), KeyFault> {
        let tables: [(&str, Vec<&mut BusName>); 4] = [
            ("renewable", settings.renewable.iter_mut().map(|plant| &mut plant.bus).collect()),
            ("load", settings.load.iter_mut().map(|load| &mut load.bus).collect()),
            ("storage", settings.storage.iter_mut().map(|unit| &mut unit.bus).collect()),
            ("generator", settings.generator.iter_mut().map(|unit| &mut unit.bus).collect()),
        ];
        let mut ambiguous = Vec::new();
        for (table, buses) in tables {
            for (place, BusName(given)) in buses.into_iter().enumerate() {
                let key = format!("{table}[{place}].bus");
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
        }
        if !ambiguous.is_empty() {
            self.warnings.push(format!(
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
