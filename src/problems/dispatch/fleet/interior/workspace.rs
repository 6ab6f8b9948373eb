//! What a Newton step keeps between its passes over the day.
//!
//! The step minimises the cost plus a spring on every room, subject to the rows. The peak `m` of a storage's step, and
//! every column, then follows from its neighbours and the rows' prices, and is eliminated.

use super::system::Vector;
use crate::problems::dispatch::fleet::programme::{Programme, Unit};
use crate::solver::Lanes;

/// How the peak follows: `m = per_before · u + per_after · v + give · (force on it)`.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Peak<const WIDTH: usize> {
    pub per_before: Lanes<WIDTH>,
    pub per_after: Lanes<WIDTH>,
    pub give: Lanes<WIDTH>,
    /// What the storage pays for power in this step.
    pub local_price: Lanes<WIDTH>,
    pub force: Lanes<WIDTH>,
}

/// How a column follows: by `give · (force on it)`.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Spring<const WIDTH: usize> {
    pub give: Lanes<WIDTH>,
    pub reduced_cost: Lanes<WIDTH>,
    pub force: Lanes<WIDTH>,
}

/// A storage's rates, the other way up.
#[derive(Clone, Copy)]
pub struct Rates {
    pub charge_per_mwh: f64,
    pub discharge_per_mwh: f64,
}

pub struct Workspace<const WIDTH: usize> {
    pub rates: Vec<Rates>,
    pub peaks: Vec<Peak<WIDTH>>,
    pub springs: Vec<Spring<WIDTH>>,
    /// By row: how far it is from being met.
    pub residuals_mw: Vec<Lanes<WIDTH>>,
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
    pub fn both(self) -> f64 {
        self.charge_per_mwh + self.discharge_per_mwh
    }

    /// MW drawn per MWh of peak.
    #[inline(always)]
    pub fn net(self) -> f64 {
        self.charge_per_mwh - self.discharge_per_mwh
    }
}

impl<const WIDTH: usize> Peak<WIDTH> {
    #[inline(always)]
    pub fn change(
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
