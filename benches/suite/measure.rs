//! Time and memory.

use std::time::Instant;

use crate::domain::error::{Result, failed};

/// Work that is quicker than this is done this many more times.
const SHORT_SECONDS: f64 = 5.0;
const REPEATS: usize = 2;
/// What Linux's `clear_refs` takes to mean that the peak of resident memory starts afresh.
const RESET_PEAK: &str = "5";

pub struct Timed<T> {
    pub result: T,
    pub seconds: f64,
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<Timed<T>> {
    let began = Instant::now();
    let result = work()?;
    Ok(Timed { result, seconds: began.elapsed().as_secs_f64() })
}

/// The first run's result, and the best run's time. Other work on the machine only ever adds time.
pub fn fastest<T>(mut work: impl FnMut() -> Result<T>) -> Result<Timed<T>> {
    let mut best = timed(&mut work)?;
    if best.seconds < SHORT_SECONDS {
        for _ in 0..REPEATS {
            best.seconds = best.seconds.min(timed(&mut work)?.seconds);
        }
    }
    Ok(best)
}

pub fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(count).build().map_err(|error| failed!("{error}"))?.install(work)
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Where the system allows it.
pub fn reset_peak_memory() {
    crate::solver::release_memory();
    let _ = std::fs::write("/proc/self/clear_refs", RESET_PEAK);
}

/// A question mark where the system does not say.
pub fn peak_mb() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak_kb =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<usize>().ok());
    peak_kb.map_or("?".into(), |kb| (kb / 1024).to_string())
}
