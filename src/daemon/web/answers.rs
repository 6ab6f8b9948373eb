//! The JSON that the routes give, beside `views` and the status. Field names are the JSON keys.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::daemon::interface::{ActionEffect, DayState, Effect, ListedRevision, Refused, Work};
use crate::formats::messages::StatusReport;
use crate::views::Headline;

/// How things stand in the daemon.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct LiveState<'a> {
    pub site: &'a str,
    pub timezone: &'a str,
    /// By the daemon's clock.
    pub now: Timestamp,
    /// Whether that clock is set to another time than the real one.
    pub is_rehearsal: bool,
    /// Whether measurements are answered with setpoints.
    pub is_controlling: bool,
    /// Whether this daemon can publish to the broker.
    pub is_connected: bool,
    /// Whether each revision can be downloaded as `schedule.xml`.
    pub has_schedule_documents: bool,
    /// None without a credential.
    pub operator: Option<Operator<'a>>,
    pub status: StatusReport,
    /// The delivery day whose gate closes next.
    pub next_day: Option<Date>,
    pub days: &'a [DayState],
    /// The latest, newest first.
    pub refused: &'a [Refused],
    /// None while the solver is idle.
    pub work: Option<&'a Work>,
}

/// Whose credential came with the request.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Operator<'a> {
    pub name: &'a str,
    pub read_only: bool,
}

/// What a probe without a credential is told of the status.
#[derive(Serialize)]
pub struct Verdict {
    pub online: bool,
    pub ready: bool,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DayList {
    /// Each stored day's latest revision, newest day first.
    pub days: Vec<ListedRevision>,
}

/// What an action would change. Until that is `ready`, there are no headlines, and the caller asks again.
#[derive(Default, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Preview {
    ready: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    before: Option<Headline>,
    #[serde(skip_serializing_if = "Option::is_none")]
    after: Option<Headline>,
    /// Send it with the action, to have that refused if it would no longer do this.
    #[serde(skip_serializing_if = "Option::is_none")]
    basis: Option<String>,
    /// A fingerprint of the values of the scenario that the action is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    scenario_digest: Option<String>,
    /// What `before` lacks, in sentences. A release drops it; the revision after any other action takes it in.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    outstanding: Vec<String>,
}

/// Comes with every refusal.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ErrorBody {
    /// The cause and the fix.
    pub error: String,
}

impl Preview {
    pub fn of(ActionEffect { plans, basis, scenario_digest, outstanding }: ActionEffect) -> Self {
        Self {
            ready: true,
            before: Some(Headline::of(&plans.before)),
            after: Some(headline_after(&plans)),
            basis: Some(basis),
            scenario_digest,
            outstanding,
        }
    }
}

/// The plan has not been issued, so it has no number or status of its own.
pub fn headline_after(Effect { before, after }: &Effect) -> Headline {
    Headline { revision: before.revision + 1, status: before.status, ..Headline::of(after) }
}
