//! The rows' factors `a`, in a form that makes sums over many storages short.
//!
//! A limit on one feeder depends alike on all storages of the other feeders, through the lines that they share. So
//!
//! ```text
//! a[s] = common + rest[s]
//! ```
//!
//! with a rest that is zero for most storages. The common part is a multiple of the balance, whose sums are known
//! already. The storages are ranked so that those of a rest stand together, and a sum then runs over that span alone.

use std::ops::Range;

use crate::problems::dispatch::fleet::programme::{BALANCE, Programme};
use crate::solver::Lanes;

pub struct SplitRows {
    /// The storage of each rank.
    pub ranked: Vec<usize>,
    /// Step after step.
    pub rows: Vec<SplitRow>,
}

/// A balance is all rest.
pub struct SplitRow {
    pub common: f64,
    /// By rank. It is zero outside the span.
    pub rest: Vec<Lanes<1>>,
    pub span: Range<usize>,
}

/// A row before the storages are ranked.
struct Unranked<'a> {
    is_balance: bool,
    common: f64,
    /// By storage.
    factors: &'a [f64],
}

impl SplitRows {
    /// A storage's rank goes by the first limit that has it in its rest.
    pub fn new(programme: &Programme) -> Self {
        let count = programme.units.len();
        let mut unranked = Vec::with_capacity(programme.row_count());
        for step in &programme.steps {
            for (row, factors) in step.per_storage.chunks_exact(count).enumerate() {
                let is_balance = row == BALANCE;
                unranked.push(Unranked { is_balance, common: if is_balance { 0.0 } else { mode(factors) }, factors });
            }
        }
        let mut ranked: Vec<usize> = (0..count).collect();
        ranked.sort_by_cached_key(|&storage| {
            unranked.iter().position(|row| !row.is_balance && row.factors[storage] != row.common)
        });
        Self { rows: unranked.iter().map(|row| SplitRow::new(row, &ranked)).collect(), ranked }
    }
}

impl SplitRow {
    fn new(row: &Unranked<'_>, ranked: &[usize]) -> Self {
        let rest: Vec<_> = ranked.iter().map(|&storage| Lanes([row.factors[storage] - row.common])).collect();
        let start = rest.iter().position(|&factor| factor != Lanes::ZERO).unwrap_or(0);
        let end = rest.iter().rposition(|&factor| factor != Lanes::ZERO).map_or(0, |last| last + 1);
        Self { common: row.common, rest, span: start..end }
    }

    /// Each storage's value times its rest. Outside the span, `scaled` is left as it is.
    #[inline(always)]
    pub fn scale<const WIDTH: usize>(&self, values: &[Lanes<WIDTH>], scaled: &mut [Lanes<WIDTH>]) {
        let factors = values[self.span.clone()].iter().zip(&self.rest[self.span.clone()]);
        for (scaled, (value, &factor)) in scaled[self.span.clone()].iter_mut().zip(factors) {
            *scaled = value.times(factor);
        }
    }

    /// The ranks that are in both spans.
    #[inline(always)]
    pub fn shared_with(&self, other: &Self) -> Range<usize> {
        let start = self.span.start.max(other.span.start);
        start..self.span.end.min(other.span.end).max(start)
    }
}

/// The value that occurs most often.
fn mode(factors: &[f64]) -> f64 {
    let mut sorted = factors.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.chunk_by(|one, next| one == next).max_by_key(|equal| equal.len()).map_or(0.0, |equal| equal[0])
}
