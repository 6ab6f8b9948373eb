//! As much of F as time allows: all of it, or that of a weighted sample.
//!
//! The sample is a priority sample (Duffield, Lund and Thorup). With p_i a scenario's probability and u_i uniform in
//! (0, 1]:
//!
//! ```text
//! priority_i = p_i / u_i          the n highest are the sample
//! weight_i   = max(p_i, τ)        τ is the highest priority that is left out
//! ```
//!
//! These weights estimate any sum over the scenarios without bias. Each sample holds the smaller ones, so it can grow
//! without wasting an entry. u_i comes from the scenario's key, and so is the same in every run.

use std::time::Instant;

use super::matrix::Matrix;
use super::problem::TwoStageProblem;
use super::progress::ProgressObserver;
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result};
use crate::solver::Budget;

const FIRST_SIZE: usize = 8;
/// Room for the rest of F being slower than the part that was timed.
const SAFETY: f64 = 1.3;
/// So few unsolved entries for each scenario are tried without first being timed.
const UNTIMED_ENTRIES_PER_SCENARIO: usize = 4;

/// Scenarios by ascending index, and the probability each stands for.
#[derive(Debug, PartialEq)]
pub struct Sample {
    pub scenarios: Vec<usize>,
    pub keys: Vec<Digest>,
    pub probabilities: Vec<f64>,
}

pub struct Priorities<'a> {
    keys: &'a [Digest],
    probabilities: &'a [f64],
    highest_first: Vec<Ranked>,
}

struct Ranked {
    scenario: usize,
    priority: f64,
}

/// In (0, 1], from as many of the key's bits as a number holds exactly.
fn uniform(Digest(bytes): Digest) -> f64 {
    const BITS: u32 = 52;
    let top_bits = u128::from_le_bytes(bytes) >> (u128::BITS - BITS);
    (top_bits as f64 + 1.0) / (1u64 << BITS) as f64
}

impl<'a> Priorities<'a> {
    pub fn new(keys: &'a [Digest], probabilities: &'a [f64]) -> Self {
        let rank = |scenario: usize| Ranked { scenario, priority: probabilities[scenario] / uniform(keys[scenario]) };
        let mut highest_first: Vec<Ranked> = (0..keys.len()).map(rank).collect();
        highest_first.sort_by(|a, b| b.priority.total_cmp(&a.priority));
        Self { keys, probabilities, highest_first }
    }

    pub fn sample(&self, size: usize) -> Sample {
        let mut scenarios: Vec<usize> = self.highest_first.iter().take(size).map(|ranked| ranked.scenario).collect();
        scenarios.sort_unstable();
        let keys = scenarios.iter().map(|&scenario| self.keys[scenario]).collect();
        let Some(left_out) = self.highest_first.get(size) else {
            return Sample { scenarios, keys, probabilities: self.probabilities.to_vec() };
        };
        let weights: Vec<f64> =
            scenarios.iter().map(|&scenario| self.probabilities[scenario].max(left_out.priority)).collect();
        let total: f64 = weights.iter().sum();
        Sample { scenarios, keys, probabilities: weights.iter().map(|weight| weight / total).collect() }
    }

    /// Fills F for ever larger samples up to `most`, timing each to size the next. Gives the largest that is complete.
    pub fn fill_within<P: TwoStageProblem>(
        &self,
        matrix: &mut Matrix<P::Scenario>,
        problem: &P,
        most: usize,
        budget: &Budget,
        observer: &dyn ProgressObserver,
    ) -> Result<Sample> {
        let most = most.min(self.keys.len());
        let keys_of = |size: usize| self.sample(size.min(most)).keys;
        let mut complete = 0;
        let mut size = if budget.remaining().is_some() { FIRST_SIZE } else { most };
        let mut own_pace = Pace::default();
        let mut entry_pace = Pace::default();
        while size.min(most) > complete {
            let keys = keys_of(size);
            let unsolved = matrix.unsolved(&keys);
            let filled = own_pace
                .time(unsolved.own_decisions, || matrix.solve_own(problem, &keys, budget, observer))
                .and_then(|()| entry_pace.time(unsolved.entries, || matrix.fill(problem, &keys, budget, observer)));
            match filled {
                Ok(()) => complete = keys.len(),
                Err(Error::Stopped) if complete > 0 && !budget.is_cancelled() => break,
                Err(error) => return Err(error),
            }
            let seconds_left = budget.remaining().map_or(f64::INFINITY, |left| left.as_secs_f64());
            let fits = |size: usize| {
                let unsolved = matrix.unsolved(&keys_of(size));
                let seconds = own_pace.seconds_for(unsolved.own_decisions) + entry_pace.seconds_for(unsolved.entries);
                SAFETY * seconds <= seconds_left
            };
            // A pace that is not yet known fits anything, so it is first tried on a doubling.
            let is_timed = entry_pace.count > 0
                || matrix.unsolved(self.keys).entries <= UNTIMED_ENTRIES_PER_SCENARIO * self.keys.len();
            let doubled = 2 * complete;
            let an_eighth_more = complete + complete.div_ceil(8);
            let sizes = [if is_timed { most } else { doubled }, doubled, an_eighth_more];
            size = sizes.into_iter().find(|&size| fits(size)).unwrap_or(complete);
        }
        Ok(self.sample(complete))
    }
}

/// How long so many solves have taken.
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
            self.count += count;
            self.seconds += began.elapsed().as_secs_f64();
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
