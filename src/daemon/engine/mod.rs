//! The deciding core: events and the time in, actions out. It has no socket, file or clock.
//!
//! # How an event becomes actions
//!
//! 1. **An event changes state, and no more.** The service calls a method for what has happened: [`Engine::receive`]
//!    for a scenario message, [`Engine::receive_condition`] for a condition, [`Engine::act`] for an operator's action,
//!    [`Engine::planned`] and [`Engine::job_ended`] for a solve's results. Each updates a [`Day`] or the [`register`]
//!    of conditions, and queues a [`Change`] for the store.
//! 2. **[`Engine::advance`] works out what is due**, from that state and the time alone. The service calls it after
//!    each event and a few times a second, so a deadline needs no event of its own. It saves the queued changes, brings
//!    each day's [`Phase`] and candidate scenario sets up to date, and asks [`duties`] which revision to publish and
//!    which set to solve.
//! 3. **The service carries out the [`Action`]s** that it returns. A revision is among them only once it is on disk.
//! 4. **[`Engine::report`] gives the status and the alarms**, again from the state alone.
//!
//! For example, the last message of a batch enters its day's [`ledger`]. The next `advance` saves it, finds that the
//! day has a new set of scenarios without a plan, and returns [`Action::Start`]. The solve's schedule is filed among
//! the day's [`plans`]. The `advance` after that finds a plan that no revision shows, saves it as the next revision,
//! and returns [`Action::Publish`].
//!
//! Since nothing follows from the events themselves, a restart needs only the state that the store gives back.

mod actions;
mod admission;
mod appraisals;
mod calendar;
mod carry_over;
mod catch_up;
mod condition_preview;
mod conditions;
mod day;
mod deliveries;
mod duties;
mod inputs;
mod jobs;
mod journal;
mod ledger;
mod outstanding;
mod plans;
mod register;
mod report;
mod review;
mod running;
mod saved;
#[cfg(test)]
mod tests;
mod timing;
mod unplanned;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

pub use self::actions::{Action, AppraisalJob, Job, JobId, Task};
use self::appraisals::RunningAppraisal;
use self::catch_up::Backlog;
use self::day::{Day, Phase};
pub use self::deliveries::read_clearing;
use self::duties::Circumstances;
use self::journal::Journal;
use self::register::Register;
use self::running::RunningJob;
pub use self::saved::{Change, DayNotes, Delivery, HeldNotice, Notes, Revision, Saved, SavedDay};
use self::saved::{ClockJump, ForeignRevision};
pub use self::timing::retained_until;
use crate::domain::calendar::DeliveryDay;
use crate::domain::schedule::Status;
use crate::domain::site::Site;
use crate::formats::alarms::Alarm;
use crate::formats::messages::RevisionMark;

pub struct Engine {
    /// As its file has it, without the live conditions.
    site: Site,
    register: Register,
    days: BTreeMap<Date, Day>,
    deliveries: BTreeMap<Date, Delivery>,
    /// The days whose settlement has been handed to the broker as it stands.
    settled: BTreeSet<Date>,
    /// The first day whose gate is still too far off to be watched.
    next_to_watch: Option<DeliveryDay>,
    /// The store has been told to delete the days before this one.
    expired_before: Option<Date>,
    notes: Notes,
    journal: Journal,
    backlog: Backlog,
    /// Another daemon publishes for the site.
    is_standing_by: bool,
    job: Option<RunningJob>,
    appraisal: Option<RunningAppraisal>,
    last_job_id: JobId,
    /// Of F, since the start.
    entries_solved: u64,
    /// What the next [`Self::advance`] returns.
    actions: Vec<Action>,
}

impl Engine {
    pub fn new(site: Site, saved: Saved, now: Timestamp) -> Self {
        let mut journal = Journal::default();
        let notes = saved.notes.unwrap_or_else(|| {
            let first_notes = Notes { watching_since: now, clock_jump: None, store_lost_at: None };
            journal.push(Change::Notes(first_notes.clone()));
            first_notes
        });
        let mut engine = Self {
            site: site.clone(),
            register: Register::of(saved.notices),
            days: BTreeMap::new(),
            deliveries: saved.deliveries,
            settled: BTreeSet::new(),
            next_to_watch: None,
            expired_before: None,
            notes,
            journal,
            backlog: Backlog::new(now),
            is_standing_by: false,
            job: None,
            appraisal: None,
            last_job_id: 0,
            entries_solved: 0,
            actions: Vec::new(),
        };
        engine.reload(site, saved.days, now);
        engine
    }

    pub fn site(&self) -> &Site {
        &self.site
    }

    /// Whether all that has been accepted so far is on disk.
    pub fn is_saved(&self) -> bool {
        self.journal.is_saved()
    }

    /// No scenario and no action should be handed in meanwhile.
    pub fn is_store_failing(&self) -> bool {
        self.journal.alarm().is_some()
    }
}

// Step 1: events. Those of the forecaster are in `admission`, the operators' in `review` and the solver's in `jobs`.
// Those about conditions are in `conditions`, and those of the delivery day in `deliveries`.
impl Engine {
    /// Takes a site, and the days as the store reads them under it. Only while [`Self::is_saved`].
    pub fn reload(&mut self, site: Site, mut saved_days: BTreeMap<Date, SavedDay>, now: Timestamp) {
        // A day of which the store holds nothing still needs the new site's gate.
        for &date in self.days.keys() {
            saved_days.entry(date).or_default();
        }
        for (date, saved) in saved_days {
            let Ok(delivery) = site.calendar().day(date) else { continue };
            match self.days.entry(date) {
                Entry::Occupied(known) => known.into_mut().reload(delivery, saved.updates),
                Entry::Vacant(unknown) => {
                    let day = unknown.insert(Day::new(delivery, saved, now));
                    self.actions.extend(day.standing_schedule().map(Action::Publish));
                }
            }
        }
        self.next_to_watch = site.calendar().day(site.calendar().date_of(now)).ok();
        let old_site = std::mem::replace(&mut self.site, site);
        self.register.note_new_site();
        self.register.sort_out(&self.site, now);
        self.drop_work_for(&old_site, now);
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
        let Some(published) = self.days.get_mut(&date).and_then(|day| day.published.as_mut()) else { return };
        let latest = &mut published.revision;
        if latest.schedule.revision == number && latest.delivered_at.is_none() {
            latest.delivered_at = Some(now);
            self.journal.push(Change::Delivered { day: date, revision: number, at: now });
        }
    }

    /// Offers each day's latest revision once more.
    pub fn republish(&mut self) {
        self.settled.clear();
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
        let takes_over = self.is_standing_by && !is_standing_by;
        if takes_over {
            self.backlog = Backlog::new(now);
        }
        self.is_standing_by = is_standing_by;
    }

    /// The broker holds this revision. If it is another daemon's, its number is taken, and its final stands.
    pub fn note_revision_at_broker(&mut self, mark: &RevisionMark, now: Timestamp) {
        let Ok(delivery) = self.admit_day(mark.day, now) else { return };
        let day = self.days.entry(mark.day).or_insert_with(|| Day::empty(delivery, now));
        let foreign = Some(ForeignRevision { number: mark.revision, ends_the_day: mark.status != Status::Provisional });
        let is_own = day.revision().is_some_and(|own| RevisionMark::of(&own.schedule) == *mark);
        if !is_own && day.notes.foreign != foreign {
            day.notes.foreign = foreign;
            self.journal.push(Change::DayNotes { day: mark.day, notes: day.notes.clone() });
        }
    }
}

// Step 2: what is due.
impl Engine {
    /// Does everything that is due by `now`.
    ///
    /// `save` writes all of its changes or none. A revision counts as published only once it has succeeded.
    pub fn advance(
        &mut self,
        now: Timestamp,
        mut save: impl FnMut(&Site, &[Change]) -> Result<(), Alarm>,
    ) -> Vec<Action> {
        self.follow_calendar(now);
        self.save(now, &mut save);
        self.backlog.refresh(now);
        self.publish_due_revisions(now, &mut save);
        self.direct_jobs(now);
        self.direct_appraisals(now);
        self.settle_past_days(now);
        self.tidy(now);
        self.save(now, &mut save);
        std::mem::take(&mut self.actions)
    }

    /// Hands what has been accepted to `save`, as [`Self::advance`] does. Says whether it is all on disk.
    pub fn save(&mut self, now: Timestamp, mut save: impl FnMut(&Site, &[Change]) -> Result<(), Alarm>) -> bool {
        if self.is_store_failing() {
            self.backlog.note_blocked(now);
        }
        self.journal.flush(&self.notes, |changes| save(&self.site, changes), now);
        self.is_saved()
    }

    fn publish_due_revisions(&mut self, now: Timestamp, mut save: impl FnMut(&Site, &[Change]) -> Result<(), Alarm>) {
        // Tomorrow's site depends on today's.
        if let Some(today) = self.days.get_mut(&self.site.calendar().date_of(now)) {
            today.refresh(&self.site, &self.register, now);
        }
        self.carry_over(now);
        let mut made_final = Vec::new();
        for (&date, day) in &mut self.days {
            day.refresh(&self.site, &self.register, now);
            if !self.journal.is_saved() || self.is_standing_by {
                // Nothing can be published, so the wait for the backlog begins anew once something can.
                day.catch_up = None;
                continue;
            }
            day.follow_backlog(&self.backlog, now);
            let circumstances = Circumstances {
                is_being_solved: self.job.as_ref().is_some_and(|job| job.is_awaited_by(day, now)),
                has_backlog: self.backlog.is_possible(),
            };
            let Some(due) = day.due_revision(circumstances, now) else { continue };
            let change = Change::Revision(due.revision.clone());
            if self.journal.commit(change, |changes| save(&self.site, changes), now) {
                self.actions.push(Action::Publish(due.revision.schedule.clone()));
                if day.phase == Phase::Collecting && due.revision.schedule.status == Status::Final {
                    made_final.push(date);
                }
                day.set_published(due, now);
                day.refresh(&self.site, &self.register, now);
            }
        }
        for date in made_final {
            self.follow_up_on_operators_conditions(date, now);
        }
    }

    /// Lets go of the plans, failures and matrices that have served their purpose.
    fn tidy(&mut self, now: Timestamp) {
        for (&date, day) in &mut self.days {
            day.forget_plans(self.job.as_ref().and_then(|job| job.digest_for(date)), now);
            if day.has_outlived_failure(now) {
                day.notes.failure = None;
                self.journal.push(Change::DayNotes { day: date, notes: day.notes.clone() });
            }
            if day.phase == Phase::Closed && day.has_matrix {
                day.has_matrix = false;
                self.actions.push(Action::DropMatrix { day: date });
            }
        }
    }
}
