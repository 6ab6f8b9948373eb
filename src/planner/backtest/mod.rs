//! Plans past days from what was known at each gate, operates every kind of plan through the day, and settles it.
//!
//! ```text
//! cost(plan, day)   = what the policy makes of the plan's decision, on the day as it turned out
//! saving(plan, day) = cost(mean forecast, day) − cost(plan, day)
//! ```
//!
//! Each is reported as a mean over the days, with a confidence interval. Savings are paired by day, so the weather,
//! which moves every plan's cost alike, drops out of their interval.

mod findings;
mod interval;
mod one_day;
mod wording;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use jiff::civil::Date;

pub use self::findings::{Backtest, Failure, Skipped, Summary};
use self::findings::{Day, Estimate, PlanKind};
use self::one_day::{Inputs, Tried};
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::model::Model;
use crate::domain::site::Site;
use crate::forecast::{Forecast, History, ImbalanceRecord, Recipe};

/// What is known of past days.
pub struct Past {
    pub forecast: Forecast,
    pub imbalance: Option<ImbalanceRecord>,
}

struct Attempt {
    date: Date,
    result: Result<Tried>,
}

/// Plans are compared on the same days, so a day on which one has no cost is left out for all. That plan's failure is
/// counted. `on_day` hears of each day that is done.
pub fn backtest(
    site: &Site,
    past: &Past,
    recipe: &Recipe,
    dates: &[Date],
    on_day: &(dyn Fn() + Sync),
) -> Result<Backtest> {
    if let Model::Dispatch(model) = site.model() {
        model.refuse_conic("a backtest")?;
    }
    let site = &site.with(|settings| settings.solver.refine = true)?;
    let history = &History::new(site, &past.forecast)?;
    let inputs = Inputs { site, past: &past.forecast, imbalance: past.imbalance.as_ref(), history, recipe };
    let mut days = Vec::new();
    let mut skipped = Vec::new();
    let mut failures = Vec::new();
    for Attempt { date, result } in attempt_each(&inputs, dates, on_day)? {
        match result {
            Ok(tried) => {
                if let Some(Failure { plan, reason, .. }) = tried.failures.iter().find(|failure| failure.is_left_out) {
                    skipped.push(Skipped { day: date, reason: format!("the {plan} plan failed: {reason}") });
                }
                days.extend(tried.day);
                failures.extend(tried.failures);
            }
            Err(Error::Input(reason)) => skipped.push(Skipped { day: date, reason }),
            Err(error) => return Err(error.at(date)),
        }
    }
    if days.is_empty()
        && let Some(Skipped { day, reason }) = skipped.last()
    {
        return Err(bad_input!("no day can be planned and settled. For {day}: {reason}"));
    }
    Ok(Backtest::of(site, recipe.count, days, skipped, failures))
}

impl Backtest {
    fn of(site: &Site, scenario_count: usize, days: Vec<Day>, skipped: Vec<Skipped>, failures: Vec<Failure>) -> Self {
        let mut found = Self {
            site: site.name().into(),
            currency: site.currency().into(),
            scenario_count,
            plans: PlanKind::COMPARED.into_iter().filter_map(|kind| Summary::of(&days, &failures, kind)).collect(),
            baseline: Summary::of(&days, &failures, PlanKind::Baseline),
            saving_against_baseline: Estimate::of_saving(&days, PlanKind::Refined, PlanKind::Baseline),
            real_price_day_count: days.iter().filter(|day| day.has_real_prices).count(),
            days,
            skipped,
            failures,
            finding: Vec::new(),
        };
        found.finding = wording::finding(&found);
        found
    }
}

/// In order of date. Each day gets a core to itself: much of one plan cannot be shared out, and its time limit must
/// not count another's work.
fn attempt_each(inputs: &Inputs<'_>, dates: &[Date], on_day: &(dyn Fn() + Sync)) -> Result<Vec<Attempt>> {
    let next = AtomicUsize::new(0);
    let by_thread = rayon::broadcast(|_| -> Result<Vec<Attempt>> {
        let one_core = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .map_err(|error| failed!("cannot start a solve: {error}"))?;
        let mut attempts = Vec::new();
        while let Some(&date) = dates.get(next.fetch_add(1, Relaxed)) {
            attempts.push(Attempt { date, result: one_core.install(|| inputs.try_day(date)) });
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
