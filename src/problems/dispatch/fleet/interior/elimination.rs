//! The variables that belong to one step, in terms of those that the Newton system keeps.
//!
//! With the linearised prices of [`inequality`](super::inequality) put in, the condition that a variable's prices
//! balance its cost is one linear equation. For a column, a limit or a peak it holds no other unknown of its kind, and
//! is solved:
//!
//! ```text
//! column   Δx       = θ · (rhs − Σi f·Δy)                  θ = 1 / (κ_lower + κ_upper)
//! limit    Δslack   = (centring − y − Δy) / κ_slack
//!          Δoverrun = (centring − (ρ − y) + Δy) / κ_overrun
//! peak     Δm       = α·Δu + β·Δv + θ · (rhs − net·Δπ)     θ = 1/Q_mm,  α = −θ·Q_um,  β = −θ·Q_vm
//! ```
//!
//! `Q = Σ κ·g·gᵀ` is the curvature of a storage's five rooms in `(u, m, v)`, where `g` is a room's gradient:
//!
//! ```text
//! charged (−1, 1, 0)    discharged (0, 1, −1)    power (1/gain, −both, 1/drain)
//! headroom (0, −1, 0)   reserve (1, −1, 1)
//!
//! both = 1/gain + 1/drain        net = 1/gain − 1/drain        p = net·m − u/gain + v/drain
//! ```

use super::inequality::{Phase, RatioTest};
use super::point::{LimitBounds, RangeBounds, StorageBounds};
use super::system::Link;
use crate::problems::dispatch::fleet::unit::Unit;
use crate::solver::Lanes;
use crate::solver::dense::PIVOT_FLOOR;

/// `1/gain` and `1/drain`, in MW per MWh; and `wear`.
#[derive(Clone, Copy)]
pub struct Rates {
    pub charge_per_mwh: f64,
    pub discharge_per_mwh: f64,
    pub wear_cost: f64,
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct EliminatedPeak<const WIDTH: usize> {
    /// `α` and `β`.
    pub per_before: Lanes<WIDTH>,
    pub per_after: Lanes<WIDTH>,
    /// `θ`.
    pub inverse_curvature: Lanes<WIDTH>,
    /// `π`.
    pub local_price: Lanes<WIDTH>,
    pub rhs: Lanes<WIDTH>,
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct EliminatedColumn<const WIDTH: usize> {
    /// `θ`.
    pub inverse_curvature: Lanes<WIDTH>,
    /// `cost + Σi f·y`.
    pub reduced_cost: Lanes<WIDTH>,
    pub rhs: Lanes<WIDTH>,
}

pub struct LimitChange<const WIDTH: usize> {
    pub slack_mw: Lanes<WIDTH>,
    pub overrun_mw: Lanes<WIDTH>,
}

impl Rates {
    pub fn new(unit: &Unit) -> Self {
        Self { charge_per_mwh: 1.0 / unit.gain, discharge_per_mwh: 1.0 / unit.drain, wear_cost: unit.wear_cost }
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

impl<const WIDTH: usize> EliminatedPeak<WIDTH> {
    /// Sets `α`, `β` and `θ`, and gives what is left of `Q` and of `p` in `(u, v)`:
    ///
    /// ```text
    /// before = Q_uu + α·Q_um        after = Q_vv + β·Q_vm        across = Q_uv + β·Q_um
    /// ∂p/∂u  = α·net − 1/gain       ∂p/∂v = β·net + 1/drain
    /// ```
    #[inline(always)]
    pub fn eliminate(&mut self, bounds: &StorageBounds<WIDTH>, rates: Rates, least_curvature: f64) -> Link<WIDTH> {
        let charged = bounds.charged.curvature() + least_curvature;
        let discharged = bounds.discharged.curvature() + least_curvature;
        let reserve = bounds.reserve.curvature();
        let power_before = bounds.power.curvature() * rates.charge_per_mwh;
        let power_after = bounds.power.curvature() * rates.discharge_per_mwh;
        // −Q_um and −Q_vm.
        let to_before = charged + power_before * rates.both() + reserve;
        let to_after = discharged + power_after * rates.both() + reserve;
        self.inverse_curvature = (to_before + to_after + bounds.headroom.curvature() - reserve).inverse();
        self.per_before = to_before * self.inverse_curvature;
        self.per_after = to_after * self.inverse_curvature;
        // Q_uu and Q_vv, raised so that rounding cannot make what is left of them negative.
        let before = (charged + power_before * rates.charge_per_mwh + reserve) * (1.0 + PIVOT_FLOOR);
        let after = (discharged + power_after * rates.discharge_per_mwh + reserve) * (1.0 + PIVOT_FLOOR);
        Link {
            before: before - to_before * self.per_before,
            after: after - to_after * self.per_after,
            across: power_before * rates.discharge_per_mwh + reserve - to_before * self.per_after,
            drawn_before: self.per_before * rates.net() - rates.charge_per_mwh,
            drawn_after: self.per_after * rates.net() + rates.discharge_per_mwh,
        }
    }

    /// `Δm`, from `Δu`, `Δv` and `Δπ`.
    #[inline(always)]
    pub fn change(
        &self,
        rates: Rates,
        before_mwh: Lanes<WIDTH>,
        after_mwh: Lanes<WIDTH>,
        price_change: Lanes<WIDTH>,
    ) -> Lanes<WIDTH> {
        self.per_before * before_mwh
            + self.per_after * after_mwh
            + self.inverse_curvature * (self.rhs - price_change * rates.net())
    }
}

impl<const WIDTH: usize> RangeBounds<WIDTH> {
    /// `θ`, with one division.
    #[inline(always)]
    pub fn inverse_curvature(&self, least_curvature: f64) -> Lanes<WIDTH> {
        let Self { lower, upper } = self;
        let rooms = lower.room * upper.room;
        rooms / (lower.price * upper.room + upper.price * lower.room + rooms * least_curvature)
    }

    /// `rhs = centring_lower − centring_upper − reduced cost`.
    #[inline(always)]
    pub fn rhs(&self, phase: impl Phase<WIDTH>, reduced_cost: Lanes<WIDTH>) -> Lanes<WIDTH> {
        phase.plus_centring(&self.lower, -phase.plus_centring(&self.upper, reduced_cost))
    }

    /// Notes a change of the variable in both its bounds.
    #[inline(always)]
    pub fn record(&mut self, phase: impl Phase<WIDTH>, change: Lanes<WIDTH>, ratios: &mut RatioTest<WIDTH>) {
        phase.record(&mut self.lower, change, ratios);
        phase.record(&mut self.upper, -change, ratios);
    }
}

impl<const WIDTH: usize> LimitBounds<WIDTH> {
    /// From `Δy`. The bounds' own prices stand for `y` and `ρ − y`, as working the latter out would round it away.
    #[inline(always)]
    pub fn change(&self, phase: impl Phase<WIDTH>, price_change: Lanes<WIDTH>) -> LimitChange<WIDTH> {
        let Self { slack, overrun } = self;
        LimitChange {
            slack_mw: (phase.plus_centring(slack, -slack.price) - price_change) * slack.inverse_curvature(),
            overrun_mw: (phase.plus_centring(overrun, -overrun.price) + price_change) * overrun.inverse_curvature(),
        }
    }
}
