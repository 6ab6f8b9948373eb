//! The rows for a unit commitment.

use std::sync::Arc;

use super::measure::{fastest, timed};
use super::table::{Peer, agree, row, row_beside};
use crate::ScenarioSet;
use crate::domain::error::{Result, failed};
use crate::domain::model::CommitmentModel;
use crate::problems::commitment::Commitment;
use crate::reduction::problem::{Keyed, TwoStageProblem};
use crate::solver::Budget;

const SAMPLED_SCENARIOS: usize = 40;
/// HiGHS's default.
const PEER_GAP: f64 = 1e-4;

/// An entry of F against a literal model built afresh, and an own decision.
pub fn run(name: &str, model: &Arc<CommitmentModel>, set: &ScenarioSet) -> Result<()> {
    println!("{name}: {} scenarios, {} generators", set.count(), model.generators.len());
    let problem = Commitment::new(model, set.day());
    let budget = Budget::unlimited();
    let sample = set.profiles().into_iter().step_by(set.count().div_ceil(SAMPLED_SCENARIOS));
    let scenarios = sample.map(|profile| problem.prepare(profile)).collect::<Result<Vec<_>>>()?;

    let solve_own = |scenario| problem.solve_own(scenario, &budget)?.ok_or_else(|| failed!("a scenario is infeasible"));
    let own = timed(|| scenarios.iter().map(solve_own).collect::<Result<Vec<_>>>())?;
    let rows: Vec<&[f64]> = own.result.iter().map(|solved| solved.decision.as_slice()).collect();
    let price = |scenario| problem.price(scenario, &rows, &budget);
    let ours = fastest(|| scenarios.iter().map(price).collect::<Result<Vec<_>>>())?;
    let theirs = timed(|| {
        for (column, scenario) in scenarios.iter().enumerate() {
            let row = (column + 1) % rows.len();
            let literal = problem.literally(&[(scenario, 1.0)], Some(rows[row]), PEER_GAP)?;
            agree("an entry", ours.result[column][row], literal)?;
        }
        Ok(())
    })?;

    let count = rows.len() as f64;
    let peer = Peer { name: "HiGHS, the literal MILP built afresh", seconds: theirs.seconds / count };
    row_beside("an entry of F, one core", ours.seconds / count / count, peer);
    row("an own decision, one core", own.seconds / count);
    Ok(())
}
