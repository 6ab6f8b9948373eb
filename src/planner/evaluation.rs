//! Prices a given decision.

use rayon::prelude::*;
use serde::Serialize;

use crate::domain::error::Result;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::domain::text::quoted;
use crate::problems::{Problem, Settled, Totals};
use crate::reduction::problem::{Keyed, dot};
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
    /// How much lower `expected_cost` could be with the best dispatch in every scenario; zero if each is proven best.
    pub dispatch_gap: f64,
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
    /// How much less the best dispatch could cost.
    pub dispatch_gap: f64,
}

/// Prices a decision in each scenario, with the best intraday dispatch that is found within the decision's margins, and
/// has that checked.
///
/// # Errors
/// If the decision is for another day or other storages, or lies outside the site's limits; or if the independent check
/// blocks a dispatch.
pub fn evaluate(scenarios: &ScenarioSet, decision: &Decision) -> Result<Evaluation> {
    let scenarios = &scenarios.tightened(&decision.margins)?;
    let problem = Problem::new(scenarios.site(), scenarios.day());
    let budget = Budget::unlimited();
    problem.interpret(decision)?;
    let settle = |scenario: &Scenario| {
        let prepared = problem.prepare(scenario.profile())?;
        let settled = problem.settle(&prepared, decision, &budget);
        let settled = settled.map_err(|error| error.at(format!("scenario {}", quoted(scenario.id()))))?;
        Ok(settled.unwrap_or(Settled { cost: f64::INFINITY, totals: Totals::default() }))
    };
    let settled = scenarios.scenarios().par_iter().map(settle).collect::<Result<Vec<Settled>>>()?;
    let costs: Vec<f64> = settled.iter().map(|settled| settled.cost).collect();
    let probabilities = scenarios.probabilities();
    let row = |(index, scenario): (usize, &Scenario)| ScenarioCost {
        id: scenario.id().into(),
        probability: probabilities[index],
        cost: costs[index],
        dispatch_gap: settled[index].totals.unproven_cost,
    };
    let rows: Vec<ScenarioCost> = scenarios.scenarios().iter().enumerate().map(row).collect();
    let tail = Blend { alpha: scenarios.site().planning().risk.cvar_alpha, weight: 1.0 };
    Ok(Evaluation {
        exact: settled.iter().all(|settled| settled.totals.is_exact()),
        expected_cost: dot(&costs, &probabilities),
        cvar: tail.objective(&costs, &probabilities),
        dispatch_gap: rows.iter().map(|row| row.probability * row.dispatch_gap).sum(),
        scenarios: rows,
    })
}
