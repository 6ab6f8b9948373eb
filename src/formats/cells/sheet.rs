//! The cells of one table, and how a container that is not text writes them.

use std::collections::HashMap;

use super::row_limits::MAX_CELLS;
use crate::domain::error::{Error, Result, bad_input};
use crate::formats::files::MEGABYTE;
use crate::formats::notation::units::Unit;

/// Sets apart the cells of every origin but [`Origin::Text`].
pub const TYPED_SEPARATOR: u8 = b'\t';
/// Of an archive's parts together, of a Parquet file's columns, and of the cells of either as text.
pub const MAX_UNPACKED_BYTES: u64 = 512 * MEGABYTE;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    Text,
    Workbook,
    /// JSON or Parquet, below this many lines of metadata and header.
    Records {
        lines_above: u64,
    },
    /// One of ENTSO-E's, whose columns are named for what they hold.
    MarketDocument,
}

pub struct Sheet {
    /// In a workbook.
    pub name: Option<String>,
    pub text: String,
    pub origin: Origin,
    /// By column, the unit that a workbook's format shows beside the last number.
    pub shown_units: HashMap<usize, Unit>,
}

impl Sheet {
    pub fn of_text(text: impl Into<String>) -> Self {
        Self { name: None, text: text.into(), origin: Origin::Text, shown_units: HashMap::new() }
    }

    /// A line of the text, as the user would find it in the file.
    pub fn place(&self, line: u64) -> String {
        match self.origin {
            Origin::Text => format!("line {line}"),
            Origin::Workbook => format!("row {line}"),
            Origin::Records { lines_above } if line > lines_above => format!("record {}", line - lines_above),
            Origin::Records { .. } => "the fields".into(),
            Origin::MarketDocument if line > 1 => format!("point {}", line - 1),
            Origin::MarketDocument => "the document".into(),
        }
    }
}

/// Writes one line for each row, so that a line's number is the row's.
pub struct SheetWriter {
    text: String,
    limit_bytes: u64,
    row: usize,
    column: usize,
}

impl SheetWriter {
    pub fn new() -> Self {
        Self::after(&[])
    }

    /// Within what these sheets of the same file leave of the limit.
    pub fn after(earlier: &[Sheet]) -> Self {
        let used_bytes: usize = earlier.iter().map(|sheet| sheet.text.len()).sum();
        Self {
            text: String::new(),
            limit_bytes: MAX_UNPACKED_BYTES.saturating_sub(used_bytes as u64),
            row: 0,
            column: 0,
        }
    }

    /// Both are counted from 0, and cells must come in reading order.
    pub fn put(&mut self, row: usize, column: usize, cell: &str) -> Result<()> {
        if cell.is_empty() {
            return Ok(());
        }
        if column >= MAX_CELLS {
            return Err(bad_input!("a row has more than the limit of {MAX_CELLS} cells"));
        }
        if (row, column) < (self.row, self.column) {
            return Err(bad_input!("row {}: its cells are out of order; open it and save it again", row + 1));
        }
        if (self.text.len() + (row - self.row) + cell.len()) as u64 > self.limit_bytes {
            return Err(too_large());
        }
        if row > self.row {
            self.text.extend(std::iter::repeat_n('\n', row - self.row));
            (self.row, self.column) = (row, 0);
        }
        self.text.extend(std::iter::repeat_n(char::from(TYPED_SEPARATOR), column - self.column));
        self.column = column;
        let on_one_line = cell.replace(['\t', '\r', '\n'], " ");
        if on_one_line.contains('"') {
            self.text.extend(["\"", &on_one_line.replace('"', "\"\""), "\""]);
        } else {
            self.text.push_str(&on_one_line);
        }
        Ok(())
    }

    pub fn put_row<Cell: AsRef<str>>(&mut self, row: usize, cells: impl IntoIterator<Item = Cell>) -> Result<()> {
        cells.into_iter().enumerate().try_for_each(|(column, cell)| self.put(row, column, cell.as_ref()))
    }

    pub fn finish(self, origin: Origin) -> Sheet {
        Sheet { origin, ..Sheet::of_text(self.text) }
    }
}

pub fn too_large() -> Error {
    bad_input!("unpacked, it is larger than the limit of {} MB; split it", MAX_UNPACKED_BYTES / MEGABYTE)
}
