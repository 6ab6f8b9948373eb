//! Hours and periods that go by number, as in `7`, `Hour 3A`, `H12Q4` or `HE07`; and how long a row lasts.

use jiff::SignedDuration;

use super::time_headings::{HOUR, PERIOD};
use super::words::Vocabulary;
use crate::domain::calendar::{HOUR_SECONDS, LONGEST_DAY_SECONDS};

const OTHER_PREFIXES: Vocabulary = Vocabulary("h t");
/// Five-minute periods on the day when the clocks go back.
const MOST_PERIODS: u16 = 300;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Period {
    pub number: u16,
    /// Of the hour that autumn repeats, if the label says which of the two it is.
    pub is_second: Option<bool>,
    /// The quarter of that hour, from 1.
    pub quarter: Option<u16>,
}

impl Period {
    pub fn read(cell: &str) -> Option<Self> {
        if cell.len() > 30 {
            return None;
        }
        let whole = cell.replace(',', ".").parse().ok().filter(|number: &f64| number.fract() == 0.0);
        let cell = whole.map_or_else(|| cell.to_lowercase(), |number| number.to_string());
        let (prefix, rest) = cell.split_at(cell.find(|character: char| character.is_ascii_digit())?);
        let is_known =
            |word: &str| word == "ending" || [HOUR, PERIOD, OTHER_PREFIXES].iter().any(|words| words.has(word));
        if !prefix.split([' ', '_']).all(|word| word.is_empty() || is_known(word)) {
            return None;
        }
        let (digits, rest) =
            rest.split_at(rest.find(|character: char| !character.is_ascii_digit()).unwrap_or(rest.len()));
        let (mark, quarter) = match rest.split_once('q') {
            Some((mark, quarter)) => (mark, Some(quarter.parse().ok().filter(|quarter| (1..=4).contains(quarter))?)),
            None => (rest, None),
        };
        let is_second = match mark.trim_matches([' ', '_']) {
            "" => None,
            "a" => Some(false),
            "b" | "x" | "*" => Some(true),
            _ => return None,
        };
        let number = digits.parse().ok().filter(|&number| number <= MOST_PERIODS)?;
        Some(Self { number, is_second, quarter })
    }
}

/// How long each is, where this many make a day, also one on which the clocks change.
pub fn seconds_if_whole_day(count: u16) -> Option<i64> {
    let per_hour =
        [1, 2, 4, 6, 12].into_iter().find(|per_hour| [23, 24, 25].map(|hours| hours * per_hour).contains(&count))?;
    Some(HOUR_SECONDS / i64::from(per_hour))
}

/// Of `PT15M`, `15 min`, `1h` or `00:15:00`.
pub fn length_seconds(cell: &str) -> Option<i64> {
    let length = match cell.to_lowercase().as_str() {
        "hourly" => SignedDuration::from_hours(1),
        "p1d" => SignedDuration::from_hours(24),
        text => text.parse().ok()?,
    };
    Some(length.as_secs()).filter(|seconds| (1..=LONGEST_DAY_SECONDS).contains(seconds))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_give_their_number_their_quarter_and_which_of_a_repeated_hour() {
        let read = |cell: &str| Period::read(cell).map(|period| (period.number, period.is_second, period.quarter));
        assert_eq!(["7.0", "7,00", "7.0E+00"].map(read), [Some((7, None, None)); 3]);
        assert_eq!(read("HE07"), Some((7, None, None)));
        assert_eq!(read("Hour 3B Q2"), Some((3, Some(true), Some(2))));
        assert_eq!(read("H12Q4"), Some((12, None, Some(4))));
        assert_eq!(["1.5", "Peak 1", "H1Q5", "2026"].map(read), [None; 4]);
        assert_eq!(["PT30M", "15 min", "00:05:00", "30"].map(length_seconds), [Some(1800), Some(900), Some(300), None]);
    }
}
