//! A radial grid that trades day-ahead and procures storage.

use serde::Serialize;
use serde_json::json;

use super::system::System;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester, every_field};
use crate::domain::error::{Result, bad_input};
use crate::domain::radial::Link;
use crate::domain::settings::{PowerFlowModel, Storage};

#[derive(Debug, Serialize)]
pub struct DispatchModel {
    #[serde(flatten)]
    pub system: System,
    pub v_min_pu: f64,
    pub v_max_pu: f64,
    /// In place of the voltages that the grid file gives its supply points.
    pub slack_pu: Option<f64>,
    pub ac_correction: bool,
    pub power_flow: PowerFlowModel,
    #[serde(flatten)]
    pub market: Market,
    pub storages: Vec<Storage>,
    /// Rounds the trade that is published, and changes no entry of F.
    #[serde(skip)]
    pub lot_mw: Option<f64>,
    /// By storage. This and the next two follow from the fields above.
    #[serde(skip)]
    pub storage_buses: Vec<usize>,
    #[serde(skip)]
    pub price_series: usize,
    #[serde(skip)]
    pub links: Vec<Link>,
}

/// The limit of the trade, and what is paid per MWh for departing from it.
#[derive(Debug, Clone, Serialize)]
pub struct Market {
    pub max_trade_mw: f64,
    pub imbalance_premium: f64,
    pub imbalance_discount: f64,
    pub min_imbalance_spread: f64,
    pub curtailment_penalty: f64,
    pub shedding_penalty: f64,
}

impl DispatchModel {
    /// Covers everything but the scenario that a cost on this day depends on.
    pub fn digest(&self, model_version: &str, day: &DeliveryDay) -> Digest {
        let stored_order = json!([
            "grid",
            ["v_min_pu", "v_max_pu", "slack_pu", "ac_correction", "power_flow"],
            ["max_trade_mw", "imbalance_premium", "imbalance_discount", "min_imbalance_spread"],
            ["curtailment_penalty", "shedding_penalty"],
            ["renewables", "loads", "storages", "background_load"],
            ["step_minutes", "local_hours"],
            "evaluator",
        ]);
        let fields = every_field(self, json!({"local_hours": day.local_hours()}), &stored_order);
        Digester::default().text(model_version).text(&fields).finish()
    }

    pub fn is_conic(&self) -> bool {
        self.power_flow == PowerFlowModel::Socp
    }

    /// For work that would pass a conic model's bounds off as costs.
    pub fn refuse_conic(&self, work: &str) -> Result<()> {
        if self.is_conic() {
            return Err(bad_input!(
                "network.power_flow: {work} needs exact costs, and \"socp\" may give only bounds; use \"lindistflow\""
            ));
        }
        Ok(())
    }

    /// The voltage held at `bus`, if it is a supply point.
    pub fn supply_pu(&self, bus: usize) -> Option<f64> {
        self.system.grid.buses()[bus].supply_pu.map(|in_file| self.slack_pu.unwrap_or(in_file))
    }
}
