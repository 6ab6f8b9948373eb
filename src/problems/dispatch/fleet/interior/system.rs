//! The Newton system in the changes of stored energy `e` and of the rows' prices `y`:
//!
//! ```text
//! | H   Bᵀ |   | e |   | r |
//! | B  −K  | · | y | = | q |
//! ```
//!
//! `H` is one tridiagonal chain for each storage, `K` is one small block for each step, and `B` ties a step's rows to
//! the energies before and after it. Few storages are best solved step by step, and many storage by storage.

use super::by_step::ByStep;
use super::by_storage::ByStorage;
use crate::problems::dispatch::fleet::programme::Programme;
use crate::solver::Lanes;

/// What one step of one storage adds to `H` and `B`.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Link<const WIDTH: usize> {
    /// To the diagonal of `H` at the energies before and after the step, and to the entry between them.
    pub before: Lanes<WIDTH>,
    pub after: Lanes<WIDTH>,
    pub across: Lanes<WIDTH>,
    /// MW drawn from the grid per MWh more before the step, and after it.
    pub drawn_before: Lanes<WIDTH>,
    pub drawn_after: Lanes<WIDTH>,
}

pub struct Matrices<const WIDTH: usize> {
    /// By step and storage.
    pub links: Vec<Link<WIDTH>>,
    /// The blocks of `K`, one after another.
    pub blocks: Vec<Lanes<WIDTH>>,
}

/// A right-hand side, or a solution.
#[derive(Clone)]
pub struct Vector<const WIDTH: usize> {
    /// By the boundary between steps, and storage. The day's two ends are fixed, and zero in a solution.
    pub energies: Vec<Lanes<WIDTH>>,
    pub rows: Vec<Lanes<WIDTH>>,
}

/// How each capacity enters the system of one scenario. It touches only its own storage.
pub struct CapacityColumns {
    /// By storage: the curvature of the cost in the capacity while `e` and `y` stay.
    pub own: Vec<f64>,
    /// Its part of `r`, laid out as in a [`Vector`].
    pub energies: Vec<f64>,
    /// By step and storage: MW drawn per MWh of capacity. Its part of `q` is the negative of what the rows feel of
    /// that.
    pub drawn: Vec<f64>,
}

enum Factors<const WIDTH: usize> {
    ByStep(ByStep<WIDTH>),
    ByStorage(ByStorage<WIDTH>),
}

pub struct System<const WIDTH: usize> {
    pub matrices: Matrices<WIDTH>,
    factors: Factors<WIDTH>,
}

impl<const WIDTH: usize> Vector<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        Self {
            energies: vec![Lanes::ZERO; (programme.steps.len() + 1) * programme.units.len()],
            rows: vec![Lanes::ZERO; programme.row_count()],
        }
    }
}

impl<const WIDTH: usize> System<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        let matrices = Matrices {
            links: vec![Link::default(); programme.steps.len() * programme.units.len()],
            blocks: vec![Lanes::ZERO; programme.steps.iter().map(|step| step.row_count().pow(2)).sum()],
        };
        let factors = if ByStep::<WIDTH>::work(programme) <= ByStorage::<WIDTH>::work(programme) {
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

    /// Turns a right-hand side into its solution.
    pub fn solve(&self, programme: &Programme, vector: &mut Vector<WIDTH>) {
        match &self.factors {
            Factors::ByStep(factors) => factors.solve(programme, &self.matrices, vector),
            Factors::ByStorage(factors) => factors.solve(programme, &self.matrices, vector),
        }
    }
}

impl System<1> {
    /// Adds `weight` times the curvature of this scenario's cost in the capacities and then the first `trade_count`
    /// trades, to the lower triangle of `curvature`. With `G` their columns and `M` this system, it is `own −
    /// Gᵀ·M⁻¹·G`.
    pub fn add_curvature(
        &self,
        programme: &Programme,
        capacities: &CapacityColumns,
        trade_count: usize,
        weight: f64,
        curvature: &mut [Lanes<1>],
    ) {
        let size = programme.units.len() + trade_count;
        for (storage, own) in capacities.own.iter().enumerate() {
            curvature[storage * size + storage][0] += weight * own;
        }
        match &self.factors {
            Factors::ByStep(factors) => {
                factors.add_curvature(programme, &self.matrices, capacities, size, weight, curvature);
            }
            Factors::ByStorage(factors) => {
                factors.add_curvature(programme, &self.matrices, capacities, size, weight, curvature);
            }
        }
    }
}

/// What a storage pays per MW that it draws in a step, at these prices of the step's rows.
#[inline(always)]
pub fn felt_by<const WIDTH: usize>(
    storage: usize,
    storage_count: usize,
    per_storage: &[f64],
    rows: &[Lanes<WIDTH>],
) -> Lanes<WIDTH> {
    // Every storage has a factor of 1 in the balance.
    let mut sum = rows[0];
    for (row, &price) in rows.iter().enumerate().skip(1) {
        sum += price * per_storage[row * storage_count + storage];
    }
    sum
}

/// Adds what the step's rows feel of a storage that draws `drawn`.
#[inline(always)]
pub fn add_drawn<const WIDTH: usize>(
    storage: usize,
    storage_count: usize,
    per_storage: &[f64],
    drawn: Lanes<WIDTH>,
    rows: &mut [Lanes<WIDTH>],
) {
    rows[0] += drawn;
    for (row, sum) in rows.iter_mut().enumerate().skip(1) {
        *sum += drawn * per_storage[row * storage_count + storage];
    }
}
