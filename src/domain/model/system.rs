//! What both problems have: a grid, its loads and its renewables.

use serde::Serialize;

use super::injections::{Factor, Moment, Scaled};
use super::layout::Layout;
use crate::domain::calendar::DeliveryDay;
use crate::domain::grid::Grid;
use crate::domain::profile::Profile;
use crate::domain::settings::{Background, Evaluator, GridPlants, Load, Renewable};

#[derive(Debug, Serialize)]
pub struct System {
    #[serde(serialize_with = "Grid::serialize_network")]
    pub grid: Grid,
    pub step_minutes: u32,
    pub background_load: Background,
    pub renewables: Vec<Renewable>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub grid_plants: Vec<GridPlants>,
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

    pub fn moment<'a>(&self, day: &DeliveryDay, profile: &'a Profile, step: usize) -> Moment<'a> {
        Moment { profile, step, background_factor: self.background_factor(day, profile, step) }
    }

    /// By series: how many MW the net demand rises for one unit of it.
    pub fn demand_per_unit(&self) -> Vec<f64> {
        let mut per_unit = vec![0.0; self.layout.series.len()];
        for load in &self.layout.loads {
            let series = match load.active.by {
                Factor::Background => self.layout.background_series,
                Factor::Series(series) => Some(series),
            };
            if let Some(series) = series {
                per_unit[series] += load.active.nominal;
            }
        }
        for plant in &self.layout.renewables {
            per_unit[plant.series] -= plant.mw_per_unit;
        }
        per_unit
    }

    /// By step: load less renewable output, before anyone acts.
    pub fn net_demand_mw(&self, day: &DeliveryDay, profile: &Profile) -> Vec<f64> {
        let fixed_mw: f64 = self.grid.buses().iter().map(|bus| bus.fixed_mw).sum();
        let (scaled, own): (Vec<Scaled>, Vec<Scaled>) =
            self.layout.loads.iter().map(|load| load.active).partition(|active| active.by == Factor::Background);
        let background_mw: f64 = scaled.iter().map(|active| active.nominal).sum();
        let of_step = |step: usize| {
            let moment = self.moment(day, profile, step);
            let load_mw: f64 = own.iter().map(|active| active.at(moment)).sum();
            let output_mw: f64 = self.layout.renewables.iter().map(|plant| plant.offered_mw(profile, step)).sum();
            fixed_mw + background_mw * moment.background_factor + load_mw - output_mw
        };
        (0..day.step_count()).map(of_step).collect()
    }
}
