//! Leaves out the parts of a grid that no supply point reaches.

use super::{Import, NetStorage, Plant};
use crate::domain::error::Result;
use crate::domain::grid::{Branch, Bus, Equipment, Grid};
use crate::domain::numbers::without_negative_zero;
use crate::domain::radial;
use crate::domain::text::listed;

impl Import {
    /// Whether a bus that no supply point reaches has a load or a plant.
    pub(super) fn has_stranded_power(&self) -> bool {
        let supplied = radial::supplied(&self.grid);
        self.dead_buses(&supplied).any(|bus| bus.load_mw != 0.0 || bus.load_mvar != 0.0)
            || self.plants.iter().any(|plant| !supplied[plant.bus])
    }

    pub(super) fn without_dead_sections(mut self) -> Result<Self> {
        let supplied = radial::supplied(&self.grid);
        if !supplied.contains(&false) {
            return Ok(self);
        }
        self.warn(self.describe_dead_sections(&supplied));
        let mut live = Vec::new();
        let mut new_places = vec![None; supplied.len()];
        for (place, bus) in self.grid.buses().iter().enumerate().filter(|(place, _)| supplied[*place]) {
            new_places[place] = Some(live.len());
            live.push(bus.clone());
        }
        let mut branches = Vec::new();
        let mut origins = Vec::new();
        for (branch, origin) in self.grid.branches().iter().zip(self.origins) {
            if let Some((from, to)) = new_places[branch.from].zip(new_places[branch.to]) {
                branches.push(Branch { from, to, ..branch.clone() });
                origins.push(origin);
            }
        }
        let moved = |plant: Plant| Some(Plant { bus: new_places[plant.bus]?, ..plant });
        let plants = self.plants.into_iter().filter_map(moved).collect();
        let moved = |storage: NetStorage| Some(NetStorage { bus: new_places[storage.bus]?, ..storage });
        let storages = self.storages.into_iter().filter_map(moved).collect();
        let equipment = self.grid.equipment().moved(&new_places);
        let grid = Grid::new(self.grid.base_mva(), live, branches)?.with_equipment(equipment)?;
        Ok(Self { grid, origins, plants, storages, ..self })
    }

    fn dead_buses(&self, supplied: &[bool]) -> impl Iterator<Item = &Bus> {
        self.grid.buses().iter().zip(supplied).filter(|(_, is_supplied)| !**is_supplied).map(|(bus, _)| bus)
    }

    fn describe_dead_sections(&self, supplied: &[bool]) -> String {
        let dead_plants = self.plants.iter().filter(|plant| !supplied[plant.bus]);
        let Equipment { loads, plants, .. } = self.grid.equipment();
        let profiled_output_mw = plants.iter().filter(|plant| !supplied[plant.bus]).map(|plant| plant.mw);
        let profiled_load_mw = loads.iter().filter(|load| !supplied[load.bus]).map(|load| load.mw);
        let output_mw = without_negative_zero(dead_plants.map(|plant| plant.output_mw).chain(profiled_output_mw).sum());
        let load_mw =
            without_negative_zero(self.dead_buses(supplied).map(|bus| bus.load_mw).chain(profiled_load_mw).sum());
        format!(
            "Left out, as no supply point reaches them, with {load_mw:.3} MW of load and {output_mw:.3} MW of \
             generation: bus {}.",
            listed(self.dead_buses(supplied).map(|bus| &bus.name))
        )
    }
}
