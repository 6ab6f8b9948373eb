//! Both eliminations against the system as it is written down.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::matrices::add_drawn;
use super::*;
use crate::problems::dispatch::fleet::programme::StepRows;
use crate::problems::dispatch::fleet::unit::{StepPowers, Unit};
use crate::problems::dispatch::step::Prices;
use crate::solver::Lanes;

/// By step. The counts lie on both sides of those that are unrolled.
const ROW_COUNTS: [usize; 6] = [2, 1, 6, 3, 1, 4];
const STORAGE_COUNTS: [usize; 4] = [1, 3, 6, 14];

fn draw(random: &mut impl Rng) -> f64 {
    random.random_range(-1.0..1.0)
}

/// Only its shape and its factors `a` matter. About half of a limit's factors are the same.
fn programme(count: usize, random: &mut impl Rng) -> Programme {
    let step = |row_count: usize| {
        let mut per_storage = vec![1.0; count];
        per_storage.resize_with(row_count * count, || if random.random_bool(0.5) { 0.25 } else { draw(random) });
        StepRows {
            prices: Prices::flat(0.0),
            overrun_price: 1.0,
            targets_mw: vec![0.0; row_count],
            per_storage,
            columns: Vec::new(),
            per_column: Vec::new(),
        }
    };
    let units = vec![Unit::default(); count];
    Programme {
        hours: 1.0,
        typical_price: 1.0,
        units,
        powers: StepPowers::default(),
        steps: ROW_COUNTS.map(step).into(),
    }
}

/// Diagonally dominant, and so positive definite. The same at every call.
fn matrices(programme: &Programme) -> Matrices<1> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut around = |mean: f64| Lanes([mean + draw(&mut random)]);
    let mut matrices = Matrices { links: Vec::new(), blocks: Vec::new() };
    for row_count in ROW_COUNTS {
        matrices.links.extend(programme.units.iter().map(|_| Link {
            before: around(3.0),
            after: around(3.0),
            across: around(0.0),
            drawn_before: around(-1.0),
            drawn_after: around(1.0),
        }));
        for row in 0..row_count {
            matrices.blocks.extend((0..row_count).map(|other| around(if other == row { 8.0 } else { 0.0 })));
        }
    }
    matrices
}

fn factored_both_ways(programme: &Programme) -> [System<1>; 2] {
    [Factors::ByStep(ByStep::new(programme)), Factors::ByStorage(ByStorage::new(programme))].map(|factors| {
        let mut system = System { matrices: matrices(programme), factors };
        system.factor(programme);
        system
    })
}

/// `(H·Δe + Bᵀ·Δy, B·Δe − K·Δy)`.
fn multiply(programme: &Programme, changes: &Vector<1>) -> Vector<1> {
    let count = programme.units.len();
    let matrices = matrices(programme);
    let mut product = Vector::new(programme);
    let mut first_row = 0;
    let mut first_entry = 0;
    for (index, step) in programme.steps.iter().enumerate() {
        let row_count = step.row_count();
        let prices = &changes.rows[first_row..][..row_count];
        let rows = &mut product.rows[first_row..][..row_count];
        for storage in 0..count {
            let place = index * count + storage;
            let link = &matrices.links[place];
            let before = changes.energies[place];
            let after = changes.energies[place + count];
            let price = local_price(storage, count, &step.per_storage, prices);
            product.energies[place] += link.before * before + link.across * after + link.drawn_before * price;
            product.energies[place + count] += link.across * before + link.after * after + link.drawn_after * price;
            add_drawn(storage, count, &step.per_storage, link.drawn(before, after), rows);
        }
        for (row, sum) in rows.iter_mut().enumerate() {
            for (other, &price) in prices.iter().enumerate() {
                *sum -= matrices.blocks[first_entry + row.max(other) * row_count + row.min(other)] * price;
            }
        }
        first_row += row_count;
        first_entry += row_count * row_count;
    }
    product
}

fn assert_close(found: &[Lanes<1>], expected: &[Lanes<1>]) {
    for (found, expected) in found.iter().zip(expected) {
        assert!((found[0] - expected[0]).abs() < 1e-9, "{found:?} against {expected:?}");
    }
}

#[test]
fn either_elimination_solves_the_system() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for count in STORAGE_COUNTS {
        let programme = programme(count, &mut random);
        let mut expected = Vector::new(&programme);
        expected.energies[count..ROW_COUNTS.len() * count].fill_with(|| Lanes([draw(&mut random)]));
        expected.rows.fill_with(|| Lanes([draw(&mut random)]));
        for system in factored_both_ways(&programme) {
            let mut found = multiply(&programme, &expected);
            system.solve(&programme, &mut found);
            assert_close(&found.energies, &expected.energies);
            assert_close(&found.rows, &expected.rows);
        }
    }
}

#[test]
fn both_eliminations_give_the_same_curvature() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for count in STORAGE_COUNTS {
        let programme = programme(count, &mut random);
        let mut numbers = |length: usize| (0..length).map(|_| draw(&mut random)).collect();
        let capacities = CapacityColumns {
            own: numbers(count),
            energies: numbers((ROW_COUNTS.len() + 1) * count),
            drawn: numbers(ROW_COUNTS.len() * count),
        };
        for trade_count in [0, ROW_COUNTS.len()] {
            let [by_step, by_storage] = factored_both_ways(&programme).map(|system| {
                let mut sum = Curvature::zero(count + trade_count);
                system.add_curvature(&programme, &capacities, 0.5, &mut sum);
                sum
            });
            assert_close(&by_step.entries, &by_storage.entries);
        }
    }
}
