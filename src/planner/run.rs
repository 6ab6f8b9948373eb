//! One plan from start to finish: stand-in, F, clusters, reduced problem, refinement, check.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::crew::Shared;
use super::summary::{Basis, Findings};
use super::{Activity, ELSEWHERE_SHARE, Grade, Observer, Options, distances_of, finished};
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Ending, RefinementSummary, Schedule, percent_of};
use crate::domain::text::{listed, quoted};
use crate::problems::{Checked, Prepared};
use crate::reduction::cluster::{Size, cluster, sweep};
use crate::reduction::matrix::Matrix;
use crate::reduction::outliers::{above_knee, scores, without_recourse};
use crate::reduction::problem::{Keyed, Priced, TwoStageProblem, Weighted, dot};
use crate::reduction::reduced::{self, Reduced};
use crate::reduction::refine::{self, Goal, Refined, Refiner};
use crate::reduction::risk::Blend;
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

pub enum Attempt {
    Planned(Box<Schedule>),
    /// F now knows of scenarios that no decision suits.
    FoundHopeless,
}

pub struct Run<'a> {
    pub set: &'a ScenarioSet,
    pub problem: &'a Shared<'a>,
    pub probabilities: Vec<f64>,
    pub inputs_digest: &'a str,
    pub left_out: &'a [String],
    keys: Vec<Digest>,
    pub scenarios: Vec<Weighted<'a, Prepared>>,
    options: &'a Options,
    observer: &'a dyn Observer,
}

impl<'a> Run<'a> {
    pub fn new(
        set: &'a ScenarioSet,
        problem: &'a Shared<'a>,
        admitted: &'a [(Digest, Arc<Prepared>)],
        (inputs_digest, left_out): (&'a str, &'a [String]),
        options: &'a Options,
        observer: &'a dyn Observer,
    ) -> Self {
        let probabilities = set.probabilities();
        let scenarios = admitted.iter().zip(&probabilities).map(|((_, it), &share)| (&**it, share)).collect();
        let keys = admitted.iter().map(|(key, _)| *key).collect();
        Self { set, problem, probabilities, inputs_digest, left_out, keys, scenarios, options, observer }
    }

    pub fn plan(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<Attempt> {
        // Whatever the time, there must be one checked decision.
        let essential = budget.without_deadline();
        let began = Instant::now();
        let mean = self.plan_on_mean(matrix, &essential)?;
        if self.keys.iter().any(|&key| matrix.is_hopeless(key)) {
            return Ok(Attempt::FoundHopeless);
        }
        // Checking a decision takes a few times as long as pricing it.
        let kept_for_checking = 4 * began.elapsed();
        let budget =
            &budget.remaining().map_or(budget.clone(), |left| budget.at_most(left.saturating_sub(kept_for_checking)));
        let mut findings = Findings::new(mean.as_ref().map(|mean| self.expected(mean)));
        let stand_in = self.stand_in(mean.clone(), &essential)?;
        let retraces_stand_in = self.options.retrace.as_ref().is_some_and(|it| it.reduction.method != "pdsr");
        if self.options.interim
            && let Some(stand_in) = &stand_in
        {
            self.observer.interim(Grade::StandIn, self.as_stand_in(stand_in, &findings, &essential)?);
        }

        let reduced = if retraces_stand_in { Err(Error::Stopped) } else { self.reduce(matrix, &mut findings, budget) };
        let basis = match (reduced, stand_in) {
            (Ok(Some(basis)), _) => basis,
            (Ok(None), _) => return Ok(Attempt::FoundHopeless),
            (Err(Error::Stopped), Some(stand_in)) if !budget.is_cancelled() => {
                return Ok(Attempt::Planned(self.as_stand_in(&stand_in, &findings, &essential)?.into()));
            }
            (Err(error), _) => return Err(error),
        };
        let refines = self
            .options
            .retrace
            .as_ref()
            .map_or(self.set.site().settings().solver.refine, |it| it.refinement.is_some());
        if !refines || self.options.interim {
            let schedule = self.schedule(basis.priced.clone(), &basis, &findings, &essential)?;
            if !refines {
                return Ok(Attempt::Planned(schedule.into()));
            }
            self.observer.interim(Grade::Reduced, schedule);
        }
        let start =
            mean.filter(|mean| self.expected(mean) < self.expected(&basis.priced)).unwrap_or(basis.priced.clone());
        let own = basis.clustered.iter().filter_map(|&scenario| matrix.own(self.keys[scenario]));
        let scales = refine::scales(self.problem, &own.map(|own| own.decision.as_slice()).collect::<Vec<_>>());
        let refined = self.refine(start.clone(), &scales, &mut findings, budget);
        let (unrounded, rounded) = (self.objective(&refined), self.in_lots(refined, &essential)?);
        let best = if self.objective(&rounded) <= self.objective(&start) { rounded } else { start };
        findings.rounding_cost = self.objective(&best) - unrounded;
        Ok(Attempt::Planned(self.schedule(best, &basis, &findings, &essential)?.into()))
    }

    pub fn expected(&self, priced: &Priced) -> f64 {
        dot(&priced.costs, &self.probabilities)
    }

    fn price(&self, decision: Vec<f64>, budget: &Budget) -> Result<Priced> {
        Priced::new(self.problem, &self.scenarios, decision, budget)
    }

    fn objective(&self, priced: &Priced) -> f64 {
        let risk = self.set.site().settings().risk;
        Blend { alpha: risk.cvar_alpha, weight: risk.cvar_weight }.objective(&priced.costs, &self.probabilities)
    }

    fn in_lots(&self, priced: Priced, budget: &Budget) -> Result<Priced> {
        let rounded = self.problem.in_lots(&priced.decision);
        if rounded == priced.decision { Ok(priced) } else { self.price(rounded, budget) }
    }

    /// None if it fails in some scenario. Those are then tried alone, to see whether any decision would do.
    fn plan_on_mean(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<Option<Priced>> {
        let Some(solved) = self.problem.solve_own(&self.problem.prepare(&self.set.mean())?, budget)? else {
            return Ok(None);
        };
        let priced = self.price(self.problem.in_lots(&solved.decision), budget)?;
        let failing: Vec<Digest> = priced.infeasible_in().map(|scenario| self.keys[scenario]).collect();
        matrix.solve_own(self.problem, &failing, budget, self.observer)?;
        Ok(failing.is_empty().then_some(priced))
    }

    /// The better of the mean forecast's decision and the one last published.
    fn stand_in(&self, mean: Option<Priced>, budget: &Budget) -> Result<Option<Basis>> {
        let previous = self.options.previous.as_ref().and_then(|previous| self.problem.interpret(previous).ok());
        let previous = previous.map(|decision| self.price(decision, budget)).transpose()?;
        let candidates = [(mean, "mean-forecast"), (previous, "previous-schedule")];
        let feasible = candidates.into_iter().filter_map(|(priced, method)| Some(Basis::stand_in(method, priced?)));
        let feasible = feasible.filter(|basis| self.expected(&basis.priced).is_finite());
        Ok(feasible.min_by(|a, b| self.expected(&a.priced).total_cmp(&self.expected(&b.priced))))
    }

    fn as_stand_in(&self, basis: &Basis, findings: &Findings, budget: &Budget) -> Result<Schedule> {
        let lower_bound = refine::bound_from(self.problem, &self.scenarios, &basis.priced.decision, budget)?;
        let findings = Findings { lower_bound, ..Findings::new(findings.mean_forecast_cost) };
        self.schedule(basis.priced.clone(), basis, &findings, budget)
    }

    /// The scenarios among which F could be completed in time.
    fn fill(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<Sample> {
        matrix.fetch(&self.keys, &budget.share(ELSEWHERE_SHARE), self.observer);
        let priorities = Priorities::new(&self.keys, &self.probabilities);
        let Some(retraced) = &self.options.retrace else {
            let size = fill_within(matrix, self.problem, (&self.keys, &priorities), budget, self.observer)?;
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
            Some((cost, own.bound.min(cost)))
        };
        let both: Vec<(f64, f64)> =
            self.keys.par_iter().zip(&self.scenarios).map(of_scenario).collect::<Option<_>>()?;
        let (costs, bounds): (Vec<f64>, Vec<f64>) = both.into_iter().unzip();
        Some((dot(&costs, &self.probabilities), dot(&bounds, &self.probabilities)))
    }

    /// The paper's method. None if some scenario turns out to be hopeless.
    fn reduce(&self, matrix: &mut Matrix<Prepared>, findings: &mut Findings, budget: &Budget) -> Result<Option<Basis>> {
        let sample = self.fill(matrix, &budget.share(MATRIX_SHARE))?;
        let foresight = self.foresight(matrix, &budget.share(FORESIGHT_SHARE));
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
        let clustering = cluster(&distances, &sample.probabilities, size, &budget.share(CLUSTERING_SHARE));
        if self.options.sweep {
            let time = budget.share(SWEEP_SHARE).at_most(SWEEP_LIMIT);
            findings.sweep = sweep(&distances, &sample.probabilities, clustering.clusters.len(), &time);
        }

        self.observer.busy(Activity::SolvingReduced);
        let (space, chosen) = ((&distances, sample.probabilities.as_slice()), clustering.representatives());
        let time = budget.share(REDUCED_SHARE);
        let (priced, clusters, bound) =
            match reduced::solve(self.problem, &self.scenarios, &sample.scenarios, space, chosen, &time)? {
                Reduced::Solved { priced, clusters, bound } => (priced, clusters, bound),
                Reduced::Irreconcilable(scenarios) => {
                    return self.irreconcilable(matrix, &scenarios, budget).map(|()| None);
                }
            };
        findings.perfect_foresight_cost = foresight.map(|(cost, _)| cost);
        findings.lower_bound = match foresight {
            Some((_, bound)) => bound,
            None => refine::bound_from(self.problem, &self.scenarios, &priced.decision, &budget.without_deadline())?,
        };
        let is_alike = |it: &crate::reduction::indices::Cluster| {
            it.members.iter().all(|&member| self.keys[member] == self.keys[it.representative])
        };
        if sample.scenarios.len() == self.keys.len() && clusters.iter().all(is_alike) {
            // Nothing was left out, so the reduced problem is the full one.
            findings.lower_bound = findings.lower_bound.max(bound);
        }
        let priced = self.in_lots(priced, &budget.without_deadline())?;
        Ok(Some(Basis { method: "pdsr", priced, clustered: sample.scenarios, clustering: Some(clustering), clusters }))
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

    /// Minimises what the site asks for. If that is a blend, the expected cost is then minimised too, for its bound.
    fn refine(&self, start: Priced, scales: &[f64], findings: &mut Findings, budget: &Budget) -> Priced {
        let (solver, risk) = (&self.set.site().settings().solver, self.set.site().settings().risk);
        let retraced = self.options.retrace.as_ref().and_then(|it| it.refinement.as_ref());
        let max_rounds = retraced.filter(|it| it.ended == Ending::Stopped).map_or(usize::MAX, |it| it.rounds);
        let bound = findings.lower_bound;
        let pass = |blend: Blend, start: Priced, earlier_rounds: usize| {
            let on_round = |state: &Refined| {
                let rounds = earlier_rounds + state.rounds;
                let gap_percent = percent_of(state.objective - state.bound, state.objective);
                self.observer.busy(Activity::Refining { rounds, gap_percent });
                rounds < max_rounds
            };
            let budget = &if earlier_rounds < max_rounds { budget.clone() } else { budget.at_most(Duration::ZERO) };
            let goal = Goal { blend, target_gap: solver.target_gap, gap_floor: solver.gap_floor };
            let (problem, scenarios) = (self.problem, self.scenarios.as_slice());
            Refiner { problem, scenarios, scales, goal, budget, on_round: &on_round }.refine(start, bound)
        };
        // CVaR is never below the expected cost, so a bound on that holds for the blend too.
        let refined = pass(Blend { alpha: risk.cvar_alpha, weight: risk.cvar_weight }, start.clone(), 0);
        let mut summary = RefinementSummary { rounds: refined.rounds, ended: refined.ended };
        findings.objective_bound = Some(refined.bound);
        findings.lower_bound = if risk.cvar_weight > 0.0 {
            let neutral = pass(Blend::NEUTRAL, start, refined.rounds);
            summary.rounds += neutral.rounds;
            summary.ended = if neutral.ended == Ending::Stopped { Ending::Stopped } else { summary.ended };
            neutral.bound
        } else {
            refined.bound
        };
        findings.refinement = Some(summary);
        refined.best
    }

    pub fn check(&self, priced: Priced, budget: &Budget) -> Result<Checked> {
        self.observer.busy(Activity::Checking);
        let ids: Vec<&str> = self.set.scenarios().iter().map(|scenario| scenario.id()).collect();
        self.problem.check(&self.scenarios, &ids, priced, budget)
    }
}
