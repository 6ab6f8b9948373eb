//! What the console shows of a plan beyond the schedule itself. It is stored with each revision, but not published.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::nullable;
use super::site::Site;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Detail {
    /// In order of id.
    pub outcomes: Vec<Outcome>,
    pub sweep: Vec<SweepPoint>,
    /// One for each flag; empty for a scenario that no decision suits.
    pub responses: Vec<Response>,
}

/// How the schedule fares in one scenario.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub id: String,
    #[serde(deserialize_with = "nullable::number")]
    pub probability: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub cost: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub shed_mwh: f64,
    #[serde(deserialize_with = "nullable::number")]
    pub curtailed_mwh: f64,
    /// The place of its representative; none if it was not clustered.
    pub cluster: Option<usize>,
}

/// The indices of the best clustering found with `k` representatives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SweepPoint {
    pub k: usize,
    #[serde(deserialize_with = "nullable::number")]
    pub spdd: f64,
    pub pddbi: Option<f64>,
}

/// The best intraday dispatch of one scenario, by step. Indicative, as it knows the whole day from the start.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    pub storages: Vec<StorageUse>,
    pub generators: Vec<UnitUse>,
    #[serde(deserialize_with = "nullable::numbers")]
    pub shed_mw: Vec<f64>,
    #[serde(deserialize_with = "nullable::numbers")]
    pub curtailed_mw: Vec<f64>,
    /// By the bus's place in the grid, where there is any.
    #[serde(deserialize_with = "nullable::numbers_by_place")]
    pub shed_mwh_by_bus: Vec<(usize, f64)>,
    #[serde(deserialize_with = "nullable::numbers_by_place")]
    pub curtailed_mwh_by_bus: Vec<(usize, f64)>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StorageUse {
    pub name: String,
    /// Negative while charging.
    #[serde(deserialize_with = "nullable::numbers")]
    pub output_mw: Vec<f64>,
    /// At the start of each step, and at the day's end.
    #[serde(deserialize_with = "nullable::numbers")]
    pub energy_mwh: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct UnitUse {
    pub name: String,
    #[serde(deserialize_with = "nullable::numbers")]
    pub output_mw: Vec<f64>,
}

/// The grid in one scenario if no storage is used, no unit regulated, no load shed and no output curtailed.
#[derive(Debug, Clone)]
pub struct Unattended {
    /// By step, then by bus; empty if the model has no voltages.
    pub voltage_pu: Vec<Vec<f64>>,
    /// By step, then by branch.
    pub flow_mw: Vec<Vec<f64>>,
    /// By step: what the planned output lacks; empty if a market makes that up.
    pub shortfall_mw: Vec<f64>,
}

type Amounts = [(usize, f64)];

impl Response {
    /// From each step's MW shed by bus, and curtailed by plant.
    pub fn of_losses<'a>(site: &Site, steps: impl Iterator<Item = (&'a Amounts, &'a Amounts)>) -> Self {
        let (mut response, mut shed, mut curtailed) = (Self::default(), BTreeMap::new(), BTreeMap::new());
        let total = |amounts: &Amounts| amounts.iter().map(|(_, mw)| mw).sum::<f64>() + 0.0;
        for (shed_mw, curtailed_mw) in steps {
            shed_mw.iter().for_each(|&(bus, mw)| *shed.entry(bus).or_default() += site.step_hours() * mw);
            for &(plant, mw) in curtailed_mw {
                *curtailed.entry(site.layout().renewables[plant].bus).or_default() += site.step_hours() * mw;
            }
            response.shed_mw.push(total(shed_mw));
            response.curtailed_mw.push(total(curtailed_mw));
        }
        Self {
            shed_mwh_by_bus: shed.into_iter().collect(),
            curtailed_mwh_by_bus: curtailed.into_iter().collect(),
            ..response
        }
    }
}

impl Unattended {
    /// By step, then by branch: the flow as a share of the rating, or zero where there is none.
    pub fn loading(&self, grid: &Grid) -> Vec<Vec<f64>> {
        let ratings_mw = || grid.branches().iter().map(|branch| branch.rating_mw.unwrap_or(f64::INFINITY));
        self.flow_mw
            .iter()
            .map(|flows| flows.iter().zip(ratings_mw()).map(|(mw, most)| mw.abs() / most).collect())
            .collect()
    }
}
