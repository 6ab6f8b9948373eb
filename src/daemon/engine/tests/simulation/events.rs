//! What can happen to a daemon, and when.

use jiff::{SignedDuration, Timestamp};
use rand::Rng;
use rand::seq::IndexedRandom;

use super::model::{Content, Edition, Id};
use super::sites::{CUT_OFF, DEAREST, GATE, STRICT};
use super::solver::Pace;

#[derive(Debug, Clone)]
pub enum Event {
    /// The first `sent` members of a batch whose ids count from 0.
    Batch {
        contents: Vec<Content>,
        sent: usize,
    },
    RestOfBatch,
    Addition(Id, Content),
    Withdrawal(Id),
    /// More withdrawals than a day holds scenarios, of ids that it never had.
    ManyWithdrawals,
    /// From the broker. None withdraws it.
    Condition(Option<Content>),
    /// Of the scenario at this place in the latest revision.
    Exclude(usize),
    Preview(usize),
    Acknowledge(usize),
    Undo(u32),
    Release,
    Replan,
    Reload(Edition),
    Pace(Pace),
    /// Each of these ends with the next of its kind.
    Crash,
    FullDisk,
    BrokerLoss,
}

impl Event {
    pub fn draw(random: &mut impl Rng) -> Self {
        let (id, content) = (random.random_range(0..5), random.random_range(0..=DEAREST));
        let paces = [Pace::Quick, Pace::Quick, Pace::Long, Pace::SlowToStart, Pace::Failing, Pace::Hung];
        match random.random_range(0..114) {
            0..16 => Self::batch(random),
            16..19 => Self::RestOfBatch,
            19..30 => Self::Addition(id, content),
            30..40 => Self::Withdrawal(id),
            40..41 => Self::ManyWithdrawals,
            41..48 => Self::Exclude(id.into()),
            48..51 => Self::Preview(id.into()),
            51..53 => Self::Acknowledge(id.into()),
            53..56 => Self::Undo(random.random_range(1..3)),
            56..58 => Self::Release,
            58..67 => Self::Reload(random.random_range(0..=STRICT)),
            67..77 => Self::Pace(*paces.choose(random).unwrap()),
            77..88 => Self::Crash,
            88..94 => Self::FullDisk,
            94..100 => Self::BrokerLoss,
            100..106 => Self::Condition(Some(content)),
            106..108 => Self::Condition(None),
            _ => Self::Replan,
        }
    }

    pub fn batch(random: &mut impl Rng) -> Self {
        let count = *[2, 2, 3, 3, 3, 4, 10].choose(random).unwrap();
        // The first member fits every edition of the site.
        let contents = (0..count).map(|id| random.random_range(0..DEAREST + id.min(1))).collect();
        let is_short = random.random_bool(if count == 10 { 0.8 } else { 0.15 });
        Self::Batch { contents, sent: usize::from(count) - usize::from(is_short) }
    }
}

/// Events crowd each other, the cut-off and the gate, since that is where faults hide.
pub fn next_moment(now: Timestamp, random: &mut impl Rng) -> Timestamp {
    let longest_ms = *[300, 300, 1500, 1500, 3000, 10_000, 40_000, 150_000].choose(random).unwrap();
    let landmark = [*CUT_OFF, *GATE].into_iter().find(|&landmark| landmark > now);
    match (random.random_range(0..30), landmark) {
        (0..3, Some(landmark)) => now.max(landmark + SignedDuration::from_millis(random.random_range(-6000..4000))),
        (3, _) => now + SignedDuration::from_secs(500),
        _ => now + SignedDuration::from_millis(random.random_range(0..longest_ms)),
    }
}
