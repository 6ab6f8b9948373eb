//! The JSON that the routes for conditions give. Field names are the JSON keys.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::answers::headline_after;
use crate::daemon::interface::{ConditionRecord, Consequence, DayState, NoticeEffect, Snapshot, TouchedDay};
use crate::domain::grid::Branch;
use crate::domain::model::{DispatchModel, Model};
use crate::domain::notice::NoticeEntry;
use crate::domain::settings::{Condition, Storage};
use crate::views::Headline;

/// The site's conditions, who said what about them, and what a new one can name.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ConditionList {
    /// In the order in which they begin, with those that are over last.
    conditions: Vec<ListedCondition>,
    /// The latest additions, replacements and withdrawals, newest first.
    log: Vec<NoticeEntry>,
    /// None if the site can have no conditions.
    choices: Option<Choices>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct ListedCondition {
    /// For one of the site file, its name or its number there.
    id: String,
    condition: Condition,
    source: ConditionSource,
    /// The name on the credential, if an operator gave it.
    operator: Option<String>,
    /// None for one of the site file.
    issued_at: Option<Timestamp>,
    note: String,
    state: ConditionState,
    /// Why it is set aside.
    reason: Option<String>,
    /// The days whose latest revision was planned without it.
    missing_from: Vec<Date>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum ConditionSource {
    SiteFile,
    Broker,
    Operator,
}

#[derive(PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum ConditionState {
    Coming,
    Active,
    Over,
    /// Since a change, the site does not take it, and no day is planned with it.
    SetAside,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct Choices {
    currency: String,
    storages: Vec<StorageChoice>,
    /// The buses of the supply points.
    supplies: Vec<String>,
    /// The branches that can be opened, each by its two buses.
    in_service: Vec<[String; 2]>,
    /// Those that can be closed.
    spare: Vec<[String; 2]>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct StorageChoice {
    name: String,
    power_mw: f64,
    /// None of it is procured, so it has no price.
    is_owned: bool,
    /// The least and the most that it may hold, as shares of its capacity.
    soc_min: f64,
    soc_max: f64,
}

/// What a change of a condition would do. Until that is `ready`, some day is being planned, and the caller asks again.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct ConditionPreview {
    ready: bool,
    /// Send it with the change, to have that refused if it would no longer do this.
    basis: String,
    /// Those that it touches, or that the one it replaces does, from today on.
    days: Vec<PreviewedDay>,
    /// Whether it touches later days than those listed.
    has_more_days: bool,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct PreviewedDay {
    day: Date,
    /// How many of the day's steps it holds in; zero if only the one that it replaces does.
    step_count: usize,
    /// The start of the first of those steps.
    from: Option<Timestamp>,
    /// The end of the last.
    to: Option<Timestamp>,
    outcome: DayOutcome,
    /// The latest revision, if a new one would follow.
    before: Option<Headline>,
    /// That new one.
    after: Option<Headline>,
    /// Why there is no plan.
    reason: Option<String>,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum DayOutcome {
    /// The day has no schedule, and its first will have the change.
    NotYetPlanned,
    /// The change makes no difference to the day.
    Unchanged,
    BeingPlanned,
    /// A new provisional revision would follow.
    Replanned,
    /// A new final would follow.
    Corrected,
    /// The day could not be planned with the change.
    NoPlan,
    /// The day's schedule can no longer change.
    Closed,
}

impl ConditionList {
    pub fn of(snapshot: &Snapshot, ConditionRecord { held, log }: ConditionRecord) -> Self {
        let of_file = snapshot.site.conditions().map(|condition| ListedCondition::of(condition, snapshot));
        let live = held.into_iter().filter_map(|entry| ListedCondition::live(entry, snapshot));
        let mut conditions: Vec<ListedCondition> = of_file.chain(live).collect();
        conditions.sort_by_key(|listed| (listed.state == ConditionState::Over, listed.condition.from));
        let choices = if let Model::Dispatch(model) = snapshot.site.model() { Some(Choices::of(model)) } else { None };
        Self { conditions, log, choices }
    }
}

impl ListedCondition {
    /// As one of the site file.
    fn of(condition: Condition, snapshot: &Snapshot) -> Self {
        let id = condition.name.clone().unwrap_or_default();
        let state = if snapshot.now < condition.from {
            ConditionState::Coming
        } else if snapshot.now < condition.to {
            ConditionState::Active
        } else {
            ConditionState::Over
        };
        let lacks_it = |day: &&DayState| day.unplanned_conditions.contains(&id);
        Self {
            missing_from: snapshot.days.iter().filter(lacks_it).map(|day| day.day).collect(),
            id,
            condition,
            source: ConditionSource::SiteFile,
            operator: None,
            issued_at: None,
            note: String::new(),
            state,
            reason: None,
        }
    }

    fn live(NoticeEntry { operator, notice, .. }: NoticeEntry, snapshot: &Snapshot) -> Option<Self> {
        let listed = Self::of(notice.condition?, snapshot);
        let reason = snapshot.conditions_set_aside.get(&notice.id).cloned();
        Some(Self {
            source: if operator.is_some() { ConditionSource::Operator } else { ConditionSource::Broker },
            operator,
            issued_at: Some(notice.issued_at),
            note: notice.note,
            state: if reason.is_some() { ConditionState::SetAside } else { listed.state },
            reason,
            ..listed
        })
    }
}

impl Choices {
    fn of(model: &DispatchModel) -> Self {
        let grid = &model.system.grid;
        let ends = |branch: &Branch| [branch.from, branch.to].map(|bus| grid.buses()[bus].name.clone());
        let storage = |unit: &Storage| StorageChoice {
            name: unit.name.clone(),
            power_mw: unit.power_mw,
            is_owned: unit.capacity_mwh.is_some(),
            soc_min: unit.soc_min,
            soc_max: unit.soc_max,
        };
        Self {
            currency: model.system.currency.clone(),
            storages: model.storages.iter().map(storage).collect(),
            supplies: grid.buses().iter().filter(|bus| bus.supply_pu.is_some()).map(|bus| bus.name.clone()).collect(),
            in_service: grid.branches().iter().map(ends).collect(),
            spare: grid.equipment().spare_branches.iter().map(|spare| ends(&spare.branch)).collect(),
        }
    }
}

impl ConditionPreview {
    pub fn of(effect: &NoticeEffect) -> Self {
        let days = effect.days.iter().map(PreviewedDay::of).collect();
        Self { ready: effect.is_ready(), basis: effect.basis.clone(), days, has_more_days: effect.has_more_days }
    }
}

impl PreviewedDay {
    fn of(TouchedDay { delivery, steps, consequence }: &TouchedDay) -> Self {
        let outcome = match consequence {
            Consequence::NotYetPlanned => DayOutcome::NotYetPlanned,
            Consequence::Unchanged => DayOutcome::Unchanged,
            Consequence::BeingPlanned => DayOutcome::BeingPlanned,
            Consequence::Replanned(_) => DayOutcome::Replanned,
            Consequence::Corrected(_) => DayOutcome::Corrected,
            Consequence::NoPlan(_) => DayOutcome::NoPlan,
            Consequence::Closed => DayOutcome::Closed,
        };
        let (before, after) = match consequence {
            Consequence::Replanned(effect) | Consequence::Corrected(effect) => {
                (Some(Headline::of(&effect.before)), Some(headline_after(effect)))
            }
            _ => (None, None),
        };
        let instant = |step: usize| (!steps.is_empty()).then(|| delivery.step_start(step));
        Self {
            day: delivery.date(),
            step_count: steps.len(),
            from: instant(steps.start),
            to: instant(steps.end),
            outcome,
            before,
            after,
            reason: if let Consequence::NoPlan(reason) = consequence { Some(reason.clone()) } else { None },
        }
    }
}
