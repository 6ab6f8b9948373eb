//! What a backtest finds. Field names are the JSON keys.

use std::fmt;

use jiff::civil::Date;
use serde::Serialize;

use super::interval::{interval, mean};

/// What a plan was made from.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum PlanKind {
    Refined,
    Reduced,
    MeanForecast,
    PerfectForesight,
    /// The mean-forecast plan, operated by planning again each step on the mean forecast.
    Baseline,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Backtest {
    pub site: String,
    pub currency: String,
    pub scenario_count: usize,
    /// Each but `perfect-foresight` is operated by the policy. A unit commitment has none, and is settled with foresight.
    pub plans: Vec<Summary>,
    /// Doing without scenarios altogether; none for a unit commitment.
    pub baseline: Option<Summary>,
    /// What the refined plan saves a day against that.
    pub saving_against_baseline: Option<Estimate>,
    /// How many of `days` are settled at real imbalance prices.
    pub real_price_day_count: usize,
    /// Those on which every plan has a cost.
    pub days: Vec<Day>,
    /// All others.
    pub skipped: Vec<Skipped>,
    /// Each plan that could not be made, or could not keep the limits, on any of the days.
    pub failures: Vec<Failure>,
    /// What it all comes to, as paragraphs for people.
    pub finding: Vec<String>,
}

/// Each interval has 95 % confidence; none for fewer than 28 days.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Summary {
    pub name: PlanKind,
    pub cost_per_day: f64,
    pub cost_interval: Option<[f64; 2]>,
    /// With every imbalance priced by the site's premium and discount.
    pub cost_by_rule_per_day: f64,
    /// The floor of that: with each day known at its midnight.
    pub foresight_cost_per_day: f64,
    /// Against the mean-forecast plan.
    pub saving_per_day: f64,
    pub saving_interval: Option<[f64; 2]>,
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    pub storage_mwh_per_day: f64,
    /// Its entries in `failures`.
    pub failed_day_count: usize,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Estimate {
    pub per_day: f64,
    pub interval: Option<[f64; 2]>,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Day {
    pub day: Date,
    /// What the refined plan expected to cost.
    pub expected_cost: f64,
    pub has_real_prices: bool,
    /// In the order of [`Backtest::plans`].
    pub plans: Vec<Settlement>,
    pub baseline: Option<Settlement>,
}

#[derive(Debug, Clone, Serialize)]
#[cfg_attr(test, derive(Default, schemars::JsonSchema))]
pub struct Settlement {
    /// At real imbalance prices if the day has them.
    pub cost: f64,
    pub cost_by_rule: f64,
    /// The same as `cost_by_rule` if even foresight cannot keep the limits.
    pub foresight_cost: f64,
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

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Failure {
    pub day: Date,
    pub plan: PlanKind,
    pub reason: String,
    /// Whether the plan has no cost, so that the day is in no plan's mean. A breach has one, without what it would cost.
    pub is_left_out: bool,
}

impl PlanKind {
    /// Those of [`Backtest::plans`], in its order.
    pub const COMPARED: [Self; 4] = [Self::Refined, Self::Reduced, Self::MeanForecast, Self::PerfectForesight];
}

impl fmt::Display for PlanKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Refined => "refined",
            Self::Reduced => "reduced",
            Self::MeanForecast => "mean-forecast",
            Self::PerfectForesight => "perfect-foresight",
            Self::Baseline => "baseline",
        })
    }
}

impl Day {
    fn settlement(&self, kind: PlanKind) -> Option<&Settlement> {
        if kind == PlanKind::Baseline { self.baseline.as_ref() } else { self.plans.get(kind as usize) }
    }
}

impl Estimate {
    fn of(by_day: &[f64]) -> Self {
        Self { per_day: mean(by_day), interval: interval(by_day) }
    }

    /// Of what one plan saves against another. None unless every day has both.
    pub(super) fn of_saving(days: &[Day], kind: PlanKind, against: PlanKind) -> Option<Self> {
        let saving = |day: &Day| Some(day.settlement(against)?.cost - day.settlement(kind)?.cost);
        Some(Self::of(&days.iter().map(saving).collect::<Option<Vec<f64>>>()?))
    }
}

impl Summary {
    /// None unless every day has this kind of plan.
    pub(super) fn of(days: &[Day], failures: &[Failure], kind: PlanKind) -> Option<Self> {
        let settlements: Vec<&Settlement> = days.iter().map(|day| day.settlement(kind)).collect::<Option<_>>()?;
        let by_day = |figure: fn(&Settlement) -> f64| settlements.iter().copied().map(figure).collect::<Vec<f64>>();
        let cost = Estimate::of(&by_day(|day| day.cost));
        let saving = Estimate::of_saving(days, kind, PlanKind::MeanForecast)?;
        Some(Self {
            name: kind,
            cost_per_day: cost.per_day,
            cost_interval: cost.interval,
            cost_by_rule_per_day: mean(&by_day(|day| day.cost_by_rule)),
            foresight_cost_per_day: mean(&by_day(|day| day.foresight_cost)),
            saving_per_day: saving.per_day,
            saving_interval: saving.interval,
            shed_mwh: by_day(|day| day.shed_mwh).iter().sum(),
            curtailed_mwh: by_day(|day| day.curtailed_mwh).iter().sum(),
            storage_mwh_per_day: mean(&by_day(|day| day.storage_mwh)),
            failed_day_count: failures.iter().filter(|failure| failure.plan == kind).count(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kinds_of_plan_keep_their_released_names_and_order() {
        let released = ["refined", "reduced", "mean-forecast", "perfect-foresight"];
        assert_eq!(serde_json::json!(PlanKind::COMPARED), serde_json::json!(released));
        assert_eq!(PlanKind::COMPARED.map(|kind| kind.to_string()), released);
        assert_eq!(PlanKind::COMPARED.map(|kind| kind as usize), [0, 1, 2, 3]);
    }
}
