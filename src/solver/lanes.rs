//! A few numbers that go through the same arithmetic side by side, which the compiler turns into vector instructions.
//! Each place is a *lane*, and holds a problem of its own.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, Neg, Sub, SubAssign};

use super::vectors::{greater, lesser};

/// No operation mixes lanes, so a lane's result does not depend, even in its last bit, on its neighbours or the width.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lanes<const WIDTH: usize>(pub [f64; WIDTH]);

impl<const WIDTH: usize> Lanes<WIDTH> {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub fn from_fn(of_lane: impl FnMut(usize) -> f64) -> Self {
        Self(from_fn(of_lane))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::from_fn(|lane| greater(self[lane], other[lane]))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::from_fn(|lane| lesser(self[lane], other[lane]))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::from_fn(|lane| self[lane].abs())
    }

    #[inline(always)]
    pub fn inverse(self) -> Self {
        Self::all(1.0) / self
    }

    /// The product with a factor that has either as many lanes, or a single one that applies to all.
    #[inline(always)]
    pub fn times<const FACTORS: usize>(self, factor: Lanes<FACTORS>) -> Self {
        Self::from_fn(|lane| self[lane] * factor[lane % FACTORS])
    }
}

impl<const WIDTH: usize> Default for Lanes<WIDTH> {
    fn default() -> Self {
        Self::ZERO
    }
}

impl<const WIDTH: usize> Index<usize> for Lanes<WIDTH> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl<const WIDTH: usize> IndexMut<usize> for Lanes<WIDTH> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident :: $method:ident),*) => {$(
        impl<const WIDTH: usize> $operator for Lanes<WIDTH> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self[lane].$method(other[lane]))
            }
        }

        impl<const WIDTH: usize> $operator<f64> for Lanes<WIDTH> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::all(other))
            }
        }
    )*};
}

lane_by_lane!(Add::add, Sub::sub, Mul::mul, Div::div);

impl<const WIDTH: usize> Neg for Lanes<WIDTH> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::from_fn(|lane| -self[lane])
    }
}

impl<const WIDTH: usize> AddAssign for Lanes<WIDTH> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<const WIDTH: usize> SubAssign for Lanes<WIDTH> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
