//! Reads one lane's point as a dispatch, and as a lower bound.
//!
//! The bound is weak duality. Move the rows, and each storage's headroom, reserve and energy equation, into the cost.
//! Any prices will do that have `0 ≤ y ≤ ρ` for a limit and no negative price for a room; the energy equation's is `w`.
//! Then let each variable take its cheapest value within its own range:
//!
//! ```text
//! cost / Δt ≥ Σt − Σi y·b − y_balance·trade
//!              + Σj max · min(0, cost + Σi f·y)
//!              + Σs P · min(0, charging, discharging)
//!              + Σs E · (floor·price_reserve − ceiling·price_headroom + min(floor·holding, ceiling·holding))
//!           + Σs E · end·w[T−1]
//!
//! charging    = σc + π + gain·(price_headroom − w)                 the factor of c
//! discharging = σd + wear − π + drain·(price_reserve + w)          of d
//! holding     = w[t−1] − w[t] + price_headroom − price_reserve     of e[t]; zero in the first step, where it is fixed
//! ```
//!
//! This holds however inexact the prices are. It is linear in the decision, and so a cut that holds for every decision.

use super::Interior;
use super::point::StorageBounds;
use super::system::local_price;
use crate::problems::dispatch::fleet::programme::{BALANCE, FIRST_LIMIT, Programme, StepRows};
use crate::problems::dispatch::fleet::unit::Unit;
use crate::problems::dispatch::surcharge::Surcharge;
use crate::reduction::problem::dot;
use crate::solver::Lanes;

/// One step of one storage. It may be used both ways.
#[derive(Debug, Clone, Copy)]
pub struct StorageUse {
    pub charge_mw: f64,
    pub discharge_mw: f64,
    /// `π`.
    pub local_price: f64,
}

/// A plane below the programme's cost: `constant + slopes · decision`.
#[derive(Debug, Clone)]
pub struct Plane {
    pub constant: f64,
    pub slopes: Vec<f64>,
}

pub struct Solution {
    /// By step and storage.
    pub uses: Vec<StorageUse>,
    columns_mw: Vec<f64>,
    row_prices: Vec<f64>,
    /// By row; none in a balance.
    overruns_mw: Vec<f64>,
    /// Below the cost with its surcharges, and with the selected levers alone.
    pub plane: Plane,
}

/// One step of a solution.
pub struct SolvedStep<'a> {
    pub rows: &'a StepRows,
    pub uses: &'a [StorageUse],
    pub columns_mw: &'a [f64],
    pub row_prices: &'a [f64],
    pub overruns_mw: &'a [f64],
}

/// The prices of one storage in one step.
struct StoragePrices {
    /// `π`.
    local: f64,
    surcharge: Surcharge,
    headroom: f64,
    reserve: f64,
    /// `w`: what a MWh in the storage is worth after the step.
    energy: f64,
}

impl Plane {
    pub fn at(&self, decision: &[f64]) -> f64 {
        self.constant + dot(&self.slopes, decision)
    }

    pub fn lowered_by(&self, amount: f64) -> Self {
        Self { constant: self.constant - amount, slopes: self.slopes.clone() }
    }
}

impl Solution {
    /// `p` by step and storage, with any dissipation.
    pub fn drawn_mw(&self) -> Vec<f64> {
        self.uses.iter().map(|used| used.charge_mw - used.discharge_mw).collect()
    }

    pub fn worst_overrun_mw(&self) -> f64 {
        self.overruns_mw.iter().copied().fold(0.0, f64::max)
    }

    pub fn steps<'a>(&'a self, programme: &'a Programme) -> impl Iterator<Item = SolvedStep<'a>> {
        let count = programme.units.len();
        let mut first_row = 0;
        let mut first_column = 0;
        programme.steps.iter().enumerate().map(move |(index, rows)| {
            let step = SolvedStep {
                rows,
                uses: &self.uses[index * count..][..count],
                columns_mw: &self.columns_mw[first_column..][..rows.columns.len()],
                row_prices: &self.row_prices[first_row..][..rows.row_count()],
                overruns_mw: &self.overruns_mw[first_row..][..rows.row_count()],
            };
            first_row += rows.row_count();
            first_column += rows.columns.len();
            step
        })
    }
}

impl StoragePrices {
    /// The point has no `w`, so it is taken from the condition that the prices balance the cost of `c`:
    ///
    /// ```text
    /// w = (σc + π + price_power) / gain + price_headroom − price_charged
    /// ```
    #[inline(always)]
    fn new<const WIDTH: usize>(
        unit: &Unit,
        bounds: &StorageBounds<WIDTH>,
        surcharge: &Surcharge<Lanes<WIDTH>>,
        local: f64,
        lane: usize,
    ) -> Self {
        let surcharge = Surcharge { charging: surcharge.charging[lane], discharging: surcharge.discharging[lane] };
        let headroom = bounds.headroom.price[lane];
        let energy =
            (surcharge.charging + local + bounds.power.price[lane]) / unit.gain + headroom - bounds.charged.price[lane];
        Self { local, surcharge, headroom, reserve: bounds.reserve.price[lane], energy }
    }

    /// What `P` multiplies in the bound.
    #[inline(always)]
    fn least_cost_of_power(&self, unit: &Unit) -> f64 {
        let charging = self.local + unit.gain * (self.headroom - self.energy) + self.surcharge.charging;
        let discharging =
            unit.drain * (self.reserve + self.energy) - self.local + self.surcharge.discharging + unit.wear_cost;
        charging.min(discharging).min(0.0)
    }

    /// What `E` multiplies in the bound. The first step has no `w[t−1]`.
    #[inline(always)]
    fn capacity_slope(&self, unit: &Unit, earlier_energy_price: Option<f64>) -> f64 {
        let holding = earlier_energy_price.map_or(0.0, |earlier| earlier - self.energy + self.headroom - self.reserve);
        self.reserve * unit.floor - self.headroom * unit.ceiling + (holding * unit.floor).min(holding * unit.ceiling)
    }
}

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    pub fn solution(&self, lane: usize) -> Solution {
        let point = &self.point;
        let mut row_prices = Vec::with_capacity(point.row_prices.len());
        let mut overruns_mw = Vec::with_capacity(point.row_prices.len());
        let mut limits = point.limits.iter();
        for step in &self.programme.steps {
            let first_row = row_prices.len();
            row_prices.push(point.row_prices[first_row][lane]);
            overruns_mw.push(0.0);
            for (row, limit) in (FIRST_LIMIT..step.row_count()).zip(&mut limits) {
                row_prices.push(point.row_prices[first_row + row][lane].max(0.0).min(step.overrun_price));
                overruns_mw.push(limit.overrun.room[lane]);
            }
        }
        let mut uses = Vec::with_capacity(point.storages.len());
        let plane = self.read_bound_and_uses(lane, &row_prices, &mut uses);
        let columns_mw = point.columns.iter().map(|range| range.lower.room[lane]).collect();
        Solution { uses, columns_mw, row_prices, overruns_mw, plane }
    }

    /// One pass serves both, as both need the local prices.
    fn read_bound_and_uses(&self, lane: usize, row_prices: &[f64], uses: &mut Vec<StorageUse>) -> Plane {
        let programme = self.programme;
        let count = programme.units.len();
        let mut constant = 0.0;
        let mut slopes = vec![0.0; programme.steps.len() + count];
        let mut earlier_energy_prices = vec![None; count];
        let mut prices_as_lanes = Vec::new();
        let mut first_row = 0;
        for (index, step) in programme.steps.iter().enumerate() {
            let step_prices = &row_prices[first_row..][..step.row_count()];
            first_row += step.row_count();
            constant -= dot(step_prices, &step.targets_mw);
            slopes[index] = -step_prices[BALANCE];
            for (column, factors) in step.columns_with_factors() {
                constant += column.max_mw * (column.cost + dot(factors, step_prices)).min(0.0);
            }
            prices_as_lanes.clear();
            prices_as_lanes.extend(step_prices.iter().map(|&price| Lanes([price])));
            for (storage, unit) in programme.units.iter().enumerate() {
                let place = index * count + storage;
                let bounds = &self.point.storages[place];
                let local_price = local_price(storage, count, &step.per_storage, &prices_as_lanes)[0];
                let prices = StoragePrices::new(unit, bounds, &self.surcharges[place], local_price, lane);
                constant += programme.powers.at_mw(index, storage) * prices.least_cost_of_power(unit);
                slopes[programme.steps.len() + storage] += prices.capacity_slope(unit, earlier_energy_prices[storage]);
                earlier_energy_prices[storage] = Some(prices.energy);
                uses.push(StorageUse {
                    charge_mw: bounds.charged.room[lane] / unit.gain,
                    discharge_mw: bounds.discharged.room[lane] / unit.drain,
                    local_price,
                });
            }
        }
        for (storage, unit) in programme.units.iter().enumerate().filter(|(_, unit)| unit.end != 0.0) {
            slopes[programme.steps.len() + storage] += unit.end * earlier_energy_prices[storage].unwrap_or(0.0);
        }
        for slope in &mut slopes {
            *slope *= programme.hours;
        }
        Plane { constant: constant * programme.hours, slopes }
    }
}
