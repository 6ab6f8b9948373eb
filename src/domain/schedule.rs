//! The published result. Field names are the JSON keys; costs are in the site's currency.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use super::decision::{Decision, Procurement, Step, UnitState};
use super::detail::Detail;
use super::nullable;
use super::review::Entry;
use super::settings::Condition;
use super::warning::{Warning, WarningKind};

/// The version of the schedule's layout.
pub const SCHEMA: u32 = 1;
/// In currency. A smaller cost counts as zero, and nothing is given as a share of it.
const LEAST_COST: f64 = 1e-6;

/// A day-ahead decision, with what it costs and how close to optimal it is proven to be.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Schedule {
    /// The version of this layout. Fields may be added within a version.
    pub schema: u32,
    /// The site's name.
    pub site: String,
    /// The delivery day, in the site's time zone.
    pub day: Date,
    /// Counts from 1 for each day. One number never has two contents.
    pub revision: u32,
    /// Whether this revision can still change.
    pub status: Status,
    /// The unit of every cost.
    pub currency: String,
    /// When this revision was made.
    pub created_at: Timestamp,
    /// When the market closes for this day.
    pub gate_at: Timestamp,
    /// A fingerprint of the site and the scenarios that were planned with.
    pub inputs_digest: String,
    /// How many scenarios the costs below are taken over.
    pub scenario_count: usize,
    /// What to know before acting on this schedule.
    pub warnings: Vec<String>,
    /// The same as `warnings`, each with a kind for programs to read. Left out if there are none, and in a revision
    /// that was stored without kinds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warning_details: Vec<Warning>,
    /// What to procure and trade, or which generators to run.
    #[serde(flatten)]
    pub decision: Decision,
    /// False where a conic model is not tight. Every cost is then only a lower bound, and the gap is the relaxation's.
    pub exact: bool,
    /// The cost of the decision, averaged over all scenarios.
    #[serde(deserialize_with = "nullable::number")]
    pub expected_cost: f64,
    /// What the day is expected to cost when it is operated step by step, where `expected_cost` assumes that it is all
    /// known at midnight. Left out until it has been worked out, and where there is no policy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operated_cost: Option<f64>,
    /// The probability that operating step by step breaks a limit which foresight would keep. `operated_cost` counts
    /// nothing for that. Left out if it is zero.
    #[serde(default, skip_serializing_if = "is_zero", deserialize_with = "nullable::number")]
    pub operated_breach_probability: f64,
    /// No decision has a lower expected cost.
    #[serde(deserialize_with = "nullable::number")]
    pub lower_bound: f64,
    /// `expected_cost` less `lower_bound`.
    #[serde(deserialize_with = "nullable::number")]
    pub gap: f64,
    /// The gap in percent of the expected cost's size; none if that is zero, or not exact.
    pub gap_percent: Option<f64>,
    /// How much lower `expected_cost` could be with the best dispatch in every scenario; zero if each is proven best.
    /// It is part of `gap`.
    #[serde(default, deserialize_with = "nullable::number")]
    pub dispatch_gap: f64,
    /// How many solves HiGHS took over from a fast evaluator while this was planned.
    #[serde(default)]
    pub fallback_count: usize,
    /// The expected cost of planning on the mean forecast alone; none if that plan fails in some scenario.
    pub mean_forecast_cost: Option<f64>,
    /// The expected cost if the day were known at the gate; none if time ran out first.
    pub perfect_foresight_cost: Option<f64>,
    /// Load shed, averaged over all scenarios.
    #[serde(deserialize_with = "nullable::number")]
    pub expected_shed_mwh: f64,
    /// Renewable output curtailed, averaged over all scenarios.
    #[serde(deserialize_with = "nullable::number")]
    pub expected_curtailed_mwh: f64,
    /// The storages' wear, averaged over all scenarios. It is part of `expected_cost`, and left out if none has wear.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_wear_cost: Option<f64>,
    /// The probability that more load is shed than the site's `flags.shed_mwh`.
    #[serde(deserialize_with = "nullable::number")]
    pub shedding_probability: f64,
    /// The probability that more output is curtailed than the site's `flags.curtailed_mwh`.
    #[serde(deserialize_with = "nullable::number")]
    pub curtailment_probability: f64,
    /// The probability of the scenarios that no decision suits. Each has a flag of the kind `unservable`.
    /// Every other figure but a flag's probability is taken over the remaining scenarios alone.
    #[serde(default, skip_serializing_if = "is_zero", deserialize_with = "nullable::number")]
    pub unservable_probability: f64,
    /// The cost of the worst days.
    pub risk: RiskSummary,
    /// How the scenarios were reduced, and what that alone achieved.
    pub reduction: ReductionSummary,
    /// How the reduced problem's decision was improved; none if it was not.
    pub refinement: Option<RefinementSummary>,
    /// How far the model is from an AC power flow; none if it has no voltages.
    pub ac_check: Option<AcCheck>,
    /// How tight the conic model is; none for any other.
    pub cone: Option<ConeCheck>,
    /// The worst cases: those that no decision suits, the likeliest first, and then the dearest first.
    pub flags: Vec<Flag>,
    /// How many more scenarios would be flagged if the list were longer.
    pub unlisted_flag_count: usize,
    /// The operators' actions that are in force in this revision.
    pub(crate) review: Vec<Entry>,
    /// The conditions that it was planned under, each cut to its day. Left out if there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) conditions: Vec<Condition>,
    /// Stored beside the schedule, and not published.
    #[serde(skip)]
    pub(crate) detail: Arc<Detail>,
}

/// Whether a revision can still change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// New scenarios may still change it.
    Provisional,
    /// The one to act on.
    Final,
    /// Made after the gate.
    Late,
}

/// The cost of the worst days.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RiskSummary {
    /// The tail is the dearest `1 − cvar_alpha` of the probability.
    #[serde(deserialize_with = "nullable::number")]
    pub cvar_alpha: f64,
    /// The share of `cvar` in what was minimised.
    #[serde(deserialize_with = "nullable::number")]
    pub cvar_weight: f64,
    /// The mean cost within the tail.
    #[serde(deserialize_with = "nullable::number")]
    pub cvar: f64,
    /// The blend of expected cost and `cvar`, if `cvar_weight` is above zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objective: Option<f64>,
    /// No decision has a lower blend.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objective_bound: Option<f64>,
}

/// The representatives, and the decision that is best for them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ReductionSummary {
    /// `pdsr`; or, for a stand-in made before F was ready, `mean-forecast` or `previous-schedule`.
    pub method: String,
    /// How many scenarios were clustered: fewer than all if there was no time for the whole of F.
    pub clustered_count: usize,
    /// The sum of problem-driven distances: each scenario's distance to its representative, weighted by probability.
    pub spdd: Option<f64>,
    /// No choice of as many representatives has a lower `spdd`.
    pub spdd_bound: Option<f64>,
    /// The problem-driven Davies–Bouldin index, which is lower the less the clusters overlap;
    /// none for a single cluster.
    pub pddbi: Option<f64>,
    /// The exact cost of the reduced problem's decision, averaged over all scenarios.
    #[serde(deserialize_with = "nullable::number")]
    pub expected_cost: f64,
    /// How far `expected_cost` lies above the schedule's `lower_bound`: the paper's optimality gap, at most.
    #[serde(deserialize_with = "nullable::number")]
    pub gap: f64,
    /// `gap` in percent.
    pub gap_percent: Option<f64>,
    /// The scenarios that stand for the rest.
    pub representatives: Vec<Representative>,
    /// The reduced problem's decision.
    #[serde(flatten)]
    pub decision: Decision,
}

/// A scenario that stands for its cluster.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Representative {
    /// The scenario's id.
    pub id: String,
    /// The cluster's probability.
    #[serde(deserialize_with = "nullable::number")]
    pub weight: f64,
    /// How many scenarios the cluster holds, this one included.
    pub member_count: usize,
}

/// How the decision was improved against all scenarios.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RefinementSummary {
    /// How many decisions were tried.
    pub rounds: usize,
    /// Why it ended.
    pub ended: Ending,
    /// Why it stalled, if it did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
}

/// Why a gap stays wider than its target. More causes may be added.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// The bound comes from a relaxation that is solved, but cheaper than any real decision.
    Relaxation,
    /// The bound rose too slowly to go on.
    SlowProgress,
    /// The decision was proven before its trades were rounded to lots.
    Lots,
    /// A solver failed. The bound found before that still holds.
    SolverError,
    /// A bound lay above a cost that was reached, so none of them is trusted.
    FalseBound,
}

/// Why refining ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// The gap is within the target.
    Proven,
    /// The gap is wider, and more rounds would not close it.
    Stalled,
    /// Time ran out, or the work was cancelled.
    Stopped,
}

/// An AC power flow on the dispatch of the representatives and the flagged scenarios, and on every step of any other
/// that could reach a limit. Each figure is the worst found.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct AcCheck {
    /// Whether the plan was made with losses: by `network.ac_correction`, or by the conic model.
    pub corrected: bool,
    /// How many scenarios were run, in whole or in part.
    pub scenario_count: usize,
    /// Steps in which the power flow has no solution. The other figures leave them out.
    pub unsolved_steps: usize,
    /// How far the model's voltage is from the true one.
    #[serde(deserialize_with = "nullable::number")]
    pub voltage_error_pu: f64,
    /// The lowest true voltage.
    pub v_min_pu: Option<f64>,
    /// The highest true voltage.
    pub v_max_pu: Option<f64>,
    /// How far the model's flow is from the true one, in percent of the rating; none if no branch has one.
    pub loading_error_percent: Option<f64>,
    /// The true apparent power in percent of the rating.
    pub max_loading_percent: Option<f64>,
    /// How far the model's exchange is from the true one in a step.
    #[serde(deserialize_with = "nullable::number")]
    pub import_error_mw: f64,
    /// How far the model's exchange is from the true one over the day,
    /// in percent of the energy exchanged. Of the scenarios that were run whole.
    #[serde(deserialize_with = "nullable::number")]
    pub energy_error_percent: f64,
}

/// How far the conic relaxation is from a dispatch that can be carried out, over all scenarios.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ConeCheck {
    /// The scenarios whose cost is only a lower bound.
    pub inexact_count: usize,
    /// The most that the lines lose in one step beyond what their flows explain.
    #[serde(deserialize_with = "nullable::number")]
    pub slack_mva: f64,
    /// The most that using each storage one way at a time adds to a scenario's cost.
    #[serde(deserialize_with = "nullable::number")]
    pub repair_cost: f64,
}

/// A scenario that an operator should look at.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Flag {
    /// The scenario's id.
    pub id: String,
    /// Why it is flagged.
    pub kinds: Vec<FlagKind>,
    /// The scenario's probability, among all scenarios.
    #[serde(deserialize_with = "nullable::number")]
    pub probability: f64,
    /// What this schedule costs in it. An unservable scenario has no dispatch, and zero for this,
    /// `excess_cost`, `shed_mwh` and `curtailed_mwh`.
    #[serde(deserialize_with = "nullable::number")]
    pub cost: f64,
    /// `cost` less the schedule's expected cost.
    #[serde(deserialize_with = "nullable::number")]
    pub excess_cost: f64,
    /// Load shed in it.
    #[serde(deserialize_with = "nullable::number")]
    pub shed_mwh: f64,
    /// Renewable output curtailed in it.
    #[serde(deserialize_with = "nullable::number")]
    pub curtailed_mwh: f64,
    /// Which series are unusual, and when, in words.
    pub cause: String,
    /// `cause` in figures, the most harmful first.
    pub unusual: Vec<Unusual>,
    /// What happens to the grid, in words. If it is unservable: which limit cannot be kept, where and when.
    pub consequence: String,
    /// Where the grid is under most strain; none if no bus stands out.
    pub bus: Option<String>,
    /// The start of the step in which the grid is under most strain.
    pub at: Timestamp,
    /// The voltage at `bus` in that step if nobody acts; none if the model has no voltages.
    pub voltage_pu: Option<f64>,
    /// Whether an operator has reviewed the scenario with these values.
    pub acknowledged: bool,
}

/// Why a scenario is flagged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FlagKind {
    /// This schedule sheds load in it.
    Shedding,
    /// It is unusually dear whatever is decided.
    Outlier,
    /// This schedule curtails output in it.
    Curtailment,
    /// The best decision for some other scenario has no feasible dispatch in it.
    Infeasible,
    /// No decision at all keeps the grid within its limits in it.
    Unservable,
    /// By AC power flow, this schedule's dispatch breaks a limit of the grid in it.
    #[serde(rename = "ac-limit")]
    AcLimit,
    /// It is among the few in which this schedule costs most, and no other kind would have had it listed.
    Dearest,
}

/// A spell in which one series of a scenario stands out, and adds to the cost.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Unusual {
    /// The series' name.
    pub series: String,
    /// When the spell begins.
    pub from: Timestamp,
    /// When the spell ends.
    pub until: Timestamp,
    /// The series' mean over the spell, in its own unit.
    #[serde(deserialize_with = "nullable::number")]
    pub value: f64,
    /// `value`, averaged over all scenarios.
    #[serde(deserialize_with = "nullable::number")]
    pub typical: f64,
    /// The probability of the scenarios in which it is less extreme.
    #[serde(deserialize_with = "nullable::number")]
    pub milder_probability: f64,
}

/// Where the decision came from, before any refining.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The reduced problem.
    Pdsr,
    MeanForecast,
    /// The revision last published for the day.
    PreviousSchedule,
}

impl Method {
    /// As in [`ReductionSummary::method`].
    pub fn name(self) -> &'static str {
        match self {
            Self::Pdsr => "pdsr",
            Self::MeanForecast => "mean-forecast",
            Self::PreviousSchedule => "previous-schedule",
        }
    }
}

impl ReductionSummary {
    pub(crate) fn is_by(&self, method: Method) -> bool {
        self.method == method.name()
    }
}

impl Schedule {
    /// Those that were stored without a kind have [`WarningKind::Other`].
    pub(crate) fn typed_warnings(&self) -> Vec<Warning> {
        if self.warning_details.is_empty() {
            return self.warnings.iter().map(|message| WarningKind::Other.saying(message)).collect();
        }
        self.warning_details.clone()
    }

    /// Keeps the two published lists in step.
    pub(crate) fn set_warnings(&mut self, warnings: Vec<Warning>) {
        self.warnings = warnings.iter().map(|warning| warning.message.clone()).collect();
        self.warning_details = warnings;
    }

    /// What was minimised.
    pub(crate) fn objective(&self) -> f64 {
        self.risk.objective.unwrap_or(self.expected_cost)
    }

    /// Whether every number in it, and in its detail, reads back from JSON as it is.
    pub(crate) fn is_finite(&self) -> bool {
        fn through_json<T: Serialize + DeserializeOwned>(value: &T) -> Option<T> {
            serde_json::from_slice(&serde_json::to_vec(value).ok()?).ok()
        }
        // An infinite number reads back as NaN or as none, and NaN equals nothing.
        let Some(schedule) = through_json(self) else { return false };
        through_json(&self.detail).is_some_and(|detail| Self { detail, ..schedule } == *self)
    }
}

impl Flag {
    pub(crate) fn is_unservable(&self) -> bool {
        self.kinds.contains(&FlagKind::Unservable)
    }
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Provisional => "provisional",
            Self::Final => "final",
            Self::Late => "late",
        }
    }
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

/// A day's cost can be near or below zero, so a share of it is not always defined.
pub fn percent_of(gap: f64, cost: f64) -> Option<f64> {
    (cost.abs() > LEAST_COST).then(|| 100.0 * gap / cost.abs())
}
