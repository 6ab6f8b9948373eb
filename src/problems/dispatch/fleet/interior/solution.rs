//! Reads one lane's point as a dispatch, and as a proof.
//!
//! The proof is weak duality. Give each row, each storage's headroom and reserve, and its energy balance any price of
//! the right sign; then let every variable take its cheapest value between its own bounds. The result is below the cost
//! of every dispatch, however inexact the prices are, and it is linear in the trades and capacities.

use super::system::felt_by;
use super::{CHARGED, DISCHARGED, HEADROOM, Interior, POWER, RESERVE};
use crate::problems::dispatch::fleet::programme::{Programme, StepRows};
use crate::reduction::problem::dot;
use crate::solver::Lanes;

/// One step of one storage. It may be used both ways.
#[derive(Debug, Clone, Copy)]
pub struct Use {
    pub charge_mw: f64,
    pub discharge_mw: f64,
    /// What the storage pays for power here.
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
    pub uses: Vec<Use>,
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
    pub uses: &'a [Use],
    pub columns_mw: &'a [f64],
    pub row_prices: &'a [f64],
    pub overruns_mw: &'a [f64],
}

impl Plane {
    pub fn at(&self, decision: &[f64]) -> f64 {
        self.constant + dot(&self.slopes, decision)
    }
}

impl Solution {
    /// By step and storage, with any two-way use.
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

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    pub fn solution(&self, lane: usize) -> Solution {
        let programme = self.programme;
        let point = &self.point;
        let count = programme.units.len();
        let mut row_prices: Vec<f64> = Vec::with_capacity(point.row_prices.len());
        let mut overruns_mw = Vec::with_capacity(point.row_prices.len());
        let mut uses = Vec::with_capacity(point.cells.len());
        let mut limits = point.limits.iter();
        let mut constant = 0.0;
        let mut slopes = vec![0.0; programme.steps.len() + count];
        let mut earlier_values = vec![0.0; count];
        let mut as_lanes = Vec::new();
        for (index, step) in programme.steps.iter().enumerate() {
            let first_row = row_prices.len();
            row_prices.push(point.row_prices[first_row][lane]);
            overruns_mw.push(0.0);
            for (row, [_, overrun]) in (1..step.row_count()).zip(&mut limits) {
                row_prices.push(point.row_prices[first_row + row][lane].max(0.0).min(step.overrun_price));
                overruns_mw.push(overrun.room[lane]);
            }
            let prices = &row_prices[first_row..];
            constant -= dot(prices, &step.targets_mw);
            slopes[index] = -prices[0];
            for (column, factors) in step.columns_with_factors() {
                constant += column.max_mw * (column.cost + dot(factors, prices)).min(0.0);
            }
            as_lanes.clear();
            as_lanes.extend(prices.iter().map(|&price| Lanes([price])));
            for (storage, unit) in programme.units.iter().enumerate() {
                let cell = &point.cells[index * count + storage];
                let surcharge = &self.surcharges[index * count + storage];
                let [charged, _, power, headroom, reserve] =
                    [CHARGED, DISCHARGED, POWER, HEADROOM, RESERVE].map(|bound| cell[bound].price[lane]);
                let local_price = felt_by(storage, count, &step.per_storage, &as_lanes)[0];
                // What a MWh in the storage is worth after this step.
                let value = (surcharge.charging[lane] + local_price + power) / unit.gain + headroom - charged;
                let charge_margin = local_price + unit.gain * (headroom - value);
                let discharge_margin = unit.drain * (reserve + value) - local_price;
                let best_margin =
                    (charge_margin + surcharge.charging[lane]).min(discharge_margin + surcharge.discharging[lane]);
                constant += unit.power_mw * best_margin.min(0.0);
                let holding = if index == 0 { 0.0 } else { earlier_values[storage] - value + headroom - reserve };
                slopes[programme.steps.len() + storage] +=
                    reserve * unit.floor - headroom * unit.ceiling + (holding * unit.floor).min(holding * unit.ceiling);
                earlier_values[storage] = value;
                uses.push(Use {
                    charge_mw: cell[CHARGED].room[lane] / unit.gain,
                    discharge_mw: cell[DISCHARGED].room[lane] / unit.drain,
                    local_price,
                });
            }
        }
        slopes.iter_mut().for_each(|slope| *slope *= programme.hours);
        Solution {
            uses,
            columns_mw: point.columns.iter().map(|[lower, _]| lower.room[lane]).collect(),
            row_prices,
            overruns_mw,
            plane: Plane { constant: constant * programme.hours, slopes },
        }
    }
}
