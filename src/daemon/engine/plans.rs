//! One day's plans, each filed under the digest of the inputs that it was made from.
//!
//! So a result that comes late can replace nothing but a worse plan for the very same inputs.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::inputs::Inputs;
use super::is_within;
use super::saved::Revision;
use crate::domain::schedule::Schedule;
use crate::planner::Grade;

/// The plans for this many of the latest targets are kept, as a withdrawal or an undo can bring a target back.
const RECENT_PLANS: usize = 3;

/// A checked schedule that has no revision number.
#[derive(Clone)]
pub struct Plan {
    pub inputs: Inputs,
    pub schedule: Arc<Schedule>,
    pub grade: Grade,
    /// When the solve that made it began.
    pub begun_at: Timestamp,
}

/// A solve that failed, and how long to rest before the next try.
pub struct Setback {
    pub message: String,
    pub at: Timestamp,
    pub rest: SignedDuration,
}

#[derive(Default)]
pub struct Plans {
    by_digest: BTreeMap<String, Record>,
    last_rank: u64,
}

#[derive(Default)]
struct Record {
    plan: Option<Plan>,
    /// None if these inputs never were the day's target.
    target: Option<Target>,
    times_cut_short: u32,
    setback: Option<Setback>,
}

/// The last time that a set was the day's target.
struct Target {
    /// The later, the higher.
    rank: u64,
    /// Another forecast and other actions can come to the same set, as when the scenario that a preview excludes is
    /// withdrawn. These are the ones that were real.
    inputs: Inputs,
}

impl Record {
    fn rank(&self) -> Option<u64> {
        self.target.as_ref().map(|target| target.rank)
    }
}

impl Plan {
    /// None if one of its figures was stored as null.
    pub fn of(revision: &Revision) -> Option<Self> {
        let mut schedule = Schedule::clone(&revision.schedule);
        // The next revision works out the engine's own warnings afresh.
        let of_planner = schedule.typed_warnings().into_iter().skip(revision.feed_warning_count);
        schedule.set_warnings(of_planner.collect());
        let inputs = Inputs {
            scenarios: revision.scenarios.clone(),
            forecast: revision.forecast.clone(),
            adjustments: schedule.review.iter().filter(|entry| entry.act.adjusts()).cloned().collect(),
            digest: schedule.inputs_digest.clone(),
        };
        let (grade, begun_at) = (revision.grade, schedule.created_at);
        schedule.is_finite().then(|| Self { inputs, grade, begun_at, schedule: schedule.into() })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.schedule, &other.schedule)
    }

    /// By grade. Of two that were cut short, by cost and then by gap.
    fn is_better_than(&self, other: &Self) -> bool {
        let flaws = |plan: &Self| (plan.schedule.objective(), plan.schedule.gap);
        self.grade > other.grade || ([self.grade, other.grade] == [Grade::CutShort; 2] && flaws(self) < flaws(other))
    }
}

impl Plans {
    /// Holding the plan of the latest revision.
    pub fn of(published: Option<&Plan>) -> Self {
        let mut plans = Self::default();
        if let Some(plan) = published {
            plans.aim_at(&plan.inputs);
            plans.file(plan.clone());
        }
        plans
    }

    fn record(&mut self, digest: &str) -> &mut Record {
        self.by_digest.entry(digest.into()).or_default()
    }

    /// Keeps a plan unless one as good is held for the same inputs.
    pub fn file(&mut self, plan: Plan) {
        let record = self.record(&plan.inputs.digest);
        record.times_cut_short += u32::from(plan.grade == Grade::CutShort);
        if record.plan.as_ref().is_none_or(|held| plan.is_better_than(held)) {
            let inputs = record.target.as_ref().map_or(plan.inputs, |target| target.inputs.clone());
            record.plan = Some(Plan { inputs, ..plan });
        }
    }

    /// Notes that the next revision should be made from these inputs.
    pub fn aim_at(&mut self, target: &Inputs) {
        self.last_rank += 1;
        let rank = self.last_rank;
        let record = self.record(&target.digest);
        record.target = Some(Target { rank, inputs: target.clone() });
        if let Some(plan) = &mut record.plan {
            plan.inputs.clone_from(target);
        }
    }

    pub fn get(&self, digest: &str) -> Option<&Plan> {
        self.by_digest.get(digest)?.plan.as_ref()
    }

    /// The plan for these inputs if a solve has run to its end, whether finished or cut short.
    pub fn concluded(&self, digest: &str) -> Option<&Plan> {
        self.get(digest).filter(|plan| plan.grade >= Grade::CutShort)
    }

    /// The plan for the target. Failing that, the one for the latest earlier target.
    pub fn best(&self) -> Option<&Plan> {
        let ranked = self.by_digest.values().filter_map(|record| record.rank().zip(record.plan.as_ref()));
        ranked.max_by_key(|(rank, _)| *rank).map(|(_, plan)| plan)
    }

    pub fn was_ever_target(&self, digest: &str) -> bool {
        self.by_digest.get(digest).is_some_and(|record| record.target.is_some())
    }

    pub fn times_cut_short(&self, digest: &str) -> u32 {
        self.by_digest.get(digest).map_or(0, |record| record.times_cut_short)
    }

    pub fn note_setback(&mut self, digest: &str, setback: Setback) {
        self.record(digest).setback = Some(setback);
    }

    pub fn setback(&self, digest: &str) -> Option<&Setback> {
        self.by_digest.get(digest)?.setback.as_ref()
    }

    pub fn take_setback(&mut self, digest: &str) -> Option<Setback> {
        self.by_digest.get_mut(digest)?.setback.take()
    }

    /// Whether these inputs have failed too recently to be tried again.
    pub fn is_resting(&self, digest: &str, now: Timestamp) -> bool {
        self.setback(digest).is_some_and(|setback| is_within(setback.rest, setback.at, now))
    }

    /// Forgets all but these inputs and the recent plans.
    pub fn keep(&mut self, digests: &[&str]) {
        let mut ranks: Vec<u64> = self.by_digest.values().filter_map(|it| it.plan.as_ref().and(it.rank())).collect();
        ranks.sort_by_key(|&rank| Reverse(rank));
        ranks.truncate(RECENT_PLANS);
        let is_recent = |record: &Record| record.rank().is_some_and(|rank| ranks.contains(&rank));
        self.by_digest.retain(|digest, record| digests.contains(&digest.as_str()) || is_recent(record));
    }
}
