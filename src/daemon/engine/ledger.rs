//! What the forecaster has said about one day, and which scenarios follow from it.
//!
//! A message is either a member of a *batch*, a whole forecast whose members share one `issued_at` and give its size,
//! or a *single*: the addition or withdrawal of one scenario. A complete batch replaces all that was issued before it,
//! and later singles amend it. The outcome depends on the messages alone, never on the order in which they came.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{Profile, Scenario};
use crate::domain::update::{Content, Update};

/// Incomplete batches are dropped, the smallest first, once they hold this many times a day's limit.
const INCOMPLETE_ROOM: usize = 2;
const MAX_INCOMPLETE_BATCHES: usize = 1000;
/// Withdrawn ids are remembered, and take no room from scenarios. This many is still a bound.
const MAX_WITHDRAWALS: usize = 50_000;
/// Never reached, and small enough to be multiplied and added to.
const NO_LIMIT: usize = usize::MAX / 4;
/// At the cut-off, so many tenths of a batch will do.
const TENTHS_NEEDED_AT_CUT_OFF: usize = 9;

#[derive(Default)]
pub struct Ledger {
    /// By `issued_at`. Nothing is older than the newest complete one.
    batches: BTreeMap<Timestamp, Batch>,
    /// By id.
    singles: BTreeMap<String, Update>,
    /// How many ids, in the complete batch or among the singles, are not withdrawn.
    standing_count: usize,
}

struct Batch {
    expected: usize,
    /// By id.
    members: BTreeMap<String, Update>,
}

/// How much of a batch has arrived.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arrival {
    pub issued_at: Timestamp,
    pub held: usize,
    pub expected: usize,
}

/// What an update did, beyond being held.
#[derive(Default)]
pub struct Applied {
    /// Its batch is complete, and has replaced everything older.
    pub completes_batch: bool,
    /// The incomplete batches that were dropped to make room, by `issued_at`.
    pub dropped_batches: Vec<Timestamp>,
}

/// One batch, or none, with the singles that amend it.
pub struct Selection {
    pub scenarios: Vec<Scenario>,
    pub batch: Option<Arrival>,
    pub refused_by_site: Option<RefusedBySite>,
}

/// Scenarios that would be among those selected if the site had not changed.
#[derive(Clone)]
pub struct RefusedBySite {
    pub count: usize,
    /// Why the first is refused.
    pub reason: String,
}

impl Arrival {
    pub fn is_complete(&self) -> bool {
        self.held >= self.expected
    }

    fn will_do_at_cut_off(&self) -> bool {
        10 * self.held >= TENTHS_NEEDED_AT_CUT_OFF * self.expected
    }

    /// By `held / expected`, in whole numbers.
    fn compare_shares(&self, other: &Self) -> Ordering {
        (self.held * other.expected).cmp(&(other.held * self.expected))
    }
}

impl Batch {
    /// False if a changed site refuses every member.
    fn is_usable(&self) -> bool {
        self.members.values().any(|member| member.scenario().is_some())
    }
}

// What is held.
impl Ledger {
    /// The newest batch, if it is incomplete.
    pub fn arriving(&self) -> Option<Arrival> {
        self.arrivals().next_back().filter(|batch| !batch.is_complete())
    }

    /// Whether this very update is held already.
    pub fn holds(&self, update: &Update) -> bool {
        self.held_in_place_of(update).is_some_and(|held| held.rank() == update.rank() && held.count == update.count)
    }

    pub fn knows(&self, id: &str) -> bool {
        self.singles.contains_key(id) || self.batches.values().any(|batch| batch.members.contains_key(id))
    }

    pub fn profiles(&self) -> Vec<Profile> {
        self.updates().filter_map(Update::scenario).map(|scenario| scenario.profile().clone()).collect()
    }

    pub fn newest_issue(&self) -> Option<Timestamp> {
        self.updates().filter(|update| update.scenario().is_some()).map(|update| update.issued_at).max()
    }

    fn updates(&self) -> impl Iterator<Item = &Update> {
        self.batches.values().flat_map(|batch| batch.members.values()).chain(self.singles.values())
    }

    /// Oldest first.
    fn arrivals(&self) -> impl DoubleEndedIterator<Item = Arrival> {
        self.batches.iter().map(|(&issued_at, batch)| Arrival {
            issued_at,
            held: batch.members.len(),
            expected: batch.expected,
        })
    }

    fn complete(&self) -> Option<Arrival> {
        self.arrivals().rfind(Arrival::is_complete)
    }

    fn complete_members(&self) -> Option<&BTreeMap<String, Update>> {
        self.complete().and_then(|batch| self.batches.get(&batch.issued_at)).map(|batch| &batch.members)
    }

    /// The update that this one would replace: that with its id in its batch, or among the singles.
    fn held_in_place_of(&self, update: &Update) -> Option<&Update> {
        match update.count {
            Some(_) => self.batches.get(&update.issued_at)?.members.get(&update.id),
            None => self.singles.get(&update.id),
        }
    }

    fn is_standing(&self, id: &str) -> bool {
        match self.singles.get(id) {
            Some(single) => !single.is_withdrawal(),
            None => self.complete_members().is_some_and(|members| members.contains_key(id)),
        }
    }
}

// Taking an update.
impl Ledger {
    pub fn of(saved: Vec<Update>) -> Self {
        let mut ledger = Self::default();
        for update in saved {
            // Each was accepted once. One that is refused here has been replaced by another.
            let _ = ledger.apply(update, NO_LIMIT);
        }
        ledger
    }

    /// None for an update that is held already. A refused one changes nothing. `limit` is in scenarios for the day.
    pub fn apply(&mut self, update: Update, limit: usize) -> Result<Option<Applied>> {
        if self.holds(&update) {
            return Ok(None);
        }
        self.check_order(&update)?;
        self.check_room(&update, limit)?;
        let Some(expected) = update.count else {
            self.insert_single(update);
            return Ok(Some(Applied::default()));
        };
        let issued_at = update.issued_at;
        let completes_batch = self.insert_member(update, expected);
        let dropped_batches = self.drop_excess_batches(issued_at, limit);
        Ok(Some(Applied { completes_batch, dropped_batches }))
    }

    fn check_order(&self, update: &Update) -> Result<()> {
        let issued_at = update.issued_at;
        if let Some(newer) = self.complete().filter(|batch| batch.issued_at > issued_at) {
            return Err(bad_input!(
                "it was issued at {issued_at}, and the batch issued at {} replaces it",
                newer.issued_at
            ));
        }
        if let Some(count) = update.count
            && let Some(batch) = self.batches.get(&issued_at)
            && count != batch.expected
        {
            return Err(bad_input!(
                "count is {count}, but {} in the other messages issued at {issued_at}; give a new \
                 batch a new issued_at",
                batch.expected
            ));
        }
        match self.held_in_place_of(update).filter(|held| held.rank() > update.rank()) {
            Some(held) if held.is_withdrawal() && held.issued_at > issued_at => {
                Err(bad_input!("it was issued at {issued_at}, and this id was withdrawn at {}", held.issued_at))
            }
            Some(held) if held.issued_at > issued_at => Err(bad_input!(
                "it was issued at {issued_at}, and one with this id issued at {} is held",
                held.issued_at
            )),
            Some(_) => {
                Err(bad_input!("another message has this id and issued_at; give a correction a later issued_at"))
            }
            None => Ok(()),
        }
    }

    fn check_room(&self, update: &Update, limit: usize) -> Result<()> {
        let is_full = match update.count {
            Some(count) if count > limit => true,
            Some(_) if self.held_in_place_of(update).is_some() => false,
            Some(_) => self.batches.get(&update.issued_at).is_some_and(|batch| batch.members.len() >= limit),
            None => !update.is_withdrawal() && !self.is_standing(&update.id) && self.standing_count >= limit,
        };
        if is_full {
            return Err(bad_input!("a day holds at most {limit} scenarios (daemon.max_scenarios_per_day); send fewer"));
        }
        if update.count.is_none() && self.singles.len() >= limit + MAX_WITHDRAWALS && !self.knows(&update.id) {
            return Err(bad_input!("a day remembers at most {MAX_WITHDRAWALS} withdrawn ids; send a whole new batch"));
        }
        Ok(())
    }

    fn insert_single(&mut self, update: Update) {
        self.standing_count += usize::from(!update.is_withdrawal());
        self.standing_count -= usize::from(self.is_standing(&update.id));
        self.singles.insert(update.id.clone(), update);
    }

    /// Says whether this member completes its batch.
    fn insert_member(&mut self, update: Update, expected: usize) -> bool {
        let issued_at = update.issued_at;
        let batch = self.batches.entry(issued_at).or_insert(Batch { expected, members: BTreeMap::new() });
        let is_new_id = batch.members.insert(update.id.clone(), update).is_none();
        let held = batch.members.len();
        let completes_batch = is_new_id && held == expected;
        if completes_batch {
            self.batches.retain(|&stamp, _| stamp >= issued_at);
            self.singles.retain(|_, single| single.issued_at >= issued_at);
        }
        if held >= expected {
            self.standing_count = self.count_standing();
        }
        completes_batch
    }

    fn count_standing(&self) -> usize {
        let member_ids = self.complete_members().into_iter().flat_map(BTreeMap::keys);
        let unamended_count = member_ids.filter(|id| !self.singles.contains_key(*id)).count();
        let added_count = self.singles.values().filter(|single| !single.is_withdrawal()).count();
        unamended_count + added_count
    }

    /// Keeps the incomplete batches within their room, at the cost of any but the one issued at `spared`.
    fn drop_excess_batches(&mut self, spared: Timestamp, limit: usize) -> Vec<Timestamp> {
        let mut dropped = Vec::new();
        while let Some(issued_at) = self.batch_to_drop(spared, limit) {
            self.batches.remove(&issued_at);
            dropped.push(issued_at);
        }
        dropped
    }

    fn batch_to_drop(&self, spared: Timestamp, limit: usize) -> Option<Timestamp> {
        let incomplete = || self.arrivals().filter(|batch| !batch.is_complete());
        let held: usize = incomplete().map(|batch| batch.held).sum();
        if incomplete().count() <= MAX_INCOMPLETE_BATCHES && held <= INCOMPLETE_ROOM * limit {
            return None;
        }
        let smallest = incomplete().filter(|batch| batch.issued_at != spared).min_by_key(|batch| batch.held)?;
        Some(smallest.issued_at)
    }
}

// Which scenarios follow.
impl Ledger {
    pub fn in_use(&self) -> Selection {
        self.select(self.batch_in_use())
    }

    pub fn at_cut_off(&self) -> Selection {
        self.select(self.choices().rfind(Arrival::will_do_at_cut_off).or(self.batch_in_use()))
    }

    /// What will be in use once the arriving batch is complete, as far as it is known.
    pub fn expected_next(&self) -> Selection {
        self.select(self.arriving().or(self.batch_in_use()))
    }

    /// The batches to choose from, oldest first. One that a changed site refuses whole is passed over for any other.
    fn choices(&self) -> impl DoubleEndedIterator<Item = Arrival> {
        let is_any_usable = self.batches.values().any(Batch::is_usable);
        self.arrivals()
            .filter(move |batch| !is_any_usable || self.batches.get(&batch.issued_at).is_some_and(Batch::is_usable))
    }

    /// The newest complete batch. Failing that, none if there are older additions, or else the most complete batch.
    fn batch_in_use(&self) -> Option<Arrival> {
        if let Some(complete) = self.choices().rfind(Arrival::is_complete) {
            return Some(complete);
        }
        let fullest = self.choices().max_by(Arrival::compare_shares)?;
        let is_older_addition = |single: &Update| single.scenario().is_some() && single.issued_at < fullest.issued_at;
        if self.singles.values().any(is_older_addition) { None } else { Some(fullest) }
    }

    fn select(&self, batch: Option<Arrival>) -> Selection {
        let mut selection = Selection { scenarios: Vec::new(), batch, refused_by_site: None };
        for update in self.latest_by_id(batch).into_values() {
            match &update.content {
                Content::Scenario(scenario) => selection.scenarios.push(scenario.clone()),
                Content::Withdrawn => {}
                Content::RefusedBySite(reason) => {
                    let first = || RefusedBySite { count: 0, reason: reason.clone() };
                    selection.refused_by_site.get_or_insert_with(first).count += 1;
                }
            }
        }
        selection
    }

    /// The batch's members, overlaid with the singles that are no older.
    fn latest_by_id(&self, batch: Option<Arrival>) -> BTreeMap<&String, &Update> {
        let chosen = batch.and_then(|batch| self.batches.get(&batch.issued_at));
        let mut latest: BTreeMap<&String, &Update> = chosen.into_iter().flat_map(|batch| &batch.members).collect();
        for (id, single) in &self.singles {
            let is_replaced_by_batch = batch.is_some_and(|batch| single.issued_at < batch.issued_at);
            if !is_replaced_by_batch && latest.get(id).is_none_or(|member| member.rank() < single.rank()) {
                latest.insert(id, single);
            }
        }
        latest
    }
}
