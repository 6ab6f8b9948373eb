//! The tables of a pandapower net, which pandas writes as JSON inside a JSON string.

use std::fmt;

use serde::Deserialize;
use serde_json::Value;

use crate::domain::error::{Error, Result, bad_input};
use crate::domain::text::quoted;

const MAX_REASON_CHARS: usize = 200;

#[derive(Default, Deserialize)]
pub struct Frame {
    #[serde(skip)]
    name: String,
    columns: Vec<String>,
    index: Vec<Value>,
    data: Vec<Vec<Value>>,
}

/// A row of a table. A cell that is null, or in a column that the table lacks, is blank.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    frame: &'a Frame,
    pub index: i64,
    cells: &'a [Value],
}

impl Frame {
    /// A table that the net lacks is empty.
    pub fn of(net: &Value, name: &str) -> Result<Self> {
        let frame = match &net[name]["_object"] {
            Value::Null => Ok(Self::default()),
            Value::String(text) => super::json::parse(text),
            other => Self::deserialize(other),
        };
        let frame = frame.map_err(|error| {
            let reason: String = error.to_string().chars().take(MAX_REASON_CHARS).collect();
            bad_input!("the table {name} cannot be read: {reason}; save the net with to_json")
        })?;
        if frame.index.len() != frame.data.len() || frame.index.iter().any(|index| !index.is_i64()) {
            return Err(bad_input!("the table {name} needs a whole number as the index of each row"));
        }
        Ok(Self { name: name.into(), ..frame })
    }

    pub fn elements(&self) -> impl Iterator<Item = Element<'_>> {
        self.index.iter().zip(&self.data).map(|(index, cells)| Element {
            frame: self,
            index: index.as_i64().unwrap_or(0),
            cells,
        })
    }
}

impl Element<'_> {
    pub fn has(&self, column: &str) -> bool {
        self.frame.columns.iter().any(|name| name == column)
    }

    fn cell(&self, column: &str) -> &Value {
        let place = self.frame.columns.iter().position(|name| name == column);
        place.and_then(|place| self.cells.get(place)).unwrap_or(&Value::Null)
    }

    pub fn fault(&self, message: impl fmt::Display) -> Error {
        bad_input!("{self}: {message}")
    }

    pub fn optional(&self, column: &str) -> Result<Option<f64>> {
        match self.cell(column) {
            Value::Null => Ok(None),
            cell => cell
                .as_f64()
                .map(Some)
                .ok_or_else(|| self.fault(format!("{column} is {}; give a number", quoted(&cell.to_string())))),
        }
    }

    /// The number in that column, or the default if it is blank.
    pub fn or(&self, column: &str, default: f64) -> Result<f64> {
        Ok(self.optional(column)?.unwrap_or(default))
    }

    pub fn number(&self, column: &str) -> Result<f64> {
        self.optional(column)?.ok_or_else(|| self.fault(format!("{column} is missing; give it")))
    }

    pub fn positive(&self, column: &str) -> Result<f64> {
        let value = self.number(column)?;
        if value > 0.0 { Ok(value) } else { Err(self.fault(format!("{column} is {value}; give a positive number"))) }
    }

    /// Of circuits or units; 1 if it is blank.
    pub fn count(&self, column: &str) -> Result<f64> {
        self.optional(column)?.map_or(Ok(1.0), |_| self.positive(column))
    }

    pub fn flag(&self, column: &str, default: bool) -> bool {
        let cell = self.cell(column);
        cell.as_bool().or(cell.as_f64().map(|number| number != 0.0)).unwrap_or(default)
    }

    pub fn text(&self, column: &str) -> &str {
        self.cell(column).as_str().unwrap_or("")
    }

    pub fn columns_with_text(&self) -> impl Iterator<Item = &String> {
        self.frame.columns.iter().zip(self.cells).filter(|(_, cell)| cell.is_string()).map(|(column, _)| column)
    }

    /// A text or a number on one line, and none if it is blank.
    pub fn label(&self, column: &str) -> Option<String> {
        let label =
            if self.cell(column).is_number() { self.cell(column).to_string() } else { self.text(column).into() };
        Some(label.replace(char::is_control, " ").trim().to_owned()).filter(|label| !label.is_empty())
    }

    pub fn name(&self) -> Option<String> {
        self.label("name")
    }

    /// As a dispatch table has it, such as `sgen:3`.
    pub fn id(&self) -> String {
        format!("{}:{}", self.frame.name, self.index)
    }
}

impl fmt::Display for Element<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.frame.name, self.index)?;
        match self.name() {
            Some(name) => write!(out, " ({})", quoted(&name)),
            None => Ok(()),
        }
    }
}
