//! One day's record as JSON: its revisions, and what has become of each action. Field names are the JSON keys.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::daemon::interface::{DayState, History, ListedRevision, Snapshot};
use crate::domain::review::{Act, Entry};
use crate::views::View;

/// One day's revisions and actions, newest first.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DayRecord<'a> {
    day: Date,
    /// When this was so, by the daemon's clock.
    as_of: Timestamp,
    revisions: &'a [ListedRevision],
    actions: Vec<RecordedAction<'a>>,
}

/// What a downloaded report draws. Without the record, it could not say what has become of its revision.
#[derive(Serialize)]
pub struct Report<'a> {
    #[serde(flatten)]
    pub view: View<'a>,
    pub record: DayRecord<'a>,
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
    /// None has, and none can any more.
    Missed,
    InForce,
    /// The forecaster has replaced or withdrawn its scenario.
    Lapsed,
    Undone,
    /// A release, a replan or an undo that has been taken in.
    Done,
}

impl<'a> DayRecord<'a> {
    pub fn of(day: Date, history: &'a History, snapshot: &Snapshot) -> Self {
        let open_day = snapshot.days.iter().find(|state| state.day == day && !state.is_closed);
        let record = |entry: &'a Entry| RecordedAction {
            entry,
            led_to_revision: history.first_revision_with(entry.id),
            state: ActionState::of(entry, history, open_day),
        };
        let actions = history.review.entries().iter().rev().map(record).collect();
        Self { day, as_of: snapshot.now, revisions: &history.revisions, actions }
    }
}

impl ActionState {
    /// `open_day` is none once the day can have no further revision.
    fn of(entry: &Entry, history: &History, open_day: Option<&DayState>) -> Self {
        let is_taken_in = |entry: &Entry| history.first_revision_with(entry.id).is_some();
        let is_missed = |entry: &Entry| !is_taken_in(entry) && open_day.is_none();
        let undoes_it = |other: &Entry| other.act == Act::Undo { undoes: entry.id } && !is_missed(other);
        let has_lapsed_since = open_day.is_some_and(|day| day.lapsed_actions.contains(&entry.id));
        if history.review.entries().iter().any(undoes_it) {
            Self::Undone
        } else if is_missed(entry) {
            Self::Missed
        } else if !is_taken_in(entry) {
            Self::Pending
        } else if entry.act.scenario().is_none() {
            Self::Done
        } else if history.in_force.contains(&entry.id) && !has_lapsed_since {
            Self::InForce
        } else {
            Self::Lapsed
        }
    }
}
