//! Solves the Newton system step by step, in a time that is linear in the steps and cubic in the storages.
//!
//! ```text
//! Δy = K⁻¹·(B·Δe − q)        leaves        (H + Bᵀ·K⁻¹·B)·Δe = r + Bᵀ·K⁻¹·q
//! ```
//!
//! A step touches only the energies before and after it. So that matrix is block tridiagonal, with a block of storages
//! for each boundary between two steps, and its factors `L·D·Lᵀ` have the same shape. One pass from the first step to
//! the last forms and factors it. A solve is one pass forwards and one back.

use std::ops::Range;

use super::matrices::{CapacityColumns, Curvature, Link, Matrices, Vector, add_drawn, local_price};
use crate::problems::dispatch::fleet::programme::{BALANCE, Programme, StepRows};
use crate::solver::{Lanes, dense, with_wide_vectors};

/// How many columns of `G` are solved at once.
const COLUMNS: usize = 8;

/// Evaluates a call with the number of storages known: as a constant where it is small, so that the loops over it
/// unroll. The constant must stand inside the closure, as one that is captured is no longer known there.
macro_rules! unrolled {
    ($count:expr, |$known:ident| $call:expr) => {
        unrolled!($count, $known, $call, 1 2 3 4 5)
    };
    ($count:expr, $known:ident, $call:expr, $($small:literal)*) => {
        match $count {
            $($small => with_wide_vectors(#[inline(always)] || { let $known = $small; $call }),)*
            $known => with_wide_vectors(#[inline(always)] || $call),
        }
    };
}

pub struct ByStep<const WIDTH: usize> {
    /// By boundary: its factored block.
    diagonal: Vec<Lanes<WIDTH>>,
    /// By step: the block of `L` that ties the boundary after it to the one before.
    below: Vec<Lanes<WIDTH>>,
    /// By storage and row of one step: `a`, times `L⁻¹` of that step's block of `K`.
    reduced_factors: Vec<Lanes<WIDTH>>,
    most_rows: usize,
}

/// The three blocks that one step touches. Each is `count` storages square.
struct StepBlocks<'a, const WIDTH: usize> {
    count: usize,
    /// On the diagonal, at the boundaries before and after the step.
    before: &'a mut [Lanes<WIDTH>],
    after: &'a mut [Lanes<WIDTH>],
    /// Its rows are the energies after the step, and its columns those before.
    below: &'a mut [Lanes<WIDTH>],
}

/// An estimate for one factoring. It chooses the method, and so the last bits of every cost.
pub fn multiplications(programme: &Programme) -> usize {
    let storages = programme.units.len();
    let by_boundaries = programme.steps.len() * storages.pow(2) * (storages * 7 / 6 + 6);
    let by_rows = programme.row_count() * storages.pow(2);
    by_boundaries + by_rows
}

impl<const WIDTH: usize> ByStep<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        let area = programme.units.len().pow(2);
        let most_rows = programme.steps.iter().map(StepRows::row_count).max().unwrap_or(0);
        Self {
            diagonal: vec![Lanes::ZERO; (programme.steps.len() + 1) * area],
            below: vec![Lanes::ZERO; programme.steps.len() * area],
            reduced_factors: vec![Lanes::ZERO; most_rows * programme.units.len()],
            most_rows,
        }
    }

    /// Leaves the blocks of `K` factored.
    pub fn factor(&mut self, programme: &Programme, matrices: &mut Matrices<WIDTH>) {
        unrolled!(programme.units.len(), |count| self.factor_for(count, programme, matrices));
    }

    #[inline(always)]
    fn factor_for(&mut self, count: usize, programme: &Programme, matrices: &mut Matrices<WIDTH>) {
        let area = count * count;
        let mut row_blocks = matrices.blocks.as_mut_slice();
        for (index, step) in programme.steps.iter().enumerate() {
            with_row_count!(step, |row_count| {
                let row_block;
                (row_block, row_blocks) = row_blocks.split_at_mut(row_count * row_count);
                dense::factor(row_block, row_count);
                for storage in 0..count {
                    let factors = &mut self.reduced_factors[storage * row_count..][..row_count];
                    for (row, factor) in factors.iter_mut().enumerate() {
                        *factor = Lanes::all(step.per_storage[row * count + storage]);
                    }
                    dense::forward(row_block, row_count, factors);
                }
                let links = &matrices.links[index * count..][..count];
                let (before, after) = self.diagonal[index * area..][..2 * area].split_at_mut(area);
                let mut blocks = StepBlocks { count, before, after, below: &mut self.below[index * area..][..area] };
                blocks.add_step(links, &self.reduced_factors, row_block, row_count);
                if index == 0 {
                    blocks.fix_before();
                } else {
                    blocks.eliminate_before();
                }
            });
        }
    }

    /// The vector has a lane for each of the system's; or many right-hand sides, if the system has one lane.
    pub fn solve<const SIDES: usize>(
        &self,
        programme: &Programme,
        matrices: &Matrices<WIDTH>,
        vector: &mut Vector<SIDES>,
    ) {
        unrolled!(programme.units.len(), |count| {
            self.pass_forwards(count, programme, matrices, vector);
            self.pass_backwards(count, programme, matrices, vector);
        });
    }

    /// Turns `r` into `L⁻¹·(r + Bᵀ·K⁻¹·q)`.
    #[inline(always)]
    fn pass_forwards<const SIDES: usize>(
        &self,
        count: usize,
        programme: &Programme,
        matrices: &Matrices<WIDTH>,
        vector: &mut Vector<SIDES>,
    ) {
        let area = count * count;
        let mut first_row = 0;
        let mut first_entry = 0;
        let mut prices = vec![Lanes::ZERO; self.most_rows];
        for (index, step) in programme.steps.iter().enumerate() {
            with_row_count!(step, |row_count| {
                let prices = &mut prices[..row_count];
                prices.copy_from_slice(&vector.rows[first_row..][..row_count]);
                dense::solve(&matrices.blocks[first_entry..], prices);
                let (before, after) = vector.energies[index * count..][..2 * count].split_at_mut(count);
                for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                    let price = local_price(storage, count, &step.per_storage, prices);
                    before[storage] += price.times(link.drawn_before);
                    after[storage] += price.times(link.drawn_after);
                }
                dense::forward(&self.diagonal[index * area..][..area], count, before);
                let below = &self.below[index * area..][..area];
                for (storage, energy) in after.iter_mut().enumerate() {
                    *energy -= dense::dot(before, &below[storage * count..][..count]);
                }
                first_row += row_count;
                first_entry += row_count * row_count;
            });
        }
    }

    /// Multiplies by `L⁻ᵀ·D⁻¹`, which gives `Δe`; and turns `q` into `Δy`.
    #[inline(always)]
    fn pass_backwards<const SIDES: usize>(
        &self,
        count: usize,
        programme: &Programme,
        matrices: &Matrices<WIDTH>,
        vector: &mut Vector<SIDES>,
    ) {
        let area = count * count;
        let mut first_row = vector.rows.len();
        let mut first_entry = matrices.blocks.len();
        // The day's end is fixed.
        vector.energies[programme.steps.len() * count..].fill(Lanes::ZERO);
        for (index, step) in programme.steps.iter().enumerate().rev() {
            with_row_count!(step, |row_count| {
                first_row -= row_count;
                first_entry -= row_count * row_count;
                let (before, after) = vector.energies[index * count..][..2 * count].split_at_mut(count);
                let diagonal = &self.diagonal[index * area..][..area];
                dense::scale(diagonal, before);
                let below = &self.below[index * area..][..area];
                for (storage, later) in after.iter().enumerate() {
                    for (energy, &factor) in before.iter_mut().zip(&below[storage * count..][..count]) {
                        *energy -= later.times(factor);
                    }
                }
                dense::backward(diagonal, before);
                let rows = &mut vector.rows[first_row..][..row_count];
                for row in rows.iter_mut() {
                    *row = -*row;
                }
                for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                    add_drawn(storage, count, &step.per_storage, link.drawn(before[storage], after[storage]), rows);
                }
                dense::solve(&matrices.blocks[first_entry..], rows);
            });
        }
    }
}

impl<const WIDTH: usize> StepBlocks<'_, WIDTH> {
    /// Adds the step's part of `H + Bᵀ·K⁻¹·B`. It is the first to touch `after` and `below`, and overwrites them.
    #[inline(always)]
    fn add_step(
        &mut self,
        links: &[Link<WIDTH>],
        reduced_factors: &[Lanes<WIDTH>],
        row_block: &[Lanes<WIDTH>],
        row_count: usize,
    ) {
        let count = self.count;
        for (first, one) in links.iter().enumerate() {
            for (second, other) in links[..=first].iter().enumerate() {
                // aᵀ·K⁻¹·a between the two storages.
                let mut shared = Lanes::ZERO;
                for row in 0..row_count {
                    let both = reduced_factors[first * row_count + row] * reduced_factors[second * row_count + row];
                    shared += both * row_block[row * row_count + row];
                }
                let shared_before = shared * one.drawn_before;
                let shared_after = shared * one.drawn_after;
                self.before[first * count + second] += shared_before * other.drawn_before;
                self.after[first * count + second] = shared_after * other.drawn_after;
                self.below[first * count + second] = shared_after * other.drawn_before;
                self.below[second * count + first] = shared_before * other.drawn_after;
            }
            self.before[first * count + first] += one.before;
            self.after[first * count + first] += one.after;
            self.below[first * count + first] += one.across;
        }
    }

    /// The day's start does not move, which inverse pivots of zero bring about.
    #[inline(always)]
    fn fix_before(&mut self) {
        self.before.fill(Lanes::ZERO);
        self.below.fill(Lanes::ZERO);
    }

    /// One step of the block factoring:
    ///
    /// ```text
    /// before = L·D·Lᵀ        below ← below·L⁻ᵀ·D⁻¹        after ← after − below·D·belowᵀ
    /// ```
    #[inline(always)]
    fn eliminate_before(&mut self) {
        let count = self.count;
        dense::factor(self.before, count);
        for first in 0..count {
            let (earlier, rest) = self.below.split_at_mut(first * count);
            let row = &mut rest[..count];
            dense::forward(self.before, count, row);
            for second in 0..first {
                self.after[first * count + second] -= dense::dot(row, &earlier[second * count..][..count]);
            }
            for (column, entry) in row.iter_mut().enumerate() {
                let scaled = *entry * self.before[column * count + column];
                self.after[first * count + first] -= scaled * *entry;
                *entry = scaled;
            }
        }
    }
}

impl ByStep<1> {
    /// Adds `−weight · Gᵀ·M⁻¹·G`: solves for a few columns of `G` at a time, and takes their products with the others.
    pub fn add_curvature(
        &self,
        programme: &Programme,
        matrices: &Matrices<1>,
        capacities: &CapacityColumns,
        weight: f64,
        sum: &mut Curvature,
    ) {
        let size = sum.size;
        let mut vector = Vector::new(programme);
        let mut products = vec![Lanes::ZERO; programme.units.len() + programme.steps.len()];
        for first in (0..size).step_by(COLUMNS) {
            let end = size.min(first + COLUMNS);
            load_columns(programme, capacities, first..end, &mut vector);
            self.solve(programme, matrices, &mut vector);
            multiply_by_columns(programme, capacities, first, &vector, &mut products);
            for (row, products) in products[..size].iter().enumerate().skip(first) {
                for column in first..end.min(row + 1) {
                    *sum.entry(row, column) -= weight * products[column - first];
                }
            }
        }
    }
}

/// Puts these columns of `G` into the vector, one to a lane.
fn load_columns(
    programme: &Programme,
    capacities: &CapacityColumns,
    columns: Range<usize>,
    vector: &mut Vector<COLUMNS>,
) {
    let count = programme.units.len();
    let first = columns.start;
    let storages = first..columns.end.min(count);
    vector.energies.fill(Lanes::ZERO);
    vector.rows.fill(Lanes::ZERO);
    for storage in storages.clone() {
        for place in (storage..vector.energies.len()).step_by(count) {
            vector.energies[place][storage - first] = capacities.energies[place];
        }
    }
    let mut first_row = 0;
    for (index, step) in programme.steps.iter().enumerate() {
        let rows = &mut vector.rows[first_row..][..step.row_count()];
        for storage in storages.clone() {
            let mut drawn = Lanes::ZERO;
            drawn[storage - first] = -capacities.drawn[index * count + storage];
            add_drawn(storage, count, &step.per_storage, drawn, rows);
        }
        let trade_column = count + index;
        if columns.contains(&trade_column) {
            rows[BALANCE][trade_column - first] = 1.0;
        }
        first_row += step.row_count();
    }
}

/// `Gᵀ·vector`, for the columns of `G` from `first` on.
fn multiply_by_columns(
    programme: &Programme,
    capacities: &CapacityColumns,
    first: usize,
    vector: &Vector<COLUMNS>,
    products: &mut [Lanes<COLUMNS>],
) {
    let count = programme.units.len();
    products.fill(Lanes::ZERO);
    let mut first_row = 0;
    for (index, step) in programme.steps.iter().enumerate() {
        let rows = &vector.rows[first_row..][..step.row_count()];
        products[count + index] = rows[BALANCE];
        for (storage, product) in products[..count].iter_mut().enumerate().skip(first) {
            let place = index * count + storage;
            *product += vector.energies[place] * capacities.energies[place]
                - local_price(storage, count, &step.per_storage, rows) * capacities.drawn[place];
        }
        first_row += step.row_count();
    }
}
