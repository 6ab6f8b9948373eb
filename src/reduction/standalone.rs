//! The whole method in one call, for a problem that is not one of ours.

use std::time::Duration;

use super::cluster::Size;
use super::guarded::{Guarded, Numbered};
use super::indices::Cluster;
use super::matrix::Matrix;
use super::outliers::worst_of;
use super::pipeline::{Extent, Obstacle, Pipeline, Reducing, Refining};
use super::problem::{TwoStageProblem, dot};
use super::refine::{Goal, held_against};
use super::risk::Blend;
use crate::domain::digest::Digest;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{MAX_SCENARIOS, check_weight};
use crate::domain::text::listed;
use crate::solver::Budget;

/// Refining never aims for a smaller gap than this, in the unit of the costs.
const GAP_FLOOR: f64 = 1e-6;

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
    pub clusters: Vec<Cluster>,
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
    let problem = &Guarded::new(problem)?;
    let budget = &Budget::within(options.time_limit);
    let total_weight: f64 = scenarios.iter().map(|(_, weight)| weight).sum();
    let probabilities: Vec<f64> = scenarios.iter().map(|(_, weight)| weight / total_weight).collect();
    let numbered: Vec<_> =
        scenarios.iter().enumerate().map(|(place, (scenario, _))| Numbered { place, scenario }).collect();

    let mut matrix = Matrix::default();
    let admitted = matrix.admit(problem, &numbered.iter().collect::<Vec<_>>(), budget)?;
    fill_whole(&mut matrix, problem, &admitted.keys, budget)?;

    let weighted = admitted.weighted(&probabilities);
    let mut pipeline = Pipeline::new(problem, &admitted.keys, &weighted, &mut matrix, &());
    let reducing = Reducing {
        extent: Extent::Exactly(scenarios.len()),
        size: options.size,
        with_foresight: true,
        with_scan: false,
        is_refined_next: options.refine,
        has_stand_in: false,
    };
    let found = pipeline.reduce(&reducing, &(), budget).map_err(|obstacle| match obstacle {
        Obstacle::Unservable => bad_input!("no decision is feasible in some scenario"),
        Obstacle::Irreconcilable(places) => bad_input!("no one decision suits scenarios {}", listed(places)),
        Obstacle::Error(error) => error,
    })?;
    let reduced_cost = dot(&found.priced.costs, &probabilities);
    let mut reduction = Reduction {
        clusters: found.clusters,
        spdd: found.clustering.spdd,
        pddbi: found.clustering.pddbi,
        worst_cases: worst_of(&found.outliers.unwrap_or_default(), &found.without_recourse, scenarios.len()),
        reduced_cost,
        decision: found.priced.decision.clone(),
        expected_cost: reduced_cost,
        lower_bound: found.lower_bound,
    };
    if options.refine {
        let refining = Refining {
            start: &found.priced,
            lower_bound: found.lower_bound,
            clustered: &found.clustered,
            goal: Goal { blend: Blend::NEUTRAL, target_gap: options.target_gap, gap_floor: GAP_FLOOR },
            max_rounds: usize::MAX,
        };
        let refined = pipeline.refine(&refining, &|_| {}, budget).refined;
        problem.first_fault()?;
        reduction.decision = refined.best.decision;
        reduction.expected_cost = refined.objective;
        reduction.lower_bound = refined.bound;
    }
    reduction.lower_bound = held_against(reduction.lower_bound, reduction.expected_cost).unwrap_or(f64::NEG_INFINITY);
    Ok(reduction)
}

/// The result places every scenario in a cluster, so a sample will not do, and all the time may go on F.
fn fill_whole<P: TwoStageProblem>(
    matrix: &mut Matrix<P::Scenario>,
    problem: &P,
    keys: &[Digest],
    budget: &Budget,
) -> Result<()> {
    matrix.solve_own(problem, keys, budget, &())?;
    if let Some(place) = keys.iter().position(|&key| matrix.is_unservable(key)) {
        return Err(bad_input!("no decision is feasible in scenario {place}"));
    }
    matrix.fill(problem, keys, budget, &())?;
    if let Some(place) = keys.iter().position(|&key| matrix.diagonal(key).is_some_and(f64::is_infinite)) {
        return Err(bad_input!("`price` finds no recourse for the decision that was solved for scenario {place}"));
    }
    Ok(())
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
    for (place, weight) in weights.enumerate() {
        check_weight(weight).map_err(|error| error.at(format_args!("scenario {place}")))?;
    }
    Ok(())
}
