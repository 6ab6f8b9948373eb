//! As much of MATLAB as case files use to convert their units: arithmetic on numbers and on columns of the tables.

mod expression;
mod index_functions;
mod matrix;
pub mod statements;

use std::collections::HashMap;

use self::expression::Parser;
use self::matrix::Matrix;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;

/// How many numbers a file's statements may work through in all.
const MAX_WORK: usize = 50_000_000;

#[derive(Clone)]
pub struct Row {
    /// In the file.
    pub line: usize,
    pub cells: Vec<f64>,
}

/// What the statements so far have defined.
#[derive(Default)]
pub struct Workspace {
    /// By the name after `mpc.`.
    pub tables: HashMap<String, Vec<Row>>,
    variables: HashMap<String, Matrix>,
    /// How many numbers have been worked through.
    work: usize,
}

pub fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

impl Workspace {
    pub fn base_mva(&self) -> Option<f64> {
        self.variables.get("mpc.baseMVA")?.as_number()
    }

    /// A table's cell, such as `0.0922` or `135/sqrt(3)`.
    pub fn cell(&mut self, text: &str) -> Result<f64> {
        let value = text.parse().ok().or_else(|| self.evaluate_without_nan(text).ok()?.as_number());
        value.ok_or_else(|| bad_input!("{} is not a number; write it like 0.0922", quoted(text)))
    }

    /// None for a value that is not numbers, and so cannot be computed with.
    pub fn set(&mut self, name: &str, rows: Option<&[Row]>) {
        match rows {
            Some(rows) => self.variables.insert(name.into(), Matrix::of(rows)),
            None => self.variables.remove(name),
        };
    }

    /// The value of an expression on that line, as a table. It may hold NaN, as one that is written out may.
    pub fn rows_of(&mut self, line: usize, expression: &str) -> Result<Vec<Row>> {
        let value = self.evaluate(expression)?;
        Ok(value.values.chunks(value.width.max(1)).map(|cells| Row { line, cells: cells.to_vec() }).collect())
    }

    /// An assignment, or a call that gives the columns their names.
    pub fn run(&mut self, statement: &str) -> Result<()> {
        if statement == "define_constants" {
            for constant in index_functions::all() {
                self.variables.insert(constant.name.into(), Matrix::number(constant.value));
            }
            return Ok(());
        }
        let (target, source) = statement.split_once('=').ok_or_else(|| bad_input!("it assigns nothing"))?;
        if let Some(constants) = index_functions::returned_by(source.trim()) {
            // A `~` takes an output that is not wanted.
            let names = target.split(|character| !is_in_name(character) && character != '~');
            for (name, constant) in names.filter(|name| !name.is_empty()).zip(constants) {
                self.variables.insert(name.into(), Matrix::number(constant.value));
            }
            return Ok(());
        }
        let value = self.evaluate_without_nan(source)?;
        self.assign(target, value)
    }

    /// To a variable, or to a part of a table such as `mpc.bus(:, PD)`.
    fn assign(&mut self, target: &str, value: Matrix) -> Result<()> {
        let mut parser = Parser::new(target, self);
        let name = parser.name().ok_or_else(|| bad_input!("it assigns to no name"))?;
        if parser.is_at_end() && (!name.starts_with("mpc") || name == "mpc.baseMVA") {
            self.variables.insert(name.into(), value);
            return Ok(());
        }
        let selection = parser.selection(name)?;
        parser.expect_end()?;
        if !value.is_number() && !value.has_size(selection.columns.len(), selection.cell_count()) {
            return Err(bad_input!("its two sides differ in size"));
        }
        let table = self.tables.entry(name.trim_start_matches("mpc.").into()).or_default();
        let mut values = value.values.iter().cycle();
        for &row in &selection.rows {
            for (&column, &value) in selection.columns.iter().zip(&mut values) {
                table[row].cells[column] = value;
            }
        }
        Ok(())
    }

    fn evaluate(&mut self, text: &str) -> Result<Matrix> {
        let mut parser = Parser::new(text, self);
        let value = parser.sum()?;
        parser.expect_end()?;
        Ok(value)
    }

    fn evaluate_without_nan(&mut self, text: &str) -> Result<Matrix> {
        let value = self.evaluate(text)?;
        if value.values.iter().any(|number| number.is_nan()) {
            return Err(bad_input!("its result is not a number"));
        }
        Ok(value)
    }

    /// By its full name, such as `mpc.bus`.
    fn table(&self, name: &str) -> Option<&[Row]> {
        self.tables.get(name.strip_prefix("mpc.")?).map(Vec::as_slice)
    }

    fn count_work(&mut self, numbers: usize) -> Result<()> {
        self.work = self.work.saturating_add(numbers);
        if self.work > MAX_WORK { Err(bad_input!("the file computes over {MAX_WORK} numbers")) } else { Ok(()) }
    }
}
