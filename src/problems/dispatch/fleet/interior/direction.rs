//! One Newton step.
//!
//! It minimises the cost plus a spring on every room, subject to the rows. The peak `m` of a storage's step, and every
//! column, then follows from its neighbours and the rows' prices, and is eliminated.

use super::bound::{Bound, Phase, Reach, Stride};
use super::point::Shift;
use super::system::{CapacityColumns, Link, Vector, add_drawn, felt_by};
use super::{CHARGED, DISCHARGED, HEADROOM, Interior, POWER, RESERVE};
use crate::problems::dispatch::fleet::programme::{Programme, Unit};
use crate::solver::dense::PIVOT_FLOOR;
use crate::solver::{Lanes, with_wide_vectors};

/// Added to each spring, as a share of a typical price per MW². Where the cost is flat a variable has no spring at all,
/// and rounding would swamp the rows that it is in.
const LEAST_STIFFNESS: f64 = 1e-8;

/// How the peak follows: `m = per_before · u + per_after · v + give · (force on it)`.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Peak<const WIDTH: usize> {
    per_before: Lanes<WIDTH>,
    per_after: Lanes<WIDTH>,
    give: Lanes<WIDTH>,
    /// What the storage pays for power in this step.
    local_price: Lanes<WIDTH>,
    force: Lanes<WIDTH>,
}

/// How a column follows: by `give · (force on it)`.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Spring<const WIDTH: usize> {
    give: Lanes<WIDTH>,
    reduced_cost: Lanes<WIDTH>,
    force: Lanes<WIDTH>,
}

/// A storage's rates, the other way up.
#[derive(Clone, Copy)]
struct Rates {
    charge_per_mwh: f64,
    discharge_per_mwh: f64,
}

pub struct Workspace<const WIDTH: usize> {
    rates: Vec<Rates>,
    peaks: Vec<Peak<WIDTH>>,
    springs: Vec<Spring<WIDTH>>,
    /// By row: how far it is from being met.
    residuals_mw: Vec<Lanes<WIDTH>>,
    pub worst_residual_mw: Lanes<WIDTH>,
    /// Per hour.
    pub overrun_cost: Lanes<WIDTH>,
    pub changes: Vector<WIDTH>,
}

impl Rates {
    fn new(unit: &Unit) -> Self {
        Self { charge_per_mwh: 1.0 / unit.gain, discharge_per_mwh: 1.0 / unit.drain }
    }

    /// MW of the rating taken per MWh of peak.
    #[inline(always)]
    fn both(self) -> f64 {
        self.charge_per_mwh + self.discharge_per_mwh
    }

    /// MW drawn per MWh of peak.
    #[inline(always)]
    fn net(self) -> f64 {
        self.charge_per_mwh - self.discharge_per_mwh
    }
}

impl<const WIDTH: usize> Peak<WIDTH> {
    #[inline(always)]
    fn change(
        &self,
        rates: Rates,
        before: Lanes<WIDTH>,
        after: Lanes<WIDTH>,
        price_change: Lanes<WIDTH>,
    ) -> Lanes<WIDTH> {
        self.per_before * before + self.per_after * after + self.give * (self.force - price_change * rates.net())
    }
}

impl<const WIDTH: usize> Workspace<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        Self {
            rates: programme.units.iter().map(Rates::new).collect(),
            peaks: vec![Peak::default(); programme.steps.len() * programme.units.len()],
            springs: vec![Spring::default(); programme.column_count()],
            residuals_mw: vec![Lanes::ZERO; programme.row_count()],
            worst_residual_mw: Lanes::ZERO,
            overrun_cost: Lanes::ZERO,
            changes: Vector::new(programme),
        }
    }
}

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    #[inline(always)]
    pub(super) fn assemble(&mut self, stride: Stride<WIDTH>) -> Lanes<WIDTH> {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &mut self.workspace;
        let mut cells = self.point.cells.iter_mut().zip(&mut work.peaks).zip(&mut self.system.matrices.links);
        let mut columns = self.point.columns.iter_mut().zip(&mut work.springs);
        let mut limits = self.point.limits.iter_mut();
        let mut blocks = self.system.matrices.blocks.as_mut_slice();
        let least_stiffness = LEAST_STIFFNESS * programme.typical_price;
        let mut products = Lanes::ZERO;
        let mut worst_mw = Lanes::ZERO;
        let mut overrun_cost = Lanes::ZERO;
        let mut first_row = 0;
        for (step, &trade_mw) in programme.steps.iter().zip(&self.trades_mw) {
            let row_count = step.row_count();
            let row_prices = &self.point.row_prices[first_row..][..row_count];
            let residuals = &mut work.residuals_mw[first_row..][..row_count];
            let block;
            (block, blocks) = blocks.split_at_mut(row_count * row_count);
            // The balance is kept apart, as most steps have no other row.
            let mut balance_mw = trade_mw + step.targets_mw[0];
            let mut balance_give = Lanes::ZERO;
            for (row, [slack, overrun]) in (1..row_count).zip(&mut limits) {
                products += slack.advance(stride) + overrun.advance(stride);
                overrun_cost += overrun.room * step.overrun_price;
                residuals[row] = overrun.room - slack.room + step.targets_mw[row];
                block[row * row_count..][..row].fill(Lanes::ZERO);
                block[row * row_count + row] = slack.give() + overrun.give();
            }
            for ((storage, &rates), ((cell, peak), link)) in work.rates.iter().enumerate().zip(&mut cells) {
                let mut sum = Lanes::ZERO;
                for bound in cell.iter_mut() {
                    sum += bound.advance(stride);
                }
                products += sum;
                *link = eliminate_peak(cell, rates, least_stiffness, peak);
                peak.local_price = felt_by(storage, count, &step.per_storage, row_prices);
                let drawn_mw =
                    cell[CHARGED].room * rates.charge_per_mwh - cell[DISCHARGED].room * rates.discharge_per_mwh;
                let give = peak.give * (rates.net() * rates.net());
                balance_mw -= drawn_mw;
                balance_give += give;
                for row in 1..row_count {
                    let factor = step.per_storage[row * count + storage];
                    residuals[row] -= drawn_mw * factor;
                    for other in 0..=row {
                        block[row * row_count + other] += give * (factor * step.per_storage[other * count + storage]);
                    }
                }
            }
            for ((column, factors), ([lower, upper], spring)) in step.columns_with_factors().zip(&mut columns) {
                products += lower.advance(stride) + upper.advance(stride);
                let give = (lower.stiffness() + upper.stiffness() + least_stiffness).inverse();
                let mut reduced_cost = row_prices[0] * factors[0] + column.cost;
                balance_mw -= lower.room * factors[0];
                balance_give += give * (factors[0] * factors[0]);
                for row in 1..row_count {
                    reduced_cost += row_prices[row] * factors[row];
                    residuals[row] -= lower.room * factors[row];
                    for other in 0..=row {
                        block[row * row_count + other] += give * (factors[row] * factors[other]);
                    }
                }
                spring.give = give;
                spring.reduced_cost = reduced_cost;
            }
            residuals[0] = balance_mw;
            block[0] = balance_give;
            for residual in residuals.iter() {
                worst_mw = worst_mw.max(residual.abs());
            }
            first_row += row_count;
        }
        work.worst_residual_mw = worst_mw;
        work.overrun_cost = overrun_cost;
        products
    }

    pub(super) fn factor(&mut self) {
        self.system.factor(self.programme);
    }

    /// Notes every bound's changes. `first_stage` is how the capacities and then the trades move; those past its end
    /// stay.
    pub(super) fn find_direction(&mut self, phase: impl Phase<WIDTH>, first_stage: &[Lanes<WIDTH>]) -> Reach<WIDTH> {
        let shifts = self.solve_system(phase, first_stage);
        with_wide_vectors(
            #[inline(always)]
            || self.spread_changes(phase, &shifts),
        )
    }

    /// Gives how each storage's limits move.
    fn solve_system(&mut self, phase: impl Phase<WIDTH>, first_stage: &[Lanes<WIDTH>]) -> Vec<Shift<WIDTH>> {
        let mut shifts = self.point.shifts.clone();
        for ((shift, unit), &change) in shifts.iter_mut().zip(&self.programme.units).zip(first_stage) {
            shift.headroom_mwh += change * unit.ceiling;
            shift.reserve_mwh -= change * unit.floor;
        }
        let trade_changes = first_stage.get(shifts.len()..).unwrap_or_default();
        with_wide_vectors(
            #[inline(always)]
            || self.gather_forces(phase, &shifts, trade_changes),
        );
        self.system.solve(self.programme, &mut self.workspace.changes);
        shifts
    }

    /// The right-hand side.
    #[inline(always)]
    fn gather_forces(&mut self, phase: impl Phase<WIDTH>, shifts: &[Shift<WIDTH>], trade_changes: &[Lanes<WIDTH>]) {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &mut self.workspace;
        let mut cells = self.point.cells.iter().zip(&mut work.peaks).zip(&self.surcharges);
        let mut columns = self.point.columns.iter();
        let mut all_springs = work.springs.as_mut_slice();
        let mut limits = self.point.limits.iter();
        let mut first_row = 0;
        work.changes.energies[..count].fill(Lanes::ZERO);
        for (index, step) in programme.steps.iter().enumerate() {
            let row_count = step.row_count();
            let residuals = &work.residuals_mw[first_row..][..row_count];
            let rows = &mut work.changes.rows[first_row..][..row_count];
            rows[0] = residuals[0] + trade_changes.get(index).copied().unwrap_or_default();
            for (row, [slack, overrun]) in (1..row_count).zip(&mut limits) {
                let (slack_mw, overrun_mw) = limit_changes(phase, slack, overrun, Lanes::ZERO);
                rows[row] = residuals[row] - slack_mw + overrun_mw;
            }
            let (before, after) = work.changes.energies[index * count..][..2 * count].split_at_mut(count);
            for ((storage, (&rates, shift)), ((cell, peak), surcharge)) in
                work.rates.iter().zip(shifts).enumerate().zip(&mut cells)
            {
                let charging_gain = (surcharge.charging + peak.local_price) * -rates.charge_per_mwh;
                let discharging_gain = (peak.local_price - surcharge.discharging) * rates.discharge_per_mwh;
                let charged = phase.aimed(&cell[CHARGED], charging_gain);
                let discharged = phase.aimed(&cell[DISCHARGED], discharging_gain);
                let power = phase.price_after(&cell[POWER], shift.power_mw);
                let headroom = phase.price_after(&cell[HEADROOM], shift.headroom_mwh);
                let reserve = phase.price_after(&cell[RESERVE], shift.reserve_mwh);
                peak.force = charged + discharged - power * rates.both() - headroom - reserve;
                before[storage] += power * rates.charge_per_mwh + reserve - charged + peak.per_before * peak.force;
                after[storage] = power * rates.discharge_per_mwh + reserve - discharged + peak.per_after * peak.force;
                add_drawn(storage, count, &step.per_storage, peak.give * peak.force * -rates.net(), rows);
            }
            let springs;
            (springs, all_springs) = all_springs.split_at_mut(step.columns.len());
            for (spring, [lower, upper]) in springs.iter_mut().zip(&mut columns) {
                spring.force = phase.aimed(lower, -phase.aimed(upper, spring.reduced_cost));
            }
            for (row, sum) in rows.iter_mut().enumerate() {
                let mut moved_mw = Lanes::ZERO;
                for (column, spring) in springs.iter().enumerate() {
                    moved_mw += spring.give * spring.force * step.per_column[column * row_count + row];
                }
                *sum -= moved_mw;
            }
            first_row += row_count;
        }
    }

    /// From the system's solution back to every bound.
    #[inline(always)]
    fn spread_changes(&mut self, phase: impl Phase<WIDTH>, shifts: &[Shift<WIDTH>]) -> Reach<WIDTH> {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &self.workspace;
        let mut cells = self.point.cells.iter_mut().zip(&work.peaks);
        let mut columns = self.point.columns.iter_mut().zip(&work.springs);
        let mut limits = self.point.limits.iter_mut();
        let mut reach = Reach::default();
        let mut first_row = 0;
        for (index, step) in programme.steps.iter().enumerate() {
            let row_count = step.row_count();
            let rows = &work.changes.rows[first_row..][..row_count];
            for (row, [slack, overrun]) in (1..row_count).zip(&mut limits) {
                let (slack_mw, overrun_mw) = limit_changes(phase, slack, overrun, rows[row]);
                phase.follow(slack, slack_mw, &mut reach);
                phase.follow(overrun, overrun_mw, &mut reach);
            }
            let (before, after) = work.changes.energies[index * count..][..2 * count].split_at(count);
            for ((storage, (&rates, shift)), (cell, peak)) in work.rates.iter().zip(shifts).enumerate().zip(&mut cells)
            {
                let price_change = felt_by(storage, count, &step.per_storage, rows);
                let peak_mwh = peak.change(rates, before[storage], after[storage], price_change);
                let charged = peak_mwh - before[storage];
                let discharged = peak_mwh - after[storage];
                let used_mw = charged * rates.charge_per_mwh + discharged * rates.discharge_per_mwh;
                phase.follow(&mut cell[CHARGED], charged, &mut reach);
                phase.follow(&mut cell[DISCHARGED], discharged, &mut reach);
                phase.follow(&mut cell[POWER], shift.power_mw - used_mw, &mut reach);
                phase.follow(&mut cell[HEADROOM], shift.headroom_mwh - peak_mwh, &mut reach);
                phase.follow(&mut cell[RESERVE], shift.reserve_mwh + before[storage] - discharged, &mut reach);
            }
            for (factors, ([lower, upper], spring)) in step.per_column.chunks_exact(row_count).zip(&mut columns) {
                let mut force = spring.force - rows[0] * factors[0];
                for (&change, &factor) in rows[1..].iter().zip(&factors[1..]) {
                    force -= change * factor;
                }
                phase.follow(lower, spring.give * force, &mut reach);
                phase.follow(upper, -(spring.give * force), &mut reach);
            }
            first_row += row_count;
        }
        reach
    }
}

impl Interior<'_, 1> {
    /// Of the cost per hour, in the capacities and then the trades, after a full step in which those stay.
    pub(super) fn slopes_after_step(&mut self, phase: impl Phase<1>) -> Vec<f64> {
        let shifts = self.solve_system(phase, &[]);
        let count = shifts.len();
        let work = &self.workspace;
        let mut slopes = vec![0.0; count];
        let mut first_row = 0;
        for (index, step) in self.programme.steps.iter().enumerate() {
            let rows = &work.changes.rows[first_row..][..step.row_count()];
            for (storage, (unit, shift)) in self.programme.units.iter().zip(&shifts).enumerate() {
                let place = index * count + storage;
                let before = work.changes.energies[place];
                let after = work.changes.energies[place + count];
                let price_change = felt_by(storage, count, &step.per_storage, rows);
                let peak_mwh = work.peaks[place].change(work.rates[storage], before, after, price_change);
                let cell = &self.point.cells[place];
                let headroom = phase.price_after(&cell[HEADROOM], shift.headroom_mwh - peak_mwh);
                let reserve = phase.price_after(&cell[RESERVE], shift.reserve_mwh + before + after - peak_mwh);
                slopes[storage] += reserve[0] * unit.floor - headroom[0] * unit.ceiling;
            }
            slopes.push(-(self.point.row_prices[first_row] + rows[0])[0]);
            first_row += step.row_count();
        }
        slopes
    }

    /// The right-hand side for one more MWh of each capacity, which widens its storage's headroom and reserve.
    pub(super) fn capacity_columns(&self) -> CapacityColumns {
        let count = self.programme.units.len();
        let cells = &self.point.cells;
        let mut columns = CapacityColumns {
            own: vec![0.0; count],
            energies: vec![0.0; cells.len() + count],
            drawn: vec![0.0; cells.len()],
        };
        for ((place, storage), (cell, peak)) in
            (0..count).cycle().enumerate().zip(cells.iter().zip(&self.workspace.peaks))
        {
            let unit = &self.programme.units[storage];
            let headroom = cell[HEADROOM].stiffness()[0] * unit.ceiling;
            let reserve = cell[RESERVE].stiffness()[0] * unit.floor;
            let force = headroom - reserve;
            let direct = headroom * unit.ceiling + reserve * unit.floor;
            columns.own[storage] += direct * (1.0 + PIVOT_FLOOR) - peak.give[0] * force * force;
            columns.energies[place] += reserve + peak.per_before[0] * force;
            columns.energies[place + count] += reserve + peak.per_after[0] * force;
            columns.drawn[place] = peak.give[0] * force * self.workspace.rates[storage].net();
        }
        columns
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

/// How a limit's slack and overrun move as its row's price does. Their own prices are that price, and what it leaves of
/// the overrun's cost; working that out afresh would round it away.
#[inline(always)]
fn limit_changes<const WIDTH: usize>(
    phase: impl Phase<WIDTH>,
    slack: &Bound<WIDTH>,
    overrun: &Bound<WIDTH>,
    price_change: Lanes<WIDTH>,
) -> (Lanes<WIDTH>, Lanes<WIDTH>) {
    (
        (phase.aimed(slack, -slack.price) - price_change) * slack.give(),
        (phase.aimed(overrun, -overrun.price) + price_change) * overrun.give(),
    )
}
