//! The whole method in one call, for a problem that is not one of ours.

use std::time::Duration;

use rayon::prelude::*;

use super::cluster::{Size, cluster};
use super::costs::Costs;
use super::distance::Distances;
use super::guarded::Guarded;
use super::outliers::worst_cases;
use super::problem::{TwoStageProblem, Weighted, dot};
use super::reduced::{self, Reduced};
use super::refine::{Goal, Refiner, held_against, scales};
use super::risk::Blend;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{MAX_SCENARIOS, check_weight};
use crate::domain::text::listed;
use crate::solver::Budget;

/// How to reduce. Start from [`Options::default`] and set what differs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The number of representatives. By default it is chosen from the indices.
    pub size: Size,
    /// Whether to improve the reduced problem's decision against all scenarios, as is the default.
    pub refine: bool,
    /// Refining ends once the gap is within this share of the cost: 0.0001 by default.
    pub target_gap: f64,
    /// None by default. If it runs out while refining, the best decision so far is given.
    pub time_limit: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self { size: Size::Automatic, refine: true, target_gap: 1e-4, time_limit: None }
    }
}

/// What [`reduce`] found. Scenarios are given by their place in its input.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reduction {
    /// The representatives, and the scenarios that each stands for.
    pub clusters: Vec<super::indices::Cluster>,
    /// The weighted sum of each scenario's distance to its representative.
    pub spdd: f64,
    /// The problem-driven Davies–Bouldin index; none for a single cluster.
    pub pddbi: Option<f64>,
    /// The outliers of F, worst first.
    pub worst_cases: Vec<usize>,
    /// The expected cost, over all scenarios, of the decision that is best for the representatives.
    pub reduced_cost: f64,
    /// The best decision found.
    pub decision: Vec<f64>,
    /// Its exact cost, averaged over all scenarios.
    pub expected_cost: f64,
    /// No decision has a lower expected cost, if the problem's bounds and cuts are true. Negative infinity if they are
    /// seen to be false, by lying above a cost that was reached.
    pub lower_bound: f64,
}

/// Fills F, clusters, solves the reduced problem and refines. Each scenario comes with a relative weight.
///
/// # Errors
/// If a weight is outside 1e-30 to 1e30, if no decision suits the scenarios, if an answer of the problem has the wrong
/// length or is not a number, or if time runs out before there is a decision. The problem's own errors are passed on.
pub fn reduce<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[(P::Scenario, f64)],
    options: &Options,
) -> Result<Reduction> {
    check(scenarios.iter().map(|(_, weight)| *weight), options)?;
    let (problem, total) = (&Guarded::new(problem)?, scenarios.iter().map(|(_, weight)| weight).sum::<f64>());
    let budget = &options.time_limit.map_or_else(Budget::unlimited, |limit| Budget::unlimited().at_most(limit));
    let probabilities: Vec<f64> = scenarios.iter().map(|(_, weight)| weight / total).collect();
    let weighted: Vec<_> = scenarios.iter().map(|(scenario, _)| scenario).zip(probabilities.iter().copied()).collect();
    let own = weighted.par_iter().enumerate().map(|(place, (scenario, _))| {
        problem.solve_own(scenario, budget)?.ok_or_else(|| bad_input!("no decision is feasible in scenario {place}"))
    });
    let own = own.collect::<Result<Vec<_>>>()?;
    let decisions: Vec<&[f64]> = own.iter().map(|own| own.decision.as_slice()).collect();
    let columns =
        weighted.par_iter().map(|(it, _)| problem.price(it, &decisions, budget)).collect::<Result<Vec<_>>>()?;
    if let Some(place) = (0..own.len()).find(|&place| columns[place][place].is_infinite()) {
        return Err(bad_input!("`price` finds no recourse for the decision that was solved for scenario {place}"));
    }
    let costs = Costs::from_fn(own.len(), |decision, scenario| columns[scenario][decision]);
    let distances = Distances::new(&costs, |_, _| 0.0);
    let clustering = cluster(&distances, &probabilities, options.size, &budget.share(0.25));
    let (all, space) = ((0..own.len()).collect::<Vec<_>>(), (&distances, probabilities.as_slice()));
    let solve_for = |chosen: &[Weighted<'_, P::Scenario>]| problem.solve(chosen, budget);
    let chosen = clustering.representatives();
    let reduced = reduced::solve(problem, &weighted, &all, space, chosen, solve_for, &budget.without_deadline())?;
    let (priced, clusters) = match reduced {
        Reduced::Solved { priced, clusters, .. } => (priced, clusters),
        Reduced::Irreconcilable(places) => {
            return Err(bad_input!("no one decision suits scenarios {}", listed(places)));
        }
    };
    let reduced_cost = dot(&priced.costs, &probabilities);
    let foresight = own.iter().zip(&probabilities).map(|(own, share)| share * own.bound).sum::<f64>();
    let (decision, expected_cost, lower_bound) = if options.refine {
        let goal = Goal { blend: Blend::NEUTRAL, target_gap: options.target_gap, gap_floor: 1e-6 };
        let scales = &scales(problem, &decisions);
        let refined = Refiner { problem, scenarios: &weighted, scales, goal, budget, on_round: &|_| true }
            .refine(priced, foresight);
        problem.first_fault()?;
        (refined.best.decision, refined.objective, refined.bound)
    } else {
        (priced.decision, reduced_cost, foresight)
    };
    let lower_bound = held_against(lower_bound, expected_cost).unwrap_or(f64::NEG_INFINITY);
    let (spdd, pddbi, worst_cases) = (clustering.spdd, clustering.pddbi, worst_cases(&costs));
    Ok(Reduction { clusters, spdd, pddbi, worst_cases, reduced_cost, decision, expected_cost, lower_bound })
}

fn check(weights: impl ExactSizeIterator<Item = f64>, options: &Options) -> Result<()> {
    if !(1..=MAX_SCENARIOS).contains(&weights.len()) {
        return Err(bad_input!("there are {} scenarios; give 1 to {MAX_SCENARIOS}", weights.len()));
    }
    if options.size == Size::Count(0) || matches!(options.size, Size::Beta(beta) if !(0.0..=1e15).contains(&beta)) {
        return Err(bad_input!("size is {:?}; give a count of 1 or more, or a beta of 0 or more", options.size));
    }
    if !(0.0..=1.0).contains(&options.target_gap) {
        return Err(bad_input!("target_gap is {}; give a share from 0 to 1", options.target_gap));
    }
    weights
        .enumerate()
        .try_for_each(|(place, it)| check_weight(it).map_err(|error| error.at(format_args!("scenario {place}"))))
}
