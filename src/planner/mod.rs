//! Scenarios in, checked schedule out: the front door for the library, the commands and the daemon alike.

pub mod backtest;
pub mod compare;
pub mod crew;
mod evaluation;
mod flags;
mod reducing;
mod refining;
mod run;
mod stand_in;
mod summary;
#[cfg(test)]
mod tests;
mod warnings;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use self::crew::{Crew, Shared};
pub use self::evaluation::{Evaluation, ScenarioCost, evaluate};
use self::flags::unservable;
use self::run::{Attempt, Run};
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::Result;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::{Decision, Schedule};
use crate::problems::{Prepared, Problem};
use crate::reduction::costs::Costs;
use crate::reduction::distance::{Distances, euclidean};
use crate::reduction::matrix::{Addition, FillObserver, Matrix};
use crate::reduction::problem::Keyed;
use crate::reduction::ties::settle_for_set;
use crate::solver::Budget;

/// The share of the time for F that work done elsewhere is waited for.
const ELSEWHERE_SHARE: f64 = 0.5;

/// How far a checked plan has come. Later is better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// Made without F, so that there is something to publish whatever happens next.
    StandIn,
    /// The reduced problem's schedule while refining goes on, or a refined one while F is being completed.
    Reduced,
    /// The planner's last word, but more time would have let it do more.
    CutShort,
    Finished,
}

/// A checked schedule, and how far it has come.
pub struct Graded {
    pub grade: Grade,
    pub schedule: Schedule,
}

/// What the planner is busy with, once F is filled.
#[derive(Debug, Clone, Copy)]
pub enum Activity {
    Clustering,
    SolvingReduced,
    Checking,
    Comparing(&'static str),
    Refining { rounds: usize, gap_percent: Option<f64> },
}

impl std::fmt::Display for Activity {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Clustering => write!(out, "Clustering"),
            Self::SolvingReduced => write!(out, "Solving the reduced problem"),
            Self::Comparing(what) => write!(out, "Trying {what}"),
            Self::Checking => write!(out, "Checking the dispatch in every scenario"),
            Self::Refining { rounds, gap_percent: None } => write!(out, "Refining: round {rounds}"),
            Self::Refining { rounds, gap_percent: Some(gap) } => {
                write!(out, "Refining: round {rounds}, gap {gap:.4} %")
            }
        }
    }
}

pub trait Observer: FillObserver {
    fn busy(&self, _activity: Activity) {}
    /// A checked schedule on the way to the finished one.
    fn interim(&self, _grade: Grade, _schedule: Schedule) {}
}

impl Observer for () {}

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub budget: Budget,
    /// Whether the budget alone ends the work, even if `solver.time_limit_seconds` is shorter.
    pub outlasts_time_limit: bool,
    /// Whether to check and report the plans on the way.
    pub interim: bool,
    /// Whether to try other numbers of representatives too, for the console to show.
    pub sweep: bool,
    /// Whether to apply the paper's rule for ties, under which each row of F depends on the whole set.
    pub set_wide_ties: bool,
    /// The decision last published for this day, which may be the best stand-in.
    pub previous: Option<Decision>,
    /// Repeats the work of this schedule, where time once cut it short.
    pub retrace: Option<Schedule>,
}

/// Keeps F from one plan to the next.
#[derive(Default)]
pub struct Planner {
    matrix: Matrix<Prepared>,
    crew: Option<Arc<dyn Crew>>,
}

/// Plans one day as the site's settings say, and has the result checked.
///
/// # Errors
/// If no decision suits all the scenarios, if the independent check blocks the result, or if a solver fails.
pub fn plan(scenarios: &ScenarioSet) -> Result<Schedule> {
    Planner::default().plan(scenarios, &Options::default(), &())
}

/// Covers the scenarios, and every setting that a schedule depends on.
pub fn inputs_digest(set: &ScenarioSet) -> String {
    let settings = set.site().settings();
    let solver = (settings.solver.refine, settings.solver.target_gap, settings.solver.gap_floor);
    let method = serde_json::json!((
        &settings.site,
        set.day().gate_at(),
        &settings.reduction,
        settings.risk,
        &settings.flags,
        settings.market.lot_mw,
        solver
    ));
    let problem = Problem::new(set.site(), set.day()).digest();
    Digester::default().digest(problem).text(&method.to_string()).digest(set.digest()).finish().to_string()
}

/// The keys under which F holds these scenarios of the set's site and day.
pub fn keys<'a>(set: &ScenarioSet, profiles: impl IntoIterator<Item = &'a Profile>) -> HashSet<Digest> {
    let problem = Problem::new(set.site(), set.day());
    profiles.into_iter().map(|profile| problem.key(profile)).collect()
}

impl Planner {
    #[cfg(feature = "mpi")]
    pub fn with_crew(crew: Arc<dyn Crew>) -> Self {
        Self { crew: Some(crew), ..Self::default() }
    }

    pub fn unsolved_entries(&self, keys: &HashSet<Digest>) -> usize {
        self.matrix.unsolved(&keys.iter().copied().collect::<Vec<_>>()).1
    }

    pub fn restore(&mut self, addition: &Addition, keys: &HashSet<Digest>) {
        self.matrix.restore(addition, |key| keys.contains(&key));
    }

    /// Frees the rest of F.
    pub fn retain(&mut self, keys: &HashSet<Digest>) {
        self.matrix.retain(keys);
    }

    /// Brings F up to date for these scenarios, and gives their keys.
    pub fn fill(&mut self, set: &ScenarioSet, budget: &Budget, observer: &dyn FillObserver) -> Result<Vec<Digest>> {
        let problem = Shared { problem: Problem::new(set.site(), set.day()), crew: self.crew.as_deref() };
        let keys: Vec<Digest> = self.matrix.admit(&*problem, &set.profiles(), budget)?.iter().map(|it| it.0).collect();
        self.matrix.fetch(&keys, &budget.share(ELSEWHERE_SHARE), observer);
        self.matrix.fill(&problem, &keys, budget, observer)?;
        Ok(keys)
    }

    /// The whole of F, and each scenario's own decision.
    pub fn matrix(
        &mut self,
        set: &ScenarioSet,
        set_wide_ties: bool,
        observer: &dyn FillObserver,
    ) -> Result<(Costs, Vec<Decision>)> {
        let (problem, budget) = (Problem::new(set.site(), set.day()), Budget::unlimited());
        self.fill(set, &budget, observer)?;
        let (costs, decisions) = finished(&mut self.matrix, &problem, set, set_wide_ties, &budget)?;
        Ok((costs, decisions.iter().map(|decision| problem.describe(decision)).collect()))
    }

    pub fn plan(&mut self, set: &ScenarioSet, options: &Options, observer: &dyn Observer) -> Result<Schedule> {
        Ok(self.plan_graded(set, options, observer)?.schedule)
    }

    /// Scenarios that have no feasible dispatch under any decision are flagged, and left out of the costs.
    pub fn plan_graded(&mut self, set: &ScenarioSet, options: &Options, observer: &dyn Observer) -> Result<Graded> {
        let limit = Duration::from_secs_f64(set.site().settings().solver.time_limit_seconds);
        let is_limited = options.retrace.is_none() && !options.outlasts_time_limit;
        let budget = if is_limited { options.budget.at_most(limit) } else { options.budget.clone() };
        let problem = Shared { problem: Problem::new(set.site(), set.day()), crew: self.crew.as_deref() };
        let digest = inputs_digest(set);
        let (mut usable, mut left_out) = (set.clone(), Vec::new());
        loop {
            let admitted = self.matrix.admit(&*problem, &usable.profiles(), &budget.without_deadline())?;
            let run = Run::new(&usable, &problem, &admitted, (&digest, &left_out), options, observer);
            if let Attempt::Planned(graded) = run.plan(&mut self.matrix, &budget)? {
                return Ok(*graded);
            }
            let mut kept = usable.scenarios().to_vec();
            kept.retain(|scenario| !self.matrix.is_hopeless(problem.key(scenario.profile())));
            if kept.is_empty() {
                return Err(unservable::refusal(&problem, set, set.scenarios(), &budget));
            }
            usable = ScenarioSet::new(set.site(), set.day().clone(), kept)?;
            left_out = unservable::flags(&problem, set, &usable, &budget)?;
        }
    }
}

/// F for a set among which it has been filled, and each row's decision.
fn finished(
    matrix: &mut Matrix<Prepared>,
    problem: &Problem,
    set: &ScenarioSet,
    set_wide_ties: bool,
    budget: &Budget,
) -> Result<(Costs, Vec<Vec<f64>>)> {
    let (keys, prepared): (Vec<Digest>, Vec<_>) = matrix.admit(problem, &set.profiles(), budget)?.into_iter().unzip();
    let own = |place: usize| {
        let refusal = || unservable::refusal(problem, set, &set.scenarios()[place..=place], budget);
        Ok(matrix.own(keys[place]).ok_or_else(refusal)?.decision.clone())
    };
    let (decisions, costs) = ((0..keys.len()).map(own).collect::<Result<_>>()?, matrix.costs(&keys)?);
    if !set_wide_ties {
        return Ok((costs, decisions));
    }
    let scenarios: Vec<_> = prepared.iter().map(|it| &**it).zip(set.probabilities()).collect();
    settle_for_set(problem, &scenarios, &problem.prepare(&set.mean())?, (&costs, decisions), budget)
}

/// `profiles` are those of F's rows.
fn distances_of(set: &ScenarioSet, costs: &Costs, profiles: &[&Profile]) -> Distances {
    let mu = set.site().settings().reduction.mu;
    Distances::new(
        costs,
        |i, j| if mu > 0.0 { mu * euclidean(profiles[i].values(), profiles[j].values()) } else { 0.0 },
    )
}
