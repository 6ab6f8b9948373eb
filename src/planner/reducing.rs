//! Stage 2: the paper's method, as the site's settings ask for it.

use super::basis::Basis;
use super::context::Context;
use super::flags::unservable;
use super::helpers::Helped;
use super::stand_in::Opening;
use crate::domain::error::{Error, Result};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::Method;
use crate::problems::{Prepared, Problem};
use crate::reduction::cluster::Size;
use crate::reduction::costs::Costs;
use crate::reduction::distance::{Distances, euclidean};
use crate::reduction::matrix::Matrix;
use crate::reduction::pipeline::{Adaptations, Extent, Obstacle, Pipeline, Reducing};
use crate::reduction::problem::Keyed;
use crate::reduction::sample::Sample;
use crate::reduction::ties::{Rows, break_for_set};
use crate::solver::Budget;

/// Ends with [`Error::Stopped`] if the stand-in has to do instead.
pub fn reduce(
    context: &Context<'_>,
    pipeline: &mut Pipeline<'_, Helped>,
    opening: &Opening,
    most_clustered: usize,
) -> Result<Basis, Obstacle> {
    let stored = context.options.retrace.as_ref();
    if stored.is_some_and(|stored| !stored.reduction.is_by(Method::Pdsr)) {
        return Err(Error::Stopped.into());
    }
    let settings = &context.planning().reduction;
    let how = Reducing {
        extent: stored
            .map_or(Extent::AtMost(most_clustered), |stored| Extent::Exactly(stored.reduction.clustered_count)),
        size: settings.k.map(Size::Count).or(settings.beta.map(Size::Beta)).unwrap_or(Size::Automatic),
        with_foresight: stored.is_none_or(|stored| stored.perfect_foresight_cost.is_some()),
        with_scan: context.options.scan,
        is_refined_next: context.refines(),
        has_stand_in: true,
    };
    let found = pipeline.reduce(&how, context, &opening.work)?;
    let priced = context.in_lots(found.priced.clone(), &opening.work)?;

    // Without foresight the bound comes from the cuts at one decision, and could be looser than the stand-in's was.
    let mut lower_bound = found.lower_bound;
    if found.foresight_cost.is_none()
        && let Some(mean) = opening.mean.as_ref().filter(|mean| mean.is_feasible())
    {
        lower_bound = lower_bound.max(match opening.mean_bound {
            Some(bound) => bound,
            None => context.bound_from(mean, &opening.work)?,
        });
    }
    let mean_forecast_cost = opening.mean_forecast_cost;
    Ok(Basis { method: Method::Pdsr, priced, lower_bound, mean_forecast_cost, reduction: Some(found) })
}

impl Adaptations<Prepared> for Context<'_> {
    fn before_filling(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) {
        self.problem.offer_batch(self.set, self.keys, matrix, budget, self.observer);
    }

    fn costs(&self, matrix: &mut Matrix<Prepared>, sample: &Sample, budget: &Budget) -> Result<Costs> {
        if !self.options.set_wide_ties {
            return matrix.costs(&sample.keys);
        }
        let members = sample.scenarios.iter().zip(&sample.probabilities);
        let members = members.map(|(&scenario, &probability)| self.set.scenarios()[scenario].with_weight(probability));
        let sampled = ScenarioSet::new(self.set.site(), self.set.day().clone(), members.collect())?;
        Ok(rows_of(matrix, self.problem, &sampled, true, budget)?.costs)
    }

    fn distances(&self, costs: &Costs, sample: &Sample) -> Distances {
        let profiles: Vec<&Profile> =
            sample.scenarios.iter().map(|&scenario| self.set.scenarios()[scenario].profile()).collect();
        distances_of(self.set, costs, &profiles)
    }
}

/// For a set among which F has been filled.
pub fn rows_of(
    matrix: &mut Matrix<Prepared>,
    problem: &Problem,
    set: &ScenarioSet,
    set_wide_ties: bool,
    budget: &Budget,
) -> Result<Rows> {
    let admitted = matrix.admit(problem, &set.profiles(), budget)?;
    if let Some(place) = admitted.keys.iter().position(|&key| matrix.is_unservable(key)) {
        return Err(unservable::refusal(problem, set, &set.scenarios()[place..=place], budget));
    }
    let decisions = matrix.decisions(&admitted.keys).into_iter().map(<[f64]>::to_vec).collect();
    let rows = Rows { costs: matrix.costs(&admitted.keys)?, decisions };
    if !set_wide_ties {
        return Ok(rows);
    }
    break_for_set(problem, &admitted.weighted(&set.probabilities()), &problem.prepare(&set.mean())?, rows, budget)
}

/// The problem-driven distance, plus `reduction.mu` times the Euclidean one. `profiles` are those of F's rows.
pub fn distances_of(set: &ScenarioSet, costs: &Costs, profiles: &[&Profile]) -> Distances {
    let mu = set.site().planning().reduction.mu;
    let apart =
        |i: usize, j: usize| if mu > 0.0 { mu * euclidean(profiles[i].values(), profiles[j].values()) } else { 0.0 };
    Distances::new(costs, apart)
}
