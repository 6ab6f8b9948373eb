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
//! is taken as that common factor times the balance, plus a rest that has few storages in it. The storages are
//! ranked so that those of a rest stand together.

use std::ops::Range;

use super::system::{CapacityColumns, Matrices, Vector, add_drawn, felt_by};
use crate::problems::dispatch::fleet::programme::Programme;
use crate::solver::dense::{self, PIVOT_FLOOR};
use crate::solver::{Lanes, with_wide_vectors};

/// Adding this and taking it off again rounds a long product of carries to zero before it turns subnormal, and slow.
const NEGLIGIBLE: f64 = 1e-100;

/// A row's factors, as `common` for every storage plus a rest. The balance is all rest.
struct Split {
    common: f64,
    /// By rank. It is zero outside the span.
    rest: Vec<Lanes<1>>,
    span: Range<usize>,
}

impl Split {
    fn new(factors: &[f64], common: f64, ranked: &[usize]) -> Self {
        let rest: Vec<f64> = ranked.iter().map(|&storage| factors[storage] - common).collect();
        let start = rest.iter().position(|&factor| factor != 0.0).unwrap_or(0);
        let end = rest.iter().rposition(|&factor| factor != 0.0).map_or(0, |last| last + 1);
        Self { common, rest: rest.into_iter().map(Lanes::all).collect(), span: start..end }
    }

    /// Each storage's value times its factor, within the span.
    #[inline(always)]
    fn scale<const WIDTH: usize>(&self, values: &[Lanes<WIDTH>], scaled: &mut [Lanes<WIDTH>]) {
        let factors = values[self.span.clone()].iter().zip(&self.rest[self.span.clone()]);
        for (scaled, (value, &factor)) in scaled[self.span.clone()].iter_mut().zip(factors) {
            *scaled = value.times(factor);
        }
    }

    /// The ranks that are in both rests.
    #[inline(always)]
    fn shared_with(&self, other: &Self) -> Range<usize> {
        let start = self.span.start.max(other.span.start);
        start..self.span.end.min(other.span.end).max(start)
    }
}

fn commonest(factors: &[f64]) -> f64 {
    let mut sorted = factors.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.chunk_by(|a, b| a == b).max_by_key(|equal| equal.len()).map_or(0.0, |equal| equal[0])
}

pub struct ByStorage<const WIDTH: usize> {
    /// The storage of each rank.
    ranked: Vec<usize>,
    /// By row.
    splits: Vec<Split>,
    /// These two go by step and storage, for the boundary before the step.
    inverse_pivots: Vec<Lanes<WIDTH>>,
    carries: Vec<Lanes<WIDTH>>,
    /// The carries again, by step and rank.
    ranked_carries: Vec<Lanes<WIDTH>>,
    /// By row and rank: how the row's rest feels a push on the energy after its step, once the energy before has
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
        let rows: Vec<_> = programme
            .steps
            .iter()
            .flat_map(|step| step.per_storage.chunks_exact(programme.units.len()).enumerate())
            .collect();
        let commons: Vec<f64> =
            rows.iter().map(|&(row, factors)| if row == 0 { 0.0 } else { commonest(factors) }).collect();
        let first_rest = |storage: usize| {
            rows.iter().zip(&commons).position(|(&(row, factors), &common)| row > 0 && factors[storage] != common)
        };
        let mut ranked: Vec<usize> = (0..programme.units.len()).collect();
        ranked.sort_by_cached_key(|&storage| first_rest(storage));
        Self {
            splits: rows
                .iter()
                .zip(commons)
                .map(|(&(_, factors), common)| Split::new(factors, common, &ranked))
                .collect(),
            ranked,
            inverse_pivots: cells.clone(),
            ranked_carries: cells.clone(),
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
                dense::factor_large(&mut self.coupled, programme.row_count());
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
        let mut of_balance = vec![Lanes::ZERO; count];
        let mut rows = self.splits.iter().zip(self.felt.chunks_exact_mut(count));
        for (index, step) in programme.steps.iter().enumerate() {
            let links = &matrices.links[index * count..][..count];
            let carries = &mut self.ranked_carries[index * count..][..count];
            for (rank, &storage) in self.ranked.iter().enumerate() {
                carries[rank] = self.carries[index * count + storage];
                of_balance[rank] = links[storage].drawn_before * carries[rank] + links[storage].drawn_after;
            }
            for (split, felt) in rows.by_ref().take(step.row_count()) {
                split.scale(&of_balance, felt);
            }
        }
    }

    /// Forms `K + B·H⁻¹·Bᵀ`, from the last step to the first.
    #[inline(always)]
    fn couple(&mut self, programme: &Programme, matrices: &Matrices<WIDTH>) {
        let count = programme.units.len();
        let size = programme.row_count();
        // All by rank. The diagonal of `H⁻¹` at the boundary after the step:
        let mut give = vec![Lanes::<WIDTH>::ZERO; count];
        // How the power in the step, and the energy before it, follow a push on the balance:
        let mut drawn = give.clone();
        let mut stored = give.clone();
        // How they, and then the energies of earlier boundaries, follow a push on one row's rest:
        let mut moved = give.clone();
        let mut first_row = size;
        let mut first_entry = matrices.blocks.len();
        for (index, step) in programme.steps.iter().enumerate().rev() {
            let row_count = step.row_count();
            first_row -= row_count;
            first_entry -= row_count * row_count;
            for (rank, &storage) in self.ranked.iter().enumerate() {
                let place = index * count + storage;
                let link = &matrices.links[place];
                let felt = self.felt[first_row * count + rank];
                let direct = link.drawn_before * self.inverse_pivots[place];
                drawn[rank] = felt * felt * give[rank] + link.drawn_before * direct;
                stored[rank] = direct + self.carries[place] * give[rank] * felt;
                give[rank] = self.inverse_pivots[place] + self.carries[place] * self.carries[place] * give[rank];
            }
            for row in 0..row_count {
                let split = &self.splits[first_row + row];
                let (above, out) = self.coupled[first_row * size..].split_at_mut(row * size);
                split.scale(&drawn, &mut moved);
                for (other, other_split) in self.splits[first_row..][..=row].iter().enumerate() {
                    let shared = split.shared_with(other_split);
                    let sum = dense::dot(&moved[shared.clone()], &other_split.rest[shared]);
                    out[first_row + other] = if other == 0 { sum } else { sum + out[first_row] * other_split.common };
                }
                split.scale(&stored, &mut moved);
                let mut balance = first_row;
                for (earlier, step) in programme.steps[..index].iter().enumerate().rev() {
                    balance -= step.row_count();
                    for other in balance..balance + step.row_count() {
                        let other_split = &self.splits[other];
                        let shared = split.shared_with(other_split);
                        let sum = dense::dot(&moved[shared.clone()], &self.felt[other * count..][shared]);
                        out[other] = if other == balance { sum } else { sum + out[balance] * other_split.common };
                    }
                    let carries = &self.ranked_carries[earlier * count..][split.span.clone()];
                    for (moved, &carry) in moved[split.span.clone()].iter_mut().zip(carries) {
                        *moved = (*moved * carry + NEGLIGIBLE) - NEGLIGIBLE;
                    }
                }
                if row > 0 {
                    for (entry, &of_balance) in out[..=first_row].iter_mut().zip(above.iter()) {
                        *entry += of_balance * split.common;
                    }
                    for other in 1..=row {
                        let of_balance = if other == row { out[first_row] } else { above[other * size + first_row] };
                        out[first_row + other] += of_balance * split.common;
                    }
                }
            }
            for row in 0..row_count {
                for other in 0..=row {
                    self.coupled[(first_row + row) * size + first_row + other] +=
                        matrices.blocks[first_entry + row * row_count + other];
                }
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
