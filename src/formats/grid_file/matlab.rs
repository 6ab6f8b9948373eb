//! As much of MATLAB as case files use to convert their units: arithmetic on numbers and on columns of the tables.

use std::collections::HashMap;

use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;

const MAX_DEPTH: usize = 40;
/// The column of `mpc.bus`, counted from 0.
const BASE_KV: usize = 9;
/// How many numbers a file's statements may work through in all.
const MAX_WORK: usize = 50_000_000;

/// What each of MATPOWER's index functions returns, in order. A name's value is its column, counted from 1.
const INDICES: [(&str, &str); 3] = [
    (
        "idx_bus",
        "PQ=1 PV=2 REF=3 NONE=4 BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    ),
    (
        "idx_brch",
        "F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF MU_ST ANGMIN=12 ANGMAX \
         MU_ANGMIN=20 MU_ANGMAX",
    ),
    (
        "idx_gen",
        "GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN PC1=11 PC2",
    ),
];

#[derive(Clone)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<f64>,
}

/// Row after row. A single number is a matrix of one.
#[derive(Clone)]
struct Matrix {
    width: usize,
    values: Vec<f64>,
}

impl Matrix {
    fn of(rows: &[Row]) -> Self {
        let width = rows.first().map_or(0, |row| row.cells.len());
        Self { width, values: rows.iter().flat_map(|row| &row.cells).copied().collect() }
    }

    fn transposed(&self) -> Self {
        let column = |first: usize| self.values.iter().skip(first).step_by(self.width).copied();
        Self { width: self.values.len() / self.width.max(1), values: (0..self.width).flat_map(column).collect() }
    }
}

#[derive(Default)]
pub struct Workspace {
    /// By the name after `mpc.`.
    pub tables: HashMap<String, Vec<Row>>,
    variables: HashMap<String, Matrix>,
    work: usize,
}

fn number(value: f64) -> Matrix {
    Matrix { width: 1, values: vec![value] }
}

fn indices(names: &str) -> impl Iterator<Item = (&str, f64)> {
    names.split_whitespace().scan(0.0, |column, entry| {
        let (name, own) = entry.split_once('=').map_or((entry, None), |(name, own)| (name, own.parse().ok()));
        *column = own.unwrap_or(*column + 1.0);
        Some((name, *column))
    })
}

impl Workspace {
    pub fn base_mva(&self) -> Option<f64> {
        self.variables.get("mpc.baseMVA").filter(|it| it.values.len() == 1).map(|it| it.values[0])
    }

    /// A table's cell, such as `0.0922` or `135/sqrt(3)`.
    pub fn cell(&mut self, text: &str) -> Result<f64> {
        let value = text
            .parse()
            .ok()
            .or_else(|| self.evaluate(text).ok().filter(|it| it.values.len() == 1).map(|it| it.values[0]));
        value.ok_or_else(|| bad_input!("{} is not a number; write it like 0.0922", quoted(text)))
    }

    /// None for a value that is not numbers, and so cannot be computed with.
    pub fn set(&mut self, name: &str, rows: Option<&[Row]>) {
        match rows {
            Some(rows) => self.variables.insert(name.into(), Matrix::of(rows)),
            None => self.variables.remove(name),
        };
    }

    /// The value of an expression on that line, as a table. It may have blanks, as one that is written out may.
    pub fn rows_of(&mut self, line: usize, expression: &str) -> Result<Vec<Row>> {
        let value = self.value_of(expression)?;
        Ok(value.values.chunks(value.width.max(1)).map(|cells| Row { line, cells: cells.to_vec() }).collect())
    }

    pub fn run(&mut self, statement: &str) -> Result<()> {
        if statement == "define_constants" {
            self.variables.extend(
                INDICES.iter().flat_map(|(_, names)| indices(names)).map(|(name, it)| (name.into(), number(it))),
            );
            return Ok(());
        }
        let (target, source) = statement.split_once('=').ok_or_else(|| bad_input!("it assigns nothing"))?;
        if let Some((_, names)) = INDICES.iter().find(|(function, _)| source.trim() == *function) {
            let given = target.split(|it: char| !is_in_name(it) && it != '~').filter(|name| !name.is_empty());
            self.variables.extend(given.zip(indices(names)).map(|(name, (_, it))| (name.into(), number(it))));
            return Ok(());
        }
        let value = self.evaluate(source)?;
        let mut parser = Parser { rest: target, workspace: self, depth: 0 };
        let name = parser.name().ok_or_else(|| bad_input!("it assigns to no name"))?;
        if parser.rest.trim().is_empty() && (!name.starts_with("mpc") || name == "mpc.baseMVA") {
            self.variables.insert(name.into(), value);
            return Ok(());
        }
        let (rows, columns) = parser.selection(name).and_then(|selection| parser.end().map(|()| selection))?;
        let is_single = value.values.len() == 1;
        if !is_single && (value.width, value.values.len()) != (columns.len(), rows.len() * columns.len()) {
            return Err(bad_input!("its two sides differ in size"));
        }
        let cells = rows.iter().flat_map(|&row| columns.iter().map(move |&column| (row, column)));
        let table = self.tables.entry(name.trim_start_matches("mpc.").into()).or_default();
        cells.zip(value.values.iter().cycle()).for_each(|((row, column), &value)| table[row].cells[column] = value);
        Ok(())
    }

    fn value_of(&mut self, text: &str) -> Result<Matrix> {
        let mut parser = Parser { rest: text, workspace: self, depth: 0 };
        parser.sum().and_then(|value| parser.end().map(|()| value))
    }

    fn evaluate(&mut self, text: &str) -> Result<Matrix> {
        let value = self.value_of(text)?;
        if value.values.iter().any(|it| it.is_nan()) {
            Err(bad_input!("its result is not a number"))
        } else {
            Ok(value)
        }
    }
}

pub fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

struct Parser<'a, 'w> {
    rest: &'a str,
    workspace: &'w mut Workspace,
    depth: usize,
}

impl<'a> Parser<'a, '_> {
    fn takes(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.takes(token) {
            Ok(())
        } else {
            Err(bad_input!("\"{token}\" is missing before {}", quoted(self.rest.trim())))
        }
    }

    fn end(&self) -> Result<()> {
        if self.rest.trim().is_empty() { Ok(()) } else { Err(bad_input!("{} is unexpected", quoted(self.rest.trim()))) }
    }

    fn name(&mut self) -> Option<&'a str> {
        let text = Some(self.rest.trim_start()).filter(|it| it.starts_with(|it: char| it.is_ascii_alphabetic()))?;
        let own = if text.starts_with("mpc.") { "mpc.".len() } else { 0 };
        let (name, rest) = text.split_at(text[own..].find(|it| !is_in_name(it)).map_or(text.len(), |end| own + end));
        self.rest = rest;
        Some(name)
    }

    fn spend(&mut self, count: usize) -> Result<()> {
        self.workspace.work = self.workspace.work.saturating_add(count);
        if self.workspace.work > MAX_WORK {
            Err(bad_input!("the file computes over {MAX_WORK} numbers"))
        } else {
            Ok(())
        }
    }

    /// Number by number. MATLAB's `*`, `/` and `^` mean something else between two matrices, so that is refused.
    fn combine(&mut self, left: Matrix, operator: &str, right: Matrix) -> Result<Matrix> {
        let (is_left_single, is_right_single) = (left.values.len() == 1, right.values.len() == 1);
        let is_same_size = (left.width, left.values.len()) == (right.width, right.values.len());
        let fits = match operator {
            "^" => is_left_single && is_right_single,
            "/" => is_right_single,
            "*" => is_left_single || is_right_single,
            _ => is_left_single || is_right_single || is_same_size,
        };
        if !fits {
            return Err(bad_input!("\"{operator}\" is given matrices that it cannot take number by number"));
        }
        let (width, count) =
            if is_left_single { (right.width, right.values.len()) } else { (left.width, left.values.len()) };
        self.spend(count)?;
        let apply = |(&a, &b): (&f64, &f64)| match operator.trim_start_matches('.') {
            "+" => a + b,
            "-" => a - b,
            "*" => a * b,
            "/" => a / b,
            _ => a.powf(b),
        };
        Ok(Matrix {
            width,
            values: left.values.iter().cycle().zip(right.values.iter().cycle()).take(count).map(apply).collect(),
        })
    }

    fn chain(&mut self, operators: &[&str], first: Matrix, operand: fn(&mut Self) -> Result<Matrix>) -> Result<Matrix> {
        let mut left = first;
        while let Some(operator) = operators.iter().find(|operator| self.takes(operator)) {
            let right = operand(self)?;
            left = self.combine(left, operator, right)?;
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Matrix> {
        self.product().and_then(|first| self.chain(&["+", "-"], first, Self::product))
    }

    fn product(&mut self) -> Result<Matrix> {
        let factor: fn(&mut Self) -> Result<Matrix> = |it| it.signed(Self::power);
        factor(self).and_then(|first| self.chain(&[".*", "./", "*", "/"], first, factor))
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Result<Matrix>) -> Result<Matrix> {
        let sign = if !self.takes("+") && self.takes("-") { -1.0 } else { 1.0 };
        operand(self).and_then(|value| self.combine(number(sign), "*", value))
    }

    fn power(&mut self) -> Result<Matrix> {
        self.atom().and_then(|first| self.chain(&[".^", "^"], first, |it| it.signed(Self::atom)))
    }

    fn atom(&mut self) -> Result<Matrix> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(bad_input!("it is nested more than {MAX_DEPTH} deep"));
        }
        let value = if self.takes("(") {
            self.bracketed()
        } else if self.takes("[") {
            self.list()
        } else if let Some(name) = self.name() {
            self.named(name)
        } else {
            self.literal()
        };
        self.depth -= 1;
        let mut value = value?;
        while let Some(rest) = self.rest.strip_prefix(".'").or(self.rest.strip_prefix('\'')) {
            self.rest = rest;
            self.spend(value.values.len())?;
            value = value.transposed();
        }
        Ok(value)
    }

    fn bracketed(&mut self) -> Result<Matrix> {
        self.sum().and_then(|value| self.expect(")").map(|()| value))
    }

    /// Of names and plain numbers only, as spaces change the meaning of signs here.
    fn list(&mut self) -> Result<Matrix> {
        let mut values = Vec::new();
        while !self.takes("]") {
            let item = self.atom()?;
            values.push(
                *item
                    .values
                    .first()
                    .filter(|_| item.values.len() == 1)
                    .ok_or_else(|| bad_input!("a list holds a matrix"))?,
            );
            self.takes(",");
        }
        Ok(Matrix { width: values.len(), values })
    }

    fn literal(&mut self) -> Result<Matrix> {
        let text = self.rest.trim_start();
        let longest = text.find(|it: char| !it.is_ascii_digit() && !".eE+-".contains(it)).unwrap_or(text.len()).min(40);
        // In `2./x` the point belongs to the operator.
        let is_whole = |end: &usize| !(text[..*end].ends_with('.') && text[*end..].starts_with(['*', '/', '^']));
        let found =
            (1..=longest).rev().filter(is_whole).find_map(|end| Some((text[..end].parse().ok()?, &text[end..])));
        let (value, rest) = found
            .filter(|_| !text.starts_with(['+', '-']))
            .ok_or_else(|| bad_input!("{} is unexpected", quoted(text)))?;
        self.rest = rest;
        Ok(number(value))
    }

    fn named(&mut self, name: &str) -> Result<Matrix> {
        if let Some(value) = self.workspace.variables.get(name).cloned() {
            return self.spend(value.values.len()).map(|()| value);
        }
        let function: fn(f64) -> f64 = match name {
            "pi" => return Ok(number(std::f64::consts::PI)),
            "Inf" => return Ok(number(f64::INFINITY)),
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
        let argument = self.expect("(").and_then(|()| self.bracketed())?;
        Ok(Matrix { width: argument.width, values: argument.values.into_iter().map(function).collect() })
    }

    fn table_part(&mut self, name: &str) -> Result<Matrix> {
        let whole = name.strip_prefix("mpc.").and_then(|name| self.workspace.tables.get(name));
        if let Some(table) = whole.filter(|_| !self.rest.trim_start().starts_with('(')) {
            let value = Matrix::of(table);
            return self.spend(value.values.len()).map(|()| value);
        }
        let (rows, columns) = self.selection(name)?;
        let table = &self.workspace.tables[name.trim_start_matches("mpc.")];
        // Per-unit data needs no base voltage, but a statement that asks for one is about to convert ohms with it.
        if name == "mpc.bus"
            && columns == [BASE_KV]
            && let Some(Row { line, cells }) = rows.iter().map(|&row| &table[row]).find(|row| row.cells[BASE_KV] <= 0.0)
        {
            return Err(bad_input!(
                "it needs the base voltage of bus {} on line {line}, which is {} kV; give its nominal voltage",
                cells[0],
                cells[BASE_KV]
            ));
        }
        let values = rows.iter().flat_map(|&row| columns.iter().map(move |&column| table[row].cells[column]));
        Ok(Matrix { width: columns.len(), values: values.collect() })
    }

    /// The rows and columns in the brackets after a table's name, counted from 0.
    fn selection(&mut self, name: &str) -> Result<(Vec<usize>, Vec<usize>)> {
        let table = name.strip_prefix("mpc.").and_then(|name| self.workspace.tables.get(name));
        let table = table.ok_or_else(|| bad_input!("{} is not known", quoted(name)))?;
        let (height, width) = (table.len(), table.first().map_or(0, |row| row.cells.len()));
        let rows = self.expect("(").and_then(|()| self.places(height))?;
        let columns = self.expect(",").and_then(|()| self.places(width))?;
        self.expect(")")?;
        self.spend(rows.len() * columns.len()).map(|()| (rows, columns))
    }

    fn places(&mut self, count: usize) -> Result<Vec<usize>> {
        if self.takes(":") {
            return Ok((0..count).collect());
        }
        let place = |value: f64| {
            let is_there = value.fract() == 0.0 && (1.0..=count as f64).contains(&value);
            is_there.then(|| value as usize - 1).ok_or_else(|| bad_input!("the table has no row or column {value}"))
        };
        let first: Vec<usize> = self.sum()?.values.into_iter().map(place).collect::<Result<_>>()?;
        match first[..] {
            [first] if self.takes(":") => {
                Ok((first..=place(self.sum()?.values.first().copied().unwrap_or(0.0))?).collect())
            }
            _ => Ok(first),
        }
    }
}
