//! Having a plan's `operated_cost` worked out. That runs only while nothing else is to be solved, and is dropped the
//! moment that something is, so it never delays a schedule.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::Engine;
use super::actions::{Action, AppraisalJob, JobId};
use super::day::Day;
use super::plans::{Appraised, Plan};
use crate::operation::Appraisal;

pub struct RunningAppraisal {
    id: JobId,
    date: Date,
    plan: Plan,
}

impl Day {
    /// A plan that may yet be published, and has not been tried. A preview's is ready if the operator confirms it.
    fn plan_to_appraise(&self, now: Timestamp) -> Option<&Plan> {
        if now >= self.delivery.gate_at() {
            return None;
        }
        let mut plans =
            self.wanted(now).chain(&self.previews).filter_map(|inputs| self.plans.concluded(&inputs.digest));
        plans.find(|plan| {
            plan.appraised == Appraised::NotYet
                && plan.schedule.operated_cost.is_none()
                && Appraisal::is_possible(&plan.inputs.scenarios)
        })
    }
}

impl Engine {
    /// After [`Self::direct_jobs`].
    pub(super) fn direct_appraisals(&mut self, now: Timestamp) {
        let is_free = self.job.is_none() && !self.is_standing_by;
        let mut waiting = self.days.iter().filter_map(|(&date, day)| Some((date, day.plan_to_appraise(now)?)));
        let next = waiting.next().filter(|_| is_free);
        let is_outranked = |running: &mut RunningAppraisal| next.is_none_or(|(_, plan)| !plan.is_same(&running.plan));
        if let Some(running) = self.appraisal.take_if(is_outranked) {
            self.actions.push(Action::CancelAppraisal(running.id));
        }
        if let Some((date, plan)) = next.filter(|_| self.appraisal.is_none()) {
            self.last_job_id += 1;
            let id = self.last_job_id;
            let job =
                AppraisalJob { id, scenarios: plan.inputs.scenarios.clone(), schedule: Arc::clone(&plan.schedule) };
            self.actions.push(Action::Appraise(job.into()));
            self.appraisal = Some(RunningAppraisal { id, date, plan: plan.clone() });
        }
    }

    /// With no result, the plan goes without.
    pub fn appraisal_ended(&mut self, id: JobId, appraisal: Option<Appraisal>) {
        let Some(running) = self.appraisal.take_if(|running| running.id == id) else { return };
        if let Some(day) = self.days.get_mut(&running.date) {
            day.plans.note_appraisal(&running.plan, appraisal.map_or(Appraised::Failed, Appraised::Done));
        }
    }
}
