//! A closed range of powers, energies or prices.

#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub min: f64,
    pub max: f64,
}

impl Interval {
    pub const ZERO: Self = Self { min: 0.0, max: 0.0 };
    pub const EMPTY: Self = Self { min: 1.0, max: -1.0 };

    /// From one number to the other, whichever is the lower.
    #[inline]
    pub fn between(one: f64, other: f64) -> Self {
        Self { min: one.min(other), max: one.max(other) }
    }

    #[inline]
    pub fn middle(self) -> f64 {
        0.5 * (self.min + self.max)
    }

    #[inline]
    pub fn contains(self, number: f64) -> bool {
        self.min <= number && number <= self.max
    }

    /// Unlike `f64::clamp`, this does not panic if rounding has crossed the ends.
    #[inline]
    pub fn nearest_to(self, number: f64) -> f64 {
        number.max(self.min).min(self.max)
    }
}
