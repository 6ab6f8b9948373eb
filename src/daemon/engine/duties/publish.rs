//! The table of revisions in `docs/reference.md`: which one is due, and what it says.
//!
//! A revision is due because the phase, the plan or the review has changed. No schedule is compared with another by its
//! content, so a release that adds a field issues nothing anew, and a stored revision goes out again as it was stored.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::super::catch_up::CatchUp;
use super::super::day::{Day, Phase, Published};
use super::super::plans::{Appraised, Plan};
use super::super::saved::Revision;
use super::super::timing::{is_shortly_before, is_within, whole_seconds};
use crate::domain::review::{Act, Entry};
use crate::domain::schedule::{Schedule, Status};
use crate::planner::Grade;

/// A stand-in is published only if its solve has given nothing better within this long.
const STAND_IN_WAIT: SignedDuration = SignedDuration::from_secs(10);
/// This close to the gate, a final waits for nothing.
const GATE_MARGIN: SignedDuration = SignedDuration::from_secs(3);

/// What a revision depends on beyond its own day.
#[derive(Clone, Copy)]
pub struct Circumstances {
    /// A short solve, begun after the day's cut-off, is still at work.
    pub is_being_solved: bool,
    /// The broker may hold scenarios that have not been read.
    pub has_backlog: bool,
}

/// The operators' actions as one revision shows them.
struct ShownReview {
    in_force: Vec<Entry>,
    /// The id of the last action that it takes in. Later ones stay pending.
    last_action: u32,
}

impl Day {
    /// It counts as published only once it is on disk.
    pub fn due_revision(&self, circumstances: Circumstances, now: Timestamp) -> Option<Published> {
        let publish = |status, plan: Plan| {
            let plan = self.plans.as_held(&plan);
            let revision = self.revise(&plan, status, circumstances, now);
            Published { repeats: self.revision_repeated_by(&revision, &plan), revision, plan: Some(plan) }
        };
        Some(match self.phase {
            Phase::Collecting if now >= self.delivery.gate_at() => {
                publish(Status::Late, self.last_plan(circumstances, now)?)
            }
            // A release is of the revision that the operator saw, whatever has been planned since.
            Phase::Collecting if self.is_released() => publish(Status::Final, self.published_plan()?.clone()),
            Phase::Collecting if now >= self.delivery.cut_off_at() => {
                publish(Status::Final, self.last_plan(circumstances, now)?)
            }
            Phase::Collecting => publish(Status::Provisional, self.provisional_plan(now)?),
            Phase::Correcting => publish(Status::Final, self.corrected_plan()?),
            Phase::Final | Phase::Closed => return None,
        })
    }

    /// The number of the latest revision, if the next only adds its operated cost.
    fn revision_repeated_by(&self, next: &Revision, plan: &Plan) -> Option<u32> {
        let latest = self.revision()?;
        let is_repeat = self.published_plan()?.is_same(plan)
            && latest.last_action == next.last_action
            && latest.schedule.status == next.schedule.status
            && latest.schedule.warnings == next.schedule.warnings;
        is_repeat.then_some(latest.schedule.revision)
    }

    /// The best plan, unless a better one is on its way and there is time to wait for it.
    fn last_plan(&self, circumstances: Circumstances, now: Timestamp) -> Option<Plan> {
        let is_catching_up = matches!(self.catch_up, Some(CatchUp::Reading { .. } | CatchUp::Planning { .. }));
        let is_better_coming = is_catching_up || circumstances.is_being_solved;
        if is_better_coming && !is_shortly_before(GATE_MARGIN, self.delivery.gate_at(), now) {
            return None;
        }
        self.plans.best().cloned()
    }

    fn provisional_plan(&self, now: Timestamp) -> Option<Plan> {
        let plan = self.plans.best()?;
        let is_due = if let Some(published) = self.published_plan().filter(|published| published.is_same(plan)) {
            // The same plan goes out again to show an action that needs no solve, one that has lapsed, or its operated
            // cost. But a restart alone issues nothing, so a stored plan's operated cost waits for the next revision.
            let is_newly_appraised =
                matches!(plan.appraised, Appraised::Done(_)) && published.appraised != plan.appraised;
            let has_other_actions = self.has_pending_action() || self.shows_lapsed_action(plan);
            (has_other_actions || (is_newly_appraised && !plan.is_restored)) && plan.inputs.agree_with(&self.review)
        } else {
            plan.grade > Grade::StandIn || !is_within(STAND_IN_WAIT, plan.begun_at, now)
        };
        is_due.then(|| plan.clone())
    }

    /// Withdrawing a scenario that is excluded changes no plan, but ends the exclusion.
    fn shows_lapsed_action(&self, plan: &Plan) -> bool {
        let in_force = self.review.in_force(&plan.inputs.forecast);
        let shown = self.revision().map_or(&[][..], |latest| &latest.schedule.review);
        shown.iter().any(|entry| in_force.iter().all(|other| other.id != entry.id))
    }

    /// An action that changes no input, such as an acknowledgement, must not change the decision.
    fn corrected_plan(&self) -> Option<Plan> {
        let inputs = self.candidates.corrected.as_ref()?;
        let unchanged = self.published_plan().filter(|plan| plan.inputs.digest == inputs.digest);
        let plan = unchanged.or_else(|| self.plans.concluded(&inputs.digest))?;
        Some(Plan { inputs: inputs.clone(), ..plan.clone() })
    }

    /// Makes a plan into the day's next revision.
    fn revise(&self, plan: &Plan, status: Status, circumstances: Circumstances, now: Timestamp) -> Revision {
        let review = self.review_shown_with(plan);
        let mut warnings = self.warnings(plan, status, &review.in_force, circumstances.has_backlog, now);
        let feed_warning_count = warnings.len();
        warnings.extend(plan.schedule.typed_warnings());
        let mut schedule = Schedule {
            revision: self.next_revision_number(),
            status,
            created_at: whole_seconds(now),
            gate_at: self.delivery.gate_at(),
            review: review.in_force,
            // Other conditions can make the same of the day, and so share this plan.
            conditions: plan.inputs.scenarios.site().conditions_on(plan.inputs.scenarios.day()),
            ..plan.appraised_schedule()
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
            last_action: review.last_action,
            grade: plan.grade,
            feed_warning_count,
            delivered_at: None,
        }
    }

    /// A plan that lags behind the review shows the exclusions and probabilities that it was really made with.
    fn review_shown_with(&self, plan: &Plan) -> ShownReview {
        let mut in_force = self.review.in_force(&plan.inputs.forecast);
        if plan.inputs.agree_with(&self.review) {
            return ShownReview { in_force, last_action: self.review.last_id() };
        }
        in_force.retain(|entry| !entry.act.adjusts());
        in_force.extend(plan.inputs.adjustments.iter().cloned());
        ShownReview { in_force, last_action: self.revision().map_or(0, |earlier| earlier.last_action) }
    }

    fn next_revision_number(&self) -> u32 {
        let own = self.revision().map_or(0, |earlier| earlier.schedule.revision);
        let foreign = self.notes.foreign.map_or(0, |foreign| foreign.number);
        own.max(foreign).saturating_add(1)
    }

    /// The latest revision, unless offering it again would overwrite another daemon's or repeat a null cost.
    pub fn standing_schedule(&self) -> Option<Arc<Schedule>> {
        let schedule = &self.revision()?.schedule;
        let is_overtaken = self.notes.foreign.is_some_and(|foreign| foreign.number >= schedule.revision);
        let is_to_be_replaced =
            schedule.status == Status::Provisional && (is_overtaken || self.published_plan().is_none());
        if self.is_closed_by_other_daemon() || is_to_be_replaced { None } else { Some(schedule.clone()) }
    }
}
