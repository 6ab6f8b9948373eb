//! One Newton step.
//!
//! It minimises the cost plus a spring on every room, subject to the rows. The peak `m` of a storage's step, and every
//! column, then follows from its neighbours and the rows' prices, and is eliminated.

use super::bound::{Bound, Phase, Reach, Stride};
use super::point::Shift;
use super::system::{CapacityColumns, Link, Vector, felt_by};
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
        let mut first_row = 0;
        let mut first_column = 0;
        work.changes.energies[..count].fill(Lanes::ZERO);
        for (index, step) in programme.steps.iter().enumerate() {
            let cells = &self.point.cells[index * count..][..count];
            let peaks = &mut work.peaks[index * count..][..count];
            let surcharges = &self.surcharges[index * count..][..count];
            let rates = &work.rates[..count];
            let shifts = &shifts[..count];
            let (before, after) = work.changes.energies[index * count..][..2 * count].split_at_mut(count);
            for storage in 0..count {
                let cell = &cells[storage];
                let peak = &mut peaks[storage];
                let surcharge = &surcharges[storage];
                let rates = rates[storage];
                let shift = &shifts[storage];
                let charging_gain = (surcharge.charging + peak.local_price) * -rates.charge_per_mwh;
                let discharging_gain = (peak.local_price - surcharge.discharging) * rates.discharge_per_mwh;
                let charged = phase.aimed(&cell[CHARGED], charging_gain);
                let discharged = phase.aimed(&cell[DISCHARGED], discharging_gain);
                let power = phase.price_after(&cell[POWER], shift.power_mw);
                let headroom = phase.price_after(&cell[HEADROOM], shift.headroom_mwh);
                let reserve = phase.price_after(&cell[RESERVE], shift.reserve_mwh);
                peak.force = charged + discharged - power * rates.both() - (headroom + reserve);
                before[storage] += power * rates.charge_per_mwh + reserve - charged + peak.per_before * peak.force;
                after[storage] = power * rates.discharge_per_mwh + reserve - discharged + peak.per_after * peak.force;
            }
            let columns = &self.point.columns[first_column..][..step.columns.len()];
            let springs = &mut work.springs[first_column..][..step.columns.len()];
            for (spring, [lower, upper]) in springs.iter_mut().zip(columns) {
                spring.force = phase.aimed(lower, -phase.aimed(upper, spring.reduced_cost));
            }
            with_row_count!(step, |row_count| {
                let residuals = &work.residuals_mw[first_row..][..row_count];
                let limits = &self.point.limits[first_row - index..][..row_count - 1];
                let rows = &mut work.changes.rows[first_row..][..row_count];
                let per_column = &step.per_column[..springs.len() * row_count];
                for row in 0..row_count {
                    let mut left_mw = if row == 0 {
                        residuals[0] + trade_changes.get(index).copied().unwrap_or_default()
                    } else {
                        let [slack, overrun] = &limits[row - 1];
                        let (slack_mw, overrun_mw) = limit_changes(phase, slack, overrun, Lanes::ZERO);
                        residuals[row] - slack_mw + overrun_mw
                    };
                    let per_storage = &step.per_storage[row * count..][..count];
                    for ((peak, rates), factor) in peaks.iter().zip(rates).zip(per_storage) {
                        left_mw -= peak.give * peak.force * (rates.net() * factor);
                    }
                    let mut moved_mw = Lanes::ZERO;
                    for (spring, factors) in springs.iter().zip(per_column.chunks_exact(row_count)) {
                        moved_mw += spring.give * spring.force * factors[row];
                    }
                    rows[row] = left_mw - moved_mw;
                }
                first_row += row_count;
            });
            first_column += step.columns.len();
        }
    }

    /// From the system's solution back to every bound.
    #[inline(always)]
    fn spread_changes(&mut self, phase: impl Phase<WIDTH>, shifts: &[Shift<WIDTH>]) -> Reach<WIDTH> {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &self.workspace;
        let mut reach = Reach::default();
        let mut first_row = 0;
        let mut first_column = 0;
        for (index, step) in programme.steps.iter().enumerate() {
            let cells = &mut self.point.cells[index * count..][..count];
            let peaks = &work.peaks[index * count..][..count];
            let columns = &mut self.point.columns[first_column..][..step.columns.len()];
            let springs = &work.springs[first_column..][..step.columns.len()];
            let (before, after) = work.changes.energies[index * count..][..2 * count].split_at(count);
            let rates = &work.rates[..count];
            let shifts = &shifts[..count];
            with_row_count!(step, |row_count| {
                let rows = &work.changes.rows[first_row..][..row_count];
                let limits = &mut self.point.limits[first_row - index..][..row_count - 1];
                for ([slack, overrun], &price_change) in limits.iter_mut().zip(&rows[1..]) {
                    let (slack_mw, overrun_mw) = limit_changes(phase, slack, overrun, price_change);
                    phase.follow(slack, slack_mw, &mut reach);
                    phase.follow(overrun, overrun_mw, &mut reach);
                }
                let per_storage = &step.per_storage[..count * row_count];
                for storage in 0..count {
                    let cell = &mut cells[storage];
                    let rates = rates[storage];
                    let shift = &shifts[storage];
                    let price_change = felt_by(storage, count, per_storage, rows);
                    let peak_mwh = peaks[storage].change(rates, before[storage], after[storage], price_change);
                    let charged = peak_mwh - before[storage];
                    let discharged = peak_mwh - after[storage];
                    let used_mw = charged * rates.charge_per_mwh + discharged * rates.discharge_per_mwh;
                    phase.follow(&mut cell[CHARGED], charged, &mut reach);
                    phase.follow(&mut cell[DISCHARGED], discharged, &mut reach);
                    phase.follow(&mut cell[POWER], shift.power_mw - used_mw, &mut reach);
                    phase.follow(&mut cell[HEADROOM], shift.headroom_mwh - peak_mwh, &mut reach);
                    phase.follow(&mut cell[RESERVE], shift.reserve_mwh + before[storage] - discharged, &mut reach);
                }
                let per_column = &step.per_column[..springs.len() * row_count];
                for (([lower, upper], spring), factors) in
                    columns.iter_mut().zip(springs).zip(per_column.chunks_exact(row_count))
                {
                    let mut force = spring.force - rows[0] * factors[0];
                    for (&change, &factor) in rows[1..].iter().zip(&factors[1..]) {
                        force -= change * factor;
                    }
                    phase.follow(lower, spring.give * force, &mut reach);
                    phase.follow(upper, -(spring.give * force), &mut reach);
                }
                first_row += row_count;
            });
            first_column += step.columns.len();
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
