//! The paper's rule for ties: of a scenario's optimal decisions, take the best for the whole set.
//!
//! ```text
//! x_i = argmin of  Σ_j p_j · cost(x, j)   over the x with  cost(x, i) = F[i][i]
//! ```
//!
//! The rule is applied to a pool of optima and not to all: the scenario's own, any other scenario's that is as good in
//! it, and one solved with a slight pull towards the mean forecast. Each row then depends on the whole set, so the
//! result cannot be kept from one set to the next.

use rayon::prelude::*;

use super::costs::Costs;
use super::problem::{TwoStageProblem, Weighted};
use crate::domain::error::Result;
use crate::solver::Budget;

/// The probability that the mean forecast is given beside the scenario.
const PULL: f64 = 1e-3;
/// A decision ties if it costs at most this share more.
const TIE: f64 = 1e-6;

/// The whole of F, and the decision of each of its rows.
#[derive(Debug, PartialEq)]
pub struct Rows {
    pub costs: Costs,
    pub decisions: Vec<Vec<f64>>,
}

/// The same rows under the paper's rule.
pub fn break_for_set<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[Weighted<'_, P::Scenario>],
    mean: &P::Scenario,
    Rows { costs, decisions: mut pool }: Rows,
    budget: &Budget,
) -> Result<Rows> {
    let count = scenarios.len();
    let solve_pulled =
        |&(scenario, _): &Weighted<'_, _>| problem.solve(&[(scenario, 1.0 - PULL), (mean, PULL)], budget);
    let pulled = scenarios.par_iter().map(solve_pulled).collect::<Result<Vec<_>>>()?;
    pool.extend(pulled.into_iter().flatten().map(|solved| solved.decision));

    let pulled: Vec<&[f64]> = pool[count..].iter().map(Vec::as_slice).collect();
    let pulled_columns = scenarios.par_iter().map(|(scenario, _)| problem.price(scenario, &pulled, budget));
    let pulled_columns = pulled_columns.collect::<Result<Vec<_>>>()?;
    let cost = |candidate: usize, scenario: usize| {
        if candidate < count { costs.get(candidate, scenario) } else { pulled_columns[scenario][candidate - count] }
    };
    let expected_cost = |candidate: usize| {
        scenarios.iter().enumerate().map(|(scenario, (_, probability))| probability * cost(candidate, scenario)).sum()
    };
    let expected: Vec<f64> = (0..pool.len()).map(expected_cost).collect();
    let best_for = |scenario: usize| {
        let own = costs.get(scenario, scenario);
        let ties = (0..pool.len()).filter(|&candidate| cost(candidate, scenario) <= own + TIE * own.abs().max(1.0));
        ties.fold(scenario, |best, candidate| if expected[candidate] < expected[best] { candidate } else { best })
    };
    let chosen: Vec<usize> = (0..count).map(best_for).collect();
    Ok(Rows {
        costs: Costs::from_fn(count, |row, column| cost(chosen[row], column)),
        decisions: chosen.iter().map(|&candidate| pool[candidate].clone()).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reduction::toy::Newsvendor;

    #[test]
    fn of_equally_good_decisions_the_best_for_the_set_is_taken() {
        // A shortage costs what a copy does, so any order up to the demand is optimal, and the smallest suits all.
        let mut problem = Newsvendor::new(1);
        problem.shortage_price = 1.0;
        let (demands, budget) = ([vec![10.0], vec![40.0], vec![70.0]], Budget::unlimited());
        let costs =
            Costs::from_fn(3, |row, column| problem.price(&demands[column], &[&demands[row]], &budget).unwrap()[0]);
        let scenarios: Vec<_> = demands.iter().map(|demand| (demand, 1.0 / 3.0)).collect();
        let own = Rows { costs: costs.clone(), decisions: demands.to_vec() };
        let Rows { costs: for_set, decisions } =
            break_for_set(&problem, &scenarios, &vec![40.0], own, &budget).unwrap();
        assert!(decisions.iter().all(|order| order[0] <= 10.0) && costs.get(2, 0) == 70.0);
        assert_eq!(for_set, Costs::from_fn(3, |_, column| demands[column][0]));
    }
}
