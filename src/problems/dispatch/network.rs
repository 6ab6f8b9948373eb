//! The grid in one state of switching, in each form that the dispatch computes with.

use std::sync::Arc;

use super::feeder::Feeder;
use crate::domain::model::{DispatchModel, Topology};
use crate::problems::power_flow::{Demand, PowerFlow};

pub struct Network {
    pub topology: Arc<Topology>,
    pub feeder: Feeder,
    pub power_flow: PowerFlow,
    /// Shunts, fixed injections and line charging.
    pub fixed_demand: Demand,
}

impl Network {
    pub fn new(model: &DispatchModel, topology: &Arc<Topology>) -> Self {
        Self {
            topology: topology.clone(),
            feeder: Feeder::new(model, topology),
            power_flow: PowerFlow::new(&topology.grid, &topology.links, |bus| model.supply_pu(bus)),
            fixed_demand: Demand::unloaded(&topology.grid),
        }
    }
}
