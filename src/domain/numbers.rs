//! Small named numbers and operations.

/// A smaller amount of currency is written as 0.00, and so is not worth a mention.
pub const LEAST_MONEY_SHOWN: f64 = 0.005;

/// -0 becomes 0, which it equals, so that it is neither printed with a sign nor digested as other content. An empty
/// sum is -0.
#[inline]
pub fn without_negative_zero(number: f64) -> f64 {
    number + 0.0
}
