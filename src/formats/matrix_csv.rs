//! F as a table: a header `decision,<ids>`, and a row per decision. `inf` marks an infeasible entry.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::files::{MEGABYTE, name_of, read_table};
use super::table::{self, Table};
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{MAX_SCENARIOS, check_id, check_weight};
use crate::domain::settings::DecimalMark;
use crate::domain::text::quoted;
use crate::reduction::costs::Costs;

const MAX_FILE_BYTES: u64 = 2048 * MEGABYTE;
const MAX_COST: f64 = 1e18;

pub fn write(ids: &[&str], costs: &Costs, out: impl std::io::Write) -> std::io::Result<()> {
    let header = std::iter::once("decision".to_owned()).chain(ids.iter().map(|id| table::inert(id))).collect();
    let rows = ids.iter().enumerate().map(|(decision, id)| {
        let entries = (0..ids.len()).map(|scenario| costs.get(decision, scenario).to_string());
        std::iter::once(table::inert(id)).chain(entries).collect()
    });
    table::write(std::iter::once(header).chain(rows), out)
}

/// The ids in order, and F in that order, whatever the order of rows and columns in the file.
pub fn read(path: &Path, mark: Option<DecimalMark>) -> Result<(Vec<String>, Costs)> {
    parse(&read_table(path, MAX_FILE_BYTES)?, mark).map_err(|error| error.at(name_of(path)))
}

pub fn parse(text: &str, mark: Option<DecimalMark>) -> Result<(Vec<String>, Costs)> {
    let table = Table::find(text, "decision")?;
    let (key, at_header) = (table.required_column("decision")?, format!("line {}", table.header_line()));
    let named = table.header().iter().enumerate().filter(|(column, name)| *column != key && !name.is_empty());
    let remarks = remark_columns(&table, key)?;
    let named = named.filter(|(column, _)| !remarks.contains(column));
    let mut named: Vec<(&str, usize)> = named.map(|(column, name)| (table::as_typed(name), column)).collect();
    named.sort_unstable();
    let (ids, columns): (Vec<&str>, Vec<usize>) = named.into_iter().unzip();
    if !(1..=MAX_SCENARIOS).contains(&ids.len()) {
        return Err(bad_input!("{at_header}: there are costs for {} scenarios; give 1 to {MAX_SCENARIOS}", ids.len()));
    }
    ids.iter().try_for_each(|id| check_id(id)).map_err(|error| error.at(&at_header))?;
    if let Some(pair) = ids.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(bad_input!("{at_header}: two columns are called {}; keep one", quoted(pair[0])));
    }
    let (notation, mut rows) = (table.notation(&columns, mark)?, vec![Vec::new(); ids.len()]);
    table.for_each_row(|row| {
        let id = table::as_typed(row.cell(key));
        let alike = || ids.iter().position(|known| known.eq_ignore_ascii_case(id));
        let decision = ids.binary_search(&id).ok().or_else(alike).ok_or_else(|| {
            bad_input!("decision {} has no column; F has one row and one column per scenario", quoted(id))
        })?;
        if !rows[decision].is_empty() {
            return Err(bad_input!("decision {} has two rows; keep one", quoted(id)));
        }
        let entry = |(scenario, &column): (usize, &usize)| {
            let read = notation.read(row.cell(column)).and_then(|cost| {
                if cost.abs() <= MAX_COST || (cost == f64::INFINITY && scenario != decision) {
                    return Ok(cost);
                }
                Err(bad_input!("{cost} is not a cost; give a number or, off the diagonal, inf"))
            });
            read.map_err(|error| {
                error.at(format_args!("decision {} in scenario {}", quoted(id), quoted(ids[scenario])))
            })
        };
        rows[decision] = columns.iter().enumerate().map(entry).collect::<Result<_>>()?;
        Ok(())
    })?;
    if let Some(missing) = rows.iter().position(Vec::is_empty) {
        return Err(bad_input!(
            "scenario {} has no row; F has one row and one column per scenario",
            quoted(ids[missing])
        ));
    }
    let costs = Costs::from_fn(ids.len(), |decision, scenario| rows[decision][scenario]);
    Ok((ids.into_iter().map(str::to_owned).collect(), costs))
}

/// The columns that no row is named after, and that hold no number.
fn remark_columns(table: &Table<'_>, key: usize) -> Result<HashSet<usize>> {
    let (mut remarks, header): (HashSet<usize>, _) =
        ((0..table.header().len()).filter(|&it| it != key).collect(), table.header());
    table.for_each_row(|row| {
        let is_cost = |column| row.cell(column).trim_start_matches('-').starts_with(|it: char| it.is_ascii_digit());
        remarks.retain(|&column| !is_cost(column) && !header[column].eq_ignore_ascii_case(row.cell(key)));
        Ok(())
    })?;
    Ok(remarks)
}

/// The probability of each id, from any table with the columns `scenario` and `weight`, such as a scenario file.
pub fn read_probabilities(path: &Path, ids: &[String], mark: Option<DecimalMark>) -> Result<Vec<f64>> {
    let text = read_table(path, super::scenarios_csv::MAX_FILE_BYTES)?;
    let read = || {
        let table = Table::find(&text, "scenario")?;
        let (key, column) = (table.required_column("scenario")?, table.required_column("weight")?);
        let (notation, mut weights) = (table.notation(&[column], mark)?, HashMap::new());
        table.for_each_row(|row| {
            let (id, weight) = (table::as_typed(row.cell(key)), notation.read(row.cell(column))?);
            check_weight(weight)?;
            match weights.insert(id.to_owned(), weight).filter(|earlier| *earlier != weight) {
                Some(earlier) => Err(bad_input!("scenario {} weighs {weight} here but {earlier} above", quoted(id))),
                None => Ok(()),
            }
        })?;
        let of =
            |id: &String| weights.get(id).copied().ok_or_else(|| bad_input!("scenario {} has no weight", quoted(id)));
        let weights: Vec<f64> = ids.iter().map(of).collect::<Result<_>>()?;
        let total: f64 = weights.iter().sum();
        Ok(weights.iter().map(|weight| weight / total).collect())
    };
    read().map_err(|error: crate::Error| error.at(name_of(path)))
}
