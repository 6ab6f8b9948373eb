//! libFuzzer's entry point. `make fuzz` links it with the system's libFuzzer and runs it.
#![no_main]
#![allow(unsafe_code)]

#[unsafe(no_mangle)]
extern "C" fn LLVMFuzzerInitialize(_count: *const i32, _arguments: *const u8) -> i32 {
    pdsr::fuzzing::write_seed();
    0
}

/// A panic cannot unwind out of here, so it aborts, which libFuzzer reports.
#[unsafe(no_mangle)]
unsafe extern "C" fn LLVMFuzzerTestOneInput(bytes: *const u8, length: usize) -> i32 {
    // SAFETY: libFuzzer passes a buffer of this length, which is never null.
    pdsr::fuzzing::run(unsafe { std::slice::from_raw_parts(bytes, length) });
    0
}
