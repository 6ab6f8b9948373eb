//! Solves the Newton system storage by storage, in a time that is linear in the storages and cubic in the rows.
//!
//! Eliminating `e = H⁻¹(r − Bᵀ·y)` leaves `(K + B·H⁻¹·Bᵀ)·y = B·H⁻¹·r − q`, which is dense. It is cheap to form, as the
//! inverse of a chain has a closed form. With `d` the chain's pivots and `carry[t] = −across[t] / d[t]`:
//!
//! ```text
//! H⁻¹[t][t] = 1/d[t] + carry[t]² · H⁻¹[t+1][t+1]
//! H⁻¹[t][u] = carry[t] · H⁻¹[t+1][u]                for t < u
//! ```
//!
//! A limit on one feeder feels the storages on all other feeders alike, through the lines that they share. So its row
//! is taken as that common factor times the balance, plus a remainder that has few storages in it.

use super::system::{CapacityColumns, Matrices, Vector, add_drawn, felt_by};
use crate::problems::dispatch::fleet::programme::Programme;
use crate::solver::dense::{self, PIVOT_FLOOR};
use crate::solver::{Lanes, with_wide_vectors};

/// Adding this and taking it off again rounds a long product of carries to zero before it turns subnormal, and slow.
const NEGLIGIBLE: f64 = 1e-100;

/// A row's factors, as `common` for every storage plus those in `rest`. The balance is all rest.
struct Split {
    common: f64,
    rest: Vec<Factor>,
}

struct Factor {
    storage: usize,
    value: f64,
}

impl Split {
    fn new(factors: &[f64], is_balance: bool) -> Self {
        let mut sorted = factors.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let commonest = sorted.chunk_by(|a, b| a == b).max_by_key(|equal| equal.len());
        let common = commonest.filter(|_| !is_balance).map_or(0.0, |equal| equal[0]);
        let rest = factors.iter().enumerate().map(|(storage, factor)| Factor { storage, value: factor - common });
        Self { common, rest: rest.filter(|factor| factor.value != 0.0).collect() }
    }
}

pub struct ByStorage<const WIDTH: usize> {
    /// By row.
    splits: Vec<Split>,
    /// These two go by step and storage, for the boundary before the step.
    inverse_pivots: Vec<Lanes<WIDTH>>,
    carries: Vec<Lanes<WIDTH>>,
    /// By row and storage: how the row's rest feels a push on the energy after its step, once the energy before has
    /// followed.
    felt: Vec<Lanes<WIDTH>>,
    /// `K + B·H⁻¹·Bᵀ`, factored.
    coupled: Vec<Lanes<WIDTH>>,
}

impl<const WIDTH: usize> ByStorage<WIDTH> {
    /// Multiplications in one factoring.
    pub fn work(programme: &Programme) -> usize {
        let rows = programme.row_count();
        programme.units.len() * rows * (rows / 4 + programme.steps.len()) / 2 + rows.pow(3) / 6
    }

    pub fn new(programme: &Programme) -> Self {
        let cells = vec![Lanes::ZERO; programme.steps.len() * programme.units.len()];
        let rows =
            programme.steps.iter().flat_map(|step| step.per_storage.chunks_exact(programme.units.len()).enumerate());
        Self {
            splits: rows.map(|(row, factors)| Split::new(factors, row == 0)).collect(),
            inverse_pivots: cells.clone(),
            carries: cells,
            felt: vec![Lanes::ZERO; programme.row_count() * programme.units.len()],
            coupled: vec![Lanes::ZERO; programme.row_count().pow(2)],
        }
    }

    pub fn factor(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>) {
        with_wide_vectors(
            #[inline(always)]
            || {
                self.factor_chains(programme, matrices);
                self.couple(programme, matrices);
                dense::factor(&mut self.coupled, programme.row_count());
            },
        );
    }

    #[inline(always)]
    fn factor_chains(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>) {
        let count = programme.units.len();
        // The day's start is fixed, so its inverse pivots and carries stay zero.
        for place in count..matrices.links.len() {
            let earlier = &matrices.links[place - count];
            let link = &matrices.links[place];
            let diagonal = earlier.after + link.before;
            let pivot = (diagonal + earlier.across * self.carries[place - count]).max(Lanes::ZERO);
            self.inverse_pivots[place] = (pivot + diagonal * PIVOT_FLOOR).inverse();
            self.carries[place] = -link.across * self.inverse_pivots[place];
        }
        let mut rows = self.splits.iter().zip(self.felt.chunks_exact_mut(count));
        for (index, step) in programme.steps.iter().enumerate() {
            for (split, felt) in rows.by_ref().take(step.row_count()) {
                for &Factor { storage, value } in &split.rest {
                    let link = &matrices.links[index * count + storage];
                    felt[storage] =
                        (link.drawn_before * self.carries[index * count + storage] + link.drawn_after) * value;
                }
            }
        }
    }

    /// Forms `K + B·H⁻¹·Bᵀ`, from the last step to the first.
    #[inline(always)]
    fn couple(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>) {
        let count = programme.units.len();
        let size = programme.row_count();
        // The diagonal of `H⁻¹` at the boundary after the step.
        let mut give = vec![Lanes::<WIDTH>::ZERO; count];
        // How the energies of a row's storages, at some boundary, follow a push on its rest.
        let mut moved = Vec::with_capacity(count);
        let mut first_row = size;
        let mut first_entry = matrices.blocks.len();
        for (index, step) in programme.steps.iter().enumerate().rev() {
            let row_count = step.row_count();
            first_row -= row_count;
            first_entry -= row_count * row_count;
            let links = &matrices.links[index * count..][..count];
            let inverse_pivots = &self.inverse_pivots[index * count..][..count];
            let carries = &self.carries[index * count..][..count];
            for row in 0..row_count {
                let Split { common, rest } = &self.splits[first_row + row];
                let felt = &self.felt[(first_row + row) * count..][..count];
                let (above, out) = self.coupled[first_row * size..].split_at_mut(row * size);
                for other in 0..=row {
                    let other_common = self.splits[first_row + other].common;
                    let other_felt = &self.felt[(first_row + other) * count..][..count];
                    let mut sum = Lanes::ZERO;
                    for &Factor { storage, value } in rest {
                        let drawn = links[storage].drawn_before;
                        let factors = value * (step.per_storage[other * count + storage] - other_common);
                        sum += felt[storage] * other_felt[storage] * give[storage]
                            + drawn * drawn * inverse_pivots[storage] * factors;
                    }
                    out[first_row + other] = if other == 0 { sum } else { sum + out[first_row] * other_common };
                }
                moved.clear();
                for &Factor { storage, value } in rest {
                    let direct = links[storage].drawn_before * inverse_pivots[storage] * value;
                    moved.push(direct + carries[storage] * give[storage] * felt[storage]);
                }
                let mut balance = first_row;
                for (earlier, step) in programme.steps[..index].iter().enumerate().rev() {
                    balance -= step.row_count();
                    for other in balance..balance + step.row_count() {
                        let other_felt = &self.felt[other * count..][..count];
                        let mut sum = Lanes::ZERO;
                        if other > balance {
                            sum = out[balance] * self.splits[other].common;
                        }
                        if rest.len() == count && other > balance {
                            for factor in &self.splits[other].rest {
                                sum += moved[factor.storage] * other_felt[factor.storage];
                            }
                        } else {
                            for (&moved, factor) in moved.iter().zip(rest) {
                                sum += moved * other_felt[factor.storage];
                            }
                        }
                        out[other] = sum;
                    }
                    for (moved, factor) in moved.iter_mut().zip(rest) {
                        *moved = (*moved * self.carries[earlier * count + factor.storage] + NEGLIGIBLE) - NEGLIGIBLE;
                    }
                }
                if row > 0 {
                    for (entry, &of_balance) in out[..=first_row].iter_mut().zip(above.iter()) {
                        *entry += of_balance * *common;
                    }
                    for other in 1..=row {
                        let of_balance = if other == row { out[first_row] } else { above[other * size + first_row] };
                        out[first_row + other] += of_balance * *common;
                    }
                }
            }
            for row in 0..row_count {
                for other in 0..=row {
                    self.coupled[(first_row + row) * size + first_row + other] +=
                        matrices.blocks[first_entry + row * row_count + other];
                }
            }
            for storage in 0..count {
                give[storage] = inverse_pivots[storage] + carries[storage] * carries[storage] * give[storage];
            }
        }
    }

    /// Multiplies by `H⁻¹`.
    #[inline(always)]
    fn solve_chains(&self, count: usize, energies: &mut [Lanes<WIDTH>]) {
        for (place, &carry) in self.carries.iter().enumerate() {
            let earlier = energies[place];
            energies[place + count] += earlier * carry;
        }
        energies[self.carries.len()..].fill(Lanes::ZERO);
        for (place, (&carry, &inverse_pivot)) in self.carries.iter().zip(&self.inverse_pivots).enumerate().rev() {
            energies[place] = energies[place] * inverse_pivot + energies[place + count] * carry;
        }
    }

    pub fn solve(&self, programme: &Programme, matrices: &Matrices<WIDTH>, vector: &mut Vector<WIDTH>) {
        let count = programme.units.len();
        with_wide_vectors(
            #[inline(always)]
            || {
                let mut alone = vector.energies.clone();
                self.solve_chains(count, &mut alone);
                for row in &mut vector.rows {
                    *row = -*row;
                }
                let mut first_row = 0;
                for (index, step) in programme.steps.iter().enumerate() {
                    let rows = &mut vector.rows[first_row..][..step.row_count()];
                    for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                        let place = index * count + storage;
                        let drawn = alone[place] * link.drawn_before + alone[place + count] * link.drawn_after;
                        add_drawn(storage, count, &step.per_storage, drawn, rows);
                    }
                    first_row += step.row_count();
                }
                dense::solve(&self.coupled, &mut vector.rows);
                let mut first_row = 0;
                for (index, step) in programme.steps.iter().enumerate() {
                    let rows = &vector.rows[first_row..][..step.row_count()];
                    for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                        let felt = felt_by(storage, count, &step.per_storage, rows);
                        vector.energies[index * count + storage] -= felt * link.drawn_before;
                        vector.energies[(index + 1) * count + storage] -= felt * link.drawn_after;
                    }
                    first_row += step.row_count();
                }
                self.solve_chains(count, &mut vector.energies);
            },
        );
    }
}

impl ByStorage<1> {
    /// With `V = q − B·H⁻¹·r` for the columns `(r, q)` of `G`, this adds `Vᵀ·(K + B·H⁻¹·Bᵀ)⁻¹·V − rᵀ·H⁻¹·r`. One pass
    /// along the chains serves all capacities, as each touches its own alone.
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
        let row_count = programme.row_count();
        let mut alone: Vec<_> = capacities.energies.iter().map(|&push| Lanes([push])).collect();
        self.solve_chains(count, &mut alone);
        for (place, (moved, push)) in alone.iter().zip(&capacities.energies).enumerate() {
            curvature[place % count * (size + 1)][0] -= weight * moved[0] * push;
        }
        let mut columns = vec![Lanes::<1>::ZERO; size * row_count];
        let mut first_row = 0;
        for (index, step) in programme.steps.iter().enumerate() {
            for (storage, link) in matrices.links[index * count..][..count].iter().enumerate() {
                let place = index * count + storage;
                let drawn = alone[place] * link.drawn_before
                    + alone[place + count] * link.drawn_after
                    + capacities.drawn[place];
                let rows = &mut columns[storage * row_count + first_row..][..step.row_count()];
                add_drawn(storage, count, &step.per_storage, -drawn, rows);
            }
            if count + index < size {
                columns[(count + index) * row_count + first_row][0] = 1.0;
            }
            first_row += step.row_count();
        }
        with_wide_vectors(
            #[inline(always)]
            || {
                for row in 0..size {
                    let column = &mut columns[row * row_count..][..row_count];
                    dense::forward(&self.coupled, row_count, column);
                    let mut scaled = column.to_vec();
                    dense::scale(&self.coupled, &mut scaled);
                    for (other, column) in columns.chunks_exact(row_count).enumerate().take(row + 1) {
                        curvature[row * size + other] += dense::dot(&scaled, column) * weight;
                    }
                }
            },
        );
    }
}
