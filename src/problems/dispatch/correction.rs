//! What LinDistFlow misses in one step, as fixed terms from an AC power flow.
//!
//! They depend on the scenario alone, so the curves and F stay valid. The flow is run with the storages idle; or, where
//! that breaks a limit, with just enough done to mend it, since it is at the limit that the voltage must be right.

use super::Dispatch;
use super::step::Step;
use crate::reduction::problem::dot;

/// Each pass mends the limits under the terms of the one before.
const PASSES: usize = 2;
const LIMITS_MENDED: usize = 4;

/// AC less linear. The last two are by bus.
#[derive(Debug, Clone)]
pub struct Correction {
    pub loss_mw: f64,
    pub squared_pu: Vec<f64>,
    pub inflow_mw: Vec<f64>,
}

impl Dispatch {
    /// Leaves the step as it is if the grid cannot carry it at all; the AC check then says so.
    pub(super) fn correct(&self, step: &mut Step) {
        for pass in 0..PASSES {
            let (pulled_mw, storage_mw) = self.mend(step);
            if pass > 0 && pulled_mw.iter().chain(&storage_mw).all(|&mw| mw == 0.0) {
                return;
            }
            let demand = self.demand_after(step, &pulled_mw, &storage_mw);
            let Some(exact) = self.power_flow.solve(&demand) else { return };
            let loss_mw = exact.import_mw - demand.mw.iter().sum::<f64>();
            let correction = self.feeder.flows(demand).short_of(&exact, loss_mw);
            step.flows = self.feeder.flows(step.demand.clone()).corrected(Some(&correction));
            (step.net_demand_mw, step.correction) = (step.demand.mw.iter().sum::<f64>() + loss_mw, Some(correction));
        }
    }

    /// Greedily: the storages first, then the levers that are felt most.
    fn mend(&self, step: &Step) -> (Vec<f64>, Vec<f64>) {
        let (mut pulled_mw, mut storage_mw) = (vec![0.0; step.levers.len()], vec![0.0; self.storages().len()]);
        let mut breach = self.feeder.worst_violation(&step.flows, &[]);
        for _ in 0..LIMITS_MENDED {
            let Some(limit) = breach else { break };
            let row = self.limit_row(step, limit);
            let value = dot(&row.per_lever, &pulled_mw) + dot(&row.per_storage, &storage_mw);
            let mut needed = value.max(row.min).min(row.max) - value;
            let mut levers: Vec<usize> =
                (0..pulled_mw.len()).filter(|&lever| row.per_lever[lever] * needed > 0.0).collect();
            levers.sort_by(|&a, &b| row.per_lever[b].abs().total_cmp(&row.per_lever[a].abs()));
            let mut apply = |amount_mw: &mut f64, felt: f64, min_mw: f64, max_mw: f64| {
                let moved_mw =
                    if felt == 0.0 { 0.0 } else { (*amount_mw + needed / felt).clamp(min_mw, max_mw) - *amount_mw };
                (*amount_mw, needed) = (*amount_mw + moved_mw, needed - felt * moved_mw);
            };
            for ((drawn_mw, &felt), unit) in storage_mw.iter_mut().zip(&row.per_storage).zip(self.storages()) {
                apply(drawn_mw, felt, -unit.power_mw, unit.power_mw);
            }
            levers.into_iter().for_each(|it| apply(&mut pulled_mw[it], row.per_lever[it], 0.0, step.levers[it].max_mw));
            breach = self.violation(step, &pulled_mw, &storage_mw, &[limit]);
        }
        (pulled_mw, storage_mw)
    }
}
