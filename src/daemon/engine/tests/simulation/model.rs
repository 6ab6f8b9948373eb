//! What a schedule should be made from, worked out afresh from all that has been said.

use std::collections::{BTreeMap, BTreeSet};

use super::sites::{CONDITION, DEAREST, ELSEWHERE, STRICT};

pub type Id = u8;
/// Stands for a scenario's values.
pub type Content = u8;
/// Which site file is in force.
pub type Edition = usize;
pub type Set = BTreeMap<Id, Content>;

/// A scenario, or under the id [`CONDITION`], the one condition.
#[derive(Debug, Clone, Copy)]
pub struct Message {
    pub id: Id,
    /// Shared only by the members of one batch.
    pub stamp: u32,
    pub count: Option<usize>,
    /// None withdraws.
    pub content: Option<Content>,
}

/// What the engine has accepted from the forecaster or an operator.
#[derive(Debug, Clone, Copy)]
pub enum Said {
    Message(Message),
    Exclusion {
        action: u32,
        id: Id,
        content: Content,
    },
    Undo {
        action: u32,
    },
    Acknowledgement,
    Release,
    /// With the request that was held then.
    Replan(Option<Content>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Inputs {
    pub edition: Edition,
    /// What the grid above asks for the day.
    pub request: Option<Content>,
    pub set: Set,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Wanted {
    /// None if no scenario is left.
    pub inputs: Option<Inputs>,
    /// Whether the site refuses some scenario that would be in use.
    pub has_refused_scenarios: bool,
}

#[derive(Default)]
pub struct Model {
    pub edition: Edition,
    pub said: Vec<Said>,
}

impl Model {
    fn messages(&self) -> impl Iterator<Item = Message> {
        self.all_messages().filter(|message| message.id != CONDITION)
    }

    pub fn request(&self) -> Option<Content> {
        let latest = self.all_messages().filter(|message| message.id == CONDITION).last();
        latest?.content.filter(|&content| content != ELSEWHERE)
    }

    /// None unless an operator has had the final planned again.
    pub fn replanned_request(&self) -> Option<Option<Content>> {
        self.said.iter().rev().find_map(|said| if let Said::Replan(request) = said { Some(*request) } else { None })
    }

    fn all_messages(&self) -> impl Iterator<Item = Message> {
        self.said.iter().filter_map(|said| if let Said::Message(message) = said { Some(*message) } else { None })
    }

    fn fits(&self, content: Content) -> bool {
        self.edition != STRICT || content != DEAREST
    }

    /// The stamp of the batch in use, if a batch is used once so many tenths of it have arrived.
    fn batch(&self, tenths_needed: usize) -> Option<u32> {
        let (mut arrived, mut singles) = (BTreeMap::new(), BTreeMap::new());
        for message in self.messages() {
            match message.count {
                Some(count) => {
                    let (held, _) = arrived.entry(message.stamp).or_insert((0, count));
                    *held += 1;
                }
                None => drop(singles.insert(message.id, message)),
            }
        }
        if let Some((&stamp, _)) = arrived.iter().rfind(|(_, (held, count))| 10 * held >= tenths_needed * count) {
            return Some(stamp);
        }
        let (&fullest, _) = arrived.iter().max_by_key(|(_, (held, count))| 1000 * held / count)?;
        let is_older_set =
            |single: &Message| single.stamp < fullest && single.content.is_some_and(|content| self.fits(content));
        (!singles.values().any(is_older_set)).then_some(fullest)
    }

    pub fn wanted(&self, is_past_cut_off: bool) -> Wanted {
        let batch = self.batch(if is_past_cut_off { 9 } else { 10 });
        let members = self.messages().filter(|message| Some(message.stamp) == batch);
        let singles = self.messages().filter(|message| message.count.is_none() && Some(message.stamp) > batch);
        let latest: BTreeMap<Id, Option<Content>> =
            members.chain(singles).map(|message| (message.id, message.content)).collect();
        let (forecast, refused): (Set, Set) = latest
            .into_iter()
            .filter_map(|(id, content)| Some((id, content?)))
            .partition(|(_, content)| self.fits(*content));
        let set = self.without_excluded(&forecast);
        let inputs = (!set.is_empty()).then_some(Inputs { edition: self.edition, request: self.request(), set });
        Wanted { inputs, has_refused_scenarios: !refused.is_empty() }
    }

    pub fn without_excluded(&self, set: &Set) -> Set {
        let mut excluded = BTreeMap::new();
        for said in &self.said {
            match *said {
                Said::Exclusion { action, id, content } => drop(excluded.insert(action, (id, content))),
                Said::Undo { action } => drop(excluded.remove(&action)),
                _ => {}
            }
        }
        let is_kept = |scenario: &(Id, Content)| excluded.values().all(|excluded| excluded != scenario);
        set.iter().map(|(&id, &content)| (id, content)).filter(is_kept).collect()
    }

    pub fn ids_ever_excluded(&self) -> BTreeSet<Id> {
        self.said
            .iter()
            .filter_map(|said| if let Said::Exclusion { id, .. } = said { Some(*id) } else { None })
            .collect()
    }

    pub fn action_count(&self) -> usize {
        self.said.len() - self.all_messages().count()
    }

    pub fn is_released(&self) -> bool {
        self.said.iter().any(|said| matches!(said, Said::Release))
    }
}
