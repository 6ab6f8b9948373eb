//! Fields whose headings do not name a series of the site, and what else says whose they are.

use std::collections::{BTreeSet, HashSet};

use super::fields::Field;
use super::matching::{Alias, Match, roles};
use super::notes::Notes;
use crate::domain::error::{Result, bad_input};
use crate::domain::series::{Quantity, Series};
use crate::domain::text::quoted;
use crate::formats::notation::headings::{Meaning, Remainder, Stem};
use crate::formats::notation::numbers::{is_blank, looks_like_a_number};
use crate::formats::notation::roles::{Label, Role};
use crate::formats::notation::units::{PRICE_WORDS, Unit};
use crate::formats::notation::words::Vocabulary;
use crate::formats::table::Table;

/// After every name of a series, so that a column that is named for it, in any file, comes first.
const UNNAMED_RANK: usize = usize::MAX;
const SUMMARIES: Vocabulary = Vocabulary("mean average avg std stdev sum total");
const VOLUMES: Vocabulary = Vocabulary("volume volumes volumen");

fn unmatched<'a>(fields: &'a [Field], matches: &[Match]) -> impl Iterator<Item = (usize, &'a Field)> + use<'a> {
    let matched: HashSet<usize> = matches.iter().map(|one| one.field).collect();
    fields.iter().enumerate().filter(move |(place, _)| !matched.contains(place))
}

/// The fields that are no more than a role, such as `value` or `P10`, as a series'.
fn plain_fields(series: usize, name_rank: usize, fields: &[Field], matches: &[Match]) -> Vec<Match> {
    let plain = unmatched(fields, matches).filter_map(|(place, field)| Some((place, field.heading.meaning_alone()?)));
    let plain: Vec<(usize, Meaning)> = plain.collect();
    let labels: Vec<Label> = plain.iter().map(|(_, meaning)| meaning.label).collect();
    let with_roles = plain.into_iter().zip(roles(&labels));
    with_roles
        .filter_map(|((field, meaning), role)| Some(Match::new(series, name_rank, field, role?, meaning.unit)))
        .collect()
}

/// Quantiles and members that stand beside one forecast are its own, and in its unit.
pub fn beside_a_forecast(fields: &[Field], matches: &[Match]) -> Result<Vec<Match>> {
    let mut spread = plain_fields(0, 0, fields, matches);
    spread.retain(|one| matches!(one.role, Role::Quantile(_) | Role::Member(_)));
    let points: Vec<&Match> = matches.iter().filter(|one| one.role == Role::Point).collect();
    let columns: BTreeSet<&String> = points.iter().map(|point| &fields[point.field].text).collect();
    if let Some(plain) = spread.first()
        && let [one, other, ..] = columns.into_iter().collect::<Vec<_>>()[..]
    {
        let [plain, one, other] = [&fields[plain.field].text, one, other].map(|text| quoted(text));
        return Err(bad_input!("column {plain} could belong to {one} or to {other}; put that name before it"));
    }
    let of_point = |point: &Match, plain: &Match| {
        Match::new(point.series, point.name_rank, plain.field, plain.role, plain.unit.clone().or(point.unit.clone()))
    };
    Ok(points.iter().flat_map(|point| spread.iter().map(|plain| of_point(point, plain))).collect())
}

/// Of a table that names no series in its header: the one that its title names, or else the price, if it has prices.
pub fn by_title(
    aliases: &[Alias<'_>],
    price: Option<usize>,
    fields: &[Field],
    notes: &Notes,
    is_day_table: bool,
) -> Vec<Match> {
    let named: BTreeSet<usize> =
        aliases.iter().filter(|alias| notes.mention_in_a_row(&alias.stem.words)).map(|alias| alias.index).collect();
    let own_units = plain_fields(0, 0, fields, &[]).into_iter().filter_map(|plain| plain.unit);
    let in_rows = fields.iter().flat_map(|field| field.units.iter().cloned());
    let units: Vec<Unit> = own_units.chain(in_rows).chain(notes.units().into_iter().map(|noted| noted.unit)).collect();
    let has_prices = if units.is_empty() {
        notes.mention(PRICE_WORDS) || (is_day_table && !notes.mention(VOLUMES))
    } else {
        units.iter().any(|unit| unit.currency().is_some())
    };
    let series = if named.len() == 1 { named.first().copied() } else { price.filter(|_| has_prices) };
    series.map_or(Vec::new(), |series| plain_fields(series, UNNAMED_RANK, fields, &[]))
}

/// A market document's load, solar or wind goes to the site's one series of that kind. Plants show theirs by name.
pub fn by_kind(aliases: &[Alias<'_>], price: Option<usize>, fields: &[Field], matches: &[Match]) -> Vec<Match> {
    let own: Vec<&Alias<'_>> = aliases.iter().filter(|alias| alias.rank == 0).collect();
    let the_one = |is_meant: &dyn Fn(&Series) -> bool| {
        let mut meant = own.iter().filter(|alias| is_meant(alias.series)).map(|alias| alias.index);
        meant.next().filter(|_| meant.next().is_none())
    };
    let plant_called = |names: &[&str]| {
        the_one(&|series| {
            let name = series.name.to_lowercase();
            matches!(series.quantity, Quantity::Generation { .. }) && names.iter().any(|known| name.contains(known))
        })
    };
    let wind = plant_called(&["wind"]);
    let kinds = [
        ("price", price),
        ("load", the_one(&|series| matches!(series.quantity, Quantity::Load { .. }))),
        ("solar", plant_called(&["pv", "solar"])),
        ("wind onshore", wind),
        ("wind offshore", wind),
    ];
    let is_open = |&series: &usize| !own[series].stem.is_picked && matches.iter().all(|one| one.series != series);
    let mut found = Vec::new();
    for (kind, series) in kinds.into_iter().filter_map(|(kind, series)| Some((kind, series.filter(is_open)?))) {
        for (place, field) in unmatched(fields, matches) {
            if let Some(Meaning { label: Label::Role(role), unit, .. }) =
                field.heading.meaning_for(&Stem::of_name(kind))
            {
                found.push(Match::new(series, UNNAMED_RANK, place, role, unit));
            }
        }
    }
    found
}

/// Of a scenario file with a column for each scenario, such as `wind_low` and `price_low`. For a site with one series,
/// `low` is enough. Empty if the table is something else, such as a forecast.
pub fn as_scenarios(table: &Table<'_>, aliases: &[Alias<'_>], fields: &[Field]) -> Result<Vec<Match>> {
    let mut matches = Vec::new();
    let is_one_series = aliases.iter().all(|alias| alias.index == 0);
    let remarks = remark_columns(table)?;
    let has_named_fields =
        fields.iter().any(|field| aliases.iter().any(|alias| field.heading.around(&alias.stem).is_some()));
    for (place, field) in fields.iter().enumerate().filter(|(_, field)| !field.text.is_empty()) {
        let owners: Vec<(&Alias<'_>, Remainder)> = if has_named_fields {
            aliases.iter().filter_map(|alias| Some((alias, field.heading.around(&alias.stem)?))).collect()
        } else {
            let whole =
                field.heading.around(&Stem::default()).filter(|_| is_one_series && !remarks.contains(&field.column));
            aliases.first().zip(whole).into_iter().collect()
        };
        let longest = owners.iter().map(|(alias, _)| alias.stem.words.len()).max();
        for (alias, Remainder { text, unit }) in
            owners.into_iter().filter(|(alias, _)| Some(alias.stem.words.len()) == longest)
        {
            if matches!(Label::read(&text), Some(Label::Role(Role::Point | Role::Actual | Role::Quantile(_)))) {
                return Ok(Vec::new());
            }
            if SUMMARIES.covers(&text) {
                return Err(bad_input!(
                    "column {} could be a scenario, or sum up the others; remove or rename it",
                    quoted(&field.text)
                ));
            }
            let mut one = Match::new(alias.index, alias.rank, place, Role::Point, unit);
            one.scenario = Some(text);
            matches.push(one);
        }
    }
    let best_rank = |series: usize| matches.iter().filter(|one| one.series == series).map(|one| one.name_rank).min();
    let best_ranks: Vec<Option<usize>> = (0..aliases.last().map_or(0, |last| last.index + 1)).map(best_rank).collect();
    matches.retain(|one| Some(one.name_rank) == best_ranks[one.series]);
    Ok(matches)
}

/// Those with text, and no number at all. A scenario with a faulty cell, or with none, is refused and not passed over.
fn remark_columns(table: &Table<'_>) -> Result<HashSet<usize>> {
    let mut columns: HashSet<usize> =
        (0..table.header().len()).filter(|&column| !is_blank(table.example().cell(column))).collect();
    table.for_each_row(|row| {
        columns.retain(|&column| !looks_like_a_number(row.cell(column)));
        Ok(())
    })?;
    Ok(columns)
}
