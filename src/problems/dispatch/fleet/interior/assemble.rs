//! The first pass of an iteration: moves the point, and sets up the Newton system's matrices there.
//!
//! Putting the changes from [`elimination`](super::elimination) into a step's rows gives its block of `K`. For rows `i`
//! and `k`:
//!
//! ```text
//! K[i][k]     = Σj θ·f[i]·f[k] + Σs θ·net²·a[i]·a[k]       a limit adds 1/κ_slack + 1/κ_overrun to K[i][i]
//! residual[i] = b − Σj f·x − Σs a·p                        the balance adds the trade; a limit, overrun − slack
//! ```
//!
//! `H` and `B` are what is left of each storage's step once its peak is eliminated.

use super::Interior;
use super::elimination::{EliminatedColumn, EliminatedPeak, Rates};
use super::inequality::StepLength;
use super::point::{LimitBounds, RangeBounds, StorageBounds};
use super::system::local_price;
use crate::problems::dispatch::fleet::programme::{BALANCE, FIRST_LIMIT, StepRows};
use crate::solver::Lanes;

/// Added to each variable's curvature, as a share of a typical price per MW². Where the cost is flat a variable has
/// next to none, and rounding would swamp the rows that it is in.
const LEAST_CURVATURE: f64 = 1e-8;

/// One step's block of `K` and its residuals, while they are summed.
struct StepSums<'a, const WIDTH: usize> {
    step: &'a StepRows,
    row_count: usize,
    row_prices: &'a [Lanes<WIDTH>],
    /// Its lower triangle.
    block: &'a mut [Lanes<WIDTH>],
    residuals_mw: &'a mut [Lanes<WIDTH>],
    /// The balance's two sums are kept apart, in registers, as most steps have no other row.
    balance_entry: Lanes<WIDTH>,
    balance_residual_mw: Lanes<WIDTH>,
}

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    /// Moves every bound by this length first. Gives the sum of the products.
    #[inline(always)]
    pub(super) fn assemble(&mut self, length: StepLength<WIDTH>) -> Lanes<WIDTH> {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &mut self.workspace;
        let mut blocks = self.system.matrices.blocks.as_mut_slice();
        let least_curvature = LEAST_CURVATURE * programme.typical_price;
        let mut products = Lanes::ZERO;
        let mut worst_residual_mw = Lanes::ZERO;
        let mut overrun_cost = Lanes::ZERO;
        let mut first_row = 0;
        let mut first_column = 0;
        for (index, (step, &trade_mw)) in programme.steps.iter().zip(&self.trades_mw).enumerate() {
            let storages = &mut self.point.storages[index * count..][..count];
            let peaks = &mut work.peaks[index * count..][..count];
            let links = &mut self.system.matrices.links[index * count..][..count];
            let ranges = &mut self.point.columns[first_column..][..step.columns.len()];
            let columns = &mut work.columns[first_column..][..step.columns.len()];
            // A division is slow to answer, so each kind has a loop of its own, and is used in the next.
            for bounds in storages.iter_mut() {
                products += bounds.advance(length);
            }
            for (range, column) in ranges.iter_mut().zip(columns.iter_mut()) {
                products += range.lower.advance(length) + range.upper.advance(length);
                column.inverse_curvature = range.inverse_curvature(least_curvature);
            }
            for (((bounds, &rates), peak), link) in storages.iter().zip(&work.rates).zip(peaks.iter_mut()).zip(links) {
                *link = peak.eliminate(bounds, rates, least_curvature);
            }
            with_row_count!(step, |row_count| {
                let block;
                (block, blocks) = blocks.split_at_mut(row_count * row_count);
                let mut sums = StepSums {
                    step,
                    row_count,
                    row_prices: &self.point.row_prices[first_row..][..row_count],
                    block,
                    residuals_mw: &mut work.residuals_mw[first_row..][..row_count],
                    balance_entry: Lanes::ZERO,
                    balance_residual_mw: trade_mw + step.targets_mw[BALANCE],
                };
                // Each earlier step has one row that is no limit.
                let limits = &mut self.point.limits[first_row - index..][..row_count - FIRST_LIMIT];
                for (row, limit) in (FIRST_LIMIT..row_count).zip(limits) {
                    products += limit.slack.advance(length) + limit.overrun.advance(length);
                    overrun_cost += limit.overrun.room * step.overrun_price;
                    sums.begin_limit(row, limit);
                }
                sums.add_columns(ranges, columns);
                sums.add_storages(storages, &work.rates, peaks);
                for residual_mw in sums.finish() {
                    worst_residual_mw = worst_residual_mw.max(residual_mw.abs());
                }
                first_row += row_count;
            });
            first_column += step.columns.len();
        }
        work.worst_residual_mw = worst_residual_mw;
        work.overrun_cost = overrun_cost;
        products
    }
}

impl<'a, const WIDTH: usize> StepSums<'a, WIDTH> {
    #[inline(always)]
    fn begin_limit(&mut self, row: usize, limit: &LimitBounds<WIDTH>) {
        self.residuals_mw[row] = limit.overrun.room - limit.slack.room + self.step.targets_mw[row];
        self.block[row * self.row_count..][..row].fill(Lanes::ZERO);
        self.block[row * self.row_count + row] = limit.slack.inverse_curvature() + limit.overrun.inverse_curvature();
    }

    /// Also sets each column's reduced cost.
    #[inline(always)]
    fn add_columns(&mut self, ranges: &[RangeBounds<WIDTH>], eliminated: &mut [EliminatedColumn<WIDTH>]) {
        let Self { step, row_count, row_prices, .. } = *self;
        let per_column = step.per_column[..step.columns.len() * row_count].chunks_exact(row_count);
        for (((column, factors), range), eliminated) in step.columns.iter().zip(per_column).zip(ranges).zip(eliminated)
        {
            let mut reduced_cost = row_prices[BALANCE] * factors[BALANCE] + column.cost;
            self.balance_residual_mw -= range.lower.room * factors[BALANCE];
            self.balance_entry += eliminated.inverse_curvature * (factors[BALANCE] * factors[BALANCE]);
            for row in FIRST_LIMIT..row_count {
                reduced_cost += row_prices[row] * factors[row];
                self.residuals_mw[row] -= range.lower.room * factors[row];
                for other in 0..=row {
                    let factor = factors[row] * factors[other];
                    self.block[row * row_count + other] += eliminated.inverse_curvature * factor;
                }
            }
            eliminated.reduced_cost = reduced_cost;
        }
    }

    /// Also sets each storage's local price.
    #[inline(always)]
    fn add_storages(
        &mut self,
        storages: &[StorageBounds<WIDTH>],
        rates: &[Rates],
        peaks: &mut [EliminatedPeak<WIDTH>],
    ) {
        let Self { step, row_count, row_prices, .. } = *self;
        let count = storages.len();
        let per_storage = &step.per_storage[..count * row_count];
        for (storage, ((bounds, &rates), peak)) in storages.iter().zip(rates).zip(peaks).enumerate() {
            peak.local_price = local_price(storage, count, per_storage, row_prices);
            let drawn_mw =
                bounds.charged.room * rates.charge_per_mwh - bounds.discharged.room * rates.discharge_per_mwh;
            let entry = peak.inverse_curvature * (rates.net() * rates.net());
            self.balance_residual_mw -= drawn_mw;
            self.balance_entry += entry;
            for row in FIRST_LIMIT..row_count {
                let factor = per_storage[row * count + storage];
                self.residuals_mw[row] -= drawn_mw * factor;
                for other in 0..=row {
                    self.block[row * row_count + other] += entry * (factor * per_storage[other * count + storage]);
                }
            }
        }
    }

    /// Stores the balance's sums, and gives the residuals.
    #[inline(always)]
    fn finish(self) -> &'a [Lanes<WIDTH>] {
        self.residuals_mw[BALANCE] = self.balance_residual_mw;
        self.block[BALANCE] = self.balance_entry;
        self.residuals_mw
    }
}
