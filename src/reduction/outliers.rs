//! Worst cases: the scenarios above a knee in the upper tail of cost.

use super::costs::Costs;

/// Below this many scenarios there is no bulk to stand out from.
const MIN_COUNT: usize = 5;
/// Tukey's fence, in interquartile ranges above the upper quartile.
const FENCE: f64 = 1.5;
/// How far the curve of sorted scores must bend, in interquartile ranges.
const KNEE: f64 = 0.25;
/// The scale when the middle half are all alike, as a share of their size.
const FLAT_SCALE: f64 = 0.05;

/// The paper's score, a column's sum, as a mean so that it does not grow with N.
pub fn scores(costs: &Costs) -> Vec<f64> {
    let score = |scenario| {
        let feasible: Vec<f64> = costs.column(scenario).iter().copied().filter(|cost| cost.is_finite()).collect();
        feasible.iter().sum::<f64>() / feasible.len() as f64
    };
    (0..costs.count()).map(score).collect()
}

/// The outliers of F, then the scenarios in which some decision has no recourse. At most a tenth, or one.
pub fn worst_cases(costs: &Costs) -> Vec<usize> {
    let outliers = above_knee(&scores(costs));
    let failing = without_recourse(costs).into_iter().filter(|scenario| !outliers.contains(scenario));
    outliers.iter().copied().chain(failing).take(most_flags(costs.count())).collect()
}

/// The scenarios in which some decision has no recourse, those with most such decisions first.
pub fn without_recourse(costs: &Costs) -> Vec<usize> {
    let failures = |scenario| costs.column(scenario).iter().filter(|cost| cost.is_infinite()).count();
    let mut failing: Vec<usize> = (0..costs.count()).filter(|&scenario| failures(scenario) > 0).collect();
    failing.sort_by_cached_key(|&scenario| std::cmp::Reverse(failures(scenario)));
    failing
}

pub fn most_flags(count: usize) -> usize {
    (count / 10).max(1)
}

/// The highest scores, down to the lowest knee beyond the fence. The same in any currency.
pub fn above_knee(scores: &[f64]) -> Vec<usize> {
    let count = scores.len();
    if count < MIN_COUNT {
        return Vec::new();
    }
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]).then(b.cmp(&a)));
    let sorted = |rank: usize| scores[order[rank]];
    let (lower, upper) = ((count - 1) / 4, (3 * (count - 1)).div_ceil(4).min(count - 2));
    let (spread, size) = (sorted(upper) - sorted(lower), sorted(upper).abs());
    let scale = if spread > 1e-6 * size { spread } else { FLAT_SCALE * size };
    let is_knee = |&rank: &usize| {
        let bend = sorted(rank) - 2.0 * sorted(rank - 1) + sorted(rank - 2);
        bend > KNEE * scale && sorted(rank) > sorted(upper) + FENCE * scale
    };
    let knee = (upper + 1..count).find(is_knee).unwrap_or(count);
    order[knee..].iter().rev().take(most_flags(count)).copied().collect()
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
