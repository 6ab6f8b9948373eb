//! The grid in one state of switching, in each form that the dispatch computes with.

use std::sync::Arc;

use super::feeder::{Feeder, Swings};
use crate::domain::model::{DayTerms, DispatchModel, Topology};
use crate::problems::power_flow::{Demand, PowerFlow};

pub struct Network {
    pub topology: Arc<Topology>,
    pub feeder: Feeder,
    pub power_flow: PowerFlow,
    /// Shunts, fixed injections and line charging.
    pub fixed_demand: Demand,
    /// One for each run of steps in which the storages' powers stay the same.
    swings: Vec<Swings>,
    /// By step: the place of its run. Only the steps in this state of switching have one.
    swings_of_step: Vec<usize>,
}

impl Network {
    /// One for each of the day's states of switching.
    pub fn all(model: &DispatchModel, terms: &DayTerms) -> Vec<Self> {
        let mut all: Vec<Self> = terms.topologies.iter().map(|topology| Self::new(model, topology)).collect();
        let mut last_powers_mw = vec![None; all.len()];
        for (step, &state) in terms.topology_of_step.iter().enumerate() {
            let network = &mut all[state];
            let powers_mw: Vec<f64> = terms.storages.iter().map(|unit| unit.step_power_mw[step]).collect();
            if last_powers_mw[state].as_ref() != Some(&powers_mw) {
                network.swings.push(network.feeder.swings(&model.storage_buses, &powers_mw));
                last_powers_mw[state] = Some(powers_mw);
            }
            network.swings_of_step.resize(step + 1, network.swings.len() - 1);
        }
        all
    }

    fn new(model: &DispatchModel, topology: &Arc<Topology>) -> Self {
        Self {
            topology: topology.clone(),
            feeder: Feeder::new(model, topology),
            power_flow: PowerFlow::new(&topology.grid, &topology.links, |bus| model.supply_pu(bus))
                .with_regulators(&model.regulators),
            fixed_demand: Demand::unloaded(&topology.grid),
            swings: Vec::new(),
            swings_of_step: Vec::new(),
        }
    }

    #[inline]
    pub fn swings(&self, step: usize) -> &Swings {
        &self.swings[self.swings_of_step[step]]
    }
}
