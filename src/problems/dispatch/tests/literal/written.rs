//! Looks things up in a site's keys, with none of the domain's help.

use jiff::SignedDuration;

use crate::domain::grid::Grid;
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::{BusName, Condition, Settings, Storage};

pub struct Written<'a> {
    pub keys: &'a Settings,
    pub grid: &'a Grid,
    set: &'a ScenarioSet,
}

impl<'a> Written<'a> {
    pub fn new(set: &'a ScenarioSet) -> Self {
        Self { keys: set.site().as_written(), grid: set.site().grid(), set }
    }

    pub fn hours(&self) -> f64 {
        f64::from(self.keys.site.step_minutes) / 60.0
    }

    pub fn bus(&self, BusName(name): &BusName) -> usize {
        self.grid.buses().iter().position(|bus| bus.name == *name).unwrap()
    }

    pub fn series(&self, name: &str) -> usize {
        self.set.site().series().iter().position(|series| series.name == name).unwrap()
    }

    pub fn conditions_in(&self, step: usize) -> impl Iterator<Item = &'a Condition> + use<'a> {
        let start = self.set.day().step_start(step);
        let end = start + SignedDuration::from_mins(self.keys.site.step_minutes.into());
        self.keys.condition.iter().filter(move |condition| condition.from < end && condition.to > start)
    }

    /// With its `soc_final` filled in.
    pub fn on_the_days_terms(&self, usual: &Storage) -> Storage {
        let mut unit = Storage { soc_final: usual.soc_final.or(Some(usual.soc_initial)), ..usual.clone() };
        for terms in self.conditions_in(0).filter(|condition| condition.storage.as_ref() == Some(&usual.name)) {
            unit.capacity_price = terms.capacity_price.or(unit.capacity_price);
            unit.max_capacity_mwh = terms.max_capacity_mwh.or(unit.max_capacity_mwh);
            unit.soc_initial = terms.soc_initial.unwrap_or(unit.soc_initial);
            unit.soc_final = terms.soc_final.or(unit.soc_final);
        }
        unit
    }
}
