//! The one reader for every CSV: finds the header and the separator, and passes over what is not data.

use std::io::{Read, Take};

use csv::{ReaderBuilder, StringRecord};

use super::numbers::Notation;
use super::row_limits::{self, MAX_ROW_BYTES};
use crate::domain::error::{Result, bad_input};
use crate::domain::settings::{DateOrder, DecimalMark};
use crate::domain::text::{likely_meant, listed, quoted, trimmed};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many lines of titles and notes may stand above the header.
const MAX_TITLE_LINES: usize = 50;
/// With their full-width forms, which East Asian spreadsheets take too.
const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
const UNITS: [&str; 12] = ["", "mw", "kw", "mwh", "kwh", "%", "pu", "p.u.", "€", "$", "eur", "utc"];

pub struct Table<'a> {
    /// From the header on.
    text: &'a str,
    separator: u8,
    lines_above: u64,
    header: Vec<String>,
}

pub struct Row<'a> {
    pub line: u64,
    record: &'a StringRecord,
}

impl Row<'_> {
    /// Empty past the row's end.
    pub fn cell(&self, column: usize) -> &str {
        clean(self.record.get(column).unwrap_or(""))
    }
}

/// Strips spaces, and quotes that a space before them kept from being read as such.
fn clean(cell: &str) -> &str {
    let cell = trimmed(cell);
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('"')).unwrap_or(cell)
}

/// Letter case, and spaces for underscores, do not tell columns apart.
fn folded(name: &str) -> String {
    name.to_lowercase().replace([' ', '\u{a0}', '-'], "_")
}

fn reader(text: &str, separator: u8) -> csv::Reader<Take<&[u8]>> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes().take(u64::MAX))
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let record = reader(line, separator).into_records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| clean(cell).to_owned()).collect()
}

fn bare(unit: &str) -> &str {
    unit.trim_matches(['[', ']', '(', ')', '-'])
}

pub fn are_units(cells: &[String]) -> bool {
    let is_unit = |unit: String| {
        UNITS.contains(&unit.as_str()) || (unit.contains('/') && unit.ends_with("wh") && unit.len() <= 7)
    };
    cells.iter().any(|cell| !cell.is_empty()) && cells.iter().map(|cell| bare(cell).to_lowercase()).all(is_unit)
}

impl<'a> Table<'a> {
    /// The header is the first line with a column called `key` and at least one more.
    pub fn find(text: &'a str, key: &str) -> Result<Self> {
        let has_key = |header: &[String], _: &[String]| {
            header.iter().any(|name| folded(name) == key) && header.iter().filter(|it| !it.is_empty()).count() > 1
        };
        Self::find_by(text, &format!("a column \"{key}\""), has_key)
    }

    /// `is_header` is given a line's cells and those of the first row below it. `wanted` says what it looks for.
    pub fn find_by(text: &'a str, wanted: &str, is_header: impl Fn(&[String], &[String]) -> bool) -> Result<Self> {
        row_limits::check_lines(text, &SEPARATORS)?;
        let (mut start, mut above) = (0, "");
        for (lines_above, line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).enumerate() {
            for separator in SEPARATORS {
                let table = Self {
                    text: &text[start..],
                    separator,
                    lines_above: lines_above as u64,
                    header: cells(line, separator),
                };
                let table = table.with_names_if_units(above);
                if table.header.len() > 1 && is_header(&table.header, &table.first_row()) {
                    return Ok(table);
                }
            }
            (start, above) = (start + line.len(), line);
        }
        match text.lines().enumerate().find(|(_, line)| !line.trim().is_empty()) {
            None => Err(bad_input!("it is empty")),
            Some((index, line)) => Err(bad_input!(
                "there is no header with {wanted}; line {} is {}. Put the column names in the first line, \
                 set apart by commas, semicolons or tabs",
                index + 1,
                quoted(line)
            )),
        }
    }

    /// Where what looked like the header is a row of units, each joins the name above it.
    fn with_names_if_units(mut self, above: &str) -> Self {
        let names = cells(above, self.separator);
        if names.len() == self.header.len() && are_units(&self.header) {
            for (cell, name) in self.header.iter_mut().zip(names) {
                *cell = if bare(cell).is_empty() { name } else { format!("{name} [{}]", bare(cell)) };
            }
        }
        self
    }

    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The first below the header that is neither empty nor a note.
    pub fn first_row(&self) -> Vec<String> {
        let mut rows = self.text.lines().skip(1).take(MAX_TITLE_LINES).map(|line| cells(line, self.separator));
        rows.find(|row| row.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| !cell.starts_with('#')))
            .unwrap_or_default()
    }

    /// As the column's own dates show, or else as declared.
    pub fn date_order(&self, column: usize, declared: Option<DateOrder>) -> Result<Option<DateOrder>> {
        let mut shown = None;
        if self.first_row().get(column).is_some_and(|cell| cell.parse::<jiff::civil::Date>().is_err()) {
            self.for_each_row(|row| {
                shown = shown.or_else(|| super::instants::order_of(row.cell(column)));
                Ok(())
            })?;
        }
        Ok(shown.or(declared))
    }

    pub fn header_line(&self) -> u64 {
        self.lines_above + 1
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>> {
        let wanted = folded(name);
        let mut found = (0..self.header.len()).filter(|&column| folded(as_typed(&self.header[column])) == wanted);
        match (found.next(), found.next()) {
            (_, Some(_)) => {
                Err(bad_input!("line {}: two columns are called {}; keep one", self.header_line(), quoted(name)))
            }
            (column, None) => Ok(column),
        }
    }

    pub fn required_column(&self, name: &str) -> Result<usize> {
        self.column(name)?.ok_or_else(|| {
            let advice = match likely_meant(name, self.header.iter().map(String::as_str)) {
                Some(near) => format!("should {} be called that?", quoted(near)),
                None => {
                    format!("add or rename one; the columns are {}", listed(self.header.iter().map(|it| quoted(it))))
                }
            };
            bad_input!("line {}: there is no column {}; {advice}", self.header_line(), quoted(name))
        })
    }

    /// Visits each row of data. An error is given the row's line.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let (mut reader, mut record) = (reader(self.text, self.separator), StringRecord::new());
        loop {
            let (line, byte) = (reader.position().line(), reader.position().byte());
            // That position is before any empty lines that lead up to the row.
            let empty_lines =
                self.text.as_bytes()[byte as usize..].iter().take_while(|&&byte| byte == b'\n').count() as u64;
            let (line, most_bytes) = (self.lines_above + line + empty_lines, empty_lines + MAX_ROW_BYTES + 1);
            reader.get_mut().set_limit(most_bytes + 1);
            let has_row = reader.read_record(&mut record).map_err(|error| bad_input!("{error}"))?;
            if reader.position().byte() - byte > most_bytes {
                return Err(row_limits::too_long(line));
            }
            if !has_row {
                return Ok(());
            }
            let row = Row { line, record: &record };
            let filled = || (0..record.len()).filter(|&column| !row.cell(column).is_empty());
            let is_note = filled().nth(1).is_none() && filled().all(|column| row.cell(column).starts_with('#'));
            let repeats_header = || self.header.iter().enumerate().all(|(column, name)| row.cell(column) == name);
            if byte == 0 || is_note || repeats_header() {
                continue;
            }
            let visited = match filled().next_back().filter(|&last| last >= self.header.len()) {
                Some(last) => Err(bad_input!(
                    "there are {} cells under {} column names; if numbers have decimal commas, set the cells apart \
                     with semicolons",
                    last + 1,
                    self.header.len()
                )),
                None => visit(&row),
            };
            visited.map_err(|error| error.at(format_args!("line {}", row.line)))?;
        }
    }

    /// How the numbers in these columns are written.
    pub fn notation(&self, columns: &[usize], declared: Option<DecimalMark>) -> Result<Notation> {
        let mut notation = Notation::default();
        // Without quotes, no cell of a comma-separated file can hold a comma.
        if self.separator != b',' || self.text.contains('"') {
            self.for_each_row(|row| {
                columns.iter().for_each(|&column| notation.learn(row.cell(column)));
                Ok(())
            })?;
        }
        notation = declared.map_or(notation, |mark| notation.or(mark));
        if !self.text.contains(if self.separator == b',' { '"' } else { ',' }) && self.separator != b';' {
            notation.assume_point();
        }
        Ok(notation)
    }
}

/// A user's text as a cell that no spreadsheet will run as a formula.
pub fn inert(text: &str) -> String {
    // A spreadsheet may trim what is blank or invisible before it looks.
    let visible =
        text.trim_start_matches(|it: char| it == '\'' || it.is_whitespace() || it.is_control() || is_invisible(it));
    let is_formula = visible.starts_with(FORMULA_SIGNS) && !text.parse().is_ok_and(f64::is_finite);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

/// Soft hyphens, spaces of no width, joiners and marks of direction.
fn is_invisible(character: char) -> bool {
    matches!(character, '\u{ad}' | '\u{180e}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}')
}

/// Undoes [`inert`].
pub fn as_typed(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| inert(text) == cell).unwrap_or(cell)
}

/// Rows as CSV, quoted where they need it.
pub fn write(rows: impl IntoIterator<Item = Vec<String>>, out: impl std::io::Write) -> std::io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        writer.write_record(row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => std::io::Error::other(format!("{other:?}")),
        })?;
    }
    writer.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_keep_their_lines_past_titles_notes_and_gaps() {
        let table =
            Table::find("Forecast, v2\n\n Key ;Wind 10\n\n\na;1\n;\n# note\n Key ;Wind 10\nb; 2 ;\n", "key").unwrap();
        let (column, mut rows) = (table.required_column("wind_10").unwrap(), Vec::new());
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
            let (text, mut count) = (format!("key,value\n\n{row}\nlast,1\n"), 0);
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
