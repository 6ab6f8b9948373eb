//! Fixed terms that turn LinDistFlow's flows into those of a power flow with losses.

use super::Flows;
use crate::problems::power_flow::State;

/// What a power flow with losses has beyond LinDistFlow, in one step. An empty list stands for zeros.
#[derive(Debug, Clone, Default)]
pub struct Correction {
    pub loss_mw: f64,
    /// By bus. Zero where the voltage is held.
    pub squared_pu: Vec<f64>,
    /// By bus. At a supply point, the losses of all that it feeds.
    pub inflow_mw: Vec<f64>,
    pub inflow_mvar: Vec<f64>,
    /// By regulator.
    pub boost: Vec<f64>,
}

impl Flows {
    /// What must be added to these flows to give `exact`, but for the reactive power.
    pub fn short_of(&self, exact: &State, loss_mw: f64) -> Correction {
        Correction {
            loss_mw,
            squared_pu: apart(&exact.squared_pu, &self.squared_pu),
            inflow_mw: apart(&exact.inflow_mw, &self.inflow.mw),
            inflow_mvar: Vec::new(),
            boost: apart(&exact.boosts, &self.boosts),
        }
    }

    /// The same for the reactive power, which only a rating in MVA reads.
    pub fn mvar_short_of(&self, exact: &State) -> Vec<f64> {
        apart(&exact.inflow_mvar, &self.inflow.mvar)
    }

    pub fn corrected(mut self, correction: Option<&Correction>) -> Self {
        if let Some(correction) = correction {
            add(&mut self.squared_pu, &correction.squared_pu);
            add(&mut self.inflow.mw, &correction.inflow_mw);
            add(&mut self.inflow.mvar, &correction.inflow_mvar);
            add(&mut self.boosts, &correction.boost);
        }
        self
    }
}

fn apart(exact: &[f64], own: &[f64]) -> Vec<f64> {
    exact.iter().zip(own).map(|(exact, own)| exact - own).collect()
}

#[inline]
fn add(values: &mut [f64], terms: &[f64]) {
    for (value, term) in values.iter_mut().zip(terms) {
        *value += term;
    }
}
