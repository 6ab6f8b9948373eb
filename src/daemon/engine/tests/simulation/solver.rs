//! A planner that solves nothing, and takes as long over it as it is told to.

use std::collections::VecDeque;
use std::sync::LazyLock;

use jiff::{SignedDuration, Timestamp};

use super::super::*;
use super::model::Inputs;
use super::sites::{self, EDITIONS};
use crate::domain::error::{Error, failed};
use crate::planner::inputs_digest;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Pace {
    #[default]
    Quick,
    /// It needs more than the site's time limit to finish.
    Long,
    /// Its stand-in alone takes far longer than that.
    SlowToStart,
    Failing,
    /// It shows no sign of life, and does not stop when told to.
    Hung,
}

#[derive(Debug)]
pub enum Step {
    Plan(Grade),
    End(Result<()>),
}

pub struct Solve {
    pub job: Job,
    pub inputs: Inputs,
    pub pace: Pace,
    pub is_cancelled: bool,
    steps: VecDeque<(Timestamp, Step)>,
}

/// Every plan has one warning, of this kind.
pub const PLANNERS_WARNING: WarningKind = WarningKind::GridFile;

static TEMPLATE: LazyLock<Schedule> = LazyLock::new(|| {
    let mut schedule = crate::plan(&testing::day(&EDITIONS[0], Season::Winter, 1)).unwrap();
    schedule.set_warnings(vec![PLANNERS_WARNING.saying("The grid file holds a shunt.")]);
    schedule.flags.clear();
    schedule.decision.steps.clear();
    schedule
});

impl Solve {
    pub fn start(job: Job, pace: Pace, now: Timestamp) -> Self {
        let limit = job.limit.as_secs_f64();
        let last_plan = |needs: f64, at_least: f64| {
            let grade = if needs <= limit { Grade::Finished } else { Grade::CutShort };
            let seconds = needs.min(limit).max(at_least);
            [(seconds, Step::Plan(grade)), (seconds, Step::End(Ok(())))]
        };
        let stand_in = |seconds| (seconds, Step::Plan(Grade::StandIn));
        let mut steps: Vec<(f64, Step)> = match pace {
            Pace::Quick => {
                [stand_in(0.5), (1.0, Step::Plan(Grade::Reduced))].into_iter().chain(last_plan(2.0, 1.0)).collect()
            }
            Pace::Long => [stand_in(2.0)].into_iter().chain(last_plan(45.0, 2.0)).collect(),
            Pace::SlowToStart => [stand_in(100.0)].into_iter().chain(last_plan(101.0, 101.0)).collect(),
            Pace::Failing => vec![(1.0, Step::End(Err(failed!("the check blocked a schedule"))))],
            Pace::Hung => Vec::new(),
        };
        steps.retain(|(_, step)| match (step, &job.task) {
            (Step::Plan(grade), Task::Plan { interim, .. }) => *interim || *grade >= Grade::CutShort,
            (Step::Plan(_), Task::Fill) => false,
            (Step::End(_), _) => true,
        });
        let steps = steps.into_iter().map(|(seconds, step)| (now + SignedDuration::from_secs_f64(seconds), step));
        let set = job
            .scenarios
            .scenarios()
            .iter()
            .map(|scenario| (scenario.id().parse().unwrap(), sites::content_of(scenario)));
        let inputs = Inputs {
            edition: sites::edition_of(job.scenarios.site()),
            request: sites::request_of(&job.scenarios),
            set: set.collect(),
        };
        Self { inputs, pace, is_cancelled: false, steps: steps.collect(), job }
    }

    /// A plan that is nearly ready still comes.
    pub fn cancel(&mut self, now: Timestamp) {
        self.is_cancelled = true;
        if self.pace != Pace::Hung {
            let end = now + SignedDuration::from_millis(500);
            self.steps.retain(|(at, _)| *at <= end);
            self.steps.push_back((end, Step::End(Err(Error::Stopped))));
        }
    }

    pub fn next_at(&self) -> Option<Timestamp> {
        self.steps.front().map(|(at, _)| *at)
    }

    pub fn step(&mut self, now: Timestamp) -> Option<Step> {
        self.steps.pop_front_if(|(at, _)| *at <= now).map(|(_, step)| step)
    }

    /// `number` goes where the engine passes it on untouched, so that a revision can be traced to its solve.
    pub fn schedule(&self, grade: Grade, number: usize) -> Schedule {
        let cost = 100.0 - 10.0 * grade as u8 as f64 - self.job.limit.as_secs_f64() / 1000.0;
        let inputs_digest = inputs_digest(&self.job.scenarios);
        Schedule { inputs_digest, expected_cost: cost, fallback_count: number, ..TEMPLATE.clone() }
    }
}
