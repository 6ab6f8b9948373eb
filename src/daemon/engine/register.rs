//! The live conditions: the latest notice for each id, and the site that follows from them on each day.
//!
//! A condition *stands* until it is withdrawn or its last day is over. It is *settled* from then on, and only
//! remembered, so that an older notice cannot bring it back. One that stands is *in force*, unless a changed site does
//! not take it; it is then *set aside*, and comes back if the site takes it again.
//!
//! A day's site has the site file's conditions and then those in force, in order of `issued_at`, each cut to that day.
//! So nothing that is said about one day reaches another day's digest, or the site that is stored with its revisions.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;

use super::saved::{Change, HeldNotice};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Error, KeyFault, Result, bad_input};
use crate::domain::notice::{Notice, NoticeEntry};
use crate::domain::settings::Condition;
use crate::domain::site::Site;
use crate::domain::text::quoted;

/// Each notice is checked together with all that stand.
pub const MAX_STANDING: usize = 500;
/// Beyond this, the one that was issued first is forgotten.
pub const MAX_SETTLED: usize = 10_000;

#[derive(Default)]
pub struct Register {
    /// By id, as are the next two.
    standing: BTreeMap<String, HeldNotice>,
    settled: BTreeMap<String, HeldNotice>,
    /// Why the site does not take each.
    set_aside: BTreeMap<String, String>,
    /// The day for which the three above hold; none if they are to be sorted out again.
    sorted_on: Option<Date>,
    /// When that day began. What ended by then is over.
    day_began_at: Timestamp,
}

/// Why a site does not take some conditions.
struct Fault {
    /// The place among them of the one that is blamed.
    blamed: Option<usize>,
    /// With the key at fault, if there is one.
    reason: String,
}

// What is held.
impl Register {
    pub fn of(saved: Vec<HeldNotice>) -> Self {
        let settled = saved.into_iter().map(|held| (held.entry.notice.id.clone(), held)).collect();
        Self { settled, ..Self::default() }
    }

    pub fn held(&self, id: &str) -> Option<&HeldNotice> {
        self.standing.get(id).or_else(|| self.settled.get(id))
    }

    pub fn latest(&self, id: &str) -> Option<&Notice> {
        self.held(id).map(|held| &held.entry.notice)
    }

    pub fn standing(&self, id: &str) -> Option<&Notice> {
        self.standing.get(id).map(|held| &held.entry.notice)
    }

    /// By id, why the site does not take it.
    pub fn set_aside(&self) -> &BTreeMap<String, String> {
        &self.set_aside
    }

    fn stands(&self, notice: &Notice) -> bool {
        notice.condition.as_ref().is_some_and(|condition| condition.to > self.day_began_at)
    }

    /// As they would be after `change`, in the order in which they apply.
    fn in_force<'a>(&'a self, change: Option<&'a Notice>) -> Vec<&'a Notice> {
        let stays = |notice: &&Notice| {
            !self.set_aside.contains_key(&notice.id) && change.is_none_or(|change| change.id != notice.id)
        };
        let held = self.standing.values().map(|held| &held.entry.notice).filter(stays);
        let mut notices: Vec<&Notice> = held.chain(change.filter(|change| change.condition.is_some())).collect();
        notices.sort_by_key(|notice| (notice.issued_at, &notice.id));
        notices
    }

    /// The site to plan this day on, as it would be after `change`.
    pub fn site_on(&self, site: &Site, day: &DeliveryDay, change: Option<&Notice>) -> Result<Site> {
        let notices = self.in_force(change);
        let parts = notices.iter().filter_map(|notice| notice.condition.as_ref()?.part_on(day));
        extended(site, parts.collect()).map_err(|fault| Error::Input(fault.reason))
    }

    /// Whether the site takes these together, from today on.
    fn try_on(&self, site: &Site, notices: &[&Notice]) -> Result<(), Fault> {
        let from_today = |condition: &Condition| {
            let is_over = condition.to <= self.day_began_at;
            let from = if is_over { condition.from } else { condition.from.max(self.day_began_at) };
            Condition { from, ..condition.clone() }
        };
        extended(site, notices.iter().filter_map(|notice| notice.condition.as_ref()).map(from_today).collect())
            .map(drop)
    }
}

// Taking a notice.
impl Register {
    /// Refuses a notice that is outranked, or that would leave the site invalid on any day.
    pub fn check(&self, site: &Site, notice: &Notice) -> Result<()> {
        self.check_order(notice)?;
        let stands_already = self.standing.contains_key(&notice.id);
        if self.stands(notice) && !stands_already && self.standing.len() >= MAX_STANDING {
            return Err(bad_input!(
                "{MAX_STANDING} conditions are held for today and later, which is the limit; withdraw one first"
            ));
        }
        if notice.condition.is_none() && !stands_already {
            return Ok(());
        }
        if !stands_already && is_in_file(site, &notice.id) {
            return Err(bad_input!("the site file has a condition of this name; choose another id"));
        }
        let notices = self.in_force(Some(notice));
        self.try_on(site, &notices).map_err(|Fault { blamed, reason }| {
            match blamed.map(|place| &notices[place].id).filter(|id| **id != notice.id) {
                Some(other) => bad_input!(
                    "this would leave condition {} invalid, so change or withdraw that one first: {reason}",
                    quoted(other)
                ),
                None => Error::Input(reason),
            }
        })
    }

    fn check_order(&self, notice: &Notice) -> Result<()> {
        let Some(held) = self.latest(&notice.id).filter(|held| held.rank() > notice.rank()) else { return Ok(()) };
        let issued_at = notice.issued_at;
        Err(if held.issued_at == issued_at {
            bad_input!("another message has this id and issued_at; give a correction a later issued_at")
        } else if held.condition.is_none() {
            bad_input!("it was issued at {issued_at}, and this id was withdrawn at {}", held.issued_at)
        } else {
            bad_input!("it was issued at {issued_at}, and one with this id issued at {} is held", held.issued_at)
        })
    }

    /// Takes a notice that has passed [`Self::check`], and gives what the store must do.
    pub fn insert(&mut self, site: &Site, entry: NoticeEntry) -> Vec<Change> {
        let id = entry.notice.id.clone();
        let ends_at = entry.notice.condition.as_ref().map_or(entry.at, |condition| condition.to.max(entry.at));
        let replaced = self.standing.remove(&id).or_else(|| self.settled.remove(&id));
        // It must outlast all that it replaces, or a repeat of that would come into force again.
        let kept_until = site.calendar().date_of(ends_at).max(replaced.map_or(Date::MIN, |held| held.kept_until));
        self.set_aside.remove(&id);
        if !self.set_aside.is_empty() {
            self.sorted_on = None;
        }
        let held = HeldNotice { entry, kept_until };
        let mut changes = vec![Change::Notice(held.clone())];
        self.file(held);
        if self.settled.len() > MAX_SETTLED {
            let others = self.settled.values().map(|held| &held.entry.notice).filter(|notice| notice.id != id);
            if let Some(oldest) = others.min_by_key(|notice| notice.issued_at).map(|notice| notice.id.clone()) {
                self.settled.remove(&oldest);
                changes.push(Change::ForgetNotice { id: oldest });
            }
        }
        changes
    }

    fn file(&mut self, held: HeldNotice) {
        let place = if self.stands(&held.entry.notice) { &mut self.standing } else { &mut self.settled };
        place.insert(held.entry.notice.id.clone(), held);
    }
}

// What comes with time, and with a new site.
impl Register {
    /// Has the next [`Self::sort_out`] start afresh.
    pub fn note_new_site(&mut self) {
        self.sorted_on = None;
    }

    /// Settles what is over, and sets aside what the site does not take. Says whether that has changed what is in force.
    pub fn sort_out(&mut self, site: &Site, now: Timestamp) -> bool {
        let today = site.calendar().date_of(now);
        if self.sorted_on.replace(today) == Some(today) {
            return false;
        }
        self.day_began_at = site.calendar().day(today).map_or(now, |day| day.step_start(0));
        for held in
            std::mem::take(&mut self.standing).into_values().chain(std::mem::take(&mut self.settled).into_values())
        {
            self.file(held);
        }
        let before = std::mem::take(&mut self.set_aside);
        self.set_aside_what_is_refused(site);
        !before.keys().eq(self.set_aside.keys())
    }

    fn set_aside_what_is_refused(&mut self, site: &Site) {
        let mut refused = Vec::new();
        loop {
            let notices = self.in_force(None);
            let Err(Fault { blamed, reason }) = self.try_on(site, &notices) else { break };
            let Some(id) = blamed.map(|place| &notices[place]).or(notices.last()).map(|notice| notice.id.clone())
            else {
                break;
            };
            refused.push(id.clone());
            self.set_aside.insert(id, reason);
        }
        // One may have been blamed for a clash with another that was set aside after it.
        for id in refused.iter().rev().skip(1) {
            if self.try_on(site, &self.in_force(self.standing(id))).is_ok() {
                self.set_aside.remove(id);
            }
        }
    }

    /// As the store does on [`Change::Expire`].
    pub fn expire(&mut self, before: Date) {
        self.settled.retain(|_, held| held.kept_until >= before);
    }
}

pub fn is_in_file(site: &Site, id: &str) -> bool {
    site.conditions().any(|condition| condition.name.as_deref() == Some(id))
}

/// The site with these conditions after its own.
fn extended(site: &Site, conditions: Vec<Condition>) -> Result<Site, Fault> {
    if conditions.is_empty() {
        return Ok(site.clone());
    }
    let mut settings = site.as_written().clone();
    let own_count = settings.condition.len();
    settings.condition.extend(conditions);
    Site::new(settings, site.grid().clone(), site.warnings().to_vec()).map_err(|KeyFault { key, message }| {
        // A place such as `condition[7]` means nothing to the sender of a live one.
        let live = key.strip_prefix("condition[").and_then(|rest| rest.split_once(']')).and_then(|(place, field)| {
            let blamed = place.parse::<usize>().ok()?.checked_sub(own_count)?;
            let reason = field.strip_prefix('.').map_or(message.clone(), |field| format!("{field}: {message}"));
            Some(Fault { blamed: Some(blamed), reason })
        });
        live.unwrap_or_else(|| Fault { blamed: None, reason: format!("{key}: {message}") })
    })
}
