//! Solves the Newton system storage by storage, in a time that is linear in the storages and cubic in the rows.
//!
//! ```text
//! Δe = H⁻¹·(r − Bᵀ·Δy)        leaves        S·Δy = B·H⁻¹·r − q        S = K + B·H⁻¹·Bᵀ
//! ```
//!
//! The Schur complement `S` is dense, but cheap to form from the closed form of `H⁻¹` in [`chains`](super::chains). For
//! row `i` of step `t` and row `k` of step `t′ ≤ t`, each storage adds `a[i]·Z[t][t′]·a[k]` to it:
//!
//! ```text
//! Z[t][t]  = transfer[t]² · H⁻¹[t+1][t+1] + drawn_before[t]² / D[t]
//! Z[t][t′] = energy[t] · carry[t−1] ··· carry[t′+1] · transfer[t′]
//!
//! transfer[t] = drawn_before[t]·carry[t] + drawn_after[t]
//! energy[t]   = drawn_before[t] / D[t] + carry[t] · H⁻¹[t+1][t+1] · transfer[t]
//! ```
//!
//! `transfer` is the power in a step per MWh at its end, once the energy before it has followed. `Z` and `energy` are
//! how the powers, and the energy before step `t`, respond to the local price in that step.

use super::chains::Chains;
use super::matrices::{CapacityColumns, Curvature, Matrices, Vector, add_drawn, local_price};
use super::split_rows::{SplitRow, SplitRows};
use crate::problems::dispatch::fleet::programme::{BALANCE, FIRST_LIMIT, Programme, StepRows};
use crate::solver::{Lanes, dense, with_wide_vectors};

pub struct ByStorage<const WIDTH: usize> {
    chains: Chains<WIDTH>,
    coupling: Coupling<WIDTH>,
    /// `S`, factored.
    schur: Vec<Lanes<WIDTH>>,
}

/// What `B·H⁻¹·Bᵀ` is formed from, in the order of the storages' ranks.
struct Coupling<const WIDTH: usize> {
    split: SplitRows,
    /// By step and rank.
    carries: Vec<Lanes<WIDTH>>,
    /// By row and rank: `rest · transfer`. For a balance that is `transfer` itself.
    transfers: Vec<Lanes<WIDTH>>,
}

/// By rank, for the step that is in hand.
struct Responses<const WIDTH: usize> {
    /// `H⁻¹[t][t]`.
    inverse_diagonal: Vec<Lanes<WIDTH>>,
    /// `Z[t][t]`.
    power: Vec<Lanes<WIDTH>>,
    energy: Vec<Lanes<WIDTH>>,
}

/// An estimate for one factoring. It chooses the method, and so the last bits of every cost.
pub fn multiplications(programme: &Programme) -> usize {
    let rows = programme.row_count();
    let to_form = programme.units.len() * rows * (rows / 4 + programme.steps.len()) / 2;
    let to_factor = rows.pow(3) / 6;
    to_form + to_factor
}

impl<const WIDTH: usize> ByStorage<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        let count = programme.units.len();
        let coupling = Coupling {
            split: SplitRows::new(programme),
            carries: vec![Lanes::ZERO; programme.steps.len() * count],
            transfers: vec![Lanes::ZERO; programme.row_count() * count],
        };
        Self { chains: Chains::new(programme), coupling, schur: vec![Lanes::ZERO; programme.row_count().pow(2)] }
    }

    pub fn factor(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>) {
        with_wide_vectors(
            #[inline(always)]
            || {
                self.chains.factor(programme.units.len(), &matrices.links);
                self.coupling.update(programme, matrices, &self.chains);
                self.form_schur(programme, matrices);
                dense::factor_large(&mut self.schur, programme.row_count());
            },
        );
    }

    /// Its lower triangle, from the last step to the first, as `H⁻¹[t][t]` follows from `H⁻¹[t+1][t+1]`.
    #[inline(always)]
    fn form_schur(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>) {
        let size = programme.row_count();
        let coupling = &self.coupling;
        let mut scaled = vec![Lanes::<WIDTH>::ZERO; programme.units.len()];
        let mut responses =
            Responses { inverse_diagonal: scaled.clone(), power: scaled.clone(), energy: scaled.clone() };
        let mut first_row = size;
        let mut first_entry = matrices.blocks.len();
        for (index, step) in programme.steps.iter().enumerate().rev() {
            let row_count = step.row_count();
            first_row -= row_count;
            first_entry -= row_count * row_count;
            responses.move_to_step(index, first_row, matrices, &self.chains, coupling);
            for row in 0..row_count {
                let split = &coupling.split.rows[first_row + row];
                let (above, entries) = self.schur[first_row * size..].split_at_mut(row * size);
                split.scale(&responses.power, &mut scaled);
                coupling.within_step(first_row, row, &scaled, entries);
                split.scale(&responses.energy, &mut scaled);
                coupling.with_earlier_steps(&programme.steps[..index], first_row, split, &mut scaled, entries);
                if row != BALANCE {
                    add_common_part(split.common, first_row, row, size, above, entries);
                }
            }
            for row in 0..row_count {
                for other in 0..=row {
                    self.schur[(first_row + row) * size + first_row + other] +=
                        matrices.blocks[first_entry + row * row_count + other];
                }
            }
        }
    }

    pub fn solve(&self, programme: &Programme, matrices: &Matrices<WIDTH>, vector: &mut Vector<WIDTH>) {
        let count = programme.units.len();
        with_wide_vectors(
            #[inline(always)]
            || {
                let mut at_fixed_prices = vector.energies.clone();
                self.chains.solve(count, &mut at_fixed_prices);
                for row in &mut vector.rows {
                    *row = -*row;
                }
                add_energies_to_rows(programme, matrices, &at_fixed_prices, &mut vector.rows);
                dense::solve(&self.schur, &mut vector.rows);
                subtract_prices_from_energies(programme, matrices, &vector.rows, &mut vector.energies);
                self.chains.solve(count, &mut vector.energies);
            },
        );
    }
}

impl<const WIDTH: usize> Responses<WIDTH> {
    /// From the step after this one.
    #[inline(always)]
    fn move_to_step(
        &mut self,
        step: usize,
        first_row: usize,
        matrices: &Matrices<WIDTH>,
        chains: &Chains<WIDTH>,
        coupling: &Coupling<WIDTH>,
    ) {
        let count = coupling.split.ranked.len();
        for (rank, &storage) in coupling.split.ranked.iter().enumerate() {
            let place = step * count + storage;
            let drawn_before = matrices.links[place].drawn_before;
            let inverse_pivot = chains.inverse_pivots[place];
            let carry = chains.carries[place];
            let transfer = coupling.transfers[first_row * count + rank];
            let later = self.inverse_diagonal[rank];
            let direct = drawn_before * inverse_pivot;
            self.power[rank] = transfer * transfer * later + drawn_before * direct;
            self.energy[rank] = direct + carry * later * transfer;
            self.inverse_diagonal[rank] = inverse_pivot + carry * carry * later;
        }
    }
}

impl<const WIDTH: usize> Coupling<WIDTH> {
    #[inline(always)]
    fn update(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>, chains: &Chains<WIDTH>) {
        let count = programme.units.len();
        let mut transfers = vec![Lanes::ZERO; count];
        let mut rows = self.split.rows.iter().zip(self.transfers.chunks_exact_mut(count));
        for (index, step) in programme.steps.iter().enumerate() {
            let links = &matrices.links[index * count..][..count];
            let carries = &mut self.carries[index * count..][..count];
            for (rank, &storage) in self.split.ranked.iter().enumerate() {
                carries[rank] = chains.carries[index * count + storage];
                transfers[rank] = links[storage].drawn_before * carries[rank] + links[storage].drawn_after;
            }
            for (split, of_row) in rows.by_ref().take(step.row_count()) {
                split.scale(&transfers, of_row);
            }
        }
    }

    /// Sets the entries of a row's rest with the rows of its own step, up to itself. `scaled` is `rest · Z[t][t]`.
    #[inline(always)]
    fn within_step(&self, first_row: usize, row: usize, scaled: &[Lanes<WIDTH>], entries: &mut [Lanes<WIDTH>]) {
        let split = &self.split.rows[first_row + row];
        for (other, other_split) in self.split.rows[first_row..][..=row].iter().enumerate() {
            let shared = split.shared_with(other_split);
            let sum = dense::dot(&scaled[shared.clone()], &other_split.rest[shared]);
            entries[first_row + other] =
                if other == BALANCE { sum } else { sum + entries[first_row] * other_split.common };
        }
    }

    /// Sets its entries with the rows of the earlier steps. `scaled` starts as `rest · energy[t]`, and is carried back.
    #[inline(always)]
    fn with_earlier_steps(
        &self,
        earlier_steps: &[StepRows],
        first_row: usize,
        split: &SplitRow,
        scaled: &mut [Lanes<WIDTH>],
        entries: &mut [Lanes<WIDTH>],
    ) {
        let count = scaled.len();
        let mut balance = first_row;
        for (index, step) in earlier_steps.iter().enumerate().rev() {
            balance -= step.row_count();
            for other in balance..balance + step.row_count() {
                let other_split = &self.split.rows[other];
                let shared = split.shared_with(other_split);
                let sum = dense::dot(&scaled[shared.clone()], &self.transfers[other * count..][shared]);
                entries[other] = if other == balance { sum } else { sum + entries[balance] * other_split.common };
            }
            let carries = &self.carries[index * count..][split.span.clone()];
            for (value, &carry) in scaled[split.span.clone()].iter_mut().zip(carries) {
                *value = flush_to_zero(*value * carry);
            }
        }
    }
}

/// Adds `common` times the balance's entries to a limit's. `above` holds the finished rows of its step, from the
/// balance on. The balance's entries beyond the diagonal are read from its column, by symmetry.
#[inline(always)]
fn add_common_part<const WIDTH: usize>(
    common: f64,
    first_row: usize,
    row: usize,
    size: usize,
    above: &[Lanes<WIDTH>],
    entries: &mut [Lanes<WIDTH>],
) {
    for (entry, &of_balance) in entries[..=first_row].iter_mut().zip(above) {
        *entry += of_balance * common;
    }
    for other in FIRST_LIMIT..=row {
        let of_balance = if other == row { entries[first_row] } else { above[other * size + first_row] };
        entries[first_row + other] += of_balance * common;
    }
}

/// Rounds a long product of carries to zero before it turns subnormal, and slow.
#[inline(always)]
fn flush_to_zero<const WIDTH: usize>(value: Lanes<WIDTH>) -> Lanes<WIDTH> {
    const NEGLIGIBLE: f64 = 1e-100;
    (value + NEGLIGIBLE) - NEGLIGIBLE
}

/// `rows += B·energies`.
#[inline(always)]
fn add_energies_to_rows<const WIDTH: usize>(
    programme: &Programme,
    matrices: &Matrices<WIDTH>,
    energies: &[Lanes<WIDTH>],
    rows: &mut [Lanes<WIDTH>],
) {
    let count = programme.units.len();
    let mut first_row = 0;
    for (index, step) in programme.steps.iter().enumerate() {
        let rows = &mut rows[first_row..][..step.row_count()];
        for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
            let place = index * count + storage;
            add_drawn(storage, count, &step.per_storage, link.drawn(energies[place], energies[place + count]), rows);
        }
        first_row += step.row_count();
    }
}

/// `energies −= Bᵀ·row_prices`.
#[inline(always)]
fn subtract_prices_from_energies<const WIDTH: usize>(
    programme: &Programme,
    matrices: &Matrices<WIDTH>,
    row_prices: &[Lanes<WIDTH>],
    energies: &mut [Lanes<WIDTH>],
) {
    let count = programme.units.len();
    let mut first_row = 0;
    for (index, step) in programme.steps.iter().enumerate() {
        let row_prices = &row_prices[first_row..][..step.row_count()];
        for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
            let price = local_price(storage, count, &step.per_storage, row_prices);
            energies[index * count + storage] -= price * link.drawn_before;
            energies[(index + 1) * count + storage] -= price * link.drawn_after;
        }
        first_row += step.row_count();
    }
}

impl ByStorage<1> {
    /// Adds `−weight · Gᵀ·M⁻¹·G`. With `(r, q)` the columns of `G`:
    ///
    /// ```text
    /// −Gᵀ·M⁻¹·G = Vᵀ·S⁻¹·V − rᵀ·H⁻¹·r        V = q − B·H⁻¹·r
    /// ```
    pub fn add_curvature(
        &self,
        programme: &Programme,
        matrices: &Matrices<1>,
        capacities: &CapacityColumns,
        weight: f64,
        sum: &mut Curvature,
    ) {
        let count = programme.units.len();
        let row_count = programme.row_count();
        // H⁻¹·r. One pass along the chains serves all capacities, as each touches its own alone.
        let mut at_fixed_prices: Vec<_> = capacities.energies.iter().map(|&rhs| Lanes([rhs])).collect();
        self.chains.solve(count, &mut at_fixed_prices);
        for (place, (change, rhs)) in at_fixed_prices.iter().zip(&capacities.energies).enumerate() {
            let storage = place % count;
            *sum.entry(storage, storage) -= weight * change[0] * rhs;
        }
        let mut columns = reduced_columns(programme, matrices, capacities, &at_fixed_prices, sum.size);
        with_wide_vectors(
            #[inline(always)]
            || {
                for row in 0..sum.size {
                    let column = &mut columns[row * row_count..][..row_count];
                    dense::forward(&self.schur, row_count, column);
                    let mut scaled = column.to_vec();
                    dense::scale(&self.schur, &mut scaled);
                    for (other, column) in columns.chunks_exact(row_count).enumerate().take(row + 1) {
                        *sum.entry(row, other) += dense::dot(&scaled, column)[0] * weight;
                    }
                }
            },
        );
    }
}

/// `V`, column after column. `at_fixed_prices` is `H⁻¹·r`.
fn reduced_columns(
    programme: &Programme,
    matrices: &Matrices<1>,
    capacities: &CapacityColumns,
    at_fixed_prices: &[Lanes<1>],
    column_count: usize,
) -> Vec<Lanes<1>> {
    let count = programme.units.len();
    let row_count = programme.row_count();
    let mut columns = vec![Lanes::ZERO; column_count * row_count];
    let mut first_row = 0;
    for (index, step) in programme.steps.iter().enumerate() {
        for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
            let place = index * count + storage;
            let drawn = link.drawn(at_fixed_prices[place], at_fixed_prices[place + count]) + capacities.drawn[place];
            let rows = &mut columns[storage * row_count + first_row..][..step.row_count()];
            add_drawn(storage, count, &step.per_storage, -drawn, rows);
        }
        let trade_column = count + index;
        if trade_column < column_count {
            columns[trade_column * row_count + first_row] = Lanes([1.0]);
        }
        first_row += step.row_count();
    }
    columns
}
