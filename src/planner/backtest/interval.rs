//! A 95 % confidence interval of a mean over days, by batch means.
//!
//! Weather lasts, so neighbouring days are not independent, but the means of long runs of days nearly are. With `b` such
//! batches, whose means have the standard deviation `s`:
//!
//! ```text
//! mean ± t(0.975, b − 1) · s / √b
//! ```
//!
//! Student's `t` allows for `s` being an estimate from few batches. `docs/method.md` has the coverage that results.

const LEAST_BATCH_DAYS: usize = 7;
const LEAST_BATCHES: usize = 4;
/// `t(0.975)` for that many batches, and for each one more. There are no more than this list allows, so that a long
/// history has long batches.
const STUDENT: [f64; 5] = [3.1824, 2.7764, 2.5706, 2.4469, 2.3646];
pub const LEAST_DAYS: usize = LEAST_BATCHES * LEAST_BATCH_DAYS;

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// None for fewer than [`LEAST_DAYS`].
pub fn interval(by_day: &[f64]) -> Option<[f64; 2]> {
    let day_count = by_day.len();
    let batch_count = (day_count / LEAST_BATCH_DAYS).min(LEAST_BATCHES + STUDENT.len() - 1);
    let student = STUDENT[batch_count.checked_sub(LEAST_BATCHES)?];
    let centre = mean(by_day);
    let squared_deviation = |batch: usize| {
        let days = &by_day[batch * day_count / batch_count..(batch + 1) * day_count / batch_count];
        days.len() as f64 * (mean(days) - centre).powi(2)
    };
    let variance = (0..batch_count).map(squared_deviation).sum::<f64>() / (batch_count - 1) as f64;
    let half_width = student * (variance / day_count as f64).sqrt();
    Some([centre - half_width, centre + half_width])
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Exp1, StandardNormal, StudentT};

    use super::*;

    const TRIALS: usize = 4000;

    /// The percentage of histories with a true mean of zero whose interval holds zero.
    fn coverage(day_count: usize, persistence: f64, shock: fn(&mut ChaCha8Rng) -> f64) -> f64 {
        let mut random = ChaCha8Rng::seed_from_u64(3);
        let covers = |_: &usize| {
            let mut level = 0.0;
            let mut next_day = || {
                level = persistence * level + shock(&mut random);
                level
            };
            let days: Vec<f64> = std::iter::repeat_with(&mut next_day).skip(20).take(day_count).collect();
            interval(&days).is_some_and(|[low, high]| low < 0.0 && 0.0 < high)
        };
        100.0 * (0..TRIALS).filter(covers).count() as f64 / TRIALS as f64
    }

    #[test]
    fn it_covers_the_true_mean_about_as_often_as_it_says() {
        let normal: fn(&mut ChaCha8Rng) -> f64 = |random| random.sample(StandardNormal);
        let heavy_tailed: fn(&mut ChaCha8Rng) -> f64 = |random| random.sample(StudentT::new(2.5).unwrap());
        let skewed: fn(&mut ChaCha8Rng) -> f64 = |random| random.sample::<f64, _>(Exp1) - 1.0;
        for (name, persistence, shock, least) in [
            ("independent", 0.0, normal, 94.0),
            ("lasting", 0.4, normal, 92.5),
            ("long-lasting", 0.7, normal, 88.0),
            ("heavy-tailed", 0.0, heavy_tailed, 94.0),
            ("skewed", 0.0, skewed, 92.5),
        ] {
            let found = [LEAST_DAYS, 60, 300].map(|day_count| coverage(day_count, persistence, shock));
            println!("{name}: {found:.1?}");
            assert!(found.iter().all(|percent| (least..97.0).contains(percent)), "{name}: {found:?}");
        }
    }

    #[test]
    fn too_few_days_have_none_and_four_weeks_have_students() {
        assert_eq!(interval(&[1.0; LEAST_DAYS - 1]), None);
        let weeks: Vec<f64> = [1.0, 2.0, 3.0, 6.0].into_iter().flat_map(|week| [week; 7]).collect();
        let [low, high] = interval(&weeks).unwrap();
        assert!((low + 0.4374).abs() < 1e-3 && (high - 6.4374).abs() < 1e-3, "{low} to {high}");
    }
}
