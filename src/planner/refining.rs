//! Improves a decision against all scenarios, and has the result checked in time.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use super::Activity;
use super::run::Run;
use super::summary::{Basis, Findings};
use crate::domain::error::{Error, Result};
use crate::domain::schedule::{Ending, RefinementSummary, Schedule, percent_of};
use crate::reduction::problem::Priced;
use crate::reduction::refine::{Goal, Refined, Refiner, SEARCH_SHARE};
use crate::reduction::risk::Blend;
use crate::solver::Budget;

/// How long after the time limit, or Ctrl-C, a better schedule may still be checked.
pub const GRACE: Duration = Duration::from_millis(700);
/// Refining may spend one part in this many on keeping a checked schedule in reserve.
const WORK_PER_CHECK: u32 = 4;

/// The last checked schedule, which is given if there is no time to check a better one.
#[derive(Default)]
pub struct Reserve {
    schedule: RefCell<Option<Schedule>>,
    /// When checking again is affordable. None if it is quick, and so needs no reserve.
    due_at: Cell<Option<Instant>>,
}

impl Reserve {
    pub fn is_empty(&self) -> bool {
        self.schedule.borrow().is_none()
    }

    /// Has `check` make a schedule. The first has all the time it needs, and later ones the budget and its grace.
    pub fn renew(&self, budget: &Budget, check: impl FnOnce(&Budget) -> Result<Schedule>) -> Result<Schedule> {
        let began = Instant::now();
        let checked = check(&if self.is_empty() { budget.without_deadline() } else { budget.with_grace(GRACE) });
        let mut kept = self.schedule.borrow_mut();
        match (checked, kept.as_ref()) {
            (Err(Error::Stopped), Some(kept)) if !budget.is_cancelled() => Ok(kept.clone()),
            (checked, _) => {
                self.due_at.set(Some(Instant::now() + WORK_PER_CHECK * began.elapsed()));
                Ok(kept.insert(checked?).clone())
            }
        }
    }

    /// Whether it holds a schedule, and this objective is better.
    fn is_behind(&self, objective: f64) -> bool {
        self.schedule.borrow().as_ref().is_some_and(|kept| objective < kept.objective())
    }
}

/// Where refining starts.
pub struct Start<'a> {
    pub priced: Priced,
    pub scales: Vec<f64>,
    pub basis: &'a Basis,
    pub findings: &'a Findings,
}

impl Run<'_> {
    pub fn blend(&self) -> Blend {
        let risk = self.set.site().settings().risk;
        Blend { alpha: risk.cvar_alpha, weight: risk.cvar_weight }
    }

    pub fn goal(&self, blend: Blend) -> Goal {
        let solver = &self.set.site().settings().solver;
        Goal { blend, target_gap: solver.target_gap, gap_floor: solver.gap_floor }
    }

    /// Minimises what the site asks for. If that is a blend, the expected cost is then minimised too, for its bound.
    /// `work` ends early enough for the check to fit into `limit`.
    pub fn refine(&self, start: &Start<'_>, reserve: &Reserve, work: &Budget, limit: &Budget) -> Result<Schedule> {
        let retraced = self.options.retrace.as_ref().and_then(|schedule| schedule.refinement.as_ref());
        let max_rounds =
            retraced.filter(|summary| summary.ended == Ending::Stopped).map_or(usize::MAX, |summary| summary.rounds);
        let keep_in_reserve = |state: &Refined| {
            // Where pricing is slow, Ctrl-C could leave no time to check the best decision.
            let is_due = self.is_slow() && reserve.due_at.get().is_some_and(|due_at| Instant::now() >= due_at);
            if is_due && reserve.is_behind(state.objective) {
                // A fault here is met again by the last check, which reports it.
                let _ = reserve.renew(limit, |budget| self.conclude(start, state, None, budget));
            }
        };
        let pass = |blend: Blend, earlier_rounds: usize, after_round: &dyn Fn(&Refined)| {
            let on_round = |state: &Refined| {
                let rounds = earlier_rounds + state.rounds;
                let gap_percent = percent_of(state.objective - state.bound, state.objective);
                self.observer.busy(Activity::Refining { rounds, gap_percent });
                after_round(state);
                rounds < max_rounds
            };
            let refiner = Refiner {
                problem: self.problem,
                scenarios: &self.scenarios,
                scales: &start.scales,
                goal: self.goal(blend),
                budget: &if earlier_rounds < max_rounds { work.clone() } else { work.at_most(Duration::ZERO) },
                on_round: &on_round,
            };
            // CVaR is never below the expected cost, so a bound on that holds for the blend too.
            refiner.refine(start.priced.clone(), start.findings.lower_bound)
        };
        let search_time = work.share(SEARCH_SHARE);
        let refined = pass(self.blend(), 0, &keep_in_reserve);
        let neutral = (self.blend().weight > 0.0).then(|| pass(Blend::NEUTRAL, refined.rounds, &|_| {}));
        let has_stalled = neutral.iter().chain([&refined]).any(|pass| pass.ended == Ending::Stalled);
        self.note_cut_short(has_stalled && search_time.is_spent());
        reserve.renew(limit, |budget| self.conclude(start, &refined, neutral.as_ref(), budget))
    }

    /// Rounds to lots, and checks.
    fn conclude(
        &self,
        start: &Start<'_>,
        refined: &Refined,
        neutral: Option<&Refined>,
        budget: &Budget,
    ) -> Result<Schedule> {
        let rounded = self.in_lots(refined.best.clone(), budget)?;
        let best =
            if self.objective(&rounded) <= self.objective(&start.priced) { rounded } else { start.priced.clone() };
        let mut findings = start.findings.clone();
        findings.rounding_cost = self.objective(&best) - refined.objective;
        findings.objective_bound = Some(refined.bound);
        if self.blend().weight == 0.0 {
            findings.lower_bound = refined.bound;
        }
        let mut summary = RefinementSummary { rounds: refined.rounds, ended: refined.ended, cause: refined.cause };
        if let Some(neutral) = neutral {
            findings.lower_bound = neutral.bound;
            summary.rounds += neutral.rounds;
            if neutral.ended == Ending::Stopped {
                summary = RefinementSummary { ended: Ending::Stopped, cause: None, ..summary };
            }
        }
        findings.refinement = Some(summary);
        findings.solver_error.clone_from(&refined.error);
        self.schedule(best, start.basis, &findings, budget)
    }
}
