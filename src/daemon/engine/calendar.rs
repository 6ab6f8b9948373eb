//! Days that come and go with time alone.

use jiff::{Timestamp, ToSpan};

use super::Engine;
use super::actions::Action;
use super::day::Day;
use super::saved::Change;
use super::timing::{feed_due_at, retained_until};

impl Engine {
    pub(super) fn follow_calendar(&mut self, now: Timestamp) {
        if self.register.sort_out(&self.site, now) {
            self.days.values_mut().for_each(Day::note_new_conditions);
        }
        self.watch_coming_gates(now);
        self.retire_past_days(now);
        self.expire_stored_days(now);
    }

    /// A day that nobody has sent anything for still needs its alarms, also if its gate passed while the daemon was
    /// down.
    fn watch_coming_gates(&mut self, now: Timestamp) {
        let calendar = self.site.calendar();
        let today = calendar.date_of(now);
        while let Some(delivery) = self.next_to_watch.take_if(|next| now >= feed_due_at(&self.site, next)) {
            self.next_to_watch = delivery.date().tomorrow().ok().and_then(|date| calendar.day(date.max(today)).ok());
            let is_gate_after_first_start = delivery.gate_at() > self.notes.watching_since.min(now);
            if now < delivery.ends_at() && is_gate_after_first_start {
                self.days.entry(delivery.date()).or_insert_with(|| Day::empty(delivery, now));
            }
        }
    }

    fn retire_past_days(&mut self, now: Timestamp) {
        for (date, _) in self.days.extract_if(.., |_, day| now >= retained_until(&self.site, &day.delivery)) {
            self.actions.push(Action::DropMatrix { day: date });
            self.actions.push(Action::Retire { day: date });
        }
    }

    /// Retention counts from the newest day with a schedule, so that a clock that leaps ahead deletes nothing.
    fn expire_stored_days(&mut self, now: Timestamp) {
        let Some(newest) = self.days.values().rfind(|day| day.published.is_some()) else { return };
        let today = self.site.calendar().date_of(now);
        let retention = i64::from(self.site.service().store.retention_days).days();
        let before = newest.delivery.date().min(today).saturating_sub(retention);
        if self.expired_before.is_none_or(|expired_before| before > expired_before) {
            self.expired_before = Some(before);
            self.register.expire(before);
            self.journal.push(Change::Expire { before });
        }
    }
}
