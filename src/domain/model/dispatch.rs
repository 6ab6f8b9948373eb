//! A radial grid that trades day-ahead and procures storage.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::json;

use super::dated::Dated;
use super::day_terms::DayTerms;
use super::margins::Margins;
use super::regulator::{Band, Regulator};
use super::system::System;
use super::topology::Topology;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester, every_field};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::Switching;
use crate::domain::settings::{PowerFlowModel, Ratings, Storage, Supply, is_default};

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
    #[serde(skip_serializing_if = "is_default")]
    pub ratings: Ratings,
    #[serde(flatten)]
    pub market: Market,
    /// As the site file has them. [`Self::on`] gives what holds on a day, of these and of the supplies.
    pub storages: Vec<Storage>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub supplies: Vec<Supply>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub regulators: Vec<Regulator>,
    /// None in a site as it is read. [`Self::keep`] sets them.
    #[serde(skip_serializing_if = "Margins::is_empty")]
    pub margins: Margins,
    /// A day's digest covers what they make of that day, so a condition leaves other days as they are.
    #[serde(skip)]
    pub conditions: Vec<Dated>,
    /// Rounds the trade that is published, and changes no entry of F.
    #[serde(skip)]
    pub lot_mw: Option<f64>,
    /// By storage. This and the rest follow from the fields above.
    #[serde(skip)]
    pub storage_buses: Vec<usize>,
    #[serde(skip)]
    pub price_series: usize,
    /// By entry of `supplies`.
    #[serde(skip)]
    pub supply_buses: Vec<usize>,
    /// The grid as its file has it switched.
    #[serde(skip)]
    pub topology: Arc<Topology>,
    /// Every other state that the conditions bring about.
    #[serde(skip)]
    pub switched: BTreeMap<Switching, Arc<Topology>>,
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
        let mut context = json!({"local_hours": day.local_hours()});
        if self.is_changed_on(day) {
            context["conditions"] = self.on(day).content();
        }
        Digester::default().text(model_version).text(&every_field(self, context, &stored_order)).finish()
    }

    /// Whether the conditions make any difference to this day.
    pub fn is_changed_on(&self, day: &DeliveryDay) -> bool {
        self.conditions.iter().any(|dated| !dated.given.steps_in(day).is_empty())
            && self.on(day).content() != self.as_usual_on(day).content()
    }

    /// Narrows the planned bands and ratings of every state of switching. It must have no margins yet.
    pub fn keep(&mut self, margins: Margins) -> Result<()> {
        for topology in self.switched.values_mut().chain([&mut self.topology]) {
            margins.narrow(Arc::make_mut(topology))?;
        }
        self.margins = margins;
        Ok(())
    }

    /// What holds on this day, with the supply limits that a dispatch plans within.
    pub fn planned_on(&self, day: &DeliveryDay) -> DayTerms {
        let mut terms = self.on(day);
        for supply in &mut terms.supplies {
            self.margins.narrow_supply(supply);
        }
        terms
    }

    /// For every bus that neither a supply nor a regulator holds.
    pub fn band(&self) -> Band {
        Band { min_pu: self.v_min_pu, max_pu: self.v_max_pu }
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

    /// The voltage held at `bus`, if it is a supply point, unless a regulator sets it.
    pub fn supply_pu(&self, bus: usize) -> Option<f64> {
        self.system.grid.buses()[bus].supply_pu.map(|in_file| self.slack_pu.unwrap_or(in_file))
    }
}
