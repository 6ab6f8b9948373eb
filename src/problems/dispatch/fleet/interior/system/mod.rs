//! The Newton system, in the changes of the stored energies and of the rows' prices:
//!
//! ```text
//! | H   Bᵀ |   | Δe |   | r |
//! | B  −K  | · | Δy | = | q |
//! ```
//!
//! `H` has one tridiagonal *chain* for each storage, `K` has one small block for each step, and `B` ties a step's rows
//! to the energies before and after it. `H` and `K` are positive definite, so either unknown can be eliminated, and
//! what is left is positive definite too and needs no pivoting. [`by_step`] eliminates `Δy`, which suits few storages;
//! [`by_storage`] eliminates `Δe`, which suits many. Whichever needs fewer multiplications is used.

mod by_step;
mod by_storage;
mod chains;
mod matrices;
mod split_rows;

use self::by_step::ByStep;
use self::by_storage::ByStorage;
use self::matrices::Matrices;
pub use self::matrices::{CapacityColumns, Curvature, Link, Vector, add_drawn, local_price};
use crate::problems::dispatch::fleet::programme::Programme;

enum Factors<const WIDTH: usize> {
    ByStep(ByStep<WIDTH>),
    ByStorage(ByStorage<WIDTH>),
}

pub struct System<const WIDTH: usize> {
    pub matrices: Matrices<WIDTH>,
    factors: Factors<WIDTH>,
}

impl<const WIDTH: usize> System<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        let matrices = Matrices::new(programme);
        let factors = if by_step::multiplications(programme) <= by_storage::multiplications(programme) {
            Factors::ByStep(ByStep::new(programme))
        } else {
            Factors::ByStorage(ByStorage::new(programme))
        };
        Self { matrices, factors }
    }

    pub fn factor(&mut self, programme: &Programme) {
        match &mut self.factors {
            Factors::ByStep(factors) => factors.factor(programme, &mut self.matrices),
            Factors::ByStorage(factors) => factors.factor(programme, &self.matrices),
        }
    }

    /// Turns `(r, q)` into `(Δe, Δy)`.
    pub fn solve(&self, programme: &Programme, vector: &mut Vector<WIDTH>) {
        match &self.factors {
            Factors::ByStep(factors) => factors.solve(programme, &self.matrices, vector),
            Factors::ByStorage(factors) => factors.solve(programme, &self.matrices, vector),
        }
    }
}

impl System<1> {
    /// Adds `weight · (own − Gᵀ·M⁻¹·G)`, where `M` is this system's matrix and `G` has a column for each number of the
    /// decision. A trade's column is a 1 in its step's balance.
    pub fn add_curvature(&self, programme: &Programme, capacities: &CapacityColumns, weight: f64, sum: &mut Curvature) {
        for (storage, own) in capacities.own.iter().enumerate() {
            *sum.entry(storage, storage) += weight * own;
        }
        match &self.factors {
            Factors::ByStep(factors) => factors.add_curvature(programme, &self.matrices, capacities, weight, sum),
            Factors::ByStorage(factors) => factors.add_curvature(programme, &self.matrices, capacities, weight, sum),
        }
    }
}

#[cfg(test)]
mod tests;
