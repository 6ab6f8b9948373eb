//! The paper's method: F, clusters, and the reduced problem.

use std::collections::HashSet;
use std::time::Duration;

use rayon::prelude::*;

use super::Pipeline;
use crate::domain::detail::ScanPoint;
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result};
use crate::reduction::cluster::{Clustering, Size, cluster, scan_counts};
use crate::reduction::costs::Costs;
use crate::reduction::distance::Distances;
use crate::reduction::indices::Cluster;
use crate::reduction::matrix::Matrix;
use crate::reduction::outliers::{above_knee, scores, without_recourse};
use crate::reduction::problem::{Priced, Weighted};
use crate::reduction::progress::Activity;
use crate::reduction::reduced::{self, Irreconcilable, Reduced};
use crate::reduction::refine::{self, Shortcuts};
use crate::reduction::sample::{Priorities, Sample};
use crate::solver::Budget;

/// Each stage's share of the time that is left when it begins.
const MATRIX_SHARE: f64 = 0.5;
const FORESIGHT_SHARE: f64 = 0.15;
const CLUSTERING_SHARE: f64 = 0.25;
const REDUCED_SHARE: f64 = 0.4;
const SCAN_SHARE: f64 = 0.02;
/// The scan is only shown, so it may hold a decision back no longer than this.
const SCAN_LIMIT: Duration = Duration::from_secs(2);

/// How to reduce.
pub struct Reducing {
    pub extent: Extent,
    pub size: Size,
    /// Without it, the bound comes from the cuts at the reduced problem's decision.
    pub with_foresight: bool,
    /// Whether to try other numbers of representatives too, only to show their indices.
    pub with_scan: bool,
    pub is_refined_next: bool,
    /// Whether the caller has another decision to go on from. If not, the reduced problem gets all the time there is.
    pub has_stand_in: bool,
}

/// How many of the scenarios are clustered.
#[derive(Clone, Copy)]
pub enum Extent {
    /// As many as F can be completed for in time. More than this only if their entries are known already.
    AtMost(usize),
    Exactly(usize),
}

/// Where a caller may depart from the plain method.
pub trait Adaptations<Scenario: Send + Sync> {
    /// A chance to have entries solved elsewhere.
    fn before_filling(&self, _matrix: &mut Matrix<Scenario>, _budget: &Budget) {}

    /// F among the sample, once it is complete.
    fn costs(&self, matrix: &mut Matrix<Scenario>, sample: &Sample, _budget: &Budget) -> Result<Costs> {
        matrix.costs(&sample.keys)
    }

    fn distances(&self, costs: &Costs, _sample: &Sample) -> Distances {
        Distances::new(costs, |_, _| 0.0)
    }
}

impl<Scenario: Send + Sync> Adaptations<Scenario> for () {}

/// Scenarios go by their place among all of them, except within `clustering`, which knows only the sample.
#[derive(Clone)]
pub struct ReductionFound {
    /// The reduced problem's decision.
    pub priced: Priced,
    pub clustered: Vec<usize>,
    pub clustering: Clustering,
    pub clusters: Vec<Cluster>,
    pub scan: Vec<ScanPoint>,
    /// No decision has a lower expected cost.
    pub lower_bound: f64,
    /// The expected cost with the scenario known beforehand; none if there was no time.
    pub foresight_cost: Option<f64>,
    /// Worst first; none without the whole of F.
    pub outliers: Option<Vec<usize>>,
    /// Those in which some own decision has no recourse, worst first.
    pub without_recourse: Vec<usize>,
}

/// Why there is no decision.
pub enum Obstacle {
    /// F now knows of scenarios that no decision suits.
    Unservable,
    /// Each of these scenarios can be served, but not all by one decision.
    Irreconcilable(Vec<usize>),
    Error(Error),
}

impl From<Error> for Obstacle {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// The expected cost of the scenarios' own decisions, and the solvers' bound on it; or one scenario's share of those.
#[derive(Clone, Copy)]
struct Foresight {
    cost: f64,
    bound: f64,
}

impl<P: Shortcuts> Pipeline<'_, P> {
    pub fn reduce(
        &mut self,
        how: &Reducing,
        adaptations: &impl Adaptations<P::Scenario>,
        budget: &Budget,
    ) -> Result<ReductionFound, Obstacle> {
        let filling_time = budget.share(MATRIX_SHARE);
        adaptations.before_filling(self.matrix, &filling_time);
        let sample = self.fill(how.extent, &filling_time)?;

        let foresight_time = budget.share(FORESIGHT_SHARE);
        let foresight = if how.with_foresight { self.foresight(&foresight_time) } else { None };
        self.was_cut_short |= foresight.is_none() && foresight_time.is_spent();
        if self.matrix.has_unservable(self.keys) {
            return Err(Obstacle::Unservable);
        }

        self.observer.busy(Activity::Clustering);
        let costs = adaptations.costs(self.matrix, &sample, budget)?;
        let is_whole = sample.scenarios.len() == self.keys.len();
        let outliers = is_whole.then(|| above_knee(&scores(&costs)));
        let without_recourse = without_recourse(&costs).into_iter().map(|place| sample.scenarios[place]).collect();
        let distances = adaptations.distances(&costs, &sample);
        drop(costs);
        let clustering_time = budget.share(CLUSTERING_SHARE);
        let clustering = cluster(&distances, &sample.probabilities, how.size, &clustering_time);
        self.was_cut_short |= clustering_time.is_spent();
        let mut scan = Vec::new();
        if how.with_scan {
            let scan_time = budget.share(SCAN_SHARE).at_most(SCAN_LIMIT);
            scan = scan_counts(&distances, &sample.probabilities, clustering.clusters.len(), &scan_time);
        }

        self.observer.busy(Activity::SolvingReduced);
        let reduced = self.solve_reduced(how, &sample, &distances, &clustering, budget)?;
        let mut lower_bound = match foresight {
            Some(foresight) => foresight.bound,
            None => refine::bound_from(self.problem, self.scenarios, &reduced.priced.decision, budget)?,
        };
        if is_whole && reduced.clusters.iter().all(|cluster| self.has_only_twins(cluster)) {
            // Nothing was left out, so the reduced problem is the full one.
            lower_bound = lower_bound.max(reduced.bound);
        }
        Ok(ReductionFound {
            priced: reduced.priced,
            clustered: sample.scenarios,
            clustering,
            clusters: reduced.clusters,
            scan,
            lower_bound,
            foresight_cost: foresight.map(|foresight| foresight.cost),
            outliers,
            without_recourse,
        })
    }

    /// Gives the scenarios among which F is complete.
    fn fill(&mut self, extent: Extent, budget: &Budget) -> Result<Sample> {
        let priorities = Priorities::new(self.keys, &self.probabilities);
        match extent {
            Extent::Exactly(size) => {
                let sample = priorities.sample(size);
                self.matrix.fill(self.problem, &sample.keys, budget, self.observer)?;
                Ok(sample)
            }
            Extent::AtMost(most) => {
                let is_nearly_known = self.matrix.unsolved(self.keys).entries <= most.saturating_mul(most);
                let most = if is_nearly_known { self.keys.len() } else { most.min(self.keys.len()) };
                let sample = priorities.fill_within(self.matrix, self.problem, most, budget, self.observer)?;
                self.was_cut_short |= sample.scenarios.len() < most;
                Ok(sample)
            }
        }
    }

    /// Over all scenarios, whatever the sample. None if there was no time.
    fn foresight(&mut self, budget: &Budget) -> Option<Foresight> {
        self.matrix.solve_own(self.problem, self.keys, budget, self.observer).ok()?;
        let of_scenario = |(&key, &(scenario, probability)): (&Digest, &Weighted<'_, P::Scenario>)| {
            let own = self.matrix.own(key)?;
            let cost = match self.matrix.diagonal(key) {
                Some(cost) => cost,
                None => self.problem.price(scenario, &[&own.decision], budget).ok()?[0],
            };
            Some(Foresight { cost: probability * cost, bound: probability * own.bound })
        };
        let shares: Vec<Foresight> =
            self.keys.par_iter().zip(self.scenarios).map(of_scenario).collect::<Option<_>>()?;
        Some(Foresight {
            cost: shares.iter().map(|share| share.cost).sum(),
            bound: shares.iter().map(|share| share.bound).sum(),
        })
    }

    fn solve_reduced(
        &mut self,
        how: &Reducing,
        sample: &Sample,
        distances: &Distances,
        clustering: &Clustering,
        budget: &Budget,
    ) -> Result<Reduced, Obstacle> {
        let solving_time = if how.has_stand_in { budget.share(REDUCED_SHARE) } else { budget.clone() };
        let pricing_time = if how.has_stand_in { budget.clone() } else { budget.without_deadline() };
        let distinct_count = self.keys.iter().collect::<HashSet<_>>().len();
        let solve_for = |chosen: &[Weighted<'_, P::Scenario>]| {
            // Where refining follows, the reduced problem's own proof is of no use, unless it has left nothing out.
            if how.is_refined_next && chosen.len() < distinct_count {
                self.problem.solve_for_start(chosen, &solving_time)
            } else {
                self.problem.solve(chosen, &solving_time)
            }
        };
        let representatives = clustering.representatives();
        let solved =
            reduced::solve(self.problem, self.scenarios, sample, distances, representatives, solve_for, &pricing_time)?;
        match solved {
            Ok(reduced) => {
                self.was_cut_short |= solving_time.is_spent();
                Ok(reduced)
            }
            Err(Irreconcilable { scenarios }) => {
                // One of them may be to blame by itself.
                let keys = self.keys_of(&scenarios);
                self.matrix.solve_own(self.problem, &keys, budget, self.observer)?;
                let has_unservable = self.matrix.has_unservable(&keys);
                Err(if has_unservable { Obstacle::Unservable } else { Obstacle::Irreconcilable(scenarios) })
            }
        }
    }

    /// Whether every member has the same content as the representative.
    fn has_only_twins(&self, cluster: &Cluster) -> bool {
        cluster.members.iter().all(|&member| self.keys[member] == self.keys[cluster.representative])
    }
}
