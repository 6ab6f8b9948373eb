//! F, the cost of each scenario's own decision in every scenario, as a table.
//!
//! The header is `decision,<ids>`, and each decision has a row. `inf` marks an infeasible entry.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::iter::once;
use std::path::Path;

use super::cells::{Book, Sheet};
use super::files::{MEGABYTE, name_of};
use super::inert::{as_typed, inert};
use super::notation::numbers::Notation;
use super::scenario_table;
use super::table::{self, Row, Table};
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{MAX_SCENARIOS, check_id, check_weight};
use crate::domain::settings::DecimalMark;
use crate::domain::text::{composed, quoted};
use crate::reduction::costs::Costs;

const MAX_FILE_BYTES: u64 = 2048 * MEGABYTE;
const MAX_COST: f64 = 1e18;

pub fn write(ids: &[&str], costs: &Costs, out: impl Write) -> io::Result<()> {
    let header = once("decision".to_owned()).chain(ids.iter().map(|id| inert(id))).collect();
    let rows = ids.iter().enumerate().map(|(decision, id)| {
        let entries = (0..ids.len()).map(|scenario| costs.get(decision, scenario).to_string());
        once(inert(id)).chain(entries).collect()
    });
    table::write(header, rows, out)
}

/// F in the order of its sorted ids, whatever the order of rows and columns in the file.
#[derive(Debug)]
pub struct LabelledCosts {
    pub ids: Vec<String>,
    pub costs: Costs,
}

impl LabelledCosts {
    pub fn read(path: &Path, mark: Option<DecimalMark>) -> Result<Self> {
        Self::of_book(&Book::read(path, MAX_FILE_BYTES)?, mark).map_err(|error| error.at(name_of(path)))
    }

    #[cfg(any(test, feature = "fuzz"))]
    pub fn parse(text: &str, mark: Option<DecimalMark>) -> Result<Self> {
        Self::of_book(&Book::parse(text.into())?, mark)
    }

    fn of_book(book: &Book, mark: Option<DecimalMark>) -> Result<Self> {
        let table = book.only(|sheet| Table::with_column(sheet, "decision"))?;
        let id_column = table.required_column("decision")?;
        let scenarios = scenario_columns(&table, id_column)?;
        check_ids(&scenarios).map_err(|error| error.at(table.header_place()))?;
        let columns: Vec<usize> = scenarios.iter().map(|scenario| scenario.column).collect();
        let notation = table.notation(&columns, mark)?;

        let mut rows = vec![Vec::new(); scenarios.len()];
        table.for_each_row(|row| {
            let id = as_typed(row.cell(id_column));
            let decision = place_of(id, &scenarios)?;
            if !rows[decision].is_empty() {
                return Err(bad_input!("decision {} has two rows; keep one", quoted(id)));
            }
            let entry = |(place, scenario): (usize, &ScenarioColumn<'_>)| {
                read_cost(notation, row.cell(scenario.column), place == decision).map_err(|error| {
                    error.at(format_args!("decision {} in scenario {}", quoted(id), quoted(scenario.id)))
                })
            };
            rows[decision] = scenarios.iter().enumerate().map(entry).collect::<Result<_>>()?;
            Ok(())
        })?;
        if let Some(missing) = rows.iter().position(Vec::is_empty) {
            let id = quoted(scenarios[missing].id);
            return Err(bad_input!("scenario {id} has no row; F has one row and one column per scenario"));
        }
        Ok(Self {
            ids: scenarios.iter().map(|scenario| scenario.id.to_owned()).collect(),
            costs: Costs::from_fn(scenarios.len(), |decision, scenario| rows[decision][scenario]),
        })
    }
}

struct ScenarioColumn<'a> {
    id: &'a str,
    column: usize,
}

/// Sorted by id.
fn scenario_columns<'a>(table: &'a Table<'_>, id_column: usize) -> Result<Vec<ScenarioColumn<'a>>> {
    let remarks = remark_columns(table, id_column)?;
    let mut scenarios = Vec::new();
    for (column, name) in table.header().iter().enumerate() {
        if column != id_column && !name.is_empty() && !remarks.contains(&column) {
            scenarios.push(ScenarioColumn { id: as_typed(name), column });
        }
    }
    scenarios.sort_by_key(|scenario| scenario.id);
    Ok(scenarios)
}

/// The columns that no row is named after, and that hold no number.
fn remark_columns(table: &Table<'_>, id_column: usize) -> Result<HashSet<usize>> {
    let header = table.header();
    let mut remarks: HashSet<usize> = (0..header.len()).filter(|&column| column != id_column).collect();
    let holds_number = |row: &Row<'_>, column: usize| {
        row.cell(column).trim_start_matches('-').starts_with(|first: char| first.is_ascii_digit())
    };
    table.for_each_row(|row| {
        let id = row.cell(id_column);
        remarks.retain(|&column| !holds_number(row, column) && !header[column].eq_ignore_ascii_case(id));
        Ok(())
    })?;
    Ok(remarks)
}

fn check_ids(sorted: &[ScenarioColumn<'_>]) -> Result<()> {
    if !(1..=MAX_SCENARIOS).contains(&sorted.len()) {
        return Err(bad_input!("there are costs for {} scenarios; give 1 to {MAX_SCENARIOS}", sorted.len()));
    }
    for scenario in sorted {
        check_id(scenario.id)?;
    }
    match sorted.windows(2).find(|pair| pair[0].id == pair[1].id) {
        Some(pair) => Err(bad_input!("two columns are called {}; keep one", quoted(pair[0].id))),
        None => Ok(()),
    }
}

/// Letter case, and Unicode's two ways to write an accent, count only where they tell two ids apart.
fn place_of(id: &str, sorted: &[ScenarioColumn<'_>]) -> Result<usize> {
    let exact = sorted.binary_search_by_key(&id, |scenario| scenario.id).ok();
    exact
        .or_else(|| {
            sorted.iter().position(|scenario| composed(scenario.id).to_lowercase() == composed(id).to_lowercase())
        })
        .ok_or_else(|| bad_input!("decision {} has no column; F has one row and one column per scenario", quoted(id)))
}

/// A scenario's own decision is feasible in it, so the diagonal is finite.
fn read_cost(notation: Notation, cell: &str, is_on_diagonal: bool) -> Result<f64> {
    let cost = notation.read(cell)?;
    if cost.abs() <= MAX_COST || (cost == f64::INFINITY && !is_on_diagonal) {
        return Ok(cost);
    }
    Err(bad_input!("{cost} is not a cost; give a number or, off the diagonal, inf"))
}

/// The probability of each id, from any table with the columns `scenario` and `weight`, such as a scenario file.
pub fn read_probabilities(path: &Path, ids: &[String], mark: Option<DecimalMark>) -> Result<Vec<f64>> {
    let book = Book::read(path, scenario_table::MAX_FILE_BYTES)?;
    let weights = book.only(|sheet| parse_weights(sheet, ids, mark)).map_err(|error| error.at(name_of(path)))?;
    let total: f64 = weights.iter().sum();
    Ok(weights.iter().map(|weight| weight / total).collect())
}

fn parse_weights(sheet: &Sheet, ids: &[String], mark: Option<DecimalMark>) -> Result<Vec<f64>> {
    let table = Table::with_column(sheet, "scenario")?;
    let id_column = table.required_column("scenario")?;
    let weight_column = table.required_column("weight")?;
    let notation = table.notation(&[weight_column], mark)?;
    let mut weights = HashMap::new();
    table.for_each_row(|row| {
        let id = as_typed(row.cell(id_column));
        let weight = notation.read(row.cell(weight_column))?;
        check_weight(weight)?;
        match weights.insert(composed(id).into_owned(), weight).filter(|earlier| *earlier != weight) {
            Some(earlier) => Err(bad_input!("scenario {} weighs {weight} here but {earlier} above", quoted(id))),
            None => Ok(()),
        }
    })?;
    let weight_of = |id: &String| {
        weights.get(&*composed(id)).copied().ok_or_else(|| bad_input!("scenario {} has no weight", quoted(id)))
    };
    ids.iter().map(weight_of).collect()
}
