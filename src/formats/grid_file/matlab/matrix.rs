//! MATLAB's one kind of value, and arithmetic on it number by number.

use super::Row;
use crate::domain::error::{Result, bad_input};

/// A single number is a matrix of one.
#[derive(Clone)]
pub struct Matrix {
    pub width: usize,
    /// Row after row.
    pub values: Vec<f64>,
}

impl Matrix {
    pub fn number(value: f64) -> Self {
        Self { width: 1, values: vec![value] }
    }

    pub fn of(rows: &[Row]) -> Self {
        let width = rows.first().map_or(0, |row| row.cells.len());
        Self { width, values: rows.iter().flat_map(|row| &row.cells).copied().collect() }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let [only] = self.values[..] { Some(only) } else { None }
    }

    pub fn is_number(&self) -> bool {
        self.values.len() == 1
    }

    pub fn has_size(&self, width: usize, count: usize) -> bool {
        self.width == width && self.values.len() == count
    }

    pub fn transposed(&self) -> Self {
        let column = |first: usize| self.values.iter().skip(first).step_by(self.width).copied();
        Self { width: self.values.len() / self.width.max(1), values: (0..self.width).flat_map(column).collect() }
    }

    /// A single number is repeated to the other's size. MATLAB's `*`, `/` and `^` mean something else between two
    /// matrices, so that is refused.
    pub fn combined(&self, operator: &str, right: &Self) -> Result<Self> {
        let fits = match operator {
            "^" => self.is_number() && right.is_number(),
            "/" => right.is_number(),
            "*" => self.is_number() || right.is_number(),
            _ => self.is_number() || right.is_number() || self.has_size(right.width, right.values.len()),
        };
        if !fits {
            return Err(bad_input!("\"{operator}\" is given matrices that it cannot take number by number"));
        }
        let apply = |(&left, &right): (&f64, &f64)| match operator.trim_start_matches('.') {
            "+" => left + right,
            "-" => left - right,
            "*" => left * right,
            "/" => left / right,
            _ => left.powf(right),
        };
        let larger = if self.is_number() { right } else { self };
        let pairs = self.values.iter().cycle().zip(right.values.iter().cycle()).take(larger.values.len());
        Ok(Self { width: larger.width, values: pairs.map(apply).collect() })
    }
}
