//! What a scenario asks of the site as a whole.

use super::calendar::DeliveryDay;
use super::scenario::Profile;
use super::settings::Background;
use super::site::Site;

impl Site {
    /// What scales the grid file's loads in one step.
    pub(crate) fn background_factor(&self, day: &DeliveryDay, profile: &Profile, step: usize) -> f64 {
        match (&self.settings().network.background_load, self.layout().background_series) {
            (Background::Hourly(factors), _) => factors[day.local_hour(step)],
            (_, series) => series.map_or(1.0, |series| profile.series(series)[step]),
        }
    }

    /// The day-ahead price. A site without a market has its units' mean cost of raising output instead.
    pub(crate) fn price(&self, profile: &Profile, step: usize) -> f64 {
        let units = &self.settings().generator;
        let mean_up_cost = || units.iter().map(|unit| unit.up_cost).sum::<f64>() / units.len() as f64;
        self.layout().price_series.map_or_else(mean_up_cost, |series| profile.series(series)[step])
    }

    /// The grid file's load at the buses that have no series of their own.
    fn background_mw(&self) -> f64 {
        let buses = self.grid().buses();
        let replaced: f64 = self.layout().loads.iter().map(|load| buses[load.bus].load_mw).sum();
        buses.iter().map(|bus| bus.load_mw).sum::<f64>() - replaced
    }

    /// By series: how many MW the net demand rises for one unit of it.
    pub(crate) fn demand_per_unit(&self) -> Vec<f64> {
        let (layout, mut per_unit) = (self.layout(), vec![0.0; self.series().len()]);
        layout.loads.iter().for_each(|load| per_unit[load.series] += 1.0);
        layout.renewables.iter().for_each(|plant| per_unit[plant.series] -= 1.0);
        layout.background_series.iter().for_each(|&series| per_unit[series] = self.background_mw());
        per_unit
    }

    /// By step: load less renewable output, before anyone acts.
    pub(crate) fn net_demand_mw(&self, day: &DeliveryDay, profile: &Profile) -> Vec<f64> {
        let (layout, background_mw) = (self.layout(), self.background_mw());
        let fixed_mw: f64 = self.grid().buses().iter().map(|bus| bus.fixed_mw).sum();
        let of_step = |step: usize| {
            let load_mw: f64 = layout.loads.iter().map(|load| profile.series(load.series)[step]).sum();
            let output_mw: f64 = layout.renewables.iter().map(|plant| profile.series(plant.series)[step]).sum();
            fixed_mw + background_mw * self.background_factor(day, profile, step) + load_mw - output_mw
        };
        (0..day.step_count()).map(of_step).collect()
    }
}
