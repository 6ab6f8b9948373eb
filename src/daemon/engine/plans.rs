//! One day's plans, each filed under the digest of the inputs that it was made from.
//!
//! So a result that comes late can replace nothing but a worse plan for the very same inputs.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::inputs::Inputs;
use super::saved::Revision;
use super::timing::is_within;
use crate::domain::schedule::Schedule;
use crate::operation::Appraisal;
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
    pub appraised: Appraised,
    /// It was read from the store.
    pub is_restored: bool,
}

/// Whether a plan's `operated_cost` has been worked out since the start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Appraised {
    NotYet,
    Done(Appraisal),
    Failed,
}

/// A solve that failed, and how long to wait before the next try.
pub struct FailedSolve {
    pub message: String,
    pub at: Timestamp,
    pub back_off: SignedDuration,
}

#[derive(Default)]
pub struct Plans {
    by_digest: BTreeMap<String, Record>,
    last_rank: u64,
}

/// What is known of one set of inputs.
#[derive(Default)]
struct Record {
    plan: Option<Plan>,
    /// None if these inputs never were the day's target.
    target: Option<Target>,
    times_cut_short: u32,
    failed_solve: Option<FailedSolve>,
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
    /// The plan behind a stored revision; none if one of its figures was stored as null.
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
        if !schedule.is_finite() {
            return None;
        }
        Some(Self { is_restored: true, ..Self::new(inputs, revision.grade, schedule.created_at, schedule) })
    }

    pub fn new(inputs: Inputs, grade: Grade, begun_at: Timestamp, schedule: Schedule) -> Self {
        Self { inputs, grade, begun_at, schedule: schedule.into(), appraised: Appraised::NotYet, is_restored: false }
    }

    /// With its `operated_cost`, if that is known.
    pub fn appraised_schedule(&self) -> Schedule {
        match self.appraised {
            Appraised::Done(appraisal) => appraisal.added_to(&self.schedule),
            Appraised::NotYet | Appraised::Failed => Schedule::clone(&self.schedule),
        }
    }

    /// Whether both are the very same result of one solve. Two equal results are not.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.schedule, &other.schedule)
    }

    /// By grade. Of two that were cut short, by cost and then by gap.
    fn is_better_than(&self, other: &Self) -> bool {
        if self.grade != Grade::CutShort || other.grade != Grade::CutShort {
            return self.grade > other.grade;
        }
        let cost = self.schedule.objective();
        let other_cost = other.schedule.objective();
        cost < other_cost || (cost == other_cost && self.schedule.gap < other.schedule.gap)
    }
}

impl Plans {
    /// Holding the plan of the latest revision.
    pub fn of(published: Option<&Plan>) -> Self {
        let mut plans = Self::default();
        if let Some(plan) = published {
            plans.set_target(plan.inputs.clone());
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
    pub fn set_target(&mut self, inputs: Inputs) {
        self.last_rank += 1;
        let rank = self.last_rank;
        let record = self.record(&inputs.digest);
        if let Some(plan) = &mut record.plan {
            plan.inputs.clone_from(&inputs);
        }
        record.target = Some(Target { rank, inputs });
    }

    pub fn note_appraisal(&mut self, plan: &Plan, appraised: Appraised) {
        let held = self.by_digest.get_mut(&plan.inputs.digest).and_then(|record| record.plan.as_mut());
        if let Some(held) = held.filter(|held| held.is_same(plan)) {
            held.appraised = appraised;
        }
    }

    /// The same plan, with any appraisal that it has had since.
    pub fn as_held(&self, plan: &Plan) -> Plan {
        let held = self.get(&plan.inputs.digest).filter(|held| held.is_same(plan));
        Plan { appraised: held.map_or(plan.appraised, |held| held.appraised), ..plan.clone() }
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
        self.planned_targets().max_by_key(|record| record.rank())?.plan.as_ref()
    }

    fn planned_targets(&self) -> impl Iterator<Item = &Record> {
        self.by_digest.values().filter(|record| record.target.is_some() && record.plan.is_some())
    }

    pub fn was_ever_target(&self, digest: &str) -> bool {
        self.by_digest.get(digest).is_some_and(|record| record.target.is_some())
    }

    pub fn times_cut_short(&self, digest: &str) -> u32 {
        self.by_digest.get(digest).map_or(0, |record| record.times_cut_short)
    }

    pub fn note_failed_solve(&mut self, digest: &str, failed_solve: FailedSolve) {
        self.record(digest).failed_solve = Some(failed_solve);
    }

    pub fn failed_solve(&self, digest: &str) -> Option<&FailedSolve> {
        self.by_digest.get(digest)?.failed_solve.as_ref()
    }

    pub fn take_failed_solve(&mut self, digest: &str) -> Option<FailedSolve> {
        self.by_digest.get_mut(digest)?.failed_solve.take()
    }

    /// Whether these inputs have failed too recently to be tried again.
    pub fn is_backing_off(&self, digest: &str, now: Timestamp) -> bool {
        self.failed_solve(digest).is_some_and(|failed| is_within(failed.back_off, failed.at, now))
    }

    /// Whether a solve for these inputs is owed, and may be tried at `now`.
    pub fn needs_solve(&self, digest: &str, now: Timestamp) -> bool {
        self.concluded(digest).is_none() && !self.is_backing_off(digest, now)
    }

    /// Forgets all but these inputs and the recent plans.
    pub fn keep(&mut self, digests: &[&str]) {
        let mut ranks: Vec<u64> = self.planned_targets().filter_map(Record::rank).collect();
        ranks.sort_by_key(|&rank| Reverse(rank));
        ranks.truncate(RECENT_PLANS);
        let is_recent = |record: &Record| record.rank().is_some_and(|rank| ranks.contains(&rank));
        self.by_digest.retain(|digest, record| digests.contains(&digest.as_str()) || is_recent(record));
    }
}
