//! Holds a solution against the LP itself, and undoes the rounding that pivots have gathered.
//!
//! With `v` for the rows' values and `y` for their prices, a solution within its bounds is optimal if these are zero:
//!
//! ```text
//! drift = max |A·z − v|
//! gap   = Σ |r_j|·(max_j − min_j)    over the variables whose reduced cost r = c − y·A has the wrong sign
//! ```
//!
//! The gap is the most that moving those variables could gain. Both are worked out from `A` and `c` alone, so they
//! hold however wrong the basis has become.

use super::basis::{Move, add_scaled};
use super::{NEGLIGIBLE_RANGE, PRICE_OVERSHOOT, Simplex};
use crate::domain::error::{Result, failed};

/// The drift that is allowed: in MW, and as a share of the largest value that a row can have.
const ABSOLUTE_DRIFT: f64 = 1e-11;
const RELATIVE_DRIFT: f64 = 1e-14;
/// The error of a reduced cost that is allowed: per MWh, and as a share of the rows' prices.
const ABSOLUTE_PRICE_ERROR: f64 = 10.0 * PRICE_OVERSHOOT;
const RELATIVE_PRICE_ERROR: f64 = 1e-12;
/// Strides correct nothing, so after them the gap may be this many times as wide.
const GAP_FACTOR_AFTER_STRIDES: f64 = 10.0;
const MAX_CORRECTIONS: usize = 30;

impl Simplex {
    /// Whether a solution holds against the LP itself. If not, it has been corrected and must be solved again.
    pub fn confirm(&mut self) -> Result<bool> {
        Ok(self.confirm_values()? && self.confirm_prices()?)
    }

    /// Fails unless the solution is still optimal after some strides.
    pub fn verify(&mut self) -> Result<()> {
        let is_sound = self.drift() <= NEGLIGIBLE_RANGE + self.allowed_drift()
            && self.reprice() <= GAP_FACTOR_AFTER_STRIDES * self.allowed_gap();
        if is_sound { Ok(()) } else { Err(failed!("a step's LP is too ill-conditioned to trace")) }
    }

    /// If the rows have drifted, gives each its true value, and moves the tight ones back to where they rested.
    pub(super) fn confirm_values(&mut self) -> Result<bool> {
        if self.drift() <= self.allowed_drift() {
            return Ok(true);
        }
        self.start_correction()?;
        let column_count = self.costs.len();
        let move_back = |row: usize| {
            let variable = column_count + row;
            Move { variable, amount: self.values[variable] - self.row_value(row) }
        };
        let moves: Vec<Move> = self.basis.tight_rows().map(move_back).collect();
        for row in 0..self.basis.basic().len() {
            self.values[column_count + row] = self.row_value(row);
        }
        self.shift(&moves);
        Ok(false)
    }

    /// If there is a gap, refines the prices, and moves each variable to the bound that its reduced cost favours.
    fn confirm_prices(&mut self) -> Result<bool> {
        if self.reprice() <= self.allowed_gap() {
            return Ok(true);
        }
        self.start_correction()?;
        self.basis.refine_prices(&mut self.reduced_costs);
        self.reprice();
        let is_on_wrong_bound =
            |&variable: &usize| self.reduced_costs[variable] * self.directions[variable] < -PRICE_OVERSHOOT;
        let move_across = |variable: usize| Move { variable, amount: self.to_other_bound(variable) };
        let moves: Vec<Move> = (0..self.values.len()).filter(is_on_wrong_bound).map(move_across).collect();
        self.flip(&moves);
        Ok(false)
    }

    fn start_correction(&mut self) -> Result<()> {
        self.correction_count += 1;
        if self.correction_count > MAX_CORRECTIONS {
            return Err(failed!("a step's LP is too ill-conditioned to solve"));
        }
        self.basis.rebuild()
    }

    /// NaN if that of any row is.
    fn drift(&self) -> f64 {
        let rows = self.values[self.costs.len()..].iter().enumerate();
        rows.map(|(row, value)| (self.row_value(row) - value).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    fn allowed_drift(&self) -> f64 {
        ABSOLUTE_DRIFT + RELATIVE_DRIFT * self.largest_row_value
    }

    /// Sets the columns' reduced costs from the rows' prices, and gives the gap.
    fn reprice(&mut self) -> f64 {
        let (of_columns, of_rows) = self.reduced_costs.split_at_mut(self.costs.len());
        of_columns.copy_from_slice(&self.costs);
        for row in self.basis.tight_rows() {
            add_scaled(of_columns, -of_rows[row], self.basis.factors(row));
        }
        let variables = self.reduced_costs.iter().zip(&self.directions).zip(&self.bounds);
        let wrong = variables.filter(|&((cost, direction), _)| cost * direction <= 0.0);
        wrong.map(|((cost, _), bounds)| cost.abs() * (bounds.max - bounds.min)).sum()
    }

    fn allowed_gap(&self) -> f64 {
        let row_prices: f64 = self.reduced_costs[self.costs.len()..].iter().map(|price| price.abs()).sum();
        self.largest_row_value * (ABSOLUTE_PRICE_ERROR + RELATIVE_PRICE_ERROR * row_prices)
    }
}
