//! The deciding core: events and the time in, actions out. It has no socket, file or clock.
//!
//! Events only change the state of a [`day::Day`]. [`Engine::advance`] then does what [`duties`] derives from that.

mod actions;
mod admission;
mod catch_up;
mod day;
mod duties;
mod inputs;
mod jobs;
mod journal;
mod ledger;
mod plans;
mod report;
mod review;
mod saved;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

pub use self::actions::{Action, Job, JobId, Task};
use self::catch_up::Backlog;
use self::day::{Day, Phase};
use self::duties::Circumstances;
use self::jobs::Running;
use self::journal::Journal;
pub use self::saved::{Change, DayNotes, Notes, Revision, Saved, SavedDay};
use self::saved::{ClockJump, ForeignRevision};
use crate::domain::calendar::DeliveryDay;
use crate::domain::schedule::Status;
use crate::domain::site::Site;
use crate::formats::alarms::Alarm;
use crate::formats::messages::RevisionMark;

pub struct Engine {
    site: Site,
    days: BTreeMap<Date, Day>,
    /// The first day whose gate is still too far off to be watched.
    unwatched: Option<DeliveryDay>,
    expired_before: Option<Date>,
    notes: Notes,
    journal: Journal,
    backlog: Backlog,
    /// Another daemon publishes for the site.
    is_standing_by: bool,
    job: Option<Running>,
    last_job: JobId,
    entries_solved: u64,
    actions: Vec<Action>,
}

/// When a day's retained topics expire.
pub fn retained_until(site: &Site, day: &DeliveryDay) -> Timestamp {
    day.ends_at() + SignedDuration::from_hours(24 * i64::from(site.settings().mqtt.retain_days))
}

/// From when a day needs its forecast.
fn alarms_from(site: &Site, gate_at: Timestamp) -> Timestamp {
    let settings = site.settings();
    gate_at - SignedDuration::from_mins(settings.daemon.alarm_minutes.max(settings.market.lead_minutes).into())
}

/// Every wait is measured with this, so that a clock that is set back ends it and does not stretch it.
fn is_within(span: SignedDuration, since: Timestamp, now: Timestamp) -> bool {
    now >= since && now.duration_since(since) < span
}

fn whole_seconds(instant: Timestamp) -> Timestamp {
    Timestamp::from_second(instant.as_second()).unwrap_or(instant)
}

impl Engine {
    pub fn new(site: Site, saved: Saved, now: Timestamp) -> Self {
        let (mut journal, fresh) = (Journal::default(), saved.notes.is_none());
        let notes = saved.notes.unwrap_or(Notes { watching_since: now, clock_jump: None, store_lost_at: None });
        if fresh {
            journal.push(Change::Notes(notes.clone()));
        }
        let mut engine = Self {
            site: site.clone(),
            days: BTreeMap::new(),
            unwatched: None,
            expired_before: None,
            notes,
            journal,
            backlog: Backlog::new(now),
            is_standing_by: false,
            job: None,
            last_job: 0,
            entries_solved: 0,
            actions: Vec::new(),
        };
        engine.reload(site, saved.days, now);
        engine
    }

    pub fn site(&self) -> &Site {
        &self.site
    }

    /// Takes a site, and the days as the store reads them under it. Only while [`Self::is_saved`].
    pub fn reload(&mut self, site: Site, mut saved: BTreeMap<Date, SavedDay>, now: Timestamp) {
        self.days.keys().for_each(|&date| _ = saved.entry(date).or_default());
        for (date, saved) in saved {
            let Ok(delivery) = site.calendar().day(date) else { continue };
            match self.days.entry(date) {
                Entry::Occupied(known) => known.into_mut().reload(delivery, saved.updates),
                Entry::Vacant(unknown) => {
                    let day = unknown.insert(Day::new(delivery, saved, now));
                    self.actions.extend(day.standing_schedule().map(Action::Publish));
                }
            }
        }
        self.unwatched = site.calendar().day(site.calendar().date_of(now)).ok();
        let old_site = std::mem::replace(&mut self.site, site);
        self.drop_work_for(&old_site, now);
    }

    /// Whether all that has been accepted so far is on disk.
    pub fn is_saved(&self) -> bool {
        self.journal.is_saved()
    }

    /// No scenario and no action should be handed in meanwhile.
    pub fn is_store_failing(&self) -> bool {
        self.journal.alarm().is_some()
    }

    /// Says whether the connection that brings scenarios is up.
    pub fn follow_feed(&mut self, is_up: bool, now: Timestamp) {
        self.backlog.follow_link(is_up, now);
    }

    /// Scenarios are on their way in, so the feed is not quiet.
    pub fn note_traffic(&mut self, now: Timestamp) {
        self.backlog.note_traffic(now);
    }

    /// The daemon has been frozen or held up until now, so scenarios may have piled up.
    pub fn note_stall(&mut self, now: Timestamp) {
        self.backlog.note_blocked(now);
    }

    pub fn count_entries(&mut self, solved: usize) {
        self.entries_solved += solved as u64;
    }

    /// The broker has accepted a revision.
    pub fn delivered(&mut self, date: Date, number: u32, now: Timestamp) {
        let latest = self.days.get_mut(&date).and_then(|day| Some(&mut day.published.as_mut()?.revision));
        if let Some(latest) = latest.filter(|it| it.schedule.revision == number && it.delivered_at.is_none()) {
            latest.delivered_at = Some(now);
            self.journal.push(Change::Delivered { day: date, revision: number, at: now });
        }
    }

    /// Offers each day's latest revision once more.
    pub fn republish(&mut self) {
        self.actions.extend(self.days.values().filter_map(Day::standing_schedule).map(Action::Publish));
    }

    pub fn note_clock_jump(&mut self, jump: SignedDuration, now: Timestamp) {
        self.notes.clock_jump = Some(ClockJump { to: now, seconds: jump.as_secs() });
        self.journal.push(Change::Notes(self.notes.clone()));
        // Its limit was worked out from the time as it was.
        self.cancel_job(now);
    }

    pub fn note_store_lost(&mut self, now: Timestamp) {
        self.notes.store_lost_at = Some(now);
        self.journal.push(Change::Notes(self.notes.clone()));
    }

    /// While another daemon publishes for the site, this one solves and issues nothing.
    pub fn stand_by(&mut self, is_standing_by: bool, now: Timestamp) {
        if std::mem::replace(&mut self.is_standing_by, is_standing_by) && !is_standing_by {
            self.backlog = Backlog::new(now);
        }
    }

    /// The broker holds this revision. If it is another daemon's, its number is taken, and its final stands.
    pub fn note_revision_at_broker(&mut self, mark: &RevisionMark, now: Timestamp) {
        let Ok(delivery) = self.admit_day(mark.day, now) else { return };
        let day = self.days.entry(mark.day).or_insert_with(|| Day::new(delivery, SavedDay::default(), now));
        let foreign = Some(ForeignRevision { number: mark.revision, ends_the_day: mark.status != Status::Provisional });
        let is_own = day.revision().is_some_and(|own| RevisionMark::of(&own.schedule) == *mark);
        if !is_own && day.notes.foreign != foreign {
            day.notes.foreign = foreign;
            self.journal.push(Change::DayNotes { day: mark.day, notes: day.notes.clone() });
        }
    }

    /// Hands what has been accepted to `save`, as [`Self::advance`] does. Says whether it is all on disk.
    pub fn save(&mut self, now: Timestamp, mut save: impl FnMut(&Site, &[Change]) -> Result<(), Alarm>) -> bool {
        if self.is_store_failing() {
            self.backlog.note_blocked(now);
        }
        self.journal.flush(&self.notes, |changes| save(&self.site, changes), now);
        self.is_saved()
    }

    /// Does everything that is due by `now`. Called after each event, and a few times a second.
    ///
    /// `save` writes all of its changes or none. A revision counts as published only once it has succeeded.
    pub fn advance(
        &mut self,
        now: Timestamp,
        mut save: impl FnMut(&Site, &[Change]) -> Result<(), Alarm>,
    ) -> Vec<Action> {
        self.turn_calendar(now);
        self.save(now, &mut save);
        self.backlog.refresh(now);
        self.publish(now, &mut save);
        self.direct_jobs(now);
        self.tidy(now);
        self.save(now, &mut save);
        std::mem::take(&mut self.actions)
    }

    fn publish(&mut self, now: Timestamp, mut save: impl FnMut(&Site, &[Change]) -> Result<(), Alarm>) {
        for day in self.days.values_mut() {
            let can_publish = self.journal.is_saved() && !self.is_standing_by;
            day.refresh(&self.site, now);
            day.follow_backlog(can_publish.then_some(&self.backlog), now);
            let circumstances = Circumstances {
                is_being_solved: self.job.as_ref().is_some_and(|job| job.is_last_word(day, now)),
                has_backlog: self.backlog.is_possible(),
            };
            if can_publish
                && let Some(due) = day.due_revision(circumstances, now)
                && self.journal.commit(Change::Revision(due.revision.clone()), |it| save(&self.site, it), now)
            {
                self.actions.push(Action::Publish(due.revision.schedule.clone()));
                day.set_published(due, now);
                day.refresh(&self.site, now);
            }
        }
    }

    /// Lets go of what has served its purpose.
    fn tidy(&mut self, now: Timestamp) {
        for (&date, day) in &mut self.days {
            day.forget_plans(self.job.as_ref().and_then(|job| job.digest_for(date)), now);
            if day.has_outlived_failure(now) {
                day.notes.failure = None;
                self.journal.push(Change::DayNotes { day: date, notes: day.notes.clone() });
            }
            if day.phase == Phase::Closed && std::mem::take(&mut day.has_matrix) {
                self.actions.push(Action::DropMatrix { day: date });
            }
        }
    }

    fn turn_calendar(&mut self, now: Timestamp) {
        let (calendar, today) = (self.site.calendar(), self.site.calendar().date_of(now));
        // A day that nobody has sent anything for must still be watched, also if its gate passed while we were down.
        while let Some(next) = self.unwatched.take_if(|next| now >= alarms_from(&self.site, next.gate_at())) {
            self.unwatched = next.date().tomorrow().ok().and_then(|date| calendar.day(date.max(today)).ok());
            if now < next.ends_at() && next.gate_at() > self.notes.watching_since.min(now) {
                self.days.entry(next.date()).or_insert_with(|| Day::new(next, SavedDay::default(), now));
            }
        }
        let retired = self.days.extract_if(.., |_, day| now >= retained_until(&self.site, &day.delivery));
        self.actions
            .extend(retired.flat_map(|(date, _)| [Action::DropMatrix { day: date }, Action::Retire { day: date }]));
        // Counted from the newest day with a schedule, so that a clock that leaps ahead deletes nothing.
        let newest = self.days.iter().filter(|(_, day)| day.published.is_some()).map(|(&date, _)| date).next_back();
        let kept = i64::from(self.site.settings().store.retention_days).days();
        let before = newest.map(|newest| newest.min(today).saturating_sub(kept));
        if let Some(before) = before.filter(|&before| Some(before) > self.expired_before) {
            self.expired_before = Some(before);
            self.journal.push(Change::Expire { before });
        }
    }
}
