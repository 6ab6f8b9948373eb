//! A schedule's `operated_cost`: what the policy is expected to cost, by cross-validation over the scenarios.
//!
//! The scenarios are dealt into folds, and each is operated by a policy that has learnt from the other folds. Of a large
//! set only a sample is operated. What is averaged is the distance from foresight, which varies far less than the cost:
//!
//! ```text
//! operated_cost = expected_cost + mean over the sample of (operated − foresight)
//! ```

use std::collections::HashSet;

use rayon::prelude::*;

use super::commitments::Commitments;
use super::experience::{Experience, MOST_LEARNT_FROM, even_sample};
use super::simulation::{foresight_cost, operate};
use crate::domain::error::Result;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Schedule;
use crate::solver::Budget;

const FOLDS: usize = 5;
/// The work grows with the storages, so the sample is this many divided by their number, but no fewer than the second.
const STORAGE_DAYS: usize = 1200;
const LEAST_SAMPLE: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Appraisal {
    pub operated_cost: f64,
    /// Of the days on which the policy could not keep a limit.
    pub breach_probability: f64,
}

/// One scenario, operated without having been learnt from.
struct Trial {
    weight: f64,
    above_foresight: f64,
    is_breached: bool,
}

impl Appraisal {
    pub fn is_possible(set: &ScenarioSet) -> bool {
        set.count() > 1 && Commitments::check_site(set.site()).is_ok()
    }

    /// None if there is no policy for the site, or nothing left to learn from.
    pub fn of(schedule: &Schedule, set: &ScenarioSet, budget: &Budget) -> Result<Option<Self>> {
        if !Self::is_possible(set) {
            return Ok(None);
        }
        let commitments = Commitments::new(set.site(), set.day(), &schedule.decision)?;
        let sample_size = (STORAGE_DAYS / commitments.batteries.len().max(1)).clamp(LEAST_SAMPLE, MOST_LEARNT_FROM);
        let sample = even_sample(set, sample_size)?;
        let mut trials = Vec::new();
        for fold in 0..FOLDS.min(sample.count()) {
            let set_aside: Vec<&Scenario> = sample.scenarios().iter().skip(fold).step_by(FOLDS).collect();
            trials.extend(try_unseen(&commitments, set, &set_aside, budget)?);
        }
        let weight: f64 = trials.iter().map(|trial| trial.weight).sum();
        let mean = |of: fn(&Trial) -> f64| trials.iter().map(|trial| trial.weight / weight * of(trial)).sum::<f64>();
        Ok((!trials.is_empty()).then(|| Self {
            operated_cost: schedule.expected_cost + mean(|trial| trial.above_foresight),
            breach_probability: mean(|trial| f64::from(u8::from(trial.is_breached))).min(1.0),
        }))
    }

    pub fn added_to(self, schedule: &Schedule) -> Schedule {
        Schedule {
            operated_cost: Some(self.operated_cost),
            operated_breach_probability: self.breach_probability,
            ..schedule.clone()
        }
    }
}

/// A copy of a scenario under another id is not learnt from either. One that cannot be served at all is left out, as it
/// is of the expected cost.
fn try_unseen(
    commitments: &Commitments,
    set: &ScenarioSet,
    set_aside: &[&Scenario],
    budget: &Budget,
) -> Result<Vec<Trial>> {
    let unseen: HashSet<_> = set_aside.iter().map(|scenario| scenario.profile().digest()).collect();
    let mut others = set.scenarios().to_vec();
    others.retain(|scenario| !unseen.contains(&scenario.profile().digest()));
    if others.is_empty() {
        return Ok(Vec::new());
    }
    let experience =
        Experience::of_scenarios(commitments, &ScenarioSet::new(set.site(), set.day().clone(), others)?, budget)?;
    let trial = |scenario: &&Scenario| {
        let floor = foresight_cost(commitments, scenario.profile(), budget)?;
        if !floor.is_finite() {
            return Ok(None);
        }
        let day = operate(commitments, &experience, scenario.profile(), budget)?;
        // Breaking a limit may be cheaper than keeping it, but that is no saving.
        let above_foresight = if day.breach.is_some() { (day.cost - floor).max(0.0) } else { day.cost - floor };
        Ok(Some(Trial { weight: scenario.weight(), above_foresight, is_breached: day.breach.is_some() }))
    };
    set_aside.par_iter().map(trial).filter_map(Result::transpose).collect()
}
