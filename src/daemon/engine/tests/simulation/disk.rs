//! A store in memory.

use std::collections::BTreeMap;

use super::super::*;
use crate::domain::review::Entry;
use crate::domain::scenario::Profile;

#[derive(Default)]
pub struct Disk {
    pub is_full: bool,
    pub revisions: Vec<Revision>,
    /// By batch and id.
    updates: BTreeMap<(Option<Timestamp>, String), Update>,
    actions: Vec<Entry>,
    /// By id.
    notices: BTreeMap<String, HeldNotice>,
    notes: Option<Notes>,
    day_notes: DayNotes,
}

impl Disk {
    pub fn save(&mut self, changes: &[Change]) -> Result<(), Alarm> {
        if self.is_full {
            return Err(Alarm::new(AlarmKind::Store, "The disk is full"));
        }
        for change in changes.iter().cloned() {
            match change {
                Change::Hold { update, .. } => {
                    let batch = update.count.map(|_| update.issued_at);
                    self.updates.insert((batch, update.id.clone()), update);
                }
                Change::DropBefore { issued_at: stamp, .. } => {
                    self.updates.retain(|_, update| update.issued_at >= stamp)
                }
                Change::DropBatch { issued_at: stamp, .. } => {
                    self.updates.retain(|(batch, _), _| *batch != Some(stamp))
                }
                Change::Act { entry, .. } => self.actions.push(entry),
                Change::Notice(held) => drop(self.notices.insert(held.entry.notice.id.clone(), held)),
                Change::ForgetNotice { id } => drop(self.notices.remove(&id)),
                Change::Revision(revision) => self.revisions.push(revision),
                Change::Delivered { revision, at, .. } => self.revisions[revision as usize - 1].delivered_at = Some(at),
                Change::Notes(notes) => self.notes = Some(notes),
                Change::DayNotes { notes, .. } => self.day_notes = notes,
                Change::Clearing { .. } | Change::Observed(_) | Change::Expire { .. } => {}
            }
        }
        Ok(())
    }

    pub fn load(&self, site: &Site) -> Saved {
        let delivery = site.calendar().day(DAY).unwrap();
        let as_read = |update: &Update| {
            let read = update
                .scenario()
                .map(|scenario| Profile::new(site, &delivery, &[scenario.profile().values().to_vec()]));
            match read {
                Some(Err(reason)) => Update { content: Content::RefusedBySite(reason.to_string()), ..update.clone() },
                _ => update.clone(),
            }
        };
        let day = SavedDay {
            updates: self.updates.values().map(as_read).collect(),
            actions: self.actions.clone(),
            latest: self.revisions.last().cloned(),
            notes: self.day_notes.clone(),
        };
        let is_used = !day.updates.is_empty() || day.latest.is_some();
        Saved {
            notes: self.notes.clone(),
            notices: self.notices.values().cloned().collect(),
            days: is_used.then_some((DAY, day)).into_iter().collect(),
            deliveries: BTreeMap::new(),
        }
    }
}
