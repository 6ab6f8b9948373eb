//! Sets up a Newton step's matrices, and the rows' residuals.

use super::bound::{Bound, Stride};
use super::system::{Link, felt_by};
use super::workspace::{Peak, Rates};
use super::{CHARGED, DISCHARGED, HEADROOM, Interior, POWER, RESERVE};
use crate::solver::Lanes;
use crate::solver::dense::PIVOT_FLOOR;

/// Added to each spring, as a share of a typical price per MW². Where the cost is flat a variable has no spring at all,
/// and rounding would swamp the rows that it is in.
const LEAST_STIFFNESS: f64 = 1e-8;

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    /// Moves every bound by this stride first. Gives the sum of the products.
    #[inline(always)]
    pub(super) fn assemble(&mut self, stride: Stride<WIDTH>) -> Lanes<WIDTH> {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &mut self.workspace;
        let mut blocks = self.system.matrices.blocks.as_mut_slice();
        let least_stiffness = LEAST_STIFFNESS * programme.typical_price;
        let mut products = Lanes::ZERO;
        let mut worst_mw = Lanes::ZERO;
        let mut overrun_cost = Lanes::ZERO;
        let mut first_row = 0;
        let mut first_column = 0;
        for (index, (step, &trade_mw)) in programme.steps.iter().zip(&self.trades_mw).enumerate() {
            let cells = &mut self.point.cells[index * count..][..count];
            let peaks = &mut work.peaks[index * count..][..count];
            let links = &mut self.system.matrices.links[index * count..][..count];
            let columns = &mut self.point.columns[first_column..][..step.columns.len()];
            let springs = &mut work.springs[first_column..][..step.columns.len()];
            // Divisions are slow to answer, so each kind has a loop of its own, and is used in the next.
            for cell in cells.iter_mut() {
                let mut sum = Lanes::ZERO;
                for bound in cell.iter_mut() {
                    sum += bound.advance(stride);
                }
                products += sum;
            }
            for ([lower, upper], spring) in columns.iter_mut().zip(springs.iter_mut()) {
                products += lower.advance(stride) + upper.advance(stride);
                let rooms = lower.room * upper.room;
                spring.give = rooms / (lower.price * upper.room + upper.price * lower.room + rooms * least_stiffness);
            }
            for (((cell, &rates), peak), link) in cells.iter().zip(&work.rates).zip(peaks.iter_mut()).zip(links) {
                *link = eliminate_peak(cell, rates, least_stiffness, peak);
            }
            with_row_count!(step, |row_count| {
                let row_prices = &self.point.row_prices[first_row..][..row_count];
                let residuals = &mut work.residuals_mw[first_row..][..row_count];
                let limits = &mut self.point.limits[first_row - index..][..row_count - 1];
                let block;
                (block, blocks) = blocks.split_at_mut(row_count * row_count);
                // The balance is kept apart, as most steps have no other row.
                let mut balance_mw = trade_mw + step.targets_mw[0];
                let mut balance_give = Lanes::ZERO;
                for (row, [slack, overrun]) in (1..row_count).zip(limits) {
                    products += slack.advance(stride) + overrun.advance(stride);
                    overrun_cost += overrun.room * step.overrun_price;
                    residuals[row] = overrun.room - slack.room + step.targets_mw[row];
                    block[row * row_count..][..row].fill(Lanes::ZERO);
                    block[row * row_count + row] = slack.give() + overrun.give();
                }
                let per_column = &step.per_column[..step.columns.len() * row_count];
                for (((column, factors), [lower, _]), spring) in
                    step.columns.iter().zip(per_column.chunks_exact(row_count)).zip(&*columns).zip(springs)
                {
                    let mut reduced_cost = row_prices[0] * factors[0] + column.cost;
                    balance_mw -= lower.room * factors[0];
                    balance_give += spring.give * (factors[0] * factors[0]);
                    for row in 1..row_count {
                        reduced_cost += row_prices[row] * factors[row];
                        residuals[row] -= lower.room * factors[row];
                        for other in 0..=row {
                            block[row * row_count + other] += spring.give * (factors[row] * factors[other]);
                        }
                    }
                    spring.reduced_cost = reduced_cost;
                }
                let per_storage = &step.per_storage[..count * row_count];
                for (storage, ((cell, &rates), peak)) in cells.iter().zip(&work.rates).zip(peaks).enumerate() {
                    peak.local_price = felt_by(storage, count, per_storage, row_prices);
                    let drawn_mw =
                        cell[CHARGED].room * rates.charge_per_mwh - cell[DISCHARGED].room * rates.discharge_per_mwh;
                    let give = peak.give * (rates.net() * rates.net());
                    balance_mw -= drawn_mw;
                    balance_give += give;
                    for row in 1..row_count {
                        let factor = per_storage[row * count + storage];
                        residuals[row] -= drawn_mw * factor;
                        for other in 0..=row {
                            block[row * row_count + other] += give * (factor * per_storage[other * count + storage]);
                        }
                    }
                }
                residuals[0] = balance_mw;
                block[0] = balance_give;
                for residual in residuals.iter() {
                    worst_mw = worst_mw.max(residual.abs());
                }
                first_row += row_count;
            });
            first_column += step.columns.len();
        }
        work.worst_residual_mw = worst_mw;
        work.overrun_cost = overrun_cost;
        products
    }

    pub(super) fn factor(&mut self) {
        self.system.factor(self.programme);
    }
}

/// The springs of a storage's step act on `(u, m, v)`. This takes `m` out.
#[inline(always)]
fn eliminate_peak<const WIDTH: usize>(
    cell: &[Bound<WIDTH>; 5],
    rates: Rates,
    least_stiffness: f64,
    peak: &mut Peak<WIDTH>,
) -> Link<WIDTH> {
    let charged = cell[CHARGED].stiffness() + least_stiffness;
    let discharged = cell[DISCHARGED].stiffness() + least_stiffness;
    let reserve = cell[RESERVE].stiffness();
    let power_before = cell[POWER].stiffness() * rates.charge_per_mwh;
    let power_after = cell[POWER].stiffness() * rates.discharge_per_mwh;
    let to_before = charged + power_before * rates.both() + reserve;
    let to_after = discharged + power_after * rates.both() + reserve;
    peak.give = (to_before + to_after + cell[HEADROOM].stiffness() - reserve).inverse();
    peak.per_before = to_before * peak.give;
    peak.per_after = to_after * peak.give;
    let before = (charged + power_before * rates.charge_per_mwh + reserve) * (1.0 + PIVOT_FLOOR);
    let after = (discharged + power_after * rates.discharge_per_mwh + reserve) * (1.0 + PIVOT_FLOOR);
    Link {
        before: before - to_before * peak.per_before,
        after: after - to_after * peak.per_after,
        across: power_before * rates.discharge_per_mwh + reserve - to_before * peak.per_after,
        drawn_before: peak.per_before * rates.net() - rates.charge_per_mwh,
        drawn_after: peak.per_after * rates.net() + rates.discharge_per_mwh,
    }
}
