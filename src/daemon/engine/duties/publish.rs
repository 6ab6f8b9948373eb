//! The contract's table of revisions: which one is due, and what it says.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::super::catch_up::CatchUp;
use super::super::day::{Day, Phase, Published};
use super::super::plans::Plan;
use super::super::saved::Revision;
use super::super::{is_within, whole_seconds};
use crate::domain::review::Act;
use crate::domain::schedule::{Schedule, Status};
use crate::planner::Grade;

/// A stand-in is published only if its solve has given nothing better within this long.
const STAND_IN_WAIT: SignedDuration = SignedDuration::from_secs(10);
/// This close to the gate, a final waits for nothing.
const LAST_CALL: SignedDuration = SignedDuration::from_secs(3);

/// What a revision depends on beyond its own day.
#[derive(Clone, Copy)]
pub struct Circumstances {
    /// A short solve, begun after the day's cut-off, is still at work.
    pub is_being_solved: bool,
    /// The broker may hold scenarios that have not been read.
    pub has_backlog: bool,
}

impl Day {
    /// It counts as published only once it is on disk.
    pub fn due_revision(&self, circumstances: Circumstances, now: Timestamp) -> Option<Published> {
        let last_plan = || self.plans.best().filter(|_| !self.is_worth_waiting(circumstances, now)).cloned();
        let (status, plan) = match self.phase {
            Phase::Collecting if now >= self.delivery.gate_at() => (Status::Late, last_plan()),
            // A release is of the revision that the operator saw, whatever has been planned since.
            Phase::Collecting if self.is_released() => (Status::Final, self.published_plan().cloned()),
            Phase::Collecting if now >= self.delivery.cut_off_at() => (Status::Final, last_plan()),
            Phase::Collecting => (Status::Provisional, self.provisional_plan(now)),
            Phase::Correcting => (Status::Final, self.corrected_plan()),
            Phase::Final | Phase::Closed => return None,
        };
        let plan = plan?;
        Some(Published { revision: self.revise(&plan, status, circumstances, now), plan: Some(plan) })
    }

    pub fn is_released(&self) -> bool {
        self.review.entries().iter().any(|entry| entry.act == Act::Release)
    }

    fn is_worth_waiting(&self, circumstances: Circumstances, now: Timestamp) -> bool {
        let is_catching_up = matches!(self.catch_up, Some(CatchUp::Reading { .. } | CatchUp::Planning { .. }));
        let is_last_call = is_within(LAST_CALL, self.delivery.gate_at() - LAST_CALL, now);
        (is_catching_up || circumstances.is_being_solved) && !is_last_call
    }

    fn provisional_plan(&self, now: Timestamp) -> Option<Plan> {
        let plan = self.plans.best()?;
        let is_due = if self.published_plan().is_some_and(|published| published.is_same(plan)) {
            self.has_pending_action() && plan.inputs.follow(&self.review)
        } else {
            plan.grade > Grade::StandIn || !is_within(STAND_IN_WAIT, plan.begun_at, now)
        };
        is_due.then(|| plan.clone())
    }

    /// An action that changes no input, such as an acknowledgement, must not change the decision.
    fn corrected_plan(&self) -> Option<Plan> {
        let inputs = self.candidates.corrected.as_ref()?;
        let unchanged = self.published_plan().filter(|plan| plan.inputs.digest == inputs.digest);
        let plan = unchanged.or_else(|| self.plans.concluded(&inputs.digest))?;
        Some(Plan { inputs: inputs.clone(), ..plan.clone() })
    }

    fn revise(&self, plan: &Plan, status: Status, circumstances: Circumstances, now: Timestamp) -> Revision {
        let earlier = self.revision();
        let (mut review, mut last_action) = (self.review.in_force(&plan.inputs.forecast), self.review.last_id());
        if !plan.inputs.follow(&self.review) {
            review.retain(|entry| !entry.act.adjusts());
            review.extend(plan.inputs.adjustments.iter().cloned());
            last_action = earlier.map_or(0, |earlier| earlier.last_action);
        }
        let mut warnings = self.warnings(plan, status, &review, circumstances.has_backlog, now);
        let feed_warning_count = warnings.len();
        warnings.extend(plan.schedule.typed_warnings());
        let taken = [earlier.map(|earlier| earlier.schedule.revision), self.notes.foreign.map(|it| it.number)];
        let mut schedule = Schedule {
            revision: taken.into_iter().flatten().max().unwrap_or(0).saturating_add(1),
            status,
            created_at: whole_seconds(now),
            gate_at: self.delivery.gate_at(),
            review,
            ..Schedule::clone(&plan.schedule)
        };
        schedule.set_warnings(warnings);
        for flag in &mut schedule.flags {
            let acknowledgement = Act::Acknowledge { scenario: flag.id.clone() };
            flag.acknowledged = schedule.review.iter().any(|entry| entry.act == acknowledgement);
        }
        Revision {
            schedule: Arc::new(schedule),
            scenarios: plan.inputs.scenarios.clone(),
            forecast: plan.inputs.forecast.clone(),
            last_action,
            grade: plan.grade,
            feed_warning_count,
            delivered_at: None,
        }
    }

    /// The latest revision, unless offering it again would overwrite another daemon's or repeat a null cost.
    pub fn standing_schedule(&self) -> Option<Arc<Schedule>> {
        let schedule = &self.revision()?.schedule;
        let is_overtaken = self.notes.foreign.is_some_and(|foreign| foreign.number >= schedule.revision);
        let is_replaceable =
            schedule.status == Status::Provisional && (is_overtaken || self.published_plan().is_none());
        (!self.is_ceded() && !is_replaceable).then(|| schedule.clone())
    }
}
