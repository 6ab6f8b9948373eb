//! From the unit of a field to that of its series.
//!
//! The unit is the user's, or else the heading's, or else the row's, or else that of the notes. Every currency that any
//! of them names must be the site's.

use super::declared::{Declared, of_series};
use super::fields::Field;
use super::matching::Match;
use super::notes::{NotedUnit, Notes};
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::text::quoted;
use crate::formats::notation::currencies::Currency;
use crate::formats::notation::units::{Conversion, Measure, Unit};
use crate::formats::notation::words::words;

#[derive(Clone)]
pub struct Scale {
    pub conversion: Conversion,
    /// As it was written. None if the series' own is assumed.
    pub unit: Option<Unit>,
    /// The user's.
    pub factor: Option<f64>,
}

pub struct Scaler<'a> {
    wanted: &'a [Series],
    declared: &'a Declared,
    currency: &'a str,
    noted: Vec<NotedUnit>,
    /// The series that the table has.
    present: Vec<&'a Series>,
}

impl<'a> Scaler<'a> {
    pub fn new(
        wanted: &'a [Series],
        declared: &'a Declared,
        currency: &'a str,
        notes: &Notes,
        matches: &[Match],
    ) -> Self {
        let mut present: Vec<usize> = matches.iter().map(|one| one.series).collect();
        present.dedup();
        Self {
            wanted,
            declared,
            currency,
            noted: notes.units(),
            present: present.iter().map(|&series| &wanted[series]).collect(),
        }
    }

    pub fn scale(&self, one: &Match, field: &Field) -> Result<Scale> {
        let series = &self.wanted[one.series];
        let factor = of_series(&self.declared.scales, series, one.name_rank).copied();
        let stated = match of_series(&self.declared.units, series, one.name_rank) {
            Some(unit) => vec![unit.clone()],
            None => self.stated(one, field)?,
        };
        let unit = stated.iter().find(|unit| is_sized(unit)).or(stated.first()).cloned();
        let of_unit = unit.as_ref().map_or(Some(Conversion::NONE), |unit| unit.conversion(series.quantity));
        if let Some(factor) = factor {
            // A scale may turn a total in MW into a factor, or be a rate of exchange. The unit counts where it fits.
            let of_unit = of_unit.unwrap_or(Conversion::NONE);
            return Ok(Scale {
                conversion: Conversion { factor: of_unit.factor * factor, ..of_unit },
                unit,
                factor: Some(factor),
            });
        }
        let Some(conversion) = of_unit else {
            return Err(bad_input!(
                "the unit {} of column {} does not suit series {}, which is a {}; correct it{}",
                quoted(&unit.map(|unit| unit.text).unwrap_or_default()),
                quoted(&field.text),
                series.name,
                series.quantity.describe(self.currency),
                self.declared.or_give(&format!("--unit {}=UNIT, or a --scale", series.name))
            ));
        };
        let own = Currency::named(self.currency);
        if let Some(foreign) = stated.iter().find(|unit| unit.currency().is_some_and(|currency| !currency.may_be(&own)))
        {
            return Err(bad_input!(
                "column {} is in {}, and the site's currency is {}; convert it{}",
                quoted(&field.text),
                quoted(&foreign.text),
                self.currency,
                self.declared.or_give(&format!("the exchange rate as --scale {}=RATE", series.name))
            ));
        }
        Ok(Scale { conversion, unit, factor: None })
    }

    fn stated(&self, one: &Match, field: &Field) -> Result<Vec<Unit>> {
        let series = &self.wanted[one.series];
        let suits = |unit: &Unit, series: &Series| unit.conversion(series.quantity).is_some();
        // A unit that suits no series of the table is not passed over, but refused.
        let is_for_no_other = |unit: &Unit| suits(unit, series) || !self.present.iter().any(|other| suits(unit, other));
        let of_heading = one.unit.iter().filter(|unit| !(field.is_shown_in_percent && unit.text == "%"));
        let is_binding = |unit: &Unit| one.unit.is_none() && is_sized(unit) && is_for_no_other(unit);
        let in_row = field.units.iter().filter(|unit| suits(unit, series) || is_binding(unit));
        let mut stated: Vec<Unit> = of_heading.chain(in_row).cloned().collect();

        let names = |noted: &NotedUnit, series: &Series| {
            let name = words(&series.name);
            !name.is_empty() && noted.words.windows(name.len()).any(|row| row == name)
        };
        let is_named = self.noted.iter().any(|noted| names(noted, series) && suits(&noted.unit, series));
        let applies = |noted: &&NotedUnit| {
            let is_for_another = self.present.iter().any(|other| names(noted, other)) && !names(noted, series);
            let is_meant = if is_named { names(noted, series) || !is_sized(&noted.unit) } else { !is_for_another };
            let is_binding = (noted.is_keyed || noted.unit.measure == Measure::Unknown) && is_sized(&noted.unit);
            is_meant && (suits(&noted.unit, series) || (is_binding && is_for_no_other(&noted.unit)))
        };
        let has_size = stated.iter().any(is_sized);
        let has_currency =
            stated.iter().any(|unit| unit.currency().is_some_and(|currency| *currency != Currency::default()));
        let is_needed = |noted: &&NotedUnit| if is_sized(&noted.unit) { !has_size } else { !has_currency };
        stated.extend(self.noted.iter().filter(applies).filter(is_needed).map(|noted| noted.unit.clone()));

        let size =
            |unit: &Unit| unit.conversion(series.quantity).map(|conversion| (conversion.factor, conversion.is_energy));
        let sized: Vec<&Unit> = stated.iter().filter(|unit| is_sized(unit)).collect();
        if let Some(pair) = sized.windows(2).find(|pair| size(pair[0]) != size(pair[1])) {
            return Err(bad_input!(
                "column {} could be in {} or in {}; keep one, in its heading{}",
                quoted(&field.text),
                quoted(&pair[0].text),
                quoted(&pair[1].text),
                self.declared.or_give(&format!("--unit {}=UNIT", series.name))
            ));
        }
        Ok(stated)
    }
}

/// A currency alone is not.
fn is_sized(unit: &Unit) -> bool {
    !matches!(unit.measure, Measure::Money(_))
}

impl Scale {
    /// Whether the file or the user has said how large the unit is.
    pub fn is_stated(&self) -> bool {
        self.factor.is_some() || self.unit.as_ref().is_some_and(is_sized)
    }

    /// Such as `kW × 0.5`.
    pub fn describe(&self, series: &Series, currency: &str) -> String {
        let unit = match self.unit.as_ref().filter(|unit| is_sized(unit)) {
            Some(unit) => unit.text.escape_debug().to_string(),
            None if self.factor.is_some() => "as written".into(),
            None => format!("{} (assumed)", series.quantity.unit(currency)),
        };
        self.factor.map_or(unit.clone(), |factor| format!("{unit} × {factor}"))
    }
}
