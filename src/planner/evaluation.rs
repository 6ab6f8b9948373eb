//! Prices a given decision.

use rayon::prelude::*;
use serde::Serialize;

use crate::domain::error::Result;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Decision;
use crate::problems::{Prepared, Problem};
use crate::reduction::matrix::Matrix;
use crate::reduction::problem::{Priced, Weighted, dot};
use crate::reduction::risk::Blend;
use crate::solver::Budget;

/// What a decision costs. A cost is infinite, `null` in JSON, where there is no feasible dispatch.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// False where a conic model is not tight. The costs are then only lower bounds.
    pub exact: bool,
    /// Averaged over all scenarios.
    pub expected_cost: f64,
    /// The mean cost of the dearest `1 − cvar_alpha` of the probability, with the site's `cvar_alpha`.
    pub cvar: f64,
    /// In order of id.
    pub scenarios: Vec<ScenarioCost>,
}

/// What a decision costs in one scenario.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScenarioCost {
    /// The scenario's id.
    pub id: String,
    /// The scenario's probability.
    pub probability: f64,
    /// The whole cost, day-ahead and intraday.
    pub cost: f64,
}

/// Prices a decision in each scenario, with the best intraday dispatch.
///
/// # Errors
/// If the decision is for another day or other storages, or lies outside the site's limits.
pub fn evaluate(scenarios: &ScenarioSet, decision: &Decision) -> Result<Evaluation> {
    let (problem, budget) = (Problem::new(scenarios.site(), scenarios.day()), Budget::unlimited());
    let vector = problem.interpret(decision)?;
    let (admitted, probabilities) =
        (Matrix::default().admit(&problem, &scenarios.profiles(), &budget)?, scenarios.probabilities());
    let weighted: Vec<_> =
        admitted.iter().zip(&probabilities).map(|((_, it), &probability)| (&**it, probability)).collect();
    let costs = Priced::new(&problem, &weighted, vector, &budget)?.costs;
    let is_exact = |(scenario, _): &Weighted<'_, Prepared>| {
        Ok(problem.settle(scenario, decision, &budget)?.is_none_or(|(_, totals)| totals.is_exact()))
    };
    let to_check = if scenarios.site().is_conic() { weighted.as_slice() } else { &[] };
    let exact = !to_check.par_iter().map(is_exact).collect::<Result<Vec<bool>>>()?.contains(&false);
    let tail = Blend { alpha: scenarios.site().settings().risk.cvar_alpha, weight: 1.0 };
    let rows = scenarios.scenarios().iter().zip(&probabilities).zip(&costs);
    Ok(Evaluation {
        exact,
        expected_cost: dot(&costs, &probabilities),
        cvar: tail.objective(&costs, &probabilities),
        scenarios: rows
            .map(|((it, &probability), &cost)| ScenarioCost { id: it.id().into(), probability, cost })
            .collect(),
    })
}
