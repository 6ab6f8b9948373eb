//! What a day cost, by arithmetic on the meter.
//!
//! ```text
//! total = Σ_t Δ·π_t·P_t  +  Σ_j capacity_price_j·E_j  +  Σ_t Δ·(π⁺_t·max(x_t − P_t, 0) − π⁻_t·max(P_t − x_t, 0))
//! ```
//!
//! `x` is the metered exchange. The imbalance prices `π⁺` and `π⁻` are the real ones where they are known. Plans assume
//! the site's premium and discount, *the rule*, so the figure by that is given too.

use serde::Serialize;

use super::commitments::Commitments;
use crate::domain::delivery::ImbalancePrices;
use crate::domain::numbers::{LEAST_MONEY_SHOWN, without_negative_zero};
use crate::problems::dispatch::Prices;

/// What is known of one step afterwards.
#[derive(Debug, Clone, Copy)]
pub struct Metered {
    /// None if the meter has no value.
    pub exchange_mw: Option<f64>,
    /// The day-ahead price.
    pub price: f64,
    pub real_prices: Option<ImbalancePrices>,
}

/// What is paid to the market and for storage. Penalties for shedding and curtailing, and wear, are not in it.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Settlement {
    /// The trade at the day-ahead price.
    pub trade_cost: f64,
    /// The storage that was procured, for the whole day.
    pub capacity_cost: f64,
    /// At the real imbalance prices in the steps that have them, and otherwise by the site's premium and discount.
    pub imbalance_cost: f64,
    /// The sum of those three.
    pub total_cost: f64,
    /// By the site's premium and discount in every step, as a plan assumes.
    pub imbalance_cost_by_rule: f64,
    /// The total with that.
    pub total_cost_by_rule: f64,
    /// Taken beyond the trade.
    pub shortfall_mwh: f64,
    /// Traded and not taken, or fed in beyond the trade.
    pub surplus_mwh: f64,
    /// How many steps are settled.
    pub step_count: usize,
    /// Those without a metered exchange. They count as having no imbalance.
    pub unmetered_step_count: usize,
    /// Those with real imbalance prices.
    pub real_price_step_count: usize,
    /// Those in which a real price lies outside the site's premium and discount.
    pub outside_rule_step_count: usize,
}

/// `steps` are the day's first ones, or all of them.
pub fn settle(commitments: &Commitments, steps: &[Metered]) -> Settlement {
    let hours = commitments.dispatch.hours();
    let capacity_cost = without_negative_zero(commitments.capacity_cost());
    let mut settled = Settlement { capacity_cost, step_count: steps.len(), ..Settlement::default() };
    for (step, &trade_mw) in steps.iter().zip(commitments.trades_mw()) {
        let rule = Prices::new(&commitments.dispatch.model().market, step.price);
        let real = step.real_prices.unwrap_or(ImbalancePrices { buy: rule.buy, sell: rule.sell });
        let imbalance_mwh = hours * (step.exchange_mw.unwrap_or(trade_mw) - trade_mw);
        let shortfall_mwh = imbalance_mwh.max(0.0);
        let surplus_mwh = (-imbalance_mwh).max(0.0);
        settled.trade_cost += hours * step.price * trade_mw;
        settled.imbalance_cost += shortfall_mwh * real.buy - surplus_mwh * real.sell;
        settled.imbalance_cost_by_rule += shortfall_mwh * rule.buy - surplus_mwh * rule.sell;
        settled.shortfall_mwh += shortfall_mwh;
        settled.surplus_mwh += surplus_mwh;
        let is_outside_rule =
            |price: f64| price > rule.buy + LEAST_MONEY_SHOWN || price < rule.sell - LEAST_MONEY_SHOWN;
        settled.unmetered_step_count += usize::from(step.exchange_mw.is_none());
        settled.real_price_step_count += usize::from(step.real_prices.is_some());
        settled.outside_rule_step_count += usize::from(is_outside_rule(real.buy) || is_outside_rule(real.sell));
    }
    settled.total_cost = settled.trade_cost + capacity_cost + settled.imbalance_cost;
    settled.total_cost_by_rule = settled.trade_cost + capacity_cost + settled.imbalance_cost_by_rule;
    settled
}
