//! Taking a condition from the broker or an operator. [`super::condition_preview`] shows what it would do.
//!
//! A condition is a fact, so it is taken whatever the phase of its days. A day that is still collecting is planned
//! again. A final stays as it is, unless an operator made the change before the gate, which is then a correction.

use std::collections::BTreeMap;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::Engine;
use super::admission::check_stamp;
use super::day::Phase;
use super::register::is_in_file;
use super::review::outdated_preview;
use super::saved::Change;
use super::timing::whole_seconds;
use crate::daemon::interface::Refusal;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::notice::{Notice, NoticeEntry, NoticeRequest};
use crate::domain::review::{Act, Request};
use crate::domain::settings::Condition;
use crate::formats::condition_message::{ConditionMessage, MAX_CONDITION_BYTES, about};
use crate::formats::messages::Receipt;

// From the broker.
impl Engine {
    /// Takes a message from `condition/<id>`: its payload, or the size of one too large to keep.
    /// The receipt may be sent once [`Self::is_saved`].
    pub fn receive_condition(&mut self, id: &str, payload: Result<&[u8], usize>, now: Timestamp) -> Receipt {
        self.backlog.note_traffic(now);
        let message = self.open_condition(payload);
        let issued_at = message.as_ref().ok().and_then(ConditionMessage::stamp);
        let taken = message.and_then(|message| self.admit_notice(message.into_notice(id)?, now));
        Receipt { issued_at, accepted: taken.is_ok(), reason: taken.err().map(|error| error.to_string()) }
    }

    fn open_condition(&self, payload: Result<&[u8], usize>) -> Result<ConditionMessage> {
        let limit = MAX_CONDITION_BYTES.min(self.site.service().daemon.max_message_bytes);
        let size = match payload {
            Ok(bytes) if bytes.len() <= limit => return ConditionMessage::open(bytes),
            Ok(bytes) => bytes.len(),
            Err(size) => size,
        };
        Err(bad_input!("the message has {size} bytes, and a condition at most {limit}; send it as several"))
    }

    fn admit_notice(&mut self, notice: Notice, now: Timestamp) -> Result<()> {
        if self.register.latest(&notice.id) == Some(&notice) {
            return Ok(());
        }
        let checked = check_stamp(notice.issued_at, now).and_then(|()| self.register.check(&self.site, &notice));
        checked.map_err(|error| about(&notice.id, error))?;
        for date in self.hold_notice(NoticeEntry { at: whole_seconds(now), operator: None, notice }) {
            // Several often come together.
            if let Some(day) = self.days.get_mut(&date).filter(|day| day.phase == Phase::Collecting) {
                day.note_change(false, now);
            }
        }
        Ok(())
    }

    /// Gives the days that it touches, of those that are held.
    fn hold_notice(&mut self, entry: NoticeEntry) -> Vec<Date> {
        let versions = self.versions(&entry.notice);
        for change in self.register.insert(&self.site, entry) {
            self.journal.push(change);
        }
        let mut touched = Vec::new();
        for (&date, day) in &mut self.days {
            if versions.iter().any(|condition| !condition.steps_in(&day.delivery).is_empty()) {
                day.note_new_conditions();
                touched.push(date);
            }
        }
        touched
    }

    /// The condition that a notice brings, and then the one that it takes away.
    pub(super) fn versions(&self, notice: &Notice) -> Vec<Condition> {
        let notices = [Some(notice), self.register.standing(&notice.id)];
        notices.into_iter().filter_map(|notice| notice?.condition.clone()).collect()
    }

    /// By id, why the site does not take a condition that is held.
    pub fn conditions_set_aside(&self) -> &BTreeMap<String, String> {
        self.register.set_aside()
    }
}

// From operators.
impl Engine {
    /// The operator may be told of success once [`Self::is_saved`].
    pub fn change_condition(
        &mut self,
        request: NoticeRequest,
        operator: &str,
        now: Timestamp,
    ) -> Result<NoticeEntry, Refusal> {
        let seen_basis = request.basis.clone();
        let notice = self.consider_notice(request, now)?;
        if seen_basis.is_some_and(|seen| seen != self.foresee(&notice, now).basis) {
            return Err(outdated_preview());
        }
        let entry = NoticeEntry { at: whole_seconds(now), operator: Some(operator.into()), notice };
        for date in self.hold_notice(entry.clone()) {
            self.correct_final(date, &entry.notice.note, operator, now);
        }
        Ok(entry)
    }

    /// An operator's change that a day's first final has just missed follows as a correction, like any other action.
    pub(super) fn follow_up_on_operators_conditions(&mut self, date: Date, now: Timestamp) {
        let Some(unplanned) = self.days.get(&date).and_then(|day| day.unplanned.as_ref()) else { return };
        let missed = unplanned.lacking.iter().chain(&unplanned.outdated).filter_map(|id| self.register.held(id));
        let latest =
            missed.map(|held| &held.entry).filter(|entry| entry.operator.is_some()).max_by_key(|entry| entry.at);
        if let Some(NoticeEntry { operator: Some(operator), notice, .. }) = latest.cloned() {
            self.correct_final(date, &notice.note, &operator, now);
        }
    }

    /// Does nothing unless the day has a final that can take in its conditions. One that cannot raises an alarm.
    fn correct_final(&mut self, date: Date, note: &str, operator: &str, now: Timestamp) {
        let Some(day) = self.days.get_mut(&date) else { return };
        day.refresh(&self.site, &self.register, now);
        let Some(revision) = day.revision().map(|latest| latest.schedule.revision) else { return };
        let request = Request { note: note.into(), ..Request::bare(revision, Act::Replan { conditions: Vec::new() }) };
        if let Ok(entry) = day.take_action(request, operator, now) {
            day.refresh(&self.site, &self.register, now);
            self.journal.push(Change::Act { day: date, entry });
        }
    }

    /// The notice that a request comes to, if it can be taken.
    pub(super) fn consider_notice(&self, request: NoticeRequest, now: Timestamp) -> Result<Notice, Refusal> {
        self.check_publishing()?;
        let NoticeRequest { id, replaces, condition, note, .. } = request;
        let refusal = |reason: &str| about(&id, Error::Input(reason.into())).to_string();
        match (self.register.standing(&id).map(|held| held.issued_at), replaces) {
            (None, _) if condition.is_none() && is_in_file(&self.site, &id) => {
                return Err(Refusal::Invalid(refusal("it is in the site file; remove it there, and reload")));
            }
            (None, None) if condition.is_none() => {
                return Err(Refusal::Invalid(refusal("none with this id is held for today or later; check the id")));
            }
            (Some(held), None) if condition.is_some() => {
                let reason = format!("this id is taken; choose another, or replace the one issued at {held}");
                return Err(Refusal::Conflict(refusal(&reason)));
            }
            (held, Some(seen)) if held != Some(seen) => {
                let reason = "it has been changed or withdrawn meanwhile; look at it and decide again";
                return Err(Refusal::Conflict(refusal(reason)));
            }
            _ => {}
        }
        // It must outrank what is held, even if the sender of that has a clock that is ahead.
        let after_held = self.register.latest(&id).map(|held| held.issued_at + SignedDuration::from_secs(1));
        let issued_at = whole_seconds(after_held.map_or(now, |after_held| after_held.max(now)));
        let notice = Notice { id, issued_at, condition, note };
        match self.register.check(&self.site, &notice) {
            Ok(()) => Ok(notice),
            Err(error) => Err(Refusal::Invalid(about(&notice.id, error).to_string())),
        }
    }
}
