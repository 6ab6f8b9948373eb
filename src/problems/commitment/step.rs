//! One step of one scenario before anyone acts, and what is then done in it.

use super::Commitment;
use super::network::{Limit, Network};
use crate::domain::scenario::Profile;
use crate::problems::amount::{Amount, total_mw};
use crate::reduction::problem::dot;
use crate::solver::{Expression, Solution, Variable};

pub struct Step {
    /// By bus: renewable output less load.
    pub injection_mw: Vec<f64>,
    pub net_demand_mw: f64,
    /// What can be shed, at each bus that has any load.
    pub loads: Vec<Amount>,
    /// What can be curtailed, at each plant that has any output.
    pub plants: Vec<Amount>,
    /// The sums of those two.
    pub load_mw: f64,
    pub renewable_mw: f64,
    /// The limits that some dispatch could breach.
    pub watched: Vec<Watched>,
}

/// The quantity that one limit bounds: its value with no unit running, and what moves it.
pub struct Watched {
    /// Among the network's limits.
    pub limit: usize,
    pub bound: f64,
    pub idle: f64,
    /// By unit, for each MW of its output.
    pub per_unit_mw: Vec<f64>,
    /// If all load is shed, and if all renewable output is curtailed.
    pub of_all_load: f64,
    pub of_all_renewables: f64,
}

/// An intraday dispatch by step, spelt out so that it can be checked.
pub type Operation = Vec<StepOperation>;

#[derive(Debug, Clone, Default)]
pub struct StepOperation {
    /// By unit.
    pub output_mw: Vec<f64>,
    /// At each bus where there is any.
    pub shed: Vec<Amount>,
    /// At each plant where there is any.
    pub curtailed: Vec<Amount>,
}

/// A variable of a programme that feeds a bus, with a `sign` of 1, or takes from it, with −1.
#[derive(Clone, Copy)]
pub struct Injection {
    pub variable: Variable,
    pub bus: usize,
    pub sign: f64,
}

impl Injection {
    pub fn fed(self) -> Expression {
        self.sign * self.variable
    }

    pub fn fed_mw(self, solution: &Solution) -> f64 {
        self.sign * solution.value(self.variable)
    }

    /// Its term in a limit's row.
    pub fn term(self, limit: &Limit) -> (Variable, f64) {
        (self.variable, self.sign * limit.per_mw[self.bus])
    }
}

impl Step {
    pub fn new(problem: &Commitment, network: &Network, profile: &Profile, index: usize) -> Self {
        let system = &problem.model.system;
        let buses = system.grid.buses();
        let factor = system.background_factor(&problem.day, profile, index);
        let mut loads: Vec<Amount> =
            buses.iter().enumerate().map(|(place, bus)| Amount { place, mw: bus.load_mw * factor }).collect();
        for load in system.layout.load_series() {
            loads[load.bus].mw = profile.series(load.series)[index];
        }
        let mut injection_mw: Vec<f64> = buses.iter().zip(&loads).map(|(bus, load)| -bus.fixed_mw - load.mw).collect();
        let mut plants = Vec::with_capacity(system.layout.renewables.len());
        for (place, plant) in system.layout.renewables.iter().enumerate() {
            let mw = profile.series(plant.series)[index];
            injection_mw[plant.bus] += mw;
            plants.push(Amount { place, mw });
        }
        loads.retain(|load| load.mw > 0.0);
        plants.retain(|plant| plant.mw > 0.0);
        let mut step = Self {
            net_demand_mw: -injection_mw.iter().sum::<f64>(),
            load_mw: total_mw(&loads),
            renewable_mw: total_mw(&plants),
            injection_mw,
            loads,
            plants,
            watched: Vec::new(),
        };
        let limits = network.limits.iter().enumerate();
        step.watched = limits.filter_map(|(index, limit)| step.watch(problem, index, limit)).collect();
        step
    }

    /// None if the limit holds even with everything done that moves its quantity one way.
    fn watch(&self, problem: &Commitment, index: usize, limit: &Limit) -> Option<Watched> {
        let idle = dot(&limit.per_mw, &self.injection_mw);
        let per_unit_mw: Vec<f64> = problem.model.generator_buses.iter().map(|&bus| limit.per_mw[bus]).collect();
        let shedding = || self.loads.iter().map(|load| limit.per_mw[load.place] * load.mw);
        let curtailing = || self.plants.iter().map(|plant| -limit.per_mw[problem.plant_bus(plant.place)] * plant.mw);
        let running = || per_unit_mw.iter().zip(problem.units()).map(|(per_mw, unit)| per_mw * unit.max_mw);
        let furthest = |sign: f64| {
            let moves = shedding().chain(curtailing()).chain(running());
            sign * idle + moves.map(|moved| (sign * moved).max(0.0)).sum::<f64>()
        };
        let can_be_breached = furthest(1.0).max(furthest(-1.0)) > limit.bound;
        can_be_breached.then(|| Watched {
            limit: index,
            bound: limit.bound,
            idle,
            per_unit_mw,
            of_all_load: shedding().sum(),
            of_all_renewables: curtailing().sum(),
        })
    }

    /// By bus.
    pub fn injections_after(&self, problem: &Commitment, done: &StepOperation) -> Vec<f64> {
        let mut injection_mw = self.injection_mw.clone();
        for (&bus, output_mw) in problem.model.generator_buses.iter().zip(&done.output_mw) {
            injection_mw[bus] += output_mw;
        }
        for shed in &done.shed {
            injection_mw[shed.place] += shed.mw;
        }
        for curtailed in &done.curtailed {
            injection_mw[problem.plant_bus(curtailed.place)] -= curtailed.mw;
        }
        injection_mw
    }
}
