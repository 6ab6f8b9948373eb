//! The slope and the curvature of one scenario's cost per hour in the decision, for [`joint`](super::joint). Both are
//! laid out with the capacities first, and then the trades.
//!
//! A trade enters only its step's balance, and a capacity only its storage's headroom, reserve and last energy. So
//! their prices give the slopes:
//!
//! ```text
//! ∂cost/∂trade[t] = −y of the balance
//! ∂cost/∂E        = Σt (floor · price_reserve − ceiling · price_headroom) + end · ∂cost/∂e[T]
//! ∂cost/∂e[T]     = (π − σd − wear − price_power) / drain + price_discharged − price_reserve       in the last step
//! ```
//!
//! Let `M` be the Newton system's matrix, and `G` its right-hand sides for a unit more of each number in `z`. The
//! curvature, once `e` and `y` have followed, is the Schur complement `own − Gᵀ·M⁻¹·G`.

use super::Interior;
use super::inequality::Phase;
use super::system::{CapacityColumns, Curvature, local_price};
use crate::problems::dispatch::fleet::programme::BALANCE;
use crate::solver::dense::PIVOT_FLOOR;

impl Interior<'_, 1> {
    /// After a full Newton step in which the decision stays.
    pub(super) fn slopes_after_step(&mut self, phase: impl Phase<1>) -> Vec<f64> {
        let shifts = self.solve_system(phase, &[]);
        let count = self.programme.units.len();
        let work = &self.workspace;
        let mut slopes = vec![0.0; count];
        let mut first_row = 0;
        for (index, step) in self.programme.steps.iter().enumerate() {
            let price_changes = &work.changes.rows[first_row..][..step.row_count()];
            let shifts = &shifts[self.programme.powers.first_of(index)..];
            for (storage, (unit, shift)) in self.programme.units.iter().zip(shifts).enumerate() {
                let place = index * count + storage;
                let before_mwh = work.changes.energies[place];
                let after_mwh = work.changes.energies[place + count];
                let price_change = local_price(storage, count, &step.per_storage, price_changes);
                let peak_mwh = work.peaks[place].change(work.rates[storage], before_mwh, after_mwh, price_change);
                let bounds = &self.point.storages[place];
                let headroom = phase.price_after(&bounds.headroom, shift.headroom_mwh - peak_mwh);
                let reserve = phase.price_after(&bounds.reserve, shift.reserve_mwh + before_mwh + after_mwh - peak_mwh);
                slopes[storage] += reserve[0] * unit.floor - headroom[0] * unit.ceiling;
                if index + 1 == self.programme.steps.len() && unit.end != 0.0 {
                    let used_mw = (peak_mwh - before_mwh) / unit.gain + (peak_mwh - after_mwh) / unit.drain;
                    let power = phase.price_after(&bounds.power, shift.power_mw - used_mw);
                    let discharged = phase.price_after(&bounds.discharged, peak_mwh - after_mwh);
                    let earned = work.peaks[place].local_price + price_change - self.surcharges[place].discharging;
                    slopes[storage] +=
                        unit.end * ((earned - power - unit.wear_cost) / unit.drain + discharged - reserve)[0];
                }
            }
            slopes.push(-(self.point.row_prices[first_row] + price_changes[BALANCE])[0]);
            first_row += step.row_count();
        }
        slopes
    }

    /// Factors the Newton system, and adds `weight` times this scenario's curvature to the sum.
    pub(super) fn factor_and_add_curvature(&mut self, weight: f64, sum: &mut Curvature) {
        self.system.factor(self.programme);
        self.system.add_curvature(self.programme, &self.capacity_columns(), weight, sum);
    }

    /// One more MWh widens the headroom by `ceiling` and the reserve by `−floor`. With the peak eliminated, each step
    /// adds:
    ///
    /// ```text
    /// rhs_m = κ_headroom·ceiling − κ_reserve·floor
    /// own   : κ_headroom·ceiling² + κ_reserve·floor² − θ·rhs_m²
    /// r     : κ_reserve·floor + α·rhs_m  before the step,    κ_reserve·floor + β·rhs_m  after it
    /// drawn : θ·rhs_m·net
    /// ```
    fn capacity_columns(&self) -> CapacityColumns {
        let count = self.programme.units.len();
        let storages = &self.point.storages;
        let mut columns = CapacityColumns {
            own: vec![0.0; count],
            energies: vec![0.0; storages.len() + count],
            drawn: vec![0.0; storages.len()],
        };
        for ((place, storage), (bounds, peak)) in
            (0..count).cycle().enumerate().zip(storages.iter().zip(&self.workspace.peaks))
        {
            let unit = &self.programme.units[storage];
            let headroom = bounds.headroom.curvature()[0] * unit.ceiling;
            let reserve = bounds.reserve.curvature()[0] * unit.floor;
            let peak_rhs = headroom - reserve;
            let peak_mwh = peak.inverse_curvature[0] * peak_rhs;
            let direct = headroom * unit.ceiling + reserve * unit.floor;
            columns.own[storage] += direct * (1.0 + PIVOT_FLOOR) - peak_mwh * peak_rhs;
            columns.energies[place] += reserve + peak.per_before[0] * peak_rhs;
            columns.energies[place + count] += reserve + peak.per_after[0] * peak_rhs;
            columns.drawn[place] = peak_mwh * self.workspace.rates[storage].net();
        }
        self.add_day_end(&mut columns);
        columns
    }

    /// One more MWh also raises the last energy by `end`. With the last step's link:
    ///
    /// ```text
    /// own += end·(after·end − 2·r[T])        r[T−1] −= across·end        drawn += drawn_after·end
    /// ```
    fn add_day_end(&self, columns: &mut CapacityColumns) {
        let count = self.programme.units.len();
        for (storage, unit) in self.programme.units.iter().enumerate().filter(|(_, unit)| unit.end != 0.0) {
            let place = (self.programme.steps.len() - 1) * count + storage;
            let link = &self.system.matrices.links[place];
            columns.own[storage] += unit.end * (link.after[0] * unit.end - 2.0 * columns.energies[place + count]);
            columns.energies[place] -= link.across[0] * unit.end;
            columns.drawn[place] += link.drawn_after[0] * unit.end;
        }
    }
}
