//! The rows of delimited text, one at a time.

use std::io::{Read, Take};

use csv::{ReaderBuilder, StringRecord};

use crate::domain::error::{Result, bad_input};
use crate::domain::text::trimmed;
use crate::formats::cells::row_limits::{self, MAX_ROW_BYTES};

pub struct Row<'a> {
    /// In the file, counted from 1.
    pub line: u64,
    record: &'a StringRecord,
}

impl<'a> Row<'a> {
    pub(super) fn new(line: u64, record: &'a StringRecord) -> Self {
        Self { line, record }
    }

    /// Empty past the row's end.
    pub fn cell(&self, column: usize) -> &'a str {
        clean(self.record.get(column).unwrap_or(""))
    }

    pub fn filled_columns(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.record.len()).filter(|&column| !self.cell(column).is_empty())
    }

    /// A note is a single cell that starts with `#`.
    pub(super) fn is_empty_or_note(&self) -> bool {
        let mut filled = self.filled_columns();
        filled.next().is_none_or(|first| self.cell(first).starts_with('#') && filled.next().is_none())
    }

    pub(super) fn repeats(&self, cells: &[String]) -> bool {
        cells.iter().enumerate().all(|(column, cell)| self.cell(column) == cell)
    }
}

pub struct Records<'a> {
    text: &'a str,
    /// Its `Take` is set anew for each row, to bound it.
    reader: csv::Reader<Take<&'a [u8]>>,
    lines_above: u64,
}

/// Between two rows of a sheet.
#[derive(Debug, Clone, Copy, Default)]
pub struct Position {
    pub byte: usize,
    pub lines_above: u64,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: u8, lines_above: u64) -> Self {
        let source = text.as_bytes().take(u64::MAX);
        let reader = ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(source);
        Self { text, reader, lines_above }
    }

    /// After the last row that was read.
    pub fn position(&self) -> Position {
        let position = self.reader.position();
        Position { byte: position.byte() as usize, lines_above: self.lines_above + position.line() - 1 }
    }

    /// Gives the record's line, or none at the end of the text.
    pub fn read(&mut self, record: &mut StringRecord) -> Result<Option<u64>> {
        // The reader stands before any empty lines that lead up to the row.
        let start = self.position();
        let empty_lines = self.text.as_bytes()[start.byte..].iter().take_while(|&&byte| byte == b'\n').count() as u64;
        let line = start.lines_above + empty_lines + 1;
        let most_bytes = empty_lines + MAX_ROW_BYTES + 1;
        self.reader.get_mut().set_limit(most_bytes + 1);
        let has_record = self.reader.read_record(record);
        if (self.position().byte - start.byte) as u64 > most_bytes {
            return Err(row_limits::too_long(line));
        }
        Ok(has_record.map_err(|error| bad_input!("{error}"))?.then_some(line))
    }
}

/// Strips spaces, and quotes that a space before them kept from being read as such.
pub fn clean(cell: &str) -> &str {
    let cell = trimmed(cell);
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('"')).unwrap_or(cell)
}
