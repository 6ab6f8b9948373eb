//! An intraday dispatch, spelt out so that it can be checked.

use super::feeder::Correction;
use super::step::{Action, Lever, Step};
use crate::domain::error::{Error, failed};
use crate::problems::amount::Amount;

#[derive(Debug, Clone)]
pub struct Operation {
    /// The whole cost that the evaluator claims.
    pub cost: f64,
    /// How much less the best dispatch could cost; zero if this is proven to be it.
    pub unproven_cost: f64,
    pub steps: Vec<StepOperation>,
    /// From the conic evaluator.
    pub relaxation: Option<Relaxation>,
}

#[derive(Debug, Clone, Copy)]
pub struct Relaxation {
    /// Before two-way use of storage was repaired.
    pub cost: f64,
    /// The most that the lines lose in a step beyond what their flows explain.
    pub slack_mva: f64,
}

#[derive(Debug, Clone, Default)]
pub struct StepOperation {
    /// By storage.
    pub charge_mw: Vec<f64>,
    pub discharge_mw: Vec<f64>,
    /// At each load where there is any.
    pub shed: Vec<Amount>,
    /// At each plant where there is any.
    pub curtailed: Vec<Amount>,
    /// At each plant where there is any: the Mvar that it gives beyond those that follow its output, or takes.
    pub steered: Vec<Steered>,
    /// By regulator: the voltage to hold.
    pub held_pu: Vec<f64>,
    /// Imbalance bought is this less the trade.
    pub exchange_mw: f64,
    pub correction: Option<Correction>,
}

#[derive(Debug, Clone, Copy)]
pub struct Steered {
    pub plant: usize,
    /// Positive into the grid.
    pub mvar: f64,
}

pub fn no_feasible_dispatch() -> Error {
    failed!("there is no feasible dispatch")
}

impl Operation {
    /// By step.
    pub fn exchanges_mw(&self) -> Vec<f64> {
        self.steps.iter().map(|step| step.exchange_mw).collect()
    }
}

impl StepOperation {
    pub(super) fn new(step: &Step, pulled_mw: &[f64], charge_mw: Vec<f64>, discharge_mw: Vec<f64>) -> Self {
        let exchange_mw = step.net_demand_mw + charge_mw.iter().sum::<f64>() - discharge_mw.iter().sum::<f64>();
        let mut operation =
            Self { charge_mw, discharge_mw, exchange_mw, correction: step.correction.clone(), ..Self::default() };
        for (lever, &mw) in step.levers.iter().zip(pulled_mw).filter(|(_, mw)| **mw != 0.0) {
            operation.exchange_mw += lever.mw * mw;
            match lever.action {
                Action::Shed { load } => operation.shed.push(Amount { place: load, mw }),
                Action::Curtail { plant } => operation.curtailed.push(Amount { place: plant, mw }),
                Action::Inject { plant } | Action::Absorb { plant } => operation.steer(plant, -lever.mvar * mw),
                Action::Raise { .. } | Action::Lower { .. } => {}
            }
        }
        operation.steered.retain(|steered| steered.mvar != 0.0);
        operation.held_pu = step.held_squared_pu(pulled_mw).into_iter().map(f64::sqrt).collect();
        operation
    }

    /// A plant's two levers are neighbours, and are netted.
    fn steer(&mut self, plant: usize, mvar: f64) {
        match self.steered.last_mut() {
            Some(last) if last.plant == plant => last.mvar += mvar,
            _ => self.steered.push(Steered { plant, mvar }),
        }
    }

    /// By lever of the step. Of two opposite levers, at most one is pulled.
    pub(super) fn pulled_mw(&self, step: &Step) -> Vec<f64> {
        let amount_at = |amounts: &[Amount], place: usize| {
            amounts.iter().find(|amount| amount.place == place).map_or(0.0, |amount| amount.mw)
        };
        let starts = step.held_squared_pu(&[]);
        let pulled = |lever: &Lever| match lever.action {
            Action::Shed { load } => amount_at(&self.shed, load),
            Action::Curtail { plant } => amount_at(&self.curtailed, plant),
            Action::Inject { plant } | Action::Absorb { plant } => {
                let steered = self.steered.iter().find(|steered| steered.plant == plant);
                steered.map_or(0.0, |steered| (-lever.mvar * steered.mvar).max(0.0))
            }
            Action::Raise { regulator } | Action::Lower { regulator } => {
                let moved = self.held_pu.get(regulator).map_or(0.0, |held_pu| held_pu.powi(2) - starts[regulator]);
                (moved / step.held_per_unit(lever)).max(0.0)
            }
        };
        step.levers.iter().map(pulled).collect()
    }

    /// By storage; negative while it discharges.
    pub(super) fn drawn_mw(&self) -> Vec<f64> {
        self.charge_mw.iter().zip(&self.discharge_mw).map(|(charge, discharge)| charge - discharge).collect()
    }
}
