//! What can need a person, and what that person should do.

use std::fmt::Display;

use jiff::civil::Date;
use serde::{Serialize, Serializer};

/// `docs/operations.md` says when each is raised.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AlarmKind {
    Stalled,
    SecondDaemon,
    Store,
    StoreLost,
    StoreMatrix,
    Outbox,
    Broker,
    BrokerRefused,
    BrokerLimited,
    ClockJump,
    Reload,
    Web,
    Unservable,
    FeedSilent,
    FeedStale,
    FeedIncomplete,
    SiteChanged,
    ConditionRefused,
    ConditionUnplanned,
    PlanningFailed,
    PlanningSlow,
    NoPlan,
    FinalOverdue,
    NotDelivered,
    GateMissed,
    CorrectionMissed,
    ClearedMissing,
    MeasurementStale,
    MeasurementRefused,
    MeasurementPartial,
    NoSetpoints,
    LimitUnkept,
}

/// Something that needs a person.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Alarm {
    /// As listed in the operations manual. More kinds may be added.
    #[cfg_attr(test, schemars(with = "String"))]
    pub kind: AlarmKind,
    /// The delivery day that it concerns, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day: Option<Date>,
    /// What is wrong, followed by `action`.
    pub message: String,
    /// What to do, on its own.
    pub action: &'static str,
}

impl AlarmKind {
    /// As it is published, in the status and the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stalled => "stalled",
            Self::SecondDaemon => "second-daemon",
            Self::Store => "store",
            Self::StoreLost => "store-lost",
            Self::StoreMatrix => "store-matrix",
            Self::Outbox => "outbox",
            Self::Broker => "broker",
            Self::BrokerRefused => "broker-refused",
            Self::BrokerLimited => "broker-limited",
            Self::ClockJump => "clock-jump",
            Self::Reload => "reload",
            Self::Web => "web",
            Self::Unservable => "unservable",
            Self::FeedSilent => "feed-silent",
            Self::FeedStale => "feed-stale",
            Self::FeedIncomplete => "feed-incomplete",
            Self::SiteChanged => "site-changed",
            Self::ConditionRefused => "condition-refused",
            Self::ConditionUnplanned => "condition-unplanned",
            Self::PlanningFailed => "planning-failed",
            Self::PlanningSlow => "planning-slow",
            Self::NoPlan => "no-plan",
            Self::FinalOverdue => "final-overdue",
            Self::NotDelivered => "not-delivered",
            Self::GateMissed => "gate-missed",
            Self::CorrectionMissed => "correction-missed",
            Self::ClearedMissing => "cleared-missing",
            Self::MeasurementStale => "measurement-stale",
            Self::MeasurementRefused => "measurement-refused",
            Self::MeasurementPartial => "measurement-partial",
            Self::NoSetpoints => "no-setpoints",
            Self::LimitUnkept => "limit-unkept",
        }
    }

    /// What to do about it, as a sentence.
    pub fn action(self) -> &'static str {
        match self {
            Self::Stalled => "Have the store's disk checked, and the daemon restarted.",
            Self::SecondDaemon => "Stop one of the two, or give it another mqtt.prefix.",
            Self::Store | Self::StoreMatrix | Self::Outbox => "Free some disk space, or check the store's permissions.",
            Self::StoreLost => "Find what deleted it. Earlier files of the outbox can be downloaded from the console.",
            Self::Broker => {
                "Have the broker checked. Until it is back, send schedules by hand, from the console's History or the \
                 outbox folder."
            }
            Self::BrokerRefused => {
                "Have the broker's access rules (ACL) and size limits checked. If it is a final, send that by hand."
            }
            Self::BrokerLimited => "Raise that limit at the broker, or have the forecaster retain its scenarios.",
            Self::ClockJump => "Compare the daemon's clock with the real time, since the gates follow it.",
            Self::Reload => "Correct the site file, and reload the daemon.",
            Self::Web => "Change web.listen, and restart.",
            Self::Unservable => "Exclude it if its data is wrong; otherwise prepare the grid, and acknowledge it.",
            Self::FeedSilent | Self::FeedStale => {
                "Ask the forecaster for a new forecast, or send a file of scenarios with pdsr send."
            }
            Self::FeedIncomplete => "Ask the forecaster to send the whole batch again.",
            Self::SiteChanged => "Have the forecaster send scenarios that suit the site, or undo the change to it.",
            Self::ConditionRefused => "Replace or withdraw the condition, or undo the change to the site.",
            Self::ConditionUnplanned => "Before the gate, plan the final again under Conditions in the console.",
            Self::PlanningFailed => {
                "If that names a scenario, have the forecaster withdraw it. Otherwise undo the last change to the \
                 conditions or the site."
            }
            Self::PlanningSlow => {
                "Have the forecaster send fewer scenarios, or choose a faster model in the site file."
            }
            Self::NoPlan => {
                "Have any valid scenario sent before then, and see to any other alarm. Warn the trader that there may \
                 be no schedule."
            }
            Self::FinalOverdue => "See to any other alarm, or release the latest revision as final in the console.",
            Self::NotDelivered => {
                "Send it to the trader by hand before the gate, from the console's History or the outbox folder."
            }
            Self::GateMissed => "Tell the trader, who must follow the market's fallback or trade intraday.",
            Self::CorrectionMissed => "Tell the trader, who must allow for the change intraday.",
            Self::ClearedMissing => "Have the trader send the cleared prices.",
            Self::MeasurementStale => "Check the control centre's feed and its clock.",
            Self::MeasurementRefused => "Have the control centre correct its measurements.",
            Self::MeasurementPartial => "Check those meters, and their names.",
            Self::NoSetpoints => "Operate the devices by their own rules meanwhile.",
            Self::LimitUnkept => "Relieve the grid by other means, such as switching or a tap change.",
        }
    }
}

impl Serialize for AlarmKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl Alarm {
    /// `cause` is a sentence without its full stop.
    pub fn new(kind: AlarmKind, cause: impl Display) -> Self {
        Self::with_action(kind, cause, kind.action())
    }

    /// For a cause that needs something other than what its kind usually does.
    pub fn with_action(kind: AlarmKind, cause: impl Display, action: &'static str) -> Self {
        Self { kind, day: None, message: format!("{cause}. {action}"), action }
    }
}
