//! A rating `S` in MVA, as the regular 24-gon within its circle that has a corner on the axis of active power.
//!
//! Its sides come in opposite pairs, so it is twelve limits with two ends each:
//!
//! ```text
//! | P · cos θ_k + Q · sin θ_k | ≤ S · cos(π/24)          θ_k = (2k − 11) · π/24,   k = 0 … 11
//! ```
//!
//! The circle of radius `S · cos(π/24)` lies within it, so most flows are passed without a look at any side.

pub const PAIR_COUNT: u8 = 12;
/// `cos(π/24)`, `cos(3π/24)`, and so on to `cos(11π/24)`. Read backwards, they are the sines.
const COSINES: [f64; 6] = [
    0.991_444_861_373_810_4,
    0.923_879_532_511_286_7,
    0.793_353_340_291_235_2,
    0.608_761_429_008_720_7,
    0.382_683_432_365_089_8,
    0.130_526_192_220_051_6,
];
/// The distance of each side from the centre, as a share of the rating.
pub const SIDE_DISTANCE: f64 = COSINES[0];

/// At right angles to a pair of sides, and of length 1.
#[derive(Clone, Copy)]
pub struct Normal {
    pub per_mw: f64,
    pub per_mvar: f64,
}

impl Normal {
    #[inline]
    pub fn along(self, mw: f64, mvar: f64) -> f64 {
        self.per_mw * mw + self.per_mvar * mvar
    }
}

#[inline]
pub fn normal(pair: u8) -> Normal {
    match usize::from(pair) {
        below @ 0..6 => Normal { per_mw: COSINES[5 - below], per_mvar: -COSINES[below] },
        above => Normal { per_mw: COSINES[above - 6], per_mvar: COSINES[11 - above] },
    }
}

#[inline]
pub fn is_within_inner_circle(mw: f64, mvar: f64, rating_mva: f64) -> bool {
    mw * mw + mvar * mvar <= (SIDE_DISTANCE * rating_mva).powi(2)
}

#[inline]
pub fn contains(mw: f64, mvar: f64, rating_mva: f64) -> bool {
    let keeps = |pair: u8| normal(pair).along(mw, mvar).abs() <= SIDE_DISTANCE * rating_mva;
    is_within_inner_circle(mw, mvar, rating_mva) || (0..PAIR_COUNT).all(keeps)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn its_corners_are_on_the_circle_every_15_degrees_and_its_sides_touch_the_inner_circle() {
        for half_steps in 0..48 {
            let angle = f64::from(half_steps) * PI / 24.0;
            let edge_mva = if half_steps % 2 == 0 { 2.0 } else { 2.0 * (PI / 24.0).cos() };
            let has = |mva: f64| contains(mva * angle.cos(), mva * angle.sin(), 2.0);
            assert!(has(edge_mva - 1e-12) && !has(edge_mva + 1e-12), "at {angle}");
        }
    }
}
