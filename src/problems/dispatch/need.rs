//! Settles ties in the trade: where imbalance is free, a solver may leave it anywhere, even at its limit.

use super::operation::Operation;
use super::step::Prices;

/// What the scenarios exchange in each step.
pub struct Need(Vec<StepNeed>);

#[derive(Clone)]
struct StepNeed {
    min_mw: f64,
    max_mw: f64,
    expected_mw: f64,
    imbalance_is_free: bool,
}

impl Need {
    pub fn new(step_count: usize) -> Self {
        let none =
            StepNeed { min_mw: f64::INFINITY, max_mw: f64::NEG_INFINITY, expected_mw: 0.0, imbalance_is_free: true };
        Self(vec![none; step_count])
    }

    pub(super) fn add(&mut self, probability: f64, operation: &Operation, prices: impl Fn(usize) -> Prices) {
        self.add_exchanges(probability, operation.steps.iter().map(|step| step.exchange_mw), prices);
    }

    pub(super) fn add_exchanges(
        &mut self,
        probability: f64,
        exchanges_mw: impl Iterator<Item = f64>,
        prices: impl Fn(usize) -> Prices,
    ) {
        for (step, (need, exchange_mw)) in self.0.iter_mut().zip(exchanges_mw).enumerate() {
            (need.min_mw, need.max_mw) = (need.min_mw.min(exchange_mw), need.max_mw.max(exchange_mw));
            need.expected_mw += probability * exchange_mw;
            need.imbalance_is_free &= prices(step).buy == prices(step).sell;
        }
    }

    /// By step: the trades that leave every scenario's imbalance within its limit.
    pub fn safe_trades_mw(&self, max_trade_mw: f64) -> impl Iterator<Item = std::ops::RangeInclusive<f64>> {
        self.0.iter().map(move |need| need.max_mw - max_trade_mw..=need.min_mw + max_trade_mw)
    }

    /// Brings each trade within what some scenario exchanges, and to the expected exchange where imbalance is free.
    /// No scenario's cost rises. Says whether a trade moved by more than solver noise.
    pub fn follow(&self, decision: &mut [f64], max_trade_mw: f64) -> bool {
        let mut moved = false;
        for (need, trade) in self.0.iter().zip(decision) {
            let wanted =
                if need.imbalance_is_free { need.expected_mw } else { trade.max(need.min_mw).min(need.max_mw) };
            let within_imbalance_limit = wanted.max(need.max_mw - max_trade_mw).min(need.min_mw + max_trade_mw);
            let settled = within_imbalance_limit.clamp(-max_trade_mw, max_trade_mw) + 0.0;
            moved |= (settled - *trade).abs() > 1e-6;
            *trade = settled;
        }
        moved
    }
}
