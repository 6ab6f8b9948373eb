//! Operators' actions: taking one, and showing beforehand what it would do.
//!
//! A preview comes with its *basis*: a digest of the action and of all that its result depends on. An action that names
//! a basis is taken only while that still holds, so what is confirmed is what was shown.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::json;

use super::Engine;
use super::day::{Day, Phase};
use super::inputs::Inputs;
use super::saved::Change;
use super::timing::whole_seconds;
use super::unplanned::{Unplanned, under};
use crate::daemon::interface::{ActionEffect, Effect, Refusal};
use crate::domain::digest::Digester;
use crate::domain::review::{Act, Entry, Request, Review, content_of};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::text::quoted;
use crate::planner::inputs_digest;

/// For each day, so that several operators can each have one.
const MAX_PREVIEWS: usize = 4;

/// What an action would come to, if it were taken.
struct Proposal {
    review: Review,
    /// What that review would apply to.
    forecast: ScenarioSet,
    basis: String,
}

/// How far the plan for a preview has come.
pub enum Previewed {
    Waiting,
    Planned(Arc<Schedule>),
    /// Why there is none.
    Failed(String),
}

impl Day {
    /// Gives the entry that the store must record.
    pub(super) fn take_action(&mut self, request: Request, operator: &str, now: Timestamp) -> Result<Entry, Refusal> {
        let review = self.consider(request, operator, whole_seconds(now))?.review;
        let entry = review.entries().last().cloned().ok_or_else(|| no_schedule(self.delivery.date()))?;
        self.set_review(review);
        Ok(entry)
    }

    fn consider(&self, mut request: Request, operator: &str, now: Timestamp) -> Result<Proposal, Refusal> {
        let published = self.revision().ok_or_else(|| no_schedule(self.delivery.date()))?;
        let latest = published.schedule.revision;
        self.check_open_to_review(now)?;
        let repeated = self.published.as_ref().and_then(|published| published.repeats);
        if request.revision != latest && Some(request.revision) != repeated {
            let seen = request.revision;
            return conflict(format!("the latest revision is {latest}, not {seen}; look at it and decide again"));
        }
        if request.act == Act::Release {
            self.check_releasable(latest)?;
        }
        let forecast = self.target(now).map_or(&published.forecast, |target| &target.forecast);
        if let Some(id) = request.act.scenario()
            && content_of(forecast, id) != content_of(&published.forecast, id)
        {
            return conflict(format!("scenario {} has changed since revision {latest}; wait for the next", quoted(id)));
        }
        let mut forecast = forecast.clone();
        if let Act::Replan { conditions } = &mut request.act {
            forecast = self.under_held_conditions(&forecast, latest)?;
            *conditions = forecast.site().conditions_on(forecast.day());
        }
        let basis = self.basis_of(&request.act, &forecast);
        if request.basis.as_ref().is_some_and(|seen| *seen != basis) {
            return Err(outdated_preview());
        }
        match self.review.with_action(request, operator, now, &forecast) {
            Ok(review) => Ok(Proposal { review, forecast, basis }),
            Err(error) => Err(Refusal::Invalid(error.to_string())),
        }
    }

    fn basis_of(&self, act: &Act, forecast: &ScenarioSet) -> String {
        // A batch that has begun to arrive changes no input yet, but a release would drop it.
        let arriving = self.ledger.arriving().filter(|_| *act == Act::Release).map(|batch| batch.issued_at);
        let parts = json!([act, self.review.last_id(), inputs_digest(forecast), arriving]);
        Digester::default().text(&parts.to_string()).finish().to_string()
    }

    /// A final's forecast, for a correction that takes in the conditions as they stand.
    fn under_held_conditions(&self, forecast: &ScenarioSet, latest: u32) -> Result<ScenarioSet, Refusal> {
        if self.phase == Phase::Collecting {
            return conflict(format!("revision {latest} is not final, so the next takes in the conditions by itself"));
        }
        let Some(site) = self.site.as_ref().filter(|site| Unplanned::between(forecast, site).is_some()) else {
            return conflict(format!("no condition has changed that revision {latest} or its correction lacks"));
        };
        if self.candidates.corrected.is_none() {
            return conflict(all_excluded(latest));
        }
        under(forecast, &site.conditions_on(forecast.day()))
            .map_err(|error| Refusal::Invalid(format!("the site that the final was planned on refuses them: {error}")))
    }

    fn check_open_to_review(&self, now: Timestamp) -> Result<(), Refusal> {
        let date = self.delivery.date();
        if self.is_closed_by_other_daemon() {
            return conflict(format!("another daemon has published the final for {date}, so it cannot change here"));
        }
        if now >= self.delivery.gate_at() || self.phase == Phase::Closed {
            return conflict(format!("the gate for {date} has closed, so its schedule can no longer change"));
        }
        Ok(())
    }

    fn check_releasable(&self, latest: u32) -> Result<(), Refusal> {
        if self.phase != Phase::Collecting {
            return conflict(format!("revision {latest} is already final"));
        }
        if self.has_pending_action() {
            return conflict(format!("revision {latest} lacks an action that is being planned; wait for the next"));
        }
        if self.published_plan().is_none() {
            return conflict(format!("revision {latest} has an unknown cost; wait for the next"));
        }
        Ok(())
    }

    /// Has these inputs planned, unless they have been.
    pub(super) fn plan_for_preview(&mut self, inputs: Inputs) -> Result<Previewed, Refusal> {
        if let Some(latest) = self.revision().filter(|latest| latest.schedule.inputs_digest == inputs.digest) {
            return Ok(Previewed::Planned(latest.schedule.clone()));
        }
        if let Some(plan) = self.plans.concluded(&inputs.digest) {
            return Ok(Previewed::Planned(plan.schedule.clone()));
        }
        if self.previews.iter().all(|asked| asked.digest != inputs.digest) {
            return self.ask_for_preview(inputs).map(|()| Previewed::Waiting);
        }
        let failed = self.plans.failed_solve(&inputs.digest);
        Ok(failed.map_or(Previewed::Waiting, |failed| Previewed::Failed(failed.message.clone())))
    }

    /// Once an operator has been told of a failure, asking again tries again.
    pub(super) fn forget_failed_previews(&mut self) {
        self.previews.retain(|asked| self.plans.take_failed_solve(&asked.digest).is_none());
    }

    /// Makes room by dropping the oldest preview that has its answer.
    fn ask_for_preview(&mut self, inputs: Inputs) -> Result<(), Refusal> {
        if self.previews.len() == MAX_PREVIEWS {
            let is_answered = |Inputs { digest, .. }: &Inputs| {
                self.plans.concluded(digest).is_some() || self.plans.failed_solve(digest).is_some()
            };
            let Some(oldest_answered) = self.previews.iter().position(is_answered) else {
                return Err(Refusal::Unavailable(format!("{MAX_PREVIEWS} previews are being planned; try again")));
            };
            self.previews.remove(oldest_answered);
        }
        self.previews.push(inputs);
        Ok(())
    }
}

fn conflict<T>(message: String) -> Result<T, Refusal> {
    Err(Refusal::Conflict(message))
}

pub(super) fn outdated_preview() -> Refusal {
    let change = "scenarios, conditions or operators' actions have changed since the preview; preview it again";
    Refusal::Conflict(change.into())
}

/// A final can be in this state if the scenarios that were to be left came too late to be planned.
pub(super) fn all_excluded(revision: u32) -> String {
    format!("every scenario of revision {revision} is excluded, and a plan needs one; undo an exclusion first")
}

fn no_schedule(date: Date) -> Refusal {
    Refusal::Conflict(format!("there is no schedule for {date} to review"))
}

impl Engine {
    pub(super) fn check_publishing(&self) -> Result<(), Refusal> {
        if self.is_standing_by {
            return Err(Refusal::Unavailable("another daemon publishes for this site; use its console".into()));
        }
        Ok(())
    }

    fn day_to_review(&mut self, date: Date, now: Timestamp) -> Result<&mut Day, Refusal> {
        self.check_publishing()?;
        let day = self.days.get_mut(&date).ok_or_else(|| no_schedule(date))?;
        day.refresh(&self.site, &self.register, now);
        Ok(day)
    }

    /// The operator may be told of success once [`Self::is_saved`].
    pub fn act(&mut self, date: Date, request: Request, operator: &str, now: Timestamp) -> Result<Entry, Refusal> {
        let entry = self.day_to_review(date, now)?.take_action(request, operator, now)?;
        self.journal.push(Change::Act { day: date, entry: entry.clone() });
        Ok(entry)
    }

    /// None while it is being planned: ask again. If the action is confirmed with this basis, this very plan is published.
    pub fn preview(&mut self, date: Date, request: Request, now: Timestamp) -> Result<Option<ActionEffect>, Refusal> {
        let day = self.day_to_review(date, now)?;
        let before = day.revision().map(|revision| revision.schedule.clone()).ok_or_else(|| no_schedule(date))?;
        let changes_no_input = matches!(request.act, Act::Release | Act::Acknowledge { .. });
        let Proposal { review, forecast, basis } = day.consider(request, "", now)?;
        let inputs = Inputs::new(forecast, &review).ok_or_else(|| no_schedule(date))?;
        let previewed =
            if changes_no_input { Previewed::Planned(before.clone()) } else { day.plan_for_preview(inputs)? };
        match previewed {
            Previewed::Waiting => Ok(None),
            Previewed::Planned(after) => Ok(Some(ActionEffect {
                plans: Effect { before, after },
                basis,
                scenario_digest: review.entries().last().and_then(|entry| entry.scenario_digest.clone()),
                outstanding: day.outstanding(now),
            })),
            Previewed::Failed(reason) => {
                day.forget_failed_previews();
                Err(Refusal::Invalid(format!("there is no plan with this change: {reason}")))
            }
        }
    }
}
