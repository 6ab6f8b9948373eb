//! Small named operations on numbers.

/// -0 becomes 0, which it equals, so that it is neither printed with a sign nor digested as other content. An empty
/// sum is -0.
#[inline]
pub fn without_negative_zero(number: f64) -> f64 {
    number + 0.0
}
