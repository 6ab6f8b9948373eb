//! A step's prices, and what they are worth against the levers' penalties.

use crate::domain::model::{DispatchModel, Market};
use crate::problems::dispatch::Dispatch;

/// Beyond the imbalance limit, a relaxed recourse may buy and sell at this many times the dearest price or penalty.
const OVERRUN_FACTOR: f64 = 100.0;

/// Per MWh: the day-ahead price `π`, and what imbalance is bought and sold at.
///
/// ```text
/// buy = π + max(premium · |π|, least spread)          sell = π − max(discount · |π|, least spread)
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Prices {
    pub day_ahead: f64,
    pub buy: f64,
    pub sell: f64,
}

/// Per MWh, over all loads that can be shed and all plants that can be curtailed. Without any, the market's.
#[derive(Debug, Clone, Copy)]
pub struct LeverPenalties {
    pub least_shedding: f64,
    pub least_curtailment: f64,
    /// Of either kind, and no less than the market's or than any storage's wear.
    pub greatest: f64,
}

impl Prices {
    pub fn new(market: &Market, day_ahead: f64) -> Self {
        let spread = |share: f64| (share * day_ahead.abs()).max(market.min_imbalance_spread);
        Self {
            day_ahead,
            buy: day_ahead + spread(market.imbalance_premium),
            sell: day_ahead - spread(market.imbalance_discount),
        }
    }

    /// One price for any amount, as when the trade is still free to follow.
    pub fn flat(price: f64) -> Self {
        Self { day_ahead: price, buy: price, sell: price }
    }
}

impl LeverPenalties {
    pub fn of(model: &DispatchModel) -> Self {
        let (layout, market) = (&model.system.layout, &model.market);
        let shedding = layout.loads.iter().filter(|load| load.is_sheddable).map(|load| load.shedding_penalty);
        let curtailable = layout.renewables.iter().filter(|plant| plant.is_curtailable);
        let curtailment = curtailable.map(|plant| plant.curtailment_penalty);
        let wear = model.storages.iter().filter_map(|unit| unit.wear_cost);
        let of_market = market.shedding_penalty.max(market.curtailment_penalty);
        Self {
            least_shedding: shedding.clone().reduce(f64::min).unwrap_or(market.shedding_penalty),
            least_curtailment: curtailment.clone().reduce(f64::min).unwrap_or(market.curtailment_penalty),
            greatest: shedding.chain(curtailment).chain(wear).fold(of_market, f64::max),
        }
    }
}

impl Dispatch {
    /// Whether some load is cheaper to shed than to buy for.
    #[inline]
    pub(crate) fn shedding_pays(&self, prices: Prices) -> bool {
        prices.buy > self.penalties.least_shedding
    }

    /// Whether some plant is cheaper to curtail than to sell from.
    #[inline]
    pub(crate) fn curtailing_pays(&self, prices: Prices) -> bool {
        prices.sell < -self.penalties.least_curtailment
    }

    /// What a relaxed recourse pays on top, per MWh beyond the imbalance limit.
    #[inline]
    pub(crate) fn overrun_penalty(&self, prices: Prices) -> f64 {
        OVERRUN_FACTOR * [prices.buy.abs(), prices.sell.abs(), self.penalties.greatest].into_iter().fold(1.0, f64::max)
    }
}
