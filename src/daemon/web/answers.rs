//! The JSON that the routes give, beside `views` and the status. Field names are the JSON keys.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::daemon::interface::{DayState, Effect, History, Refused, Work};
use crate::domain::review::Entry;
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
    pub days: Vec<Headline>,
}

/// One day's revisions and actions, newest first.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DayRecord<'a> {
    day: Date,
    revisions: Vec<&'a Headline>,
    actions: Vec<RecordedAction<'a>>,
}

/// An action, and what has become of it.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct RecordedAction<'a> {
    #[serde(flatten)]
    entry: &'a Entry,
    /// The first revision that took it in.
    led_to_revision: Option<u32>,
    state: ActionState,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum ActionState {
    /// No revision has taken it in yet.
    Pending,
    InForce,
    /// The forecaster has replaced or withdrawn its scenario.
    Lapsed,
    Undone,
    /// A release, a replan or an undo that has been taken in.
    Done,
}

/// What an action would change. Until that is `ready`, there are no headlines, and the caller asks again.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Preview {
    ready: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Headline>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<Headline>,
}

/// Comes with every refusal.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ErrorBody {
    /// The cause and the fix.
    pub error: String,
}

impl<'a> DayRecord<'a> {
    pub fn of(day: Date, history: &'a History) -> Self {
        let undone = history.review.undone();
        let record = |entry: &'a Entry| {
            let led_to_revision = history.first_revision_with(entry.id);
            let state = if undone.contains(&entry.id) {
                ActionState::Undone
            } else if led_to_revision.is_none() {
                ActionState::Pending
            } else if entry.act.scenario().is_none() {
                ActionState::Done
            } else if history.in_force.contains(&entry.id) {
                ActionState::InForce
            } else {
                ActionState::Lapsed
            };
            RecordedAction { entry, led_to_revision, state }
        };
        let actions = history.review.entries().iter().rev().map(record).collect();
        Self { day, revisions: history.headlines().collect(), actions }
    }
}

impl Preview {
    pub const NOT_READY: Self = Self { ready: false, before: None, after: None };

    pub fn of(effect: &Effect) -> Self {
        let before = Headline::of(&effect.before);
        // The plan has not been issued, so it has no number or status of its own.
        let after = Headline { revision: before.revision + 1, status: before.status, ..Headline::of(&effect.after) };
        Self { ready: true, before: Some(before), after: Some(after) }
    }
}
