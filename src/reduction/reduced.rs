//! The reduced problem: the best decision for the representatives alone.
//!
//! ```text
//! minimise over x   Σ_k  w_k · cost(x, representative k)       w_k is the probability of cluster k
//! ```
//!
//! Its decision is then priced in every scenario. One in which it has no recourse joins the representatives, and the
//! problem is solved again. Each round adds a scenario, so this ends.

use super::distance::Distances;
use super::indices::{Cluster, assign};
use super::problem::{Priced, Solved, TwoStageProblem, Weighted};
use super::sample::Sample;
use crate::domain::error::{Result, failed};
use crate::solver::Budget;

pub struct Reduced {
    pub priced: Priced,
    /// By place among all scenarios, with any representatives that had to be added.
    pub clusters: Vec<Cluster>,
    /// No decision is cheaper for the representatives.
    pub bound: f64,
}

/// No decision is feasible in all of these scenarios at once.
#[derive(Debug)]
pub struct Irreconcilable {
    pub scenarios: Vec<usize>,
}

/// `distances` and `representatives` go by place in the sample. A search may use all of its time and still have a
/// decision, so `pricing` is a budget apart from that of `solve_for`.
pub fn solve<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[Weighted<'_, P::Scenario>],
    sample: &Sample,
    distances: &Distances,
    mut representatives: Vec<usize>,
    solve_for: impl Fn(&[Weighted<'_, P::Scenario>]) -> Result<Option<Solved>>,
    pricing: &Budget,
) -> Result<Result<Reduced, Irreconcilable>> {
    // Those that had to be added from outside the sample. Each stands for itself alone.
    let mut unsampled: Vec<Cluster> = Vec::new();
    loop {
        let mut clusters = assign(distances, &sample.probabilities, &representatives);
        let sampled_share = 1.0 - unsampled.iter().map(|cluster| cluster.probability).sum::<f64>();
        for cluster in &mut clusters {
            cluster.representative = sample.scenarios[cluster.representative];
            cluster.members = cluster.members.iter().map(|&member| sample.scenarios[member]).collect();
            cluster.probability *= sampled_share;
        }
        clusters.extend(unsampled.iter().cloned());
        let stand_for = |cluster: &Cluster| {
            let (representative, _) = scenarios[cluster.representative];
            (representative, cluster.probability)
        };
        let Some(solved) = solve_for(&clusters.iter().map(stand_for).collect::<Vec<_>>())? else {
            let scenarios = clusters.iter().map(|cluster| cluster.representative).collect();
            return Ok(Err(Irreconcilable { scenarios }));
        };
        let priced = Priced::new(problem, scenarios, solved.decision, pricing)?;
        let Some(failing) = priced.infeasible_in().next() else {
            return Ok(Ok(Reduced { priced, clusters, bound: solved.bound }));
        };
        if clusters.iter().any(|cluster| cluster.representative == failing) {
            return Err(failed!("the reduced problem's decision has no recourse in one of its own scenarios"));
        }
        match sample.scenarios.iter().position(|&scenario| scenario == failing) {
            Some(place) => representatives.push(place),
            None => {
                let (_, probability) = scenarios[failing];
                unsampled.push(Cluster { representative: failing, members: vec![failing], probability });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reduction::costs::Costs;
    use crate::reduction::toy::Newsvendor;

    #[test]
    fn a_scenario_without_recourse_joins_the_representatives() {
        let mut problem = Newsvendor::new(1);
        problem.max_shortage = 20.0;
        let demands = [vec![10.0f64], vec![11.0], vec![12.0], vec![13.0], vec![90.0]];
        let scenarios: Vec<_> = demands.iter().map(|demand| (demand, 0.2)).collect();
        let distances = Distances::new(&Costs::from_fn(5, |i, j| (demands[i][0] - demands[j][0]).abs()), |_, _| 0.0);
        for clustered in [&[0, 1, 2, 3, 4][..], &[0, 1, 2, 3]] {
            let probabilities = vec![1.0 / clustered.len() as f64; clustered.len()];
            let sample = Sample { scenarios: clustered.to_vec(), keys: Vec::new(), probabilities };
            let budget = Budget::unlimited();
            let reduced = solve(
                &problem,
                &scenarios,
                &sample,
                &distances,
                vec![1],
                |chosen| problem.solve(chosen, &budget),
                &budget,
            )
            .unwrap();
            let Reduced { priced, clusters, .. } = reduced.unwrap();
            assert_eq!(priced.decision, [70.0]);
            assert_eq!(clusters.iter().map(|cluster| cluster.representative).collect::<Vec<_>>(), [1, 4]);
            assert!((clusters.iter().map(|cluster| cluster.probability).sum::<f64>() - 1.0).abs() < 1e-12);
        }
    }
}
