//! Solves the Newton system step by step, in a time that is linear in the steps and cubic in the storages.
//!
//! Eliminating `y = K⁻¹(B·e − q)` leaves `(H + Bᵀ·K⁻¹·B)·e = r + Bᵀ·K⁻¹·q`. That is block tridiagonal, with a block of
//! storages for each boundary between two steps.

use super::system::{CapacityColumns, Matrices, Vector, add_drawn, felt_by};
use crate::problems::dispatch::fleet::programme::Programme;
use crate::solver::{Lanes, dense, with_wide_vectors};

/// How many columns of the first stage are solved at once.
const COLUMNS: usize = 8;

/// Calls a method with the number of storages as its first argument: a constant where it is small, so that the loops
/// over it unroll. The constant must stand inside the closure, as one that is captured is no longer known there.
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
    /// By storage and row of one step: its factors, times `L⁻¹` of that step's block of `K`.
    felt: Vec<Lanes<WIDTH>>,
    most_rows: usize,
}

impl<const WIDTH: usize> ByStep<WIDTH> {
    /// Multiplications in one factoring.
    pub fn work(programme: &Programme) -> usize {
        let storages = programme.units.len();
        programme.steps.len() * storages.pow(2) * (storages * 7 / 6 + 6) + programme.row_count() * storages.pow(2)
    }

    pub fn new(programme: &Programme) -> Self {
        let block = programme.units.len().pow(2);
        let most_rows = programme.steps.iter().map(|step| step.row_count()).max().unwrap_or(0);
        Self {
            diagonal: vec![Lanes::ZERO; (programme.steps.len() + 1) * block],
            below: vec![Lanes::ZERO; programme.steps.len() * block],
            most_rows,
            felt: vec![Lanes::ZERO; most_rows * programme.units.len()],
        }
    }

    /// Leaves the blocks of `K` factored.
    pub fn factor(&mut self, programme: &Programme, matrices: &mut Matrices<WIDTH>) {
        unrolled!(programme.units.len(), |count| self.factor_for(count, programme, matrices));
    }

    #[inline(always)]
    fn factor_for(&mut self, count: usize, programme: &Programme, matrices: &mut Matrices<WIDTH>) {
        let area = count * count;
        let mut blocks = matrices.blocks.as_mut_slice();
        for (index, step) in programme.steps.iter().enumerate() {
            with_row_count!(step, |row_count| {
                let block;
                (block, blocks) = blocks.split_at_mut(row_count * row_count);
                dense::factor(block, row_count);
                for storage in 0..count {
                    let felt = &mut self.felt[storage * row_count..][..row_count];
                    for (row, factor) in felt.iter_mut().enumerate() {
                        *factor = Lanes::all(step.per_storage[row * count + storage]);
                    }
                    dense::forward(block, row_count, felt);
                }
                let links = &matrices.links[index * count..][..count];
                let (before, after) = self.diagonal[index * area..][..2 * area].split_at_mut(area);
                let below = &mut self.below[index * area..][..area];
                for (first, one) in links.iter().enumerate() {
                    for (second, other) in links[..=first].iter().enumerate() {
                        let mut shared = Lanes::ZERO;
                        for row in 0..row_count {
                            let both = self.felt[first * row_count + row] * self.felt[second * row_count + row];
                            shared += both * block[row * row_count + row];
                        }
                        let shared_before = shared * one.drawn_before;
                        let shared_after = shared * one.drawn_after;
                        before[first * count + second] += shared_before * other.drawn_before;
                        after[first * count + second] = shared_after * other.drawn_after;
                        below[first * count + second] = shared_after * other.drawn_before;
                        below[second * count + first] = shared_before * other.drawn_after;
                    }
                    before[first * count + first] += one.before;
                    after[first * count + first] += one.after;
                    below[first * count + first] += one.across;
                }
                if index == 0 {
                    // The day's start is fixed.
                    before.fill(Lanes::ZERO);
                    below.fill(Lanes::ZERO);
                    continue;
                }
                dense::factor(before, count);
                for first in 0..count {
                    let (earlier, rest) = below.split_at_mut(first * count);
                    let row = &mut rest[..count];
                    dense::forward(before, count, row);
                    for second in 0..first {
                        after[first * count + second] -= dense::dot(row, &earlier[second * count..][..count]);
                    }
                    for (column, entry) in row.iter_mut().enumerate() {
                        let scaled = *entry * before[column * count + column];
                        after[first * count + first] -= scaled * *entry;
                        *entry = scaled;
                    }
                }
            });
        }
    }

    pub fn solve<const SIDES: usize>(
        &self,
        programme: &Programme,
        matrices: &Matrices<WIDTH>,
        vector: &mut Vector<SIDES>,
    ) {
        unrolled!(programme.units.len(), |count| self.solve_for(count, programme, matrices, vector));
    }

    #[inline(always)]
    fn solve_for<const SIDES: usize>(
        &self,
        count: usize,
        programme: &Programme,
        matrices: &Matrices<WIDTH>,
        vector: &mut Vector<SIDES>,
    ) {
        let area = count * count;
        let mut first_row = 0;
        let mut first_entry = 0;
        let mut solved = vec![Lanes::ZERO; self.most_rows];
        for (index, step) in programme.steps.iter().enumerate() {
            with_row_count!(step, |row_count| {
                let solved = &mut solved[..row_count];
                solved.copy_from_slice(&vector.rows[first_row..][..row_count]);
                dense::solve(&matrices.blocks[first_entry..], solved);
                let (before, after) = vector.energies[index * count..][..2 * count].split_at_mut(count);
                for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                    let felt = felt_by(storage, count, &step.per_storage, solved);
                    before[storage] += felt.times(link.drawn_before);
                    after[storage] += felt.times(link.drawn_after);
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
        vector.energies[programme.steps.len() * count..].fill(Lanes::ZERO);
        for (index, step) in programme.steps.iter().enumerate().rev() {
            with_row_count!(step, |row_count| {
                first_row -= row_count;
                first_entry -= row_count * row_count;
                let (before, after) = vector.energies[index * count..][..2 * count].split_at_mut(count);
                let block = &self.diagonal[index * area..][..area];
                dense::scale(block, before);
                let below = &self.below[index * area..][..area];
                for (storage, later) in after.iter().enumerate() {
                    for (energy, &factor) in before.iter_mut().zip(&below[storage * count..][..count]) {
                        *energy -= later.times(factor);
                    }
                }
                dense::backward(block, before);
                let rows = &mut vector.rows[first_row..][..row_count];
                for row in rows.iter_mut() {
                    *row = -*row;
                }
                for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                    let drawn = before[storage].times(link.drawn_before) + after[storage].times(link.drawn_after);
                    add_drawn(storage, count, &step.per_storage, drawn, rows);
                }
                dense::solve(&matrices.blocks[first_entry..], rows);
            });
        }
    }
}

impl ByStep<1> {
    /// Solves for each column of `G`, and takes its product with the others.
    pub fn add_curvature(
        &self,
        programme: &Programme,
        matrices: &Matrices<1>,
        capacities: &CapacityColumns,
        size: usize,
        weight: f64,
        curvature: &mut [Lanes<1>],
    ) {
        let count = programme.units.len();
        let mut vector = Vector::<COLUMNS>::new(programme);
        let mut products = vec![Lanes::<COLUMNS>::ZERO; count + programme.steps.len()];
        for first in (0..size).step_by(COLUMNS) {
            let columns = first..size.min(first + COLUMNS);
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
                if columns.contains(&(count + index)) {
                    rows[0][count + index - first] = 1.0;
                }
                first_row += step.row_count();
            }
            self.solve(programme, matrices, &mut vector);
            products.fill(Lanes::ZERO);
            let mut first_row = 0;
            for (index, step) in programme.steps.iter().enumerate() {
                let rows = &vector.rows[first_row..][..step.row_count()];
                products[count + index] = rows[0];
                for (storage, product) in products[..count].iter_mut().enumerate().skip(first) {
                    let place = index * count + storage;
                    *product += vector.energies[place] * capacities.energies[place]
                        - felt_by(storage, count, &step.per_storage, rows) * capacities.drawn[place];
                }
                first_row += step.row_count();
            }
            for row in first..size {
                for column in first..columns.end.min(row + 1) {
                    curvature[row * size + column][0] -= weight * products[row][column - first];
                }
            }
        }
    }
}
