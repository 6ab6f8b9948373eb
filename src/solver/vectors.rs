//! Chooses vector instructions at run time.

/// Runs `work` with AVX2 where the processor has it. Only what is inlined into `work` benefits. Fused multiply-add is
/// left out, so that every machine gets the same bits.
#[inline(always)]
pub fn with_wide_vectors<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if std::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been seen to support AVX2.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// `f64::min` without its care for NaN, which keeps it from being one instruction.
#[inline(always)]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
