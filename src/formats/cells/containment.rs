//! Turns the panic of another crate's parser on a damaged file into a refusal.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// None if it panicked.
pub fn contained<T>(parse: impl FnOnce() -> T) -> Option<T> {
    IS_CONTAINED.set(true);
    let parsed = panic::catch_unwind(AssertUnwindSafe(parse));
    IS_CONTAINED.set(false);
    parsed.ok()
}

/// Keeps such a panic's message from the user. The hook is the whole process's, so only the command line sets it.
pub fn silence_contained_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |about| {
        if !IS_CONTAINED.get() {
            report(about);
        }
    }));
}
