//! A scenario by AC power flow, if nobody acts.

use crate::domain::model::Band;
use crate::domain::scenario::Profile;
use crate::problems::dispatch::Dispatch;

/// With no storage used, no load shed, no output curtailed or steered, and each regulator at its start.
pub struct Uncontrolled {
    /// By step. Where the grid cannot carry a step, its net demand.
    pub import_mw: Vec<f64>,
    /// How far the voltage gets beyond a limit; none if the grid cannot carry some step.
    pub violation_pu: Option<f64>,
    /// Of the import, at the day-ahead price.
    pub trading_cost: f64,
}

fn beyond_band_pu((squared_pu, band): (&f64, &Band)) -> f64 {
    let voltage_pu = squared_pu.sqrt();
    (band.min_pu - voltage_pu).max(voltage_pu - band.max_pu)
}

impl Dispatch {
    pub fn uncontrolled(&self, profile: &Profile) -> Uncontrolled {
        let mut found = Uncontrolled { import_mw: Vec::new(), violation_pu: Some(0.0), trading_cost: 0.0 };
        for index in 0..self.step_count() {
            let step = self.linear_step(profile, index);
            let network = self.network(index);
            let held_pu: Vec<f64> = step.held_squared_pu(&[]).into_iter().map(f64::sqrt).collect();
            let exact = network.power_flow.solve_holding(&step.demand, &held_pu);
            found.violation_pu = found.violation_pu.zip(exact.as_ref()).map(|(worst_pu, exact)| {
                exact.squared_pu.iter().zip(&network.topology.bands).map(beyond_band_pu).fold(worst_pu, f64::max)
            });
            let import_mw = exact.map_or(step.net_demand_mw, |exact| exact.import_mw);
            found.trading_cost += self.hours() * step.prices.day_ahead * import_mw;
            found.import_mw.push(import_mw);
        }
        found
    }
}
