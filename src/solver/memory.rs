//! Gives freed memory back to the system.

/// glibc keeps what each solving thread has freed, so a daemon would otherwise hold every thread's peak for ever.
pub fn release_memory() {
    #[cfg(target_env = "gnu")]
    {
        // SAFETY: it takes no pointers, and may be called from any thread at any time.
        unsafe extern "C" {
            safe fn malloc_trim(kept_bytes: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
