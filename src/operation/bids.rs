//! A storage's bid for one step, from what its energy is worth afterwards.
//!
//! ```text
//! it pays  worth·η_c  to charge,    and asks  worth/η_d + wear  to discharge
//! ```
//!
//! Outside its corridor, the worth is set so as to bring it back. While the day's end can still be reached, it bids
//! whatever that takes. Otherwise, or if it is measured outside its limits, it hurries back, but never so much that a
//! load is shed or a plant curtailed for it. It never bids to go further beyond a limit.

use super::commitments::{Battery, Energies};
use super::worth::{CELLS, Cells};
use crate::problems::dispatch::LeverPenalties;
use crate::problems::dispatch::real_time::{Bid, Tranche};

/// The way back is worth this share of the least penalty.
const RECOVERY_SHARE: f64 = 0.5;
/// By how much rounding may miss the day's end.
const ROUNDING_MWH: f64 = 1e-7;

/// One storage as a step is decided.
pub struct Position<'a> {
    pub battery: &'a Battery,
    pub step: usize,
    pub stored_mwh: f64,
    /// The most that it can charge or discharge, and for how long it will.
    pub power_mw: f64,
    pub hours: f64,
    /// Within its corridor after the step.
    pub worths: Cells,
}

/// The energies up to a level, from that of the band before.
struct Band {
    until_mwh: f64,
    worth: f64,
}

impl Position<'_> {
    /// The energies that it can have when the time is up.
    fn within_reach(&self) -> Energies {
        let limits = self.battery.limits();
        let after_mwh = |drawn_mw: f64| self.stored_mwh + self.battery.gained_mwh(drawn_mw, self.hours);
        Energies {
            min_mwh: after_mwh(-self.power_mw).max(limits.min_mwh).min(self.stored_mwh),
            max_mwh: after_mwh(self.power_mw).min(limits.max_mwh).max(self.stored_mwh),
        }
    }

    /// From the emptiest upwards, by falling worth.
    fn bands(&self, penalties: LeverPenalties) -> Vec<Band> {
        let corridor = self.battery.corridor_after(self.step);
        let needed = self.battery.reach_after(self.step);
        let possible = self.within_reach();
        let mut bands = Vec::with_capacity(CELLS + 4);
        if possible.max_mwh >= needed.min_mwh - ROUNDING_MWH {
            bands.push(Band { until_mwh: needed.min_mwh, worth: f64::INFINITY });
        }
        let too_empty = self.worths[0].max(RECOVERY_SHARE * penalties.least_shedding);
        bands.push(Band { until_mwh: corridor.min_mwh, worth: too_empty });
        for (cell, &worth) in self.worths.iter().enumerate() {
            let until_mwh = corridor.min_mwh + corridor.width_mwh() * (cell + 1) as f64 / CELLS as f64;
            bands.push(Band { until_mwh, worth });
        }
        let too_full = self.worths[CELLS - 1].min(-RECOVERY_SHARE * penalties.least_curtailment);
        if possible.min_mwh <= needed.max_mwh + ROUNDING_MWH {
            bands.push(Band { until_mwh: needed.max_mwh, worth: too_full });
            bands.push(Band { until_mwh: f64::INFINITY, worth: f64::NEG_INFINITY });
        } else {
            bands.push(Band { until_mwh: f64::INFINITY, worth: too_full });
        }
        bands
    }

    pub fn bid(&self, penalties: LeverPenalties) -> Bid {
        let unit = &self.battery.unit;
        let possible = self.within_reach();
        let mut bid = Bid::default();
        let mut from_mwh = f64::NEG_INFINITY;
        for Band { until_mwh, worth } in self.bands(penalties) {
            let given_mwh = until_mwh.min(self.stored_mwh) - from_mwh.max(possible.min_mwh);
            if given_mwh > 0.0 {
                let price = worth / unit.discharge_efficiency + unit.wear_cost;
                bid.discharging.push(Tranche { mw: given_mwh * unit.discharge_efficiency / self.hours, price });
            }
            let gained_mwh = until_mwh.min(possible.max_mwh) - from_mwh.max(self.stored_mwh);
            if gained_mwh > 0.0 {
                let price = worth * unit.charge_efficiency;
                bid.charging.push(Tranche { mw: gained_mwh / unit.charge_efficiency / self.hours, price });
            }
            from_mwh = from_mwh.max(until_mwh);
        }
        bid.discharging.reverse();
        bid
    }
}
