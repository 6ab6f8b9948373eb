//! A Newton step's direction: the right-hand side, and how every bound follows from the system's solution.

use super::bound::{Bound, Phase, Reach};
use super::point::Shift;
use super::system::{CapacityColumns, felt_by};
use super::{CHARGED, DISCHARGED, HEADROOM, Interior, POWER, RESERVE};
use crate::solver::dense::PIVOT_FLOOR;
use crate::solver::{Lanes, with_wide_vectors};

impl<const WIDTH: usize> Interior<'_, WIDTH> {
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
