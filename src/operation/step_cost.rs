//! What it costs one storage to gain energy in one step of one scenario, if the whole fleet moves in proportion.
//!
//! With `π` the price of the imbalance that the fleet then leaves, `r` the storage's rent, and `m` the exchange that the
//! levers add per unit of rent, one more MW at its bus costs
//!
//! ```text
//! λ = r + (1 + m·r)·π          and a MWh in the storage    λ/η_c  when charging,   (λ − wear)·η_d  when discharging
//! ```
//!
//! For one storage that is the step's true cost. For several it shares that cost out, so that each can be planned alone.

use super::commitments::Battery;
use crate::problems::dispatch::real_time::Strain;
use crate::problems::dispatch::{LeverPenalties, Prices};

/// An amount of stored energy at one price per MWh.
#[derive(Debug, Clone, Copy)]
pub struct Slice {
    pub mwh: f64,
    pub price: f64,
}

/// A range of the fleet's power on one side of zero, with one imbalance price and one set of rents.
pub struct Span {
    /// As a share of the fleet's power.
    width: f64,
    is_charging: bool,
    imbalance_price: f64,
    /// Its place among the strain's stretches.
    stretch: usize,
}

/// One step, for all scenarios.
pub struct StepMarket<'a> {
    pub prices: Prices,
    pub penalties: LeverPenalties,
    pub trade_mw: f64,
    /// By storage.
    pub powers_mw: &'a [f64],
    pub hours: f64,
}

impl StepMarket<'_> {
    /// Of one more MW, at this imbalance. Past a penalty, a lever is pulled in its place for as long as that lasts.
    fn imbalance_price(&self, strain: &Strain, imbalance_mw: f64) -> f64 {
        let Prices { buy, sell, .. } = self.prices;
        let price = if imbalance_mw > strain.sheddable_mw {
            buy
        } else if imbalance_mw > 0.0 {
            self.penalties.least_shedding
        } else if imbalance_mw > -strain.curtailable_mw {
            -self.penalties.least_curtailment
        } else {
            sell
        };
        price.min(buy).max(sell)
    }

    /// From full discharging to full charging.
    pub fn set_spans(&self, strain: &Strain, spans: &mut Vec<Span>) {
        spans.clear();
        let mut share = -1.0;
        let mut imbalance_mw = strain.least_exchange_mw - self.trade_mw;
        for stretch in 0..strain.stretches.len().max(1) {
            let until_share = strain.stretches.get(stretch).map_or(1.0, |stretch| stretch.until_share);
            let of_storage = |(storage, power_mw)| power_mw * Rent::of(strain, stretch, storage).exchange_per_mw;
            let mw_per_share: f64 = self.powers_mw.iter().enumerate().map(of_storage).sum();
            let from_share = share;
            let share_at = |level_mw: f64| from_share + (level_mw - imbalance_mw) / mw_per_share;
            let mut ends = [share_at(-strain.curtailable_mw), share_at(0.0), share_at(strain.sheddable_mw), 0.0, 1.0];
            ends.sort_unstable_by(f64::total_cmp);
            for end in ends.into_iter().filter(|end| end.is_finite()).map(|end| end.min(until_share)) {
                if end > share {
                    let middle = 0.5 * (share + end);
                    let imbalance_price =
                        self.imbalance_price(strain, imbalance_mw + (middle - from_share) * mw_per_share);
                    spans.push(Span { width: end - share, is_charging: middle > 0.0, imbalance_price, stretch });
                    share = end;
                }
            }
            imbalance_mw += (share - from_share) * mw_per_share;
        }
    }

    /// The greatest convex curve below this storage's cost, by rising price. Where the cost is not convex, a storage can
    /// come near that curve by charging and discharging in turn.
    pub fn set_slices(
        &self,
        strain: &Strain,
        spans: &[Span],
        storage: usize,
        battery: &Battery,
        slices: &mut Vec<Slice>,
    ) {
        slices.clear();
        let unit = &battery.unit;
        for span in spans {
            let Rent { rent, exchange_per_mw } = Rent::of(strain, span.stretch, storage);
            let local_price = rent + exchange_per_mw * span.imbalance_price;
            let drawn_mwh = span.width * self.powers_mw[storage] * self.hours;
            let mut slice = if span.is_charging {
                Slice { mwh: drawn_mwh * unit.charge_efficiency, price: local_price / unit.charge_efficiency }
            } else {
                let price = (local_price - unit.wear_cost) * unit.discharge_efficiency;
                Slice { mwh: drawn_mwh / unit.discharge_efficiency, price }
            };
            if slice.mwh > 0.0 {
                while let Some(before) = slices.pop_if(|before| before.price >= slice.price) {
                    let mwh = before.mwh + slice.mwh;
                    slice = Slice { mwh, price: before.price + (slice.price - before.price) * slice.mwh / mwh };
                }
                slices.push(slice);
            }
        }
    }
}

/// What one more MW at a storage does.
struct Rent {
    rent: f64,
    /// `1 + m·r`
    exchange_per_mw: f64,
}

impl Rent {
    fn of(strain: &Strain, stretch: usize, storage: usize) -> Self {
        match strain.stretches.get(stretch) {
            Some(stretch) => {
                let rent = stretch.rents[storage];
                Self { rent, exchange_per_mw: 1.0 + stretch.mw_per_rent * rent }
            }
            None => Self { rent: 0.0, exchange_per_mw: 1.0 },
        }
    }
}
