//! Plans past days from what was known at each gate, and settles every kind of plan against what happened.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use jiff::civil::Date;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::plan;
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::domain::site::Site;
use crate::forecast::{Forecast, History, Recipe};
use crate::problems::Problem;
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

pub const PLANS: [&str; 4] = ["refined", "reduced", "mean-forecast", "perfect-foresight"];
/// Savings are measured from this one.
const USUAL: usize = 2;
/// Weather lasts, so the bootstrap draws runs of days.
const BLOCK_DAYS: usize = 7;
const RESAMPLES: usize = 4000;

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
    pub name: &'static str,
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

fn plan_for_one(set: &ScenarioSet, profile: Profile) -> Result<Decision> {
    Ok(plan(&ScenarioSet::new(set.site(), set.day().clone(), vec![Scenario::new("only", 1.0, profile)?])?)?.decision)
}

fn replay(site: &Site, (past, history): (&Forecast, &History), recipe: &Recipe, date: Date) -> Result<Day> {
    let day = site.calendar().day(date)?;
    let (outcome, (set, _)) = (past.outcome(site, &day)?, past.draw(history, site, &day, recipe)?);
    let (schedule, problem) = (plan(&set)?, Problem::new(site, &day));
    let decisions = [
        schedule.decision,
        schedule.reduction.decision,
        plan_for_one(&set, set.mean())?,
        plan_for_one(&set, outcome.clone())?,
    ];
    let outcome = problem.prepare(&outcome)?;
    let settle = |(decision, name): (&Decision, &str)| {
        let settled = problem.settle(&outcome, decision, &Budget::unlimited())?;
        let (cost, totals) =
            settled.ok_or_else(|| bad_input!("the {name} plan had no feasible dispatch on the day"))?;
        let storage_mwh = decision.storage.iter().map(|unit| unit.capacity_mwh).sum::<f64>() + 0.0;
        Ok(Settlement { cost, shed_mwh: totals.shed_mwh + 0.0, curtailed_mwh: totals.curtailed_mwh + 0.0, storage_mwh })
    };
    Ok(Day {
        day: date,
        expected_cost: schedule.expected_cost,
        plans: decisions.iter().zip(PLANS).map(settle).collect::<Result<_>>()?,
    })
}

/// A day that cannot be planned or settled is left out for all plans, and listed. `on_day` hears of each that is done.
pub fn backtest(
    site: &Site,
    past: &Forecast,
    recipe: &Recipe,
    dates: &[Date],
    on_day: &(dyn Fn() + Sync),
) -> Result<Backtest> {
    site.refuse_conic("a backtest")?;
    let (site, next) = (&site.with(|settings| settings.solver.refine = true)?, AtomicUsize::new(0));
    let history = History::new(site, past)?;
    // A core to each day: much of one plan cannot be shared out, and its time limit must not count another's work.
    let by_thread = rayon::broadcast(|_| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .map_err(|error| failed!("cannot start a solve: {error}"))?;
        let taken = std::iter::from_fn(|| dates.get(next.fetch_add(1, Relaxed)));
        Ok(taken
            .map(|&date| (date, pool.install(|| replay(site, (past, &history), recipe, date))))
            .inspect(|_| on_day())
            .collect())
    });
    let mut results: Vec<(Date, Result<Day>)> =
        by_thread.into_iter().collect::<Result<Vec<Vec<_>>>>()?.into_iter().flatten().collect();
    results.sort_by_key(|(date, _)| *date);
    let (mut days, mut skipped) = (Vec::new(), Vec::new());
    for (day, result) in results {
        match result {
            Ok(day) => days.push(day),
            Err(Error::Input(reason)) => skipped.push(Skipped { day, reason }),
            Err(error) => return Err(error.at(day)),
        }
    }
    if let ([], [.., Skipped { day, reason }]) = (&days[..], &skipped[..]) {
        return Err(bad_input!("no day can be planned and settled. For {day}: {reason}"));
    }
    let plans = (0..PLANS.len()).map(|plan| summarise(&days, plan)).collect();
    Ok(Backtest {
        site: site.name().into(),
        currency: site.currency().into(),
        scenario_count: recipe.count,
        plans,
        days,
        skipped,
    })
}

fn summarise(days: &[Day], plan: usize) -> Summary {
    let of = |figure: fn(&Settlement) -> f64| days.iter().map(|day| figure(&day.plans[plan])).collect::<Vec<f64>>();
    let (costs, count) = (of(|it| it.cost), days.len() as f64);
    let savings: Vec<f64> = days.iter().map(|day| day.plans[USUAL].cost - day.plans[plan].cost).collect();
    Summary {
        name: PLANS[plan],
        cost_per_day: costs.iter().sum::<f64>() / count,
        cost_interval: interval(&costs),
        saving_per_day: savings.iter().sum::<f64>() / count,
        saving_interval: interval(&savings),
        shed_mwh: of(|it| it.shed_mwh).iter().sum(),
        curtailed_mwh: of(|it| it.curtailed_mwh).iter().sum(),
        storage_mwh_per_day: of(|it| it.storage_mwh).iter().sum::<f64>() / count,
    }
}

/// Of the mean, by a circular block bootstrap.
fn interval(values: &[f64]) -> Option<[f64; 2]> {
    let (count, mut random) =
        (Some(values.len()).filter(|&count| count >= 2 * BLOCK_DAYS)?, ChaCha8Rng::seed_from_u64(0));
    let resampled = |_| {
        let runs = std::iter::repeat_with(|| random.random_range(0..count)).flat_map(|start| start..start + BLOCK_DAYS);
        runs.take(count).map(|day| values[day % count]).sum::<f64>() / count as f64
    };
    let mut means: Vec<f64> = (0..RESAMPLES).map(resampled).collect();
    means.sort_by(f64::total_cmp);
    Some([means[RESAMPLES / 40], means[RESAMPLES - 1 - RESAMPLES / 40]])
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
}
