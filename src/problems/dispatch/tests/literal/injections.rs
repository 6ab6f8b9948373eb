//! The rows of loads and plants.

use super::{Balance, FREE};
use crate::domain::settings::{Background, Load, PlantTerms};
use crate::solver::constraint;

/// What one load asks for.
struct Asked {
    mw: f64,
    /// Falls with the share that is shed.
    mvar: f64,
}

impl<'a> Balance<'a> {
    fn load_entry(&self, bus: usize) -> Option<&'a Load> {
        self.site.keys.load.iter().find(|entry| self.site.bus(&entry.bus) == bus)
    }

    pub(super) fn add_loads(&mut self) {
        let grid = self.site.grid;
        let factor = match &self.site.keys.network.background_load {
            Background::Series(series) => self.value(series),
            hourly => {
                assert!(*hourly == Background::default(), "no test draws hourly factors");
                1.0
            }
        };
        for (bus, in_file) in grid.buses().iter().enumerate() {
            let entry = self.load_entry(bus);
            let series = entry.and_then(|entry| entry.series.as_ref());
            let mw = series.map_or(in_file.load_mw * factor, |series| self.value(series));
            let mvar = match entry.and_then(|entry| entry.mvar_series.as_ref()) {
                Some(series) => self.value(series),
                None if in_file.load_mw > 0.0 => mw * in_file.load_mvar / in_file.load_mw,
                None => {
                    self.mvar[bus] += in_file.load_mvar * factor;
                    0.0
                }
            };
            self.add_load(bus, Asked { mw, mvar });
        }
        for load in &grid.equipment().loads {
            let mw = load.mw * self.value(&format!("{}_pload", load.profile));
            let mvar = load.mvar * self.value(&format!("{}_qload", load.profile));
            self.add_load(load.bus, Asked { mw, mvar });
        }
    }

    fn add_load(&mut self, bus: usize, Asked { mw, mvar }: Asked) {
        self.mw[bus] += mw;
        self.mvar[bus] += mvar;
        let entry = self.load_entry(bus);
        if mw > 0.0 && entry.and_then(|entry| entry.sheddable) != Some(false) {
            let shed = self.model.continuous(0.0, mw, 0.0);
            let penalty = entry.and_then(|entry| entry.shedding_penalty);
            self.cost_per_hour += penalty.unwrap_or(self.site.keys.market.shedding_penalty) * shed;
            self.mw[bus] += -1.0 * shed;
            self.mvar[bus] += -mvar / mw * shed;
        }
    }

    pub(super) fn add_plants(&mut self) {
        let site = self.site;
        for plant in &site.keys.renewable {
            self.add_plant(site.bus(&plant.bus), self.value(&plant.series), &[plant.terms()]);
        }
        for plant in &site.grid.equipment().plants {
            let tables = || site.keys.plants.iter().rev();
            let for_its_bus = tables().filter(|table| table.bus.as_ref().is_some_and(|bus| site.bus(bus) == plant.bus));
            let for_all = tables().filter(|table| table.bus.is_none());
            let mut terms: Vec<PlantTerms> = for_its_bus.chain(for_all).map(|table| table.terms()).collect();
            terms.push(PlantTerms { mvar_per_mw: Some(plant.mvar / plant.mw), ..PlantTerms::default() });
            self.add_plant(plant.bus, plant.mw * self.value(&plant.profile), &terms);
        }
    }

    /// Of the `terms` that set a key, the first counts.
    fn add_plant(&mut self, bus: usize, offered: f64, terms: &[PlantTerms]) {
        let penalty = terms.iter().find_map(|terms| terms.curtailment_penalty);
        let is_curtailable = terms.iter().find_map(|terms| terms.curtailable).unwrap_or(true);
        let mvar_per_mw = terms.iter().find_map(|terms| terms.mvar_per_mw).unwrap_or(0.0);
        let curtailed = self.model.continuous(0.0, if is_curtailable { offered } else { 0.0 }, 0.0);
        self.cost_per_hour += penalty.unwrap_or(self.site.keys.market.curtailment_penalty) * curtailed;
        self.mw[bus] += curtailed - offered;
        self.mvar[bus] += mvar_per_mw * (curtailed - offered);
        if let Some(power_factor) = terms.iter().find_map(|terms| terms.min_power_factor) {
            let tangent = (1.0 - power_factor * power_factor).sqrt() / power_factor;
            let absorbed = self.model.continuous(-FREE, FREE, 0.0);
            self.model.require(constraint!(absorbed <= tangent * (offered - curtailed)));
            self.model.require(constraint!(absorbed >= tangent * (curtailed - offered)));
            self.mvar[bus] += absorbed;
        }
    }
}
