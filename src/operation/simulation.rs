//! Operates whole days step by step, and says what they cost beside foresight and beside idle storages.
//!
//! ```text
//! share = (idle − operated) / (idle − foresight)
//! ```

use rayon::prelude::*;
use serde::Serialize;

use super::commitments::Commitments;
use super::experience::Experience;
use super::policy::{Policy, Situation};
use super::worth::Worth;
use crate::domain::dispatch_table::ScenarioDispatch;
use crate::domain::error::Result;
use crate::domain::numbers::LEAST_MONEY_SHOWN;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::text::quoted;
use crate::problems::dispatch::real_time::{Bid, Course};
use crate::reduction::problem::{Keyed, TwoStageProblem};
use crate::solver::Budget;

/// The checker allows as much.
const MISSED_END_MWH: f64 = 1e-5;

/// One day as it was operated.
pub struct OperatedDay {
    pub course: Course,
    pub cost: f64,
    /// The first limit that was not kept, in the checker's words.
    pub breach: Option<String>,
}

/// Costs are whole, and averaged over the outcomes. One that is infinite is `null` in JSON.
#[derive(Debug, Serialize)]
pub struct Simulation {
    pub operated_cost: f64,
    /// With the whole day known at midnight, as `evaluate` gives it.
    pub foresight_cost: f64,
    /// With the storages left alone.
    pub idle_cost: f64,
    /// With each step planned again on the mean forecast.
    pub baseline_cost: f64,
    /// Of what the storages save with foresight; none if they save nothing.
    pub share: Option<f64>,
    pub baseline_share: Option<f64>,
    /// On how many days a limit was not kept. The costs leave out what that would cost.
    pub breach_count: usize,
    pub baseline_breach_count: usize,
    pub idle_breach_count: usize,
    pub scenarios: Vec<SimulatedDay>,
}

#[derive(Debug, Serialize)]
pub struct SimulatedDay {
    pub id: String,
    pub probability: f64,
    pub cost: f64,
    pub foresight_cost: f64,
    pub idle_cost: f64,
    pub baseline_cost: f64,
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub breach: Option<String>,
    #[serde(skip)]
    baseline_breaches: bool,
    #[serde(skip)]
    idle_breaches: bool,
    /// Only if it was asked for.
    #[serde(skip)]
    pub dispatch: Option<ScenarioDispatch>,
}

/// Which policy a simulation is of. The baseline is run beside either.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PolicyKind {
    Scenarios,
    MeanForecast,
}

pub struct Request<'a> {
    pub commitments: &'a Commitments,
    pub scenarios: &'a ScenarioSet,
    pub outcomes: &'a ScenarioSet,
    pub policy: PolicyKind,
    pub keeps_dispatch: bool,
}

/// Fails if the checker finds anything that the policy did not own up to.
pub fn operate(
    commitments: &Commitments,
    experience: &Experience,
    day: &Profile,
    budget: &Budget,
) -> Result<OperatedDay> {
    let Commitments { dispatch, batteries, decision } = commitments;
    let worth = &Worth::new(commitments, experience, commitments.prices_in(day), budget)?;
    let policy = Policy { commitments, experience, worth };
    let hours = dispatch.hours();
    let mut stored_mwh: Vec<f64> = batteries.iter().map(|battery| battery.initial_mwh()).collect();
    let mut course = Course::default();
    let mut keeps_limits = true;
    for step in 0..dispatch.step_count() {
        let known_mwh: Vec<Option<f64>> = stored_mwh.iter().copied().map(Some).collect();
        let situation = Situation { step, today: day, stored_mwh: &known_mwh, hours, last_step: step };
        let cleared = policy.decide(&situation).map_err(|error| error.at(dispatch.day().step_label(step)))?.cleared;
        for ((stored_mwh, battery), drawn_mw) in stored_mwh.iter_mut().zip(batteries).zip(cleared.drawn_mw()) {
            *stored_mwh += battery.gained_mwh(drawn_mw, hours);
        }
        keeps_limits &= cleared.keeps_limits;
        course.push(cleared, hours);
    }
    let mut ends = batteries.iter().zip(stored_mwh);
    keeps_limits &= ends.all(|(battery, end_mwh)| (end_mwh - battery.final_mwh()).abs() < 0.5 * MISSED_END_MWH);
    let breach = match dispatch.check_course(&course, day, decision) {
        Err(finding) if keeps_limits => return Err(finding.at("the independent check blocked an operated day")),
        checked => checked.err().map(|finding| finding.to_string()),
    };
    Ok(OperatedDay { cost: dispatch.cost_of(&course, day, decision), course, breach })
}

/// As `evaluate` prices it. Infinite if no dispatch keeps the limits.
pub fn foresight_cost(commitments: &Commitments, day: &Profile, budget: &Budget) -> Result<f64> {
    let Commitments { dispatch, decision, .. } = commitments;
    Ok(dispatch.price(&dispatch.prepare_within(day, budget)?, &[decision], budget)?[0])
}

struct IdleDay {
    cost: f64,
    keeps_limits: bool,
}

fn leave_idle(commitments: &Commitments, day: &Profile) -> Result<IdleDay> {
    let Commitments { dispatch, batteries, decision } = commitments;
    let no_bids = vec![Bid::default(); batteries.len()];
    let mut course = Course::default();
    let mut keeps_limits = true;
    for (step, &trade_mw) in commitments.trades_mw().iter().enumerate() {
        let cleared = dispatch.clear(day, step, trade_mw, &no_bids)?;
        keeps_limits &= cleared.keeps_limits;
        course.push(cleared, dispatch.hours());
    }
    Ok(IdleDay { cost: dispatch.cost_of(&course, day, decision), keeps_limits })
}

/// `on_day` hears of each outcome that is done.
pub fn simulate(request: &Request<'_>, on_day: &(dyn Fn() + Sync)) -> Result<Simulation> {
    let &Request { commitments, scenarios, outcomes, .. } = request;
    let budget = &Budget::unlimited();
    let of_mean = Experience::of_mean_forecast(commitments, scenarios)?;
    let of_scenarios = match request.policy {
        PolicyKind::Scenarios => Some(Experience::of_scenarios(commitments, scenarios, budget)?),
        PolicyKind::MeanForecast => None,
    };
    let simulate_day = |outcome: &Scenario, probability: f64| {
        let day = outcome.profile();
        let operated = operate(commitments, of_scenarios.as_ref().unwrap_or(&of_mean), day, budget)?;
        let baseline = operate(commitments, &of_mean, day, budget)?;
        let idle = leave_idle(commitments, day)?;
        let dispatch = request.keeps_dispatch.then(|| {
            let steps = commitments.dispatch.rows_of(&operated.course, day, &commitments.decision);
            ScenarioDispatch { id: outcome.id().into(), cost: operated.cost, steps }
        });
        Ok(SimulatedDay {
            id: outcome.id().into(),
            probability,
            cost: operated.cost,
            foresight_cost: foresight_cost(commitments, day, budget)?,
            idle_cost: idle.cost,
            baseline_cost: baseline.cost,
            shed_mwh: operated.course.totals().shed_mwh,
            curtailed_mwh: operated.course.totals().curtailed_mwh,
            breach: operated.breach,
            baseline_breaches: baseline.breach.is_some(),
            idle_breaches: !idle.keeps_limits,
            dispatch,
        })
    };
    let days = outcomes.scenarios().par_iter().zip(outcomes.probabilities()).map(|(outcome, probability)| {
        let day: Result<SimulatedDay> = simulate_day(outcome, probability);
        on_day();
        day.map_err(|error| error.at(format!("outcome {}", quoted(outcome.id()))))
    });
    Ok(Simulation::of(days.collect::<Result<_>>()?))
}

impl Simulation {
    fn of(days: Vec<SimulatedDay>) -> Self {
        let mean = |cost: fn(&SimulatedDay) -> f64| days.iter().map(|day| day.probability * cost(day)).sum::<f64>();
        let count = |breaches: fn(&SimulatedDay) -> bool| days.iter().filter(|day| breaches(day)).count();
        let operated_cost = mean(|day| day.cost);
        let baseline_cost = mean(|day| day.baseline_cost);
        let foresight_cost = mean(|day| day.foresight_cost);
        let idle_cost = mean(|day| day.idle_cost);
        let most_saved = idle_cost - foresight_cost;
        let share_of = |cost: f64| (most_saved >= LEAST_MONEY_SHOWN).then(|| (idle_cost - cost) / most_saved);
        Self {
            operated_cost,
            foresight_cost,
            idle_cost,
            baseline_cost,
            share: share_of(operated_cost),
            baseline_share: share_of(baseline_cost),
            breach_count: count(|day| day.breach.is_some()),
            baseline_breach_count: count(|day| day.baseline_breaches),
            idle_breach_count: count(|day| day.idle_breaches),
            scenarios: days,
        }
    }
}
