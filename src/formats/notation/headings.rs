//! What a column's heading says: its series, its role and its unit.
//!
//! In `PV 16 P90 [kW] as measured`, the *stem* `pv 16` names the series, `P90` is the role and `kW` the unit. What
//! follows a unit in brackets is passed over, unless it gives the role.

use super::roles::{FORECAST_WORDS, Label, Role};
use super::units::{Measure, Mention, Unit};
use super::words::{Word, brackets, placed_words, words};
use crate::domain::text::composed;

/// Longer text is no heading, and is not searched for a meaning.
const MAX_HEADING_BYTES: usize = 1000;

pub struct Heading {
    /// Without a unit in brackets.
    text: String,
    words: Vec<Word>,
    bracketed: Option<BracketedUnit>,
}

struct BracketedUnit {
    unit: Unit,
    /// Where it stood in the text.
    at: usize,
}

/// The words that the headings of one series have in common. With none, they are such as `forecast` and `P10` alone.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Stem {
    pub words: Vec<String>,
    /// The user has pointed to it. Only then may it state a unit, as a series' own name may just end in `_kw`.
    pub is_picked: bool,
}

/// What a heading says of one series.
#[derive(Debug, Clone, PartialEq)]
pub struct Meaning {
    pub label: Label,
    pub unit: Option<Unit>,
    /// The role comes before the name, as in `forecast_wind`.
    pub is_inverted: bool,
}

/// What is left of a heading around a stem.
pub struct Remainder {
    pub text: String,
    pub unit: Option<Unit>,
}

impl Stem {
    pub fn of_name(name: &str) -> Self {
        Self { words: words(name), is_picked: false }
    }
}

impl Heading {
    pub fn read(text: &str) -> Self {
        let mut text = composed(&text[..text.floor_char_boundary(MAX_HEADING_BYTES)]).into_owned();
        let found = brackets(&text).find_map(|bracket| Some((Unit::in_brackets(bracket.inside)?, bracket.span)));
        let bracketed = found.map(|(unit, span)| {
            text.replace_range(span.clone(), " ");
            BracketedUnit { unit, at: span.start }
        });
        Self { words: placed_words(&text), text, bracketed }
    }

    /// None unless this is a column of the series that has this stem.
    pub fn meaning_for(&self, stem: &Stem) -> Option<Meaning> {
        if stem.words.is_empty() {
            return self.meaning_alone();
        }
        let first = self.find(stem)?;
        let (start, end) = self.span_of(stem, first)?;
        let before = &self.text[..start];
        let Remainder { text: after, unit } = without_unit(&self.text[end..]);
        let up_to_brackets = || Label::read(&format!("{before} {}", self.text.get(end..self.bracketed.as_ref()?.at)?));
        let label = Label::read(&format!("{before} {after}")).or_else(up_to_brackets)?;
        let in_stem = || stem.is_picked.then(|| unit_in_name(&self.text[start..end])).flatten();
        Some(Meaning { label, unit: self.unit_or(unit.or_else(in_stem)), is_inverted: first > 0 })
    }

    /// Of a heading that names no series, such as `value`, `P10` or `EUR/MWh`.
    pub fn meaning_alone(&self) -> Option<Meaning> {
        let Remainder { text, unit } = without_unit(&self.text);
        let unit = self.unit_or(unit);
        let says_something = unit.is_some() || !self.words.is_empty();
        Label::read(&text).filter(|_| says_something).map(|label| Meaning { label, unit, is_inverted: false })
    }

    /// All that stands before and after the stem, as `low` does in `price_low [EUR/MWh]`.
    pub fn around(&self, stem: &Stem) -> Option<Remainder> {
        let (start, end) = if stem.words.is_empty() { (0, 0) } else { self.span_of(stem, self.find(stem)?)? };
        let Remainder { text, unit } = without_unit(&format!("{} {}", &self.text[..start], &self.text[end..]));
        let text = text.trim_matches(|character: char| !character.is_alphanumeric()).to_owned();
        Some(Remainder { text, unit: self.unit_or(unit) })
    }

    /// The stem's first word among this heading's. The last word of a picked one may have a level joined to it.
    fn find(&self, stem: &Stem) -> Option<usize> {
        let (last, others) = stem.words.split_last()?;
        self.words.windows(stem.words.len()).position(|window| {
            let joined = window[others.len()].text.strip_prefix(last.as_str());
            let may_join = stem.is_picked && last.ends_with(char::is_alphabetic);
            let is_level = |rest: &str| rest.len() == 2 && rest.bytes().all(|byte| byte.is_ascii_digit());
            joined.is_some_and(|rest| rest.is_empty() || (may_join && is_level(rest)))
                && others.iter().zip(window).all(|(wanted, word)| *wanted == word.text)
        })
    }

    /// Where the stem starts and ends in the text.
    fn span_of(&self, stem: &Stem, first: usize) -> Option<(usize, usize)> {
        let last = &self.words[first + stem.words.len() - 1];
        let joined_bytes = last.text.len() - stem.words.last()?.len();
        Some((self.words[first].span.start, last.span.end - joined_bytes))
    }

    /// The unit in brackets comes first, unless it is only a currency and the words say what that buys.
    fn unit_or(&self, in_words: Option<Unit>) -> Option<Unit> {
        let Some(BracketedUnit { unit, .. }) = &self.bracketed else { return in_words };
        match (&unit.measure, in_words) {
            (Measure::Money(currency), Some(Unit { measure: Measure::Price(size, _), text })) => {
                Some(Unit { measure: Measure::Price(size, currency.clone()), text: format!("{} {text}", unit.text) })
            }
            _ => Some(unit.clone()),
        }
    }

    pub fn says_forecast(&self) -> bool {
        self.words.iter().any(|word| FORECAST_WORDS.has(&word.text))
    }

    /// All but a unit in brackets and any remarks after it.
    pub fn name(&self) -> Stem {
        let end = self.bracketed.as_ref().map_or(usize::MAX, |bracketed| bracketed.at);
        let is_all_after = self.words.first().is_some_and(|word| word.span.start >= end);
        let words = self.words.iter().filter(|word| is_all_after || word.span.start < end);
        Stem { words: words.map(|word| word.text.clone()).collect(), is_picked: true }
    }

    /// What the headings of one series have in common, given one of them.
    pub fn stem(&self) -> Stem {
        let mut stem = self.name();
        let end = stem.words.len().checked_sub(1).map_or(0, |last| self.words[last].span.end);
        let is_role_from = |&first: &usize| {
            let label = Label::read(&self.text[self.words[first].span.start..end]);
            matches!(label, Some(Label::Role(role)) if role != Role::Actual)
        };
        if let Some(first) = (0..stem.words.len()).find(is_role_from) {
            stem.words.truncate(first);
        }
        stem
    }
}

/// A unit may also be among the words, as in `pv_kw_p10` or `Spot in EUR/kWh`. The sign of `10 %` is a level's.
fn without_unit(text: &str) -> Remainder {
    let mut mentions = Unit::mentions(text);
    mentions.retain(|found| !(found.follows_a_number && found.unit.text == "%"));
    match &mentions[..] {
        [Mention { unit, span, .. }] => {
            let before = text[..span.start].trim_end_matches([' ', '_']);
            let before = before.strip_suffix(" in").or(before.strip_suffix("_in")).unwrap_or(before);
            Remainder { text: format!("{before} {}", &text[span.end..]), unit: Some(unit.clone()) }
        }
        _ => Remainder { text: text.into(), unit: None },
    }
}

/// `Roof 500 kW` may give the plant's size or the column's unit, and two units leave a doubt as well.
fn unit_in_name(name: &str) -> Option<Unit> {
    match &Unit::mentions(name)[..] {
        [] => None,
        [only] if !only.follows_a_number => Some(only.unit.clone()),
        _ => Some(Unit::unknown(name)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(heading: &str, stem: Stem) -> Option<(Label, String)> {
        let Meaning { label, unit, .. } = Heading::read(heading).meaning_for(&stem)?;
        Some((label, unit.map_or(String::new(), |unit| unit.text)))
    }

    #[test]
    fn headings_as_people_write_them() {
        for (heading, name, role, unit) in [
            ("PV 16 (kW)", "pv_16", Role::Point, "kW"),
            ("pv_16_kwh_q0.05", "pv_16", Role::Quantile(0.05), "kwh"),
            ("pv_16 [%] Forecast P90", "pv_16", Role::Quantile(0.9), "%"),
            ("pv_16 90 %", "pv_16", Role::Quantile(0.9), ""),
            ("Actual PV 16", "pv_16", Role::Actual, ""),
            ("price in ct/kWh", "price", Role::Point, "ct/kWh"),
            ("pv_kw", "pv_kw", Role::Point, ""),
            ("Italy (North) [ct/kWh] Original resolutions", "italy north", Role::Point, "ct/kWh"),
        ] {
            assert_eq!(read(heading, Stem::of_name(name)), Some((Label::Role(role), unit.into())), "{heading}");
        }
        for heading in ["pv_160", "pv_16 error [MW]", "other pv_16"] {
            assert_eq!(read(heading, Stem::of_name("pv_16")), None, "{heading}");
        }
    }

    #[test]
    fn a_picked_heading_states_its_unit_and_leads_to_its_quantiles() {
        let picked = |heading: &str| Heading::read(heading).stem();
        assert_eq!(picked("Day-ahead 6PM forecast").words, words("day ahead 6pm"));
        assert_eq!(picked("load_q0_5").words, ["load"]);
        assert_eq!(read("Spot EUR/kWh", picked("Spot EUR/kWh")).unwrap().1, "EUR/kWh");
        assert_eq!(read("pv_estimate10", picked("pv_estimate")).unwrap().0, Label::Number(10));
        assert_eq!(read("quantile_P05", picked("forecast")).unwrap().0, Label::Role(Role::Quantile(0.05)));
    }
}
