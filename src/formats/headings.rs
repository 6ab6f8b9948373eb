//! What a column's heading says: its series, its role and its unit.

use crate::domain::error::{Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::text::quoted;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    Point,
    Actual,
    Quantile(f64),
}

/// With its size in MW, MWh or currency per MWh.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Power(f64),
    EnergyPerRow(f64),
    Price(f64),
    Share(f64),
}

pub struct Heading {
    /// Its words in lower case, without the unit.
    words: Vec<String>,
    /// How many stand before a unit in brackets.
    lead: Option<usize>,
    pub unit: Option<Unit>,
}

pub fn words(text: &str) -> Vec<String> {
    let is_in_word = |it: char| it.is_alphanumeric() || it == '.';
    text.to_lowercase().split(|it| !is_in_word(it)).filter(|word| !word.is_empty()).map(String::from).collect()
}

impl Unit {
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase().replace(' ', "");
        let size = |text: &str| {
            [("w", 1e-6), ("kw", 1e-3), ("mw", 1.0), ("gw", 1e3)].into_iter().find(|it| it.0 == text).map(|it| it.1)
        };
        let energy = |text: &str| size(text.strip_suffix('h')?);
        match (text.as_str(), text.split_once('/')) {
            ("%", _) => Some(Self::Share(0.01)),
            ("pu" | "p.u.", _) => Some(Self::Share(1.0)),
            (_, Some((first, "h"))) => energy(first).map(Self::Power),
            (_, Some((first, _))) if energy(first).is_some() => energy(first).map(Self::EnergyPerRow),
            (_, Some((money, per))) => {
                let is_cents = ["ct", "c", "cent", "cents", "p", "¢", "øre", "öre", "ore", "rp"].contains(&money);
                energy(per).map(|mwh| Self::Price(if is_cents { 0.01 } else { 1.0 } / mwh))
            }
            _ => size(&text).map(Self::Power).or(energy(&text).map(Self::EnergyPerRow)),
        }
    }

    /// What to multiply by, and whether the result is energy per row.
    pub fn factor(self, quantity: Quantity) -> Option<(f64, bool)> {
        match (self, quantity) {
            (Self::Power(mw), Quantity::Generation { .. } | Quantity::Load { .. }) => Some((mw, false)),
            (Self::EnergyPerRow(mwh), Quantity::Generation { .. } | Quantity::Load { .. }) => Some((mwh, true)),
            (Self::Share(share), Quantity::Generation { capacity_mw }) => Some((share * capacity_mw, false)),
            (Self::Share(factor), Quantity::LoadFactor) | (Self::Price(factor), Quantity::Price { .. }) => {
                Some((factor, false))
            }
            _ => None,
        }
    }
}

impl std::str::FromStr for Unit {
    type Err = crate::Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text).ok_or_else(|| {
            bad_input!("{} is not a known unit; give one like kW, MW, kWh, EUR/MWh, ct/kWh, % or pu", quoted(text))
        })
    }
}

fn role(words: &[String]) -> Option<Role> {
    let Some(word) = words
        .iter()
        .filter(|word| !["forecast", "prognose", "prediction"].contains(&word.as_str()))
        .cloned()
        .reduce(|a, b| a + &b)
    else {
        return Some(Role::Point);
    };
    if ["actual", "actuals", "outcome", "measured", "observed", "realised", "realized", "ist"].contains(&word.as_str())
    {
        return Some(Role::Actual);
    }
    let number =
        if word == "median" { "50" } else { word.strip_prefix("quantile").or(word.strip_prefix(['p', 'q']))? };
    let level = number.parse::<f64>().ok().map(|it| if number.starts_with("0.") { it } else { it / 100.0 });
    level.filter(|level| (1e-4..=0.9999).contains(level)).map(Role::Quantile)
}

impl Heading {
    pub fn read(text: &str) -> Self {
        let bracketed = text.match_indices(['[', '(']).find_map(|(open, _)| {
            let (inside, after) = text[open + 1..].split_once([']', ')'])?;
            Some((Unit::read(inside)?, words(&text[..open]), after))
        });
        match bracketed {
            Some((unit, before, after)) => {
                Self { lead: Some(before.len()), words: [before, words(after)].concat(), unit: Some(unit) }
            }
            None => Self { words: words(text), lead: None, unit: None },
        }
    }

    /// What this column is of the series whose headings start with `stem`, and in which unit if it says.
    pub fn role_for(&self, stem: &[String]) -> Option<(Role, Option<Unit>)> {
        let rest = self.words.strip_prefix(stem)?;
        // A unit may also be a word of its own, as in `pv_kw_p10`.
        let (units, others): (Vec<String>, Vec<String>) = rest.iter().cloned().partition(|it| Unit::read(it).is_some());
        let before_remarks = || role(self.words.get(stem.len()..self.lead?)?);
        let unit = match &units[..] {
            [unit] => Unit::read(unit),
            _ => None,
        };
        role(&others).or_else(before_remarks).map(|role| (role, self.unit.or(unit)))
    }

    /// All but the unit and any remarks after it.
    pub fn whole(mut self) -> Vec<String> {
        self.words.truncate(self.lead.filter(|&lead| lead > 0).unwrap_or(self.words.len()));
        self.words
    }

    /// What the headings of one series have in common, given one of them.
    pub fn stem(self) -> Vec<String> {
        let mut words = self.whole();
        if words.len() > 1 && role(&words[words.len() - 1..]).is_some_and(|role| role != Role::Actual) {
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
        let read = |heading: &str, name: &str| Heading::read(heading).role_for(&words(name));
        assert_eq!(read("PV 16 (kW)", "pv_16"), Some((Role::Point, Some(Unit::Power(1e-3)))));
        assert_eq!(read("pv_16_kwh_q0.05", "pv_16"), Some((Role::Quantile(0.05), Some(Unit::EnergyPerRow(1e-3)))));
        assert_eq!(read("pv_16 [%] Forecast P90", "pv_16"), Some((Role::Quantile(0.9), Some(Unit::Share(0.01)))));
        assert_eq!(read("pv_16_actual", "pv_16"), Some((Role::Actual, None)));
        assert_eq!(
            read("Italy (North) [ct/kWh] Original resolutions", "italy north"),
            Some((Role::Point, Some(Unit::Price(10.0))))
        );
        assert_eq!([read("pv_16", "pv"), read("pv_160", "pv_16"), read("pv_16 error [MW]", "pv_16")], [None; 3]);
        assert_eq!(Heading::read("Day-ahead 6PM forecast").stem(), words("day ahead 6pm"));
    }
}
