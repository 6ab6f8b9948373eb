//! What an operator's change of a condition would do to each day that it touches.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp, ToSpan};
use serde_json::json;

use super::Engine;
use super::day::{Day, Phase};
use super::inputs::Inputs;
use super::review::{Previewed, all_excluded};
use super::unplanned::under;
use crate::daemon::interface::{Consequence, Effect, NoticeEffect, Refusal, TouchedDay};
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::Digester;
use crate::domain::error::Result;
use crate::domain::notice::{Notice, NoticeRequest};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::settings::Condition;
use crate::domain::site::Site;

/// A preview lists so many of the days that are touched.
const DAYS_PREVIEWED: usize = 31;

/// As much of a preview as needs no solve.
pub(super) struct Foreseen {
    days: Vec<ForeseenDay>,
    has_more_days: bool,
    /// A digest of the change, and of what would follow on each day.
    pub basis: String,
}

struct ForeseenDay {
    delivery: DeliveryDay,
    prospect: Prospect,
}

enum Prospect {
    NotYetPlanned,
    Unchanged,
    NoPlan(String),
    Closed,
    /// A plan for `inputs` would replace `before`.
    NewPlan {
        before: Arc<Schedule>,
        inputs: Box<Inputs>,
        is_final: bool,
    },
}

impl Prospect {
    /// Equal for two prospects that publish the same.
    fn key(&self) -> String {
        match self {
            Self::NotYetPlanned => "not yet planned".into(),
            Self::Unchanged => "unchanged".into(),
            Self::NoPlan(_) => "no plan".into(),
            Self::Closed => "closed".into(),
            Self::NewPlan { inputs, is_final, .. } => format!("{} {is_final}", inputs.digest),
        }
    }
}

impl Engine {
    /// Ask again until no day is waiting. If the change is confirmed with this basis, these very plans are published.
    pub fn preview_condition(&mut self, request: NoticeRequest, now: Timestamp) -> Result<NoticeEffect, Refusal> {
        let notice = self.consider_notice(request, now)?;
        let versions = self.versions(&notice);
        let Foreseen { days: foreseen, has_more_days, basis } = self.foresee(&notice, now);
        let mut days = Vec::new();
        for ForeseenDay { delivery, prospect } in foreseen {
            let consequence = match self.days.get_mut(&delivery.date()) {
                Some(day) => day.consequence_of(prospect)?,
                None if matches!(prospect, Prospect::Closed) => Consequence::Closed,
                None => Consequence::NotYetPlanned,
            };
            let steps = versions.first().map_or(0..0, |condition| condition.steps_in(&delivery));
            days.push(TouchedDay { delivery, steps, consequence });
        }
        let effect = NoticeEffect { basis, days, has_more_days };
        if effect.is_ready() {
            for touched in &effect.days {
                if let (Consequence::NoPlan(_), Some(day)) =
                    (&touched.consequence, self.days.get_mut(&touched.delivery.date()))
                {
                    day.forget_failed_previews();
                }
            }
        }
        Ok(effect)
    }

    pub(super) fn foresee(&mut self, notice: &Notice, now: Timestamp) -> Foreseen {
        let mut deliveries = days_touched(&self.site, &self.versions(notice), now);
        let has_more_days = deliveries.len() > DAYS_PREVIEWED;
        deliveries.truncate(DAYS_PREVIEWED);
        let mut basis = Digester::default();
        basis.text(&json!([notice.id, notice.condition]).to_string());
        let mut days = Vec::new();
        for delivery in deliveries {
            let prospect = self.prospect_of(&delivery, notice, now);
            basis.text(&delivery.date().to_string()).text(&prospect.key());
            days.push(ForeseenDay { delivery, prospect });
        }
        Foreseen { days, has_more_days, basis: basis.finish().to_string() }
    }

    fn prospect_of(&mut self, delivery: &DeliveryDay, notice: &Notice, now: Timestamp) -> Prospect {
        if now >= delivery.gate_at() {
            return Prospect::Closed;
        }
        let Some(day) = self.days.get_mut(&delivery.date()) else { return Prospect::NotYetPlanned };
        day.refresh(&self.site, &self.register, now);
        if day.phase == Phase::Closed {
            return Prospect::Closed;
        }
        let Some(latest) = day.revision() else { return Prospect::NotYetPlanned };
        let before = latest.schedule.clone();
        let is_final = day.phase != Phase::Collecting;
        let target = match day.target(now) {
            Some(target) => target,
            None if is_final => return Prospect::NoPlan(all_excluded(before.revision)),
            None => return Prospect::NotYetPlanned,
        };
        let site = self.register.site_on(&self.site, delivery, Some(notice)).map(|site| day.with_carried_energy(site));
        match site.and_then(|site| day.inputs_on(&site, &target.forecast)) {
            Ok(Some(inputs)) if inputs.digest != target.digest => {
                Prospect::NewPlan { before, inputs: inputs.into(), is_final }
            }
            Ok(_) => Prospect::Unchanged,
            Err(error) => Prospect::NoPlan(error.to_string()),
        }
    }
}

impl Day {
    /// Has a new plan solved, unless it has been.
    fn consequence_of(&mut self, prospect: Prospect) -> Result<Consequence, Refusal> {
        Ok(match prospect {
            Prospect::NotYetPlanned => Consequence::NotYetPlanned,
            Prospect::Unchanged => Consequence::Unchanged,
            Prospect::NoPlan(reason) => Consequence::NoPlan(reason),
            Prospect::Closed => Consequence::Closed,
            Prospect::NewPlan { before, inputs, is_final } => match self.plan_for_preview(*inputs)? {
                Previewed::Waiting => Consequence::BeingPlanned,
                Previewed::Failed(reason) => Consequence::NoPlan(reason),
                Previewed::Planned(after) if is_final => Consequence::Corrected(Effect { before, after }),
                Previewed::Planned(after) => Consequence::Replanned(Effect { before, after }),
            },
        })
    }

    /// What the next revision would be made from. A final keeps its own site, and takes only the conditions.
    fn inputs_on(&self, site: &Site, forecast: &ScenarioSet) -> Result<Option<Inputs>> {
        let forecast = if self.phase == Phase::Collecting {
            ScenarioSet::new(site, self.delivery.clone(), forecast.scenarios().to_vec())?
        } else {
            under(forecast, &site.conditions_on(forecast.day()))?
        };
        Ok(Inputs::new(forecast, &self.review))
    }
}

/// In order, from today on. There are more than [`DAYS_PREVIEWED`] if not all are given.
fn days_touched(site: &Site, conditions: &[Condition], now: Timestamp) -> Vec<DeliveryDay> {
    let calendar = site.calendar();
    let mut dates = BTreeSet::new();
    for condition in conditions {
        let from_first = calendar.date_of(condition.from.max(now)).series(1.day());
        let last = calendar.date_of(condition.to - SignedDuration::from_nanos(1));
        dates.extend(from_first.take_while(|date| *date <= last).take(DAYS_PREVIEWED + 1));
    }
    dates.into_iter().filter_map(|date| calendar.day(date).ok()).collect()
}
