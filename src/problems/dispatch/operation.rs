//! An intraday dispatch, spelt out so that it can be checked.

use super::correction::Correction;
use super::step::{Action, Step};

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
    /// By bus, where there is any.
    pub shed_mw: Vec<(usize, f64)>,
    /// By plant, where there is any.
    pub curtailed_mw: Vec<(usize, f64)>,
    /// Imbalance bought is this less the trade.
    pub exchange_mw: f64,
    pub correction: Option<Correction>,
}

impl StepOperation {
    pub(super) fn new(step: &Step, pulled_mw: &[f64], charge_mw: Vec<f64>, discharge_mw: Vec<f64>) -> Self {
        let exchange_mw = step.net_demand_mw + charge_mw.iter().sum::<f64>() - discharge_mw.iter().sum::<f64>();
        let mut operation =
            Self { charge_mw, discharge_mw, exchange_mw, correction: step.correction.clone(), ..Self::default() };
        for (lever, &amount) in step.levers.iter().zip(pulled_mw).filter(|(_, amount)| **amount != 0.0) {
            operation.exchange_mw += lever.mw * amount;
            match lever.action {
                Action::Shed => operation.shed_mw.push((lever.bus, amount)),
                Action::Curtail { plant } => operation.curtailed_mw.push((plant, amount)),
            }
        }
        operation
    }
}
