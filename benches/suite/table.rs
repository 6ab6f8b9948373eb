//! The printed table, and the agreement that a row with a peer rests on.

use std::time::Duration;

use crate::Schedule;
use crate::domain::error::{Result, failed};

/// A MILP's usual gap, twice.
pub const AGREEMENT: f64 = 2e-4;
/// What costs near zero may differ by.
const CENT: f64 = 0.01;

/// Another way to do the same work.
pub struct Peer<'a> {
    pub name: &'a str,
    pub seconds: f64,
}

pub fn shown(seconds: f64) -> String {
    format!("{:.1?}", Duration::from_secs_f64(seconds))
}

pub fn row(work: &str, seconds: f64) {
    println!("  {work:<44}{:>9}  ", shown(seconds));
}

pub fn row_beside(work: &str, seconds: f64, peer: Peer<'_>) {
    let ratio = peer.seconds / seconds;
    println!("  {work:<44}{:>9}  {:>9}  {ratio:>8.1}×  {}", shown(seconds), shown(peer.seconds), peer.name);
}

/// "within 0.0050 %".
pub fn proof(schedule: &Schedule) -> String {
    format!("within {:.4} %", schedule.gap_percent.unwrap_or(f64::NAN))
}

pub fn agree(what: &str, ours: f64, theirs: f64) -> Result<()> {
    let agrees = ours == theirs || (ours - theirs).abs() <= AGREEMENT * ours.abs() + CENT;
    if agrees { Ok(()) } else { Err(failed!("{what} is {ours}, but {theirs} by its peer")) }
}
