//! JSON as a table. It may be a list of records, a record on each line, a list for each column, or any of the forms
//! that pandas writes. The table may lie within an object, whose other fields are then its metadata.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value};

use super::sheet::{Origin, Sheet, SheetWriter};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{listed, quoted};
use crate::formats::files::MEGABYTE;
use crate::formats::notation::instants::Stamp;
use crate::formats::notation::numbers::typed;
use crate::formats::notation::time_cells::first_reading;

const MAX_BYTES: u64 = 64 * MEGABYTE;
const MAX_DEPTH: usize = 16;
const MAX_METADATA_FIELDS: usize = 40;

type Object = Map<String, Value>;

#[derive(Default)]
struct Records {
    header: Vec<String>,
    columns_by_name: HashMap<String, usize>,
    /// Each has its cells by column.
    rows: Vec<BTreeMap<usize, String>>,
}

/// What a search through the document has come upon.
#[derive(Default)]
struct Found<'a> {
    /// Each with the key that it is under.
    tables: Vec<(&'a str, Records)>,
    metadata: Vec<[String; 2]>,
    /// By column, from an object such as Open-Meteo's `hourly_units`.
    units: HashMap<&'a str, &'a str>,
}

pub fn sheet(text: &str) -> Result<Sheet> {
    if text.len() as u64 > MAX_BYTES {
        return Err(bad_input!("it is JSON, and larger than the limit of {} MB; give CSV", MAX_BYTES / MEGABYTE));
    }
    let values: Result<Vec<Value>, _> = serde_json::Deserializer::from_str(text).into_iter().collect();
    let mut values = values.map_err(|error| bad_input!("it is not valid JSON: {error}"))?;
    let document = if values.len() == 1 { values.swap_remove(0) } else { Value::Array(values) };
    if depth_of(&document) > MAX_DEPTH {
        return Err(bad_input!("it is nested deeper than the limit of {MAX_DEPTH}; give a list of records"));
    }
    let mut found = Found::default();
    found.search("", &document);
    found.into_sheet()
}

/// The parser has a limit of its own, which bounds this recursion.
fn depth_of(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth_of).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth_of).max().unwrap_or(0),
        _ => 0,
    }
}

impl<'a> Found<'a> {
    fn search(&mut self, key: &'a str, value: &'a Value) {
        match value {
            Value::Array(items) => self.tables.extend(Records::of_list(items).map(|records| (key, records))),
            // It describes the columns of pandas' "table" form.
            Value::Object(_) if key == "schema" => {}
            Value::Object(fields) if key.ends_with("units") => {
                self.units.extend(fields.iter().filter_map(|(name, unit)| Some((name.as_str(), unit.as_str()?))));
            }
            Value::Object(fields) => {
                let table = Records::of_object(fields);
                let is_rest = |value: &Value| table.is_none() || is_scalar(value);
                let rest: Vec<_> = fields.iter().filter(|(_, value)| is_rest(value)).collect();
                let is_series = table.is_some() && fields.values().all(is_scalar);
                self.tables.extend(table.map(|records| (key, records)));
                for (key, value) in rest.into_iter().filter(|_| !is_series) {
                    self.search(key, value);
                }
            }
            scalar => self.metadata.push([key.into(), cell_of(scalar)]),
        }
    }

    fn into_sheet(mut self) -> Result<Sheet> {
        if self.tables.len() > 1 {
            self.tables.retain(|(_, records)| records.has_times());
        }
        let records = match &self.tables[..] {
            [(_, records)] => records,
            [] => return Err(bad_input!(r#"it is JSON with no table; give a list like [{{"time": …, "price": …}}]"#)),
            several => {
                let keys = listed(several.iter().map(|(key, _)| quoted(key)));
                return Err(bad_input!("it has a table under each of {keys}; keep one"));
            }
        };
        if self.metadata.len() > MAX_METADATA_FIELDS {
            return Err(bad_input!(
                "it has over {MAX_METADATA_FIELDS} fields beside its table; give the records alone"
            ));
        }
        let mut sheet = SheetWriter::new();
        for (row, field) in self.metadata.iter().enumerate() {
            sheet.put_row(row, field)?;
        }
        let with_unit = |name: &String| match self.units.get(name.as_str()) {
            Some(unit) => format!("{name} [{unit}]"),
            None => name.clone(),
        };
        let header_row = self.metadata.len();
        sheet.put_row(header_row, records.header.iter().map(with_unit))?;
        for (cells, row) in records.rows.iter().zip(header_row + 1..) {
            cells.iter().try_for_each(|(&column, cell)| sheet.put(row, column, cell))?;
        }
        Ok(sheet.finish(Origin::Records { lines_above: header_row as u64 + 1 }))
    }
}

impl Records {
    /// Of records, or of rows below a header.
    fn of_list(items: &[Value]) -> Option<Self> {
        let mut records = Self::default();
        match items.first()? {
            Value::Object(_) => items.iter().enumerate().for_each(|(row, record)| records.put(row, "", record)),
            Value::Array(header) if header.iter().all(Value::is_string) => records.put_rows(header, &items[1..]),
            _ => return None,
        }
        Some(records)
    }

    fn of_object(fields: &Object) -> Option<Self> {
        let mut records = Self::default();
        let list_at = |key: &str| fields.get(key).and_then(Value::as_array);
        let is_column = |value: &Value| value.as_array().is_some_and(|items| items.first().is_some_and(is_scalar));
        if let Some((header, rows)) = list_at("columns").zip(list_at("data")) {
            list_at("index")
                .into_iter()
                .flatten()
                .enumerate()
                .for_each(|(row, label)| records.put(row, "index", label));
            records.put_rows(header, rows);
        } else if fields.values().filter(|value| is_column(value)).count() > 1 {
            for (name, column) in fields {
                column
                    .as_array()
                    .into_iter()
                    .flatten()
                    .enumerate()
                    .for_each(|(row, item)| records.put(row, name, item));
            }
        } else if fields.keys().all(|key| is_time(key)) {
            for (row, (time, record)) in fields.iter().enumerate() {
                records.put(row, "index", &time.as_str().into());
                records.put(row, if record.is_object() { "" } else { "value" }, record);
            }
        } else {
            records.put_indexed_columns(fields)?;
        }
        (!records.rows.is_empty()).then_some(records)
    }

    /// As in `{"price": {"<time or row number>": 75.2}}`.
    fn put_indexed_columns(&mut self, fields: &Object) -> Option<()> {
        let columns: Vec<&Object> = fields.values().map(Value::as_object).collect::<Option<_>>()?;
        let mut labels: Vec<&String> = columns.iter().flat_map(|column| column.keys()).collect();
        labels.sort_by_key(|&label| (label.len(), label));
        labels.dedup();
        if !labels.iter().all(|label| label.parse::<u64>().is_ok() || is_time(label)) {
            return None;
        }
        let rows: HashMap<&String, usize> = labels.iter().copied().zip(0..).collect();
        labels.iter().enumerate().for_each(|(row, label)| self.put(row, "index", &label.as_str().into()));
        for (name, column) in fields.keys().zip(columns) {
            column.iter().for_each(|(label, item)| self.put(rows[label], name, item));
        }
        Some(())
    }

    fn put_rows(&mut self, header: &[Value], rows: &[Value]) {
        let names: Vec<String> = header.iter().map(cell_of).collect();
        for (row, cells) in rows.iter().enumerate() {
            names.iter().zip(cells.as_array().into_iter().flatten()).for_each(|(name, item)| self.put(row, name, item));
        }
    }

    /// The fields of an object become columns of their own, and the items of a list the members of an ensemble.
    fn put(&mut self, row: usize, name: &str, value: &Value) {
        let name = &name[..name.floor_char_boundary(200)];
        match value {
            Value::Object(fields) => {
                fields.iter().for_each(|(key, item)| self.put(row, format!("{name} {key}").trim(), item))
            }
            Value::Array(items) => {
                items.iter().zip(1..).for_each(|(item, number)| self.put(row, &format!("{name} member {number}"), item))
            }
            scalar => {
                let column = *self.columns_by_name.entry(name.into()).or_insert(self.header.len());
                if column == self.header.len() {
                    self.header.push(name.into());
                }
                if row >= self.rows.len() {
                    self.rows.resize(row + 1, BTreeMap::new());
                }
                self.rows[row].insert(column, cell_of(scalar));
            }
        }
    }

    fn has_times(&self) -> bool {
        self.rows.first().is_some_and(|cells| cells.values().any(|cell| is_time(cell)))
    }
}

fn is_time(text: &str) -> bool {
    first_reading(text).is_some() || (text.len() >= 10 && Stamp::of_number(text).is_some())
}

fn is_scalar(value: &Value) -> bool {
    !value.is_array() && !value.is_object()
}

fn cell_of(scalar: &Value) -> String {
    match scalar {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(number) => typed(number),
        other => other.to_string(),
    }
}
