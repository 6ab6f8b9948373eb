//! The point that the method moves: every room and every price.
//!
//! The variables are not stored, as each can be read from a room:
//!
//! ```text
//! c = charged / gain        d = discharged / drain        x = the room above its lower bound
//! ```

use super::inequality::{Inequality, StepLength};
use crate::solver::{Lanes, with_wide_vectors};

/// The five inequalities of one storage in one step.
#[derive(Clone, Copy)]
pub struct StorageBounds<const WIDTH: usize> {
    pub charged: Inequality<WIDTH>,
    pub discharged: Inequality<WIDTH>,
    pub power: Inequality<WIDTH>,
    pub headroom: Inequality<WIDTH>,
    pub reserve: Inequality<WIDTH>,
}

/// The two ends of a variable's range.
#[derive(Clone, Copy)]
pub struct RangeBounds<const WIDTH: usize> {
    pub lower: Inequality<WIDTH>,
    pub upper: Inequality<WIDTH>,
}

/// `slack ≥ 0` and `overrun ≥ 0` of one limit. Their prices are `y` and `ρ − y`.
#[derive(Clone, Copy)]
pub struct LimitBounds<const WIDTH: usize> {
    pub slack: Inequality<WIDTH>,
    pub overrun: Inequality<WIDTH>,
}

/// How far a storage's limits have yet to move to be the true ones. They start wider, so that there is an interior even
/// where the capacity is zero, the day starts full or a step has no power. A full Newton step moves them all the way.
#[derive(Clone, Copy, Default)]
pub struct Shift<const WIDTH: usize> {
    pub power_mw: Lanes<WIDTH>,
    pub headroom_mwh: Lanes<WIDTH>,
    pub reserve_mwh: Lanes<WIDTH>,
}

/// The bounds and prices go step after step.
#[derive(Clone, Default)]
pub struct Point<const WIDTH: usize> {
    pub storages: Vec<StorageBounds<WIDTH>>,
    pub columns: Vec<RangeBounds<WIDTH>>,
    /// One for each row that is not a balance.
    pub limits: Vec<LimitBounds<WIDTH>>,
    /// `y`.
    pub row_prices: Vec<Lanes<WIDTH>>,
    /// By span of equal powers, and storage.
    pub shifts: Vec<Shift<WIDTH>>,
    /// By storage, or empty: how far the day's last energy has yet to move. See [`day_end`](super::day_end).
    pub missing_mwh: Vec<Lanes<WIDTH>>,
}

impl<const WIDTH: usize> StorageBounds<WIDTH> {
    /// Advances all five, and gives the sum of their products.
    #[inline(always)]
    pub fn advance(&mut self, length: StepLength<WIDTH>) -> Lanes<WIDTH> {
        self.charged.advance(length)
            + self.discharged.advance(length)
            + self.power.advance(length)
            + self.headroom.advance(length)
            + self.reserve.advance(length)
    }
}

impl<const WIDTH: usize> RangeBounds<WIDTH> {
    /// For a variable that lies this far above its least value, and this far below its greatest.
    pub fn centred(above_min: f64, below_max: f64, product: f64) -> Self {
        Self {
            lower: Inequality::centred(Lanes::all(above_min), product),
            upper: Inequality::centred(Lanes::all(below_max), product),
        }
    }
}

impl<const WIDTH: usize> Point<WIDTH> {
    pub fn bound_count(&self) -> f64 {
        (5 * self.storages.len() + 2 * (self.columns.len() + self.limits.len())) as f64
    }

    /// Moves each lane this share of the way to another point of the same programme.
    pub fn blend(&mut self, other: &Self, share: Lanes<WIDTH>) {
        with_wide_vectors(
            #[inline(always)]
            || {
                for (own, other) in self.storages.iter_mut().zip(&other.storages) {
                    blend_bound(&mut own.charged, &other.charged, share);
                    blend_bound(&mut own.discharged, &other.discharged, share);
                    blend_bound(&mut own.power, &other.power, share);
                    blend_bound(&mut own.headroom, &other.headroom, share);
                    blend_bound(&mut own.reserve, &other.reserve, share);
                }
                for (own, other) in self.columns.iter_mut().zip(&other.columns) {
                    blend_bound(&mut own.lower, &other.lower, share);
                    blend_bound(&mut own.upper, &other.upper, share);
                }
                for (own, other) in self.limits.iter_mut().zip(&other.limits) {
                    blend_bound(&mut own.slack, &other.slack, share);
                    blend_bound(&mut own.overrun, &other.overrun, share);
                }
                for (own, &other) in self.row_prices.iter_mut().zip(&other.row_prices) {
                    blend(own, other, share);
                }
                for (own, other) in self.shifts.iter_mut().zip(&other.shifts) {
                    blend(&mut own.power_mw, other.power_mw, share);
                    blend(&mut own.headroom_mwh, other.headroom_mwh, share);
                    blend(&mut own.reserve_mwh, other.reserve_mwh, share);
                }
                for (own, &other) in self.missing_mwh.iter_mut().zip(&other.missing_mwh) {
                    blend(own, other, share);
                }
            },
        );
    }

    pub fn lane(&self, lane: usize) -> Point<1> {
        let number = |value: Lanes<WIDTH>| Lanes([value[lane]]);
        let storage = |bounds: &StorageBounds<WIDTH>| StorageBounds {
            charged: bounds.charged.lane(lane),
            discharged: bounds.discharged.lane(lane),
            power: bounds.power.lane(lane),
            headroom: bounds.headroom.lane(lane),
            reserve: bounds.reserve.lane(lane),
        };
        let column = |bounds: &RangeBounds<WIDTH>| RangeBounds {
            lower: bounds.lower.lane(lane),
            upper: bounds.upper.lane(lane),
        };
        let limit = |bounds: &LimitBounds<WIDTH>| LimitBounds {
            slack: bounds.slack.lane(lane),
            overrun: bounds.overrun.lane(lane),
        };
        let shift = |shift: &Shift<WIDTH>| Shift {
            power_mw: number(shift.power_mw),
            headroom_mwh: number(shift.headroom_mwh),
            reserve_mwh: number(shift.reserve_mwh),
        };
        Point {
            storages: self.storages.iter().map(storage).collect(),
            columns: self.columns.iter().map(column).collect(),
            limits: self.limits.iter().map(limit).collect(),
            row_prices: self.row_prices.iter().copied().map(number).collect(),
            shifts: self.shifts.iter().map(shift).collect(),
            missing_mwh: self.missing_mwh.iter().copied().map(number).collect(),
        }
    }
}

#[inline(always)]
fn blend<const WIDTH: usize>(value: &mut Lanes<WIDTH>, other: Lanes<WIDTH>, share: Lanes<WIDTH>) {
    *value += share * (other - *value);
}

#[inline(always)]
fn blend_bound<const WIDTH: usize>(bound: &mut Inequality<WIDTH>, other: &Inequality<WIDTH>, share: Lanes<WIDTH>) {
    blend(&mut bound.room, other.room, share);
    blend(&mut bound.price, other.price, share);
}
