//! The words beside a series' name that say what a column holds of it: `forecast`, `actual`, `P10`, `member01`.

use std::fmt;

use super::words::{Vocabulary, words};

pub const FORECAST_WORDS: Vocabulary =
    Vocabulary("forecast forecasts prognose prediction predicted predictions pred fc fcst prévision");
/// They say that a column has numbers, and no more.
pub const VALUE_WORDS: Vocabulary = Vocabulary("value values wert waarde valeur valor quantity y");
const ACTUAL_WORDS: Vocabulary = Vocabulary("actual actuals outcome measured observed obs realised realized ist");
const LEVEL_MARKS: Vocabulary =
    Vocabulary("p q quantile quantil quantilep quantileq percentile percentilep pct pctl perc confidence plevel tau");
const MEMBER_MARKS: Vocabulary =
    Vocabulary("member mem m ensemble ensemblemember ens e scenario szenario scen s sample realization realisation");
const LEVELS: std::ops::RangeInclusive<f64> = 1e-4..=0.9999;

/// What a column holds of its series.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// The point forecast.
    Point,
    Actual,
    /// With its level, between 0 and 1.
    Quantile(f64),
    /// One run of an ensemble, by its number.
    Member(u32),
}

/// What some words may say.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Label {
    Role(Role),
    /// A level in percent if its neighbours bear that out, as 90 does 10. Else it may number another plant.
    Number(u32),
    /// A quantile, but at no level that there can be, as in `q975`.
    BadLevel,
}

impl Label {
    /// None if the words say something else, and so belong to another series.
    pub fn read(text: &str) -> Option<Self> {
        let words = words(text);
        let telling = words.iter().filter(|word| !FORECAST_WORDS.has(word) && !VALUE_WORDS.has(word));
        let runs = runs(telling.map(String::as_str));
        let runs: Vec<&str> = runs.iter().map(String::as_str).collect();
        let is_percent = text.contains('%');
        match runs[..] {
            [] => Some(Self::Role(Role::Point)),
            ["median"] => Some(Self::Role(Role::Quantile(0.5))),
            [word] if ACTUAL_WORDS.has(word) => Some(Self::Role(Role::Actual)),
            [mark, number] if MEMBER_MARKS.has(mark) => number.parse().ok().map(Role::Member).map(Self::Role),
            // An interval's width, as in lo-80 for the level 0.1.
            [side @ ("lo" | "hi"), width]
            | [side @ ("lo" | "hi"), width, "0"]
            | [width, side @ ("lower" | "upper")] => {
                let width: f64 = width.parse().ok()?;
                Self::at_percent(50.0 + if side.starts_with('l') { -width / 2.0 } else { width / 2.0 })
            }
            // The probability of being exceeded.
            ["poe", percent] => Self::at_percent(100.0 - percent.parse::<f64>().ok()?),
            ["lowerp" | "upperp" | "lowerq" | "upperq", ref level @ ..] => Self::at_level(level, is_percent),
            [mark, ref level @ ..] if LEVEL_MARKS.has(mark) => Self::at_level(level, is_percent),
            [ref level @ .., "thpercentile" | "percentile" | "quantile" | "quantil" | "pct"] => {
                Self::at_level(level, is_percent)
            }
            ["0", _] if text.contains(['.', ',']) => Self::at_level(&runs, is_percent),
            _ if is_percent => Self::at_level(&runs, true),
            [number] => number.parse().ok().map(Self::Number),
            _ => None,
        }
    }

    /// Any sign, or a `p`, may stand for the decimal point. A level that starts with `0.` is a share of 1.
    fn at_level(runs: &[&str], is_percent: bool) -> Option<Self> {
        let (whole, fraction) = match *runs {
            [whole] => (whole, ""),
            [whole, fraction] | [whole, "p" | "d", fraction] => (whole, fraction),
            _ => return None,
        };
        if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let number: f64 = format!("{whole}.{fraction}").parse().ok()?;
        if whole == "0" && !is_percent { Self::at(number) } else { Self::at_percent(number) }
    }

    pub fn at_percent(percent: f64) -> Option<Self> {
        // So that P97.5 and q0.975 are the very same level.
        Self::at((percent * 1e6).round() / 1e8)
    }

    /// None for the least and the greatest value, which no normal tail has.
    fn at(level: f64) -> Option<Self> {
        if level > 1.0 {
            Some(Self::BadLevel)
        } else {
            LEVELS.contains(&level).then_some(Self::Role(Role::Quantile(level)))
        }
    }
}

/// Runs of letters and runs of digits. Letters join up across words, as in `quantile_P05`.
fn runs<'a>(words: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut runs: Vec<String> = Vec::new();
    let mut after_digit = false;
    for character in words.flat_map(|word| word.chars().chain(['.'])) {
        let is_digit = character.is_ascii_digit();
        let continues =
            |run: &String| if is_digit { after_digit } else { !run.ends_with(|last: char| last.is_ascii_digit()) };
        match runs.last_mut() {
            _ if character == '.' => {}
            Some(run) if continues(run) => run.push(character),
            _ => runs.push(character.into()),
        }
        after_digit = is_digit;
    }
    runs
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Point => write!(out, "value"),
            Self::Actual => write!(out, "outcome"),
            Self::Quantile(level) => write!(out, "P{}", (level * 1e8).round() / 1e6),
            Self::Member(number) => write!(out, "member {number}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_is_read_in_any_spelling() {
        for (spellings, level) in [
            (
                "P10;q0.1;q0_1;q0,1;q0p1;q_0-1;quantile_P10;Q 0.10;10%;10th percentile;0.1;lo-80;\
                 forecast p10;POE90;lower_p10;80%_lower",
                0.1,
            ),
            ("P97.5;p97_5;q0.975;97,5 %;hi-95", 0.975),
            ("P05;q5;q0_05", 0.05),
        ] {
            for text in spellings.split(';') {
                assert_eq!(Label::read(text), Some(Label::Role(Role::Quantile(level))), "{text}");
            }
        }
        assert_eq!(Label::read("_member01"), Some(Label::Role(Role::Member(1))));
        assert_eq!(["q975", "_90"].map(Label::read), [Some(Label::BadLevel), Some(Label::Number(90))]);
        assert_eq!(["1 p10", "q", "error", "P100", "p1e1"].map(Label::read), [None; 5]);
    }
}
