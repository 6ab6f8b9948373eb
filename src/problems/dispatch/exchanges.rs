//! What the scenarios exchange in each step, and what follows from that for the trade.
//!
//! A dispatch that exchanges `X_s` can be kept under any trade `P` with `|X_s − P| ≤ L`, the imbalance limit. So all
//! of them can be kept if
//!
//! ```text
//! max_s X_s − L ≤ P ≤ min_s X_s + L
//! ```
//!
//! Imbalance never costs less than the day-ahead price. So a trade beyond every `X_s` can be brought back to the
//! nearest, and no scenario's cost rises. Where imbalance is free, every trade costs the same, and a solver may leave
//! it at a limit. That tie is broken in favour of the expected exchange.

use std::ops::RangeInclusive;

use super::{Dispatch, Prepared};
use crate::domain::numbers::without_negative_zero;
use crate::reduction::problem::Weighted;

/// A trade that moves less than this has moved by solver noise.
const NOISE_MW: f64 = 1e-6;

pub struct Exchanges {
    steps: Vec<StepExchanges>,
    limit_mw: f64,
}

/// Over all scenarios.
#[derive(Clone)]
struct StepExchanges {
    min_mw: f64,
    max_mw: f64,
    expected_mw: f64,
    imbalance_is_free: bool,
}

impl StepExchanges {
    const OF_NONE: Self =
        Self { min_mw: f64::INFINITY, max_mw: f64::NEG_INFINITY, expected_mw: 0.0, imbalance_is_free: true };

    fn safe_trades_mw(&self, limit_mw: f64) -> RangeInclusive<f64> {
        self.max_mw - limit_mw..=self.min_mw + limit_mw
    }
}

impl Exchanges {
    /// `exchanges_mw` is by scenario, then step.
    pub fn new(
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        exchanges_mw: impl IntoIterator<Item = Vec<f64>>,
    ) -> Self {
        let mut steps = vec![StepExchanges::OF_NONE; dispatch.step_count()];
        for (&(scenario, probability), by_step) in scenarios.iter().zip(exchanges_mw) {
            for (index, (step, exchange_mw)) in steps.iter_mut().zip(by_step).enumerate() {
                let prices = dispatch.prices(&scenario.profile, index);
                step.min_mw = step.min_mw.min(exchange_mw);
                step.max_mw = step.max_mw.max(exchange_mw);
                step.expected_mw += probability * exchange_mw;
                step.imbalance_is_free &= prices.buy == prices.sell;
            }
        }
        Self { steps, limit_mw: dispatch.market().max_trade_mw }
    }

    /// By step: the trades that leave every scenario's imbalance within its limit.
    pub fn safe_trades_mw(&self) -> impl Iterator<Item = RangeInclusive<f64>> {
        self.steps.iter().map(|step| step.safe_trades_mw(self.limit_mw))
    }

    /// Brings each trade within what some scenario exchanges, and to the expected exchange where imbalance is free.
    /// Says whether a trade moved by more than solver noise.
    pub fn break_ties(&self, decision: &mut [f64]) -> bool {
        let mut has_moved = false;
        for (step, trade_mw) in self.steps.iter().zip(decision) {
            let wanted_mw =
                if step.imbalance_is_free { step.expected_mw } else { trade_mw.max(step.min_mw).min(step.max_mw) };
            let safe = step.safe_trades_mw(self.limit_mw);
            let safe_mw = wanted_mw.max(*safe.start()).min(*safe.end());
            let chosen_mw = without_negative_zero(safe_mw.clamp(-self.limit_mw, self.limit_mw));
            has_moved |= (chosen_mw - *trade_mw).abs() > NOISE_MW;
            *trade_mw = chosen_mw;
        }
        has_moved
    }
}
