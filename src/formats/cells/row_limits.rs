//! Bounds one row of a table, as its cells take many times its size in memory.

use std::io::Read;

use crate::domain::error::{Error, Result, bad_input};
use crate::formats::files::{MEGABYTE, unreadable};

/// The header of the largest F, with the longest ids, is under 3 MB.
pub const MAX_ROW_BYTES: u64 = 4 * MEGABYTE;
/// The longest row with its line end in UTF-16, which takes up to twice the bytes.
const MAX_UNDECODED_ROW_BYTES: u64 = 2 * MAX_ROW_BYTES + 4;
pub const MAX_CELLS: usize = 100_000;

pub fn too_long(line: u64) -> Error {
    bad_input!(
        "line {line}: the row is longer than the limit of {} MB; look for missing line ends, or a quote that is not \
         closed",
        MAX_ROW_BYTES / MEGABYTE
    )
}

/// Reads in blocks as long as the longest row, so that each full block must hold a line end. `has_lines` tells by the
/// first bytes whether this is such a file.
pub fn read_while_lines_end(source: &mut dyn Read, has_lines: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let block_start = bytes.len();
        let block_bytes = source.take(MAX_UNDECODED_ROW_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
        if (block_bytes as u64) < MAX_UNDECODED_ROW_BYTES {
            return Ok(bytes);
        }
        let (earlier, block) = bytes.split_at(block_start);
        if has_lines(&bytes) && !block.iter().any(|byte| b"\n\r".contains(byte)) {
            let lines_above = count_of(b'\n', earlier).max(count_of(b'\r', earlier));
            return Err(too_long(lines_above as u64 + 1));
        }
    }
}

/// For before the separator is known. A row that quotes carry over several lines is bounded as it is read.
pub fn check_lines(text: &str, separators: &[u8]) -> Result<()> {
    // A line with fewer bytes than `MAX_CELLS` can break neither limit.
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| line.len() >= MAX_CELLS) {
        if line.len() as u64 > MAX_ROW_BYTES {
            return Err(too_long(number));
        }
        if separators.iter().any(|&separator| count_of(separator, line.as_bytes()) >= MAX_CELLS) {
            return Err(bad_input!(
                "line {number}: the row has more than the limit of {MAX_CELLS} cells; look for missing line ends"
            ));
        }
    }
    Ok(())
}

fn count_of(wanted: u8, bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == wanted).count()
}
