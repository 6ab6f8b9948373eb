//! What the forecaster has said about one day, and which scenarios follow from it.
//!
//! The outcome depends on the updates alone, never on the order in which they came.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{Profile, Scenario};
use crate::domain::update::{Content, Update};

/// Incomplete batches are dropped, least complete first, once they hold this many times a day's limit.
const INCOMPLETE_ROOM: usize = 2;
const MAX_BATCHES: usize = 1000;
/// Withdrawn ids are remembered, and take no room from scenarios. This many is still a bound.
const MAX_WITHDRAWALS: usize = 50_000;

#[derive(Default)]
pub struct Ledger {
    /// Nothing is older than the newest complete one.
    batches: BTreeMap<Timestamp, Batch>,
    /// Additions and withdrawals.
    singles: BTreeMap<String, Update>,
    /// The ids in the complete batch or among the singles that are not withdrawn.
    standing_count: usize,
}

struct Batch {
    count: usize,
    members: BTreeMap<String, Update>,
}

/// How much of a batch has arrived.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arrival {
    pub issued_at: Timestamp,
    pub held: usize,
    pub expected: usize,
}

/// What an update did.
#[derive(Debug, Default, PartialEq)]
pub struct Effect {
    pub is_new: bool,
    /// It completed its batch, which replaces everything older.
    pub completed: bool,
    /// Incomplete batches that were dropped to make room.
    pub dropped: Vec<Timestamp>,
}

pub struct Selection {
    pub scenarios: Vec<Scenario>,
    pub batch: Option<Arrival>,
    pub unfit: Option<Unfit>,
}

/// Scenarios that would be among those selected if the site had not changed.
#[derive(Clone)]
pub struct Unfit {
    pub count: usize,
    /// Why the first is refused.
    pub reason: String,
}

impl Arrival {
    pub fn is_complete(&self) -> bool {
        self.held >= self.expected
    }
}

impl Ledger {
    pub fn of(saved: Vec<Update>) -> Self {
        let mut ledger = Self::default();
        for update in saved {
            // Each was accepted once. One that is refused now has been replaced by another.
            let _ = ledger.apply(update, usize::MAX / 4);
        }
        ledger
    }

    fn arrivals(&self) -> impl DoubleEndedIterator<Item = Arrival> {
        self.batches.iter().map(|(&issued_at, it)| Arrival { issued_at, held: it.members.len(), expected: it.count })
    }

    fn complete(&self) -> Option<Arrival> {
        self.arrivals().rfind(Arrival::is_complete)
    }

    /// The newest batch, if it is incomplete.
    pub fn arriving(&self) -> Option<Arrival> {
        self.arrivals().next_back().filter(|batch| !batch.is_complete())
    }

    fn rival(&self, update: &Update) -> Option<&Update> {
        match update.count {
            Some(_) => self.batches.get(&update.issued_at)?.members.get(&update.id),
            None => self.singles.get(&update.id),
        }
    }

    pub fn holds(&self, update: &Update) -> bool {
        self.rival(update).is_some_and(|held| held.rank() == update.rank() && held.count == update.count)
    }

    pub fn knows(&self, id: &str) -> bool {
        self.singles.contains_key(id) || self.batches.values().any(|batch| batch.members.contains_key(id))
    }

    fn complete_members(&self) -> Option<&BTreeMap<String, Update>> {
        self.complete().and_then(|batch| self.batches.get(&batch.issued_at)).map(|batch| &batch.members)
    }

    fn is_standing(&self, id: &str) -> bool {
        match self.singles.get(id) {
            Some(single) => !single.is_withdrawal(),
            None => self.complete_members().is_some_and(|members| members.contains_key(id)),
        }
    }

    /// A refused update changes nothing.
    pub fn apply(&mut self, update: Update, limit: usize) -> Result<Effect> {
        if self.holds(&update) {
            return Ok(Effect::default());
        }
        self.check_order(&update)?;
        self.check_room(&update, limit)?;
        let (issued_at, mut effect) = (update.issued_at, Effect { is_new: true, ..Effect::default() });
        let Some(count) = update.count else {
            self.standing_count += usize::from(!update.is_withdrawal());
            self.standing_count -= usize::from(self.is_standing(&update.id));
            self.singles.insert(update.id.clone(), update);
            return Ok(effect);
        };
        let batch = self.batches.entry(issued_at).or_insert(Batch { count, members: BTreeMap::new() });
        let is_new_member = batch.members.insert(update.id.clone(), update).is_none();
        let is_in_complete_batch = batch.members.len() >= count;
        effect.completed = is_new_member && batch.members.len() == count;
        if effect.completed {
            self.batches.retain(|&stamp, _| stamp >= issued_at);
            self.singles.retain(|_, single| single.issued_at >= issued_at);
        }
        if is_in_complete_batch {
            let members = self.complete_members().into_iter().flat_map(BTreeMap::keys);
            let untouched = members.filter(|id| !self.singles.contains_key(*id)).count();
            self.standing_count = untouched + self.singles.values().filter(|single| !single.is_withdrawal()).count();
        }
        let incomplete = |ledger: &Self| ledger.arrivals().filter(|batch| !batch.is_complete()).collect::<Vec<_>>();
        while let batches = incomplete(self)
            && (batches.len() > MAX_BATCHES
                || batches.iter().map(|it| it.held).sum::<usize>() > INCOMPLETE_ROOM * limit)
            && let Some(least) = batches.iter().filter(|it| it.issued_at != issued_at).min_by_key(|it| it.held)
        {
            self.batches.remove(&least.issued_at);
            effect.dropped.push(least.issued_at);
        }
        Ok(effect)
    }

    fn check_order(&self, update: &Update) -> Result<()> {
        let issued_at = update.issued_at;
        if let Some(newer) = self.complete().filter(|batch| batch.issued_at > issued_at) {
            return Err(bad_input!(
                "it was issued at {issued_at}, and the batch issued at {} replaces it",
                newer.issued_at
            ));
        }
        if let Some((count, batch)) =
            update.count.zip(self.batches.get(&issued_at)).filter(|(count, it)| *count != it.count)
        {
            return Err(bad_input!(
                "count is {count}, but {} in the other messages issued at {issued_at}; give a new \
                 batch a new issued_at",
                batch.count
            ));
        }
        match self.rival(update).filter(|held| held.rank() > update.rank()) {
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
            Some(_) if self.rival(update).is_some() => false,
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

    /// The batches to choose from, oldest first. One that a changed site refuses whole is passed over for any other.
    fn choices(&self) -> impl DoubleEndedIterator<Item = Arrival> {
        let is_usable = |batch: &Batch| batch.members.values().any(|member| member.scenario().is_some());
        let is_any_usable = self.batches.values().any(is_usable);
        self.arrivals().filter(move |batch| !is_any_usable || self.batches.get(&batch.issued_at).is_some_and(is_usable))
    }

    /// The newest complete batch. Failing that, older additions; failing those, the most complete batch.
    fn batch_in_use(&self) -> Option<Arrival> {
        self.choices().rfind(Arrival::is_complete).or_else(|| {
            let fullest = self.choices().max_by(|a, b| (a.held * b.expected).cmp(&(b.held * a.expected)))?;
            let is_older_set = |single: &Update| single.scenario().is_some() && single.issued_at < fullest.issued_at;
            (!self.singles.values().any(is_older_set)).then_some(fullest)
        })
    }

    pub fn in_use(&self) -> Selection {
        self.select(self.batch_in_use())
    }

    /// At the cut-off, nine tenths of a batch will do.
    pub fn at_cut_off(&self) -> Selection {
        self.select(self.choices().rfind(|batch| 10 * batch.held >= 9 * batch.expected).or(self.batch_in_use()))
    }

    /// What will be in use once the arriving batch is complete, as far as it is known.
    pub fn expected_next(&self) -> Selection {
        self.select(self.arriving().or(self.batch_in_use()))
    }

    fn select(&self, batch: Option<Arrival>) -> Selection {
        let members = batch.and_then(|batch| self.batches.get(&batch.issued_at)).into_iter().flat_map(|it| &it.members);
        let mut winners: BTreeMap<&String, &Update> = members.collect();
        for (id, single) in
            self.singles.iter().filter(|(_, it)| batch.is_none_or(|batch| it.issued_at >= batch.issued_at))
        {
            if winners.get(id).is_none_or(|member| member.rank() < single.rank()) {
                winners.insert(id, single);
            }
        }
        let mut selection = Selection { scenarios: Vec::new(), batch, unfit: None };
        for update in winners.into_values() {
            match &update.content {
                Content::Scenario(scenario) => selection.scenarios.push(scenario.clone()),
                Content::Withdrawn => {}
                Content::Unfit(reason) => {
                    selection.unfit.get_or_insert_with(|| Unfit { count: 0, reason: reason.clone() }).count += 1;
                }
            }
        }
        selection
    }

    fn updates(&self) -> impl Iterator<Item = &Update> {
        self.batches.values().flat_map(|batch| batch.members.values()).chain(self.singles.values())
    }

    pub fn profiles(&self) -> Vec<Profile> {
        self.updates().filter_map(|update| Some(update.scenario()?.profile().clone())).collect()
    }

    pub fn newest_issue(&self) -> Option<Timestamp> {
        self.updates().filter(|update| update.scenario().is_some()).map(|update| update.issued_at).max()
    }
}
