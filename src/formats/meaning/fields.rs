//! Gives long and wide layouts one form. A *field* is a column as seen in the rows that have the same labels: in
//! the rows of `wind` and `P10`, the column `value` is the field `wind P10`. In a wide layout, each column is one.

use std::collections::{HashMap, HashSet};

use super::labels::Labels;
use super::stamping::write_key;
use crate::domain::error::{Result, bad_input};
use crate::formats::inert::as_typed;
use crate::formats::notation::headings::Heading;
use crate::formats::notation::numbers::is_blank;
use crate::formats::notation::roles::VALUE_WORDS;
use crate::formats::notation::units::Unit;
use crate::formats::table::{Row, Table};

const MAX_FIELDS: usize = 100_000;

pub struct Field {
    pub column: usize,
    /// Of the rows that have the same labels.
    pub group: usize,
    pub text: String,
    pub heading: Heading,
    /// As those rows give them, and as a workbook shows the cells.
    pub units: Vec<Unit>,
    /// The cells are shown in percent, so they hold shares of 1, whatever the heading says.
    pub is_shown_in_percent: bool,
}

pub struct Fields {
    pub all: Vec<Field>,
    /// By the cells of the labels.
    groups: HashMap<String, usize>,
}

impl Fields {
    pub fn of(table: &Table<'_>, labels: &Labels, columns: &[usize]) -> Result<Self> {
        let mut fields = Self { all: Vec::new(), groups: HashMap::new() };
        if labels.telling_columns().next().is_none() {
            fields.add_group(String::new(), table, labels, columns, &table.example());
            return Ok(fields);
        }
        let mut key = String::new();
        table.for_each_row(|row| {
            write_key(&mut key, row, labels.telling_columns());
            if labels.keeps(row) && !fields.groups.contains_key(&key) {
                fields.add_group(key.clone(), table, labels, columns, row);
            }
            if fields.all.len() > MAX_FIELDS {
                return Err(bad_input!(
                    "the rows name more than the limit of {MAX_FIELDS} series; keep those that are needed"
                ));
            }
            Ok(())
        })?;
        Ok(fields)
    }

    pub fn group_count(&self) -> usize {
        self.groups.len()
    }

    /// None for a row that is not kept.
    pub fn group_of(&self, row: &Row<'_>, labels: &Labels) -> Option<usize> {
        let mut key = String::new();
        write_key(&mut key, row, labels.telling_columns());
        self.groups.get(&key).copied().filter(|_| labels.keeps(row))
    }

    fn add_group(&mut self, key: String, table: &Table<'_>, labels: &Labels, columns: &[usize], row: &Row<'_>) {
        let group = self.groups.len();
        self.groups.insert(key, group);
        let label = |column: Option<usize>| column.map(|column| row.cell(column)).filter(|cell| !is_blank(cell));
        let roles = labels.roles.iter().filter_map(|&column| label(Some(column)).map(String::from));
        let roles: Vec<String> = roles.chain(label(labels.level).map(|level| format!("P{level}"))).collect();
        for &column in columns {
            let own = as_typed(&table.header()[column]);
            let name = label(labels.name).filter(|_| Heading::read(own).meaning_alone().is_some()).map(as_typed);
            let own = Some(own).filter(|own| name.is_none() || !VALUE_WORDS.covers(own));
            let parts: Vec<&str> = name.into_iter().chain(own).chain(roles.iter().map(String::as_str)).collect();
            let text = parts.join(" ");
            let in_row = labels.units.iter().filter(|unit| unit.owner.is_none_or(|owner| owner == column));
            let shown = table.shown_unit(column);
            self.all.push(Field {
                column,
                group,
                heading: Heading::read(&text),
                text,
                units: in_row.filter_map(|unit| unit.read(label(Some(unit.column))?)).chain(shown.cloned()).collect(),
                is_shown_in_percent: shown.is_some_and(|unit| unit.text == "pu"),
            });
        }
    }
}

/// Each once, in the table's order.
pub fn headings_but<'a>(fields: &'a [Field], used: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let mut seen: HashSet<&String> = used.into_iter().collect();
    fields.iter().map(|field| &field.text).filter(|text| !text.is_empty() && seen.insert(text)).cloned().collect()
}
