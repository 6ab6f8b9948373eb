//! Where, along a range of storage power, the trace at one price gives a step's cost.
//!
//! Over a *piece*, every trace is straight, and so is each exchange `x(p)` at which the price changes. The share of the
//! piece on which `x` is above the trade `P` is then
//!
//! ```text
//! (x_max − P) / (x_max − x_min),    kept between 0 and 1
//! ```

use super::interval::Interval;
use super::step_lp::SAME_MW;
use super::trace::Trace;
use crate::solver::{greater, lesser};

/// A smaller difference between two exchanges is rounding.
pub const LEAST_GAP_MW: f64 = 10.0 * SAME_MW;
/// Keeps a share finite along a piece whose exchange is constant.
const LEAST_EXCHANGE_RANGE_MW: f64 = 1e-14;

/// A cost per hour of `intercept − price·P`.
#[derive(Debug, Clone, Copy)]
pub struct TradeLine {
    pub intercept: f64,
    pub price: f64,
}

/// A trace along a piece, and the share of the piece on which it applies.
#[derive(Debug, Clone, Copy)]
pub struct Regime {
    pub slope: f64,
    /// The trade at which that share leaves zero.
    none_at_mw: f64,
    share_per_mw: f64,
}

impl TradeLine {
    /// Never the greatest.
    pub const UNUSED: Self = Self { intercept: f64::NEG_INFINITY, price: 0.0 };

    #[inline(always)]
    pub fn cost(self, trade_mw: f64) -> f64 {
        self.intercept - self.price * trade_mw
    }
}

impl Regime {
    /// Applies where the exchange is above the trade.
    pub fn buying(slope: f64, exchanges_mw: Interval) -> Self {
        let range_mw = (exchanges_mw.max - exchanges_mw.min).max(LEAST_EXCHANGE_RANGE_MW);
        Self { slope, none_at_mw: exchanges_mw.max, share_per_mw: -1.0 / range_mw }
    }

    /// Applies where the exchange is below the trade.
    pub fn selling(slope: f64, exchanges_mw: Interval) -> Self {
        let range_mw = (exchanges_mw.max - exchanges_mw.min).max(LEAST_EXCHANGE_RANGE_MW);
        Self { slope, none_at_mw: exchanges_mw.min, share_per_mw: 1.0 / range_mw }
    }

    #[inline(always)]
    pub fn share(&self, trade_mw: f64) -> f64 {
        lesser(greater((trade_mw - self.none_at_mw) * self.share_per_mw, 0.0), 1.0)
    }
}

/// Rounding may set the traces' ends a little apart, and there the cost can be all but vertical.
pub fn shared_powers_mw<'a>(traces: impl IntoIterator<Item = &'a Trace>) -> Option<Interval> {
    let mut shared_mw = Interval { min: f64::NEG_INFINITY, max: f64::INFINITY };
    for trace in traces {
        let own_mw = trace.powers_mw()?;
        shared_mw = Interval { min: shared_mw.min.max(own_mw.min), max: shared_mw.max.min(own_mw.max) };
    }
    Some(Interval { max: shared_mw.max.max(shared_mw.min), ..shared_mw })
}

/// Where pieces meet, in rising order: at the corners of any trace, and at zero.
pub fn inner_corners_mw<'a>(traces: impl IntoIterator<Item = &'a Trace>, Interval { min, max }: Interval) -> Vec<f64> {
    let is_inner = |power_mw: &f64| *power_mw > min + SAME_MW && *power_mw < max - SAME_MW && power_mw.abs() > SAME_MW;
    let points = traces.into_iter().flat_map(|trace| &trace.points);
    let mut corners_mw: Vec<f64> = points.map(|point| point.power_mw).filter(is_inner).collect();
    if min < 0.0 && max > 0.0 {
        corners_mw.push(0.0);
    }
    corners_mw.sort_unstable_by(f64::total_cmp);
    corners_mw.dedup_by(|later, earlier| *later - *earlier <= SAME_MW);
    corners_mw
}
