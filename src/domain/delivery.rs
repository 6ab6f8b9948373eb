//! What becomes known as a day is delivered.

use serde::{Deserialize, Serialize};

use super::model::DispatchModel;
use super::series::Quantity;

/// No exchange that is metered comes near this many times `market.max_trade_mw`.
const UTMOST_EXCHANGE_FACTOR: f64 = 5.0;
/// As wide as a site allows the day-ahead price to be by default.
pub const IMBALANCE_PRICE: Quantity = Quantity::Price { min: -100_000.0, max: 100_000.0 };

/// Per MWh: what a shortfall is bought at, and a surplus sold at.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ImbalancePrices {
    pub buy: f64,
    pub sell: f64,
}

pub fn exchange_of(model: &DispatchModel) -> Quantity {
    Quantity::Exchange { max_mw: UTMOST_EXCHANGE_FACTOR * model.market.max_trade_mw }
}
