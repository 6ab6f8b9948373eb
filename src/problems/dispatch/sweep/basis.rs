//! The linear algebra of a step's LP: how the basic variables follow the others.
//!
//! The variables are the columns `x`, then the row values `s = A·x`. A row whose value is not basic is *tight*. Only
//! `T = ∂basic / ∂s_tight` is kept from pivot to pivot. The rest is worked out from `A` itself when it is needed,
//!
//! ```text
//! ∂basic / ∂x = A_basic − T · A_tight        (A_basic is zero for a basic column)
//! ```
//!
//! so rounding gathers in `T` alone, where it can be measured and undone.

use crate::domain::error::{Result, failed};

/// `T` is worked out afresh once its error, relative to its size, is above this.
const WORN: f64 = 1e-11;
/// The relative error of a sum over the rows, at best.
const ROUNDING: f64 = 1e-13;

/// A change of a variable that is not basic.
#[derive(Clone, Copy)]
pub struct Move {
    pub variable: usize,
    pub amount: f64,
}

#[derive(Clone)]
struct Tight {
    row: usize,
    /// This row's column of `T`, by place in the basis.
    response: Vec<f64>,
}

#[derive(Clone)]
pub struct Basis {
    width: usize,
    /// `A`, row after row.
    factors: Vec<f64>,
    /// The variable in each place. There are as many places as rows.
    basic: Vec<usize>,
    tight: Vec<Tight>,
}

/// `sums += weight · terms`
pub fn add_scaled(sums: &mut [f64], weight: f64, terms: &[f64]) {
    if weight != 0.0 {
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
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
    pub fn new(width: usize) -> Self {
        Self { width, factors: Vec::with_capacity(4 * width), basic: Vec::new(), tight: Vec::new() }
    }

    pub fn basic(&self) -> &[usize] {
        &self.basic
    }

    pub fn factors(&self, row: usize) -> &[f64] {
        &self.factors[row * self.width..][..self.width]
    }

    pub fn tight_rows(&self) -> impl Iterator<Item = usize> {
        self.tight.iter().map(|tight| tight.row)
    }

    /// The new row's value is basic. Columns past the end of `factors` have none.
    pub fn add_row(&mut self, factors: impl Iterator<Item = f64>) {
        let start = self.factors.len();
        self.factors.extend(factors);
        self.factors.resize(start + self.width, 0.0);
        let factor = |variable: usize| self.factors[start..].get(variable).copied().unwrap_or(0.0);
        for Tight { response, .. } in &mut self.tight {
            let felt = self.basic.iter().zip(response.iter()).map(|(&variable, rate)| factor(variable) * rate).sum();
            response.push(felt);
        }
        self.basic.push(self.width + self.basic.len());
    }

    /// Sets `out` to how each basic variable changes with these moves.
    pub fn respond(&self, moves: &[Move], out: &mut Vec<f64>) {
        let pushed = |row: usize| -> f64 {
            let factors = self.factors(row);
            let factor = |variable: usize| match factors.get(variable) {
                Some(&factor) => factor,
                None if variable == self.width + row => -1.0,
                None => 0.0,
            };
            moves.iter().map(|moved| moved.amount * factor(moved.variable)).sum()
        };
        out.clear();
        out.extend(self.basic.iter().map(|variable| variable.checked_sub(self.width).map_or(0.0, pushed)));
        for tight in &self.tight {
            add_scaled(out, -pushed(tight.row), &tight.response);
        }
    }

    /// Sets `out` to how the variable in `place` changes with every other, and −1 for itself.
    /// Gives the size below which an entry is rounding. Places keep their variables.
    pub fn express(&mut self, place: usize, out: &mut Vec<f64>) -> Result<f64> {
        let size = |basis: &Self| 1.0 + basis.tight.iter().map(|tight| tight.response[place].abs()).sum::<f64>();
        let mut error = self.express_as_is(place, out);
        if error > WORN * size(self) {
            self.rebuild()?;
            error = self.express_as_is(place, out);
        }
        Ok((10.0 * error).max(ROUNDING * size(self)))
    }

    /// Gives the error of `T`, which shows in the entries of the basic columns: they should cancel.
    fn express_as_is(&self, place: usize, out: &mut Vec<f64>) -> f64 {
        let variable = self.basic[place];
        out.clear();
        if let Some(row) = variable.checked_sub(self.width) {
            out.extend_from_slice(self.factors(row));
        }
        out.resize(self.width + self.basic.len(), 0.0);
        for tight in &self.tight {
            add_scaled(out, -tight.response[place], self.factors(tight.row));
            out[self.width + tight.row] = tight.response[place];
        }
        if variable >= self.width {
            out[variable] = -1.0;
        }
        let error = |&other: &usize| (out[other] + f64::from(other == variable)).abs();
        self.basic.iter().map(error).fold(0.0, f64::max)
    }

    /// Puts `entering` in `place`. `rates` is the response to one unit of it.
    pub fn exchange(&mut self, place: usize, entering: usize, rates: &[f64]) {
        let pivot = rates[place];
        self.tight.retain(|tight| self.width + tight.row != entering);
        for Tight { response, .. } in &mut self.tight {
            let undone = -response[place] / pivot;
            add_scaled(response, undone, rates);
            response[place] = undone;
        }
        if let Some(row) = self.basic[place].checked_sub(self.width) {
            let mut response: Vec<f64> = rates.iter().map(|rate| rate / pivot).collect();
            response[place] = 1.0 / pivot;
            self.tight.push(Tight { row, response });
        }
        self.basic[place] = entering;
    }

    /// Works out `T` afresh, by Gauss–Jordan elimination with the largest pivot in each column.
    pub fn rebuild(&mut self) -> Result<()> {
        let wanted = self.basic.clone();
        let mut open_rows: Vec<usize> = self.tight.drain(..).map(|tight| tight.row).collect();
        let mut rates = Vec::new();
        self.basic = (self.width..self.width + wanted.len()).collect();
        // Where each variable lands: a row's value in the place of that number, a column in that of its pivot.
        let mut places = Vec::with_capacity(wanted.len());
        for &variable in &wanted {
            if let Some(row) = variable.checked_sub(self.width) {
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
        for Tight { response, .. } in &mut self.tight {
            *response = places.iter().map(|&place| response[place]).collect();
        }
        self.basic = wanted;
        Ok(())
    }

    /// Moves the tight rows' prices so that the basic variables have no reduced cost: `y += Tᵀ · d_basic`.
    pub fn refine_prices(&self, reduced_costs: &mut [f64]) {
        let left: Vec<f64> = self.basic.iter().map(|&variable| reduced_costs[variable]).collect();
        for tight in &self.tight {
            reduced_costs[self.width + tight.row] += sum_of_products(&left, &tight.response);
        }
    }
}
