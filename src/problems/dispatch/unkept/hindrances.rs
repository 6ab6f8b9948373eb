//! What the site's terms and conditions withhold from a dispatch that fails a limit.
//!
//! Each is named only if having it would move the limited quantity the right way.

use crate::domain::scenario::Profile;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::{Flows, Limit, Sensitivity};
use crate::problems::dispatch::step::Step;
use crate::problems::unkept::{Hindrance, NOISE};

/// What was solved to find a breach.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// The step alone, with the storages at full power.
    Step,
    /// The whole day, in which their energy counts too.
    Day,
}

/// The best that was done in a step.
pub struct Attempt<'a> {
    pub dispatch: &'a Dispatch,
    pub profile: &'a Profile,
    pub step: &'a Step,
    pub pulled_mw: &'a [f64],
    pub flows: &'a Flows,
    pub extent: Extent,
}

/// How far a change brings the limited quantity back towards its range.
struct Relief<'a> {
    sensitivity: &'a Sensitivity,
    sign: f64,
}

impl Relief<'_> {
    fn of_demand(&self, bus: usize, mw: f64, mvar: f64) -> f64 {
        let per_demand = &self.sensitivity.per_demand;
        self.sign * (per_demand.mw[bus] * mw + per_demand.mvar[bus] * mvar)
    }

    fn of_raising(&self, regulator: usize) -> f64 {
        self.sign * self.sensitivity.per_held[regulator]
    }
}

impl Attempt<'_> {
    /// For a quantity with this sensitivity, which is above its range or else below it.
    pub fn hindrances(&self, sensitivity: &Sensitivity, is_above: bool) -> Vec<Hindrance> {
        let relief = Relief { sensitivity, sign: if is_above { -1.0 } else { 1.0 } };
        [self.of_contracts(&relief), self.of_storages(&relief), self.of_regulators(&relief)].concat()
    }

    fn of_contracts(&self, relief: &Relief<'_>) -> Vec<Hindrance> {
        let layout = &self.dispatch.model.system.layout;
        let moment = self.dispatch.moment(self.profile, self.step.index);
        let mut found = Vec::new();
        for (place, load) in layout.loads.iter().enumerate().filter(|(_, load)| !load.is_sheddable) {
            let draw = load.draw(moment);
            if draw.mw > 0.0 && relief.of_demand(load.bus, -1.0, -draw.shed_mvar_per_mw) > 0.0 {
                found.push(Hindrance::Unsheddable { load: place });
            }
        }
        for (place, plant) in layout.renewables.iter().enumerate().filter(|(_, plant)| !plant.is_curtailable) {
            let is_running = plant.offered_mw(self.profile, self.step.index) > 0.0;
            if is_running && relief.of_demand(plant.bus, 1.0, plant.mvar_per_mw) > 0.0 {
                found.push(Hindrance::Uncurtailable { plant: place });
            }
        }
        found
    }

    fn of_storages(&self, relief: &Relief<'_>) -> Vec<Hindrance> {
        let mut found = Vec::new();
        for (storage, unit) in self.dispatch.storages().iter().enumerate() {
            let by_charging = relief.of_demand(unit.bus, 1.0, 0.0);
            if by_charging == 0.0 {
                continue;
            }
            // Over the day, an outage at another time may have kept it from getting ready.
            let other_steps = (0..self.dispatch.step_count()).filter(|_| self.extent == Extent::Day);
            let mut steps = std::iter::once(self.step.index).chain(other_steps);
            if let Some(step) = steps.find(|&step| unit.step_power_mw[step] < unit.power_mw) {
                found.push(Hindrance::Derated { storage, step });
            }
            if self.extent == Extent::Day && by_charging * (unit.soc_final - unit.soc_initial) < 0.0 {
                found.push(Hindrance::EndState { storage });
            }
        }
        found
    }

    fn of_regulators(&self, relief: &Relief<'_>) -> Vec<Hindrance> {
        let network = self.dispatch.network(self.step.index);
        let mut found = Vec::new();
        for (regulator, held_squared_pu) in self.step.held_squared_pu(self.pulled_mw).into_iter().enumerate() {
            if relief.of_raising(regulator) == 0.0 {
                continue;
            }
            let is_raising = relief.of_raising(regulator) > 0.0;
            let band = network.topology.planned_bands[self.dispatch.model.regulators[regulator].bus];
            let end_pu = if is_raising { band.max_pu } else { band.min_pu };
            let boost = network.feeder.room(Limit::Boost(regulator), self.flows);
            let boost_left = if is_raising { boost.up } else { -boost.down };
            if (held_squared_pu - end_pu * end_pu).abs() <= NOISE {
                found.push(Hindrance::Band { regulator, is_raising });
            } else if boost_left <= NOISE {
                found.push(Hindrance::Range { regulator });
            }
        }
        found
    }
}
