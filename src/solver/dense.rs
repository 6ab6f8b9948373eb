//! Dense symmetric systems, solved by `A = L·D·Lᵀ`.
//!
//! A matrix is a square slice, row after row, of which only the lower triangle is read. Factoring leaves `L` below the
//! diagonal and `1/D` on it.

use super::lanes::Lanes;

/// Added to each pivot, as a share of its diagonal entry. Near an optimum an interior point's matrices are singular to
/// working precision, and this keeps what rounding leaves of a pivot positive.
pub const PIVOT_FLOOR: f64 = 1e-14;
/// From this length on, a sum is quicker in four parts.
const LONG: usize = 12;

#[inline(always)]
pub fn dot<const WIDTH: usize, const FACTORS: usize>(
    values: &[Lanes<WIDTH>],
    factors: &[Lanes<FACTORS>],
) -> Lanes<WIDTH> {
    let mut sum = Lanes::ZERO;
    let mut done = 0;
    if values.len() >= LONG {
        let mut parts = [Lanes::ZERO; 4];
        for (values, factors) in values.as_chunks::<4>().0.iter().zip(factors.as_chunks::<4>().0) {
            for part in 0..4 {
                parts[part] += values[part].times(factors[part]);
            }
        }
        sum = (parts[0] + parts[2]) + (parts[1] + parts[3]);
        done = values.len() / 4 * 4;
    }
    for (value, &factor) in values[done..].iter().zip(&factors[done..]) {
        sum += value.times(factor);
    }
    sum
}

#[inline(always)]
pub fn factor<const WIDTH: usize>(matrix: &mut [Lanes<WIDTH>], size: usize) {
    for index in 0..size {
        let (above, rest) = matrix.split_at_mut(index * size);
        let row = &mut rest[..=index];
        forward(above, size, &mut row[..index]);
        let diagonal = row[index];
        let mut pivot = diagonal;
        for column in 0..index {
            let scaled = row[column] * above[column * size + column];
            pivot -= scaled * row[column];
            row[column] = scaled;
        }
        row[index] = (pivot.max(Lanes::ZERO) + diagonal.abs() * PIVOT_FLOOR + f64::MIN_POSITIVE.sqrt()).inverse();
    }
}

/// Multiplies by `L⁻¹`. A short vector meets only the first rows.
#[inline(always)]
pub fn forward<const WIDTH: usize, const FACTORS: usize>(
    factored: &[Lanes<FACTORS>],
    size: usize,
    vector: &mut [Lanes<WIDTH>],
) {
    for index in 1..vector.len() {
        let known = dot(&vector[..index], &factored[index * size..][..index]);
        vector[index] -= known;
    }
}

/// Multiplies by `D⁻¹`.
#[inline(always)]
pub fn scale<const WIDTH: usize, const FACTORS: usize>(factored: &[Lanes<FACTORS>], vector: &mut [Lanes<WIDTH>]) {
    let size = vector.len();
    for (index, value) in vector.iter_mut().enumerate() {
        *value = value.times(factored[index * size + index]);
    }
}

/// Multiplies by `L⁻ᵀ`.
#[inline(always)]
pub fn backward<const WIDTH: usize, const FACTORS: usize>(factored: &[Lanes<FACTORS>], vector: &mut [Lanes<WIDTH>]) {
    let size = vector.len();
    for index in (1..size).rev() {
        let known = vector[index];
        for (value, &factor) in vector[..index].iter_mut().zip(&factored[index * size..]) {
            *value -= known.times(factor);
        }
    }
}

/// Multiplies by `A⁻¹`.
#[inline(always)]
pub fn solve<const WIDTH: usize, const FACTORS: usize>(factored: &[Lanes<FACTORS>], vector: &mut [Lanes<WIDTH>]) {
    forward(factored, vector.len(), vector);
    scale(factored, vector);
    backward(factored, vector);
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_solution_satisfies_its_system_at_every_size() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        for size in [1, 2, 5, LONG + 1, 31] {
            let mut draw = |count: usize| -> Vec<Lanes<2>> {
                (0..count).map(|_| Lanes::from_fn(|_| random.random_range(-1.0..1.0))).collect()
            };
            let root = draw(size * (size + 2));
            let row = |index: usize| &root[index * (size + 2)..][..size + 2];
            let matrix: Vec<_> = (0..size * size).map(|at| dot(row(at / size), row(at % size))).collect();
            let wanted = draw(size);
            let mut factored = matrix.clone();
            let mut found = wanted.clone();
            factor(&mut factored, size);
            solve(&factored, &mut found);
            for (row, wanted) in matrix.chunks(size).zip(wanted) {
                assert!((dot(row, &found) - wanted).0.iter().all(|error| error.abs() < 1e-9), "size {size}");
            }
        }
    }
}
