//! As much of F as time allows: all of it, or that of a weighted sample.

use std::time::Instant;

use super::matrix::{FillObserver, Matrix};
use super::problem::TwoStageProblem;
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result};
use crate::solver::Budget;

const FIRST_SIZE: usize = 8;
/// Room for the rest of F being slower than the part that was timed.
const SAFETY: f64 = 1.3;

/// Scenarios among which F is complete, by ascending index, and the probability each stands for.
#[derive(Debug, PartialEq)]
pub struct Sample {
    pub scenarios: Vec<usize>,
    pub probabilities: Vec<f64>,
}

/// Priority sampling (Duffield, Lund and Thorup): each prefix of one fixed order is a weighted sample, so a sample can
/// grow without wasting an entry. The draw comes from each scenario's key, and so is the same in every run.
pub struct Priorities<'a> {
    probabilities: &'a [f64],
    highest_first: Vec<(f64, usize)>,
}

impl<'a> Priorities<'a> {
    pub fn new(keys: &[Digest], probabilities: &'a [f64]) -> Self {
        let uniform = |Digest(bytes): Digest| ((u128::from_le_bytes(bytes) >> 76) as f64 + 1.0) / (1u64 << 52) as f64;
        let mut highest_first: Vec<_> = (0..keys.len()).map(|i| (probabilities[i] / uniform(keys[i]), i)).collect();
        highest_first.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { probabilities, highest_first }
    }

    pub fn sample(&self, size: usize) -> Sample {
        let mut scenarios: Vec<usize> = self.highest_first.iter().take(size).map(|&(_, scenario)| scenario).collect();
        scenarios.sort_unstable();
        let Some(&(threshold, _)) = self.highest_first.get(size) else {
            return Sample { scenarios, probabilities: self.probabilities.to_vec() };
        };
        let weights: Vec<f64> = scenarios.iter().map(|&i| self.probabilities[i].max(threshold)).collect();
        let total: f64 = weights.iter().sum();
        Sample { scenarios, probabilities: weights.iter().map(|weight| weight / total).collect() }
    }
}

/// Fills F for ever larger samples up to `most`, timing each to size the next, and gives the size of the largest that
/// is complete.
pub fn fill_within<P: TwoStageProblem>(
    matrix: &mut Matrix<P::Scenario>,
    problem: &P,
    (keys, priorities): (&[Digest], &Priorities<'_>),
    most: usize,
    budget: &Budget,
    observer: &dyn FillObserver,
) -> Result<usize> {
    let keys_of = |size| priorities.sample(size).scenarios.into_iter().map(|i| keys[i]).collect::<Vec<_>>();
    let most = most.min(keys.len());
    let (mut complete, mut size) = (0, if budget.remaining().is_some() { FIRST_SIZE } else { most });
    let (mut own_pace, mut entry_pace) = (Pace::default(), Pace::default());
    while size.min(most) > complete {
        let members = keys_of(size.min(most));
        let (own, entries) = matrix.unsolved(&members);
        let filled = (own_pace.time(own, || matrix.solve_own(problem, &members, budget, observer)))
            .and_then(|()| entry_pace.time(entries, || matrix.fill(problem, &members, budget, observer)));
        match filled {
            Ok(()) => complete = members.len(),
            Err(Error::Stopped) if complete > 0 && !budget.is_cancelled() => break,
            Err(error) => return Err(error),
        }
        let seconds_left = budget.remaining().map_or(f64::INFINITY, |left| left.as_secs_f64());
        let fits = |size: usize| {
            let (own, entries) = matrix.unsolved(&keys_of(size.min(most)));
            SAFETY * (own_pace.seconds_for(own) + entry_pace.seconds_for(entries)) <= seconds_left
        };
        // A pace that is not yet known fits anything, so it is first tried on a doubling.
        let is_timed = entry_pace.count > 0 || matrix.unsolved(keys).1 <= 4 * keys.len();
        let sizes = [if is_timed { most } else { 2 * complete }, 2 * complete, complete + complete.div_ceil(8)];
        size = sizes.into_iter().find(|&size| fits(size)).unwrap_or(complete);
    }
    Ok(complete)
}

#[derive(Default)]
struct Pace {
    count: usize,
    seconds: f64,
}

impl Pace {
    fn time(&mut self, count: usize, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let began = Instant::now();
        work()?;
        if count > 0 {
            *self = Self { count: self.count + count, seconds: self.seconds + began.elapsed().as_secs_f64() };
        }
        Ok(())
    }

    fn seconds_for(&self, count: usize) -> f64 {
        self.seconds * count as f64 / self.count.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::digest::Digester;

    #[test]
    fn a_sample_keeps_heavy_scenarios_and_the_mean() {
        let keys: Vec<Digest> = (0..4000).map(|i| Digester::default().numbers(&[i.into()]).finish()).collect();
        let weights: Vec<f64> =
            (0..4000).map(|i| if i == 7 { 900.0 } else { 1.0 + f64::from(i / 2000) * 3.0 }).collect();
        let total: f64 = weights.iter().sum();
        let probabilities: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
        let priorities = Priorities::new(&keys, &probabilities);

        let sample = priorities.sample(600);
        assert!(sample.scenarios.contains(&7));
        assert!(priorities.sample(100).scenarios.iter().all(|scenario| sample.scenarios.contains(scenario)));
        let upper_half = sample.scenarios.iter().zip(&sample.probabilities).filter(|(i, _)| **i >= 2000);
        assert!((upper_half.map(|(_, p)| p).sum::<f64>() - 8000.0 / total).abs() < 0.05);
        assert_eq!(priorities.sample(4000).probabilities, probabilities);
    }
}
