//! Numbers as people and spreadsheets write them.

use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DecimalMark;
use crate::domain::text::quoted;

/// What a file's cells say about its decimal mark. "1,234" alone says nothing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Notation {
    has_decimal_point: bool,
    has_decimal_comma: bool,
}

fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’')
}

/// Whether `whole` is digits in groups of three, set apart by `mark` or by spaces.
fn is_grouped(whole: &str, mark: char) -> bool {
    let mut groups = whole.split(|character| character == mark || is_space(character));
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads =
        groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0') && digits(first));
    leads && groups.all(|group| group.len() == 3 && digits(group))
}

/// The cell's value if `decimal` is the decimal mark and `thousands` may group.
fn read_as(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    if decimal == '.'
        && let Ok(plain) = cell.parse()
    {
        return Some(plain);
    }
    let cell = cell.trim_start_matches('\'');
    let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negative = bracketed.or_else(|| cell.strip_prefix(['-', '−', '–'])).or_else(|| cell.strip_suffix('-'));
    let size = negative.unwrap_or_else(|| cell.trim_start_matches('+'));
    let (whole, fraction) = size.split_once(decimal).unwrap_or((size, ""));
    let is_plain = !whole.contains(|character| character == thousands || is_space(character));
    if !(is_plain || is_grouped(whole, thousands)) || size.starts_with(['-', '+']) {
        return None;
    }
    let whole: String = whole.chars().filter(|&character| character != thousands && !is_space(character)).collect();
    let value: f64 = if fraction.is_empty() { whole.parse() } else { format!("{whole}.{fraction}").parse() }.ok()?;
    Some(if negative.is_some() { -value } else { value })
}

impl Notation {
    /// For a file whose own cells leave the doubt.
    pub fn or(self, mark: DecimalMark) -> Self {
        let declared =
            Self { has_decimal_point: mark == DecimalMark::Point, has_decimal_comma: mark == DecimalMark::Comma };
        if self.has_decimal_point == self.has_decimal_comma { declared } else { self }
    }

    pub fn learn(&mut self, cell: &str) {
        let news = (!self.has_decimal_point && cell.contains('.')) || (!self.has_decimal_comma && cell.contains(','));
        if news {
            let (with_point, with_comma) = (read_as(cell, '.', ','), read_as(cell, ',', '.'));
            self.has_decimal_point |= with_point.is_some() && with_comma.is_none();
            self.has_decimal_comma |= with_comma.is_some() && with_point.is_none();
        }
    }

    /// With no sign of a decimal comma, a file whose cells are set apart by commas or tabs has decimal points.
    pub fn assume_point(&mut self) {
        self.has_decimal_point |= !self.has_decimal_comma;
    }

    pub fn read(self, cell: &str) -> Result<f64> {
        let with_point = read_as(cell, '.', ',');
        if let (Some(value), true, false) = (with_point, self.has_decimal_point, self.has_decimal_comma) {
            return Ok(value);
        }
        match (with_point, read_as(cell, ',', '.')) {
            (Some(a), Some(b)) if a != b && !a.is_nan() && self.has_decimal_point == self.has_decimal_comma => {
                Err(bad_input!(
                    "{} could be {a} or {b}; set files.decimal_mark to \"point\" or \"comma\", or save it without thousands marks",
                    quoted(cell)
                ))
            }
            (_, Some(value)) | (Some(value), None) => Ok(value),
            (None, None) => Err(bad_input!("{} is not a number; give digits only, with no unit", quoted(cell))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str]) -> Result<Vec<f64>> {
        let mut notation = Notation::default();
        cells.iter().for_each(|cell| notation.learn(cell));
        cells.iter().map(|cell| notation.read(cell)).collect()
    }

    #[test]
    fn the_rest_of_the_file_settles_a_doubtful_cell() {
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
