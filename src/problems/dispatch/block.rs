//! One scenario's block of a programme: its steps, and which of their variables and rows have turned out to matter.

use std::sync::Arc;

use super::Dispatch;
use super::feeder::Limit;
use super::step::Step;
use crate::domain::scenario::Profile;

/// Each list is by step.
#[derive(Clone)]
pub struct Block {
    pub probability: f64,
    pub steps: Arc<[Step]>,
    pub has_levers: Vec<bool>,
    /// Dissipation can pay only where taking more from the grid can.
    pub may_dissipate: Vec<bool>,
    /// The limits of the grid that have rows.
    pub limits: Vec<Vec<Limit>>,
    /// The exchange is then left for a power flow to tie to the demand.
    pub has_losses: bool,
}

impl Block {
    /// With levers where one could be worth pulling even if the trade covers the net demand.
    pub fn new(dispatch: &Dispatch, profile: &Profile, probability: f64) -> Self {
        let steps: Vec<Step> = (0..dispatch.step_count()).map(|step| dispatch.step(profile, step)).collect();
        let has_levers: Vec<bool> =
            steps.iter().map(|step| !dispatch.is_plain(step, step.prices, step.net_demand_mw)).collect();
        let may_dissipate =
            steps.iter().zip(&has_levers).map(|(step, &has_levers)| has_levers || step.prices.sell <= 0.0).collect();
        let limits = steps.iter().map(|step| likely_limits(dispatch, step)).collect();
        Self { probability, steps: steps.into(), has_levers, may_dissipate, limits, has_losses: false }
    }

    /// For one scenario alone, with the levers that any of these decisions needs.
    pub fn for_decisions(dispatch: &Dispatch, profile: &Profile, decisions: &[&[f64]]) -> Self {
        let mut block = Self::new(dispatch, profile, 1.0);
        for decision in decisions {
            block.allow_for(dispatch, decision);
        }
        block
    }

    /// With every lever, and nothing of LinDistFlow.
    pub fn with_losses(dispatch: &Dispatch, profile: &Profile, probability: f64) -> Self {
        Self {
            probability,
            steps: (0..dispatch.step_count()).map(|step| dispatch.linear_step(profile, step)).collect(),
            has_levers: vec![true; dispatch.step_count()],
            may_dissipate: vec![true; dispatch.step_count()],
            limits: Vec::new(),
            has_losses: true,
        }
    }

    /// Gives levers to the steps where the decision's trade could reach the imbalance limit. Says whether any got them.
    pub fn allow_for(&mut self, dispatch: &Dispatch, decision: &[f64]) -> bool {
        let mut has_grown = false;
        for (index, (step, &trade_mw)) in self.steps.iter().zip(decision).enumerate() {
            if !self.has_levers[index] && !dispatch.is_plain(step, step.prices, trade_mw) {
                self.has_levers[index] = true;
                self.may_dissipate[index] = true;
                has_grown = true;
            }
        }
        has_grown
    }
}

/// What full charging or full discharging breaks most is nearly always all that binds.
fn likely_limits(dispatch: &Dispatch, step: &Step) -> Vec<Limit> {
    let mut limits = Vec::new();
    for sign in [1.0, -1.0] {
        let drawn_mw: Vec<f64> = dispatch.storages().iter().map(|unit| sign * unit.step_power_mw[step.index]).collect();
        limits.extend(dispatch.violation(step, &[], &drawn_mw, &[]));
    }
    limits.dedup();
    limits
}
