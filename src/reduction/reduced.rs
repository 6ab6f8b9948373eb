//! The reduced problem, and its decision priced over all scenarios.

use super::distance::Distances;
use super::indices::{Cluster, assign};
use super::problem::{Priced, Solved, TwoStageProblem, Weighted};
use crate::domain::error::{Result, failed};
use crate::solver::Budget;

/// How the reduced problem ended.
pub enum Reduced {
    Solved {
        priced: Priced,
        /// The representatives, by their place among all scenarios, with any that had to be added.
        clusters: Vec<Cluster>,
        /// No decision is cheaper for the representatives.
        bound: f64,
    },
    /// No decision is feasible in all of these scenarios at once.
    Irreconcilable(Vec<usize>),
}

/// Solves for the representatives. A scenario in which their decision has no recourse joins them, until none is left.
///
/// `clustered[i]` is the place among `scenarios` of the i-th scenario of `distances` and `probabilities`. A search may
/// use all of its time and still have a decision, so `pricing` is a budget apart from that of `solve_for`.
pub fn solve<P: TwoStageProblem>(
    problem: &P,
    scenarios: &[Weighted<'_, P::Scenario>],
    clustered: &[usize],
    (distances, probabilities): (&Distances, &[f64]),
    mut representatives: Vec<usize>,
    solve_for: impl Fn(&[Weighted<'_, P::Scenario>]) -> Result<Option<Solved>>,
    pricing: &Budget,
) -> Result<Reduced> {
    let mut outsiders: Vec<Cluster> = Vec::new();
    loop {
        let mut clusters = assign(distances, probabilities, &representatives);
        let share = 1.0 - outsiders.iter().map(|outsider| outsider.probability).sum::<f64>();
        for cluster in &mut clusters {
            cluster.representative = clustered[cluster.representative];
            cluster.members.iter_mut().for_each(|member| *member = clustered[*member]);
            cluster.probability *= share;
        }
        clusters.extend(outsiders.iter().cloned());
        let chosen: Vec<_> = clusters.iter().map(|it| (scenarios[it.representative].0, it.probability)).collect();
        let Some(solved) = solve_for(&chosen)? else {
            return Ok(Reduced::Irreconcilable(clusters.iter().map(|cluster| cluster.representative).collect()));
        };
        let priced = Priced::new(problem, scenarios, solved.decision, pricing)?;
        let Some(failing) = priced.infeasible_in().next() else {
            return Ok(Reduced::Solved { priced, clusters, bound: solved.bound });
        };
        if clusters.iter().any(|cluster| cluster.representative == failing) {
            return Err(failed!("the reduced problem's decision has no recourse in one of its own scenarios"));
        }
        match clustered.iter().position(|&scenario| scenario == failing) {
            Some(place) => representatives.push(place),
            None => outsiders.push(Cluster {
                representative: failing,
                members: vec![failing],
                probability: scenarios[failing].1,
            }),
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
            let space = (&distances, probabilities.as_slice());
            let budget = Budget::unlimited();
            let reduced = solve(
                &problem,
                &scenarios,
                clustered,
                space,
                vec![1],
                |chosen| problem.solve(chosen, &budget),
                &budget,
            )
            .unwrap();
            let Reduced::Solved { priced, clusters, .. } = reduced else { panic!("no decision") };
            assert_eq!(priced.decision, [70.0]);
            assert_eq!(clusters.iter().map(|it| it.representative).collect::<Vec<_>>(), [1, 4]);
            assert!((clusters.iter().map(|it| it.probability).sum::<f64>() - 1.0).abs() < 1e-12);
        }
    }
}
