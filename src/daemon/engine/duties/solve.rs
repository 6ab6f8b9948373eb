//! Which set a day needs solved next, and how long that may take.

use jiff::{SignedDuration, Timestamp};

use super::super::catch_up::CatchUp;
use super::super::day::{Day, Phase};
use super::super::inputs::Inputs;
use super::super::is_within;
use crate::planner::Grade;

/// A feed that never pauses is planned this often; sooner while there is no plan at all.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_secs(30);
const FIRST_WAIT: SignedDuration = SignedDuration::from_secs(5);
/// A plan aims to be checked this long before the cut-off.
const MARGIN: SignedDuration = SignedDuration::from_secs(3);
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
    /// The sets that a revision is to be made from: now, and if nothing more arrives, at the cut-off.
    pub fn wanted(&self, now: Timestamp) -> impl Iterator<Item = &Inputs> {
        let sets = match self.phase {
            Phase::Collecting => [self.target(now), self.candidates.at_cut_off.inputs.as_ref()],
            Phase::Correcting => [self.target(now), None],
            Phase::Final | Phase::Closed => [None, None],
        };
        sets.into_iter().flatten()
    }

    pub fn wants(&self, digest: &str, now: Timestamp) -> bool {
        self.wanted(now).any(|inputs| inputs.digest == digest)
    }

    /// Whether a solve for these inputs is owed, and may be tried now.
    pub fn is_unsolved(&self, inputs: &Inputs, now: Timestamp) -> bool {
        self.plans.concluded(&inputs.digest).is_none() && !self.plans.is_resting(&inputs.digest, now)
    }

    pub fn most_urgent_need(&self, now: Timestamp) -> Option<Need<'_>> {
        let is_unsolved = |inputs: &&Inputs| self.is_unsolved(inputs, now);
        let revision = self.wanted(now).find(is_unsolved).filter(|_| self.is_time_to_plan(now));
        // A preview that has failed is not tried again: the operator is told why.
        let preview = self.previews.iter().filter(is_unsolved).find(|it| self.plans.setback(&it.digest).is_none());
        let arriving = self.candidates.expected_next.inputs.as_ref().filter(|_| self.phase == Phase::Collecting);
        let fill = arriving.filter(is_unsolved).filter(|inputs| self.filled.as_ref() != Some(&inputs.digest));
        let improvement = self.wanted(now).find(|inputs| self.can_improve(inputs, now));
        let needs = [
            (Purpose::Revision, revision),
            (Purpose::Preview, preview),
            (Purpose::Fill, fill),
            (Purpose::Improvement, improvement),
        ];
        needs.into_iter().find_map(|(purpose, inputs)| Some(Need { purpose, inputs: inputs? }))
    }

    /// The feed has paused, or waiting longer would cost too much of the time left.
    fn is_time_to_plan(&self, now: Timestamp) -> bool {
        let flurry = match (self.catch_up, self.flurry) {
            (Some(CatchUp::Reading { .. }), _) => return false,
            (Some(CatchUp::Planning { .. }), _) | (_, None) => return true,
            (_, Some(flurry)) => flurry,
        };
        let deadline = [self.delivery.cut_off_at(), self.delivery.gate_at()].into_iter().find(|&at| at > now);
        let wait = if self.plans.best().is_none() && deadline.is_some() { FIRST_WAIT } else { LONGEST_WAIT };
        !is_within(deadline.map_or(wait, |at| wait.min(at.duration_since(now) / 4)), flurry.first_at, now)
    }

    fn can_improve(&self, Inputs { digest, .. }: &Inputs, now: Timestamp) -> bool {
        self.phase == Phase::Collecting
            && self.plans.get(digest).is_some_and(|plan| plan.grade == Grade::CutShort)
            && self.plans.times_cut_short(digest) <= MOST_IMPROVEMENTS
            && !self.plans.is_resting(digest, now)
            && self.delivery.cut_off_at().duration_since(now) >= LEAST_TIME_TO_IMPROVE
    }

    /// For a solve of these inputs that begins now. `usual` is the site's time limit.
    pub fn time_limit(&self, inputs: &Inputs, usual: SignedDuration, now: Timestamp) -> SignedDuration {
        let to_cut_off = self.delivery.cut_off_at().duration_since(now);
        let to_gate = self.delivery.gate_at().duration_since(now);
        let to_catch_up = self.catch_up.and_then(|stage| stage.time_left_to_plan(self.delivery.gate_at(), now));
        let available = if to_cut_off.is_positive() {
            to_cut_off - MARGIN.min(to_cut_off / 5)
        } else if let Some(left) = to_catch_up.filter(|_| self.plans.best().is_some()) {
            UNHURRIED_LIMIT.min(left / 2)
        } else if !to_gate.is_positive() {
            UNHURRIED_LIMIT
        } else {
            URGENT_LIMIT.min(to_gate / 2)
        };
        available.min(usual.saturating_mul(1 << self.plans.times_cut_short(&inputs.digest).min(MOST_IMPROVEMENTS)))
    }
}
