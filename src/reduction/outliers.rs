//! Worst cases: the scenarios that are dear whatever is decided.
//!
//! A scenario's score is the mean of its column of F. With the scores sorted, s_0 ≤ s_1 ≤ …, and Q1 and Q3 their
//! quartiles, the *knee* is the lowest rank r above Q3 at which both of these hold:
//!
//! ```text
//! s_r − 2·s_{r−1} + s_{r−2}  >  0.25·(Q3 − Q1)      the curve bends upwards, which is the paper's test
//! s_r                        >  Q3 + 1.5·(Q3 − Q1)  the score is far from the bulk, which is Tukey's
//! ```
//!
//! The scenarios from the knee upwards are the outliers. The paper holds the bend against a fixed number. Both tests
//! here are in interquartile ranges, so the answer is the same in any currency, and an even spread has no knee.

use std::cmp::Reverse;

use super::costs::Costs;

/// Below this many scenarios there is no bulk to stand out from.
const MIN_COUNT: usize = 5;
/// How far above the upper quartile an outlier lies, in interquartile ranges.
const MIN_EXCESS: f64 = 1.5;
/// How far the curve of sorted scores must bend, in interquartile ranges.
const MIN_BEND: f64 = 0.25;
/// The middle half are all alike if their range is below this share of their size.
const ALIKE_SHARE: f64 = 1e-6;
/// This share of their size then stands for the interquartile range.
const FLAT_SCALE: f64 = 0.05;
/// At most one scenario in this many is a worst case.
const SCENARIOS_PER_FLAG: usize = 10;

/// The paper takes a column's sum. A mean does not grow with N, and can leave out the infinite entries.
pub fn scores(costs: &Costs) -> Vec<f64> {
    let score = |scenario| {
        let feasible: Vec<f64> = costs.column(scenario).iter().copied().filter(|cost| cost.is_finite()).collect();
        feasible.iter().sum::<f64>() / feasible.len() as f64
    };
    (0..costs.count()).map(score).collect()
}

/// The outliers of F, then the scenarios in which some decision has no recourse; no more than [`most_flags`].
pub fn worst_cases(costs: &Costs) -> Vec<usize> {
    worst_of(&above_knee(&scores(costs)), &without_recourse(costs), costs.count())
}

/// The same from the two lists, where they have been found already.
pub fn worst_of(outliers: &[usize], without_recourse: &[usize], scenario_count: usize) -> Vec<usize> {
    let failing = without_recourse.iter().filter(|scenario| !outliers.contains(scenario));
    outliers.iter().chain(failing).copied().take(most_flags(scenario_count)).collect()
}

/// The scenarios in which some decision has no recourse, those with most such decisions first.
pub fn without_recourse(costs: &Costs) -> Vec<usize> {
    let failures = |scenario| costs.column(scenario).iter().filter(|cost| cost.is_infinite()).count();
    let mut failing: Vec<usize> = (0..costs.count()).filter(|&scenario| failures(scenario) > 0).collect();
    failing.sort_by_cached_key(|&scenario| Reverse(failures(scenario)));
    failing
}

/// A tenth of the scenarios, but at least one.
pub fn most_flags(count: usize) -> usize {
    (count / SCENARIOS_PER_FLAG).max(1)
}

/// The scenarios from the highest score down to the knee; no more than [`most_flags`].
pub fn above_knee(scores: &[f64]) -> Vec<usize> {
    let count = scores.len();
    if count < MIN_COUNT {
        return Vec::new();
    }
    let mut lowest_first: Vec<usize> = (0..count).collect();
    lowest_first.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]).then(b.cmp(&a)));
    let sorted = |rank: usize| scores[lowest_first[rank]];

    let lower_rank = (count - 1) / 4;
    // The highest score must be free to be an outlier, so it is never the quartile.
    let upper_rank = (3 * (count - 1)).div_ceil(4).min(count - 2);
    let upper_quartile = sorted(upper_rank);
    let range = upper_quartile - sorted(lower_rank);
    let scale = if range > ALIKE_SHARE * upper_quartile.abs() { range } else { FLAT_SCALE * upper_quartile.abs() };

    let is_knee = |&rank: &usize| {
        let bend = sorted(rank) - 2.0 * sorted(rank - 1) + sorted(rank - 2);
        bend > MIN_BEND * scale && sorted(rank) > upper_quartile + MIN_EXCESS * scale
    };
    let knee = (upper_rank + 1..count).find(is_knee).unwrap_or(count);
    lowest_first[knee..].iter().rev().take(most_flags(count)).copied().collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn even(count: usize) -> Vec<f64> {
        (0..count).map(|rank| 1000.0 + 100.0 * rank as f64 / count as f64).collect()
    }

    #[test]
    fn an_even_spread_or_no_spread_flags_nothing() {
        for count in [1, 2, 3, 5, 12, 400, 4000] {
            assert_eq!(above_knee(&even(count)), [0usize; 0], "{count} evenly spread");
            assert_eq!(above_knee(&vec![7.0; count]), [0usize; 0], "{count} alike");
        }
    }

    #[test]
    fn at_most_a_tenth_or_one_is_flagged() {
        let planted = |count: usize, extremes: usize| {
            let scores = [even(count - extremes), (0..extremes).map(|rank| 5000.0 + rank as f64).collect()].concat();
            above_knee(&scores)
        };
        assert_eq!(planted(100, 20), (90..100).rev().collect::<Vec<_>>());
        assert_eq!(planted(9, 2), [8]);
    }

    #[test]
    fn a_scenario_without_recourse_is_flagged() {
        let costs = Costs::from_fn(3, |i, j| if (i, j) == (0, 2) { f64::INFINITY } else { 1.0 });
        assert_eq!(worst_cases(&costs), [2]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn planted_extremes_are_found_in_any_currency(
            count in 50..2000usize,
            excess in prop::collection::vec(200.0..2000.0f64, 1..5),
            exchange_rate in 0.001..1000.0f64,
        ) {
            let scores = even(count).into_iter().chain(excess.iter().map(|excess| 1100.0 + excess));
            let mut flagged = above_knee(&scores.map(|score| score * exchange_rate).collect::<Vec<_>>());
            flagged.sort();
            prop_assert_eq!(flagged, (count..count + excess.len()).collect::<Vec<_>>());
        }
    }
}
