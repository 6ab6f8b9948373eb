//! The one reader and writer for every CSV. A format built on it has only to say what its columns mean.
//!
//! Given the text that `row_limits::read_table` reads, a [`Table`] guarantees:
//!
//! - **The header is found**, below any titles and notes, and with it the separator: a comma, a semicolon, a tab or a
//!   bar. Where a row of units is taken for the header, each unit joins the name above it, as `name [unit]`.
//! - **A column is found by its name**, whatever its letter case, and with spaces or hyphens for underscores. A name
//!   that two columns have is refused.
//! - **Only data is visited**, in the file's order. Empty rows, notes that start with `#` and repeats of the header are
//!   passed over. A row with a value beyond the last column is refused, and a short row reads as empty cells.
//! - **A cell is trimmed** of blanks and quotes. A user's own text, such as an id, still needs `inert::as_typed`.
//! - **An error names its line** in the file, also when it comes from the visitor. The caller adds the file's name.
//! - **Nothing is guessed from one cell.** The decimal mark and the order of day and month are taken from whole
//!   columns, or else from the site's settings. A cell that is still ambiguous is refused when it is read.
//! - **Memory is bounded.** One row is held at a time, within `row_limits`, and each visit parses the text anew.

use std::io::{self, Read, Take, Write};

use csv::{ReaderBuilder, StringRecord};

use super::inert::as_typed;
use super::instants;
use super::numbers::Notation;
use super::row_limits::{self, MAX_ROW_BYTES};
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::settings::{DateOrder, DecimalMark};
use crate::domain::text::{likely_meant, listed, quoted, trimmed};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many lines of titles and notes may stand above the header.
const MAX_TITLE_LINES: usize = 50;
const UNITS: [&str; 12] = ["", "mw", "kw", "mwh", "kwh", "%", "pu", "p.u.", "€", "$", "eur", "utc"];
const MAX_PRICE_UNIT_BYTES: usize = "eur/mwh".len();

pub struct Table<'a> {
    /// From the header on.
    text: &'a str,
    separator: u8,
    lines_above: u64,
    header: Vec<String>,
}

pub struct Row<'a> {
    /// In the file, counted from 1.
    pub line: u64,
    record: &'a StringRecord,
}

impl Row<'_> {
    /// Empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        clean(self.record.get(column).unwrap_or(""))
    }

    fn filled_columns(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.record.len()).filter(|&column| !self.cell(column).is_empty())
    }

    /// A note is a single cell that starts with `#`.
    fn is_empty_or_note(&self) -> bool {
        let mut filled = self.filled_columns();
        filled.next().is_none_or(|first| self.cell(first).starts_with('#') && filled.next().is_none())
    }
}

impl<'a> Table<'a> {
    /// The header is the first line with a column called `key` and at least one more.
    pub fn find(text: &'a str, key: &str) -> Result<Self> {
        let has_key = |header: &[String], _first_row: &[String]| {
            let name_count = header.iter().filter(|name| !name.is_empty()).count();
            name_count > 1 && header.iter().any(|name| normalised(name) == key)
        };
        Self::find_by(text, &format!("a column \"{key}\""), has_key)
    }

    /// `is_header` is given a line's cells and those of the first row below it. `wanted` says what it looks for.
    pub fn find_by(text: &'a str, wanted: &str, is_header: impl Fn(&[String], &[String]) -> bool) -> Result<Self> {
        row_limits::check_lines(text, &SEPARATORS)?;
        let mut rest = text;
        let mut line_above = "";
        for (line, lines_above) in text.split_inclusive('\n').take(MAX_TITLE_LINES).zip(0..) {
            for separator in SEPARATORS {
                let header = with_names_if_units(cells(line, separator), cells(line_above, separator));
                let table = Self { text: rest, separator, lines_above, header };
                if table.header.len() > 1 && is_header(&table.header, &table.first_row()) {
                    return Ok(table);
                }
            }
            rest = &rest[line.len()..];
            line_above = line;
        }
        Err(no_header(text, wanted))
    }

    pub fn header(&self) -> &[String] {
        &self.header
    }

    pub fn header_line(&self) -> u64 {
        self.lines_above + 1
    }

    /// The first below the header that is neither empty nor a note.
    pub fn first_row(&self) -> Vec<String> {
        let mut rows = self.text.lines().skip(1).take(MAX_TITLE_LINES).map(|line| cells(line, self.separator));
        rows.find(|row| row.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| !cell.starts_with('#')))
            .unwrap_or_default()
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>> {
        let wanted = normalised(name);
        let mut found = (0..self.header.len()).filter(|&column| normalised(as_typed(&self.header[column])) == wanted);
        let first = found.next();
        if found.next().is_some() {
            return Err(bad_input!("line {}: two columns are called {}; keep one", self.header_line(), quoted(name)));
        }
        Ok(first)
    }

    pub fn required_column(&self, name: &str) -> Result<usize> {
        self.column(name)?.ok_or_else(|| {
            let headings = self.header.iter().map(String::as_str);
            let advice = match likely_meant(name, headings.clone()) {
                Some(near) => format!("should {} be called that?", quoted(near)),
                None => format!("add or rename one; the columns are {}", listed(headings.map(quoted))),
            };
            bad_input!("line {}: there is no column {}; {advice}", self.header_line(), quoted(name))
        })
    }

    /// Visits each row of data. An error is given the row's line.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let mut reader = reader(self.text, self.separator);
        let mut record = StringRecord::new();
        // The first record is the header.
        self.read_record(&mut reader, &mut record)?;
        while let Some(line) = self.read_record(&mut reader, &mut record)? {
            let row = Row { line, record: &record };
            if row.is_empty_or_note() || self.is_repeated_header(&row) {
                continue;
            }
            self.check_width(&row).and_then(|()| visit(&row)).map_err(|error| error.at(format_args!("line {line}")))?;
        }
        Ok(())
    }

    /// Gives the record's line, or none at the end of the text.
    fn read_record(&self, reader: &mut Reader<'_>, record: &mut StringRecord) -> Result<Option<u64>> {
        // The reader stands before any empty lines that lead up to the row.
        let start_byte = reader.position().byte();
        let ahead = &self.text.as_bytes()[start_byte as usize..];
        let empty_lines = ahead.iter().take_while(|&&byte| byte == b'\n').count() as u64;
        let line = self.lines_above + reader.position().line() + empty_lines;
        let most_bytes = empty_lines + MAX_ROW_BYTES + 1;
        reader.get_mut().set_limit(most_bytes + 1);
        let has_record = reader.read_record(record).map_err(|error| bad_input!("{error}"))?;
        if reader.position().byte() - start_byte > most_bytes {
            return Err(row_limits::too_long(line));
        }
        Ok(has_record.then_some(line))
    }

    fn is_repeated_header(&self, row: &Row<'_>) -> bool {
        self.header.iter().enumerate().all(|(column, name)| row.cell(column) == name)
    }

    fn check_width(&self, row: &Row<'_>) -> Result<()> {
        let width = row.filled_columns().next_back().map_or(0, |last| last + 1);
        if width > self.header.len() {
            return Err(bad_input!(
                "there are {width} cells under {} column names; if numbers have decimal commas, set the cells apart \
                 with semicolons",
                self.header.len()
            ));
        }
        Ok(())
    }

    /// As the column's own dates show, or else as declared.
    pub fn date_order(&self, column: usize, declared: Option<DateOrder>) -> Result<Option<DateOrder>> {
        let is_iso_8601 = self.first_row().get(column).is_none_or(|cell| cell.parse::<jiff::civil::Date>().is_ok());
        let mut shown = None;
        if !is_iso_8601 {
            self.for_each_row(|row| {
                shown = shown.or_else(|| instants::order_of(row.cell(column)));
                Ok(())
            })?;
        }
        Ok(shown.or(declared))
    }

    /// How the numbers in these columns are written.
    pub fn notation(&self, columns: &[usize], declared: Option<DecimalMark>) -> Result<Notation> {
        // Without quotes, no cell of a comma-separated file can hold a comma.
        let is_plain_csv = self.separator == b',' && !self.text.contains('"');
        let mut notation = Notation::default();
        if !is_plain_csv {
            self.for_each_row(|row| {
                for &column in columns {
                    notation.learn(row.cell(column));
                }
                Ok(())
            })?;
        }
        if let Some(mark) = declared {
            notation = notation.or(mark);
        }
        // Semicolons are what a spreadsheet writes where the comma is the decimal mark.
        let may_have_decimal_commas = self.separator == b';' || (!is_plain_csv && self.text.contains(','));
        if !may_have_decimal_commas {
            notation.assume_point();
        }
        Ok(notation)
    }
}

fn no_header(text: &str, wanted: &str) -> Error {
    match text.lines().zip(1u64..).find(|(line, _)| !line.trim().is_empty()) {
        None => bad_input!("it is empty"),
        Some((line, number)) => bad_input!(
            "there is no header with {wanted}; line {number} is {}. Put the column names in the first line, set apart \
             by commas, semicolons or tabs",
            quoted(line)
        ),
    }
}

/// Its `Take` is set anew for each row, to bound it.
type Reader<'a> = csv::Reader<Take<&'a [u8]>>;

fn reader(text: &str, separator: u8) -> Reader<'_> {
    let source = text.as_bytes().take(u64::MAX);
    ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(source)
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let record = reader(line, separator).into_records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| clean(cell).to_owned()).collect()
}

/// Strips spaces, and quotes that a space before them kept from being read as such.
fn clean(cell: &str) -> &str {
    let cell = trimmed(cell);
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('"')).unwrap_or(cell)
}

/// Letter case, and spaces or hyphens for underscores, do not tell columns apart.
fn normalised(name: &str) -> String {
    name.to_lowercase().replace([' ', '\u{a0}', '-'], "_")
}

/// Without its brackets. A dash stands for no unit.
fn bare_unit(cell: &str) -> &str {
    cell.trim_matches(['[', ']', '(', ')', '-'])
}

pub fn are_units(cells: &[String]) -> bool {
    let is_unit = |cell: &String| {
        let unit = bare_unit(cell).to_lowercase();
        let is_price = unit.contains('/') && unit.ends_with("wh") && unit.len() <= MAX_PRICE_UNIT_BYTES;
        is_price || UNITS.contains(&unit.as_str())
    };
    cells.iter().any(|cell| !cell.is_empty()) && cells.iter().all(is_unit)
}

/// Where what looked like the header is a row of units, each joins the name above it.
fn with_names_if_units(header: Vec<String>, above: Vec<String>) -> Vec<String> {
    if above.len() != header.len() || !are_units(&header) {
        return header;
    }
    let joined = above.into_iter().zip(&header).map(|(name, cell)| match bare_unit(cell) {
        "" => name,
        unit => format!("{name} [{unit}]"),
    });
    joined.collect()
}

/// As CSV, quoted where a cell needs it. The caller passes a user's own text through `inert::inert`.
pub fn write(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in std::iter::once(header).chain(rows) {
        // The cause is kept, so that a closed pipe can be told from a failure.
        writer.write_record(row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })?;
    }
    writer.flush()
}

pub fn to_bytes(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(header, rows, &mut bytes).map_err(|error| failed!("cannot write CSV: {error}"))?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::inert::inert;

    #[test]
    fn rows_keep_their_lines_past_titles_notes_and_gaps() {
        let table =
            Table::find("Forecast, v2\n\n Key ;Wind 10\n\n\na;1\n;\n# note\n Key ;Wind 10\nb; 2 ;\n", "key").unwrap();
        let column = table.required_column("wind_10").unwrap();
        let mut rows = Vec::new();
        let keep = |row: &Row<'_>| {
            rows.push((row.line, row.cell(column).to_owned()));
            Ok(())
        };
        table.for_each_row(keep).unwrap();
        assert_eq!(rows, [(6, "1".to_owned()), (10, "2".to_owned())]);
    }

    #[test]
    fn a_row_is_bounded_in_bytes_and_cells_even_if_quotes_carry_it_over_many_lines() {
        let row_count = |row: String| {
            let text = format!("key,value\n\n{row}\nlast,1\n");
            let mut count = 0;
            let counting = |_: &Row<'_>| {
                count += 1;
                Ok(())
            };
            Table::find(&text, "key")?.for_each_row(counting).map(|()| count)
        };
        let most = MAX_ROW_BYTES as usize;
        assert_eq!(row_count("x".repeat(most)), Ok(2));
        assert_eq!(row_count("\n".repeat(2 * most) + "a,1"), Ok(2));
        for row in ["x".repeat(most + 1), format!("\"{}", "x\n".repeat(most)), "\"\n\",".repeat(most)] {
            crate::testing::assert_mentions(row_count(row).unwrap_err(), &["line 3", "limit of 4 MB"]);
        }
        crate::testing::assert_mentions(row_count(";".repeat(100_000)).unwrap_err(), &["line 3", "100000 cells"]);
    }

    #[test]
    fn formulas_are_disarmed_and_come_back_unchanged() {
        for (text, cell) in [("=1+1", "'=1+1"), ("@x", "'@x"), ("'=1", "''=1"), ("-5", "-5"), ("'a", "'a")] {
            assert_eq!((inert(text).as_str(), as_typed(cell)), (cell, text));
        }
        for text in [" =1", "\t+A1", "\r-A1", "\u{a0}@x", "\u{3000} =1", "\u{200b}=1", "' =1", "＝1", "-inf"] {
            let cell = format!("'{text}");
            assert_eq!((&inert(text), as_typed(clean(&cell))), (&cell, text));
        }
        assert_eq!(inert(" a=1"), " a=1");
    }
}
