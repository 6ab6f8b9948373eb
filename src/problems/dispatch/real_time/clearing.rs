//! The cheapest dispatch of one step, given what each storage bids for power.
//!
//! The limits are tried as hard ones first. Only if no dispatch keeps them are they overrun, at a steep price.
//!
//! At a negative price, a storage's bids can make it pay to charge and discharge at once. Such storages are then held
//! to one direction, half of them at a time, and of two ways to choose the directions the cheaper is taken.

use super::programme::{HeldLimit, StepProgramme, StorageColumn, Terms};
use crate::domain::dispatch_table::NOISE_MW;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::problems::dispatch::operation::StepOperation;
use crate::problems::dispatch::step::{Prices, Step};
use crate::problems::dispatch::sweep::simplex::Column;
use crate::problems::dispatch::{Dispatch, least_control};

/// An infinite bid counts as this many times the price of an overrun while the limits are hard, so that it outbids any
/// lever. While they may be overrun, it counts as the second share, so that the grid comes first.
const UTMOST_BID_WITHIN_LIMITS: f64 = 10.0;
const UTMOST_BID_AGAINST_LIMITS: f64 = 0.5;
/// Less power than this is left by the simplex's rounding.
const ROUNDING_MW: f64 = 1e-10;

/// What one storage would pay to charge, and asks to discharge.
#[derive(Debug, Clone, Default)]
pub struct Bid {
    /// By falling price.
    pub charging: Vec<Tranche>,
    /// By rising price, which includes the wear.
    pub discharging: Vec<Tranche>,
}

#[derive(Debug, Clone, Copy)]
pub struct Tranche {
    pub mw: f64,
    /// Per MWh at the grid. It may be infinite.
    pub price: f64,
}

/// One step's dispatch.
pub struct Cleared {
    pub(super) step: Step,
    pub(super) done: StepOperation,
    pub(super) solved: Solved,
    /// False if no dispatch keeps the limits, and this one only comes near.
    pub keeps_limits: bool,
    pub imbalance_per_hour: f64,
    pub penalties_per_hour: f64,
    pub wear_per_hour: f64,
}

/// A solution of the step's programme.
pub(super) struct Solved {
    cost: f64,
    pub pulled_mw: Vec<f64>,
    /// By storage, as are the next two.
    charge_mw: Vec<f64>,
    discharge_mw: Vec<f64>,
    local_prices: Vec<f64>,
    pub balance_price: f64,
    pub limits: Vec<HeldLimit>,
    /// By limit.
    pub limit_prices: Vec<f64>,
}

struct Auction<'a> {
    dispatch: &'a Dispatch,
    step: &'a Step,
    trade_mw: f64,
    bids: &'a [Bid],
    overrun_price: Option<f64>,
}

/// By storage: whether it is held to charging or to discharging, if to either.
type Directions = Vec<Option<bool>>;

impl Dispatch {
    /// Reads `profile` only in this step.
    pub fn clear(&self, profile: &Profile, index: usize, trade_mw: f64, bids: &[Bid]) -> Result<Cleared> {
        let step = self.step(profile, index);
        let auction = |overrun_price| Auction { dispatch: self, step: &step, trade_mw, bids, overrun_price };
        // At the edge of what is feasible, hard limits can be too ill-conditioned to solve for.
        let mut solved = match auction(None).one_way() {
            Ok(Some(solved)) => solved,
            Ok(None) | Err(_) => auction(Some(self.overrun_penalty(step.prices)))
                .one_way()?
                .ok_or_else(|| failed!("a step has no dispatch, even beyond its limits"))?,
        };
        let drawn_mw: Vec<f64> =
            solved.charge_mw.iter().zip(&solved.discharge_mw).map(|(charge, discharge)| charge - discharge).collect();
        solved.pulled_mw = least_control::eased(self, &step, solved.pulled_mw, drawn_mw.clone());
        let side_mw = |sign: f64| drawn_mw.iter().map(|mw| (sign * mw).max(0.0)).collect();
        let done = StepOperation::new(&step, &solved.pulled_mw, side_mw(1.0), side_mw(-1.0));

        let imbalance_mw = done.exchange_mw - trade_mw;
        let levers = step.levers.iter().zip(&solved.pulled_mw);
        let storages = self.storages().iter().zip(&done.discharge_mw);
        let is_within_market = imbalance_mw.abs().max(done.exchange_mw.abs()) <= self.market().max_trade_mw + NOISE_MW;
        Ok(Cleared {
            keeps_limits: is_within_market && self.breaches(&step, &solved.pulled_mw, &drawn_mw).is_empty(),
            imbalance_per_hour: imbalance_mw * if imbalance_mw > 0.0 { step.prices.buy } else { step.prices.sell },
            penalties_per_hour: levers.map(|(lever, mw)| lever.penalty * mw).sum(),
            wear_per_hour: storages.map(|(unit, discharge_mw)| unit.wear_cost * discharge_mw).sum(),
            step,
            done,
            solved,
        })
    }
}

impl Cleared {
    /// By storage; negative while it discharges.
    pub fn drawn_mw(&self) -> Vec<f64> {
        self.done.drawn_mw()
    }

    pub fn exchange_mw(&self) -> f64 {
        self.done.exchange_mw
    }

    /// The exchange if nothing were done.
    pub fn net_demand_mw(&self) -> f64 {
        self.step.net_demand_mw
    }

    pub fn prices(&self) -> Prices {
        self.step.prices
    }

    pub fn shed_mw(&self) -> f64 {
        self.done.shed.iter().map(|shed| shed.mw).sum()
    }

    pub fn curtailed_mw(&self) -> f64 {
        self.done.curtailed.iter().map(|curtailed| curtailed.mw).sum()
    }
}

impl Bid {
    /// Whether it gains more by charging than by discharging, at this price.
    fn prefers_charging(&self, price: f64) -> bool {
        let gain = |tranches: &[Tranche], sign: f64| -> f64 {
            tranches.iter().map(|tranche| tranche.mw * (sign * (tranche.price - price)).max(0.0)).sum()
        };
        gain(&self.charging, 1.0) > gain(&self.discharging, -1.0)
    }
}

impl Auction<'_> {
    /// None if no dispatch keeps the hard limits.
    fn one_way(&self) -> Result<Option<Solved>> {
        let mut directions: Directions = vec![None; self.bids.len()];
        let Some(mut solved) = self.solve(&directions, Vec::new())? else { return Ok(None) };
        loop {
            let goes_both_ways =
                |&storage: &usize| solved.charge_mw[storage].min(solved.discharge_mw[storage]) > ROUNDING_MW;
            let two_way: Vec<usize> = (0..self.bids.len()).filter(goes_both_ways).collect();
            if two_way.is_empty() {
                return Ok(Some(solved));
            }
            // The net power alone is a one-way dispatch, so the first choice is always feasible.
            let mut by_net_power = directions.clone();
            let mut by_gain = directions;
            for &storage in &two_way[..two_way.len().div_ceil(2)] {
                let is_charging = solved.charge_mw[storage] > solved.discharge_mw[storage];
                let prefers_charging = self.bids[storage].prefers_charging(solved.local_prices[storage]);
                by_net_power[storage] = Some(is_charging);
                by_gain[storage] = Some(if two_way.len() <= 2 { !is_charging } else { prefers_charging });
            }
            let first = self.solve(&by_net_power, solved.limits.clone())?;
            let second = if by_gain == by_net_power { None } else { self.solve(&by_gain, solved.limits)? };
            let choices = first.zip(Some(by_net_power)).into_iter().chain(second.zip(Some(by_gain)));
            match choices.min_by(|(one, _), (other, _)| one.cost.total_cmp(&other.cost)) {
                Some(cheaper) => (solved, directions) = cheaper,
                None => return Ok(None),
            }
        }
    }

    fn columns(&self, directions: &Directions) -> Vec<StorageColumn> {
        let share = if self.overrun_price.is_some() { UTMOST_BID_AGAINST_LIMITS } else { UTMOST_BID_WITHIN_LIMITS };
        let utmost_price = share * self.dispatch.overrun_penalty(self.step.prices);
        let mut columns = Vec::new();
        for (storage, (bid, held)) in self.bids.iter().zip(directions).enumerate() {
            for (is_charging, tranches) in [(true, &bid.charging), (false, &bid.discharging)] {
                if held.is_none_or(|held| held == is_charging) {
                    let sign = if is_charging { 1.0 } else { -1.0 };
                    columns.extend(tranches.iter().map(|&Tranche { mw, price }| {
                        let cost = -sign * price.clamp(-utmost_price, utmost_price);
                        StorageColumn { storage, sign, column: Column { cost, min: 0.0, max: mw } }
                    }));
                }
            }
        }
        columns
    }

    fn solve(&self, directions: &Directions, limits: Vec<HeldLimit>) -> Result<Option<Solved>> {
        let &Self { dispatch, step, trade_mw, overrun_price, .. } = self;
        let tranches = &self.columns(directions);
        let prices = step.prices;
        let terms =
            Terms { dispatch, step, prices, trade_mw, least_penalty: 0.0, tranches, shares: &[], overrun_price };
        let mut programme = StepProgramme::new(terms, limits);
        if !programme.solve(0.0)? {
            return Ok(None);
        }
        let mut charge_mw = vec![0.0; self.bids.len()];
        let mut discharge_mw = charge_mw.clone();
        for (tranche, used_mw) in tranches.iter().zip(programme.used_mw()) {
            let side_mw = if tranche.sign > 0.0 { &mut charge_mw } else { &mut discharge_mw };
            side_mw[tranche.storage] += used_mw.clamp(0.0, tranche.column.max);
        }
        let levers = step.levers.iter().zip(programme.pulled_mw());
        Ok(Some(Solved {
            cost: programme.cost(),
            pulled_mw: levers.map(|(lever, mw)| mw.clamp(0.0, lever.max_mw)).collect(),
            charge_mw,
            discharge_mw,
            local_prices: programme.local_prices(),
            balance_price: programme.balance_price(),
            limits: programme.limits().to_vec(),
            limit_prices: programme.limit_prices().collect(),
        }))
    }
}
