//! Operators' actions: taking one, and showing beforehand what it would do.

use jiff::Timestamp;
use jiff::civil::Date;

use super::Engine;
use super::actions::{Action, Change};
use super::day::{Day, Inputs, Plan};
use crate::daemon::desk::{Effect, Refusal};
use crate::domain::review::{Act, Entry, Request, Review, content_of};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Status;
use crate::domain::text::quoted;

/// For each day, so that several operators can each have one.
const MAX_PREVIEWS: usize = 4;

/// A plan that an operator has asked to see. If the action is confirmed, this very plan is published.
pub struct Preview {
    pub inputs: Inputs,
    pub outcome: Option<Result<Plan, String>>,
}

impl Day {
    pub fn settle_preview(&mut self, digest: &str, outcome: Result<Plan, String>) {
        if let Some(preview) = self.previews.iter_mut().find(|preview| preview.inputs.digest == digest) {
            preview.outcome = Some(outcome);
        }
    }

    /// The review as it would be, and the forecast that it would apply to.
    fn consider(&self, request: Request, operator: &str, now: Timestamp) -> Result<(Review, ScenarioSet), Refusal> {
        let date = self.delivery.date();
        let published = self.published.as_ref().ok_or_else(|| no_schedule(date))?;
        let (seen, latest) = (request.revision, published.schedule.revision);
        let conflict = |message: String| Err(Refusal::Conflict(message));
        if now >= self.delivery.gate_at() || self.status() == Some(Status::Late) {
            return conflict(format!("the gate for {date} has closed, so its schedule can no longer change"));
        }
        if seen != latest {
            return conflict(format!("the latest revision is {latest}, not {seen}; look at it and decide again"));
        }
        if request.act == Act::Release && self.is_final() {
            return conflict(format!("revision {latest} is already final"));
        }
        if request.act == Act::Release && self.has_pending_action() {
            return conflict(format!("revision {latest} lacks an action that is being planned; wait for the next"));
        }
        let forecast = self.forecast(now).unwrap_or(&published.forecast);
        if let Some(id) = request.act.scenario()
            && content_of(forecast, id) != content_of(&published.forecast, id)
        {
            return conflict(format!("scenario {} has changed since revision {latest}; wait for the next", quoted(id)));
        }
        let review = self.review.with(request, (operator, now), forecast);
        Ok((review.map_err(|error| Refusal::Invalid(error.to_string()))?, forecast.clone()))
    }
}

fn no_schedule(date: Date) -> Refusal {
    Refusal::Conflict(format!("there is no schedule for {date} to review"))
}

impl Engine {
    /// The operator may be told of success once the changes asked for so far are on disk.
    pub fn act(&mut self, date: Date, request: Request, operator: &str, now: Timestamp) -> Result<Entry, Refusal> {
        let day = self.days.get_mut(&date).ok_or_else(|| no_schedule(date))?;
        day.refresh(&self.site, now);
        let (review, _) = day.consider(request, operator, Timestamp::from_second(now.as_second()).unwrap_or(now))?;
        let entry = review.entries().last().cloned().ok_or_else(|| no_schedule(date))?;
        day.set_review(review);
        self.actions.push(Action::Save(Change::Act(date, entry.clone())));
        if entry.act == Act::Release {
            self.actions.extend(day.release(now).into_iter().flat_map(Action::issue));
        }
        Ok(entry)
    }

    /// None while it is being planned: ask again.
    pub fn preview(&mut self, date: Date, request: Request, now: Timestamp) -> Result<Option<Effect>, Refusal> {
        let day = self.days.get_mut(&date).ok_or_else(|| no_schedule(date))?;
        day.refresh(&self.site, now);
        let before = day.published.as_ref().map(|it| it.schedule.clone()).ok_or_else(|| no_schedule(date))?;
        let changes_nothing = matches!(request.act, Act::Release | Act::Acknowledge { .. });
        let (review, forecast) = day.consider(request, "", now)?;
        let inputs = Inputs::new(forecast, &review, None).ok_or_else(|| no_schedule(date))?;
        if changes_nothing || inputs.digest == before.inputs_digest {
            return Ok(Some(Effect { after: before.clone(), before }));
        }
        if let Some(plan) = day.finished_plan(&inputs.digest) {
            return Ok(Some(Effect { before, after: plan.schedule.clone().into() }));
        }
        let Some(place) = day.previews.iter().position(|preview| preview.inputs.digest == inputs.digest) else {
            if day.previews.len() == MAX_PREVIEWS {
                let oldest = day.previews.iter().position(|preview| preview.outcome.is_some());
                let busy = || Refusal::Unavailable(format!("{MAX_PREVIEWS} previews are being planned; try again"));
                day.previews.remove(oldest.ok_or_else(busy)?);
            }
            day.previews.push(Preview { inputs, outcome: None });
            return Ok(None);
        };
        match day.previews[place].outcome.take_if(|outcome| outcome.is_err()) {
            Some(Err(reason)) => {
                day.previews.remove(place);
                Err(Refusal::Invalid(format!("there is no plan with this change: {reason}")))
            }
            _ => Ok(None),
        }
    }
}
