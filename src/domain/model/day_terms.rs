//! A site's storages, supply points and switching on one delivery day, once its conditions are applied.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};

use super::topology::Topology;
use crate::domain::settings::{Condition, Storage};

#[derive(Debug, Clone)]
pub struct DayTerms {
    pub storages: Vec<DayStorage>,
    /// Only the supply points that have a limit in some step.
    pub supplies: Vec<DaySupply>,
    /// The states of switching that the day has, in the order in which they first come.
    pub topologies: Vec<Arc<Topology>>,
    /// By step: the place of its state among those.
    pub topology_of_step: Vec<usize>,
}

/// A storage that is owned has one capacity to choose from, at no price.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DayStorage {
    pub name: String,
    pub bus: usize,
    /// Its rating, which no step's limit is above.
    pub power_mw: f64,
    /// By step: the most that it can charge or discharge.
    pub step_power_mw: Vec<f64>,
    pub min_capacity_mwh: f64,
    pub max_capacity_mwh: f64,
    /// What is on offer. More than `max_capacity_mwh` if so much could not be brought to `soc_final` in time.
    pub offered_capacity_mwh: f64,
    pub capacity_price: f64,
    pub charge_efficiency: f64,
    pub discharge_efficiency: f64,
    pub soc_min: f64,
    pub soc_max: f64,
    pub soc_initial: f64,
    pub soc_final: f64,
    /// Per MWh given to the grid.
    pub wear_cost: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct DaySupply {
    pub bus: usize,
    /// By step.
    pub limits: Vec<SupplyLimits>,
}

/// Each is infinite where there is none.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct SupplyLimits {
    pub max_import_mw: f64,
    pub max_export_mw: f64,
}

impl DayTerms {
    pub fn topology(&self, step: usize) -> &Topology {
        &self.topologies[self.topology_of_step[step]]
    }

    /// All of it, to digest.
    pub(super) fn content(&self) -> Value {
        let topologies: Vec<&Topology> = self.topologies.iter().map(Arc::as_ref).collect();
        json!([self.storages, self.supplies, topologies, self.topology_of_step])
    }
}

impl DayStorage {
    /// Under no condition.
    pub(super) fn usual(unit: &Storage, bus: usize, step_count: usize) -> Self {
        let offered_capacity_mwh = unit.capacity_mwh.or(unit.max_capacity_mwh).unwrap_or(0.0);
        Self {
            name: unit.name.clone(),
            bus,
            power_mw: unit.power_mw,
            step_power_mw: vec![unit.power_mw; step_count],
            min_capacity_mwh: unit.capacity_mwh.unwrap_or(0.0),
            max_capacity_mwh: offered_capacity_mwh,
            offered_capacity_mwh,
            capacity_price: unit.capacity_price.unwrap_or(0.0),
            charge_efficiency: unit.charge_efficiency,
            discharge_efficiency: unit.discharge_efficiency,
            soc_min: unit.soc_min,
            soc_max: unit.soc_max,
            soc_initial: unit.soc_initial,
            soc_final: unit.soc_final.unwrap_or(unit.soc_initial),
            wear_cost: unit.wear_cost.unwrap_or(0.0),
        }
    }

    /// For a condition that overlaps the day's first step.
    pub(super) fn take_terms_of(&mut self, condition: &Condition) {
        self.capacity_price = condition.capacity_price.unwrap_or(self.capacity_price);
        self.offered_capacity_mwh = condition.max_capacity_mwh.unwrap_or(self.offered_capacity_mwh);
        self.soc_initial = condition.soc_initial.unwrap_or(self.soc_initial);
        self.soc_final = condition.soc_final.unwrap_or(self.soc_final);
    }

    /// The most energy that it can gain on the way to a higher `soc_final`, or lose on the way to a lower one.
    pub(super) fn reach_mwh(&self, step_hours: f64) -> f64 {
        let is_rising = self.soc_final > self.soc_initial;
        let per_mwh = if is_rising { self.charge_efficiency } else { 1.0 / self.discharge_efficiency };
        per_mwh * step_hours * self.step_power_mw.iter().sum::<f64>()
    }

    /// Leaves only the capacities with which the day can end at `soc_final`: `|soc_final − soc_initial| · E ≤ reach`.
    pub(super) fn limit_capacity_to_reach(&mut self, step_hours: f64) {
        let change = (self.soc_final - self.soc_initial).abs();
        let reachable_mwh = if change > 0.0 { self.reach_mwh(step_hours) / change } else { f64::INFINITY };
        self.max_capacity_mwh = self.offered_capacity_mwh.min(reachable_mwh).max(self.min_capacity_mwh);
    }
}

impl SupplyLimits {
    pub const NONE: Self = Self { max_import_mw: f64::INFINITY, max_export_mw: f64::INFINITY };

    /// The least of each limit wins.
    pub(super) fn tighten(&mut self, max_import_mw: Option<f64>, max_export_mw: Option<f64>) {
        self.max_import_mw = self.max_import_mw.min(max_import_mw.unwrap_or(f64::INFINITY));
        self.max_export_mw = self.max_export_mw.min(max_export_mw.unwrap_or(f64::INFINITY));
    }
}
