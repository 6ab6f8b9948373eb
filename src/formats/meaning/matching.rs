//! Finds the fields of each series, and what each holds of it.

use std::collections::{BTreeSet, HashMap};

use super::declared::{Declared, of_name};
use super::fields::Field;
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::text::quoted;
use crate::formats::notation::currencies::Currency;
use crate::formats::notation::headings::{Heading, Meaning, Stem};
use crate::formats::notation::roles::{Label, Role};
use crate::formats::notation::units::Unit;
use crate::formats::notation::words::normalised;

/// A series under one of its names.
pub struct Alias<'a> {
    /// Among those that are wanted.
    pub index: usize,
    pub series: &'a Series,
    /// Among the series' names.
    pub rank: usize,
    pub stem: Stem,
    /// If the user has named that column.
    pub outcome: Option<Stem>,
    /// The heading that is the very one that was asked for.
    exact: String,
}

/// A field that belongs to a series.
#[derive(Clone)]
pub struct Match {
    pub series: usize,
    pub name_rank: usize,
    pub field: usize,
    pub role: Role,
    pub unit: Option<Unit>,
    /// Where a scenario file has a column for each.
    pub scenario: Option<String>,
    /// Of two fields that say the same, the one with less is taken.
    distance: u8,
}

/// A field whose heading fits an alias.
struct Fit {
    alias: usize,
    field: usize,
    meaning: Meaning,
    is_exact: bool,
}

impl<'a> Alias<'a> {
    pub fn all(wanted: &'a [Series], declared: &Declared) -> Vec<Self> {
        let mut aliases = Vec::new();
        for (index, series) in wanted.iter().enumerate() {
            for (rank, name) in series.names().enumerate() {
                let picked = of_name(&declared.columns, name);
                let stem = picked.map_or_else(|| Stem::of_name(name), |heading| Heading::read(heading).stem());
                let outcome = of_name(&declared.actuals, name).map(|heading| Heading::read(heading).name());
                aliases.push(Self { index, series, rank, stem, outcome, exact: normalised(picked.unwrap_or(name)) });
            }
        }
        aliases
    }

    /// Whether this heading, `normalised`, is the series' name, or the one that was picked for it.
    pub fn is_named(&self, heading: &str) -> bool {
        self.exact == heading
    }

    fn meaning_of(&self, field: &Field, is_exact: bool) -> Option<Meaning> {
        let point = Label::Role(Role::Point);
        // With no word of a role after the stem, it is the very column that was named.
        let as_outcome = self.outcome.as_ref().and_then(|stem| field.heading.meaning_for(stem));
        if let Some(meaning) = as_outcome.filter(|meaning| meaning.label == point && !meaning.is_inverted) {
            return Some(Meaning { label: Label::Role(Role::Actual), ..meaning });
        }
        if is_exact && !self.stem.is_picked {
            return Some(Meaning { label: point, unit: None, is_inverted: false });
        }
        let is_counterpart =
            |meaning: &Meaning| meaning.unit.as_ref().is_some_and(|unit| unit.is_counterpart_of(self.series.quantity));
        let has_stem = self.stem.is_picked || !self.stem.words.is_empty();
        field.heading.meaning_for(&self.stem).filter(|meaning| has_stem && !is_counterpart(meaning))
    }
}

impl Match {
    pub fn new(series: usize, name_rank: usize, field: usize, role: Role, unit: Option<Unit>) -> Self {
        Self { series, name_rank, field, role, unit, scenario: None, distance: 0 }
    }
}

/// Each series is taken under the first of its names that any field has.
pub fn by_name(aliases: &[Alias<'_>], fields: &[Field], currency: &Currency) -> Result<Vec<Match>> {
    let mut matches: Vec<Match> = Vec::new();
    for fits in fits(aliases, fields).chunk_by(|one, other| one.alias == other.alias) {
        let alias = &aliases[fits[0].alias];
        if matches.last().is_some_and(|last| last.series == alias.index) {
            continue;
        }
        let labels: Vec<Label> = fits.iter().map(|fit| fit.meaning.label).collect();
        for (Fit { field, meaning, is_exact, .. }, role) in fits.iter().zip(roles(&labels)) {
            if meaning.label == Label::BadLevel {
                let heading = quoted(&fields[*field].text);
                return Err(bad_input!(
                    "column {heading} is a quantile at no level that there can be; write that like P97.5"
                ));
            }
            let mut currencies = meaning.unit.iter().chain(&fields[*field].units).filter_map(Unit::currency);
            let is_foreign = currencies.any(|own| !own.may_be(currency));
            // A column that was picked is taken even in another currency, to be refused or given a rate.
            let is_asked_for = *is_exact && alias.stem.is_picked;
            let distance =
                u8::from(!is_exact) + u8::from(meaning.is_inverted) + 3 * u8::from(is_foreign && !is_asked_for);
            matches.extend(role.map(|role| Match {
                distance,
                ..Match::new(alias.index, alias.rank, *field, role, meaning.unit.clone())
            }));
        }
    }
    Ok(matches)
}

/// In order of alias. `wind_s1` belongs to a series of that name, if there is one, and is then no member of `wind`.
fn fits(aliases: &[Alias<'_>], fields: &[Field]) -> Vec<Fit> {
    let texts: Vec<String> = fields.iter().map(|field| normalised(&field.text)).collect();
    let mut fits = Vec::new();
    for (place, alias) in aliases.iter().enumerate() {
        for (field, text) in texts.iter().enumerate() {
            let is_exact = *text == alias.exact;
            fits.extend(alias.meaning_of(&fields[field], is_exact).map(|meaning| Fit {
                alias: place,
                field,
                meaning,
                is_exact,
            }));
        }
    }
    let is_by_own_name = |fit: &Fit| !aliases[fit.alias].stem.is_picked && aliases[fit.alias].outcome.is_none();
    let strength = |fit: &Fit| if fit.is_exact { usize::MAX } else { aliases[fit.alias].stem.words.len() };
    let mut strongest = vec![0; fields.len()];
    for fit in fits.iter().filter(|fit| !aliases[fit.alias].stem.is_picked) {
        strongest[fit.field] = strongest[fit.field].max(strength(fit));
    }
    fits.retain(|fit| !is_by_own_name(fit) || strength(fit) == strongest[fit.field]);
    fits
}

/// Plain numbers are levels only if they pair up around 50, and members only if there are several.
pub fn roles(labels: &[Label]) -> Vec<Option<Role>> {
    let numbers: BTreeSet<u32> = labels
        .iter()
        .filter_map(|label| if let &Label::Number(number) = label { Some(number) } else { None })
        .collect();
    let are_levels = numbers.len() > 1
        && numbers.iter().all(|&number| (1..100).contains(&number) && numbers.contains(&(100 - number)));
    let member_count = labels.iter().filter(|label| matches!(label, Label::Role(Role::Member(_)))).count();
    let role_of = |label: &Label| match *label {
        Label::Role(Role::Member(_)) if member_count < 2 => None,
        Label::Role(role) => Some(role),
        Label::Number(percent) if are_levels => Some(Role::Quantile(f64::from(percent) / 100.0)),
        Label::Number(_) | Label::BadLevel => None,
    };
    labels.iter().map(role_of).collect()
}

/// Keeps the closest of the fields that say the same of a series, and refuses two that are as close.
pub fn without_rivals(
    mut matches: Vec<Match>,
    wanted: &[Series],
    fields: &[Field],
    declared: &Declared,
) -> Result<Vec<Match>> {
    let subject = |one: &Match| (one.series, one.role.to_string(), one.scenario.clone());
    let mut closest: HashMap<_, (u8, usize)> = HashMap::new();
    matches.sort_by_key(|one| one.distance);
    let mut kept = Vec::new();
    for one in matches {
        let &mut (distance, rival) = closest.entry(subject(&one)).or_insert((one.distance, one.field));
        let (field, rival) = (&fields[one.field], &fields[rival]);
        if one.distance > distance {
            continue;
        }
        // In a long layout, one column may come under several labels, such as two units.
        if field.column == rival.column && normalised(&field.text) == normalised(&rival.text) {
            kept.push(one);
        } else {
            let name = &wanted[one.series].name;
            return Err(bad_input!(
                "the columns {} and {} say the same of series {name}; remove one{}",
                quoted(&rival.text),
                quoted(&field.text),
                declared.or_give(&format!("--column {name}=HEADING"))
            ));
        }
    }
    kept.sort_by_key(|one| (one.series, one.field));
    Ok(kept)
}
