//! The planner, for a program that embeds it.

use std::fmt;
use std::time::Duration;

use super::progress::{Callback, Progress, Relay};
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::settings::{Risk, Settings};
use crate::planner::{self, DayPlanner, Options};
use crate::reduction::cluster::Size;
use crate::solver::Budget;

const MAX_THREADS: usize = 1024;

/// Plans a day again and again as its scenarios change.
///
/// It keeps F, the cost of each scenario's own best decision in every other scenario, for the set that it was last
/// given. A scenario that joins N others then costs one row and one column, 2N + 1 entries, and a change of weight or
/// id costs none. So keep a planner for each site and day that is in work.
///
/// An option replaces the site's key of the same meaning, and is checked when a plan is made.
#[derive(Default)]
#[must_use]
pub struct Planner {
    day: DayPlanner,
    overrides: Overrides,
    thread_count: Option<usize>,
    on_progress: Option<Box<Callback>>,
    entries_solved: usize,
}

/// None where the site decides.
#[derive(Debug, Default)]
struct Overrides {
    size: Option<Size>,
    refine: Option<bool>,
    target_gap: Option<f64>,
    time_limit: Option<Duration>,
    risk: Option<Risk>,
}

/// Ends a plan from another thread, or from the progress callback. Clones are the same token, and it cannot be reset.
#[derive(Debug, Clone, Default)]
pub struct CancelToken {
    budget: Budget,
}

impl Planner {
    /// With every option as the site has it.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many scenarios stand for the rest: `reduction.k` or `reduction.beta`.
    pub fn representatives(mut self, size: Size) -> Self {
        self.overrides.size = Some(size);
        self
    }

    /// Whether to improve the reduced problem's decision against all scenarios: `solver.refine`.
    pub fn refine(mut self, refine: bool) -> Self {
        self.overrides.refine = Some(refine);
        self
    }

    /// Refining ends once the gap is within this share of the cost: `solver.target_gap`.
    pub fn target_gap(mut self, share: f64) -> Self {
        self.overrides.target_gap = Some(share);
        self
    }

    /// After about this long, the best checked schedule is given: `solver.time_limit_seconds`. The first checked
    /// schedule takes as long as it needs.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.overrides.time_limit = Some(limit);
        self
    }

    /// Gives `cvar_weight` of the objective to the mean cost of the dearest `1 − cvar_alpha` of the probability.
    pub fn risk(mut self, cvar_alpha: f64, cvar_weight: f64) -> Self {
        self.overrides.risk = Some(Risk { cvar_alpha, cvar_weight });
        self
    }

    /// Solves on 1 to 1024 threads of its own. By default it uses the caller's rayon pool.
    pub fn threads(mut self, count: usize) -> Self {
        self.thread_count = Some(count);
        self
    }

    /// The callback is called from the solving threads, one call at a time, and holds them up while it runs.
    pub fn on_progress(mut self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.on_progress = Some(Box::new(callback));
        self
    }

    /// How many entries of F this planner has solved, in all of its plans.
    pub fn entries_solved(&self) -> usize {
        self.entries_solved
    }

    /// Plans one day, and has the result checked. Scenarios in which no decision keeps the grid within its limits are
    /// flagged, and left out of the costs.
    ///
    /// # Errors
    /// [`Error::kind`] tells a wrong option, scenarios that no decision suits, a blocked result and a failed solver
    /// apart. The planner stays usable, and keeps what it has solved.
    pub fn plan(&mut self, scenarios: &ScenarioSet) -> Result<Schedule> {
        self.plan_cancellable(scenarios, &CancelToken::new())
    }

    /// As [`plan`](Self::plan), until `token` is used.
    ///
    /// # Errors
    /// Also [`Error::Cancelled`].
    pub fn plan_cancellable(&mut self, scenarios: &ScenarioSet, token: &CancelToken) -> Result<Schedule> {
        let set = scenarios.for_site(scenarios.site().with(|settings| self.overrides.apply(settings))?);
        let pool = self.thread_count.map(thread_pool).transpose()?;
        let options = Options { budget: token.budget.clone(), ..Options::default() };
        let relay = Relay::new(self.on_progress.as_deref());
        self.day.retain(&planner::keys(&set, set.profiles()));
        let mut work = || self.day.plan(&set, &options, &relay);
        let result = match pool {
            Some(pool) => pool.install(work),
            None => work(),
        };
        self.entries_solved += relay.entries_solved();
        result.map_err(|error| if error == Error::Stopped && token.is_cancelled() { Error::Cancelled } else { error })
    }
}

impl fmt::Debug for Planner {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Planner")
            .field("overrides", &self.overrides)
            .field("thread_count", &self.thread_count)
            .field("entries_solved", &self.entries_solved)
            .finish_non_exhaustive()
    }
}

fn thread_pool(count: usize) -> Result<rayon::ThreadPool> {
    if !(1..=MAX_THREADS).contains(&count) {
        return Err(bad_input!("threads is {count}; give 1 to {MAX_THREADS}"));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build();
    pool.map_err(|error| failed!("cannot start {count} threads: {error}"))
}

impl Overrides {
    fn apply(&self, Settings { reduction, solver, risk, .. }: &mut Settings) {
        if let Some(size) = self.size {
            reduction.k = if let Size::Count(count) = size { Some(count) } else { None };
            reduction.beta = if let Size::Beta(beta) = size { Some(beta) } else { None };
        }
        solver.refine = self.refine.unwrap_or(solver.refine);
        solver.target_gap = self.target_gap.unwrap_or(solver.target_gap);
        solver.time_limit_seconds = self.time_limit.map_or(solver.time_limit_seconds, |limit| limit.as_secs_f64());
        *risk = self.risk.unwrap_or(*risk);
    }
}

impl CancelToken {
    /// One that has not been used.
    pub fn new() -> Self {
        Self::default()
    }

    /// No result is wanted any more. The plan ends with [`Error::Cancelled`], unless it is already finished.
    pub fn cancel(&self) {
        self.budget.cancel();
    }

    /// The time limit is now. The plan ends with the best checked schedule so far, and a warning that says so.
    pub fn finish_early(&self) {
        self.budget.hurry();
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.budget.is_cancelled()
    }
}
