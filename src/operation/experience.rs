//! What the scenarios teach about a day, whatever its prices turn out to be.

use rayon::prelude::*;

use super::commitments::Commitments;
use super::knots::Knots;
use super::outlook::{Fitted, Outlook};
use crate::domain::error::Result;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::problems::dispatch::real_time::Strain;
use crate::solver::Budget;

/// Of a larger set, an even sample is learnt from. More would take longer and gain little.
pub const MOST_LEARNT_FROM: usize = 400;

pub struct Experience {
    pub outlook: Outlook,
    /// By scenario.
    pub probabilities: Vec<f64>,
    pub steps: Vec<StepExperience>,
}

pub struct StepExperience {
    /// By storage: its part in the fleet's power.
    pub powers_mw: Vec<f64>,
    /// By scenario.
    pub strains: Vec<Strain>,
    pub knots: Knots,
}

impl Experience {
    pub fn of_scenarios(commitments: &Commitments, set: &ScenarioSet, budget: &Budget) -> Result<Self> {
        let set = &even_sample(set, MOST_LEARNT_FROM)?;
        let Commitments { dispatch, batteries, .. } = commitments;
        let Fitted { outlook, of_scenarios_mw } = Outlook::fit(set);
        let probabilities = set.probabilities();
        let of_step = |(step, outlooks_mw): (usize, &Vec<f64>)| {
            budget.check()?;
            let powers_mw: Vec<f64> =
                batteries.iter().map(|battery| battery.useful_power_mw(step, dispatch.hours())).collect();
            let strain = |profile: &Profile| dispatch.strain(profile, step, commitments.trades_mw()[step], &powers_mw);
            let strains = set.profiles().into_iter().map(strain).collect::<Result<_>>()?;
            Ok(StepExperience { powers_mw, strains, knots: Knots::new(outlooks_mw, &probabilities) })
        };
        let steps = of_scenarios_mw.par_iter().enumerate().map(of_step).collect::<Result<_>>()?;
        Ok(Self { outlook, probabilities, steps })
    }

    /// That of one who is sure of the mean forecast.
    pub fn of_mean_forecast(commitments: &Commitments, set: &ScenarioSet) -> Result<Self> {
        let mean = ScenarioSet::new(set.site(), set.day().clone(), vec![Scenario::new("mean", 1.0, set.mean())?])?;
        Self::of_scenarios(commitments, &mean, &Budget::unlimited())
    }
}

/// At most `count` scenarios, at even steps of probability. Each is weighted by how many of those steps it spans.
pub fn even_sample(set: &ScenarioSet, count: usize) -> Result<ScenarioSet> {
    if set.count() <= count {
        return Ok(set.clone());
    }
    let mut sample = Vec::with_capacity(count);
    let mut passed: f64 = 0.0;
    for (scenario, probability) in set.scenarios().iter().zip(set.probabilities()) {
        let before = passed.round();
        passed += probability * count as f64;
        if passed.round() > before {
            sample.push(scenario.with_weight(passed.round() - before));
        }
    }
    ScenarioSet::new(set.site(), set.day().clone(), sample)
}
