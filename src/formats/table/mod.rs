//! The second stage of reading: from cells to a table. A format built on it has only to say what its columns mean.
//!
//! A [`Table`] guarantees:
//!
//! - **The header is found**, below any titles and notes, and with it the separator: a comma, a semicolon, a tab or a
//!   bar. A header of several rows, as with a row of units, is joined into one. The titles and notes are kept.
//! - **Time runs down.** A table that has its hours across is turned, so that each of them is a row.
//! - **A column is found by its name**, whatever its letter case, and with spaces or hyphens for underscores. A name
//!   that two columns have is refused.
//! - **Only data is visited**, in the file's order. Empty rows, notes that start with `#` and repeats of the header are
//!   passed over. A row with a value beyond the last column is refused, and a short row reads as empty cells.
//! - **A cell is trimmed** of blanks and quotes. A user's own text, such as an id, still needs `inert::as_typed`.
//! - **An error names its line** in the file, also when it comes from the visitor. The caller adds the file's name.
//! - **Nothing is guessed from one cell.** The decimal mark and the order of day and month are taken from whole
//!   columns, or else from the site's settings. A cell that is still ambiguous is refused when it is read.
//! - **Memory is bounded.** One row is held at a time, within `row_limits`, and each visit parses the text anew.

mod across;
mod header;
mod joining;
mod records;
mod writing;

use csv::StringRecord;

use self::header::Layout;
use self::records::Records;
pub use self::records::Row;
pub use self::writing::{to_bytes, write};
use super::cells::{Origin, Sheet};
use super::inert::as_typed;
use super::notation::instants;
use super::notation::numbers::{Notation, is_blank};
use super::notation::units::Unit;
use super::notation::words::normalised;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::settings::{DateOrder, DecimalMark};
use crate::domain::text::{likely_meant, listed, quoted};

pub struct Table<'a> {
    sheet: &'a Sheet,
    layout: Layout,
}

impl<'a> Table<'a> {
    /// The header is the first line with a column called `key` and at least one more.
    pub fn with_column(sheet: &'a Sheet, key: &str) -> Result<Self> {
        Ok(Self { sheet, layout: header::with_column(sheet, key)? })
    }

    /// The header is what stands above the first row with a time, or the row that has the times across.
    pub fn over_time(sheet: &'a Sheet) -> Result<Self> {
        Ok(Self { sheet, layout: header::over_time(sheet)? })
    }

    pub fn header(&self) -> &[String] {
        &self.layout.header
    }

    /// The lines above the header, and the notes below it and at the end.
    pub fn notes(&self) -> &[Vec<String>] {
        &self.layout.notes
    }

    /// For each column, its first cell of the kind that most of its first rows have: a number, or text.
    pub fn example(&self) -> Row<'_> {
        Row::new(self.layout.example_line, &self.layout.example)
    }

    pub fn origin(&self) -> Origin {
        self.sheet.origin
    }

    /// That which a workbook's format shows beside a column's numbers.
    pub fn shown_unit(&self, column: usize) -> Option<&Unit> {
        let in_sheet = self.layout.across.as_ref().map_or(Some(column), |across| across.column_in_sheet(column))?;
        self.sheet.shown_units.get(&in_sheet)
    }

    /// Whether the file has its times across.
    pub fn is_turned(&self) -> bool {
        self.layout.across.is_some()
    }

    /// Such as "line 7".
    pub fn place(&self, line: u64) -> String {
        self.sheet.place(line)
    }

    pub fn header_place(&self) -> String {
        self.place(self.layout.header_line)
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>> {
        let wanted = normalised(name);
        let header = self.header();
        let mut found = (0..header.len()).filter(|&column| normalised(as_typed(&header[column])) == wanted);
        let first = found.next();
        if found.next().is_some() {
            return Err(bad_input!("{}: two columns are called {}; keep one", self.header_place(), quoted(name)));
        }
        Ok(first)
    }

    pub fn required_column(&self, name: &str) -> Result<usize> {
        self.column(name)?.ok_or_else(|| self.no_column(name))
    }

    pub fn no_column(&self, name: &str) -> Error {
        let headings = self.header().iter().map(String::as_str);
        let advice = match likely_meant(name, headings.clone()) {
            Some(near) => format!("should {} be called that?", quoted(near)),
            None => format!("add or rename one; the columns are {}", listed(headings.map(quoted))),
        };
        bad_input!("{}: there is no column {}; {advice}", self.header_place(), quoted(name))
    }

    /// Visits each row of data. An error is given the row's line.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        self.find_in_rows(|row| visit(row).map(|()| None::<()>)).map(drop)
    }

    /// The same, as far as the first row in which something is found.
    pub fn find_in_rows<Found>(
        &self,
        mut find: impl FnMut(&Row<'_>) -> Result<Option<Found>>,
    ) -> Result<Option<Found>> {
        let Layout { separator, body, header_rows, across, .. } = &self.layout;
        let mut records = Records::new(&self.sheet.text[body.byte..], *separator, body.lines_above);
        let mut record = StringRecord::new();
        while let Some(line) = records.read(&mut record)? {
            let row = Row::new(line, &record);
            if row.is_empty_or_note() || header_rows.iter().any(|cells| row.repeats(cells)) {
                continue;
            }
            let found = self.check_width(&row).and_then(|()| match across {
                Some(across) => across.find_in(&row, &mut find),
                None => find(&row),
            });
            if let Some(found) = found.map_err(|error| error.at(self.place(line)))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn check_width(&self, row: &Row<'_>) -> Result<()> {
        let width = row.filled_columns().next_back().map_or(0, |last| last + 1);
        let name_count = self.layout.header_rows.iter().map(Vec::len).max().unwrap_or(0);
        // Typed cells cannot have been split by mistake, so there it is a remark beside the table.
        if width > name_count && self.origin() == Origin::Text {
            return Err(bad_input!(
                "there are {width} cells under {name_count} column names; if numbers have decimal commas, set the \
                 cells apart with semicolons"
            ));
        }
        Ok(())
    }

    /// As the column's own dates show, or else as declared.
    pub fn date_order(&self, column: usize, declared: Option<DateOrder>) -> Result<Option<DateOrder>> {
        let example = self.example();
        let first = example.cell(column);
        if is_blank(first) || first.get(..10).is_some_and(|date| date.parse::<jiff::civil::Date>().is_ok()) {
            return Ok(declared);
        }
        Ok(self.find_in_rows(|row| Ok(instants::order_of(row.cell(column))))?.or(declared))
    }

    /// How the numbers in these columns are written.
    pub fn notation(&self, columns: &[usize], declared: Option<DecimalMark>) -> Result<Notation> {
        let text = &self.sheet.text[self.layout.body.byte..];
        let separator = self.layout.separator;
        // Without quotes, no cell of a comma-separated file can hold a comma.
        let is_plain_csv = separator == b',' && !text.contains('"');
        let mut notation = Notation::default();
        if !is_plain_csv {
            self.for_each_row(|row| {
                for &column in columns {
                    notation.learn(row.cell(column));
                }
                Ok(())
            })?;
        }
        if self.origin() != Origin::Text {
            notation = notation.beside_typed_numbers();
        }
        if let Some(mark) = declared {
            notation = notation.or(mark);
        }
        // Semicolons are what a spreadsheet writes where the comma is the decimal mark.
        let may_have_decimal_commas = separator == b';' || (!is_plain_csv && text.contains(','));
        if !may_have_decimal_commas {
            notation.assume_point();
        }
        Ok(notation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::cells::row_limits::MAX_ROW_BYTES;
    use crate::formats::inert::inert;

    #[test]
    fn rows_keep_their_lines_past_titles_notes_and_gaps() {
        let sheet = Sheet::of_text("Forecast, v2\n\n Key ;Wind 10\n\n\na;1\n;\n# note\n Key ;Wind 10\nb; 2 ;\n");
        let table = Table::with_column(&sheet, "key").unwrap();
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
            Table::with_column(&Sheet::of_text(text), "key")?.for_each_row(counting).map(|()| count)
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
            assert_eq!((&inert(text), as_typed(records::clean(&cell))), (&cell, text));
        }
        assert_eq!(inert(" a=1"), " a=1");
    }
}
