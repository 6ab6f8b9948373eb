//! A meshed grid that commits its own generators.

use serde::Serialize;
use serde_json::json;

use super::injections::Penalties;
use super::system::System;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester, every_field};
use crate::domain::settings::Generator;

#[derive(Debug, Serialize)]
pub struct CommitmentModel {
    #[serde(flatten)]
    pub system: System,
    pub generators: Vec<Generator>,
    #[serde(flatten)]
    pub penalties: Penalties,
    /// By generator. It follows from the fields above.
    #[serde(skip)]
    pub generator_buses: Vec<usize>,
}

impl CommitmentModel {
    /// Covers everything but the scenario that a cost on this day depends on.
    pub fn digest(&self, model_version: &str, day: &DeliveryDay) -> Digest {
        let stored_order = json!([
            "grid",
            ["renewables", "loads", "generators", "background_load"],
            ["curtailment_penalty", "shedding_penalty"],
            "step_minutes",
            "local_hours",
            "evaluator",
        ]);
        let fields = every_field(self, json!({"local_hours": day.local_hours()}), &stored_order);
        Digester::default().text(model_version).text(&fields).finish()
    }

    /// What one MWh more of demand typically costs, as there is no market to price it.
    pub fn mean_up_cost(&self) -> f64 {
        self.generators.iter().map(|unit| unit.up_cost).sum::<f64>() / self.generators.len() as f64
    }
}
