//! One plan from start to finish: a checked stand-in first, then the paper's method, then refining.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::crew::Shared;
use super::refining::{GRACE, Reserve, Start};
use super::summary::{Basis, Findings};
use super::{Activity, Grade, Graded, Observer, Options};
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Ending, Flag, Schedule};
use crate::problems::{Checked, Prepared};
use crate::reduction::matrix::Matrix;
use crate::reduction::problem::{Priced, Weighted, dot};
use crate::reduction::refine;
use crate::solver::Budget;

/// Where F is slow and refining needs none of it, a sample is clustered first. It has at least this many scenarios and
/// twice the representatives, and about as many entries as pricing two decisions takes.
const LEAST_SAMPLE: usize = 12;
/// Checking a decision takes at most about this many times as long as pricing it.
const CHECK_PER_PRICING: u32 = 4;
/// No stage runs out of time before this share of the plan's time has gone.
const EARLIEST_DEADLINE_SHARE: f64 = 0.1;

pub enum Attempt {
    Planned(Box<Graded>),
    /// F now knows of scenarios that no decision suits.
    FoundHopeless,
}

pub struct Run<'a> {
    pub set: &'a ScenarioSet,
    pub problem: &'a Shared<'a>,
    pub probabilities: Vec<f64>,
    pub inputs_digest: &'a str,
    /// For the scenarios that were left out of `set`, as no decision suits them.
    pub unservable: &'a [Flag],
    pub keys: Vec<Digest>,
    pub scenarios: Vec<Weighted<'a, Prepared>>,
    pub options: &'a Options,
    pub observer: &'a dyn Observer,
    is_slow: AtomicBool,
    /// Some stage was left unfinished for lack of time.
    was_cut_short: AtomicBool,
}

/// What each way of improving on the stand-in starts from.
struct Opening<'a> {
    /// The mean forecast's decision, whether or not every scenario can follow it.
    mean: Option<Priced>,
    /// From the cuts at that decision, if the stand-in has needed them.
    mean_bound: Option<f64>,
    stand_in: Option<Basis>,
    reserve: Reserve,
    /// It ends early enough for a last check to fit into `limit`.
    work: Budget,
    limit: &'a Budget,
}

impl<'a> Run<'a> {
    pub fn new(
        set: &'a ScenarioSet,
        problem: &'a Shared<'a>,
        admitted: &'a [(Digest, Arc<Prepared>)],
        (inputs_digest, unservable): (&'a str, &'a [Flag]),
        options: &'a Options,
        observer: &'a dyn Observer,
    ) -> Self {
        let probabilities = set.probabilities();
        let scenarios = admitted.iter().zip(&probabilities).map(|((_, it), &share)| (&**it, share)).collect();
        let keys = admitted.iter().map(|(key, _)| *key).collect();
        Self {
            set,
            problem,
            probabilities,
            inputs_digest,
            unservable,
            keys,
            scenarios,
            options,
            observer,
            is_slow: AtomicBool::new(false),
            was_cut_short: AtomicBool::new(false),
        }
    }

    pub fn plan(&self, matrix: &mut Matrix<Prepared>, limit: &Budget) -> Result<Attempt> {
        let earliest_deadline = limit.share(EARLIEST_DEADLINE_SHARE);
        let planned = |schedule: Schedule| {
            let grade = self.grade(&schedule, &earliest_deadline);
            Ok(Attempt::Planned(Graded { grade, schedule }.into()))
        };
        let Some(opening) = self.open(matrix, limit)? else { return Ok(Attempt::FoundHopeless) };
        let count = self.keys.len();
        let first_sample = match self.set.site().settings().reduction.k {
            _ if !self.refines() || !self.problem.refines_without_matrix() => count,
            k => LEAST_SAMPLE.max(k.unwrap_or(0).saturating_mul(2)).max((2 * count).isqrt()),
        };
        let Some(first) = self.improve(matrix, &opening, first_sample)? else { return Ok(Attempt::FoundHopeless) };
        if !self.options.interim || first_sample >= count || first.reduction.clustered_count != first_sample {
            return planned(first);
        }
        // The plan stands. More of F can only give better representatives and flags.
        self.observer.interim(Grade::Reduced, first.clone());
        // Every stage is done again, and may now find its work ready.
        self.was_cut_short.store(false, Ordering::Relaxed);
        let Some(second) = self.improve(matrix, &opening, count)? else { return Ok(Attempt::FoundHopeless) };
        let is_complete = second.refinement.as_ref().is_some_and(|refinement| refinement.ended != Ending::Stopped);
        let is_better = is_complete && second.reduction.clustered_count > first_sample;
        self.note_cut_short(!is_better && earliest_deadline.is_spent());
        planned(if is_better { second } else { first })
    }

    /// Whatever the time, there must be one checked decision. None if some scenario turns out to be hopeless.
    fn open<'b>(&self, matrix: &mut Matrix<Prepared>, limit: &'b Budget) -> Result<Option<Opening<'b>>> {
        let essential = limit.without_deadline();
        let began = Instant::now();
        let mean = self.plan_on_mean(matrix, &essential)?;
        if self.keys.iter().any(|&key| matrix.is_hopeless(key)) {
            return Ok(None);
        }
        let pricing = began.elapsed();
        let mut kept_for_checking = CHECK_PER_PRICING * pricing;
        self.is_slow.store(kept_for_checking > GRACE, Ordering::Relaxed);
        let mut stand_in = self.stand_in(mean.as_ref(), &essential)?;
        if stand_in.is_none() && self.options.interim {
            stand_in = self.mended_stand_in(mean.as_ref(), &essential)?;
        }
        let reserve = Reserve::default();
        let mut mean_bound = None;
        if let Some(stand_in) = stand_in.as_ref().filter(|_| self.options.interim || self.is_slow()) {
            let began = Instant::now();
            let findings = self.stand_in_findings(stand_in, self.mean_forecast_cost(mean.as_ref()), &essential)?;
            let is_mean = mean.as_ref().is_some_and(|mean| mean.decision == stand_in.priced.decision);
            mean_bound = is_mean.then_some(findings.lower_bound);
            let schedule = reserve.renew(limit, |budget| self.unrefined(stand_in, &findings, budget))?;
            kept_for_checking = (pricing + began.elapsed()).saturating_sub(GRACE);
            if self.options.interim {
                self.observer.interim(Grade::StandIn, schedule);
            }
        }
        let work =
            limit.remaining().map_or(limit.clone(), |left| limit.at_most(left.saturating_sub(kept_for_checking)));
        Ok(Some(Opening { mean, mean_bound, stand_in, reserve, work, limit }))
    }

    /// The paper's method on at most this many scenarios, then refining. None if some scenario turns out to be
    /// hopeless.
    fn improve(
        &self,
        matrix: &mut Matrix<Prepared>,
        opening: &Opening<'_>,
        most_clustered: usize,
    ) -> Result<Option<Schedule>> {
        let Opening { mean, reserve, work, limit, .. } = opening;
        let mut findings = Findings::new(self.mean_forecast_cost(mean.as_ref()));
        let retraces_stand_in =
            self.options.retrace.as_ref().is_some_and(|schedule| schedule.reduction.method != "pdsr");
        let reduced = if retraces_stand_in {
            Err(Error::Stopped)
        } else {
            self.reduce(matrix, most_clustered, &mut findings, work)
                .and_then(|basis| self.keep_mean_bound(opening, &mut findings).map(|()| basis))
        };
        let basis = match reduced {
            Ok(Some(basis)) => basis,
            Ok(None) => return Ok(None),
            Err(Error::Stopped) if !limit.is_cancelled() => {
                if limit.is_spent() && !reserve.is_empty() {
                    return reserve.renew(limit, |_| Err(Error::Stopped)).map(Some);
                }
                // The time that is left is better spent on refining the stand-in than not at all.
                let essential = limit.without_deadline();
                let stand_in = opening
                    .stand_in
                    .clone()
                    .map_or_else(|| self.mended_stand_in(mean.as_ref(), &essential), |basis| Ok(Some(basis)))?;
                let stand_in = stand_in.ok_or(Error::Stopped)?;
                findings = self.stand_in_findings(&stand_in, findings.mean_forecast_cost, &essential)?;
                stand_in
            }
            Err(error) => return Err(error),
        };
        let is_stand_in = basis.clustering.is_none();
        if !self.refines() || (is_stand_in && work.is_spent()) {
            return reserve.renew(limit, |budget| self.unrefined(&basis, &findings, budget)).map(Some);
        }
        if !is_stand_in && !self.problem.refines_without_matrix() && (self.options.interim || self.is_slow()) {
            let schedule = reserve.renew(limit, |budget| self.unrefined(&basis, &findings, budget))?;
            if self.options.interim && schedule.reduction.spdd.is_some() {
                self.observer.interim(Grade::Reduced, schedule);
            }
        }
        let better_mean = mean.as_ref().filter(|mean| self.expected(mean) < self.expected(&basis.priced));
        let own = basis.clustered.iter().filter_map(|&scenario| matrix.own(self.keys[scenario]));
        let start = Start {
            priced: better_mean.unwrap_or(&basis.priced).clone(),
            scales: refine::scales(self.problem, &own.map(|own| own.decision.as_slice()).collect::<Vec<_>>()),
            basis: &basis,
            findings: &findings,
        };
        self.refine(&start, reserve, work, limit).map(Some)
    }

    /// Without foresight the bound comes from the cuts at one decision, and could be looser than the stand-in's was.
    fn keep_mean_bound(&self, opening: &Opening<'_>, findings: &mut Findings) -> Result<()> {
        let mean = opening.mean.as_ref().filter(|mean| mean.is_feasible());
        if let (Some(mean), None) = (mean, findings.perfect_foresight_cost) {
            let from_cuts = || refine::bound_from(self.problem, &self.scenarios, &mean.decision, &opening.work);
            findings.lower_bound = findings.lower_bound.max(opening.mean_bound.map_or_else(from_cuts, Ok)?);
        }
        Ok(())
    }

    pub fn note_cut_short(&self, is_cut_short: bool) {
        self.was_cut_short.fetch_or(is_cut_short, Ordering::Relaxed);
    }

    /// A stage is also stopped by a limit on nodes or rounds. If no deadline has passed, more time would not help it.
    fn grade(&self, schedule: &Schedule, earliest_deadline: &Budget) -> Grade {
        let is_refined = schedule.refinement.as_ref().is_some_and(|summary| summary.ended != Ending::Stopped);
        let has_every_stage = schedule.reduction.spdd.is_some() && (is_refined || !self.refines());
        let is_cut_short =
            self.was_cut_short.load(Ordering::Relaxed) || (!has_every_stage && earliest_deadline.is_spent());
        if is_cut_short { Grade::CutShort } else { Grade::Finished }
    }

    pub fn refines(&self) -> bool {
        let retraced = self.options.retrace.as_ref();
        retraced.map_or(self.set.site().settings().solver.refine, |schedule| schedule.refinement.is_some())
    }

    /// Whether pricing and checking a decision could outlast the grace.
    pub fn is_slow(&self) -> bool {
        self.is_slow.load(Ordering::Relaxed)
    }

    fn mean_forecast_cost(&self, mean: Option<&Priced>) -> Option<f64> {
        mean.filter(|mean| mean.is_feasible()).map(|mean| self.expected(mean))
    }

    pub fn expected(&self, priced: &Priced) -> f64 {
        dot(&priced.costs, &self.probabilities)
    }

    pub fn price(&self, decision: Vec<f64>, budget: &Budget) -> Result<Priced> {
        Priced::new(self.problem, &self.scenarios, decision, budget)
    }

    pub fn objective(&self, priced: &Priced) -> f64 {
        self.blend().objective(&priced.costs, &self.probabilities)
    }

    pub fn in_lots(&self, priced: Priced, budget: &Budget) -> Result<Priced> {
        self.problem.in_lots(&self.scenarios, priced, budget)
    }

    pub fn check(&self, priced: Priced, budget: &Budget) -> Result<Checked> {
        self.observer.busy(Activity::Checking);
        let ids: Vec<&str> = self.set.scenarios().iter().map(|scenario| scenario.id()).collect();
        self.problem.check(&self.scenarios, &ids, priced, budget)
    }
}
