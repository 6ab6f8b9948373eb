//! Rounds the trades to the market's lots, without leaving what every scenario can follow.
//!
//! The exchange `X` and the imbalance have the same limit `L`. For a dispatch that follows the trade `P`:
//!
//! ```text
//! |X| ≤ L   and   |X − P| ≤ L        so        |X − θ · P| ≤ L   for any θ from 0 to 1
//! ```
//!
//! So rounding towards zero is always safe. Nearer lots are tried first.

use rayon::prelude::*;

use super::exchanges::Exchanges;
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::domain::numbers::without_negative_zero;
use crate::reduction::problem::{Priced, Weighted};
use crate::solver::Budget;

/// A trade this little beyond an edge is on it.
const ON_EDGE_MW: f64 = 1e-6;
/// A limit of 0.3 MW holds 3 lots of 0.1, though the quotient is just under 3.
const QUOTIENT_ROUNDING: f64 = 1e-9;
/// A trade is kept to whole milliwatts, so that 3 lots of 0.1 are not 0.30000000000000004.
const MILLIWATTS_PER_MW: f64 = 1e9;

#[derive(Clone, Copy)]
struct Lots {
    size_mw: f64,
    /// How many can be bought, or sold, in a step.
    most: f64,
}

impl Lots {
    fn of(dispatch: &Dispatch) -> Option<Self> {
        let size_mw = dispatch.model.lot_mw?;
        Some(Self { size_mw, most: (dispatch.market().max_trade_mw / size_mw + QUOTIENT_ROUNDING).floor() })
    }

    fn in_mw(self, count: f64) -> f64 {
        without_negative_zero((count * self.size_mw * MILLIWATTS_PER_MW).round() / MILLIWATTS_PER_MW)
    }

    /// The nearest trade of `fewest` to `most` lots.
    fn nearest_mw(self, trade_mw: f64, fewest: f64, most: f64) -> f64 {
        self.in_mw((trade_mw / self.size_mw).round().clamp(fewest, most))
    }
}

/// With each trade at the nearest lot, whether or not that can be followed.
pub fn nearest(dispatch: &Dispatch, decision: &[f64]) -> Vec<f64> {
    let mut rounded = decision.to_vec();
    if let Some(lots) = Lots::of(dispatch) {
        for trade_mw in &mut rounded[..dispatch.step_count()] {
            *trade_mw = lots.nearest_mw(*trade_mw, -lots.most, lots.most);
        }
    }
    rounded
}

/// The nearest lots that every scenario can follow, given a decision that they all can.
pub fn nearest_followed(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    priced: Priced,
    budget: &Budget,
) -> Result<Priced> {
    let Some(lots) = Lots::of(dispatch) else { return Ok(priced) };
    let nearest = nearest(dispatch, &priced.decision);
    if nearest == priced.decision {
        return Ok(priced);
    }
    let price = |decision: Vec<f64>| Priced::new(dispatch, scenarios, decision, budget);
    let rounded = price(nearest)?;
    if rounded.is_feasible() {
        return Ok(rounded);
    }
    let rounded = price(nearest_safe(dispatch, scenarios, &priced.decision, lots, budget)?)?;
    if rounded.is_feasible() {
        return Ok(rounded);
    }
    // A lot on the very edge can be beyond it for a solver.
    let rounded = price(towards_zero(dispatch, priced.decision, lots))?;
    if rounded.is_feasible() {
        return Ok(rounded);
    }
    Err(failed!("a solver finds no dispatch for a trade rounded towards zero"))
}

/// In each step, the nearest lot under which every scenario can keep the dispatch that it has, if there is one.
fn nearest_safe(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    decision: &[f64],
    lots: Lots,
    budget: &Budget,
) -> Result<Vec<f64>> {
    let exchanges_of = |&(scenario, _): &Weighted<'_, Prepared>| {
        Ok(dispatch.operate(scenario, decision, budget)?.map_or(Vec::new(), |operation| operation.exchanges_mw()))
    };
    let exchanges_mw = scenarios.par_iter().map(exchanges_of).collect::<Result<Vec<_>>>()?;
    let exchanges = Exchanges::new(dispatch, scenarios, exchanges_mw);
    let mut rounded = nearest(dispatch, decision);
    for (trade_mw, safe_mw) in rounded.iter_mut().zip(exchanges.safe_trades_mw()) {
        let fewest = ((safe_mw.start() - ON_EDGE_MW) / lots.size_mw).ceil().max(-lots.most);
        let most = ((safe_mw.end() + ON_EDGE_MW) / lots.size_mw).floor().min(lots.most);
        if fewest <= most {
            *trade_mw = lots.nearest_mw(*trade_mw, fewest, most);
        }
    }
    Ok(rounded)
}

fn towards_zero(dispatch: &Dispatch, mut decision: Vec<f64>, lots: Lots) -> Vec<f64> {
    for trade_mw in &mut decision[..dispatch.step_count()] {
        *trade_mw = lots.in_mw((*trade_mw / lots.size_mw).trunc());
    }
    decision
}
