//! What a column's heading says: its series, its role and its unit.
//!
//! In `PV 16 P90 [kW] as measured`, the *stem* `pv 16` names the series, `P90` is the role and `kW` the unit. What
//! follows a unit in brackets is passed over, unless it gives the role.

use std::str::FromStr;

use crate::domain::error::{Error, Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::text::quoted;

const FORECAST_WORDS: [&str; 3] = ["forecast", "prognose", "prediction"];
const ACTUAL_WORDS: [&str; 8] = ["actual", "actuals", "outcome", "measured", "observed", "realised", "realized", "ist"];
/// Hundredths of a currency.
const CENT_WORDS: [&str; 10] = ["ct", "c", "cent", "cents", "p", "¢", "øre", "öre", "ore", "rp"];
const QUANTILE_LEVELS: std::ops::RangeInclusive<f64> = 1e-4..=0.9999;

/// What a column holds of its series.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// The point forecast.
    Point,
    Actual,
    /// With its level, between 0 and 1.
    Quantile(f64),
}

impl Role {
    /// From the words after a stem. None if they say something else, and so belong to another series.
    fn read(words: &[String]) -> Option<Self> {
        let word: String = words.iter().map(String::as_str).filter(|word| !FORECAST_WORDS.contains(word)).collect();
        match word.as_str() {
            "" => Some(Self::Point),
            "median" => Some(Self::Quantile(0.5)),
            word if ACTUAL_WORDS.contains(&word) => Some(Self::Actual),
            word => quantile_level(word).map(Self::Quantile),
        }
    }
}

/// Of `p10`, `q0.1` or `quantile10`.
fn quantile_level(word: &str) -> Option<f64> {
    let digits = word.strip_prefix("quantile").or(word.strip_prefix(['p', 'q']))?;
    let number: f64 = digits.parse().ok()?;
    let level = if digits.starts_with("0.") { number } else { number / 100.0 };
    QUANTILE_LEVELS.contains(&level).then_some(level)
}

/// With its size in MW, in MWh, in Mvar, in Mvarh, in currency per MWh, or as a share of 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Power(f64),
    EnergyPerRow(f64),
    Reactive(f64),
    ReactivePerRow(f64),
    Price(f64),
    Share(f64),
}

/// From a column's unit to its series' own.
#[derive(Clone, Copy)]
pub struct Conversion {
    pub factor: f64,
    /// The result is MWh per row, still to be divided by the row's length.
    pub is_energy: bool,
}

impl Conversion {
    pub const NONE: Self = Self::by(1.0);

    const fn by(factor: f64) -> Self {
        Self { factor, is_energy: false }
    }
}

impl Unit {
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase().replace(' ', "");
        match text.as_str() {
            "%" => Some(Self::Share(0.01)),
            "pu" | "p.u." => Some(Self::Share(1.0)),
            text => match text.split_once('/') {
                Some((numerator, denominator)) => Self::quotient(numerator, denominator),
                None => (size_mw(text).map(Self::Power).or(size_mwh(text).map(Self::EnergyPerRow)))
                    .or(size_mvar(text).map(Self::Reactive))
                    .or(text.strip_suffix('h').and_then(size_mvar).map(Self::ReactivePerRow)),
            },
        }
    }

    /// Such as `kWh/h`, `kWh/15min` or `ct/kWh`.
    fn quotient(numerator: &str, denominator: &str) -> Option<Self> {
        if let Some(mwh) = size_mwh(numerator) {
            return Some(if denominator == "h" { Self::Power(mwh) } else { Self::EnergyPerRow(mwh) });
        }
        let money = if CENT_WORDS.contains(&numerator) { 0.01 } else { 1.0 };
        size_mwh(denominator).map(|mwh| Self::Price(money / mwh))
    }

    /// Whether a column in this unit is the reactive power beside a series of active power, or the other way round.
    pub fn is_counterpart_of(self, quantity: Quantity) -> bool {
        match (self, quantity) {
            (Self::Power(_) | Self::EnergyPerRow(_), Quantity::ReactiveLoad { .. }) => true,
            (_, Quantity::ReactiveLoad { .. }) => false,
            (unit, _) => matches!(unit, Self::Reactive(_) | Self::ReactivePerRow(_)),
        }
    }

    /// None if a series of that quantity cannot be given in this unit.
    pub fn conversion(self, quantity: Quantity) -> Option<Conversion> {
        match (self, quantity) {
            (Self::Power(mw), Quantity::Generation { .. } | Quantity::Load { .. } | Quantity::Exchange { .. }) => {
                Some(Conversion::by(mw))
            }
            (
                Self::EnergyPerRow(mwh),
                Quantity::Generation { .. } | Quantity::Load { .. } | Quantity::Exchange { .. },
            ) => Some(Conversion { factor: mwh, is_energy: true }),
            (Self::Share(share), Quantity::Generation { capacity_mw }) => Some(Conversion::by(share * capacity_mw)),
            (Self::Share(share), Quantity::LoadFactor | Quantity::LoadProfile | Quantity::PlantProfile) => {
                Some(Conversion::by(share))
            }
            (Self::Reactive(mvar), Quantity::ReactiveLoad { .. }) => Some(Conversion::by(mvar)),
            (Self::ReactivePerRow(mvarh), Quantity::ReactiveLoad { .. }) => {
                Some(Conversion { factor: mvarh, is_energy: true })
            }
            (Self::Price(per_mwh), Quantity::Price { .. }) => Some(Conversion::by(per_mwh)),
            _ => None,
        }
    }
}

fn size_mw(unit: &str) -> Option<f64> {
    match unit {
        "w" => Some(1e-6),
        "kw" => Some(1e-3),
        "mw" => Some(1.0),
        "gw" => Some(1e3),
        _ => None,
    }
}

fn size_mwh(unit: &str) -> Option<f64> {
    size_mw(unit.strip_suffix('h')?)
}

fn size_mvar(unit: &str) -> Option<f64> {
    size_mw(&format!("{}w", unit.strip_suffix("var")?))
}

impl FromStr for Unit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text).ok_or_else(|| {
            bad_input!(
                "{} is not a known unit; give one like kW, MW, kWh, kvar, EUR/MWh, ct/kWh, % or pu",
                quoted(text)
            )
        })
    }
}

/// In lower case. A point stays within its word, as in `q0.05`.
pub fn words(text: &str) -> Vec<String> {
    let is_between_words = |character: char| !character.is_alphanumeric() && character != '.';
    text.to_lowercase().split(is_between_words).filter(|word| !word.is_empty()).map(String::from).collect()
}

pub struct Heading {
    /// Without a unit in brackets.
    words: Vec<String>,
    bracketed: Option<BracketedUnit>,
}

#[derive(Clone, Copy)]
struct BracketedUnit {
    unit: Unit,
    words_before: usize,
}

/// What a heading says of one series.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Meaning {
    pub role: Role,
    pub unit: Option<Unit>,
}

impl Heading {
    pub fn read(text: &str) -> Self {
        for (open, _) in text.match_indices(['[', '(']) {
            if let Some((inside, after)) = text[open + 1..].split_once([']', ')'])
                && let Some(unit) = Unit::read(inside)
            {
                let before = words(&text[..open]);
                let bracketed = Some(BracketedUnit { unit, words_before: before.len() });
                return Self { words: [before, words(after)].concat(), bracketed };
            }
        }
        Self { words: words(text), bracketed: None }
    }

    /// None unless this is a column of the series whose headings start with `stem`.
    pub fn meaning_for(&self, stem: &[String]) -> Option<Meaning> {
        // A unit may also be a word of its own, as in `pv_kw_p10`.
        let mut units = Vec::new();
        let mut other_words = Vec::new();
        for word in self.words.strip_prefix(stem)? {
            match Unit::read(word) {
                Some(unit) => units.push(unit),
                None => other_words.push(word.clone()),
            }
        }
        let role_before_brackets = || Role::read(self.words.get(stem.len()..self.bracketed?.words_before)?);
        let role = Role::read(&other_words).or_else(role_before_brackets)?;
        let only_unit = if let [unit] = units[..] { Some(unit) } else { None };
        Some(Meaning { role, unit: self.bracketed.map(|bracketed| bracketed.unit).or(only_unit) })
    }

    pub fn says_forecast(&self) -> bool {
        self.words.iter().any(|word| FORECAST_WORDS.contains(&word.as_str()))
    }

    /// All but a unit in brackets and any remarks after it.
    pub fn name(mut self) -> Vec<String> {
        if let Some(bracketed) = self.bracketed.filter(|bracketed| bracketed.words_before > 0) {
            self.words.truncate(bracketed.words_before);
        }
        self.words
    }

    /// What the headings of one series have in common, given one of them.
    pub fn stem(self) -> Vec<String> {
        let mut words = self.name();
        if words.len() > 1 && Role::read(&words[words.len() - 1..]).is_some_and(|role| role != Role::Actual) {
            words.pop();
        }
        words
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_as_people_write_them() {
        let read = |heading: &str, name: &str| Heading::read(heading).meaning_for(&words(name));
        let meaning = |role: Role, unit: Unit| Some(Meaning { role, unit: Some(unit) });
        assert_eq!(read("PV 16 (kW)", "pv_16"), meaning(Role::Point, Unit::Power(1e-3)));
        assert_eq!(read("pv_16_kwh_q0.05", "pv_16"), meaning(Role::Quantile(0.05), Unit::EnergyPerRow(1e-3)));
        assert_eq!(read("pv_16 [%] Forecast P90", "pv_16"), meaning(Role::Quantile(0.9), Unit::Share(0.01)));
        assert_eq!(read("pv_16_actual", "pv_16"), Some(Meaning { role: Role::Actual, unit: None }));
        assert_eq!(
            read("Italy (North) [ct/kWh] Original resolutions", "italy north"),
            meaning(Role::Point, Unit::Price(10.0))
        );
        assert_eq!([read("pv_16", "pv"), read("pv_160", "pv_16"), read("pv_16 error [MW]", "pv_16")], [None; 3]);
        assert_eq!(Heading::read("Day-ahead 6PM forecast").stem(), words("day ahead 6pm"));
    }
}
