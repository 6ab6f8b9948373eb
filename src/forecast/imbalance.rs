//! Real imbalance prices over time: a single one, or one for each direction.

use super::{Columns, Timeline};
use crate::domain::calendar::DeliveryDay;
use crate::domain::delivery::{IMBALANCE_PRICE, ImbalancePrices};
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::site::Site;

const NAMES: [&str; 3] = ["imbalance_price", "imbalance_buy_price", "imbalance_sell_price"];

pub struct ImbalanceRecord {
    buy: Timeline,
    sell: Timeline,
}

impl ImbalanceRecord {
    /// The series to look for in a table.
    pub fn series() -> [Series; 3] {
        NAMES.map(|name| Series { name: name.into(), quantity: IMBALANCE_PRICE, substitutes: Vec::new() })
    }

    /// From what was found of [`Self::series`]. None if nothing was.
    pub fn of(columns: &[Columns]) -> Result<Option<Self>> {
        let [single, buy, sell] = [0, 1, 2].map(|place| columns.get(place).and_then(Columns::outcome));
        match (single, buy, sell) {
            (None, None, None) => Ok(None),
            (Some(single), None, None) => Ok(Some(Self { buy: single.clone(), sell: single.clone() })),
            (None, Some(buy), Some(sell)) => Ok(Some(Self { buy: buy.clone(), sell: sell.clone() })),
            _ => {
                let found: Vec<&str> = [single, buy, sell].into_iter().flatten().map(|found| &*found.source).collect();
                let [single, buy, sell] = NAMES;
                Err(bad_input!("{}: give either {single}, or both {buy} and {sell}", found.join(" and ")))
            }
        }
    }

    /// By step. Refuses a day that has a gap.
    pub fn day(&self, site: &Site, day: &DeliveryDay) -> Result<Vec<ImbalancePrices>> {
        let buy = self.buy.accepted_day(site, day, IMBALANCE_PRICE)?;
        let sell = self.sell.accepted_day(site, day, IMBALANCE_PRICE)?;
        Ok(buy.into_iter().zip(sell).map(|(buy, sell)| ImbalancePrices { buy, sell }).collect())
    }

    pub fn covers(&self, site: &Site, day: &DeliveryDay) -> bool {
        self.buy.covers(site, day.date()) && self.sell.covers(site, day.date())
    }
}
