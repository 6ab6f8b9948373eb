//! Operators' actions: taking one, and showing beforehand what it would do.

use jiff::Timestamp;
use jiff::civil::Date;

use super::day::{Day, Phase};
use super::inputs::Inputs;
use super::saved::Change;
use super::{Engine, whole_seconds};
use crate::daemon::interface::{Effect, Refusal};
use crate::domain::review::{Act, Entry, Request, Review, content_of};
use crate::domain::scenario::ScenarioSet;
use crate::domain::text::quoted;

/// For each day, so that several operators can each have one.
const MAX_PREVIEWS: usize = 4;

impl Day {
    /// The review as it would be, and the forecast that it would apply to.
    fn consider(&self, request: Request, operator: &str, now: Timestamp) -> Result<(Review, ScenarioSet), Refusal> {
        let date = self.delivery.date();
        let published = self.revision().ok_or_else(|| no_schedule(date))?;
        let (seen, latest) = (request.revision, published.schedule.revision);
        let conflict = |message: String| Err(Refusal::Conflict(message));
        if self.is_ceded() {
            return conflict(format!("another daemon has published the final for {date}, so it cannot change here"));
        }
        if now >= self.delivery.gate_at() || self.phase == Phase::Closed {
            return conflict(format!("the gate for {date} has closed, so its schedule can no longer change"));
        }
        if seen != latest {
            return conflict(format!("the latest revision is {latest}, not {seen}; look at it and decide again"));
        }
        if request.act == Act::Release {
            if self.phase != Phase::Collecting {
                return conflict(format!("revision {latest} is already final"));
            }
            if self.has_pending_action() {
                return conflict(format!("revision {latest} lacks an action that is being planned; wait for the next"));
            }
            if self.published_plan().is_none() {
                return conflict(format!("revision {latest} has an unknown cost; wait for the next"));
            }
        }
        let forecast = self.target(now).map_or(&published.forecast, |target| &target.forecast);
        if let Some(id) = request.act.scenario()
            && content_of(forecast, id) != content_of(&published.forecast, id)
        {
            return conflict(format!("scenario {} has changed since revision {latest}; wait for the next", quoted(id)));
        }
        let review = self.review.with(request, (operator, now), forecast);
        Ok((review.map_err(|error| Refusal::Invalid(error.to_string()))?, forecast.clone()))
    }

    /// Makes room by dropping the oldest preview that has its answer.
    fn ask_for_preview(&mut self, inputs: Inputs) -> Result<(), Refusal> {
        if self.previews.len() == MAX_PREVIEWS {
            let is_answered = |Inputs { digest, .. }: &Inputs| {
                self.plans.concluded(digest).is_some() || self.plans.setback(digest).is_some()
            };
            let busy = || Refusal::Unavailable(format!("{MAX_PREVIEWS} previews are being planned; try again"));
            self.previews.remove(self.previews.iter().position(is_answered).ok_or_else(busy)?);
        }
        self.previews.push(inputs);
        Ok(())
    }
}

fn no_schedule(date: Date) -> Refusal {
    Refusal::Conflict(format!("there is no schedule for {date} to review"))
}

impl Engine {
    fn day_to_review(&mut self, date: Date, now: Timestamp) -> Result<&mut Day, Refusal> {
        if self.is_standing_by {
            return Err(Refusal::Unavailable("another daemon publishes for this site; use its console".into()));
        }
        let day = self.days.get_mut(&date).ok_or_else(|| no_schedule(date))?;
        day.refresh(&self.site, now);
        Ok(day)
    }

    /// The operator may be told of success once [`Self::is_saved`].
    pub fn act(&mut self, date: Date, request: Request, operator: &str, now: Timestamp) -> Result<Entry, Refusal> {
        let day = self.day_to_review(date, now)?;
        let (review, _) = day.consider(request, operator, whole_seconds(now))?;
        let entry = review.entries().last().cloned().ok_or_else(|| no_schedule(date))?;
        day.set_review(review);
        self.journal.push(Change::Act { day: date, entry: entry.clone() });
        Ok(entry)
    }

    /// None while it is being planned: ask again. If the action is then confirmed, this very plan is published.
    pub fn preview(&mut self, date: Date, request: Request, now: Timestamp) -> Result<Option<Effect>, Refusal> {
        let day = self.day_to_review(date, now)?;
        let before = day.revision().map(|revision| revision.schedule.clone()).ok_or_else(|| no_schedule(date))?;
        let changes_nothing = matches!(request.act, Act::Release | Act::Acknowledge { .. });
        let (review, forecast) = day.consider(request, "", now)?;
        let inputs = Inputs::new(forecast, &review).ok_or_else(|| no_schedule(date))?;
        if changes_nothing || inputs.digest == before.inputs_digest {
            return Ok(Some(Effect { after: before.clone(), before }));
        }
        if let Some(plan) = day.plans.concluded(&inputs.digest) {
            return Ok(Some(Effect { before, after: plan.schedule.clone() }));
        }
        let Some(place) = day.previews.iter().position(|asked| asked.digest == inputs.digest) else {
            return day.ask_for_preview(inputs).map(|()| None);
        };
        let Some(setback) = day.plans.take_setback(&inputs.digest) else { return Ok(None) };
        day.previews.remove(place);
        Err(Refusal::Invalid(format!("there is no plan with this change: {}", setback.message)))
    }
}
