//! A Newton direction: the system's right-hand side `(r, q)`, and from its solution the change of every bound.
//!
//! A storage's step has a right-hand side in `(u, m, v)`: each room's gradient times the price that the room would have
//! if only the limits shifted, less the gradient of `(π + σc)·c − (π − σd − wear)·d`. The peak's part is passed on
//! to the energies and the rows, as [`elimination`](super::elimination) prescribes:
//!
//! ```text
//! r[t] = (rhs_u + α·rhs_m) of step t  +  (rhs_v + β·rhs_m) of step t − 1
//! q[i] = residual − Σs a·net·θ·rhs_m − Σj f·θ·rhs
//! ```
//!
//! To `q`, the balance adds the trade's change, and a limit adds `Δoverrun − Δslack` at `Δy = 0`.

use super::Interior;
use super::elimination::{EliminatedColumn, EliminatedPeak, Rates};
use super::inequality::{Phase, RatioTest};
use super::point::{Shift, StorageBounds};
use super::system::local_price;
use crate::problems::dispatch::fleet::programme::{BALANCE, FIRST_LIMIT};
use crate::problems::dispatch::surcharge::Surcharge;
use crate::solver::{Lanes, with_wide_vectors};

/// What one storage's step adds to `r`, at the energies before and after it.
struct EnergyRhs<const WIDTH: usize> {
    before: Lanes<WIDTH>,
    after: Lanes<WIDTH>,
}

/// `Δu`, `Δm` and `Δv`.
struct EnergyChanges<const WIDTH: usize> {
    before_mwh: Lanes<WIDTH>,
    peak_mwh: Lanes<WIDTH>,
    after_mwh: Lanes<WIDTH>,
}

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    /// Notes every bound's changes. `first_stage` is how the capacities and then the trades move; those past its end
    /// stay.
    pub(super) fn find_newton_direction(
        &mut self,
        phase: impl Phase<WIDTH>,
        first_stage: &[Lanes<WIDTH>],
    ) -> RatioTest<WIDTH> {
        let shifts = self.solve_system(phase, first_stage);
        with_wide_vectors(
            #[inline(always)]
            || self.substitute_back(phase, &shifts),
        )
    }

    /// Leaves `Δe` and `Δy` in the workspace, and gives how the storages' limits move, by span and storage.
    pub(super) fn solve_system(&mut self, phase: impl Phase<WIDTH>, first_stage: &[Lanes<WIDTH>]) -> Vec<Shift<WIDTH>> {
        let mut shifts = self.point.shifts.clone();
        let count = self.programme.units.len();
        for (storage, (unit, &change_mwh)) in self.programme.units.iter().zip(first_stage).enumerate() {
            for shift in shifts[storage..].iter_mut().step_by(count) {
                shift.headroom_mwh += change_mwh * unit.ceiling;
                shift.reserve_mwh -= change_mwh * unit.floor;
            }
        }
        let trade_changes_mw = first_stage.get(count..).unwrap_or_default();
        with_wide_vectors(
            #[inline(always)]
            || self.set_rhs(phase, &shifts, trade_changes_mw),
        );
        self.solve_with_day_end(first_stage);
        shifts
    }

    #[inline(always)]
    fn set_rhs(&mut self, phase: impl Phase<WIDTH>, shifts: &[Shift<WIDTH>], trade_changes_mw: &[Lanes<WIDTH>]) {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &mut self.workspace;
        let mut first_row = 0;
        let mut first_column = 0;
        work.changes.energies[..count].fill(Lanes::ZERO);
        for (index, step) in programme.steps.iter().enumerate() {
            let storages = &self.point.storages[index * count..][..count];
            let peaks = &mut work.peaks[index * count..][..count];
            let surcharges = &self.surcharges[index * count..][..count];
            let rates = &work.rates[..count];
            let shifts = &shifts[programme.powers.first_of(index)..][..count];
            let (before, after) = work.changes.energies[index * count..][..2 * count].split_at_mut(count);
            for storage in 0..count {
                let peak = &mut peaks[storage];
                let rhs = storages[storage].rhs(phase, rates[storage], &surcharges[storage], &shifts[storage], peak);
                before[storage] += rhs.before;
                after[storage] = rhs.after;
            }
            let ranges = &self.point.columns[first_column..][..step.columns.len()];
            let columns = &mut work.columns[first_column..][..step.columns.len()];
            for (column, range) in columns.iter_mut().zip(ranges) {
                column.rhs = range.rhs(phase, column.reduced_cost);
            }
            with_row_count!(step, |row_count| {
                let residuals_mw = &work.residuals_mw[first_row..][..row_count];
                let limits = &self.point.limits[first_row - index..][..row_count - FIRST_LIMIT];
                let rows = &mut work.changes.rows[first_row..][..row_count];
                let per_column = &step.per_column[..columns.len() * row_count];
                for row in 0..row_count {
                    let mut left_mw = if row == BALANCE {
                        residuals_mw[BALANCE] + trade_changes_mw.get(index).copied().unwrap_or_default()
                    } else {
                        let change = limits[row - FIRST_LIMIT].change(phase, Lanes::ZERO);
                        residuals_mw[row] - change.slack_mw + change.overrun_mw
                    };
                    let per_storage = &step.per_storage[row * count..][..count];
                    for ((peak, rates), factor) in peaks.iter().zip(rates).zip(per_storage) {
                        left_mw -= peak.inverse_curvature * peak.rhs * (rates.net() * factor);
                    }
                    let mut by_columns_mw = Lanes::ZERO;
                    for (column, factors) in columns.iter().zip(per_column.chunks_exact(row_count)) {
                        by_columns_mw += column.inverse_curvature * column.rhs * factors[row];
                    }
                    rows[row] = left_mw - by_columns_mw;
                }
                first_row += row_count;
            });
            first_column += step.columns.len();
        }
    }

    /// From `Δe` and `Δy` back to every bound.
    #[inline(always)]
    fn substitute_back(&mut self, phase: impl Phase<WIDTH>, shifts: &[Shift<WIDTH>]) -> RatioTest<WIDTH> {
        let programme = self.programme;
        let count = programme.units.len();
        let work = &self.workspace;
        let mut ratios = RatioTest::default();
        let mut first_row = 0;
        let mut first_column = 0;
        for (index, step) in programme.steps.iter().enumerate() {
            let storages = &mut self.point.storages[index * count..][..count];
            let peaks = &work.peaks[index * count..][..count];
            let ranges = &mut self.point.columns[first_column..][..step.columns.len()];
            let columns = &work.columns[first_column..][..step.columns.len()];
            let (before, after) = work.changes.energies[index * count..][..2 * count].split_at(count);
            let rates = &work.rates[..count];
            let shifts = &shifts[programme.powers.first_of(index)..][..count];
            with_row_count!(step, |row_count| {
                let price_changes = &work.changes.rows[first_row..][..row_count];
                let limits = &mut self.point.limits[first_row - index..][..row_count - FIRST_LIMIT];
                for (limit, &price_change) in limits.iter_mut().zip(&price_changes[FIRST_LIMIT..]) {
                    let change = limit.change(phase, price_change);
                    phase.record(&mut limit.slack, change.slack_mw, &mut ratios);
                    phase.record(&mut limit.overrun, change.overrun_mw, &mut ratios);
                }
                let per_storage = &step.per_storage[..count * row_count];
                for storage in 0..count {
                    let rates = rates[storage];
                    let price_change = local_price(storage, count, per_storage, price_changes);
                    let changes = EnergyChanges {
                        before_mwh: before[storage],
                        peak_mwh: peaks[storage].change(rates, before[storage], after[storage], price_change),
                        after_mwh: after[storage],
                    };
                    storages[storage].record(phase, rates, &shifts[storage], changes, &mut ratios);
                }
                let per_column = step.per_column[..columns.len() * row_count].chunks_exact(row_count);
                for ((range, column), factors) in ranges.iter_mut().zip(columns).zip(per_column) {
                    range.record(phase, column_change(column, factors, price_changes), &mut ratios);
                }
                first_row += row_count;
            });
            first_column += step.columns.len();
        }
        ratios
    }
}

impl<const WIDTH: usize> StorageBounds<WIDTH> {
    /// Also sets the peak's right-hand side.
    #[inline(always)]
    fn rhs(
        &self,
        phase: impl Phase<WIDTH>,
        rates: Rates,
        surcharge: &Surcharge<Lanes<WIDTH>>,
        shift: &Shift<WIDTH>,
        peak: &mut EliminatedPeak<WIDTH>,
    ) -> EnergyRhs<WIDTH> {
        // Per MWh put in, and per MWh taken out.
        let charging_profit = (surcharge.charging + peak.local_price) * -rates.charge_per_mwh;
        let discharging_profit = (peak.local_price - surcharge.discharging - rates.wear_cost) * rates.discharge_per_mwh;
        let charged = phase.plus_centring(&self.charged, charging_profit);
        let discharged = phase.plus_centring(&self.discharged, discharging_profit);
        let power = phase.price_after(&self.power, shift.power_mw);
        let headroom = phase.price_after(&self.headroom, shift.headroom_mwh);
        let reserve = phase.price_after(&self.reserve, shift.reserve_mwh);
        peak.rhs = charged + discharged - power * rates.both() - (headroom + reserve);
        EnergyRhs {
            before: power * rates.charge_per_mwh + reserve - charged + peak.per_before * peak.rhs,
            after: power * rates.discharge_per_mwh + reserve - discharged + peak.per_after * peak.rhs,
        }
    }

    /// Notes how each of the five rooms changes.
    #[inline(always)]
    fn record(
        &mut self,
        phase: impl Phase<WIDTH>,
        rates: Rates,
        shift: &Shift<WIDTH>,
        changes: EnergyChanges<WIDTH>,
        ratios: &mut RatioTest<WIDTH>,
    ) {
        let charged_mwh = changes.peak_mwh - changes.before_mwh;
        let discharged_mwh = changes.peak_mwh - changes.after_mwh;
        let used_mw = charged_mwh * rates.charge_per_mwh + discharged_mwh * rates.discharge_per_mwh;
        phase.record(&mut self.charged, charged_mwh, ratios);
        phase.record(&mut self.discharged, discharged_mwh, ratios);
        phase.record(&mut self.power, shift.power_mw - used_mw, ratios);
        phase.record(&mut self.headroom, shift.headroom_mwh - changes.peak_mwh, ratios);
        phase.record(&mut self.reserve, shift.reserve_mwh + changes.before_mwh - discharged_mwh, ratios);
    }
}

/// `Δx = θ · (rhs − Σi f·Δy)`.
#[inline(always)]
fn column_change<const WIDTH: usize>(
    column: &EliminatedColumn<WIDTH>,
    factors: &[f64],
    price_changes: &[Lanes<WIDTH>],
) -> Lanes<WIDTH> {
    let mut left = column.rhs - price_changes[BALANCE] * factors[BALANCE];
    for (&price_change, &factor) in price_changes[FIRST_LIMIT..].iter().zip(&factors[FIRST_LIMIT..]) {
        left -= price_change * factor;
    }
    column.inverse_curvature * left
}
