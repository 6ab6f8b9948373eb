//! Bounds one row of a table, as its cells take many times its size in memory.

use super::files::MEGABYTE;
use crate::domain::error::{Error, Result, bad_input};

/// The header of the largest F, with the longest ids, is under 3 MB.
pub const MAX_ROW_BYTES: u64 = 4 * MEGABYTE;
const MAX_CELLS: usize = 100_000;

pub fn too_long(line: u64) -> Error {
    bad_input!(
        "line {line}: the row is longer than the limit of {} MB; look for missing line ends, or a quote that is not \
         closed",
        MAX_ROW_BYTES / MEGABYTE
    )
}

/// For before the separator is known. A row that quotes carry over several lines is bounded as it is read.
pub fn check_lines(text: &str, separators: &[u8]) -> Result<()> {
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| line.len() >= MAX_CELLS) {
        if line.len() as u64 > MAX_ROW_BYTES {
            return Err(too_long(number));
        }
        if separators.iter().any(|&separator| line.bytes().filter(|&byte| byte == separator).count() >= MAX_CELLS) {
            return Err(bad_input!(
                "line {number}: the row has more than the limit of {MAX_CELLS} cells; look for missing line ends"
            ));
        }
    }
    Ok(())
}
