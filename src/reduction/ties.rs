//! The paper's rule for ties: of a scenario's optimal decisions, the best for the whole set.
//!
//! It is applied to a pool of optima and not to all: the scenario's own, any other scenario's that is as good in it, and
//! one solved with a slight pull towards the mean forecast.

use rayon::prelude::*;

use super::costs::Costs;
use super::problem::{TwoStageProblem, Weighted};
use crate::domain::error::Result;
use crate::solver::Budget;

const PULL: f64 = 1e-3;
/// A decision ties if it costs at most this share more.
const TIE: f64 = 1e-6;

/// F and its rows' decisions under that rule.
pub fn settle_for_set<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[Weighted<'_, P::Scenario>],
    mean: &P::Scenario,
    (costs, mut pool): (&Costs, Vec<Vec<f64>>),
    budget: &Budget,
) -> Result<(Costs, Vec<Vec<f64>>)> {
    let count = scenarios.len();
    let pulled = scenarios.par_iter().map(|&(it, _)| problem.solve(&[(it, 1.0 - PULL), (mean, PULL)], budget));
    pool.extend(pulled.collect::<Result<Vec<_>>>()?.into_iter().flatten().map(|solved| solved.decision));
    let further: Vec<&[f64]> = pool[count..].iter().map(Vec::as_slice).collect();
    let columns =
        scenarios.par_iter().map(|(it, _)| problem.price(it, &further, budget)).collect::<Result<Vec<_>>>()?;
    let entry = |row: usize, column: usize| {
        row.checked_sub(count).map_or_else(|| costs.get(row, column), |at| columns[column][at])
    };
    let expected: Vec<f64> =
        (0..pool.len()).map(|row| (0..count).map(|column| scenarios[column].1 * entry(row, column)).sum()).collect();
    let best_for = |scenario: usize| {
        let own = costs.get(scenario, scenario);
        let ties = (0..pool.len()).filter(|&row| entry(row, scenario) <= own + TIE * own.abs().max(1.0));
        ties.fold(scenario, |best, row| if expected[row] < expected[best] { row } else { best })
    };
    let rows: Vec<usize> = (0..count).map(best_for).collect();
    Ok((
        Costs::from_fn(count, |row, column| entry(rows[row], column)),
        rows.iter().map(|&row| pool[row].clone()).collect(),
    ))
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
        let (settled, decisions) =
            settle_for_set(&problem, &scenarios, &vec![40.0], (&costs, demands.to_vec()), &budget).unwrap();
        assert!(decisions.iter().all(|order| order[0] <= 10.0) && costs.get(2, 0) == 70.0);
        assert_eq!(settled, Costs::from_fn(3, |_, column| demands[column][0]));
    }
}
