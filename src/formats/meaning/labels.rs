//! The columns that say what a row is about, as in a long layout: its series, role, scenario, unit or auction.

use std::collections::{BTreeSet, HashSet};

use super::declared::Declared;
use super::notes::{CURRENCY_KEYS, UNIT_KEYS};
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::MAX_SCENARIOS;
use crate::domain::text::{listed, quoted};
use crate::formats::cells::Origin;
use crate::formats::notation::currencies::Currency;
use crate::formats::notation::headings::{Heading, Stem};
use crate::formats::notation::numbers::{is_blank, looks_like_a_number};
use crate::formats::notation::roles::{Label, Role};
use crate::formats::notation::units::{Measure, Unit};
use crate::formats::notation::words::{Vocabulary, normalised, words};
use crate::formats::table::{Row, Table};

const MEMBERS: Vocabulary = Vocabulary(
    "scenario szenario scenario_id scenario_name scenario_number member member_id ensemble ensemble_member \
     realization realisation sample",
);
pub const WEIGHTS: Vocabulary = Vocabulary("weight weights probability prob");
const NAMES: Vocabulary = Vocabulary("series variable name parameter metric signal");
const SEQUENCE: Vocabulary = Vocabulary("sequence");
const LEVELS: Vocabulary = Vocabulary("quantile percentile quantil q quantile_level");
/// These are levels only beside a plain `value`.
const VAGUE_LEVELS: Vocabulary = Vocabulary("level alpha tau");
/// A column with more values than these counts the rows, and no auctions.
const MOST_AUCTIONS: usize = 4;
const MOST_ROLES: usize = 200;
/// Each takes a pass over the table.
const MOST_TEXT_COLUMNS: usize = 30;
const MAX_CHOICES: usize = MAX_SCENARIOS + 1;

#[derive(Default)]
pub struct Labels {
    pub name: Option<usize>,
    /// With words such as `forecast` or `P10`.
    pub roles: Vec<usize>,
    /// With numbers such as 0.1 or 10.
    pub level: Option<usize>,
    pub units: Vec<UnitColumn>,
    /// The scenario, or the ensemble's member.
    pub member: Option<usize>,
    pub weight: Option<usize>,
    selections: Vec<Selection>,
}

/// It has units, or currencies.
pub struct UnitColumn {
    pub column: usize,
    /// That which it is named after, as `volume_unit` is. Otherwise it is for all.
    pub owner: Option<usize>,
    /// Whatever it holds is then the name of one.
    pub is_called_currency: bool,
}

/// Keeps the rows that have one of these cells in this column.
struct Selection {
    column: usize,
    cells: BTreeSet<String>,
}

/// The column of scenarios or members, by its heading alone. Its ids may look like anything, dates too.
pub fn member_column(table: &Table<'_>, is_reserved: &[bool]) -> Result<Option<usize>> {
    let others = || {
        (0..is_reserved.len()).find(|&column| !is_reserved[column] && MEMBERS.has(&normalised(&table.header()[column])))
    };
    Ok(table.column("scenario")?.or_else(others))
}

/// Where labels are looked for.
pub struct Search<'a> {
    pub table: &'a Table<'a>,
    pub declared: &'a Declared,
    /// The columns that are not known to be something else.
    pub free: &'a [usize],
    pub time_columns: &'a [usize],
    pub member: Option<usize>,
    /// Of the series that are wanted.
    pub stems: &'a [&'a Stem],
    /// In a scenario file, a column such as `quantile` or `sequence` only describes a scenario.
    pub is_for_scenarios: bool,
}

impl Search<'_> {
    /// A fault in a row is left for the pass that reads the values.
    fn has_repeated_times(&self) -> bool {
        let mut times = HashSet::new();
        let is_repeated = |row: &Row<'_>| {
            let time: Vec<String> = self.time_columns.iter().map(|&column| row.cell(column).into()).collect();
            Ok((!times.insert(time)).then_some(()))
        };
        self.table.find_in_rows(is_repeated) == Ok(Some(()))
    }
}

impl UnitColumn {
    /// By its heading, or in any language by a cell that is a unit and nothing else.
    fn of(table: &Table<'_>, column: usize) -> Option<Self> {
        let heading = &table.header()[column];
        let cell = table.example().cell(column);
        let is_called_currency = CURRENCY_KEYS.covers(heading);
        let is_unit = cell.chars().nth(1).is_some() && Unit::read(cell).is_some();
        let own_words = words(heading);
        let is_named_after =
            |other: &String| own_words.split_last().is_some_and(|(_, name)| !name.is_empty() && name == words(other));
        (is_called_currency || is_unit || UNIT_KEYS.covers(heading)).then(|| Self {
            column,
            owner: table.header().iter().position(is_named_after),
            is_called_currency,
        })
    }

    pub fn read(&self, cell: &str) -> Option<Unit> {
        let money = || Unit { measure: Measure::Money(Currency::named(cell)), text: cell.into() };
        Unit::in_brackets(cell).or_else(|| self.is_called_currency.then(money))
    }
}

impl Labels {
    pub fn find(search: &Search<'_>) -> Result<Self> {
        let &Search { table, free, member, stems, .. } = search;
        let header = table.header();
        let example = table.example();
        let called = |names: Vocabulary| free.iter().copied().find(|&column| names.has(&normalised(&header[column])));
        let is_text = |&column: &usize| !is_blank(example.cell(column)) && !looks_like_a_number(example.cell(column));
        let has_plain_values =
            free.iter().any(|column| !is_text(column) && Heading::read(&header[*column]).meaning_alone().is_some());
        let mut texts: Vec<usize> = free.iter().copied().filter(is_text).collect();
        let units: Vec<UnitColumn> =
            texts.iter().filter_map(|&column| UnitColumn::of(table, column)).take(MOST_TEXT_COLUMNS).collect();
        texts.retain(|&column| units.iter().all(|unit| unit.column != column));
        let mut labels = Self { member, weight: table.column("weight")?, units, ..Self::default() };
        if !search.is_for_scenarios {
            let vague = called(VAGUE_LEVELS).filter(|_| has_plain_values || search.has_repeated_times());
            let is_level = |column: &usize| !is_text(column) || example.cell(*column).ends_with('%');
            labels.level = called(LEVELS).or(vague).filter(is_level);
            texts.retain(|&column| Some(column) != labels.level);
            labels.apply_filters(table, search.declared)?;
            labels.choose_auction(search)?;
            labels.roles = labels.role_columns(table, &texts)?;
        }
        if has_plain_values {
            labels.name = labels.name_column(table, &texts, stems)?;
        }
        Ok(labels)
    }

    fn role_columns(&self, table: &Table<'_>, texts: &[usize]) -> Result<Vec<usize>> {
        let is_role = |cell: &str| {
            // Not an amount such as $0.42.
            let is_in_words = cell.starts_with(char::is_alphabetic);
            let label = Label::read(cell).filter(|_| is_in_words);
            is_blank(cell) || matches!(label, Some(Label::Role(role)) if !matches!(role, Role::Member(_)))
        };
        let mut columns = Vec::new();
        for &column in texts.iter().filter(|&&column| is_role(table.example().cell(column))).take(MOST_TEXT_COLUMNS) {
            if self.choices(table, column, MOST_ROLES)?.iter().all(|cell| is_role(cell)) {
                columns.push(column);
            }
        }
        Ok(columns)
    }

    /// The one that names a wanted series; or else, so that a message can list the names, one that is called so.
    fn name_column(&self, table: &Table<'_>, texts: &[usize], stems: &[&Stem]) -> Result<Option<usize>> {
        let others = || texts.iter().copied().filter(|column| !self.roles.contains(column));
        let names_a_series = |cell: &String| {
            let heading = Heading::read(cell);
            stems.iter().any(|stem| !stem.words.is_empty() && heading.meaning_for(stem).is_some())
        };
        for column in others().take(MOST_TEXT_COLUMNS) {
            if self.choices(table, column, MAX_CHOICES)?.iter().any(names_a_series) {
                return Ok(Some(column));
            }
        }
        let is_value_picked = stems.iter().any(|stem| stem.is_picked && Label::read(&stem.words.join(" ")).is_some());
        let is_called_so = |&column: &usize| table.header()[column].is_empty() || NAMES.is_in(&table.header()[column]);
        Ok(others().find(is_called_so).filter(|_| !is_value_picked))
    }

    fn apply_filters(&mut self, table: &Table<'_>, declared: &Declared) -> Result<()> {
        for filter in &declared.filters {
            let Some(column) = table.column(&filter.heading)? else { continue };
            filter.is_used.set(true);
            let choices = self.choices(table, column, MAX_CHOICES)?;
            let wanted = words(&filter.value);
            let those = |fits: &dyn Fn(&[String]) -> bool| -> BTreeSet<String> {
                choices.iter().filter(|cell| fits(&words(cell))).cloned().collect()
            };
            let cells = Some(those(&|own| own == wanted)).filter(|cells| !cells.is_empty());
            let cells = cells.unwrap_or_else(|| those(&|own| !wanted.is_empty() && own.ends_with(&wanted)));
            if cells.is_empty() {
                let all = listed(choices.iter().map(|cell| quoted(cell)));
                return Err(bad_input!(
                    "--where: column {} has no {}; it has {all}",
                    quoted(&filter.heading),
                    quoted(&filter.value)
                ));
            }
            self.selections.push(Selection { column, cells });
        }
        Ok(())
    }

    /// Of several auctions, the day-ahead one with the lowest sequence is kept, as that is the coupled auction.
    fn choose_auction(&mut self, search: &Search<'_>) -> Result<()> {
        let &Search { table, free, .. } = search;
        let called = |names: Vocabulary| free.iter().copied().find(|&column| names.covers(&table.header()[column]));
        let auction = called(Vocabulary("auction contract"));
        self.keep_first(table, auction, |cell| u32::from(!normalised(cell).contains("day_ahead")))?;
        let Some(sequence) = called(SEQUENCE) else { return Ok(()) };
        // Where each time has one row, it counts something else.
        let is_of_auctions = table.origin() == Origin::MarketDocument
            || SEQUENCE.is_in(table.example().cell(sequence))
            || search.has_repeated_times();
        let number_in = |cell: &str| words(cell).last().and_then(|last| last.parse().ok()).unwrap_or(1);
        self.keep_first(table, is_of_auctions.then_some(sequence), number_in)
    }

    fn keep_first(&mut self, table: &Table<'_>, column: Option<usize>, rank: impl Fn(&str) -> u32) -> Result<()> {
        let Some(column) = column else { return Ok(()) };
        let mut cells = self.choices(table, column, MOST_AUCTIONS + 1)?;
        let count = cells.len();
        let first = cells.iter().map(|cell| rank(cell)).min();
        cells.retain(|cell| Some(rank(cell)) == first);
        let is_later_alone =
            first.is_some_and(|first| first > 1) && self.selections.iter().all(|other| other.column != column);
        if count <= MOST_AUCTIONS && (cells.len() < count || is_later_alone) {
            self.selections.push(Selection { column, cells });
        }
        Ok(())
    }

    /// The different cells of the rows that are kept, up to a number.
    pub fn choices(&self, table: &Table<'_>, column: usize, most: usize) -> Result<BTreeSet<String>> {
        let mut cells = HashSet::new();
        table.find_in_rows(|row| {
            if self.keeps(row) && !cells.contains(row.cell(column)) {
                cells.insert(row.cell(column).to_owned());
            }
            Ok((cells.len() >= most).then_some(()))
        })?;
        Ok(cells.into_iter().collect())
    }

    pub fn keeps(&self, row: &Row<'_>) -> bool {
        self.selections.iter().all(|selection| selection.cells.contains(row.cell(selection.column)))
    }

    /// Those that decide what a row's values are.
    pub fn telling_columns(&self) -> impl Iterator<Item = usize> {
        let units = self.units.iter().map(|unit| unit.column);
        self.name.into_iter().chain(self.level).chain(units).chain(self.roles.iter().copied())
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        let selecting = self.selections.iter().map(|selection| selection.column);
        self.telling_columns().chain(self.member).chain(self.weight).chain(selecting)
    }

    /// Such as `only where "Sequence" is "1"`.
    pub fn remarks(&self, header: &[String]) -> impl Iterator<Item = String> {
        self.selections.iter().map(|Selection { column, cells }| {
            let cells: Vec<String> = cells.iter().map(|cell| quoted(cell)).collect();
            format!("only where {} is {}", quoted(&header[*column]), cells.join(" or "))
        })
    }
}
