//! A dense dual simplex for one step's LP: a handful of rows, and every variable between finite bounds.
//!
//! A scenario needs hundreds of these solves, each a pivot or two from the last. A call to HiGHS costs a hundred times
//! as much as the pivots do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::domain::error::{Result, failed};
use crate::reduction::problem::dot;

/// In MW: rows are scaled to a largest factor of 1.
const FEASIBLE: f64 = 1e-10;
const SMALLEST_PIVOT: f64 = 1e-9;
const MAX_PIVOTS: usize = 2000;

#[derive(Clone, Copy)]
struct Bounds {
    min: f64,
    max: f64,
}

/// Variables are the columns, then one per row for its value. Each basic variable is a sum over the others.
pub struct Simplex {
    costs: Vec<f64>,
    bounds: Vec<Bounds>,
    basic: Vec<usize>,
    nonbasic: Vec<usize>,
    /// These three go by position in `nonbasic`; the tableau has one such row per basic variable.
    resting: Vec<f64>,
    reduced_costs: Vec<f64>,
    tableau: Vec<f64>,
    values: Vec<f64>,
}

/// A row that stays short of its bound, by `excess`, even with every variable at its most helpful.
pub struct Infeasible {
    row: usize,
    excess: f64,
}

impl Simplex {
    /// Each column is `(cost, min, max)`.
    pub fn new(columns: impl Iterator<Item = (f64, f64, f64)>) -> Self {
        let (costs, bounds): (Vec<f64>, Vec<Bounds>) =
            columns.map(|(cost, min, max)| (cost, Bounds { min, max })).unzip();
        let resting: Vec<f64> =
            costs.iter().zip(&bounds).map(|(&cost, it)| if cost < 0.0 { it.max } else { it.min }).collect();
        let (nonbasic, reduced_costs, values) = ((0..costs.len()).collect(), costs.clone(), resting.clone());
        Self { costs, bounds, basic: Vec::new(), nonbasic, resting, reduced_costs, tableau: Vec::new(), values }
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.tableau[row * self.costs.len()..][..self.costs.len()]
    }

    fn position(&self, variable: usize) -> Option<usize> {
        self.nonbasic.iter().position(|&it| it == variable)
    }

    /// Columns past the end of `factors` have none. Gives the variable that holds the row's value.
    pub fn add_row(&mut self, min: f64, factors: &[f64], max: f64) -> usize {
        let factor = |variable: usize| factors.get(variable).copied().unwrap_or(0.0);
        let mut row: Vec<f64> = self.nonbasic.iter().copied().map(factor).collect();
        for (index, &variable) in self.basic.iter().enumerate() {
            row.iter_mut().zip(self.row(index)).for_each(|(sum, term)| *sum += factor(variable) * term);
        }
        self.tableau.extend(row);
        self.basic.push(self.bounds.len());
        self.bounds.push(Bounds { min, max });
        self.values.push(0.0);
        self.bounds.len() - 1
    }

    /// Moves a column whose bounds are equal. Such a column never enters the basis, so keeps its position.
    pub fn fix(&mut self, column: usize, value: f64) {
        (self.bounds[column], self.resting[column]) = (Bounds { min: value, max: value }, value);
    }

    pub fn solve(&mut self) -> Result<Result<(), Infeasible>> {
        for _ in 0..MAX_PIVOTS {
            let mut worst = (0, 0.0f64);
            for row in 0..self.basic.len() {
                let (value, Bounds { min, max }) = (dot(self.row(row), &self.resting), self.bounds[self.basic[row]]);
                self.values[self.basic[row]] = value;
                let excess = value - value.max(min).min(max);
                if excess.abs() > worst.1.abs() {
                    worst = (row, excess);
                }
            }
            if worst.1.abs() <= FEASIBLE {
                self.nonbasic.iter().zip(&self.resting).for_each(|(&variable, &value)| self.values[variable] = value);
                return Ok(Ok(()));
            }
            if let Err(infeasible) = self.repair(worst.0, worst.1) {
                return Ok(Err(infeasible));
            }
        }
        Err(failed!("a step's LP did not settle in {MAX_PIVOTS} pivots"))
    }

    /// Brings a row to its bound by the cheapest means: each is used up in turn, and the last enters the basis.
    fn repair(&mut self, row: usize, excess: f64) -> Result<(), Infeasible> {
        let far_bound = |position: usize| {
            let Bounds { min, max } = self.bounds[self.nonbasic[position]];
            if self.resting[position] == min { max } else { min }
        };
        let relief = |position: usize| {
            -excess.signum() * self.row(row)[position] * (far_bound(position) - self.resting[position])
        };
        let helpful = (0..self.costs.len()).filter(|&it| self.row(row)[it].abs() > SMALLEST_PIVOT && relief(it) > 0.0);
        // The bits of a float that is not negative sort as it does. Of equal prices, the larger pivot is safer.
        let rank = |position: usize| {
            let pivot = self.row(row)[position].abs();
            (Reverse((self.reduced_costs[position].abs() / pivot).to_bits()), pivot.to_bits(), position)
        };
        let mut cheapest_first: BinaryHeap<_> = helpful.map(rank).collect();
        let (mut left, mut used_up) = (excess.abs(), Vec::new());
        let entering = loop {
            let Some((_, _, position)) = cheapest_first.pop() else {
                return Err(Infeasible { row, excess: left.copysign(excess) });
            };
            left -= relief(position);
            if left <= 0.5 * FEASIBLE {
                break position;
            }
            used_up.push((position, far_bound(position)));
        };
        used_up.into_iter().for_each(|(position, bound)| self.resting[position] = bound);
        let leaving = self.bounds[self.basic[row]];
        self.resting[entering] = if excess > 0.0 { leaving.max } else { leaving.min };
        self.pivot(row, entering);
        Ok(())
    }

    fn pivot(&mut self, row: usize, position: usize) {
        let width = self.costs.len();
        let pivot = self.row(row)[position];
        let mut solved: Vec<f64> = self.row(row).iter().map(|term| -term / pivot).collect();
        solved[position] = 1.0 / pivot;
        for other in self.tableau.chunks_exact_mut(width).chain([self.reduced_costs.as_mut_slice()]) {
            let factor = std::mem::take(&mut other[position]);
            for (entry, term) in other.iter_mut().zip(&solved) {
                let sum = *entry + factor * term;
                // What is left when two terms cancel is rounding, not a tiny pivot or price.
                *entry = if sum.abs() > 1e-12 * entry.abs() { sum } else { 0.0 };
            }
        }
        self.tableau[row * width..][..width].copy_from_slice(&solved);
        std::mem::swap(&mut self.basic[row], &mut self.nonbasic[position]);
    }

    /// The columns' values at the last optimum.
    pub fn values(&self) -> &[f64] {
        &self.values[..self.costs.len()]
    }

    pub fn cost(&self) -> f64 {
        dot(&self.costs, &self.values)
    }

    /// How the optimum moves with a fixed column, or with the bound that a row rests on.
    pub fn marginal(&self, variable: usize) -> f64 {
        self.position(variable).map_or(0.0, |position| self.reduced_costs[position])
    }

    /// The least that a fixed column must move for this row to be met. None if it has no bearing on the row.
    pub fn remedy(&self, infeasible: &Infeasible, column: usize) -> Option<f64> {
        let factor = self.row(infeasible.row)[column];
        (factor.abs() > SMALLEST_PIVOT).then(|| -infeasible.excess / factor)
    }
}
