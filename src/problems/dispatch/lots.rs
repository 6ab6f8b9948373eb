//! Rounds the trades to the exchange's lots, without leaving what every scenario can follow.
//!
//! The exchange and the imbalance have the same limit. So a dispatch that follows a trade also follows no trade at all,
//! and any trade in between: there are always lots that every scenario can follow.

use rayon::prelude::*;

use super::need::Need;
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::reduction::problem::{Priced, Weighted};
use crate::solver::Budget;

/// A trade this little beyond an edge is on it.
const ON_EDGE_MW: f64 = 1e-6;

/// The second rounding keeps 3 lots of 0.1 from being 0.30000000000000004.
fn in_mw(lots: f64, lot_mw: f64) -> f64 {
    (lots * lot_mw * 1e9).round() / 1e9 + 0.0
}

impl Dispatch {
    fn most_lots(&self, lot_mw: f64) -> f64 {
        (self.market().max_trade_mw / lot_mw + 1e-9).floor()
    }

    /// With each trade at the nearest lot, whether or not that can be followed.
    pub fn nearest_lots(&self, decision: &[f64]) -> Vec<f64> {
        let mut rounded = decision.to_vec();
        if let Some(lot_mw) = self.model.lot_mw {
            let most = self.most_lots(lot_mw);
            rounded[..self.step_count()]
                .iter_mut()
                .for_each(|mw| *mw = in_mw((*mw / lot_mw).round().clamp(-most, most), lot_mw));
        }
        rounded
    }

    /// The nearest lots that every scenario can follow, given a decision that they all can.
    pub fn in_lots(&self, scenarios: &[Weighted<'_, Prepared>], priced: Priced, budget: &Budget) -> Result<Priced> {
        let nearest = self.nearest_lots(&priced.decision);
        let Some(lot_mw) = self.model.lot_mw.filter(|_| nearest != priced.decision) else { return Ok(priced) };
        let followed = |decision: Vec<f64>| -> Result<Option<Priced>> {
            Ok(Some(Priced::new(self, scenarios, decision, budget)?).filter(Priced::is_feasible))
        };
        if let Some(rounded) = followed(nearest)? {
            return Ok(rounded);
        }
        if let Some(rounded) = followed(self.rounded_inwards(scenarios, &priced.decision, lot_mw, budget)?)? {
            return Ok(rounded);
        }
        // A lot on the very edge can be beyond it for a solver.
        let mut smaller = priced.decision;
        smaller[..self.step_count()].iter_mut().for_each(|mw| *mw = in_mw((*mw / lot_mw).trunc(), lot_mw));
        followed(smaller)?.ok_or_else(|| failed!("a solver finds no dispatch for a trade rounded towards zero"))
    }

    /// Each scenario keeps its dispatch if the trade stays within the imbalance limit of its exchange. So where a lot
    /// lies in that range for all of them, the nearest such lot is safe.
    fn rounded_inwards(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        decision: &[f64],
        lot_mw: f64,
        budget: &Budget,
    ) -> Result<Vec<f64>> {
        let exchanges_of = |&(scenario, _): &Weighted<'_, Prepared>| {
            let steps = self.operate(scenario, decision, budget)?.into_iter().flat_map(|operation| operation.steps);
            Ok(steps.map(|step| step.exchange_mw).collect::<Vec<f64>>())
        };
        let exchanges_mw = scenarios.par_iter().map(exchanges_of).collect::<Result<Vec<_>>>()?;
        let mut need = Need::new(self.step_count());
        for (&(scenario, probability), exchanges_mw) in scenarios.iter().zip(exchanges_mw) {
            need.add_exchanges(probability, exchanges_mw.into_iter(), |step| self.prices(&scenario.profile, step));
        }
        let mut rounded = self.nearest_lots(decision);
        for (trade_mw, safe_mw) in rounded.iter_mut().zip(need.safe_trades_mw(self.market().max_trade_mw)) {
            let fewest = ((safe_mw.start() - ON_EDGE_MW) / lot_mw).ceil().max(-self.most_lots(lot_mw));
            let most = ((safe_mw.end() + ON_EDGE_MW) / lot_mw).floor().min(self.most_lots(lot_mw));
            if fewest <= most {
                *trade_mw = in_mw((*trade_mw / lot_mw).round().clamp(fewest, most), lot_mw);
            }
        }
        Ok(rounded)
    }
}
