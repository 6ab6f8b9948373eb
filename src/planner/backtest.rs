//! Plans past days from what was known at each gate, and settles every kind of plan against what happened.
//!
//! ```text
//! cost(plan, day)   = f(the plan's decision, what the day turned out to be)
//! saving(plan, day) = cost(mean forecast, day) − cost(plan, day)
//! ```
//!
//! Each is reported as a mean over the days, with a confidence interval. Savings are paired by day, so the weather,
//! which moves every plan's cost alike, drops out of their interval.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use jiff::civil::Date;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::plan;
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::model::Model;
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::domain::site::Site;
use crate::forecast::{Forecast, History, Recipe};
use crate::problems::{Prepared, Problem, Settled};
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

/// Weather lasts, so the bootstrap draws runs of days.
const BLOCK_DAYS: usize = 7;
const RESAMPLES: usize = 4000;
/// 2.5 % of them lie beyond each end of an interval.
const RESAMPLES_PER_TAIL: usize = RESAMPLES / 40;

/// What a plan was made from.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum PlanKind {
    Refined,
    Reduced,
    MeanForecast,
    PerfectForesight,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Backtest {
    pub site: String,
    pub currency: String,
    pub scenario_count: usize,
    pub plans: Vec<Summary>,
    pub days: Vec<Day>,
    pub skipped: Vec<Skipped>,
}

/// Each interval has 95 % confidence; none for fewer than two blocks of days.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Summary {
    pub name: PlanKind,
    pub cost_per_day: f64,
    pub cost_interval: Option<[f64; 2]>,
    /// Against the mean-forecast plan.
    pub saving_per_day: f64,
    pub saving_interval: Option<[f64; 2]>,
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    pub storage_mwh_per_day: f64,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Day {
    pub day: Date,
    /// What the refined plan expected to cost.
    pub expected_cost: f64,
    /// In the order of [`Backtest::plans`].
    pub plans: Vec<Settlement>,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Settlement {
    pub cost: f64,
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    pub storage_mwh: f64,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Skipped {
    pub day: Date,
    pub reason: String,
}

/// What every day is planned from.
struct Inputs<'a> {
    site: &'a Site,
    past: &'a Forecast,
    history: &'a History,
    recipe: &'a Recipe,
}

struct Attempt {
    date: Date,
    result: Result<Day>,
}

impl PlanKind {
    /// In the order of their declaration, which is that of [`Backtest::plans`].
    const ALL: [Self; 4] = [Self::Refined, Self::Reduced, Self::MeanForecast, Self::PerfectForesight];
}

impl fmt::Display for PlanKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Refined => "refined",
            Self::Reduced => "reduced",
            Self::MeanForecast => "mean-forecast",
            Self::PerfectForesight => "perfect-foresight",
        })
    }
}

impl From<PlanKind> for String {
    fn from(kind: PlanKind) -> Self {
        kind.to_string()
    }
}

impl Day {
    fn settlement(&self, kind: PlanKind) -> &Settlement {
        &self.plans[kind as usize]
    }
}

/// A day that cannot be planned or settled is left out for all plans, and listed. `on_day` hears of each that is done.
pub fn backtest(
    site: &Site,
    past: &Forecast,
    recipe: &Recipe,
    dates: &[Date],
    on_day: &(dyn Fn() + Sync),
) -> Result<Backtest> {
    if let Model::Dispatch(model) = site.model() {
        model.refuse_conic("a backtest")?;
    }
    let site = &site.with(|settings| settings.solver.refine = true)?;
    let inputs = Inputs { site, past, history: &History::new(site, past)?, recipe };
    let mut days = Vec::new();
    let mut skipped = Vec::new();
    for Attempt { date, result } in inputs.attempt_each(dates, on_day)? {
        match result {
            Ok(day) => days.push(day),
            Err(Error::Input(reason) | Error::Infeasible(reason)) => skipped.push(Skipped { day: date, reason }),
            Err(error) => return Err(error.at(date)),
        }
    }
    if days.is_empty()
        && let Some(Skipped { day, reason }) = skipped.last()
    {
        return Err(bad_input!("no day can be planned and settled. For {day}: {reason}"));
    }
    Ok(Backtest {
        site: site.name().into(),
        currency: site.currency().into(),
        scenario_count: recipe.count,
        plans: PlanKind::ALL.map(|kind| summarise(&days, kind)).into(),
        days,
        skipped,
    })
}

impl Inputs<'_> {
    /// In order of date. Each day gets a core to itself: much of one plan cannot be shared out, and its time limit must
    /// not count another's work.
    fn attempt_each(&self, dates: &[Date], on_day: &(dyn Fn() + Sync)) -> Result<Vec<Attempt>> {
        let next = AtomicUsize::new(0);
        let by_thread = rayon::broadcast(|_| -> Result<Vec<Attempt>> {
            let one_core = rayon::ThreadPoolBuilder::new()
                .num_threads(1)
                .build()
                .map_err(|error| failed!("cannot start a solve: {error}"))?;
            let mut attempts = Vec::new();
            while let Some(&date) = dates.get(next.fetch_add(1, Relaxed)) {
                attempts.push(Attempt { date, result: one_core.install(|| self.plan_and_settle(date)) });
                on_day();
            }
            Ok(attempts)
        });
        let mut attempts = Vec::new();
        for of_thread in by_thread {
            attempts.extend(of_thread?);
        }
        attempts.sort_by_key(|attempt| attempt.date);
        Ok(attempts)
    }

    fn plan_and_settle(&self, date: Date) -> Result<Day> {
        let day = self.site.calendar().day(date)?;
        let outcome = self.past.outcome(self.site, &day)?;
        let set = self.past.scenarios(self.history, self.site, &day, self.recipe)?.set;
        let schedule = plan(&set)?;
        let on_mean = plan_for_one(&set, set.mean())?;
        let on_outcome = plan_for_one(&set, outcome.clone())?;

        // The grid is the same whichever plan is followed, so all are settled within the same margins.
        let problem = Problem::new(&self.site.tightened(&schedule.decision.margins)?, &day);
        let outcome = problem.prepare(&outcome)?;
        let settlement = |kind: PlanKind| {
            let decision = match kind {
                PlanKind::Refined => &schedule.decision,
                PlanKind::Reduced => &schedule.reduction.decision,
                PlanKind::MeanForecast => &on_mean,
                PlanKind::PerfectForesight => &on_outcome,
            };
            settle(&problem, &outcome, decision)?
                .ok_or_else(|| bad_input!("the {kind} plan had no feasible dispatch on the day"))
        };
        let plans = PlanKind::ALL.into_iter().map(settlement).collect::<Result<_>>()?;
        Ok(Day { day: date, expected_cost: schedule.expected_cost, plans })
    }
}

/// The best decision if this profile were certain.
fn plan_for_one(set: &ScenarioSet, profile: Profile) -> Result<Decision> {
    let certain = ScenarioSet::new(set.site(), set.day().clone(), vec![Scenario::new("only", 1.0, profile)?])?;
    Ok(plan(&certain)?.decision)
}

/// None if the decision has no recourse on the day.
fn settle(problem: &Problem, outcome: &Prepared, decision: &Decision) -> Result<Option<Settlement>> {
    let Some(Settled { cost, totals }) = problem.settle(outcome, decision, &Budget::unlimited())? else {
        return Ok(None);
    };
    Ok(Some(Settlement {
        cost,
        shed_mwh: without_negative_zero(totals.shed_mwh),
        curtailed_mwh: without_negative_zero(totals.curtailed_mwh),
        storage_mwh: without_negative_zero(decision.storage.iter().map(|unit| unit.capacity_mwh).sum()),
    }))
}

fn summarise(days: &[Day], kind: PlanKind) -> Summary {
    let settlements = || days.iter().map(|day| day.settlement(kind));
    let costs: Vec<f64> = settlements().map(|settlement| settlement.cost).collect();
    let savings: Vec<f64> =
        days.iter().map(|day| day.settlement(PlanKind::MeanForecast).cost - day.settlement(kind).cost).collect();
    let day_count = days.len() as f64;
    Summary {
        name: kind,
        cost_per_day: costs.iter().sum::<f64>() / day_count,
        cost_interval: interval(&costs),
        saving_per_day: savings.iter().sum::<f64>() / day_count,
        saving_interval: interval(&savings),
        shed_mwh: settlements().map(|settlement| settlement.shed_mwh).sum(),
        curtailed_mwh: settlements().map(|settlement| settlement.curtailed_mwh).sum(),
        storage_mwh_per_day: settlements().map(|settlement| settlement.storage_mwh).sum::<f64>() / day_count,
    }
}

/// A 95 % confidence interval of the mean, by a circular block bootstrap. Each resample strings together runs of days
/// from random starts, going round from the last day to the first, until it is as long as the original.
fn interval(by_day: &[f64]) -> Option<[f64; 2]> {
    let count = by_day.len();
    if count < 2 * BLOCK_DAYS {
        return None;
    }
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mean_of_resample = |_| {
        let starts = std::iter::repeat_with(|| random.random_range(0..count));
        let days = starts.flat_map(|start| start..start + BLOCK_DAYS).take(count);
        days.map(|day| by_day[day % count]).sum::<f64>() / count as f64
    };
    let mut means: Vec<f64> = (0..RESAMPLES).map(mean_of_resample).collect();
    means.sort_by(f64::total_cmp);
    Some([means[RESAMPLES_PER_TAIL], means[RESAMPLES - 1 - RESAMPLES_PER_TAIL]])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_covers_the_true_mean_of_lasting_weather_about_as_often_as_it_says() {
        let mut random = ChaCha8Rng::seed_from_u64(3);
        let covers = |_: &usize| {
            let days = (0..300)
                .scan(0.0, |level, _| Some(std::mem::replace(level, 0.4 * *level + random.random_range(-1.0..1.0))));
            interval(&days.collect::<Vec<f64>>()).is_some_and(|[low, high]| low < 0.0 && 0.0 < high)
        };
        assert!((175..=198).contains(&(0..200).filter(covers).count()) && interval(&[1.0; 13]).is_none());
    }

    #[test]
    fn the_kinds_of_plan_keep_their_released_names_and_order() {
        let released = ["refined", "reduced", "mean-forecast", "perfect-foresight"];
        assert_eq!(serde_json::json!(PlanKind::ALL), serde_json::json!(released));
        assert_eq!(PlanKind::ALL.map(|kind| kind.to_string()), released);
        assert_eq!(PlanKind::ALL.map(|kind| kind as usize), [0, 1, 2, 3]);
    }
}
