//! Solves `A·x = b` for a dense, symmetric and positive definite `A`, one system in each lane.
//!
//! ```text
//! A = L·D·Lᵀ             L is lower triangular with ones on its diagonal, and D is diagonal
//! x = L⁻ᵀ·D⁻¹·L⁻¹·b      `forward`, then `scale`, then `backward`
//! ```
//!
//! Such a matrix has only positive pivots `D`, and the factoring is stable without exchanging rows. So every lane takes
//! the same steps.
//!
//! A matrix is a square slice, row after row, of which only the lower triangle is read. Factoring leaves `L` below the
//! diagonal and `1/D` on it. Where a function has both `WIDTH` and `FACTORS`, the factors have either as many lanes as
//! the vector, or a single one that applies to all.

use super::lanes::Lanes;

/// Added to each pivot, as a share of its diagonal entry. Near an optimum an interior point's matrices are singular to
/// working precision, and this keeps what rounding leaves of a pivot positive.
pub const PIVOT_FLOOR: f64 = 1e-14;
/// From this length on, a sum is quicker in four parts, whose additions need not wait for each other.
const LONG_SUM: usize = 12;
/// The rows that [`factor_large`] works on at once: as many as the vector registers hold.
const PANEL_ROWS_OF_ONE_LANE: usize = 24;
const PANEL_ROWS_OF_SEVERAL_LANES: usize = 8;

/// `Σ values[k] · factors[k]`
#[inline(always)]
pub fn dot<const WIDTH: usize, const FACTORS: usize>(
    values: &[Lanes<WIDTH>],
    factors: &[Lanes<FACTORS>],
) -> Lanes<WIDTH> {
    let mut sum = Lanes::ZERO;
    let mut done = 0;
    if values.len() >= LONG_SUM {
        let (value_chunks, _) = values.as_chunks::<4>();
        let (factor_chunks, _) = factors.as_chunks::<4>();
        let mut parts = [Lanes::ZERO; 4];
        for (values, factors) in value_chunks.iter().zip(factor_chunks) {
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

/// Factors a small matrix in place, row by row. With `W = L·D`, and each sum over `k < row`:
///
/// ```text
/// W[row]    = L⁻¹ · A[row]              left of the diagonal, by the rows that are finished
/// L[row][k] = W[row][k] / D[k]
/// D[row]    = A[row][row] − Σ L[row][k] · W[row][k]
/// ```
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
        row[index] = inverse_pivot(pivot, diagonal);
    }
}

/// `1/D`, kept positive and finite by [`PIVOT_FLOOR`]. A row of zeros gets a pivot whose inverse can still be squared.
#[inline(always)]
fn inverse_pivot<const WIDTH: usize>(pivot: Lanes<WIDTH>, diagonal: Lanes<WIDTH>) -> Lanes<WIDTH> {
    (pivot.max(Lanes::ZERO) + diagonal.abs() * PIVOT_FLOOR + f64::MIN_POSITIVE.sqrt()).inverse()
}

/// As [`factor`], but for several rows at once, which then read each finished row only once between them. Every sum
/// runs in the same order however many rows that is.
#[inline(always)]
pub fn factor_large<const WIDTH: usize>(matrix: &mut [Lanes<WIDTH>], size: usize) {
    if WIDTH == 1 {
        factor_in_panels::<WIDTH, PANEL_ROWS_OF_ONE_LANE>(matrix, size);
    } else {
        factor_in_panels::<WIDTH, PANEL_ROWS_OF_SEVERAL_LANES>(matrix, size);
    }
}

/// One column of a panel's `W`, aligned for vector loads.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct PanelColumn<const WIDTH: usize, const ROWS: usize> {
    rows: [Lanes<WIDTH>; ROWS],
}

/// With `W = L·D`, each panel of `ROWS` rows is filled column by column:
///
/// ```text
/// W[row][column] = A[row][column] − Σ W[row][k] · L[column][k]      over k < column
/// D[column]      = W[column][column]
/// L[row][column] = W[row][column] / D[column]
/// ```
#[inline(always)]
fn factor_in_panels<const WIDTH: usize, const ROWS: usize>(matrix: &mut [Lanes<WIDTH>], size: usize) {
    let mut panel = vec![PanelColumn { rows: [Lanes::<WIDTH>::ZERO; ROWS] }; size];
    // The short panel comes first, where it wastes least.
    for rows_after in (0..size).step_by(ROWS).rev() {
        let end = size - rows_after;
        let first = end.saturating_sub(ROWS);
        for column in 0..end {
            panel[column].rows = [Lanes::ZERO; ROWS];
            for row in first.max(column)..end {
                panel[column].rows[row - first] = matrix[row * size + column];
            }
            let mut sums = panel[column].rows;
            for (earlier, &factor) in panel[..column].iter().zip(&matrix[column * size..]) {
                for (sum, &entry) in sums.iter_mut().zip(&earlier.rows) {
                    *sum -= entry * factor;
                }
            }
            panel[column].rows = sums;
            let entries = &panel[column].rows;
            let diagonal = column * size + column;
            if column >= first {
                matrix[diagonal] = inverse_pivot(entries[column - first], matrix[diagonal]);
            }
            for row in first.max(column + 1)..end {
                matrix[row * size + column] = entries[row - first] * matrix[diagonal];
            }
        }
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

    /// Around the lengths at which a sum or a panel is split.
    const SIZES: [usize; 8] = [1, 2, 5, 8, LONG_SUM + 1, 24, 31, 50];

    fn draw(count: usize, random: &mut impl Rng) -> Vec<Lanes<4>> {
        (0..count).map(|_| Lanes::from_fn(|_| random.random_range(-1.0..1.0))).collect()
    }

    fn positive_definite(size: usize, random: &mut impl Rng) -> Vec<Lanes<4>> {
        let root = draw(size * (size + 2), random);
        let row = |index: usize| &root[index * (size + 2)..][..size + 2];
        (0..size * size).map(|at| dot(row(at / size), row(at % size))).collect()
    }

    #[test]
    fn a_solution_satisfies_its_system_at_every_size() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        for size in SIZES {
            for factor in [factor, factor_large] {
                let matrix = positive_definite(size, &mut random);
                let wanted = draw(size, &mut random);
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

    #[test]
    fn a_large_factor_has_the_same_bits_alone_as_in_a_lane() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        let one_lane = |matrix: &[Lanes<4>]| -> Vec<Lanes<1>> { matrix.iter().map(|all| Lanes([all[2]])).collect() };
        for size in SIZES {
            let mut together = positive_definite(size, &mut random);
            let mut alone = one_lane(&together);
            factor_large(&mut together, size);
            factor_large(&mut alone, size);
            assert_eq!(one_lane(&together), alone, "size {size}");
        }
    }
}
