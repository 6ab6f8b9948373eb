//! Units as headings and titles spell them.

use std::ops::Range;
use std::str::FromStr;

use super::currencies::{Currency, Money, money};
use super::words::{Vocabulary, Word, tokens};
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::text::quoted;

const PER: Vocabulary = Vocabulary("/ per pro par por je");
/// Units that no series can have, and cents that do not say what they buy.
const UNUSABLE: Vocabulary = Vocabulary(
    "kva mva wp kwp mwp kj mj gj btu mmbtu therm m² degc tco2 twh ct cts cent cents eurocent pence øre öre rappen \
     centimes céntimos centesimi",
);
pub const PRICE_WORDS: Vocabulary = Vocabulary("price prices currency preis prix precio prijs pris prezzo cena");
const HOURS: [&str; 5] = ["hours", "hour", "hrs", "hr", "h"];
const MOST_TOKENS: usize = 6;

#[derive(Debug, Clone, PartialEq)]
pub struct Unit {
    pub measure: Measure,
    /// As it was written.
    pub text: String,
}

/// With its size in MW, in MWh, in Mvar, in Mvarh, in currency per MWh, or as a share of 1.
#[derive(Debug, Clone, PartialEq)]
pub enum Measure {
    Power(f64),
    EnergyPerRow(f64),
    Reactive(f64),
    ReactivePerRow(f64),
    Share(f64),
    Price(f64, Currency),
    /// A currency alone, which does not say what it buys.
    Money(Currency),
    /// It looks like a unit, but is none of these.
    Unknown,
}

/// From a column's unit to its series' own.
#[derive(Debug, Clone, Copy)]
pub struct Conversion {
    pub factor: f64,
    /// The result is MWh per row, still to be divided by the row's length.
    pub is_energy: bool,
}

/// A unit among other words.
pub struct Mention {
    pub unit: Unit,
    pub span: Range<usize>,
    /// As in "a roof of 500 kW", where it is not the unit of any column.
    pub follows_a_number: bool,
}

impl Conversion {
    pub const NONE: Self = Self::by(1.0);

    const fn by(factor: f64) -> Self {
        Self { factor, is_energy: false }
    }
}

impl Unit {
    /// Of a text that is a unit and nothing else.
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim().trim_matches(['[', ']', '(', ')']);
        let tokens = unit_tokens(text);
        let words: Vec<&str> = tokens.iter().take(MOST_TOKENS + 2).map(|token| token.text.as_str()).collect();
        let words = words.strip_prefix(&["in"]).unwrap_or(&words);
        Some(Self { measure: Measure::read(words)?, text: text.into() })
    }

    pub fn unknown(text: &str) -> Self {
        Self { measure: Measure::Unknown, text: text.trim().into() }
    }

    /// Of what stands in brackets, such as `kW AC` or `EUR/MWh, EUR/tCO2`. None if it is a remark and no unit.
    pub fn in_brackets(text: &str) -> Option<Self> {
        if let Some(unit) = Self::read(text) {
            return Some(unit);
        }
        let mentions = Self::mentions(text);
        // Only in a list may the others be unknown.
        let mut known = mentions.iter().filter(|found| found.unit.measure != Measure::Unknown || !text.contains(','));
        match known.next() {
            Some(only) if only.unit.measure == Measure::Unknown => Some(Self::unknown(text)),
            Some(only) if !only.follows_a_number && known.all(|other| other.unit.measure == only.unit.measure) => {
                Some(only.unit.clone())
            }
            None if mentions.is_empty() && !text.contains("m/s") && !text.contains('°') => None,
            _ => Some(Self::unknown(text)),
        }
    }

    /// Each unit in a text, with as many words as make one.
    pub fn mentions(text: &str) -> Vec<Mention> {
        let tokens = unit_tokens(text);
        let mut found = Vec::new();
        let mut first = 0;
        while first < tokens.len() {
            let Some((measure, count)) = Measure::at_start_of(&tokens[first..]) else {
                first += 1;
                continue;
            };
            let span = tokens[first].span.start..tokens[first + count - 1].span.end;
            let before = &text[..span.start];
            let follows_a_number = before.trim_end().ends_with(|last: char| last.is_ascii_digit());
            // A lone W may as well be the west.
            let is_lone_letter = tokens[first].text == "w" && count == 1 && before.ends_with(' ');
            let is_doubtful = is_lone_letter && !before.ends_with(" in ") && !before.ends_with(": ");
            let measure = if is_doubtful { Measure::Unknown } else { measure };
            found.push(Mention { unit: Self { measure, text: text[span.clone()].into() }, span, follows_a_number });
            first += count;
        }
        found
    }

    pub fn currency(&self) -> Option<&Currency> {
        match &self.measure {
            Measure::Price(_, currency) | Measure::Money(currency) => Some(currency),
            _ => None,
        }
    }

    /// Whether a column in this unit is the reactive power beside a series of active power, or the other way round.
    pub fn is_counterpart_of(&self, quantity: Quantity) -> bool {
        match (&self.measure, quantity) {
            (Measure::Power(_) | Measure::EnergyPerRow(_), Quantity::ReactiveLoad { .. }) => true,
            (_, Quantity::ReactiveLoad { .. }) => false,
            (measure, _) => matches!(measure, Measure::Reactive(_) | Measure::ReactivePerRow(_)),
        }
    }

    /// None if a series of that quantity cannot be given in this unit.
    pub fn conversion(&self, quantity: Quantity) -> Option<Conversion> {
        let is_power =
            matches!(quantity, Quantity::Generation { .. } | Quantity::Load { .. } | Quantity::Exchange { .. });
        match (&self.measure, quantity) {
            (&Measure::Power(mw), _) if is_power => Some(Conversion::by(mw)),
            (&Measure::EnergyPerRow(mwh), _) if is_power => Some(Conversion { factor: mwh, is_energy: true }),
            (&Measure::Share(share), Quantity::Generation { capacity_mw }) => Some(Conversion::by(share * capacity_mw)),
            (&Measure::Share(share), Quantity::LoadFactor | Quantity::LoadProfile | Quantity::PlantProfile) => {
                Some(Conversion::by(share))
            }
            (&Measure::Reactive(mvar), Quantity::ReactiveLoad { .. }) => Some(Conversion::by(mvar)),
            (&Measure::ReactivePerRow(mvarh), Quantity::ReactiveLoad { .. }) => {
                Some(Conversion { factor: mvarh, is_energy: true })
            }
            (&Measure::Price(per_mwh, _), Quantity::Price { .. }) => Some(Conversion::by(per_mwh)),
            (Measure::Money(_), Quantity::Price { .. }) => Some(Conversion::NONE),
            _ => None,
        }
    }
}

impl Measure {
    /// The longest that these tokens start with, and how many it takes.
    fn at_start_of(tokens: &[Word]) -> Option<(Self, usize)> {
        let words: Vec<&str> = tokens.iter().take(MOST_TOKENS + 1).map(|token| token.text.as_str()).collect();
        // "Spot per kWh" names no currency, but "Rs/kWh" does.
        let is_plain_word = words.len() > 1 && words[1] != "/" && PER.has(words[1]) && money(&words[..1]).is_none();
        let longest = (1..=words.len().min(MOST_TOKENS)).rev().find_map(|count| {
            let measure = Self::read(&words[..count])?;
            (!is_plain_word || !matches!(measure, Self::Price(..))).then_some((measure, count))
        });
        match longest {
            // As in W/m².
            Some((_, count)) if words.get(count) == Some(&"/") => Some((Self::Unknown, (count + 2).min(words.len()))),
            None if UNUSABLE.has(words[0]) => Some((Self::Unknown, 1)),
            longest => longest,
        }
    }

    fn read(words: &[&str]) -> Option<Self> {
        match *words {
            ["%" | "percent"] => Some(Self::Share(0.01)),
            ["pu"] | ["p", "u"] => Some(Self::Share(1.0)),
            [word] => (size_mw(word).map(Self::Power).or(size_mwh(word).map(Self::EnergyPerRow)))
                .or(size_mvar(word).map(Self::Reactive))
                .or(word.strip_suffix('h').and_then(size_mvar).map(Self::ReactivePerRow))
                .or(Currency::known(word).map(Self::Money)),
            [power, "/", peak] if peak.strip_suffix('p').and_then(size_mw).is_some() => {
                Some(Self::Share(size_mw(power)? / size_mw(peak.strip_suffix('p')?)?))
            }
            [energy, per, ref time @ ..] if PER.has(per) && size_mwh(energy).is_some() => {
                Self::energy_per(size_mwh(energy)?, &time.concat())
            }
            [ref paid @ .., energy] => Self::price(paid, size_mwh(energy)?),
            [] => None,
        }
    }

    /// Such as `kWh/h` or `kWh/15min`.
    fn energy_per(mwh: f64, time: &str) -> Option<Self> {
        match time {
            "h" | "hour" => Some(Self::Power(mwh)),
            "interval" | "period" | "row" | "step" | "hh" | "qh" | "mtu" | "isp" => Some(Self::EnergyPerRow(mwh)),
            _ => {
                let minutes: u8 = time.strip_suffix("min").or(time.strip_suffix('m'))?.parse().ok()?;
                (minutes > 0).then(|| Self::Power(mwh * 60.0 / f64::from(minutes)))
            }
        }
    }

    /// `paid` is what stands before the energy, such as `ct /`, `eur per` or `eur`.
    fn price(paid: &[&str], mwh: f64) -> Option<Self> {
        let Money { size, currency } = match *paid {
            [per] if PER.has(per) => Money { size: 1.0, currency: Currency::default() },
            [word, "/"] if !PRICE_WORDS.has(word) => {
                money(&[word]).unwrap_or(Money { size: 1.0, currency: Currency::named(word) })
            }
            [ref words @ .., per] if PER.has(per) => money(words)?,
            _ => money(paid)?,
        };
        Some(Self::Price(size / mwh, currency))
    }
}

/// With `kW h` and `megawatt hour` as one word each, and `GBp` as the pence that it is.
fn unit_tokens(text: &str) -> Vec<Word> {
    let mut joined: Vec<Word> = Vec::new();
    for token in tokens(text) {
        match joined.last_mut() {
            Some(power) if size_mw(&power.text).is_some() && HOURS.contains(&token.text.as_str()) => {
                power.text.push('h');
                power.span.end = token.span.end;
            }
            _ if &text[token.span.clone()] == "GBp" => joined.push(Word { text: "gbx".into(), ..token }),
            _ => joined.push(token),
        }
    }
    joined
}

fn size_mw(unit: &str) -> Option<f64> {
    match unit {
        "w" | "watt" | "watts" => Some(1e-6),
        "kw" | "kilowatt" | "kilowatts" => Some(1e-3),
        "mw" | "megawatt" | "megawatts" => Some(1.0),
        "gw" => Some(1e3),
        _ => None,
    }
}

fn size_mwh(unit: &str) -> Option<f64> {
    HOURS.iter().find_map(|hours| size_mw(unit.strip_suffix(hours)?))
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

#[cfg(test)]
mod tests {
    use super::*;

    const PRICE: Quantity = Quantity::Price { min: 0.0, max: 1.0 };

    /// Per MWh, and whether it can be in euros.
    fn price_in(text: &str) -> (f64, bool) {
        let unit = Unit::mentions(text).pop().unwrap().unit;
        let factor = unit.conversion(PRICE).unwrap_or_else(|| panic!("{text}: {unit:?}")).factor;
        ((factor * 1e6).round() / 1e6, unit.currency().unwrap().may_be(&Currency::named("EUR")))
    }

    #[test]
    fn a_price_is_read_in_any_spelling() {
        let cents = "ct/kWh;€ct/kWh;c€/kWh;EUR ct / kWh;Eurocent/kWh;Preis in Cent pro kWh;price_ct_kwh;\
                     cts/kWh;¢/kWh;centimes d'euro/kWh";
        for (spellings, expected) in [
            (cents, (10.0, true)),
            ("Spot EUR/kWh;eur_per_kwh;priceEurPerKWh;Spot per kWh;price/kWh", (1000.0, true)),
            ("€/MWh;Euro/MWh;SpotPriceEUR;price_eur_mwh", (1.0, true)),
            ("SEK/MWh;£/MWh;US$/MWh;kr/MWh;kEUR/MWh;SpotPriceDKK;$/MWHr;DollarsPerMegawattHour", (1.0, false)),
            ("öre/kWh;p/kWh;Rp./kWh;GBp/kWh", (10.0, false)),
        ] {
            for text in spellings.split(';') {
                assert_eq!(price_in(text), expected, "{text}");
            }
        }
    }

    #[test]
    fn a_bracket_holds_a_unit_a_remark_or_something_to_refuse() {
        let measure = |text: &str| Unit::in_brackets(text).map(|unit| unit.measure);
        for text in ["kW", "in kW", "kW AC", "kWh/h"] {
            assert_eq!(measure(text), Some(Measure::Power(1e-3)), "{text}");
        }
        assert_eq!(measure("kWh/15 min"), Some(Measure::Power(4e-3)));
        for text in ["kWh", "kW h", "kW·h", "kW-hr", "kilowatt hours", "kilowatthours"] {
            assert_eq!(measure(text), Some(Measure::EnergyPerRow(1e-3)), "{text}");
        }
        assert_eq!(measure("W/kWp"), Some(Measure::Share(1e-3)));
        assert_eq!(measure("EUR/MWh, EUR/tCO2"), measure("EUR/MWh"));
        for text in ["W/m²", "m/s", "MVA", "1000 kWh", "EUR/MMBtu", "ct", "kW, MW"] {
            assert_eq!(measure(text), Some(Measure::Unknown), "{text}");
        }
        assert_eq!(["DE/LU", "North", "FR"].map(measure), [None, None, None]);
    }
}
