//! Makes each kind of plan for one past day, and settles it against what happened.

use jiff::civil::Date;

use super::findings::{Day, Failure, PlanKind, Settlement};
use crate::domain::delivery::ImbalancePrices;
use crate::domain::error::{Result, bad_input};
use crate::domain::model::Model;
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::domain::site::Site;
use crate::forecast::{Forecast, History, ImbalanceRecord, Recipe};
use crate::operation::settlement::{Metered, settle};
use crate::operation::simulation::{foresight_cost, operate};
use crate::operation::{Commitments, Experience};
use crate::planner::plan;
use crate::problems::{Problem, Settled, Totals};
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

/// What every day is planned from.
pub struct Inputs<'a> {
    pub site: &'a Site,
    pub past: &'a Forecast,
    pub imbalance: Option<&'a ImbalanceRecord>,
    pub history: &'a History,
    pub recipe: &'a Recipe,
}

pub struct Tried {
    /// None if some plan has no cost.
    pub day: Option<Day>,
    pub failures: Vec<Failure>,
}

/// A day as it was forecast, and as it turned out.
struct PastDay {
    set: ScenarioSet,
    outcome: Profile,
    real_prices: Option<Vec<ImbalancePrices>>,
}

struct Followed {
    settlement: Settlement,
    /// The first limit that was not kept.
    breach: Option<String>,
}

impl Inputs<'_> {
    /// Fails only if the history lacks something of this day.
    pub fn try_day(&self, date: Date) -> Result<Tried> {
        let day = self.site.calendar().day(date)?;
        if let Some(late) = self.past.late_issue(self.site, &day) {
            return Err(bad_input!("{late}; if that is only when the file was saved, give --issued none"));
        }
        let real = self.imbalance.filter(|record| record.covers(self.site, &day));
        let past_day = PastDay {
            outcome: self.past.outcome(self.site, &day)?,
            set: self.past.scenarios(self.history, self.site, &day, self.recipe)?.set,
            real_prices: real.map(|record| record.day(self.site, &day)).transpose()?,
        };
        Ok(past_day.try_every_plan())
    }
}

impl PastDay {
    fn try_every_plan(&self) -> Tried {
        let date = self.set.date();
        let schedule = plan(&self.set);
        let on_mean = self.plan_for_one(self.set.mean());
        let on_outcome = self.plan_for_one(self.outcome.clone());
        // The grid is the same whichever plan is followed, so all are settled within the same margins.
        let margins = schedule.as_ref().map_or(Vec::new(), |schedule| schedule.decision.margins.clone());

        let mut failures = Vec::new();
        let mut settle = |plan: PlanKind| {
            let decision = match plan {
                PlanKind::Refined => schedule.as_ref().map(|schedule| &schedule.decision),
                PlanKind::Reduced => schedule.as_ref().map(|schedule| &schedule.reduction.decision),
                PlanKind::MeanForecast | PlanKind::Baseline => on_mean.as_ref(),
                PlanKind::PerfectForesight => on_outcome.as_ref(),
            };
            let decision = decision.map(|decision| Decision { margins: margins.clone(), ..decision.clone() });
            let followed = decision.map_err(Clone::clone).and_then(|decision| self.follow(&decision, plan));
            let reason = followed.as_ref().map_or_else(|error| Some(error.to_string()), |day| day.breach.clone());
            failures.extend(reason.map(|reason| Failure { day: date, plan, reason, is_left_out: followed.is_err() }));
            followed.ok().map(|followed| followed.settlement)
        };
        let plans = PlanKind::COMPARED.map(&mut settle);
        let baseline = self.has_policy().then(|| settle(PlanKind::Baseline)).flatten();
        let is_left_out = failures.iter().any(|failure| failure.is_left_out);
        let day = schedule.ok().filter(|_| !is_left_out).map(|schedule| Day {
            day: date,
            expected_cost: schedule.expected_cost,
            has_real_prices: self.has_policy() && self.real_prices.is_some(),
            plans: plans.into_iter().flatten().collect(),
            baseline,
        });
        Tried { day, failures }
    }

    fn has_policy(&self) -> bool {
        matches!(self.set.site().model(), Model::Dispatch(_))
    }

    /// The best decision if this profile were certain.
    fn plan_for_one(&self, profile: Profile) -> Result<Decision> {
        let only = vec![Scenario::new("only", 1.0, profile)?];
        Ok(plan(&ScenarioSet::new(self.set.site(), self.set.day().clone(), only)?)?.decision)
    }

    fn follow(&self, decision: &Decision, plan: PlanKind) -> Result<Followed> {
        if plan == PlanKind::PerfectForesight || !self.has_policy() {
            return self.follow_with_foresight(decision);
        }
        let budget = &Budget::unlimited();
        let commitments = &Commitments::new(self.set.site(), self.set.day(), decision)?;
        let experience = match plan {
            PlanKind::Baseline => Experience::of_mean_forecast(commitments, &self.set)?,
            _ => Experience::of_scenarios(commitments, &self.set, budget)?,
        };
        let operated = operate(commitments, &experience, &self.outcome, budget)?;
        let exchanges_mw = operated.course.exchanges_mw();
        let metered = |(step, &price): (usize, &f64)| Metered {
            exchange_mw: Some(exchanges_mw[step]),
            price,
            real_prices: self.real_prices.as_ref().map(|real| real[step]),
        };
        let steps: Vec<Metered> = commitments.prices_in(&self.outcome).iter().enumerate().map(metered).collect();
        let on_meter = settle(commitments, &steps);
        let floor = foresight_cost(commitments, &self.outcome, budget)?;
        let settlement = Settlement {
            cost: operated.cost + (on_meter.imbalance_cost - on_meter.imbalance_cost_by_rule),
            foresight_cost: if floor.is_finite() { floor } else { operated.cost },
            ..settlement_of(decision, operated.cost, operated.course.totals())
        };
        Ok(Followed { settlement, breach: operated.breach })
    }

    /// A trade that was made with the day known leaves no imbalance to price.
    fn follow_with_foresight(&self, decision: &Decision) -> Result<Followed> {
        let problem = Problem::new(&self.set.site().tightened(&decision.margins)?, self.set.day());
        let settled = problem.settle(&problem.prepare(&self.outcome)?, decision, &Budget::unlimited())?;
        let Settled { cost, totals } = settled.ok_or_else(|| bad_input!("it had no feasible dispatch on the day"))?;
        Ok(Followed { settlement: settlement_of(decision, cost, totals), breach: None })
    }
}

fn settlement_of(decision: &Decision, cost: f64, totals: Totals) -> Settlement {
    Settlement {
        cost,
        cost_by_rule: cost,
        foresight_cost: cost,
        shed_mwh: without_negative_zero(totals.shed_mwh),
        curtailed_mwh: without_negative_zero(totals.curtailed_mwh),
        storage_mwh: without_negative_zero(decision.storage.iter().map(|unit| unit.capacity_mwh).sum()),
    }
}
