//! The linear algebra of a step's LP: how the basic variables follow the others.
//!
//! The variables are the columns `z`, then the row values `v = A·z`. A row whose value is not basic is *tight*. Only
//! `T = ∂basic / ∂v_tight` is kept from pivot to pivot. The rest is worked out from `A` itself when it is needed,
//!
//! ```text
//! ∂basic / ∂z = A_basic − T · A_tight        (A_basic is zero for a basic column)
//! ```
//!
//! so rounding gathers in `T` alone, where it can be measured and entering_rate.

use crate::domain::error::{Result, failed};

/// Room is made for this many rows at first.
pub const USUAL_ROW_COUNT: usize = 4;
/// `T` is worked out afresh once its error, relative to its size, is above this.
const MAX_RELATIVE_ERROR: f64 = 1e-11;
/// An entry must be this many times the measured error to count as more than rounding.
const NOISE_PER_ERROR: f64 = 10.0;
/// The relative error of a sum over the rows, at best.
const ROUNDING: f64 = 1e-13;

/// A change of a variable that is not basic.
#[derive(Clone, Copy)]
pub struct Move {
    pub variable: usize,
    pub amount: f64,
}

#[derive(Clone)]
struct TightRow {
    row: usize,
    /// This row's column of `T`, by place in the basis.
    response: Vec<f64>,
}

#[derive(Clone)]
pub struct Basis {
    column_count: usize,
    /// `A`, row after row.
    factors: Vec<f64>,
    /// The variable in each place. There are as many places as rows.
    basic: Vec<usize>,
    tight: Vec<TightRow>,
}

/// `sums += weight · terms`
pub fn add_scaled(sums: &mut [f64], weight: f64, terms: &[f64]) {
    if weight != 0.0 {
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += weight * term;
        }
    }
}

/// A dot product in four running sums, which need not wait for each other. `right` may be the longer.
pub fn sum_of_products(left: &[f64], right: &[f64]) -> f64 {
    let (left_chunks, left_rest) = left.as_chunks::<4>();
    let (right_chunks, right_rest) = right[..left.len()].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(left, right)| left * right).sum::<f64>()
}

impl Basis {
    pub fn new(column_count: usize) -> Self {
        Self {
            column_count,
            factors: Vec::with_capacity(USUAL_ROW_COUNT * column_count),
            basic: Vec::new(),
            tight: Vec::new(),
        }
    }

    pub fn basic(&self) -> &[usize] {
        &self.basic
    }

    pub fn factors(&self, row: usize) -> &[f64] {
        &self.factors[row * self.column_count..][..self.column_count]
    }

    /// The row whose value a variable holds. None for a column.
    #[inline]
    fn row_of(&self, variable: usize) -> Option<usize> {
        variable.checked_sub(self.column_count)
    }

    pub fn tight_rows(&self) -> impl Iterator<Item = usize> {
        self.tight.iter().map(|tight| tight.row)
    }

    /// The new row's value is basic. Columns past the end of `factors` have none.
    pub fn add_row(&mut self, factors: impl Iterator<Item = f64>) {
        let start = self.factors.len();
        self.factors.extend(factors);
        self.factors.resize(start + self.column_count, 0.0);
        let factor = |variable: usize| self.factors[start..].get(variable).copied().unwrap_or(0.0);
        for TightRow { response, .. } in &mut self.tight {
            let rates = self.basic.iter().zip(response.iter());
            let rate_of_new_row = rates.map(|(&variable, rate)| factor(variable) * rate).sum();
            response.push(rate_of_new_row);
        }
        self.basic.push(self.column_count + self.basic.len());
    }

    /// Sets `out` to how each basic variable changes with these moves.
    pub fn respond(&self, moves: &[Move], out: &mut Vec<f64>) {
        // The change of `A·z − v` in a row, before the basic variables make up for it.
        let residual = |row: usize| -> f64 {
            let factors = self.factors(row);
            let factor = |variable: usize| match factors.get(variable) {
                Some(&factor) => factor,
                None if variable == self.column_count + row => -1.0,
                None => 0.0,
            };
            moves.iter().map(|moved| moved.amount * factor(moved.variable)).sum()
        };
        out.clear();
        out.extend(self.basic.iter().map(|&variable| self.row_of(variable).map_or(0.0, residual)));
        for tight in &self.tight {
            add_scaled(out, -residual(tight.row), &tight.response);
        }
    }

    /// Sets `out` to how the variable in `place` changes with every other, and −1 for itself.
    /// Gives the size below which an entry is rounding. Places keep their variables.
    pub fn express(&mut self, place: usize, out: &mut Vec<f64>) -> Result<f64> {
        let size = |basis: &Self| 1.0 + basis.tight.iter().map(|tight| tight.response[place].abs()).sum::<f64>();
        let mut error = self.express_as_is(place, out);
        if error > MAX_RELATIVE_ERROR * size(self) {
            self.rebuild()?;
            error = self.express_as_is(place, out);
        }
        Ok((NOISE_PER_ERROR * error).max(ROUNDING * size(self)))
    }

    /// Gives the error of `T`, which shows in the entries of the basic columns: they should cancel.
    fn express_as_is(&self, place: usize, out: &mut Vec<f64>) -> f64 {
        let variable = self.basic[place];
        out.clear();
        if let Some(row) = self.row_of(variable) {
            out.extend_from_slice(self.factors(row));
        }
        out.resize(self.column_count + self.basic.len(), 0.0);
        for tight in &self.tight {
            add_scaled(out, -tight.response[place], self.factors(tight.row));
            out[self.column_count + tight.row] = tight.response[place];
        }
        if variable >= self.column_count {
            out[variable] = -1.0;
        }
        let error = |&other: &usize| (out[other] + f64::from(other == variable)).abs();
        self.basic.iter().map(error).fold(0.0, f64::max)
    }

    /// Puts `entering` in `place`. `rates` is the response to one unit of it.
    pub fn exchange(&mut self, place: usize, entering: usize, rates: &[f64]) {
        let pivot = rates[place];
        self.tight.retain(|tight| self.column_count + tight.row != entering);
        for TightRow { response, .. } in &mut self.tight {
            // How far `entering` must move to keep the leaving variable where it is.
            let entering_rate = -response[place] / pivot;
            add_scaled(response, entering_rate, rates);
            response[place] = entering_rate;
        }
        if let Some(row) = self.row_of(self.basic[place]) {
            let mut response: Vec<f64> = rates.iter().map(|rate| rate / pivot).collect();
            response[place] = 1.0 / pivot;
            self.tight.push(TightRow { row, response });
        }
        self.basic[place] = entering;
    }

    /// Works out `T` afresh, by Gauss–Jordan elimination with the largest pivot in each column.
    pub fn rebuild(&mut self) -> Result<()> {
        let wanted = self.basic.clone();
        let mut open_rows: Vec<usize> = self.tight.drain(..).map(|tight| tight.row).collect();
        let mut rates = Vec::new();
        self.basic = (self.column_count..self.column_count + wanted.len()).collect();
        // Where each variable lands: a row's value in the place of that number, a column in that of its pivot.
        let mut places = Vec::with_capacity(wanted.len());
        for &variable in &wanted {
            if let Some(row) = self.row_of(variable) {
                places.push(row);
                continue;
            }
            self.respond(&[Move { variable, amount: 1.0 }], &mut rates);
            let size = |index: usize| rates[open_rows[index]].abs();
            let largest = (0..open_rows.len()).max_by(|&one, &other| size(one).total_cmp(&size(other)));
            let largest = largest.filter(|&index| size(index) > 0.0);
            let place = open_rows.swap_remove(largest.ok_or_else(|| failed!("a step's LP has a singular basis"))?);
            self.exchange(place, variable, &rates);
            places.push(place);
        }
        for TightRow { response, .. } in &mut self.tight {
            *response = places.iter().map(|&place| response[place]).collect();
        }
        self.basic = wanted;
        Ok(())
    }

    /// Moves the tight rows' prices so that the basic variables have no reduced cost: `y += Tᵀ · r_basic`.
    pub fn refine_prices(&self, reduced_costs: &mut [f64]) {
        let of_basic: Vec<f64> = self.basic.iter().map(|&variable| reduced_costs[variable]).collect();
        for tight in &self.tight {
            reduced_costs[self.column_count + tight.row] += sum_of_products(&of_basic, &tight.response);
        }
    }
}
