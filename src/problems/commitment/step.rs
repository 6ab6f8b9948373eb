//! One step of one scenario before anyone acts, and what is then done in it.

use super::Commitment;
use super::network::Network;
use crate::domain::scenario::Profile;
use crate::reduction::problem::dot;

pub struct Step {
    /// By bus: renewable output less load.
    pub injection_mw: Vec<f64>,
    pub net_demand_mw: f64,
    /// What can be shed, by bus, and curtailed, by plant.
    pub loads_mw: Vec<(usize, f64)>,
    pub plants_mw: Vec<(usize, f64)>,
    pub load_mw: f64,
    pub renewable_mw: f64,
    /// The limits that some dispatch could breach.
    pub watched: Vec<Watched>,
}

/// A limit's value with no unit running, and what moves it.
pub struct Watched {
    pub limit: usize,
    pub bound: f64,
    pub idle: f64,
    pub per_unit_mw: Vec<f64>,
    pub of_all_load: f64,
    pub of_all_renewables: f64,
}

/// An intraday dispatch by step, spelt out so that it can be checked.
pub type Operation = Vec<StepOperation>;

#[derive(Debug, Clone, Default)]
pub struct StepOperation {
    /// By unit.
    pub output_mw: Vec<f64>,
    /// By bus.
    pub shed_mw: Vec<(usize, f64)>,
    /// By plant.
    pub curtailed_mw: Vec<(usize, f64)>,
}

impl Commitment {
    pub(super) fn step(&self, network: &Network, profile: &Profile, step: usize) -> Step {
        let (layout, buses) = (self.site.layout(), self.site.grid().buses());
        let factor = self.site.system().background_factor(&self.day, profile, step);
        let mut loads_mw: Vec<(usize, f64)> = buses.iter().map(|bus| bus.load_mw * factor).enumerate().collect();
        layout.loads.iter().for_each(|load| loads_mw[load.bus].1 = profile.series(load.series)[step]);
        let mut injection_mw: Vec<f64> = buses.iter().zip(&loads_mw).map(|(bus, (_, mw))| -bus.fixed_mw - mw).collect();
        let mut plants_mw: Vec<(usize, f64)> =
            layout.renewables.iter().map(|plant| profile.series(plant.series)[step]).enumerate().collect();
        plants_mw.iter().for_each(|&(plant, mw)| injection_mw[layout.renewables[plant].bus] += mw);
        loads_mw.retain(|(_, mw)| *mw > 0.0);
        plants_mw.retain(|(_, mw)| *mw > 0.0);
        let watch = |(index, limit): (usize, &super::network::Limit)| {
            let per_unit_mw: Vec<f64> = self.site.generator_buses().iter().map(|&bus| limit.per_mw[bus]).collect();
            let shedding = || loads_mw.iter().map(|&(bus, mw)| limit.per_mw[bus] * mw);
            let curtailing = || plants_mw.iter().map(|&(plant, mw)| -limit.per_mw[layout.renewables[plant].bus] * mw);
            let running = || per_unit_mw.iter().zip(self.units()).map(|(per_mw, unit)| per_mw * unit.max_mw);
            let (idle, moves) = (dot(&limit.per_mw, &injection_mw), || shedding().chain(curtailing()).chain(running()));
            let reach = |sign: f64| sign * idle + moves().map(|moved| (sign * moved).max(0.0)).sum::<f64>();
            (reach(1.0).max(reach(-1.0)) > limit.bound).then(|| Watched {
                limit: index,
                bound: limit.bound,
                idle,
                per_unit_mw: per_unit_mw.clone(),
                of_all_load: shedding().sum(),
                of_all_renewables: curtailing().sum(),
            })
        };
        let total = |amounts: &[(usize, f64)]| amounts.iter().map(|(_, mw)| mw).sum();
        Step {
            watched: network.limits.iter().enumerate().filter_map(watch).collect(),
            net_demand_mw: -injection_mw.iter().sum::<f64>(),
            load_mw: total(&loads_mw),
            renewable_mw: total(&plants_mw),
            injection_mw,
            loads_mw,
            plants_mw,
        }
    }

    /// By bus.
    pub(super) fn injections(&self, step: &Step, done: &StepOperation) -> Vec<f64> {
        let (layout, mut injection_mw) = (self.site.layout(), step.injection_mw.clone());
        self.site.generator_buses().iter().zip(&done.output_mw).for_each(|(&bus, mw)| injection_mw[bus] += mw);
        done.shed_mw.iter().for_each(|&(bus, mw)| injection_mw[bus] += mw);
        done.curtailed_mw.iter().for_each(|&(plant, mw)| injection_mw[layout.renewables[plant].bus] -= mw);
        injection_mw
    }
}
