//! The MILP of the [parent module](super) row for row on HiGHS, to test and time the search against.

use super::Size;
use crate::domain::error::{Result, failed};
use crate::reduction::distance::Distances;
use crate::solver::{Budget, Effort, Expression, Model, Variable, constraint};

/// The least `SPDD + β·K/N`.
pub fn optimum(distances: &Distances, probabilities: &[f64], size: Size) -> Result<f64> {
    let count = distances.count();
    let beta = if let Size::Beta(beta) = size { beta } else { 0.0 };
    let mut model = Model::default();
    let represents: Vec<Variable> = (0..count).map(|_| model.binary(beta / count as f64)).collect();
    for (scenario, probability) in probabilities.iter().enumerate() {
        let joins: Vec<Variable> =
            distances.row(scenario).iter().map(|distance| model.binary(probability * distance)).collect();
        for (&join, &represent) in joins.iter().zip(&represents) {
            model.require(constraint!(join <= represent));
        }
        model.require(constraint!(joins[scenario] == represents[scenario]));
        model.require(constraint!(joins.iter().sum::<Expression>() == 1));
    }
    if let Size::Count(wanted) = size {
        model.require(constraint!(represents.iter().sum::<Expression>() == wanted as f64));
    }
    let mut session = model.load()?;
    session.set_effort(Effort { relative_gap: 1e-7, absolute_gap: 1e-9, max_nodes: i32::MAX })?;
    let solution = session.solve(&Budget::unlimited())?.into_solution();
    solution.map(|solution| solution.cost).ok_or_else(|| failed!("the clustering MILP has no solution"))
}
