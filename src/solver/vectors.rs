//! Chooses vector instructions at run time.

use multiversion::multiversion;

/// Runs `work` with AVX2 where the processor has it. Only what is inlined into `work` benefits, so mark the closure and
/// what it calls `#[inline(always)]`. Fused multiply-add is left out, so that every machine gets the same bits.
#[multiversion(targets("x86_64+avx2"))]
#[inline(always)]
pub fn with_wide_vectors<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// `f64::min` without its care for NaN, which keeps it from being one instruction.
#[inline(always)]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The same for `f64::max`.
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
