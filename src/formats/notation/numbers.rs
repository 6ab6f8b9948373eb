//! Numbers as people and spreadsheets write them.
//!
//! Each cell is read twice: with a decimal point and commas between thousands, and the other way round. Most cells
//! allow only one reading, and so show which the file uses. That decides a cell such as `1,234`, which allows both.

use std::fmt::Display;

use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DecimalMark;
use crate::domain::text::quoted;

/// The hyphen, the minus sign and the en dash.
const MINUS_SIGNS: [char; 3] = ['-', '−', '–'];
const BLANKS: [&str; 10] = ["", "-", "–", "n/a", "na", "n/e", "nan", "null", "none", "#n/a"];

/// What a file's cells say about its decimal mark. "1,234" alone says nothing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Notation {
    has_decimal_point: bool,
    has_decimal_comma: bool,
    /// The points may be those of typed numbers, which say nothing of the commas in cells of text.
    doubts_commas: bool,
}

impl Notation {
    /// For a file whose own cells leave the doubt.
    pub fn or(self, mark: DecimalMark) -> Self {
        let declared = Self {
            has_decimal_point: mark == DecimalMark::Point,
            has_decimal_comma: mark == DecimalMark::Comma,
            doubts_commas: false,
        };
        if self.is_in_doubt() || self.doubts_commas { declared } else { self }
    }

    /// For a container that has typed numbers, which [`typed`] has written, and perhaps numbers as text.
    pub fn beside_typed_numbers(self) -> Self {
        Self { has_decimal_point: !self.has_decimal_comma, doubts_commas: !self.has_decimal_comma, ..self }
    }

    /// The cells show neither mark, or both.
    fn is_in_doubt(self) -> bool {
        self.has_decimal_point == self.has_decimal_comma
    }

    pub fn learn(&mut self, cell: &str) {
        let may_show_more =
            (!self.has_decimal_point && cell.contains('.')) || (!self.has_decimal_comma && cell.contains(','));
        if may_show_more {
            let reads_with_point = read_with_point(cell).is_some();
            let reads_with_comma = read_with_comma(cell).is_some();
            self.has_decimal_point |= reads_with_point && !reads_with_comma;
            self.has_decimal_comma |= reads_with_comma && !reads_with_point;
        }
    }

    /// With no sign of a decimal comma, a file whose cells are set apart by commas or tabs has decimal points.
    pub fn assume_point(&mut self) {
        self.has_decimal_point |= !self.has_decimal_comma;
    }

    pub fn read(self, cell: &str) -> Result<f64> {
        let with_point = read_with_point(cell);
        let is_in_doubt = self.is_in_doubt() || (self.doubts_commas && cell.contains(','));
        if let Some(value) = with_point.filter(|_| self.has_decimal_point && !is_in_doubt) {
            return Ok(value);
        }
        match (with_point, read_with_comma(cell)) {
            (Some(one), Some(other)) if one != other && !one.is_nan() && is_in_doubt => Err(bad_input!(
                "{} could be {one} or {other}; set files.decimal_mark to \"point\" or \"comma\", or save it without \
                 thousands marks",
                quoted(cell)
            )),
            (_, Some(value)) | (Some(value), None) => Ok(value),
            (None, None) => Err(bad_input!("{} is not a number; give digits only, with no unit", quoted(cell))),
        }
    }
}

/// With either mark. Only for telling what kind of cell this is.
pub fn looks_like_a_number(cell: &str) -> bool {
    read_with_point(cell).or_else(|| read_with_comma(cell)).is_some_and(f64::is_finite)
}

/// How tables say that a value is not known.
pub fn is_blank(cell: &str) -> bool {
    BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell))
}

/// A number that a container holds as one, as text that has only one reading: 1.234 becomes `1.2340`.
pub fn typed(number: impl Display) -> String {
    let text = number.to_string();
    if text.contains('.') && read_with_comma(&text).is_some() { text + "0" } else { text }
}

fn read_with_point(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| read_as(cell, '.', ','))
}

fn read_with_comma(cell: &str) -> Option<f64> {
    read_as(cell, ',', '.')
}

/// The cell's value if `decimal` is the decimal mark and `thousands` may group.
fn read_as(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    let cell = cell.trim_start_matches('\'');
    let negated = without_minus(cell);
    let magnitude = negated.unwrap_or_else(|| cell.trim_start_matches('+'));
    if magnitude.starts_with(['-', '+']) {
        return None;
    }
    let (whole, fraction) = magnitude.split_once(decimal).unwrap_or((magnitude, ""));
    let whole = ungrouped(whole, thousands)?;
    let value: f64 = if fraction.is_empty() { whole.parse() } else { format!("{whole}.{fraction}").parse() }.ok()?;
    Some(if negated.is_some() { -value } else { value })
}

/// None unless the cell is negative. Accounts write that as `(5)` or `5-`.
fn without_minus(cell: &str) -> Option<&str> {
    let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    bracketed.or_else(|| cell.strip_prefix(MINUS_SIGNS)).or_else(|| cell.strip_suffix('-'))
}

/// The part before the decimal mark without its thousands marks. None if they do not set groups of three apart.
fn ungrouped(whole: &str, thousands: char) -> Option<String> {
    let is_mark = |character: char| character == thousands || groups_in_any_notation(character);
    let are_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    if whole.contains(is_mark) {
        let mut groups = whole.split(is_mark);
        let first = groups.next()?;
        let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0') && are_digits(first);
        if !starts_well || !groups.all(|group| group.len() == 3 && are_digits(group)) {
            return None;
        }
    }
    Some(whole.chars().filter(|&character| !is_mark(character)).collect())
}

/// Spaces of each width, and the Swiss apostrophe.
fn groups_in_any_notation(character: char) -> bool {
    matches!(character, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str]) -> Result<Vec<f64>> {
        let mut notation = Notation::default();
        for cell in cells {
            notation.learn(cell);
        }
        cells.iter().map(|cell| notation.read(cell)).collect()
    }

    #[test]
    fn the_rest_of_the_file_decides_a_doubtful_cell() {
        assert_eq!(read(&["1.234", "0.5"]).unwrap(), [1.234, 0.5]);
        assert_eq!(read(&["1.234", "0,5"]).unwrap(), [1234.0, 0.5]);
        assert_eq!(read(&["1,234", "1,234.5"]).unwrap(), [1234.0, 1234.5]);
        assert_eq!(read(&["1,234", "0,123"]).unwrap(), [1.234, 0.123]);
        assert!(read(&["1,234", "7"]).unwrap_err().to_string().contains("could be 1234 or 1.234"));
    }

    #[test]
    fn signs_groups_and_exponents() {
        let cells = ["−1,5", "(2,5)", "1\u{a0}234,5", "1'000", "1,5E-03", "+3", ",5"];
        assert_eq!(read(&cells).unwrap(), [-1.5, -2.5, 1234.5, 1000.0, 0.0015, 3.0, 0.5]);
        for wrong in ["1,2,3", "12 kW", "--1", "-", "1 2", "true", "()"] {
            assert!(read(&[wrong]).is_err(), "{wrong}");
        }
    }
}
