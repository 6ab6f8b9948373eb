//! The rows for a dispatch with one storage: a function for each.

use super::measure::{Timed, fastest, mean, on_threads, timed};
use super::table::{Peer, agree, proof, row, row_beside};
use super::workload::{Column, Workload, dispatch_for};
use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::domain::settings::PowerFlowModel;
use crate::problems::dispatch::Prepared;
use crate::problems::dispatch::bench::LastSolve;
use crate::reduction::cluster::{Size, cluster, literal};
use crate::reduction::distance::Distances;
use crate::reduction::matrix::Matrix;
use crate::reduction::problem::{Keyed, TwoStageProblem};

/// The peers are slow, so they get a sample: this many columns, and this many rows of each.
const SAMPLED_COLUMNS: usize = 16;
const WARM_ROWS: usize = 40;
const MILP_ROWS: usize = 2;
/// One scenario in this many is added to an F that has the others.
const SCENARIOS_PER_ADDED: usize = 40;
const CLUSTER_COUNT: usize = 6;

impl Workload<'_> {
    /// The columns of F, and the time of one entry on one core.
    fn columns(&self) -> Result<Timed<Vec<Vec<f64>>>> {
        let rows = self.rows();
        let all = fastest(|| {
            self.scenarios.iter().map(|scenario| self.problem.price(scenario, &rows, &self.budget)).collect()
        })?;
        Ok(Timed { seconds: all.seconds / rows.len().pow(2) as f64, ..all })
    }

    pub fn entry_alone(&self) -> Result<()> {
        row("an entry of F, one core", self.columns()?.seconds);
        Ok(())
    }

    pub fn entries(&self) -> Result<()> {
        let ours = self.columns()?;
        let rows = self.rows();
        let warm_rows = &rows[..WARM_ROWS.min(rows.len())];
        let mut warm_seconds = Vec::new();
        let mut milp_seconds = Vec::new();
        for Column { index, scenario } in self.sampled_columns(SAMPLED_COLUMNS) {
            let costs = &ours.result[index];
            let relaxed = timed(|| self.problem.by_warm_lp(scenario, warm_rows))?;
            warm_seconds.push(relaxed.seconds / warm_rows.len() as f64);
            // The relaxation may be the cheaper, but not the dearer.
            for (relaxed, &cost) in relaxed.result.iter().zip(costs) {
                agree("an entry", cost, relaxed.max(cost))?;
            }
            for decision in (1..=MILP_ROWS).map(|offset| (index + offset) % rows.len()) {
                let exact = timed(|| self.problem.by_milp(scenario, Some(rows[decision])))?;
                agree("an entry", costs[decision], exact.result)?;
                milp_seconds.push(exact.seconds);
            }
        }
        let warm = Peer { name: "HiGHS, warm LP", seconds: mean(&warm_seconds) };
        row_beside("an entry of F, one core", ours.seconds, warm);
        row_beside("", ours.seconds, Peer { name: "HiGHS, MILP built afresh", seconds: mean(&milp_seconds) });
        Ok(())
    }

    /// The conic model has losses, so there is no answer to agree on.
    pub fn conic_entry(&self) -> Result<()> {
        let site = self.set.site().with(|settings| settings.network.power_flow = PowerFlowModel::Socp)?;
        let conic = dispatch_for(&site, self.set)?;
        let rows = self.rows();
        let entry = |Column { index, scenario }: Column<'_>| {
            conic.price(&conic.prepare(&scenario.profile)?, &[rows[(index + 1) % rows.len()]], &self.budget)
        };
        let entries = timed(|| self.sampled_columns(SAMPLED_COLUMNS).map(entry).collect::<Result<Vec<_>>>())?;
        row("an entry of the conic model, one core", entries.seconds / entries.result.len() as f64);
        Ok(())
    }

    pub fn own_decisions(&self) -> Result<()> {
        let ours = fastest(|| {
            let mut matrix = Matrix::default();
            let keys = self.admit(&mut matrix, self.set.count())?;
            matrix.solve_own(&self.problem, &keys, &self.budget, &())
        })?;
        let mut milp_seconds = Vec::new();
        for Column { index, scenario } in self.sampled_columns(SAMPLED_COLUMNS) {
            let exact = timed(|| self.problem.by_milp(scenario, None))?;
            let cost = self.problem.price(scenario, &[&self.decisions[index]], &self.budget)?[0];
            agree("an own cost", cost, exact.result)?;
            milp_seconds.push(exact.seconds);
        }
        let seconds = mean(&milp_seconds) * self.set.count() as f64 / rayon::current_num_threads() as f64;
        let peer = Peer { name: "HiGHS, a MILP each, scaled from a sample", seconds };
        row_beside("all own decisions, with their curves", ours.seconds, peer);
        Ok(())
    }

    /// The first `count` scenarios. Gives their keys.
    fn admit(&self, matrix: &mut Matrix<Prepared>, count: usize) -> Result<Vec<Digest>> {
        Ok(matrix.admit(&self.problem, &self.set.profiles()[..count], &self.budget)?.keys)
    }

    /// The same, with all their entries.
    fn fill(&self, matrix: &mut Matrix<Prepared>, count: usize) -> Result<Vec<Digest>> {
        let keys = self.admit(matrix, count)?;
        matrix.fill(&self.problem, &keys, &self.budget, &())?;
        Ok(keys)
    }

    pub fn one_more_scenario_and_threads(&self) -> Result<()> {
        let count = self.set.count();
        let cold_build = |threads| on_threads(threads, || fastest(|| self.fill(&mut Matrix::default(), count)));
        let on_one = cold_build(1)?.seconds;
        let on_two = cold_build(2)?.seconds;
        let added_count = (count / SCENARIOS_PER_ADDED).max(1);
        let adding = on_threads(2, || {
            let mut matrix = Matrix::default();
            self.fill(&mut matrix, count - added_count)?;
            timed(|| {
                for grown_count in count - added_count + 1..=count {
                    self.fill(&mut matrix, grown_count)?;
                }
                Ok(())
            })
        })?;
        let one_more = adding.seconds / added_count as f64;
        row_beside("one more scenario into F", one_more, Peer { name: "a cold build of F", seconds: on_two });
        row_beside("a cold build of F, two threads", on_two, Peer { name: "one thread", seconds: on_one });
        Ok(())
    }

    pub fn clustering(&self, with_peer: bool) -> Result<()> {
        let mut matrix = Matrix::default();
        let keys = self.fill(&mut matrix, self.set.count())?;
        let distances = Distances::new(&matrix.costs(&keys)?, |_, _| 0.0);
        let probabilities = self.set.probabilities();
        let size = Size::Count(CLUSTER_COUNT.min(keys.len()));
        let ours = fastest(|| Ok(cluster(&distances, &probabilities, size, &self.budget)))?;
        let proven = if ours.result.is_proven() { "proven" } else { "not proven" };
        let work = format!("clustering at K = {CLUSTER_COUNT}, {proven}");
        if with_peer {
            let theirs = timed(|| literal::optimum(&distances, &probabilities, size))?;
            agree("SPDD", ours.result.spdd, theirs.result)?;
            row_beside(&work, ours.seconds, Peer { name: "HiGHS, the literal MILP", seconds: theirs.seconds });
        } else {
            row(&work, ours.seconds);
        }
        Ok(())
    }

    pub fn whole_plan(&self, with_peer: bool) -> Result<()> {
        let ours = fastest(|| crate::plan(self.set))?;
        let work = format!("a whole plan, cold, {}", proof(&ours.result));
        if with_peer {
            let LastSolve { solution, seconds } = self.one_lp(&ours.result)?;
            let cost = ours.result.expected_cost;
            agree("the optimum", cost, solution.cost.max(cost))?;
            let name = format!("HiGHS, one LP: {:.2} to our {cost:.2}", solution.cost);
            row_beside(&work, ours.seconds, Peer { name: &name, seconds });
        } else {
            row(&work, ours.seconds);
        }
        Ok(())
    }
}
