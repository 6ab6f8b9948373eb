//! The wall-clock times that a comparison reports.

use std::time::Instant;

use crate::domain::error::Result;

pub struct Timed<T> {
    pub value: T,
    pub seconds: f64,
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<Timed<T>> {
    let began = Instant::now();
    let value = work()?;
    Ok(Timed { value, seconds: began.elapsed().as_secs_f64() })
}
