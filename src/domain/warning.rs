//! What to know before acting on a schedule.

use serde::{Deserialize, Serialize};

/// Something to know before acting on a schedule.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Warning {
    /// For programs. A kind keeps its name and its meaning.
    pub kind: WarningKind,
    /// For people. The wording may change.
    pub message: String,
}

/// What a [`Warning`] is about. More kinds may be added.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningKind {
    /// Scenarios in which no dispatch keeps the grid's limits are left out of the costs.
    Unservable,
    /// The conic model is not tight, so every cost is only a lower bound.
    InexactModel,
    /// The grid file holds something that is not modelled.
    GridFile,
    /// The schedule was made before F was ready, and is not refined.
    StandIn,
    /// There was no time for F, so a stand-in was refined.
    NoRepresentatives,
    /// Only a sample of the scenarios was clustered.
    Sampled,
    /// A solver gave a bound that cannot be true, so nothing is proven.
    FalseBound,
    /// Refining had not finished.
    RefiningStopped,
    /// The gap is wider than its target, and more time would not close it.
    RefiningStalled,
    /// The site is risk-averse, but the schedule is not refined, and so is not.
    RiskIgnored,
    /// Some scenario's dispatch is not proven the best.
    DispatchGap,
    /// Trading in whole lots adds to the cost.
    Lots,
    /// By AC power flow, a voltage is beyond its limit.
    AcVoltage,
    /// By AC power flow, a branch is beyond its rating.
    AcLoading,
    /// By AC power flow, the import or export at a supply point is beyond its limit.
    AcSupply,
    /// The AC power flow has no solution in some step.
    AcUnsolved,
    /// At some price, shedding load is cheaper than buying.
    SheddingPays,
    /// At some price, curtailing is cheaper than selling.
    CurtailingPays,
    /// Every price is so low that it may have been given per kWh.
    LowPrices,
    /// Less of a storage can be procured than is on offer, as more could not reach its `soc_final`.
    CapacityLimited,
    /// The schedule was made after the gate.
    AfterGate,
    /// Scenarios that the daemon holds are not in the schedule.
    ScenariosMissing,
    /// The schedule rests on scenarios that have been replaced or withdrawn.
    ScenariosOutdated,
    /// Since a change, the site refuses some scenarios of the forecast.
    ScenariosRefused,
    /// The site has changed since the schedule was planned.
    SiteChanged,
    /// Conditions have been added, changed or withdrawn since the schedule was planned.
    ConditionsChanged,
    /// The batch that was planned with is incomplete.
    BatchIncomplete,
    /// A newer batch is left out, as too little of it arrived.
    BatchLeftOut,
    /// The broker may hold scenarios that could not be read in time.
    FeedUnread,
    /// Another daemon has published a revision for this day.
    SecondDaemon,
    /// An operator's latest change had not been planned when this was issued.
    ReviewPending,
    /// Operators have excluded or reweighted scenarios.
    ReviewApplied,
    /// The warning was stored without a kind, or has one that this version does not know.
    #[serde(other)]
    Other,
}

impl WarningKind {
    pub(crate) fn saying(self, message: impl Into<String>) -> Warning {
        Warning { kind: self, message: message.into() }
    }
}
