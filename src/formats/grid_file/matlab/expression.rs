//! Evaluates an expression as it reads it, by recursive descent. Each rule is a method of [`Parser`]:
//!
//! ```text
//! sum       = product { ("+" | "-") product }
//! product   = [sign] power { ("*" | "/" | ".*" | "./") [sign] power }
//! power     = atom { ("^" | ".^") [sign] atom }
//! atom      = ("(" sum ")" | "[" list "]" | named | literal) { "'" | ".'" }
//! named     = variable | function "(" sum ")" | table [selection]
//! selection = "(" places "," places ")"
//! places    = ":" | sum [":" sum]
//! ```
//!
//! As in MATLAB, `-2^2` is −4, and `2^3^2` is 64.

use super::matrix::Matrix;
use super::{Row, Workspace, is_in_name};
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::text::quoted;

const MAX_DEPTH: usize = 40;
const MAX_LITERAL_BYTES: usize = 40;
/// Columns of `mpc.bus`, counted from 0.
const BUS_NUMBER: usize = 0;
const BASE_KV: usize = 9;

/// Part of a table, counted from 0.
pub struct Selection {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
}

impl Selection {
    pub fn cell_count(&self) -> usize {
        self.rows.len() * self.columns.len()
    }
}

pub struct Parser<'text, 'workspace> {
    rest: &'text str,
    workspace: &'workspace mut Workspace,
    depth: usize,
}

type Rule<P> = fn(&mut P) -> Result<Matrix>;

impl<'text, 'workspace> Parser<'text, 'workspace> {
    pub fn new(text: &'text str, workspace: &'workspace mut Workspace) -> Self {
        Self { rest: text, workspace, depth: 0 }
    }

    /// Moves past the token if it comes next.
    fn accept(&mut self, token: &str) -> bool {
        let Some(rest) = self.rest.trim_start().strip_prefix(token) else { return false };
        self.rest = rest;
        true
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if !self.accept(token) {
            return Err(bad_input!("\"{token}\" is missing before {}", quoted(self.rest.trim())));
        }
        Ok(())
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.trim().is_empty()
    }

    pub fn expect_end(&self) -> Result<()> {
        if self.is_at_end() { Ok(()) } else { Err(unexpected(self.rest.trim())) }
    }

    /// With a leading `mpc.`, if it has one.
    pub fn name(&mut self) -> Option<&'text str> {
        let text = self.rest.trim_start();
        if !text.starts_with(|first: char| first.is_ascii_alphabetic()) {
            return None;
        }
        self.rest = text.strip_prefix("mpc.").unwrap_or(text).trim_start_matches(is_in_name);
        Some(&text[..text.len() - self.rest.len()])
    }

    /// Gives the value back, once its numbers are counted against the file's limit.
    fn counted(&mut self, value: Matrix) -> Result<Matrix> {
        self.workspace.count_work(value.values.len())?;
        Ok(value)
    }

    /// `first { operator operand }`, from left to right.
    fn chain(&mut self, first: Matrix, operators: &[&str], operand: Rule<Self>) -> Result<Matrix> {
        let mut left = first;
        while let Some(operator) = operators.iter().find(|operator| self.accept(operator)) {
            let right = operand(self)?;
            left = self.counted(left.combined(operator, &right)?)?;
        }
        Ok(left)
    }

    pub fn sum(&mut self) -> Result<Matrix> {
        let first = self.product()?;
        self.chain(first, &["+", "-"], Self::product)
    }

    fn product(&mut self) -> Result<Matrix> {
        let first = self.signed(Self::power)?;
        self.chain(first, &[".*", "./", "*", "/"], |parser| parser.signed(Self::power))
    }

    fn power(&mut self) -> Result<Matrix> {
        let first = self.atom()?;
        self.chain(first, &[".^", "^"], |parser| parser.signed(Self::atom))
    }

    fn signed(&mut self, operand: Rule<Self>) -> Result<Matrix> {
        let sign = if !self.accept("+") && self.accept("-") { -1.0 } else { 1.0 };
        let value = operand(self)?;
        self.counted(Matrix::number(sign).combined("*", &value)?)
    }

    fn atom(&mut self) -> Result<Matrix> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(bad_input!("it is nested more than {MAX_DEPTH} deep"));
        }
        let mut value = if self.accept("(") {
            self.rest_of_brackets()?
        } else if self.accept("[") {
            self.list()?
        } else if let Some(name) = self.name() {
            self.named(name)?
        } else {
            self.literal()?
        };
        self.depth -= 1;
        while let Some(rest) = self.rest.strip_prefix(".'").or(self.rest.strip_prefix('\'')) {
            self.rest = rest;
            value = self.counted(value.transposed())?;
        }
        Ok(value)
    }

    fn rest_of_brackets(&mut self) -> Result<Matrix> {
        let value = self.sum()?;
        self.expect(")")?;
        Ok(value)
    }

    /// Of names and plain numbers only, as spaces change the meaning of signs here.
    fn list(&mut self) -> Result<Matrix> {
        let mut values = Vec::new();
        while !self.accept("]") {
            values.push(self.atom()?.as_number().ok_or_else(|| bad_input!("a list holds a matrix"))?);
            self.accept(",");
        }
        Ok(Matrix { width: values.len(), values })
    }

    /// The longest start of the text that is a number without a sign.
    fn literal(&mut self) -> Result<Matrix> {
        let text = self.rest.trim_start();
        if text.starts_with(['+', '-']) {
            return Err(unexpected(text));
        }
        let may_be_in_number = |byte: &u8| byte.is_ascii_digit() || b".eE+-".contains(byte);
        let longest = text.bytes().take(MAX_LITERAL_BYTES).take_while(may_be_in_number).count();
        for length in (1..=longest).rev() {
            let (digits, rest) = text.split_at(length);
            // In `2./x` the point belongs to the operator.
            let splits_operator = digits.ends_with('.') && rest.starts_with(['*', '/', '^']);
            if !splits_operator && let Ok(value) = digits.parse() {
                self.rest = rest;
                return Ok(Matrix::number(value));
            }
        }
        Err(unexpected(text))
    }

    fn named(&mut self, name: &str) -> Result<Matrix> {
        if let Some(value) = self.workspace.variables.get(name).cloned() {
            return self.counted(value);
        }
        let function: fn(f64) -> f64 = match name {
            "pi" => return Ok(Matrix::number(std::f64::consts::PI)),
            "Inf" => return Ok(Matrix::number(f64::INFINITY)),
            "sqrt" => f64::sqrt,
            "abs" => f64::abs,
            "sin" => f64::sin,
            "cos" => f64::cos,
            "tan" => f64::tan,
            "asin" => f64::asin,
            "acos" => f64::acos,
            "atan" => f64::atan,
            _ => return self.table_part(name),
        };
        self.expect("(")?;
        let argument = self.rest_of_brackets()?;
        Ok(Matrix { width: argument.width, values: argument.values.into_iter().map(function).collect() })
    }

    fn table(&self, name: &str) -> Result<&[Row]> {
        self.workspace.table(name).ok_or_else(|| bad_input!("{} is not known", quoted(name)))
    }

    fn table_part(&mut self, name: &str) -> Result<Matrix> {
        if !self.rest.trim_start().starts_with('(') {
            let whole = Matrix::of(self.table(name)?);
            return self.counted(whole);
        }
        let Selection { rows, columns } = self.selection(name)?;
        let table = self.table(name)?;
        let rows = rows.iter().map(|&row| &table[row]);
        if name == "mpc.bus" && columns == [BASE_KV] {
            rows.clone().try_for_each(check_base_voltage)?;
        }
        let values = rows.flat_map(|row| columns.iter().map(|&column| row.cells[column])).collect();
        Ok(Matrix { width: columns.len(), values })
    }

    /// What the brackets after a table's name select.
    pub fn selection(&mut self, name: &str) -> Result<Selection> {
        let table = self.table(name)?;
        let height = table.len();
        let width = table.first().map_or(0, |row| row.cells.len());
        self.expect("(")?;
        let rows = self.places(height)?;
        self.expect(",")?;
        let columns = self.places(width)?;
        self.expect(")")?;
        let selection = Selection { rows, columns };
        self.workspace.count_work(selection.cell_count())?;
        Ok(selection)
    }

    /// Some of `count` rows or columns. MATLAB counts them from 1, and the result from 0.
    fn places(&mut self, count: usize) -> Result<Vec<usize>> {
        if self.accept(":") {
            return Ok((0..count).collect());
        }
        let place = |number: f64| {
            let exists = number.fract() == 0.0 && (1.0..=count as f64).contains(&number);
            if exists { Ok(number as usize - 1) } else { Err(bad_input!("the table has no row or column {number}")) }
        };
        let listed: Vec<usize> = self.sum()?.values.into_iter().map(place).collect::<Result<_>>()?;
        match listed[..] {
            [first] if self.accept(":") => {
                let last = place(self.sum()?.values.first().copied().unwrap_or(0.0))?;
                Ok((first..=last).collect())
            }
            _ => Ok(listed),
        }
    }
}

fn unexpected(text: &str) -> Error {
    bad_input!("{} is unexpected", quoted(text))
}

/// Per-unit data needs no base voltage, but a statement that asks for one is about to convert ohms with it.
fn check_base_voltage(bus: &Row) -> Result<()> {
    let base_kv = bus.cells[BASE_KV];
    if base_kv <= 0.0 {
        return Err(bad_input!(
            "it needs the base voltage of bus {} on line {}, which is {base_kv} kV; give its nominal voltage",
            bus.cells[BUS_NUMBER],
            bus.line
        ));
    }
    Ok(())
}
