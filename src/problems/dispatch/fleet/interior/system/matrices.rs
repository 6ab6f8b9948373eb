//! How the parts of the Newton system are stored, and products with the storages' factors `a`.
//!
//! `B` is never formed. For row `i` of step `t`:
//!
//! ```text
//! (B·Δe)[i] = Σs a[i]·Δp        Δp = drawn_before·Δe[t] + drawn_after·Δe[t+1]
//! ```
//!
//! Likewise, each step adds `drawn_before·Δπ` and `drawn_after·Δπ` to `Bᵀ·Δy` at the energies before and after it.

use crate::problems::dispatch::fleet::programme::{BALANCE, FIRST_LIMIT, Programme};
use crate::solver::Lanes;

/// What one step of one storage adds to `H` and `B`: a link of its chain.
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

/// A right-hand side `(r, q)`, or a solution `(Δe, Δy)`.
#[derive(Clone)]
pub struct Vector<const WIDTH: usize> {
    /// By the boundary between steps, and storage. The day's two ends are fixed, and zero in a solution.
    pub energies: Vec<Lanes<WIDTH>>,
    pub rows: Vec<Lanes<WIDTH>>,
}

/// The capacities' columns of `G`. Each touches only its own storage, so one vector holds them all.
pub struct CapacityColumns {
    /// By storage: the curvature of the cost in the capacity while `e` and `y` stay.
    pub own: Vec<f64>,
    /// Its `r`, laid out as in a [`Vector`].
    pub energies: Vec<f64>,
    /// By step and storage: MW drawn per MWh of capacity. Its `q` is `−a` times that.
    pub drawn: Vec<f64>,
}

/// The curvature of a cost in the capacities, and then in the trades if they are free.
pub struct Curvature {
    pub size: usize,
    /// Row after row. Only the lower triangle is used.
    pub entries: Vec<Lanes<1>>,
}

impl<const WIDTH: usize> Link<WIDTH> {
    /// `Δp`, from the changes of the energy before and after the step.
    #[inline(always)]
    pub fn drawn<const SIDES: usize>(&self, before: Lanes<SIDES>, after: Lanes<SIDES>) -> Lanes<SIDES> {
        before.times(self.drawn_before) + after.times(self.drawn_after)
    }
}

impl<const WIDTH: usize> Matrices<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        Self {
            links: vec![Link::default(); programme.steps.len() * programme.units.len()],
            blocks: vec![Lanes::ZERO; programme.steps.iter().map(|step| step.row_count().pow(2)).sum()],
        }
    }
}

impl<const WIDTH: usize> Vector<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        Self {
            energies: vec![Lanes::ZERO; (programme.steps.len() + 1) * programme.units.len()],
            rows: vec![Lanes::ZERO; programme.row_count()],
        }
    }
}

impl Curvature {
    pub fn zero(size: usize) -> Self {
        Self { size, entries: vec![Lanes::ZERO; size * size] }
    }

    #[inline(always)]
    pub fn entry(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.entries[row * self.size + column][0]
    }
}

/// `π = Σi a·y` for one storage, from the prices of a step's rows; or `Δπ` from their changes.
#[inline(always)]
pub fn local_price<const WIDTH: usize>(
    storage: usize,
    storage_count: usize,
    per_storage: &[f64],
    row_prices: &[Lanes<WIDTH>],
) -> Lanes<WIDTH> {
    // Every storage has a factor of 1 in the balance.
    let mut sum = row_prices[BALANCE];
    for (row, &price) in row_prices.iter().enumerate().skip(FIRST_LIMIT) {
        sum += price * per_storage[row * storage_count + storage];
    }
    sum
}

/// Adds one storage's `a·drawn` to each row of a step.
#[inline(always)]
pub fn add_drawn<const WIDTH: usize>(
    storage: usize,
    storage_count: usize,
    per_storage: &[f64],
    drawn: Lanes<WIDTH>,
    rows: &mut [Lanes<WIDTH>],
) {
    rows[BALANCE] += drawn;
    for (row, sum) in rows.iter_mut().enumerate().skip(FIRST_LIMIT) {
        *sum += drawn * per_storage[row * storage_count + storage];
    }
}
