//! Which set a day needs solved next, and how long that may take.

use jiff::{SignedDuration, Timestamp};

use super::super::catch_up::CatchUp;
use super::super::day::{Day, Phase};
use super::super::inputs::Inputs;
use super::super::timing::is_within;
use crate::planner::Grade;

/// A feed that never pauses is planned this often; sooner while there is no plan at all.
const LONGEST_DEBOUNCE: SignedDuration = SignedDuration::from_secs(30);
const LONGEST_FIRST_DEBOUNCE: SignedDuration = SignedDuration::from_secs(5);
/// A plan aims to be checked this long before the cut-off, or a fifth of the time left if that is less.
const CUT_OFF_MARGIN: SignedDuration = SignedDuration::from_secs(3);
/// Between the cut-off and the gate, for a first plan or a correction.
const URGENT_LIMIT: SignedDuration = SignedDuration::from_secs(10);
/// For catching up when an older plan could go out, and for any plan after the gate.
const UNHURRIED_LIMIT: SignedDuration = SignedDuration::from_secs(60);
/// A plan that was cut short is tried again with twice the time, so often at most, and while this much time is left.
const MOST_IMPROVEMENTS: u32 = 12;
const LEAST_TIME_TO_IMPROVE: SignedDuration = SignedDuration::from_secs(10);

/// Why a set is solved, the most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    /// The next revision, or the one that the cut-off would bring.
    Revision,
    /// What an operator's action would do.
    Preview,
    /// F for a batch that is still arriving.
    Fill,
    /// A plan that time cut short.
    Improvement,
}

pub struct Need<'a> {
    pub purpose: Purpose,
    pub inputs: &'a Inputs,
}

impl Day {
    pub fn most_urgent_need(&self, now: Timestamp) -> Option<Need<'_>> {
        let need_for = |purpose| move |inputs| Need { purpose, inputs };
        (self.set_to_plan(now).map(need_for(Purpose::Revision)))
            .or_else(|| self.set_to_preview(now).map(need_for(Purpose::Preview)))
            .or_else(|| self.set_to_fill(now).map(need_for(Purpose::Fill)))
            .or_else(|| self.set_to_improve(now).map(need_for(Purpose::Improvement)))
    }

    fn set_to_plan(&self, now: Timestamp) -> Option<&Inputs> {
        if !self.is_time_to_plan(now) {
            return None;
        }
        self.wanted(now).find(|inputs| self.plans.needs_solve(&inputs.digest, now))
    }

    /// A preview that has failed is not tried again: the operator is told why.
    fn set_to_preview(&self, now: Timestamp) -> Option<&Inputs> {
        self.previews.iter().find(|Inputs { digest, .. }| {
            self.plans.needs_solve(digest, now) && self.plans.failed_solve(digest).is_none()
        })
    }

    fn set_to_fill(&self, now: Timestamp) -> Option<&Inputs> {
        let arriving = self.candidates.expected_next.inputs.as_ref()?;
        let is_filled = self.filled_digest.as_ref() == Some(&arriving.digest);
        let is_due = self.phase == Phase::Collecting && !is_filled && self.plans.needs_solve(&arriving.digest, now);
        is_due.then_some(arriving)
    }

    fn set_to_improve(&self, now: Timestamp) -> Option<&Inputs> {
        if self.phase != Phase::Collecting || self.delivery.cut_off_at().duration_since(now) < LEAST_TIME_TO_IMPROVE {
            return None;
        }
        self.wanted(now).find(|Inputs { digest, .. }| {
            self.plans.get(digest).is_some_and(|plan| plan.grade == Grade::CutShort)
                && self.plans.times_cut_short(digest) <= MOST_IMPROVEMENTS
                && !self.plans.is_backing_off(digest, now)
        })
    }

    /// The feed has paused, or waiting longer would cost too much of the time left.
    fn is_time_to_plan(&self, now: Timestamp) -> bool {
        match self.catch_up {
            Some(CatchUp::Reading { .. }) => false,
            Some(CatchUp::Planning { .. }) => true,
            Some(CatchUp::Over) | None => {
                self.debounce.is_none_or(|debounce| !is_within(self.longest_debounce(now), debounce.waiting_since, now))
            }
        }
    }

    /// At most a quarter of the time to the next deadline.
    fn longest_debounce(&self, now: Timestamp) -> SignedDuration {
        let deadlines = [self.delivery.cut_off_at(), self.delivery.gate_at()];
        let Some(deadline) = deadlines.into_iter().find(|&deadline| deadline > now) else { return LONGEST_DEBOUNCE };
        let longest = if self.plans.best().is_none() { LONGEST_FIRST_DEBOUNCE } else { LONGEST_DEBOUNCE };
        longest.min(deadline.duration_since(now) / 4)
    }

    /// For a solve of these inputs that begins at `now`. `usual` is the site's time limit.
    pub fn time_limit(&self, inputs: &Inputs, usual: SignedDuration, now: Timestamp) -> SignedDuration {
        let doublings = self.plans.times_cut_short(&inputs.digest).min(MOST_IMPROVEMENTS);
        self.time_available(now).min(usual.saturating_mul(1 << doublings))
    }

    /// After the cut-off, a solve gets at most half of what is left, so that another can follow it.
    fn time_available(&self, now: Timestamp) -> SignedDuration {
        let to_cut_off = self.delivery.cut_off_at().duration_since(now);
        let to_gate = self.delivery.gate_at().duration_since(now);
        let to_catch_up = self.catch_up.and_then(|stage| stage.time_left_to_plan(self.delivery.gate_at(), now));
        if to_cut_off.is_positive() {
            to_cut_off - CUT_OFF_MARGIN.min(to_cut_off / 5)
        } else if let Some(left) = to_catch_up
            && self.plans.best().is_some()
        {
            UNHURRIED_LIMIT.min(left / 2)
        } else if to_gate.is_positive() {
            URGENT_LIMIT.min(to_gate / 2)
        } else {
            UNHURRIED_LIMIT
        }
    }
}
