//! Leaves out the parts of a grid that no supply point reaches.

use super::{Import, Plant};
use crate::domain::error::Result;
use crate::domain::grid::{Branch, Grid};
use crate::domain::radial;
use crate::domain::text::listed;

impl Import {
    /// Whether a bus that no supply point reaches has a load or a plant.
    pub(super) fn has_stranded_power(&self) -> bool {
        let supplied = radial::supplied(&self.grid);
        let mut dead = self.grid.buses().iter().zip(&supplied).filter(|(_, is_supplied)| !**is_supplied);
        dead.any(|(bus, _)| bus.load_mw != 0.0 || bus.load_mvar != 0.0)
            || self.plants.iter().any(|plant| !supplied[plant.bus])
    }

    pub(super) fn without_dead_sections(mut self) -> Result<Self> {
        let mut live = Vec::new();
        let mut dead = Vec::new();
        let mut new_places = Vec::new();
        for (bus, is_supplied) in self.grid.buses().iter().zip(radial::supplied(&self.grid)) {
            new_places.push(is_supplied.then_some(live.len()));
            if is_supplied { live.push(bus.clone()) } else { dead.push(bus) }
        }
        if dead.is_empty() {
            return Ok(self);
        }
        let load_mw = dead.iter().fold(0.0, |sum_mw, bus| sum_mw + bus.load_mw);
        let dead_plants = self.plants.iter().filter(|plant| new_places[plant.bus].is_none());
        let output_mw = dead_plants.fold(0.0, |sum_mw, plant| sum_mw + plant.output_mw);
        self.warnings.push(format!(
            "Left out, as no supply point reaches them, with {load_mw:.3} MW of load and {output_mw:.3} MW of \
             generation: bus {}.",
            listed(dead.iter().map(|bus| &bus.name))
        ));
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
        Ok(Self { grid: Grid::new(self.grid.base_mva(), live, branches)?, origins, plants, ..self })
    }
}
