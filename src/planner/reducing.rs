//! The paper's method: F, clusters, and the reduced problem.

use std::collections::HashSet;
use std::time::Duration;

use rayon::prelude::*;

use super::run::Run;
use super::summary::{Basis, Findings};
use super::{Activity, ELSEWHERE_SHARE, distances_of, finished};
use crate::domain::digest::Digest;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::ScenarioSet;
use crate::domain::text::{listed, quoted};
use crate::problems::Prepared;
use crate::reduction::cluster::{Size, cluster, sweep};
use crate::reduction::matrix::Matrix;
use crate::reduction::outliers::{above_knee, scores, without_recourse};
use crate::reduction::problem::{Solved, TwoStageProblem, Weighted, dot};
use crate::reduction::reduced::{self, Reduced};
use crate::reduction::refine::{self, Shortcuts};
use crate::reduction::sample::{Priorities, Sample, fill_within};
use crate::solver::Budget;

/// Each stage's share of the time that is left when it begins.
const MATRIX_SHARE: f64 = 0.5;
const FORESIGHT_SHARE: f64 = 0.15;
const CLUSTERING_SHARE: f64 = 0.25;
const REDUCED_SHARE: f64 = 0.4;
const SWEEP_SHARE: f64 = 0.02;
/// The sweep is only shown, so it may hold a schedule back no longer than this.
const SWEEP_LIMIT: Duration = Duration::from_secs(2);

impl Run<'_> {
    /// The scenarios among which F could be completed in time; no more than `most`, unless their entries are known
    /// already.
    fn fill(&self, matrix: &mut Matrix<Prepared>, most: usize, budget: &Budget) -> Result<Sample> {
        matrix.fetch(&self.keys, &budget.share(ELSEWHERE_SHARE), self.observer);
        let priorities = Priorities::new(&self.keys, &self.probabilities);
        let Some(retraced) = &self.options.retrace else {
            let is_nearly_known = matrix.unsolved(&self.keys).1 <= most.saturating_mul(most);
            let most = if is_nearly_known { self.keys.len() } else { most };
            let size = fill_within(matrix, self.problem, (&self.keys, &priorities), most, budget, self.observer)?;
            self.note_cut_short(size < most.min(self.keys.len()));
            return Ok(priorities.sample(size));
        };
        let sample = priorities.sample(retraced.reduction.clustered_count);
        let keys: Vec<Digest> = sample.scenarios.iter().map(|&scenario| self.keys[scenario]).collect();
        matrix.fill(self.problem, &keys, budget, self.observer)?;
        Ok(sample)
    }

    /// The expected cost with the day known, and the bound that it gives. None if there was no time.
    fn foresight(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Option<(f64, f64)> {
        if self.options.retrace.as_ref().is_some_and(|it| it.perfect_foresight_cost.is_none()) {
            return None;
        }
        matrix.solve_own(self.problem, &self.keys, budget, self.observer).ok()?;
        let of_scenario = |(&key, (scenario, _)): (&Digest, &Weighted<'_, Prepared>)| {
            let own = matrix.own(key)?;
            let cost = matrix
                .diagonal(key)
                .or_else(|| Some(self.problem.price(scenario, &[&own.decision], budget).ok()?[0]))?;
            Some((cost, own.bound))
        };
        let both: Vec<(f64, f64)> =
            self.keys.par_iter().zip(&self.scenarios).map(of_scenario).collect::<Option<_>>()?;
        let (costs, bounds): (Vec<f64>, Vec<f64>) = both.into_iter().unzip();
        Some((dot(&costs, &self.probabilities), dot(&bounds, &self.probabilities)))
    }

    /// The paper's method. None if some scenario turns out to be hopeless.
    pub fn reduce(
        &self,
        matrix: &mut Matrix<Prepared>,
        most_clustered: usize,
        findings: &mut Findings,
        budget: &Budget,
    ) -> Result<Option<Basis>> {
        let sample = self.fill(matrix, most_clustered, &budget.share(MATRIX_SHARE))?;
        let foresight_time = budget.share(FORESIGHT_SHARE);
        let foresight = self.foresight(matrix, &foresight_time);
        self.note_cut_short(foresight.is_none() && foresight_time.is_spent());
        if self.keys.iter().any(|&key| matrix.is_hopeless(key)) {
            return Ok(None);
        }
        self.observer.busy(Activity::Clustering);
        let (settings, all) = (&self.set.site().settings().reduction, self.set.scenarios());
        let members =
            sample.scenarios.iter().zip(&sample.probabilities).map(|(&it, &share)| all[it].with_weight(share));
        let sampled = ScenarioSet::new(self.set.site(), self.set.day().clone(), members.collect())?;
        let (costs, _) = finished(matrix, self.problem, &sampled, self.options.set_wide_ties, budget)?;
        findings.outliers = (costs.count() == self.keys.len()).then(|| above_knee(&scores(&costs)));
        findings.without_recourse = without_recourse(&costs).into_iter().map(|it| sample.scenarios[it]).collect();
        let distances = distances_of(self.set, &costs, &sampled.profiles());
        drop(costs);
        let size = settings.k.map(Size::Count).or(settings.beta.map(Size::Beta)).unwrap_or(Size::Automatic);
        let clustering_time = budget.share(CLUSTERING_SHARE);
        let clustering = cluster(&distances, &sample.probabilities, size, &clustering_time);
        self.note_cut_short(clustering_time.is_spent());
        if self.options.sweep {
            let time = budget.share(SWEEP_SHARE).at_most(SWEEP_LIMIT);
            findings.sweep = sweep(&distances, &sample.probabilities, clustering.clusters.len(), &time);
        }

        self.observer.busy(Activity::SolvingReduced);
        let (space, chosen) = ((&distances, sample.probabilities.as_slice()), clustering.representatives());
        let solving = budget.share(REDUCED_SHARE);
        let solve_for = |chosen: &[Weighted<'_, Prepared>]| self.solve_reduced(chosen, &solving);
        let (priced, clusters, bound) =
            match reduced::solve(self.problem, &self.scenarios, &sample.scenarios, space, chosen, solve_for, budget)? {
                Reduced::Solved { priced, clusters, bound } => (priced, clusters, bound),
                Reduced::Irreconcilable(scenarios) => {
                    return self.irreconcilable(matrix, &scenarios, budget).map(|()| None);
                }
            };
        self.note_cut_short(solving.is_spent());
        findings.perfect_foresight_cost = foresight.map(|(cost, _)| cost);
        findings.lower_bound = match foresight {
            Some((_, bound)) => bound,
            None => refine::bound_from(self.problem, &self.scenarios, &priced.decision, budget)?,
        };
        let is_alike = |it: &crate::reduction::indices::Cluster| {
            it.members.iter().all(|&member| self.keys[member] == self.keys[it.representative])
        };
        if sample.scenarios.len() == self.keys.len() && clusters.iter().all(is_alike) {
            // Nothing was left out, so the reduced problem is the full one.
            findings.lower_bound = findings.lower_bound.max(bound);
        }
        let priced = self.in_lots(priced, budget)?;
        Ok(Some(Basis { method: "pdsr", priced, clustered: sample.scenarios, clustering: Some(clustering), clusters }))
    }

    /// Where refining follows, the reduced problem's own proof is of no use, unless it has left nothing out.
    fn solve_reduced(&self, chosen: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        let distinct_count = self.keys.iter().collect::<HashSet<_>>().len();
        if self.refines() && chosen.len() < distinct_count {
            self.problem.solve_for_start(chosen, budget)
        } else {
            self.problem.solve(chosen, budget)
        }
    }

    /// Succeeds if one of these scenarios is to blame by itself.
    fn irreconcilable(&self, matrix: &mut Matrix<Prepared>, scenarios: &[usize], budget: &Budget) -> Result<()> {
        let keys: Vec<Digest> = scenarios.iter().map(|&scenario| self.keys[scenario]).collect();
        matrix.solve_own(self.problem, &keys, budget, self.observer)?;
        if keys.iter().any(|&key| matrix.is_hopeless(key)) {
            return Ok(());
        }
        let ids = scenarios.iter().map(|&scenario| quoted(self.set.scenarios()[scenario].id()));
        Err(bad_input!(
            "no one decision suits all of the scenarios {}; check them, and the limits of the trade or the generators",
            listed(ids)
        ))
    }
}
