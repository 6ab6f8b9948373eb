//! What both problems have: a grid, its loads and its renewables.

use serde::Serialize;

use super::layout::Layout;
use crate::domain::calendar::DeliveryDay;
use crate::domain::grid::Grid;
use crate::domain::profile::Profile;
use crate::domain::settings::{Background, Evaluator, Load, Renewable};

#[derive(Debug, Serialize)]
pub struct System {
    pub grid: Grid,
    pub step_minutes: u32,
    pub background_load: Background,
    pub renewables: Vec<Renewable>,
    pub loads: Vec<Load>,
    /// Evaluators agree on costs, but may break ties between decisions differently.
    pub evaluator: Evaluator,
    /// Only names the unit of the costs.
    #[serde(skip)]
    pub currency: String,
    /// Follows from the fields above.
    #[serde(skip)]
    pub layout: Layout,
}

/// Per MWh.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Penalties {
    pub curtailment_penalty: f64,
    pub shedding_penalty: f64,
}

impl System {
    pub fn step_hours(&self) -> f64 {
        f64::from(self.step_minutes) / 60.0
    }

    /// What scales the grid file's loads in one step.
    pub fn background_factor(&self, day: &DeliveryDay, profile: &Profile, step: usize) -> f64 {
        match &self.background_load {
            Background::Hourly(factors) => factors[day.local_hour(step)],
            Background::Series(_) => self.layout.background_series.map_or(1.0, |series| profile.series(series)[step]),
        }
    }

    /// The grid file's load at the buses that have no series of their own.
    fn background_mw(&self) -> f64 {
        let buses = self.grid.buses();
        let replaced_mw: f64 = self.layout.loads.iter().map(|load| buses[load.bus].load_mw).sum();
        buses.iter().map(|bus| bus.load_mw).sum::<f64>() - replaced_mw
    }

    /// By series: how many MW the net demand rises for one unit of it.
    pub fn demand_per_unit(&self) -> Vec<f64> {
        let mut per_unit = vec![0.0; self.layout.series.len()];
        for load in &self.layout.loads {
            per_unit[load.series] += 1.0;
        }
        for plant in &self.layout.renewables {
            per_unit[plant.series] -= 1.0;
        }
        if let Some(series) = self.layout.background_series {
            per_unit[series] = self.background_mw();
        }
        per_unit
    }

    /// By step: load less renewable output, before anyone acts.
    pub fn net_demand_mw(&self, day: &DeliveryDay, profile: &Profile) -> Vec<f64> {
        let background_mw = self.background_mw();
        let fixed_mw: f64 = self.grid.buses().iter().map(|bus| bus.fixed_mw).sum();
        let of_step = |step: usize| {
            let load_mw: f64 = self.layout.loads.iter().map(|load| profile.series(load.series)[step]).sum();
            let output_mw: f64 = self.layout.renewables.iter().map(|plant| profile.series(plant.series)[step]).sum();
            fixed_mw + background_mw * self.background_factor(day, profile, step) + load_mw - output_mw
        };
        (0..day.step_count()).map(of_step).collect()
    }
}
